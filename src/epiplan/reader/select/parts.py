"""Decide what several rows for one date mean: parts to add, a total among its parts, or repeats."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epiplan.arrays import Floats, Integers, Mask
from epiplan.reader import words
from epiplan.reader.options import AmbiguousInput, ReadOptions, counted, listing, quote
from epiplan.reader.select.ages import age_band, overlapping_ages
from epiplan.reader.select.selection import is_code, is_label
from epiplan.reader.spellings import is_written_date
from epiplan.reader.table import Column, Table

_SUM = "To add all the rows of each date, give --combine sum."
_TOTAL_CODE = re.compile("0+|99+|_?T")


@dataclass(frozen=True)
class Rows:
    """Selected rows: their other columns, their days, and one column of `values` for each count column."""

    table: Table
    days: Integers
    values: Floats

    def take(self, rows: Mask | Integers) -> "Rows":
        """Some of the rows."""
        return Rows(self.table.take(rows), self.days[rows], self.values[rows])


def key_of(days: Integers, columns: list[Column]) -> Integers:
    """Number the distinct combinations of a day and a cell of each column."""
    key = pd.factorize(days)[0].astype(np.int64)
    for column in columns:
        key = pd.factorize(key * len(column.texts) + column.codes)[0].astype(np.int64)
    return key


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
    splitters = _splitters(rows)
    if combine is None:
        while (total := _total_rows(rows, splitters, options, notes)) is not None:
            rows = rows.take(total)
            splitters = _splitters(rows)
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


def _ask_which(cause: str, column: Column, first: str | None = None) -> AmbiguousInput:
    names = sorted(column.present(), key=lambda name: name != first)
    return AmbiguousInput(cause, "where", [f"{column.name}={name}" for name in names], _SUM)


def _against_rest(rows: Rows, mine: Mask) -> tuple[Floats, Floats]:
    """Sums by date for some rows and for all the others, on the dates that have both."""
    day, size = key_of(rows.days, []), np.nansum(rows.values, axis=1)
    known = ~np.isnan(rows.values).all(axis=1)
    sums = [np.bincount(day, size * side).astype(float) for side in (mine, ~mine)]
    both = (np.bincount(day, known & mine) > 0) & (np.bincount(day, known & ~mine) > 0)
    return sums[0][both], sums[1][both]


def _total_rows(rows: Rows, splitters: list[Column], options: ReadOptions, notes: list[str]) -> Mask | None:
    """The rows that are shown, by name or by arithmetic, to be the total of the others."""
    for column in splitters:
        sizes = np.bincount(column.codes, np.abs(np.nansum(rows.values, axis=1)))
        if _names_measures(column):
            continue
        named = [code for code in pd.unique(column.codes) if _names_total(column.texts[code])]
        largest = int(np.argmax(sizes)) if sizes.any() else int(column.codes[0])
        code = named[0] if len(named) == 1 and sizes[named[0]] >= sizes[largest] else largest
        mine = column.codes == code
        own, rest = _against_rest(rows, mine)
        adds_up = np.abs(own - rest).sum() <= 0.002 * own.sum() and np.count_nonzero(own) >= 3
        chosen = options.get("region") is not None or bool(options.get("where"))
        # 'National Capital Region' is no total, so a longer name also needs a sum that fits.
        least = 0 if words.TOTAL.covers(column.texts[code]) else 0.95
        by_name = named == [code] and own.sum() >= least * rest.sum() and (not least or own.sum() <= 1.2 * rest.sum())
        # Arithmetic alone is not enough for an ordinary name: one province can hold half of the deaths.
        text = column.texts[code]
        coded = _TOTAL_CODE.fullmatch(text) or _is_unnamed(text, str(options.get("region") or ""))
        beside_sexes = sum(words.SEXES.covers(name) for name in column.present()[:5] if name != text) == 2
        # Both sexes together also hold the few of unknown sex.
        if words.SEX.covers(column.name) and len(column.present()) == 3 and np.count_nonzero(own) >= 3:
            adds_up = adds_up or ((own >= rest).all() and own.sum() <= 1.05 * rest.sum())
        if by_name or (adds_up and ((chosen and coded) or beside_sexes)):
            label = quote(text) if text else "blank"
            notes.append(
                f"The rows where {quote(column.name)} is {label} are the total of the others, so only they were "
                "read; --where picks a part."
            )
            return np.asarray(mine)
    return None


def _names_total(label: str) -> bool:
    """The Dutch '0 tot 65' is an age band."""
    return words.TOTAL.within(label) and age_band(label) is None


def _is_unnamed(label: str, region: str) -> bool:
    return words.fold(label) in ("", words.fold(region))


def _names_measures(column: Column) -> bool:
    """Whether a column tells cases from deaths, or one source or edition from another."""
    labels = column.present()[:200]
    measures = sum(words.DEATHS.within(name) or words.MEASURES.within(name) for name in labels)
    return 2 * measures >= len(labels) or is_written_date(labels[0]) or words.KINDS.within(column.name)


def _require_parts(rows: Rows, splitters: list[Column], outside: Table, options: ReadOptions, notes: list[str]) -> None:
    """Stop unless the rows of a date are known to be parts that do not overlap."""
    region = options.get("region")
    for column in splitters:
        labels = column.present()
        cause = f"There are several rows for a date, which differ in {quote(column.name)}"
        elsewhere = {name for other in outside.columns if other.name == column.name for name in other.present()}
        nested = len(outside) > 0 and 2 * len(elsewhere.intersection(labels) - {""}) < len(labels)
        if _names_measures(column):
            deaths = next(filter(words.DEATHS.within, labels), None)
            raise _ask_which(f"{cause} and may count different things.", column, deaths)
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
        if overlap := overlapping_ages(labels):
            raise _ask_which(f"{cause}, and {listing(overlap)} overlap.", column)
        if subset := next(filter(words.SUBSET.within, labels), None):
            raise _ask_which(f"{cause}, and {quote(subset)} may be counted in another row too.", column)
        _refuse_possible_total(rows, column, str(region or ""), notes)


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


def _refuse_possible_total(rows: Rows, column: Column, region: str, notes: list[str]) -> None:
    sizes = np.bincount(column.codes, np.abs(np.nansum(rows.values, axis=1)))
    used = pd.unique(column.codes)
    ranked = used[np.argsort(-sizes[used], kind="stable")]
    label = column.texts[ranked[0]]
    own, rest = _against_rest(rows, column.codes == ranked[0])
    unnamed = _is_unnamed(label, region)
    if unnamed and rest.sum() < 0.05 * own.sum():
        notes.append(
            f"The main row of {quote(region)} is too large to be the total of the others, which add "
            f"{rest.sum() / own.sum():.1%} to it. For that row alone, give --where {quote(f'{column.name}={label}')}."
        )
        return
    # A total equals the rest, or a whole share of it where there are several breakdowns.
    times = max(1, round(rest.sum() / own.sum())) if own.any() else 1
    stands_out = len(used) > 2 and sizes[ranked[0]] > 1.05 * sizes[ranked[1]]
    tolerance = (0.1 if times == 1 else 0.01) if stands_out else 0 if times == 1 else -1
    near = own.any() and np.abs(times * own - rest).sum() <= tolerance * times * own.sum()
    suspects = [name for name in column.present() if words.TOTAL.covers(name) or "total" in name.lower()]
    coded = len(used) > 2 and _TOTAL_CODE.fullmatch(label) and own.sum() >= rest.sum()
    suspects += [label] * bool(_names_total(label) or coded)
    if sizes.any() and (unnamed or near or suspects):
        label = label if unnamed or near else suspects[0]
        cause = (
            f"There are several rows for a date, and those where {quote(column.name)} is "
            f"{quote(label) if label else 'blank'} may be a total of others."
        )
        raise _ask_which(cause, column, label)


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
        raise AmbiguousInput(cause, "combine", ["sum", "first", "last"])
    notes.append(f"{counted((~kept).sum(), 'exact repeat')} of a row left out; --combine sum adds repeats up.")
    return kept
