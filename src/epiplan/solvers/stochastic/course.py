"""The course of a random run: its events, its policy, the length of each step, and what is added up."""

import math
from typing import NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.jit import call, jit, lean
from epiplan.solvers.stochastic import steering
from epiplan.solvers.stochastic.network import SMOOTH, Network
from epiplan.solvers.stochastic.steering import MEMORY, ROW, STAY, Steering, reached
from epiplan.solvers.stochastic.step import (
    INFECTED,
    LAST,
    MOVES,
    TURNOVER,
    Work,
    advance,
    longest_step,
    met,
    note_peaks,
    relaxation,
)

DONE, NOT_FINITE, STALLED, BAD_JUMP = range(4)  # a bad jump's status also has its event's number added
MOST_WORK = 50_000_000  # steps and single moves in one run
# The columns of what a run finds. `ENDED` is when infection first ended, and `NEW_BY_THEN` the new infections until
# then. The sums come last, and the first of them is the loss.
NEW, REMAINING, LAST_TIME, ENDED, NEW_BY_THEN, SUMS = range(6)

_FAINT = 1e-4  # the weight from which costs are taken to stay as they are
_QUIET_TICKS = 8  # the longest step with nobody infected, if the equations read the time or a continuous quantity moves


class Events(NamedTuple):
    """A model's events.

    `jumps` are the kernels of the state after each, and `finals` that of the final costs' sum. `after` is the event
    that each waits for, or -1, and `watched` marks those that have a condition. `order` lists the compartments that a
    jump rounds, the population's first.
    """

    jumps: Integers
    finals: int
    after: Integers
    watched: Mask
    repeats: Mask
    ends: Mask
    order: Integers


class Calendar(NamedTuple):
    """The times of one system, in the model's unit.

    An event comes at the `dates` in its row, which ends in infinity, and at its Poisson rate in `hazards`. Costs count
    up to `horizon` and all else up to `span`. Steps end at `breaks` and, while anyone is infected, at every `tick`.
    The infected are noted at `samples`.
    """

    dates: Floats
    hazards: Floats
    breaks: Floats
    samples: Floats
    span: float
    horizon: float
    tick: float


class Diary(NamedTuple):
    """For each event of a run: when it first `came`, when it is next `due`, and how many of its dates are `past`."""

    came: Floats
    due: Floats
    past: Integers


@lean
def _await(calendar: Calendar, diary: Diary, luck: np.random.Generator, event: int, t: float) -> None:
    hazard = calendar.hazards[event]
    drawn = t + luck.standard_exponential() / hazard if hazard > 0 else math.inf
    diary.due[event] = min(calendar.dates[event, min(diary.past[event], calendar.dates.shape[1] - 1)], drawn)


@lean
def _jump(net: Network, events: Events, work: Work, random: np.random.Generator, event: int) -> float:
    """Move to the state after an event. Return the people whom it infects, or NaN if it leaves no proper state."""
    after, held = work.now, work.held
    call(events.jumps[event], work.inputs, after)
    for place in range(len(held) - 1):
        if not -1e-9 < after[place] < math.inf:
            return math.nan
    for place in range(len(held) - 1):
        held[place] = max(after[place], 0.0) * work.people
    # One fraction is carried from each compartment to the next, which keeps the total and favours none.
    carried, before = random.random(), work.notes[INFECTED]
    work.notes[INFECTED] = 0.0
    for place in events.order:
        whole = np.floor(held[place] + 1e-4)
        carried += held[place] - whole if held[place] - whole > 1e-4 else 0.0
        held[place], carried = whole + np.floor(carried), carried % 1
        work.notes[INFECTED] += held[place] * net.infected[place]
    for place in range(len(held) - 1):
        work.inputs[place] = held[place] / work.people
    return float(max(work.notes[INFECTED] - before, 0.0))


