"""The age groups of a country, as the keys of ``[groups.age]``."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from epiplan.errors import InputError
from epiplan.model.checks import OLDEST_BAND
from epiplan.model.schema import Model
from epiplan.studies.country.demography import AGES, CONTACT_AGES, Demography, demography
from epiplan.studies.country.severity import band_of, means, starting_reproduction

_USUAL_AGES = [0, 20, 65]


@dataclass(frozen=True, eq=False)
class AgeGroups:
    """The `table` of the groups, and the keys and parameters in it that were `taken` from the `country`."""

    table: dict[str, Any]
    country: Demography
    taken: tuple[str, ...]


def age_groups(model: Model, country: str, given: Mapping[str, Any]) -> AgeGroups:
    """Fill in what the user has not `given` with a country's figures for this year."""
    if model.strata:
        raise InputError(
            f"{model.name} has groups already, which a country's cannot replace. Start from the plain model, and give "
            "any regions together with --country."
        )
    found, ages, own = demography(country), given.get("ages", _USUAL_AGES), given.get("parameters", {})
    whole = isinstance(ages, list) and all(type(age) is int for age in ages)
    if not whole or ages[:1] != [0] or any(a >= b for a, b in pairwise(ages)) or ages[-1] > OLDEST_BAND:
        raise InputError(
            f"A country cannot be divided at these ages. Give the first age of each group, rising from 0 to at most "
            f"{OLDEST_BAND}, such as 0,20,65."
        )
    table: dict[str, Any] = {"ages": list(ages)}
    if "population" not in given:
        # In the published bands, which a matrix of the user's own may need.
        people = np.bincount(AGES // 5, found.people).round().clip(1)
        table |= {"population": people.tolist(), "population_ages": AGES[::5].tolist()}
    if "contacts" not in given:
        table |= {"contacts": _contacts(found, ages), "contact_ages": list(ages)}
    parameters = means(model, found, starting_reproduction(model), ages)
    taken: list[str] = [key for key in ("population", "contacts") if key in table]
    taken += [name for name in parameters if isinstance(own, dict) and name not in own]
    table |= {**given, "parameters": parameters | own if isinstance(own, dict) else own}
    return AgeGroups(table, found, tuple(taken))


def _contacts(country: Demography, ages: list[int]) -> dict[str, list[list[float]]]:
    """Return a person's contacts a day between the groups, in each setting."""
    members = np.zeros((len(ages), len(CONTACT_AGES)))
    np.add.at(members, (band_of(ages), band_of(CONTACT_AGES)), country.people)
    mean, share = members / members.sum(axis=1, keepdims=True), members / members.sum(axis=0)
    return {
        setting: [[float(f"{each:.4g}") for each in row] for row in mean @ matrix @ share.T]
        for setting, matrix in country.contacts.items()
    }
