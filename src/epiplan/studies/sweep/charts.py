"""Charts of outcomes over the varied parameters: curves, heat maps and scatters."""

import itertools

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.report.content import Account, Chart, Field, Line, Section, Table
from epiplan.report.text import number
from epiplan.studies.sweep.outcomes import Findings

_MOST_PAIRS = 6
_MOST_DOTS = 1000
_MOST_CELLS_ACROSS = 200
_DOTS_PER_CELL = 6


def draw(found: Findings) -> Account:
    """Return sections of charts, and the tables that they add."""
    if not (ranked := found.ranked):
        return Account()
    if found.design.kind != "grid":
        return _scatters(found, ranked)
    return _curves(found, ranked[0]) if len(ranked) == 1 else _slices(found, ranked)


def _curves(found: Findings, index: int) -> Account:
    axis, charts = found.design.axes[index], []
    for name in found.charted:
        idle = f"{name}_no_policy"
        lines = [Line("points", axis.name, name, "With the policy" if idle in found.outcomes else found.labels[name])]
        if idle in found.outcomes and np.nan_to_num(found.at_points(idle)).any():
            lines.append(Line("points", axis.name, idle, "No policy"))
        charts.append(Chart(found.labels[name], found.labels[name], tuple(lines), log_x=axis.log))
    return Account(sections=(Section(f"As {axis.name} changes", charts=tuple(charts)),))


def _heat_map(found: Findings, table: str, pair: tuple[int, int], outcome: str, remark: str = "") -> Chart:
    x, y = (found.design.axes[index] for index in pair)
    field = Field(table, x.name, y.name, outcome, "" if found.units[outcome] else found.labels[outcome])
    return Chart(found.labels[outcome] + remark, y.name, field=field, log_x=x.log, log_y=y.log)


def _slices(found: Findings, ranked: list[int]) -> Account:
    """Map each charted outcome over the weightiest pair of axes, and the main one over other pairs."""
    design, tables, charts = found.design, {}, []
    nearest = [int(np.abs(axis.values - at).argmin()) for axis, at in zip(design.axes, design.centre, strict=True)]
    places = np.arange(design.size).reshape(design.shape)
    for position, (one, other) in enumerate(itertools.islice(itertools.combinations(ranked, 2), _MOST_PAIRS)):
        pair, outcomes = (min(one, other), max(one, other)), found.charted[: 1 if position else None]
        strides = {index: slice(None, None, -(-design.shape[index] // _MOST_CELLS_ACROSS)) for index in pair}
        rows = places[tuple(strides.get(index, place) for index, place in enumerate(nearest))].ravel()
        name = "points" if len(rows) == design.size else f"map_{position + 1}"
        if name != "points":
            frame = pd.DataFrame({key: found.at_points(key)[rows] for key in (*design.names, *outcomes)})
            tables[name] = found.table("A slice of the grid", frame)
        held = [f"{design.names[i]} = {number(design.axes[i].values[nearest[i]])}" for i in ranked if i not in pair]
        charts += [_heat_map(found, name, pair, each, f", at {', '.join(held)}" if held else "") for each in outcomes]
    blank = ("Blank cells are points that failed.",) if found.ledger.failed else ()
    return Account("", tables, (Section("Heat maps", blank, charts=tuple(charts)),))


def _scatters(found: Findings, ranked: list[int]) -> Account:
    design, main, tables = found.design, found.main, {}
    rows = np.arange(design.size)
    if design.kind == "sobol":
        # The first and last of each group are independent draws; the others are mixtures of those two.
        rows = rows.reshape(-1, len(design.axes) + 2)[:, [0, -1]].ravel()
    name, shown = "points", rows[:_MOST_DOTS]
    if len(shown) < design.size:
        frame = pd.DataFrame({key: found.at_points(key)[shown] for key in (*design.names, main)})
        name, tables["scatter"] = "scatter", found.table("The points that are drawn", frame)
    label = found.labels[main]
    dots = tuple(
        Chart(f"{label}, by {axis.name}", label, (Line(name, axis.name, main, label, "points"),), log_x=axis.log)
        for axis in (design.axes[index] for index in ranked[:_MOST_PAIRS])
    )
    some = (f"The charts show {len(shown):,} of the {design.size:,} points.",) if name == "scatter" else ()
    sections = [Section("Across the sample", some, charts=dots)]
    cells = min(int(np.sqrt(len(rows) / _DOTS_PER_CELL)), 20)
    if len(ranked) > 1 and cells >= 3:
        pair = (min(ranked[:2]), max(ranked[:2]))
        tables["map_1"] = _binned(found, pair, cells)
        maps = tuple(_heat_map(found, "map_1", pair, each, ", on average") for each in found.charted)
        sections.append(Section("Heat maps", ("Each cell is the mean of the points that fall in it.",), charts=maps))
    return Account("", tables, tuple(sections))


def _binned(found: Findings, pair: tuple[int, int], cells: int) -> Table:
    axes = [found.design.axes[index] for index in pair]
    centres = {axis.name: _cell_centres(found.at_points(axis.name), cells, axis.log) for axis in axes}
    frame = pd.DataFrame(centres | {name: found.at_points(name) for name in found.charted})
    return found.table("Means in cells", frame.groupby(list(centres), as_index=False).mean())


def _cell_centres(values: Floats, cells: int, log: bool) -> Floats:
    """Move each value to the middle of its cell, unless there are no more distinct values than cells."""
    if len(np.unique(values)) <= cells:
        return values
    scaled = np.log(values) if log else values
    low, width = scaled.min(), np.ptp(scaled) / cells
    centres: Floats = low + (np.minimum((scaled - low) // width, cells - 1) + 0.5) * width
    return np.exp(centres) if log else centres
