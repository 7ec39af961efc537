"""The paper's scenarios, the user's own, and the testing that suppression takes."""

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
from epiplan.papers.drozd import report
from epiplan.papers.drozd.course import Course, Measures, state_at
from epiplan.results.result import Result

_Prevalence = Annotated[float, Within(1e-12, 1)]
_ContactScale = Annotated[float, Within(0, 10)]
Name = Literal["nothing", "mitigation", "suppression", "strict", "testing", "combined"]


SCENARIOS = {
    "nothing": Measures(),
    "mitigation": Measures(0.5),
    "suppression": Measures(0.4),
    "strict": Measures(0.2),
    "testing": Measures(1.0, 0.5, 0.25),
    "combined": Measures(0.5, 0.5, 0.25),
}


def _model(parameters: Parameters) -> Model:
    model = load_model("testing", parameters)
    check("initial_infected", model.parameters["initial_infected"].value, Annotated[float, Within(1e-30, 1)])
    return model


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
    measures = replace(SCENARIOS[name], **{key: value for key, value in given.items() if value is not None})
    options = {"name": name, **asdict(measures), "trigger": trigger, "safe": safe}
    course = Course(model, measures, trigger, safe)
    return report.scenario(model, measures, course, options, changed=measures != SCENARIOS[name])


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
    courses = {name: Course(model, measures, trigger, safe) for name, measures in SCENARIOS.items()}
    return report.scenarios(model, courses, trigger, safe)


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
    found = {
        "testing_rate": rate,
        "days_between_tests": 7 / rate if rate else None,
        "tests_per_day": rate * population / 7,
        "testing_rate_at_trigger": None if start is None else needed(contact_scale * start[1]["S"]),
    }
    if within_weeks is not None:
        if start is None:
            raise InputError(report.never_started(trigger))
        found["testing_rate_in_time"] = _rate_to_end(model, measures, trigger, safe, within_weeks)
    frame = pd.DataFrame([(s, needed(s)) for s in np.linspace(0, 1, 101)], columns=["contacts", "testing_rate"])
    options = {"contact_scale": contact_scale, "symptomatic_contact": symptomatic_contact, "within_weeks": within_weeks}
    options |= {"trigger": trigger, "safe": safe, "population": population}
    return report.required_testing(model, found, frame, options)


def _rate_to_end(model: Model, measures: Measures, trigger: float, safe: float, weeks: float) -> float:
    """Return the rate above which measures always end in time.

    Little testing can also end them early, by letting the epidemic burn out, so the search comes down from above.
    """

    def delay(rate: float) -> float:
        return Course(model, replace(measures, testing_rate=rate), trigger, safe).weeks_until_safe - weeks

    rates = [*np.geomspace(50, 0.01, 25), 0.0]
    late = next((index for index, rate in enumerate(rates) if delay(rate) > 0), None)
    if late == 0:
        raise InputError(f"Not even {rates[0]:g} {report.TESTS} end measures in {weeks:g} weeks. Allow more time.")
    return 0.0 if late is None else float(brentq(delay, rates[late], rates[late - 1], xtol=1e-7))
