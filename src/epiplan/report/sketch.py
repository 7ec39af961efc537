"""A chart of lines and points as a small SVG image, for a page that has no scripts.

Matplotlib could draw it, but loading that takes a tenth of a whole plan's time.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.report.content import Chart, Line
from epiplan.report.drawing import PALETTE, Tables, column, heading, is_dated

WIDTH, HEIGHT = 720, 220
LEFT, RIGHT, TOP, BOTTOM = 70, 700, 30, 182
_DASHES = ("none", "7 4", "2 3", "8 3 2 3")
Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Stroke:
    """A line in pixels. `band` is the outline of its band, if it has one."""

    line: Line
    colour: str
    dash: str
    points: list[tuple[float, float]]
    band: list[tuple[float, float]]


@dataclass(frozen=True)
class Sketch:
    """What the template `sketch.svg` draws. The y axis starts at 0, or at 1 on a log scale."""

    strokes: list[Stroke]
    x_ticks: Ticks
    y_ticks: Ticks
    x_title: str
    size: tuple[int, ...] = (WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM)


def sketch(chart: Chart, tables: Tables) -> Sketch:
    """Lay a chart out."""
    first = chart.lines[0]
    dated = is_dated(tables[first.table], first.x)
    xs = [column(tables[line.table], line.x) for line in chart.lines]
    xs = [x.astype("datetime64[D]").astype(float) for x in xs] if dated else xs
    ys = [[column(tables[n.table], name) for name in (n.y, n.low, n.high) if name] for n in chart.lines]
    start, end = np.concatenate(xs).min(), np.concatenate(xs).max()
    top = 1.05 * max(np.nanmax(y, initial=1.0) for each in ys for y in each)

    def across(x: Floats | float) -> Floats:
        return np.asarray(np.interp(x, [start, end], [LEFT + 8, RIGHT])).round(1)

    def up(y: Floats | float) -> Floats:
        share = np.log(np.maximum(y, 1)) / math.log(top) if chart.log_y else y / top
        return np.asarray(np.interp(share, [0, 1], [BOTTOM, TOP])).round(1)

    def pixels(x: Floats, y: Floats) -> list[tuple[float, float]]:
        return [(a, b) for a, b in zip(across(x).tolist(), up(y).tolist(), strict=True) if math.isfinite(b)]

    strokes = []
    for index, (line, x, (y, *ends)) in enumerate(zip(chart.lines, xs, ys, strict=True)):
        band = [*pixels(x, ends[0]), *pixels(x, ends[1])[::-1]] if ends else []
        strokes.append(Stroke(line, PALETTE[index % len(PALETTE)], _DASHES[index % len(_DASHES)], pixels(x, y), band))
    return Sketch(
        strokes,
        [(float(across(x)), words) for x, words in (_months if dated else _round_numbers)(start, end)],
        [(float(up(y)), words) for y, words in (_powers(top) if chart.log_y else _round_numbers(0.0, top))],
        heading(tables[first.table], first.x, chart.x_label),
    )


def _round_numbers(low: float, high: float) -> Ticks:
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= 6)
    return [(n * step, f"{n * step:,.12g}") for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _powers(top: float) -> Ticks:
    return [(10.0**power, f"{10**power:,}") for power in range(math.floor(math.log10(top)) + 1)]


def _months(start: float, end: float) -> Ticks:
    days = np.arange(start, end + 1)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    return [(day, f"{d.month_name()[:3]} {d.year}") for day, d in zip(days.tolist(), dates, strict=True) if d.day == 1]
