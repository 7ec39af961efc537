"""A fit's counts in tables and charts: the main series, its nowcast, and the series fitted with it."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from epiplan.inference.estimate import Estimate
from epiplan.inference.intervals import ENDS, LEVEL
from epiplan.inference.nowcast import COMPLETE, completed
from epiplan.inference.setting import Setting
from epiplan.report.content import Account, Chart, Line, Section, Table

INTERVAL_LABELS = {"low": f"{LEVEL:.0%} interval from", "high": "To"}


def when(setting: Setting, days: Any) -> dict[str, Any]:
    """Return the time column of a table: dates, or the numbers of days if the series has none."""
    if setting.series.origin is None:
        return {"day": days + setting.series.first_index * (7 if setting.series.index_unit == "week" else 1)}
    return {"date": [setting.series.label(day) for day in days]}


def count_table(found: Estimate) -> Table:
    """Return the main series beside the fit."""
    series = found.setting.series
    lengths = series.ends - series.starts
    columns = {
        **when(found.setting, series.starts + (lengths - 1) // 2),
        "days": lengths,
        "reported": series.counts / lengths,
        "fitted": found.expected / lengths,
        "used": series.usable,
    }
    frame = pd.DataFrame(columns)
    frame["left_out"] = frame["reported"].where(~series.usable)
    if series.reports:
        known = completed(series)[0]
        frame["completed"] = (frame["reported"] / known).where(series.usable & (known < COMPLETE))
    units = dict.fromkeys(frame.columns[2:].drop("used"), series.daily_unit) | {"days": "days in the interval"}
    return Table("Counts, dated at the middle of each interval", frame, units)


def count_lines(found: Estimate, counts: Table) -> list[Line]:
    """Return what a chart draws of the `count_table`."""
    x = counts.frame.columns[0]
    lines = [Line("counts", x, "reported", "Reported", "points", 3), Line("counts", x, "fitted", "Fitted", colour=0)]
    if not found.setting.series.usable.all():
        lines.append(Line("counts", x, "left_out", "Left out of the fit", "points", 1))
    if "completed" in counts.frame:
        lines.append(Line("counts", x, "completed", "With the reports still to come", "points", 5))
    return lines


def nowcast(setting: Setting) -> Account:
    """Say what the last counts will come to, if the series has report dates."""
    series = setting.series
    known, errors = completed(series)
    late = series.usable & (known < COMPLETE)
    if not late.any():
        return Account()
    final, reach = series.raw[late] / known[late], np.exp(NormalDist().inv_cdf(ENDS[1]) * errors[late])
    only_grows = series.reports is not None and series.reports.added.min() >= 0
    low = np.maximum(final / reach, series.raw[late] * only_grows)
    columns = {"reported": series.raw[late], "expected": final, "low": low, "high": final * reach}
    frame = pd.DataFrame({**when(setting, series.ends[late] - 1), "known": known[late], **columns})
    units = dict.fromkeys(columns, "people") | {"known": "share of the final count"}
    labels = {"reported": "Reported so far", "expected": "Expected in the end", **INTERVAL_LABELS}
    return Account(
        f"Judging by earlier weeks, {known[late][-1]:.0%} of the last count has been reported so far. The fit allows "
        "for the reports still to come, and for the error in that.",
        {"nowcast": Table(f"The last {setting.noun}, corrected for late reports", frame, units, labels)},
    )


def other_series(found: Estimate) -> Account:
    """Show how each further series was fitted: its delay, its reported share, and its counts."""
    setting, walk = found.setting, found.walk
    if walk is None or len(setting.counted) == 1:
        return Account()
    likelihood, tables, charts = walk.line.counts, {}, []
    shares, flows = np.exp(walk.mean.log_shares), likelihood.expected(found.course.flows)
    for name, bins, rows in list(zip(setting.counted, likelihood.bins, likelihood.rows, strict=True))[1:]:
        time = when(setting, setting.start + bins.middles.round().astype(int))
        rates = {"reported": bins.counts / np.exp(bins.known), "fitted": (flows * shares)[rows]}
        frame = pd.DataFrame({**time, **{key: x / bins.lengths for key, x in rates.items()}, "share": shares[rows]})
        units = dict.fromkeys(rates, setting.counted[name].daily_unit) | {"share": "times the model's own"}
        table, x = f"counts_{name}", next(iter(time))
        tables[table] = Table(f"{name.capitalize()}, dated at the middle of each interval", frame, units)
        lines = (Line(table, x, "reported", "Reported", "points", 3), Line(table, x, "fitted", "Fitted", colour=0))
        charts.append(Chart(f"{name.capitalize()}: fit against data", name.capitalize(), lines))
    columns = {
        "flow": list(setting.counted),
        "series": [series.name for series in setting.counted.values()],
        "delay": setting.delays + np.append(0, walk.mean.lags),
        "share": [shares[rows][-1] for rows in likelihood.rows],
    }
    units, labels = (
        {"delay": "days", "share": "times the model's own"},
        {"delay": "Delay after infection", "share": "Reported lately"},
    )
    tables["series"] = Table("The series fitted together", pd.DataFrame(columns), units, labels)
    others = " and ".join(each.noun(name) for name, each in list(setting.counted.items())[1:])
    notes = [f"{name.capitalize()}: {note}" for name, each in list(setting.counted.items())[1:] for note in each.notes]
    sentence = (
        f"The {setting.noun} set the size of the outbreak. The {others} show its trend only, since the share of "
        f"them that is reported may drift. They are used up to {setting.series.label(setting.today - 1)}."
    )
    return Account(sentence, tables, (Section("", tuple(notes), ("series",), tuple(charts)),), assumptions=(sentence,))
