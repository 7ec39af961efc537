"""What lives and distancing cost a country at each constant R0 (equations 13 and 14)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import SkipValidation
from scipy.optimize import minimize_scalar

from epiplan.arguments import Within, check
from epiplan.errors import InputError
from epiplan.model.checks import check_expression
from epiplan.model.expressions import evaluate, excerpt
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.arguments import Parameters
from epiplan.papers.pindyck.wave import Wave

POPULATION = 330e6
YEARLY_OUTPUT = 21e12
# A bare number is an expression too.
Cost = SkipValidation[str]
COST = "daily_output * distancing_cost * (1 - R0 / reproduction)**2"
# The paper's trade-off holds where an epidemic takes off. Below R0 = 1, stricter distancing also ends sooner.
_LOWEST = 1.05


@dataclass(frozen=True)
class Economy:
    """The ``sird`` model in a country of `population` people that produces `output` dollars a year."""

    model: Model
    population: float
    output: float

    @property
    def dollars_per_life(self) -> float:
        """The model's value of life in dollars."""
        return self.model.parameters["value_of_life"].value * self.output / self.population

    @property
    def options(self) -> dict[str, float]:
        """The arguments that repeat it."""
        return {"population": self.population, "yearly_output": self.output, "dollars_per_life": self.dollars_per_life}


def economy(parameters: Parameters, dollars_per_life: float | None, population: float, output: float) -> Economy:
    """Return the country that the arguments of a function with dollars describe."""
    per_head = output / population
    changes = dict(parameters or {})
    if dollars_per_life is not None:
        if "value_of_life" in changes:
            raise InputError("The value of life is given twice. Keep dollars_per_life or value_of_life.")
        dollars = check("dollars_per_life", dollars_per_life, Annotated[float, Within(0, 1e4 * per_head)])
        changes["value_of_life"] = dollars / per_head
    return Economy(load_model("sird", changes), population, output)


def least(loss: Callable[[float], float], low: float, high: float, count: int = 101) -> float:
    """Return where a function is least: each dip of a grid is refined, and the ends are kept as candidates."""
    grid = np.linspace(low, high, count)
    values = np.array([np.inf, *map(loss, grid), np.inf])
    candidates = [high, low]
    for dip in np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])).tolist():
        bounds = grid[max(dip - 1, 0)], grid[min(dip + 1, count - 1)]
        candidates += [grid[dip], minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x]
    return float(min(candidates, key=loss))


@dataclass(frozen=True)
class Tradeoff:
    """The costs, in dollars, of holding R0 at a level between `lowest` and that of no distancing."""

    country: Economy
    cost: str
    lowest: float
    count_second_wave: bool = False

    @property
    def free(self) -> Wave:
        """The epidemic with no distancing."""
        return Wave.of(self.country.model)

    def daily(self, reproduction: float, days: float) -> float:
        """C(R0, N)."""
        known = {name: entry.value for name, entry in self.country.model.parameters.items()}
        known |= {"R0": reproduction, "N": days, "daily_output": self.country.output / 365}
        found = float(evaluate(self.cost, {name: np.float64(value) for name, value in known.items()}))
        if not abs(found) < 1e100:
            raise InputError(
                f"cost: {excerpt(self.cost)} gives {found} at R0 = {reproduction:g} and N = {days:g}. "
                f"Make it finite for R0 from {self.lowest:g} to {self.free.reproduction:g}."
            )
        return found

    def distancing(self, reproduction: float) -> float:
        """Equation 13. Doing nothing costs nothing, whatever the expression says."""
        days = self.free.at(reproduction).end
        return days * self.daily(reproduction, days) if reproduction < self.free.reproduction else 0.0

    def deaths(self, reproduction: float) -> float:
        """The share that dies."""
        wave = self.free.at(reproduction)
        later = wave.after(self.free.reproduction)
        return wave.deaths + (later.deaths if self.count_second_wave and later.excess > 0 else 0.0)

    def lives(self, reproduction: float) -> float:
        """V·D(R0)."""
        return self.country.dollars_per_life * self.country.population * self.deaths(reproduction)

    def total(self, reproduction: float) -> float:
        """The sum that the best R0 makes least."""
        return self.distancing(reproduction) + self.lives(reproduction)

    def best(self) -> float:
        """The best constant R0."""
        return least(self.total, self.lowest, self.free.reproduction)

    def margins(self, reproduction: float) -> dict[str, float]:
        """The two sides of equation 14, and the three parts of its right side, for a small cut in R0."""
        low, high = max(reproduction - 1e-5, self.lowest), min(reproduction + 1e-5, self.free.reproduction)
        days = self.free.at(reproduction).end
        longer = (self.free.at(low).end - self.free.at(high).end) / (high - low)
        stricter = days * (self.daily(low, days) - self.daily(high, days)) / (high - low)
        wear = longer * (self.daily(reproduction, days * (1 + 1e-6)) - self.daily(reproduction, days)) / 1e-6
        extra = longer * self.daily(reproduction, days)
        return {
            "marginal_benefit": (self.lives(high) - self.lives(low)) / (high - low),
            "marginal_cost": stricter + wear + extra,
            "marginal_cost_stricter": stricter,
            "marginal_cost_longer": extra,
            "marginal_cost_wear": wear,
        }


def tradeoff(country: Economy, cost: str, lowest: float | None, count_second_wave: bool = False) -> Tradeoff:
    """Check the cost and the range of R0."""
    parameters = country.model.parameters
    check_expression("cost", str(cost), {*parameters, "R0", "N", "daily_output"})
    highest = parameters["reproduction"].value
    if lowest is None:
        lowest = max(_LOWEST, highest * (1 - parameters["max_distancing"].value))
    if lowest >= highest:
        raise InputError(
            f"There is no R0 to choose from {lowest:g} to {highest:g}. Raise reproduction, or set lowest below it."
        )
    return Tradeoff(country, str(cost), lowest, count_second_wave)
