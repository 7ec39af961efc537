"""One step of a random run: rare moves one by one at their exact times, and frequent ones in two leaps round them.

The leaps are Poisson draws about the fourth-order Runge-Kutta path. The second is corrected for where the first and the
rare moves have led, as in the weak trapezoidal method, so that the noise is right to second order.
"""

import math
from typing import NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.jit import call, inline, lean
from epiplan.solvers.stochastic.draws import binomial, poisson
from epiplan.solvers.stochastic.network import DRAWN, SMOOTH, Network

FEW = 32.0  # a compartment with fewer people gains and loses them one by one
RARE = 2.0  # so does any flow that is expected to move fewer in a step
TURNOVER = 0.4  # the most of a larger compartment that may enter or leave it in a step
_MOST_MOVES = 4096  # after which a step is cut short, so that what has grown large is leapt
_SHORTEST = 1 / 64  # of a tick: how closely a leap finds the moment at which a condition comes true
_WHOLE = 1e-9

# The entries of `Work.notes`: the people infected now, when any last were, and the moves made one by one.
INFECTED, LAST, MOVES, NOTES = range(4)


class Work(NamedTuple):
    """The state of a run, and room to work in.

    `held` are the compartments times the `people`, and `inputs` those of the kernels. `moved` is each channel's total,
    and `ahead` what a leap has drawn beyond its due. `armed` marks the conditions that are awaited, and `highest` has
    the peak costs so far. `start` are the `slopes` at the start of the step, and `now` the latest `rates`.
    """

    people: float
    held: Floats
    inputs: Floats
    moved: Floats
    ahead: Floats
    notes: Floats
    armed: Mask
    highest: Floats
    start: Floats
    now: Floats
    stages: Floats
    half: Floats
    due: Floats
    entering: Floats
    leaving: Floats
    ladder: Floats
    rare: Integers
    frequent: Integers
    waiting: Integers
    amounts: Floats


def workspace(network: Network, people: float, inputs: int) -> Work:
    """Return room for one thread's runs."""
    places, channels = len(network.whole), len(network.kind)
    outputs, depth = network.drift + places, len(network.child) + 1
    return Work(
        people=people,
        held=np.zeros(places),
        inputs=np.zeros(inputs),
        moved=np.zeros(channels),
        ahead=np.zeros(channels),
        notes=np.zeros(NOTES),
        armed=np.zeros(network.peaks - network.conditions, dtype=bool),
        highest=np.zeros(network.shares - network.peaks),
        start=np.zeros(outputs),
        now=np.zeros(outputs),
        stages=np.zeros((3, outputs)),
        half=np.zeros(channels),
        due=np.zeros(channels),
        entering=np.zeros(places),
        leaving=np.zeros(places),
        ladder=np.zeros(channels),
        rare=np.zeros(channels, dtype=np.int64),
        frequent=np.zeros(channels, dtype=np.int64),
        waiting=np.zeros(depth, dtype=np.int64),
        amounts=np.zeros(depth),
    )


@inline
def _blocked(net: Network, work: Work, channel: int, rate: float) -> bool:
    """Whether a flow of people has nobody to take. One with a negative rate runs backwards."""
    return bool(work.held[net.target[channel] if rate < 0 else net.source[channel]] < 1)


@inline
def _is_few(net: Network, work: Work, place: int) -> bool:
    return bool(net.read[place] and work.held[place] < FEW)


@inline
def met(net: Network, work: Work, outputs: Floats) -> int:
    """Return the first of the awaited conditions that holds, or -1."""
    for k in range(len(work.armed)):
        if work.armed[k] and outputs[net.conditions + k] > 0:
            return k
    return -1


@inline
def note_peaks(net: Network, work: Work, outputs: Floats) -> None:
    """Keep the greatest value of each peak cost."""
    for k in range(len(work.highest)):
        work.highest[k] = max(work.highest[k], outputs[net.peaks + k])


@inline
def _shift(net: Network, work: Work, channel: int, amount: float) -> float:
    """Move an amount along one channel, but no more people than there are. Return what moved."""
    held, source, target = work.held, net.source[channel], net.target[channel]
    if net.kind[channel] != SMOOTH:
        amount = min(amount, np.floor(held[source])) if amount > 0 else max(amount, -np.floor(held[target]))
    held[source] -= amount
    held[target] += amount
    # An open end writes over the input for the weight, which these kernels do not read.
    work.inputs[source], work.inputs[target] = held[source] / work.people, held[target] / work.people
    work.moved[channel] += amount
    work.notes[INFECTED] += net.gain[channel] * amount
    return amount


