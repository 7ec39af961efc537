"""Draws of the outbreaks that could have given the data, for intervals.

Paths of R are sampled with the log of the expected counts taken as linear in the unknowns, and picked by the exact
likelihood. Each is then bent until the full model, with that draw's own parameter values, gives the same counts.
"""

import copy
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from epiplan.arrays import Floats
from epiplan.errors import ConvergenceError, InputError
from epiplan.inference.changes import Chain, wander
from epiplan.inference.estimate import Estimate
from epiplan.inference.likelihood import Likelihood
from epiplan.inference.setting import Course, Setting
from epiplan.model.distributions import uncertain
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce

_CANDIDATES = 3  # linear draws for each one that is kept
_SLACK = 0.03**2  # the variance by which bending may alter each change, beyond its prior's
_HIGHEST_R = 10.0
_WILD = 3.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Draw:
    """One outbreak: the values of the uncertain parameters, the daily contact scale, and what they give."""

    values: dict[str, float]
    setting: Setting
    scales: Floats
    states: Floats
    flow: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """Equally likely outbreaks. Of the `tried` draws, those that could not give the data were dropped."""

    draws: tuple[Draw, ...]
    tried: int
    dispersion: float  # of one day's count

    def forecast(self, days: int, random: np.random.Generator) -> Floats:
        """Return each draw's expected count on each coming day, as R goes on changing."""
        rows = []
        for draw, change in zip(self.draws, wander(random, len(self.draws), days), strict=True):
            setting = draw.setting
            scales = np.minimum(draw.scales[-1] * np.exp(change), max(_HIGHEST_R / setting.base, draw.scales[-1]))
            rows.append(setting.run(draw.states[-1], scales, setting.today).flow)
        return np.nan_to_num(np.array(rows), posinf=0.0).clip(0, self.draws[0].setting.population)

    def reported(self, expected: Floats, random: np.random.Generator) -> Floats:
        """Add the noise of reporting to expected daily counts."""
        return random.poisson(random.gamma(self.dispersion, expected / self.dispersion)).astype(float)


def seeded(seed: int, stream: int) -> np.random.Generator:
    """Return one of the independent streams of random numbers that a seed gives."""
    return np.random.default_rng([seed, stream])


def sample(found: Estimate, count: int, random: np.random.Generator) -> Posterior:
    """Draw outbreaks around a likelihood fit, with the model's uncertain parameters spread over their ranges."""
    stated = uncertain(found.setting.model)
    shares = _spread_evenly(count, len(stated), random)
    columns = {name: each.quantile(own) for (name, each), own in zip(stated.items(), shares, strict=True)}
    draws = []
    with one_blas_thread(), np.errstate(all="ignore"):
        line, chain = _centred(found, random)
        paths, priors = line.sample(chain, _CANDIDATES * count)
        # Gumbel noise picks rows without replacement, with chances in proportion to their weights.
        picked = np.argsort(-line.log_weights(paths) - random.gumbel(size=len(paths)))[:count]
        for index, row in enumerate(random.permutation(picked)):
            announce(f"Drawing outbreaks that fit the data: {index + 1} of {count}")
            values = {name: float(column[index]) for name, column in columns.items()}
            if draw := line.realise(paths[row], priors[row], values):
                draws.append(draw)
    if len(draws) < max(count / 5, 2):
        raise ConvergenceError(
            f"Only {len(draws)} of {count} draws could reproduce the data, too few for intervals. Narrow the stated "
            "ranges, fit a shorter stretch with --since, or use --no-bands."
        )
    series = found.setting.series
    days = float(np.median((series.ends - series.starts)[series.usable][-8:]))
    return Posterior(tuple(draws), count, line.dispersion / days)


def _spread_evenly(count: int, dimensions: int, random: np.random.Generator) -> Floats:
    """Return a row of shares for each dimension, from a shifted Kronecker sequence: any run of it fills the cube."""
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, dimensions)))
    return np.asarray((random.random((dimensions, 1)) + np.outer(steps, np.arange(count))) % 1)


def _centred(found: Estimate, random: np.random.Generator) -> tuple["_Line", Chain]:
    """Move the point of linearisation from the fit, which holds R in the last weeks, to the posterior's centre."""
    assert found.mode is not None
    likelihood = Likelihood(found.setting, hold=False)
    levels = np.log(found.scales[np.unique(likelihood.blocks, return_index=True)[1]])
    line = _Line(likelihood, np.append(found.mode.unknowns[0], np.diff(levels, prepend=0.0)), found.mode.dispersion)
    chain = Chain(likelihood.size, likelihood.block_days, random)
    for _ in range(3):
        paths, priors = line.sample(chain, 60)
        # Draws scatter about the data as the truth does, so they give the dispersion without the fit's optimism.
        dispersion = likelihood.best_dispersion(np.exp(line.log_means(paths[20:])))
        bent = line.bend(likelihood, paths[20:].mean(axis=0), priors[20:].mean(axis=0))
        line = _Line(likelihood, line.centre if bent is None else bent[0], dispersion)
    return line, chain


def _levels(path: Floats) -> Floats:
    return np.append(path[0], path[1:].cumsum())


