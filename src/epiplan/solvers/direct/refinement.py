"""Refines a local optimum until an independent simulation confirms it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.errors import ConvergenceError
from epiplan.model.numbers import MAX_DAYS
from epiplan.progress import announce
from epiplan.solvers.direct.descent import Candidate, descend
from epiplan.solvers.direct.mesh import Mesh
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.direct.starts import ROUNDING
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import Contingent, Steps
from epiplan.solvers.simulation.simulator import run

_MOST_REFINEMENTS = 24
# The share by which limits are tightened, so that they hold between integration steps too.
MARGIN = 2e-4


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best path found.

    `loss` and `costs` come from the error-controlled simulator, not from the optimiser.
    `error` estimates the loss's distance from that of the local optimum, in the loss's unit.
    `local_optima` are the distinct losses that the starts led to; those far from the best are only coarse.
    """

    policy: Steps | Contingent
    loss: float
    costs: dict[str, float]
    error: float
    local_optima: tuple[float, ...]
    starts: int
    horizon_days: float


def refine(candidate: Candidate, tolerance: float) -> Optimum:
    """Mend whichever of the integration step, the mesh, the horizon and the limits is short, until none is."""
    margin, mesh_error, trouble = MARGIN, math.inf, ""
    for _ in range(_MOST_REFINEMENTS):
        problem, size = candidate.problem, abs(candidate.loss) or 1.0
        mesh, policy = problem.mesh, problem.policy(candidate.levels)
        announce(f"Refining the path: {problem.size} intervals")
        shorter_steps = replace(mesh, step=mesh.step / 2)
        accurate = _on(problem, shorter_steps).evaluate(candidate.levels)[0]
        if abs(accurate - candidate.loss) > size * tolerance / 2:
            mesh, trouble = shorter_steps, "the integration step is too long"
        if mesh_error > tolerance / 2:
            mesh, trouble = _split(candidate, mesh, tolerance), "a finer mesh still lowers the loss"
        if mesh is problem.mesh:
            costs = expected_costs(problem.system, policy)
            loss = sum(costs.values())
            excess = _simulated_excess(problem, policy)
            gap = abs(loss - accurate) / size
            if _is_cut_short(candidate, tolerance):
                mesh, trouble = _extend(problem), "restrictions last to the end of the horizon"
            elif gap > tolerance and mesh.event and _tail_share(candidate) > gap / 4:
                mesh, trouble = _extend(problem), "costs go on past the horizon"
            elif gap > tolerance and (more := mesh.with_more_branches()).branches > mesh.branches and mesh.event:
                mesh, trouble = more, "the arrival times are too few"
            elif gap > (5 if mesh.event else 1) * tolerance:
                trouble = f"the optimiser and the simulation differ by {gap:.2%}"
                mesh = shorter_steps if mesh.tail == 0 else _extend(problem)
            elif excess > ROUNDING:
                trouble = f"a limit is exceeded by {excess:.3%}"
                if excess > 0.02 and mesh.tail > 0 and candidate.excess < 0.01:
                    mesh = _extend(problem)
                elif excess - candidate.excess > 2 * margin:
                    mesh = shorter_steps
                else:
                    margin += excess
            elif candidate.slack > tolerance:
                trouble = "the optimiser is still making progress"
            else:
                error = size * (mesh_error + gap + candidate.slack) + abs(accurate - candidate.loss)
                error += size * margin * float(problem.excess_weights @ candidate.penalty.multipliers)
                days = float(problem.trunk[-1]) * problem.system.model.days_per_unit
                return Optimum(policy, loss, costs, error, (), 1, days)
        finer = _on(problem, mesh)
        levels = finer.levels(policy)
        before = finer.evaluate(levels)[0]
        candidate = descend(finer, levels, tolerance / 10, margin, candidate.penalty)
        if mesh.edges[-1] > problem.mesh.edges[-1]:
            mesh_error = math.inf
        elif mesh_error > tolerance / 2:
            mesh_error = abs(before - candidate.loss) / size if finer.size > problem.size else 0.0
    raise ConvergenceError(
        f"The direct method did not reach a relative error of {tolerance:g}: {trouble}. "
        "Try a larger --tolerance, a shorter horizon, or smoother equations."
    )


