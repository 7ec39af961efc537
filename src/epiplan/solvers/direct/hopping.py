"""Looks for better local optima near the best one, by changing one stretch of its path and descending again.

Where an epidemic can return, each wave can be let run or held off, by each control. The local optima then multiply
with the waves, and starts that treat the whole horizon alike reach few of them.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from epiplan.arrays import Floats, Mask
from epiplan.model.structure import with_role
from epiplan.progress import announce
from epiplan.solvers.direct.descent import Candidate, JoinedError, descend
from epiplan.solvers.direct.mesh import is_forced
from epiplan.solvers.direct.problem import Problem

# The numbers of stretches that the path is cut into.
_STRETCHES = (1, 3, 9)
_MOST_ROUNDS, _MOST_CONTROLS, _MOST_STATES = 3, 3, 30
# A move is not tried if it changes its stretch by less than this share of the controls' range.
_SLIGHT = 0.15


def is_rugged(problem: Problem) -> bool:
    """Whether a problem is small enough to hop in, and likely to need it: waves can return, or controls compete."""
    system, model = problem.system, problem.system.model
    if problem.mesh.event or len(system.controls) > _MOST_CONTROLS or len(system.states) > _MOST_STATES:
        return False
    susceptible = with_role(model, "susceptible")
    renewed = any(flow.target in susceptible and flow.source not in susceptible for flow in model.flows.values())
    return renewed or not susceptible or len(system.controls) > 1 or is_forced(system)


def hopped(candidates: list[Candidate], tolerance: float) -> list[Candidate]:
    """Return the candidates, the best first, with up to two better ones before them."""
    best, problem, found = candidates[0], candidates[0].problem, list[Candidate]()
    for _ in range(_MOST_ROUNDS):
        before = best
        for part, level in _moves(problem):
            announce("Looking for a better optimum nearby")
            levels = np.where(part, level, best.levels)
            weights = problem.importance() * part
            if (np.abs(levels - best.levels) / problem.ranges * weights).sum() > _SLIGHT * weights.sum():
                with suppress(JoinedError):
                    other = descend(problem, levels, 5 * tolerance, best.penalty.margin, best.penalty, [best])
                    if other.excess <= max(best.excess, 0.0) and other.bare_loss < best.bare_loss - tolerance * abs(
                        best.loss
                    ):
                        found, best = [other, *found], other
        if best is before:
            break
    return [*found[:2], *candidates]


def _moves(problem: Problem) -> Iterator[tuple[Mask, Floats]]:
    """Yield which levels to change, and to what. Stretches are shorter where time counts for more."""
    numbers, count = problem.system.numbers, len(problem.system.controls)
    share = np.sqrt(problem.importance().sum(axis=1) * np.diff(problem.trunk))
    reached, rows = share.cumsum() / share.sum(), np.arange(problem.size)[:, None]
    for stretches in _STRETCHES:
        cuts = np.unique([0, *np.searchsorted(reached, np.arange(1, stretches) / stretches), problem.size])
        for first, last in pairwise(cuts):
            for controls in np.unique([*np.eye(count, dtype=bool), np.ones(count, dtype=bool)], axis=0):
                for level in (numbers.default, numbers.strictest):
                    yield (first <= rows) & (rows < last) & controls, level
