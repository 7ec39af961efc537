"""Assemble the ``[sectors]`` table."""

from typing import Any

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError, blaming
from epiplan.model.groups.grouping import MOST_SECTORS
from epiplan.reader import Source
from epiplan.reader.accounts.cells import source_name
from epiplan.reader.options import counted, listing
from epiplan.studies.sectors.accounts import Accounts, settle
from epiplan.studies.sectors.figures import Figures
from epiplan.studies.sectors.finding import find_table
from epiplan.studies.sectors.grouping import Grouping, group, industry_names, schools


def sector_table(
    source: Source, grouping: "Grouping | None" = None, data: "Source | None" = None
) -> tuple[dict[str, Any], list[str]]:
    """Return the keys of ``[sectors]`` for an input-output table, and notes on how they were found."""
    name = source_name(source, "the input-output table")
    with blaming(name):
        table = find_table(source)
    industries, notes = table.industries, list[str]()
    sectors = group(industries, grouping)
    figures = Figures(data, industries, {own: [i] for i, own in enumerate(industry_names(industries))} | sectors)
    with blaming(name):
        accounts = settle(table, figures, notes)
    kept = np.flatnonzero(accounts.output > 0).tolist()
    if idle := [code.text for index, code in enumerate(industries) if index not in kept]:
        notes.append(f"Industries with no output are left out: {listing(idle)}.")
    sectors = {own: working for own, members in sectors.items() if (working := [i for i in members if i in kept])}
    if left := [industries[index].text for index in kept if not any(index in each for each in sectors.values())]:
        raise InputError(f"--sector-groups leaves out {listing(left, 6)}. Give a group for each, or for its section.")
    if len(sectors) > MOST_SECTORS:
        raise InputError(f"There are {len(sectors)} sectors. Use --sector-groups to make at most {MOST_SECTORS}.")
    keys = _summed(sectors, accounts, figures.people(accounts.value_added, kept))
    keys["schools"] = schools({own: [industries[index] for index in each] for own, each in sectors.items()}, notes)
    opening = f"The economy is that of {name}, with its {len(kept)} industries in {counted(len(sectors), 'sector')}."
    return keys, [" ".join([opening, *table.notes]), " ".join(notes), *figures.notes()]


def _summed(sectors: dict[str, list[int]], accounts: Accounts, people: dict[str, Floats]) -> dict[str, Any]:
    """Sum amounts over each sector's industries. Floors are weighted by final use, and other rates by workers."""
    members = np.array([np.isin(range(len(accounts.output)), each) for each in sectors.values()], dtype=float)
    final = (accounts.output - accounts.flows.sum(axis=1)).clip(0)
    keys = {
        "names": list(sectors),
        "output": _rounded(members @ accounts.output, 6),
        "value_added": _rounded(members @ accounts.value_added, 6),
        "flows": [_rounded(row, 6) for row in members @ accounts.flows @ members.T],
        "workers": _rounded(members @ people["workers"], 4),
    }
    for key in (key for key in people if key != "workers"):
        weights = members * (final if key == "floor" else people["workers"])
        weights = np.where(weights.any(axis=1, keepdims=True), weights, members * accounts.output)
        keys[key] = _rounded(weights @ people[key] / weights.sum(axis=1), 3)
    return keys


def _rounded(values: Floats, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
