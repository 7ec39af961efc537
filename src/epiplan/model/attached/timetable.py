"""Reads tables whose rows are times: a parameter's course, and the times of a schedule."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.groups.tables import TOTAL, open_grid
from epiplan.model.parts import DAYS_IN
from epiplan.reader import Source, parse_dates, parse_numbers
from epiplan.reader.numerals import is_number

_CLOCKS = ("time", "t", "date", *DAYS_IN)


def plain_heading(heading: str) -> str:
    """Return a heading without its unit, in lower case."""
    return re.sub(r"\s*\(.*\)$", "", heading).casefold().replace(" ", "_")


def clock_column(header: Sequence[str], others: Collection[str]) -> int | None:
    """Return the column of times among plain headings: the first that says so, or else the first of no other use."""
    free = [index for index, name in enumerate(header) if name not in others]
    return next((index for index in free if header[index] in _CLOCKS), next(iter(free), None))


def read_times(heading: str, cells: Sequence[str]) -> tuple[list[float] | list[date], str | None]:
    """Return a column's numbers with the unit that its heading names, which is None for the model's own; or dates."""
    words = [word.removesuffix("s") for word in re.findall(r"[a-z]+", heading.casefold())]
    unit = next((word for word in words if word in DAYS_IN), None)
    if (unit or {"time", "t"} & set(words)) and all(map(is_number, cells)):
        return parse_numbers(cells).tolist(), unit
    try:
        return parse_dates(cells), None
    except InputError as error:
        cause = re.split(" Give --| Write it", str(error))[0]
        raise InputError(
            f"{cause} Write dates as YYYY-MM-DD, or numbers under the heading day, week, month or year."
        ) from None


def read_values(heading: str, cells: Sequence[str]) -> Floats:
    """Return a column's numbers, with percentages as fractions and NaN for a blank."""
    percent = np.array([cell.endswith("%") or "%" in heading for cell in cells])
    return np.asarray(parse_numbers([cell.rstrip("% ") for cell in cells]) / np.where(percent, 100, 1))


def read_course(source: Source, name: str) -> dict[str, Any]:
    """Return the keys of a parameter that a file gives: its ``table``, and the ``time_unit`` if the file names one.

    A model file from someone else may name any path, so no error repeats what the file holds.
    """
    rows = open_grid(source)
    filled = [index for index, row in enumerate(rows) if sum(map(bool, row)) > 1 or re.fullmatch(r"[\d./-]+", row[0])]
    rows = rows[filled[0] : filled[-1] + 1] if filled else []
    if rows and is_number(rows[0][-1]) and len(rows[0]) == 2:
        rows.insert(0, ["time", name])
    header = [plain_heading(cell) for cell in rows[0]] if len(rows) > 1 else []
    clock = clock_column(header, [name.casefold()])
    columns = [index for index in range(len(header)) if index != clock]
    columns = [index for index in columns if header[index] == name.casefold()] or columns
    if clock is None or len(columns) != 1:
        raise InputError(f"it needs a column of times and one of values. Head them, say, day and {name}.")
    headings, body = rows[0], [row for row in rows[1:] if not TOTAL.fullmatch(row[clock])] or rows[1:]
    if len(body) > 1 and not re.search(r"\d", body[0][clock] + body[0][columns[0]]):
        # A row of units belongs to the headings.
        headings, body = [" ".join(pair) for pair in zip(headings, body[0], strict=True)], body[1:]
    try:
        times, unit = read_times(headings[clock], [row[clock] for row in body])
        values = read_values(headings[columns[0]], [row[columns[0]] for row in body])
    except InputError:
        raise InputError(
            "a time or a value cannot be read. Write values as plain numbers, and times as YYYY-MM-DD or as numbers "
            "under the heading day, week, month or year."
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"row {np.isfinite(values).argmin() + 1} has no value. Fill it in, or remove the row.")
    dated = isinstance(times[0], date)
    numbers = np.array([time.toordinal() if isinstance(time, date) else time for time in times], dtype=float)
    if dated or (unit == "year" and numbers.min() > 1000):
        numbers, unit = numbers - numbers.min(), "day" if dated else unit
    return {"table": sorted(np.column_stack([numbers, values]).tolist()), **({"time_unit": unit} if unit else {})}
