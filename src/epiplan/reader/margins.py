"""Trim what surrounds a small table, such as a schedule or a matrix: titles, units, notes and repeated headers.

A row that may be a broken row of the table stays in it, for its reader to refuse. No error repeats what a file holds.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import median_high

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.numerals import is_missing, is_number, parse_numbers
from epiplan.reader.select.ages import age_band
from epiplan.reader.spellings import spelling

Row = list[str]
Grid = list[Row]

_PER = "(?:per|pro|pour|/) ?"
_ZEROS = "[,. ]?000"
# The units that stand for each power of ten.
_POWERS = {
    -6: f"{_PER}(?:million|1{_ZEROS}{_ZEROS})",
    -5: f"{_PER}100(?:{_ZEROS}|k)",
    -4: f"{_PER}10{_ZEROS}",
    -3: f"{_PER}(?:thousand|mille|1{_ZEROS})|promille|‰",
    -2: f"{_PER}100|(?<!9[05])%|per ?cent(?:ages?)?|pct|pro[cz]ent|pourcent(?:age)?|porcentaje",
    3: rf"thousands?|tsd|tausend|milliers|migliaia|duizend|(?<=[(\[])k|^k$|(?:[x×] ?)?(?:1{_ZEROS}|['’]?000)(?:'?s)?",
    6: f"millions?|millionen|millones|milioni|miljoen|mio|mn|(?:[x×] ?)?1{_ZEROS}{_ZEROS}",
}
# A unit is never part of a longer word or number.
_SCALES = r"(?<![^\W\d](?=\w))(?<![-\d,.](?=\d))(?:({}))(?!(?<=\w)\w|(?<=\d)[,. ]\d)".format(
    ")|(".join(_POWERS.values())
)
_SCALE = re.compile(_SCALES, re.I)
_ODD_SCALE = re.compile(
    r"\b(hundreds?|lakhs?|crores?|billions?|bn|1e-?\d+|per \d+00)\b|10 ?[\^⁻²³⁴-⁹]|(\bx|×) ?(0[.,]|10)", re.I
)
# A title gives the unit of the table only in brackets or at its end, and not as "50% of shops shut" does.
_STATED = re.compile(
    rf"(?:[(\[]|\bin |(?:^|[:,] )(?!\d)){_SCALES}(?: of [\w ]+| persons| people)?(?:[)\]]|\.?$)", re.IGNORECASE
)
_SHARES = words.Vocabulary("share shares fraction* proportion* ratio probability anteil")
_TIMES = words.Vocabulary("day days tage week weeks wochen month months year years jahre ans años")
_UNITS = words.Vocabulary(
    "unit units person persons personen personnes personas people inhabitants residents population head capita "
    "number count contact contacts rate per of the in yyyy mm dd iso text"
)
_HEADINGS = words.Vocabulary(
    "age ages age_group age_groups agegroup age_band alter altersgruppe edad età leeftijd region regions state "
    "province county district town area place group group_name name code label index from people population value"
)
_REMARKS = words.Vocabulary("note notes footnote* remark* comment* anmerkung* bemerkung* remarque* nota notas")
_NOTE = re.compile(r"(sources?|(foot)?notes?|quelle|fuente|fonte|bron|version|tab(le|elle))\b\.? ?(:|$|\d)|.*:$", re.I)
_PROSE = words.Vocabulary(
    "by from as_of et_al source* note* table census survey report* estimate* statisti* bureau office updated "
    "exported accessed retrieved revised copyright"
)
_TOTAL = words.Vocabulary("total totals totale totaal totalt insgesamt gesamt subtotal")
_WHOLE = words.Vocabulary("grand of age ages âges group groups region regions areas states population people persons")
_YEAR = re.compile(r"(19|20)\d\d")
_SPOILT = re.compile(r"#[A-Z/0]+[!?]?|-?(?i:inf(inity)?)|[~≈<>]?\d\S*")


@dataclass(frozen=True)
class Trimmed:
    """A table's header, which is empty if it has none, the units of each column, its rows and the lines around it."""

    header: Row
    units: Row
    rows: Grid
    around: list[str]

    def power(self, unit: str) -> int:
        """The power of ten that a column's heading and units name, or else the one that a title or a note does."""
        unit = unit.replace("_", " ").strip()
        if _ODD_SCALE.search(_SCALE.sub("", unit)):
            raise InputError("its unit is a multiple that is not known. Give the numbers in full, or in thousands.")
        found = list(_SCALE.finditer(unit))
        if not found and not _SHARES.within(unit):
            found = [match for line in self.around for match in _STATED.finditer(line)]
        powers = {power for match in found for power, text in zip(_POWERS, match.groups(), strict=True) if text}
        if len(powers) > 1:
            raise InputError("it names more than one unit, such as % and thousands. Give one, in the header.")
        return powers.pop() if powers else 0


