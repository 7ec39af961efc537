"""The policies that every answer is held against: doing nothing, and holding the controls at one level for good."""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import EpiplanError
from epiplan.solvers.limits import ROUNDING, Gauges
from epiplan.solvers.simulation.expectation import expected_costs, random_events, scenarios
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.tempo import tempo

_SHARES = np.linspace(0, 1, 6)
# A constant that comes within this share of an answer's loss is tuned further.
_NEAR = 0.1
_RTOL, _ARRIVALS = 1e-5, 6


@dataclass(frozen=True, eq=False)
class Constant:
    """Levels that are held for good, with their expected costs."""

    policy: Steps
    costs: dict[str, float]

    @property
    def loss(self) -> float:
        """The expected discounted loss."""
        return sum(self.costs.values())


def constant_levels(system: System) -> Floats:
    """Return rows of levels that span the controls' ranges, starting with no policy.

    Up to two controls are combined freely. Of more, the restrictions move together and so do the others.
    """
    numbers = system.numbers
    if len(system.controls) <= 2:
        axes = [low + (high - low) * _SHARES for low, high in zip(numbers.lower, numbers.upper, strict=True)]
        rows = np.array(list(itertools.product(*axes)))
    else:
        restrictions = np.array([control.restriction for control in system.model.controls.values()])
        shares = [np.where(restrictions, *pair) for pair in itertools.product(_SHARES, repeat=2)]
        rows = numbers.default + np.unique(shares, axis=0) * (numbers.strictest - numbers.default)
    return np.vstack([numbers.default, rows[(rows != numbers.default).any(axis=1)]])


def held(system: System, levels: Floats) -> Steps:
    """Return the policy that holds some levels for good."""
    return Steps(system.controls, np.zeros(1), levels[None])


def better_constant(system: System, gauges: Gauges, loss: float) -> Constant | None:
    """Return the best constant that keeps the limits, if it has less than a given loss."""

    def rough(levels: Floats) -> float:
        with suppress(EpiplanError):
            return sum(expected_costs(system, held(system, levels), _ARRIVALS, _RTOL).values())
        return math.inf

    grid = constant_levels(system)
    tried = sorted(((rough(levels), levels) for levels in grid), key=lambda each: each[0])
    least, best = tried[0]
    if least < loss + _NEAR * abs(loss) and not gauges.names:
        # Tune along the line to the second best, and beyond the best as far on the other side.
        numbers, way = system.numbers, tried[min(1, len(tried) - 1)][1] - best

        def moved(share: float) -> Floats:
            return np.asarray(np.clip(best + share * way, numbers.lower, numbers.upper))

        with np.errstate(all="ignore"):
            found = minimize_scalar(lambda share: rough(moved(share)), bounds=(-1, 1), options={"xatol": 0.02})
        tried.insert(int(not found.fun < least), (found.fun, moved(found.x)))
    doubt = (0.02 if random_events(system) else 100 * _RTOL) * abs(loss)
    for levels in (levels for estimate, levels in tried if estimate < loss + doubt):
        if _keeps_limits(system, gauges, policy := held(system, levels)):
            constant = Constant(policy, expected_costs(system, policy))
            return constant if constant.loss < loss else None
    return None


def _keeps_limits(system: System, gauges: Gauges, policy: Steps) -> bool:
    if not gauges.names:
        return True
    pace, never = tempo(system), dict.fromkeys(random_events(system), math.inf)
    return all(
        gauges.along(run(system, policy, span=span, arrivals=arrivals, step=span / 4000, totals=gauges.sums)).max()
        <= ROUNDING
        for span in dict.fromkeys((min(500 * pace.tick, pace.reach), pace.reach))
        for arrivals in (never, *(each for _, each in scenarios(system, _ARRIVALS) if each))
    )
