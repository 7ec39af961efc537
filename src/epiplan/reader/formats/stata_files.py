"""Read a Stata file, with its dates and value labels as Stata shows them."""

import io
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from epiplan.reader.formats.workbook import named_sheet
from epiplan.reader.table import check_size

_MONTHS = {"m": 1, "q": 3, "h": 6}


def frames(data: bytes, sheet: Hashable, notes: list[str]) -> dict[str, pd.DataFrame]:
    """The file's table."""
    # pandas refuses repeated labels and gives a week as one day, and keeps private what is needed to do better.
    reader: Any = pd.read_stata(io.BytesIO(data), convert_dates=False, convert_categoricals=False, iterator=True)
    with reader:
        width = len(reader.variable_labels())
        check_size(reader._nobs, width)
        frame, labels = reader.read(), reader.value_labels()
    for name, display, label in zip(frame.columns, reader._fmtlist, reader._lbllist, strict=True):
        unit = re.match(r"%-?t?([dcCwmqh])", display)
        if unit or label in labels:
            codes, numbers = pd.factorize(frame[name])
            shown = _dates(numbers.to_numpy(float), unit[1]) if unit else [labels[label].get(n, n) for n in numbers]
            frame[name] = pd.Series(shown).array.take(codes, allow_fill=True)
        if unit and unit[1] == "w":
            notes.append(f"The weeks in {name!r} are Stata's: they start on 1 January, and week 52 has 8 or 9 days.")
    return {"" if sheet is None else named_sheet(sheet, [""]): frame}


def _dates(numbers: Any, unit: str) -> Any:
    """Stata counts milliseconds, days, weeks, months, quarters or half-years from 1960."""
    counts = np.floor(numbers).astype(np.int64)
    if unit in "dcC":
        return np.datetime64("1960-01-01") + counts.astype("m8[D]" if unit == "d" else "m8[ms]")
    if unit == "m":
        return [f"{1960 + count // 12}M{count % 12 + 1:02}" for count in counts]
    firsts, lasts = _first_days(counts, unit), _first_days(counts + 1, unit) - 1
    return [f"{first} to {last}" for first, last in zip(firsts, lasts, strict=True)]


def _first_days(counts: Any, unit: str) -> Any:
    if unit == "w":
        return (np.datetime64("1960") + counts // 52).astype("M8[D]") + counts % 52 * 7
    return (np.datetime64("1960-01") + counts * _MONTHS[unit]).astype("M8[D]")
