"""The best lockdown over time, and at every state."""

from dataclasses import replace
from typing import Annotated

from epiplan.arguments import Within, checked
from epiplan.papers.alvarez.case import FOR_EVER, Case, panels, solve_case
from epiplan.papers.arguments import Parameters, Share, state_of
from epiplan.papers.reporting import Figure, write_up
from epiplan.report.content import Chart, Field, Line, Table
from epiplan.report.figures import PEOPLE
from epiplan.report.text import quantity
from epiplan.results.result import Result
from epiplan.solvers.hjb.report import map_table
from epiplan.solvers.simulation.outcomes import summarise
from epiplan.studies.paths.report import comparison_table
from epiplan.studies.paths.sentences import policy_sentence


@checked
def time_paths(*, days: Annotated[float, Within(1, 3650)] | None = None, parameters: Parameters = None) -> Result:
    """The lockdown, the infected and the dead, with the best policy and without: Figures 1 and 3 to 8.

    Parameters
    ----------
    days
        The most days to chart. By default the charts end soon after the lockdown.
    parameters
        Values to change in the model ``lockdown``.

    Returns
    -------
    Result
        ``welfare_loss`` and ``output_loss`` (shares of output, for ever), ``deaths``, ``peak_infected`` and
        ``peak_locked_down`` (shares of the population), and the days of the lockdown's ``start`` and ``end``. Keys
        ending in ``_no_policy`` are those with no lockdown.

    Examples
    --------
    >>> found = epiplan.papers.alvarez.time_paths().summary
    >>> round(found["welfare_loss"], 3), round(found["welfare_loss_no_policy"], 3)
    (0.015, 0.019)
    """
    case = solve_case(parameters)
    scenarios = {"Best policy": case.best, "No policy": case.uncontrolled}
    best, nothing = (summarise(path) for path in scenarios.values())
    locked_down = case.best.values("locked_down")[0]
    figures: list[Figure] = [
        (key + suffix, "", value, each.units[key])
        for suffix, each in (("", best), ("_no_policy", nothing))
        for key, value in each.summary.items()
    ]
    figures.append(("peak_locked_down", "", locked_down.max(), PEOPLE))
    outcomes = comparison_table("Outcomes", dict(zip(scenarios, (best, nothing), strict=True)))
    return write_up(
        "Alvarez, Argente and Lippi: the best lockdown over time",
        f"{policy_sentence(case.best)} At most "
        f"{quantity(locked_down.max(), PEOPLE)} is kept from work. The welfare loss is "
        f"{quantity(best.summary['welfare_loss'], FOR_EVER)}, against "
        f"{quantity(nothing.summary['welfare_loss'], 'share')} with no policy.",
        figures,
        {"days": days},
        model=case.model,
        tables={**case.tables("path", days), "outcomes": outcomes},
        shown=["outcomes"],
        charts=panels("path"),
        assumptions=case.model.assumptions[1:],
    )


@checked
def policy_map(*, susceptible: Share = 0.7, infected: Share = 0.1, parameters: Parameters = None) -> Result:
    """The best lockdown and the welfare loss at every state, with both phase paths: Figures 2 and 9.

    Parameters
    ----------
    susceptible, infected
        One state, as shares of the population, whose lockdown and loss go in the summary.
    parameters
        Values to change in the model ``lockdown``.

    Returns
    -------
    Result
        At that state, the ``lockdown`` rate (a share of the population) and the ``welfare_loss`` to come (a share of
        output, for ever). The table ``map`` has both at every state.

    Examples
    --------
    >>> found = epiplan.papers.alvarez.policy_map(susceptible=0.7, infected=0.1).summary
    >>> round(found["lockdown"], 1), round(found["welfare_loss"], 2)
    (0.2, 0.01)
    """
    state = state_of(susceptible, infected)
    case = solve_case(parameters)
    lockdown = case.solved.rule(state)["lockdown"]
    loss = case.solved.rule.value(state) * case.model.parameters["interest_rate"].value
    return write_up(
        "Alvarez, Argente and Lippi: the best lockdown at every state",
        f"With {quantity(susceptible, 'share')} susceptible and {quantity(infected, 'share')} infected, the best "
        f"lockdown rate is {quantity(lockdown, 'share')} and the loss to come is {quantity(loss, FOR_EVER)}.",
        [
            ("lockdown", "Lockdown rate at this state", lockdown, PEOPLE),
            ("welfare_loss", "Welfare loss from this state on", loss, FOR_EVER),
        ],
        {"susceptible": susceptible, "infected": infected},
        model=case.model,
        tables={"map": state_table(case), **case.tables("path", 3650)},
        charts=[heat_map("Lockdown rate, with both paths", "path"), surface("Welfare loss by state")],
        assumptions=case.model.assumptions[1:],
    )


def state_table(case: Case) -> Table:
    """Tabulate the rule and the value, in the paper's unit, over all states."""
    table = map_table(case.solved, case.solved.phases[0], highest=1.0)
    frame = table.frame.assign(loss=table.frame["loss"] * case.model.parameters["interest_rate"].value)
    return replace(table, frame=frame, units={**table.units, "loss": FOR_EVER})


def heat_map(title: str, path: str | None = None) -> Chart:
    """Chart the rule in the table ``map``, under the two paths of a case if their name is given."""
    names = {path: "Best policy", f"{path}_no_policy": "No policy"} if path else {}
    lines = tuple(Line(name, "S", "infected", label) for name, label in names.items())
    return Chart(title, "Infected", lines, Field("map", "S", "infected", "lockdown", "Lockdown rate"), "Susceptible")


def surface(title: str) -> Chart:
    """Chart the value in the table ``map``."""
    field = Field("map", "S", "infected", "loss", "Welfare loss", "surface")
    return Chart(title, "Infected", field=field, x_label="Susceptible")
