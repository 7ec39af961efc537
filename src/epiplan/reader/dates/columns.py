"""Choose the column, or the columns, that index the rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.arrays import Mask
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates.parsing import UNDATED
from epiplan.reader.dates.timeline import Timeline, counts_months, holds_dates, index_number, index_unit, read_timeline
from epiplan.reader.options import AmbiguousInput, ReadOptions, listing, quote
from epiplan.reader.table import Column, Table

_UNIT = words.Vocabulary("unit freq* resolution period* type")
_QUARTER = words.Vocabulary("quarter*")
_WEEK_CODES = words.Vocabulary("se ew")


def find_timeline(whole: Table, rows: Mask, counts: list[str], options: ReadOptions) -> Timeline:
    """The timeline of the selected `rows`. Day is settled against month on the `whole` table."""
    if name := options.get("date_column"):
        return _first_readable([_named(whole, str(name), rows, options)], rows, options, chosen=True)
    columns = [column for column in whole.columns if column.name not in counts]
    candidates = time_columns(columns, rows, options) or list(_unnamed_composites(columns))
    if not candidates:
        return _unnamed_index(columns, rows, options)
    return _first_readable(candidates, rows, options, chosen=False)


def _named(whole: Table, name: str, rows: Mask, options: ReadOptions) -> tuple[Column, list[str]]:
    joined = list(_composites(whole.columns, rows, options))
    if whole_name := [found for found in joined if found[0].name == name]:
        return whole_name[0]
    column = whole.find(name, "date_column")
    return next((found for found in joined if column.name in found[1]), (column, [column.name]))


def time_columns(columns: list[Column], rows: Mask, options: ReadOptions) -> list[tuple[Column, list[str]]]:
    """Each way in which some columns tell the time, with the names of those that it takes."""
    found = [(c, [c.name]) for c in columns if holds_dates(c)] + list(_composites(columns, rows, options))
    used = {name for _, names in found for name in names}
    found += [(c, [c.name]) for c in columns if c.name not in used and index_unit(c) and _holds_index(c)]
    return found or [(c, [c.name]) for c in columns if counts_months(c, {})]


def _holds_index(column: Column) -> bool:
    """Whole numbers in small steps, which the rows follow up or down."""
    cells = column.sample()
    if sum(index_number(text) is not None for text in cells) <= len(cells) / 2:
        return False
    numbers = [number for text in column.present() if (number := index_number(text)) is not None]
    moves, steps = np.diff(numbers), np.diff(np.unique(numbers))
    if not len(steps):
        return words.DAY.covers(column.name) or words.WEEK.covers(column.name)
    ordered = max((moves > 0).mean(), (moves < 0).mean()) >= 0.8
    named = words.DAY.covers(column.name) or words.WEEK.covers(column.name) or words.CLOCK.covers(column.name)
    return bool(named or (ordered and max((steps == 1).mean(), (steps == 7).mean()) >= 0.7))


def _composites(columns: list[Column], rows: Mask, options: ReadOptions) -> Iterator[tuple[Column, list[str]]]:
    """Dates that are spread over columns for the year and the week, or the year, month and day."""

    def part(kind: words.Vocabulary, low: int, high: int) -> Column | None:
        for column in columns:
            if kind.within(column.name) and not words.NEW.within(column.name):
                numbers = [_part_number(text) for text in column.sample(40)]
                if sum(n is not None and low <= n <= high for n in numbers) > 0.7 * len(numbers):
                    return column
        return None

    year, month = part(words.YEAR, 1500, 2200), part(words.MONTH, 1, 12)
    day, week = part(words.DAY, 1, 31), part(words.WEEK, 1, 53) or part(_WEEK_CODES, 1, 53)
    if year and not (month or week) and (time := part(words.CLOCK, 1, 53)):
        unit = options.get("period") or _stated_unit(columns, rows)
        month, week = (time if unit == each else None for each in ("month", "week"))
    if year and month and day:
        yield _join("{}-{}-{}", [year, month, day])
    elif year and week:
        yield _join("{}-W{}", [year, week])
    elif month and day:
        yield _join("{}月{}日", [month, day])
    elif year and month:
        yield _join("{}年{}月", [year, month])


def _stated_unit(columns: list[Column], rows: Mask) -> str | None:
    """What a column such as 'time_unit' says that the rows cover."""
    for column in filter(lambda column: _UNIT.within(column.name), columns):
        said = max(cells := column.take(rows).sample(), key=cells.count, default="")
        if _QUARTER.within(said):
            raise InputError(f"{quote(column.name)} says that the rows are quarters. Give days, weeks or months.")
        for unit, kind in (("week", words.WEEK), ("month", words.MONTH)):
            if kind.within(said):
                return unit
    return None


def _unnamed_composites(columns: list[Column]) -> Iterator[tuple[Column, list[str]]]:
    """The same under headers in an unknown language: a year, with its month and day or its week beside it."""
    spans = []
    for column in columns:
        numbers = [number for text in column.sample(500) if (number := index_number(text)) is not None]
        spans.append((min(numbers), max(numbers)) if numbers else (0, 0))
    for at, (low, high) in enumerate(spans):
        if not 1500 < low <= high < 2200:
            continue
        for side in (1, -1):
            beside = [i for i in (at + side, at + 2 * side) if 0 <= i < len(spans) and spans[i][0] >= 1]
            tops = [spans[i][1] for i in beside]
            if len(tops) == 2 and min(tops) <= 12 and 28 <= max(tops) <= 31:
                month, day = sorted(beside, key=lambda i: spans[i][1])
                yield _join("{}-{}-{}", [columns[at], columns[month], columns[day]])
            elif at + side in beside and 31 < tops[0] <= 53 and _holds_index(columns[at + side]):
                yield _join("{}-W{}", [columns[at], columns[at + side]])


def _part_number(text: str) -> int | None:
    number = index_number(text.rstrip("年月日년월일"))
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
    elif len(candidates[0][1]) > 1:
        notes.insert(0, f"The dates were put together from {listing(candidates[0][1])}.")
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
    weeks = next((timeline for timeline in tied if timeline.dated and timeline.unit == "week"), None)
    if weeks and all(timeline is weeks or _follows_the_week(timeline, weeks) for timeline in tied):
        return weeks
    # The columns are a fixed time apart. A timestamp tends to say when a row was written, an event
    # precedes its report, and a week's start its end.
    return min(
        tied,
        key=lambda t: (t.unit is not None, ":" in "".join(t.column.sample(3)), t.distinct()[:1].tolist()),
    )


def _follows_the_week(dates: Timeline, weeks: Timeline) -> bool:
    """Whether the dates say when a week was reported, which is after it has ended."""
    bounds_a_week = any(kind.within(dates.column.name) for kind in (words.WEEK, words.START, words.END))
    return not bounds_a_week and dates.distinct()[:1].tolist() >= (weeks.distinct()[:1] + 7).tolist()
