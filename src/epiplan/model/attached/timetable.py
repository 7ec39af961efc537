"""Reads tables whose rows are times: a parameter's course, and the times of a schedule."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from itertools import repeat
from typing import Any

import numpy as np

from epiplan.errors import InputError
from epiplan.model.groups.tables import open_grid
from epiplan.model.parts import DAYS_IN
from epiplan.reader import Source, parse_dates, parse_numbers
from epiplan.reader.margins import Grid, Trimmed, is_figure, is_total, plain_heading, scaled, trim
from epiplan.reader.numerals import is_missing, is_number
from epiplan.reader.spellings import spelling

_CLOCKS = ("time", "t", "date", *DAYS_IN)
_OTHER_UNITS = {"d": "day", "tage": "day", "wk": "week", "wochen": "week", "mo": "month", "yr": "year"}


def clock_column(header: Sequence[str], others: Collection[str]) -> int | None:
    """Return the column of times among plain headings: the first that says so, or else the first of no other use."""
    free = [index for index, name in enumerate(header) if name not in others]
    return next((index for index in free if header[index] in _CLOCKS), next(iter(free), None))


def timed_rows(table: Trimmed, clock: int) -> Grid:
    """Return the rows but for totals, which have a word such as Total in place of a time."""
    rows = [row for row in table.rows if not any(map(is_total, [row[clock]] if row[clock] else row))]
    for index, row in enumerate(rows):
        if not is_number(row[clock]) and not spelling(row[clock]):
            raise InputError(f"the time in row {index + 1} cannot be read. Mend it, or remove the row.")
    return rows


def read_times(heading: str, cells: Sequence[str]) -> tuple[list[float] | list[date], str | None]:
    """Return a column's numbers with the unit that its heading names, which is None for the model's own; or dates."""
    words = [word.removesuffix("s") for word in re.findall(r"[a-z]+", heading.casefold())]
    unit = next((word for word in words if word in DAYS_IN), None)
    if (unit or {"time", "t"} & set(words)) and all(map(is_number, cells)):
        unit = unit or next((_OTHER_UNITS[word] for word in words if word in _OTHER_UNITS), None)
        if not unit and {"h", "hr", "hour", "fortnight", "quarter"} & set(words):
            raise InputError("its times are in a unit that is not known. Give them in days, weeks, months or years.")
        return parse_numbers(cells).tolist(), unit
    try:
        return parse_dates(cells), None
    except InputError as error:
        cause = re.split(" Give --| Write it", str(error))[0]
        raise InputError(
            f"{cause} Write dates as YYYY-MM-DD, or numbers under the heading day, week, month or year."
        ) from None


def read_power(table: Trimmed, column: int, name: str) -> int:
    """Return the power of ten of a column's unit. Its own `name`, such as percent_open, is no unit."""
    return table.power(f"{table.header[column].casefold().replace(name.casefold(), '')} {table.units[column]}")


def read_course(source: Source, name: str) -> dict[str, Any]:
    """Return the keys of a parameter that a file gives: its ``table``, and the ``time_unit`` if the file names one.

    A model file from someone else may name any path, so no error repeats what the file holds.
    """
    table = trim(open_grid(source), [name.casefold(), *_CLOCKS])
    if not table.header and len(table.units) == 2:
        table = replace(table, header=["time", name])
    header = [plain_heading(cell) for cell in table.header]
    clock = clock_column(header, [name.casefold()])
    columns = [index for index in range(len(header)) if index != clock]
    filled = [index for index in columns if any(is_figure(row[index]) for row in table.rows)]
    columns = [index for index in columns if header[index] == name.casefold()] or filled or columns
    if clock is None or len(columns) != 1 or not (rows := timed_rows(table, clock)):
        raise InputError(f"it needs a column of times and one of values. Head them, say, day and {name}.")
    for index, cell in enumerate(row[columns[0]] for row in rows):
        if is_missing(cell):
            raise InputError(f"row {index + 1} has no value. Fill it in, or remove the row.")
        if not is_figure(cell):
            raise InputError(f"the value in row {index + 1} cannot be read. Write it as a plain number.")
    power = read_power(table, columns[0], name)
    try:
        times, unit = read_times(f"{table.header[clock]} {table.units[clock]}", [row[clock] for row in rows])
        values = scaled([row[columns[0]] for row in rows], repeat(power))
    except InputError:
        raise InputError(
            "a time or a value cannot be read. Write values as plain numbers, and times as YYYY-MM-DD or as numbers "
            "under the heading day, week, month or year."
        ) from None
    dated = isinstance(times[0], date)
    numbers = np.array([time.toordinal() if isinstance(time, date) else time for time in times], dtype=float)
    if dated or (unit == "year" and numbers.min() > 1000):
        numbers, unit = numbers - numbers.min(), "day" if dated else unit
    return {"table": sorted(np.column_stack([numbers, values]).tolist()), **({"time_unit": unit} if unit else {})}