def trim(grid: Grid, names: Collection[str] = ()) -> Trimmed:
    """Find the table in the rows of a file. A row that holds one of `names`, as `plain_heading` has them, heads it."""
    grid = split_again(grid)
    named = _named_header(grid, names)
    first, end = _span(grid, 0 if named is None else named + 1)
    above, body = grid[:first], grid[first:end]
    top = named if named is not None and _holds(grid[named], names) else _header(above, body, named)
    header, below = ([], []) if top is None else (above[top], above[top + 1 :])
    broken = [row for row in below if _is_broken(row, body)]
    others = [row for row in above if row != header and row not in broken]
    # Units stand over their columns; a lone cell on the left speaks of the whole table.
    units = [row for row in others if (row in below or not row[0]) and not _is_note(row)]
    around = [row for row in others if row not in units or not any(row[1:])] + grid[end:]
    rows = broken + [row for row in body if row not in above]
    kept = [index for index, cells in enumerate(zip(*filter(None, [header, *rows]), strict=True)) if any(cells)]
    kept = [i for i in kept if not header or not _REMARKS.covers(header[i]) or plain_heading(header[i]) in names]
    return Trimmed(
        [header[index] for index in kept if header],
        [" ".join(row[index] for row in units).strip() for index in kept],
        [[row[index] for index in kept] for row in rows if kept],
        [", ".join(filter(None, row))[:300] for row in around if not row[0].casefold().startswith("source")],
    )


def plain_heading(heading: str) -> str:
    """A heading without its unit or its footnote mark, in lower case."""
    return re.sub(r"\s*(\(.*\)|\[.*\]|,? ?(\bin )?%|\*)$", "", heading[:200]).casefold().replace(" ", "_")


def is_total(label: str) -> bool:
    """Whether a label is that of a total, as "All ages" and "UK total" are and "National Capital Region" is not."""
    if _kind(label) or not (parts := words.spaced(plain_heading(label)).split()):
        return False
    rest = " ".join(part for part in parts if not _WHOLE.covers(part))
    return _TOTAL.covers(parts[0]) or _TOTAL.covers(parts[-1]) or words.TOTAL.covers(rest)


@lru_cache(maxsize=2**17)
def is_figure(cell: str) -> bool:
    """Whether a cell is a number or a percentage."""
    return is_number(cell.removesuffix("%").rstrip())


def scaled(cells: Sequence[str], powers: Iterable[int], decimal: str | None = None) -> Floats:
    """Parse cells, and multiply each by its power of ten. A cell that ends in % is a percentage in any case."""
    own = np.array([-2 if cell.endswith("%") else power for cell, power in zip(cells, powers, strict=False)])
    values = parse_numbers([cell.removesuffix("%").rstrip() for cell in cells], decimal=decimal)
    return np.asarray(values * 10.0 ** own.clip(0) / 10.0 ** (-own).clip(0))


