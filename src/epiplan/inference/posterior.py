"""Draws of the outbreaks that could have given the data, and of what each goes on to do.

A draw is made on the line of the fit, with the model's uncertain parameters at their central values. It then gets its
own parameter values, and its infections are moved until the full model gives the same counts.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.errors import ConvergenceError, InputError
from epiplan.inference import likelihood
from epiplan.inference.changes import Law
from epiplan.inference.estimate import Estimate, realise
from epiplan.inference.paths import Blocks
from epiplan.inference.sampler import Line, Point, Unknowns
from epiplan.inference.setting import Setting
from epiplan.model.distributions import uncertain
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce

_FUTURES = 3000  # in all, at least
_CORRECTIONS = 5
_STIFFNESS = 0.05  # the usual change in log R from block to block that a correction makes


@dataclass(frozen=True, eq=False)
class Draw:
    """One outbreak: the values of the uncertain parameters, the daily contact scale, and what they give.

    `noise` and `wander` are the main series' strengths in `likelihood`, and `share` its log reported share today.
    `outliers` has the chance of each kind of its noise.
    """

    values: dict[str, float]
    setting: Setting
    scales: Floats
    states: Floats
    flow: Floats
    unrest: float
    noise: float
    wander: float
    share: float
    outliers: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """Equally likely outbreaks. Of the `tried` draws, those that could not give the data were dropped."""

    draws: tuple[Draw, ...]
    tried: int
    blocks: Blocks

    @property
    def futures(self) -> int:
        """How many futures each draw gets."""
        return math.ceil(_FUTURES / len(self.draws))

    def forecast(self, days: int, random: np.random.Generator) -> Floats:
        """Return the expected count on each coming day in `futures` rows for each draw, as R and the share change."""
        length, rows = self.blocks.length, []
        size = (len(self.draws), self.futures, math.ceil(days / length))
        law = Law(length, self.blocks.law.ages[-1] + length * np.arange(1, size[2] + 1))
        kinds = _kinds(law.chances, size, random)
        for draw, own, normal in zip(self.draws, kinds, random.standard_normal(size), strict=True):
            shocks = np.sqrt(law.variances(draw.unrest)[np.arange(size[2]), own]) * normal
            rows.append(
                self.blocks.roam(draw.setting, draw.scales, draw.states, law.pulls(draw.unrest), shocks)[:, :days]
            )
        kept, share, shares = math.exp(-1 / likelihood.WANDER_DAYS), self._each("share"), []
        for step in random.standard_normal((days, len(share))) * self._each("wander") * math.sqrt(1 - kept**2):
            shares.append(share := kept * share + step)
        return np.nan_to_num(np.vstack(rows) * np.exp(shares).T, posinf=0.0).clip(0, self.blocks.setting.population)

    def last_days(self, days: int) -> Floats:
        """Return the expected count on each of the last days before today, in the rows of a `forecast`."""
        rows = [draw.flow[len(draw.flow) - days :] * math.exp(draw.share) for draw in self.draws]
        return np.repeat(rows, self.futures, axis=0)

    def reported(self, expected: Floats, edges: Integers, random: np.random.Generator) -> Floats:
        """Return what would be reported between each two `edges`, which count days, for the rows of a `forecast`."""
        totals = np.add.reduceat(expected[:, : edges[-1]], edges[:-1], axis=1)
        totals *= np.exp(random.normal(0, likelihood.REVISION * self.blocks.law.maturity[-1], (len(totals), 1)))
        variances = likelihood.noise_variances(self._each("noise")[:, None], np.diff(edges))
        kinds = _kinds(self._each("outliers")[:, None], totals.shape, random)
        spread = np.sqrt(np.take_along_axis(variances, kinds[..., None], axis=-1)[..., 0])
        counts = random.poisson(totals * np.exp(spread * random.standard_normal(totals.shape) - variances[..., 0] / 2))
        return np.minimum(counts, math.floor(self.blocks.setting.population)).astype(float)

    def _each(self, name: str) -> Floats:
        return np.repeat([getattr(draw, name) for draw in self.draws], self.futures, axis=0)


def _kinds(chances: Floats, size: tuple[int, ...], random: np.random.Generator) -> Integers:
    """Pick one of the chances along a last axis."""
    return np.asarray((random.random((*size, 1)) > chances.cumsum(axis=-1)[..., :-1]).sum(axis=-1))


def seeded(seed: int, stream: int) -> np.random.Generator:
    """Return one of the independent streams of random numbers that a seed gives."""
    return np.random.default_rng([seed, stream])


def sample(found: Estimate, count: int, random: np.random.Generator, part: float = 1.0) -> Posterior:
    """Draw outbreaks from a fit's posterior, with the model's uncertain parameters spread over their ranges.

    Only the first `part` of them is made.
    """
    assert found.walk is not None
    line, points = found.walk.line, found.walk.points
    stated = uncertain(found.setting.model)
    shares = _spread_evenly(count, len(stated), random)
    columns = {name: each.quantile(own) for (name, each), own in zip(stated.items(), shares, strict=True)}
    draws = []
    with one_blas_thread(), np.errstate(all="ignore"):
        gain, linear = _gain(line), list[tuple[Point, Unknowns]]()
        for row, repeats in zip(*np.unique(np.arange(count) * len(points) // count, return_counts=True), strict=True):
            point = points[row]
            normal = line.normal(point.logs, point.kinds)
            linear += [(point, line.unknowns(point.logs, normal, random)) for _ in range(repeats)]
        order, count = random.permutation(count).tolist(), math.ceil(part * count)
        for index, row in enumerate(order[:count]):
            announce(f"Drawing outbreaks that fit the data: {index + 1} of {count}")
            values = {name: float(column[index]) for name, column in columns.items()}
            if draw := _draw(line, linear[row][0], linear[row][1], values, gain):
                draws.append(draw)
    if len(draws) < max(count / 5, 2):
        raise ConvergenceError(
            f"Only {len(draws)} of {count} draws could reproduce the data, too few for intervals. Narrow the stated "
            "ranges, fit a shorter stretch with --since, or use --no-bands."
        )
    return Posterior(tuple(draws), count, line.blocks)


def _spread_evenly(count: int, dimensions: int, random: np.random.Generator) -> Floats:
    """Return a row of shares for each dimension, from a shifted Kronecker sequence: any run of it fills the cube."""
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, dimensions)))
    return np.asarray((random.random((dimensions, 1)) + np.outer(steps, np.arange(count))) % 1)


def _gain(line: Line) -> Floats:
    """Return what turns gaps in the main series' log counts into a smooth change in the log infected."""
    rows, size = line.counts.rows[0], line.blocks.size
    weighted = line.slopes[rows].T / line.slack[rows]
    stiffness = np.diff(np.eye(size)[1:], axis=0) / _STIFFNESS
    information = weighted @ line.slopes[rows] + stiffness.T @ stiffness + np.eye(size)
    return np.asarray(line.level_slopes @ np.linalg.solve(information, weighted))


def _draw(line: Line, point: Point, drawn: Unknowns, values: dict[str, float], gain: Floats) -> Draw | None:
    """Return the outbreak that gives a linear draw's counts under these parameter values, if there is one."""
    central, rows = line.blocks.setting, line.counts.rows[0]
    try:
        setting = central.with_parameters(values) if values else central
    except InputError:
        return None
    shift, least, best = np.full(len(line.levels), setting.usual - central.usual), math.inf, None
    for _ in range(_CORRECTIONS):
        unknowns, course = realise(line, setting, point.unrest, drawn, shift)
        if not (missed := line.missed(course, drawn.step, rows)) < 0.8 * least:
            break
        least, best = missed, (line.blocks.scales(unknowns), course.states, course.flow)
        if missed < 0.5:
            break
        shift = shift + gain @ line.gaps(course, drawn.step)[rows]
    if best is None or not line.tolerates(least):
        return None
    noise, wander = line.noises(point.logs)[:, 0]
    return Draw(values, setting, *best, point.unrest, noise, wander, drawn.share_today, point.outliers[0])
