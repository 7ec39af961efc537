"""One calibration: its paths, its rule in each phase, the value of a vaccine, and its steady state."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from epiplan.arguments import Give, Within, checked
from epiplan.compile.system import System
from epiplan.papers.arguments import NOT_EMPTY, NonNegative, Parameters, Share, state_of
from epiplan.papers.garriga.case import (
    FIGURES,
    TRILLIONS,
    WEEKS,
    Calibration,
    Case,
    assumptions,
    calibrated,
    solve_case,
)
from epiplan.papers.reporting import Figure, write_up
from epiplan.report.content import Chart, Field, Line, Table
from epiplan.report.figures import PEOPLE
from epiplan.report.text import quantity
from epiplan.results.result import Result
from epiplan.solvers.hjb.report import map_table

AUTHORS = "Garriga, Manuelli and Sanghi"
TABLE_WEEKS = (1, 4, 25, 50)
_Week = Annotated[float, Within(0, WEEKS)]
_Weeks = Annotated[Sequence[_Week], NOT_EMPTY, Give(f"a list of one or more numbers from 0 to {WEEKS}")]
_PHASES = {"phase_1": "before the vaccine", "phase_2": "with the vaccine"}
# The title and the axis label of the chart of each column of a course.
PANELS = {
    "infected": ("the infected", "Infected"),
    "employment": ("employment", "Employment"),
    "reproduction": ("the reproduction number", "Rt"),
    "relative_deaths": ("relative deaths", "Deaths so far"),
    "average_output": ("average output so far", "Average output"),
    "monthly_output": ("monthly output", "Output of the last month"),
    "deaths_averted": ("deaths averted", "Deaths averted"),
    "cost_per_death_averted": ("output lost per death averted", "Cost of each"),
    "vaccination": ("vaccination", "Vaccination rate"),
}


def panel(column: str, tables: Mapping[str, str], prefix: str = "", *, uncontrolled: bool = False) -> Chart:
    """Chart one column of several courses, given the label of each one's table."""
    title, label = PANELS[column]
    lines = [Line(name, "week", column, text) for name, text in tables.items()]
    if uncontrolled:
        lines.append(Line(next(iter(tables)), "week", "infected_no_policy", "No policy", "dashed"))
    return Chart(f"{prefix}, {title}" if prefix else title.capitalize(), label, tuple(lines))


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
        ``"printed"`` or ``"fitted"``.
    parameters
        Values to change in the model ``vaccine``.

    Returns
    -------
    Result
        ``output_loss_1_year`` and ``output_loss_3_years`` (shares of normal output), ``peak_infected`` and
        ``deaths_averted`` (shares of the population), ``cost_per_death_averted`` (million dollars), and the
        ``peak_week``, ``trough_week`` and ``end_week``.

    Examples
    --------
    >>> found = epiplan.papers.garriga.time_paths(calibration="fitted").summary
    >>> round(found["output_loss_1_year"], 2)
    0.22
    """
    case = solve_case(calibration, parameters)
    course = case.course(arrival_week)
    found = course.figures()
    action = "No restriction is best"
    if found["end_week"]:
        action = (
            f"Employment starts at {quantity(found['first_employment'], 'share')} and is restricted until week "
            f"{found['end_week']:.0f}"
        )
    lines = {"path": "Best policy"}
    return write_up(
        f"{AUTHORS}: the best path, {calibration} calibration",
        f"{action}. With the vaccine in week {arrival_week:g}, the first year loses "
        f"{quantity(found['output_loss_1_year'], 'share of output')}, and deaths fall by "
        f"{quantity(round(found['deaths_averted'], 6), PEOPLE)}.",
        [(key, FIGURES[key][0], value, FIGURES[key][1]) for key, value in found.items()],
        {"arrival_week": arrival_week, "calibration": calibration},
        model=case.model,
        tables={"path": course.table("Best policy")},
        charts=[panel(column, lines, uncontrolled=column == "infected") for column in PANELS],
        assumptions=[*case.model.assumptions[1:], "No policy means neither restrictions nor vaccination."],
    )


def phase_maps(case: Case, prefix: str = "") -> tuple[dict[str, Table], list[Chart]]:
    """Tabulate and chart the best employment at every state of each phase."""
    phases = [next(p for p in case.solved.phases if p.happened == events) for events in (set(), {"vaccine"})]
    tables = {name: map_table(case.solved, phase, highest=0.5) for name, phase in zip(_PHASES, phases, strict=True)}
    charts = [
        Chart(
            f"{prefix}, employment {when}" if prefix else f"Employment {when}",
            "Infected",
            field=Field(name, "S", "infected", "employment", "Employment"),
            x_label="Susceptible",
        )
        for name, when in _PHASES.items()
    ]
    return tables, charts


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
    tables, charts = phase_maps(case)
    unit = case.model.controls["employment"].unit
    return write_up(
        f"{AUTHORS}: the best policy at every state, {calibration} calibration",
        f"With {quantity(susceptible, 'share')} susceptible and {quantity(infected, 'share')} infected, the best "
        f"employment is {quantity(before['employment'], unit)} before the vaccine and "
        f"{quantity(after['employment'], 'share')} with it.",
        [
            ("employment", "Employment before the vaccine", before["employment"], unit),
            ("employment_with_vaccine", "Employment with the vaccine", after["employment"], unit),
            ("vaccination", "Vaccination rate", after["vaccination"], "per week"),
        ],
        {"susceptible": susceptible, "infected": infected, "calibration": calibration},
        model=case.model,
        tables=tables,
        charts=charts,
        assumptions=case.model.assumptions[1:],
    )


def value_table(cases: Mapping[str, Case], title: str = "The value of a vaccine") -> tuple[Table, Chart]:
    """Tabulate and chart the value of a vaccine in each week of the first two years, as the table ``value``."""
    weeks = np.arange(105.0)
    columns = {f"value_{index}": case.vaccine_value(weeks) for index, case in enumerate(cases.values())}
    labels = dict(zip(columns, cases, strict=True))
    units = {"week": "weeks", **dict.fromkeys(columns, TRILLIONS)}
    table = Table(
        "The value of a vaccine", pd.DataFrame({"week": weeks, **columns}), units, {"week": "Arrival", **labels}
    )
    return table, Chart(title, "Value", tuple(Line("value", "week", column, label) for column, label in labels.items()))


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
    values = case.vaccine_value(weeks)
    table, chart = value_table({"Value": case})
    stated = [f"{value:.2f} in week {week:g}" for week, value in zip(weeks, values, strict=True)]
    figures: list[Figure] = [
        (f"week_{week:g}", f"Value in week {week:g}", value, TRILLIONS)
        for week, value in zip(weeks, values, strict=True)
    ]
    return write_up(
        f"{AUTHORS}: the value of a vaccine, {calibration} calibration",
        f"In trillions of dollars, a vaccine is worth {', '.join(stated)}.",
        figures,
        {"weeks": weeks, "calibration": calibration},
        model=case.model,
        tables={"value": table},
        charts=[chart],
        assumptions=assumptions(case.model),
    )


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
    return write_up(
        f"{AUTHORS}: the steady state",
        f"Without vaccination the epidemic settles at {quantity(susceptible, 'share')} susceptible and "
        f"{quantity(infected, 'share')} infected.",
        [
            ("susceptible", "Susceptible", susceptible, PEOPLE),
            ("infected", "Infected", infected, PEOPLE),
            ("deaths_per_year", "Deaths", 52 * deaths, f"{PEOPLE} per year"),
            ("output_loss", "Output lost to illness", lost, "share of normal output"),
            ("half_life", "Time for a small disturbance to halve", half_life, "weeks"),
        ],
        {"calibration": calibration},
        model=model,
        assumptions=[
            "Nobody is vaccinated and employment is not restricted. While vaccination is free, as in the paper's "
            "calibration, the planner instead vaccinates for ever and infections die out."
        ],
    )
