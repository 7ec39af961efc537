"""Read numbers in any common convention, and refuse to guess between 1.234 and 1,234."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader.options import AmbiguousInput, counted, listing, quote
from epiplan.reader.table import Column, Table

_MISSING = re.compile(
    r"[-–—_.:*?…/x]*|n[./ ]?[adrc]\.?|nan|nat|null|none|<na>|#n/?[av]|k\. ?a\.|s/?[di]|\[[a-z]\]|\\n"
    r"|missing|unknown|suppressed|no data|not (available|reported)|[<≤] ?=?\d{1,2}",
    re.I,
)
_FOOTNOTE = re.compile(r"(?<=\d) ?([*†‡¹²³⁰-⁹]+|\[\w{1,6}\]|\([a-z]\)|(?<= )[pre])$")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " ", "٬": " ", "٫": "."})
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}(?:[{group} ]\d{{2,3}})*[{group} ]\d{{3}})([{mark}]\d*)?"
        r"([eE][-+]?\d{1,3})?"
    )
    for mark, group in (".,", ",.")
}
LARGEST = 1e15


def is_missing(text: str) -> bool:
    """Whether a cell is blank, or holds a sign for an unknown or withheld value."""
    return _MISSING.fullmatch(text) is not None


@lru_cache(maxsize=4096)
def _readings(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and if it is a comma."""
    if len(text) > 40:
        return None, None
    if text.isdecimal():
        return float(text), float(text)
    plain = unicodedata.normalize("NFKC", _FOOTNOTE.sub("", text)).translate(_SIGNS)
    plain = "-" + plain[:-1] if plain.endswith("-") else plain
    point, comma = (
        float(plain.replace(group, "").replace(" ", "").replace(mark, ".")) if _FORMS[mark].fullmatch(plain) else None
        for mark, group in (".,", ",.")
    )
    return point, comma


def is_number(text: str) -> bool:
    """Whether a cell is a number in some convention."""
    return _readings(text) != (None, None)


def is_numeric(column: Column) -> bool:
    """Whether most cells that hold anything are numbers."""
    cells = [text for text in column.sample() if not is_missing(text)]
    return sum(map(is_number, cells)) > 0.6 * len(cells)


def _proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks shown by cells that can be read in one way only."""
    readings = (_readings(text) for text in texts if "." in text or "," in text)
    return {"." if comma is None else "," for point, comma in readings if (point is None) != (comma is None)}


def _decimal_mark(column: Column, table: Table, notes: list[str]) -> str:
    doubtful = [text for text in column.present() if len(set(_readings(text)) - {None}) == 2]
    if not doubtful:
        return "."
    marks = _proven_marks(column.texts)
    if marks == {"."} and "," not in doubtful[0]:
        return "."
    if len(marks) != 1:
        marks = _mark_by_size(column, doubtful, table.delimiter) or _proven_marks(
            text for other in table.columns if is_numeric(other) for text in other.sample()
        )
    if len(marks) != 1:
        point, comma = _readings(doubtful[0])
        cause = (
            f"In {quote(column.name)}, {quote(doubtful[0])} is {point:g} if the decimal mark is a point "
            f"and {comma:g} if it is a comma."
        )
        raise AmbiguousInput(cause, "decimal", ".,")
    mark = marks.pop()
    value = _readings(doubtful[0])[mark == ","]
    notes.append(f"Numbers such as {quote(doubtful[0])} were read as {value:g}; --decimal changes that.")
    return mark


def _mark_by_size(column: Column, doubtful: list[str], delimiter: str) -> set[str]:
    """Next to 987, '1.034' is a thousand and more. Next to 2 it may be anything."""
    signs = {sign for text in doubtful for sign in ".," if sign in text}
    if len(signs) > 1:
        return set()
    sign = signs.pop()
    grouping = {"," if sign == "." else "."}
    if sign == delimiter:
        return grouping
    sizes = np.abs(_values(column, "," if sign == "." else "."))
    marked = column.holds(set(doubtful).__contains__)[sizes > 0]
    steps = np.diff(np.log10(sizes[sizes > 0])) * np.diff(marked.astype(int))
    jumps = steps[marked[1:] != marked[:-1]]
    if len(jumps) and np.median(jumps) < 1.5:
        return grouping
    return {"."} if len(jumps) and np.median(jumps) > 2.5 and delimiter == "," else set()


def _values(column: Column, mark: str, strict: bool = False) -> Floats:
    values = np.full(len(column.texts), np.nan)
    for code in pd.unique(column.codes):
        point, comma = _readings(column.texts[code])
        first, second = (point, comma) if mark == "." else (comma, point)
        value = first if first is not None or strict else second
        if value is not None and abs(value) < LARGEST:
            values[code] = value
    return values.take(column.codes)


def rough_numbers(column: Column) -> Floats:
    """A column's values for use as evidence: never an error, and NaN for what is not a number."""
    marks = _proven_marks(column.sample())
    grouped = not marks and any("." in text for text in column.sample())
    return _values(column, "," if marks == {","} or grouped else ".")


def read_numbers(column: Column, table: Table, decimal: str | None, notes: list[str]) -> Floats:
    """A column's values, with NaN for missing ones. Any other text is an error."""
    values = _values(column, decimal or _decimal_mark(column, table, notes), strict=decimal is not None)
    unread = np.flatnonzero(np.isnan(values))
    rest = column.take(unread)
    bad = unread[~rest.holds(is_missing)]
    if len(bad):
        more = f" (and {len(bad) - 1:,} more)" if len(bad) > 1 else ""
        place = f" of {quote(column.name)}" if column.name else ""
        convention = f" with --decimal {decimal}" if decimal else ""
        raise InputError(
            f"{quote(column.cell(bad[0]))} in row {table.lines[bad[0]]}{place} is not a usable number"
            f"{convention}{more}. Write it plainly, as 12 or -12, or leave the cell empty if it is unknown."
        )
    if signs := [text for text in rest.present() if text]:
        cells = counted(rest.holds(bool).sum(), "cell")
        notes.append(f"{cells} holding {listing(signs, 4)} counted as missing, not as zero.")
    if starred := [text for text in column.present() if not text.isdecimal() and _FOOTNOTE.search(text)]:
        notes.append(f"Footnote marks were dropped from {listing(starred, 3)}.")
    return values


def parse_numbers(cells: Sequence[str], *, decimal: str | None = None) -> Floats:
    """Read texts that share one convention as numbers.

    Parameters
    ----------
    cells : sequence of str
        For example a column, or all the cells of a matrix, from `read_grid`.
    decimal : {".", ","}, optional
        The decimal mark, needed only where the cells do not show it.

    Returns
    -------
    ndarray
        One value for each cell, NaN where it is blank. Other text raises `InputError`.
    """
    column = Column.of("", cells)
    return read_numbers(column, Table([column], np.arange(1, len(cells) + 1)), decimal, [])
