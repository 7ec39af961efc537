"""The best constant R0: the cost of distancing against the lives that it saves (equations 13 and 14)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import SkipValidation
from scipy.optimize import minimize_scalar

from epiplan.arguments import checked
from epiplan.errors import InputError
from epiplan.model.checks import check_expression
from epiplan.model.expressions import evaluate, excerpt
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.papers.arguments import NonNegative, Parameters, Population, YearlyOutput
from epiplan.papers.pindyck.outbreaks import DATES, POPULATION
from epiplan.papers.pindyck.valuation import YEARLY_OUTPUT, Economy, economy
from epiplan.papers.pindyck.wave import Wave
from epiplan.papers.reporting import Figure, write_up
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PEOPLE, PER_CASE
from epiplan.report.text import number
from epiplan.results.result import Result

# A bare number is an expression too.
Cost = SkipValidation[str]
COST = "daily_output * distancing_cost * (1 - R0 / reproduction)**2"
# The paper's trade-off holds where an epidemic takes off. Below R0 = 1, stricter distancing also ends sooner.
_LOWEST = 1.05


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

    def margins(self, reproduction: float) -> list[Figure]:
        """The two sides of equation 14, and the three parts of its right side, for a small cut in R0."""
        low, high = max(reproduction - 1e-5, self.lowest), min(reproduction + 1e-5, self.free.reproduction)
        days = self.free.at(reproduction).end
        longer = (self.free.at(low).end - self.free.at(high).end) / (high - low)
        stricter = days * (self.daily(low, days) - self.daily(high, days)) / (high - low)
        wear = longer * (self.daily(reproduction, days * (1 + 1e-6)) - self.daily(reproduction, days)) / 1e-6
        extra, unit = longer * self.daily(reproduction, days), "dollars per unit of R0"
        return [
            ("marginal_benefit", "Benefit of a further cut", (self.lives(high) - self.lives(low)) / (high - low), unit),
            ("marginal_cost", "Cost of a further cut", stricter + wear + extra, unit),
            ("marginal_cost_stricter", "Of which, stricter days", stricter, unit),
            ("marginal_cost_longer", "Of which, more days", extra, unit),
            ("marginal_cost_wear", "Of which, days that cost more as they go on", wear, unit),
        ]

    @property
    def assumptions(self) -> list[str]:
        """What the answer rests on."""
        origin = " The paper gives no cost, so this one is an assumption." if self.cost == COST else ""
        return [
            f"A day of distancing costs {self.cost} dollars, for R0 from {self.lowest:g} to "
            f"{self.free.reproduction:g}.{origin}",
            self.country.assumption,
            DATES,
        ]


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


@checked
def best_constant(
    *,
    cost: Cost = COST,
    lowest: NonNegative | None = None,
    count_second_wave: bool = False,
    dollars_per_life: NonNegative | None = None,
    population: Population = POPULATION,
    yearly_output: YearlyOutput = YEARLY_OUTPUT,
    parameters: Parameters = None,
) -> Result:
    """The constant R0 that makes N(R0)·C(R0, N) + V·D(R0) least, for a daily cost C that you write.

    Parameters
    ----------
    cost
        The whole country's cost in dollars a day, in the expression language of model files. It may read ``R0``,
        ``N`` (the days until the epidemic ends), ``daily_output`` and the model's parameters, of which
        ``reproduction`` is R0 with no distancing.
    lowest
        The lowest R0 to consider. By default 1.05, or what ``max_distancing`` allows if that is higher.
    count_second_wave
        Count the deaths of a wave that follows once distancing is lifted. The paper's equations leave them out.
    dollars_per_life
        Replaces the model's ``value_of_life``, which is in years of output per head and comes to $11 million.
    population, yearly_output
        The country's people, and its output in dollars a year.
    parameters
        Changes to the model ``sird``.

    Returns
    -------
    Result
        The best ``reproduction``, the ``days`` for which it is held, ``deaths`` (a share of the population), and
        ``distancing_cost``, ``lives_cost``, ``total_cost`` and ``total_cost_no_policy`` (dollars).

    Examples
    --------
    >>> found = epiplan.papers.pindyck.best_constant(cost="2e10 * (3 - R0)**2").summary
    >>> round(found["reproduction"], 2)
    1.81
    """
    problem = tradeoff(
        economy(parameters, dollars_per_life, population, yearly_output), cost, lowest, count_second_wave
    )
    best, highest = problem.best(), problem.free.reproduction
    days, total, nothing = problem.free.at(best).end, problem.total(best), problem.total(highest)
    grid = np.linspace(problem.lowest, highest, 101)
    frame = pd.DataFrame([(problem.distancing(r), problem.lives(r)) for r in grid], columns=["distancing", "lives"])
    frame = (frame.assign(total=frame.sum(axis=1)) / 1e12).assign(reproduction=grid)
    units = dict.fromkeys(frame.columns, "trillion dollars") | {"reproduction": PER_CASE}
    lines = tuple(Line("costs", "reproduction", name, name.title()) for name in ("total", "distancing", "lives"))
    advice = f"Hold R0 at {best:.3g} for {days:,.0f} days" if best < highest else f"Leave R0 at {highest:g}"
    return write_up(
        "Pindyck: the best constant R0",
        f"{advice}. At ${number(problem.country.dollars_per_life, 3)} a life and the stated cost of distancing, the "
        f"total cost is ${number(total, 3)}, against ${number(nothing, 3)} with no policy.",
        [
            ("reproduction", "Best constant R0", best, PER_CASE),
            ("days", "Time until the epidemic ends", days, "days"),
            ("deaths", "Deaths", problem.deaths(best), PEOPLE),
            ("distancing_cost", "Cost of distancing", problem.distancing(best), "dollars"),
            ("lives_cost", "Cost of deaths", problem.lives(best), "dollars"),
            ("total_cost", "Total cost", total, "dollars"),
            ("total_cost_no_policy", "Total cost with no policy", nothing, "dollars"),
            ("loss", "Total cost, against output", total / yearly_output, YEARS_OF_OUTPUT),
            *problem.margins(best),
        ],
        {"cost": cost, "lowest": problem.lowest, "count_second_wave": count_second_wave, **problem.country.options},
        model=problem.country.model,
        tables={"costs": Table("Costs at each R0", frame, units, {"reproduction": "R0"})},
        charts=[Chart("Costs at each constant R0", "Cost", lines)],
        assumptions=problem.assumptions,
        warnings=_cautions(problem, best),
    )


def _cautions(problem: Tradeoff, best: float) -> list[str]:
    highest, found = problem.free.reproduction, []
    later = problem.free.at(best).after(highest)
    if later.excess > 0 and not problem.count_second_wave:
        people = number(round(later.deaths * problem.country.population), 3)
        found.append(
            f"Lifting this policy lets a second wave kill {people} more people, which the paper's equations leave "
            "out. Set count_second_wave to count them."
        )
    if best - problem.lowest < 1e-6:
        found.append("The best R0 is the lowest considered, so equation 14 need not balance. Set lowest to go further.")
    if idle := problem.daily(highest, problem.free.end):
        found.append(
            f"The cost is ${number(idle, 3)} a day at R0 {highest:g}, where there is no distancing; doing nothing is "
            "still taken to be free. Set reproduction to the R0 at which the cost is 0."
        )
    return found
