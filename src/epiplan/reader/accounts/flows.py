"""Find the flows between industries in an input-output table, and the rows and columns around them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.accounts.cells import meaning, read_block
from epiplan.reader.accounts.codes import Code, one_line, read_codes
from epiplan.reader.margins import Grid, Row, is_figure, is_total
from epiplan.reader.numerals import is_missing
from epiplan.reader.options import listing, quote

# What the rows and columns that are not industries hold. The first that matches counts.
_KINDS = {
    "production taxes": r"^d29|tax.*onproduction|^othertax",
    "taxes": r"^txs|^d21|tax",
    "value added": r"^(valu|g?va)$|^b1g|(?<!net)valueadded(?!net)",
    "compensation": r"^d1$|compensation|^wages",
    "surplus": r"^b2a3g|(?<!net)operatingsurplus(?!.*net$)",
    "mixed income": r"mixedincome(?!net)",
    "imports": r"^impo?$|^p7|^(?!.*export).*import",
    "intermediate": r"^ttlint|^p2|^(cpa)?total$|intermediate|^totalconsumption$",
    "output": r"^(p1|go|production)$|output|^total(inputs?|production)",
    "final": r"^tfu$|^totalfinal(use|demand)",
    "use": r"^tu$|^ts(bp)?$|^total(use|demand|supply)",
}
_LAYOUT = "Give a row and a column for each industry, both with its ISIC Rev. 4 or NACE Rev. 2 code, such as C10-12."


@dataclass(frozen=True)
class Line:
    """A row or a column beside the flows, with a number for each industry. Its `kind` is empty if it is not known."""

    label: str
    kind: str
    values: Floats


@dataclass(frozen=True)
class Published:
    """An input-output table as it stands in its file, but for subtotals. Rows sell to columns."""

    industries: list[Code]
    flows: Floats
    rows: list[Line]
    columns: list[Line]
    notes: list[str]


def has_flows(grid: Grid) -> bool:
    """Whether the same industries label rows and columns."""
    return _corner(grid) is not None


def read_flows(grid: Grid) -> Published:
    """Read an input-output table. Its industries are the codes that label both a row and a column."""
    if (corner := _corner(grid)) is None:
        raise InputError(
            f"its rows and columns have no codes of industries in common. {_LAYOUT} Or give a row for each pair, under "
            "the headings from, to and value."
        )
    top, left = corner
    header = grid[top] if grid[top][-1] or not read_codes(grid[top])[left] else ["", *grid[top][:-1]]  # R has no corner
    across = [None if index == left else code for index, code in enumerate(read_codes(header))]
    inner = [index for index, code in enumerate(across) if code]
    below = [row for row in grid[top + 1 :] if row != grid[top]]
    body = [row for row in below if any(is_figure(row[index]) for index in inner) or _is_blank_industry(row, left)]
    above = [row for row in grid[: grid.index(body[0]) if body else 0] if row != grid[top]]
    heads = [header, *(row for row in above if all(row[index] and not is_figure(row[index]) for index in inner))]
    figures = [i for i in range(len(header)) if i in inner or (i != left and _holds_figures([row[i] for row in body]))]
    texts = [left, *(index for index in range(len(header)) if index != left and index not in figures)]
    row_labels = [[row[index] for index in texts if not is_missing(row[index])] or [""] for row in body]
    column_labels = [[row[index] for row in heads if row[index]] or [""] for index in figures]
    cells = [[row[index] for index in figures] for row in body]
    values = read_block(cells, [each[0] for each in row_labels], [each[0] for each in column_labels], checked=True)
    missing, values = np.isnan(values), np.nan_to_num(values)

    down, across = read_codes([row[left] for row in body]), [across[index] for index in figures]
    rows, columns = _places(down, across, values, "row", "column"), _places(across, down, values.T, "column", "row")
    selling, buying = list(rows.values()), [columns[code] for code in rows]
    heading = {code: code for code in columns}
    industries = [
        _named(heading[code], [code.name, *row_labels[row][1:], *column_labels[columns[code]][1:]])
        for code, row in rows.items()
    ]
    beneath = _lines(row_labels, down, values[:, buying])
    if imported := [index for index, code in enumerate(down) if code and code.imported]:
        beneath.insert(0, Line("IMP_", "imports", values[np.ix_(imported, buying)].sum(axis=0)))
    beside = _without_subtotals(_lines(column_labels, across, values[selling].T))
    _check_lines(beneath, beside)
    marked = [cell for row in [*above, header] for cell in row[: inner[0]] if re.match(r"\W*synthetic\b", cell, re.I)]
    notes = [f"The table says of itself: {quote(cell)}." for cell in marked[:1]]
    if blank := missing[np.ix_(selling, buying)].sum():
        notes.append(f"Flows that are blank or marked as missing count as 0: there are {blank:,}.")
    return Published(industries, values[np.ix_(selling, buying)], beneath, beside, notes)


def _corner(grid: Grid) -> tuple[int, int] | None:
    """Return the row and the column that have the most codes in common, if they have enough."""
    width = len(grid[0]) if grid else 0
    rows = {index: set(read_codes(row)) - {None} for index, row in enumerate(grid[:30])}
    columns = {i: set(read_codes([row[i] for row in grid])) for i in range(width) if i < 4 or i == width - 1}
    corners = [(top, left) for top, left in product(rows, columns) if not left or not _is_entry(grid[top][left])]
    shared = {(top, left): len(rows[top] & columns[left]) for top, left in corners}
    best = max(shared, key=shared.__getitem__, default=None)
    return best if best and shared[best] >= max(2, sum(map(is_figure, grid[best[0]])) / 2) else None


def _is_entry(cell: str) -> bool:
    """Whether a cell is a number or a code, and so in or over a column of flows, some of which may look like codes."""
    return is_figure(cell) or read_codes([cell]) != [None]


def _is_blank_industry(row: Row, left: int) -> bool:
    """Whether a row with no flows is still an industry's, as a footnote such as "a) Provisional" is not."""
    (code,) = read_codes([row[left]])
    return code is not None and (not code.name or sum(map(bool, row)) > 2)


