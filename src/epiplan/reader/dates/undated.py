"""Tell footnotes and totals, which have no date, from rows whose date is broken."""

import re

import numpy as np

from epiplan.arrays import Integers, Mask
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates.parsing import UNDATED
from epiplan.reader.dates.timeline import Timeline
from epiplan.reader.numerals import is_number
from epiplan.reader.options import counted, quote
from epiplan.reader.spellings import spelling
from epiplan.reader.table import Column, Table

MAX_SPAN_DAYS = 200_000


def require_dates(timeline: Timeline) -> Mask:
    """Which rows have a day. Some must, within the limit of a series' length."""
    dated: Mask = timeline.days != UNDATED
    if not dated.any():
        raise InputError(f"{quote(timeline.column.name)} holds no dates. Name the right column with --date-column.")
    if np.ptp(timeline.days[dated]) > MAX_SPAN_DAYS:
        raise InputError(f"The rows span more than {MAX_SPAN_DAYS:,} days. Check {quote(timeline.column.name)}.")
    return dated


def dated_rows(timeline: Timeline, table: Table, counts: list[Column], notes: list[str]) -> Mask:
    """Which rows have a day. Footnotes and totals are left out; a broken date is an error."""
    dated = require_dates(timeline)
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
    _refuse_second_table(table, rest[inside & ~numbered], timeline.column, counts)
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


def _refuse_second_table(table: Table, rows: Integers, time: Column, counts: list[Column]) -> None:
    """A header repeated at a page break is harmless. Another header starts another table."""
    for row in rows[:1000]:
        if words.fold(time.cell(row)) != words.fold(time.name):
            continue
        if any(words.fold(column.cell(row)) not in words.fold(column.name) for column in counts):
            raise InputError(f"A second table starts in row {table.lines[row]}. Save each table in a file of its own.")


def _is_nearly_date(text: str) -> bool:
    found = spelling(text)
    if found:  # statistical offices file what has no known week under week 99
        return found.form not in ("month", "pair") and (found.form, found.numbers[1:2]) != ("week", (99,))
    return bool(re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", text))


def _is_garbled(text: str) -> bool:
    return sum(map(str.isdigit, text)) >= 3 and not words.TOTAL.within(text) and spelling(text) is None
