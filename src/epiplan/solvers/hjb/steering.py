"""Compiled code that turns a value function into controls, and follows them through a model."""

from typing import Any, NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import call, inline, jit
from epiplan.solvers.hjb.lookup import locate, value_and_gradient
from epiplan.solvers.hjb.reduction import CONTROLS, FLOOR
from epiplan.solvers.simulation.integrator import DONE, integrate

LANES = 8
RTOL = 1e-7
# Changes of a control over one hold, as shares of its range: small enough to hold longer, and a switch.
_STEADY, _SWITCH = 2e-3, 0.2
_SLICES = 16
# A path is shown for up to this long, so until then discounting does not make its details matter less.
_SHOWN_DAYS = 3650
# Positions in the scratch vector of `decide`.
_PLACE, _GRADIENT, _VALUE, SCRATCH = 0, 3, 6, 7


class Guide(NamedTuple):
    """One phase of a rule: its values on the grid, and the kernel of its own model with buffers for it.

    A slope of the value below `noise` is rounding, and `flat` stands in for it on the first axis.
    """

    kernel: int
    inputs: Floats
    outputs: Floats
    values: Floats
    points: Floats
    sizes: Integers
    bounds: Floats
    noise: float
    flat: float


class Plant(NamedTuple):
    """The model that is steered.

    `rates` is the kernel of its `n` states and its costs, and `sensor` that of the rule's coordinates. The rule's
    control k is its control ``columns[k]``, kept within ``limits[:, k]``. `day` is one day in its time unit.
    """

    rates: int  # a lenient kernel
    strict: int
    sensor: int
    inputs: Floats
    n: int
    atol: Floats
    default: Floats
    columns: Integers
    limits: Floats
    day: float


@inline
def _best_lane(kernel: int, inputs: Floats, outputs: Floats, bounds: Floats, scratch: Floats) -> int:
    """Leave each lane's Hamiltonian in ``outputs[0]`` and return the lowest. Ties go to the default."""
    call(kernel, inputs, outputs)
    best, nearest = 0, np.inf
    for lane in range(LANES):
        rate = outputs[0, lane]
        for axis in range(3):
            rate += outputs[axis + 1, lane] * scratch[_GRADIENT + axis]
        outputs[0, lane] = rate if abs(rate) < np.inf else np.inf
        away = abs(inputs[CONTROLS, lane] - bounds[2, 0]) + abs(inputs[CONTROLS + 1, lane] - bounds[2, 1])
        if outputs[0, lane] < outputs[0, best] or (outputs[0, lane] == outputs[0, best] and away < nearest):
            best, nearest = lane, away
    return best


@jit
def _search(kernel: int, inputs: Floats, outputs: Floats, bounds: Floats, scratch: Floats, control: int) -> float:
    """Minimise along one control: across its range, then round the best level, then by a parabola."""
    low, high, row = bounds[0, control], bounds[1, control], CONTROLS + control
    best, step = 0, 0.0
    for _ in range(2):
        step = (high - low) / (LANES - 1)
        for lane in range(LANES):
            inputs[row, lane] = low + step * lane if lane < LANES - 1 else high
        best = _best_lane(kernel, inputs, outputs, bounds, scratch)
        low, high = inputs[row, max(best - 1, 0)], inputs[row, min(best + 1, LANES - 1)]
    level, centre = inputs[row, best], min(max(best, 1), LANES - 2)
    left, middle, right = outputs[0, centre - 1], outputs[0, centre], outputs[0, centre + 1]
    bend = left - 2 * middle + right
    if 1e-13 * abs(middle) < bend < np.inf:
        level = min(max(inputs[row, centre] + step * (left - right) / (2 * bend), low), high)
    elif left == middle == right:
        level = bounds[2, control] if low <= bounds[2, control] <= high else level
    for lane in range(LANES):
        inputs[row, lane] = level
    return float(level)


