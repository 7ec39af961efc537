"""Runs eight windows side by side, with one error-controlled step for all of them.

The lanes of a block differ in the day that their lockdown starts. They stay locked down along one trunk, and at
each candidate end a copy is released and run to the horizon. Every lane is at the same time, so dated and Poisson
events stop them all at once; a threshold is located lane by lane.
"""

from typing import NamedTuple, cast

import numba
import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import Function, call, jit

LANES = 8
_MOST_STEPS = 1_000_000
# While a limit is this close, steps are kept short so that a peak is not stepped over.
_NEAR_LIMIT = 0.15
# The share of the tolerance that coasting may use.
_COASTING = 0.1


class Course(NamedTuple):
    """A model and one set of arrival times, as plain numbers. Times are in the model's unit.

    `step` and `still` are the addresses of `step_kernels` that sum the loss and perhaps the output lost, and take one
    reading for each of `scales`. `guards` gives each event's threshold, or is 0 if no event has one.
    """

    step: int
    still: int
    guards: int
    jumps: Integers
    inputs: Floats  # (inputs, LANES) at time 0
    n_states: int
    n_values: int  # the states and the integrals
    step_row: int  # followed by the tolerance, the integrals and the slopes
    off: Floats
    on: Floats
    control_after: Integers  # the event that each control waits for, or -1
    event_after: Integers
    due: Floats  # (events, occurrences), each row ending in infinity
    stops: Floats  # every time in `due`, in order
    scales: Floats
    floors: Floats  # for each state and lane, the size below which it has decayed to nothing
    shortest: float
    watchful: float  # the longest step near a limit
    least_weight: float
    horizon: float
    tally_until: float
    calm: float  # the first time span over which to look for a steady state; infinite if there can be none
    coasts: bool  # whether the equations leave out the time, and no event has a threshold
    slack: Floats  # the absolute change that is negligible in each state; infinite for the infected and the weight


class _Run(NamedTuple):
    inputs: Floats
    fired: Floats  # how often each event has come
    excess: Floats  # the worst reading so far


class _Work(NamedTuple):
    outputs: Floats
    trial: Floats
    before: Floats
    truths: Floats
    jumped: Floats
    locked: Floats
    rates: Floats


def _uncounted(function: Function, inlined: bool = True) -> Function:
    """Compile a helper that allocates nothing. Counting references to its arrays would double the time of a step."""
    internal = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(function, _nrt=False, forceinline=inlined, error_model="numpy", **internal))


def _apart(function: Function) -> Function:
    """Compile such a helper once, and not into each caller, to keep the first run short."""
    return _uncounted(function, inlined=False)


@_uncounted
def _copy(source: Floats, target: Floats) -> None:
    numbers, places = source.flat, target.flat
    for i in range(len(source) * LANES):
        places[i] = numbers[i]


@_uncounted
def _step(course: Course, run: _Run, work: _Work, t: float, h: float) -> float:
    """Take one step into ``work.outputs``, and return the worst error of a live lane relative to the tolerance."""
    clock, errors, worst = run.inputs[course.n_states + len(course.on)], work.outputs[2 * course.n_values], 0.0
    steps, weights = run.inputs[course.step_row], run.inputs[course.n_states - 1]
    for lane in range(LANES):
        clock[lane], steps[lane] = t, h
    call(course.step if h else course.still, run.inputs, work.outputs)
    for lane in range(LANES):
        if not errors[lane] <= worst and weights[lane] >= 0:
            worst = errors[lane] if errors[lane] > worst else np.inf
    return float(np.sqrt(worst))


@_uncounted
def _accept(course: Course, run: _Run, work: _Work) -> None:
    """Move to the end of a step. What has decayed to nothing becomes 0, so that it no longer holds steps back."""
    values, new, floors = run.inputs.flat, work.outputs.flat, course.floors
    for i in range(len(floors)):
        values[i] = 0.0 if (new[i] < floors[i]) & (new[i] < values[i]) else new[i]
    _copy(work.outputs[course.n_states : course.n_values], run.inputs[course.step_row + 2 :])
    _take_slopes(course, run, work)


@_uncounted
def _take_slopes(course: Course, run: _Run, work: _Work) -> None:
    size = course.n_values
    slopes, new = run.inputs[course.step_row + 2 + size - course.n_states :].flat, work.outputs[size:].flat
    for i in range(size * LANES):
        slopes[i] = new[i] if abs(new[i]) > 1e-150 else 0.0


@_uncounted
def _is_set_off(course: Course, run: _Run, work: _Work, event: int, lane: int, t: float) -> bool:
    count, after = int(run.fired[event, lane]), course.event_after[event]
    waiting = after >= 0 and run.fired[after, lane] == 0
    return not waiting and bool(course.due[event, count] <= t or (count == 0 and work.truths[event, lane] > 0))