@lean
def _pass_on(net: Network, work: Work, random: np.random.Generator, outputs: Floats, flow: int, count: float) -> None:
    """Give the flows and sums that follow a flow their shares of the people who have just moved along it."""
    work.waiting[0], work.amounts[0], depth = flow, count, 1
    while depth:
        depth -= 1
        parent, count = work.waiting[depth], work.amounts[depth]
        links, parted = range(net.first[parent], net.first[parent + 1]), 0.0
        for link in links:
            share = outputs[net.shares + link]
            parted += share if net.child[link] < net.flows and 0 < share < 1 - _WHOLE else 0.0
        # Shares that add up to one divide the people between them. Any others pick theirs independently.
        divided, left, unspent = abs(parted - 1) < _WHOLE, abs(count), 1.0
        for link in links:
            child, share = net.child[link], outputs[net.shares + link]
            amount = count * share
            if divided and child < net.flows and 0 < share < 1 - _WHOLE:
                picked = binomial(random, left, share / unspent)
                amount, left, unspent = math.copysign(picked, amount), left - picked, unspent - share
            elif net.picks[link]:
                times = np.floor(abs(share))
                amount = math.copysign(abs(count) * times + binomial(random, abs(count), abs(share) - times), amount)
            if amount != 0:
                work.waiting[depth], work.amounts[depth] = child, _shift(net, work, child, amount)
                depth += 1


@inline
def _move(net: Network, work: Work, random: np.random.Generator, outputs: Floats, flow: int, count: float) -> None:
    count = _shift(net, work, flow, count)
    if count != 0 and net.first[flow] < net.first[flow + 1]:
        _pass_on(net, work, random, outputs, flow, count)


@lean
def _leap(net: Network, work: Work, random: np.random.Generator, outputs: Floats, means: Floats, count: int) -> None:
    """Move the first `count` frequent channels by these shares of the population, on average."""
    for k in range(count):
        channel = work.frequent[k]
        mean = means[channel] * work.people
        if net.kind[channel] == SMOOTH:
            _shift(net, work, channel, mean)
            continue
        mean -= work.ahead[channel]
        # People who have moved are not sent back: what was drawn too early comes off the next leap.
        early = mean * work.start[channel] < 0 and mean * outputs[channel] <= 0
        work.ahead[channel] = -mean if early else 0.0
        if not early and 0 < abs(mean) < np.inf:
            _move(net, work, random, outputs, channel, math.copysign(poisson(random, abs(mean)), mean))


@lean
def longest_step(net: Network, work: Work) -> float:
    """Return the longest step over which no large compartment changes much, or NaN if a rate is not a number."""
    entering, leaving, longest = work.entering, work.leaving, np.inf
    for place in range(len(entering)):
        entering[place] = leaving[place] = 0.0
    for channel in range(len(net.kind)):
        rate = work.start[channel] * work.people
        if rate == 0 or (net.kind[channel] != SMOOTH and _blocked(net, work, channel, rate)):
            continue
        if not abs(rate) < np.inf:
            return np.nan
        source, target = net.source[channel], net.target[channel]
        leaving[source if rate > 0 else target] += abs(rate)
        entering[target if rate > 0 else source] += abs(rate)
    for place in range(len(entering)):
        if net.read[place]:
            room = TURNOVER * work.held[place]
            if entering[place] * longest > max(room, FEW):
                longest = max(room, FEW) / entering[place]
            if work.held[place] >= FEW and leaving[place] * longest > room:
                longest = room / leaving[place]
    return longest


@lean
def relaxation(net: Network, work: Work) -> float:
    """Return the fastest rate at which a continuous compartment reacts to its own level."""
    fastest = 0.0
    for place in range(len(net.whole) - 1):
        if not net.whole[place]:
            level = work.inputs[place]
            nudge = 1e-6 * max(abs(level), 1e-3)
            work.inputs[place] = level + nudge
            call(net.slopes, work.inputs, work.now)
            work.inputs[place] = level
            change = abs(work.now[net.drift + place] - work.start[net.drift + place]) / nudge
            fastest = change if change > fastest else fastest
    return fastest


@lean
def _sort(net: Network, work: Work, h: float) -> tuple[int, int, bool]:
    """List the rare and the frequent channels. Return how many there are of each, and whether any people leap."""
    rare, frequent, leaps = 0, 0, False
    for channel in range(len(net.kind)):
        kind = net.kind[channel]
        if kind == DRAWN and (
            not abs(work.start[channel]) * work.people * h >= RARE
            or _is_few(net, work, net.source[channel])
            or _is_few(net, work, net.target[channel])
        ):
            work.rare[rare] = channel
            rare += 1
        elif kind in (DRAWN, SMOOTH):
            work.frequent[frequent] = channel
            frequent += 1
            leaps |= kind == DRAWN
    return rare, frequent, leaps


