"""Decide what several rows for one date mean: parts to add, a total among its parts, or repeats."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.arrays import Integers, Mask
from epiplan.reader import words
from epiplan.reader.options import AmbiguousInput, Doubt, ReadOptions, counted, listing, quote
from epiplan.reader.select import totals
from epiplan.reader.select.ages import age_band, overlapping_ages
from epiplan.reader.select.counts import COUNT_ROWS
from epiplan.reader.select.rows import Rows, key_of
from epiplan.reader.select.selection import is_code, is_label
from epiplan.reader.spellings import is_written_date
from epiplan.reader.table import Column, Table

_SUM = "To add all the rows of each date, give --combine sum."


def _one_spelling(column: Column) -> Column:
    """'Male' and 'male ' are one part. Counted as two, a running total would be carried on twice."""
    if not is_label(column):
        return column
    first: dict[str, int] = {}
    merged = np.arange(len(column.texts), dtype=column.codes.dtype)
    for code in pd.unique(column.codes):
        merged[code] = first.setdefault(words.tidy(column.texts[code]), int(code))
    return Column(column.name, column.texts, merged[column.codes])


def _splitters(rows: Rows) -> list[Column]:
    """The fewest columns that tell the rows of a date apart."""
    key = key_of(rows.days, [])
    found: list[Column] = []
    candidates = _candidate_splitters(rows.table.columns, int(np.bincount(key).max()))
    while key.max() + 1 < len(key) and (column := next(candidates, None)) is not None:
        if (finer := key_of(key, [column])).max() > key.max():
            found.append(column)
            key = finer
    return found


def _candidate_splitters(columns: list[Column], most_rows: int) -> Iterator[Column]:
    """Names, then codes and dates, then other numbers with few values; within each, the coarsest first."""

    def by_size(some: list[Column], limit: float) -> list[Column]:
        sizes = {column: len(pd.unique(column.codes)) for column in some}
        return sorted((column for column in some if sizes[column] <= limit), key=sizes.__getitem__)

    labels = [column for column in columns if is_label(column)]
    yield from by_size(labels, 4 * most_rows)
    rest = [column for column in columns if column not in labels]
    codes = [column for column in rest if is_code(column) or any(map(is_written_date, column.sample(5)))]
    yield from by_size(codes, np.inf)
    yield from by_size([c for c in rest if c not in codes and not words.DEATHS.within(c.name)], most_rows + 1)


def resolve(rows: Rows, outside: Table, options: ReadOptions, notes: list[str]) -> tuple[Rows, Integers]:
    """The rows to add up, and the part that each belongs to. `outside` holds the rows not selected."""
    combine = options.get("combine")
    if combine in ("first", "last"):
        repeated = pd.Series(rows.days).duplicated(keep="first" if combine == "first" else "last").to_numpy()
        notes.append(f"Only the {combine} row of each date was kept; {counted(repeated.sum(), 'row')} left out.")
        return rows.take(~repeated), np.zeros((~repeated).sum(), np.int64)
    if len(pd.unique(rows.days)) < len(rows.days):
        rows = replace(rows, table=replace(rows.table, columns=list(map(_one_spelling, rows.table.columns))))
        rows = _whole_weeks(rows, notes)
    splitters = _splitters(rows)
    while (total := totals.total_rows(rows, splitters, options, notes)) is not None:
        rows = rows.take(total)
        splitters = _splitters(rows)
    if combine:
        notes += [Doubt(f"{cause}, so their sum counts people twice.") for c in splitters if (cause := _overlap(c))]
    else:
        _require_parts(rows, splitters, outside, options, notes)
        kept = _without_repeats(rows, splitters, notes)
        rows, splitters = rows.take(kept), [column.take(kept) for column in splitters]
    parts = key_of(np.zeros(len(rows.days), np.int64), splitters)
    if splitters:
        names = listing((name or "(blank)" for name in splitters[-1].present()), 4)
        by = " and ".join(quote(column.name) for column in splitters)
        notes.append(f"{counted(parts.max() + 1, 'part')} by {by} were added up: {names}.")
    elif combine and len(pd.unique(rows.days)) < len(rows.days):
        notes.append("The rows of each date were added up.")
    return rows, parts


def _whole_weeks(rows: Rows, notes: list[str]) -> Rows:
    """Join the two rows of a week that the new year has cut in two."""
    years = [column for column in rows.table.columns if words.YEAR.within(column.name)][:1]
    if not years:
        return rows
    key = key_of(rows.days, [c for c in rows.table.columns if c not in years and (is_label(c) or is_code(c))])
    cut = np.bincount(key)[key] == 2
    at_the_turn = np.ptp(rows.days[cut] % 365.2425, axis=0) < 14 if cut.any() else False
    if not at_the_turn or cut.mean() > 0.3 or key_of(key, years).max() + 1 < len(key):
        return rows
    notes.append("The two rows of a week that spans the new year were read as one week.")
    running = (np.diff(rows.values[np.argsort(rows.days, kind="stable"), 0]) >= 0).all()
    whole = pd.DataFrame(rows.values).groupby(key).transform("max" if running else "sum").to_numpy()
    return replace(rows, values=np.where(cut[:, None], whole, rows.values)).take(
        ~pd.Series(key).duplicated().to_numpy()
    )


def _ask_which(cause: str, column: Column, first: str | None = None, summable: bool = True) -> AmbiguousInput:
    names = sorted(column.present(), key=lambda name: name != first)
    return AmbiguousInput(cause, "where", [f"{column.name}={name}" for name in names], _SUM * summable)


def _overlap(column: Column) -> str | None:
    """Say which of a column's parts hold the same people, if their names show it."""
    labels = column.present()
    if overlap := overlapping_ages(labels):
        return f"In {quote(column.name)}, {' and '.join(map(quote, overlap))} overlap"
    subset = next(filter(words.SUBSET.within, labels), None)
    return subset and f"In {quote(column.name)}, {quote(subset)} may be counted in another row too"