@_apart
def _crosses(course: Course, run: _Run, work: _Work, t: float) -> bool:
    """Whether some lane has reached a threshold at the end of the step just tried, which is at time `t`."""
    for row in range(course.step_row):
        source = work.outputs[row] if row < course.n_states else run.inputs[row]
        for lane in range(LANES):
            work.trial[row, lane] = t if row == course.n_states + len(course.on) else source[lane]
    call(course.guards, work.trial, work.truths)
    for event in range(len(course.jumps)):
        for lane in range(LANES):
            if _is_set_off(course, run, work, event, lane, -1.0):
                return True
    return False


@_apart
def _settle(course: Course, run: _Run, work: _Work, t: float) -> None:
    """Set the controls, let every event that is due happen, and take the slopes afresh."""
    n, inputs = course.n_states, run.inputs
    clock, changed = n + len(course.on), True
    while changed:
        changed = False
        for lane in range(LANES):
            inputs[clock, lane] = t
            for control in range(len(course.on)):
                after = course.control_after[control]
                if after < 0 or run.fired[after, lane] > 0:
                    inputs[n + control, lane] = course.on[control] if work.locked[lane] else course.off[control]
        if course.guards:
            call(course.guards, inputs, work.truths)
        for event in range(len(course.jumps)):
            for lane in range(LANES):
                if _is_set_off(course, run, work, event, lane, t):
                    if not changed:
                        call(course.jumps[event], inputs, work.jumped)
                    for row in range(n):
                        inputs[row, lane] = work.jumped[row, lane]
                    run.fired[event, lane] += 1
                    inputs[clock + 1 + event, lane], changed = 1.0, True
            if changed:
                break
    _step(course, run, work, t, 0.0)
    _take_slopes(course, run, work)


@_uncounted
def _read_limits(course: Course, run: _Run, work: _Work) -> bool:
    """Note the worst readings, and return whether a lane that still keeps its limits is near one."""
    near = False
    for limit in range(len(course.scales)):
        for lane in range(LANES):
            reading = work.outputs[2 * course.n_values + 1 + limit, lane] / course.scales[limit]
            run.excess[lane] = max(run.excess[lane], reading)
            near |= reading > -_NEAR_LIMIT and run.excess[lane] <= 0
    return near


@_uncounted
def _still_counts(course: Course, run: _Run, work: _Work, give_up: bool) -> bool:
    """Whether the future matters in any lane. A lane whose step was not finite gets NaN as its weight."""
    weights, errors, counts = run.inputs[course.n_states - 1], work.outputs[2 * course.n_values], False
    for lane in range(LANES):
        weights[lane] = weights[lane] if (errors[lane] < np.inf) & (not give_up) else np.nan
        counts |= weights[lane] > course.least_weight
    return counts


@_uncounted
def _is_quiet(course: Course, run: _Run, slopes: Floats, span: float) -> bool:
    """Whether these slopes would move no state noticeably in `span`, other than the infected and the weight."""
    rtol = _COASTING * run.inputs[course.step_row + 1, 0]
    for row in range(course.n_states):
        for lane in range(LANES if course.slack[row] < np.inf else 0):
            if not abs(slopes[row, lane]) * span <= rtol * abs(run.inputs[row, lane]) + course.slack[row]:
                return False
    return True


@_apart
def _coast(course: Course, run: _Run, work: _Work, t: float, span: float) -> bool:
    """Try a quiet `span` as one step into ``work.outputs``, and return whether the slopes at its end bear it out.

    The infected and the weight grow or decay at their present relative rates, and the other states stay put.
    """
    inputs, rates, n, size = run.inputs, work.rates, course.n_states, course.n_values
    slopes, rtol = inputs[course.step_row + 2 + size - n :], _COASTING * inputs[course.step_row + 1, 0]
    _copy(inputs, work.trial)
    for row in range(n):
        for lane in range(LANES if course.slack[row] == np.inf else 0):
            rates[row, lane] = slopes[row, lane] / inputs[row, lane] if inputs[row, lane] else 0.0
            work.trial[row, lane] *= np.exp(rates[row, lane] * span)
    _step(course, _Run(work.trial, run.fired, run.excess), work, t + span, 0.0)
    values, later = work.outputs, work.outputs[size:]
    sound = _is_quiet(course, run, later, span)
    for row in range(n):
        for lane in range(LANES if course.slack[row] == np.inf else 0):
            miss = abs(later[row, lane] - rates[row, lane] * values[row, lane]) * span
            sound &= miss <= rtol * abs(values[row, lane]) + course.floors[row * LANES] < np.inf
    for row in range(n, size):
        for lane in range(LANES):
            # Only the first integral, the loss, is weighted.
            fall = np.expm1(rates[n - 1, lane] * span) if row == n else 0.0
            length = fall / rates[n - 1, lane] if fall else span
            first, last = slopes[row, lane] * length, later[row, lane] / (1 + fall) * length
            values[row, lane] += (first + last) / 2
            sound &= abs(first - last) <= rtol * abs(values[row, lane]) < np.inf
    return sound


