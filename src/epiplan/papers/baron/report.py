"""The words, tables and charts of Bar-On et al.'s calculations, under the name of each function."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.papers.baron.course import NORMAL, Course, doubling_days, sir_name
from epiplan.papers.reporting import Figure, Numbers, described, write_up
from epiplan.reader import Series
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import DAY, PEOPLE, PER_CASE, Figures, labels
from epiplan.report.text import quantity
from epiplan.results.result import Result
from epiplan.studies.paths.report import comparison_table

# Courses with their names, each under the suffix of its summary keys and of its table.
_Courses = Mapping[str, tuple[str, Course]]
# The fast and the slow model, each with the R that a growth rate implies.
_Implied = Sequence[tuple[Model, float]]

_CHARTS = {"infected": "Infections", "critical": "Intensive care", "employment": "Employment", "deaths": "Deaths"}
_SIR = "R = (1 + growth rate × infectious period) / susceptible share, as in an SIR model with steady growth."


def course_table(title: str, course: Course, days: float = math.inf) -> Table:
    """Tabulate the run by day."""
    path, found = course.path, course.outcomes
    columns: dict[str, Any] = {"day": path.days, "infected": found["infected"], "critical": found["icu"]}
    columns |= {"icu_capacity": found["icu_capacity"], "deaths": path.totals["deaths"]}
    columns |= {"employment": 1 - found["output_lost"], "lockdown": path.controls[:, 0]}
    kept = ((path.days % 1 == 0) | (np.diff(path.controls[:, 0], prepend=0) != 0)) & (path.days <= days)
    units = dict.fromkeys(columns, PEOPLE) | {"day": DAY, "employment": NORMAL, "lockdown": "share of a full one"}
    return Table(title, pd.DataFrame(columns)[kept].reset_index(drop=True), units)


def chart(title: str, column: str, tables: Mapping[str, Table]) -> Chart:
    """Chart one column of some course tables, each labelled with its title."""
    axes = {"infected": "Currently infected", "critical": "Critically ill", "deaths": "Deaths from the start"}
    lines = [Line(name, "day", column, table.title) for name, table in tables.items()]
    if column == "critical":
        lines.append(Line(next(iter(tables)), "day", "icu_capacity", "ICU capacity", "dashed", 3))
    return Chart(title, axes.get(column, column.capitalize()), tuple(lines))


def dynamics(courses: _Courses, rates: Sequence[float], options: Mapping[str, Any]) -> Result:
    """Write up the fast and the slow model, with their rates of transmission."""
    figures = [(f"transmission{suffix}", "", rate, "per day") for suffix, rate in zip(courses, rates, strict=True)]
    return _compare("The speed of the disease", courses, figures, options)


def seeds(courses: _Courses, found: Numbers, options: Mapping[str, Any]) -> Result:
    """Write up the two models with different seeds."""
    figures = described(
        found,
        ("seed_people", "The slow model's seed", "people"),
        ("matching_seed", "Seed that makes the two peak together", PEOPLE),
        ("matching_seed_people", "That seed", "people"),
    )
    return _compare("A larger seed for the slow model", courses, figures, options)


def latent_period(courses: _Courses, matching_days: float | None, options: Mapping[str, Any]) -> Result:
    """Write up the SEIR model beside the two SIR models."""
    figures = [("matching_days", "Infectious period of the SIR model that grows as fast", matching_days, "days")]
    return _compare("A latent period", courses, figures, options)


def _compare(title: str, courses: _Courses, extra: Sequence[Figure], options: Mapping[str, Any]) -> Result:
    found = {suffix: course.figures() for suffix, (_, course) in courses.items()}
    shown = 1.1 * max(each.summary["end_day"] or math.inf for each in found.values()) + 30
    tables = {f"path{suffix}": course_table(name, course, shown) for suffix, (name, course) in courses.items()}
    named = {courses[suffix][0]: each for suffix, each in found.items()}
    figures = [(k + suffix, "", v, each.units[k]) for suffix, each in found.items() for k, v in each.summary.items()]
    return write_up(
        title,
        " ".join(_sentence(name, each.summary) for name, each in named.items()),
        [*figures, *extra],
        options,
        model=courses[""][1].system.model,
        tables={"indicators": comparison_table("Indicators", named), **tables},
        shown=("indicators",),
        charts=[chart(heading, column, tables) for column, heading in _CHARTS.items()],
        assumptions=(
            "There is no lockdown and nobody changes their behaviour.",
            "The clinical stages and shares are assumed; they meet the paper's time to death and its fatality.",
        ),
    )


def _sentence(name: str, found: Mapping[str, Any]) -> str:
    if found["doubling_days"] is None:
        return f"Under {name}, infections do not grow."
    return (
        f"Under {name}, infections double every {found['doubling_days']:.1f} days and peak on day "
        f"{found['peak_day']:.0f}, with intensive care at {quantity(found['icu_peak'], 'times capacity')}."
    )


def employment(course: Course, without: Course, found: Figures, idle: float, start: float, end: float) -> Result:
    """Write up one lockdown. `idle` is the output that it would lose with no disease."""
    lost = found.summary["output_lost"]
    keys = ("least_employment", "output_lost", "deaths", "icu_peak", "loss")
    tables = {"path": course_table("This lockdown", course), "path_no_policy": course_table("No policy", without)}
    return write_up(
        "Employment under a lockdown",
        f"With a lockdown from day {start:g} to day {end:g}, employment falls to "
        f"{found.summary['least_employment']:.1%} of normal, and {quantity(lost, YEARS_OF_OUTPUT)} are lost.",
        [
            *[(key, labels(found)[key], found.summary[key], found.units[key]) for key in keys],
            ("output_lost_to_lockdown", "Output that the lockdown alone would lose", idle, YEARS_OF_OUTPUT),
            ("output_lost_to_illness", "Further output lost to illness and death", lost - idle, YEARS_OF_OUTPUT),
        ],
        {"start": start, "end": end},
        model=course.system.model,
        tables=tables,
        charts=[chart("Employment", "employment", tables), chart("Intensive care", "critical", tables)],
        assumptions=(f"Nobody with symptoms works. Totals cover {course.path.days[-1]:g} days.",),
    )


def adjustment_time(model: Model, days: float, speed: float) -> Result:
    """Write up the time that R takes to fall."""
    before, after = (model.parameters[name].value for name in ("reproduction", "reproduction_after"))
    return write_up(
        "The time that habits take to change",
        f"At {speed:g} a day in logarithms, R takes {quantity(days, 'days')} to fall from {before:g} to {after:g}.",
        [("days", "Time to adjust", days, "days")],
        {"speed": speed},
        model=model,
    )


def implied_reproduction(growth: float, implied: _Implied, options: Mapping[str, Any]) -> Result:
    """Write up the R that a growth rate implies."""
    figures, said = _implications(growth, implied)
    return write_up("The R that a growth rate implies", said, figures, options, assumptions=(_SIR,))


def _implications(growth: float, implied: _Implied) -> tuple[list[Figure], str]:
    doubling = doubling_days(abs(growth))
    figures: list[Figure] = [
        ("growth_rate", "Growth rate", growth, "per day"),
        ("doubling_days" if growth > 0 else "halving_days", "Time to double or halve", doubling, "days"),
    ]
    said = [f"The growth rate is {growth:.3g} a day."]
    for key, (model, value) in zip(("reproduction", "reproduction_slow"), implied, strict=True):
        period, name = model.parameters["infectious_days"].value, sir_name(model)
        figures.append((key, f"R under {name}", value if value > 0 else None, PER_CASE))
        said.append(
            f"Under {name}, R is {value:.2f}."
            if value > 0
            else f"Under {name} no positive R exists: even with no new infections, cases would fall by only "
            f"{1 / period:.3g} a day. The infectious period must be under {-1 / growth:.3g} days."
        )
    return figures, " ".join(said)


def growth_rate(
    series: Series, growth: float, implied: _Implied, frame: pd.DataFrame, options: Mapping[str, Any]
) -> Result:
    """Write up a series' growth rate, with its smoothed counts and their trend by day."""
    figures, said = _implications(growth, implied)
    x = "date" if series.origin else "day"
    if series.origin:
        frame = frame.assign(day=frame["day"].map(series.label)).rename(columns={"day": x})
    lines = (Line("counts", x, "smoothed", "Reported", "points", 3), Line("counts", x, "trend", "Trend", colour=0))
    return write_up(
        f"Growth rate: {series.name}",
        said,
        [*[(key, key.capitalize() + " day", options[key], "") for key in ("first", "last")], *figures],
        options,
        tables={"counts": Table("Counts", frame, dict.fromkeys(("smoothed", "trend"), "people per day"))},
        charts=[Chart("Counts and their trend", "Counts", lines, log_y=True)],
        assumptions=(_SIR, "Counts grow as infections did some time before.", *series.notes),
        input_hash=series.sha256,
    )
