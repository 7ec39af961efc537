"""The best lockdown over time, and at every state."""

from typing import Annotated

from epiplan.arguments import Within, checked
from epiplan.papers.alvarez import report
from epiplan.papers.alvarez.case import solve_case
from epiplan.papers.arguments import Parameters, Share, state_of
from epiplan.results.result import Result
from epiplan.solvers.simulation.outcomes import summarise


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
    return report.time_paths(case, summarise(case.best), summarise(case.uncontrolled), days)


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
    return report.policy_map(case, susceptible, infected, lockdown, loss)
