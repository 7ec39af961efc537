"""The finite problem on one mesh: levels in, loss and limits out, with exact gradients."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.kernel import Kernel
from epiplan.compile.system import WEIGHT, System
from epiplan.model.structure import formulas, reached
from epiplan.solvers.direct.course import Course
from epiplan.solvers.direct.mesh import Mesh
from epiplan.solvers.limits import Gauges
from epiplan.solvers.simulation.policies import Contingent, Steps

# Turns the loss under each of several systems into one number, and gives its derivative by each.
Risk = Callable[[Floats], tuple[float, Floats]]


def mean(losses: Floats) -> tuple[float, Floats]:
    """Weigh all systems alike."""
    return float(losses.sum()) / len(losses), np.full(len(losses), 1 / len(losses))


@dataclass(frozen=True)
class _Scenario:
    system_index: int
    chance: float
    course: Course
    rows: Integers  # the row of the levels that holds on each step
    repeats: Floats  # how often each step's loss counts
    tail: int  # the first step past the last interval

    @cached_property
    def firsts(self) -> Integers:
        """The first step of each row."""
        return np.flatnonzero(np.diff(self.rows, prepend=-1))

    @cached_property
    def cells(self) -> Floats:
        """The bounds of the time that each step's readings stand for."""
        times = self.course.times
        return np.concatenate([times[:1], (times[:-2] + times[1:-1]) / 2, times[-1:]])


