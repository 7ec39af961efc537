"""Reads a schedule of restrictions from a table."""

import os
import re
from datetime import date
from difflib import get_close_matches

import numpy as np

from epiplan.errors import InputError, blaming, suggest
from epiplan.model.files import ModelLike, load_model
from epiplan.model.schema import Model
from epiplan.reader import parse_dates, parse_numbers, read_grid
from epiplan.solvers.simulation.policies import Level, Schedule

_DAYS_IN = {"day": 1, "days": 1, "week": 7, "weeks": 7}
_CLOCKS = ("time", "date", "day", "week")


def read_schedule(path: str | os.PathLike[str], model: ModelLike) -> Schedule:
    """Read a table with a column of times and a column for each control; each row holds until the next.

    Times are dates or, under the heading ``day``, ``week`` or ``time``, numbers. A column named ``level`` sets
    every restriction. Other columns are ignored, so the ``path.csv`` or ``plan.csv`` of a result will do.
    """
    loaded = load_model(model)
    rows = read_grid(path)
    with blaming(path):
        return _schedule(rows, loaded)


def _schedule(rows: list[list[str]], model: Model) -> Schedule:
    known = {name.casefold(): name for name in ("level", *model.controls)}
    headings = [[_plain(cell) for cell in row] for row in rows[:10]]
    top = next((index for index, row in enumerate(headings) if known.keys() & set(row)), None)
    if top is None:
        given = rows[0][-1] if rows else ""
        raise InputError(f"no column is headed by the name of a control. {suggest(given, known.values())}")
    header, body = headings[top], rows[top + 1 :]
    if not body:
        raise InputError("it has no rows. Add one for each change, with its time and level.")
    clock = next((index for index, name in enumerate(header) if name in _CLOCKS), None)
    clock = next((index for index, name in enumerate(header) if name not in known), None) if clock is None else clock
    if clock is None:
        raise InputError("it has no column of times. Add one headed date, day or week.")
    times = _times(rows[top][clock], [row[clock] for row in body], model)
    if len(set(times)) < len(times):
        raise InputError("a time appears twice. Keep one row for each.")
    levels = {}
    for index, name in enumerate(header):
        if name in known:
            cells = [row[index] for row in body]
            percent = np.array([cell.endswith("%") or "%" in rows[top][index] for cell in cells])
            values = parse_numbers([cell.rstrip("% ") for cell in cells]) / np.where(percent, 100, 1)
            if np.isnan(values).any():
                when = body[int(np.isnan(values).argmax())][clock]
                raise InputError(f"{known[name]} is blank at {when}. Fill it in.")
            levels[known[name]] = values.tolist()
        elif get_close_matches(name, known.keys() - set(header), cutoff=0.85):
            raise InputError(f"the column {rows[top][index]!r} is not a control. {suggest(name, known.values())}")
    each: list[Level] = [dict(zip(levels, row, strict=True)) for row in zip(*levels.values(), strict=True)]
    plain_levels = "level" in levels and "level" not in model.controls
    return Schedule(dict(zip(times, levels["level"] if plain_levels else each, strict=True)))


def _plain(heading: str) -> str:
    """Return a heading without its unit, in lower case."""
    return re.sub(r"\s*\(.*\)$", "", heading).casefold().replace(" ", "_")


def _times(heading: str, cells: list[str], model: Model) -> list[float | date | str]:
    words = re.findall(r"[a-z]+", heading.casefold())
    unit = next((_DAYS_IN[word] for word in words if word in _DAYS_IN), model.days_per_unit if "time" in words else 0)
    if unit and all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in cells):
        return list(parse_numbers(cells) * unit / model.days_per_unit)
    try:
        return list(parse_dates(cells))
    except InputError as error:
        cause = re.split(" Give --| Write it", str(error))[0]
        raise InputError(f"{cause} Write dates as YYYY-MM-DD, or numbers under the heading day or week.") from None
