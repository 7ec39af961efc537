"""`fit`: the path of the reproduction number, and the state today."""

from collections.abc import Mapping
from typing import Any, Literal, Unpack, get_args

import numpy as np
import pandas as pd

from epiplan.errors import ConvergenceError, InputError, suggest
from epiplan.inference import diagnostics, regimes
from epiplan.inference.estimate import Estimate, estimate
from epiplan.inference.setting import Setting
from epiplan.model.distributions import unused_ranges
from epiplan.model.files import ModelLike, load_model
from epiplan.reader import ReadOptions, Source, read_series
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.text import figures, number
from epiplan.results.encoding import plain
from epiplan.results.result import Result
from epiplan.studies.fit import intervals
from epiplan.studies.fit.intervals import ENDS, FORECAST_DAYS, LEVEL, Intervals
from epiplan.studies.fit.regimes import with_regimes
from epiplan.studies.paths.report import PEOPLE, PER_CASE, Figures, parameter_table

DEFAULT_MODEL = "covid"
_ENDS = ("low", "high")
FitMethod = Literal["likelihood", "three-regime"]


class Fit(Result):
    """The result of `fit`. Its first table has R and the epidemic's size on each day."""

    kind = "fit"

    @property
    def state(self) -> dict[str, float]:
        """Each compartment at the end of the data, to pass as ``initial`` to `simulate` or `solve`."""
        return dict(self.summary["state"])


def fit(
    data: Source,
    population: float,
    *,
    model: ModelLike = DEFAULT_MODEL,
    observed: str = "deaths",
    parameters: Mapping[str, float | str] | None = None,
    method: FitMethod = "likelihood",
    bands: bool = True,
    draws: int | None = None,
    seed: int = 0,
    **reading: Unpack[ReadOptions],
) -> Fit:
    """Estimate how the reproduction number has moved, and where the epidemic stands.

    Parameters
    ----------
    data
        A CSV, TSV or Excel file, a DataFrame or a Series, with dates and counts.
    population
        The number of people that the counts come from.
    model
        A built-in name, the path of a model file, or a `Model`.
    observed
        What the counts are: a name from the model's ``[observed]`` table.
    parameters
        Parameter values to change. Text such as ``"0.005..0.01"`` states a range or a distribution.
    method
        A penalised negative-binomial likelihood, or least squares with three regimes of R.
    bands
        Whether to give 90% intervals and a forecast. Only the likelihood method can.
    draws, seed
        The number of outbreaks drawn for them, 400 by default and fewer for a long series, and their seed.
    **reading
        How to read the data, as in `data`: ``column``, ``region``, ``as_of`` and so on.
    """
    if method not in get_args(FitMethod):
        raise InputError(f"{method!r} is not a way to fit. {suggest(str(method), get_args(FitMethod))}")
    intervals.check_draws(draws, seed)
    loaded = load_model(model).with_parameters(parameters)
    setting = Setting(loaded, read_series(data, **reading), population, observed)
    options = plain(
        {"population": population, "observed": observed, "method": method, "bands": bands, "draws": draws, **reading}
    )
    if method == "three-regime":
        levels = regimes.estimate(setting)
        return with_regimes(present(levels, options), levels)
    found = estimate(setting)
    spread, lacking = try_intervals(found, seed, draws) if bands else (None, ())
    return present(found, options, spread, seed, lacking)


def try_intervals(
    found: Estimate, seed: int, count: int | None = None, *, required: bool = False
) -> tuple[Intervals | None, tuple[str, ...]]:
    """Return the intervals with any warnings about them, or none and the reason: the fit stands either way."""
    try:
        spread = intervals.measure(found, seed, count)
    except ConvergenceError as error:
        if required:
            raise
        return None, (f"There are no intervals. {error}",)
    return spread, intervals.doubts(spread)


