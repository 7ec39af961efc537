"""A fit in words, tables and charts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiplan.inference import diagnostics
from epiplan.inference.estimate import Estimate
from epiplan.inference.intervals import ENDS, FORECAST_DAYS, LEVEL, Intervals
from epiplan.inference.regimes import Regimes
from epiplan.inference.setting import Setting
from epiplan.model.distributions import uncertain, unused_ranges
from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.figures import PEOPLE, PER_CASE, labels
from epiplan.report.text import figures, number
from epiplan.studies.fit.result import DEFAULT_MODEL, Fit, Fitted
from epiplan.studies.paths.report import parameter_table

_ENDS = ("low", "high")
_INTERVAL_LABELS = {"low": f"{LEVEL:.0%} interval from", "high": "To"}
_QUANTILES = np.round([0.01, 0.025, *np.arange(0.05, 0.96, 0.05), 0.975, 0.99], 3)


def write_up(fitted: Fitted, options: Mapping[str, Any]) -> Fit:
    """Make the result."""
    found, now, spread = fitted.estimate, fitted.figures, fitted.spread
    setting, series = found.setting, found.setting.series
    held = (
        f"{setting.observed.capitalize()} follow infection by {setting.delay:.0f} days on average, so they say almost "
        f"nothing about the last {setting.today - found.held_from} days: R is held steady from "
        f"{series.label(found.held_from)}."
    )
    tables = {"reproduction": _daily_table(fitted), "counts": _count_table(found), "fit": _figure_table(fitted)}
    charts = _charts(found, tables["counts"].frame.columns[0], spread is not None)
    if spread:
        sure = _intervals(found, spread)
        shading = f"Shading shows {LEVEL:.0%} intervals, in which R is not held steady."
        standing = Section("Where the epidemic stands", (held, sure.sentence, *series.notes), ("fit",))
        against = Section("Fit against data", (found.method, shading), ("forecast",), charts)
    else:
        lacking = (f"There are no intervals. {fitted.lacking}",) if fitted.lacking else ()
        sure = Account(warnings=lacking, assumptions=unused_ranges(setting.model))
        standing = Section("Where the epidemic stands", (held, *sure.assumptions, *series.notes), ("fit",))
        against = Section("Fit against data", (found.method,), (), charts)
    tables |= {**sure.tables, "parameters": parameter_table(setting.model)}
    if isinstance(found, Regimes):
        starts = [now.dates[0], *now.regime_changes]
        frame = pd.DataFrame({"regime": ["First", "Second", "Third"], "from": starts, "reproduction": found.levels})
        tables["regimes"] = Table("Regimes", frame, {"reproduction": PER_CASE}, {"reproduction": "R"})
        standing = replace(standing, text=(found.method, *standing.text), tables=("regimes", "fit"))
        against = replace(against, text=())
    return Fit(
        title=f"Fit: {series.name}",
        headline=f"R was {now.early_reproduction:.2f} {PER_CASE} early on and is {now.current_reproduction:.2f} on "
        f"{now.as_of}, or {now.effective_reproduction:.2f} allowing for immunity. About "
        f"{number(now.infected * setting.population, 2)} people are infected and {now.susceptible:.0%} are still "
        "susceptible.",
        summary=now.summary,
        units=now.units,
        tables=tables,
        sections=(standing, against),
        warnings=(*_wrong_disease(setting), *diagnostics.warnings(found), *sure.warnings),
        assumptions=(
            *setting.model.assumptions,
            f"The counts are all the {setting.observed} among {setting.population:,.0f} people, and "
            f"{setting.yield_per_infection:.2%} of infections lead to one while hospitals have room.",
            f"The fit seeds the outbreak on {now.dates[0]}, before the first count, and assumes "
            "no later imported cases and no vaccine so far.",
            held,
            *sure.assumptions,
        ),
        model=setting.model,
        options=options,
        input_hash=series.sha256,
        seed=fitted.seed,
    )


def _intervals(found: Estimate, spread: Intervals) -> Account:
    """Say what the next four weeks will bring, what the intervals allow for and what they do not."""
    setting, draws = found.setting, len(spread.posterior.draws)
    low, median, high = np.quantile(spread.totals, [ENDS[0], 0.5, ENDS[1]], axis=0)
    until = [setting.series.label(setting.today + days - 1) for days in FORECAST_DAYS]
    brief = pd.DataFrame({"until": until, "days": FORECAST_DAYS, "median": median, "low": low, "high": high})
    levels = {f"in_{d}_days": np.quantile(x, _QUANTILES) for d, x in zip(FORECAST_DAYS, spread.totals.T, strict=True)}
    tables = {
        "forecast": Table(
            f"Further {setting.observed}, if contacts stay about as they are",
            brief,
            dict.fromkeys(("median", *_ENDS), "people"),
            {"days": "Days ahead", **_INTERVAL_LABELS},
        ),
        "forecast_quantiles": Table(
            "Quantiles of the forecast",
            pd.DataFrame({"quantile": _QUANTILES, **levels}),
            dict.fromkeys(levels, "people"),
        ),
        "coming": _coming_table(found, spread),
    }
    least, middle, most = (number(round(totals[-1]), 3) for totals in (low, median, high))
    stated = "; ".join(f"{name} {each.description}" for name, each in uncertain(setting.model).items())
    basis = (
        f"Intervals hold {LEVEL:.0%} of {draws} outbreaks drawn to fit the data. They "
        "allow for noise in the counts and for changes of R, also in the last weeks and the future"
        + (f", and for the stated ranges ({stated})" if stated else "")
        + ". They take the model's form and its other parameters as right, and the counts as complete."
    )
    dropped = 1 - draws / spread.posterior.tried
    doubt = (
        f"{dropped:.0%} of the draws could not reproduce the data, or made the model invalid, and were left out of the "
        "intervals. Part of a stated range may be impossible, such as a fatality too low for the deaths seen."
    )
    return Account(
        f"If contacts stay about as they are, expect {middle} more {setting.observed} in the next "
        f"{FORECAST_DAYS[-1]} days ({LEVEL:.0%} interval {least} to {most}).",
        tables,
        warnings=(doubt,) if dropped > 0.1 else (),
        assumptions=(basis,),
    )


def _figure_table(fitted: Fitted) -> Table:
    observed, values, units = fitted.estimate.setting.observed, fitted.figures.summary, fitted.figures.units
    names = labels(fitted.figures) | {"observed_total": f"Reported {observed}", "fitted_total": f"Fitted {observed}"}
    shown = [key for key in values if names[key]]
    table = figures("The fit", ((names[key], values[key], units[key]) for key in shown))
    if not fitted.spread:
        return table
    ends = {end: np.array([values.get(f"{key}_{end}") for key in shown], dtype=object) for end in _ENDS}
    return Table(table.title, table.frame.assign(**ends)[["quantity", "value", *_ENDS, "unit"]], {}, _INTERVAL_LABELS)


def _wrong_disease(setting: Setting) -> tuple[str, ...]:
    origin = setting.series.origin
    if setting.model.name != DEFAULT_MODEL or (origin is not None and origin.year >= 2019):
        return ()
    when = "have no dates" if origin is None else f"are from {origin.year}"
    return (f"The model is COVID-19 of 2020, but the data {when}. For another disease, give its --model.",)


def _when(setting: Setting, days: Any) -> dict[str, Any]:
    """Return the time column of a table: dates, or the numbers of days if the series has none."""
    if setting.series.origin is None:
        return {"day": days + setting.series.first_index * (7 if setting.series.index_unit == "week" else 1)}
    return {"date": [setting.series.label(day) for day in days]}


def _daily_table(fitted: Fitted) -> Table:
    found, spread = fitted.estimate, fitted.spread
    setting, states = found.setting, found.course.states[1:]
    columns = {
        **_when(setting, found.days),
        "reproduction": found.reproduction,
        "effective_reproduction": fitted.effective,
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
