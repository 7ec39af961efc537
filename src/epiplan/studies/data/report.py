"""What was read, in words, tables and a chart."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiplan.reader import Series
from epiplan.reader.series import report_weekdays
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import labels
from epiplan.report.text import figures
from epiplan.studies.data.result import Data, DataFigures


def write_up(series: Series, facts: DataFigures, obstacles: tuple[str, ...], options: Mapping[str, Any]) -> Data:
    """Make the result. `obstacles` say why the series cannot be fitted."""
    counts = _count_table(series)
    shown = {"overview": _overview(series, facts), **_outcome_table(series)}
    return Data(
        title=f"Data: {series.name}",
        headline=_headline(series, facts.total, facts.units["peak_value"]),
        summary=facts.summary,
        units=facts.units,
        tables={"counts": counts, **shown},
        sections=(
            Section("What was read, and how", text=series.notes, tables=tuple(shown)),
            Section("Over time", charts=(_chart(series, counts),)),
        ),
        warnings=(*series.doubts, *obstacles),
        options=options,
        input_hash=series.sha256,
    )


def _amount(count: float) -> str:
    return f"{count:,.2f}".removesuffix(".00")


def _headline(series: Series, total: float, peak_unit: str) -> str:
    first, last = (series.label(day) for day in series.reported_days[[0, -1]])
    step, size = series.step_days, len(series.reported)
    rhythm = {1: "daily", 7: "weekly", 30: "monthly"}.get(step, f"mostly every {step} days")
    if series.origin and (times := len(report_weekdays(series.reported_days))):
        rhythm = f"{times} times a week"
    kind = "running totals" if series.cumulative else "new counts"
    reports = f"{size:,} report{'s' * (size != 1)}"
    if series.people:
        return f"{_amount(total)} people from {first} to {last}, counted {rhythm} from a row for each."
    if series.stock:
        peak = f"{_amount(series.reported.max())} {peak_unit} on {_peak_day(series)}"
        return f"The number present peaks at {peak}, in {reports} from {first} to {last}, given {rhythm}."
    above = " above the baseline" * bool(series.baseline)
    return f"{_amount(total)} {series.unit}{above} in {reports} from {first} to {last}, given {rhythm} as {kind}."


def _peak_day(series: Series) -> str:
    return series.label(series.reported_days[series.reported.argmax()])


def _overview(series: Series, facts: DataFigures) -> Table:
    names = labels(facts) | {"peak_value": f"Largest report, {_peak_day(series)}"}
    shown = ["total", *(["earlier"] if facts.earlier else []), "peak_value"]
    shown += ["n_periods", "n_missing", "n_negative", "n_left_out", *["n_undated"] * bool(series.people)]
    return figures("The series", ((names[key], _amount(facts.summary[key]), facts.units[key]) for key in shown))


def _outcome_table(series: Series) -> dict[str, Table]:
    outcomes = series.people.outcomes if series.people else {}
    rows = [(column, value, size) for column, values in outcomes.items() for value, size in values.items()]
    frame = pd.DataFrame(rows, columns=["column", "value", "rows"])
    return {"outcomes": Table("The whole list, by what --where can pick", frame, {"rows": "people"})} if rows else {}


def _count_table(series: Series) -> Table:
    """Rates per day make intervals of different lengths comparable."""
    days = series.ends - series.starts
    when: dict[str, Any]
    if series.origin is None:
        when = {series.index_unit: series.first_index + series.starts // (7 if series.index_unit == "week" else 1)}
    else:
        when = {
            "date": [series.label(day) for day in series.starts],
            "last_date": [series.label(day - 1) for day in series.ends],
        }
    columns = {"days": days, "raw": series.raw, "repaired": series.counts, "used": series.usable}
    frame = pd.DataFrame(when | columns | {"raw_rate": series.raw / days, "repaired_rate": series.counts / days})
    frame["repaired_rate"] = frame["repaired_rate"].where(series.usable)
    frame["left_out_rate"] = frame["raw_rate"].where(~series.usable)
    units = {"days": "days in the interval", "raw": series.unit, "repaired": series.unit}
    units |= dict.fromkeys(("raw_rate", "repaired_rate", "left_out_rate"), series.daily_unit)
    return Table("Counts, dated at the start of each interval", frame, units)


def _chart(series: Series, counts: Table) -> Chart:
    x = str(counts.frame.columns[0])
    lines = [
        Line("counts", x, "raw_rate", "As reported", "points", 3),
        Line("counts", x, "repaired_rate", "After repairs", colour=0),
    ]
    if not series.usable.all():
        lines.append(Line("counts", x, "left_out_rate", "Left out of a fit", "points", 1))
    return Chart("Counts as reported and after repairs", "Count", tuple(lines))
