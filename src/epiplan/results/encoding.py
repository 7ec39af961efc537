"""The parts of a result as JSON values, and back."""

import base64
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from epiplan.arrays import Floats
from epiplan.report.content import Document, Section, Table


def plain(value: Any) -> Any:
    """Return a value made only of JSON's types. A number that is not finite becomes None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, date | os.PathLike):
        return str(value)
    return None if value is pd.NA else type(value).__name__


def encode_array(array: Floats) -> dict[str, Any]:
    """Store an array that is too large for a table as little-endian doubles in base 64."""
    return {"shape": array.shape, "base64": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def decode_array(content: Mapping[str, Any]) -> Floats:
    """Undo `encode_array`."""
    return np.frombuffer(base64.b64decode(content["base64"]), dtype="<f8").reshape(content["shape"]).astype(float)


def encode_document(document: Document) -> dict[str, Any]:
    """Return the entries of ``result.json`` that hold what a reader sees."""
    tables = {
        name: {
            **{key: getattr(table, key) for key in ("title", "units", "labels", "transposed")},
            "types": {column: _type_name(values) for column, values in table.frame.items()},
            "columns": {column: values.tolist() for column, values in table.frame.items()},
        }
        for name, table in document.tables.items()
    }
    texts = {key: getattr(document, key) for key in ("title", "headline", "warnings", "assumptions", "sections")}
    return texts | ({"brief": document.brief} if document.brief else {}) | {"tables": tables}


def decode_document(content: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `encode_document`, giving the fields of a `Document`."""
    return {
        **{key: str(content[key]) for key in ("title", "headline")},
        **{key: tuple(content[key]) for key in ("warnings", "assumptions")},
        "sections": _sections().validate_python(content["sections"]),
        "brief": _sections().validate_python(content.get("brief", ())),
        "tables": {name: _table(table) for name, table in content["tables"].items()},
    }


# Before pandas 3, "str" makes a column of objects, which would be saved again as mixed.
_TEXT = "string" if pd.Series([""]).dtype == object else "str"
_TYPES = {"number": "float64", "integer": "int64", "boolean": "bool", "text": _TEXT, "mixed": "object"}


def _type_name(values: "pd.Series[Any]") -> str:
    if isinstance(values.dtype, pd.StringDtype):
        return "text"
    kinds = {"f": "number", "i": "integer", "b": "boolean"}
    return kinds.get(values.dtype.kind, "mixed") if isinstance(values.dtype, np.dtype) else "mixed"


def _table(content: Mapping[str, Any]) -> Table:
    columns = {
        name: pd.Series(values, dtype=_TYPES[content["types"][name]]) for name, values in content["columns"].items()
    }
    return Table(content["title"], pd.DataFrame(columns), content["units"], content["labels"], content["transposed"])


@cache
def _sections() -> TypeAdapter[tuple[Section, ...]]:
    return TypeAdapter(tuple[Section, ...])
