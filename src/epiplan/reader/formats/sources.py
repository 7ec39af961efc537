"""Turn any source into tables of text cells."""

import hashlib
import os
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from epiplan.errors import InputError
from epiplan.reader.formats import decoding
from epiplan.reader.formats.delimited import text_cells
from epiplan.reader.formats.workbook import sheet_cells
from epiplan.reader.options import AmbiguousInput, quote
from epiplan.reader.table import Table, frame_cells

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series[Any]"

_BINARY_MARKS = {
    "Parquet": rb"PAR1(\x15|.*PAR1\Z)",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "R": rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)",
}
_JSON_MARK = rb'\s*(\{\s*["}]|\[\s*([]["{]|(null|[-\d.]+)\s*,))'


@dataclass(frozen=True)
class Opened:
    """A source's tables by sheet name, which is empty in a file of one table."""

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
    except InputError:
        raise
    except decoding.DAMAGED as error:
        raise InputError(f"{path.name} is damaged or cut short ({error}). Download or save it again.") from None
    kind = next((kind for kind, mark in _BINARY_MARKS.items() if re.match(mark, data, re.S)), None)
    if kind is None:
        data = decoding.to_utf8(data, encoding, names, notes)
        kind = "JSON" if re.match(_JSON_MARK, data) else None
    if kind:
        return Opened(path.name, _typed_cells(kind, path.name, data, sheet, notes), digest, notes)
    table = text_cells(data)
    if sheet is not None:
        raise InputError(f"{path.name} is a text file and has no sheets. Leave out --sheet.")
    return Opened(path.name, {"": table}, digest, notes)


def _typed_cells(kind: str, name: str, data: bytes, sheet: Hashable, notes: list[str]) -> dict[str, Table]:
    """Read a format through the `frames` of the module named after it, which is imported only now."""
    try:
        module = import_module(f"epiplan.reader.formats.{kind.lower()}_files")
    except ImportError:
        raise InputError(
            f"Reading {kind} files needs a library that is not installed. Install epiplan with its formats extra: "
            "pip install 'epiplan[formats]', or pip install '.[formats]' in a clone of epiplan."
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            frames: dict[str, pd.DataFrame] = module.frames(data, sheet, notes)
            tables = {key: _headed_cells(frame) for key, frame in frames.items() if frame.size}
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{name} is nested too deeply. Save only the table.") from None
    except Exception as error:  # on damaged bytes the libraries raise errors of every class
        cause = quote(str(error) or type(error).__name__)
        raise InputError(f"{name} cannot be read as {kind} ({cause}). Download it again, or save it as CSV.") from None
    if not tables:
        raise InputError(f"{name} holds no table with rows. Give a table with dates and counts.")
    return tables


def _headed_cells(frame: pd.DataFrame) -> Table:
    """Columns that the file does not name get no header."""
    table = frame_cells(_flat(frame))
    return table.take(slice(1, None)) if frame.columns.equals(pd.RangeIndex(len(table.columns))) else table


def _flat(source: "pd.DataFrame | pd.Series[Any]") -> pd.DataFrame:
    """Move an index that carries information into the columns."""
    frame = source.to_frame(source.name or "count") if isinstance(source, pd.Series) else source
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        return frame.reset_index(allow_duplicates=True)
    return frame.rename_axis("time").reset_index(allow_duplicates=True) if frame.shape[1] == 1 else frame


def _digest(table: Table) -> str:
    digest = hashlib.sha256()
    for column in table.columns:
        digest.update(column.fingerprint())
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
    grids = read_grids(source)
    if len(grids) > 1:
        raise AmbiguousInput("The file has several sheets.", "sheet", grids)
    (grid,) = grids.values()
    return grid


def read_grids(source: Source) -> dict[str, list[list[str]]]:
    """Read each sheet as `read_grid` reads the only one."""
    return {name: _grid(table) for name, table in open_source(source, None, None).sheets.items()}


def _grid(table: Table) -> list[list[str]]:
    if table.delimiter and table.row(0)[0].lower().startswith("sep="):
        table = table.take(slice(1, None))
    columns = [[column.texts[code] for code in column.codes] for column in table.columns]
    return [list(row) for row in zip(*filter(any, columns), strict=True) if any(row)]
