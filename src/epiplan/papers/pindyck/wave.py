"""One wave of the SIRD model at a constant R0, in closed form.

Everything is a function of z, the share removed since the wave began: S = S0·exp(-R0·z) and I = I0 + S0 - S - z.
The usual Lambert W form loses half its digits near R0·S0 = 1, so the terms that cancel there are taken out by hand.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.model.numbers import MAX_DAYS
from epiplan.model.schema import Model
from epiplan.solvers.simulation.simulator import run

# The epidemic begins and ends when infections stand at this part of their peak.
VISIBLE = 0.01
_MOST_EULER_DAYS = 2_000_000
_TIGHT = {"xtol": 1e-300, "rtol": 1e-15, "maxiter": 2000}


def _exp_remainder(x: float) -> float:
    """Return (exp(-x) - 1 + x) / x."""
    if x > 0.1:
        return (math.expm1(-x) + x) / x
    return -sum((-x) ** k / math.factorial(k + 1) for k in range(1, 12))


def _log_remainder(x: float) -> float:
    """Return x - log(1 + x)."""
    return x - math.log1p(x) if x > 0.01 else sum((-x) ** k / k for k in range(2, 11))


@dataclass(frozen=True)
class Wave:
    """A wave that starts with shares `infected` and `immune` of the population. Times are in days."""

    reproduction: float
    removal: float
    fatality: float
    infected: float
    immune: float = 0.0

    @classmethod
    def of(cls, model: Model) -> Self:
        """Return the first wave of the ``sird`` model, with no distancing."""
        p = {name: entry.value for name, entry in model.parameters.items()}
        seed = p["initial_infected"]
        return cls(p["reproduction"], p["removal"], p["fatality"], seed, p["vaccinated"] * (1 - seed))

    def at(self, reproduction: float) -> Self:
        """Return the wave from the same start at another R0."""
        return replace(self, reproduction=float(reproduction))

    def vaccinated(self, coverage: float) -> Self:
        """Return the wave with a share of the uninfected vaccinated before it starts."""
        return replace(self, immune=coverage * (1 - self.infected))

    def after(self, reproduction: float, vaccinated: float = 0.0) -> Self:
        """Return the wave that the same seed starts once this one is over and some of those left are vaccinated."""
        left = self.final_susceptible * (1 - vaccinated)
        return replace(self, reproduction=reproduction, infected=min(self.infected, left), immune=1 - left)

    @property
    def susceptible(self) -> float:
        """The share susceptible at the start."""
        return max(1 - self.immune - self.infected, 0.0)

    @property
    def excess(self) -> float:
        """R0·S0 - 1. Infections grow if it is positive."""
        return (self.reproduction - 1) - self.reproduction * (self.immune + self.infected)

    @property
    def herd_immunity(self) -> float:
        """The share that must be immune for infections not to grow."""
        return (self.reproduction - 1) / self.reproduction if self.reproduction > 1 else 0.0

    @property
    def peak(self) -> float:
        """The largest share infected at once: equations 6 and 12."""
        return self.infected + (_log_remainder(self.excess) / self.reproduction if self.excess > 0 else 0.0)

    @property
    def _removed_at_peak(self) -> float:
        return math.log1p(self.excess) / self.reproduction if self.excess > 0 else 0.0

    def _gain(self, removed: float) -> float:
        """Return (I - I0) / z."""
        return self.excess - (1 + self.excess) * _exp_remainder(self.reproduction * removed)

    def _infected(self, removed: float) -> float:
        return self.infected + removed * self._gain(removed)

    @cached_property
    def size(self) -> float:
        """The share ever infected, with the seed: equation 7. With no seed, it is the limit of a vanishing one."""
        if self.infected > 0:
            return float(brentq(self._infected, self._removed_at_peak, 2.0, **_TIGHT))
        return float(brentq(self._gain, 0.0, 2.0, **_TIGHT)) if self.excess > 0 else 0.0

    @property
    def final_susceptible(self) -> float:
        """The share still susceptible at the end."""
        return self.susceptible * math.exp(-self.reproduction * self.size)

    @property
    def deaths(self) -> float:
        """The share that dies: equation 8."""
        return self.fatality * self.size

    @property
    def marginal_deaths(self) -> float:
        """The derivative of `deaths` by R0, from above: fatality·S∞·z∞ / (1 - R0·S∞)."""
        if self.size == 0:
            return 2 * self.fatality * self.susceptible**2 if self.excess == 0 else 0.0
        damping = -self.excess - (1 + self.excess) * math.expm1(-self.reproduction * self.size)
        return self.fatality * self.final_susceptible * self.size / damping

    @property
    def equation_9(self) -> float:
        """What the paper gives for `marginal_deaths`. It is not the derivative of equations 7 and 8."""
        left = self.final_susceptible
        if not (0 < left < 1 and self.reproduction > 0):
            return math.nan
        return -self.fatality * left * math.log(left) / (self.reproduction * (1 - left))

    def _days(self, removed: float) -> float:
        """Return the time to reach z, the integral of dz / (γ·I), in a variable that grows like log z."""
        if self.infected == 0:
            raise InputError("With nobody infected at the start the epidemic has no dates. Set initial_infected.")

        def slowness(stretched: float) -> float:
            return self.infected * math.exp(stretched) / self._infected(self.infected * math.expm1(stretched))

        last = math.log(removed + self.infected) - math.log(self.infected)
        try:
            return float(quad(slowness, 0.0, last, epsabs=0, epsrel=1e-10, limit=200)[0]) / self.removal
        except OverflowError:
            raise InputError("The seed is too small to date the epidemic. Raise initial_infected.") from None

    def _crossing(self, low: float, high: float) -> float:
        level = VISIBLE * self.peak
        return self._days(brentq(lambda removed: self._infected(removed) - level, low, high, **_TIGHT))

    @property
    def onset(self) -> float:
        """The day when infections first stand at 1% of their peak."""
        return self._days(0.0) if self.infected >= VISIBLE * self.peak else self._crossing(0.0, self._removed_at_peak)

    @property
    def peak_day(self) -> float:
        """The day of the peak."""
        return self._days(self._removed_at_peak)

    @cached_property
    def end(self) -> float:
        """The day when infections fall back to 1% of their peak: the paper's N."""
        return self._crossing(self._removed_at_peak, 2.0)

    def phase_path(self) -> dict[str, Floats]:
        """Return the susceptible and the infected through the wave."""
        removed = np.linspace(0, self.size, 101)
        susceptible = self.susceptible * np.exp(-self.reproduction * removed)
        infected = np.maximum(self.infected + self.susceptible - susceptible - removed, 0.0)
        return {"susceptible": susceptible, "infected": infected}

    def measures(self) -> dict[str, float]:
        """Return the figures that `euler_measures` also gives."""
        names = ("peak", "peak_day", "onset", "end", "size", "final_susceptible", "deaths")
        return {name: getattr(self, name) for name in names}


