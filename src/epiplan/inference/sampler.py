"""The posterior about one path, where the log counts are linear in the shocks, and a Markov chain that explores it.

Given the strengths and the kind of each shock and noise, all else is normal and is integrated out. So the chain moves
only those: the strengths by Metropolis steps, and the kinds by Gibbs steps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import jit
from epiplan.inference import changes, likelihood
from epiplan.inference.likelihood import Likelihood
from epiplan.inference.paths import Blocks
from epiplan.inference.setting import Course

# The prior variances of the log seed, about that of the path, and of the first log contact scale, about 0.
VAGUE = np.array([100.0, 1.0])
_SLACK = 0.1  # by how much the full model may miss the log of a week's count, beyond its Poisson error


@dataclass(frozen=True, eq=False)
class Point:
    """A place of the chain.

    Attributes
    ----------
    logs
        The log of each strength: the unrest, then those of the `Likelihood`.
    kinds
        Which variance each shock after the first two has, and then each count's noise.
    outliers
        For each series, the chance of each kind of noise.
    """

    logs: Floats
    kinds: Integers
    outliers: Floats

    @property
    def unrest(self) -> float:
        """The factor of the `Law`."""
        return math.exp(self.logs[0])


@dataclass(frozen=True, eq=False)
class Normal:
    """What is normal at a `Point`.

    A step from the line's path takes the shocks ``offsets + undo @ step``, and shocks move the log counts by `design`
    times them. The `variances` are those of the shocks and then the noises. The working counts lie `gaps` from their
    prior mean, with a covariance whose Cholesky `factor` is given. `evidence` is the point's log density.
    """

    design: Floats
    undo: Floats
    offsets: Floats
    variances: Floats
    gaps: Floats
    factor: Floats
    evidence: float


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A value of all that is integrated out. `step` leads from the line's own path to the one that `shocks` give.

    `log_means` are those of the Poisson counts, `log_shares` the part of them that is due to the reported shares, and
    `lags` the further delay of each series after the first, in days.
    """

    shocks: Floats
    step: Floats
    share_today: float
    log_means: Floats
    log_shares: Floats
    lags: Floats


