"""Finds one path of the controls that does best across many futures."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from epiplan.analysis.futures import Futures, Lifted, losses, with_lifting
from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.progress import announce
from epiplan.solvers.direct.descent import Candidate, descend
from epiplan.solvers.direct.limits import Gauges, Limits
from epiplan.solvers.direct.mesh import Mesh, first_mesh
from epiplan.solvers.direct.problem import Problem, Risk, mean
from epiplan.solvers.direct.refinement import MARGIN, Optimum
from epiplan.solvers.direct.starts import starting_levels
from epiplan.solvers.policies import Contingent, Steps
from epiplan.solvers.threads import one_blas_thread

_ROUGH, _FINE = 3e-3, 5e-4  # relative tolerances on the loss
_SCOUTS = 8  # futures on which a start is tried before all are used
_BRANCHES = 6
# Integration steps times states in one future, up to which all futures are used; and the fewest that ever are.
_AFFORDABLE, _FEWEST = 6000, 32


def tail_mean(values: Floats, level: float) -> float:
    """Return the mean of the values above the quantile `level`: their conditional value at risk."""
    threshold = np.quantile(values, level, method="inverted_cdf")
    return float(threshold + np.maximum(values - threshold, 0).mean() / (1 - level))


def smooth_tail(level: float, width: float) -> Risk:
    """Return `tail_mean` as a risk with a derivative: its corner is rounded off over `width`."""

    def risk(values: Floats) -> tuple[float, Floats]:
        if not np.abs(values).max() < 1e12 * width:
            return math.nan, np.zeros(len(values))
        ends = values.min() - 40 * width, values.max() + 40 * width
        threshold = brentq(lambda x: expit((values - x) / width).mean() - (1 - level), *ends, xtol=1e-9 * width)
        above = (values - threshold) / width
        value = threshold + width * np.logaddexp(0, above).mean() / (1 - level)
        return float(value), expit(above) / (1 - level) / len(values)

    return risk


class _Shared(Problem):
    """The risk over some futures, under limits that hold at the central values."""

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


class Hedger:
    """Optimises over the `futures`, or some of them. Restrictions are lifted when one of `events` comes.

    A large model uses fewer futures than it is given.
    """

    def __init__(
        self, centre: System, best: Optimum, futures: Futures, events: tuple[str, ...], change_every: float
    ) -> None:
        self.events, self._best = events, best
        lifting = with_lifting(centre.model, events)
        self._centre = System(lifting)
        self._mesh = _mesh(centre, best, futures, change_every)
        work = sum(len(each.rows) for each in self._problem(()).scenarios) * len(centre.states)
        self.futures = futures[: max(_FEWEST, len(futures) * _AFFORDABLE // work)]
        own = ({key: getattr(s.model, key) for key in ("parameters", "compartments")} for s in self.futures.systems)
        self._systems = [System(lifting.model_copy(update=update)) for update in own]
        announce("Looking for plans that hold up across the draws")
        with one_blas_thread():
            scout = self._problem(range(2 * _SCOUTS))
            starts = [scout.levels(best.policy), *starting_levels(scout)]
            self._basins = _distinct([descend(scout, start, _ROUGH) for start in starts])
            everyone = self._problem(range(len(self._systems)))
            self._overall = _least([descend(everyone, basin.levels, _ROUGH) for basin in self._basins[:2]])

    @property
    def overall(self) -> Lifted:
        """The policy with the least mean loss over all the futures, on a coarse mesh and without limits."""
        return Lifted(self._overall.problem.policy(self._overall.levels), self.events)

    def _problem(
        self, rows: Sequence[int], mesh: Mesh | None = None, limits: Limits | None = None, risk: Risk = mean
    ) -> _Shared:
        systems = [self._systems[row] for row in rows if row < len(self._systems)]
        return _Shared(self._centre, systems, mesh or self._mesh, limits or Limits({}), risk)

    def among(self, rows: Sequence[int]) -> Lifted:
        """Return the like of `overall` for some of the futures."""
        with one_blas_thread():
            problem, scout = self._problem(rows), self._problem(rows[:: math.ceil(len(rows) / _SCOUTS)])
            starts = [descend(scout, basin.levels, 3 * _ROUGH).levels for basin in self._basins]
            start = min(
                [self._overall.levels, *starts], key=lambda x: np.nan_to_num(problem.evaluate(x)[0], nan=np.inf)
            )
            return Lifted(problem.policy(_least([descend(problem, start, _ROUGH)]).levels), self.events)

    def robust(self, limits: Limits, cvar: float | None) -> tuple[Steps | Contingent, float]:
        """Return the path with the least mean loss, or the least mean above the quantile `cvar`, and its error."""
        risk = mean if cvar is None else smooth_tail(cvar, 2e-3 * (abs(self._overall.loss) or 1.0))
        rows, mesh = range(len(self._systems)), self._mesh
        if limits.inequalities:
            mesh = replace(mesh, step=min(mesh.step, 1 / self._centre.model.days_per_unit))
        with one_blas_thread():
            announce("Finding the robust plan")
            problem = self._problem(rows, mesh, limits, risk)
            starts = [self._overall.levels]
            if cvar is not None or limits.names:
                starts += [problem.levels(self._best.policy), *[basin.levels for basin in self._basins]]
            found = _least([descend(problem, start, _ROUGH, 10 * MARGIN) for start in starts])
            mesh = mesh.halved().halved()
            for _ in range(3):
                announce("Refining the robust plan")
                problem = self._problem(rows, mesh, limits, risk)
                found = descend(problem, problem.levels(found.problem.policy(found.levels)), _FINE, 10 * MARGIN)
                policy = problem.policy(found.levels)
                gap = abs(risk(losses(self.futures.systems, Lifted(policy, self.events)))[0] - found.loss)
                if gap <= 0.01 * abs(found.loss) and found.slack <= 10 * _FINE and found.excess <= 0:
                    return policy, gap + abs(found.loss) * (found.slack + _FINE)
                mesh = replace(mesh.with_more_branches(), step=mesh.step / 2)
        raise ConvergenceError(
            "The robust plan did not settle, or a separate simulation did not confirm it. Narrow the stated ranges, "
            "relax any limits, or leave out --robust."
        )


def _mesh(centre: System, best: Optimum, futures: Futures, change_every: float) -> Mesh:
    """Return a coarse mesh that is long enough, and whose steps are short enough, for every future."""
    unit = centre.model.days_per_unit
    horizon = max(system.numbers.horizon for system in (centre, *futures.systems))
    mesh = first_mesh(centre, change_every / unit, horizon)
    while mesh.tail and mesh.edges[-1] * mesh.quantum * unit < best.horizon_days - 1:
        mesh = mesh.extended()
    # The usual step is under a third of the longest stable one, which leaves room for faster futures.
    shortest = min(first_mesh(system, mesh.quantum, horizon).step for system in futures.systems)
    return replace(mesh, step=min(mesh.step, 2 * shortest), branches=_BRANCHES)


def _least(candidates: list[Candidate]) -> Candidate:
    usable = [each for each in candidates if math.isfinite(each.loss) and math.isfinite(each.slack)]
    if not usable:
        raise ConvergenceError("The loss is not finite in some of the draws. Narrow the stated ranges.")
    return min(usable, key=lambda each: (each.excess > 0.01, each.loss))


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Return up to three local optima that are far apart, the best first."""
    kept = [_least(candidates)]
    numbers, weights = kept[0].problem.system.numbers, kept[0].problem.importance()
    weights = weights / np.maximum(numbers.upper - numbers.lower, 1e-12)
    for each in sorted((each for each in candidates if math.isfinite(each.loss)), key=lambda each: each.loss):
        if all((np.abs(each.levels - other.levels) * weights).sum() > 0.15 for other in kept):
            kept.append(each)
    return kept[:3]
