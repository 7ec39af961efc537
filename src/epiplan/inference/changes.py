"""The prior on changes of R that intervals rest on, and a sampler for it under a linear Gaussian likelihood.

On any day log R drifts a little, and now and then it shifts or jumps. So its change from one block of days to the
next is normal, with one of three variances.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import jit

DRIFT = 0.006  # the standard deviation of log R's drift over one day
SHIFT, SHIFT_DAYS = 0.15, 45.0  # the standard deviation of a shift, and the mean days between two
JUMP, JUMP_DAYS = 0.6, 80.0
# The prior variances of the log seed and of the first log contact scale, about their fitted values.
_VAGUE = np.array([100.0, 1.0])


def mixture(days: int) -> tuple[Floats, Floats]:
    """Return the three variances of a change in log R over some days, and their chances."""
    shift, jump = days / SHIFT_DAYS, days / JUMP_DAYS
    return DRIFT**2 * days + np.array([0.0, SHIFT, JUMP]) ** 2, np.array([1 - shift - jump, shift, jump])


def wander(random: np.random.Generator, count: int, days: int) -> Floats:
    """Draw `count` paths of the change in log R over the coming days."""
    variances, chances = mixture(1)
    steps = np.sqrt(random.choice(variances, (count, days), p=chances)) * random.standard_normal((count, days))
    return np.asarray(steps.cumsum(axis=1))


class Chain:
    """A Gibbs sampler of each change's variance, with the changes integrated out so that a jump can move freely.

    The unknowns are two with a vague prior, then `size` - 2 changes.
    """

    def __init__(self, size: int, block_days: int, random: np.random.Generator) -> None:
        self._variances, chances = mixture(block_days)
        self._log_chances, self._random = np.log(chances), random
        self._kinds = np.ones(size - 2, dtype=np.int64)

    def sample(self, information: Floats, score: Floats, count: int, sweeps: int) -> tuple[Floats, Floats]:
        """Return `count` rows of unknowns x and of their prior variances, `sweeps` apart.

        The log-likelihood is ``score @ x - x @ information @ x / 2``.
        """
        size = len(score)
        drawn, priors = np.empty((count, size)), np.empty((count, size))
        for row in range(-1, count):
            prior = np.append(_VAGUE, self._variances[self._kinds])
            factor = cho_factor(information + np.diag(1 / prior), check_finite=False)
            covariance = np.ascontiguousarray(cho_solve(factor, np.eye(size), check_finite=False))
            mean = cho_solve(factor, score, check_finite=False)
            noise = solve_triangular(factor[0], self._random.standard_normal(size), check_finite=False)
            drawn[row], priors[row] = mean + noise, prior
            luck = self._random.gumbel(size=(sweeps, size - 2, 3)) + self._log_chances
            _sweep(covariance, mean, self._kinds, self._variances, luck)
        return drawn, priors


@jit
def _sweep(covariance: Floats, mean: Floats, kinds: Integers, variances: Floats, luck: Floats) -> None:
    """Redraw each variance in turn, keeping the unknowns' mean and covariance up to date by rank-one steps."""
    size, column = len(mean), np.empty(len(mean))
    for sweep in range(len(luck)):
        for change in range(len(kinds)):
            j, old = change + 2, variances[kinds[change]]
            best, chosen, step = -np.inf, kinds[change], 0.0
            for kind in range(len(variances)):
                added = 1 / variances[kind] - 1 / old
                ratio = max(1 + added * covariance[j, j], 1e-12)
                gain = luck[sweep, change, kind] - 0.5 * np.log(ratio * variances[kind] / old)
                gain -= 0.5 * added * mean[j] ** 2 / ratio
                if gain > best:
                    best, chosen, step = gain, kind, added / ratio
            if chosen != kinds[change]:
                kinds[change], moved = chosen, step * mean[j]
                for a in range(size):
                    column[a] = covariance[j, a]
                for a in range(size):
                    mean[a] -= moved * column[a]
                    for b in range(size):
                        covariance[a, b] -= step * column[a] * column[b]