def _holds_figures(cells: Row) -> bool:
    """Whether a column holds amounts, and neither names nor the numbers of the rows."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_figure, filled)) > len(filled) and filled[:3] not in (["0", "1", "2"], ["1", "2", "3"])


def _places(own: list[Code | None], other: list[Code | None], values: Floats, one: str, two: str) -> dict[Code, int]:
    """Return the place of each industry along one side. One that the other side lacks must be empty."""
    codes = [(code, index) for index, code in enumerate(own) if code and not code.imported]
    if twice := [code.text for code, count in Counter(code for code, _ in codes).items() if count > 1]:
        raise InputError(f"{listing(twice, 3)} labels more than one {one}. Give one table, with each industry once.")
    if alone := [code.text for code, index in codes if code not in other and values[index].any()]:
        raise InputError(f"{listing(alone, 3)} has a {one} but no {two}. {_LAYOUT}")
    return {code: index for code, index in codes if code in other}


def _named(code: Code, labels: Row) -> Code:
    names = (one_line(label) for label in labels if label and not is_figure(label))
    return replace(code, name=code.name or next(names, ""))


def _lines(labels: Grid, codes: list[Code | None], values: Floats) -> list[Line]:
    """Return the rows that are not industries, without those that their codes make part of another, as P3_S14 is."""
    lines = [
        Line(each[0], meaning(each, _KINDS) or ("intermediate" if _is_bare_total(each[0]) else ""), numbers)
        for each, code, numbers in zip(labels, codes, values, strict=True)
        if code is None and numbers.any()
    ]
    wholes = tuple({words.fold(line.label) for line in lines} & {"p3", "p5", "p6", "p7"})
    return [line for line in lines if (key := words.fold(line.label)) in wholes or not key.startswith(wholes)]


def _is_bare_total(label: str) -> bool:
    return is_total(label) and len(label.split()) == 1


def _without_subtotals(lines: list[Line]) -> list[Line]:
    """Leave out each final use, or column of imports, that is the sum of those just before it or just after it."""
    for _ in ("before", "after"):
        kept: list[Line] = []
        for line in lines:
            sums = np.cumsum([each.values for each in kept[::-1] if each.kind == line.kind], axis=0)
            whole = sums if is_total(line.label) else sums[1:]
            if not any(np.abs(each - line.values).sum() < 0.002 * np.abs(line.values).sum() for each in whole):
                kept.append(line)
        lines = kept[::-1]
    return lines


def _check_lines(rows: list[Line], columns: list[Line]) -> None:
    if turned := [line.label for line in columns if line.kind in ("value added", "compensation")]:
        raise InputError(f"{quote(turned[0])} is a column. Make it a row, and let the rows sell to the columns.")
    both = {line.label for line in rows if not line.kind} & {line.label for line in columns}
    if uncoded := [line.label for line in rows if line.label in both]:
        raise InputError(f"{listing(uncoded, 3)} labels a row and a column, but is no code of an industry. {_LAYOUT}")
