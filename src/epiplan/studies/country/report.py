"""What a result says that it took from a country, and what it did not."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from epiplan.model.checks import AGES, EXPOSURE
from epiplan.model.schema import Model
from epiplan.report.content import Section, Table
from epiplan.results.result import Result
from epiplan.studies.country.groups import AgeGroups
from epiplan.studies.country.run import Localised
from epiplan.studies.country.severity import FATALITY, LIFE_YEARS

_BEDS = "icu_capacity"
_Result = TypeVar("_Result", bound=Result)
_Row = tuple[str, float | None, str, str]


def with_country(result: _Result, local: Localised | None, needs_gdp: bool = False) -> _Result:
    """Add the table `country`, its assumptions and its warnings. `needs_gdp` says that money could not be shown."""
    if local is None:
        return result
    country, rows = local.country, list(_rows(local, needs_gdp))
    frame = pd.DataFrame(rows, columns=["quantity", "value", "unit", "source"], dtype=object)
    table = Table(f"Taken for {country.name} in {country.year}; --population and --set override it", frame)
    said = tuple(_assumptions(local, needs_gdp))
    return replace(
        result,
        tables={**result.tables, "country": table},
        sections=(*result.sections, Section("The country", tables=("country",))),
        warnings=tuple(dict.fromkeys((*result.warnings, *doubts(local)))),
        assumptions=(*said, *result.assumptions),
        options={**result.options, **local.record},
    )


def _unweighted(model: Model) -> str | None:
    """Return why severity was not weighted by age, if it was not."""
    if model.strata:
        return "the model has groups of its own, so it takes only the population"
    if not model.by_age:
        return "the model has no [by_age] table"
    listed = model.by_age.keys() & model.parameters.keys() - {AGES, EXPOSURE}
    return None if listed else "the model's [by_age] table lists no parameter"


def _default_beds(local: Localised) -> bool:
    return _BEDS in local.model.parameters and _BEDS not in local.stated


def _rows(local: Localised, needs_gdp: bool) -> Iterator[_Row]:
    country, parameters = local.country, local.model.parameters
    given = f"yours; the country has {country.population:,.0f}"
    yield "population", round(local.population), "people", given if local.own_population else country.people_source
    for name, value in local.offered.items():
        how = "life expectancy at death" if name == LIFE_YEARS else "weighted by age"
        source = f"{how}; the model has {local.before.parameters[name].value:g}"
        source = source if name in local.taken else f"yours; the country's would be {value:g}"
        yield name, parameters[name].value, parameters[name].unit, source
    if why := _unweighted(local.before):
        yield "severity", None, "", f"not weighted by age: {why}"
    if _default_beds(local):
        beds = parameters[_BEDS]
        yield _BEDS, beds.value, beds.unit, f"the model's default; give --set {_BEDS}=VALUE"
    if needs_gdp:
        yield "output per head", None, "", "not known; money needs --gdp-per-capita"


def _assumptions(local: Localised, needs_gdp: bool) -> Iterator[str]:
    country, model = local.country, local.model
    people = "The population is as given, with the ages" if local.own_population else "The population is that"
    yield f"{people} of {country.name} in {country.year}: {country.population:,.0f} people ({country.people_source})."
    if values := [f"{name} {value:g} {model.parameters[name].unit}".strip() for name, value in local.taken.items()]:
        yield (
            f"Its ages give {', '.join(values)}. Infections fall on each age as in an unchecked outbreak with an R of "
            f"{local.reproduction:.2g} and the country's contacts ({country.contact_source}). At any one age the "
            "disease is as severe as anywhere else, whatever the country's health care."
        )
    if why := _unweighted(local.before):
        flat = f" For {LIFE_YEARS}, an infection is as likely to kill at any age." * (LIFE_YEARS in local.taken)
        yield f"Severity was not weighted by age: {why}.{flat}"
    elif LIFE_YEARS in local.taken and FATALITY not in model.by_age:
        yield f"For {LIFE_YEARS}, an infection is as likely to kill at any age."
    if _default_beds(local):
        beds = model.parameters[_BEDS]
        yield (
            f"{_BEDS} is the model's default of {beds.value:g} {beds.unit}, not a figure for {country.name}. Give "
            f"yours with --set {_BEDS}=VALUE."
        )
    if needs_gdp:
        yield f"No output per head was taken for {country.name}, so costs in money need --gdp-per-capita."


def doubts(local: Localised) -> Iterator[str]:
    """Say where the country's figures may not be those of the data."""
    country = local.country
    if local.elsewhere and not local.own_population:
        yield (
            f"The data are for {local.elsewhere}, but the population is that of all {country.name}. For another "
            "country change --country, and for a part of this one add --population."
        )
    if country.year != country.wanted:
        yield (
            f"The data are from {country.wanted}, but the nearest year with figures for {country.name} is "
            f"{country.year}. Give --population and --set for what differed."
        )


def group_assumptions(groups: AgeGroups, model: Model) -> Iterator[str]:
    """Say what the age groups of a plain model have from their country."""
    country, taken = groups.country, ", ".join(groups.taken) or "nothing"
    sources = f"{country.people_source}; contacts from {country.contact_source}"
    yield f"Taken by age for {country.name} in {country.year}: {taken} ({sources})."
    if why := _unweighted(model):
        yield f"Severity was not taken by age: {why}."
    if EXPOSURE in model.by_age:
        yield f"The model's {EXPOSURE} by age only weights the values within a group. Contacts decide who is infected."
    if _BEDS in model.parameters and _BEDS not in groups.table["parameters"]:
        yield f"{_BEDS} is the model's default, not a figure for {country.name}. Give yours with --set {_BEDS}=VALUE."
