"""Finds one path of the controls that does best across many draws."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce
from epiplan.solvers.base import SolveOptions
from epiplan.solvers.direct.descent import Penalty, descend, far_apart, scaled_merit
from epiplan.solvers.direct.mesh import Mesh, first_mesh
from epiplan.solvers.direct.problem import Problem, Risk, mean
from epiplan.solvers.direct.refinement import MARGIN, Optimum
from epiplan.solvers.direct.starts import starting_levels
from epiplan.solvers.limits import Gauges, Limits, gather_limits
from epiplan.solvers.robust.lifting import Lifted, with_lifting
from epiplan.solvers.robust.risk import losses, smooth_tail
from epiplan.solvers.simulation.policies import Contingent, Steps

_ROUGH, _FINE = 3e-3, 5e-4  # relative tolerances on the loss
_SCOUTS = 10  # draws on which a start is tried before all are used
_BRANCHES = 6
# Integration steps times states in one draw, up to which all draws are used; and the fewest that ever are.
_AFFORDABLE, _FEWEST = 3000, 32


class _Shared(Problem):
    """The risk over some draws, under limits that hold at the central values."""

    def __init__(self, centre: System, systems: Sequence[System], mesh: Mesh, limits: Limits, risk: Risk) -> None:
        def without_centre(values: Floats) -> tuple[float, Floats]:
            value, shares = risk(values[1:])
            return value, np.append(0.0, shares)

        super().__init__([centre], mesh, Gauges(centre, limits))
        # The centre comes first so that both problems have the same tree of arrival times.
        self._drawn = drawn = Problem([centre, *systems], mesh, Gauges(centre, Limits({})), without_centre)
        if mesh.event:
            chances = np.concatenate([self._chances(system, mesh.event) for system in drawn.systems])
            drawn.scenarios = [replace(each, chance=c) for each, c in zip(drawn.scenarios, chances, strict=True)]

    def _chances(self, system: System, event: str) -> Floats:
        """Return the chances of the centre's arrival times at a system's own rate."""
        usual, own = (each.numbers.event_rates[system.events.index(event)] for each in (self.system, system))
        survival = 1 - np.append(0.0, self.mesh.arrivals(self.system)[1][:-1].cumsum())
        return np.asarray(-np.diff(survival.clip(1e-300) ** (own / usual), append=0.0))

    def evaluate(self, levels: Floats) -> tuple[float, Floats]:
        excess = super().evaluate(levels)[1] if len(self.owners) else np.empty(0)
        return self._drawn.evaluate(levels)[0], excess

    def gradient(self, by_loss: float, by_excess: Floats) -> Floats:
        found = self._drawn.gradient(by_loss, np.empty(0))
        return found + super().gradient(0.0, by_excess) if len(by_excess) else found

    def importance(self) -> Floats:
        return self._drawn.importance()


class RobustSolver:
    """Optimises over the `draws`, or some of them. Restrictions are lifted when one of `events` comes.

    A large model uses fewer draws than it is given.
    """

    def __init__(
        self, centre: System, best: Optimum, draws: Sequence[System], events: tuple[str, ...], options: SolveOptions
    ) -> None:
        self.events, self._best, self._limits = events, best, gather_limits(centre.model, options)
        lifting = with_lifting(centre.model, events)
        self._centre = System(lifting)
        self._mesh = _mesh(centre, best, draws, options.get("change_every") or 1.0)
        work = sum(len(each.rows) for each in self._problem(()).scenarios) * len(centre.states)
        self.draws = draws[: max(_FEWEST, len(draws) * _AFFORDABLE // work)]
        own = ({key: getattr(s.model, key) for key in ("parameters", "compartments")} for s in self.draws)
        self._systems = [System(lifting.model_copy(update=update)) for update in own]
        announce("Looking for plans that hold up across the draws")
        with one_blas_thread():
            scout = self._problem(range(_SCOUTS))
            starts = [scout.levels(best.policy), *starting_levels(scout)]
            basins = _distinct(scout, [_improve(scout, start, 20) for start in starts])
            self._everyone = everyone = self._problem(range(len(self._systems)))
            found = sorted((_improve(everyone, basin, 15) for basin in basins), key=lambda each: each[0])
            self._loss, levels = _improve(everyone, found[0][1], 30)
        if not math.isfinite(self._loss):
            raise ConvergenceError("The loss is not finite in some of the draws. Narrow the stated ranges.")
        self._basins = [levels, *[each for _, each in found[1:]]]

    @property
    def overall(self) -> Lifted:
        """The policy with the least mean loss over all the draws, on a coarse mesh and without limits."""
        return Lifted(self._everyone.policy(self._basins[0]), self.events)

    def _problem(
        self, rows: Sequence[int], mesh: Mesh | None = None, limits: Limits | None = None, risk: Risk = mean
    ) -> _Shared:
        systems = [self._systems[row] for row in rows if row < len(self._systems)]
        return _Shared(self._centre, systems, mesh or self._mesh, limits or Limits({}), risk)

    def among(self, rows: Sequence[int]) -> Lifted:
        """Return the like of `overall` for some of the draws."""
        with one_blas_thread():
            problem = self._problem(rows)
            tried = [_improve(problem, basin, 6) for basin in self._basins]
            levels = _improve(problem, min(tried, key=lambda each: each[0])[1], 15)[1]
        return Lifted(problem.policy(levels), self.events)

    def _tapered(self, problem: Problem, levels: Floats) -> Floats:
        """Keep restrictions from rising once they are lifted in nearly every draw, where few draws steer them."""
        numbers, columns = self._centre.numbers, [self._centre.events.index(name) for name in self.events]
        if not columns:
            return levels
        late = np.quantile([system.numbers.event_times[columns].min() for system in self._systems], 0.95)
        levels = levels.copy()
        for row in np.flatnonzero(problem.trunk[1:-1] > late) + 1:
            rises = np.abs(levels[row] - numbers.default) > np.abs(levels[row - 1] - numbers.default)
            levels[row] = np.where(rises & problem.restrictions, levels[row - 1], levels[row])
        return levels

    def solve(self, cvar: float | None) -> tuple[Steps | Contingent, float]:
        """Return the path with the least mean loss, or the least mean above the quantile `cvar`, and its error."""
        risk = mean if cvar is None else smooth_tail(cvar, 2e-3 * (abs(self._loss) or 1.0))
        limits, rows, day = self._limits, range(len(self._systems)), 1 / self._centre.model.days_per_unit
        mesh = replace(self._mesh.halved(), step=min(self._mesh.step / 2, day if limits.inequalities else math.inf))
        with one_blas_thread():
            announce("Finding the robust plan")
            problem = self._problem(rows, mesh, limits, risk)
            known = [self._everyone.policy(basin) for basin in self._basins]
            known = [*known, self._best.policy] if cvar is not None or limits.names else known[:2]
            tried = [descend(problem, problem.levels(policy), _ROUGH, 10 * MARGIN) for policy in known]
            found = min(tried, key=lambda each: (each.excess > 0.01, np.nan_to_num(each.loss, nan=np.inf)))
            mesh = mesh.halved()
            for _ in range(3):
                announce("Refining the robust plan")
                problem = self._problem(rows, mesh, limits, risk)
                found = descend(problem, problem.levels(found.problem.policy(found.levels)), _FINE, 10 * MARGIN)
                policy = problem.policy(self._tapered(problem, found.levels))
                gap = abs(risk(losses(self.draws, Lifted(policy, self.events)))[0] - found.loss)
                if gap <= 0.01 * abs(found.loss) and found.slack <= 10 * _FINE and found.excess <= 0:
                    return policy, gap + abs(found.loss) * (found.slack + _FINE)
                mesh = replace(mesh.with_more_branches(), step=mesh.step / 2)
        raise ConvergenceError(
            "The robust plan did not settle, or a separate simulation did not confirm it. Narrow the stated ranges, "
            "relax any limits, or leave out --fixed and --cvar."
        )


def _mesh(centre: System, best: Optimum, draws: Sequence[System], every: float) -> Mesh:
    """Return a coarse mesh that is long enough for every draw, with steps that are short enough for a sample."""
    unit = centre.model.days_per_unit
    horizon = max(system.numbers.horizon for system in (centre, *draws))
    mesh = first_mesh(centre, every / unit, horizon)
    while mesh.tail and mesh.edges[-1] * mesh.quantum * unit < best.horizon_days - 1:
        mesh = mesh.extended(centre.numbers.discount)
    # The direct method's step is under a third of the longest stable one, and twice that is enough to choose by.
    others = [first_mesh(system, mesh.quantum, horizon) for system in draws[:_FEWEST]]
    implicit = any(each.implicit for each in (mesh, *others))
    step = 2 * min(each.step for each in (mesh, *others) if each.implicit == implicit)
    edges = np.union1d(mesh.edges[::2], mesh.edges[-1:])
    return replace(mesh, edges=edges, step=step, implicit=implicit, branches=_BRANCHES)


def _improve(problem: Problem, levels: Floats, iterations: int) -> tuple[float, Floats]:
    """Take a fixed number of L-BFGS-B steps on a problem without limits. Returns the loss and the levels."""
    numbers, none = problem.system.numbers, np.empty(0)
    with np.errstate(all="ignore"):
        size = abs(problem.evaluate(levels)[0]) or 1.0
    if not math.isfinite(size):
        return math.inf, levels
    scale, bounds, function = scaled_merit(problem, 1 / size, Penalty(none, 1.0, 0.0), none)
    options = {"maxiter": iterations, "ftol": 1e-7, "gtol": 1e-9}
    found = minimize(function, (levels * scale).ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return float(found.fun * size), np.clip(found.x.reshape(scale.shape) / scale, numbers.lower, numbers.upper)


def _distinct(problem: Problem, found: list[tuple[float, Floats]]) -> list[Floats]:
    """Return the levels of up to three local optima that are far apart, the best first."""
    ranked = [levels for _, levels in sorted(found, key=lambda each: each[0])]
    return [ranked[index] for index in far_apart(problem, ranked, 0.2)[:3]]