@_apart
def _advance(course: Course, run: _Run, work: _Work, t: float, until: float) -> int:
    """Run to `until`, or until the future no longer counts. Returns the steps tried."""
    proposal, steps, following = course.watchful, 0, 0
    slopes = run.inputs[course.step_row + 2 + course.n_values - course.n_states :]
    while t < until:
        _settle(course, run, work, t)
        while course.stops[following] <= t:
            following += 1
        stop = min(until, course.stops[following])
        end, locating, near = stop, False, _read_limits(course, run, work)
        next_try = t if course.coasts else np.inf
        while t < stop:
            if t >= next_try and stop - t > proposal and not near and _is_quiet(course, run, slopes, stop - t):
                steps, next_try = steps + 1, t + (stop - t) / 8
                if _coast(course, run, work, t, stop - t):
                    _accept(course, run, work)
                    _read_limits(course, run, work)
                    t = stop
                    if not _still_counts(course, run, work, False):
                        return steps
                    break
            narrow = end - t <= course.shortest
            h = min(proposal, (end - t) / 2 if locating and not narrow else end - t)
            h = min(h, course.watchful) if near else h
            error, steps = _step(course, run, work, t, h), steps + 1
            if error > 1 and h > course.shortest:
                proposal = h * max(0.2, 0.8 * error**-0.2)
                continue
            crossed = course.guards != 0 and _crosses(course, run, work, t + h)
            if crossed and not narrow:
                end, locating = t + h, True
                continue
            _accept(course, run, work)
            near = len(course.scales) > 0 and _read_limits(course, run, work)
            if h == proposal:
                proposal = max(h * min(4.0, 0.8 * (error + 1e-10) ** -0.2), course.shortest)
            t = end if h == end - t else t + h
            if not _still_counts(course, run, work, steps > _MOST_STEPS):
                return steps
            if crossed:
                break
            if t == end:
                end, locating = stop, False
    return steps


@_uncounted
def _finish(course: Course, run: _Run, work: _Work, t: float) -> int:
    """Run to the horizon. Once no event is left and no state moves, the rest of the loss is a geometric sum."""
    inputs, weight, loss, span, steps = run.inputs, course.n_states - 1, course.step_row + 2, course.calm, 0
    slopes = loss + course.n_values - course.n_states
    while t < course.horizon:
        _copy(inputs, work.before)
        steps += _advance(course, run, work, t, min(t + span, course.horizon))
        steady = span < np.inf and (len(course.stops) == 1 or course.stops[-2] <= t)
        for row in range(weight):
            for lane in range(LANES):
                allowed = 3 * inputs[course.step_row + 1, lane] * inputs[row, lane] + course.floors[row * LANES]
                steady &= not abs(inputs[row, lane] - work.before[row, lane]) > allowed
        for lane in range(LANES if steady else 0):
            decay = -inputs[slopes + weight, lane] / inputs[weight, lane]
            inputs[loss, lane] += inputs[slopes + weight + 1, lane] / decay if decay > 0 else 0.0
        if steady or not _still_counts(course, run, work, False):
            break
        t, span = t + span, 1.5 * span
    return steps


@jit
def _aligned(rows: int) -> Floats:
    """Return zeros of shape (rows, LANES) whose rows start on cache lines."""
    memory = np.zeros(rows * LANES + 8)
    first = (8 - np.int64(memory.ctypes.data) // 8 % 8) % 8
    return memory[first : first + rows * LANES].reshape(rows, LANES)


@jit
def sweep(course: Course, starts: Floats, ends: Floats, found: Floats) -> int:
    """Fill `found` (3, ends, LANES) with the loss, the worst reading and the output lost. Returns the steps tried.

    `starts` has one time for each lane. Both it and `ends` are in order. A run that fails has a loss of NaN.
    """
    size, events, n, rows = course.n_values, len(course.jumps), course.n_states, len(course.inputs)
    outputs = _aligned(2 * size + 1 + len(course.scales))
    work = _Work(outputs, _aligned(rows), _aligned(rows), _aligned(events), _aligned(n), np.zeros(LANES), _aligned(n))
    trunk = _Run(_aligned(rows), _aligned(events), np.zeros(LANES))
    tail = _Run(_aligned(rows), _aligned(events), np.zeros(LANES))
    _copy(course.inputs, trunk.inputs)
    for lane in range(LANES):
        trunk.excess[lane] = -1e300
    t, steps, integrals = 0.0, 0, course.step_row + 2
    for column in range(len(ends)):
        while t < ends[column]:
            until = ends[column]
            for lane in range(LANES):
                work.locked[lane] = starts[lane] <= t
                until = min(until, starts[lane]) if starts[lane] > t else until
            steps += _advance(course, trunk, work, t, until)
            t = until
        for lane in range(LANES):
            work.locked[lane], tail.excess[lane] = 0.0, trunk.excess[lane]
        _copy(trunk.inputs, tail.inputs)
        _copy(trunk.fired, tail.fired)
        steps += _advance(course, tail, work, t, course.tally_until)
        for lane in range(LANES):
            found[2, column, lane] = tail.inputs[integrals + size - n - 1, lane]
        steps += _finish(course, tail, work, max(t, course.tally_until))
        for lane in range(LANES):
            found[0, column, lane] = tail.inputs[integrals, lane] + 0 * tail.inputs[n - 1, lane]
            found[1, column, lane] = tail.excess[lane]
    return steps
