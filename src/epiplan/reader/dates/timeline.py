"""Give each row its day, from a column of dates or a bare index."""

import datetime
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epiplan.arrays import Integers, Mask
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates.parsing import UNDATED, read_dates
from epiplan.reader.layout.detection import period_number
from epiplan.reader.numerals import is_missing
from epiplan.reader.options import AmbiguousInput, Period, ReadOptions, quote
from epiplan.reader.spellings import is_written_date, spelling
from epiplan.reader.table import Column

_EVEN_STEPS = np.outer([1, 7], [1, 86_400, 86_400_000]).ravel()  # in days, seconds or milliseconds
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
        found = read_dates([text], "", {"date_order": options.get("date_order"), "period": period})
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
    if words.WEEK.within(column.name):
        return "week"
    return "day" if words.DAY.within(column.name) or words.CLOCK.covers(column.name) else None


def read_timeline(column: Column, rows: Mask, options: ReadOptions) -> Timeline:
    """Read one column as dates, or else as an index."""
    if len(rows) > 50_000 and len(set(column.sample(10_000))) > 5000:  # timestamps that never repeat
        column, rows = column.take(rows), rows[rows]
    used = pd.unique(column.codes)
    texts = [column.texts[code] for code in used]
    sample = column.sample()
    indexed = sum(index_number(text) is not None for text in sample) > len(sample) / 2
    days = np.full(len(column.texts), UNDATED)
    if not indexed or holds_dates(column):
        dates = read_dates(texts, column.name, options)
        days[used] = dates.days
        return Timeline(column.take(rows), days[column.codes[rows]], True, dates.unit, dates.notes, [column.name])
    unit = options.get("period") or index_unit(column)
    if unit not in ("day", "week"):
        cause = f"The table has no dates, and the numbers in {quote(column.name)} may count days or weeks."
        raise AmbiguousInput(cause, "period", ["day", "week"])
    column = column.take(rows)
    numbers = {code: n for code in pd.unique(column.codes) if (n := index_number(column.texts[code])) is not None}
    notes = [f"There are no dates: {quote(column.name)} was read as a {unit} number; --period changes that."]
    order = np.array(list(numbers.values()), np.int64)
    days[list(numbers)] = 7 * _unwrap_weeks(order, notes) if unit == "week" else order
    return Timeline(column, days[column.codes], False, unit, notes, [column.name])


def _unwrap_weeks(weeks: Integers, notes: list[str]) -> Integers:
    """A season runs 40, ..., 52, 1, 2, ...; sorting it would put the spring before the autumn."""
    if len(weeks) < 3 or weeks.max() > 53:
        return weeks
    forward = 1 if np.median(np.diff(weeks)) > 0 else -1
    moves = np.diff(weeks[::forward])
    if (moves < 0).sum() != 1 or moves.min() > -45:
        return weeks
    year = max(52, int(weeks.max()))
    notes.append(f"The week numbers start again at the new year, so week 1 counts as week {year + 1}.")
    turns: Integers = np.cumsum(np.append(0, moves < 0))[::forward]
    return weeks + year * turns
