"""Several calibrations side by side."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from epiplan.arguments import Give, Within, checked
from epiplan.papers.arguments import NOT_EMPTY, NonNegative, Parameters, Share
from epiplan.papers.garriga import report
from epiplan.papers.garriga.case import Calibration, Case, calibrated, solve_case
from epiplan.results.result import Result

SCENARIOS: dict[str, dict[str, Any]] = {
    "Baseline": {},
    "Optimistic": {"fatality": 0.04, "vaccination_capacity": 0.25},
    "Pessimistic": {"fatality": 0.06, "vaccination_capacity": 0.05},
}
# Appendix 3 gives the cost of a death in utils for each present value of consumption.
LIVES: dict[str, dict[str, Any]] = {
    "$1,330,000": {"value_of_life": 3797},
    "$440,000": {"value_of_life": 2994},
    "$347,000": {"value_of_life": 2693},
    "$243,000": {"value_of_life": 1807},
}
_Tried = Annotated[Sequence[NonNegative], NOT_EMPTY, Give("a list of one or more numbers of at least 0")]


def _compare(subject: str, cases: Mapping[str, Case], options: Mapping[str, Any]) -> Result:
    courses = {name: case.course(options["arrival_week"]) for name, case in cases.items()}
    return report.comparison(subject, courses, {name: each.outcomes() for name, each in courses.items()}, options)


@checked
def scenarios(
    *, arrival_week: NonNegative = 50, calibration: Calibration = "printed", parameters: Parameters = None
) -> Result:
    """The baseline beside the optimistic and pessimistic scenarios: Tables 1 and 3, and Figure 5.

    Parameters
    ----------
    arrival_week
        When the vaccine comes on the paths.
    calibration
        ``"appendix"`` for the paper's appendices, ``"printed"`` for its main text, or ``"fitted"``.
    parameters
        Values to change in the baseline. The other scenarios set their own fatality and vaccination capacity.

    Returns
    -------
    Result
        The keys of `time_paths`, and ``vaccine_week_1``, ``_4``, ``_25`` and ``_50`` (trillion dollars). Each maps the
        name of a scenario to its value.

    Examples
    --------
    >>> found = epiplan.papers.garriga.scenarios(calibration="fitted").summary
    >>> round(found["output_loss_1_year"]["Optimistic"], 2)
    0.17
    """
    cases = {name: solve_case(calibration, parameters, **changes) for name, changes in SCENARIOS.items()}
    return _compare("three scenarios", cases, {"arrival_week": arrival_week, "calibration": calibration})


@checked
def values_of_life(
    *, arrival_week: NonNegative = 50, calibration: Calibration = "printed", parameters: Parameters = None
) -> Result:
    """The paper's four values of life, named by their present value of consumption: Tables 2 and 4.

    Parameters
    ----------
    arrival_week, calibration, parameters
        As in `scenarios`. For other values of life, use `sensitivity`.

    Returns
    -------
    Result
        The keys of `scenarios`, each by value of life.

    Examples
    --------
    >>> found = epiplan.papers.garriga.values_of_life(calibration="fitted").summary
    >>> round(found["output_loss_1_year"]["$347,000"], 2)
    0.22
    """
    cases = {name: solve_case(calibration, parameters, **changes) for name, changes in LIVES.items()}
    return _compare("four values of life", cases, {"arrival_week": arrival_week, "calibration": calibration})


@checked
def sensitivity(
    *,
    parameter: str = "fatality",
    values: _Tried | None = None,
    arrival_week: NonNegative = 50,
    calibration: Calibration = "printed",
    parameters: Parameters = None,
) -> Result:
    """The effect of any one parameter on the best path: Figures 6 to 8.

    Parameters
    ----------
    parameter, values
        Its name, and the values to try: by default half its value, its value, and half as much again.
    arrival_week, calibration, parameters
        As in `scenarios`.

    Returns
    -------
    Result
        The keys of `scenarios`, each by the parameter's name and value.

    Examples
    --------
    >>> found = epiplan.papers.garriga.sensitivity(values=[0.05], calibration="fitted").summary
    >>> round(found["output_loss_1_year"]["fatality 0.05"], 2)
    0.22
    """
    model = calibrated(calibration, parameters)
    if values is None:
        known = model.parameters.get(parameter)
        values = [factor * (known.value if known else 1.0) for factor in (0.5, 1.0, 1.5)]
    cases = {f"{parameter} {v:.4g}": solve_case(calibration, {**(parameters or {}), parameter: v}) for v in values}
    options = {"parameter": parameter, "values": values, "arrival_week": arrival_week, "calibration": calibration}
    return _compare(f"the effect of {parameter}", cases, options)


def recurrence_cases(
    calibration: str,
    parameters: Parameters = None,
    rate: float = 1 / 25,
    losses: Sequence[float] = (0.3, 0.5),
    repeats: bool = False,
) -> dict[str, Case]:
    """Solve without a recurrence, and with each loss of immunity."""
    cases = {"No recurrence": solve_case(calibration, parameters, recurrence_rate=0)}
    for loss in losses:
        changes = {"recurrence_rate": rate, "immunity_lost": loss}
        cases[f"{100 * loss:g}% lose immunity"] = solve_case(calibration, parameters, repeats=repeats, **changes)
    return cases


@checked
def recurrence(
    *,
    rate: Annotated[float, Within(0, 10, above=True)] = 1 / 25,
    losses: Sequence[Share] = (0.3, 0.5),
    repeats: bool = False,
    calibration: Calibration = "printed",
    parameters: Parameters = None,
) -> Result:
    """The value of a vaccine when some of the immune can suddenly lose their immunity: Figure 9.

    Parameters
    ----------
    rate
        The Poisson rate of the recurrence, per week.
    losses
        The shares of the immune who lose their immunity, one case for each.
    repeats
        Whether it can come again and again. The paper speaks of one second wave.
    calibration, parameters
        As in `scenarios`.

    Returns
    -------
    Result
        ``vaccine_week_1``, ``_4``, ``_25`` and ``_50``: the value of a vaccine in that week (trillion dollars), by
        case.

    Examples
    --------
    >>> found = epiplan.papers.garriga.recurrence(losses=[0.3], calibration="fitted").summary
    >>> {case: round(value) for case, value in found["vaccine_week_50"].items()}
    {'No recurrence': 1, '30% lose immunity': 4}
    """
    cases = recurrence_cases(calibration, parameters, rate, losses, repeats)
    options = {"rate": rate, "losses": losses, "repeats": repeats, "calibration": calibration}
    return report.recurrence(cases, {name: case.vaccine_values() for name, case in cases.items()}, options)
