"""Who is infected in a country, and so how severe a disease is there."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model import checks
from epiplan.model.schema import Model
from epiplan.solvers.simulation.reproduction import reproduction_at
from epiplan.studies.country.demography import AGES, CONTACT_AGES, Demography

FATALITY, LIFE_YEARS = "fatality", "life_years"
# Near an R of 1 the final size vanishes, though an outbreak that is being fitted has plainly spread.
_LEAST_REPRODUCTION = 1.5


def starting_reproduction(model: Model) -> float:
    """Return the R that infections are shared out at: the model's at its start, with any immunity that it has."""
    with suppress(InputError):  # a model with no infection flow has no R
        system = System(model)
        return max(float(reproduction_at(system, system.pack(system.initial))), _LEAST_REPRODUCTION)
    return _LEAST_REPRODUCTION


def band_of(edges: Sequence[float] | Integers) -> Integers:
    """Return the band that holds each of `AGES`, given the first age of each band."""
    return np.searchsorted(edges, AGES, side="right") - 1


def attack_rates(country: Demography, reproduction: float) -> Floats:
    """Return the share ever infected at each of `AGES`, from the final-size equation z = 1 - exp(-K z)."""
    band = band_of(CONTACT_AGES)
    people = np.bincount(band, country.people)
    totals = people[:, None] * np.sum(list(country.contacts.values()), axis=0)
    contacts = (totals + totals.T) / 2 / people[:, None]
    spread = reproduction * contacts / np.abs(np.linalg.eigvals(contacts)).max()
    infected = np.ones(len(people))
    for _ in range(200):
        infected = -np.expm1(-spread @ infected)
    return np.asarray(infected[band])


def means(
    model: Model, country: Demography, reproduction: float, edges: Sequence[int] = (0,)
) -> dict[str, list[float]]:
    """Return each parameter that depends on age, as its mean in each group that starts at one of the `edges`.

    Those of ``[by_age]`` are means over the infected, and `life_years` is a mean over those who die.
    """
    bands = band_of(model.by_age.get(checks.AGES, (0,)))
    listed = {name: np.array(values)[bands] for name, values in model.by_age.items() if name != checks.AGES}
    # The small terms give a group in which nobody is exposed, or nobody dies, the mean of its people.
    exposure = listed.pop(checks.EXPOSURE, np.ones(len(AGES)))
    infected = country.people * attack_rates(country, reproduction) * (exposure / exposure.max() + 1e-12)
    weighted = {name: (values, infected) for name, values in listed.items()}
    weighted.setdefault(LIFE_YEARS, (country.years_left, infected * (listed.get(FATALITY, 1.0) + 1e-15)))
    group, found = band_of(edges), {}
    for name, (values, weights) in weighted.items():
        if name in model.parameters:
            low, high = model.parameters[name].range or (-np.inf, np.inf)
            exact = np.bincount(group, weights * values) / np.bincount(group, weights)
            found[name] = [float(min(max(float(f"{each:.3g}"), low), high)) for each in exact]
    return found
