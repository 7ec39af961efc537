"""Searches from several starts and refines those that might win."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError
from epiplan.model.expressions import sides
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce
from epiplan.solvers.base import TOLERANCE, SolveOptions
from epiplan.solvers.constants import better_constant
from epiplan.solvers.direct.crossing import crossed
from epiplan.solvers.direct.descent import Candidate, JoinedError, descend, far_apart
from epiplan.solvers.direct.hopping import hopped, is_rugged
from epiplan.solvers.direct.mesh import first_mesh
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.direct.refinement import MARGIN, Goal, Optimum, refine
from epiplan.solvers.direct.starts import feasible_levels, starting_levels
from epiplan.solvers.limits import Gauges, Limits, gather_limits, require_decision
from epiplan.solvers.simulation.expectation import ending_day, expected_costs
from epiplan.solvers.simulation.policies import Contingent, Steps

# Local optima of the coarse mesh that come this close to the best are refined too.
_CONTENDING = 0.02
_CROWDED = 0.01
# For this long, limits and peaks are at first read every tick.
_WATCHED_TICKS = 730
# With no tolerance stated, an answer is returned with its error up to this share of the loss.
_TOLERATED = 0.01


def optimise(
    system: System,
    options: SolveOptions | None = None,
    *,
    guesses: Sequence[Steps | Contingent] = (),
    search: bool = True,
    aim: float = TOLERANCE,
) -> Optimum:
    """Find the path of the controls with the least loss, from the `guesses` and, with `search`, its own starts too.

    A tolerance among the options is met, or else `ConvergenceError` is raised. Without one, each source of error is
    held to `aim`. The answer is never worse than a constant that keeps the limits.
    """
    require_decision(system.model)
    options = options or {}
    stated = gather_limits(system.model, options)
    asked, every = options.get("tolerance"), options.get("change_every")
    goal = Goal(asked, asked, asked) if asked else Goal(aim, 5 * aim, _TOLERATED)
    gauges = Gauges(system, stated)
    best = _search(system, gauges, goal, every, guesses, search)
    # The loss jumps where a path just grazes a threshold event. Gradients miss that; a limit finds it.
    for name, event in system.model.events.items():
        if event.when is not None:
            below, above = sides(event.when)
            disarmed = {name: event.model_copy(update={"when": None, "rate": event.rate or "0"})}
            clear = Limits({**stated.inequalities, name: f"{above} <= {below}"}, stated.output_budget)
            with suppress(EpiplanError):
                other = System(system.model.replace(events=disarmed))
                avoiding = _search(other, Gauges(other, clear), goal, every, guesses, search)
                costs = expected_costs(system, avoiding.policy)
                if (loss := sum(costs.values())) < best.loss:
                    best = replace(avoiding, loss=loss, costs=costs, local_optima=(loss, *best.local_optima))
    if constant := better_constant(system, gauges, best.loss):
        if constant.loss < best.loss - best.error:
            best = _search(system, gauges, goal, every, [constant.policy, best.policy], search=False)
        if constant.loss < best.loss:
            optima = (constant.loss, *best.local_optima[1:])
            best = replace(best, policy=constant.policy, loss=constant.loss, costs=constant.costs, local_optima=optima)
    return replace(best, policy=_until_ending(system, best.policy, every))


def _until_ending(system: System, policy: Steps | Contingent, every: float | None) -> Steps | Contingent:
    """Return a path with the controls back at their default once an event has ended the problem."""
    if not isinstance(policy, Steps) or math.isinf(day := ending_day(system, policy)):
        return policy
    if every:
        day = math.ceil(day / every - 1e-9) * every
    elif day not in system.numbers.event_times * system.model.days_per_unit:
        # The restriction must still hold when the threshold is crossed.
        day *= 1 + 1e-6
    kept = policy.days < day
    return Steps(
        policy.controls, np.append(policy.days[kept], day), np.vstack([policy.values[kept], system.numbers.default])
    )


def _search(
    system: System, gauges: Gauges, goal: Goal, every: float | None, guesses: Sequence[Steps | Contingent], search: bool
) -> Optimum:
    mesh = first_mesh(system, every and every / system.model.days_per_unit, system.numbers.horizon)
    if gauges.readings or system.peaks:
        mesh = replace(mesh, watched=(0.0, _WATCHED_TICKS * mesh.tick, mesh.tick))
    with one_blas_thread():
        problem = Problem([system], mesh, gauges)
        starts = [problem.levels(guess) for guess in guesses] + (starting_levels(problem) if search else [])
        if gauges.limits.names:
            starts.append(feasible_levels(problem, starts))
        candidates = _explore(problem, starts, goal.aim)
        if search and is_rugged(problem):
            candidates = hopped(candidates, goal.aim)
        best, losses = _best_refined(candidates, goal)
    distinct = [
        loss for loss, lower in zip(losses, [-math.inf, *losses], strict=False) if loss - lower > 2e-3 * abs(loss)
    ]
    crowding = _crowding(losses, best.loss)
    if not crowding and candidates[0].loss - best.loss > _CROWDED * abs(best.loss):
        # Refinement gains so much that coarse losses can be set only against each other.
        coarse = [each.loss for each in candidates]
        crowding = max(_crowding(coarse[first:], best.loss) for first in range(len(coarse)))
    return replace(best, local_optima=tuple(distinct), starts=len(starts), crowding=crowding)


def _crowding(losses: list[float], best: float) -> float:
    shares = np.sort(losses) / (abs(best) or 1.0)
    distinct = shares[np.diff(shares, prepend=-np.inf) > TOLERANCE][:3]
    return float(np.ptp(distinct)) if len(distinct) == 3 and np.ptp(distinct) < _CROWDED else 0.0


def _explore(problem: Problem, starts: list[Floats], tolerance: float) -> list[Candidate]:
    """Descend from each start, and return the distinct local optima, the best first."""
    found: list[Candidate] = []
    for index, start in enumerate(starts):
        announce(f"Optimising from start {index + 1} of {len(starts)}")
        if not any(np.array_equal(start, earlier) for earlier in starts[:index]):
            with suppress(JoinedError):
                found.append(descend(problem, start, 5 * tolerance, 10 * MARGIN, known=found))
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


def _best_refined(candidates: list[Candidate], goal: Goal) -> tuple[Optimum, list[float]]:
    """Refine the candidates in order while they might win. Returns the winner and every loss, the least first."""
    best = refine(candidates[0], goal)
    losses = [best.loss]
    for better, candidate in pairwise(candidates):
        loss = candidate.loss
        if loss == better.loss:
            continue
        if loss <= max(best.loss, candidates[0].loss) + _CONTENDING * abs(best.loss):
            try:
                refined = refine(candidate, goal)
                best, loss = min(best, refined, key=lambda optimum: optimum.loss), refined.loss
            except ConvergenceError:
                if loss < best.loss - best.error:
                    raise
        losses.append(loss)
    return best, sorted(losses)