def present(
    found: Estimate,
    options: Mapping[str, Any],
    spread: Intervals | None = None,
    seed: int | None = None,
    warnings: tuple[str, ...] = (),
) -> Fit:
    """Write up a fitted outbreak."""
    setting, series = found.setting, found.setting.series
    summary, today = _figures(found), series.label(setting.today - 1)
    shown = figures(
        "The fit", ((summary.labels[key], value, summary.units[key]) for key, value in summary.values.items())
    )
    now = summary.values
    if spread:
        shown = _with_intervals(shown, summary, found, spread)
    summary.add("dates", "Dates", [series.label(day) for day in found.days])
    summary.add("reproduction", "R with nobody immune", found.reproduction.tolist(), PER_CASE)
    summary.add("state", "Compartments today", found.state, PEOPLE)
    held = (
        f"{setting.observed.capitalize()} follow infection by {setting.delay:.0f} days on average, so they say almost "
        f"nothing about the last {setting.today - found.held_from} days: R is held steady from "
        f"{series.label(found.held_from)}."
    )
    tables = {"reproduction": _daily_table(found, spread), "counts": _count_table(found), "fit": shown}
    charts = _charts(found, tables["counts"].frame.columns[0], spread is not None)
    forecast: tuple[str, ...] = ()
    basis = unused_ranges(setting.model)
    if spread:
        tables |= {**intervals.forecast_tables(found, spread), "coming": _coming_table(found, spread)}
        forecast, basis = (intervals.forecast_sentence(found, spread),), (intervals.basis(found, spread),)
    shading = (f"Shading shows {LEVEL:.0%} intervals, in which R is not held steady.",) if spread else ()
    return Fit(
        title=f"Fit: {series.name}",
        headline=f"R was {now['early_reproduction']:.2f} {PER_CASE} early on and is "
        f"{now['current_reproduction']:.2f} on {today}, or {now['effective_reproduction']:.2f} allowing for immunity. "
        f"About {number(now['infected'] * setting.population, 2)} people are infected and {now['susceptible']:.0%} are "
        "still susceptible.",
        summary=summary.values,
        units=summary.units,
        tables={**tables, "parameters": parameter_table(setting.model)},
        sections=(
            Section(
                "Where the epidemic stands",
                text=(held, *forecast, *(() if spread else basis), *series.notes),
                tables=("fit",),
            ),
            Section("Fit against data", (found.method, *shading), ("forecast",) if spread else (), charts),
        ),
        warnings=(*_wrong_disease(setting), *diagnostics.warnings(found), *warnings),
        assumptions=(
            *setting.model.assumptions,
            f"The counts are all the {setting.observed} among {setting.population:,.0f} people, and "
            f"{setting.yield_per_infection:.2%} of infections lead to one while hospitals have room.",
            f"The fit seeds the outbreak on {series.label(int(found.days[0]))}, before the first count, and assumes "
            "no later imported cases and no vaccine so far.",
            held,
            *basis,
        ),
        model=setting.model,
        options=options,
        input_hash=series.sha256,
        seed=seed,
    )


def _with_intervals(table: Table, summary: Figures, found: Estimate, spread: Intervals) -> Table:
    """Add the ends of the intervals to the summary, and return its table with them."""
    ends = {key: intervals.band(draws, summary.values[key]).tolist() for key, draws in spread.today.items()}
    low, high = np.array([ends.get(key, (None, None)) for key in summary.values], dtype=object).T
    frame = table.frame.assign(low=low, high=high)[["quantity", "value", "low", "high", "unit"]]
    for key, pair in (ends | {"reproduction": spread.daily["reproduction"].tolist()}).items():
        for end, value in zip(_ENDS, pair, strict=True):
            summary.add(f"{key}_{end}", "", value, summary.units.get(key, PER_CASE))
    states = intervals.band(np.array([draw.states[-1] for draw in spread.posterior.draws]), found.course.states[-1])
    for end, state in zip(_ENDS, states.clip(0).tolist(), strict=True):
        summary.add(f"state_{end}", "", dict(zip(found.state, state, strict=False)), PEOPLE)
    for days, totals in zip(FORECAST_DAYS, spread.totals.T, strict=True):
        for suffix, value in zip(("", "_low", "_high"), np.quantile(totals, [0.5, *ENDS]).tolist(), strict=True):
            summary.add(f"forecast_{days}{suffix}", "", value, "people")
    summary.add("interval_level", "", LEVEL, "share of draws")
    return Table(table.title, frame, labels={"low": f"{LEVEL:.0%} interval from", "high": "To"})


def _wrong_disease(setting: Setting) -> tuple[str, ...]:
    origin = setting.series.origin
    if setting.model.name != DEFAULT_MODEL or (origin is not None and origin.year >= 2019):
        return ()
    when = "have no dates" if origin is None else f"are from {origin.year}"
    return (f"The model is COVID-19 of 2020, but the data {when}. For another disease, give its --model.",)