def _on(problem: Problem, mesh: Mesh) -> Problem:
    return problem if mesh is problem.mesh else Problem(problem.systems, mesh, problem.gauges, problem.risk)


def _split(candidate: Candidate, mesh: Mesh, tolerance: float) -> Mesh:
    """Cut in two each interval whose halves would move apart: where the gradient on them leaves room to gain."""
    problem, numbers = candidate.problem, candidate.problem.system.numbers
    halved = _on(problem, mesh.halved())
    levels = halved.levels(problem.policy(candidate.levels))
    loss, excess = halved.evaluate(levels)
    with np.errstate(invalid="ignore"):
        gradient = halved.gradient(1 / (abs(loss) or 1.0), np.zeros(len(excess)))
        room = np.maximum(gradient * (levels - numbers.lower), gradient * (levels - numbers.upper)).sum(axis=1)
    promising = ~(room < tolerance / 100)
    # An interval at a bound can hide the start of a move within the half that borders on one.
    steps = np.abs(np.diff(levels, axis=0)).any(axis=1)
    promising |= (np.append(steps, False) & np.roll(promising, -1)) | (np.append(False, steps) & np.roll(promising, 1))

    def kept(old: Integers, new: Integers, intervals: Floats) -> Integers:
        return np.union1d(old, new[1:-1][(intervals[:-1] + intervals[1:]) > 0])

    branches = promising[halved.n_trunk :].reshape(len(halved.arrivals) - 1, halved.n_branch).sum(axis=0)
    return replace(
        mesh,
        edges=kept(mesh.edges, halved.mesh.edges, promising[: halved.n_trunk].astype(float)),
        branch_edges=kept(mesh.branch_edges, halved.mesh.branch_edges, branches),
    )


def _is_cut_short(candidate: Candidate, tolerance: float) -> bool:
    """Whether an endless problem's restrictions reach the last part of the mesh while it still matters."""
    problem, numbers = candidate.problem, candidate.problem.system.numbers
    if problem.mesh.tail == 0:
        return False
    late = np.append(problem.trunk[1:] > 0.8 * problem.trunk[-1], np.zeros(problem.size - problem.n_trunk, bool))
    used = np.abs(candidate.levels - numbers.default) / problem.ranges
    weighted = (used * problem.importance())[:, problem.restrictions]
    return bool(weighted[late].sum() > 5 * tolerance * weighted.sum())


def _tail_share(candidate: Candidate) -> float:
    """Return the relative change in the loss from integrating for much longer."""
    problem = candidate.problem
    longer = _on(problem, replace(problem.mesh, tail=8 * problem.mesh.tail))
    return abs(longer.evaluate(candidate.levels)[0] - candidate.loss) / (abs(candidate.loss) or 1.0)


def _extend(problem: Problem) -> Mesh:
    mesh = problem.mesh.extended(problem.system.numbers.discount)
    if mesh.edges[-1] * mesh.quantum * problem.system.model.days_per_unit > 10 * MAX_DAYS:
        raise ConvergenceError(
            "The best policy still depends on the horizon after centuries. Give the model a horizon, a higher "
            "discount rate or a vaccine, or use --method hjb."
        )
    return mesh


def _simulated_excess(problem: Problem, policy: Steps | Contingent) -> float:
    """Return the greatest excess of any limit on finely sampled, independent simulations."""
    if not problem.gauges.limits.names:
        return -math.inf
    worst = -math.inf
    for scenario in problem.scenarios:
        course = scenario.course
        unit, end = course.system.model.days_per_unit, course.times[-1]
        span = min(end if problem.mesh.tail == 0 or problem.gauges.sums else 2 * end, MAX_DAYS / unit)
        path = run(course.system, policy, span=span, arrivals=course.arrivals, step=0.125 / unit)
        worst = max(worst, float(problem.gauges.along(path).max()))
    return worst