def split_again(grid: Grid) -> Grid:
    """Undo wrong cuts at commas: in "per 100,000", and where titles and decimal commas outvote semicolons or tabs."""
    cut = re.compile(r"(?:per|pro|x|×|\bin|\() ?\d{1,3}(?:\x00000)+")
    rows = [cut.sub(lambda found: found[0].replace("\0", ","), "\0".join(row)).split("\0") for row in grid]
    lines = [",".join(row).rstrip(",") for row in grid]
    for mark in {";", "\t"} & set("".join(lines)):
        split = [[cell.strip(' "') for cell in line.split(mark)] for line in lines]
        votes = [len(new) > 1 for old, new in zip(grid, split, strict=True) if _is_firm(new if new[1:] else old)]
        if 2 * sum(votes) > len(votes) and any(len(row) > 1 and not _figures(row) for row in split) + sum(votes) > 1:
            rows = split
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows if any(row)]


def _named_header(grid: Grid, names: Collection[str]) -> int | None:
    """The first row that its words show to be a header, passing over titles that hold the same words."""
    firm = [index for index, row in enumerate(grid) if _is_firm(row)]
    early = grid[: firm[:2][-1]] if firm else []
    found = [index for index, row in enumerate(grid) if _holds(row, names)]
    found = found or [index for index, row in enumerate(early) if _is_heading(row) and _filled(row) > 1]
    start = next((index for index in firm if found and index > found[0]), len(grid))
    found = [index for index in found if index < start]
    return max((index for index in found if not _is_units(grid[index])), default=min(found, default=None))


def _span(grid: Grid, start: int) -> tuple[int, int]:
    """The first row of numbers from `start` on, and the row after the last."""
    rows = [index for index in range(start, len(grid)) if _is_firm(grid[index])]
    wide = [index for index in rows if _filled(grid[index]) > 1]
    rows = wide if 2 * len(wide) >= len(rows) else rows
    rows = rows or [index for index in range(start, len(grid)) if _figures(grid[index]) and not _is_note(grid[index])]
    if not rows:
        return len(grid), len(grid)
    if not start and len(rows) > 1 and _are_headings(*grid[rows[0] : rows[0] + 2]):
        start = rows.pop(0) + 1
    first, last = rows[0], rows[-1]
    while first > start and _continues(grid[first - 1], grid[rows[0]]):
        first -= 1
    while last + 1 < len(grid) and _continues(grid[last + 1], grid[rows[-1]]):
        last += 1
    return first, last + 1


def _header(above: Grid, body: Grid, named: int | None) -> int | None:
    """The last row above the body that is about as wide as it, and holds neither units nor one of its labels."""
    width = median_high(map(_filled, body)) if body else 2
    wide = [index for index in range(named or 0, len(above)) if _filled(above[index]) >= max(width - 1, min(width, 2))]
    if named is not None:
        wide = [index for index in wide if index == named or not _is_broken(above[index], body)]
    else:
        # Words with other lines under them are a title.
        wide = [i for i in wide if " " not in above[i][0] or all(map(_is_units, above[i + 1 :]))]
    return max((index for index in wide if not _is_units(above[index])), default=min(wide, default=named))


def _continues(row: Row, model: Row) -> bool:
    """Whether a row at the edge is like the `model`, if only in its label, or with its numbers spoilt."""
    if _is_note(row) or _is_units(row):
        return False
    cells = [row[index] for index in _figures(model)]
    if any(_kind(row[index]) == "age" for index in _figures(model) if index):
        return False  # the header of a matrix
    if _shares_key(row, model) or (not row[0] and any(map(is_figure, cells))):
        return True
    # Under ages or times, "ONS, 2020" is a source, but "children,2000" a row.
    if _kind(model[0]) and (row[0].isupper() or len(row[0].split()) > 2):
        return False
    # R heads a lone column x, which elsewhere marks a missing value.
    return all(cell not in "xX" and (is_missing(cell) or _SPOILT.fullmatch(cell)) for cell in cells)


