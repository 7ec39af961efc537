"""A fit in words, tables and charts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiplan.inference import diagnostics
from epiplan.inference.estimate import Estimate
from epiplan.inference.intervals import ENDS, FORECAST_DAYS, LEVEL, QUANTILES, Intervals
from epiplan.inference.regimes import Regimes
from epiplan.model.distributions import uncertain, unused_ranges
from epiplan.model.transforms.contacts import earlier_immunity, nobody_immune
from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.figures import PEOPLE, PER_CASE, labels
from epiplan.report.text import figures, number, roughly
from epiplan.studies.fit import counts_report
from epiplan.studies.fit.counts_report import INTERVAL_LABELS, when
from epiplan.studies.fit.disease_report import wrong_disease
from epiplan.studies.fit.result import Fit, Fitted
from epiplan.studies.paths.report import parameter_table

_ENDS = ("low", "high")


def alarm(fitted: Fitted) -> str:
    """Return what a headline starts with if a check has failed."""
    causes = " and ".join(failure.cause for failure in fitted.failures)
    return f"Check failed: {causes}. See the warnings before relying on this. " if causes else ""


def standing_sentence(fitted: Fitted) -> str:
    """Say how R has moved and where the epidemic stands."""
    now, setting = fitted.figures, fitted.estimate.setting
    early = f"was {now.early_reproduction:.2f} {PER_CASE} early on"
    if setting.shortened:
        early = f"has been up to {now.early_reproduction:.2f} {PER_CASE} in the data from {now.fitted_since}"
    if immune := earlier_immunity(setting.model):
        early += f" (an R0 of {now.early_reproduction / (1 - immune):.2g}, as {immune:.0%} were immune before)"
    among = "" if setting.who == "people" else f" of {setting.who}"
    left = "have not been infected in that time" if setting.shortened else "are still susceptible"
    return (
        f"R {early} and is {now.current_reproduction:.2f} on {now.as_of}, or {now.effective_reproduction:.2f} allowing "
        f"for immunity. About {roughly(now.infected * setting.population)} people are infected and "
        f"{now.susceptible / setting.room:.0%}{among} {left}."
    )


def _unseen_sentence(found: Estimate) -> str:
    setting, soonest = found.setting, int(found.setting.delays.argmin())
    noun = [series.noun(name) for name, series in setting.counted.items()][soonest]
    then = "is held steady" if found.walk is None else "is inferred from how it usually changes"
    return (
        f"{noun[0].upper()}{noun[1:]} follow infection by {setting.delays[soonest]:.0f} days on "
        f"average, so they say almost nothing about the last {setting.today - found.unseen_from} days. From "
        f"{setting.series.label(found.unseen_from)}, R {then}."
    )


def write_up(fitted: Fitted, options: Mapping[str, Any]) -> Fit:
    """Make the result."""
    found, now, spread = fitted.estimate, fitted.figures, fitted.spread
    setting, series, unseen = found.setting, found.setting.series, _unseen_sentence(found)
    counts, late, others = (
        counts_report.count_table(found),
        counts_report.nowcast(setting),
        counts_report.other_series(found),
    )
    tables = {"reproduction": _daily_table(fitted), "counts": counts, "fit": _figure_table(fitted)}
    said: tuple[str, ...]
    if spread:
        sure = _intervals(found, spread)
        said, shown = (sure.sentence,), Section("", (f"Shading shows {LEVEL:.0%} intervals.",), ("forecast",))
    else:
        lacking = (f"There are no intervals. {fitted.lacking}",) if fitted.lacking else ()
        sure = Account(warnings=lacking, assumptions=unused_ranges(setting.model))
        said, shown = sure.assumptions, Section("")
    further = others.sections[0] if others.sections else Section("")
    added = [account.sentence for account in (late, others) if account.sentence]
    standing = Section("Where the epidemic stands", (unseen, *said, *added, *series.notes), ("fit",))
    against = Section(
        "Fit against data",
        (found.method, *shown.text, *further.text),
        (*shown.tables, *further.tables, *late.tables),
        (*_charts(found, counts, spread is not None), *further.charts),
    )
    tables |= {**sure.tables, **late.tables, **others.tables, "parameters": parameter_table(setting.model)}
    if isinstance(found, Regimes):
        starts = [now.dates[0], *now.regime_changes]
        frame = pd.DataFrame({"regime": ["First", "Second", "Third"], "from": starts, "reproduction": found.levels})
        tables["regimes"] = Table("Regimes", frame, {"reproduction": PER_CASE}, {"reproduction": "R"})
        standing = replace(standing, text=(found.method, *standing.text), tables=("regimes", "fit"))
        against = replace(against, text=())
    return Fit(
        title=f"Fit: {series.name}",
        headline=alarm(fitted) + standing_sentence(fitted),
        summary=now.summary,
        units=now.units,
        tables=tables,
        sections=(standing, against),
        warnings=(
            *(each.detail for each in fitted.failures),
            *wrong_disease(setting.model, series),
            *diagnostics.warnings(found),
            *sure.warnings,
        ),
        assumptions=(
            *setting.model.assumptions,
            f"The counts are all the {setting.noun} among {setting.population:,.0f} people, and "
            f"{setting.yield_clause} while hospitals have room.",
            f"The fit seeds the outbreak on {now.dates[0]}, before the first count, and assumes "
            "no later imported cases and no vaccine so far.",
            unseen,
            *added,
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
    levels = {f"in_{d}_days": np.quantile(x, QUANTILES) for d, x in zip(FORECAST_DAYS, spread.totals.T, strict=True)}
    tables = {
        "forecast": Table(
            f"Further {setting.noun}, if R goes on changing as it has",
            brief,
            dict.fromkeys(("median", *_ENDS), setting.series.unit),
            {"days": "Days ahead", **INTERVAL_LABELS},
        ),
        "forecast_quantiles": Table(
            "Quantiles of the forecast",
            pd.DataFrame({"quantile": QUANTILES, **levels}),
            dict.fromkeys(levels, setting.series.unit),
        ),
        "coming": _coming_table(found, spread),
    }
    least, middle, most = (number(round(totals[-1]), 3) for totals in (low, median, high))
    stated = "; ".join(f"{name} {each.description}" for name, each in uncertain(setting.model).items())
    basis = (
        f"Intervals hold {LEVEL:.0%} of {draws} outbreaks drawn to fit the data. They "
        "allow for noise in the counts and for changes of R, also in the last weeks and the future"
        + (f", and for the stated ranges ({stated})" if stated else "")
        + ". They take the model's form and its other parameters as right"
        + ("." if setting.series.reports else ", and the counts as complete.")
    )
    dropped = 1 - draws / spread.posterior.tried
    doubt = (
        f"{dropped:.0%} of the draws could not reproduce the data, or made the model invalid, and were left out of the "
        "intervals. Part of a stated range may be impossible, such as a fatality too low for the deaths seen."
    )
    return Account(
        f"If R goes on changing as it has, expect {middle} more {setting.noun} in the next "
        f"{FORECAST_DAYS[-1]} days ({LEVEL:.0%} interval {least} to {most}).",
        tables,
        warnings=(doubt,) if dropped > 0.1 else (),
        assumptions=(basis,),
    )


def _figure_table(fitted: Fitted) -> Table:
    observed, values, units = fitted.estimate.setting.noun, fitted.figures.summary, fitted.figures.units
    names = labels(fitted.figures) | {"observed_total": f"Reported {observed}", "fitted_total": f"Fitted {observed}"}
    names["current_reproduction"] = f"R today, with {nobody_immune(fitted.estimate.setting.model)}"
    shown = [key for key in values if names[key]]
    table = figures("The fit", ((names[key], values[key], units[key]) for key in shown))
    if not fitted.spread:
        return table
    ends = {end: np.array([values.get(f"{key}_{end}") for key in shown], dtype=object) for end in _ENDS}
    return Table(table.title, table.frame.assign(**ends)[["quantity", "value", *_ENDS, "unit"]], {}, INTERVAL_LABELS)


def _daily_table(fitted: Fitted) -> Table:
    found, spread = fitted.estimate, fitted.spread
    setting, states = found.setting, found.course.states[1:]
    columns = {
        **when(setting, found.days),
        "reproduction": found.reproduction,
        "effective_reproduction": fitted.effective,
        "susceptible": states[:, setting.susceptible].sum(axis=1),
        "infected": states[:, setting.infected].sum(axis=1) * setting.population,
    }
    units = {"reproduction": PER_CASE, "effective_reproduction": PER_CASE, "susceptible": PEOPLE, "infected": "people"}
    for name, ends in spread.daily.items() if spread else ():
        for end, values in zip(_ENDS, ends * (setting.population if name == "infected" else 1.0), strict=True):
            columns[f"{name}_{end}"], units[f"{name}_{end}"] = values, units[name]
    if lost := fitted.figures.summary.get("implied_output_lost"):
        columns["implied_output_lost"], units["implied_output_lost"] = lost, "share of normal output"
    return Table("Fitted epidemic", pd.DataFrame(columns), units)


def _coming_table(found: Estimate, spread: Intervals) -> Table:
    columns = dict(zip(("low", "median", "high"), spread.rates, strict=True))
    days = found.setting.today + np.arange(spread.rates.shape[1])
    frame = pd.DataFrame({**when(found.setting, days), **columns})
    return Table("Expected counts on the coming days", frame, dict.fromkeys(columns, found.setting.series.daily_unit))


def _charts(found: Estimate, table: Table, banded: bool) -> tuple[Chart, ...]:
    observed, x = found.setting.observed.capitalize(), table.frame.columns[0]
    counts = counts_report.count_lines(found, table)
    low, high = (f"reproduction_{end}" if banded else None for end in _ENDS)
    reproduction = (
        Line("reproduction", x, "reproduction", f"With {nobody_immune(found.setting.model)}", low=low, high=high),
        Line("reproduction", x, "effective_reproduction", "Allowing for immunity"),
    )
    if banded:
        counts.append(Line("coming", x, "median", "Forecast", colour=2, low="low", high="high"))
    return (
        Chart(f"{observed}: fit against data", observed, tuple(counts)),
        Chart("Reproduction number", "R", reproduction),
    )