class Line:
    """The model linearised about the path `centre`, and the Poisson likelihood about the log counts `means`."""

    def __init__(self, blocks: Blocks, counts: Likelihood, centre: Floats, course: Course, means: Floats) -> None:
        self.blocks, self.counts, self.centre, self.course, self.means = blocks, counts, centre, course, means
        daily, self.level_slopes = blocks.slopes(centre, course)
        self.levels, self.slopes = blocks.levels(course), counts.slopes(course.flows, daily)
        self.logs = np.log(counts.expected(course.flows))
        self.working = means + counts.counts / np.exp(means) - 1 - counts.known - self.logs
        self.poisson = 1 / (counts.weights * np.exp(means))
        self.slack = self.poisson + _SLACK**2 * 7 / counts.lengths
        self.fixed_root = counts.fixed_root(course.flows)
        self._fixed = self.fixed_root @ self.fixed_root.T + np.diag(self.poisson)
        self._shares = [root @ root.T for root in counts.shares]
        self._pulls = self._linear_pulls()

    def _linear_pulls(self) -> Floats:
        """Return the slopes of the shocks, and in a last column their values: without unrest, and for a unit of it."""
        blocks, size = self.blocks, self.blocks.size
        terms = np.zeros((4, size, size + 1))
        terms[0, :, :-1] = np.eye(size) - np.eye(size, k=-1) * (np.arange(size) > 1)[:, None]
        terms[0, 1:, -1] = terms[0, 1:, :-1] @ self.centre
        levels = np.column_stack([self.level_slopes, self.levels])[:-1]
        growth = np.diff(levels, axis=0) * (blocks.setting.generation / np.diff(blocks.edges)[:-1, None])
        crowding = changes.crowding(self.levels[1:-1] - blocks.setting.usual)
        terms[1:, 2:] = growth, growth * (growth[:, -1:] > 0), levels[1:] * crowding[:, None] / 2
        terms[3, 2:, -1] = crowding - changes.NEUTRAL
        return np.array([terms[0], np.einsum("bk,kbu->bu", np.vstack([np.zeros(3), blocks.law.pulls(1.0)]), terms[1:])])

    def gaps(self, course: Course, step: Floats) -> Floats:
        """Return by how much the log counts of a run fall short of those that the line gives for a step."""
        return np.asarray(self.logs + self.slopes @ step - np.log(self.counts.expected(course.flows)))

    def missed(self, course: Course, step: Floats, rows: slice = slice(None)) -> float:
        """Return the sum of the squared `gaps`, each in units of its `slack`. It is NaN for an impossible run."""
        return float((self.gaps(course, step) ** 2 / self.slack)[rows].sum()) if course.states.min() > -1e-9 else np.nan

    def tolerates(self, missed: float) -> bool:
        """Return whether a run is near enough to the line to stand for it."""
        return missed < 10 + len(self.logs) / 4

    def chances(self, outliers: Floats) -> Floats:
        """Return the chances of the `choices`, given those of each series' noise."""
        return np.vstack([self.blocks.law.chances[1:], outliers[self.counts.series]])

    def noises(self, logs: Floats) -> Floats:
        """Return the strength of each series' noise, and in a second row that of its share."""
        return np.exp(logs[1:]).reshape(2, -1)

    def choices(self, logs: Floats) -> Floats:
        """Return the three variances that each shock after the first two, and each noise, may have."""
        shocks = self.blocks.law.variances(np.exp(logs[0]))[1:]
        noises = likelihood.noise_variances(self.noises(logs)[0, self.counts.series], self.counts.lengths)
        return np.vstack([shocks, noises])

    def normal(self, logs: Floats, kinds: NDArray[Any]) -> Normal:
        """Return the normal part at a point. Rows of chances in place of its kinds give the mean variances."""
        size, choices = self.blocks.size, self.choices(logs)
        chosen = choices[np.arange(len(kinds)), kinds] if kinds.ndim == 1 else (choices * kinds).sum(axis=1)
        variances = np.concatenate([VAGUE, chosen])
        terms = self._pulls[0] + np.exp(logs[0]) * self._pulls[1]
        undo, offsets = np.asfortranarray(terms[:, :-1]), terms[:, -1]
        design = blas.dtrsm(1.0, undo, self.slopes, side=1, lower=1)
        covariance = blas.dsyrk(1.0, design * np.sqrt(variances[:size]), beta=1.0, c=self._fixed.T, lower=1)
        for rows, share, strength in zip(self.counts.rows, self._shares, self.noises(logs)[1], strict=True):
            covariance[rows, rows] += strength**2 * share
        covariance.flat[:: len(covariance) + 1] += variances[size:]
        # The noise has a mean of 1, and so its logarithm one below 0.
        gaps = self.working + design @ offsets + choices[size - 2 :, 0] / 2
        factor, failed = lapack.dpotrf(covariance, lower=1, overwrite_a=1)
        white = blas.dtrsv(factor, gaps, lower=1)
        prior = (logs[1:] - np.log(self.counts.medians)) / self.counts.spreads
        evidence = -np.inf
        if not failed:
            evidence = self.blocks.law.log_density(logs[0]) - (white @ white + prior @ prior) / 2
            evidence -= np.log(factor.diagonal()).sum()
        return Normal(
            design, undo, offsets, variances, gaps, factor, -np.inf if np.isnan(evidence) else float(evidence)
        )

    def unknowns(self, logs: Floats, normal: Normal, random: np.random.Generator | None = None) -> Unknowns:
        """Return the mean of what is integrated out or, given `random`, a draw: one from the prior, corrected."""
        size, counts, strengths = self.blocks.size, self.counts, self.noises(logs)[1]
        draw = random.standard_normal if random else np.zeros
        roots = [strength * root for strength, root in zip(strengths, counts.shares, strict=True)]
        sources, poisson = (np.sqrt(each) * draw(len(each)) for each in (normal.variances, self.poisson))
        fixed, *shares = (draw(root.shape[1]) for root in (self.fixed_root, *roots))
        prior = normal.design @ sources[:size] + sources[size:] + poisson + self.fixed_root @ fixed
        prior += np.concatenate([root @ own for root, own in zip(roots, shares, strict=True)])

        weights = lapack.dpotrs(normal.factor, normal.gaps - prior, lower=1)[0]
        shocks = sources[:size] + normal.variances[:size] * (weights @ normal.design)
        shares = [own + weights[rows] @ root for own, rows, root in zip(shares, counts.rows, roots, strict=True)]
        fixed, others = fixed + weights @ self.fixed_root, len(fixed) - 2 * (len(roots) - 1)
        log_shares = np.concatenate([root @ own for root, own in zip(roots, shares, strict=True)])
        return Unknowns(
            shocks=shocks,
            step=blas.dtrsv(normal.undo, shocks - normal.offsets, lower=1),
            share_today=float(strengths[0] * counts.share_today @ shares[0]),
            log_means=self.working + self.logs + counts.known - poisson - self.poisson * weights,
            log_shares=log_shares + self.fixed_root[:, others:] @ fixed[others:],
            lags=likelihood.LAG_DAYS * fixed[others + len(roots) - 1 :],
        )

    def information(self, normal: Normal) -> tuple[Floats, Floats]:
        """Return the information and the score of the evidence in the shocks after the first two, and the noises."""
        columns = np.column_stack([normal.design[:, 2:], np.eye(len(normal.gaps)), normal.gaps])
        white = blas.dtrsm(1.0, normal.factor, columns, lower=1)
        products = white.T @ white
        return np.ascontiguousarray(products[:-1, :-1]), products[-1, :-1].copy()


