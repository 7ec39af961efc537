"""The paper's scenarios, the user's own, and the testing that suppression takes."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from epiplan.arguments import Within, check, checked
from epiplan.errors import InputError
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.arguments import Parameters, Population
from epiplan.papers.drozd.course import Course, Measures, state_at
from epiplan.papers.reporting import Figure, write_up
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PEOPLE
from epiplan.report.text import number, quantity
from epiplan.results.result import Result

_Prevalence = Annotated[float, Within(1e-12, 1)]
_ContactScale = Annotated[float, Within(0, 10)]
Name = Literal["nothing", "mitigation", "suppression", "strict", "testing", "combined"]

TESTS = "tests per person per week"
SCENARIOS = {
    "nothing": ("Do nothing", Measures()),
    "mitigation": ("Mitigation", Measures(0.5)),
    "suppression": ("Suppression", Measures(0.4)),
    "strict": ("Strict suppression", Measures(0.2)),
    "testing": ("Testing", Measures(1.0, 0.5, 0.25)),
    "combined": ("Testing and mitigation", Measures(0.5, 0.5, 0.25)),
}


def _model(parameters: Parameters) -> Model:
    model = load_model("testing", parameters)
    check("initial_infected", model.parameters["initial_infected"].value, Annotated[float, Within(1e-30, 1)])
    return model


def _assumptions(model: Model, trigger: float, safe: float) -> list[str]:
    return [
        model.assumptions[1],
        f"Measures start, in their week 0, when {quantity(trigger, PEOPLE)} is infected, and can end once under "
        f"{quantity(safe, 'share')} is for good. With no measures, week 0 is the start of the outbreak.",
        "Totals assume that measures stay in force to the very end. The paper sets aside any later outbreak.",
    ]


def _never_started(trigger: float) -> str:
    return f"Infections never reach {quantity(trigger, PEOPLE)}, so no measures start. Lower the trigger."


@checked
def scenario(
    *,
    name: Name = "mitigation",
    contact_scale: _ContactScale | None = None,
    symptomatic_contact: float | None = None,
    testing_rate: float | None = None,
    trigger: _Prevalence = 0.01,
    safe: _Prevalence = 0.001,
    parameters: Parameters = None,
) -> Result:
    """One intervention that starts at a given prevalence: its peak, ICU overflow and the weeks until it can end.

    Parameters
    ----------
    name
        The paper's scenario to start from: nothing, mitigation, suppression, strict, testing or combined.
    contact_scale
        Transmission under the measures, as a multiple of the model's. Isolating a share x of people gives (1 - x)².
    symptomatic_contact, testing_rate
        Under the measures: the part of their contacts that cases with symptoms keep (φ), and the tests of each person
        a week (τ).
    trigger, safe
        The shares infected at which the measures start, and below which they can end.
    parameters
        Changes to the model ``testing``, in force from the start of the outbreak.

    Returns
    -------
    Result
        ``peak_infected``, ``ever_infected`` and ``deaths`` (shares of the population), ``patients_per_bed`` at the
        peak, and ``peak_week``, ``weeks_over_capacity`` and ``weeks_until_safe`` (weeks).

    Examples
    --------
    >>> found = epiplan.papers.drozd.scenario(name="strict").summary
    >>> round(found["weeks_until_safe"], 1)
    9.0
    """
    model = _model(parameters)
    given = {"contact_scale": contact_scale, "symptomatic_contact": symptomatic_contact, "testing_rate": testing_rate}
    label, preset = SCENARIOS[name]
    measures = replace(preset, **{key: value for key, value in given.items() if value is not None})
    label = label if measures == preset else "Your measures"
    course, under = Course(model, measures, trigger, safe), measures.applied(model).parameters
    stated = ", ".join(f"{key} {under[key].value:g}" for key in ("transmission", "symptomatic_contact", "testing_rate"))
    return write_up(
        f"Drozd and Tavares: {label.lower()}",
        f"{label} ({stated}): infections peak at {quantity(course.peak, PEOPLE)}, with "
        f"{number(course.peak * course.load, 3)} patients per intensive care bed, and stay under "
        f"{quantity(safe, 'share')} from week {course.weeks_until_safe:.1f}.",
        course.figures(),
        {"name": name, **asdict(measures), "trigger": trigger, "safe": safe},
        model=model,
        tables={"path": course.table(label, max(1.25 * course.weeks_until_safe, 4))},
        charts=[curve_chart("The epidemic curve", "path"), icu_chart("Intensive care", {"path": label})],
        assumptions=_assumptions(model, trigger, safe),
        warnings=[_never_started(trigger)] if course.start_week is None and measures != Measures() else [],
    )


def curve_chart(title: str, table: str) -> Chart:
    """Chart the infected and the immune of one path."""
    return Chart(title, "People", tuple(Line(table, "time", name, name.title()) for name in ("infected", "immune")))


def icu_chart(title: str, labels: Mapping[str, str]) -> Chart:
    """Chart the load on intensive care of some paths against its capacity."""
    lines = [Line(table, "time", "icu", label) for table, label in labels.items()]
    return Chart(title, "Load", (*lines, Line(next(iter(labels)), "time", "capacity", "Capacity", "dashed", 3)))


@checked
def scenarios(*, trigger: _Prevalence = 0.01, safe: _Prevalence = 0.001, parameters: Parameters = None) -> Result:
    """The paper's five scenarios and the combined one, side by side.

    Parameters
    ----------
    trigger, safe
        The shares infected at which measures start, and below which they can end.
    parameters
        Changes to the model ``testing``. Distancing scales its ``transmission`` by 0.5, 0.4 or 0.2.

    Returns
    -------
    Result
        Under the name of each scenario, the summary that `scenario` gives for it.

    Examples
    --------
    >>> found = epiplan.papers.drozd.scenarios().summary
    >>> round(found["nothing"]["peak_infected"], 3), round(found["mitigation"]["peak_infected"], 3)
    (0.233, 0.028)
    """
    model = _model(parameters)
    courses = {name: Course(model, measures, trigger, safe) for name, (_, measures) in SCENARIOS.items()}
    labels, figures = {name: SCENARIOS[name][0] for name in courses}, {n: c.figures() for n, c in courses.items()}
    values = {name: {key: value for key, _, value, _ in each} for name, each in figures.items()}
    units = {key: unit for key, _, _, unit in figures["nothing"]}
    frame = pd.DataFrame([{"scenario": labels[name], **each} for name, each in values.items()])
    outcomes = Table("The scenarios", frame, units, {key: label for key, label, _, _ in figures["nothing"]}, True)
    weeks = max(1.1 * max(course.weeks_until_safe for course in courses.values()), 4)
    quickest = min(courses, key=lambda name: courses[name].weeks_until_safe)
    within = [labels[name].lower() for name, course in courses.items() if not course.weeks_over_capacity]
    infected = tuple(Line(name, "time", "infected", label) for name, label in labels.items())
    result = write_up(
        "Drozd and Tavares: the scenarios",
        f"Infections are under {quantity(safe, PEOPLE)} soonest with '{labels[quickest].lower()}', after "
        f"{courses[quickest].weeks_until_safe:.1f} weeks. Intensive care copes with: {'; '.join(within) or 'none'}.",
        [(name, "", each, "") for name, each in values.items()],
        {"trigger": trigger, "safe": safe},
        model=model,
        tables={"outcomes": outcomes} | {name: course.table(labels[name], weeks) for name, course in courses.items()},
        shown=["outcomes"],
        charts=[Chart("Infections", "Infected", infected), icu_chart("Intensive care", labels)],
        assumptions=_assumptions(model, trigger, safe),
        warnings=[_never_started(trigger)] if courses["mitigation"].start_week is None else [],
    )
    return replace(result, units=units)


@checked
def required_testing(
    *,
    contact_scale: _ContactScale = 1.0,
    symptomatic_contact: float = 0.5,
    within_weeks: Annotated[float, Within(0, above=True)] | None = None,
    trigger: _Prevalence = 0.01,
    safe: _Prevalence = 0.001,
    population: Population = 200e6,
    parameters: Parameters = None,
) -> Result:
    """The rate of periodic testing that takes R below 1: τ = λ·(a + (1 - a)·φ)·S - δ, for a share a without symptoms.

    Parameters
    ----------
    contact_scale, symptomatic_contact
        The distancing and quarantine that go with the testing, as in `scenario`.
    within_weeks
        Also find the rate that lets measures end after this many weeks.
    trigger, safe
        The shares infected at which measures start, and below which they can end.
    population
        The number of people to be tested.
    parameters
        Changes to the model ``testing``.

    Returns
    -------
    Result
        The ``testing_rate`` (tests per person per week), ``days_between_tests`` and ``tests_per_day``. With
        `within_weeks`, also ``testing_rate_in_time``.

    Examples
    --------
    >>> found = epiplan.papers.drozd.required_testing(symptomatic_contact=0.5).summary
    >>> round(found["testing_rate"], 3), round(found["days_between_tests"])
    (0.281, 25)
    """
    model = _model(parameters)
    measures = Measures(contact_scale, symptomatic_contact, 0.0)
    measures.applied(model)
    p = {name: entry.value for name, entry in model.parameters.items()}
    spread = p["transmission"] * (p["asymptomatic"] + (1 - p["asymptomatic"]) * symptomatic_contact)

    def needed(scale: float) -> float:
        return max(scale * spread - p["removal"], 0.0)

    rate, start = needed(contact_scale), state_at(model, trigger)
    figures: list[Figure] = [
        ("testing_rate", "Testing that suppresses, with nobody immune", rate, TESTS),
        ("days_between_tests", "Time between one person's tests", 7 / rate if rate else None, "days"),
        ("tests_per_day", "Tests in all", rate * population / 7, "tests a day"),
        (
            "testing_rate_at_trigger",
            "With the immunity at the trigger",
            start and needed(contact_scale * start[1]["S"]),
            TESTS,
        ),
    ]
    if within_weeks is not None:
        if start is None:
            raise InputError(_never_started(trigger))
        timely = _rate_to_end(model, measures, trigger, safe, within_weeks)
        figures.append(("testing_rate_in_time", f"Testing that ends measures in {within_weeks:g} weeks", timely, TESTS))
    frame = pd.DataFrame([(s, needed(s)) for s in np.linspace(0, 1, 101)], columns=["contacts", "testing_rate"])
    line = Line("rates", "contacts", "testing_rate", "Testing needed")
    return write_up(
        "Drozd and Tavares: the testing that suppression takes",
        f"With contacts at {quantity(contact_scale, 'share')} of normal and cases with symptoms keeping "
        f"{quantity(symptomatic_contact, 'share')} of theirs, "
        + (
            f"R is below 1 if everyone is tested at least every {7 / rate:.3g} days."
            if rate
            else "no testing is needed."
        ),
        figures,
        {"contact_scale": contact_scale, "symptomatic_contact": symptomatic_contact, "within_weeks": within_weeks}
        | {"trigger": trigger, "safe": safe, "population": population},
        model=model,
        tables={"rates": Table("Testing needed", frame, {"contacts": "share of normal", "testing_rate": TESTS})},
        charts=[Chart("Distancing and testing stand in for each other", "Testing needed", (line,))],
        assumptions=_assumptions(model, trigger, safe)[:2],
    )


def _rate_to_end(model: Model, measures: Measures, trigger: float, safe: float, weeks: float) -> float:
    """Return the rate above which measures always end in time.

    Little testing can also end them early, by letting the epidemic burn out, so the search comes down from above.
    """

    def delay(rate: float) -> float:
        return Course(model, replace(measures, testing_rate=rate), trigger, safe).weeks_until_safe - weeks

    rates = [*np.geomspace(50, 0.01, 25), 0.0]
    late = next((index for index, rate in enumerate(rates) if delay(rate) > 0), None)
    if late == 0:
        raise InputError(f"Not even {rates[0]:g} {TESTS} end measures in {weeks:g} weeks. Allow more time.")
    return 0.0 if late is None else float(brentq(delay, rates[late], rates[late - 1], xtol=1e-7))
