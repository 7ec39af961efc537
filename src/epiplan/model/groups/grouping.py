"""The tables of a model file that ask for groups, vaccination and voluntary distancing."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from epiplan.model.parts import Finite, Named, Part

ALL_SETTINGS = "all"

Amount = Annotated[float, Field(allow_inf_nan=False, strict=True, ge=0, le=1e15)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Matrix = tuple[tuple[Amount, ...], ...]
Ages = Annotated[tuple[Annotated[int, Field(ge=0, le=150)], ...], Field(min_length=1)]


def _by_setting(given: Any) -> Any:
    return given if isinstance(given, dict) else {ALL_SETTINGS: given}


class Division(Part):
    """One way of dividing the population. `parameters` and `costs` hold a value or a weight for each group."""

    names: tuple[str, ...] | None = None
    population: tuple[Amount, ...] | None = None
    parameters: Named[tuple[Finite, ...]] = Field(default_factory=dict)
    costs: Named[tuple[Amount, ...]] = Field(default_factory=dict)
    common: tuple[str, ...] = ()
    hospitals: Literal["shared", "separate"] | None = None


class ByAge(Division):
    """Groups that live together. Each list of ages holds the first age of each band."""

    ages: Ages | None = None
    population_ages: Ages | None = None
    contacts: Annotated[Named[Matrix], BeforeValidator(_by_setting)] = Field(default_factory=dict)
    contact_ages: Ages | None = None
    symmetrise: bool = True
    acts_on: Named[tuple[str, ...]] = Field(default_factory=dict)


class ByRegion(Division):
    """Groups that live apart, and meet only through `mobility` or `travel`."""

    mobility: Matrix | None = None
    travel: Share | None = None


class Groups(Part):
    """The ``[groups]`` table. The three lists name definitions that look beyond their own group."""

    age: ByAge | None = None
    region: ByRegion | None = None
    reproduction: Annotated[float, Field(strict=True, gt=0, le=100)] | None = None
    pooled: tuple[str, ...] = ()
    averaged: tuple[str, ...] = ()
    from_others: tuple[str, ...] = ()


class Vaccination(Part):
    """The ``[vaccination]`` table. `supply` is a share of the population a week, and `start` is in days."""

    shorthand = "supply"
    supply: Share
    start: Amount = 0.0
    efficacy: Share = 0.9
    to: str | None = None


class Distancing(Part):
    """The ``[distancing]`` table. `delay` is in days."""

    shorthand = "on"
    on: Literal["deaths", "prevalence"] = "deaths"
    most: Share = 0.6
    midpoint: Annotated[float, Field(strict=True, gt=0, le=1e6)] | None = None
    cost: Share = 0.25
    delay: Annotated[float, Field(strict=True, ge=0, le=365)] = 0.0


class Additions(Part):
    """Everything in a model file that is written out as plain equations when the file is read."""

    groups: Groups | None = None
    vaccination: Vaccination | None = None
    distancing: Distancing | None = None
