"""The figures of a plan's scenarios: in people, dates and money, and across the draws."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from epiplan.arrays import Floats
from epiplan.inference.intervals import band
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.structure import HEALTH
from epiplan.reader import Series
from epiplan.report.figures import joined
from epiplan.solvers.robust.risk import tail_mean
from epiplan.solvers.simulation.cuts import tightness
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.plan.posterior import Record
from epiplan.studies.plan.result import MEDIANS, PlanScenario

TAIL = 0.9  # the quantile above which losses count as the worst, unless the user names another


@dataclass(frozen=True)
class Place:
    """What turns shares and days into people, dates and money."""

    series: Series
    population: float
    gdp_per_capita: float | None
    observed: str
    name: str | None = None
    currency: str | None = None

    @property
    def noun(self) -> str:
        """What a sentence calls the series' counts."""
        return self.series.noun(self.observed)

    @property
    def today(self) -> int:
        """The plan's first day, counted from the series' day 0."""
        return int(self.series.ends[-1])

    def weekly(self, first_day: int, weeks: int) -> Floats:
        """Return the series' count in each of some weeks. A report that spans two is shared between them."""
        series = self.series
        edges = np.column_stack([series.starts, series.ends]).ravel()
        totals = np.column_stack([series.counts.cumsum() - series.counts, series.counts.cumsum()]).ravel()
        return np.asarray(np.diff(np.interp(first_day + 7 * np.arange(weeks + 1), edges, totals)).round().clip(0))

    @property
    def start(self) -> date | None:
        """The plan's first day, if the series has dates."""
        return self.series.origin and self.series.origin + timedelta(self.today)

    def name_day(self, day: float) -> str:
        """Name a day counted from the plan's start."""
        return self.series.label(int(self.today + np.floor(day + 1e-6)))


def in_people(own: Scenario, nothing: Scenario, place: Place) -> PlanScenario:
    """Return a scenario's figures, with what it saves and costs against doing nothing."""
    people, days = place.population, {"start_date": own.start, "end_date": own.end}
    values: dict[str, Any] = {key: None if day is None else place.name_day(day) for key, day in days.items()}
    # Years of output, for the whole population or for one death averted.
    years: dict[str, float | None] = {"loss": own.loss * people} if own.units["loss"] == YEARS_OF_OUTPUT else {}
    if "deaths" in own.summary:
        averted = (nothing.deaths - own.deaths) * people
        values |= {"deaths_people": own.deaths * people, "deaths_averted": averted}
        if "output_lost" in own.summary:
            each = (own.output_lost - nothing.output_lost) * people / averted if averted >= 0.5 else None
            values["cost_per_death_averted"] = years["cost_per_death_averted"] = each
    values |= {f"{name}_people": own.summary[name] * people for name in HEALTH if name in own.summary}
    if "output_lost" in own.summary:
        years["output_lost"] = own.output_lost * people
    if place.gdp_per_capita:
        values |= {f"{key}_money": amount and amount * place.gdp_per_capita for key, amount in years.items()}
    return joined(PlanScenario(), own, PlanScenario(**values))


def across_draws(central: Scenario, record: Record, population: float, cvar: float | None) -> PlanScenario:
    """Return the bands around a scenario's central figures, and its mean and worst losses."""
    totals, values = record.totals, dict[str, float]()
    for key in ("deaths", "deaths_people", "cases_people", "output_lost", "icu_peak", "loss"):
        source = key.removesuffix("_people")
        if source in totals:
            heads = population if key != source else 1.0
            low, high = (band(totals[source], central.summary[source]) * heads).tolist()
            median = {f"{key}_median": float(np.median(totals[source])) * heads} if f"{key}_median" in MEDIANS else {}
            values |= {f"{key}_low": low, **median, f"{key}_high": high}
    values |= {"expected_loss": float(totals["loss"].mean()), "tail_loss": tail_mean(totals["loss"], cvar or TAIL)}
    if "limits_broken" in totals:
        values["limits_broken"] = float(totals["limits_broken"].mean())
    return PlanScenario(central.units["loss"], **values)


def path_bands(path: Trajectory, record: Record) -> dict[str, Floats]:
    """Return the two ends of each outcome's band along a path."""
    central = path.outcomes() | dict(path.totals)
    return {name: band(paths, central[name]) for name, paths in record.paths.items() if name != "cases"}


def periods(path: Trajectory, gap: float) -> tuple[Floats, Floats]:
    """Return the edges, in days, and the mean levels of periods whose levels stay within `gap` of the range."""
    numbers = path.system.numbers
    relative = path.controls[:-1] / np.maximum(numbers.upper - numbers.lower, 1e-300)
    if (model := path.system.model).economy:
        # Sectors open and shut in full, one after another, so it is their joint cut that changes by degrees.
        others, cut = [not control.restriction for control in model.controls.values()], tightness(path)[:-1]
        relative = np.column_stack([relative[:, others], cut / (cut.max() or 1.0)])
    firsts = [0]
    for row in range(1, len(relative)):
        if np.abs(relative[row] - relative[firsts[-1]]).max() > gap:
            firsts.append(row)
    edges, lengths = path.days[[*firsts, -1]], np.diff(path.days)
    return edges, np.add.reduceat(path.controls[:-1] * lengths[:, None], firsts) / np.diff(edges)[:, None]