def _log_slopes(likelihood: Likelihood, path: Floats, course: Course) -> Floats:
    slopes = likelihood.slopes(_levels(path), course) / likelihood.expected(course)[:, None]
    slopes[:, :0:-1] = slopes[:, :0:-1].cumsum(axis=1)
    return slopes


class _Line:
    """The likelihood, linearised at `centre`. A path is the log seed, the first log scale, then each change."""

    def __init__(self, likelihood: Likelihood, centre: Floats, dispersion: float) -> None:
        self.likelihood, self.centre, self.dispersion = likelihood, centre, dispersion
        course = likelihood.run(_levels(centre))
        self.expected, self.slopes = likelihood.expected(course), _log_slopes(likelihood, centre, course)
        self.weights = likelihood.weights * self.expected * dispersion / (self.expected + dispersion)
        # A wild count, such as a backlog on the last day, pulls no harder than one at the edge of the noise.
        edge = _WILD * np.sqrt(1 / self.expected + 1 / dispersion) + 1 / self.expected
        self.residuals = np.clip(likelihood.counts / self.expected - 1, -edge, edge)
        self._tamed = copy.copy(likelihood)
        self._tamed.counts = self.expected * (1 + self.residuals)
        self.information = self.slopes.T @ (self.weights[:, None] * self.slopes)

    def log_means(self, paths: Floats) -> Floats:
        return np.asarray(np.log(self.expected) + (paths - self.centre) @ self.slopes.T)

    def sample(self, chain: Chain, count: int) -> tuple[Floats, Floats]:
        origin = np.append(self.centre[:2], np.zeros(len(self.centre) - 2))
        score = self.slopes.T @ (self.weights * self.residuals) + self.information @ (self.centre - origin)
        try:
            paths, priors = chain.sample(self.information, score, count, sweeps=3)
        except LinAlgError:
            raise ConvergenceError(
                "The fit is too ill-conditioned for intervals. Fit a shorter stretch with --since, or use --no-bands."
            ) from None
        return paths + origin, priors

    def log_weights(self, paths: Floats) -> Floats:
        """Return the log of the exact likelihood over the Gaussian one, up to a constant."""
        means = self.log_means(paths)
        gaussian = (means - np.log(self.expected) - self.residuals) ** 2 @ self.weights / 2
        exact = np.array([self._tamed.misfit(row, self.dispersion) for row in np.exp(means)])
        return np.asarray(np.nan_to_num(gaussian - exact, nan=-np.inf))

    def realise(self, path: Floats, prior: Floats, values: dict[str, float]) -> Draw | None:
        """Return the outbreak that gives a path's counts under these parameter values, if there is one."""
        likelihood = copy.copy(self.likelihood)
        try:
            likelihood.setting = likelihood.setting.with_parameters(values) if values else likelihood.setting
        except InputError:
            return None
        if (bent := self.bend(likelihood, path, prior)) is None:
            return None
        return Draw(values, likelihood.setting, likelihood.scales(_levels(bent[0])), bent[1].states, bent[1].flow)

    def bend(self, likelihood: Likelihood, path: Floats, prior: Floats) -> tuple[Floats, Course] | None:
        """Find by Gauss-Newton steps the path nearest to `path` whose exact counts are its linear ones."""
        target, stiffness = self.log_means(path), 1 / (prior + _SLACK)
        own, usual, shift = likelihood.setting, self.likelihood.setting, np.zeros(len(path))
        shift[:2] = np.log([usual.yield_per_infection / own.yield_per_infection, usual.base / own.base])

        def attempt(trial: Floats) -> tuple[float, Floats, Floats, Course]:
            course = likelihood.run(_levels(trial))
            gaps = np.log(likelihood.expected(course)) - target
            cost = (self.weights @ gaps**2 + stiffness @ (trial - path - shift) ** 2) / 2
            return float(cost) if np.isfinite(cost) and course.states.min() > -1e-9 else np.inf, trial, gaps, course

        cost, point, gaps, course = min(attempt(path + shift), attempt(self.centre + shift), key=lambda a: a[0])
        slopes, information, exact = self.slopes, self.information, False
        for _ in range(30 if np.isfinite(cost) else 0):
            gradient = slopes.T @ (self.weights * gaps) + stiffness * (point - path - shift)
            try:
                step = -cho_solve(cho_factor(information + np.diag(stiffness)), gradient)
            except (LinAlgError, ValueError):
                return None
            promised, before = -gradient @ step / 2, cost
            if promised < 0.2:
                break
            trials = (attempt(point + share * step) for share in (1.0, 0.4, 0.1, 0.02))
            cost, point, gaps, course = next((t for t in trials if t[0] < before), (cost, point, gaps, course))
            if exact and before - cost < 0.1:
                break
            # The slopes are the costly part, so they are kept for as long as they predict well.
            if exact := before - cost < 0.5 * promised:
                slopes = _log_slopes(likelihood, point, course)
                information = slopes.T @ (self.weights[:, None] * slopes)
        return (point, course) if np.isfinite(cost) and self.weights @ gaps**2 < 10 + len(path) / 2 else None
