"""Paths of transmission: a contact scale on each block of days, and the runs of the model that they give.

Counts depend on the scales through weeks of compound growth, but on the number infected almost linearly. So where
there are counts, a path is set by the infections that it must reach (`follow`). After them it takes shocks (`roam`).
"""

from typing import NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import inline, jit
from epiplan.inference import changes
from epiplan.inference.changes import Law, crowding
from epiplan.inference.setting import Course, Setting
from epiplan.solvers.simulation import shooting

_LOWEST_R, _HIGHEST_R = 0.05, 30.0
_LONGEST_UNSEEN_DAYS = 21
_MOST_TRIES = 12
# Once one block must take this much off the log of the susceptible, infections hardly answer to the scale. From then
# on the guesses stand, since chasing a level would drive the scale to its bounds.
_BURNING = 0.5


class Blocks:
    """The days of a fit, in blocks. The unknowns are the log of the seed, then the log of each block's contact scale.

    Attributes
    ----------
    edges
        Where each block starts and the last ends, in days from the seed. All but the first have `length` days.
    seen
        How many blocks the counts can speak of.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.days: Integers = np.arange(setting.start, setting.today)
        self.length = int(np.clip(len(self.days) // 40, 2, 7))
        # Counts cannot speak of changes long before the first of them.
        count = max((setting.today - setting.first_count + round(setting.delay)) // self.length, 2)
        self.edges: Integers = np.append(0, len(self.days) - self.length * np.arange(count - 1, -1, -1))
        self.size = count + 1
        self.law = Law(self.length, (self.edges[1:] - len(self.days) + setting.age).astype(float))
        self.unseen_from = max(
            int(series.ends[series.usable][-1]) - round(min(delay, _LONGEST_UNSEEN_DAYS))
            for series, delay in zip(setting.counted.values(), setting.delays, strict=True)
        )
        self.seen = max(int(np.searchsorted(self.edges[1:], self.unseen_from - setting.start, side="right")), 1)
        self._jacobian = setting.system.jacobian(setting.outputs, (*setting.system.states, setting.system.controls[-1]))

    def scales(self, unknowns: Floats) -> Floats:
        """Return the contact scale on each of `days`."""
        return np.exp(unknowns[1:]).repeat(np.diff(self.edges))

    def run(self, unknowns: Floats) -> Course:
        """Simulate the outbreak that the unknowns describe."""
        setting = self.setting
        return setting.run(setting.seeded(np.exp(unknowns[0]), setting.immune), self.scales(unknowns), setting.start)

    def levels(self, course: Course) -> Floats:
        """Return the log of the share infected at each of `edges`."""
        return np.asarray(np.log(course.states[self.edges][:, self.setting.infected].sum(axis=1).clip(1e-300)))

    def slopes(self, unknowns: Floats, course: Course) -> tuple[Floats, Floats]:
        """Return the exact derivatives, by each unknown, of each day's observed flows and of the `levels`."""
        setting = self.setting
        tangent = np.zeros((len(setting.untouched), self.size))
        tangent[:, 0] = np.exp(unknowns[0]) * setting.seed_direction
        flows, infected = np.zeros((len(self.days), len(setting.counted), self.size)), [tangent[setting.infected]]
        inputs = setting.system.pack(setting.untouched)
        for block, (first, last) in enumerate(zip(self.edges[:-1], self.edges[1:], strict=True)):
            steps = slice(first * setting.substeps, last * setting.substeps)
            arrays = (course.times[steps.start : steps.stop + 1], course.controls[steps], course.stages[steps])
            shooting.sensitivities(self._jacobian.address, inputs, tangent, *arrays, block + 1, flows[first:last])
            infected.append(tangent[setting.infected])
        return flows * setting.population, np.sum(infected, axis=1) / np.exp(self.levels(course))[:, None]

    def follow(
        self, setting: Setting, guess: Floats, levels: Floats, unrest: float, shocks: Floats
    ) -> tuple[Floats, Course]:
        """Return the unknowns that reach `levels` at the first edges and take the last `shocks` after them."""
        seed = min(np.exp(levels[0]), 0.2 * (1 - setting.immune) * setting.room)
        state = setting.seeded(seed, setting.immune)
        course = setting.blank(self.scales(guess), setting.start)
        common = (setting.kernel.address, setting.system.pack(state), state, np.array(setting.infected))
        arrays = (course.times, course.controls, course.stages, course.sums)
        prior = (self._terms(setting, self.scales(guess)), self.law.pulls(unrest))
        _follow(
            *common,
            np.array(setting.susceptible),
            *arrays,
            self.edges * setting.substeps,
            *prior,
            levels[1:],
            shocks[1:],
        )
        course.states[:-1], course.states[-1] = course.stages[:: setting.substeps, 0], state
        return np.log(np.append(seed, course.controls[self.edges[:-1] * setting.substeps, -1])), course

    def roam(self, setting: Setting, scales: Floats, states: Floats, pulls: Floats, shocks: Floats) -> Floats:
        """Return the main flow on each day after an outbreak's `states`, for each row of `shocks`."""
        days = shocks.shape[1] * self.length
        course, flows = setting.blank(np.full(days, scales[-1]), setting.today), np.empty((len(shocks), days))
        before, now = states[-1 - self.length], states[-1]
        common = (setting.kernel.address, setting.system.pack(now), now, np.array(setting.infected))
        arrays = (course.times, course.controls, course.stages, course.sums)
        _roam(
            *common,
            *arrays,
            self.length * setting.substeps,
            self._terms(setting, scales),
            pulls,
            before,
            scales[-1],
            shocks,
            flows,
        )
        return flows * setting.population

    def _terms(self, setting: Setting, scales: Floats) -> "_Terms":
        ceiling = changes.CEILING * max(1.0, float(scales[: self.edges[self.seen]].max()))
        steps = setting.generation * setting.substeps
        highest = max(_HIGHEST_R / setting.base, 2.0)
        return _Terms(_LOWEST_R / setting.base, highest, ceiling, steps, setting.usual, changes.NEUTRAL)


