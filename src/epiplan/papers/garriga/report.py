"""The words, tables and charts of Garriga, Manuelli and Sanghi's calculations, under the name of each function."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.model.schema import Model
from epiplan.papers.garriga.case import TABLE_WEEKS, VALUE_WEEKS, Case, Course
from epiplan.papers.reporting import Figure, Numbers, described, write_up
from epiplan.report.content import Chart, Field, Line, Table
from epiplan.report.figures import PEOPLE, PER_CASE
from epiplan.report.text import quantity
from epiplan.results.result import Result
from epiplan.solvers.hjb.report import map_table

_AUTHORS = "Garriga, Manuelli and Sanghi"
OUTPUT, TRILLIONS, MILLIONS = "share of normal output", "trillion dollars", "million dollars"
# The label and the unit of each figure of `Course.figures`.
FIGURES = {
    "first_employment": ("Employment in the first week", "share of the labour force"),
    "first_reproduction": ("Rt in the first week", PER_CASE),
    "peak_infected": ("Peak of infections", PEOPLE),
    "peak_week": ("Time of that peak", "weeks"),
    "trough_week": ("Lowest output", "weeks"),
    "end_week": ("Restrictions end", "weeks"),
    "output_loss_1_year": ("Output loss over one year", OUTPUT),
    "output_loss_3_years": ("Output loss over three years", OUTPUT),
    "deaths_averted": ("Deaths averted in three years", PEOPLE),
    "relative_deaths": ("Deaths in three years", "share of those with no policy"),
    "cost_per_death_averted": ("Output lost per death averted", MILLIONS),
}
_VALUES = {key: (f"Value of a vaccine in week {week}", TRILLIONS) for key, week in VALUE_WEEKS.items()}
_COLUMNS = {
    "week": "weeks",
    "employment": "share of the labour force",
    "vaccination": "per week",
    "susceptible": PEOPLE,
    "infected": PEOPLE,
    "reproduction": PER_CASE,
    "output": OUTPUT,
    "monthly_output": OUTPUT,
    "average_output": OUTPUT,
    "deaths": PEOPLE,
    "susceptible_no_policy": PEOPLE,
    "infected_no_policy": PEOPLE,
    "deaths_averted": PEOPLE,
    "relative_deaths": "share of those with no policy",
    "cost_per_death_averted": MILLIONS,
}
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


def _assumptions(model: Model, *more: str) -> tuple[str, ...]:
    """Return what `write_up` leaves out of the model's assumptions, and how utility becomes dollars."""
    dollars = "Utility becomes dollars at the marginal utility of full employment; the paper does not state its rate."
    return (*model.assumptions[1:], dollars, *more)


def course_table(title: str, course: Course) -> Table:
    """Tabulate a course by day."""
    return Table(title, course.frame, _COLUMNS, {"reproduction": "Rt", "week": "Time"})


def panel(column: str, tables: Mapping[str, str], prefix: str = "", *, uncontrolled: bool = False) -> Chart:
    """Chart one column of several courses, given the label of each one's table."""
    title, label = PANELS[column]
    lines = [Line(name, "week", column, text) for name, text in tables.items()]
    if uncontrolled:
        lines.append(Line(next(iter(tables)), "week", "infected_no_policy", "No policy", "dashed"))
    return Chart(f"{prefix}, {title}" if prefix else title.capitalize(), label, tuple(lines))


def time_paths(course: Course, found: Numbers, arrival_week: float, calibration: str) -> Result:
    """Write up the best path."""
    model = course.case.model
    action = "No restriction is best"
    if found["end_week"]:
        action = (
            f"Employment starts at {quantity(found['first_employment'], 'share')} and is restricted until week "
            f"{found['end_week']:.0f}"
        )
    lines = {"path": "Best policy"}
    return write_up(
        f"{_AUTHORS}: the best path, {calibration} calibration",
        f"{action}. With the vaccine in week {arrival_week:g}, the first year loses "
        f"{quantity(found['output_loss_1_year'], 'share of output')}, and deaths fall by "
        f"{quantity(round(found['deaths_averted'], 6), PEOPLE)}.",
        [(key, FIGURES[key][0], value, FIGURES[key][1]) for key, value in found.items()],
        {"arrival_week": arrival_week, "calibration": calibration},
        model=model,
        tables={"path": course_table("Best policy", course)},
        charts=[panel(column, lines, uncontrolled=column == "infected") for column in PANELS],
        assumptions=[*model.assumptions[1:], "No policy means neither restrictions nor vaccination."],
    )


