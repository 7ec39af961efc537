"""Read the user's tables that have a row for each industry: its figures, or its group."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.accounts.cells import meaning, open_rows, read_block
from epiplan.reader.accounts.codes import Code, read_codes
from epiplan.reader.formats.sources import Source
from epiplan.reader.margins import Grid, Trimmed, is_figure, is_total, plain_heading, trim
from epiplan.reader.options import quote

_UNIT = r"(in)?(gbp|usd|eur|thousands?|000s?|millions?|mn|share|percent|pct|per(day|month|year))*$"
HEADINGS = {
    "workers": r"^(numberof|total)?(workers|employees|employment|(persons)?employed|jobs)" + _UNIT,
    "work_contacts": r"^(work|worker|workplace|colleague)contacts" + _UNIT,
    "customer_contacts": r"^(customer|consumer)contacts" + _UNIT,
    "visitor_contacts": r"^visitorcontacts" + _UNIT,
    "home_working": r"^(homeworking|work(ing)?fromhome|wfh|telework(ing)?)" + _UNIT,
    "floor": r"^(floor|openinlockdown)" + _UNIT,
    "output": r"^((sectoral|total|gross)?output|p1)" + _UNIT,
    "value_added": r"^((gross)?valueadded|gva|b1g)" + _UNIT,
    "labour_compensation": r"^(labou?rcompensation|compensation(ofemployees)?|d1)" + _UNIT,
}
# The most that a share may be. A floor a little above 1 is a sector that grew in a lockdown.
_MOST = {"home_working": 1.0, "floor": 1.5}
_GROUP = words.Vocabulary("group groups grouping")
_LABEL = words.Vocabulary("code codes nace isic sic cpa industry product section sector")


@dataclass(frozen=True)
class Listed:
    """Figures by industry, section or group. `columns` and `headings` have the keys of `HEADINGS`."""

    labels: list[str]
    codes: list[Code | None]
    columns: dict[str, Floats]
    headings: dict[str, str]
    ignored: list[str]


def read_figures(source: Source, names: Collection[str]) -> Listed:
    """Read a table whose rows are labelled by codes or by `names`. A blank cell is NaN."""
    grid = open_rows(source)
    known = {plain_heading(cell) for row in grid[:30] for cell in row if meaning([cell], HEADINGS)}
    table = trim(grid, known)
    places: dict[str, int] = {}
    for index, heading in enumerate(table.header):
        if (key := meaning([heading], HEADINGS)) and places.setdefault(key, index) != index:
            raise InputError(f"{quote(table.header[places[key]])} and {quote(heading)} give the same thing. Keep one.")
    if not places or not table.rows:
        wanted = ", ".join(key.replace("_", " ") for key in HEADINGS)
        raise InputError(f"it has no column of numbers that can be used. Head one or more of them: {wanted}.")
    left = _label_column(table.rows, names, places.values())
    rows = [row for row in table.rows if row[left] in names or not is_total(row[left])]
    labels, headings = [row[left] for row in rows], {key: table.header[index] for key, index in places.items()}
    values = read_block([[row[index] for index in places.values()] for row in rows], labels, [*headings.values()])
    columns = {key: _in_units(table, rows, key, places[key], each) for key, each in zip(places, values.T, strict=True)}
    for key, column in columns.items():
        for row in np.flatnonzero((column > _MOST.get(key, np.inf)) | ((column < 0) & (key != "value_added"))):
            remedy = "Give a share from 0 to 1, or put % in the heading." if key in _MOST else "Give 0 or more."
            raise InputError(f"{quote(headings[key])} is {column[row]:g} for {quote(labels[row])}. {remedy}")
    ignored = [
        heading for index, heading in enumerate(table.header) if heading and index not in (left, *places.values())
    ]
    return Listed(labels, read_codes(labels), columns, headings, ignored)


def read_groups(source: Source, names: Collection[str]) -> list[tuple[str, str]]:
    """Read the code, or one of `names`, and the group in each row of a table that may have no header."""
    grid = [row for row in open_rows(source) if sum(map(bool, row)) > 1 and not row[0].startswith("#")]
    headed = [(i, k) for i, row in enumerate(grid) for k, cell in enumerate(row) if _GROUP.covers(plain_heading(cell))]
    left = _label_column(grid, names, [column for _, column in headed[:1]])
    others = [index for index, cells in enumerate(zip(*grid, strict=True)) if index != left and any(cells)]
    if not headed and len(others) != 1:
        raise InputError("it is not clear which column has the groups. Head it 'group'.")
    top, right = headed[0] if headed else (-1, others[0])
    rows = [row for row in grid[top + 1 :] if row[left] and row[right] and (top < 0 or row != grid[top])]
    if top < 0 and _LABEL.within(rows[0][left]) and not read_codes([rows[0][left]])[0]:
        rows.pop(0)
    return [(row[left], row[right]) for row in rows]


def _label_column(rows: Grid, names: Collection[str], taken: Collection[int]) -> int:
    """Return the first of the columns with the most codes and names. Numbers count for less, as they may be amounts."""
    known = {words.fold(name) for name in names}
    scores = {
        index: sum(
            1.0 if words.fold(cell) in known else 0.0 if code is None else 0.9 if is_figure(cell) else 1.0
            for cell, code in dict(zip(cells, read_codes(cells), strict=True)).items()
        )
        / (4 if all(map(is_figure, cells)) and index else 1)
        for index, cells in enumerate(zip(*rows, strict=True))
        if index not in taken
    }
    if not any(scores.values()):
        raise InputError(
            "no column says which industry a row is for. Label each row with a code such as C10-12, a section's "
            "letter, or a name as the sectors have it."
        )
    return max(scores, key=scores.__getitem__)


def _in_units(table: Trimmed, rows: Grid, key: str, index: int, values: Floats) -> Floats:
    """Turn percentages into shares. Workers are in any unit, and money in that of the flows."""
    unit = f"{table.header[index]} {table.units[index]}"
    if key.endswith("contacts") and re.search("week|month|year", unit, re.I):
        raise InputError(f"{quote(unit.strip())} is not by the day. Give contacts a day, for each worker.")
    percent = key in _MOST and table.power(unit) == -2
    return values / [100 if percent and not row[index].endswith("%") else 1 for row in rows]