class _Terms(NamedTuple):
    """The bounds of a scale, its `ceiling` where no count shows it, the steps in a generation, and two levels."""

    lowest: float
    highest: float
    ceiling: float
    generation: float
    usual: float
    neutral: float


@inline
def _level(state: Floats, infected: Integers) -> float:
    total = 0.0
    for i in infected:
        total += state[i]
    return float(np.log(max(total, 1e-300)))


@inline
def _next_scale(scale: float, level: float, growth: float, shock: float, pulls: Floats, terms: _Terms) -> float:
    """Return the scale after a block in which the log infected grew by `growth` a step, up to `level`."""
    excess = terms.generation * growth
    pull = pulls[0] * excess + pulls[1] * max(excess, 0.0) + pulls[2] * (crowding(level - terms.usual) - terms.neutral)
    return float(min(max(scale * np.exp(shock - pull), terms.lowest), max(terms.ceiling, scale)))


@jit
def _follow(
    kernel: int,
    inputs: Floats,
    state: Floats,
    infected: Integers,
    susceptible: Integers,
    times: Floats,
    controls: Floats,
    stages: Floats,
    sums: Floats,
    edges: Integers,
    terms: _Terms,
    pulls: Floats,
    targets: Floats,
    shocks: Floats,
) -> None:
    """Advance `state` block by block, and put the scales in place of the guesses in the last column of `controls`."""
    level, growth, scale, ratio = _level(state, infected), 0.0, 1.0, 1.0
    lowest, highest, spent = terms.lowest, terms.highest, False
    # The gain in growth for each unit of scale, which the secant method keeps up to date.
    slope = _LOWEST_R / lowest / terms.generation
    for block in range(len(edges) - 1):
        first, last, start = edges[block], edges[block + 1], state.copy()
        guess, tried, missed = controls[first, -1], 0.0, 0.0
        if block < len(targets):
            scale = min(max(guess * ratio, lowest), highest)
        else:
            scale = _next_scale(scale, level, growth, shocks[block], pulls[block], terms)
        for attempt in range(_MOST_TRIES):
            # A loop, since Numba takes seconds to compile the assignment of an array to a slice.
            for i in range(len(state)):
                state[i] = start[i]
            controls[first:last, -1] = scale
            shooting.forward(
                *(kernel, inputs, state, times[first : last + 1], controls[first:last]),
                *(sums.shape[1], stages[first:last], sums[first:last]),
            )
            if block >= len(targets):
                break
            short = targets[block] - _level(state, infected)
            spent |= short > -1 and _level(start, susceptible) - _level(state, susceptible) > _BURNING
            if spent:
                break
            miss = short / (last - first)
            if attempt and (missed - miss) / (scale - tried) > 0:
                slope = (missed - miss) / (scale - tried)
            better = min(max(scale + min(miss / slope, scale), lowest), highest)
            if attempt == _MOST_TRIES - 1 or not abs(better - scale) > 1e-3 * scale:
                break
            tried, missed, scale = scale, miss, better
        # The guesses tend to be off by much the same factor from block to block.
        ratio = np.sqrt(ratio * scale / guess)
        reached = _level(state, infected)
        level, growth = reached, (reached - level) / (last - first)


@jit
def _roam(
    kernel: int,
    inputs: Floats,
    today: Floats,
    infected: Integers,
    times: Floats,
    controls: Floats,
    stages: Floats,
    sums: Floats,
    steps: int,
    terms: _Terms,
    pulls: Floats,
    before: Floats,
    last_scale: float,
    shocks: Floats,
    flows: Floats,
) -> None:
    """Fill each row of `flows` from the state `today`, which was `before` a block of `steps` earlier."""
    per_day = len(sums) // flows.shape[1]
    for row in range(len(shocks)):
        state, scale, earlier = today.copy(), last_scale, _level(before, infected)
        for block in range(shocks.shape[1]):
            first, last, level = block * steps, (block + 1) * steps, _level(state, infected)
            scale = _next_scale(scale, level, (level - earlier) / steps, shocks[row, block], pulls[block], terms)
            earlier, controls[first:last, -1] = level, scale
            shooting.forward(
                *(kernel, inputs, state, times[first : last + 1], controls[first:last]),
                *(sums.shape[1], stages[first:last], sums[first:last]),
            )
        for day in range(flows.shape[1]):
            flows[row, day] = sums[day * per_day : (day + 1) * per_day, 0].sum()
