"""The tables of a model file that ask for stages, groups, sectors, vaccination and voluntary distancing."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from epiplan.model.parts import Expression, Finite, Named, Part

ALL_SETTINGS = "all"
MOST_SECTORS = 200

Amount = Annotated[float, Field(allow_inf_nan=False, strict=True, ge=0, le=1e15)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Spread = Annotated[float, Field(strict=True, ge=0.15, le=1)]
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


class Sectors(Part):
    """The ``[sectors]`` table. Each list has an entry for each of `names`, and money is in any one unit.

    `flows` are what each sector sells to each, at home. `workers` are in any unit. Contacts are a day and per worker:
    with other workers, with customers, and among the customers whom a worker serves. `floor` is the least share of its
    sales to final users that a sector keeps up. The sectors named in `schools` open and close with the schools.
    """

    names: Annotated[tuple[str, ...], Field(min_length=1, max_length=MOST_SECTORS)]
    output: tuple[Amount, ...]
    value_added: tuple[Amount, ...]
    flows: Matrix
    workers: tuple[Amount, ...]
    work_contacts: tuple[Amount, ...]
    customer_contacts: tuple[Amount, ...]
    visitor_contacts: tuple[Amount, ...]
    home_working: tuple[Share, ...]
    floor: tuple[Share, ...]
    schools: tuple[str, ...] = ()


class Vaccination(Part):
    """The ``[vaccination]`` table. `supply` is a share of the population a week, and `start` is in days.

    A number that is left out is the model's own, or a default. With a `cost` for each dose, whether to vaccinate is a
    choice. Doses go only to the share of people that they are `among`, who must include all the susceptible.
    """

    shorthand = "supply"
    supply: Share | None = None
    start: Amount | None = None
    efficacy: Share | None = None
    to: str | None = None
    cost: Expression | None = None
    among: Expression | None = None


class Distancing(Part):
    """The ``[distancing]`` table. `delay` is in days. A number that is left out is the model's own, or a default."""

    shorthand = "on"
    on: Literal["deaths", "prevalence"] = "deaths"
    most: Share | None = None
    midpoint: Annotated[float, Field(strict=True, gt=0, le=1e6)] | None = None
    cost: Share | None = None
    delay: Annotated[float, Field(strict=True, ge=0, le=365)] = 0.0


def named_files(content: dict[str, Any], kinds: tuple[type, ...] = (str,)) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield each place where numbers belong but text stands: its full key, its table and its name."""
    parameters = content.get("parameters")
    for name, entry in parameters.items() if isinstance(parameters, dict) else ():
        if isinstance(entry, dict) and isinstance(entry.get("table"), kinds):
            yield f"parameters.{name}.table", entry, "table"
    groups = content.get("groups")
    for kind, table in groups.items() if isinstance(groups, dict) else ():
        for key in ("population", "contacts", "mobility", "parameters", "costs") if isinstance(table, dict) else ():
            value = table.get(key)
            if isinstance(value, kinds) and key not in ("parameters", "costs"):
                yield f"groups.{kind}.{key}", table, key
            elif isinstance(value, dict):
                yield from (
                    (f"groups.{kind}.{key}.{n}", value, n) for n, each in value.items() if isinstance(each, kinds)
                )
