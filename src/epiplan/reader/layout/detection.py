"""Find the header among title rows, and tell a wide table from a long one."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.numerals import is_missing, is_number
from epiplan.reader.options import counted, quote
from epiplan.reader.spellings import is_bare_number, is_written_date, spelling
from epiplan.reader.table import Column, Table

_HEAD_ROWS = 200
_NUMBERED = re.compile(r"(\D{1,20}?)[ _.]*(-?\d{1,5})|(\d{1,5})\.? ?(\D{1,12})")


@dataclass(frozen=True)
class Layout:
    """A table with named columns. In a wide one, `periods` lists the columns that are dates."""

    table: Table
    periods: list[int]
    period_headers: list[str]

    @property
    def labels(self) -> Table:
        """The table without its columns of periods."""
        periods = set(self.periods)
        return replace(self.table, columns=[c for i, c in enumerate(self.table.columns) if i not in periods])

    @property
    def cells(self) -> list[Column]:
        """The columns of periods."""
        return [self.table.columns[i] for i in self.periods]


def period_number(text: str) -> tuple[str, int] | None:
    """Read 'Week 12' or 'day_3' as a unit and a number."""
    if found := _NUMBERED.fullmatch(text):
        word, number = (found[1], found[2]) if found[1] else (found[4], found[3])
        if words.WEEK.covers(word) or words.SUNDAY_WEEKS.covers(word) or word.strip().lower() in ("w", "s", "cw"):
            return "week", int(number)
        if words.DAY.covers(word) or word.strip().lower() == "d":
            return "day", int(number)
    return None


def _is_value(text: str) -> bool:
    return is_number(text) or spelling(text) is not None or period_number(text) is not None


def find_layout(cells: Table, notes: list[str]) -> Layout:
    """Name the columns and drop what stands above them."""
    head = [cells.row(row) for row in range(min(len(cells), _HEAD_ROWS, 20 + 40_000 // (len(cells.columns) or 1)))]
    for position, row in enumerate(head[:-1]):
        bare = _without_prefix(row)
        if periods := _period_headers(bare, head[position + 1 : position + 6]):
            table = _named(cells, row, position, position + 1, notes)
            keys = _unpacked(table.columns[0]) if periods[0] else table.columns[:1]
            table = replace(table, columns=[*keys, *table.columns[1:]])
            return Layout(table, [i + len(keys) - 1 for i in periods], [bare[i] for i in periods])
    top, start, names = _header(cells, head)
    table = _named(cells, names, top, start, notes)
    if top == start:
        notes.append("The table has no header, so its columns are called 'column 1', 'column 2' and so on.")
    return Layout(table, [], [])


def _unpacked(column: Column) -> list[Column]:
    """Split a key such as 'sex,age,geo\\time', whose cells each hold as many codes."""
    names, cells = column.name.partition("\\")[0].split(","), [text.split(",") for text in column.texts]
    if len(names) < 2 or " " in column.name or any(len(cells[code]) != len(names) for code in set(column.codes)):
        return [column]
    return [Column.of(name, [cell[i % len(cell)] for cell in cells], column.codes) for i, name in enumerate(names)]


def _without_prefix(row: list[str]) -> list[str]:
    """Turn 'deaths_20200301' into its date, if all such headers start with the same word."""
    split = [re.fullmatch(r"([^\W\d][^\d]{0,30})(\d[-\d/._]{5,9})", text) for text in row]
    if len({found[1] for found in split if found}) != 1:
        return row
    return [found[2] if found and not spelling(text) else text for found, text in zip(split, row, strict=True)]


def _period_headers(row: list[str], below: list[list[str]]) -> list[int]:
    """The positions of the dates, if this row is the header of a wide table."""
    found = {i: cell for i, text in enumerate(row) if (cell := spelling(text))}
    written = [i for i, cell in found.items() if not is_bare_number(cell)]
    periods = list(found) if len(written) >= 3 or _evenly_spaced([row[i] for i in found]) else []
    periods = periods or [i for i, text in enumerate(row) if period_number(text)]
    periods = periods or [i for i, text in enumerate(row) if words.month_named(text)]
    numbered = [i for i, text in enumerate(row) if text.isdecimal()]
    if (
        not periods
        and max((len(row[i]) for i in numbered), default=10) < 10
        and _evenly_spaced([row[i] for i in numbered])
    ):
        named = any(kind.covers(row[0]) for kind in (words.DAY, words.WEEK, words.YEAR))
        # Under another corner, the numbers must be those of weeks, and no date may stand in the rows.
        weeks = len(numbered) > 7 and all(0 < int(row[i]) <= 53 for i in numbered) and words.PARTS.within(row[0])
        periods = numbered if named or (weeks and not any(is_written_date(t) for each in below for t in each)) else []
    if len(periods) < 3 or 2 * len(periods) < sum(map(bool, row[periods[0] :])):
        return []
    under = [other[i] for other in below for i in periods[:50] + periods[-50:] if not is_missing(other[i])]
    dates_under = any(is_written_date(text) for other in below for text in other[: periods[0] + 1])
    numbers = sum(map(is_number, under))
    return periods if numbers > len(under) / 2 and (len(periods) > 6 or not dates_under) else []


def _evenly_spaced(texts: list[str]) -> bool:
    steps = np.abs(np.diff([int(text) for text in texts if text.isdecimal()]))
    return len(steps) >= 4 and max((steps == 1).mean(), (steps == 7).mean()) >= 0.7


def _value_columns(cells: Table) -> list[int]:
    """The positions of the columns that mostly hold numbers or dates."""
    found = []
    for position, column in enumerate(cells.columns):
        sample = [text for text in column.sample(60) if not is_missing(text)]
        valued = [_is_value(text) for text in sample]
        if valued and max(np.mean(valued), np.mean(valued[len(valued) // 3 :])) >= 0.5:
            found.append(position)
    if not found:
        raise InputError("The table has no rows with dates and numbers. Check that this is the data file.")
    return found


def _numbers_columns(cells: list[str]) -> bool:
    """Whether a row heads its columns with years in turn, or with delays from 0 beside a word."""
    numbers = [int(text) for text in cells if text.isdecimal() and len(text) <= 4]
    if len(numbers) < max(2, sum(map(_is_value, cells))) or set(np.abs(np.diff(numbers))) != {1}:
        return False
    return 1800 < numbers[0] < 2200 or (
        numbers[0] == 0 and len(numbers) > 3 and bool(cells[0]) and not _is_value(cells[0])
    )


def _census(cells: list[str]) -> tuple[int, int, bool]:
    """Count the values and the words among some cells of a row, and judge whether it holds data."""
    if _numbers_columns(cells):
        return 0, len(cells), False
    values = sum(map(_is_value, cells))
    titles = sum(text in ("x", "X") or not (_is_value(text) or is_missing(text)) for text in cells)
    mostly_values = values > 4 * titles or any(map(is_written_date, cells))
    return values, titles, mostly_values and not words.DATE.covers(cells[0])


def _header(cells: Table, head: list[list[str]]) -> tuple[int, int, list[str]]:
    """The header is the row with most words above the columns of values, and data soon after it."""
    valued = _value_columns(cells)
    values, titles, data = zip(*(_census([row[i] for i in valued]) for row in head), strict=True)
    filled = [r for r, row in enumerate(head) if any(row)]
    candidates = [
        r
        for k, r in enumerate(filled)
        if titles[r]
        and not data[r]
        and any(values[later] for later in filled[k + 1 : k + 5])
        and (sum(data[:r]) < 3 or 2 * titles[r] > len(valued))
    ]
    if not candidates:
        start = data.index(True) if any(data) else 0
        return start, start, [""] * len(cells.columns)
    best = max(candidates, key=lambda r: (titles[r], sum(data[:r]) < 3, _header_merit(cells, head, r)))
    start = next(r for r in range(best + 1, len(head)) if values[r])
    return best, start, _joined(head, best, start)


def _header_merit(cells: Table, head: list[list[str]], row: int) -> tuple[int, ...]:
    """Among rows with as many words, tell the header from a title with commas and from a line of units."""
    names = [text for text in head[row] if text]
    usual_width = row >= len(cells.widths) or cells.widths[row] == Counter(cells.widths).most_common(1)[0][0]
    like_names = len(set(names)) == len(names) and not all(re.match(r"#\w|[(\[]", text) for text in names)
    above_data = any(_is_value(text) for below in head[row + 1 : row + 3] for text in below)
    names_time = any(kind.covers(text) for text in names for kind in (words.DATE, words.DAY, words.WEEK))
    # A header that is repeated further down must lose to its first appearance.
    return usual_width, like_names, head.index(head[row]) == row, above_data, names_time, row


def _joined(head: list[list[str]], best: int, start: int) -> list[str]:
    """Complete a header of two rows, such as 'Deaths' above 'New' and 'Total'."""
    names = head[best]
    for other in (best - 1, best + 1):
        if not 0 <= other < start or not any(head[other][1:]):
            continue
        upper, lower = (head[other], names) if other < best else (names, head[other])
        if any(count > 1 for name, count in Counter(lower).items() if name) and (other < best or not all(names)):
            spread = list(upper)
            for i in range(1, len(spread)):
                spread[i] = spread[i] or (spread[i - 1] if lower[i] else "")
            return [a if a == b else f"{a} {b}".strip() for a, b in zip(spread, lower, strict=True)]
        names = [name or spare for name, spare in zip(names, head[other], strict=True)]
    return names


def _named(cells: Table, names: list[str], top: int, start: int, notes: list[str]) -> Table:
    if above := sum(any(cells.row(row)) for row in range(top)):
        notes.append(f"{counted(above, 'row')} above the table, which starts in row {cells.lines[top]}, left out.")
    if between := [row for row in range(top + 1, start) if any(cells.row(row))]:
        notes.append(f"Row {cells.lines[between[0]]}, which holds no values, was taken as part of the header.")
    body = cells.take(slice(start, None))
    if top < start and top < len(cells.widths):
        _refuse_overflow(body, cells.widths[top])
    names = [" ".join(name.split()) for name in names]
    if top < start and names[0].startswith("# "):
        names[0] = names[0][2:]
    repeats, seen = Counter(names), Counter[str]()
    columns = []
    for position, (name, column) in enumerate(zip(names, body.columns, strict=True)):
        seen[name] += 1
        unique = f"{name} [{seen[name]}]" if repeats[name] > 1 else name
        columns.append(column.named(unique if name else f"column {position + 1}"))
    return replace(body, columns=columns)


def _refuse_overflow(body: Table, width: int) -> None:
    """A delimiter in a name or a number, without quotes, pushes values into the wrong columns."""
    for column in body.columns[width : width + 1]:
        for row in np.flatnonzero(column.holds(is_number))[:200]:
            if sum(map(_is_value, body.row(row)[:width])) >= 1 and not _is_sentence(body.columns[0], row):
                raise InputError(
                    f"Row {body.lines[row]} has more cells than the header's {width}: "
                    f"{quote(body.delimiter.join(body.row(row)).rstrip(body.delimiter))}. Put quotation marks "
                    f"round any name or number that holds {body.delimiter!r}, or name every column."
                )


def _is_sentence(column: Column, row: int) -> bool:
    return bool(re.match(r"[#*]|\w+:", column.cell(row)))
