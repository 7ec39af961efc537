"""A forecast in words, tables and a fan chart."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiplan.arrays import Integers
from epiplan.inference.changes import MATURE_DAYS
from epiplan.inference.intervals import ENDS, LEVEL, QUANTILES
from epiplan.inference.nowcast import COMPLETE
from epiplan.inference.setting import Setting
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import joined, only
from epiplan.report.text import number
from epiplan.studies.fit import report as fit_report
from epiplan.studies.fit.counts_report import INTERVAL_LABELS, when
from epiplan.studies.fit.result import Standing
from epiplan.studies.forecast.hub import Submission
from epiplan.studies.forecast.result import Forecast, ForecastFigures, Outlook, hub_path

_SCORED_WEEKS = 4


def write_up(outlook: Outlook, options: Mapping[str, Any]) -> Forecast:
    """Make the result, as yet without the hub's table."""
    fitted, setting = outlook.fitted, outlook.fitted.estimate.setting
    fit, observed = fit_report.write_up(fitted, options), setting.noun
    unit = setting.series.unit
    dates = [setting.series.label(day) for day in outlook.ends]
    # Counts are whole, so their quantiles are too.
    values = np.quantile(outlook.weeks, QUANTILES, axis=0, method="inverted_cdf").astype(np.int64)
    at = dict(zip(QUANTILES, values, strict=True))
    median, low, high = at[0.5], at[round(ENDS[0], 3)], at[round(ENDS[1], 3)]
    horizons = np.arange(1, len(dates) + 1)
    quantiles = {
        "horizon": horizons.repeat(len(QUANTILES)),
        "target_end_date": np.repeat(dates, len(QUANTILES)),
        "output_type": "quantile",
        "output_type_id": np.tile(QUANTILES, len(dates)),
        "value": values.T.ravel(),
    }
    ends = {"median": median, "low": low, "high": high, "quarter": at[0.25], "three_quarters": at[0.75]}
    brief = pd.DataFrame({"week_ending": dates, "median": median, "low": low, "high": high})
    tables = {
        "quantiles": Table(
            f"Quantiles of the weekly {observed}", pd.DataFrame(quantiles), {"value": f"{unit} per week"}
        ),
        "weeks": Table(f"Weekly {observed}", brief, dict.fromkeys(brief.columns[1:], unit), INTERVAL_LABELS),
        "fan": _fan_table(outlook, ends),
    }
    units = dict.fromkeys(("median", "low", "high"), f"{unit} per week")
    own = ForecastFigures(
        "", units, target_end_dates=dates, median=median.tolist(), low=low.tolist(), high=high.tolist()
    )
    summary = joined(own, only(fitted.figures, vars(Standing)))
    summary = joined(summary, ForecastFigures(failed_checks=[failure.name for failure in fitted.failures]))
    middle, least, most = ([number(each, 3) for each in values] for values in (median, low, high))
    sentence = f"{middle[0]} {observed} in the week to {dates[0]} ({LEVEL:.0%} interval {least[0]} to {most[0]})"
    if len(dates) > 1:
        sentence += f", and {middle[-1]} in the week to {dates[-1]} ({least[-1]} to {most[-1]})"
    standing, against = fit.sections
    return Forecast(
        title=f"Forecast as of {fit.as_of}: {setting.series.name}",
        headline=f"{fit_report.alarm(fitted)}Expect {sentence}.",
        summary=summary.summary,
        units=summary.units,
        tables={**tables, **fit.tables},
        sections=(
            Section(
                "The coming weeks",
                (fit_report.standing_sentence(fitted), *setting.series.notes),
                ("weeks",),
                (fan_chart(f"Weekly {observed} and their forecast", observed, "fan", tables["fan"]),),
            ),
            replace(against, text=(standing.text[0], *against.text), tables=("fit", *against.tables[1:])),
        ),
        warnings=(*fit.warnings, *_unproven(setting, median)),
        assumptions=fit.assumptions,
        model=fit.model,
        options=options,
        input_hash=fit.input_hash,
        seed=fit.seed,
    )


def _unproven(setting: Setting, median: Integers) -> Iterator[str]:
    if setting.age < MATURE_DAYS and median.max() > setting.highest_week:
        yield (
            "The forecast passes the highest week so far, and the series covers under a year, so nothing in it shows "
            "where such a wave turns. The later weeks may be several times too high. Give any earlier seasons or "
            "waves that you have."
        )
    if len(median) > _SCORED_WEEKS:
        yield f"Forecasts have been scored only to {_SCORED_WEEKS} weeks ahead. Later weeks are the model's projection."


def _fan_table(outlook: Outlook, ends: Mapping[str, Any]) -> Table:
    """Return the last weeks' counts, followed by the forecast."""
    past = outlook.past.assign(
        completed=lambda past: past["completed"].where(past["reported"] < COMPLETE * past["completed"])
    )
    rows = pd.concat([past, pd.DataFrame({"end": outlook.ends, **ends})], ignore_index=True)
    time = when(outlook.fitted.estimate.setting, rows.pop("end").to_numpy())
    frame = pd.concat([pd.DataFrame(time), rows], axis=1)
    return Table(
        "Weekly counts and their forecast",
        frame,
        dict.fromkeys(rows.columns, f"{outlook.fitted.estimate.setting.series.unit} per week"),
        dict.fromkeys(time, "Week ending"),
    )


def fan_chart(title: str, observed: str, name: str, table: Table) -> Chart:
    """Draw a `_fan_table`, which the result holds under `name`."""
    x = table.frame.columns[0]
    lines = [
        Line(name, x, "reported", "Reported", "points", 3),
        Line(name, x, "median", f"Median and {LEVEL:.0%} interval", colour=0, low="low", high="high"),
        Line(name, x, "median", "50% interval, darker", colour=0, low="quarter", high="three_quarters"),
    ]
    if table.frame["completed"].notna().any():
        lines.insert(1, Line(name, x, "completed", "With the reports still to come", "points", 5))
    return Chart(title, observed.capitalize(), tuple(lines), y_from=0.0)


def for_hub(result: Forecast, submission: Submission, location: str | None = None) -> Forecast:
    """Add the hub's table. Without a `location`, the quantiles have a column of them."""
    quantiles, (first, *others) = result.tables["quantiles"].frame, result.sections
    if not quantiles["target_end_date"].str.fullmatch(r"\d{4}-\d\d-\d\d").all():
        lacking = replace(first, text=(*first.text, "The counts have no dates, so there is no file for a hub."))
        return replace(result, sections=(lacking, *others))
    rows = submission.rows(quantiles if location is None else quantiles.assign(location=location))
    reference, locations = rows["reference_date"][0], list(dict.fromkeys(quantiles.get("location", [location])))
    added = ForecastFigures(reference_date=reference, locations=locations)
    where = "" if location is None else f", the location {location!r}"
    sentence = (
        f"The hub's file, saved as {hub_path(submission.model_id, reference)}, has the target {submission.target!r}"
        f"{where} and horizons {rows['horizon'].min()} to {rows['horizon'].max()}. Check them against the hub's tasks."
    )
    return replace(
        result,
        summary={**result.summary, **added.summary},
        units={**result.units, **added.units},
        tables={**result.tables, "hub": Table("The file for a hub", rows)},
        sections=(replace(first, text=(*first.text[:1], sentence, *first.text[1:])), *others),
    )