@lean
def _tick_off(
    events: Events, calendar: Calendar, diary: Diary, work: Work, luck: np.random.Generator, event: int, t: float
) -> None:
    """Note that an event has come, and await it again or those that follow it. Event -1 is the start of the run."""
    for other in range(len(diary.due)):
        if events.after[other] == event and (event < 0 or diary.came[event] > t):
            _await(calendar, diary, luck, other, t)
            work.armed[other] = events.watched[other]
    if event >= 0:
        diary.came[event], diary.due[event], work.armed[event] = min(diary.came[event], t), math.inf, False
        diary.past[event] += 1
        if events.repeats[event]:
            _await(calendar, diary, luck, event, t)


@lean
def _quiet_step(net: Network, work: Work, tick: float) -> float:
    """Return how long a step may be while nobody is infected."""
    imported, busy, drifting = 0.0, False, net.timed
    for flow in range(net.flows):
        rate = abs(work.start[flow])
        busy |= rate > 0
        drifting |= rate > 0 and net.kind[flow] == SMOOTH
        imported += rate * work.people if net.gain[flow] > 0 and net.kind[flow] != SMOOTH else 0.0
    longest = _QUIET_TICKS * tick if drifting else math.inf
    if busy:
        longest = min(longest, 0.1 / (abs(work.start[net.conditions - 1]) + 1e-300), 0.2 / (imported + 1e-300))
    return float(longest)


@lean
def _new_infections(net: Network, work: Work, seeded: float) -> float:
    for flow in range(net.flows):
        seeded += work.moved[flow] if net.gain[flow] > 0 else 0.0
    return seeded


@lean
def _report(net: Network, work: Work, seeded: float, found: Floats) -> None:
    found[NEW] = _new_infections(net, work, seeded)
    found[REMAINING], found[LAST_TIME] = work.notes[INFECTED], work.notes[LAST]
    for channel in range(net.flows + 1, len(net.kind)):
        found[SUMS + channel - net.flows] = work.moved[channel]


@lean
def _final_costs(events: Events, work: Work) -> float:
    call(events.finals, work.inputs, work.now)
    return float(work.now[0])


