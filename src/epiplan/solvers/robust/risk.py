"""The loss of a policy in each draw, and how its worst cases are weighed."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.solvers.direct.problem import Risk
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import Policy

RTOL, _ARRIVALS = 1e-6, 8


def losses(systems: Sequence[System], policy: Policy) -> Floats:
    """Return a policy's expected loss in each system, from the error-controlled simulator."""
    return np.array([sum(expected_costs(system, policy, _ARRIVALS, RTOL).values()) for system in systems])


def tail_mean(values: Floats, level: float) -> float:
    """Return the mean of the values above the quantile `level`: their conditional value at risk."""
    threshold = np.quantile(values, level, method="inverted_cdf")
    return float(threshold + np.maximum(values - threshold, 0).mean() / (1 - level))


def smooth_tail(level: float, width: float) -> Risk:
    """Return `tail_mean` as a risk with a derivative: its corner is rounded off over `width`."""

    def risk(values: Floats) -> tuple[float, Floats]:
        if not np.abs(values).max() < 1e12 * width:
            return math.nan, np.zeros(len(values))
        ends = values.min() - 40 * width, values.max() + 40 * width
        threshold = brentq(lambda x: expit((values - x) / width).mean() - (1 - level), *ends, xtol=1e-9 * width)
        above = (values - threshold) / width
        value = threshold + width * np.logaddexp(0, above).mean() / (1 - level)
        return float(value), expit(above) / (1 - level) / len(values)

    return risk
