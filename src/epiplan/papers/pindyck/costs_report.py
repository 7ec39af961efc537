"""The words, tables and charts of Pindyck's calculations in dollars, under the name of each function."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.papers.pindyck.costs import COST, Economy, Tradeoff
from epiplan.papers.pindyck.report import DATES
from epiplan.papers.reporting import Numbers, described, write_up
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PEOPLE, PER_CASE
from epiplan.report.text import number, quantity
from epiplan.results.result import Result
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.paths.report import path_table
from epiplan.studies.paths.sentences import fade_out

_SLOPE = "dollars per unit of R0"


def _worth(country: Economy) -> str:
    years = quantity(country.model.parameters["value_of_life"].value, YEARS_OF_OUTPUT)
    return (
        f"A life is worth ${number(country.dollars_per_life)}, or {years}, among {number(country.population)} people "
        f"who produce ${number(country.output)} a year. Nothing is discounted."
    )


def _assumptions(problem: Tradeoff) -> list[str]:
    origin = " The paper gives no cost, so this one is an assumption." if problem.cost == COST else ""
    span = f"for R0 from {problem.lowest:g} to {problem.free.reproduction:g}"
    return [f"A day of distancing costs {problem.cost} dollars, {span}.{origin}", _worth(problem.country), DATES]


def willingness_to_pay(country: Economy, target: float, found: Numbers, frame: pd.DataFrame) -> Result:
    """Write up the demand for a lower R0."""
    units = {"reproduction": PER_CASE, "total": "trillion dollars", "marginal": f"trillion {_SLOPE}"}
    return write_up(
        "Pindyck: willingness to pay for a lower R0",
        f"Holding R0 at {target:g} instead of {country.model.parameters['reproduction'].value:g} saves "
        f"{number(round(found['lives_saved']), 3)} lives, worth ${number(found['willingness_to_pay'], 3)} at "
        f"${number(country.dollars_per_life, 3)} a life.",
        described(
            found,
            ("lives_saved", "Lives saved", "people"),
            ("willingness_to_pay", "Willingness to pay", "dollars"),
            ("years_of_output", "The same, against output", "years of output"),
            ("marginal", "For a further cut, at the margin", _SLOPE),
            ("marginal_at_start", "For the first cut, at the margin", _SLOPE),
            ("net_of_second_wave", "In total, if lifting brings a second wave", "dollars"),
        ),
        {"target": target, **country.options},
        model=country.model,
        tables={"demand": Table("Willingness to pay", frame, units, {"reproduction": "R0"})},
        charts=[
            Chart(title, "Willingness to pay", (Line("demand", "reproduction", name, title),))
            for name, title in (("total", "To bring R0 down to each level"), ("marginal", "To lower it a little more"))
        ],
        assumptions=[_worth(country), "R0 is held until the epidemic is over. Margins use the exact derivative."],
    )


def values_of_life(found: Numbers, frame: pd.DataFrame, options: Mapping[str, Any]) -> Result:
    """Write up the values of life in one unit."""
    units = {
        "value_of_life": YEARS_OF_OUTPUT,
        "as_money": "dollars",
        "everyone": "trillion dollars",
        "against_wealth": "times",
    }
    bars = Line("values", "value_of_life", "source", "Value of life", "across")
    return write_up(
        "Pindyck: values of life",
        f"At ${number(options['dollars_per_life'], 3)} a life, the population is worth "
        f"${number(found['aggregate'] / 1e12, 3)} trillion: {number(found['value_of_life'], 3)} years of its output "
        f"and {number(found['times_wealth'], 3)} times its wealth.",
        described(
            found,
            ("value_of_life", "The value being checked", YEARS_OF_OUTPUT),
            ("aggregate", "", "dollars"),
            ("years_of_consumption", "The same, against consumption", "years of consumption"),
            ("times_wealth", "The same, against wealth", "times net wealth"),
            ("wealth_per_head", "The most that everyone could pay at once", "dollars a head"),
            ("values", "", YEARS_OF_OUTPUT),
        ),
        options,
        tables={"values": Table("Values of life", frame, units)},
        shown=["values"],
        charts=[Chart("Values of life in one unit", "", (bars,))],
        assumptions=[
            "Each paper's dollars are divided by the output per head that the same paper uses.",
            "Drozd and Tavares put no value on life.",
        ],
    )


def best_constant(problem: Tradeoff, found: Numbers, frame: pd.DataFrame) -> Result:
    """Write up the best constant R0."""
    best, highest = found["reproduction"], problem.free.reproduction
    units = dict.fromkeys(frame.columns, "trillion dollars") | {"reproduction": PER_CASE}
    lines = tuple(Line("costs", "reproduction", name, name.title()) for name in ("total", "distancing", "lives"))
    advice = f"Hold R0 at {best:.3g} for {found['days']:,.0f} days" if best < highest else f"Leave R0 at {highest:g}"
    return write_up(
        "Pindyck: the best constant R0",
        f"{advice}. At ${number(problem.country.dollars_per_life, 3)} a life and the stated cost of distancing, the "
        f"total cost is ${number(found['total_cost'], 3)}, against ${number(found['total_cost_no_policy'], 3)} "
        "with no policy.",
        described(
            found,
            ("reproduction", "Best constant R0", PER_CASE),
            ("days", "Time until the epidemic ends", "days"),
            ("deaths", "Deaths", PEOPLE),
            ("distancing_cost", "Cost of distancing", "dollars"),
            ("lives_cost", "Cost of deaths", "dollars"),
            ("total_cost", "Total cost", "dollars"),
            ("total_cost_no_policy", "Total cost with no policy", "dollars"),
            ("loss", "Total cost, against output", YEARS_OF_OUTPUT),
            ("marginal_benefit", "Benefit of a further cut", _SLOPE),
            ("marginal_cost", "Cost of a further cut", _SLOPE),
            ("marginal_cost_stricter", "Of which, stricter days", _SLOPE),
            ("marginal_cost_longer", "Of which, more days", _SLOPE),
            ("marginal_cost_wear", "Of which, days that cost more as they go on", _SLOPE),
        ),
        {"cost": problem.cost, "lowest": problem.lowest, "count_second_wave": problem.count_second_wave}
        | problem.country.options,
        model=problem.country.model,
        tables={"costs": Table("Costs at each R0", frame, units, {"reproduction": "R0"})},
        charts=[Chart("Costs at each constant R0", "Cost", lines)],
        assumptions=_assumptions(problem),
        warnings=list(_cautions(problem, found)),
    )


def _cautions(problem: Tradeoff, found: Numbers) -> Iterator[str]:
    if found["uncounted_deaths"] is not None:
        yield (
            f"Lifting this policy lets a second wave kill {number(round(found['uncounted_deaths']), 3)} more people, "
            "which the paper's equations leave out. Set count_second_wave to count them."
        )
    if found["reproduction"] - problem.lowest < 1e-6:
        yield "The best R0 is the lowest considered, so equation 14 need not balance. Set lowest to go further."
    if found["idle_cost"]:
        yield (
            f"The cost is ${number(found['idle_cost'], 3)} a day at R0 {problem.free.reproduction:g}, where there is "
            "no distancing; doing nothing is still taken to be free. Set reproduction to the R0 at which the cost is 0."
        )


def dynamic_gain(problem: Tradeoff, vaccine_day: float, found: Numbers, paths: dict[str, Trajectory]) -> Result:
    """Write up the best path of R0 beside the constants."""
    country, constant = problem.country, found["constant_reproduction"]
    titles = {
        "dynamic": "Best path",
        "constant": f"Best constant, R0 = {constant:.3g}",
        "static": f"Equation 14's constant, R0 = {found['static_reproduction']:.3g}",
        "no_policy": "No policy",
    }
    tables = {name: _path_table(titles[name], path, problem.free.reproduction) for name, path in paths.items()}
    at_bound = tables["dynamic"].frame["reproduction"].min() < problem.lowest + 1e-6
    bound = f"The best path rests on the lowest R0 allowed, {problem.lowest:g}. Set lowest to see what less would gain."
    return write_up(
        "Pindyck: a dynamic policy against the best constant one",
        f"With a vaccine on day {vaccine_day:g}, varying R0 costs ${number(found['total_cost_dynamic'], 3)} in all, "
        f"against ${number(found['total_cost_constant'], 3)} for the best constant R0 of {constant:.3g}: a gain of "
        f"{found['gain_share']:.1%}.",
        described(
            found,
            ("gain", "Gain over the best constant", "dollars"),
            ("gain_share", "The same, in proportion", "share of the constant's total cost"),
            ("error_estimate", "Numerical error of the gain", "dollars"),
            ("constant_reproduction", "", PER_CASE),
            ("static_reproduction", "", PER_CASE),
            *[(f"total_cost_{name}", "", "dollars") for name in paths],
        ),
        {"cost": problem.cost, "vaccine_day": vaccine_day, "lowest": problem.lowest, **country.options},
        model=paths["dynamic"].system.model,
        tables=tables | {"policies": _comparison(paths, tables, country.output)},
        shown=["policies"],
        charts=[
            Chart(title, title, tuple(Line(name, "time", column, table.title) for name, table in tables.items()))
            for column, title in (("reproduction", "R0"), ("infected", "Infected"), ("deaths", "Deaths"))
        ],
        assumptions=[
            *_assumptions(problem),
            f"A vaccine stops all infection on day {vaccine_day:g}. Those infected by then still recover or die.",
            "Second waves count for every policy. Equation 14 knows of neither them nor the vaccine.",
        ],
        warnings=[*fade_out(paths["dynamic"], country.population), *([bound] if at_bound else [])],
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
