"""Read the sheets of a workbook into cells."""

import io
import re
import zipfile
from collections.abc import Hashable

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from epiplan.errors import InputError, suggest
from epiplan.reader import words
from epiplan.reader.formats.decoding import too_large
from epiplan.reader.table import Column, Table, as_text, check_size

MAX_UNPACKED_BYTES = 500_000_000
MAX_SHEET_CELLS = 50_000_000


def sheet_cells(data: bytes, sheet: Hashable) -> dict[str, Table]:
    """The cells of the named sheet, or of every sheet that has any."""
    if data.startswith(b"PK"):
        _check_limits(data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if sheet is None else [named_sheet(sheet, book.sheet_names)]
        tables = {name: _cells(book, name) for name in names}
    except CalamineError as error:
        raise InputError(
            f"The workbook cannot be opened ({error}). Save it again, without a password, as xlsx or CSV."
        ) from None
    if not any(map(len, tables.values())):
        raise InputError(f"The {'workbook' if sheet is None else 'sheet'} is empty. Give one with dates and counts.")
    return {name: table for name, table in tables.items() if len(table)}


def named_sheet(wanted: Hashable, names: list[str]) -> str:
    """The sheet with a name or a number."""
    sheet = str(wanted)
    if names == [""]:
        raise InputError("The file holds one table and has no sheets. Leave out --sheet.")
    if found := words.matching(sheet, names):
        return names[found[0]]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"There is no sheet {sheet!r}. {suggest(sheet, names)}")


def _check_limits(data: bytes) -> None:
    """A sheet is held as a full rectangle, so one far-away cell can cost gigabytes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise too_large("Unpacked, the workbook", MAX_UNPACKED_BYTES)
        for name in archive.namelist():
            if name.endswith(".xml") and "sheet" in name.lower():
                rows = columns = 0
                # Cells that are only formatted close their own tag, and take no room.
                for cell in re.finditer(rb"""\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>/]*>""", archive.read(name)):
                    rows = max(rows, int(cell[2]))
                    columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(cell[1][::-1])))
                check_size(rows, columns, MAX_SHEET_CELLS)


def _cells(book: CalamineWorkbook, name: str) -> Table:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1]:  # a label merged downwards belongs to each of its rows
            if left < len(row):
                row[left] = rows[top][left]
    columns = [Column.of("", [as_text(cell) for cell in cells]) for cells in zip(*rows, strict=True)]
    return Table(columns, np.arange(1, len(rows) + 1))
