"""Dormand-Prince 5(4) on many runs at once. Each run has a SIMD lane, with its own time and step size.

Work arrays are flat: entry ``i * LANES + lane`` is variable `i` of that lane.
"""

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import call, inline, jit
from epiplan.solvers.simulation.integrator import ERROR, MAX_STEPS, NODES, TABLEAU

LANES = 32

# Shampine's fourth-order interpolant: the weight of each stage in the term beyond the cubic Hermite one.
_DENSE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


@inline
def _at(variable: int, lane: int) -> np.uint64:
    """Return a position in a work array. Unsigned, it needs no test for counting from the end, so loops vectorise."""
    return np.uint64(variable * LANES + lane)


@inline
def _combine(weights: Floats, slopes: Floats, total: Floats) -> None:
    a, _, c, d, e, f, g = weights
    for j in range(len(total)):
        early = a * slopes[0, j] + c * slopes[2, j] + d * slopes[3, j]
        total[j] = early + (e * slopes[4, j] + f * slopes[5, j] + g * slopes[6, j])


@inline
def _step(rates: int, inputs: Floats, clock: int, y: Floats, t: Floats, h: Floats, slopes: Floats) -> None:
    """Step from `y`, whose slope is ``slopes[0]``, into `inputs`. `h` repeats each lane's step for every variable."""
    for stage in range(1, 7):
        a, b, c, d, e, f = TABLEAU[stage]
        if stage <= 3:
            for j in range(len(y)):
                inputs[j] = y[j] + h[j] * (a * slopes[0, j] + b * slopes[1, j] + c * slopes[2, j])
        else:
            for j in range(len(y)):
                early = a * slopes[0, j] + b * slopes[1, j] + c * slopes[2, j]
                inputs[j] = y[j] + h[j] * (early + (d * slopes[3, j] + e * slopes[4, j] + f * slopes[5, j]))
        for lane in range(LANES):
            inputs[_at(clock, lane)] = t[lane] + h[lane] * NODES[stage]
        call(rates, inputs, slopes[stage])


@inline
def _errors(y: Floats, new: Floats, h: Floats, slopes: Floats, rtol: float, atol: Floats, ratios: Floats) -> None:
    """Leave each lane's largest ratio of error to tolerance in the first `LANES` entries of `ratios`."""
    _combine(ERROR, slopes, ratios)
    for j in range(len(y)):
        ratio = abs(h[j] * ratios[j]) / (atol[j] + rtol * max(abs(y[j]), abs(new[j])))
        ratios[j] = ratio if ratio < 1e300 else 1e300
    for i in range(1, len(y) // LANES):
        for lane in range(LANES):
            ratios[lane] = max(ratios[lane], ratios[_at(i, lane)])


@inline
def _interpolate(before: float, after: float, first: float, last: float, extra: float, part: float) -> float:
    change = after - before
    bend = first - change
    return before + part * (change + (1 - part) * (bend + part * (change - last - bend + (1 - part) * extra)))


@jit
def advance(
    rates: int,
    rows: Floats,
    clock: int,
    states: Floats,
    times: Floats,
    rtol: float,
    atol: Floats,
    samples: Floats,
    failed: Integers,
) -> None:
    """Advance each run from the time in its row of kernel inputs, `rows`, to the last of `times`.

    `states` holds the states of each run, and is updated in place. ``samples[run, k]``
    is filled for the `times` after the start, up to the end. A run that goes negative, stops being finite or
    stalls gets a 1 in `failed`.
    """
    size = states.shape[1]
    inputs, slopes = np.empty(rows.shape[1] * LANES), np.empty((7, size * LANES))
    y, h, ratios, extra = np.empty((4, size * LANES))
    new = inputs[: size * LANES]
    t, end, proposal, factor = np.empty((4, LANES))
    due, floor = np.empty(LANES, np.int64), np.repeat(atol, LANES)
    for first in range(0, len(rows), LANES):
        for lane in range(LANES):
            run = min(first + lane, len(rows) - 1)
            for i in range(rows.shape[1]):
                inputs[_at(i, lane)] = states[run, i] if i < size else rows[run, i]
            for i in range(size):
                y[_at(i, lane)] = states[run, i]
            t[lane], proposal[lane] = rows[run, clock], 0.25
            end[lane] = times[-1] if run == first + lane else t[lane]
            due[lane] = np.searchsorted(times, t[lane], side="right")
        slopes[:] = 0.0
        call(rates, inputs, slopes[0])
        for steps in range(MAX_STEPS + 1):
            longest = 0.0
            for lane in range(LANES):
                h[lane] = min(proposal[lane], end[lane] - t[lane])
                longest = max(longest, h[lane])
            if longest <= 0:
                break
            for i in range(1, size):
                for lane in range(LANES):
                    h[_at(i, lane)] = h[lane]
            _step(rates, inputs, clock, y, t, h, slopes)
            _errors(y, new, h, slopes, rtol, floor, ratios)
            for lane in range(LANES):
                # Square roots give the power -3/16, near the ideal -1/5, without leaving the SIMD registers.
                root = np.sqrt(np.sqrt(np.sqrt(ratios[lane] + 1e-10)))
                factor[lane] = min(5.0, max(0.2, 0.9 / (root * np.sqrt(root))))
            dense = False
            for lane in range(LANES):
                step, run = h[lane], first + lane
                if step <= 0:
                    continue
                # A step this short is accepted whatever its error: it straddles a jump in the equations.
                shortest = step <= 1e-11 * max(1.0, t[lane])
                proposal[lane] = step if shortest and ratios[lane] > 1 else step * factor[lane]
                if steps == MAX_STEPS or (shortest and ratios[lane] == 1e300):
                    failed[run], end[lane] = 1, t[lane]
                    continue
                if ratios[lane] > 1 and not shortest:
                    if ratios[lane] == 1e300:
                        slopes[1:, lane::LANES] = 0.0  # a weight of 0 would not cancel a slope that is not finite
                    continue
                reached = end[lane] if step == end[lane] - t[lane] else t[lane] + step
                while due[lane] < len(times) and times[due[lane]] <= reached:
                    if not dense:
                        _combine(_DENSE, slopes, extra)
                        dense = True
                    part = (times[due[lane]] - t[lane]) / step
                    for i in range(size):
                        j = _at(i, lane)
                        samples[run, due[lane], i] = _interpolate(
                            y[j], new[j], step * slopes[0, j], step * slopes[6, j], step * extra[j], part
                        )
                    due[lane] += 1
                t[lane] = reached
                for i in range(size):
                    j = _at(i, lane)
                    y[j], slopes[0, j] = new[j], slopes[6, j]
                    if new[j] < 1e-200:
                        y[j] = 0.0
                        slopes[0, j] = slopes[6, j] if abs(slopes[6, j]) > 1e-150 else 0.0
                        if new[j] < -max(1e-9, 10 * atol[i]):
                            failed[run], end[lane] = 1, reached
        for lane in range(min(LANES, len(rows) - first)):
            for i in range(size):
                states[first + lane, i] = y[_at(i, lane)]
