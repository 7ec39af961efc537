"""A path's sectors in words, tables and a map."""

from datetime import date

import numpy as np
import pandas as pd

from epiplan.model.schema import Model
from epiplan.report.content import Account, Chart, Field, Line, Section, Table, together
from epiplan.report.text import in_sentence
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.paths.sectors import DOUBT, Ranking, by_month, ranking

_MOST_MONTHS, _MOST_BARS, _MOST_ROWS = 36, 12, 14
# A ranking hangs on the contacts where another closure comes ahead in this share of the draws.
_UNSURE = 0.1


def account(path: Trajectory, start: date | None = None) -> Account:
    """Describe what a path closes, and how the closures rank. A model without sectors has nothing to say."""
    if not path.system.model.economy:
        return Account()
    found = ranking(path.system)
    return together(_map(path, start), _ranked(path.system.model, found) if found.controls else Account())


def _map(path: Trajectory, start: date | None) -> Account:
    model, (opening, made) = path.system.model, by_month(path)
    frame = pd.DataFrame(
        [(label, month, level) for label, row in opening.items() for month, level in enumerate(row[:_MOST_MONTHS], 1)],
        columns=["sector", "month", "open"],
    )
    frame["closed"] = 1 - frame["open"]
    shown = frame.groupby("sector", sort=False)["closed"].sum().nlargest(_MOST_ROWS).index
    units = {"month": f"from {start or 'the start'}", "open": "share of normal", "closed": "share of normal"}
    tables = {"opening": Table("Opening by sector and month", frame, units)}
    title, table = "Opening by sector and month", "opening"
    if len(shown) < len(opening):
        title, table = f"{title}: the {_MOST_ROWS} that close most", "opening_shown"
        tables[table] = Table(title, frame[frame["sector"].isin(shown)], units)
    charts = (Chart(title, "", field=Field(table, "month", "sector", "closed", "Closed")),) if len(frame) else ()
    rows = [
        (each.label, each.share, 1 - opening.get(each.label, np.ones(1)).min(), 1 - made[each.label].min())
        for each in model.economy.values()
        if each.label in made
    ]
    columns = {
        "value_added": ("Value added", "share of the economy"),
        "closed": ("Most closed in a month", "share of normal"),
        "idle": ("Most production lost in a month", "share of normal"),
    }
    tables["sectors"] = Table(
        "What each sector loses, with its orders from other sectors",
        pd.DataFrame(rows, columns=["sector", *columns]),
        {name: unit for name, (_, unit) in columns.items()},
        {name: label for name, (label, _) in columns.items()},
    )
    return Account(tables=tables, sections=(Section("Sectors", tables=("sectors",), charts=charts),))


def _ranked(model: Model, found: Ranking) -> Account:
    labels = [model.controls[name].description or name for name in found.controls]
    best, worst = found.rank_range
    frame = pd.DataFrame(
        {
            "rank": np.arange(1, len(labels) + 1),
            "sector": labels,
            "prevented": found.cuts,
            "cost": found.costs,
            "worth": found.worth,
            "best_rank": best,
            "worst_rank": worst,
        }
    )
    units = {"prevented": "share of transmission", "cost": "share of normal output", "worth": "% for each 1% of output"}
    names = {"worth": "Transmission prevented", "best_rank": "Rank at best", "worst_rank": "Rank at worst"}
    tables = {
        "sector_ranking": Table("Closures by transmission prevented for the output lost", frame, units, names),
        "sector_ranking_shown": Table("The best closures", frame[:_MOST_BARS][::-1], units, names),
    }
    how = (
        "Each sector is closed to its floor, with all else open, at the start. Its cost includes what its suppliers "
        "lose; that of schools includes pupils' later earnings. For the range of ranks, the contacts of each "
        f"sector and of pupils are drawn from 1/{DOUBT:g} to {DOUBT:g} times those assumed. It holds 90% of the draws."
    )
    sentence = _order(found, [in_sentence(label) for label in labels])
    chart = Chart(
        "Transmission prevented for the output lost",
        "",
        (Line("sector_ranking_shown", "worth", "sector", "Closure", "across"),),
    )
    return Account(sentence, tables, (Section("Which closures pay best", (how,), ("sector_ranking",), (chart,)),))


def _order(found: Ranking, labels: list[str]) -> str:
    """Name the best closures, and those among the first five whose order hangs on the contacts."""
    first = f"For the output lost, the closures that prevent most transmission are, in order: {'; '.join(labels[:3])}."
    swaps = (found.ranks[:, 1:5] < found.ranks[:, : min(4, len(labels) - 1)]).mean(axis=0)
    unsure = [f"{labels[i + 1]} overtakes {labels[i]} in {swaps[i]:.0%}" for i in np.flatnonzero(swaps > _UNSURE)]
    doubt = f"with contacts up to {DOUBT:g} times higher or lower"
    if not unsure:
        return f"{first} The order of the first {min(5, len(labels))} holds {doubt}."
    return f"{first} The order hangs on the assumed contacts. In draws {doubt}, {'; '.join(unsure)}."
