"""Give each row its day, from a column of dates or a bare index."""

import datetime
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epiplan.arrays import Integers, Mask
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates import weeks
from epiplan.reader.dates.parsing import UNDATED, read_dates
from epiplan.reader.layout.detection import period_number
from epiplan.reader.numerals import is_missing
from epiplan.reader.options import AmbiguousInput, Period, ReadOptions, quote
from epiplan.reader.spellings import is_written_date, spelling
from epiplan.reader.table import Column

_EVEN_STEPS = np.outer([1, 7], [1, 86_400, 86_400_000]).ravel()  # in days, seconds or milliseconds
_TIME_OF_DAY = re.compile(r"(?<=\d)[T ]\d\d?:\d\d.*")
_INTEGER = re.compile(r"-?\d{1,6}(?=([.,]0*)?$)")


@dataclass(frozen=True)
class Timeline:
    """Each row's day: an ordinal, or for a bare index its number times the days in a `unit`."""

    column: Column
    days: Integers
    dated: bool
    unit: str | None
    notes: list[str]
    sources: list[str] = field(default_factory=list)  # every column that only tells the time

    def take(self, rows: Mask | Integers) -> "Timeline":
        """The timeline of some rows only."""
        return replace(self, column=self.column.take(rows), days=self.days[rows])

    def distinct(self) -> Integers:
        """The days that occur, ascending."""
        return np.setdiff1d(pd.unique(self.days), [UNDATED])

    def limit(self, value: object, flag: str, options: ReadOptions) -> tuple[int, int]:
        """The first and last day of the period that --since or --as-of names."""
        text = value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
        if not self.dated:
            number = index_number(text)
            if number is None:
                raise InputError(f"{flag} is {quote(text)}, but the data has no dates. Give a {self.unit} number.")
            length = 7 if self.unit == "week" else 1
            return number * length, (number + 1) * length - 1
        period: Period = "week" if self.unit == "week" else "month"
        if self.unit == "week" and options.get("year") and (week := index_number(text)) is not None and week <= 53:
            text = f"{options['year']}-W{week}"
        sundays = self.unit == "week" and self.days.max() % 7 == 0
        given: ReadOptions = {"date_order": options.get("date_order"), "period": period}
        found = read_dates([text], "", {**given, "week_start": "sunday" if sundays else "monday"})
        day = int(found.days[0])
        if day == UNDATED:
            raise InputError(f"{flag} is {quote(text)}, which is not a date. Write it as 2020-03-31.")
        return day, (month_after(day) - 1 if found.unit == "month" else day + 6 * (found.unit == "week"))


def month_after(day: int) -> int:
    """The first day of the next month."""
    return (datetime.date.fromordinal(day).replace(day=1) + datetime.timedelta(31)).replace(day=1).toordinal()


def index_number(text: str) -> int | None:
    """Read '12' or 'week 12'."""
    if found := _INTEGER.match(text):
        return int(found[0])
    return named[1] if (named := period_number(text)) else None


def holds_dates(column: Column) -> bool:
    """Bare numbers are dates only if they step evenly or the header says so: 43900 may be a count."""
    name, cells = column.name, [text for text in column.sample() if not is_missing(text)]
    if sum(map(is_written_date, cells)) > len(cells) / 2:
        return True
    early_serials = words.DATE.within(name) and sum(t.isdecimal() and len(t) == 4 for t in cells)
    if max(sum(spelling(text) is not None for text in cells), early_serials) <= 0.7 * len(cells):
        return False
    if words.DEATHS.covers(name) or words.CODE.covers(name) or words.NEW.within(name) or words.RUNNING.within(name):
        return False
    steps = _steps(column)
    even = len(steps) > 1 and np.isin(steps, _EVEN_STEPS).mean() >= 0.6
    timely = any(kind.within(name) for kind in (words.DATE, words.WEEK, words.MONTH, words.CLOCK))
    return bool(even or timely)


def _steps(column: Column) -> Integers:
    numbers = (re.match(r"-?\d{1,15}", text) for text in column.take(slice(0, 50_000)).present())
    return np.diff(np.unique([int(found[0]) for found in numbers if found])).astype(np.int64)


def index_unit(column: Column) -> str | None:
    """Whether the cells or the header say that an index counts days or weeks."""
    if units := {found[0] for text in column.sample(20) if (found := period_number(text))}:
        return units.pop() if len(units) == 1 else None
    if words.NEW.within(column.name):
        return None
    if words.WEEK.within(column.name) or words.SUNDAY_WEEKS.covers(column.name):
        return "week"
    return "day" if words.DAY.within(column.name) or words.CLOCK.covers(column.name) else None


