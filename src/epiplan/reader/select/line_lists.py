"""Tell a line list, which has a row for each person, from a table of counts."""

import re

import numpy as np
import pandas as pd

from epiplan.reader import words
from epiplan.reader.dates.columns import time_columns
from epiplan.reader.dates.timeline import holds_dates
from epiplan.reader.meaning import FLOWS, is_rate, kind_of
from epiplan.reader.numerals import is_missing, is_numeric, rough_numbers
from epiplan.reader.options import AmbiguousInput, ReadOptions, listing, named_columns
from epiplan.reader.select.counts import is_age, never_counts
from epiplan.reader.table import Column, Table

EVIDENCE_ROWS = 20_000
CODED_ANSWERS = {0, 1, 2, 3, 9, 97, 98, 99}  # yes, no and unknown, as registers write them
_PERSON = re.compile(r"(\w+ (de )?)?(case|caso|fall|patient|paciente|person|subject) ?(id|no|nr|num|number|nummer)?")
_SPAN = words.Vocabulary("days day delay duration los dias tage jours")


def is_line_list(table: Table, options: ReadOptions) -> bool:
    """Whether each row is a person. Asks if that is as likely as not."""
    if options.get("combine") == "count":
        return True
    head = table.take(slice(0, EVIDENCE_ROWS))
    found = time_columns(head.columns, np.ones(len(head), dtype=bool), options)
    times = [column for column, _ in found if not words.BIRTH.within(column.name)]
    if not (times := list(filter(holds_dates, times)) or times):
        return False
    grid = _is_grid(times)
    others = [c for c in head.columns if not any(c.name in names for _, names in found)]
    identifiers = [c for c in others if is_identifier(c) or (not grid and _is_serial(c))]
    signs = _signs(identifiers, others, times)
    others = [c for c in others if c not in identifiers and not never_counts(c)]
    named = [c for c in others if _is_named_a_count(c, signs)]
    if any(not _values(c) <= (CODED_ANSWERS if signs > 1 else {0, 1}) for c in filter(is_numeric, named)):
        return False
    numbers = [c for c in others if is_numeric(c) and (grid or _values(c) != {1})]
    if not signs or (grid and signs < 3):
        return (signs > 0 or not grid) and not numbers and not any(map(_may_be_unread, named))
    if options.get("combine") and any(map(is_numeric, named)):
        return False
    doubtful = [c.name for c in numbers if c not in named and _could_count(c, signs)]
    if not doubtful or signs > 2 or (signs == 2 and len(doubtful) > 1):
        return True
    if options.get("combine") or set(doubtful) & set(named_columns(options)):
        return False
    cause = f"Each row may be one person, or hold a count in {listing(doubtful, 3)}."
    raise AmbiguousInput(cause, "combine", ["count", "sum"])


def _signs(identifiers: list[Column], others: list[Column], times: list[Column]) -> int:
    """Count the marks of a list. An identifier that is called a person's, as 'case_id' is, is worth three."""
    personal = any(_PERSON.fullmatch(words.spaced(c.name)) for c in identifiers)
    ages = any(is_age(c) and is_numeric(c) for c in others)
    outcomes = any(words.OUTCOME.within(c.name) for c in others)
    events = sum(kind_of(c.name) is not None for c in times) > 1
    return bool(identifiers) + 2 * personal + ages + outcomes + events


def _is_grid(times: list[Column]) -> bool:
    """Whether nearly every date has as many rows, as in a table of counts by region."""
    finest = max(times, key=lambda column: len(pd.unique(column.codes)))
    sizes = np.bincount(pd.factorize(finest.codes[finest.holds(bool)])[0], minlength=1)
    return bool(np.bincount(sizes).max() >= 0.85 * len(sizes))


def is_identifier(column: Column) -> bool:
    """Whether a column is called an identifier, and seldom repeats."""
    return words.ID.within(column.name) and len(pd.unique(column.codes)) > 0.8 * len(column.codes)


def _is_serial(column: Column) -> bool:
    """Whether a column of any name numbers the rows without gaps, or never repeats and is not named like counts."""
    cells, name = column.sample(), column.name
    if len(set(cells)) < max(len(cells), 5) or words.DEATHS.within(name) or is_rate(name):
        return False
    numbers = all(map(str.isdecimal, cells))
    if numbers and (np.diff(np.sort(rough_numbers(column))) == 1).mean() > 0.9:
        return True
    unnamed = _PERSON.fullmatch(words.spaced(name)) or (numbers and not _is_named_a_count(column, 0))
    return bool(unnamed) and len(pd.unique(column.codes)) == len(column.codes) > 40


def _is_named_a_count(column: Column, signs: int) -> bool:
    """The more `signs` of a list there are, the plainer a name must be: a person has a number of contacts too."""
    name = column.name
    span = _SPAN.within(name) and not words.NEW.within(name) and not any(map(str.isdigit, name))
    if span or words.DATE.within(name):
        return False
    if signs > 1 and not is_rate(name) and not all(value.is_integer() for value in _values(column)):
        return False
    if signs > 2:
        return words.COUNT.covers(name) or kind_of(name) in FLOWS
    return bool(kind_of(name)) or is_rate(name) or any(k.within(name) for k in (words.COUNT, words.MEASURES, words.NEW))


def _values(column: Column) -> set[float]:
    values = rough_numbers(Column.of("", column.sample(2000)))
    return set(values[~np.isnan(values)].tolist())


def _could_count(column: Column, signs: int) -> bool:
    """Counts that are split as finely as by age and outcome include ones."""
    values = _values(column)
    whole = all(value >= 0 and value.is_integer() for value in values)
    return whole and len(values) > 2 and (signs < 2 or min(values) <= 1) and not _SPAN.within(column.name)


def _may_be_unread(column: Column) -> bool:
    """Whether a column of counts is blank, or holds numbers that cannot be read."""
    cells = [text for text in column.sample() if not is_missing(text)]
    return not is_numeric(column) and 2 * sum(any(map(str.isdigit, text)) for text in cells) >= len(cells)
