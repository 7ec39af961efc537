"""Find the tables among the objects of an R file. Only vectors and lists are looked at."""

import datetime
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import RObjectType

from epiplan.errors import InputError
from epiplan.reader.formats.decoding import check_values
from epiplan.reader.formats.r_parsing import parse, symbol
from epiplan.reader.formats.workbook import named_sheet
from epiplan.reader.table import check_size

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)


@dataclass(frozen=True)
class _Vector:
    """An array, a list of vectors, or a range that is not yet written out."""

    values: Any
    attributes: dict[str, "_Vector"]

    def get(self, name: str) -> Any:
        return self.attributes[name].values if name in self.attributes else ()

    @property
    def is_list(self) -> bool:
        return isinstance(self.values, list)

    def members(self) -> Iterator[tuple[str, "_Vector"]]:
        names = self.get("names")
        for position, member in enumerate(self.values):
            yield str((names[position] if len(names) else "") or position + 1), member

    def size(self) -> int:
        """How many values its ranges stand for."""
        parts = [*self.attributes.values(), *(self.values if self.is_list else ())]
        return len(self.values) * isinstance(self.values, range) + sum(part.size() for part in parts)


def frames(data: bytes, sheet: Hashable, notes: list[str]) -> dict[str, pd.DataFrame]:
    """The table named `sheet`, or else the data frames and time series, or else the matrices and vectors."""
    found = dict(pair for name, node in parse(data).items() for pair in _tables(name, _vector(node)))
    if sheet is not None and found:
        found = {(name := named_sheet(sheet, list(found))): found[name]}
    found = {name: v for name, v in found.items() if v.is_list or {"tsp", "index"} & v.attributes.keys()} or found
    check_values(sum(vector.size() for vector in found.values()))
    return {name: _frame(vector, notes) for name, vector in found.items()}


def _vector(node: Any) -> _Vector:
    """An object as a vector. A function, an environment and the like become an empty one."""
    values: Any = ()
    attributes = node.attributes
    if node.info.type in _VECTORS:
        values = node.value
    elif node.info.type is RObjectType.VEC:
        values = [_vector(member) for member in node.value]
    elif node.info.type is RObjectType.ALTREP:
        kind, state, attributes = node.value
        if symbol(kind.value[0]).startswith(b"compact_"):
            length, start, step = map(int, state.value)
            values = range(start, start + length * step, step)
        elif symbol(kind.value[0]).startswith((b"wrap_", b"deferred_string")):
            values = _vector(state.value[0]).values
    named = {}
    while len(values) and attributes and attributes.info.type is RObjectType.LIST:
        named[symbol(attributes.tag).decode("latin-1")] = _vector(attributes.value[0])
        attributes = attributes.value[1]
    return _Vector(values, named)


def _tables(name: str, vector: _Vector) -> Iterator[tuple[str, _Vector]]:
    """A list of named columns of one length is a table. Any other list is searched."""
    if not vector.is_list:
        if len(vector.values) > 1 and len(vector.get("dim")) <= 2:
            yield name, vector
        return
    lengths = {0 if member.is_list else len(member.values) for member in vector.values}
    if "row.names" in vector.attributes or (len(vector.get("names")) and len(lengths) == 1 and min(lengths) > 1):
        yield name, vector
        return
    for key, member in vector.members():
        yield from _tables(f"{name}${key}" if name else key, member)