@jit
def decide(guide: Guide, coordinates: Floats, scratch: Floats, controls: Floats) -> None:
    """Set the two `controls` that minimise the Hamiltonian; `scratch` keeps the place and the value there."""
    kernel, inputs, outputs, values, points, sizes, bounds, noise, flat = guide
    for axis in range(3):
        scratch[_PLACE + axis] = locate(points, sizes, axis, coordinates[axis])
        level = max(coordinates[axis], inputs[FLOOR, 0]) if axis == 1 and coordinates[1] > 0 else coordinates[axis]
        for lane in range(LANES):
            inputs[axis, lane] = level
    scratch[_VALUE] = value_and_gradient(values, points, sizes, scratch[:_GRADIENT], scratch[_GRADIENT:_VALUE])
    for axis in range(3):
        if abs(scratch[_GRADIENT + axis]) * (points[axis, sizes[axis] - 1] if axis != 1 else 1.0) < noise:
            scratch[_GRADIENT + axis] = flat if axis == 0 else 0.0
    controls[0], controls[1] = bounds[2, 0], bounds[2, 1]
    both = bounds[0, 0] < bounds[1, 0] and bounds[0, 1] < bounds[1, 1]
    if both:
        for lane in range(LANES):
            inputs[CONTROLS, lane] = bounds[0, 0] + (bounds[1, 0] - bounds[0, 0]) * (lane // 2) / (LANES // 2 - 1)
            inputs[CONTROLS + 1, lane] = bounds[lane % 2, 1]
        controls[1] = inputs[CONTROLS + 1, _best_lane(kernel, inputs, outputs, bounds, scratch)]
    for lane in range(LANES):
        inputs[CONTROLS, lane], inputs[CONTROLS + 1, lane] = controls[0], controls[1]
    for _ in range(6):
        second = controls[1]
        for control in range(2):
            if bounds[0, control] < bounds[1, control]:
                controls[control] = _search(kernel, inputs, outputs, bounds, scratch, control)
        if not both or abs(controls[1] - second) <= 1e-3 * (bounds[1, 1] - bounds[0, 1]):
            break


@jit
def decide_each(guide: Guide, coordinates: Floats) -> Floats:
    """Return the two controls for each row of coordinates."""
    controls, scratch = np.empty((len(coordinates), 2)), np.empty(SCRATCH)
    for row in range(len(coordinates)):
        decide(guide, coordinates[row], scratch, controls[row])
    return controls


@jit
def _consult(guide: Guide, plant: Plant, y: Floats, coordinates: Floats, scratch: Floats, controls: Floats) -> None:
    for index in range(plant.n):
        plant.inputs[index] = y[index]
    call(plant.sensor, plant.inputs, coordinates)
    decide(guide, coordinates, scratch, controls)
    for control in range(2):
        controls[control] = min(max(controls[control], plant.limits[0, control]), plant.limits[1, control])


@jit
def _advance(plant: Plant, y: Floats, start: float, end: float, controls: Floats, new: Floats, work: Floats) -> bool:
    """Integrate from `y` into `new`, which may be the same, under constant controls."""
    count = len(plant.default)
    times, held, path = work[:2], work[2 : 2 + count], work[2 + count : 2 + count + len(y)]
    times[0], times[1] = start, end
    for index in range(count):
        held[index] = plant.default[index]
    for control in range(len(plant.columns)):
        held[plant.columns[control]] = controls[control]
    for index in range(len(y)):
        new[index] = y[index]
    rows, kept = held.reshape(1, count), path.reshape(1, len(y))
    # A literal 0 would have the integrator compiled a second time.
    guards: Any = np.int64(0)
    status = integrate(
        plant.rates, plant.strict, plant.rates, guards, plant.inputs, plant.n, new, times, rows, RTOL, plant.atol, kept
    )[0]
    return status == DONE


@jit
def _blend(guide: Guide, plant: Plant, y: Floats, start: float, end: float, controls: Floats, work: Floats) -> None:
    """Replace the controls of a day on which the rule switches by their mean over it, unless that costs more."""
    ahead, mean, now, step = y.copy(), np.zeros(2), controls.copy(), (end - start) / _SLICES
    coordinates, scratch, blended = np.empty(3), np.empty(SCRATCH), np.empty(len(y))
    for part in range(_SLICES):
        _advance(plant, ahead, start + part * step, start + (part + 1) * step, now, ahead, work)
        for control in range(2):
            mean[control] += now[control] / _SLICES
        _consult(guide, plant, ahead, coordinates, scratch, now)
    _advance(plant, y, start, end, mean, blended, work)
    spent = extra = 0.0
    for index in range(plant.n, len(y)):
        spent, extra = spent + ahead[index] - y[index], extra + blended[index] - ahead[index]
    if extra <= 0.02 * abs(spent):
        controls[0], controls[1] = mean[0], mean[1]


@jit
def follow(guide: Guide, plant: Plant, y: Floats, t: float, end: float, small: float, stop: bool, log: Floats) -> int:
    """Steer `y`, the states and the costs so far, from `t` to `end` or until `log` is full.

    Controls are held for a day, at the mean of the rule at its two ends, and for longer while the rule is steady
    or less than `small` is at stake. With `stop`, the run ends there instead. A row of `log` takes the time, the
    two controls, the three coordinates and the discount factor; a last row marks the end.

    Returns the number of rows, negated if the equations fail.
    """
    work, new = np.empty(2 + len(plant.default) + len(y)), np.empty(len(y))
    now, later, here, there = np.empty(2), np.empty(2), np.empty(3), np.empty(3)
    seen, ahead, bounds = np.empty(SCRATCH), np.empty(SCRATCH), guide.bounds
    _consult(guide, plant, y, here, seen, now)
    days, row = 1.0, 0
    while True:
        weight = y[plant.n - 1]
        log[row, 0], log[row, 1], log[row, 2], log[row, 6] = t, now[0], now[1], weight
        log[row, 3], log[row, 4], log[row, 5] = here[0], here[1], here[2]
        distant = t > _SHOWN_DAYS * plant.day
        stake = (weight if stop or distant else 1.0) * abs(seen[_VALUE])
        idle = stake <= small
        # The error of a hold goes with its square and with the stake, so the distant future needs fewer.
        shortest = max(np.floor(200 * np.sqrt(small / stake)), 1.0) if distant and not idle else 1.0
        days = max(days, shortest)
        if t >= end or row == len(log) - 1 or (stop and idle):
            return row + 1
        until = min((np.floor(t / plant.day + 1e-6) + days) * plant.day, end)
        sound = _advance(plant, y, t, until, now, new, work)
        _consult(guide, plant, new, there, ahead, later)
        change, moved = 0.0, (ahead[_PLACE + 1] - seen[_PLACE + 1]) / guide.sizes[1]
        for control in range(0 if idle else 2):
            change = max(
                change, abs(later[control] - now[control]) / (bounds[1, control] - bounds[0, control] + 1e-300)
            )
            moved = max(moved, abs(ahead[2 * control] - seen[2 * control]) / guide.sizes[2 * control])
        if days > shortest and (change > 2 * _STEADY or moved > 0.06 or not sound):
            days = np.floor(days / 2)
            continue
        if change > 0 and sound:
            if change > _SWITCH:
                _blend(guide, plant, y, t, until, now, work)
            else:
                now[0], now[1] = (now[0] + later[0]) / 2, (now[1] + later[1]) / 2
            log[row, 1], log[row, 2] = now[0], now[1]
            sound = _advance(plant, y, t, until, now, new, work)
            _consult(guide, plant, new, there, ahead, later)
        if not sound:
            return -(row + 1)
        for index in range(len(y)):
            y[index] = new[index]
        now, later, here, there, seen, ahead, t, row = later, now, there, here, ahead, seen, until, row + 1
        if change < _STEADY and moved < 0.03:
            days = max(min(2 * days, np.floor(t / plant.day / 8)), 1.0)
