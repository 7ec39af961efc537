"""The size and timing of an epidemic at a constant R0: one wave, a second, and with a vaccine."""

from typing import Annotated

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from epiplan.arguments import Within, check, checked
from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.model.files import load_model
from epiplan.papers.arguments import Parameters, Population, Share
from epiplan.papers.pindyck import report
from epiplan.papers.pindyck.costs import POPULATION
from epiplan.papers.pindyck.wave import Wave, euler_measures, euler_path
from epiplan.results.result import Result
from epiplan.solvers.simulation.batch import run_batch


@checked
def epidemic(*, euler: bool = False, population: Population = POPULATION, parameters: Parameters = None) -> Result:
    """The peak, final size, deaths, herd-immunity threshold and dates of one wave at a constant R0.

    Parameters
    ----------
    euler
        Step one day at a time, as the paper does, instead of using the closed forms of continuous time.
    population
        The number of people, to turn shares into counts.
    parameters
        Changes to the model ``sird``, above all ``reproduction``.

    Returns
    -------
    Result
        ``peak_infected``, ``ever_infected``, ``final_susceptible``, ``deaths`` and ``herd_immunity`` (shares of the
        population), ``deaths_people``, and the ``onset``, ``peak_day``, ``end`` and ``duration`` (days).

    Examples
    --------
    >>> found = epiplan.papers.pindyck.epidemic(parameters={"reproduction": 2}).summary
    >>> round(found["ever_infected"], 3), round(found["end"])
    (0.797, 305)
    """
    model = load_model("sird", parameters)
    wave = Wave.of(model)
    if wave.infected == 0:
        raise InputError("With nobody infected at the start there is no epidemic. Set initial_infected above 0.")
    if euler:
        path = euler_path(model)
        found = euler_measures(path)
        times: Floats = np.arange(min(len(path["I"]), 1.25 * found["end"]), dtype=float)
    else:
        found = wave.measures()
        times = np.linspace(0, 1.25 * found["end"], 401)
        path = {name: runs[0] for name, runs in run_batch(System(model), {}, times).items()}
    states = {name: path[key][: len(times)] for name, key in (("susceptible", "S"), ("infected", "I"), ("dead", "D"))}
    found |= {
        "peak_infected": found["peak"],
        "ever_infected": found["size"],
        "deaths_people": found["deaths"] * population,
        "marginal_deaths": wave.marginal_deaths,
        "marginal_deaths_equation_9": wave.equation_9,
        "herd_immunity": wave.herd_immunity,
        "duration": found["end"] - found["onset"],
    }
    options = {"euler": euler, "population": population}
    return report.epidemic(model, found, pd.DataFrame({"time": times, **states}), options)


@checked
def second_wave(
    *,
    first_reproduction: Annotated[float, Within(0, 30)] = 1.5,
    vaccinated_between: Share = 0.0,
    population: Population = POPULATION,
    parameters: Parameters = None,
) -> Result:
    """Whether a second wave follows when distancing is lifted, how large it is, and the vaccination that averts it.

    Parameters
    ----------
    first_reproduction
        R0 under distancing, throughout the first wave. Afterwards it is the model's ``reproduction``.
    vaccinated_between
        The share of those still susceptible who are vaccinated after the first wave.
    population
        The number of people, to turn shares into counts.
    parameters
        Changes to the model ``sird``.

    Returns
    -------
    Result
        Whether a ``second_wave`` starts, the ``threshold`` of R0 for one, its ``peak_infected``, ``size`` and
        ``extra_deaths`` (shares of the population), and the ``vaccination_needed`` (a share of those still
        susceptible).

    Examples
    --------
    >>> found = epiplan.papers.pindyck.second_wave(first_reproduction=1.5).summary
    >>> found["second_wave"], round(found["threshold"], 2)
    (True, 2.4)
    """
    model = load_model("sird", parameters)
    lifted = model.parameters["reproduction"].value
    first = Wave.of(model).at(first_reproduction)
    second = first.after(lifted, vaccinated_between)
    left = first.final_susceptible * (1 - vaccinated_between)
    found = {
        "susceptible_between": first.final_susceptible,
        "threshold": 1 / left if left > 0 else None,
        "second_wave": second.excess > 0,
        "peak_infected": second.peak,
        "size": second.size,
        "final_susceptible": second.final_susceptible,
        "first_deaths": first.deaths,
        "extra_deaths": second.deaths,
        "extra_deaths_people": second.deaths * population,
        "vaccination_needed": 1 - 1 / max(lifted * first.final_susceptible, 1.0),
    }
    options = {"first_reproduction": first_reproduction, "vaccinated_between": vaccinated_between}
    return report.second_wave(model, first, second, found, options | {"population": population})


