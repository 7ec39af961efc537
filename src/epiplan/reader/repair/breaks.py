"""Find the falls in a series that are no revisions: codes for an unknown value, and totals that start again."""

import datetime

import numpy as np
import pandas as pd

from epiplan.arrays import Floats, Integers
from epiplan.reader.options import counted
from epiplan.reader.repair.accumulation import are_running_totals

_PLACEHOLDERS = (-1, -9, -99, -999, -9999, -99999)
_SURE_TOTAL = 20  # a smaller total can be revised away
_WEEK = datetime.timedelta(7)


def without_placeholders(days: Integers, parts: Integers, values: Floats, notes: list[str]) -> Floats:
    """Blank a -1 or -999 that stands for an unknown value, where it cannot be a revision."""
    negative = values < 0
    codes = np.unique(values[negative])
    if len(codes) != 1 or codes[0] not in _PLACEHOLDERS or np.isnan(rest := np.where(negative, np.nan, values)).all():
        return values
    outlandish = codes[0] <= -99 and (negative.sum() > 1 or -codes[0] > np.nanmax(rest))
    if not outlandish and not are_running_totals(days, parts, rest):
        return values
    notes.append(f"{counted(negative.sum(), 'cell')} holding {codes[0]:g} counted as missing, not as a revision.")
    return rest


def without_empty_reports(days: Integers, parts: Integers, values: Floats, notes: list[str]) -> Floats:
    """Blank the zeros amid running totals that go on afterwards from where they were. One alone is a slip."""
    order = np.lexsort((days, parts))
    totals = pd.Series(values[order]).where(values[order] != 0).groupby(parts[order])
    before, after = totals.ffill(), totals.bfill()
    inside = (values[order] == 0) & before.notna() & after.notna()
    if (before[inside] >= _SURE_TOTAL).sum() < 2 or (after < 0.9 * before)[inside].any():
        return values
    rest = values.copy()
    rest[order[inside]] = np.nan
    if not are_running_totals(days, parts, rest):
        return values
    notes.append(f"{counted(inside.sum(), 'zero')} amid the running totals counted as missing.")
    return rest


def unbroken(days: Integers, totals: Floats, dated: bool, notes: list[str]) -> tuple[Integers, Floats]:
    """Carry totals across a restart at the new year, and drop zeros that stand for reports yet to come."""
    end = len(np.trim_zeros(totals, "b"))
    if 0 < end < len(totals) and totals[end - 1] >= _SURE_TOTAL:
        notes.append(f"{counted(len(totals) - end, 'zero')} after the last running total left out.")
        days, totals = days[:end], totals[:end]
    carried = np.zeros(len(totals))
    for at in np.flatnonzero((totals[:-1] >= _SURE_TOTAL) & (totals[1:] < totals[:-1] / 2)) + 1:
        date = datetime.date.fromordinal(days[at]) if dated else None
        recovers = (totals[at : at + 3] >= totals[at - 1]).any()
        if date and not recovers and datetime.date.fromordinal(days[at - 1] - 7).year < (date + _WEEK).year:
            notes.append(f"The running total starts again on {date}, so the old year's total was added from then on.")
            carried[at:] += totals[at - 1]
    return days, totals + carried
