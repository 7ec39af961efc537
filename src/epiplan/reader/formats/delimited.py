"""Split UTF-8 text into cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiplan.errors import InputError
from epiplan.reader.formats.decoding import ACCEPTED
from epiplan.reader.numerals import is_number
from epiplan.reader.table import Column, PackedColumn, Table, check_size

PACK_FROM_BYTES = 2_000_000
_HEAD_BYTES = 2_000_000
_HEAD_LINES = 400
_DELIMITERS = ("\t", ";", "|", ",")


def text_cells(data: bytes) -> Table:
    """Split text on the delimiter that its lines agree on."""
    data = data.replace(b"\0", b"").rstrip(b"\x1a")  # padding from fixed-width exports
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if not head.strip():
        raise InputError("The file is empty. Give a table with dates and counts.")
    if re.match(r"\s*<[!?a-zA-Z][^,;\n]*>", head):
        raise InputError(f"The file holds a web page or XML, not a table. {ACCEPTED}")
    if b"\r\r\n" in data[:_HEAD_BYTES] or "\n" not in head:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r", b"\n")
        head = data[:_HEAD_BYTES].decode(errors="ignore")
    declared = re.match(r'"?sep=([,;|\t])', head, re.I)
    delimiter = declared[1] if declared else _delimiter(head)
    widths = _widths(head, delimiter)
    width = max(widths, default=1)
    try:
        return _split(data, delimiter, width, widths)
    except pd.errors.ParserError as error:
        if "Expected" not in str(error):
            raise _broken(error) from None
    try:  # a line further down is longer than those at the top
        return _split(data, delimiter, width + 32, widths)
    except pd.errors.ParserError as error:
        raise _broken(error) from None


def _broken(error: Exception) -> InputError:
    if found := re.search(r"EOF inside string starting at row (\d+)", str(error)):
        return InputError(f"A quotation mark in row {found[1]} is never closed. Close or remove it.")
    if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
        return InputError(f"Row {int(found[1]) - 1} has {found[2]} cells, far more than the header. Mend that row.")
    return InputError(f"The text cannot be split into cells ({error}). Save it again as CSV.")


def _widths(head: str, delimiter: str) -> list[int]:
    lines = io.StringIO(head, newline=None)
    rows = csv.reader(map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True)
    widths: list[int] = []
    try:
        for row in rows:
            widths.append(len(row))
            if len(widths) == _HEAD_LINES:
                break
    except csv.Error:  # an overlong field: the wrong delimiter, or a quote that `_split` will report
        pass
    return widths


def _delimiter(head: str) -> str:
    """Commas also occur in numbers and names, so another mark wins if it does nearly as well."""

    def agreement(delimiter: str) -> float:
        widths = [width for width in _widths(head, delimiter) if width]
        split = Counter(width for width in widths if width > 1)
        return (max(split.values(), default=0) + split.total()) / (2 * len(widths) or 1)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    best = max(scores.values())
    if best < 0.3 and agreement(" ") > 0.75:
        return " "
    return next(mark for mark in _DELIMITERS if scores[mark] >= 0.8 * best) if best else ","


def _split(data: bytes, delimiter: str, width: int, widths: list[int]) -> Table:
    check_size(data.count(b"\n"), width)
    packed = _packed_sizes(data, delimiter, width) if len(data) > PACK_FROM_BYTES and delimiter != " " else {}
    types = {str(i): f"S{packed[i]}" if i in packed else object for i in range(width)}
    frame = _parse(data, delimiter, width, dtype=types)
    if not isinstance(frame.index, pd.RangeIndex):
        raise InputError("The first line is far longer than any table's header. Save the file again as CSV.")
    parsed = [values.to_numpy() for _, values in frame.items()]
    lines = np.arange(1, len(frame) + 1)
    del frame
    columns = _pack(parsed, packed, partial(_parse, data, delimiter, width, dtype=object))
    for position in set(range(width)) - set(packed):
        codes, texts = pd.factorize(parsed[position])
        columns[position] = Column.of("", texts.tolist(), codes)
    table = Table([columns[i] for i in range(width)], lines, delimiter, tuple(widths))
    if b'"' in data:
        _refuse_swallowed_rows(table)
    return table


def _parse(data: bytes, delimiter: str, width: int, **how: Any) -> Any:
    # A full first line keeps pandas from taking the width of the table from a title.
    ruler = delimiter.join(map(str, range(width))).encode() + b"\n"
    return pd.read_csv(
        io.BytesIO(ruler + data),
        sep=r"\s+" if delimiter == " " else delimiter,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        **how,
    )


def _packed_sizes(data: bytes, delimiter: str, width: int) -> dict[int, int]:
    """Bytes for a cell of each column of numbers or one-off texts, from lines all through the file.

    Making a Python string of every such cell would take most of the time and memory.
    """
    lines = []
    for start in np.linspace(0, len(data), 42).astype(int)[1:-1]:
        lines += data[start : start + 10_000 + 30 * width].decode(errors="ignore").splitlines()[1:-1]
    rows = [next(csv.reader([line[:100_000]], delimiter=delimiter), []) for line in lines]
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    sizes = {}
    for position, cells in enumerate(zip(*(row[:width] for row in rows if len(row) == usual), strict=True)):
        distinct = set(cells)
        longest = max(len(cell.encode()) for cell in distinct)
        numbers = all(is_number(cell) for cell in itertools.islice(filter(None, distinct), 20))
        if longest <= 64 and (numbers or len(distinct) > 0.9 * len(cells)):
            sizes[position] = max(10, longest + 4)
    return sizes


def _pack(parsed: list[Any], packed: dict[int, int], reparse: Callable[..., Any]) -> dict[int, Column]:
    """Wrap the columns of bytes, fetching again in full any cell that was cut: mostly the header."""
    arrays = {}
    for i, size in packed.items():
        arrays[i], parsed[i] = np.array(parsed[i], dtype=f"S{size}"), None
    cut = {i: np.flatnonzero(cells.view(np.uint8)[packed[i] - 1 :: packed[i]]) for i, cells in arrays.items()}
    spills: dict[int, list[str]] = {i: [] for i in arrays}
    if needed := [i for i in cut if len(cut[i])]:
        first, size = 0, max(cut[i][-1] for i in needed) + 1
        with reparse(usecols=needed, nrows=size, chunksize=1 + 500_000 // len(needed)) as chunks:
            for chunk in chunks:
                for i in needed:
                    rows = cut[i][(cut[i] >= first) & (cut[i] < first + len(chunk))]
                    arrays[i][rows] = [b"\xff%d" % (len(spills[i]) + k) for k in range(len(rows))]
                    spills[i] += chunk[str(i)].to_numpy()[rows - first].tolist()
                first += len(chunk)
    return {i: PackedColumn("", cells, spills[i]) for i, cells in arrays.items()}


def _refuse_swallowed_rows(table: Table) -> None:
    """Two stray quotation marks turn all the rows between them into one cell."""
    usual = Counter(table.widths).most_common(1)[0][0] if table.widths else 2
    for column in table.columns:
        for text in column.spill if isinstance(column, PackedColumn) else column.texts:
            if "\n" in text and any(
                line.count(table.delimiter) == usual - 1 and sum(map(str.isdigit, line)) >= max(5, len(line) / 3)
                for line in text.split("\n")[1:]
            ):
                line = table.lines[column.codes == column.texts.index(text.strip())][0]
                raise InputError(f"A quotation mark in row {line} encloses the rows after it. Close or remove it.")
