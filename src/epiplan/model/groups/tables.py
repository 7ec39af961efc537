"""Reads matrices and lists of numbers as they are published.

A model file from someone else may name any path, so no error repeats what a file holds.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Self

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput, Source, read_grid
from epiplan.reader.margins import Grid, Trimmed, is_figure, is_total, scaled, trim
from epiplan.reader.words import Vocabulary

MAX_BYTES = 20_000_000
_AGE = re.compile(
    r"(?:ages?d?|y)?[\s_]*[\[(]?(\d{1,3})(?:\.0)?"
    r"(\s*(?:[-–—_,]|to|t)\s*(?:\d{1,3}|inf)[\])]?"
    r"|\s*(?:years?|yrs?)?\s*(?:\+|plus|(?:and|or) (?:over|older|above|more)))?"
    r"\s*(?:years?|yrs?)?"
)
_INFANTS = re.compile(r"(?:<|under|less than)\s*\d{1,2}\s*(?:years?|yrs?)?")
_VALUE_HEADING = re.compile(r"\b(?:pop\w*|total|value|both)", re.IGNORECASE)
_ORIGIN = Vocabulary("from origin von")
# Plain numbers counting up in fewer rows than this are row numbers, not single years of age.
_FEWEST_YEARS = 30
# Published parts are rounded, so their total may be off by this share.
_ROUNDING = 0.005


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
    """Read a square matrix with or without labels, or one with a row for each pair of labels. Totals are left out."""
    table = trim(open_grid(source))
    if pairs := _from_pairs(table):
        return pairs
    heading, (rows, totals) = table.header, _totals_apart(table.rows)
    if not heading and len(rows) > 1 and _heads(rows[0], rows[1:]):
        heading = rows.pop(0)
    columns = list(zip(*rows, strict=True))
    if heading and heading[0] and not heading[-1] and _numeric(columns[-1]) and not _numeric(columns[0]):
        heading = ["", *heading[:-1]]  # R writes no corner
    numeric = [index for index, cells in enumerate(columns) if _numeric(cells)]
    sums = [i for i in numeric if heading and is_total(heading[i]) and len(numeric) > len(rows)]
    mirrored = [cell for i, cell in enumerate(heading) if i and i not in sums] == list(columns[0])
    spare = len(numeric) - len(sums) > len(rows) and _are_labels(columns[0])
    texts = [i for i in range(len(columns)) if i not in numeric or (i == 0 and (mirrored or spare))]
    kept = [index for index in range(len(columns)) if index not in texts + sums]
    if len(kept) != len(rows):
        raise InputError(
            f"it has {len(rows)} rows and {len(kept)} columns of numbers. Give a square table with any totals "
            "labelled Total, or a row for every pair of labels."
        )
    powers = [table.power(f"{_unit(heading, index, texts)} {table.units[index]}") for index in kept]
    values = _numbers([[row[index] for index in kept] for row in rows], powers, grouped=False)
    for row in totals:
        _check_total(source, values, [row[index] for index in kept], powers, people=False)
    for index in sums:
        _check_total(source, values.T, columns[index], powers, people=False)
    across = [heading[index] for index in kept] if heading else []
    down = [list(columns[index]) for index in texts if len(set(columns[index])) == len(rows)]
    labels = next((each for each in down if sorted(each) == sorted(across)), down[0] if down else across)
    if down and sorted(across) == sorted(labels):
        values = values[:, [across.index(label) for label in labels]]
    return Labelled(values, tuple(labels))


def read_list(source: Source, *, people: bool) -> Labelled:
    """Read one number for each label, down a column or along a row. Totals are left out."""
    table = trim(open_grid(source))
    rows = [table.header, *table.rows] if table.header else table.rows
    if len(rows) == 1 or (len(rows) == 2 and len(rows[0]) > 2 and all(map(is_figure, rows[1][1:]))):
        turned = trim([list(column) for column in zip(*rows, strict=True)])
        table = replace(turned, around=table.around + table.units)
    heading, (rows, totals) = table.header or [""] * len(table.units), _totals_apart(table.rows)
    columns = list(zip(*rows, strict=True))
    numeric = [index for index, cells in enumerate(columns) if _numeric(cells)]
    numeric = [index for index in numeric if not _are_labels(columns[index])] or numeric[-1:]
    if len(numeric) > 1:
        numeric = [index for index in numeric if _VALUE_HEADING.search(heading[index])] or numeric
    if len(numeric) != 1:
        raise InputError(f"it has {len(numeric)} columns of numbers. Give one, with or without a column of labels.")
    (column,) = numeric
    others = [cells for index, cells in enumerate(columns) if index != column]
    names = (cells for cells in others if not _numeric(cells) and len(set(cells)) == len(rows))
    labels = next((cells for cells in others if _ages(cells)), next(names, ()))
    powers = [table.power(f"{heading[column]} {table.units[column]}")]
    values = _numbers([[row[column]] for row in rows], powers, grouped=people)
    if len(totals) == 1:
        _check_total(source, values, [totals[0][column]], powers, people=people)
    return Labelled(values[:, 0], labels)


def _heads(top: Sequence[str], rows: Grid) -> bool:
    """Whether a first row that holds numbers is the header of a matrix."""
    mirrored = not is_figure(top[0]) and [cell for cell in top[1:] if not is_total(cell)] == [row[0] for row in rows]
    return mirrored or (len(top) == len(rows) and _are_labels(top)) or not _numeric(top)


def _unit(heading: Sequence[str], column: int, texts: Sequence[int]) -> str:
    """Return what a matrix's header says of a column's unit: the corner, and what is no label such as Thousand Oaks."""
    if not heading:
        return ""
    own = [heading[column]] if heading.count(heading[column]) > 1 else re.findall(r"[(\[].*|%$", heading[column])
    return " ".join([heading[0] if 0 in texts else "", *own])


def _totals_apart(rows: Grid) -> tuple[Grid, Grid]:
    """Return the parts and the totals. A word such as "all" in a remark, or in most rows of a column, marks none."""
    marks = np.array([[is_total(cell) for cell in row] for row in rows], dtype=bool, ndmin=2)
    columns = list(zip(*rows, strict=True))
    first = next((i for i, cells in enumerate(columns) if not all(map(is_figure, cells))), 0)
    last = max((i for i, cells in enumerate(columns) if _numeric(cells)), default=0)
    marks[:, max(first, last) + 1 :] = marks[:, 2 * marks.sum(axis=0) > len(rows)] = False
    bare = [row for row in rows[:1] + rows[-1:] if not row[0] and sum(map(bool, row)) == 1 and is_figure(row[-1])]
    totals = [row for row, marked in zip(rows, marks, strict=False) if marked.any() or row in bare]
    if len(totals) == len(rows):
        raise InputError("it holds no table of numbers. Check that this is the right file.")
    return [row for row in rows if row not in totals], totals


def _check_total(source: Source, parts: Floats, cells: Sequence[str], powers: Sequence[int], people: bool) -> None:
    """Warn of a total that is not the sum of the rows of `parts`. That of rates may also be a mean."""
    if not all(map(is_figure, cells)):
        return
    total = np.array([_numbers([[cell]], [power], people)[0, 0] for cell, power in zip(cells, powers, strict=True)])
    mean = not people and (parts.min(axis=0) <= total).all() and (total <= parts.max(axis=0)).all()
    if not mean and not np.allclose(parts.sum(axis=0), total, rtol=_ROUNDING):
        logging.getLogger(__name__).warning(
            "Warning: %s: its total is not the sum of its parts, and was left out. Check that no group is missing or "
            "counted twice.",
            source.name if isinstance(source, Path) else "a table",
        )


def _ages(cells: Sequence[str]) -> list[int] | None:
    return Labelled(np.empty(0), tuple(cells)).ages


def _numeric(cells: Sequence[str]) -> bool:
    """Whether cells are mostly numbers. A last band such as 65+ makes them labels."""
    return 2 * sum(map(is_figure, cells)) > len(cells) and not any(cell.endswith("+") for cell in cells)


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
    return [row for row in rows if not re.match(r"#(?![A-Z/0]+[!?]|N/A)", row[0])]


def _are_labels(cells: Sequence[str]) -> bool:
    """Whether cells are whole numbers that rise from 0 or 1, as ages and row numbers do."""
    if not all(cell.isdecimal() and len(cell) < 4 for cell in cells):
        return False
    return int(cells[0]) <= 1 and bool((np.diff([int(cell) for cell in cells]) > 0).all())


def _from_pairs(table: Trimmed) -> Labelled | None:
    """Read rows of (from, to, number) that cover every pair."""
    for one, other in combinations(range(min(len(table.units), 4)), 2):
        body = [row for row in table.rows if not is_total(row[one]) and not is_total(row[other])]
        labels = list(dict.fromkeys(row[one] for row in body))
        pairs = {(row[one], row[other]): row for row in body}
        rest = [i for i, cells in enumerate(zip(*body, strict=True)) if i not in (one, other) and _numeric(cells)]
        complete = len(body) == len(pairs) == len(labels) ** 2 and {b for _, b in pairs} == set(labels)
        if complete and len(labels) > 1 and len(rest) == 1:
            (column,) = rest
            power = table.power(" ".join([*table.header[column : column + 1], table.units[column]]))
            cells = [[pairs[a, b][column] for b in labels] for a in labels]
            values = _numbers(cells, [power] * len(labels), grouped=False)
            backwards = table.header and _ORIGIN.within(table.header[other]) and not _ORIGIN.within(table.header[one])
            return Labelled(values.T if backwards else values, tuple(labels))
    return None


def _numbers(rows: Grid, powers: Sequence[int], grouped: bool) -> Floats:
    """Parse a block. Where nothing shows what 1,234 means, it is `grouped` in thousands or else a fraction."""
    cells, each = [cell for row in rows for cell in row], [*powers] * len(rows)
    for index, cell in enumerate(cells):
        if not is_figure(cell):
            row, column = divmod(index, len(rows[0]))
            raise InputError(f"row {row + 1}, column {column + 1} of its numbers is empty or not a number. Mend it.")
    try:
        try:
            values = scaled(cells, each)
        except AmbiguousInput:
            values = scaled(cells, each, "," if any("," in cell for cell in cells) != grouped else ".")
    except InputError:
        raise InputError("its numbers are written in more than one way. Use a point for decimals throughout.") from None
    return values.reshape(len(rows), -1)
