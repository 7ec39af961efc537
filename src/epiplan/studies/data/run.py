"""`data`: what was read from a file, and how."""

from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from epiplan.errors import InputError
from epiplan.reader import ReadOptions, Series, Source, read_series, require_fittable
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.text import figures
from epiplan.results.encoding import plain
from epiplan.results.result import Result

_UNITS = {
    "step_days": "days",
    **dict.fromkeys(("total", "peak_value", "earlier"), "people"),
    **dict.fromkeys(("n_periods", "n_missing", "n_negative", "n_left_out"), "periods"),
}


class Data(Result):
    """The result of `data`. Its first table has one row for each reporting interval."""

    kind = "data"

    @property
    def notes(self) -> tuple[str, ...]:
        """Every guess and repair, as sentences."""
        return self.sections[0].text


def data(source: Source, **reading: Unpack[ReadOptions]) -> Data:
    """Read a series of counts as `fit` and `plan` do, and show every guess and repair.

    Parameters
    ----------
    source
        A CSV, TSV or Excel file, which may be compressed, a DataFrame or a Series.
    column : str or list of str
        The counts; several columns are added up. Needed if more than one column holds counts.
    region : str
        A name or code in any column. Its sub-rows are added up.
    where : mapping
        Keep the rows that have these values in these columns.
    sheet : str
        A sheet's name, or its number from 1.
    cumulative : bool
        Whether the values are running totals. By default that is judged from the values.
    since, as_of : date, str or int
        The first and last date to use, or day or week number if the source has no dates.
    date_column, date_order, year, period, dates_mark, decimal, encoding, combine, gaps
        Answers to what a file leaves open. An error names the one that is needed, with its choices.
    repair : bool
        False leaves silent days, backlogs, low last days and weekday patterns as they are.
    """
    series = read_series(source, **reading)
    summary = series.summary() | {"n_left_out": int((~series.usable).sum())}
    counts = _count_table(series)
    return Data(
        title=f"Data: {series.name}",
        headline=_headline(series, summary["total"]),
        summary=summary,
        units=_UNITS,
        tables={"counts": counts, "overview": _overview(series, summary)},
        sections=(
            Section("What was read, and how", text=series.notes, tables=("overview",)),
            Section("Over time", charts=(_chart(series, counts),)),
        ),
        warnings=(*series.doubts, *_obstacles(series)),
        options=plain(reading),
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


def _overview(series: Series, summary: Mapping[str, Any]) -> Table:
    peak = series.label(series.reported_days[series.reported.argmax()])
    labels = {
        "total": "Total, before any repair",
        "earlier": "Counted before --since",
        "peak_value": f"Largest report, {peak}",
        "n_periods": "Length",
        "n_missing": "Without a value",
        "n_negative": "Negative",
        "n_left_out": "Left out of a fit",
    }
    shown = [key for key in labels if key != "earlier" or summary[key]]
    return figures("The series", ((labels[key], _amount(summary[key]), _UNITS[key]) for key in shown))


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


def _obstacles(series: Series) -> tuple[str, ...]:
    try:
        require_fittable(series)
    except InputError as error:
        return (str(error),)
    return ()
