"""Pick the columns that hold the counts."""

import numpy as np

from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.meaning import is_rate, kind_of
from epiplan.reader.numerals import is_numeric, rough_numbers
from epiplan.reader.options import AmbiguousInput, Doubt, listing, quote
from epiplan.reader.select.selection import is_code, is_label
from epiplan.reader.table import Column, Table

COUNT_ROWS = "If each row is a person, give --combine count."
_PLACE = words.Vocabulary("lat latitud* lon long lng longitud* x_loc y_loc")
_EVIDENCE_ROWS = 5000


def named_count(table: Table, name: str) -> Column:
    """The column that the user named. If that name marks rows instead, say how to pick them."""
    try:
        return table.find(name, "column")
    except AmbiguousInput:
        raise
    except InputError:
        if column := marking_column(table, name):
            raise InputError(
                f"There is no column {quote(name)}, but {quote(column.name)} has that value. "
                f"Give --where {quote(f'{column.name}={name}')}, and the column of numbers as --column."
            ) from None
        raise


def marking_column(table: Table, name: str) -> Column | None:
    """The column of names that holds `name` as a value, if no header is called so."""
    if words.matching(name, [column.name for column in table.columns]):
        return None
    small = (column for column in table.columns if len(set(column.sample(2000))) < 1000 and len(column.texts) < 1000)
    return next((column for column in small if words.matching(name, column.texts) and is_label(column)), None)


def never_counts(column: Column) -> bool:
    """Whether a column is an identifier, an age, a part of a date, a code or a coordinate."""
    name = column.name
    if words.ID.within(name) or words.CODE.covers(words.spaced(name).rpartition(" ")[2]) or is_age(column):
        return True
    if words.COUNT.covers(name):
        return False
    calendar = any(kind.covers(name) for kind in (words.YEAR, words.MONTH, words.WEEK, words.DAY))
    if not calendar and words.YEAR.within(name):
        calendar = all(
            text.isdecimal() and 1800 < int(text[:5]) < 2200 for text in column.sample(20) if text[:1].isdigit()
        )
    return calendar or is_code(column) or _PLACE.within(name)


def is_age(column: Column) -> bool:
    """'age_years' holds ages, but 'age_80_plus' and 'deaths_all_ages' hold counts."""
    name = column.name
    counting = any(map(str.isdigit, name)) or words.TOTAL.within(name) or words.COUNT.within(name)
    return (
        words.AGE.within(name)
        and not counting
        and (kind_of(name) is None or words.AGE.covers(words.spaced(name).split()[0]))
    )


def _is_row_number(column: Column) -> bool:
    """Whether the values count up by one from row to row."""
    steps = np.diff(rough_numbers(column.take(slice(0, 500))))
    return len(steps) > 3 and bool((steps == 1).all())


def plausible_counts(table: Table, times: list[str]) -> list[Column]:
    """The columns that could hold counts, those that speak of deaths first."""
    numeric = [c for c in table.columns if c.name not in times and is_numeric(c) and not never_counts(c)]
    likely = [
        column
        for column in numeric
        if words.DEATHS.covers(column.name) or not (_is_named_otherwise(column.name) or _is_row_number(column))
    ]
    varied = [c for c in likely if len(set(c.sample())) > 1 or kind_of(c.name)]
    return sorted(varied or likely or numeric, key=lambda column: not words.DEATHS.within(column.name))


def _is_named_otherwise(name: str) -> bool:
    return words.NOT_COUNT.within(name) or words.UNFINISHED.covers(name) or is_rate(name)


def only_count(table: Table, times: list[str], notes: list[str]) -> Column:
    """The count column, when the user named none."""
    found = plausible_counts(table, times)
    if not found:
        raise InputError(
            f"No column holds counts; the table has {listing(column.name for column in table.columns)}. "
            f"Give one row for each date, with the number of deaths in a column. {COUNT_ROWS}"
        )
    # Cases must not stand in for a column of deaths that is blank or unreadable.
    found += [
        c for c in table.columns if words.DEATHS.covers(c.name) and c.name not in (*times, *(f.name for f in found))
    ]
    if len(found) == 1:
        reason = "the only column that can hold them"
    elif len(found) == 2 and (new := _new_beside_totals(*found)):
        found, reason = [new], "of which the other column is the running sum"
    elif total := _total_of(found):
        found, reason = [total], "the total of the other columns"
    else:
        names = [column.name for column in found]
        unnamed = not any(kind_of(name) or words.COUNT.within(name) for name in names)
        raise AmbiguousInput("Several columns could hold the counts.", "column", names, COUNT_ROWS * unnamed)
    notes.append(f"The counts are taken from {quote(found[0].name)}, {reason}.")
    return found[0]


def _new_beside_totals(*columns: Column) -> Column | None:
    """Of new counts and their running sum, which are one series, the first. The rows may run up or down."""
    one, other = (rough_numbers(column.take(slice(0, _EVIDENCE_ROWS))) for column in columns)
    for column, new, totals in ((columns[0], one, other), (columns[1], other, one)):
        for way in (1, -1):
            rises, counts = np.diff(totals[::way]), new[::way][1:]
            if (counts > 0).sum() >= 5 and (rises == counts)[counts > 0].mean() >= 0.95 and not np.isnan(new).any():
                return column
    return None


def _total_of(columns: list[Column]) -> Column | None:
    """The column that is called a total, and is the sum of the others."""
    named = [column for column in columns if words.TOTAL.within(column.name)]
    if len(named) != 1 or len(columns) < 3 or len({kind_of(c.name) for c in columns} - {None}) > 1:
        return None
    own, *others = (rough_numbers(c.take(slice(0, _EVIDENCE_ROWS))) for c in dict.fromkeys([*named, *columns]))
    return named[0] if np.nansum(np.abs(own - np.nansum(others, axis=0))) < 0.02 * np.nansum(own) else None


def without_parts(table: Table, names: list[str], notes: list[str]) -> list[str]:
    """Of the columns that the user named to be added up, the total alone if one is the total of the others."""
    if total := _total_of([table.find(name, "column") for name in names]):
        notes.append(Doubt(f"{quote(total.name)} is the total of the other columns named, so it was read alone."))
        return [total.name]
    return names
