"""Runs sixteen windows side by side, with one error-controlled Dormand-Prince step for all of them.

The lanes of a block differ in the day that their lockdown starts. They stay locked down along one trunk, and at
each candidate end a copy is released and run to the horizon. Every lane is at the same time, so dated and Poisson
events stop them all at once; a threshold is located lane by lane.
"""

from typing import NamedTuple, cast

import numba
import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import Function, call, inline, jit
from epiplan.solvers.integrator import _ERROR, _NODES, _TABLEAU

LANES = 16
_MOST_STEPS = 1_000_000
# While a limit is this close, steps are kept short so that a peak is not stepped over.
_NEAR_LIMIT = 0.15


class Course(NamedTuple):
    """A model and one set of arrival times, as plain numbers. Times are in the model's unit.

    The kernel `rates` gives the slopes of `n_states` states, of the loss and perhaps of lost output, then one
    reading for each of `scales`. `guards` gives each event's threshold, or is 0 if no event has one.
    """

    rates: int
    guards: int
    jumps: Integers
    inputs: Floats  # (inputs, LANES) at time 0
    n_states: int
    off: Floats
    on: Floats
    control_after: Integers  # the event that each control waits for, or -1
    event_after: Integers
    due: Floats  # (events, occurrences), each row ending in infinity
    stops: Floats  # every time in `due`, in order
    scales: Floats
    atol: Floats  # one for each slope and lane
    rtol: float
    shortest: float
    watchful: float  # the longest step near a limit
    least_weight: float
    horizon: float
    tally_until: float


class _Run(NamedTuple):
    y: Floats  # the states and integrals, flat
    inputs: Floats
    fired: Floats  # how often each event has come
    excess: Floats  # the worst reading so far


class _Work(NamedTuple):
    slopes: Floats
    new: Floats
    ratios: Floats
    truths: Floats
    jumped: Floats
    locked: Floats


def _uncounted(function: Function) -> Function:
    """Compile a helper that allocates nothing. Counting references to its arrays would double the time of a step."""
    return cast(Function, numba.njit(function, _nrt=False, fastmath={"contract"}, error_model="numpy"))


@inline
def _blend(stage: int, size: int, y: Floats, h: float, slopes: Floats, into: Floats) -> None:
    for i in range(size):
        change = _TABLEAU[stage, 0] * slopes[0, i]
        for earlier in range(1, stage):
            change += _TABLEAU[stage, earlier] * slopes[earlier, i]
        into[i] = y[i] + h * change


@_uncounted
def _step(course: Course, run: _Run, work: _Work, t: float, h: float) -> float:
    """Take one step into ``work.new`` and return the worst error, relative to the tolerance."""
    y, slopes, new, ratios, atol = run.y, work.slopes, work.new, work.ratios, course.atol
    inputs, size, clock = run.inputs.reshape(-1), course.n_states * LANES, course.n_states + len(course.on)
    for stage in range(1, 7):
        # A constant stage lets the compiler unroll the sum and use vector instructions.
        if stage == 1:
            _blend(1, size, y, h, slopes, inputs)
        elif stage == 2:
            _blend(2, size, y, h, slopes, inputs)
        elif stage == 3:
            _blend(3, size, y, h, slopes, inputs)
        elif stage == 4:
            _blend(4, size, y, h, slopes, inputs)
        elif stage == 5:
            _blend(5, size, y, h, slopes, inputs)
        else:
            _blend(6, len(y), y, h, slopes, new)
            for i in range(size):
                inputs[i] = new[i]
        for lane in range(LANES):
            run.inputs[clock, lane] = t + h * _NODES[stage]
        call(course.rates, inputs, slopes[stage])
    for i in range(len(y)):
        estimate = _ERROR[0] * slopes[0, i]
        for stage in range(2, 7):
            estimate += _ERROR[stage] * slopes[stage, i]
        ratio = abs(h * estimate) / (atol[i] + course.rtol * abs(y[i]))
        ratios[i] = 0.0 if y[i] != y[i] else ratio if ratio == ratio else np.inf
    # Doubles that are not negative order as their bits do, and a maximum of integers is vectorised.
    bits, worst = ratios.view(np.int64), np.int64(0)
    for i in range(len(bits)):
        worst = max(worst, bits[i])
    return np.int64(worst).view(np.float64)


@inline
def _is_set_off(course: Course, run: _Run, work: _Work, event: int, lane: int, t: float) -> bool:
    count, after = int(run.fired[event, lane]), course.event_after[event]
    waiting = after >= 0 and run.fired[after, lane] == 0
    return not waiting and bool(course.due[event, count] <= t or (count == 0 and work.truths[event, lane] > 0))


@_uncounted
def _crosses(course: Course, run: _Run, work: _Work) -> bool:
    """Whether a threshold has been reached in some lane, at the state in ``run.inputs``."""
    call(course.guards, run.inputs, work.truths)
    for event in range(len(course.jumps)):
        for lane in range(LANES):
            if _is_set_off(course, run, work, event, lane, -1.0):
                return True
    return False


