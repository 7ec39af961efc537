"""Work out which days each reported value covers."""

import datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epiplan.arrays import Floats, Integers
from epiplan.reader import words
from epiplan.reader.dates.timeline import Timeline, month_after
from epiplan.reader.options import ReadOptions, counted
from epiplan.reader.series import report_weekdays


def usual_step(days: Integers, timeline: Timeline) -> int:
    """The commonest number of days between reports."""
    if len(days) < 2:
        return {"week": 7, "month": 30}.get(timeline.unit or "", 1)
    gaps, times = np.unique(np.diff(days), return_counts=True)
    return 30 if _is_monthly(days, timeline) else int(gaps[np.argmax(times)])


def _is_monthly(days: Integers, timeline: Timeline) -> bool:
    if timeline.unit == "month":
        return True
    firsts = timeline.dated and all(datetime.date.fromordinal(day).day == 1 for day in days[:24])
    return firsts and len(days) > 2 and (timeline.unit != "range" or np.diff(days).min() <= 31)


def dates_mark_start(days: Integers, timeline: Timeline, cumulative: bool, options: ReadOptions) -> bool:
    """Whether a date is the first day of its period, and not the last."""
    name = timeline.column.name
    if timeline.unit in ("week", "month", "range"):
        return True
    if given := options.get("dates_mark"):
        return given == "start"
    if usual_step(days, timeline) == 1 or words.END.within(name):
        return False
    if words.START.within(name):
        return True
    mondays = timeline.dated and bool((days % 7 == 1).all())
    sunday_weeks = timeline.dated and bool((days % 7 == 0).all()) and words.WEEK.within(name)
    return not cumulative and (mondays or sunday_weeks or _is_monthly(days, timeline))


def period_ends(days: Integers, timeline: Timeline, from_start: bool) -> Integers:
    """The day after each reporting period."""
    if not from_start:
        return days + 1
    if _is_monthly(days, timeline):
        return np.array([month_after(day) for day in days], np.int64)
    step = 7 if timeline.unit == "week" else usual_step(days, timeline)
    return days + np.minimum(np.diff(days, append=days[-1] + step), step)


def _local_steps(gaps: Integers) -> Integers:
    """The reporting rhythm around each gap, so that a change from daily to weekly reports is followed."""
    windows = sliding_window_view(np.pad(gaps, 3, mode="reflect" if len(gaps) > 3 else "edge"), 7)
    steady = np.convolve(np.pad(np.diff(gaps) == 0, 2), [1, 1], "valid") == 2  # three equal gaps in a row
    in_run = (steady[:-2] | steady[1:-1] | steady[2:]) & (gaps >= 3)
    return np.where(in_run, gaps, np.minimum(gaps, np.median(windows, axis=1))).astype(np.int64)


def _gaps_are_covered(values: Floats, short: Integers, full: Integers) -> bool:
    """Whether the rate per day runs more smoothly if a count also holds the days without a report."""

    def roughness(lengths: Integers) -> float:
        return float(np.abs(np.diff(np.log((np.abs(values) + 0.5) / lengths))).sum())

    after_gap = full > short
    possible = np.abs(np.diff(np.log(full / short))).sum()
    gain = (roughness(short) - roughness(full)) / (possible or 1)
    if np.median(values[after_gap]) < 5:
        return False
    return bool(gain > (0.2 if after_gap.sum() >= 3 else 0.7))


def new_count_intervals(
    days: Integers,
    values: Floats,
    timeline: Timeline,
    from_start: bool,
    options: ReadOptions,
    notes: list[str],
) -> tuple[Integers, Integers]:
    """Starts and ends for counts that are not running totals."""
    ends = period_ends(days, timeline, from_start)
    step = usual_step(days, timeline)
    if len(days) < 2:
        return (days if from_start else ends - step), ends
    gaps = np.diff(days)
    weekdays = report_weekdays(days if timeline.dated and options.get("gaps") != "missing" else days[:0])
    if from_start:
        short, full = ends - days, np.append(ends[0] - days[0], np.diff(ends))
        if timeline.unit == "range" and np.ptp(gaps) <= 0.3 * step:  # quarters, or years cut into 52 weeks
            return days, np.append(days[1:], ends[-1])
        if timeline.unit not in ("week", "month") and not _is_monthly(days, timeline):
            short = np.append(_local_steps(gaps), min(gaps[-1], step))
            ends = days + short
            full = np.append(short[0], np.diff(ends))
    elif len(weekdays):
        notes.append(f"Reports come on {len(weekdays)} days of the week, and each covers the days since the last one.")
        due = ((days[:, None] - weekdays - 1) % 7).min(axis=1) + 1
        full = np.append(due[0], gaps)
        short = np.minimum(due, full)
    else:
        local = np.minimum(gaps, 31) if step >= 28 else _local_steps(gaps)
        month_ends = timeline.dated and step >= 28 and datetime.date.fromordinal(ends[0]).day == 1
        first = datetime.date.fromordinal(days[0]).day if month_ends else local[0]
        short, full = np.append(first, local), np.append(first, gaps)
    if (full == short).all():
        return ends - short, ends
    given = options.get("gaps")
    even = np.minimum(short, max(1, int(gaps.min())))
    irregular = (gaps == step).mean() < 0.5 and not from_start and not len(weekdays)
    covered = _gaps_are_covered(values, even if irregular else short, full) if given is None else given == "covered"
    if not covered and irregular:
        short = even
    skipped = counted((full - short).sum(), "day")
    if covered:
        notes.append(f"The count after a gap was taken to cover the gap too ({skipped} in all); --gaps changes that.")
        return ends - full, ends
    notes.append(f"{skipped} without a value counted as missing, not as zero; --gaps changes that.")
    return ends - short, ends


def person_days(days: Integers, present: Floats, timeline: Timeline) -> tuple[Integers, Integers, Floats]:
    """Starts, ends and sums over days for the numbers present. They change at a steady rate between two reports."""
    if timeline.unit in ("week", "month", "range"):  # each is its period's mean
        ends = period_ends(days, timeline, True)
        return days, ends, present * (ends - days)
    gaps = np.diff(days, prepend=days[0] - 1)
    starts = days + 1 - np.where(gaps <= max(14, usual_step(days, timeline) + 1), gaps, 1)
    daily = np.expm1(np.interp(np.arange(days[0], days[-1] + 1), days, np.log1p(present.clip(0))))
    sums = np.append(0, daily.cumsum())
    return starts, days + 1, (sums[days + 1 - days[0]] - sums[starts - days[0]]).round(6)


def fill_zeros(listed: Integers, days: Integers, values: Floats, step: int) -> tuple[Integers, Floats]:
    """Add a zero for each period without a value, from the first `listed` day to the last."""
    regular = np.arange(listed[0], listed[-1], step if (np.diff(listed) % step == 0).all() else 1)
    filled = listed if step >= 28 else np.union1d(listed, regular)
    counts = np.zeros(len(filled))
    counts[np.searchsorted(filled, days)] = values
    return filled, counts
