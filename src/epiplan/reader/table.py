"""A table of text cells, stored so that each distinct text is parsed once."""

import copy
import datetime
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiplan.arrays import Integers, Mask
from epiplan.errors import InputError, suggest
from epiplan.reader import words
from epiplan.reader.options import AmbiguousInput, quote

Codes = NDArray[np.signedinteger[Any]]

MAX_COLUMNS = 20_000
MAX_CELLS = 300_000_000
TYPED_FROM_VALUES = 200_000
_FOOTNOTE = re.compile(r"\s*(\[[^]]*[^]\d][^]]*\]|[¹²³⁴-⁹†‡]+)$")
_PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"


class Column:
    """Row `i` holds `texts[codes[i]]`. After `take`, `texts` may still cover the whole file."""

    def __init__(self, name: str, texts: list[str], codes: Codes) -> None:
        self.name = name
        self._coded: tuple[list[str], Codes] = texts, codes

    @staticmethod
    def of(name: str, texts: Sequence[str], codes: NDArray[Any] | None = None) -> "Column":
        """Build a column from untrimmed texts, which may repeat."""
        merged, distinct = pd.factorize(np.array([_trim(text) for text in texts], dtype=object))
        narrow: Codes = merged.astype(np.int16 if len(distinct) < 2**15 else np.int32)
        return Column(name, distinct.tolist(), narrow if codes is None else narrow[codes])

    @property
    def texts(self) -> list[str]:
        """The distinct texts."""
        return self._coded[0]

    @property
    def codes(self) -> Codes:
        """Each row's position in `texts`."""
        return self._coded[1]

    def named(self, name: str) -> "Column":
        """The same cells under another name."""
        renamed = copy.copy(self)
        renamed.name = name
        return renamed

    def take(self, rows: Mask | Integers | slice) -> "Column":
        """The column in some rows only."""
        return Column(self.name, self.texts, self.codes[rows])

    def cell(self, row: int) -> str:
        """The text in one row."""
        return self.texts[int(self.codes[row])]

    def present(self) -> list[str]:
        """The distinct texts of the rows, in order of appearance."""
        return [self.texts[code] for code in pd.unique(self.codes)]

    def holds(self, test: Callable[[str], object]) -> Mask:
        """Which rows pass a test of their text."""
        passed = np.zeros(len(self.texts), dtype=bool)
        used = pd.unique(self.codes)
        passed[used] = [bool(test(self.texts[code])) for code in used]
        return passed.take(self.codes)

    def sample(self, size: int = 150) -> list[str]:
        """The texts of evenly spread rows that are not empty."""
        codes = self.codes[:: max(1, len(self.codes) // 50_000)]
        if "" in self.texts:
            codes = codes[codes != self.texts.index("")]
        return [self.texts[code] for code in _spread(codes, size)]

    def fingerprint(self) -> bytes:
        """Bytes that change with any cell."""
        return "\0".join(self.texts).encode(errors="replace") + self.codes.astype("<i4").tobytes()


class PackedColumn(Column):
    """A column of a large file, kept as bytes until it is used, by when few rows are usually left.

    A cell too long for the array holds a byte 255 and its position in `spill`.
    """

    def __init__(self, name: str, cells: NDArray[np.bytes_], spill: list[str]) -> None:
        self.name, self._cells, self.spill = name, cells, spill

    def _text(self, cell: bytes) -> str:
        return self.spill[int(cell[1:])] if cell[:1] == b"\xff" else cell.decode()

    @cached_property
    def _coded(self) -> tuple[list[str], Codes]:  # type: ignore[override]
        codes, distinct = pd.factorize(self._cells.astype(object))
        return Column.of("", [self._text(cell) for cell in distinct], codes)._coded

    def take(self, rows: Mask | Integers | slice) -> Column:
        return PackedColumn(self.name, self._cells[rows], self.spill)

    def cell(self, row: int) -> str:
        return _trim(self._text(self._cells[row]))

    def sample(self, size: int = 150) -> list[str]:
        cells = self._cells[:: max(1, len(self._cells) // 50_000)]
        return [_trim(self._text(cell)) for cell in _spread(cells[cells != b""], size)]


class TypedColumn(Column):
    """A column of a DataFrame with many distinct values, which are written as text only if they are used.

    A cell holds a position in `values`, or -1 for the header.
    """

    def __init__(self, name: str, header: str, values: "pd.Index[Any]", cells: Codes) -> None:
        self.name, self._header, self._values, self._cells = name, header, values, cells

    @cached_property
    def _coded(self) -> tuple[list[str], Codes]:  # type: ignore[override]
        codes, used = pd.factorize(self._cells)
        texts = _as_texts(self._values[used])
        for position in np.flatnonzero(used < 0):
            texts[position] = self._header
        return Column.of("", texts, codes)._coded

    def take(self, rows: Mask | Integers | slice) -> Column:
        return TypedColumn(self.name, self._header, self._values, self._cells[rows])

    def cell(self, row: int) -> str:
        return _trim(as_text(self._values[self._cells[row]]) if self._cells[row] >= 0 else self._header)

    def sample(self, size: int = 150) -> list[str]:
        return Column.sample(self.take(slice(None, None, max(1, len(self._cells) // max(size, 2000)))), size)

    def fingerprint(self) -> bytes:
        hashes = pd.util.hash_pandas_object(self._values, categorize=False).to_numpy("<u8")
        return self._header.encode(errors="replace") + hashes.tobytes() + self._cells.astype("<i4").tobytes()


def stack(name: str, columns: list[Column], rows: Integers) -> Column:
    """Some rows of each column, one column after another."""
    pieces = [column.take(rows) for column in columns]
    packed = [piece._cells for piece in pieces if isinstance(piece, PackedColumn)]
    if len(packed) == len(pieces) and (cells := np.concatenate(packed)).view(np.uint8).max() < 255:
        return PackedColumn(name, cells, [])
    texts: list[str] = []
    codes = []
    for piece in pieces:
        used, positions = np.unique(piece.codes, return_inverse=True)
        codes.append(positions + len(texts))
        texts += [piece.texts[code] for code in used]
    return Column.of(name, texts, np.concatenate(codes))


def _spread(values: NDArray[Any], size: int) -> NDArray[Any]:
    return values.take(np.linspace(0, len(values) - 1, min(size, len(values))).astype(int))


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, and the number that each row has in the source."""

    columns: list[Column]
    lines: Integers
    delimiter: str = ""
    widths: tuple[int, ...] = ()  # how many fields each of the first lines of a text file has

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Mask | Integers | slice) -> "Table":
        """The table in some rows only."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = slice(None) if rows.all() else np.flatnonzero(rows)
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def row(self, row: int) -> list[str]:
        """The texts of one row."""
        return [column.cell(row) for column in self.columns]

    def find(self, name: str, option: str) -> Column:
        """The column that the user named with `option`."""
        names = [column.name for column in self.columns]
        found = [names.index(name)] if name in names else words.matching(name, names)
        found = found or words.matching(name, [_FOOTNOTE.sub("", other) for other in names])
        twins = [other for other in names if re.fullmatch(re.escape(name.strip()) + r" \[\d+\]", other, re.I)]
        if len(found) == 1:
            return self.columns[found[0]]
        if found or twins:
            cause = f"Several columns are called {quote(name)}."
            raise AmbiguousInput(cause, option, twins or [names[i] for i in found])
        shown = [other if other.isprintable() else quote(other) for other in names]
        raise InputError(f"There is no column {quote(name)}. {suggest(name, shown, most=40)}")


def _trim(text: str) -> str:
    text = text.strip(_PADDING)
    if text[:1] in ("=", "'"):  # the ways to make a spreadsheet keep leading zeros
        return re.sub(r"""^="(.*)"$|^'([-\d][^']*)'?$""", lambda found: found[1] or found[2] or "", text)
    return text


def check_size(rows: int, columns: int, most: int = MAX_CELLS) -> None:
    """Refuse a table past the limits before it is built."""
    if columns > MAX_COLUMNS or rows * columns > most:
        raise InputError(
            f"The table spans {rows:,} rows and {columns:,} columns; the limits are {MAX_COLUMNS:,} columns "
            f"and {most:,} cells. Save only the part you need."
        )


def as_text(value: object) -> str:
    """Write a cell of a workbook or a DataFrame so that it can be read back in one way only."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        text = str(int(value)) if float(value).is_integer() else str(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is not 1,234
    if isinstance(value, pd.Period):
        days = f"{value.start_time.date()} to {value.end_time.date()}"
        return days if value.start_time.date() < value.end_time.date() else str(value.start_time.date())
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, tuple):
        return " ".join(map(as_text, value))
    return str(value)


def _as_texts(values: "pd.Index[Any]") -> list[str]:
    """`as_text` of each value, with a short cut for times in whole seconds."""
    if pd.api.types.is_datetime64_dtype(values):
        seconds = values.to_numpy().astype("M8[s]")
        if np.array_equal(seconds, values.to_numpy(), equal_nan=True):
            return [text.removesuffix("T00:00:00").removesuffix("NaT") for text in seconds.astype(str).tolist()]
    # Arrow's strings are slow to fetch one by one.
    return list(map(as_text, values.tolist() if isinstance(values.dtype, pd.StringDtype) else values))


def frame_cells(frame: pd.DataFrame) -> Table:
    """A DataFrame as cells, with its column names as the first row."""
    check_size(*frame.shape)
    columns: list[Column] = []
    for position, name in enumerate(frame.columns):
        values = frame.iloc[:, position]
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:  # lists or other cells that cannot be hashed
            codes, distinct = pd.factorize(values.map(str))
        if len(distinct) > TYPED_FROM_VALUES:
            columns.append(TypedColumn("", as_text(name), distinct, np.append(-1, codes).astype(np.int32)))
        else:
            columns.append(Column.of("", [as_text(name), *_as_texts(distinct)], np.append(0, codes + 1)))
    return Table(columns, np.arange(len(frame) + 1))
