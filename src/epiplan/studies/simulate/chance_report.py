"""Random runs in words, tables and charts."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.figures import DAY, RUNS
from epiplan.report.text import cell, quantity
from epiplan.solvers.stochastic.people import TAKE_OFF
from epiplan.studies.paths.report import comparison_table, dates
from epiplan.studies.paths.scenarios import Followed
from epiplan.studies.simulate.chance import LEVELS, Chance, exceedance, quantiles

TITLES = {"policy": "This policy", "no_policy": "No policy"}
_LABELS = {"size": "Outbreak size", "deaths_people": "Deaths", "duration": "Last infection ends", "loss": "Loss"}


def account(
    chances: Mapping[str, Chance], scenarios: Mapping[str, Followed], population: int, start: date | None
) -> Account:
    """Describe the runs of each policy. The first is the one that was asked for."""
    first, days = next(iter(chances)), next(iter(scenarios.values())).path.days[-1]
    spread = comparison_table(
        "Fade-out, and the spread of outcomes", {TITLES[key]: each.figures for key, each in chances.items()}
    )
    tables = {"spread": spread, "sizes": _size_table(chances)}
    curves = tuple(Line("sizes", "size", key, TITLES[key]) for key in chances)
    sizes = tables["sizes"].frame["size"]
    wide = bool(sizes.max() > 50 * sizes.min())
    charts = [Chart("The spread of outbreak sizes", "Reach this size", curves, log_x=wide, y_from=0.0)]
    for key, chance in chances.items():
        suffix = "" if key == first else f"_{key}"
        band = f"band{suffix}"
        tables[f"runs{suffix}"] = _run_table(TITLES[key], chance)
        tables[band] = _band_table(TITLES[key], chance, scenarios[key], population, start)
        x = "day" if start is None else "date"
        lines = (
            Line(band, x, "median", "Median, and 90% of runs", low="low", high="high"),
            Line(band, x, "deterministic", "Deterministic path", "dashed"),
        )
        charts.append(Chart(f"{TITLES[key]}: infections in random runs", "Currently infected", lines))
    undecided = [
        f"With {TITLES[key].lower()}, {_percent(chance.undecided)} of runs neither end by themselves nor take off in "
        f"{days:,.0f} days. They stay small, but do not count as fading out."
        for key, chance in chances.items()
        if chance.undecided >= 0.005
    ]
    stated = population * float(scenarios[first].path.outcomes()["infected"][0])
    meaning = _meaning(chances[first], population, stated, days)
    return Account(
        _headline(chances, population, days),
        tables,
        (Section("Random runs", meaning, ("spread",), tuple(charts)),),
        tuple(undecided),
        (
            "Cases differ in how many they infect only by chance and by how long they are infectious. Superspreading "
            "would make fade-out likelier.",
            "The random runs take the parameters as known. They draw the time of each random event, unless it is given "
            "or ends the problem.",
        ),
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.095 <= share < 0.99 or share in (0, 1) else f"{100 * share:.4g}%"


def _people(count: float) -> str:
    return "1 person" if count == 1 else f"{cell(count, 'people')} people"


def _headline(chances: Mapping[str, Chance], population: int, days: float) -> str:
    (key, main), *others = chances.items()
    count, beside = len(main.runs.faded), "".join(f" ({_percent(c.figures.fade_out)} with none)" for _, c in others)
    opening = (
        f"The outbreak fades out in {_percent(main.figures.fade_out)} of {count:,} run{'s' * (count != 1)} with "
        f"{TITLES[key].lower()}{beside}."
    )
    if abs(main.figures.stays_small - main.figures.fade_out) >= 0.005:
        limit = _people(float(main.runs.take_off[0]))
        opening += f" It stays under {limit} in {_percent(main.figures.stays_small)}."
    if main.large_size is None:
        return f"{opening} The largest infects {_people(main.columns['size'].max())} in {days:,.0f} days."
    return (
        f"{opening} When it takes off, its median size is {_people(main.large_size)}, in a population of "
        f"{cell(population, 'people')}, over {days:,.0f} days."
    )


def _meaning(chance: Chance, population: int, stated: float, days: float) -> tuple[str, ...]:
    runs = chance.runs
    limit, initial = float(runs.take_off[0]), float(runs.initial[0])
    basis = f"{TAKE_OFF:.0%} of the population"
    if limit < TAKE_OFF * population:
        basis = f"a tenth of those who are susceptible or infected at the start, as that is less than {basis}"
    size = f"{quantity(limit, 'people', 6)} ({basis})"
    fading = f"A run fades out if infection ends before it has reached {size}, counting those at the start."
    fading += " Imported cases may start it again, so it stays small only if it never reaches that size."
    start = f"Each run starts with {_people(initial)} infected"
    if abs(stated - initial) > 0.01 * initial:
        start += (
            f", where the deterministic path has {stated:.3g}: shares are rounded to whole people, and to at "
            "least one infected"
        )
    return (f"{start}. {fading}" + " It starts at that size or above, so none can." * (initial >= limit),)


def _units(chance: Chance) -> dict[str, str]:
    return {name: chance.figures.units[f"{name}_median"] for name in chance.columns}


def _size_table(chances: Mapping[str, Chance]) -> Table:
    sizes, shares = exceedance(list(chances.values()))
    frame = pd.DataFrame({"size": sizes, **dict(zip(chances, shares, strict=True))})
    units = {"size": "people"} | dict.fromkeys(chances, RUNS)
    return Table("Runs that reach each size", frame, units, {"size": _LABELS["size"], **TITLES})


def _run_table(title: str, chance: Chance) -> Table:
    faded = chance.runs.faded
    frame = pd.DataFrame({"run": np.arange(1, len(faded) + 1), "faded": faded, **chance.columns})
    return Table(f"{title}: each run", frame, _units(chance), _LABELS)


def _band_table(title: str, chance: Chance, followed: Followed, population: int, start: date | None) -> Table:
    days, path = chance.runs.days, followed.path
    frame = pd.DataFrame({"day": days} | ({} if start is None else {"date": dates(start, days)}))
    frame[list(LEVELS)] = quantiles(chance.runs.infected).T
    frame["deterministic"] = population * np.interp(days, path.days, path.outcomes()["infected"])
    units = {"day": DAY} | dict.fromkeys((*LEVELS, "deterministic"), "people")
    return Table(f"{title}: the infected in random runs", frame, units)
