"""What the two plotting back ends share: the palette, and a chart's data in display units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiplan.report.content import Chart, Field, Table
from epiplan.report.text import shown_unit, with_unit

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#444444", "#CC79A7", "#E69F00", "#56B4E9", "#8C7A00")
# The scale of heat maps, from light to dark: positions and colours.
SHADES = ((0, "#fdfbe8"), (0.35, "#f3d58a"), (0.7, "#b79ac4"), (1, "#4b3a78"))

Tables = Mapping[str, Table]


def column(table: Table, name: str) -> Any:
    """Return a column as an array, scaled to its display unit if it is numeric."""
    values = table.frame[name]
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(dtype=float) * shown_unit(table.units.get(name, ""))[0]
    return values.to_numpy(dtype=object)


def is_dated(table: Table, name: str) -> bool:
    """Whether a column holds ISO dates."""
    values = table.frame[name]
    return not pd.api.types.is_numeric_dtype(values) and bool(values.astype(str).str.match(r"\d{4}-\d\d-\d\d").all())


def heading(table: Table, name: str, label: str | None) -> str:
    """Return an axis title with its unit."""
    unit = shown_unit(table.units.get(name, ""))[1]
    return with_unit(table.label(name) if label is None else label, unit)


def axis_titles(chart: Chart, tables: Tables) -> tuple[str, str]:
    """Return the titles of the x and y axes."""
    first = chart.field or chart.lines[0]
    table = tables[first.table]
    return heading(table, first.x, chart.x_label), heading(table, first.y, chart.y_label)


def field_grid(field: Field, table: Table) -> tuple[Any, Any, Any]:
    """Return the distinct x values, the distinct y values, and z with one row for each y. Words run downwards."""
    x, across = np.unique(column(table, field.x), return_inverse=True)
    y, down = np.unique(words := column(table, field.y), return_inverse=True)
    if words.dtype == object:
        y = pd.unique(words)[::-1]
        down = pd.Index(y).get_indexer(words)
    z = np.full((len(y), len(x)), np.nan)
    z[down, across] = column(table, field.z)
    return x, y, z
