"""Which days of each series are fitted."""

from dataclasses import replace

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader import Series
from epiplan.reader.series import FEWEST_INTERVALS

# Severity and immunity do not stay the same for longer than this, so of a longer series half a year is fitted.
LONGEST_DAYS, _RECENT_DAYS, _SHORTEST_DAYS = 550, 182, 84
_MOST_INFECTED = 0.5
_USUAL_DAYS = 450
FIRST_COUNTS = 10  # before this many, an outbreak has hardly been noticed


def history(series: Series) -> tuple[Floats, int]:
    """Return the mean daily count in the week to each day since the first count, and the days since the tenth."""
    usable, lengths = series.usable, series.ends - series.starts
    daily = np.trim_zeros(
        np.append(series.earlier_rates, (series.counts / lengths)[usable].repeat(lengths[usable])), "f"
    )
    age = int((daily.cumsum() + series.counts[: np.argmax(usable)].sum() >= FIRST_COUNTS).sum())
    return np.convolve(daily, np.full(7, 1 / 7))[: len(daily)], age


def usual_count(daily: Floats) -> float:
    """Return the root mean square of the last fifteen months, in which their waves count for more than their lulls."""
    return max(float(np.sqrt(np.mean(daily[-_USUAL_DAYS:] ** 2))), 1 / _USUAL_DAYS)


def recent(series: Series, most: float) -> Series:
    """Return the end of a long series. It holds at most half of the `most` that infecting everyone gives, if it can."""
    today, telling = int(series.ends[-1]), np.flatnonzero(series.usable & (series.counts > 0))
    if today - series.starts[telling[0]] <= LONGEST_DAYS:
        return series
    to_come = series.counts[::-1].cumsum()[::-1]
    age = today - series.starts
    first = int(np.argmax((age <= _SHORTEST_DAYS) | ((age <= _RECENT_DAYS) & (to_come <= _MOST_INFECTED * most))))
    # Counts that have all but stopped still need something to fit.
    first = min(first, int(telling[-FEWEST_INTERVALS:][0]))
    return replace(series.take(slice(first, None)), earlier=0.0, earlier_rates=()) if first else series


def chosen(series: Series, most: float) -> Series:
    """Return a stretch that the user chose, without the years before it if they hold more than `most` allows."""
    long = len(series.earlier_rates) + series.ends[-1] - series.starts[0] > LONGEST_DAYS
    forget = long and series.earlier and series.earlier + series.counts.sum() > most
    return replace(series, earlier=0.0, earlier_rates=()) if forget else series


def beside(other: Series, name: str, main: Series, start: int) -> Series:
    """Return a further series on the days of the main one, from the day `start` until that ends."""
    if (other.origin is None) != (main.origin is None) or other.index_unit != main.index_unit:
        raise InputError(f"The {name} are not dated as the main series is. Give both dates, or both the same numbers.")
    if other.origin and main.origin:
        shift = (other.origin - main.origin).days
    else:
        shift = (other.first_index - main.first_index) * (7 if main.index_unit == "week" else 1)
    reports = other.reports and other.reports.shifted(shift)
    moved = replace(other, origin=main.origin, first_index=main.first_index, reports=reports)
    moved = replace(
        moved, starts=other.starts + shift, ends=other.ends + shift, reported_days=other.reported_days + shift
    )
    kept = moved.take((moved.starts >= start) & (moved.ends <= main.ends[-1]))
    if (kept.usable & (kept.counts > 0)).sum() < 3:
        raise InputError(
            f"The {name} have under 3 counts above zero from {main.label(start)} to {main.label(main.ends[-1] - 1)}, "
            "the days that are fitted. Check their column and dates, or leave them out of --also."
        )
    return kept
