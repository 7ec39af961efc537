"""Split UTF-8 text into cells."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd

from epiplan.errors import InputError
from epiplan.reader.table import Column, Table, check_size

_HEAD_BYTES = 2_000_000
_HEAD_LINES = 400
_DELIMITERS = ("\t", ";", "|", ",")


def text_cells(data: bytes) -> Table:
    """Split text on the delimiter that its lines agree on."""
    data = data.rstrip(b"\0\x1a")
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if not head.strip():
        raise InputError("The file is empty. Give a table with dates and counts.")
    if re.match(r'\s*(<[!?a-zA-Z][^,;\n]*>|\{\s*"|\[\s*[{\[])', head):
        raise InputError("The file holds a web page, XML or JSON, not a table. Download it as CSV or xlsx.")
    if b"\0" in data:
        raise InputError("The file holds zero bytes, so it is damaged or not text. Save it again as CSV.")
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
        return InputError(
            f"Row {int(found[1]) - 1} has {found[2]} cells, far more than the header. Mend that row."
        )
    return InputError(f"The text cannot be split into cells ({error}). Save it again as CSV.")


def _widths(head: str, delimiter: str) -> list[int]:
    lines = io.StringIO(head, newline=None)
    rows = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    )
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
    # A full first line keeps pandas from taking the width of the table from a title.
    ruler = delimiter.join(map(str, range(width))).encode() + b"\n"
    frame = pd.read_csv(
        io.BytesIO(ruler + data),
        sep=r"\s+" if delimiter == " " else delimiter,
        dtype="category",
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    if not isinstance(frame.index, pd.RangeIndex):
        raise InputError("The first line is far longer than any table's header. Save the file again as CSV.")
    columns = [
        Column.of("", values.cat.categories.tolist(), values.cat.codes.to_numpy())
        for _, values in frame.items()
    ]
    table = Table(columns, np.arange(1, len(frame) + 1), delimiter, tuple(widths))
    if b'"' in data:
        _refuse_swallowed_rows(table)
    return table


def _refuse_swallowed_rows(table: Table) -> None:
    """Two stray quotation marks turn all the rows between them into one cell."""
    usual = Counter(table.widths).most_common(1)[0][0] if table.widths else 2
    for column in table.columns:
        for text in column.texts:
            if "\n" in text and any(
                line.count(table.delimiter) == usual - 1
                and sum(map(str.isdigit, line)) >= max(5, len(line) / 3)
                for line in text.split("\n")[1:]
            ):
                line = table.lines[column.codes == column.texts.index(text)][0]
                raise InputError(
                    f"A quotation mark in row {line} encloses the rows after it. Close or remove it."
                )
