"""The best constant R0: the cost of distancing against the lives that it saves."""

import numpy as np
import pandas as pd

from epiplan.arguments import checked
from epiplan.papers.arguments import NonNegative, Parameters, Population, YearlyOutput
from epiplan.papers.pindyck import costs_report
from epiplan.papers.pindyck.costs import (
    COST,
    POPULATION,
    YEARLY_OUTPUT,
    Cost,
    economy,
    tradeoff,
)
from epiplan.results.result import Result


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
    held, total = problem.free.at(best), problem.total(best)
    later = held.after(highest)
    found = {
        "reproduction": best,
        "days": held.end,
        "deaths": problem.deaths(best),
        "distancing_cost": problem.distancing(best),
        "lives_cost": problem.lives(best),
        "total_cost": total,
        "total_cost_no_policy": problem.total(highest),
        "loss": total / yearly_output,
        **problem.margins(best),
        "uncounted_deaths": later.deaths * population if later.excess > 0 and not count_second_wave else None,
        "idle_cost": problem.daily(highest, problem.free.end),
    }
    grid = np.linspace(problem.lowest, highest, 101)
    frame = pd.DataFrame([(problem.distancing(r), problem.lives(r)) for r in grid], columns=["distancing", "lives"])
    return costs_report.best_constant(
        problem, found, (frame.assign(total=frame.sum(axis=1)) / 1e12).assign(reproduction=grid)
    )