def euler_path(model: Model) -> dict[str, Floats]:
    """Step the model one day at a time until the epidemic has died away."""
    daily, names = model.replace(time_step=1, costs=dict.fromkeys(model.costs)), list(model.compartments)
    states = System(daily).numbers.initial[None]
    while len(states) <= _MOST_EULER_DAYS:
        going_on = System(daily.with_initial(dict(zip(names, states[-1], strict=True))))
        try:
            states = np.vstack([states, run(going_on, span=min(max(len(states), 1000), MAX_DAYS)).states[1:, :-1]])
        except InputError:
            raise InputError(
                "Euler steps of a day empty a compartment more than once over. Lower the fastest rate, or use "
                "continuous time."
            ) from None
        path = dict(zip(names, states.T, strict=True))
        if path["I"][-1] <= 1e-10 * path["I"].max():
            return path
    raise ConvergenceError(
        f"The epidemic outlasts {_MOST_EULER_DAYS:,} daily steps. Use continuous time, or move R0 from 1."
    )


def euler_measures(path: dict[str, Floats]) -> dict[str, float]:
    """Read the peak, the dates and the final size off a daily path. The end is the last day at or above 1%."""
    infected, susceptible = path["I"], path["S"]
    visible = np.flatnonzero(infected >= VISIBLE * infected.max())
    return {
        "peak": float(infected.max()),
        "peak_day": float(infected.argmax()),
        "onset": float(visible[0]),
        "end": float(visible[-1]),
        "size": float(susceptible[0] + infected[0] - susceptible[-1]),
        "final_susceptible": float(susceptible[-1]),
        "deaths": float(path["D"][-1]),
    }
