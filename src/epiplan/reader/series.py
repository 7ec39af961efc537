"""The series that the reader returns."""

import datetime
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.errors import InputError
from epiplan.reader.diseases import Naming
from epiplan.reader.meaning import Meaning
from epiplan.reader.options import counted

FEWEST_INTERVALS = 7


@dataclass(frozen=True, eq=False)
class Reports:
    """What was `added` to the count of each of `days`, and the day on which that was `reported`."""

    days: Integers
    reported: Integers
    added: Floats

    @property
    def weeks_ago(self) -> Integers:
        """The whole weeks from each report to the last."""
        return np.asarray((self.reported.max() - self.reported) // 7)

    def weeks_back(self, most: int = 20) -> Integers:
        """Which of the weeks before the last had reports, and so did the week after. Only they show delays."""
        had = np.isin(np.arange(most + 1), self.weeks_ago)
        return np.flatnonzero(had[1:] & had[:-1]) + 1

    def shifted(self, days: int) -> Self:
        """The same with every day numbered higher."""
        return replace(self, days=self.days + days, reported=self.reported + days)


@dataclass(frozen=True)
class People:
    """Of a list of people: the selected rows left `undated`, and all rows by their `outcomes` in each such column."""

    undated: int
    outcomes: dict[str, dict[str, int]]


@dataclass(frozen=True, eq=False)
class Series:
    """Counts over reporting intervals.

    Attributes
    ----------
    name : str
        What was read, for titles.
    origin : datetime.date or None
        The date of day 0, on which the first interval starts. None for a bare day or week index.
    starts, ends : ndarray of int
        Interval `i` covers the days ``starts[i] <= day < ends[i]``. Intervals ascend and do not overlap,
        and missing periods are absent.
    raw, counts : ndarray of float
        The count in each interval before and after repairs. `counts` is never negative and has the same total.
    usable : ndarray of bool
        False for the intervals that a likelihood must leave out.
    earlier : float
        The count before the first interval, which `since` cut off.
    step_days : int
        The commonest number of days between reports.
    cumulative : bool
        Whether the source held running totals.
    notes : tuple of str
        Every guess and repair, as sentences.
    sha256 : str
        The hash of the input.
    reported_days, reported : ndarray
        The day and the new count of each report as the source dates it, before any were joined.
    index_unit, first_index : str, int
        Without dates: whether the source numbers days or weeks, and the number that day 0 has there.
    doubts : tuple of str
        Warnings about guesses that may well be wrong and would change the answer.
    earlier_rates : tuple of float
        The count on each day that `since` cut off, as far as it is known.
    reports : Reports or None
        When each count came in, if the source says so for enough weeks to show the delays.
    meaning : Meaning
        What the names in the source say that the numbers are.
    stock : bool
        Whether each report is the number present on its day. The counts of the intervals are then person-days.
    may_be_new : bool
        Whether it is in doubt that the values are running totals.
    baseline : float
        The mean daily count that `excess` took off.
    people : People or None
        Set if the source has a row for each person.
    naming : Naming
        The diseases that the names in the source speak of.
    """

    name: str
    origin: datetime.date | None
    starts: Integers
    ends: Integers
    raw: Floats
    counts: Floats
    usable: Mask
    earlier: float
    step_days: int
    cumulative: bool
    notes: tuple[str, ...]
    sha256: str
    reported_days: Integers
    reported: Floats
    index_unit: str = "day"
    first_index: int = 0
    doubts: tuple[str, ...] = ()
    earlier_rates: tuple[float, ...] = ()
    reports: Reports | None = None
    meaning: Meaning = field(default_factory=Meaning)
    stock: bool = False
    may_be_new: bool = False
    baseline: float = 0.0
    people: People | None = None
    naming: Naming = field(default_factory=Naming)

    @property
    def unit(self) -> str:
        """The unit of a count."""
        return ("person-days" if self.stock else "people") + (f" {self.meaning.per}" if self.meaning.per else "")

    @property
    def daily_unit(self) -> str:
        """The unit of a count divided by its days."""
        return f"people {self.meaning.per}".strip() + " per day" * (not self.stock)

    @property
    def last_year(self) -> int | None:
        """The year of the last day, if there are dates."""
        return None if self.origin is None else (self.origin + datetime.timedelta(int(self.ends[-1]) - 1)).year

    def noun(self, observed: str) -> str:
        """What a sentence calls the counts, which a model calls `observed`."""
        return f"person-days of {'illness' if observed == 'active' else observed}" if self.stock else observed

    def take(self, rows: slice | Mask) -> Self:
        """The series with only some of its intervals. Days keep their numbers."""
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("starts", "ends", "raw", "counts", "usable")}
        )

    def label(self, day: int) -> str:
        """The ISO date of a day, or its place in the source's index, such as 'day 35' or 'week 6'."""
        if self.origin is not None:
            return (self.origin + datetime.timedelta(int(day))).isoformat()
        if self.index_unit == "day":
            return f"day {self.first_index + int(day)}"
        weeks, days = divmod(int(day), 7)
        return f"week {self.first_index + weeks}" + (f" + {days} d" if days else "")

    def summary(self) -> dict[str, Any]:
        """The facts of the series as reported, before any repair, as plain Python values."""
        days, dated = self.reported_days, self.origin is not None
        peak = int(np.argmax(self.reported))
        periods = max(len(days), round((days[-1] - days[0]) / (30.44 if self.step_days == 30 else self.step_days)) + 1)
        if dated and len(weekdays := report_weekdays(days)):
            periods = max(len(days), int(np.isin(np.arange(days[0], days[-1] + 1) % 7, weekdays).sum()))
        summary = {
            "first_date": self.label(days[0]) if dated else None,
            "last_date": self.label(days[-1]) if dated else None,
            "step_days": self.step_days,
            "total": _plain((self.raw if self.stock else self.reported).sum()),
            "cumulative": self.cumulative,
            "n_periods": periods,
            "n_missing": periods - len(days),
            "n_negative": int((self.reported < 0).sum()),
            "peak_date": self.label(days[peak]) if dated else None,
            "peak_value": _plain(self.reported[peak]),
            "earlier": _plain(self.earlier),
        }
        if self.people:
            summary["n_undated"] = self.people.undated
        if not dated:
            summary["peak_index"] = self.first_index + int(days[peak]) // (7 if self.index_unit == "week" else 1)
        return summary


