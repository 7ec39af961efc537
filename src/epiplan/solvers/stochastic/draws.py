"""Poisson and binomial counts for compiled code, at a cost that does not grow with their size."""

import math

import numpy as np

from epiplan.compile.jit import lean

_MANY = 16.0  # the mean from which a count is drawn from a corrected normal


@lean
def _skewed(random: np.random.Generator, mean: float, variance: float, skew: float) -> float:
    """Return a whole number with this mean and variance, and with a third moment of `skew` times the variance."""
    normal = random.standard_normal()
    # Rounding adds a twelfth to the variance, and the term for the skew a little more.
    spread = math.sqrt(variance - 1 / 12 - skew * skew / 18)
    return float(max(np.rint(mean + spread * normal + skew * (normal * normal - 1) / 6), 0.0))


@lean
def poisson(random: np.random.Generator, mean: float) -> float:
    """Draw a Poisson count: exactly if the mean is small, and otherwise with its first three moments."""
    if mean >= _MANY:
        return _skewed(random, mean, mean, 1.0)
    count, chance, left = 0.0, math.exp(-mean), random.random()
    while left > chance > 0:
        left, count = left - chance, count + 1
        chance *= mean / count
    return count


@lean
def binomial(random: np.random.Generator, trials: float, share: float) -> float:
    """Draw how many of some people are picked, in the same way. A share within rounding of 0 or 1 is certain."""
    least, count = min(share, 1 - share), 0.0
    if trials * least >= _MANY:
        count = min(_skewed(random, trials * least, trials * least * (1 - least), 1 - 2 * least), trials)
    elif trials == 1 and least > 1e-12:
        count = 1.0 if random.random() < least else 0.0
    elif trials > 0 and least > 1e-12:
        chance, left = math.exp(trials * math.log1p(-least)), random.random()
        while left > chance and count < trials and chance > 0:
            left, count = left - chance, count + 1
            chance *= (trials - count + 1) / count * least / (1 - least)
    return trials - count if share > 0.5 else count