class Chain:
    """Metropolis within Gibbs. It keeps its place and its step sizes from one `Line` to the next."""

    def __init__(self, point: Point, random: np.random.Generator) -> None:
        self.point, self._random = point, random
        self._steps = np.full(len(point.logs), 0.6)

    def walk(self, line: Line, count: int, adapt: bool = False) -> Iterator[tuple[Point, Normal]]:
        """Yield `count` points. With `adapt`, the steps are tuned as it goes, so the points are not for keeping."""
        random, size = self._random, len(self._steps)
        normal = line.normal(self.point.logs, self.point.kinds)
        for _ in range(count):
            kinds = self.point.kinds.copy()
            seen = [np.bincount(kinds[line.blocks.size - 2 :][rows], minlength=3) for rows in line.counts.rows]
            outliers = np.array(
                [random.dirichlet(likelihood.OUTLIERS * likelihood.OUTLIERS_WORTH + each) for each in seen]
            )
            luck = random.gumbel(size=(len(kinds), 3)) + np.log(line.chances(outliers))
            _sweep(*line.information(normal), kinds, line.choices(self.point.logs), luck)
            self.point, normal = Point(self.point.logs, kinds, outliers), line.normal(self.point.logs, kinds)
            for moved in np.array_split(random.permutation(size), (size + 1) // 2):
                logs = self.point.logs.copy()
                logs[moved] += self._steps[moved] * random.standard_normal(len(moved))
                other = line.normal(logs, kinds)
                if accepted := np.log(random.random()) < other.evidence - normal.evidence:
                    self.point, normal = Point(logs, kinds, outliers), other
                if adapt:
                    self._steps[moved] *= np.exp(0.2 * (accepted - 0.4))
            yield self.point, normal


@jit
def _sweep(information: Floats, score: Floats, kinds: Integers, choices: Floats, luck: Floats) -> None:
    """Redraw each kind in turn, keeping the information and the score of those to come up to date."""
    size = len(kinds)
    for j in range(size):
        best, chosen, step = -np.inf, kinds[j], 0.0
        for kind in range(choices.shape[1]):
            added = choices[j, kind] - choices[j, kinds[j]]
            ratio = max(1 + added * information[j, j], 1e-12)
            gain = luck[j, kind] + (added * score[j] ** 2 / ratio - np.log(ratio)) / 2
            if gain > best:
                best, chosen, step = gain, kind, added / ratio
        if chosen != kinds[j]:
            kinds[j], row = chosen, information[j]
            for a in range(j + 1, size):
                score[a] -= step * row[a] * score[j]
                later, source, weight = information[a, a:], row[a:], step * row[a]
                for b in range(len(later)):
                    later[b] -= weight * source[b]
