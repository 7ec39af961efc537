"""Pick the rows that the user asked for."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.arrays import Mask
from epiplan.errors import InputError, suggest
from epiplan.reader import words
from epiplan.reader.numerals import is_number, is_numeric
from epiplan.reader.options import AmbiguousInput, listing, quote, texts_of
from epiplan.reader.spellings import is_written_date
from epiplan.reader.table import Column, Table


def rows_holding(column: Column, value: str, loosely: bool = False) -> Mask:
    """The rows with a value. A code matches with or without its leading zeros."""
    found = words.matching(value, column.texts, loosely)
    if not found and value.strip().isdecimal():
        bare = value.strip().lstrip("0")
        digits = (text.removesuffix(".0") for text in column.texts)
        found = [i for i, text in enumerate(digits) if text and text.lstrip("0") == bare]
    return np.isin(column.codes, found)


def is_label(column: Column) -> bool:
    """Whether a column holds names."""
    sample = column.sample()
    return not is_numeric(column) and sum(map(is_written_date, sample)) < len(sample) / 2


def is_code(column: Column) -> bool:
    """Whether a column of digits names things and does not count them."""
    sample = column.sample()
    if words.DEATHS.within(column.name) or words.MEASURES.within(column.name):
        return False
    padded = any(len(text) > 1 and text[0] == "0" and text.isdecimal() for text in sample)
    return padded or words.CODE.within(column.name) or words.PARTS.covers(column.name)


def select_rows(table: Table, region: Hashable, where: Mapping[Hashable, object], counts: list[str]) -> Mask:
    """The rows that pass every `where` and belong to the region."""
    rows = np.ones(len(table), dtype=bool)
    for name, value in where.items():
        column = table.find(str(name), "where")
        if not texts_of(value):
            raise InputError(f"--where gives no value for {quote(column.name)}. Give one, or leave the column out.")
        passing = np.zeros_like(rows)
        for text in texts_of(value):
            if not (found := rows & rows_holding(column, text)).any():
                hint = _suggest(text, [column.take(rows)])
                raise InputError(f"No row has {quote(text)} in {quote(column.name)}. {hint}")
            passing |= found
        rows = passing
    if region is None:
        return rows
    settled = [table.find(str(name), "where").name for name in where]
    return _region_rows(table, str(region), rows, counts, settled)


def _region_rows(table: Table, region: str, rows: Mask, counts: list[str], settled: list[str]) -> Mask:
    others = [column for column in table.columns if column.name not in counts]
    if len(table) > 200_000:  # a column that never repeats holds identifiers, and is slow to search
        some = np.random.default_rng(0).choice(len(table), 20_000, replace=False)
        others = [column for column in others if len(column.take(some).texts) < 19_990]
    labels = [column for column in others if is_label(column)]
    codes = [column for column in others if column not in labels and is_code(column)]
    searched = labels + (codes if any(map(str.isdigit, region)) or not labels else [])
    found = {c.name: hits for c in searched if (hits := rows & rows_holding(c, region, len(c.texts) < 20_000)).any()}
    if not found and is_number(region):
        steady = [column for column in others if column not in searched and _follows_a_label(column, labels)]
        found = {c.name: hits for c in steady if (hits := rows & rows_holding(c, region)).any()}
    if not found:
        if any(words.matching(region, [column.name]) for column in table.columns):
            raise InputError(f"{quote(region)} is a column of this table. Give it with --column, not --region.")
        hint = _suggest(region, [column.take(rows) for column in labels or searched])
        among = " among the rows that --where selects" if not rows.all() else ""
        raise InputError(f"There is no region {quote(region)}{among}. {hint}")
    first = next((found[name] for name in settled if name in found), None)
    if first is not None:
        return first
    found = {name: hits for name, hits in found.items() if not words.SEX.covers(name)} or found
    first, *rest = found.values()
    if any(not np.array_equal(first, hits) for hits in rest):
        cause = f"{quote(region)} stands in the columns {listing(found)}, for different rows."
        raise AmbiguousInput(cause, "where", [f"{name}={region}" for name in found])
    return first


def _follows_a_label(column: Column, labels: list[Column]) -> bool:
    """A code keeps one value for each name; in a table without names, it has few values."""
    size = len(pd.unique(column.codes))
    if not labels:
        return 5 * size <= len(column.codes)
    pairs = (label.codes.astype(np.int64) * len(column.texts) + column.codes for label in labels)
    return any(len(pd.unique(pair)) <= len(label.texts) for pair, label in zip(pairs, labels, strict=True))


def _suggest(value: str, columns: list[Column]) -> str:
    names = [text for column in columns for text in column.present()[:5000] if text and text.isprintable()]
    key = words.fold(value)
    if longer := [name for name in names if len(key) > 3 and key in words.fold(name)]:
        return f"Did you mean {listing(dict.fromkeys(longer), 5)}?"
    return suggest(value, dict.fromkeys(names))


def fill_down(table: Table, notes: list[str]) -> Table:
    """Repeat names that are written only in the first row of their block, as pivot tables do."""
    columns = list(table.columns)
    for position, column in enumerate(columns):
        if column.cell(0) and len(table) > 5 and not any(map(column.cell, (1, 2))) and is_label(column):
            named = column.holds(bool)
            if named.mean() < 0.34 and 2 <= named.sum() == len(column.present()) - 1:
                columns[position] = column.take(np.maximum.accumulate(np.arange(len(named)) * named))
                notes.append(f"Blank cells of {quote(column.name)} were taken to repeat the name above them.")
    return replace(table, columns=columns)
