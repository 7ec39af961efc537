"""Reads a schedule of restrictions from a table."""

import os
from datetime import date
from difflib import get_close_matches
from itertools import repeat

import numpy as np

from epiplan.errors import InputError, blaming, suggest
from epiplan.model.attached.timetable import clock_column, read_power, read_times, timed_rows
from epiplan.model.files import ModelLike, load_model
from epiplan.model.parts import DAYS_IN
from epiplan.model.schema import Model
from epiplan.reader import read_grid
from epiplan.reader.margins import Grid, plain_heading, scaled, trim
from epiplan.solvers.simulation.policies import Level, Schedule


def read_schedule(path: str | os.PathLike[str], model: ModelLike) -> Schedule:
    """Read a table with a column of times and a column for each control; each row holds until the next.

    Times are dates or, under the heading ``day``, ``week``, ``month``, ``year`` or ``time``, numbers. A column named
    ``level`` sets every restriction.

    Other columns are ignored, so the ``path.csv`` or ``plan.csv`` of a result will do.
    """
    loaded = load_model(model)
    rows = read_grid(path)
    with blaming(path):
        return _schedule(rows, loaded)


def _schedule(rows: Grid, model: Model) -> Schedule:
    known = {name.casefold(): name for name in ("level", *model.controls)}
    table = trim(rows, known)
    header = [plain_heading(cell) for cell in table.header]
    if not known.keys() & set(header):
        given = (table.header or [""])[-1]
        raise InputError(f"no column is headed by the name of a control. {suggest(given, known.values())}")
    clock = clock_column(header, known)
    if clock is None:
        raise InputError("it has no column of times. Add one headed date, day or week.")
    if not (body := timed_rows(table, clock)):
        raise InputError("it has no rows. Add one for each change, with its time and level.")
    stated, unit = read_times(f"{table.header[clock]} {table.units[clock]}", [row[clock] for row in body])
    days = DAYS_IN[unit or model.time_unit]
    times = [time if isinstance(time, date) else time * days / model.days_per_unit for time in stated]
    if len(set(times)) < len(times):
        raise InputError("a time appears twice. Keep one row for each.")
    levels = {}
    for index, name in enumerate(header):
        if name in known:
            values = scaled([row[index] for row in body], repeat(read_power(table, index, name)))
            if np.isnan(values).any():
                when = body[int(np.isnan(values).argmax())][clock]
                raise InputError(f"{known[name]} is blank at {when}. Fill it in.")
            levels[known[name]] = values.tolist()
        elif get_close_matches(name, known.keys() - set(header), cutoff=0.85):
            raise InputError(f"the column {table.header[index]!r} is not a control. {suggest(name, known.values())}")
    each: list[Level] = [dict(zip(levels, row, strict=True)) for row in zip(*levels.values(), strict=True)]
    plain_levels = "level" in levels and "level" not in model.controls
    return Schedule(dict(zip(times, levels["level"] if plain_levels else each, strict=True)))
