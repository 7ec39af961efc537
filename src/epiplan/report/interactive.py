"""Charts as Plotly figures, built as plain dictionaries."""

import html
import math
import textwrap
from typing import Any

from epiplan.report.content import Chart, Field, Line, Table
from epiplan.report.drawing import PALETTE, SHADES, Tables, axis_titles, column, field_grid, heading

Json = dict[str, Any]
_DASHES = ("solid", "dot", "dashdot", "longdash")


def figure(chart: Chart, tables: Tables) -> Json:
    """Return the ``data`` and ``layout`` of a chart, without its title."""
    data = [_field(chart.field, tables[chart.field.table])] if chart.field else []
    for position, line in enumerate(chart.lines):
        data += _line(line, tables[line.table], position if line.colour is None else line.colour)
    x_title, y_title = axis_titles(chart, tables)
    axes = {"xaxis": _axis(x_title, chart.log_x), "yaxis": _axis(y_title, chart.log_y)}
    if not chart.log_y and not chart.field and all(line.style != "points" for line in chart.lines):
        axes["yaxis"]["rangemode"] = "tozero"
    if chart.y_from is not None:
        axes["yaxis"]["autorangeoptions"] = {"minallowed": math.log10(chart.y_from) if chart.log_y else chart.y_from}
    layout: Json = {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1c2430"},
        "margin": {"l": 20, "r": 15, "t": 10, "b": 20},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": len(chart.lines) > (0 if chart.field else 1),
        "plot_bgcolor": "white",
        "paper_bgcolor": "white",
        "hovermode": "closest",
        "barmode": "overlay" if any(line.style == "across" for line in chart.lines) else "group",
    }
    if chart.field and chart.field.style == "surface":
        z_title = heading(tables[chart.field.table], chart.field.z, chart.field.label)
        axes["zaxis"] = _axis(z_title, False)
        flat = {name: {key: value for key, value in axis.items() if key != "automargin"} for name, axis in axes.items()}
        for axis in flat.values():
            axis["title"] = {"text": axis["title"]["text"], "font": {"size": 11}}
        camera = {"eye": {"x": -1.6, "y": -1.6, "z": 0.8}, "center": {"z": -0.2}}
        return {"data": data, "layout": layout | {"scene": flat | {"camera": camera, "aspectmode": "cube"}}}
    if chart.field:
        field, *paths = data
        for name, axis in axes.items():
            axis |= _spanning(field[name[0]], axis.get("type") == "log")
        # A pale edge keeps a path legible on any shade.
        edge = {"showlegend": False, "hoverinfo": "skip", "line": {"color": "rgba(255,255,255,0.8)", "width": 5}}
        data = [field, *[path | edge for path in paths if path.get("mode") == "lines"], *paths]
    return {"data": data, "layout": layout | axes}


def _spanning(cells: list[Any], log: bool) -> Json:
    """Hold an axis to a heat map's cells, wherever the paths on it go."""
    if len(cells) < 2 or not all(isinstance(cell, float) and (cell > 0 or not log) for cell in cells):
        return {}
    places = [math.log10(cell) for cell in cells] if log else cells
    least = (places[-1] - places[0]) / 40
    below, above = (max(least, gap / 2) for gap in (places[1] - places[0], places[-1] - places[-2]))
    return {"range": [places[0] - below, places[-1] + above]}


def inert(text: str, width: int | None = None) -> str:
    """Escape text, since Plotly reads tags in labels, and wrap it to a width."""
    lines = textwrap.wrap(text, width) if width else [text]
    return "<br>".join(html.escape(line, quote=False) for line in lines)


def _axis(title: str, log: bool) -> Json:
    scale = {"type": "log", "exponentformat": "power"} if log else {"separatethousands": True}
    style = {"automargin": True, "gridcolor": "#e6e9ee", "zerolinecolor": "#9aa3b0"}
    return {"title": {"text": inert(title, 38), "standoff": 8}} | style | scale


def _plain(values: Any) -> list[Any]:
    """Return an array as JSON values, with numbers cut to the precision that a screen can show."""
    return [
        inert(v) if isinstance(v, str) else float(f"{v:.6g}") if v is not None and math.isfinite(v) else None
        for v in values.tolist()
    ]


def _line(line: Line, table: Table, colour_index: int) -> list[Json]:
    colour = PALETTE[colour_index % len(PALETTE)]
    x = _plain(column(table, line.x))
    shared: Json = {"x": x, "legendgroup": inert(line.label)}
    trace = shared | {"y": _plain(column(table, line.y)), "name": inert(line.label), "type": "scatter"}
    if line.style in ("bars", "across"):
        trace |= {
            "type": "bar",
            "marker": {"color": colour},
            "orientation": "h" if line.style == "across" else "v",
        }
    elif line.style == "points":
        marker = {
            "color": colour,
            "size": 4 if len(x) > 30 else 10,
            "symbol": 0 if len(x) > 30 else colour_index % 5,
        }
        outline = {"line": {"color": "white", "width": 0 if len(x) > 30 else 1}}
        trace |= {"mode": "markers", "marker": marker | outline}
    else:
        # Dashes repeat what colour says, for readers and printers that cannot use it.
        dash = "dash" if line.style == "dashed" else _DASHES[colour_index % len(_DASHES)]
        shape = "hv" if line.style == "step" else "linear"
        trace |= {"mode": "lines", "line": {"color": colour, "width": 2.2, "dash": dash, "shape": shape}}
    if line.text:
        trace["hovertext"] = [inert(str(text)) for text in table.frame[line.text]]
    if not (line.low and line.high):
        return [trace]
    edge = shared | {"type": "scatter", "mode": "lines", "showlegend": False, "hoverinfo": "skip"}
    edge["line"] = {"width": 0, "shape": "hv" if line.style == "step" else "linear"}
    red, green, blue = bytes.fromhex(colour[1:])
    fill = {"fill": "tonexty", "fillcolor": f"rgba({red},{green},{blue},0.18)"}
    low, high = (_plain(column(table, name)) for name in (line.low, line.high))
    return [edge | {"y": low}, edge | {"y": high} | fill, trace]


def _field(field: Field, table: Table) -> Json:
    x, y, z = field_grid(field, table)
    title = {"text": inert(heading(table, field.z, field.label), 40), "side": "right"}
    return {
        "type": "heatmap" if field.style == "heat" else "surface",
        "x": _plain(x),
        "y": _plain(y),
        "z": [_plain(row) for row in z],
        "name": inert(field.label),
        "colorscale": [list(stop) for stop in SHADES],
        "colorbar": {"title": title, "thickness": 14},
        "showscale": field.style == "heat",
    }