def _require_parts(rows: Rows, splitters: list[Column], outside: Table, options: ReadOptions, notes: list[str]) -> None:
    """Stop unless the rows of a date are known to be parts that do not overlap."""
    region = options.get("region")
    for column in splitters:
        labels = column.present()
        cause = f"There are several rows for a date, which differ in {quote(column.name)}"
        elsewhere = {name for other in outside.columns if other.name == column.name for name in other.present()}
        nested = len(outside) > 0 and 2 * len(elsewhere.intersection(labels) - {""}) < len(labels)
        if totals.were_listed(column, options):
            continue
        if totals.names_measures(column):
            deaths = next(filter(words.DEATHS.within, labels), None)
            raise _ask_which(f"{cause} and may count different things.", column, deaths)
        if overlap := _overlap(column):
            raise _ask_which(f"There are several rows for a date. {overlap}.", column, summable=False)
        if region is None and not nested:
            column = _most_telling(rows, splitters)
            if not is_label(column) or "" in column.present():
                raise _ask_which(f"{cause}.", column)
            cause = f"The table has several series, told apart by {quote(column.name)}."
            raise AmbiguousInput(cause, "region", column.present(), _SUM)
        ages, sexes = (sum(bool(test(name)) for name in labels) for test in (age_band, words.SEXES.covers))
        known = words.PARTS.within(column.name) or 2 * max(ages, sexes) > len(labels)
        if (ages and sexes) or not (nested or known or (len(outside) == 0 and len(labels) > 5)):
            raise _ask_which(f"{cause} and may not be parts of one whole.", column)
        if (label := totals.possible_total(rows, column, str(region or ""), notes)) is not None:
            shown = quote(label) if label else "blank"
            raise _ask_which(f"{cause}, and those where it is {shown} may be a total of others.", column, label)


def _most_telling(rows: Rows, splitters: list[Column]) -> Column:
    """The column to offer regions from: a finer one if it lies within the first, and names before codes."""
    column = splitters[0]
    for other in filter(is_label, rows.table.columns):
        size, other_size = len(column.present()), len(other.present())
        joint = key_of(other.codes.astype(np.int64), [column]).max() + 1
        if joint == other_size and "" not in other.present():
            longer = np.mean([len(t) for t in other.present()]) > np.mean([len(t) for t in column.present()])
            if (other in splitters and size < other_size <= 100) or (other_size == size and longer):
                column = other
    return column


def _without_repeats(rows: Rows, splitters: list[Column], notes: list[str]) -> Mask:
    """Drop exact copies of a row. Rows that differ only in their counts need a decision."""
    key = key_of(rows.days, splitters)
    if key.max() + 1 == len(key):
        return np.ones(len(key), dtype=bool)
    whole = pd.DataFrame(rows.values).assign(key=key_of(key, rows.table.columns))
    kept: Mask = ~whole.duplicated().to_numpy()
    clashes = np.flatnonzero(kept)[pd.Series(key[kept]).duplicated().to_numpy()]
    if len(clashes):
        lines = rows.table.lines[key == key[clashes[0]]]
        cause = (
            f"Rows {lines[0]} and {rows.table.lines[clashes[0]]} are for the same date, and no name tells them "
            "apart: they may be parts, a total and its parts, or a correction."
        )
        raise AmbiguousInput(cause, "combine", ["sum", "first", "last"], COUNT_ROWS * (len(clashes) > len(key) / 4))
    notes.append(f"{counted((~kept).sum(), 'exact repeat')} of a row left out; --combine sum adds repeats up.")
    return kept
