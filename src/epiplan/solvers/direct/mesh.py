"""When the controls may change, and how finely the model is integrated."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.model.structure import formulas, reached
from epiplan.solvers.simulation.expectation import has_simple_arrivals, latest_arrival, random_events
from epiplan.solvers.simulation.shooting import fastest_rate
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.tempo import movement, tempo

_MOST_STEPS = 400_000
_FIRST_HORIZON_TICKS = (730.0, 3650.0)
_MOST_BRANCHES = 64
# The discount factor beyond which a tail is not lengthened.
_FAINTEST = 1e-6
# The share of a quantum below which no interval is cut.
_SLIVER = 2.0**-14
# An implicit step takes about as long as this many explicit ones, in a small model.
_IMPLICIT_WORK = 12
# The most explicit steps that stability may ask for in the time that a model takes to move.
_STIFFEST = 1000
_MOST_BREAKS = 100


@dataclass(frozen=True, eq=False)
class Mesh:
    """Controls are constant between `edges`, counted in `quantum`s, the last of which is the horizon.

    Edges are whole numbers unless the mesh is `divisible`. Integration goes on for `tail` more, in steps of at most
    `step` that are `implicit` or not, each then cut into `pieces` and at any `marks`.

    `watched` holds the start, the end and the longest step of the stretch in which limits press. A peak is rounded off
    over the share `softness` of its size.

    With a random `event`, the problem is a tree: each of up to `branches` arrival times has controls of its own between
    `branch_edges` after it. The problem ends by `stop`, whatever the horizon. Times are in the model's unit.

    A model in discrete time takes every one of its own steps, of length `whole`, and no other.
    """

    quantum: float
    edges: Floats
    step: float
    tail: float
    event: str | None
    branches: int
    branch_edges: Floats
    tick: float
    divisible: bool
    implicit: bool
    pieces: int = 1
    marks: tuple[float, ...] = ()
    watched: tuple[float, float, float] = (0.0, 0.0, math.inf)
    softness: float = 1e-2
    stop: float = math.inf
    whole: float | None = None

    def times(self, changes: Floats, horizon: float, sharp: Floats) -> Floats:
        """Return the integration times for controls that change at `changes`.

        Each of the `sharp` times ends a step of next to no length, so that what jumps there is seen on both sides.
        """
        end = min(changes[-1] + self.tail, horizon)
        if self.whole:
            _require_few(end / self.whole)
            steps = np.arange(math.ceil(end / self.whole - 1e-9) + 1) * self.whole
            return np.union1d(steps, steps[-1:] * (1 - 1e-11)) if np.isinf(sharp).any() else steps
        corners = np.append(changes[changes < end * (1 - 1e-12)], end)
        if len(sharp):
            sharp = np.minimum(sharp, end)
            corners = np.union1d(corners, sharp)
        first, last, close = self.watched
        steps = np.where((corners[1:] > first) & (corners[:-1] < last), min(close, self.step), self.step)
        counts = self.pieces * np.ceil(np.diff(corners) / steps - 1e-9).astype(int).clip(1)
        _require_few(counts.sum() / self.pieces)
        times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), corners)
        added = np.append(sharp * (1 - 1e-11), self.marks)
        return np.union1d(times, added[added < end])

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
        if self.whole:
            means, alike = np.unique(system.numbers.on_step(means[kept]), return_inverse=True)
            return np.append(means, math.inf), np.append(np.bincount(alike, chances[kept]), survival[-1])
        return np.append(means[kept], math.inf), np.append(chances[kept], survival[-1])

    def halved(self, trunk: ArrayLike = True, branch: ArrayLike = True) -> Self:
        """Return the mesh with intervals cut in two where they can be: all, or those that are marked."""
        return replace(self, edges=self._halve(self.edges, trunk), branch_edges=self._halve(self.branch_edges, branch))

    def _halve(self, edges: Floats, chosen: ArrayLike) -> Floats:
        middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
        middles = np.where(widths >= 2, np.floor(middles), middles)
        return np.union1d(edges, middles[(widths >= (2 * _SLIVER if self.divisible else 2)) & np.asarray(chosen)])

    def with_more_branches(self) -> Self:
        """Return the mesh with twice the arrival times, up to a limit."""
        return replace(self, branches=min(2 * self.branches, _MOST_BRANCHES))

    def extended(self, discount: float) -> Self:
        """Return the mesh over twice the horizon, with a tail four times as long or until `discount` makes it nil."""
        trunk, branch = (_grow(list(edges), 2 * edges[-1], 1) for edges in (self.edges, self.branch_edges))
        counting = -math.log(_FAINTEST) / discount - trunk[-1] * self.quantum if discount else math.inf
        return replace(self, edges=trunk, branch_edges=branch, tail=min(4 * self.tail, max(self.tail, counting)))


def _require_few(steps: float) -> None:
    if steps > _MOST_STEPS:
        raise ConvergenceError(
            f"The direct method would need over {_MOST_STEPS:,} time steps. Shorten the horizon, raise the "
            "discount rate or allow a larger --tolerance."
        )


def _grow(edges: list[float], end: float, least: int, most: float = math.inf) -> Floats:
    """Continue edges to `end`, with intervals that widen in proportion to the time reached."""
    while edges[-1] < end:
        edges.append(min(end, edges[-1] + int(max(least, min(edges[-1] // 8, most)))))
    return np.array(edges, dtype=float)


def first_mesh(system: System, every: float | None, horizon: float) -> Mesh:
    """Choose a coarse mesh from the pace and length of the uncontrolled epidemic. Controls change `every` so often."""
    numbers, pace = system.numbers, tempo(system)
    event, quantum = _branching_event(system), every or pace.tick
    step, duration = time_scales(system, event)
    implicit = step * _IMPLICIT_WORK * (1 + len(system.states) / 20) < min(0.5 / pace.rate, 7 * pace.tick)
    step = min(0.5 / pace.rate, 7 * pace.tick) if implicit else step
    if whole := system.model.time_step:
        step, implicit, quantum = whole, False, float(numbers.on_step(every or whole))
    least = max(1, round(max(min(duration / 16, 2 / pace.rate), step) / quantum))
    dated = np.append(numbers.event_times, numbers.breaks if len(numbers.breaks) <= _MOST_BREAKS else [])
    dated = dated[dated < max(pace.reach, horizon if math.isfinite(horizon) else 0.0)]
    if math.isfinite(horizon):
        end, tail, most = horizon, 0.0, horizon / 24
    else:
        fading, (shortest, longest) = numbers.discount + numbers.event_rates.sum(), _FIRST_HORIZON_TICKS
        end = float(np.clip(max(5 * duration, 4.5 / fading), shortest * pace.tick, longest * pace.tick))
        end = max(min(end, pace.reach), 1.25 * dated.max(initial=0.0))
        tail, most = max(2 * duration, end / 8), math.inf
    if is_forced(system):
        # Left alone, a forced epidemic can turn chaotic, which roughens the loss. So controls follow it to the end.
        if tail:
            end, tail = max(end, min(9 / fading, 2 * longest * pace.tick)), min(tail, 30 / pace.rate)
        most = min(most, max(5 / pace.rate, end / 200))
        least = min(least, max(1, round(most / quantum)))
    edges = _grow([0], math.ceil(end / quantum), least, most / quantum)
    dated = dated[dated < end] / quantum
    edges = np.union1d(edges, np.round(dated, 0 if every else 9))
    branch_edges = _grow([0], math.ceil(min(end, max(3 * duration, 365 * pace.tick)) / quantum) if event else 0, least)
    divisible = not (every or whole)
    return Mesh(quantum, edges, step, tail, event, 12, branch_edges, pace.tick, divisible, implicit, whole=whole)


def is_very_stiff(system: System) -> bool:
    """Whether explicit steps would have to be too short for a search of many policies."""
    return time_scales(system, None)[0] * tempo(system).rate < 1 / _STIFFEST


def is_forced(system: System) -> bool:
    """Whether the flows change with time itself, as under seasons."""
    return "t" in reached(formulas(system.model), system.drift)


def _branching_event(system: System) -> str | None:
    names = random_events(system)
    if not has_simple_arrivals(system):
        raise InputError(
            f"The direct method handles one random event that comes at most once and waits for no other; "
            f"{system.model.name} has {', '.join(names)}. Use --method hjb, or set a rate to 0."
        )
    return names[0] if names else None


@lru_cache(maxsize=8)
def time_scales(system: System, event: str | None) -> tuple[float, float]:
    """Return a safe explicit step, and the time by which the uncontrolled epidemic has done its harm."""
    pace = tempo(system)
    span = min(pace.reach, _FIRST_HORIZON_TICKS[0] * pace.tick)
    path = run(system, span=span, arrivals={event: math.inf} if event else {}, step=pace.tick, rtol=1e-6)
    moved = movement(system, path.states).cumsum()
    rows = np.searchsorted(moved, moved[-1] * np.array([0.0, 0.25, 0.5, 0.75, 0.9]))
    controls = np.array([system.numbers.lower, system.numbers.upper])
    points = system.pack(path.states[rows, None].repeat(2, axis=1), controls, path.times[rows, None], [[0.0], [1.0]])
    fastest = fastest_rate(system, points)
    return 1 / max(1.25 * fastest, 1 / (7 * pace.tick)), max(float(path.times[rows[-1]]), 30 * pace.tick)
