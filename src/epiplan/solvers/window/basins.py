"""The local minima of a surface, with the depth of each."""

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import jit


def basins(heights: Floats, least_depth: float) -> list[tuple[int, int, float]]:
    """Return the row, column and depth of each local minimum, the lowest first. NaN marks a wall.

    The depth is the least climb from a minimum, between neighbouring cells, that leads to a lower one; it is
    infinite where no way leads lower. Minima that are no deeper than `least_depth` are left out. So are the dips
    that a grid makes along a narrow, slanting valley: each is shallower than one step up the valley's sides.
    """
    padded = np.pad(heights, 1, constant_values=np.nan)
    flat, width = padded.ravel(), padded.shape[1]
    cells = np.flatnonzero(~np.isnan(flat))
    order = cells[np.argsort(flat[cells])]
    depths = _flood(flat, order, width)
    deep = order[depths[order] > least_depth]
    for offset in (1, width):
        sides = np.minimum(flat[deep - offset], flat[deep + offset]) - flat[deep]
        deep = deep[~(depths[deep] < sides)]
    return [(int(cell // width) - 1, int(cell % width) - 1, float(depths[cell])) for cell in deep]


@jit
def _flood(heights: Floats, order: Integers, width: int) -> Floats:
    """Raise the water cell by cell. Where two pools meet, the one with the higher floor has found its depth."""
    floor, depths = np.full(len(heights), -1), np.zeros(len(heights))
    for cell in order:
        floor[cell], depths[cell], own = cell, np.inf, cell
        for offset in (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1):
            other = floor[cell + offset]
            if other < 0:
                continue
            while floor[other] != other:
                floor[other] = floor[floor[other]]
                other = floor[other]
            if other != own:
                own, higher = (own, other) if heights[own] < heights[other] else (other, own)
                floor[higher], depths[higher] = own, heights[cell] - heights[higher]
    return depths
