"""Put industries into sectors."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeAlias

from epiplan.errors import InputError, blaming
from epiplan.reader import Source, words
from epiplan.reader.accounts.cells import source_name
from epiplan.reader.accounts.codes import SECTIONS, Code, one_line, read_codes
from epiplan.reader.accounts.lists import read_groups
from epiplan.reader.options import listing, quote
from epiplan.studies.sectors.matching import match_rows

Grouping: TypeAlias = "Source | Mapping[Any, str]"

_USUAL = {
    "Farming, mining and utilities": "ABDE",
    "Manufacturing": "C",
    "Construction": "F",
    "Shops and trade": "G",
    "Transport": "H",
    "Hospitality": "I",
    "Offices": "JMN",
    "Finance and property": "KL",
    "Government and health": "OQ",
    "Education": "P",
    "Leisure and personal services": "RSTU",
}


def industry_names(industries: list[Code]) -> list[str]:
    """Return a name for each industry that no other has: the table's, or else its code and its section's name."""
    counts = Counter(words.fold(code.name) for code in industries)
    return [
        code.name
        if code.name and counts[words.fold(code.name)] == 1
        else f"{code.text} {code.name or SECTIONS[code.sections[0]][2]}"
        for code in industries
    ]


def group(industries: list[Code], grouping: "Grouping | None") -> dict[str, list[int]]:
    """Return the places of each sector's industries. The user's own grouping may leave some out."""
    names = {name: [index] for index, name in enumerate(industry_names(industries))}
    if isinstance(grouping, str) and grouping == "all":
        return names
    if grouping is None:
        return _by_section(industries, _USUAL)
    if isinstance(grouping, str) and grouping == "sections":
        return _by_section(industries, {name: letter for letter, (_, _, name) in SECTIONS.items()})
    if isinstance(grouping, str) and grouping.isalpha() and not os.path.exists(grouping):
        raise InputError(f"--sector-groups {quote(grouping)} is not known. Give all, sections or the path of a table.")
    with blaming(source_name(grouping, "sector_groups")):
        if not isinstance(grouping, Mapping):
            return _as_listed(industries, read_groups(grouping, names), names)
        if not all(isinstance(name, str) and name.strip() for name in grouping.values()):
            raise InputError("a group is not a name. Give one for each code, as in {'C': 'Factories'}.")
        return _as_listed(industries, [(str(label), name) for label, name in grouping.items()], names)


def schools(sectors: Mapping[str, list[Code]], notes: list[str]) -> list[str]:
    """Return the sectors that consist only of education."""
    letters = {name: {letter for code in codes for letter in code.sections} for name, codes in sectors.items()}
    if merged := [name for name, own in letters.items() if own > {"P"}]:
        notes.append(f"Education is merged with other industries in {listing(merged)}, so does not close with schools.")
    return [name for name, own in letters.items() if own == {"P"}]


def _by_section(industries: list[Code], letters: Mapping[str, str]) -> dict[str, list[int]]:
    """An industry that spans sectors, as R_S may, is a sector of its own."""
    sectors = {
        name: [i for i, code in enumerate(industries) if {*code.sections} <= {*own}] for name, own in letters.items()
    }
    placed = {index for members in sectors.values() for index in members}
    for index, code in enumerate(industries):
        if index not in placed:
            sectors.setdefault(" / ".join(SECTIONS[letter][2] for letter in code.sections), []).append(index)
    return sectors


def _as_listed(
    industries: list[Code], pairs: list[tuple[str, str]], names: dict[str, list[int]]
) -> dict[str, list[int]]:
    spelt: dict[str, str] = {}
    pairs = list(dict.fromkeys((label, spelt.setdefault(words.tidy(name), one_line(name))) for label, name in pairs))
    labels, chosen = [label for label, _ in pairs], dict[int, str]()
    for match in match_rows(labels, read_codes(labels), industries, names)[::-1]:
        first, *others = dict.fromkeys(pairs[row][1] for row in match.rows)
        if others:
            raise InputError(
                f"it splits the industry {quote(industries[match.industries[0]].text)} between {quote(first)} and "
                f"{quote(others[0])}. Put all of it in one group."
            )
        chosen |= dict.fromkeys(match.industries, first)
    return {name: [index for index in sorted(chosen) if chosen[index] == name] for name in spelt.values()}
