"""Looks for better local optima near the best one, by changing one stretch of its path and descending again.

Where an epidemic can return, each wave can be let run or held off. The local optima then multiply with the waves, and
starts that treat the whole horizon alike reach few of them.
"""

from collections.abc import Iterator

import numpy as np

from epiplan.arrays import Floats
from epiplan.progress import announce
from epiplan.solvers.direct.descent import Candidate, descend

_STRETCHES = (4, 12)
_MOST_ROUNDS = 3
_ALIKE = 0.15


def hopped(candidates: list[Candidate], tolerance: float) -> list[Candidate]:
    """Return the candidates with any better one that was found first."""
    best, found = candidates[0], []
    for _ in range(_MOST_ROUNDS):
        before = best
        for rows, level in _moves(best):
            announce("Looking for a better optimum nearby")
            levels, weights = best.levels.copy(), best.problem.importance()[rows]
            levels[rows] = level
            if (np.abs(levels - best.levels)[rows] / best.problem.ranges * weights).sum() > _ALIKE * weights.sum():
                other = descend(best.problem, levels, 5 * tolerance, best.penalty.margin, best.penalty)
                if other.excess <= max(best.excess, 0.0) and other.loss < best.loss - tolerance * abs(best.loss):
                    found, best = [other, *found], other
        if best is before:
            break
    return [*found[:2], *candidates]


def _moves(best: Candidate) -> Iterator[tuple[slice, Floats]]:
    problem, numbers = best.problem, best.problem.system.numbers
    spans = np.diff(problem.trunk)
    share = np.sqrt(problem.importance()[: problem.n_trunk].sum(axis=1) * spans)
    share[-1] = share[-2]
    reached = share.cumsum() / share.sum()
    for count in _STRETCHES:
        cuts = np.unique([0, *np.searchsorted(reached, np.arange(1, count) / count), problem.n_trunk])
        for first, last in zip(cuts, cuts[1:], strict=False):
            for level in (numbers.default, numbers.strictest):
                yield slice(first, last), level
