"""The penalised negative-binomial likelihood of a path of transmission."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from epiplan.arrays import Floats, Integers
from epiplan.inference.setting import Course, Setting
from epiplan.solvers.simulation import shooting

# A change d in log R costs PRICE * log(1 + |d| / SIZE) in log-likelihood: much for small changes, which are
# mostly noise, and little more for large ones. |d| is rounded off over SMOOTH, to keep derivatives.
PRICE, SIZE, SMOOTH = 3.0, 0.15, 0.02
# Counts per day that need no epidemic behind them, so that one stray case cannot steer the fit.
_STRAY = 0.005
_LONGEST_HOLD_DAYS = 21
# An outbreak's first counts grow with detection as much as with spread, so they get less weight.
FIRST_COUNTS, FIRST_WEIGHT = 10, 0.25


class Likelihood:
    """The unknowns are the log of the seed, then the log of the contact scale on each block of days.

    The last block covers the days that the data cannot yet speak of, from `held_from`. Without `hold`, they
    are cut into blocks like the others.
    """

    def __init__(self, setting: Setting, *, hold: bool = True) -> None:
        self.setting, series = setting, setting.series
        self.used = series.usable & (series.starts >= setting.start)
        self.counts = series.counts[self.used]
        first = (series.counts.cumsum() + series.earlier < FIRST_COUNTS) & (series.counts.sum() >= 10 * FIRST_COUNTS)
        self.weights = np.where(first, FIRST_WEIGHT, 1.0)[self.used]
        self._floor = _STRAY * (series.ends - series.starts)[self.used]
        self.days: Integers = np.arange(setting.start, setting.today)
        self.held_from = int(series.ends[self.used][-1]) - round(min(setting.delay, _LONGEST_HOLD_DAYS))
        self.block_days = int(np.clip(len(self.days) // 50, 2, 7))
        back = (self.held_from - self.days + self.block_days - 1) // self.block_days
        back = back.clip(0) if hold else back
        # Nor can they speak of changes long before the first count.
        earliest = setting.first_count - round(setting.delay)
        back = np.minimum(back, max((self.held_from - earliest) // self.block_days, 1))
        self.blocks: Integers = back[0] - back
        self.size = int(self.blocks[-1]) + 2
        self._jacobian = setting.system.jacobian(setting.outputs, (*setting.system.states, setting.system.controls[-1]))

    def scales(self, unknowns: Floats) -> Floats:
        """Return the contact scale on each of `days`."""
        return np.exp(unknowns[1:])[self.blocks]

    def run(self, unknowns: Floats) -> Course:
        """Simulate the outbreak that the unknowns describe."""
        setting = self.setting
        return setting.run(setting.seeded(np.exp(unknowns[0]), setting.immune), self.scales(unknowns), setting.start)

    def expected(self, course: Course) -> Floats:
        """Return the expected count in each interval that is used."""
        return self.setting.by_interval(course.flow, self.setting.start)[self.used] + self._floor

    def slopes(self, unknowns: Floats, course: Course) -> Floats:
        """Return the exact derivative of each expected count by each unknown."""
        setting = self.setting
        tangent = np.zeros((len(setting.untouched), self.size))
        tangent[:, 0] = np.exp(unknowns[0]) * setting.seed_direction
        found = np.zeros((len(course.controls), self.size))
        shooting.sensitivities(
            *(self._jacobian.address, setting.system.pack(setting.untouched), tangent, course.times, course.controls),
            *((self.blocks + 1).repeat(setting.substeps), course.stages, found),
        )
        daily = found.reshape(len(self.days), setting.substeps, -1).sum(axis=1)
        return setting.by_interval(daily, setting.start)[self.used] * setting.population

    def misfit(self, expected: Floats, dispersion: float) -> float:
        """Return minus the log-likelihood, averaged over any rows. A count's variance is mean + mean² / dispersion."""
        y, k = self.counts, dispersion
        terms = gammaln(y + k) - gammaln(k) - gammaln(y + 1) + y * np.log(expected / (expected + k))
        return float(((k * np.log1p(expected / k) - terms) @ self.weights).mean())

    def best_dispersion(self, expected: Floats) -> float:
        """Return the dispersion with the highest likelihood, from 0.2 to 2,000."""
        bounds = np.log([0.2, 2000.0])
        found = minimize_scalar(lambda x: self.misfit(expected, np.exp(x)), bounds=bounds, options={"xatol": 1e-2})
        return float(np.exp(found.x))

    def penalty(self, unknowns: Floats) -> tuple[float, Floats]:
        """Return the penalty on changes, and the matrix of the quadratic that touches it from above."""
        sizes = np.hypot(np.diff(unknowns[1:]), SMOOTH)
        weights = PRICE / (SIZE + sizes) / sizes
        matrix = np.zeros((self.size, self.size))
        inner = np.arange(1, self.size - 1)
        matrix[inner, inner] += weights
        matrix[inner + 1, inner + 1] += weights
        matrix[inner, inner + 1] = matrix[inner + 1, inner] = -weights
        return float(PRICE * np.log((SIZE + sizes) / (SIZE + SMOOTH)).sum()), matrix
