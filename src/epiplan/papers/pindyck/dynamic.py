"""The question that the paper leaves open: how much is gained by letting R0 vary over time."""

from typing import Annotated

import numpy as np
import pandas as pd

from epiplan.arguments import Within, checked
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.expressions import names, substitute
from epiplan.model.schema import Model
from epiplan.papers.arguments import NonNegative, Parameters, Population, YearlyOutput
from epiplan.papers.pindyck.outbreaks import POPULATION
from epiplan.papers.pindyck.tradeoff import COST, Cost, Tradeoff, least, tradeoff
from epiplan.papers.pindyck.valuation import YEARLY_OUTPUT, economy
from epiplan.papers.reporting import write_up
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PEOPLE, PER_CASE
from epiplan.report.text import number
from epiplan.results.result import Result
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.simulation.policies import NO_POLICY, Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.paths.report import path_table
from epiplan.studies.paths.sentences import fade_out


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
    policies = {
        "dynamic": ("Best path", path),
        "constant": (f"Best constant, R0 = {constant:.3g}", held(constant)),
        "static": (f"Equation 14's constant, R0 = {static:.3g}", held(static)),
        "no_policy": ("No policy", NO_POLICY),
    }
    paths = {
        name: run(system, policy, span=vaccine_day + 5 / problem.free.removal) for name, (_, policy) in policies.items()
    }
    tables = {name: _path_table(policies[name][0], each, highest) for name, each in paths.items()}
    totals = {name: each.loss * yearly_output for name, each in paths.items()}
    gain = totals["constant"] - totals["dynamic"]
    share = gain / abs(totals["constant"]) if totals["constant"] else 0.0
    at_bound = tables["dynamic"].frame["reproduction"].min() < problem.lowest + 1e-6
    bound = f"The best path rests on the lowest R0 allowed, {problem.lowest:g}. Set lowest to see what less would gain."
    return write_up(
        "Pindyck: a dynamic policy against the best constant one",
        f"With a vaccine on day {vaccine_day:g}, varying R0 costs ${number(totals['dynamic'], 3)} in all, against "
        f"${number(totals['constant'], 3)} for the best constant R0 of {constant:.3g}: a gain of {share:.1%}.",
        [
            ("gain", "Gain over the best constant", gain, "dollars"),
            ("gain_share", "The same, in proportion", share, "share of the constant's total cost"),
            ("error_estimate", "Numerical error of the gain", optimum.error * yearly_output, "dollars"),
            ("constant_reproduction", "", constant, PER_CASE),
            ("static_reproduction", "", static, PER_CASE),
            *[(f"total_cost_{name}", "", total, "dollars") for name, total in totals.items()],
        ],
        {"cost": cost, "vaccine_day": vaccine_day, "lowest": problem.lowest, **problem.country.options},
        model=system.model,
        tables=tables | {"policies": _comparison(paths, tables, yearly_output)},
        shown=["policies"],
        charts=[
            Chart(title, title, tuple(Line(name, "time", column, table.title) for name, table in tables.items()))
            for column, title in (("reproduction", "R0"), ("infected", "Infected"), ("deaths", "Deaths"))
        ],
        assumptions=[
            *problem.assumptions,
            f"A vaccine stops all infection on day {vaccine_day:g}. Those infected by then still recover or die.",
            "Second waves count for every policy. Equation 14 knows of neither them nor the vaccine.",
        ],
        warnings=[*fade_out(paths["dynamic"], population), *([bound] if at_bound else [])],
    )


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


def _path_table(title: str, path: Trajectory, highest: float) -> Table:
    table = path_table(title, path)
    frame = table.frame[["time", "infected", "deaths"]].assign(reproduction=highest * (1 - path.controls[:, 0]))
    return Table(title, frame, {name: table.units.get(name, PER_CASE) for name in frame.columns})


def _comparison(paths: dict[str, Trajectory], tables: dict[str, Table], output: float) -> Table:
    rows = [
        (tables[name].title, p.loss * output, p.costs["output"] * output, p.totals["deaths"][-1], p.restricted()[2])
        for name, p in paths.items()
    ]
    frame = pd.DataFrame(rows, columns=["policy", "total_cost", "distancing", "deaths", "restricted"])
    units = {"total_cost": "dollars", "distancing": "dollars", "deaths": PEOPLE, "restricted": "days"}
    return Table("The policies on one problem", frame, units, {"distancing": "Of which, distancing"})
