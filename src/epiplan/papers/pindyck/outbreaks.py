"""The size and timing of an epidemic at a constant R0: one wave, a second, and with a vaccine."""

from dataclasses import replace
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
from epiplan.papers.pindyck.wave import Wave, euler_measures, euler_path
from epiplan.papers.reporting import Figure, write_up
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import DAY, PEOPLE, PER_CASE
from epiplan.report.text import number, quantity
from epiplan.results.result import Result
from epiplan.solvers.simulation.batch import run_batch

POPULATION = 330e6
DATES = "The epidemic begins and ends when infections stand at 1% of their peak."
_PATH_UNITS = {"time": "days", "susceptible": PEOPLE, "infected": PEOPLE, "dead": PEOPLE}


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
    wave, marginal = Wave.of(model), "share of the population per unit of R0"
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
    states = {name: path[key][: len(times)] for name, key in zip(list(_PATH_UNITS)[1:], "SID", strict=True)}
    figures: list[Figure] = [
        ("peak_infected", "Peak of infections", found["peak"], PEOPLE),
        ("ever_infected", "Ever infected", found["size"], PEOPLE),
        ("final_susceptible", "Still susceptible at the end", found["final_susceptible"], PEOPLE),
        ("deaths", "Deaths", found["deaths"], PEOPLE),
        ("deaths_people", "Deaths, as a count", found["deaths"] * population, "people"),
        ("marginal_deaths", "Marginal deaths", wave.marginal_deaths, marginal),
        ("marginal_deaths_equation_9", "The same by the paper's faulty equation 9", wave.equation_9, marginal),
        ("herd_immunity", "Herd-immunity threshold", wave.herd_immunity, PEOPLE),
        ("onset", "Onset", found["onset"], DAY),
        ("peak_day", "Peak", found["peak_day"], DAY),
        ("end", "End", found["end"], DAY),
        ("duration", "Duration, from onset to end", found["end"] - found["onset"], "days"),
    ]
    stepping = "Time moves in steps of one day, but marginal deaths are those of continuous time."
    return write_up(
        "Pindyck: one wave at a constant R0",
        f"At R0 {wave.reproduction:g}, infections peak at {quantity(found['peak'], PEOPLE)} on day "
        f"{found['peak_day']:,.0f} and end on day {found['end']:,.0f}; {quantity(found['deaths'], 'share')} die.",
        figures,
        {"euler": euler, "population": population},
        model=model,
        tables={"path": Table("The epidemic", pd.DataFrame({"time": times, **states}), _PATH_UNITS)},
        charts=[Chart(name.title(), name.title(), (Line("path", "time", name, name.title()),)) for name in states],
        assumptions=[DATES, stepping if euler else "Time is continuous."],
    )


def phase_table(title: str, wave: Wave) -> Table:
    """Tabulate the infected against the susceptible through a wave."""
    removed = np.linspace(0, wave.size, 101)
    susceptible = wave.susceptible * np.exp(-wave.reproduction * removed)
    infected = np.maximum(wave.infected + wave.susceptible - susceptible - removed, 0.0)
    frame = pd.DataFrame({"susceptible": susceptible, "infected": infected})
    return Table(title, frame, dict.fromkeys(frame.columns, PEOPLE))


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
    left, grows = first.final_susceptible * (1 - vaccinated_between), second.excess > 0
    threshold = 1 / left if left > 0 else None
    needed = 1 - 1 / max(lifted * first.final_susceptible, 1.0)
    figures: list[Figure] = [
        ("susceptible_between", "Susceptible after the first wave", first.final_susceptible, PEOPLE),
        ("threshold", "R0 above which a second wave starts", threshold, PER_CASE),
        ("second_wave", "A second wave starts", grows, ""),
        ("peak_infected", "Peak of the second wave", second.peak, PEOPLE),
        ("size", "Infected in the second wave", second.size, PEOPLE),
        ("final_susceptible", "Susceptible after both", second.final_susceptible, PEOPLE),
        ("first_deaths", "Deaths in the first wave", first.deaths, PEOPLE),
        ("extra_deaths", "Deaths in the second wave", second.deaths, PEOPLE),
        ("extra_deaths_people", "The same, as a count", second.deaths * population, "people"),
        ("vaccination_needed", "Vaccination that averts it", needed, "share of those still susceptible"),
    ]
    tables = {
        "first": phase_table(f"First wave, R0 {first.reproduction:g}", first),
        "second": phase_table(f"Second wave, R0 {lifted:g}", second),
    }
    lines = tuple(Line(name, "susceptible", "infected", table.title) for name, table in tables.items())
    outcome = f"starts a second wave that kills {number(round(second.deaths * population), 3)} more people"
    return write_up(
        "Pindyck: a second wave",
        f"After a wave at R0 {first.reproduction:g}, a return to R0 {lifted:g} "
        f"{outcome if grows else 'starts no second wave'}"
        + (f"; the threshold is R0 {threshold:.3g}." if threshold else "."),
        figures,
        {"first_reproduction": first_reproduction, "vaccinated_between": vaccinated_between, "population": population},
        model=model,
        tables=tables,
        charts=[Chart("The two waves, each running from right to left", "Infected", lines)],
        assumptions=["The first wave runs to its very end. Then as many are infected anew as at its start."],
    )


