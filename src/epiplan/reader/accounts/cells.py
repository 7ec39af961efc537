"""What the tables of industries share: opening them, their numbers, and the words of their headings."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.formats.sources import Source, read_grids
from epiplan.reader.margins import Grid, is_figure, plain_heading, scaled, split_again
from epiplan.reader.numerals import is_missing
from epiplan.reader.options import AmbiguousInput, quote

ALONE = "Save the one table alone, as CSV in UTF-8."


def source_name(source: object, otherwise: str) -> str:
    """Return what notes and errors call a file."""
    return Path(source).name or otherwise if isinstance(source, str | os.PathLike) else otherwise


def open_rows(source: Source) -> Grid:
    """Return the cells of a file that has one table."""
    first, *others = open_sheets(source).values()
    if others:
        raise InputError(f"it has several sheets. {ALONE}")
    return first


def open_sheets(source: Source) -> dict[str, Grid]:
    """Return the cells of each sheet. A DataFrame keeps an index of whole numbers, which may be codes such as 01."""
    if isinstance(source, pd.DataFrame | pd.Series) and not source.index.equals(pd.RangeIndex(len(source))):
        source = pd.DataFrame(source).reset_index(allow_duplicates=True)
    try:
        return {name: split_again(grid) for name, grid in read_grids(source).items()}
    except AmbiguousInput as error:
        raise InputError(f"it leaves the {error.option} open. {ALONE}") from None
    except InputError as error:
        raise InputError(str(error).replace("dates and counts", "a row for each industry")) from None


def read_block(cells: Grid, down: Sequence[str], across: Sequence[str], checked: bool = False) -> Floats:
    """Parse rows of numbers, with NaN for none. Where their sums are `checked`, a doubtful 1,234 is over a thousand."""
    for label, row in zip(down, cells, strict=True):
        for heading, cell in zip(across, row, strict=True):
            if not is_figure(cell) and not is_missing(cell):
                raise InputError(
                    f"{quote(cell)} in row {quote(label)}, column {quote(heading)} is not a number. Write it plainly."
                )
    flat = [cell for row in cells for cell in row]
    try:
        values = scaled(flat, [0] * len(flat))
    except AmbiguousInput:
        if not checked:
            raise InputError(
                "numbers such as 1,234 or 1.234 can be read in two ways. Write them without marks for thousands, and "
                "with two or four decimals."
            ) from None
        values = scaled(flat, [0] * len(flat), "." if any("," in cell for cell in flat) else ",")
    return np.reshape(values, (len(down), len(across)))


def meaning(labels: Sequence[str], patterns: Mapping[str, str]) -> str:
    """Return the first key whose pattern matches one of the labels, without its unit, case, spaces and punctuation."""
    texts = [words.fold(plain_heading(unicodedata.normalize("NFKC", label))) for label in labels]
    return next((key for key, pattern in patterns.items() if any(re.search(pattern, text) for text in texts)), "")