def _figures(found: Estimate) -> Figures:
    setting, state, summary = found.setting, found.course.states[-1], Figures()
    effective = setting.reproduction(found.days[-1:], found.scales[-1:], state[None])[0]
    summary.add("as_of", "Last day of data", setting.series.label(setting.today - 1))
    summary.add("early_reproduction", "Early R", found.early_reproduction, PER_CASE)
    summary.add("current_reproduction", "R today, with nobody immune", float(found.reproduction[-1]), PER_CASE)
    summary.add("effective_reproduction", "R today, allowing for immunity", float(effective), PER_CASE)
    summary.add("susceptible", "Susceptible today", float(state[setting.susceptible].sum()), PEOPLE)
    summary.add("infected", "Infected today", float(state[setting.infected].sum()), PEOPLE)
    summary.add("observed_total", f"Reported {setting.observed}", float(setting.series.counts.sum()), "people")
    summary.add("fitted_total", f"Fitted {setting.observed}", float(found.expected.sum()), "people")
    return summary


def _when(setting: Setting, days: Any) -> dict[str, Any]:
    """Return the time column of a table: dates, or the numbers of days if the series has none."""
    if setting.series.origin is None:
        return {"day": days + setting.series.first_index * (7 if setting.series.index_unit == "week" else 1)}
    return {"date": [setting.series.label(day) for day in days]}


def _daily_table(found: Estimate, spread: Intervals | None) -> Table:
    setting, states = found.setting, found.course.states[1:]
    columns = {
        **_when(setting, found.days),
        "reproduction": found.reproduction,
        "effective_reproduction": setting.reproduction(found.days, found.scales, states),
        "susceptible": states[:, setting.susceptible].sum(axis=1),
        "infected": states[:, setting.infected].sum(axis=1) * setting.population,
    }
    units = {"reproduction": PER_CASE, "effective_reproduction": PER_CASE, "susceptible": PEOPLE, "infected": "people"}
    for name, ends in spread.daily.items() if spread else ():
        for end, values in zip(_ENDS, ends * (setting.population if name == "infected" else 1.0), strict=True):
            columns[f"{name}_{end}"], units[f"{name}_{end}"] = values, units[name]
    return Table("Fitted epidemic", pd.DataFrame(columns), units)


def _count_table(found: Estimate) -> Table:
    series = found.setting.series
    lengths = series.ends - series.starts
    columns = {
        **_when(found.setting, series.starts + (lengths - 1) // 2),
        "days": lengths,
        "reported": series.counts / lengths,
        "fitted": found.expected / lengths,
        "used": series.usable,
    }
    frame = pd.DataFrame(columns)
    frame["left_out"] = frame["reported"].where(~series.usable)
    units = dict.fromkeys(("reported", "fitted", "left_out"), "people per day") | {"days": "days in the interval"}
    return Table("Counts, dated at the middle of each interval", frame, units)


def _coming_table(found: Estimate, spread: Intervals) -> Table:
    columns = dict(zip(("low", "median", "high"), spread.rates, strict=True))
    days = found.setting.today + np.arange(spread.rates.shape[1])
    frame = pd.DataFrame({**_when(found.setting, days), **columns})
    return Table("Expected counts on the coming days", frame, dict.fromkeys(columns, "people per day"))


def _charts(found: Estimate, x: str, banded: bool) -> tuple[Chart, ...]:
    observed = found.setting.observed.capitalize()
    counts = [Line("counts", x, "reported", "Reported", "points", 3), Line("counts", x, "fitted", "Fitted", colour=0)]
    if not found.setting.series.usable.all():
        counts.append(Line("counts", x, "left_out", "Left out of the fit", "points", 1))
    low, high = (f"reproduction_{end}" if banded else None for end in _ENDS)
    reproduction = (
        Line("reproduction", x, "reproduction", "With nobody immune", low=low, high=high),
        Line("reproduction", x, "effective_reproduction", "Allowing for immunity"),
    )
    if banded:
        counts.append(Line("coming", x, "median", "Forecast", colour=2, low="low", high="high"))
    return (
        Chart(f"{observed}: fit against data", observed, tuple(counts)),
        Chart("Reproduction number", "R", reproduction),
    )