def _shares_key(row: Row, model: Row) -> bool:
    """Whether both rows have a date or an age in one column, or start with a number or an age."""
    kinds = [{_kind(cell), _kind(other)} for cell, other in zip(row, model, strict=True)]
    return {"date"} in kinds or {"age"} in kinds or kinds[0] in ({"number"}, {"year"}, {"number", "age"})


def _is_broken(row: Row, body: Grid) -> bool:
    """Whether a row under the header is labelled as the rows of the `body` are, and so is one of them."""
    if _is_units(row) or _is_note(row) or _is_heading(row):
        return False
    if not body or _kind(row[0]) or _shares_key(row, body[0]):
        return True
    return not any(_kind(each[0]) for each in body) and 0 < len(row[0].split()) < 4 and not is_total(row[0])


def _is_firm(row: Row) -> bool:
    """Whether a row is surely one of numbers. Words and a year may also be a title."""
    figures = [row[index] for index in _figures(row)]
    if not figures or _is_note(row) or _is_units(row):
        return False
    return bool(_kind(row[0])) or not all(map(_YEAR.fullmatch, figures))


def _is_heading(row: Row) -> bool:
    """Whether a row starts or ends with a usual heading, and has no numbers but years or a count from 0."""
    return any(_HEADINGS.covers(plain_heading(cell)) for cell in (row[0], row[-1])) and _count_up(row)


def _are_headings(row: Row, following: Row) -> bool:
    """Whether a row's numbers head the columns, as a blank corner or a row of units shows."""
    return (not row[0] and _count_up(row)) or (_is_units(following) and any(map(_SCALE.search, following)))


def _count_up(row: Row) -> bool:
    figures = [row[index] for index in _figures(row)]
    counting = all(map(str.isdecimal, figures)) and (figures[:1] == ["0"] or figures[:2] == ["1", "2"])
    return counting or all(map(_YEAR.fullmatch, figures))


def _is_units(row: Row) -> bool:
    # A bare 1000 is a unit only in a row that has no label.
    labelled = re.match(r"\w|-\d", row[0]) and not _TIMES.covers(row[0])
    return not (labelled and any(is_number(cell) and cell != "000" for cell in row)) and all(map(_is_unit, row))


def _is_unit(cell: str) -> bool:
    if re.fullmatch(r"[-–—=_.]*|[(\[]\D*[)\]]|\(?0 ?[-–] ?1\)?", cell) or _SCALE.match(cell) or _ODD_SCALE.match(cell):
        return True
    rest = words.spaced(_SCALE.sub("", cell[:200])).split()
    return all(any(each.covers(word) for each in (_UNITS, _SHARES, _TIMES)) for word in rest)


def _is_note(row: Row) -> bool:
    """Whether a row is a title or a note, though a comma may have cut a number or a date from it."""
    marked = _NOTE.match(row[0])
    if not marked and not re.match(r"[*†‡#©¹²³](?![A-Z/0]+[!?]|N/A)|\(?\w\) ", row[0]) and not _PROSE.within(row[0]):
        return False
    kinds = [kind for kind in map(_kind, row) if kind]
    if "number" in kinds:
        return bool(marked) and (len(kinds) == 1 or "year" in kinds)
    return "age" not in kinds


def _kind(cell: str) -> str:
    """What a cell is, or nothing for words."""
    if is_figure(cell):
        return "year" if _YEAR.fullmatch(cell) else "number"
    return "date" if spelling(cell) else "age" if len(cell) < 20 and age_band(cell) else ""


def _holds(row: Row, names: Collection[str]) -> bool:
    return bool(names) and any(plain_heading(cell) in names for cell in row) and _filled(row) > 1


def _figures(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row) if is_figure(cell)]


def _filled(row: Row) -> int:
    return sum(map(bool, row))
