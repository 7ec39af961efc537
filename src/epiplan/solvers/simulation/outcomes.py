"""The key figures of a simulated path."""

from collections.abc import Mapping

import numpy as np

from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.model.structure import HEALTH, counted
from epiplan.report.figures import DAY, LOSS, PEOPLE, Figures, figure, joined, undeclared
from epiplan.solvers.simulation.trajectory import Trajectory, measures

# The outcomes that a table of a path has a column for, with their units.
PATH_UNITS = {
    "susceptible": PEOPLE,
    "infected": PEOPLE,
    "deaths_per_day": f"{PEOPLE} per day",
    "deaths": PEOPLE,
    "output_lost": "share of normal output",
    "icu": PEOPLE,
    "icu_capacity": PEOPLE,
}
# Figures that say nothing about a path with no policy.
OF_POLICY = ("start", "end", "restriction_days")
# Keys of summaries and of tables of figures that are not read off a path.
_OTHER_KEYS = ("scenario", "unit", "method", "error_estimate", "loss_no_policy")


class Scenario(Figures):
    """What follows from one policy. The model's own ``[measures]`` are in `summary`, beside the attributes.

    A figure that the model does not define, such as `icu_peak` without intensive care, raises `AttributeError`.

    Examples
    --------
    >>> nothing = epiplan.simulate("lockdown", 0.5).scenarios["no_policy"]
    >>> round(nothing.deaths, 3), nothing.units["deaths"]
    (0.021, 'share of the population')
    """

    loss: float = figure("Total loss, discounted", LOSS)
    """The expected discounted sum of all costs, in the model's ``loss_unit``."""
    deaths: float = figure("Deaths", PEOPLE)
    """Deaths along the path, as a share of the population."""
    output_lost: float = figure("Output lost", YEARS_OF_OUTPUT)
    """Output lost along the path, undiscounted, in years of output per head."""
    cases: float = figure("Cases of illness", PEOPLE)
    """Those who fall ill along the path, reported or not, as a share of the population."""
    life_years_lost: float = figure("Years of life lost", "years per head")
    """The years that those who die would have lived, undiscounted, per head of the population."""
    qalys_lost: float = figure("QALYs lost", "QALYs per head")
    """Quality-adjusted life years lost to death and illness, per head of the population."""
    peak_infected: float = figure("Peak of infections", PEOPLE)
    """The most who are infected at once, as a share of the population."""
    peak_day: float = figure("Day of that peak", DAY)
    """When infections peak, in days from the start."""
    icu_peak: float = figure("Peak of intensive care", "times capacity")
    """The greatest need for intensive care, as a multiple of capacity."""
    start: float | None = figure("Restrictions start", DAY)
    """When restrictions first start, in days from the start. None if they never do."""
    end: float | None = figure("Restrictions end", DAY)
    """When restrictions last end, in days from the start."""
    restriction_days: float = figure("Time under restrictions", "days")
    """The days on which a restriction is in force."""


def summarise(path: Trajectory, costs: Mapping[str, float] | None = None) -> Scenario:
    """Return the key figures of a path. `costs` replaces its own, as when they are expected values."""
    model, usual = path.system.model, _usual(path)
    costs = path.costs if costs is None else costs
    own = []
    for name, value in measures(path.system, costs).items():
        key = f"{name}_" if name in usual.summary or name in _OTHER_KEYS else name
        own.append((key, model.measures[name].description or name, value, model.measures[name].unit))
    first = Scenario(model.loss_unit, loss=float(sum(costs.values()))) if model.costs else Scenario()
    return joined(first, undeclared(own), usual)


def _usual(path: Trajectory) -> Scenario:
    model, found, parts = path.system.model, path.outcomes(), []
    if "deaths" in path.totals:
        parts.append(Scenario(deaths=float(path.totals["deaths"][-1])))
    if "output_lost" in path.totals:
        parts.append(Scenario(output_lost=float(path.totals["output_lost"][-1]) * model.days_per_unit / 365))
    parts.append(Scenario(**{name: float(path.totals[name][-1]) for name in HEALTH if name in path.totals}))
    if "infected" in found:
        day, height = path.peak(found["infected"])
        parts.append(Scenario("", {"peak_infected": role_unit(model, "infected")}, peak_infected=height, peak_day=day))
    if "icu" in found and "icu_capacity" in found:
        parts.append(Scenario(icu_peak=path.peak(found["icu"] / np.maximum(found["icu_capacity"], 1e-300))[1]))
    if model.controls:
        first, last, days = path.restricted()
        parts.append(Scenario(start=first, end=last, restriction_days=days))
    return joined(Scenario(), *parts)


def role_unit(model: Model, role: str) -> str:
    """Return the unit of the sum of the compartments that have a role."""
    members = [model.compartments[name] for name in counted(model, role)]
    return next((each.unit for each in members if not each.population), PEOPLE)


def column_name(name: str) -> str:
    """Return the column of a path table that holds a compartment or a control."""
    return f"{name}_" if name in PATH_UNITS else name