def counts_months(column: Column, options: ReadOptions) -> bool:
    """Whether the cells are months without a year, by name or by number."""
    numbered = words.MONTH.within(column.name) or options.get("period") == "month"
    cells = column.sample(40)
    months = [(numbered and index_number(text)) or words.month_named(text) for text in cells]
    return sum(1 <= (month or 0) <= 12 for month in months) > 0.7 * len(cells)


def read_timeline(column: Column, rows: Mask, options: ReadOptions) -> Timeline:
    """Read one column as dates, or else as an index."""
    if len(rows) > 50_000 and len(set(column.sample(10_000))) > 5000:  # timestamps that never repeat
        column, rows = column.take(rows), rows[rows]
        column = Column.of(column.name, [_TIME_OF_DAY.sub("", text) for text in column.texts], column.codes)
    if counts_months(column, options):
        return _in_year(column.take(rows), "month", options)
    sample = [text for text in column.sample() if not is_missing(text)]
    indexed = sum(index_number(text) is not None for text in sample) > len(sample) / 2
    if not indexed or holds_dates(column):
        return _dated(column, rows, options)
    unit = options.get("period") or index_unit(column)
    if unit not in ("day", "week"):
        cause = f"The table has no dates, and the numbers in {quote(column.name)} may count days or weeks."
        raise AmbiguousInput(cause, "period", ["day", "week"])
    column = column.take(rows)
    if unit == "week" and options.get("year") and all(1 <= (index_number(t) or 1) <= 53 for t in column.present()):
        return _in_year(column, unit, options)
    days = np.full(len(column.texts), UNDATED)
    numbers = {code: n for code in pd.unique(column.codes) if (n := index_number(column.texts[code])) is not None}
    notes = [f"There are no dates: {quote(column.name)} was read as a {unit} number; --period changes that."]
    order = np.array(list(numbers.values()), np.int64)
    days[list(numbers)] = 7 * weeks.unwrapped(order, notes) if unit == "week" else order
    return Timeline(column, days[column.codes], False, unit, notes, [column.name])


def readable_timelines(columns: Iterable[Column], rows: Mask, options: ReadOptions) -> Iterator[Timeline]:
    """The timeline of each column that can be read as one."""
    for column in columns:
        try:
            yield read_timeline(column, rows, options)
        except InputError:
            continue


def _dated(column: Column, rows: Mask, options: ReadOptions) -> Timeline:
    used = pd.unique(column.codes)
    dates = read_dates([column.texts[code] for code in used], column.name, options)
    by_code = np.full(len(column.texts), UNDATED)
    by_code[used] = dates.days
    days = by_code[column.codes[rows]]
    if dates.unit == "week":
        days[days != UNDATED] = weeks.across_new_year(days[days != UNDATED], dates.notes)
    return Timeline(column.take(rows), days, True, dates.unit, dates.notes, [column.name])


def _in_year(column: Column, unit: str, options: ReadOptions) -> Timeline:
    """Date months or weeks from the year of the first. The rows show where a new year starts."""
    if (year := options.get("year")) is None:
        raise InputError(f"The months in {quote(column.name)} have no year. Give the first one's with --year.")
    numbers = np.array([index_number(text) or words.month_number(text) or 0 for text in column.texts])[column.codes]
    known = np.flatnonzero(numbers > 0)
    moves = np.diff(numbers[known], prepend=numbers[known[:1]])
    forward = 1 if (moves > 0).sum() >= (moves < 0).sum() else -1
    # A fall from the end of a year starts a new one. A number that comes again keeps its year: it is another region's.
    turns = np.cumsum(forward * moves < (-8 if unit == "month" else -45)) * forward
    first = pd.Series(turns).groupby(numbers[known]).transform("first").to_numpy()
    keys = np.zeros(len(numbers), np.int64)
    keys[known] = 100 * (year + first - first.min(initial=0)) + numbers[known]
    codes, distinct = pd.factorize(keys)
    texts = [f"{key // 100}-{unit[0].upper()}{key % 100:02}" if key else "" for key in distinct]
    sunday = any(map(words.names_sunday_weeks, column.sample(3)))
    given: ReadOptions = {**options, "week_start": options.get("week_start") or ("sunday" if sunday else None)}
    return _dated(Column.of(column.name, texts, codes), np.ones(len(codes), dtype=bool), given)
