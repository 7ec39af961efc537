"""Searches from several starts and refines those that might win."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError
from epiplan.model.expressions import sides
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce
from epiplan.solvers.base import TOLERANCE, SolveOptions
from epiplan.solvers.direct.crossing import crossed
from epiplan.solvers.direct.descent import Candidate, descend, far_apart
from epiplan.solvers.direct.mesh import first_mesh
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.direct.refinement import MARGIN, Optimum, refine
from epiplan.solvers.direct.starts import feasible_levels, starting_levels
from epiplan.solvers.limits import Gauges, Limits, gather_limits, require_decision
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import Contingent, Steps

# Local optima of the coarse mesh that come this close to the best are refined too.
_CONTENDING = 0.02


def optimise(
    system: System,
    options: SolveOptions | None = None,
    *,
    guesses: Sequence[Steps | Contingent] = (),
    search: bool = True,
) -> Optimum:
    """Find the path of the controls with the least loss, from the `guesses` and, with `search`, its own starts too."""
    require_decision(system.model)
    options = options or {}
    stated = gather_limits(system.model, options)
    best = _search(system, stated, options, guesses, search)
    # The loss jumps where a path just grazes a threshold event. Gradients miss that; a limit finds it.
    for name, event in system.model.events.items():
        if event.when is not None:
            below, above = sides(event.when)
            disarmed = {name: event.model_copy(update={"when": None, "rate": event.rate or "0"})}
            clear = Limits({**stated.inequalities, name: f"{above} <= {below}"}, stated.output_budget)
            with suppress(EpiplanError):
                avoiding = _search(System(system.model.replace(events=disarmed)), clear, options, guesses, search)
                costs = expected_costs(system, avoiding.policy)
                if (loss := sum(costs.values())) < best.loss:
                    best = replace(avoiding, loss=loss, costs=costs, local_optima=(loss, *best.local_optima))
    return best


def _search(
    system: System, limits: Limits, options: SolveOptions, guesses: Sequence[Steps | Contingent], search: bool
) -> Optimum:
    gauges, unit, tolerance = Gauges(system, limits), system.model.days_per_unit, options.get("tolerance") or TOLERANCE
    mesh = first_mesh(system, (options.get("change_every") or 1.0) / unit, system.numbers.horizon)
    if gauges.readings:
        mesh = replace(mesh, step=min(mesh.step, 1 / unit))
    with one_blas_thread():
        problem = Problem([system], mesh, gauges)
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
    usable.sort(key=lambda c: c.loss)
    return [usable[index] for index in far_apart(problem, [c.levels for c in usable], 0.03)]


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