@lean
def _run(
    net: Network,
    events: Events,
    calendar: Calendar,
    plan: Steering,
    work: Work,
    diary: Diary,
    memory: Floats,
    random: np.random.Generator,
    luck: np.random.Generator,
    found: Floats,
    path: Floats,
) -> int:
    """Follow one run from the state in `work`, and return its status."""
    t, until, weight, loss, seeded, stiffness = 0.0, 0.0, 1.0, 0.0, 0.0, 0.0
    tick, notes, steps, sample, reported = calendar.tick, work.notes, 0, 0, False
    found[ENDED] = math.inf
    _tick_off(events, calendar, diary, work, luck, -1, t)
    while True:
        work.inputs[net.clock], event, stop = t, -1, math.inf
        for other in range(len(diary.due)):
            if diary.due[other] < stop:
                event, stop = other, diary.due[other]
        steps += 1
        if steps + notes[MOVES] > MOST_WORK:
            return STALLED
        if stop <= t:
            if events.ends[event] and weight > 0:
                loss, weight = loss + weight * _final_costs(events, work), 0.0
            seeded += _jump(net, events, work, random, event)
            if np.isnan(seeded):
                return BAD_JUMP + event
            work.inputs[net.clock + 1 + event], until, stiffness = 1.0, t, 0.0
            _tick_off(events, calendar, diary, work, luck, event, t)
            continue
        if t >= calendar.horizon and weight > 0:
            loss, weight = loss + weight * _final_costs(events, work), 0.0
        if t >= until or plan.kind == steering.FEEDBACK:
            until = steering.steer(plan, net, work, memory, diary.came, t)
        # An equation that switches at this very time is read on the side that the step is on.
        work.inputs[net.clock] = t + 1e-9 * tick
        call(net.slopes, work.inputs, work.start)
        condition = met(net, work, work.start)
        if 0 <= condition < len(diary.due):
            diary.due[condition] = t
            continue
        if condition >= 0:
            memory[ROW], memory[STAY], until = 1 - memory[ROW], t + plan.period, t
            continue

        infected, decay = notes[INFECTED], work.start[net.conditions - 1]
        if t <= calendar.horizon:
            note_peaks(net, work, work.start)
            found[SUMS] = 0.0
            for highest in work.highest:
                found[SUMS] += highest
        if infected > 0:
            notes[LAST] = t
        elif notes[LAST] > 0 and found[ENDED] == math.inf and not reported:
            found[ENDED], found[NEW_BY_THEN] = notes[LAST], _new_infections(net, work, seeded)
        while sample < len(path) and calendar.samples[sample] <= t + 1e-6 * tick:
            path[sample], sample = infected, sample + 1
        if t >= calendar.span and not reported:
            _report(net, work, seeded, found)
            reported = True
        if reported and weight == 0:
            break

        longest = longest_step(net, work)
        if np.isnan(longest):
            return NOT_FINITE
        if stiffness == 0 or steps % 16 == 0:
            stiffness = relaxation(net, work) + 1e-300
        passed_breaks = reached(calendar.breaks, t)
        stop = min(stop, until, calendar.breaks[passed_breaks])
        quiet = _quiet_step(net, work, tick) if infected == 0 else 0.0
        if quiet <= 1.5 * tick:
            next_tick = (np.floor(t / tick + 1e-6) + 1) * tick
            stop = next_tick if next_tick < stop - 1e-6 * tick else stop
        else:
            longest = min(longest, quiet)
        h = (stop - t) / max(np.ceil((stop - t) / min(longest, TURNOVER / stiffness) - 1e-9), 1.0)
        work.moved[net.flows] = 0.0
        passed = advance(net, work, random, t, h, tick)
        if np.isnan(passed + work.moved[net.flows]):
            return NOT_FINITE
        t = stop if passed >= stop - t else t + passed
        while sample < len(path) and calendar.samples[sample] < t - 1e-6 * tick:
            path[sample], sample = infected, sample + 1
        if weight > 0:
            cost, fading = work.moved[net.flows] / work.people, decay * passed
            loss += weight * cost * (-math.expm1(-fading) / fading if fading != 0 else 1.0)
            weight *= math.exp(-fading)
            if weight < _FAINT and reported and fading > 0:
                rest = -math.expm1(-decay * (calendar.horizon - t))
                loss, weight = loss + weight * rest * cost / fading, 0.0
    found[SUMS] += loss
    return DONE


@jit
def follow(
    net: Network,
    events: Events,
    calendar: Calendar,
    plan: Steering,
    work: Work,
    inputs: Floats,
    random: np.random.Generator,
    luck: np.random.Generator,
    states: Floats,
    found: Floats,
    paths: Floats,
) -> int:
    """Make a run from each row of `states`, and fill in its row of `found` and of `paths`. Stop if one fails.

    Events are drawn from `luck` and all else from `random`. `work.inputs` shows where a run has failed.
    """
    count, memory = len(events.jumps), np.empty(MEMORY)
    diary = Diary(np.empty(count), np.empty(count), np.empty(count, np.int64))
    for run in range(len(states)):
        for j in range(len(inputs)):
            work.inputs[j] = inputs[j]
        work.notes.fill(0.0)
        for place in range(states.shape[1]):
            work.held[place], work.inputs[place] = states[run, place], states[run, place] / work.people
            work.notes[INFECTED] += states[run, place] * net.infected[place]
        work.held[-1] = np.inf
        work.moved.fill(0.0)
        work.ahead.fill(0.0)
        work.armed.fill(False)
        work.highest.fill(-np.inf)
        diary.came.fill(np.inf)
        diary.due.fill(np.inf)
        diary.past.fill(0)
        steering.begin(plan, memory)
        status = _run(net, events, calendar, plan, work, diary, memory, random, luck, found[run], paths[run])
        if status != DONE:
            return status
    return DONE
