"""Follows many rules through one future at once, each in a SIMD lane, by fixed-step Runge-Kutta.

Work arrays are flat: entry ``i * LANES + lane`` is variable `i` of that lane.
"""

import math
from typing import NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.jit import call, inline, jit
from epiplan.solvers.rule.tiers import START, TREND_WEEKS, next_tier

LANES = 16
# What is integrated beside the states, in the order of the kernel's outputs after them.
LOSS, SEEN, OUTPUT, SUMS = 0, 1, 2, 3
_FEW = 12.0  # the mean above which a Poisson count is taken to be normal


class Machinery(NamedTuple):
    """What all futures share.

    `rates` gives the drift, the `SUMS`, each limit's excess and each event's condition, and ``jumps[event]`` the state
    after it. `awaited` is the event that each event waits for, and `needed` that for each control, or -1. `lifting`
    lists the events that end restrictions, and `repeats` marks those that can come again.
    `others` and `recent` are as in `Rule`, which is lifted after `weeks`.
    """

    rates: int
    jumps: Integers
    states: int
    limits: int
    awaited: Integers
    needed: Integers
    lifting: Integers
    repeats: Mask
    others: Floats
    recent: Floats
    weeks: int


class Future(NamedTuple):
    """One draw: its kernel inputs, and the lower bound, upper bound and default of each control.

    It steps through `times`. ``closes[k]`` is the week, from 1, that ends at ``times[k]``, and ``comes[k]`` the event
    that comes then, or -1. A week's count is `late` of the week before's flow and the rest of its own, times that
    week's first entry of `noise`; the next two, uniform and normal, make a Poisson count of it.
    """

    inputs: Floats
    bounds: Floats
    times: Floats
    closes: Integers
    comes: Integers
    late: float
    before: float
    noise: Floats


@inline
def _count(mean: float, uniform: float, normal: float) -> float:
    if not mean < _FEW:
        return float(np.rint(max(mean + math.sqrt(mean) * normal, 0.0)))
    count, chance = 0.0, math.exp(-max(mean, 0.0))
    below = chance
    while below < uniform and count < 5 * _FEW:
        count += 1
        chance *= mean / count
        below += chance
    return count


@jit
def _step(rates: int, inputs: Floats, clock: int, t: float, h: float, y: Floats, size: int, work: Floats) -> None:
    """Advance `y`, which holds `size` entries of state and then the sums. ``work[0]`` keeps the first outputs."""
    a, b, c, d = work[0], work[1], work[2], work[3]
    for stage in range(4):
        reach, slope = (0.0 if stage == 0 else h if stage == 3 else h / 2), work[max(stage - 1, 0)]
        for j in range(size):
            inputs[j] = y[j] + reach * slope[j] if stage else y[j]
        for lane in range(LANES):
            inputs[np.uint64(clock + lane)] = t + reach
        call(rates, inputs, work[stage])
    for j in range(len(y)):
        value = y[j] + h / 6 * (a[j] + d[j] + 2 * (b[j] + c[j]))
        # Subnormal numbers would slow every later step a hundredfold.
        y[j] = 0.0 if abs(value) < 1e-100 else value


@jit
def _fire(parts: Machinery, event: int, lane: int, inputs: Floats, y: Floats, flags: int) -> None:
    row, after = inputs[lane::LANES].copy(), np.empty(parts.states)
    for i in range(parts.states):
        row[i] = y[i * LANES + lane]
    call(parts.jumps[event], row, after)
    for i in range(parts.states):
        y[i * LANES + lane] = after[i] if after[i] > 0 else 0.0
    inputs[flags + event * LANES + lane] = 1.0


@inline
def _lifted(parts: Machinery, week: int, inputs: Floats, flags: int) -> bool:
    """Whether restrictions have ended in the lane whose first event's input is at `flags`."""
    lifted = week >= parts.weeks
    for event in parts.lifting:
        lifted |= inputs[flags + event * LANES] > 0
    return lifted


