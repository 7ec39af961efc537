"""One pass of the upwind scheme over a grid, solving each block in turn by Howard's policy iteration.

If the first coordinate never rises, as with susceptibles under lasting immunity, one pass is the solution.
The infected never move from the floor to none, so no epidemic dies out by rounding.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import call, inline, jit
from epiplan.solvers.hjb.chain import factorise, solve_block
from epiplan.solvers.hjb.reduction import CONTROLS

LANES = 16
# A control is changed only if that lowers the node's value by more than this share of it.
_SLACK = 1e-10


class Menu(NamedTuple):
    """The controls tried at a node: ``follows * guess + offsets``, one row for each, within `bounds`."""

    follows: Floats
    offsets: Floats
    bounds: Floats


class Chain(NamedTuple):
    """At each node: the row of the menu, its loss rate, its rates of moving, and whether no row is finite."""

    choice: Integers
    cost: Floats
    rates: Floats
    undefined: NDArray[np.bool_]


@jit
def take_choices(menu: Menu, choice: Integers, guess: Floats) -> None:
    """Replace the guess at each node by the controls of the option chosen there."""
    follows, offsets, bounds = menu
    for control in range(2):
        low, high = bounds[0, control], bounds[1, control]
        for node in range(len(choice) if low < high else 0):
            level = follows[choice[node], control] * guess[control, node] + offsets[choice[node], control]
            guess[control, node] = min(max(level, low), high)


@inline
def _reach(points: Floats, sizes: Integers, axis: int, index: int) -> tuple[float, float]:
    """Return 1 / the distance to the next node and to the one before, or 0 where the chain cannot move."""
    up = 1 / (points[axis, index + 1] - points[axis, index]) if index + 1 < sizes[axis] else 0.0
    down = 1 / (points[axis, index] - points[axis, index - 1]) if index > (axis == 1) else 0.0
    return up, down


@jit
def _tabulate(kernel: int, inputs: Floats, nodes: Floats, menu: Menu, guess: Floats, start: int, table: Floats) -> None:
    """Fill ``table[option, output, node]`` with the loss rate and the speeds at the nodes of a block."""
    outputs, near = np.empty((4, LANES)), np.empty((2, LANES))
    follows, offsets, bounds = menu
    last = guess.shape[1] - 1
    for first in range(0, table.shape[2], LANES):
        for lane in range(LANES):
            inputs[1, lane], inputs[2, lane] = nodes[0, first + lane], nodes[1, first + lane]
            node = min(start + first + lane, last)
            near[0, lane], near[1, lane] = guess[0, node], guess[1, node]
        for option in range(len(offsets)):
            for control in range(2):
                weight, offset = follows[option, control], offsets[option, control]
                low, high = bounds[0, control], bounds[1, control]
                for lane in range(LANES if low < high or option == 0 else 0):
                    inputs[CONTROLS + control, lane] = min(max(weight * near[control, lane] + offset, low), high)
            call(kernel, inputs, outputs)
            for output in range(4):
                for lane in range(LANES):
                    table[option, output, np.uint64(first + lane)] = outputs[output, lane]


@inline
def _is_finite(table: Floats, option: int, node: int) -> bool:
    together = table[option, 0, node] + table[option, 1, node] + table[option, 2, node] + table[option, 3, node]
    return bool(abs(together) < 1e200)


@jit
def _screen(table: Floats, undefined: NDArray[np.bool_]) -> bool:
    """Replace options that are not finite by one that is. Return whether any option moves up the first axis."""
    broken, rising = 0, 0
    for option in range(len(table)):
        for node in range(len(undefined)):
            broken += not _is_finite(table, option, node)
    for node in range(len(undefined) if broken else 0):
        spare = -1
        for option in range(len(table)):
            spare = option if spare < 0 and _is_finite(table, option, node) else spare
        undefined[node] = spare < 0
        for option in range(len(table)):
            for output in range(0 if _is_finite(table, option, node) else 4):
                table[option, output, node] = 0.0 if spare < 0 else table[spare, output, node]
    for option in range(len(table)):
        for node in range(len(undefined)):
            rising += table[option, 1, node] > 0
    return rising > 0


@jit
def _adopt(table: Floats, reach: Floats, inflow: Floats, start: int, chain: Chain, source: Floats) -> None:
    """Turn the chosen options of a block into rates. ``reach[axis]`` holds 1 / spacing, upward and downward."""
    choice, cost, rates, _ = chain
    for row in range(reach.shape[2]):
        node = start + row
        option = choice[node]
        cost[node] = table[option, 0, row]
        source[node] = cost[node] + inflow[node]
        for axis in range(3):
            speed = table[option, axis + 1, row]
            rates[axis, node] = speed * (reach[axis, 0, row] if speed > 0 else reach[axis, 1, row])


@jit
def _differences(values: Floats, reach: Floats, width: int, start: int, slopes: Floats) -> None:
    count = reach.shape[2]
    for axis in range(3 if width > 1 else 2):
        stride = count if axis == 0 else width if axis == 1 else 1
        for row in range(count):
            node, up, down = start + row, reach[axis, 0, row], reach[axis, 1, row]
            slopes[axis, 0, row] = (values[node + stride] - values[node]) * up if up else 0.0
            slopes[axis, 1, row] = (values[node] - values[node - stride]) * down if down else 0.0


@jit
def _improve(table: Floats, slopes: Floats, width: int, best: Floats, choice: Integers) -> None:
    """At each node, take any option whose Hamiltonian is below `best`."""
    for option in range(len(table)):
        for row in range(len(best)):
            a, b, c = table[option, 1, row], table[option, 2, row], table[option, 3, row]
            rate = table[option, 0, row] + max(a, 0.0) * slopes[0, 0, row] + min(a, 0.0) * slopes[0, 1, row]
            rate += max(b, 0.0) * slopes[1, 0, row] + min(b, 0.0) * slopes[1, 1, row]
            if width > 1:
                rate += max(c, 0.0) * slopes[2, 0, row] + min(c, 0.0) * slopes[2, 1, row]
            better = rate < best[row]
            choice[row] = option if better else choice[row]
            best[row] = rate if better else best[row]


@jit
def sweep(
    kernel: int,
    packed: Floats,
    infected: Floats,
    points: Floats,
    sizes: Integers,
    menu: Menu,
    guess: Floats,
    decay: float,
    inflow: Floats,
    downward: bool,
    values: Floats,
    chain: Chain,
) -> tuple[bool, float]:
    """Update `values` and `chain`, block by block along the first axis.

    `packed` is an input of the kernel. `points` and `sizes` are those of a `Grid`, and `infected` is its middle axis.
    `inflow` is the value that events bring per time unit. Returns whether the first coordinate can rise, and the
    largest Bellman residual, in the unit of the values, that a block had when it was left.
    """
    blocks, width, count = sizes[0], sizes[2], sizes[1] * sizes[2]
    inputs, reach = np.empty((len(packed), LANES)), np.empty((3, 2, count))
    # The other two coordinates within a block, padded to whole lanes.
    nodes = np.empty((2, -(-count // LANES) * LANES))
    for row in range(len(packed)):
        for lane in range(LANES):
            inputs[row, lane] = packed[row]
    for row in range(nodes.shape[1]):
        middle, inner = divmod(row % count, width)
        nodes[0, row], nodes[1, row] = infected[middle], points[2, inner]
        reach[1, 0, row % count], reach[1, 1, row % count] = _reach(points, sizes, 1, middle)
        reach[2, 0, row % count], reach[2, 1, row % count] = _reach(points, sizes, 2, inner)
    table, band = np.empty((len(menu.offsets), 4, nodes.shape[1])), np.empty((count, 2 * width + 1))
    slopes, source = np.zeros((3, 2, count)), np.empty(len(values))
    best, held, leaving, trial = np.empty(count), np.empty(count), np.empty(count), np.empty(count, np.int64)
    choice, cost, rates, undefined = chain
    rises, residual = False, 0.0
    for turn in range(blocks):
        block = blocks - 1 - turn if downward else turn
        start, (up, down) = block * count, _reach(points, sizes, 0, block)
        for lane in range(LANES):
            inputs[0, lane] = points[0, block]
        for row in range(count):
            reach[0, 0, row], reach[0, 1, row] = up, down
        _tabulate(kernel, inputs, nodes, menu, guess, start, table)
        rises |= _screen(table, undefined[start : start + count]) and up > 0
        worst = 0.0
        for _ in range(count + 50):
            _adopt(table, reach, inflow, start, chain, source)
            factorise(rates, start, decay, band)
            solve_block(band, rates, source, start, values)
            _differences(values, reach, width, start, slopes)
            for row in range(count):
                node = start + row
                leaving[row] = decay + abs(rates[0, node]) + abs(rates[1, node]) + abs(rates[2, node])
                held[row], best[row], trial[row] = decay * values[node] - inflow[node], np.inf, 0
            _improve(table, slopes, width, best, trial)
            changed, worst = False, 0.0
            for row in range(count):
                node, gain = start + row, held[row] - best[row]
                worst = max(worst, abs(gain) / leaving[row])
                noise = _SLACK * (leaving[row] * abs(values[node]) + abs(cost[node])) + 1e-200
                if gain > noise and trial[row] != choice[node]:
                    choice[node], changed = trial[row], True
            if not changed:
                break
        residual = max(residual, worst)
    return rises, residual