def vaccinated_wave(wave: Wave, coverage: float) -> Wave:
    """Return a wave with a share of the uninfected vaccinated before it starts."""
    return replace(wave, immune=coverage * (1 - wave.infected))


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
    coverage, averted = model.parameters["vaccinated"].value, vaccinated_wave(wave, 0).deaths - wave.deaths
    curve = [(v, (each := vaccinated_wave(wave, v)).peak, each.deaths) for v in np.linspace(0, 1, 101)]
    frame = pd.DataFrame(curve, columns=["vaccinated", "peak_infected", "deaths"])
    figures: list[Figure] = [
        ("epidemic", "An epidemic starts", wave.excess > 0, ""),
        ("peak_infected", "Peak of infections", wave.peak, PEOPLE),
        ("final_susceptible", "Neither vaccinated nor ever infected", wave.final_susceptible, PEOPLE),
        ("deaths", "Deaths", wave.deaths, PEOPLE),
        ("deaths_averted", "Deaths averted", averted, PEOPLE),
        ("deaths_averted_people", "The same, as a count", averted * population, "people"),
        ("vaccination_needed", "Vaccination that prevents an epidemic", wave.herd_immunity, PEOPLE),
        ("threshold", "R0 above which one starts", 1 / (1 - coverage) if coverage < 1 else None, PER_CASE),
    ]
    return write_up(
        "Pindyck: a vaccine before the first wave",
        f"With {quantity(coverage, 'share')} vaccinated and R0 {wave.reproduction:g}, deaths are "
        f"{quantity(wave.deaths, PEOPLE)}; vaccinating {quantity(wave.herd_immunity, 'share')} prevents an epidemic.",
        figures,
        {"vaccinated": coverage, "population": population},
        model=model,
        tables={"coverage": Table("By coverage", frame, dict.fromkeys(frame.columns, PEOPLE))},
        charts=[
            Chart(label, label, (Line("coverage", "vaccinated", name, label),))
            for name, label in (("peak_infected", "Peak of infections"), ("deaths", "Deaths"))
        ],
        assumptions=["The vaccine is perfect, lasts, and goes to people at random."],
    )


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
    units = {"reproduction": PER_CASE, "days": "days"} | dict.fromkeys(
        frame.columns[2:], f"times that at R0 {highest:g}"
    )
    lines = (
        Line("durations", "reproduction", "relative", "Computed"),
        Line("durations", "reproduction", "fitted", "Fitted here"),
        Line("durations", "reproduction", "printed", "The paper's formula", "dashed"),
    )
    power, scale, steepness = fit.x
    return write_up(
        "Pindyck: duration against R0",
        f"The epidemic ends after about {days[-1]:,.0f} days × [({highest:g}/R0)^{power:.3g} + "
        f"{scale:.3g}·R0^-{steepness:.3g}], to within {fitted_error:.1%} for R0 from {lowest:g} to {highest:g}.",
        [
            ("base_days", f"Days to the end at R0 {highest:g}", days[-1], "days"),
            ("power", "Power a", power, "no unit"),
            ("scale", "Scale b", scale, "no unit"),
            ("steepness", "Power c", steepness, "no unit"),
            ("fitted_error", "Largest error of this curve", fitted_error, "share of the duration"),
            ("printed_error", "Largest error of the paper's formula", printed_error, "share of the duration"),
        ],
        {"lowest": lowest, "highest": highest},
        model=model,
        tables={"durations": Table("Days until the epidemic ends", frame, units, {"reproduction": "R0"})},
        charts=[Chart("Duration against R0", "Duration", lines)],
        assumptions=[DATES],
    )
