"""R with no measures, from the fit and from what is published of the disease."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.inference.estimate import Estimate
from epiplan.inference.intervals import Intervals
from epiplan.inference.posterior import seeded
from epiplan.model.distributions import at_draw, uncertain
from epiplan.model.transforms.contacts import IMMUNE, PUBLISHED
from epiplan.solvers.simulation.reproduction import basic_reproduction

BETWEEN_OUTBREAKS = 0.2  # the standard deviation of log R from place to place, beyond that of its estimates; assumed
_CONFLICT = 2.5  # the standard deviations by which counts must outrun the published R for it to be set aside
_POINTS = 50


@dataclass(frozen=True)
class Opening:
    """R when fully open. Its logarithm has this `weight` of the `fitted` R's, and the rest of the `published` one's.

    A value that is `stated` stands alone.
    """

    fitted: float
    published: float
    weight: float = 1.0
    from_today: bool = False
    stated: float | None = None

    @property
    def value(self) -> float:
        """The central value."""
        return self.stated or float(self.fitted**self.weight * self.published ** (1 - self.weight))

    def drawn(self, spread: Intervals, seed: int) -> Floats | float:
        """Return its value in each draw."""
        if self.stated:
            return self.stated
        fitted = spread.today["current_reproduction" if self.from_today else "early_reproduction"]
        published = np.array([draw.setting.base for draw in spread.posterior.draws])
        published *= np.exp(seeded(seed, 4).normal(0, BETWEEN_OUTBREAKS, len(published)))
        return np.asarray(fitted**self.weight * published ** (1 - self.weight))


def opening(found: Estimate, stated: float | None = None) -> Opening:
    """Take the fitted early R, or today's if that is higher. A disease's published R is weighed in by precision."""
    setting, today = found.setting, float(found.reproduction[-1])
    early, parameters, weight = found.early_reproduction, setting.model.parameters, 1.0
    fitted, from_today = max(early, today), today > early
    if not stated and PUBLISHED in parameters and IMMUNE in parameters:
        prior, own = _published_variance(found), _fitted_variance(found, from_today)
        if math.log(fitted / setting.base) < _CONFLICT * math.sqrt(prior + own):
            weight = prior / (prior + own)
    return Opening(fitted, setting.base, weight, from_today, stated)


def _published_variance(found: Estimate) -> float:
    model, stated, variance = found.setting.model, uncertain(found.setting.model), BETWEEN_OUTBREAKS**2
    for name in sorted(stated.keys() & {PUBLISHED, IMMUNE}):
        ends = stated[name].quantile(ndtr([-1, 1])).tolist()
        low, high = (basic_reproduction(System(at_draw(model, {name: value}))) for value in ends)
        variance += (math.log(high / low) / 2) ** 2
    return variance


def _fitted_variance(found: Estimate, today: bool) -> float:
    """Return the variance of the fitted log R, from draws on the fit's line."""
    assert found.walk is not None
    line, points, random = found.walk.line, found.walk.points, np.random.default_rng(0)
    days = slice(-1, None) if today else found.highest_early_days
    logs = []
    for point in points[:: max(len(points) // _POINTS, 1)]:
        step = line.unknowns(point.logs, line.normal(point.logs, point.kinds), random).step
        logs.append(step[1:].repeat(np.diff(line.blocks.edges))[days].mean())
    return float(np.var(logs, ddof=1))