@checked
def vaccination(
    *, vaccinated: Share = 0.5, population: Population = POPULATION, parameters: Parameters = None
) -> Result:
    """The peak and the deaths with a vaccine before the first wave, and the coverage that prevents an epidemic.

    For a vaccine that comes after a first wave, use `second_wave`.

    Parameters
    ----------
    vaccinated
        The share of the uninfected who are vaccinated.
    population
        The number of people, to turn shares into counts.
    parameters
        Changes to the model ``sird``.

    Returns
    -------
    Result
        Whether an ``epidemic`` starts, the ``threshold`` of R0 for one, and ``peak_infected``, ``deaths``,
        ``deaths_averted`` and ``vaccination_needed`` (shares of the population).

    Examples
    --------
    >>> found = epiplan.papers.pindyck.vaccination(vaccinated=0.5).summary
    >>> found["epidemic"], round(found["vaccination_needed"], 2)
    (True, 0.67)
    """
    model = load_model("sird", {"vaccinated": vaccinated, **(parameters or {})})
    wave = Wave.of(model)
    coverage, averted = model.parameters["vaccinated"].value, wave.vaccinated(0).deaths - wave.deaths
    curve = [(v, (each := wave.vaccinated(v)).peak, each.deaths) for v in np.linspace(0, 1, 101)]
    found = {
        "epidemic": wave.excess > 0,
        "peak_infected": wave.peak,
        "final_susceptible": wave.final_susceptible,
        "deaths": wave.deaths,
        "deaths_averted": averted,
        "deaths_averted_people": averted * population,
        "vaccination_needed": wave.herd_immunity,
        "threshold": 1 / (1 - coverage) if coverage < 1 else None,
    }
    frame = pd.DataFrame(curve, columns=["vaccinated", "peak_infected", "deaths"])
    return report.vaccination(model, found, frame, {"vaccinated": coverage, "population": population})


@checked
def duration_curve(
    *, lowest: Annotated[float, Within(1, 29, above=True)] = 1.15, highest: float = 3.5, parameters: Parameters = None
) -> Result:
    """The days until the epidemic ends as a function of R0, and the curve (highest/R0)^a + b·R0^-c fitted to them.

    The fit is by least squares in the logarithm of the duration relative to that at `highest`.

    Parameters
    ----------
    lowest, highest
        The range of R0.
    parameters
        Changes to the model ``sird``.

    Returns
    -------
    Result
        ``base_days`` to the end at `highest`, the curve's ``power`` a, ``scale`` b and ``steepness`` c, and
        ``fitted_error`` and ``printed_error`` (shares of the duration, at worst).

    Examples
    --------
    >>> found = epiplan.papers.pindyck.duration_curve().summary
    >>> round(found["base_days"]), round(found["power"], 1)
    (160, 1.0)
    """
    model = load_model("sird", parameters)
    check("highest", highest, Annotated[float, Within(lowest, 30, above=True)])
    grid = np.linspace(lowest, highest, 95)
    days = np.array([Wave.of(model).at(reproduction).end for reproduction in grid])
    relative = days / days[-1]

    def curve(shape: Floats, top: float = highest) -> Floats:
        return np.asarray((top / grid) ** shape[0] + shape[1] * grid ** -shape[2])

    fit = least_squares(lambda shape: np.log(curve(shape) / relative), [1, 1, 5], bounds=([-20, 0, 0], [20, 1e6, 200]))
    if not fit.success:
        raise ConvergenceError("The curve could not be fitted. Give a range of R0 in which epidemics take off.")
    printed = curve(np.array([1.5, 10, 10]), 3.5) * Wave.of(model).at(3.5).end / days[-1]
    fitted_error, printed_error = (float(np.abs(each / relative - 1).max()) for each in (curve(fit.x), printed))
    frame = pd.DataFrame(
        {"reproduction": grid, "days": days, "relative": relative, "fitted": curve(fit.x), "printed": printed}
    )
    found = dict(zip(("power", "scale", "steepness"), fit.x, strict=True))
    found |= {"base_days": days[-1], "fitted_error": fitted_error, "printed_error": printed_error}
    return report.duration_curve(model, found, frame, lowest, highest)
