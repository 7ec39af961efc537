"""One lockdown: what it does to employment, how long habits take to change, and the cost of timing it wrongly."""

import math
from typing import Annotated

from epiplan.arguments import Within, check, checked
from epiplan.errors import InputError
from epiplan.papers.arguments import NonNegative, Parameters
from epiplan.papers.baron import report
from epiplan.papers.baron.course import Course, sir_name, two_block
from epiplan.results.result import Result
from epiplan.studies.stress.run import stress


@checked
def employment(*, start: NonNegative = 30, end: float = 91, parameters: Parameters = None) -> Result:
    """Employment (equation 14) under one lockdown, with the output lost to the lockdown and to illness and death.

    Parameters
    ----------
    start, end
        The days on which the lockdown starts and ends. Make them equal for none.
    parameters
        Changes to the model ``two-block``.

    Returns
    -------
    Result
        ``least_employment`` (a share of normal), ``deaths`` (a share of the population), and ``output_lost``, its parts
        ``output_lost_to_lockdown`` and ``output_lost_to_illness``, and the ``loss`` (years of output per head).

    Examples
    --------
    >>> found = epiplan.papers.baron.employment(start=30, end=91).summary
    >>> round(found["least_employment"], 2), round(found["loss"], 2)
    (0.64, 0.43)
    """
    model = two_block(parameters)
    course, without = Course(model, (start, check("end", end, Annotated[float, Within(start)]))), Course(model)
    found, horizon = course.figures(), course.path.days[-1]
    idle = (min(end, horizon) - min(start, horizon)) * (1 - model.parameters["lockdown_employment"].value) / 365
    return report.employment(course, without, found, idle, start, end)


@checked
def wrong_model(*, assumed_days: float = 18, max_days: float | None = 120, parameters: Parameters = None) -> Result:
    """The cost of timing a lockdown by SIR-18 when the disease is SIR-7, and the other way round, as by `stress`.

    Parameters
    ----------
    assumed_days
        The infectious period that the mistaken planner assumes.
    max_days
        The longest lockdown, or none. The paper has no cap, and without one the best plan is a long suppression.
    parameters
        Changes to the model ``two-block``. Its ``infectious_days`` is the true period.

    Returns
    -------
    Result
        A `Stress`, with the ``loss`` and ``regret`` of each of the ``plans`` in each of the ``cases`` (years of output
        per head), and the ``safest`` plan.

    Examples
    --------
    >>> found = epiplan.papers.baron.wrong_model().summary
    >>> found["safest"], round(found["worst_regret"], 2)
    ('window for SIR-7', 0.76)
    """
    true, assumed = two_block(parameters), two_block(parameters, infectious_days=assumed_days)
    if sir_name(true) == sir_name(assumed):
        raise InputError(f"assumed_days and infectious_days are both {assumed_days:g}. Change one, to have two models.")
    return stress({sir_name(model): model for model in (true, assumed)}, method="window", max_days=max_days)


@checked
def adjustment_time(*, speed: Annotated[float, Within(1e-6)] = 0.027, parameters: Parameters = None) -> Result:
    """The days that R takes to fall to its level with new habits, if its logarithm falls steadily (equation 21).

    Parameters
    ----------
    speed
        The daily fall in log R.
    parameters
        Changes to the model ``two-block``: ``reproduction`` and ``reproduction_after``.

    Returns
    -------
    Result
        The ``days`` that it takes.

    Examples
    --------
    >>> found = epiplan.papers.baron.adjustment_time(speed=0.027).summary
    >>> round(found["days"], 1)
    18.9
    """
    model = two_block(parameters)
    before, after = (model.parameters[name].value for name in ("reproduction", "reproduction_after"))
    check("reproduction_after", after, Annotated[float, Within(0, before, above=True)])
    return report.adjustment_time(model, math.log(before / after) / speed, speed)
