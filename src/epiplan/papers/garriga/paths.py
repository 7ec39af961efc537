"""One calibration: its paths, its rule in each phase, the value of a vaccine, and its steady state."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from epiplan.arguments import Give, Within, checked
from epiplan.compile.system import System
from epiplan.papers.arguments import NOT_EMPTY, NonNegative, Parameters, Share, state_of
from epiplan.papers.garriga import report
from epiplan.papers.garriga.case import TABLE_WEEKS, WEEKS, Calibration, calibrated, solve_case
from epiplan.results.result import Result

_Week = Annotated[float, Within(0, WEEKS)]
_Weeks = Annotated[Sequence[_Week], NOT_EMPTY, Give(f"a list of one or more numbers from 0 to {WEEKS}")]


@checked
def time_paths(
    *, arrival_week: NonNegative = 50, calibration: Calibration = "printed", parameters: Parameters = None
) -> Result:
    """The best path for any arrival of the vaccine, with Rt, deaths averted and what they cost: Figures 2 to 4.

    Parameters
    ----------
    arrival_week
        When the vaccine comes on this path. The planner knows only its rate of arrival.
    calibration
        ``"appendix"`` for the paper's appendices, ``"printed"`` for its main text, or ``"fitted"``.
    parameters
        Values to change in that calibration's model.

    Returns
    -------
    Result
        ``output_loss_1_year`` and ``output_loss_3_years`` (shares of normal output), ``peak_infected`` and
        ``deaths_averted`` (shares of the population), ``cost_per_death_averted`` (million dollars), and the
        ``peak_week``, ``trough_week`` and ``end_week``.

    Examples
    --------
    >>> found = epiplan.papers.garriga.time_paths(calibration="appendix").summary
    >>> round(found["output_loss_3_years"], 3)
    0.076
    """
    course = solve_case(calibration, parameters).course(arrival_week)
    return report.time_paths(course, course.figures(), arrival_week, calibration)


@checked
def policy_map(
    *,
    susceptible: Share = 0.7,
    infected: Share = 0.05,
    calibration: Calibration = "printed",
    parameters: Parameters = None,
) -> Result:
    """The best employment at every state, before the vaccine and with it: Figure 1.

    Parameters
    ----------
    susceptible, infected
        One state, as shares of the population, whose controls go in the summary.
    calibration, parameters
        As in `time_paths`.

    Returns
    -------
    Result
        At that state, ``employment`` and ``employment_with_vaccine`` (shares of the labour force) and the rate of
        ``vaccination`` (per week). The tables ``phase_1`` and ``phase_2`` cover every state.

    Examples
    --------
    >>> found = epiplan.papers.garriga.policy_map(calibration="fitted").summary
    >>> round(found["employment"], 3)
    0.755
    """
    state = state_of(susceptible, infected)
    case = solve_case(calibration, parameters)
    before, after = case.solved.rule(state), case.solved.rule(state, vaccine=1)
    options = {"susceptible": susceptible, "infected": infected, "calibration": calibration}
    return report.policy_map(case, before, after, options)


@checked
def vaccine_value(
    *,
    weeks: _Weeks = TABLE_WEEKS,
    calibration: Calibration = "printed",
    parameters: Parameters = None,
) -> Result:
    """What a vaccine is worth if it comes in a given week, against going on waiting for it: section 4.4.

    Parameters
    ----------
    weeks
        The times, in weeks from the start, for the summary.
    calibration, parameters
        As in `time_paths`.

    Returns
    -------
    Result
        The value in each of the `weeks`, as ``week_25`` and so on (trillion dollars).

    Examples
    --------
    >>> found = epiplan.papers.garriga.vaccine_value(weeks=[25], calibration="fitted").summary
    >>> round(found["week_25"], 1)
    4.5
    """
    case = solve_case(calibration, parameters)
    return report.vaccine_value(case, weeks, case.vaccine_value(weeks), calibration)


@checked
def steady_state(*, calibration: Calibration = "printed", parameters: Parameters = None) -> Result:
    """Where the epidemic settles at full employment and without vaccination: Propositions 1 and 2.

    Parameters
    ----------
    calibration, parameters
        As in `time_paths`.

    Returns
    -------
    Result
        ``susceptible``, ``infected`` and ``deaths_per_year`` (shares of the population), ``output_loss`` (a share of
        normal output), and the ``half_life`` of a small disturbance (weeks).

    Examples
    --------
    >>> found = epiplan.papers.garriga.steady_state().summary
    >>> round(found["susceptible"], 3), round(found["infected"], 4)
    (0.357, 0.0005)
    """
    model = calibrated(calibration, parameters)
    reproduction, removal, waning = (model.parameters[name].value for name in ("reproduction", "removal", "waning"))
    susceptible = min(1 / reproduction, 1.0)
    infected = waning * (1 - susceptible) / (removal + waning)
    system = System(model)
    inputs = system.pack([susceptible, infected, 1 - susceptible - infected, 1.0])
    deaths, lost = system.kernel(["death", "1 - production"])(inputs)
    # The trace and the determinant of the Jacobian there give the rate at which waves die down.
    force = reproduction * removal * infected
    roots = np.roots([1, force + waning, force * (removal + waning)])
    half_life = math.log(2) / -roots.real.max() if infected > 0 else math.nan
    found = {"susceptible": susceptible, "infected": infected, "deaths_per_year": 52 * deaths}
    return report.steady_state(model, found | {"output_loss": lost, "half_life": half_life}, calibration)
