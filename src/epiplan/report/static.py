"""Charts as PDF and PNG files, drawn by Matplotlib."""

import io
import textwrap
import warnings
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from epiplan.report.content import Chart, Field, Line, Table
from epiplan.report.drawing import PALETTE, SHADES, Tables, axis_titles, column, field_grid, heading, is_dated
from epiplan.report.text import printable

_STYLE: dict[str, Any] = {
    # Embedding STIX in a PDF is several times quicker than embedding DejaVu, which fills in for what it lacks.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "date.converter": "concise",
    "grid.color": "#e6e9ee",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
_DASHES = ("-", ":", "-.", (0, (8, 2)))
_MARKERS = "osDPX"
_SHADES = LinearSegmentedColormap.from_list("epiplan", SHADES)
_DOTS_PER_INCH = 150


def images(chart: Chart, tables: Tables) -> dict[str, bytes]:
    """Return a chart as the content of a file of each type, ``"png"`` and ``"pdf"``."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        figure = _figure(chart, tables)
        canvas: Any = FigureCanvasAgg(figure)
        # Laying out takes longer than drawing, so it is done once for both files.
        layout: Any = figure.get_layout_engine()
        layout.execute(figure)
        figure.set_layout_engine(None)
        canvas.print_png(png, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width)


def _figure(chart: Chart, tables: Tables) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), dpi=_DOTS_PER_INCH, layout="constrained")
    solid = chart.field is not None and chart.field.style == "surface"
    axes: Any = figure.add_subplot(projection="3d" if solid else None)
    if chart.field:
        _field(axes, chart.field, tables[chart.field.table])
    else:
        axes.grid()
    lines = () if solid else chart.lines
    handles = [_line(axes, chart, position, tables) for position in range(len(lines))]
    if chart.log_x:
        axes.set_xscale("log")
    if chart.log_y:
        axes.set_yscale("log")
    elif not chart.field and all(line.style not in ("points", "across") for line in lines):
        axes.set_ylim(bottom=0 if axes.dataLim.y0 >= 0 else None, top=0 if axes.dataLim.y1 < 0 else None)
    if chart.y_from is not None:
        axes.set_ylim(bottom=chart.y_from)
    x_title, y_title = axis_titles(chart, tables)
    figure.suptitle(_wrapped(chart.title, 72), x=0.01, ha="left", fontsize=11.5, weight="bold", parse_math=False)
    axes.set_xlabel(_wrapped(x_title, 30 if solid else 80), parse_math=False)
    axes.set_ylabel(_wrapped(y_title, 30 if solid else 45), parse_math=False)
    if len(lines) > (0 if chart.field else 1):
        _legend(figure, handles, [_wrapped(line.label, 80) for line in lines])
    return figure


def _legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    columns = max(1, min(len(labels), 92 // (max(map(len, labels)) + 8)))
    # The labels go in afterwards, since Matplotlib would drop one that starts with an underscore.
    legend = figure.legend(handles, ["-"] * len(labels), loc="outside lower center", ncols=columns, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def _positions(axis: Any, chart: Chart, line: Line, which: str, tables: Tables) -> Any:
    """Return where a line's values lie along an axis, and label the axis if they are dates or words."""
    table, name = tables[line.table], getattr(line, which)
    values = column(table, name)
    if values.dtype != object:
        return values
    if is_dated(table, name):
        return np.array([str(value)[:10] for value in values], dtype="datetime64[D]")
    if not any(isinstance(value, str) for value in values):
        return values.astype(float)
    every = (str(word) for other in chart.lines for word in column(tables[other.table], getattr(other, which)))
    order = {word: place for place, word in enumerate(dict.fromkeys(every))}
    width = 46 if which == "y" else max(8, 80 // len(order))
    axis.set_ticks(list(order.values()), [_wrapped(word, width) for word in order], parse_math=False)
    return np.array([order[str(value)] for value in values], dtype=float)


def _line(axes: Any, chart: Chart, position: int, tables: Tables) -> Any:
    line = chart.lines[position]
    table, index = tables[line.table], position if line.colour is None else line.colour
    colour = PALETTE[index % len(PALETTE)]
    x, y = _positions(axes.xaxis, chart, line, "x", tables), _positions(axes.yaxis, chart, line, "y", tables)
    if line.low and line.high:
        edges = column(table, line.low), column(table, line.high)
        axes.fill_between(x, *edges, color=colour, alpha=0.18, lw=0, step="post" if line.style == "step" else None)
    if line.style == "across":
        return axes.barh(y, x, color=colour)
    if line.style == "bars":
        group = [place for place, other in enumerate(chart.lines) if other.style == "bars"]
        centres = np.asarray(axes.convert_xunits(x) if axes.xaxis.update_units(x) else x, dtype=float)
        gaps = np.diff(np.unique(centres))
        width = 0.8 * (gaps.min() if len(gaps) else 1.0) / len(group)
        return axes.bar(centres + (group.index(position) - (len(group) - 1) / 2) * width, y, width, color=colour)
    if line.style == "points":
        many = len(x) > 30
        marker = {"marker": "o" if many else _MARKERS[index % len(_MARKERS)], "markersize": 2.5 if many else 6}
        return axes.plot(x, y, linestyle="", color=colour, **marker)[0]
    dash = "--" if line.style == "dashed" else _DASHES[index % len(_DASHES)]
    return axes.plot(x, y, color=colour, linestyle=dash, drawstyle="steps-post" if line.style == "step" else None)[0]


def _field(axes: Any, field: Field, table: Table) -> None:
    x, y, z = field_grid(field, table)
    title = heading(table, field.z, field.label)
    if field.style == "surface":
        axes.plot_surface(*np.meshgrid(x, y), z, cmap=_SHADES, linewidth=0, rcount=40, ccount=40, antialiased=False)
        axes.view_init(25, -135)
        axes.set_box_aspect(None, zoom=0.85)
        axes.set_zlabel(_wrapped(title, 30), parse_math=False)
        return
    if y.dtype == object:
        axes.set_yticks(np.arange(len(y)), [_wrapped(str(word), 46) for word in y], parse_math=False)
        y = np.arange(len(y))
    mesh = axes.pcolormesh(x, y, z, cmap=_SHADES, shading="nearest", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes).set_label(_wrapped(title, 45), parse_math=False)
