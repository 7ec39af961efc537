"""Reads matrices and lists of numbers as they are published.

A model file from someone else may name any path, so no error repeats what a file holds.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput, Source, parse_numbers, read_grid
from epiplan.reader.numerals import is_number

MAX_BYTES = 20_000_000
_AGE = re.compile(
    r"(?:ages?d?|y)?[\s_]*[\[(]?(\d{1,3})(?:\.0)?"
    r"(\s*(?:[-–—_,]|to|t)\s*(?:\d{1,3}|inf)[\])]?"
    r"|\s*(?:years?|yrs?)?\s*(?:\+|plus|(?:and|or) (?:over|older|above|more)))?"
    r"\s*(?:years?|yrs?)?"
)
_INFANTS = re.compile(r"(?:<|under|less than)\s*\d{1,2}\s*(?:years?|yrs?)?")
TOTAL = re.compile(r"(?:grand )?totals?|all(?: ages| regions)?|sum", re.IGNORECASE)
_VALUE_HEADING = re.compile(r"\b(?:pop\w*|total|value|both)", re.IGNORECASE)
# Plain numbers counting up in fewer rows than this are row numbers, not single years of age.
_FEWEST_YEARS = 30

Grid = list[list[str]]


@dataclass(frozen=True, eq=False)
class Labelled:
    """A list or a square matrix, with the label of each row if the file has them."""

    values: Floats
    labels: tuple[str, ...] = ()

    @property
    def ages(self) -> list[int] | None:
        """The first age of each row, if the labels are ages."""
        texts = [label.casefold().strip() for label in self.labels]
        found = [_AGE.fullmatch(text) for text in texts]
        if not texts or not all(match or _INFANTS.fullmatch(text) for match, text in zip(found, texts, strict=True)):
            return None
        ages = [int(match[1]) if match else 0 for match in found]
        bare = all(match and not match[2] for match in found)
        counting = max(ages) - min(ages) == len(ages) - 1 and len(ages) < _FEWEST_YEARS
        return None if bare and (counting or min(ages) > 0) else ages

    def ordered(self, names: Sequence[object] = ()) -> Self:
        """Return the rows in the order of `names` if those are the labels, or else youngest first."""
        own, wanted = ([str(each).casefold() for each in texts] for texts in (self.labels, names))
        if own and sorted(own) == sorted(wanted):
            order = [own.index(name) for name in wanted]
        elif ages := self.ages:
            order = np.argsort(ages, kind="stable").tolist()
        else:
            return self
        values = self.values[np.ix_(*[order] * self.values.ndim)]
        return replace(self, values=values, labels=tuple(self.labels[index] for index in order))


def read_matrix(source: Source) -> Labelled:
    """Read a square matrix with or without labels, or one with a row for each pair of labels."""
    rows = _grid(source)
    if pairs := _from_pairs(rows):
        return pairs
    top = rows[0]
    mirrored = not is_number(top[0]) and top[1:] == [row[0] for row in rows[1:]]
    numbered = len(top) == len(rows) - 1 and _are_labels(top)
    heading = rows.pop(0) if len(rows) > 1 and (mirrored or numbered or not _numeric(top)) else []
    columns = list(zip(*rows, strict=True))
    spare = len(columns) > len(rows)
    texts = [i for i, cells in enumerate(columns) if not _numeric(cells) or (spare and i == 0 and _are_labels(cells))]
    texts = [0] if mirrored else texts
    kept = [index for index in range(len(columns)) if index not in texts]
    if len(kept) != len(rows):
        raise InputError(
            f"it has {len(rows)} rows and {len(kept)} columns of numbers. Give a square table, with or without labels "
            "and with no totals."
        )
    values = _numbers([[row[index] for index in kept] for row in rows], grouped=False)
    named = [cell for cell in heading if cell]
    across = named if len(named) == len(rows) else [heading[index] for index in kept] if heading else []
    down = [list(columns[index]) for index in texts if len(set(columns[index])) == len(rows)]
    labels = next((each for each in down if sorted(each) == sorted(across)), down[0] if down else across)
    if down and sorted(across) == sorted(labels):
        values = values[:, [across.index(label) for label in labels]]
    return Labelled(values, tuple(labels))


def read_list(source: Source, *, people: bool) -> Labelled:
    """Read one number for each label, down a column or along a row. A row of totals is left out."""
    rows = _grid(source)
    if len(rows) == 1 or (len(rows) == 2 and len(rows[0]) > 2 and all(map(is_number, rows[1][1:]))):
        rows = [list(column) for column in zip(*rows, strict=True)]
    heading = [] if any(map(is_number, rows[0])) or _labelled_row(rows[0]) else rows.pop(0)
    rows = [row for row in rows if not any(map(TOTAL.fullmatch, (row[0], row[-1])))]
    columns = list(zip(*rows, strict=True))
    numeric = [index for index, cells in enumerate(columns) if _numeric(cells)]
    numeric = [index for index in numeric if not _are_labels(columns[index])] or numeric[-1:]
    if len(numeric) > 1 and heading:
        numeric = [index for index in numeric if _VALUE_HEADING.search(heading[index])] or numeric
    if len(numeric) != 1:
        raise InputError(f"it has {len(numeric)} columns of numbers. Give one, with or without a column of labels.")
    others = [cells for index, cells in enumerate(columns) if index not in numeric]
    names = (cells for cells in others if not _numeric(cells) and len(set(cells)) == len(rows))
    labels = next((cells for cells in others if _ages(cells)), next(names, ()))
    return Labelled(_numbers([[row[numeric[0]]] for row in rows], grouped=people)[:, 0], labels)


def _labelled_row(row: Sequence[str]) -> bool:
    """Whether a row starts with an age, and so is data."""
    return bool(_AGE.fullmatch(row[0].casefold()))


def _ages(cells: Sequence[str]) -> list[int] | None:
    return Labelled(np.empty(0), tuple(cells)).ages


def _numeric(cells: Sequence[str]) -> bool:
    """Whether cells are mostly numbers. A last band such as 65+ makes them labels."""
    return 2 * sum(map(is_number, cells)) > len(cells) and not any(cell.endswith("+") for cell in cells)


def open_grid(source: Source) -> Grid:
    """Return the rows of a file that a model names, without its comments."""
    if isinstance(source, Path):
        try:
            if not source.is_file() or source.stat().st_size > MAX_BYTES:
                raise InputError(f"there is no such file of at most {MAX_BYTES // 10**6} MB. Check the path.")
        except (OSError, ValueError):
            raise InputError("it cannot be opened. Check the path and its permissions.") from None
    try:
        rows = read_grid(source)
    except InputError:
        raise InputError(
            "it cannot be read as one table. Save it as CSV in UTF-8, or a workbook of one sheet."
        ) from None
    return [row for row in rows if not row[0].startswith("#")]


def _grid(source: Source) -> Grid:
    """Return the rows of a table, without the titles and notes around it."""
    rows = open_grid(source)
    wide = 2 * sum(sum(map(bool, row)) > 1 for row in rows) >= len(rows)
    full = [i for i, row in enumerate(rows) if any(map(is_number, row)) and (not wide or sum(map(bool, row)) > 1)]
    if not full:
        raise InputError("it holds no table of numbers. Check that this is the right file.")
    headed = full[0] > 0 and sum(map(bool, rows[full[0] - 1])) >= max(sum(map(bool, rows[full[0]])) - 1, 1 + wide)
    # A label whose number is missing must not pass for a title or a note.
    full += [i for i, row in enumerate(rows) if i in (full[0] - 1, full[-1] + 1) and _labelled_row(row)]
    rows = rows[min(full[0] - headed, *full) : max(full) + 1]
    return [list(row) for row in zip(*filter(any, zip(*rows, strict=True)), strict=True)]


def _are_labels(cells: Sequence[str]) -> bool:
    """Whether cells are whole numbers that rise from 0 or 1, as ages and row numbers do."""
    if not all(cell.isdecimal() and len(cell) < 4 for cell in cells):
        return False
    return int(cells[0]) <= 1 and bool((np.diff([int(cell) for cell in cells]) > 0).all())


def _from_pairs(rows: Grid) -> Labelled | None:
    """Read rows of (from, to, number) that cover every pair."""
    body = rows if is_number(rows[0][-1]) else rows[1:]
    labels = list(dict.fromkeys(row[0] for row in body))
    pairs = {(row[0], row[1]): row[2] for row in body if len(row) == 3}
    if len(labels) < 2 or len(body) != len(labels) ** 2 or pairs.keys() != {(a, b) for a in labels for b in labels}:
        return None
    return Labelled(_numbers([[pairs[a, b] for b in labels] for a in labels], grouped=False), tuple(labels))


def _numbers(rows: Grid, grouped: bool) -> Floats:
    """Parse a block. Where nothing shows what 1,234 means, it is `grouped` in thousands or else a fraction."""
    cells = [cell for row in rows for cell in row]
    for index, cell in enumerate(cells):
        if not is_number(cell):
            row, column = divmod(index, len(rows[0]))
            raise InputError(f"row {row + 1}, column {column + 1} of its numbers is empty or not a number. Mend it.")
    try:
        try:
            values = parse_numbers(cells)
        except AmbiguousInput:
            values = parse_numbers(cells, decimal="," if any("," in cell for cell in cells) != grouped else ".")
    except InputError:
        raise InputError("its numbers are written in more than one way. Use a point for decimals throughout.") from None
    return values.reshape(len(rows), -1)
