"""Section 6 of Bar-On et al. (2021): growth rates and the three-regime fit to New York City's deaths."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.inference.regimes import Regimes, estimate
from epiplan.inference.setting import Setting
from epiplan.papers.baron.course import two_block
from epiplan.papers.baron.growth import regress
from epiplan.papers.baron.recomputed import CLAIMS, IMMUNE, fit_rows, growth_rows, implied_rows
from epiplan.papers.chapter import Chapter, DataFiles, NotRun, find_series, not_run
from epiplan.reader import ReadOptions, Series
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import PER_CASE

_NEEDS = (
    "New York City's confirmed and probable deaths by date of death: archive/probable-confirmed-dod.csv from "
    "https://github.com/nychealth/coronavirus-data."
)
# Seven-day means run to 31 October, as in the paper.
_READING: ReadOptions = {"column": ["CONFIRMED_COUNT", "PROBABLE_COUNT"], "as_of": "2020-11-03", "repair": False}
_POPULATION = 8.34e6
_PRINTED_R = (2.70, 0.70, 1.10)


def new_york(data: DataFiles) -> Chapter:
    """Return this part of the chapter. What rests on the city's deaths is listed as not run if they are not given."""
    rows = implied_rows()
    found = find_series(data, [_READING], _covers_2020)
    if found is None:
        figure = NotRun("NYC's daily deaths and their fit", _NEEDS, source="Figure 3")
        return Chapter(rows=rows, not_run=(*not_run(CLAIMS["nyc_growth"] | CLAIMS["nyc_fit"], _NEEDS), figure))
    path, _, series = found
    assumed = "New York City has 8.34 million people, and the US's ICU beds per head."
    return Chapter(rows=rows, assumptions=(assumed,), files=(path,)).including(_from_deaths(series), position=0)


def _covers_2020(series: Series) -> bool:
    begins, ends = series.label(series.starts[0]), series.label(series.ends[-1])
    return series.origin is not None and series.step_days == 1 and begins <= "2020-03-11" and ends >= "2020-10-01"


def _from_deaths(series: Series) -> Chapter:
    # The paper smooths through the days that the file marks as incomplete.
    series = replace(series, usable=np.ones_like(series.usable))
    rise = regress(series, "2020-03-14", "2020-04-02").summary
    fall = regress(series, "2020-04-12", "2020-05-05", 1 - IMMUNE)

    def fit(held: tuple[float, ...] | None = None, **changes: float) -> Regimes:
        return estimate(Setting(two_block(changes), series, _POPULATION, "deaths"), held)

    fits = {"SIR-7": fit(), "SIR-7, R as printed": fit(_PRINTED_R), "SIR-7, no ICU overflow": fit(overflow_fatality=0)}
    fits["SIR-18"] = fit(infectious_days=18)
    best, held, _, slow = fits.values()
    rows = [*growth_rows(rise, fall.summary), *fit_rows(best, held)]
    phases = pd.DataFrame([rise, fall.summary])[["first", "last", "growth_rate", "reproduction", "reproduction_slow"]]
    units = {"growth_rate": "per day", "reproduction": PER_CASE, "reproduction_slow": PER_CASE}
    labels = {"reproduction": "R under SIR-7", "reproduction_slow": "R under SIR-18"}
    tables = {"table_3": Table("Table 3: growth rates and R in NYC", phases, units, labels)}
    tables |= {"fits": _fit_table(fits), "new_york": _death_table(best, held)}
    notes = (
        f"In the decline: {fall.headline}",
        f"The paper does not fit SIR-18 to the whole series. Its error is {slow.error:.1f} deaths a day against "
        f"{best.error:.1f} under SIR-7, with R at first {slow.levels[0]:.2f}: deaths follow new infections, which "
        "drop at once when R does, so for a while they can fall faster than any steady rate.",
    )
    return Chapter(
        rows=rows, tables=tables, sections=(Section("New York City", notes, ("table_3", "fits"), _charts()),)
    )


def _fit_table(fits: dict[str, Regimes]) -> Table:
    rows = [
        (name, *fit.levels, *[fit.setting.series.label(round(day)) for day in fit.changes], fit.error, fit.correlation)
        for name, fit in fits.items()
    ]
    levels = {"before": "R before", "during": "R during", "after": "R after"}
    frame = pd.DataFrame(rows, columns=["model", *levels, "start", "end", "error", "correlation"])
    units = dict.fromkeys(levels, PER_CASE) | {"error": "deaths per day"}
    return Table("Three-regime fits", frame, units, levels | {"error": "Root mean square error"})


def _death_table(best: Regimes, held: Regimes) -> Table:
    series, used = best.setting.series, best.intervals
    counts = {"reported": series.counts[used], "smoothed": best.smoothed}
    counts |= {"fitted": best.expected[used], "printed": held.expected[used]}
    frame = pd.DataFrame({"date": [series.label(day) for day in series.starts[used]], **counts})
    return Table("Deaths in NYC", frame, dict.fromkeys(counts, "people per day"))


def _charts() -> tuple[Chart, ...]:
    def line(column: str, label: str, colour: int) -> Line:
        return Line("new_york", "date", column, label, "points" if colour == 3 else "line", colour)

    data = (line("reported", "Reported", 3), line("smoothed", "Seven-day mean", 0))
    fits = (line("smoothed", "Seven-day mean", 3), line("fitted", "Best fit", 0), line("printed", "R as printed", 1))
    return Chart("Figure 3a: daily deaths in NYC", "Deaths", data), Chart("Figure 3b: the SIR-7 fit", "Deaths", fits)