def phase_maps(case: Case, prefix: str = "", start: str = "") -> tuple[dict[str, Table], list[Chart]]:
    """Tabulate and chart the best employment at every state of each phase. Names of tables begin with `start`."""
    names = {start + name: when for name, when in _PHASES.items()}
    phases = [next(p for p in case.solved.phases if p.happened == events) for events in (set(), {"vaccine"})]
    tables = {name: map_table(case.solved, phase, highest=0.5) for name, phase in zip(names, phases, strict=True)}
    charts = [
        Chart(
            f"{prefix}, employment {when}" if prefix else f"Employment {when}",
            "Infected",
            field=Field(name, "S", "infected", "employment", "Employment"),
            x_label="Susceptible",
        )
        for name, when in names.items()
    ]
    return tables, charts


def policy_map(case: Case, before: Numbers, after: Numbers, options: Mapping[str, Any]) -> Result:
    """Write up the rule of each phase, with its controls at one state."""
    tables, charts = phase_maps(case)
    unit = case.model.controls["employment"].unit
    return write_up(
        f"{_AUTHORS}: the best policy at every state, {options['calibration']} calibration",
        f"With {quantity(options['susceptible'], 'share')} susceptible and {quantity(options['infected'], 'share')} "
        f"infected, the best employment is {quantity(before['employment'], unit)} before the vaccine and "
        f"{quantity(after['employment'], 'share')} with it.",
        [
            ("employment", "Employment before the vaccine", before["employment"], unit),
            ("employment_with_vaccine", "Employment with the vaccine", after["employment"], unit),
            ("vaccination", "Vaccination rate", after["vaccination"], "per week"),
        ],
        options,
        model=case.model,
        tables=tables,
        charts=charts,
        assumptions=case.model.assumptions[1:],
    )


def value_table(
    cases: Mapping[str, Case], title: str = "The value of a vaccine", name: str = "value"
) -> tuple[Table, Chart]:
    """Tabulate and chart the value of a vaccine in each week of the first two years, as the table `name`."""
    weeks = np.arange(105.0)
    columns = {f"value_{index}": case.vaccine_value(weeks) for index, case in enumerate(cases.values())}
    labels = dict(zip(columns, cases, strict=True))
    units = {"week": "weeks", **dict.fromkeys(columns, TRILLIONS)}
    table = Table(
        "The value of a vaccine", pd.DataFrame({"week": weeks, **columns}), units, {"week": "Arrival", **labels}
    )
    return table, Chart(title, "Value", tuple(Line(name, "week", column, label) for column, label in labels.items()))


def vaccine_value(case: Case, weeks: Sequence[float], values: Floats, calibration: str) -> Result:
    """Write up the value of a vaccine in each of some weeks."""
    table, chart = value_table({"Value": case})
    stated = [f"{value:.2f} in week {week:g}" for week, value in zip(weeks, values, strict=True)]
    figures: list[Figure] = [
        (f"week_{week:g}", f"Value in week {week:g}", value, TRILLIONS)
        for week, value in zip(weeks, values, strict=True)
    ]
    return write_up(
        f"{_AUTHORS}: the value of a vaccine, {calibration} calibration",
        f"In trillions of dollars, a vaccine is worth {', '.join(stated)}.",
        figures,
        {"weeks": weeks, "calibration": calibration},
        model=case.model,
        tables={"value": table},
        charts=[chart],
        assumptions=_assumptions(case.model),
    )