@_uncounted
def _settle(course: Course, run: _Run, work: _Work, t: float) -> None:
    """Set the controls, let every event that is due happen, and take the slopes afresh."""
    n, inputs, states = course.n_states, run.inputs, run.y.reshape(-1, LANES)
    clock, changed = n + len(course.on), True
    while changed:
        changed = False
        for lane in range(LANES):
            inputs[clock, lane] = t
            for row in range(n):
                inputs[row, lane] = states[row, lane]
            for control in range(len(course.on)):
                after = course.control_after[control]
                if after < 0 or run.fired[after, lane] > 0:
                    inputs[n + control, lane] = course.on[control] if work.locked[lane] else course.off[control]
                else:
                    inputs[n + control, lane] = course.inputs[n + control, lane]
        if course.guards:
            call(course.guards, inputs, work.truths)
        for event in range(len(course.jumps)):
            for lane in range(LANES):
                if _is_set_off(course, run, work, event, lane, t):
                    if not changed:
                        call(course.jumps[event], inputs, work.jumped)
                    for row in range(n):
                        states[row, lane] = work.jumped[row, lane]
                    run.fired[event, lane] += 1
                    inputs[clock + 1 + event, lane], changed = 1.0, True
            if changed:
                break
    call(course.rates, inputs, work.slopes[0])


@_uncounted
def _accept(course: Course, run: _Run, work: _Work) -> None:
    """Move to the end of a step. What has decayed to nothing becomes 0, so that it no longer holds steps back."""
    y, new, slopes, atol = run.y, work.new, work.slopes, course.atol
    size = course.n_states * LANES
    for i in range(len(y)):
        gone = (i < size) & (new[i] < 30 * atol[i]) & (new[i] < y[i])
        y[i] = 0.0 if gone else new[i]
    for i in range(slopes.shape[1]):
        slopes[0, i] = slopes[6, i] if abs(slopes[6, i]) > 1e-150 else 0.0


@_uncounted
def _read_limits(course: Course, run: _Run, work: _Work) -> bool:
    """Note the worst readings, and return whether a lane that still keeps its limits is near one."""
    near = False
    for limit in range(len(course.scales)):
        for lane in range(LANES):
            reading = work.slopes[0, len(run.y) + limit * LANES + lane] / course.scales[limit]
            run.excess[lane] = max(run.excess[lane], reading)
            near |= reading > -_NEAR_LIMIT and run.excess[lane] <= 0
    return near


@_uncounted
def _give_up(run: _Run, work: _Work, everywhere: bool) -> None:
    """Fill with NaN each lane whose last step was not finite."""
    for i in range(len(run.y)):
        if everywhere or work.ratios[i] == np.inf:
            for same_lane in range(i % LANES, len(run.y), LANES):
                run.y[same_lane] = np.nan


@_uncounted
def _still_counts(course: Course, run: _Run) -> bool:
    counts = False
    for lane in range(LANES):
        counts |= run.y[(course.n_states - 1) * LANES + lane] > course.least_weight
    return counts


@_uncounted
def _advance(course: Course, run: _Run, work: _Work, t: float, until: float) -> int:
    """Run to `until`, or until the future no longer counts. Returns the steps tried; a lane that fails is NaN."""
    proposal, steps, following = course.watchful, 0, 0
    while t < until:
        _settle(course, run, work, t)
        while course.stops[following] <= t:
            following += 1
        stop = min(until, course.stops[following])
        end, locating = stop, False
        while t < stop:
            near = len(course.scales) > 0 and _read_limits(course, run, work)
            narrow = end - t <= course.shortest
            h = min(proposal, (end - t) / 2 if locating and not narrow else end - t)
            h = min(h, course.watchful) if near else h
            error, steps = _step(course, run, work, t, h), steps + 1
            if error > 1 and h > course.shortest:
                proposal = h * max(0.2, 0.8 * error**-0.2)
                continue
            crossed = course.guards != 0 and _crosses(course, run, work)
            if crossed and not narrow:
                end, locating = t + h, True
                continue
            _accept(course, run, work)
            if h == proposal:
                proposal = max(h * min(4.0, 0.8 * (error + 1e-10) ** -0.2), course.shortest)
            t = end if h == end - t else t + h
            if error == np.inf or steps > _MOST_STEPS:
                _give_up(run, work, steps > _MOST_STEPS)
            if not _still_counts(course, run):
                return steps
            if crossed:
                break
            if t == end:
                end, locating = stop, False
    _read_limits(course, run, work)
    return steps


@jit
def sweep(course: Course, starts: Floats, ends: Floats, found: Floats) -> int:
    """Fill `found` (3, ends, LANES) with the loss, the worst reading and the output lost. Returns the steps tried.

    `starts` has one time for each lane. Both it and `ends` are in order.
    """
    size, events, n = len(course.atol), len(course.jumps), course.n_states
    work = _Work(
        *(np.zeros((7, size + len(course.scales) * LANES)), np.zeros(size), np.zeros(size)),
        *(np.zeros((events, LANES)), np.zeros((n, LANES)), np.zeros(LANES)),
    )
    trunk = _Run(np.zeros(size), course.inputs.copy(), np.zeros((events, LANES)), np.full(LANES, -np.inf))
    for i in range(n * LANES):
        trunk.y[i] = course.inputs[i // LANES, 0]
    t, steps = 0.0, 0
    for column in range(len(ends)):
        while t < ends[column]:
            until = ends[column]
            for lane in range(LANES):
                work.locked[lane] = starts[lane] <= t
                until = min(until, starts[lane]) if starts[lane] > t else until
            steps += _advance(course, trunk, work, t, until)
            t = until
        work.locked[:] = 0.0
        tail = _Run(trunk.y.copy(), trunk.inputs.copy(), trunk.fired.copy(), trunk.excess.copy())
        steps += _advance(course, tail, work, t, course.tally_until)
        for lane in range(LANES):
            found[2, column, lane] = tail.y[size - LANES + lane]
        steps += _advance(course, tail, work, max(t, course.tally_until), course.horizon)
        for lane in range(LANES):
            found[0, column, lane], found[1, column, lane] = tail.y[n * LANES + lane], tail.excess[lane]
    return steps
