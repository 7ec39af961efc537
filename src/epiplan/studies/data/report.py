"""What was read, in words, tables and a chart."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiplan.reader import Series
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import labels
from epiplan.report.text import figures
from epiplan.studies.data.result import Data, DataFigures


def write_up(series: Series, facts: DataFigures, obstacles: tuple[str, ...], options: Mapping[str, Any]) -> Data:
    """Make the result. `obstacles` say why the series cannot be fitted."""
    counts = _count_table(series)
    return Data(
        title=f"Data: {series.name}",
        headline=_headline(series, facts.total),
        summary=facts.summary,
        units=facts.units,
        tables={"counts": counts, "overview": _overview(series, facts)},
        sections=(
            Section("What was read, and how", text=series.notes, tables=("overview",)),
            Section("Over time", charts=(_chart(series, counts),)),
        ),
        warnings=(*series.doubts, *obstacles),
        options=options,
        input_hash=series.sha256,
    )


def _amount(count: float) -> str:
    return f"{count:,.2f}".removesuffix(".00")


def _headline(series: Series, total: float) -> str:
    first, last = (series.label(day) for day in series.reported_days[[0, -1]])
    step, size = series.step_days, len(series.reported)
    rhythm = {1: "daily", 7: "weekly", 30: "monthly"}.get(step, f"mostly every {step} days")
    kind = "running totals" if series.cumulative else "new counts"
    reports = f"{size:,} report{'s' * (size != 1)}"
    return f"{_amount(total)} people in {reports} from {first} to {last}, given {rhythm} as {kind}."


def _overview(series: Series, facts: DataFigures) -> Table:
    peak = series.label(series.reported_days[series.reported.argmax()])
    names = labels(facts) | {"peak_value": f"Largest report, {peak}"}
    shown = ["total", *(["earlier"] if facts.earlier else []), "peak_value"]
    shown += ["n_periods", "n_missing", "n_negative", "n_left_out"]
    return figures("The series", ((names[key], _amount(facts.summary[key]), facts.units[key]) for key in shown))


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
    units = {"days": "days in the interval", "raw": "people", "repaired": "people"}
    units |= dict.fromkeys(("raw_rate", "repaired_rate", "left_out_rate"), "people per day")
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
