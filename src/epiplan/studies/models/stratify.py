"""`stratify` and `with_distancing`: any model by age and region or by sector, and with people who react."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import tomli_w

from epiplan.arguments import checked
from epiplan.errors import InputError
from epiplan.model.attached.attachments import attach
from epiplan.model.expansion import inherited, overlay
from epiplan.model.files import ModelLike, built_in_names, load_model, model_content
from epiplan.model.schema import FORMAT, Model
from epiplan.reader import Source
from epiplan.studies.country.groups import age_groups
from epiplan.studies.country.report import group_assumptions
from epiplan.studies.options import Country
from epiplan.studies.sectors.grouping import Grouping
from epiplan.studies.sectors.run import sector_table


@checked
def stratify(
    model: ModelLike,
    *,
    country: Country | None = None,
    age: Mapping[str, Any] | None = None,
    region: Mapping[str, Any] | None = None,
    sectors: "Source | None" = None,
    sector_groups: "Grouping | None" = None,
    sector_data: "Source | None" = None,
    reproduction: float | None = None,
    vaccination: Mapping[str, Any] | float | None = None,
    pooled: Sequence[str] | None = (),
    averaged: Sequence[str] | None = (),
    from_others: Sequence[str] | None = (),
) -> Model:
    """Divide a model's population by age, by region or by both, or its economy into sectors.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    country
        A name or an ISO code. It gives age groups with that country's people, contacts and severity today, as far as
        `age` does not. The groups start at 0, 20 and 65 years unless `age` has ``ages``.
    age, region
        The keys of ``[groups.age]`` and ``[groups.region]``, such as ``population``, ``contacts``, ``mobility`` and
        ``parameters``. Numbers may be lists, arrays, pandas objects or the paths of files.
    sectors
        An input-output table, as a path or a DataFrame, with ISIC Rev. 4 or NACE Rev. 2 codes. It cannot be combined
        with age groups or regions.
    sector_groups
        How its industries become sectors: by default 11, or ``"all"``, ``"sections"``, or a mapping or a table from
        each code or section letter to a group.
    sector_data
        A table by code, section letter or group, with any of the columns workers, work contacts, customer contacts,
        visitor contacts, home working, floor, output, value added and labour compensation. Defaults fill in the rest.
    reproduction
        The R0 to scale transmission to, through the next-generation matrix.
    vaccination
        The share of the population that can be vaccinated each week, or the keys of ``[vaccination]``.
    pooled, averaged, from_others
        Definitions that read all who share the group's hospitals, that are averaged over everyone, and that are
        averaged over the other regions.

    Returns
    -------
    Model
        An ordinary model, with each equation written out for each group.

    Examples
    --------
    >>> ages = {"names": ["young", "old"], "population": [0.8, 0.2], "parameters": {"fatality": [0.002, 0.03]}}
    >>> list(epiplan.stratify("covid", age=ages).controls)
    ['lockdown_young', 'lockdown_old']
    >>> "open_hospitality" in epiplan.stratify("covid", sectors=epiplan.example(sectors=True)).controls
    True
    """
    beyond = {"pooled": pooled, "averaged": averaged, "from_others": from_others}
    groups = {"age": age, "region": region, "reproduction": reproduction, **beyond}
    if any(each is not None for each in (sectors, sector_groups, sector_data)):
        others = groups | {"country": country}
        return Model(**sector_content(model, sectors, sector_groups, sector_data, others, vaccination))
    return Model(**stratified_content(model, groups, vaccination, country))


def with_distancing(
    model: ModelLike,
    on: Literal["deaths", "prevalence"] = "deaths",
    *,
    most: float | None = None,
    midpoint: float | None = None,
    cost: float | None = None,
    delay: float | None = None,
) -> Model:
    """Add voluntary distancing to a model, so that people react even under no policy.

    ``covid`` and ``influenza`` have it already. This changes their reaction, with their own values as defaults.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    on
        What people react to.
    most
        The largest share of their contacts that they give up; 0.6 by default.
    midpoint
        Where they give up half of that: by default 5 deaths per million a day, or a share of 0.01 infected.
    cost
        The share of output lost for each share of contacts given up; 0.25 by default.
    delay
        The mean days until they learn of the outbreak; none by default.

    Returns
    -------
    Model
        The model with the fall in contacts, and the output that it costs.

    Examples
    --------
    >>> epiplan.with_distancing("covid", most=0.5).parameters["voluntary_most"].value
    0.5
    """
    table = {"on": on, "most": most, "midpoint": midpoint, "cost": cost, "delay": delay}
    return load_model(model).replace(distancing=_as_data(table))


def stratified_content(
    model: ModelLike, groups: Mapping[str, Any], vaccination: object = None, country: str | None = None
) -> dict[str, Any]:
    """Return the keys of a compact model file that names no other file."""
    added = _as_data(
        {"groups": {key: value for key, value in groups.items() if not isinstance(value, tuple | list) or value}}
    )
    for kind, table in added["groups"].items():
        if kind in ("age", "region") and not isinstance(table, dict):
            raise InputError(f"{kind} must be a dictionary, such as {{'population': [0.8, 0.2]}}.")
        if isinstance(table, dict) and isinstance(people := table.get("population"), dict):
            table["population"] = pd.Series(people)
    attach(added, Path(), trusted=True)
    added |= _as_data({"vaccination": vaccination})
    base = _base(model, "group")
    if country is not None:
        plain = load_model(model)
        taken = age_groups(plain, country, added["groups"].get("age", {}))
        added["groups"]["age"] = taken.table
        added["assumptions"] = _further(base, group_assumptions(taken, plain))
    return overlay(base, added)


def sector_content(
    model: ModelLike,
    table: "Source | None",
    grouping: "Grouping | None",
    data: "Source | None",
    others: Mapping[str, Any],
    vaccination: object = None,
) -> dict[str, Any]:
    """Return the same for sectors. `others` are the arguments for age groups and regions, which must be empty."""
    if table is None:
        raise InputError("--sector-groups and --sector-data need an input-output table. Add --sectors.")
    given = [name for name, value in _as_data(others).items() if not isinstance(value, list) or value]
    if given:
        raise InputError(
            f"Sectors cannot be combined with age groups or regions. Leave out what is given for {given[0]}."
            + " Give the country to plan or simulate instead." * (given[0] == "country")
        )
    base = _base(model, "sector")
    if {"groups", "sectors"} & inherited(base).keys():
        raise InputError("The model is already divided, and sectors cannot be added. Give a plain one, such as covid.")
    keys, notes = sector_table(table, grouping, data)
    # A title goes on to describe the costs that sectors replace.
    title = re.split(r": |, with ", load_model(model).title)[0]
    added = {"title": title and f"{title}, by sector", "assumptions": _further(base, notes), "sectors": keys}
    return overlay(base, _as_data(added | {"vaccination": vaccination}))


def file_text(content: Mapping[str, Any]) -> str:
    """Return a model's keys as TOML, with each list of numbers on one line."""
    numbers = re.compile(r"\[\n((?: +-?\d[\d.e+-]*,\n)+) *\]")
    return numbers.sub(lambda found: f"[{' '.join(found[1].split()).removesuffix(',')}]", tomli_w.dumps(content))


def _base(model: ModelLike, by: str) -> dict[str, Any]:
    built_in = isinstance(model, str) and model in built_in_names()
    return {"format": FORMAT, "name": f"{model} by {by}", "extends": model} if built_in else model_content(model)


def _further(base: dict[str, Any], notes: Iterable[str]) -> list[str]:
    """Return the assumptions that add `notes` to those of the `base`."""
    return ["...", *notes] if "assumptions" in inherited(base) else [*notes]


def _as_data(value: Any) -> Any:
    """Return a copy with arrays as lists and without the entries that are None."""
    if isinstance(value, Mapping):
        return {key: _as_data(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | range):
        return [_as_data(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
