"""Numbers and tables as text."""

import csv
import io
import math
import re
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from epiplan.report.content import Table

MONEY = "currency units"  # those of the output per head that was given, unless the currency is named
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MAGNITUDES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def printable(text: str) -> str:
    """Replace the characters with which text could steer a terminal."""
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def shown_unit(unit: str) -> tuple[float, str]:
    """Return the factor and the unit with which values are shown: shares become percent."""
    return (100.0, "%" + unit.removeprefix("share")) if unit.startswith("share") else (1.0, unit)


def number(value: float, digits: int = 4) -> str:
    """Round a number for reading."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else f"{value:g}"
    for size, word in _MAGNITUDES:
        if size <= abs(value) < 1e3 * size:
            return f"{number(value / size, digits)} {word}"
    if min(10**digits, 1000) - 0.5 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """Write a number with its unit, for a sentence."""
    factor, unit = shown_unit(unit)
    return f"{number(value * factor, digits)}{'' if unit.startswith('%') else ' '}{unit}".strip()


def with_unit(label: str, unit: str) -> str:
    """Write a heading with its unit."""
    return f"{label} ({unit})" if unit else label


def cell(value: object, unit: str = "") -> str:
    """Write one cell of a table whose heading gives the unit."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return number(float(round(float(value))) if unit == "people" else float(value) * shown_unit(unit)[0])
    return "–" if value is None or value is pd.NA else str(value)


def figures(title: str, rows: Iterable[tuple[str, object, str]]) -> Table:
    """Make a table from (label, value, unit) rows, for figures that each have a unit of their own."""
    listed = list(rows)
    frame = pd.DataFrame({"quantity": [r[0] for r in listed], "unit": [r[2] for r in listed]})
    frame.insert(1, "value", pd.Series([r[1] for r in listed], dtype=object))
    return Table(title, frame)


def grid(table: Table) -> list[list[str]]:
    """Return a table as rows of text, the headings first.

    A column named ``unit`` gives, row by row, the unit of every numeric column that has none of its own.
    """
    frame = table.frame
    row_units = [str(unit) for unit in frame["unit"]] if "unit" in frame else [""] * len(frame)
    columns = []
    for name in frame.columns:
        unit = table.units.get(name)
        if name == "unit":
            cells = [shown_unit(own)[1] for own in row_units]
        else:
            cells = [cell(value, unit or own) for value, own in zip(frame[name], row_units, strict=True)]
        columns.append([with_unit(table.label(name), shown_unit(unit or "")[1]), *cells])
    return columns if table.transposed else [list(row) for row in zip(*columns, strict=True)]


def csv_text(table: Table) -> str:
    """Return a table as CSV with full precision and units in the header. Text cannot act as a formula."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_inert(with_unit(name, table.units.get(name, ""))) for name in table.frame.columns)
    writer.writerows(map(_inert, row) for row in table.frame.itertuples(index=False, name=None))
    return stream.getvalue()


def _inert(value: object) -> object:
    if isinstance(value, str):
        # Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after one too.
        return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", printable(value))
    return "" if value is None or value is pd.NA or value != value else value


def roughly(value: float) -> str:
    """Write a number to two significant figures, however large."""
    return number(float(f"{value:.2g}"))


def percent(share: float) -> str:
    """Write a share in percent, to two significant figures and at most one decimal."""
    return f"{roughly(round(100 * share, 1))}%"


def money(amount: float, currency: str | None) -> str:
    """Write an amount to two significant figures. A sign comes before it, and a name after."""
    if currency and not currency[-1].isalpha():
        return f"{currency}{roughly(amount)}"
    return f"{roughly(amount)} {currency or MONEY}"


def in_sentence(description: str) -> str:
    """Return a description as it stands within a sentence. A symbol or an acronym keeps its capitals."""
    first = description.partition(" ")[0].rstrip(",:;")
    ordinary = (first == "A" and " " in description) or (first[1:].islower() and not any(map(str.isdigit, first)))
    return description[:1].lower() + description[1:] if ordinary else description
