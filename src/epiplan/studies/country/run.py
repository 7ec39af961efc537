"""Sets a model in a country."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

from epiplan.model.distributions import uncertain
from epiplan.model.schema import Model
from epiplan.studies.country.demography import Demography, demography
from epiplan.studies.country.severity import LIFE_YEARS, means, starting_reproduction


@dataclass(frozen=True, eq=False)
class Localised:
    """A `model` and a `population` in a `country`, and the model as it was `before`.

    `offered` has the country's value of each parameter, at this `reproduction`; the user's own, which are `stated`,
    stand in their place. `elsewhere` is what the data call their place, if that is not the country.
    """

    model: Model
    population: float
    country: Demography
    before: Model
    offered: dict[str, float]
    reproduction: float | None
    stated: Container[str]
    own_population: bool
    elsewhere: str | None

    @property
    def taken(self) -> dict[str, float]:
        """The parameters that the country has set."""
        return {name: value for name, value in self.offered.items() if name not in self.stated}

    @property
    def place(self) -> str:
        """What to call the place."""
        return self.elsewhere or self.country.name

    @property
    def record(self) -> dict[str, Any]:
        """What a result's options say of it."""
        taken = ({} if self.own_population else {"population": self.population}) | self.taken
        return {"country": self.country.name, "country_year": self.country.year, "from_country": taken}


def localise(
    model: Model,
    country: str,
    population: float | None = None,
    stated: Container[str] | None = None,
    year: int | None = None,
    elsewhere: str | None = None,
) -> Localised:
    """Weight a model's severity by a country's ages in a `year`, by default this one.

    The model has the user's parameters already, and those that are `stated` stay. So does a `population`.
    """
    found, stated = demography(country, year), stated or ()
    reproduction = None if model.strata else starting_reproduction(model)
    offered = {} if reproduction is None else {name: x for name, (x,) in means(model, found, reproduction).items()}
    changes, spreads = {}, uncertain(model)
    for name, value in offered.items():
        if name not in stated:
            old = model.parameters[name]
            spread = spreads[name].scaled(value / old.value) if name in spreads and value * old.value > 0 else None
            how = (
                "the life expectancy of those who die" if name == LIFE_YEARS else "weighted by the ages of the infected"
            )
            source = f"{how} in {found.name} in {found.year}" + ("; range scaled in proportion" if spread else "")
            changes[name] = old.model_copy(update={"value": value, "distribution": spread, "source": source})
    local = model.replace(parameters=changes) if changes else model
    people = population or found.population
    return Localised(local, people, found, model, offered, reproduction, stated, population is not None, elsewhere)
