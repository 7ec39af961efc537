"""How fast an unmitigated epidemic moves: SIR-7 against SIR-18, a larger seed, and a latent period."""

import math
from typing import Annotated

from scipy.optimize import brentq

from epiplan.arguments import Within, check, checked
from epiplan.errors import InputError
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.arguments import Parameters, Population, PositiveShare
from epiplan.papers.baron import report
from epiplan.papers.baron.course import Course, SlowDays, sir_name, two_block
from epiplan.results.result import Result


@checked
def dynamics(*, slow_days: SlowDays = 18, parameters: Parameters = None) -> Result:
    """SIR-7 against SIR-18 with no policy: growth, doubling time, peak, intensive care and employment.

    Both have the same R and the same clinical block. Summary keys ending in ``_slow`` are those of the slow model.

    Parameters
    ----------
    slow_days
        The infectious period of the slow model.
    parameters
        Changes to the model ``two-block``. Its ``infectious_days`` is that of the fast model.

    Returns
    -------
    Result
        ``growth_rate`` (per day), ``doubling_days``, ``peak_day``, ``icu_breach_day`` and ``end_day``, ``icu_peak``
        (times capacity), and ``peak_infected`` and ``deaths`` (shares of the population).

    Examples
    --------
    >>> found = epiplan.papers.baron.dynamics().summary
    >>> round(found["doubling_days"], 1), round(found["doubling_days_slow"], 1)
    (3.2, 8.3)
    """
    fast, slow = _fast_and_slow(slow_days, parameters)
    courses = {"": (sir_name(fast), Course(fast)), "_slow": (sir_name(slow), Course(slow))}
    rates = [_value(model, "reproduction") / _value(model, "infectious_days") for model in (fast, slow)]
    return report.dynamics(courses, rates, {"slow_days": slow_days})


@checked
def seeds(
    *,
    slow_days: SlowDays = 18,
    slow_seed: PositiveShare = 0.01,
    population: Population = 331e6,
    parameters: Parameters = None,
) -> Result:
    """Whether a larger seed lets SIR-18 keep time with SIR-7, and how large it would have to be.

    Parameters
    ----------
    slow_days, slow_seed
        The infectious period of the slow model, and the share infected at its start.
    population
        The number of people, to turn seeds into counts.
    parameters
        Changes to the model ``two-block``. Its ``infectious_days`` and ``initial_infected`` are the fast model's.

    Returns
    -------
    Result
        The keys of `dynamics`, and the ``matching_seed`` that makes the two peak together (a share of the population),
        or None if there is none.

    Examples
    --------
    >>> found = epiplan.papers.baron.seeds().summary
    >>> round(found["matching_seed"], 3)
    0.031
    """
    fast, slow = _fast_and_slow(slow_days, parameters)
    courses = {
        suffix: (f"{sir_name(model)}, seed {_value(model, 'initial_infected'):g}", Course(model))
        for suffix, model in (("", fast), ("_slow", slow.with_parameters(initial_infected=slow_seed)))
    }
    wanted = courses[""][1].figures().summary["peak_day"]

    def lateness(log_seed: float) -> float:
        course = Course(slow.with_parameters(initial_infected=math.exp(log_seed)))
        return float(course.figures().summary["peak_day"] - wanted)

    matching = math.exp(brentq(lateness, -30, 0, xtol=1e-6)) if lateness(-30) > 0 > lateness(0) else None
    found = {"seed_people": slow_seed * population, "matching_seed": matching}
    found["matching_seed_people"] = matching and matching * population
    return report.seeds(courses, found, {"slow_days": slow_days, "slow_seed": slow_seed, "population": population})


@checked
def latent_period(*, latent_days: float = 3, slow_days: SlowDays = 18, parameters: Parameters = None) -> Result:
    """An SEIR model with a latent period, against the SIR-7 and SIR-18 that stand in for it.

    Summary keys ending in ``_sir`` and ``_slow`` are those of the two SIR models.

    Parameters
    ----------
    latent_days
        The first part of ``infectious_days``, in which a case infects nobody.
    slow_days
        The infectious period of the slow model.
    parameters
        Changes to the model ``two-block``; they apply to ``two-block-seir`` too.

    Returns
    -------
    Result
        The keys of `dynamics`, and ``matching_days``: the infectious period of the SIR model that grows as fast.

    Examples
    --------
    >>> found = epiplan.papers.baron.latent_period(latent_days=3).summary
    >>> round(found["matching_days"], 2)
    7.95
    """
    fast, slow = _fast_and_slow(slow_days, parameters)
    whole = _value(fast, "infectious_days")
    latent = check("latent_days", latent_days, Annotated[float, Within(0.1, whole - 0.2)])
    shared = {name: value for name, value in (parameters or {}).items() if name != "infectious_days"}
    seir = Course(load_model("two-block-seir", shared | {"latent_days": latent, "contagious_days": whole - latent}))
    growth = seir.figures().summary["growth_rate"]
    alike = (_value(fast, "reproduction") - 1) / growth if abs(growth) > 1e-9 else None
    courses = {"": ("SEIR", seir), "_sir": (sir_name(fast), Course(fast)), "_slow": (sir_name(slow), Course(slow))}
    return report.latent_period(courses, alike, {"latent_days": latent_days, "slow_days": slow_days})


def _value(model: Model, name: str) -> float:
    return model.parameters[name].value


def _fast_and_slow(slow_days: float, parameters: Parameters) -> tuple[Model, Model]:
    fast = two_block(parameters)
    if slow_days == _value(fast, "infectious_days"):
        raise InputError(f"slow_days and infectious_days are both {slow_days:g}. Change one, to have two models.")
    return fast, fast.with_parameters(infectious_days=slow_days)
