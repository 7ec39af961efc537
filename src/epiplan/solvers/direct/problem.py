"""The finite problem on one mesh: levels in, loss and limits out, with exact gradients."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import WEIGHT, System
from epiplan.solvers.direct.course import Course
from epiplan.solvers.direct.mesh import Mesh
from epiplan.solvers.limits import Gauges
from epiplan.solvers.simulation.policies import Contingent, Steps

# Turns the loss under each of several systems into one number, and gives its derivative by each.
Risk = Callable[[Floats], tuple[float, Floats]]


def mean(losses: Floats) -> tuple[float, Floats]:
    """Weigh all systems alike."""
    return float(losses.mean()), np.full(len(losses), 1 / len(losses))


@dataclass(frozen=True)
class _Scenario:
    system_index: int
    chance: float
    course: Course
    rows: Integers  # the row of the levels that holds on each step; one past the last stands for the tail
    last: int  # the last row before the tail

    @cached_property
    def firsts(self) -> Integers:
        """The first step of each row."""
        return np.flatnonzero(np.diff(self.rows, prepend=-1))


class Problem:
    """Levels are an array with a row for each interval of the trunk, then of each branch, and a column a control.

    In the tail after the last interval, restrictions are lifted and other controls, such as vaccination, keep their
    last level. Several `systems`, alike but for parameter values and initial state, share the levels.
    """

    def __init__(self, systems: Sequence[System], mesh: Mesh, gauges: Gauges, risk: Risk = mean) -> None:
        self.systems, self.mesh, self.gauges, self.risk = systems, mesh, gauges, risk
        self.system = first = systems[0]
        self.trunk: Floats = mesh.edges.astype(float) * mesh.quantum
        self.branch: Floats = mesh.branch_edges.astype(float) * mesh.quantum
        self.restrictions = np.array([control.restriction for control in first.model.controls.values()])
        self._lasting = ~self.restrictions
        self.ranges: Floats = np.maximum(first.numbers.upper - first.numbers.lower, 1e-12)
        self.arrivals, chances = mesh.arrivals(first)
        self.n_trunk, self.n_branch = len(self.trunk) - 1, len(self.branch) - 1
        self.size = self.n_trunk + self.n_branch * (len(self.arrivals) - 1)
        self.scenarios = [
            self._scenario(index, position, float(chance))
            for index in range(len(systems))
            for position, chance in enumerate(chances)
        ]
        self._n_sums = 1 + len(gauges.sums)
        # The limit that each entry of `evaluate`'s excesses belongs to, and its weight in a penalty.
        owners, weights = [], []
        for scenario in self.scenarios:
            spans = np.diff(scenario.course.times) * first.model.days_per_unit / 30
            count = len(gauges.readings)
            owners += [np.tile(np.arange(count), len(spans)), np.full(len(gauges.sums), count)]
            weights += [spans.repeat(count), np.ones(len(gauges.sums))]
        self.owners: Integers = np.concatenate(owners)
        self.excess_weights: Floats = np.concatenate(weights) / len(self.scenarios)

    def _scenario(self, index: int, position: int, chance: float) -> _Scenario:
        system, arrival = self.systems[index], float(self.arrivals[position])
        changes, rows = self.trunk, np.arange(self.n_trunk)
        if math.isfinite(arrival):
            before = int(np.searchsorted(self.trunk, arrival))
            changes = np.append(self.trunk[:before], arrival + self.branch)
            rows = np.append(rows[:before], self.n_trunk + position * self.n_branch + np.arange(self.n_branch))
        horizon = system.numbers.horizon
        times = self.mesh.times(changes if math.isinf(horizon) else np.append(changes, horizon), horizon)
        held = np.append(rows, self.size)[np.searchsorted(changes, (times[:-1] + times[1:]) / 2) - 1]
        sums = [f"{WEIGHT} * ({system.loss_rate})", *self.gauges.sums]
        arrivals = {self.mesh.event: arrival} if self.mesh.event else {}
        return _Scenario(index, chance, Course(system, times, arrivals, sums, self.gauges.readings), held, rows[-1])

    def evaluate(self, levels: Floats) -> tuple[float, Floats]:
        """Return the loss, and the excess of each limit at each step of each scenario."""
        padded = np.vstack([levels, self.system.numbers.default])
        losses, excess = np.zeros(len(self.systems)), [np.empty(0)]
        for scenario in self.scenarios:
            padded[-1, self._lasting] = levels[scenario.last, self._lasting]
            found = scenario.course.forward(padded[scenario.rows])
            losses[scenario.system_index] += scenario.chance * found[:, 0].sum()
            if self.gauges.readings:
                excess.append((found[:, self._n_sums :] / self.gauges.scales).ravel())
            if self.gauges.sums:
                excess.append(np.array([self.gauges.budget_excess(found[:, 1].sum())]))
        loss, self._shares = self.risk(losses)
        return loss, np.concatenate(excess)

    def gradient(self, by_loss: float, by_excess: Floats) -> Floats:
        """Return the gradient, at the levels last evaluated, of a weighted sum of the loss and the excesses."""
        total, used = np.zeros((self.size + 1, len(self.system.controls))), 0
        count = len(self.gauges.readings)
        for scenario in self.scenarios:
            steps = len(scenario.rows)
            seeds = np.empty((steps, self._n_sums + count))
            seeds[:, 0] = by_loss * scenario.chance * self._shares[scenario.system_index]
            seeds[:, self._n_sums :] = by_excess[used : used + steps * count].reshape(steps, count) / self.gauges.scales
            used += steps * count
            if self.gauges.sums:
                seeds[:, 1], used = by_excess[used] * self.gauges.budget_slope, used + 1
            firsts = scenario.firsts
            total[scenario.rows[firsts]] += np.add.reduceat(scenario.course.backward(seeds), firsts)
            total[scenario.last] += np.where(self._lasting, total[-1], 0.0)
            total[-1] = 0.0
        return total[:-1]

    def importance(self) -> Floats:
        """Return roughly how much each level matters: its discounted, expected duration times its control's cost."""
        system, numbers = self.system, self.system.numbers
        rate = system.kernel([system.decay, system.loss_rate])
        alone = np.where(np.eye(len(system.controls), dtype=bool), numbers.strictest, numbers.default)
        decay, base = rate(system.pack(system.initial))
        costs = np.abs(rate(system.pack(np.tile(system.initial, (len(alone), 1)), alone, flags=1.0))[:, 1] - base)
        costs = np.nan_to_num(costs, posinf=0.0)
        costs = np.where(costs > 1e-3 * costs.max(), costs, costs.mean() or 1.0)
        durations = np.zeros(self.size + 1)
        for scenario in self.scenarios:
            times = scenario.course.times
            np.add.at(durations, scenario.rows, scenario.chance * np.diff(times) * np.exp(-decay * times[:-1]))
        weights = np.outer(np.maximum(durations[:-1], 1e-8 * durations.max() + 1e-300), costs)
        return np.asarray(weights / weights.sum())

    def policy(self, levels: Floats) -> Steps | Contingent:
        """Return the policy that the levels stand for."""
        system, unit = self.system, self.system.model.days_per_unit

        def steps(edges: Floats, values: Floats) -> Steps:
            values = np.vstack([values, np.where(self._lasting, values[-1], system.numbers.default)])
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
