"""Choose the column that indexes the rows, and give each row its day."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates import UNDATED, read_dates
from epiplan.reader.layout import period_number
from epiplan.reader.numerals import is_missing, is_number
from epiplan.reader.options import AmbiguousInput, ReadOptions, counted, listing, quote
from epiplan.reader.spellings import is_written_date, spelling
from epiplan.reader.table import Column, Integers, Mask, Table

MAX_SPAN_DAYS = 200_000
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
            number = _index_number(text)
            if number is None:
                raise InputError(f"{flag} is {quote(text)}, but the data has no dates. Give a {self.unit} number.")
            length = 7 if self.unit == "week" else 1
            return number * length, (number + 1) * length - 1
        period = "week" if self.unit == "week" else "month"
        found = read_dates([text], "", {"date_order": options.get("date_order"), "period": period})
        day = int(found.days[0])
        if day == UNDATED:
            raise InputError(f"{flag} is {quote(text)}, which is not a date. Write it as 2020-03-31.")
        return day, (month_after(day) - 1 if found.unit == "month" else day + 6 * (found.unit == "week"))


def month_after(day: int) -> int:
    """The first day of the next month."""
    return (datetime.date.fromordinal(day).replace(day=1) + datetime.timedelta(31)).replace(day=1).toordinal()


def _index_number(text: str) -> int | None:
    if found := _INTEGER.match(text):
        return int(found[0])
    return named[1] if (named := period_number(text)) else None


def find_timeline(whole: Table, rows: Mask, counts: list[str], options: ReadOptions) -> Timeline:
    """The timeline of the selected `rows`. Day is settled against month on the `whole` table."""
    if name := options.get("date_column"):
        column = whole.find(name, "date_column")
        parts = [found for found in _composites(whole.columns) if column.name in found[1]]
        return _first_readable(parts or [(column, [column.name])], rows, options, chosen=True)
    columns = [column for column in whole.columns if column.name not in counts]
    candidates = [(c, [c.name]) for c in columns if _holds_dates(c)] + list(_composites(columns))
    used = {name for _, names in candidates for name in names}
    candidates += [(c, [c.name]) for c in columns if c.name not in used and _index_unit(c) and _holds_index(c)]
    if not candidates:
        return _unnamed_index(columns, rows, options)
    return _first_readable(candidates, rows, options, chosen=False)


def _holds_dates(column: Column) -> bool:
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


def _holds_index(column: Column) -> bool:
    """Whole numbers in small steps, which the rows follow up or down."""
    cells = column.sample()
    if sum(_index_number(text) is not None for text in cells) <= len(cells) / 2:
        return False
    numbers = [number for text in column.present() if (number := _index_number(text)) is not None]
    moves, steps = np.diff(numbers), np.diff(np.unique(numbers))
    if not len(steps):
        return words.DAY.covers(column.name) or words.WEEK.covers(column.name)
    ordered = max((moves > 0).mean(), (moves < 0).mean()) >= 0.8
    named = words.DAY.covers(column.name) or words.WEEK.covers(column.name) or words.CLOCK.covers(column.name)
    return bool(named or (ordered and max((steps == 1).mean(), (steps == 7).mean()) >= 0.7))


def _index_unit(column: Column) -> str | None:
    if units := {found[0] for text in column.sample(20) if (found := period_number(text))}:
        return units.pop() if len(units) == 1 else None
    if words.NEW.within(column.name):
        return None
    if words.WEEK.within(column.name):
        return "week"
    return "day" if words.DAY.within(column.name) or words.CLOCK.covers(column.name) else None


def _composites(columns: list[Column]) -> Iterator[tuple[Column, list[str]]]:
    """Dates that are spread over columns for the year and the week, or the year, month and day."""

    def part(kind: words.Vocabulary, low: int, high: int) -> Column | None:
        for column in columns:
            if kind.within(column.name) and not words.NEW.within(column.name):
                numbers = [_part_number(text) for text in column.sample(40)]
                if sum(n is not None and low <= n <= high for n in numbers) > 0.7 * len(numbers):
                    return column
        return None

    year, month = part(words.YEAR, 1500, 2200), part(words.MONTH, 1, 12)
    day, week = part(words.DAY, 1, 31), part(words.WEEK, 1, 53)
    if year and month and day:
        yield _join("{}-{}-{}", [year, month, day])
    elif year and week:
        yield _join("{}-W{}", [year, week])
    elif month and day:
        yield _join("{}月{}日", [month, day])
    elif year and month:
        yield _join("{}年{}月", [year, month])


def _part_number(text: str) -> int | None:
    number = _index_number(text.rstrip("年月日년월일"))
    return words.month_number(text) if number is None else number


def _join(pattern: str, parts: list[Column]) -> tuple[Column, list[str]]:
    key = np.zeros(len(parts[0].codes), np.int64)
    for part in parts:
        key = key * len(part.texts) + part.codes
    _, first, codes = np.unique(key, return_index=True, return_inverse=True)
    numbers = [[_part_number(part.cell(row)) for part in parts] for row in first]
    texts = ["" if None in row else pattern.format(*row) for row in numbers]
    names = [part.name for part in parts]
    return Column.of(" + ".join(names), texts, codes), names


def _unnamed_index(columns: list[Column], rows: Mask, options: ReadOptions) -> Timeline:
    for column in columns:
        if words.DATE.within(column.name) and (cells := column.sample()) and not _holds_index(column):
            raise InputError(
                f"{quote(column.name)} holds {quote(cells[0])}, which is not a date. Write dates as 2020-03-31, "
                "or name the right column with --date-column."
            )
    for column in columns:
        if _holds_index(column) and not words.YEAR.within(column.name) and not words.MONTH.within(column.name):
            return read_timeline(column, rows, options)
    raise InputError(
        f"No column holds dates, weeks or day numbers; the table has {listing(c.name for c in columns) or 'no other'}. "
        "Add a date column, or name it with --date-column."
    )


def _first_readable(
    candidates: list[tuple[Column, list[str]]], rows: Mask, options: ReadOptions, chosen: bool
) -> Timeline:
    """Of several time columns, the one with most distinct days indexes the rows."""
    timelines, failures = [], []
    for column, _ in candidates:
        try:
            timelines.append(read_timeline(column, rows, options))
        except InputError as error:
            failures.append((len(pd.unique(column.codes[rows])), error))
    most = max((len(t.distinct()) for t in timelines if t.dated or not failures), default=-1)
    for size, failure in failures:
        if size > most + 2 or most < 0:
            raise failure
    dated = [t for t in timelines if t.dated and len(t.distinct()) >= 0.9 * most]
    pool = dated or timelines
    top = max(len(t.distinct()) for t in pool)
    tied = [t for t in pool if len(t.distinct()) >= 0.97 * top]
    best = _break_tie(sorted(tied, key=lambda t: -len(t.distinct())))
    notes = list(best.notes)
    if len(candidates) > 1 and not chosen:
        others = listing(column.name for column, _ in candidates if column.name != best.column.name)
        notes.insert(0, f"The rows are dated by {quote(best.column.name)}, not {others}; --date-column changes that.")
    return replace(best, notes=notes, sources=[name for _, names in candidates for name in names])


def _break_tie(tied: list[Timeline]) -> Timeline:
    def unevenness(timeline: Timeline) -> int:
        return int(np.count_nonzero(np.diff(timeline.distinct(), 2)))

    least = min(map(unevenness, tied))
    tied = [timeline for timeline in tied if unevenness(timeline) == least]
    first = tied[0]
    for other in tied[1:]:
        both = (first.days != UNDATED) & (other.days != UNDATED)
        if len(pd.unique(first.days[both] - other.days[both])) > 1:
            names = [timeline.column.name for timeline in tied]
            raise AmbiguousInput("More than one column could date the rows.", "date_column", names)
    # The columns are a fixed time apart. A timestamp tends to say when a row was written, an event
    # precedes its report, and a week's start its end.
    return min(
        tied,
        key=lambda t: (t.unit is not None, ":" in "".join(t.column.sample(3)), t.distinct()[:1].tolist()),
    )


def read_timeline(column: Column, rows: Mask, options: ReadOptions) -> Timeline:
    """Read one column as dates, or else as an index."""
    if len(rows) > 50_000 and len(set(column.sample(10_000))) > 5000:  # timestamps that never repeat
        column, rows = column.take(rows), rows[rows]
    used = pd.unique(column.codes)
    texts = [column.texts[code] for code in used]
    sample = column.sample()
    indexed = sum(_index_number(text) is not None for text in sample) > len(sample) / 2
    days = np.full(len(column.texts), UNDATED)
    if not indexed or _holds_dates(column):
        dates = read_dates(texts, column.name, options)
        days[used] = dates.days
        return Timeline(column.take(rows), days[column.codes[rows]], True, dates.unit, dates.notes, [column.name])
    unit = options.get("period") or _index_unit(column)
    if unit not in ("day", "week"):
        cause = f"The table has no dates, and the numbers in {quote(column.name)} may count days or weeks."
        raise AmbiguousInput(cause, "period", ["day", "week"])
    column = column.take(rows)
    numbers = {code: n for code in pd.unique(column.codes) if (n := _index_number(column.texts[code])) is not None}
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


def dated_rows(timeline: Timeline, table: Table, counts: list[Column], notes: list[str]) -> Mask:
    """Which rows have a day. Footnotes and totals are left out; a broken date is an error."""
    dated: Mask = timeline.days != UNDATED
    if not dated.any():
        raise InputError(f"{quote(timeline.column.name)} holds no dates. Name the right column with --date-column.")
    if np.ptp(timeline.days[dated]) > MAX_SPAN_DAYS:
        raise InputError(f"The rows span more than {MAX_SPAN_DAYS:,} days. Check {quote(timeline.column.name)}.")
    _refuse_stray_date(timeline.take(dated), table.lines[dated])
    rest = np.flatnonzero(~dated)
    cells = timeline.column.take(rest)
    numbered = np.any([column.take(rest).holds(is_number) for column in counts], axis=0)
    inside = (rest > np.argmax(dated)) & (rest < len(dated) - np.argmax(dated[::-1]))
    broken = numbered & (cells.holds(_is_nearly_date) | (inside & cells.holds(_is_garbled)))
    if broken.any():
        row = rest[np.argmax(broken)]
        raise InputError(
            f"{quote(timeline.column.cell(row))} in row {table.lines[row]} is not a date like the others in "
            f"{quote(timeline.column.name)}. Correct it, or check --date-order."
        )
    if (blank := numbered & inside & ~cells.holds(bool)).sum() > max(3, dated.sum() / 2):
        raise InputError(
            f"{quote(timeline.column.name)} is empty in {blank.sum():,} rows that hold counts, from row "
            f"{table.lines[rest[blank][0]]} on. Write the date in every row, or remove those rows."
        )
    if (shown := rest[numbered | cells.holds(bool)]).size:
        example = quote(", ".join(filter(None, table.row(shown[0]))))
        notes.append(
            f"{counted(len(shown), 'row')} without a date left out, first row {table.lines[shown[0]]}: {example}."
        )
    return dated


def _refuse_stray_date(timeline: Timeline, lines: Integers) -> None:
    """A first or last date that is far from all others, yet stands amid rows in order, has a wrong year."""
    days = timeline.distinct()
    if len(days) < 8 or not timeline.dated:
        return
    for day, nearest in ((days[0], days[1]), (days[-1], days[-2])):
        row = int(np.argmax(timeline.days == day))
        amid = 0 < row < len(lines) - 1 and 0 < abs(timeline.days[row + 1] - timeline.days[row - 1]) <= 14
        if amid and abs(day - nearest) > 100 and (timeline.days == day).sum() == 1:
            raise InputError(
                f"{quote(timeline.column.cell(row))} in row {lines[row]} is far from every other date. "
                "Correct it, or remove the row."
            )


def _is_nearly_date(text: str) -> bool:
    found = spelling(text)
    if found:
        return found.form not in ("month", "pair")
    return bool(re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", text))


def _is_garbled(text: str) -> bool:
    return sum(map(str.isdigit, text)) >= 3 and not words.TOTAL.within(text) and spelling(text) is None
