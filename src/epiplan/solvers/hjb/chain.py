"""Linear algebra of the Markov chain that a fixed policy makes of the grid.

``rates[axis, node]`` is the rate of a move to the next node along an axis or, if negative, to the one before.
A block is all the nodes that share their first coordinate. Its matrix is banded and diagonally dominant, so it
is factorised without pivoting: ``band[row, width]`` is the diagonal, where `width` is the size of the last axis.
"""

from typing import Any

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import jit


@jit
def factorise(rates: Floats, start: int, decay: float, band: Floats) -> None:
    """Put in `band` the LU factors of the block whose first node is `start`, with the pivots inverted."""
    count, width = len(band), band.shape[1] // 2
    for row in range(count):
        outer, middle, inner = rates[0, start + row], rates[1, start + row], rates[2, start + row]
        diagonal = decay + abs(outer) + abs(middle) + abs(inner)
        if width == 1:
            lower = min(middle, 0.0) * band[row - 1, 1] if row and middle < 0 else 0.0
            band[row, 0], band[row, 2] = lower, -max(middle, 0.0)
            band[row, 1] = 1 / (diagonal - lower * band[row - 1, 2] if lower else diagonal)
            continue
        line = band[row]
        for column in range(len(line)):
            line[column] = 0.0
        line[width] = diagonal
        line[2 * width if middle > 0 else 0] = -abs(middle)
        line[width + 1 if inner > 0 else width - 1] = -abs(inner)
        for column in range(max(0, width - row), width):
            if line[column] != 0:
                above = band[row - width + column, width:]
                factor = line[column] = line[column] * above[0]
                target = line[column:]
                for step in range(1, width + 1):
                    target[step] -= factor * above[step]
        line[width] = 1 / line[width]


@jit
def substitute(band: Any, x: Floats) -> None:
    """Solve in place with the factors of `factorise`."""
    count, width = len(band), band.shape[1] // 2
    if width == 1:
        for row in range(1, count):
            x[row] -= band[row, 0] * x[row - 1]
        x[count - 1] *= band[count - 1, 1]
        for row in range(count - 2, -1, -1):
            x[row] = (x[row] - band[row, 2] * x[row + 1]) * band[row, 1]
        return
    for row in range(count):
        rest = x[row]
        for column in range(max(0, width - row), width):
            if band[row, column] != 0:
                rest -= band[row, column] * x[row - width + column]
        x[row] = rest
    for row in range(count - 1, -1, -1):
        rest = x[row]
        for step in range(1, min(width + 1, count - row)):
            if band[row, width + step] != 0:
                rest -= band[row, width + step] * x[row + step]
        x[row] = rest * band[row, width]


@jit
def solve_block(band: Any, rates: Floats, source: Floats, start: int, values: Floats) -> None:
    """Solve one block for its values, given those of the blocks on either side."""
    count = len(band)
    for node in range(start, start + count):
        rate = rates[0, node]
        values[node] = source[node] + (abs(rate) * values[node + (count if rate > 0 else -count)] if rate else 0.0)
    substitute(band, values[start : start + count])


def factorise_all(rates: Floats, sizes: Integers, decay: float) -> Any:
    """Return the factors of every block, in single precision: they only precondition."""
    band = np.empty((sizes[1] * sizes[2], 2 * sizes[2] + 1))
    bands = np.empty((sizes[0], *band.shape), dtype=np.float32)
    for block in range(sizes[0]):
        factorise(rates, block * len(band), decay, band)
        bands[block] = band
    return bands


@jit
def precondition(bands: Any, rates: Floats, source: Floats) -> Floats:
    """Return one symmetric block Gauss-Seidel pass from zero, which follows the chain once up and once down."""
    blocks, count = bands.shape[0], bands.shape[1]
    values = np.zeros(len(source))
    for turn in range(2 * blocks - 1):
        block = abs(blocks - 1 - turn)
        solve_block(bands[block], rates, source, block * count, values)
    return values


@jit
def outflow(rates: Floats, sizes: Integers, decay: float, values: Floats) -> Floats:
    """Multiply values by the chain's matrix: the decay less the expected change per time unit."""
    result, stride = decay * values, 1
    for axis in range(2, -1, -1):
        for node in range(len(values) if sizes[axis] > 1 else 0):
            rate = rates[axis, node]
            if rate:
                result[node] += abs(rate) * (values[node] - values[node + (stride if rate > 0 else -stride)])
        stride *= sizes[axis]
    return result
