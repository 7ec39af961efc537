"""Turn any source into tables of text cells."""

import hashlib
import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from epiplan.errors import InputError
from epiplan.reader.formats import decoding
from epiplan.reader.formats.delimited import text_cells
from epiplan.reader.formats.workbook import sheet_cells
from epiplan.reader.options import AmbiguousInput
from epiplan.reader.table import Table, frame_cells

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series[Any]"


@dataclass(frozen=True)
class Opened:
    """A source's tables by sheet name, which is empty outside workbooks."""

    name: str
    sheets: dict[str, Table]
    sha256: str
    notes: list[str]


def open_source(source: Source, sheet: Hashable, encoding: str | None, names: Sequence[str] = ()) -> Opened:
    """Read a source. `names` are texts that the user expects to find in it."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = frame_cells(_flat(source))
        return Opened("", {"": table}, _digest(table), [])
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The data is a {type(source).__name__}. Give a path, a DataFrame or a Series.")
    path = Path(source).expanduser()
    data = decoding.read_bytes(path)
    digest = hashlib.sha256(data).hexdigest()
    notes: list[str] = []
    try:
        data = decoding.unpack(data)
        if decoding.is_workbook(data):
            return Opened(path.name, sheet_cells(data, sheet), digest, notes)
    except decoding.DAMAGED as error:
        raise InputError(f"{path.name} is damaged or cut short ({error}). Download or save it again.") from None
    if sheet is not None:
        raise InputError(f"{path.name} is a text file and has no sheets. Leave out --sheet.")
    return Opened(path.name, {"": text_cells(decoding.to_utf8(data, encoding, names, notes))}, digest, notes)


def _flat(source: "pd.DataFrame | pd.Series[Any]") -> pd.DataFrame:
    """Move an index that carries information into the columns."""
    frame = source.to_frame(source.name or "count") if isinstance(source, pd.Series) else source
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        return frame.reset_index(allow_duplicates=True)
    return frame.rename_axis("time").reset_index(allow_duplicates=True) if frame.shape[1] == 1 else frame


def _digest(table: Table) -> str:
    digest = hashlib.sha256()
    for column in table.columns:
        digest.update("\0".join(column.texts).encode(errors="replace"))
        digest.update(column.codes.astype("<i4").tobytes())
    return digest.hexdigest()


def read_grid(source: Source) -> list[list[str]]:
    """Read a small table as rows of trimmed text, with no guess about headers.

    Parameters
    ----------
    source : path, DataFrame or Series
        Any form that `read_series` takes. A DataFrame's column names become the first row.

    Returns
    -------
    list of list of str
        Rows of equal length. Empty rows and columns are left out.
    """
    sheets = open_source(source, None, None).sheets
    if len(sheets) > 1:
        raise AmbiguousInput("The workbook has several sheets.", "sheet", sheets)
    (table,) = sheets.values()
    if table.delimiter and table.row(0)[0].lower().startswith("sep="):
        table = table.take(slice(1, None))
    columns = [[column.texts[code] for code in column.codes] for column in table.columns]
    return [list(row) for row in zip(*filter(any, columns), strict=True) if any(row)]