class Problem:
    """Levels are an array with a row for each interval of the trunk, then of each branch, and a column a control.

    In the tail after the last interval, the `lasting` controls keep their last level and the others are at their
    default. The second half of the tail is taken to repeat for ever. Several `systems`, alike but for parameter
    values and initial state, share the levels.
    """

    def __init__(self, systems: Sequence[System], mesh: Mesh, gauges: Gauges, risk: Risk = mean) -> None:
        self.systems, self.mesh, self.gauges, self.risk = systems, mesh, gauges, risk
        self.system = first = systems[0]
        self.trunk: Floats = mesh.edges * mesh.quantum
        self.branch: Floats = mesh.branch_edges * mesh.quantum
        self.restrictions = np.array([control.restriction for control in first.model.controls.values()])
        # What is used for good would exceed any total that counts it.
        summed = reached(formulas(first.model), gauges.sums) if gauges.sums else set()
        self.lasting: Mask = ~(np.isin(first.controls, list(summed)) if mesh.tail else self.restrictions)
        self.ranges: Floats = np.maximum(first.numbers.upper - first.numbers.lower, 1e-12)
        self.arrivals, chances = mesh.arrivals(first)
        self.n_trunk, self.n_branch = len(self.trunk) - 1, len(self.branch) - 1
        self.size = self.n_trunk + self.n_branch * (len(self.arrivals) - 1)
        self._readings = [*gauges.readings, *map(first.until_end, first.peaks)]
        self._jumpy = bool(self._readings and reached(formulas(first.model), self._readings) & set(first.controls))
        # The columns of a course's result: the loss, then these.
        self._totals = slice(1, 1 + len(gauges.sums))
        self._limits = slice(self._totals.stop, self._totals.stop + len(gauges.readings))
        self._peaks = slice(self._limits.stop, None)
        self.scenarios = [
            self._scenario(index, position, float(chance))
            for index in range(len(systems))
            for position, chance in enumerate(chances)
        ]
        # The limit that each entry of `evaluate`'s excesses belongs to, and its weight in a penalty.
        owners, weights, count = [], [], len(gauges.readings)
        for scenario in self.scenarios:
            owners += [np.tile(np.arange(count), len(scenario.rows)), count + np.arange(len(gauges.sums))]
            weights += [(np.diff(scenario.cells) / (30 * mesh.tick)).repeat(count), np.ones(len(gauges.sums))]
        self.owners: Integers = np.concatenate(owners)
        self.excess_weights: Floats = np.concatenate(weights) / len(self.scenarios)
        # By how much the last loss has its peaks too high, and how far it may be from the least for their rounding.
        self.rounding = self.bluntness = 0.0

    def on(self, mesh: Mesh) -> "Problem":
        """Return the same problem on another mesh."""
        return self if mesh is self.mesh else Problem(self.systems, mesh, self.gauges, self.risk)

    def until(self, row: int) -> "Problem":
        """Return the problem that ends where a row of the trunk starts. It must have no random event."""
        return self.on(replace(self.mesh, edges=self.mesh.edges[: row + 1], tail=0.0, stop=self.trunk[row]))

    def _scenario(self, index: int, position: int, chance: float) -> _Scenario:
        system, arrival, mesh = self.systems[index], float(self.arrivals[position]), self.mesh
        changes, rows = self.trunk, np.arange(self.n_trunk)
        if math.isfinite(arrival):
            before = int(np.searchsorted(self.trunk, arrival))
            changes = np.append(self.trunk[:before], arrival + self.branch)
            rows = np.append(rows[:before], self.n_trunk + position * self.n_branch + np.arange(self.n_branch))
        horizon, sharp = min(system.numbers.horizon, mesh.stop), system.numbers.breaks
        if self._readings:
            sharp = np.concatenate([sharp, [math.inf], changes[: len(changes) * self._jumpy]])
        times = mesh.times(changes if math.isinf(horizon) else np.append(changes, horizon), horizon, sharp)
        held = np.append(rows, rows[-1])[np.searchsorted(changes, (times[:-1] + times[1:]) / 2) - 1]
        repeats = np.ones(len(held))
        if math.isinf(horizon) and (decay := self._rates(system.pack(system.initial, flags=1.0))[0]) > 0:
            repeated = np.searchsorted(times, times[-1] - mesh.tail / 2, side="right") - 1
            repeats[repeated:] = -1 / math.expm1(-decay * (times[-1] - times[repeated]))
        sums = [f"{WEIGHT} * ({system.loss_rate})", *self.gauges.sums]
        arrivals = {mesh.event: arrival} if mesh.event else {}
        course = Course(system, times, arrivals, sums, self._readings, mesh.implicit)
        return _Scenario(index, chance, course, held, repeats, int(np.searchsorted(times[:-1], changes[-1])))

    @cached_property
    def _rates(self) -> Kernel:
        return self.system.kernel([self.system.decay, self.system.loss_rate])

    def evaluate(self, levels: Floats) -> tuple[float, Floats]:
        """Return the loss, and the excess of each limit at each step of each scenario."""
        losses, excess = np.zeros(len(self.systems)), [np.empty(0)]
        self._by_peaks: list[Floats] = []
        self.rounding = self.bluntness = 0.0
        for scenario in self.scenarios:
            controls = levels[scenario.rows]
            if scenario.tail < len(controls):
                controls[scenario.tail :] = np.where(self.lasting, controls[-1], self.system.numbers.default)
            found = scenario.course.forward(controls)
            losses[scenario.system_index] += scenario.chance * (found[:, 0] @ scenario.repeats)
            if self.system.peaks:
                losses[scenario.system_index] += scenario.chance * self._soft_peaks(scenario, found[:, self._peaks])
            if self.gauges.readings:
                excess.append((found[:, self._limits] / self.gauges.scales).ravel())
            if self.gauges.sums:
                excess.append(self.gauges.total_excess(found[:, self._totals].sum(axis=0)))
        loss, self._shares = self.risk(losses)
        return loss, np.concatenate(excess)

    def _soft_peaks(self, scenario: _Scenario, readings: Floats) -> float:
        """Return the sum of the peaks, each with its corners rounded off, and keep its derivative by the readings."""
        highest, softness = readings.max(axis=0), self.mesh.softness
        width = softness * np.abs(highest) + 1e-300
        below = np.maximum((readings - highest) / width, -700)
        weights = np.exp(below)
        totals = weights.sum(axis=0)
        weights /= totals
        mean_depth = -(weights * below).sum(axis=0)
        # The width moves with the highest reading too.
        weights[readings.argmax(axis=0), np.arange(len(width))] += (
            softness * np.sign(highest) * (np.log(totals) + mean_depth)
        )
        self._by_peaks.append(weights)
        share = scenario.chance / len(self.systems)
        self.rounding += share * float(width @ np.log(totals))
        self.bluntness += share * float(width @ mean_depth)
        return float(highest.sum() + width @ np.log(totals))

    def _slopes(self, by_loss: float, by_excess: Floats) -> Iterator[tuple[_Scenario, Floats]]:
        """Yield each scenario with the gradient by the levels on each of its steps."""
        used, count = 0, len(self.gauges.readings)
        for index, scenario in enumerate(self.scenarios):
            steps, own = len(scenario.rows), by_loss * scenario.chance * self._shares[scenario.system_index]
            seeds = np.empty((steps, self._totals.stop + len(self._readings)))
            seeds[:, 0] = own * scenario.repeats
            if count:
                seeds[:, self._limits] = by_excess[used : used + steps * count].reshape(steps, -1) / self.gauges.scales
                used += steps * count
            if self.gauges.sums:
                seeds[:, self._totals] = by_excess[used : used + len(self.gauges.sums)] * self.gauges.slopes
                used += len(self.gauges.sums)
            if self._by_peaks:
                seeds[:, self._peaks] = own * self._by_peaks[index]
            slopes = scenario.course.backward(seeds)
            slopes[scenario.tail :] *= self.lasting
            yield scenario, slopes

    def gradient(self, by_loss: float, by_excess: Floats) -> Floats:
        """Return the gradient, at the levels last evaluated, of a weighted sum of the loss and the excesses."""
        total = np.zeros((self.size, len(self.system.controls)))
        for scenario, slopes in self._slopes(by_loss, by_excess):
            total[scenario.rows[scenario.firsts]] += np.add.reduceat(slopes, scenario.firsts)
        return total

    def gains(self, levels: Floats, gradient: Floats) -> Floats:
        """Return what each level would save, to first order, by following its gradient down to a bound."""
        numbers = self.system.numbers
        return np.asarray(np.maximum(gradient * (levels - numbers.lower), gradient * (levels - numbers.upper)))

    def room(self, levels: Floats, by_loss: float, by_excess: Floats) -> Floats:
        """Return what each level could gain, to first order, if it were free to change at every step.

        The levels are those last evaluated. Scenarios that share a step of the trunk pool their gradients.
        """
        found = list(self._slopes(by_loss, by_excess))
        keys = np.concatenate([each.rows + 1j * each.course.times[:-1] for each, _ in found])
        steps, places = np.unique(keys, return_inverse=True)
        pooled, rows = np.zeros((len(steps), levels.shape[1])), steps.real.astype(int)
        np.add.at(pooled, places, np.concatenate([slopes for _, slopes in found]))
        gains = self.gains(levels[rows], pooled)
        return np.column_stack([np.bincount(rows, column, self.size) for column in gains.T])

    def carried(self, other: "Problem", multipliers: Floats) -> Floats:
        """Return the multipliers of the limits on another mesh, moved to this one's times."""
        if len(other.scenarios) != len(self.scenarios) or not len(multipliers):
            return np.zeros(len(self.owners))
        parts, count = [], len(self.gauges.readings)
        for old, new in zip(other.scenarios, self.scenarios, strict=True):
            timed, totals, multipliers = np.split(
                multipliers, len(old.rows) * count + np.array([0, len(self.gauges.sums)])
            )
            masses = timed.reshape(len(old.rows), count) * np.diff(old.cells)[:, None]
            moved = [np.diff(np.interp(new.cells, old.cells, np.append(0, mass.cumsum()))) for mass in masses.T]
            parts += [(np.reshape(moved, (count, len(new.rows))) / np.diff(new.cells)).T.ravel(), totals]
        return np.concatenate(parts)

    @cached_property
    def stake(self) -> float:
        """How much the loss can differ between policies: that between none and the strictest."""
        numbers = self.system.numbers
        with np.errstate(all="ignore"):
            ends = [self.evaluate(np.tile(level, (self.size, 1)))[0] for level in (numbers.default, numbers.strictest)]
        return float(np.nan_to_num(abs(ends[1] - ends[0]), posinf=0.0))

    def importance(self) -> Floats:
        """Return roughly how much each level matters: its discounted, expected duration times its control's cost."""
        return self._importance

    @cached_property
    def _importance(self) -> Floats:
        system, numbers = self.system, self.system.numbers
        alone = np.where(np.eye(len(system.controls), dtype=bool), numbers.strictest, numbers.default)
        decay, base = self._rates(system.pack(system.initial))
        used = self._rates(system.pack(np.tile(system.initial, (len(alone), 1)), alone, flags=1.0))[:, 1]
        costs = np.nan_to_num(np.abs(used - base), posinf=0.0)
        costs = np.where(costs > 1e-3 * costs.max(), costs, costs.mean() or 1.0)
        durations = np.zeros(self.size)
        for scenario in self.scenarios:
            times = scenario.course.times
            spans = scenario.chance * scenario.repeats * np.diff(times) * np.exp(-decay * times[:-1])
            spans[scenario.tail :] *= self.lasting.any()
            durations += np.bincount(scenario.rows, spans, self.size)
        weights = np.outer(np.maximum(durations, 1e-8 * durations.max() + 1e-300), costs)
        return np.asarray(weights / weights.sum())

    def policy(self, levels: Floats) -> Steps | Contingent:
        """Return the policy that the levels stand for."""
        system, unit = self.system, self.system.model.days_per_unit

        def steps(edges: Floats, values: Floats) -> Steps:
            values = np.vstack([values, np.where(self.lasting, values[-1], system.numbers.default)])
            changed = np.append(True, np.diff(values, axis=0).any(axis=1))
            return Steps(system.controls, np.round(edges[changed] * unit, 9), values[changed])

        trunk = steps(self.trunk, levels[: self.n_trunk])
        if self.mesh.event is None:
            return trunk
        blocks = levels[self.n_trunk :].reshape(len(self.arrivals) - 1, self.n_branch, -1)
        branches = tuple(steps(time + self.branch, block) for time, block in zip(self.arrivals, blocks, strict=False))
        return Contingent(trunk, self.mesh.event, self.arrivals[:-1] * unit, branches)

    def levels(self, policy: Steps | Contingent) -> Floats:
        """Return the levels that come closest to a policy."""
        unit, numbers = self.system.model.days_per_unit, self.system.numbers

        def sample(steps: Steps, edges: Floats) -> Floats:
            return steps.on(self.system, (edges[:-1] + edges[1:]) / 2 * unit)

        parts = [sample(policy.before if isinstance(policy, Contingent) else policy, self.trunk)]
        for time in self.arrivals[:-1]:
            after = policy.after(time * unit) if isinstance(policy, Contingent) else policy
            parts.append(sample(after, time + self.branch))
        return np.clip(np.vstack(parts), numbers.lower, numbers.upper)
