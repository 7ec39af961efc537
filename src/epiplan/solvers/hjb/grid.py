"""Nested grids, with bounds and spacing chosen from how the model behaves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.solvers.hjb.phases import Phase
from epiplan.solvers.hjb.reduction import Reduction
from epiplan.solvers.simulation.tempo import probe, probing_times, tempo

_FEW, LOWEST_FLOOR = 1e-9, 1e-32
# The discount factor beyond which a path no longer shapes the grid.
_FAINT = 1e-3


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes of each axis. The middle axis starts at 0 and goes on from its `floor`."""

    axes: tuple[Floats, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.axes[0]) * len(self.axes[1]) * len(self.axes[2])

    @property
    def floor(self) -> float:
        """The fewest infected, other than none, that the grid tells apart."""
        return float(self.axes[1][1])

    @cached_property
    def sizes(self) -> Integers:
        """`shape`, for compiled code."""
        return np.array(self.shape, dtype=np.int64)

    @cached_property
    def points(self) -> Floats:
        """One row for each axis, the middle one in logarithms with a stand-in for that of 0."""
        points = np.zeros((3, max(self.shape)))
        logs = np.log(self.axes[1][1:])
        for row, axis in zip(points, (self.axes[0], np.append(logs[0] - 1, logs), self.axes[2]), strict=True):
            row[: len(axis)] = axis
        return points

    def nodes(self, indices: Integers) -> Floats:
        """Return the coordinates of some nodes, one row for each."""
        places = np.unravel_index(indices, self.shape)
        return np.column_stack([axis[place] for axis, place in zip(self.axes, places, strict=True)])


def spread(coarse: Floats) -> Floats:
    """Interpolate arrays, whose last three axes are a grid's, to the grid with every interval halved."""
    for axis in (-1, -2, -3):
        if coarse.shape[axis] > 1:
            shape = list(coarse.shape)
            zero = int(axis == -2)
            shape[axis] = 2 * shape[axis] - 1 - zero
            fine = np.empty(shape)
            source, target = coarse.swapaxes(0, axis), fine.swapaxes(0, axis)
            target[0], target[zero::2] = source[0], source[zero:]
            target[zero + 1 :: 2] = 0.5 * (source[zero:-1] + source[zero + 1 :])
            coarse = fine
    return coarse


def extrapolate(coarse: Floats, fine: Floats) -> Floats:
    """Cancel the first-order error of values on a grid with those on the one before it (Richardson).

    A correction of over half the value shows that the error is not yet of first order, and is cut to that.
    """
    shared = np.concatenate([fine[..., ::2, :1, ::2], fine[..., ::2, 1::2, ::2]], axis=-2)
    most = 0.5 * np.abs(fine)
    return np.asarray(fine + np.minimum(np.maximum(spread(shared - coarse), -most), most))


@dataclass(frozen=True)
class Extent:
    """The `top` of each axis (0 if unused), and the `floor` and the usual `peak` of the infected."""

    top: tuple[float, ...]
    floor: float
    peak: float

    def grid(self, intervals: int) -> Grid:
        """Return the grid with this many intervals on the first two axes.

        The last takes a quarter as many: the work for each node grows with the square of its size.
        """
        counts = {0: intervals, 2: intervals // 4}
        first, last = (np.arange(1 + n * (self.top[axis] > 0)) / n * self.top[axis] for axis, n in counts.items())
        logs, mass = self._spacing
        infected = np.exp(np.interp(np.arange(intervals + 1) / intervals * mass[-1], mass, logs))
        return Grid((first, np.append(0.0, infected), last))

    @cached_property
    def _spacing(self) -> tuple[Floats, Floats]:
        """Return logarithms and the running count of nodes: dense near the peak and sparse far below it."""
        logs = np.linspace(np.log(self.floor), np.log(self.top[1]), 1025)
        depth = np.log(self.peak) - logs
        density = np.exp(-0.4 * np.abs(depth)) + 0.2 / (1 + np.abs(depth) / 8)
        return logs, np.cumsum(density) - density[0]

    def covering(self, path: Floats) -> "Extent":
        """Return the extent, widened if a path leaves it. Rows of `path` are coordinates and the discount factor."""
        path = path[path[:, 3] > _FAINT]
        highest = path[:, :3].max(axis=0, initial=0.0).tolist()
        top = tuple(old if new <= old * (1 + 1e-6) else 1.5 * new for old, new in zip(self.top, highest, strict=True))
        infected = path[:, 1]
        # Only a trough from which infections return needs to be on the grid.
        returning = (infected > 0) & (np.maximum.accumulate(infected[::-1])[::-1] > np.maximum(2 * infected, _FEW))
        trough = float(infected[returning].min(initial=1.0))
        floor = self.floor if trough >= 10 * self.floor else max(trough / 1e3, LOWEST_FLOOR)
        return replace(self, top=top, floor=floor)


def first_extent(reduction: Reduction, phases: tuple[Phase, ...]) -> Extent:
    """Choose bounds from paths under constant controls: all of the population, and all that a stock reaches."""
    system, compartments = reduction.system, reduction.system.model.compartments
    entries = {axis: compartments[name] for axis, name in reduction.plain.items()}
    stocks = [axis for axis, entry in entries.items() if entry.role != "susceptible" or not entry.population]
    free = _probe(reduction, phases[0].flags, system.numbers.default)
    top = [0.0 if axis in stocks or text == "0" else 1.0 for axis, text in enumerate(reduction.coordinates)]
    for axis in stocks:
        paths = [free, *(_probe(reduction, p.flags, p.bounds[side]) for p in phases for side in (0, 1))]
        reach = max(float(path[:, axis].max()) for path in paths)
        top[axis] = 1.25 * reach or 1.0
        if entries[axis].population and 0.2 < reach <= 1:
            top[axis] = 1.0
    peak = max(float(free[:, 1].max()), 1e-4)
    # Infections at the floor stay there for good, so the slower the discount, the lower it must lie.
    slowest = min(phase.fading for phase in phases) * tempo(system).tick
    extent = Extent(tuple(top), _FEW * min(10 * slowest, 1.0), peak)
    return extent.covering(free[: 1 if len(phases) > 1 else None])


def _probe(reduction: Reduction, flags: Floats, controls: Floats) -> Floats:
    """Return the coordinates and the discount factor along the path under constant controls."""
    system, held = reduction.system, controls[: len(reduction.system.controls)]
    decay = -system.kernel(system.drift, lenient=True)(system.pack(system.initial, held, 0.0, flags))[-1]
    path = probe(system, held, flags, probing_times(-np.log(_FAINT) / max(decay, 1e-5 / tempo(system).tick)))
    return np.column_stack([system.kernel(reduction.coordinates)(system.pack(path)), path[:, -1]])