def report_weekdays(days: Integers) -> Integers:
    """The two or three days of the week, as remainders of 7, on which nearly all reports come. Otherwise none."""
    times = np.bincount(days % 7, minlength=7)
    usual = np.flatnonzero(times >= max(3, 0.1 * np.ptp(days)) if len(days) else times)
    return usual if len(usual) in (2, 3) and times[usual].sum() >= 0.9 * len(days) else usual[:0]


def _plain(value: float) -> float:
    value = round(float(value), 8)
    return int(value) if value.is_integer() else value


def require_fittable(series: Series) -> None:
    """Raise `InputError` if a series is all zeros or too short to fit a model to."""
    span = f"from {series.label(series.starts[0])} to {series.label(series.ends[-1] - 1)}"
    if not series.counts.any():
        raise InputError(
            f"Every count {span} is zero, so there is no outbreak to fit. Check --column, --region and --as-of."
        )
    begun = np.cumsum(series.counts) > 0
    if (size := int((series.usable & begun).sum())) < FEWEST_INTERVALS:
        raise InputError(
            f"The series is too short to fit: it has {counted(size, 'usable report')} from its first count on "
            f"({span} in all), and a fit needs {FEWEST_INTERVALS}. Give more data, or widen --since and --as-of."
        )
    if not series.counts[series.usable].any():
        raise InputError(
            f"Every new count {span} is zero: the running total does not move, so there is no outbreak to fit. "
            "Check --column, --region and --cumulative."
        )