def _frame(vector: _Vector, notes: list[str]) -> pd.DataFrame:
    index = vector.attributes.get("row.names") or vector.attributes.get("index")
    if vector.is_list:
        columns = list(_columns(vector, ""))
        check_size(max((len(column) for _, column in columns), default=0), len(columns))
        frame = pd.DataFrame(dict(enumerate(column for _, column in columns)), copy=False)
        frame.columns = pd.Index([name for name, _ in columns])
    else:
        rows, width = (*map(int, vector.get("dim")), 1)[:2] if len(vector.get("dim")) else (len(vector.values), 1)
        check_size(rows, width)
        down, across = (*vector.get("dimnames"), None, None)[:2]
        names = across.values if across and len(across.values) else ["count"] if width == 1 else None
        frame = pd.DataFrame(np.asarray(_column(vector)).reshape(width, rows).T, columns=names)
        index = index or down or vector.attributes.get("names")
    if "tsp" in vector.attributes:
        frame.index = _times(vector.get("tsp")[0], vector.get("tsp")[2], len(frame), notes)
    elif index and len(index.values) == len(frame) and not np.ma.is_masked(index.values):
        labels = pd.Index(_column(index))
        numbered = labels.inferred_type == "string" and labels.str.fullmatch(r"\d{1,7}").all()
        frame.index = labels.astype(np.int64) if numbered and vector.is_list else labels
    return frame


def _columns(table: _Vector, prefix: str) -> Iterator[tuple[str, Any]]:
    """The columns of a data frame and of those in it. Lists and matrices are left out."""
    for name, member in table.members():
        if "POSIXlt" in member.get("class"):
            day, month, year = (_column(part) for part in member.values[3:6])
            yield prefix + name, pd.to_datetime({"year": year + 1900, "month": month + 1, "day": day}, errors="coerce")
        elif member.is_list and "row.names" in member.attributes:
            yield from _columns(member, f"{prefix}{name}.")
        elif not member.is_list and len(member.values) and np.prod(member.get("dim")[1:]) == 1:
            yield prefix + name, _column(member)


def _column(vector: _Vector) -> Any:
    """A vector's values as R shows them."""
    values, classes = vector.values, set(vector.get("class"))
    if isinstance(values, range):
        values = np.arange(values.start, values.stop, values.step)
    elif values.dtype == bool:
        return np.array(["FALSE", "TRUE", None])[np.ma.filled(values.astype(int), 2)]
    elif "integer64" in classes:
        values = np.ma.masked_equal(values.view(np.int64), -(2**63))
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if "factor" in classes:
        levels = np.append(
            _column(vector.attributes["levels"]).astype(object) if len(vector.get("levels")) else [], [None]
        )
        return levels[np.nan_to_num(values).astype(int) - 1]
    if classes & {"Date", "yearweek", "yearmonth"}:
        return np.floor(np.where(np.abs(values) < 1e6, values, np.nan)).astype("M8[D]")
    if "POSIXct" in classes or "tzone" in vector.attributes:
        zone = next(iter(vector.get("tzone")), None) or "tzlocal()"
        seconds = np.floor(np.where(np.abs(values) < 1e11, values, np.nan)).astype("M8[s]")
        return pd.DatetimeIndex(seconds, tz="UTC").tz_convert(zone).tz_localize(None)
    return values


def _times(start: float, frequency: float, length: int, notes: list[str]) -> "pd.Index[Any]":
    """A `ts` counts time in cycles, which are years if it starts in one."""
    year, steps = int(start), round(start % 1 * frequency) + np.arange(length)
    unit = {7: "day", 12: "month", 52: "week", 365: "day"}.get(int(frequency), "time")
    if not 1500 < year < 2200 or frequency == 7:
        return pd.Index(year + steps if frequency == 1 else steps + 1, name=unit)
    if frequency in (1, 4, 12):
        return pd.period_range(str(year), periods=steps[-1] + 1, freq={1: "Y", 4: "Q", 12: "M"}[int(frequency)])[steps]
    labels: list[str]
    if unit == "day":
        labels = np.datetime_as_string(np.datetime64(f"{year}-01-01") + steps).tolist()
    elif unit == "week":
        first = datetime.date.fromisocalendar(year, 1, 1)
        labels = [f"{first + datetime.timedelta(weeks=int(step)):%G-W%V}" for step in steps]
    else:
        raise InputError(f"A time series has {frequency:g} values a year. Save it as a data frame with dates.")
    notes.append(f"An R time series holds no dates. Its values were taken as successive {unit}s from {labels[0]}.")
    return pd.Index(labels, name=unit)
