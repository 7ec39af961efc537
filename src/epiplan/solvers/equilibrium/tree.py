"""The futures that people foresee, cut into nodes: a mesh of the direct method, laid out with its branches."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.system import System
from epiplan.solvers.direct.course import dated_events
from epiplan.solvers.direct.mesh import Mesh
from epiplan.solvers.simulation.policies import Contingent, Steps

Path = Steps | Contingent
# In the place of an event's name: the horizon, at which final costs are due.
HORIZON = ""


def with_changes(mesh: Mesh, system: System, path: Path) -> Mesh:
    """Return the mesh with an edge wherever a path changes."""

    def joined(edges: Floats, days: Floats) -> Floats:
        added = np.round(days / system.model.days_per_unit / mesh.quantum, 6)
        return np.union1d(edges, added[(added > 0) & (added < edges[-1])])

    if isinstance(path, Steps):
        return replace(mesh, edges=joined(mesh.edges, path.days))
    waits = [branch.days - day for day, branch in zip(path.arrival_days, path.branches, strict=True)]
    edges, branch_edges = joined(mesh.edges, path.before.days), joined(mesh.branch_edges, np.concatenate(waits))
    return replace(mesh, edges=edges, branch_edges=branch_edges)


def cut_to(mesh: Mesh, most: int) -> Mesh:
    """Halve the intervals of the trunk for as long as they can be, and stay within a number."""
    while len(mesh.edges) < len((finer := mesh.halved(branch=False)).edges) <= most:
        mesh = finer
    return mesh


class Tree:
    """A node is an interval on which the controls are constant or, with no length, one of the `instants`.

    Each node comes after its parent. `onward` holds the chance that one node follows another, so a row sums to 1 until
    the problem ends. An endless path's last interval is taken to repeat for ever, and is its own successor.

    Attributes
    ----------
    times, steps
        The integration times of all paths, end to end, and the first and last of them in each node.
    paths
        The intervals of the trunk, in which no random event has come, and then of the branch of each of `arrivals`.
    """

    def __init__(self, system: System, mesh: Mesh) -> None:
        self.system, self.mesh = system, mesh
        self._nodes: list[tuple[int, float, int, int, Floats]] = []
        self._times: list[float] = []
        self._repeating: list[int] = []
        self._ends: dict[float, int] = {}
        self.instants: dict[str, list[int]] = {}
        self.paths: list[Integers] = []
        arrivals, chances = mesh.arrivals(system)
        hazards = dict(zip(arrivals[:-1], chances / chances[::-1].cumsum()[::-1], strict=False))
        self._grow(np.union1d(mesh.edges * mesh.quantum, arrivals[:-1]), math.inf, -1, hazards)
        forks = {time: node for time, node in self._ends.items() if time in hazards}
        self.arrivals: Floats = np.array(list(forks))
        for time, node in forks.items():
            self._grow(time + mesh.branch_edges * mesh.quantum, time, node, {time: 1 - hazards[time]})
        parents, odds, firsts, lasts, flags = map(np.array, zip(*self._nodes, strict=True))
        self.parents: Integers = parents
        self.chances: Floats = odds
        self.steps: Integers = np.column_stack([firsts, lasts])
        self.flags: Floats = flags
        self.times: Floats = np.array(self._times)
        self.size = len(parents)
        self.repeating: Mask = np.isin(np.arange(self.size), self._repeating)
        self.lasting: Mask = lasts > firsts
        links = (np.append(parents[1:], self._repeating), np.append(np.arange(1, self.size), self._repeating))
        weights = np.append(odds[1:], np.ones(len(self._repeating)))
        self.onward = sparse.coo_array((weights, np.array(links, dtype=int)), shape=(self.size, self.size))

    def _grow(self, edges: Floats, arrival: float, parent: int, leaving: dict[float, float]) -> None:
        """Add the trunk or a branch. `leaving` has the chance of going another way at each fork."""
        system, event = self.system, self.mesh.event
        dates = dated_events(system, {event: arrival} if event else {})
        horizon = min([system.numbers.horizon, *(dates[name] for name in system.endings)])
        end = min(edges[-1], horizon) if math.isinf(system.numbers.horizon) else horizon
        edges = np.union1d(edges, [end, *dates.values()])
        edges = edges[(edges >= (0 if parent < 0 else arrival)) & (edges <= end)]
        times = self.mesh.times(edges, end, system.numbers.breaks[system.numbers.breaks > edges[0]])
        places = len(self._times) + np.searchsorted(times, edges * (1 - 1e-13)).clip(max=len(times) - 1)
        self._times += times.tolist()
        flags, path = np.array([date < edges[0] for date in dates.values()], dtype=float), []

        def add(first: int, last: int, chance: float) -> int:
            self._nodes.append((parent, chance, first, last, flags))
            return len(self._nodes) - 1

        for time, first, last in zip(edges, places, [*places[1:], None], strict=True):
            if time < end:
                self._ends.setdefault(time, parent)
            chance = 1 - leaving.get(time, 0.0) * (time < end)
            due = [name for name, date in dates.items() if date == time]
            for name in due + [HORIZON] * bool(time == system.numbers.horizon):
                parent, chance = add(first, first, chance), 1.0
                self.instants.setdefault(name, []).append(parent)
                flags = np.maximum(flags, [each == name for each in system.events])
            if last is not None:
                path.append(parent := add(first, last, chance))
        self._repeating += [parent] * bool(end < horizon)
        self.paths.append(np.array(path, dtype=int))

    def days(self, nodes: Integers) -> Floats:
        """Return the first and the last day of each node."""
        return np.asarray(self.times[self.steps[nodes]] * self.system.model.days_per_unit)

    def levels(self, path: Path, system: System) -> Floats:
        """Return the level of each control of a system in each node, under a path."""
        found, unit = np.tile(system.numbers.default, (self.size, 1)), system.model.days_per_unit
        for nodes, arrival in zip(self.paths, (None, *self.arrivals), strict=True):
            steps = path if isinstance(path, Steps) else path.before if arrival is None else path.after(arrival * unit)
            found[nodes] = steps.on(system, self.days(nodes).mean(axis=1))
        return np.where(system.available(self.flags), found, system.numbers.default)

    def path(self, controls: tuple[str, ...], levels: Floats) -> Path:
        """Undo `levels`."""

        def steps(nodes: Integers) -> Steps:
            changed = np.append(True, np.diff(levels[nodes], axis=0).any(axis=1))
            return Steps(controls, np.round(self.days(nodes)[changed, 0], 9), levels[nodes][changed])

        trunk, *branches = map(steps, self.paths)
        if not branches:
            return trunk
        return Contingent(trunk, str(self.mesh.event), self.arrivals * self.system.model.days_per_unit, tuple(branches))
