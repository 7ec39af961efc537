"""Numbered weeks: which calendar they follow, and what they do at the turn of the year."""

import datetime
from collections.abc import Sequence

import numpy as np
from epiweeks import Week, Year

from epiplan.arrays import Integers
from epiplan.reader import words

_ISO = words.Vocabulary("iso*")
_NAMED = words.Vocabulary("mmwr* cdc")  # an 'epiweek', unlike these, is sometimes an ISO week


def start_on_sunday(weeks: Sequence[tuple[int, ...]], texts: Sequence[str], given: str | None) -> bool:
    """Whether weeks are epidemiological ones, by the `texts` that name them or by the years that have a 53rd."""
    if given or any(map(_ISO.within, texts)):
        return given == "sunday"
    long_years = set() if any(map(_NAMED.within, texts)) else {year for year, week in weeks if week == 53}
    if only := {_length(year, True) == 53 for year in long_years if _length(year, True) != _length(year, False)}:
        # Beside the calendar year, the 53rd week of one calendar may stand under a long year of the other.
        following = any((year, 1) in weeks and (year, 52) not in weeks for year in long_years)
        if not following and len(only) == 1:
            return only.pop()
    return any(map(words.names_sunday_weeks, texts))


def _length(year: int, sunday: bool) -> int:
    return Year(year, "cdc" if sunday else "iso").totalweeks()


def day_of(year: int, week: int, weekday: int, sunday: bool) -> int:
    """The ordinal of a day of a week, or of its first. Raises `ValueError` if there is no such day."""
    if weekday > 7:
        raise ValueError(weekday)
    year -= week > _length(year, sunday)  # the 53rd week, filed under the year in which it ends
    return Week(year, week, "cdc" if sunday else "iso").startdate().toordinal() + max(weekday - 1, 0)


def across_new_year(days: Integers, notes: list[str]) -> Integers:
    """Move a week that spans the new year to between the rows beside it, where the wrong year has put it far away."""
    starts = np.flatnonzero(np.diff(days, prepend=-1))
    runs, moved = days[starts], days[starts]
    steps = np.abs(np.diff(runs))
    far = np.append(True, steps > 300) & np.append(steps > 300, True)
    for at in np.flatnonzero(far).tolist() if len(runs) > 3 else ():
        beside = np.delete(runs[max(at - 1, 0) : at + 2], min(at, 1))
        for day in runs[at] + np.array([-371, -364, 364, 371]):
            first, last = (datetime.date.fromordinal(each) for each in (day, day + 6))
            if first.year < last.year and np.abs(beside - day).max() <= 7:
                moved[at] = day
                notes.append(f"The week from {first} spans the new year, and was placed by the rows beside it.")
    return moved.repeat(np.diff(starts, append=len(days)))


def unwrapped(weeks: Integers, notes: list[str]) -> Integers:
    """A season runs 40, ..., 52, 1, 2, ...; sorting it would put the spring before the autumn."""
    if len(weeks) < 3 or weeks.max() > 53:
        return weeks
    forward = 1 if np.median(np.diff(weeks)) > 0 else -1
    moves = np.diff(weeks[::forward])
    if (moves < 0).sum() != 1 or moves.min() > -45:
        return weeks
    year = max(52, int(weeks.max()))
    notes.append(f"The week numbers start again at the new year, so week 1 counts as week {year + 1}.")
    turns: Integers = np.cumsum(np.append(0, moves < 0))[::forward]
    return weeks + year * turns