def steady_state(model: Model, found: Numbers, calibration: str) -> Result:
    """Write up where the epidemic settles."""
    return write_up(
        f"{_AUTHORS}: the steady state",
        f"Without vaccination the epidemic settles at {quantity(found['susceptible'], 'share')} susceptible and "
        f"{quantity(found['infected'], 'share')} infected.",
        described(
            found,
            ("susceptible", "Susceptible", PEOPLE),
            ("infected", "Infected", PEOPLE),
            ("deaths_per_year", "Deaths", f"{PEOPLE} per year"),
            ("output_loss", "Output lost to illness", OUTPUT),
            ("half_life", "Time for a small disturbance to halve", "weeks"),
        ),
        {"calibration": calibration},
        model=model,
        assumptions=[
            "Nobody is vaccinated and employment is not restricted. While vaccination is free, as in the paper's "
            "calibration, the planner instead vaccinates for ever and infections die out."
        ],
    )


def outcome_table(title: str, found: Mapping[str, Mapping[str, float]]) -> Table:
    """Set the outcomes of several cases side by side."""
    frame = pd.DataFrame([{"case": name, **figures} for name, figures in found.items()])
    units, labels = ({key: entry[side] for key, entry in (FIGURES | _VALUES).items()} for side in (1, 0))
    return Table(title, frame, units, labels, transposed=True)


def comparison(
    subject: str, courses: Mapping[str, Course], found: Mapping[str, Numbers], options: Mapping[str, Any]
) -> Result:
    """Write up several courses side by side, for `scenarios`, `values_of_life` and `sensitivity`."""
    week, cases = options["arrival_week"], {name: course.case for name, course in courses.items()}
    paths = {f"path_{index}": course_table(name, course) for index, (name, course) in enumerate(courses.items())}
    labels, model = dict(zip(paths, cases, strict=True)), next(iter(cases.values())).model
    values, chart = value_table(cases)

    def spread(key: str, unit: str) -> str:
        low, high = (pick(round(figures[key], 6) for figures in found.values()) for pick in (min, max))
        return quantity(high, unit) if low == high else f"{quantity(low, 'share')} to {quantity(high, unit)}"

    return write_up(
        f"{_AUTHORS}: {subject}, {options['calibration']} calibration",
        f"Across these cases the first year loses {spread('output_loss_1_year', 'share of output')}, and the deaths "
        f"averted are {spread('deaths_averted', 'share of the population')}.",
        [
            (key, "", {name: f[key] for name, f in found.items()}, unit)
            for key, (_, unit) in (FIGURES | _VALUES).items()
        ],
        options,
        model=model,
        tables={"outcomes": outcome_table(subject.capitalize(), found), "value": values, **paths},
        shown=["outcomes"],
        charts=[
            *(panel(column, labels) for column in ("infected", "employment", "reproduction", "monthly_output")),
            chart,
        ],
        assumptions=_assumptions(model, f"The vaccine comes in week {week:g}. Parameters are the first case's."),
    )


def recurrence(cases: Mapping[str, Case], found: Mapping[str, Numbers], options: Mapping[str, Any]) -> Result:
    """Write up the value of a vaccine in each case."""
    table, chart = value_table(cases)
    values = {name: list(each.values()) for name, each in found.items()}
    frame = pd.DataFrame([(name, *row) for name, row in values.items()], columns=["case", *_VALUES])
    labels = {key: f"Week {week}" for key, week in VALUE_WEEKS.items()}
    model = list(cases.values())[-1].model
    stated = "; ".join(f"{row[0]:.3g} and {row[-1]:.3g} ({name.lower()})" for name, row in values.items())
    return write_up(
        f"{_AUTHORS}: a vaccine against recurrences, {options['calibration']} calibration",
        f"In weeks {TABLE_WEEKS[0]} and {TABLE_WEEKS[-1]} a vaccine is worth, in trillions of dollars: {stated}.",
        [(key, "", {name: row[k] for name, row in values.items()}, TRILLIONS) for k, key in enumerate(_VALUES)],
        options,
        model=model,
        tables={"value": table, "weeks": Table(table.title, frame, dict.fromkeys(_VALUES, TRILLIONS), labels)},
        shown=["weeks"],
        charts=[chart],
        assumptions=_assumptions(
            model,
            f"The recurrence comes {'again and again' if options['repeats'] else 'once'}, strikes the vaccinated too, "
            "and has not yet come in the weeks shown.",
        ),
    )