@jit
def _steer(parts: Machinery, bounds: Floats, levels: Floats, tier: Integers, week: int, inputs: Floats) -> None:
    """Set each lane's controls from its tier."""
    flags, row = (parts.states + bounds.shape[1] + 1) * LANES, min(week, len(parts.others) - 1)
    for lane in range(LANES):
        lifted = _lifted(parts, week, inputs, flags + lane)
        for i in range(bounds.shape[1]):
            level = parts.others[row, i]
            if np.isnan(level):
                level = bounds[2, i] if lifted else levels[lane, tier[lane], i]
            if parts.needed[i] >= 0 and inputs[flags + parts.needed[i] * LANES + lane] == 0:
                level = bounds[2, i]
            inputs[(parts.states + i) * LANES + lane] = min(max(level, bounds[0, i]), bounds[1, i])


@jit
def follow(parts: Machinery, future: Future, terms: Floats, levels: Floats, found: Floats, tiers: Integers) -> None:
    """Follow each rule, of which there is a multiple of `LANES`.

    A row of `found` gets the `SUMS` and then the greatest excess of any limit, and one of `tiers` each week's tier.
    """
    size, events = parts.states * LANES, len(parts.jumps)
    clock = size + future.bounds.shape[1] * LANES
    flags, readings = clock + LANES, size + SUMS * LANES
    conditions = readings + parts.limits * LANES
    inputs, y, work = (
        np.empty(len(future.inputs) * LANES),
        np.empty(readings),
        np.zeros((4, conditions + events * LANES)),
    )
    tier, weeks_in = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    flow, excess, counts = np.empty(LANES), np.empty(LANES), np.empty((LANES, parts.weeks + TREND_WEEKS))
    for first in range(0, len(terms), LANES):
        for j in range(len(inputs)):
            inputs[j] = future.inputs[j // LANES]
        for j in range(readings):
            y[j] = inputs[j] if j < size else 0.0
        for lane in range(LANES):
            tier[lane], weeks_in[lane] = int(terms[first + lane, START]), 0
            flow[lane], excess[lane], tiers[first + lane, 0] = future.before, -np.inf, tier[lane]
            for i in range(TREND_WEEKS):
                counts[lane, i] = parts.recent[i]
        week, changed, own = 0, True, levels[first : first + LANES]
        for k in range(len(future.times) - 1):
            if future.closes[k] > 0:
                week, changed = future.closes[k], True
                share, uniform, normal = future.noise[min(week, parts.weeks) - 1]
                for lane in range(LANES if week < parts.weeks else 0):
                    new, y[size + SEEN * LANES + lane] = y[size + SEEN * LANES + lane], 0.0
                    count = _count(share * (new + future.late * (flow[lane] - new)), uniform, normal)
                    counts[lane, week - 1 + TREND_WEEKS], flow[lane] = count, new
                    weeks_in[lane] += 1
                    moved = next_tier(
                        terms[first + lane], tier[lane], weeks_in[lane], week, count, counts[lane, week - 1]
                    )
                    if moved != tier[lane] and not _lifted(parts, week, inputs, flags + lane):
                        tier[lane], weeks_in[lane] = moved, 0
                    tiers[first + lane, week] = tier[lane]
            for event in range(events):
                for lane in range(LANES):
                    # A threshold is noticed a step late, which the simulator's check of the chosen rule shows up.
                    crossed = k > 0 and work[3, conditions + event * LANES + lane] > 0
                    pending = parts.repeats[event] or inputs[flags + event * LANES + lane] == 0
                    if pending and (future.comes[k] == event or crossed):
                        waits = parts.awaited[event]
                        if waits < 0 or inputs[flags + waits * LANES + lane] > 0:
                            _fire(parts, event, lane, inputs, y, flags)
                            changed = True
            if changed:
                _steer(parts, future.bounds, own, tier, week, inputs)
                changed = False
            _step(parts.rates, inputs, clock, future.times[k], future.times[k + 1] - future.times[k], y, size, work)
            for i in range(parts.limits):
                for lane in range(LANES):
                    excess[lane] = max(excess[lane], work[0, readings + i * LANES + lane])
        for lane in range(LANES):
            for i in range(SUMS):
                found[first + lane, i] = y[size + i * LANES + lane]
            found[first + lane, SUMS] = excess[lane]
            tiers[first + lane, week:] = tier[lane]
