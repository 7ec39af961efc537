"""A path's sectors in words, tables and a map."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.groups.sectoring import HOME, SCHOOLS
from epiplan.model.schema import Model
from epiplan.model.structure import sector_controls
from epiplan.report.content import Account, Chart, Field, Line, Section, Table, together
from epiplan.report.text import in_sentence
from epiplan.solvers.simulation.trajectory import IN_FORCE, Trajectory
from epiplan.studies.paths.sectors import DOUBT, Ranking, by_month, ranking

SECTORS, NOTHING = "Sectors", "nothing closed"
_MOST_MONTHS, _MOST_BARS, _MOST_ROWS, _MOST_NAMED = 36, 12, 14, 4
# A ranking hangs on the contacts where another closure comes ahead in this share of the draws.
_UNSURE = 0.1


def account(path: Trajectory, start: date | None = None) -> Account:
    """Describe what a path closes, and how the closures rank. A model without sectors has nothing to say."""
    if not path.system.model.economy:
        return Account()
    found = ranking(path.system)
    parts = (_ranked(path.system.model, found) if found.controls else Account(), _map(path, start))
    both, charts = (
        together(*parts),
        tuple(chart for part in parts[::-1] for each in part.sections for chart in each.charts),
    )
    # The charts go side by side, and each table has the whole width.
    return replace(
        both, sections=(Section(SECTORS, charts=charts), *(replace(each, charts=()) for each in both.sections))
    )


def _used(system: System, levels: Floats) -> dict[str, float]:
    """Return the share of the way to the strictest of each restriction that is in force, the most closed first."""
    numbers = system.numbers
    moved, reach = np.abs(levels - numbers.default), np.abs(numbers.strictest - numbers.default)
    return {
        name: moved[row] / reach[row]
        for row in np.argsort(-moved, kind="stable")
        if system.model.controls[name := system.controls[row]].restriction and moved[row] > IN_FORCE * reach[row]
    }


def closed(system: System, levels: Floats) -> dict[str, str]:
    """Return the controls of the sectors and schools that some levels close, with their names as in a sentence."""
    model, closing = system.model, (*sector_controls(system.model), SCHOOLS)
    return {
        name: in_sentence(model.controls[name].description) or name for name in _used(system, levels) if name in closing
    }


def few(parts: list[str]) -> list[str]:
    """Cut a long list of closures short."""
    return (
        parts if len(parts) <= _MOST_NAMED + 1 else [*parts[:_MOST_NAMED], f"{len(parts) - _MOST_NAMED} more closures"]
    )


def _shut(system: System, levels: Floats) -> dict[str, str]:
    level = dict(zip(system.controls, levels, strict=True))
    return {name: f"{title} {1 - level[name]:.0%} closed" for name, title in closed(system, levels).items()}


def closures(system: System, levels: Floats) -> str:
    """Say what some levels close and how far, and what else they restrict."""
    used, shut = _used(system, levels), _shut(system, levels)
    parts = few([*shut.values()]) or [NOTHING]
    if HOME in used:
        parts.append(f"home working for {'all' if used[HOME] > 0.995 else f'{used[HOME]:.0%} of those'} who can")
    if private := [share for name, share in used.items() if name not in (*shut, HOME)]:
        parts.append(f"limits on private life at {max(private):.0%} of the most")
    return "; ".join(parts)


def closed_in_turn(system: System, rows: Floats) -> list[str]:
    """Say what each row of levels closes or, where it keeps some of the row before and reopens none, what changes."""
    said, before = list[str](), dict[str, str]()
    for levels in rows:
        shut = _shut(system, levels)
        changes = few([text for name, text in shut.items() if text != before.get(name)])
        if before.keys() <= shut.keys() and before.items() & shut.items():
            said.append(f"the same, but {'; '.join(changes)}" if changes else "the same closures")
        else:
            said.append("; ".join(few([*shut.values()])) or NOTHING)
        before = shut
    return said


def _map(path: Trajectory, start: date | None) -> Account:
    model, (opening, made) = path.system.model, by_month(path)
    frame = pd.DataFrame(
        [(label, month, level) for label, row in opening.items() for month, level in enumerate(row[:_MOST_MONTHS], 1)],
        columns=["sector", "month", "open"],
    )
    frame["closed"] = (1 - frame["open"]).round(4)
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
        "Closure, and production lost with the orders of other sectors",
        pd.DataFrame(rows, columns=["sector", *columns]),
        {name: unit for name, (_, unit) in columns.items()},
        {name: label for name, (label, _) in columns.items()},
    )
    return Account(tables=tables, sections=(Section("What each sector loses", tables=("sectors",), charts=charts),))


def _ranked(model: Model, found: Ranking) -> Account:
    labels = [model.controls[name].description or name for name in found.controls]
    best, worst = found.rank_range
    frame = pd.DataFrame(
        {
            "sector": labels,
            "rank": np.arange(1, len(labels) + 1),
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
    return Account(
        sentence, tables, (Section("Which closures pay best", (sentence, how), ("sector_ranking",), (chart,)),)
    )


def _order(found: Ranking, labels: list[str]) -> str:
    """Name the best closures, and those among the first five whose order hangs on the contacts."""
    first = f"For the output lost, the closures that prevent most transmission are, in order: {'; '.join(labels[:3])}."
    swaps = (found.ranks[:, 1:5] < found.ranks[:, : min(4, len(labels) - 1)]).mean(axis=0)
    unsure = [f"{labels[i + 1]} overtakes {labels[i]} in {swaps[i]:.0%}" for i in np.flatnonzero(swaps > _UNSURE)]
    doubt = f"with contacts up to {DOUBT:g} times higher or lower"
    if not unsure:
        return f"{first} The order of the first {min(5, len(labels))} holds {doubt}."
    return f"{first} The order hangs on the assumed contacts. In draws {doubt}, {'; '.join(unsure)}."
