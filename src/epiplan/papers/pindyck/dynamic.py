"""The question that the paper leaves open: how much is gained by letting R0 vary over time."""

from typing import Annotated

import numpy as np

from epiplan.arguments import Within, checked
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.expressions import names, substitute
from epiplan.model.schema import Model
from epiplan.papers.arguments import NonNegative, Parameters, Population, YearlyOutput
from epiplan.papers.pindyck import costs_report
from epiplan.papers.pindyck.costs import (
    COST,
    POPULATION,
    YEARLY_OUTPUT,
    Cost,
    Tradeoff,
    economy,
    least,
    tradeoff,
)
from epiplan.results.result import Result
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.simulation.policies import NO_POLICY, Steps
from epiplan.solvers.simulation.simulator import run


@checked
def dynamic_gain(
    *,
    cost: Cost = COST,
    vaccine_day: Annotated[float, Within(1, 3650)] = 730,
    lowest: NonNegative | None = None,
    dollars_per_life: NonNegative | None = None,
    population: Population = POPULATION,
    yearly_output: YearlyOutput = YEARLY_OUTPUT,
    parameters: Parameters = None,
) -> Result:
    """How much less the best path of R0 costs than the best constant R0.

    Every policy faces one problem: infections go on, second waves included, until a vaccine stops them. A constant
    R0 is held until its epidemic ends or the vaccine comes. Day t of distancing costs the derivative of t·C(R0, t),
    so N days at one level cost N·C(R0, N), as in equation 13.

    Parameters
    ----------
    cost, lowest, dollars_per_life, population, yearly_output
        As in `best_constant`. The cost must be 0 with no distancing.
    vaccine_day
        The day on which infections stop. The paper has a horizon of under two years in mind.
    parameters
        Changes to the model ``sird``.

    Returns
    -------
    Result
        The ``gain`` over the best constant (dollars), ``gain_share`` of that constant's total cost, the
        ``constant_reproduction`` itself, and ``total_cost_dynamic`` and the like for each policy (dollars).

    Examples
    --------
    >>> found = epiplan.papers.pindyck.dynamic_gain().summary
    >>> round(found["gain_share"], 2)
    0.02
    """
    problem = tradeoff(economy(parameters, dollars_per_life, population, yearly_output), cost, lowest)
    system, highest = System(_model(problem, float(vaccine_day))), problem.free.reproduction

    def held(level: float) -> Steps:
        days = np.array([0.0, min(problem.free.at(level).end, vaccine_day)])
        return Steps(system.controls, days, np.array([[1 - level / highest], [0.0]]))

    constant = least(lambda level: run(system, held(level), span=0.0).loss, problem.lowest, highest, 61)
    static, optimum = problem.best(), optimise(system, guesses=[held(constant)])
    # The solver moves on whole days, so it can fall short of a constant that is already the best of all paths.
    path = min(optimum.policy, held(constant), key=lambda policy: run(system, policy, span=0.0).loss)
    policies = {"dynamic": path, "constant": held(constant), "static": held(static), "no_policy": NO_POLICY}
    paths = {name: run(system, each, span=vaccine_day + 5 / problem.free.removal) for name, each in policies.items()}
    found = {f"total_cost_{name}": each.loss * yearly_output for name, each in paths.items()}
    gain = found["total_cost_constant"] - found["total_cost_dynamic"]
    found |= {
        "gain": gain,
        "gain_share": gain / abs(found["total_cost_constant"]) if found["total_cost_constant"] else 0.0,
        "error_estimate": optimum.error * yearly_output,
        "constant_reproduction": constant,
        "static_reproduction": static,
    }
    return costs_report.dynamic_gain(problem, vaccine_day, found, paths)


def _model(problem: Tradeoff, vaccine_day: float) -> Model:
    """Return ``sird`` with the user's cost, no discounting and a vaccine on a known day."""
    model, highest = problem.country.model, problem.free.reproduction
    if any(problem.daily(highest, days) for days in (1.0, vaccine_day)):
        raise InputError(
            f"cost: it is not 0 at R0 {highest:g}, where there is no distancing. Write it in terms of "
            "(reproduction - R0), or set reproduction to the R0 at which it is 0."
        )

    def spent(days: str) -> str:
        meanings = {"R0": "reproduction * (1 - distancing)", "N": days}
        return f"({days}) * ({substitute(problem.cost, meanings)})"

    flow = f"({spent('t + 2e-4')} - {spent('t + 1e-4')}) / 1e-4 / daily_output"
    return model.with_parameters(max_distancing=1 - problem.lowest / highest).replace(
        horizon=vaccine_day + 15 / problem.free.removal,
        discount="0",
        parameters={
            "daily_output": {"value": problem.country.output / 365, "unit": "dollars a day", "description": "Output"},
            **dict.fromkeys({"vaccine_rate", "interest_rate"} - names(problem.cost)),
        },
        definitions={"lost_output": {"value": flow, "unit": "share of output"}},
        events={"vaccine": {"at": vaccine_day, "jump": {"S": 0, "R": "R + S"}, "description": "Vaccine"}},
    )
