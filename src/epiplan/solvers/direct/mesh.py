"""When the controls may change, and how finely the model is integrated."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.solvers.simulation.expectation import has_simple_arrivals, latest_arrival, random_events
from epiplan.solvers.simulation.shooting import fastest_rate
from epiplan.solvers.simulation.simulator import run

_MOST_STEPS = 400_000
_FIRST_HORIZON_DAYS = (730.0, 3650.0)
_MOST_BRANCHES = 64
# The discount factor beyond which a tail is not lengthened.
_FAINTEST = 1e-6


@dataclass(frozen=True, eq=False)
class Mesh:
    """Controls are constant between `edges`, counted in `quantum`s, the last of which is the horizon.

    Integration goes on for `tail` more, in steps of at most `step`. With a random `event`, the problem is a
    tree: each of up to `branches` arrival times has controls of its own between `branch_edges` after it.
    Times are in the model's unit.
    """

    quantum: float
    edges: Integers
    step: float
    tail: float
    event: str | None
    branches: int
    branch_edges: Integers

    def times(self, changes: Floats, horizon: float) -> Floats:
        """Return the integration times for controls that change at `changes`."""
        end = min(changes[-1] + self.tail, horizon)
        corners = np.append(changes[changes < end], end)
        counts = np.ceil(np.diff(corners) / self.step - 1e-9).astype(int).clip(1)
        if counts.sum() > _MOST_STEPS:
            raise ConvergenceError(
                f"The direct method would need over {_MOST_STEPS:,} time steps. Shorten the horizon, raise the "
                "discount rate or slow the model's fastest rates."
            )
        return np.asarray(np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), corners))

    def arrivals(self, system: System) -> tuple[Floats, Floats]:
        """Return the event's arrival times and their chances. The last time, infinity, stands for none in time."""
        if self.event is None:
            return np.array([math.inf]), np.array([1.0])
        rate = system.numbers.event_rates[system.events.index(self.event)]
        last = min(self.edges[-1] * self.quantum, latest_arrival(system, self.event))
        # Equal steps in the cube root of survival balance the errors of the intervals.
        cuts = -3 * np.log(np.linspace(1, math.exp(-rate * last / 3), self.branches + 1)) / rate
        survival = np.exp(-rate * cuts)
        chances = -np.diff(survival)
        means = -np.diff(cuts * survival) / np.maximum(chances, 1e-300) + 1 / rate
        kept = chances > 1e-12
        return np.append(means[kept], math.inf), np.append(chances[kept], survival[-1])

    def halved(self) -> Self:
        """Return the mesh with every interval longer than a quantum cut in two."""
        return replace(self, edges=_halve(self.edges), branch_edges=_halve(self.branch_edges))

    def with_more_branches(self) -> Self:
        """Return the mesh with twice the arrival times, up to a limit."""
        return replace(self, branches=min(2 * self.branches, _MOST_BRANCHES))

    def extended(self, discount: float) -> Self:
        """Return the mesh over twice the horizon, with a tail four times as long or until `discount` makes it nil."""
        trunk, branch = (_grow(list(edges), 2 * edges[-1], 1) for edges in (self.edges, self.branch_edges))
        counting = -math.log(_FAINTEST) / discount - trunk[-1] * self.quantum if discount else math.inf
        return replace(self, edges=trunk, branch_edges=branch, tail=min(4 * self.tail, max(self.tail, counting)))


def _halve(edges: Integers) -> Integers:
    return np.union1d(edges, (edges[:-1] + edges[1:]) // 2)


def _grow(edges: list[int], end: int, least: int, most: float = math.inf) -> Integers:
    """Continue edges to `end`, with intervals that widen in proportion to the time reached."""
    while edges[-1] < end:
        edges.append(min(end, edges[-1] + int(max(least, min(edges[-1] // 8, most)))))
    return np.array(edges, dtype=np.int64)


def first_mesh(system: System, quantum: float, horizon: float) -> Mesh:
    """Choose a coarse mesh from the pace and length of the uncontrolled epidemic."""
    numbers, unit = system.numbers, system.model.days_per_unit
    event = _branching_event(system)
    pace, duration = time_scales(system, event)
    least = max(1, round(max(duration / 16, pace) / quantum))
    hazard = float(numbers.event_rates.sum())
    if math.isfinite(horizon):
        end, tail, most = horizon, 0.0, horizon / 24 / quantum
    else:
        end = float(np.clip(max(5 * duration, 5 / hazard if hazard else 0.0) * unit, *_FIRST_HORIZON_DAYS)) / unit
        tail, most = max(2 * duration, end / 8), math.inf
    edges = _grow([0], math.ceil(end / quantum), least, most)
    dated = np.round(numbers.event_times[numbers.event_times < end] / quantum).astype(np.int64)
    branch_edges = _grow([0], math.ceil(min(end, max(3 * duration, 365 / unit)) / quantum) if event else 0, least)
    return Mesh(quantum, np.union1d(edges, dated), pace, tail, event, 12, branch_edges)


def _branching_event(system: System) -> str | None:
    names = random_events(system)
    if not has_simple_arrivals(system):
        raise InputError(
            f"The direct method handles one random event that comes at most once and waits for no other; "
            f"{system.model.name} has {', '.join(names)}. Use --method hjb, or set a rate to 0."
        )
    return names[0] if names else None


def time_scales(system: System, event: str | None) -> tuple[float, float]:
    """Return a safe integration step, and the time by which the uncontrolled epidemic has done its harm."""
    unit = system.model.days_per_unit
    span = min(system.numbers.horizon, _FIRST_HORIZON_DAYS[0] / unit)
    path = run(system, span=span, arrivals={event: math.inf} if event else {}, rtol=1e-6)
    moved = np.abs(np.diff(path.states[:, :-1], axis=0)).sum(axis=1).cumsum()
    rows = np.searchsorted(moved, moved[-1] * np.array([0.0, 0.25, 0.5, 0.75, 0.9]))
    controls = np.array([system.numbers.lower, system.numbers.upper])
    points = system.pack(path.states[rows, None].repeat(2, axis=1), controls, path.times[rows, None], [[0.0], [1.0]])
    fastest = fastest_rate(system, points)
    return 1 / max(1.25 * fastest, unit / 7), max(float(path.times[rows[-1]]), 30 / unit)