@lean
def _predict(net: Network, work: Work, t: float, h: float, frequent: int) -> bool:
    """Follow the equations over a step, with the small compartments held still. Return whether they gave numbers.

    `half` gets what each frequent channel moves in the first half, and `due` the midpoint rule's error in the whole.
    """
    a, b, c, d = work.start, work.stages[0], work.stages[1], work.stages[2]
    for stage in range(4):
        reach = h if stage == 2 else h / 2
        for place in range(len(net.whole) - 1):
            if not _is_few(net, work, place):
                j = net.drift + place
                if stage < 3:
                    slope = work.stages[stage - 1, j] if stage else a[j]
                else:
                    slope = (5 * a[j] + 4 * (b[j] + c[j]) - d[j]) / 12
                work.inputs[place] = work.held[place] / work.people + reach * slope
        work.inputs[net.clock] = t + reach * (1 - 1e-9)
        call(net.slopes, work.inputs, work.stages[stage] if stage < 3 else work.now)
    for place in range(len(net.whole) - 1):
        work.inputs[place] = work.held[place] / work.people
    check = 0.0
    for k in range(frequent):
        j = work.frequent[k]
        work.half[j] = h * (5 * a[j] + 4 * (b[j] + c[j]) - d[j]) / 24
        work.due[j] = h * ((a[j] + 2 * (b[j] + c[j]) + d[j]) / 6 - work.now[j])
        check += work.due[j]
    return bool(abs(check) < np.inf)


@lean
def _one_by_one(
    net: Network, work: Work, random: np.random.Generator, t: float, h: float, rare: int, frequent: int, wakes: bool
) -> float:
    """Make the rare moves by Gillespie's method, and add the frequent channels' rates to what is `due`.

    Return the time that has passed: less than `h` if a condition has come true, or if it `wakes` at an infection.
    """
    now, ladder, passed, careful = work.now, work.ladder, 0.0, False
    for move in range(_MOST_MOVES):
        call(net.rates, work.inputs, now)
        note_peaks(net, work, now)
        if move and (met(net, work, now) >= 0 or (wakes and work.notes[INFECTED] > 0)):
            break
        total = 0.0
        for k in range(rare):
            total += abs(now[np.uint64(work.rare[k])])
            ladder[k] = total
        # Most rates vanish with their source, so the others are only looked for once one has shown itself.
        if careful or not total < np.inf:
            total = 0.0
            for k in range(rare):
                rate = now[work.rare[k]]
                total += 0.0 if _blocked(net, work, work.rare[k], rate) else abs(rate)
                ladder[k] = total
            if not total < np.inf:
                return np.nan
        wait = random.standard_exponential() / (total * work.people) if total > 0 else np.inf
        stay = min(wait, h - passed)
        for k in range(frequent):
            channel = np.uint64(work.frequent[k])
            work.due[channel] += now[channel] * stay
        if wait >= h - passed:
            return h
        passed += wait
        mark, chosen = random.random() * total, 0
        for k in range(rare - 1):
            chosen += ladder[k] <= mark
        flow = work.rare[chosen]
        careful |= _blocked(net, work, flow, now[flow])
        if work.notes[INFECTED] > 0:
            work.notes[LAST] = t + passed
        _move(net, work, random, now, flow, math.copysign(1.0, now[flow]))
        work.notes[MOVES] += 1
    return passed


@lean
def advance(net: Network, work: Work, random: np.random.Generator, t: float, h: float, tick: float) -> float:
    """Take a step of at most `h` from the `start`. Return its length, or NaN if a rate is not a number."""
    watching = False
    for k in range(len(work.armed)):
        watching |= work.armed[k]
    while True:
        rare, frequent, leaps = _sort(net, work, h)
        predicted = (leaps or watching or h > 1.5 * tick) and _predict(net, work, t, h, frequent)
        if not (predicted and h > _SHORTEST * tick and met(net, work, work.stages[2]) >= 0):
            break
        h /= 2
    for k in range(frequent):
        channel = work.frequent[k]
        if not predicted:
            work.half[channel], work.due[channel] = h / 2 * work.start[channel], 0.0
        work.due[channel] -= work.half[channel]
    wakes = h > 1.5 * tick and work.notes[INFECTED] == 0
    _leap(net, work, random, work.start, work.half, frequent)
    work.inputs[net.clock] = t + h / 2
    passed = _one_by_one(net, work, random, t, h, rare, frequent, wakes)
    if passed > 0:
        if work.notes[INFECTED] > 0 and leaps:
            work.notes[LAST] = t + passed
        _leap(net, work, random, work.now, work.due, frequent)
    return passed
