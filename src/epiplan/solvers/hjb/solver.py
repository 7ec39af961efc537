"""Refines the grid until simulating the rule gives the same loss twice."""

import math
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.progress import announce
from epiplan.solvers.hjb.bellman import Layer, solve_layer
from epiplan.solvers.hjb.grid import Extent, Grid, extrapolate, first_extent
from epiplan.solvers.hjb.phases import Phase, is_sampled, list_phases
from epiplan.solvers.hjb.reduction import Reduction
from epiplan.solvers.hjb.rule import Feedback, Run
from epiplan.solvers.simulation.expectation import scenarios
from epiplan.solvers.simulation.simulator import Arrivals, run

# The default tolerance with up to two states, and with three.
TOLERANCE, TOLERANCE_3D = 1e-3, 1e-2
# The most nodes of all phases together, and of one phase that needs more than one pass.
MOST_NODES, MOST_ITERATED_NODES = 4_500_000, 1_200_000
_FIRST_INTERVALS = 16
# By default, grids up to this many node passes are used even if a coarser one would do: they take milliseconds.
_CHEAP = 70_000
_MOST_WIDENINGS = 4
_ARRIVALS = 16


@dataclass(frozen=True, eq=False)
class Solved:
    """A rule with the evidence for it.

    `values` are extrapolated from the last two grids. `loss` comes from simulating the rule, and `error` estimates
    its distance from the least loss, in the same unit. `residual` is as in `Layer`. `path` holds the coordinates and
    the discount factor along the simulation in which events come last.
    """

    rule: Feedback
    reduction: Reduction
    phases: tuple[Phase, ...]
    extent: Extent
    grid: Grid
    values: Floats
    loss: float
    error: float
    residual: float
    path: Floats

    @property
    def size(self) -> float:
        """The loss to which errors are relative. One that is next to nothing is set against the grid's."""
        size = abs(self.loss) if math.isfinite(self.loss) else 0.0
        return max(size, 1e-6 * float(np.abs(self.values[0, ::4, ::4]).max()))


def solve_feedback(system: System, tolerance: float | None = None, least_intervals: int = 0) -> Solved:
    """Find the best rule for every state and phase.

    Parameters
    ----------
    tolerance
        The relative error in the simulated loss from the initial state at which refinement stops.
    least_intervals
        Refine at least this far, within the limit on nodes, for a rule that is sharp away from the best path too.

    Raises
    ------
    NotApplicableError
        If the problem does not fit on a grid.
    ConvergenceError
        If the finest grid allowed does not reach the tolerance.
    """
    reduction = Reduction(system)
    phases = list_phases(reduction)
    extent = first_extent(reduction, phases)
    for _ in range(_MOST_WIDENINGS):
        found = _Refinement(reduction, phases, extent, tolerance).run(least_intervals)
        if isinstance(found, Solved):
            return found
        extent = found
    raise ConvergenceError(
        "The best path keeps leaving the grid, so some state seems to grow without bound. Let it decay, or use "
        "--method direct."
    )


class _Refinement:
    def __init__(
        self, reduction: Reduction, phases: tuple[Phase, ...], extent: Extent, tolerance: float | None
    ) -> None:
        self.reduction, self.phases, self.extent = reduction, phases, extent
        self.tolerance = tolerance or (TOLERANCE_3D if len(reduction.states) == 3 else TOLERANCE)
        self.cheap = _CHEAP if tolerance is None else 0
        self.sampled = is_sampled(phases)
        self.scenarios = list(scenarios(reduction.system, _ARRIVALS // 2 if self.sampled else _ARRIVALS))
        self.failed: Arrivals = {}
        self.change = 0.0

    def run(self, least_intervals: int) -> Solved | Extent:
        """Return the solution, or a wider extent if the best path leaves this one."""
        intervals, accuracy = _FIRST_INTERVALS, min(self.tolerance / 10, 1e-4)
        layer = solve_layer(self.reduction, self.phases, self.extent.grid(intervals), None, accuracy)
        latest: Solved | None = None
        while True:
            intervals *= 2
            grid = self.extent.grid(intervals)
            finished = latest is not None and latest.error <= self.tolerance * latest.size
            wanted = intervals <= least_intervals or grid.size * layer.passes <= self.cheap
            if latest is not None and finished and not wanted and self._is_sharp(latest):
                return latest
            if latest is not None and (limit := self._limit(layer)) < grid.size:
                return latest if finished else self._give_up(latest, limit)
            announce(f"Solving on {grid.size * len(self.phases):,} nodes")
            coarser, layer = layer, solve_layer(self.reduction, self.phases, grid, layer, accuracy)
            latest, paths = self._try(coarser, layer, latest)
            wider = self.extent
            for path in paths if intervals > 2 * _FIRST_INTERVALS else ():
                wider = wider.covering(path)
            if wider != self.extent:
                return wider

    def _limit(self, layer: Layer) -> int:
        shared = MOST_NODES // len(self.phases)
        return min(shared, MOST_ITERATED_NODES) if layer.passes > len(self.phases) else shared

    def _is_sharp(self, solved: Solved) -> bool:
        """Whether the grid's value is near enough to the loss to have chosen rightly between local optima."""
        allowed = math.sqrt(self.tolerance) / 2 + self._sampling_error()
        return abs(solved.loss - solved.rule.initial_value) <= allowed * solved.size

    def _sampling_error(self) -> float:
        """Return a generous relative error of the average over arrivals, which is sampled if they are many."""
        return 5e-2 if self.sampled else 3e-3 * (len(self.scenarios) > 1)

    def _try(self, coarser: Layer, layer: Layer, before: Solved | None) -> tuple[Solved, list[Floats]]:
        """Simulate the rule of two grids, and estimate its error from the rule before."""
        values = extrapolate(coarser.values, layer.values)
        rule = Feedback(self.reduction, self.phases, layer.grid, values)
        runner, loss, paths = Run(rule, self.reduction.system), 0.0, []
        for chance, arrivals in self.scenarios:
            cost, log = runner.cost(arrivals)
            loss += chance * cost
            paths.append(log[:, 3:] * (1, 1, 1, min(1.0, chance * len(self.scenarios))))
            self.failed = self.failed if math.isfinite(cost) else arrivals
        error = math.inf
        if before is not None and math.isfinite(loss):
            # The value is a second opinion: what its own change cannot explain of its gap to the loss is error.
            doubt = 2 * abs(rule.initial_value - before.rule.initial_value) + self._sampling_error() * abs(loss)
            # Two losses can agree by chance, so the error is taken to fall no faster than fourfold.
            error, self.change = self.change / 4, abs(loss - before.loss)
            error = max(error, self.change) + max(loss - rule.initial_value - doubt, 0.0)
        elif before is not None and not math.isfinite(before.loss):
            run(self.reduction.system, rule, span=0.0, arrivals=self.failed)
        parts = (rule, self.reduction, self.phases, self.extent, layer.grid, values)
        return Solved(*parts, loss, error, layer.residual, paths[-1]), paths

    def _give_up(self, latest: Solved, limit: int) -> Solved:
        reached = latest.error / (latest.size or 1.0)
        raise ConvergenceError(
            f"The hjb method reached a relative error of {reached:.2g} on {latest.grid.size:,} nodes, not "
            f"{self.tolerance:g}, and a finer grid would pass this model's limit of {limit:,} nodes a phase. "
            "Try a larger --tolerance or --method direct."
        )
