"""Searches from several starts and refines those that might win."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError, InputError
from epiplan.model.expressions import sides
from epiplan.model.numbers import MAX_DAYS
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce
from epiplan.solvers.direct.crossing import crossed
from epiplan.solvers.direct.descent import Candidate, descend
from epiplan.solvers.direct.mesh import first_mesh
from epiplan.solvers.direct.problem import Problem, Risk, mean
from epiplan.solvers.direct.refinement import MARGIN, Optimum, refine
from epiplan.solvers.direct.starts import feasible_levels, starting_levels
from epiplan.solvers.limits import Gauges, Limits
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import Contingent, Steps
from epiplan.solvers.tolerance import check_tolerance

TOLERANCE = 2e-4
# Local optima of the coarse mesh that come this close to the best are refined too.
_CONTENDING = 0.02


def require_decision(system: System) -> None:
    """Raise `InputError` unless the model has something to choose and something to minimise."""
    for section in ("controls", "costs"):
        if not getattr(system.model, section):
            raise InputError(f"{system.model.name} has no {section}, so there is nothing to solve. Add [{section}].")


def optimise(
    systems: System | Sequence[System],
    *,
    limits: Limits | None = None,
    change_every: float | None = None,
    tolerance: float = TOLERANCE,
    guesses: Sequence[Steps | Contingent] = (),
    search: bool = True,
    risk: Risk = mean,
) -> Optimum:
    """Find the path of the controls with the least loss.

    Parameters
    ----------
    systems
        One system, or several that differ in parameter values or initial state and must share one path.
    limits
        By default those of the model.
    change_every
        The days between the times at which controls may change; 1 by default.
    tolerance
        The relative error in the loss at which refinement stops.
    guesses, search
        Further starts, and whether to try the built-in ones as well.
    risk
        How the losses of several systems combine.
    """
    systems = [systems] if isinstance(systems, System) else list(systems)
    first = systems[0]
    require_decision(first)
    if change_every is not None and not 0.01 <= change_every <= MAX_DAYS:
        raise InputError(f"The policy cannot change every {change_every:g} days. Give a number such as 7.")
    check_tolerance(tolerance)
    stated = limits or Limits(first.model.limits)

    def within(systems: list[System], limits: Limits) -> Optimum:
        return _search(systems, Gauges(systems[0], limits), change_every, tolerance, guesses, search, risk)

    best = within(systems, stated)
    # The loss jumps where a path just grazes a threshold event. Gradients miss that; a limit finds it.
    for name, event in first.model.events.items():
        if event.when is not None:
            below, above = sides(event.when)
            disarmed = {name: event.model_copy(update={"when": None, "rate": event.rate or "0"})}
            with suppress(EpiplanError):
                avoiding = within(
                    [System(system.model.replace(events=disarmed)) for system in systems],
                    Limits({**stated.inequalities, name: f"{above} <= {below}"}, stated.output_budget),
                )
                costs = tuple(expected_costs(system, avoiding.policy) for system in systems)
                loss = risk(np.array([sum(each.values()) for each in costs]))[0]
                if loss < best.loss:
                    best = replace(avoiding, loss=loss, costs=costs, local_optima=(loss, *best.local_optima))
    return best


def _search(
    systems: list[System],
    gauges: Gauges,
    change_every: float | None,
    tolerance: float,
    guesses: Sequence[Steps | Contingent],
    search: bool,
    risk: Risk,
) -> Optimum:
    first = systems[0]
    horizon = max(system.numbers.horizon for system in systems)
    mesh = first_mesh(first, (change_every or 1.0) / first.model.days_per_unit, horizon)
    if gauges.readings:
        mesh = replace(mesh, step=min(mesh.step, 1 / first.model.days_per_unit))
    with one_blas_thread():
        problem = Problem(systems, mesh, gauges, risk)
        starts = [problem.levels(guess) for guess in guesses] + (starting_levels(problem) if search else [])
        if gauges.limits.names:
            starts.append(feasible_levels(problem, starts))
        candidates = _explore(problem, starts, tolerance)
        best, losses = _best_refined(candidates, tolerance)
    distinct = [
        loss for loss, lower in zip(losses, [-math.inf, *losses], strict=False) if loss - lower > 2e-3 * abs(loss)
    ]
    return replace(best, local_optima=tuple(distinct), starts=len(starts))


def _explore(problem: Problem, starts: list[Floats], tolerance: float) -> list[Candidate]:
    """Descend from each start, and return the distinct local optima, the best first."""
    found = []
    for index, start in enumerate(starts):
        announce(f"Optimising from start {index + 1} of {len(starts)}")
        if not any(np.array_equal(start, earlier) for earlier in starts[:index]):
            found.append(descend(problem, start, 5 * tolerance, 10 * MARGIN))
    usable = [c for c in found if math.isfinite(c.loss) and math.isfinite(c.slack)]
    if not usable:
        raise ConvergenceError(
            "The loss or its derivative is not finite from any start. Look for a log, root or division that is "
            "undefined within the controls' bounds."
        )
    usable = [c for c in usable if c.excess <= 0.01] or [min(usable, key=lambda c: c.excess)]
    if (levels := crossed(usable)) is not None:
        combined = descend(problem, levels, 5 * tolerance, 10 * MARGIN)
        usable += [combined] if math.isfinite(combined.loss) and combined.excess <= 0.01 else []
    numbers, weights = problem.system.numbers, problem.importance()
    distinct: list[Candidate] = []
    for candidate in sorted(usable, key=lambda c: c.loss):
        gaps = (
            np.abs(candidate.levels - kept.levels) / np.maximum(numbers.upper - numbers.lower, 1e-12)
            for kept in distinct
        )
        if all((gap * weights).sum() > 0.03 for gap in gaps):
            distinct.append(candidate)
    return distinct


def _best_refined(candidates: list[Candidate], tolerance: float) -> tuple[Optimum, list[float]]:
    """Refine the candidates in order while they might win. Returns the winner and every loss, the least first."""
    best = refine(candidates[0], tolerance)
    losses = [best.loss]
    for candidate in candidates[1:]:
        loss = candidate.loss
        if loss <= best.loss + _CONTENDING * abs(best.loss):
            try:
                refined = refine(candidate, tolerance)
                best, loss = min(best, refined, key=lambda optimum: optimum.loss), refined.loss
            except ConvergenceError:
                if loss < best.loss - best.error:
                    raise
        losses.append(loss)
    return best, sorted(losses)
