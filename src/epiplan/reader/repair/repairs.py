"""Undo the marks that reporting leaves on a series. Every rule keeps the total."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import fdtrc

from epiplan.arrays import Floats, Integers, Mask
from epiplan.errors import InputError
from epiplan.reader.options import counted

_RECENT_DAYS = 28


@dataclass
class Draft:
    """A series under repair, with the fields of `Series`."""

    starts: Integers
    ends: Integers
    raw: Floats
    counts: Floats
    usable: Mask
    label: Callable[[int], str]
    notes: list[str]

    @property
    def lengths(self) -> Integers:
        """The days in each interval."""
        return self.ends - self.starts

    def largest(self, rows: list[int]) -> str:
        """Name the largest few of some intervals."""
        top = sorted(sorted(rows, key=lambda row: -abs(self.raw[row]))[:3])
        shown = ", ".join(f"{self.raw[row]:,.10g} on {self.label(int(self.ends[row]) - 1)}" for row in top)
        return shown + (", among others" if len(rows) > 3 else "")

    def past(self, row: int, amount: float) -> slice:
        """The last four weeks before a row if they hold twice `amount`, or else all that came before."""
        recent = slice(int(np.searchsorted(self.ends, self.starts[row] - _RECENT_DAYS, side="right")), row)
        return recent if self.counts[recent].sum() >= 2 * amount else slice(0, row)


def absorb_negatives(draft: Draft) -> None:
    """Cancel a negative count against the slip that it corrects, or else take it from the past."""
    counts = draft.counts
    if counts.sum() < 0:
        raise InputError(
            f"The counts add up to {counts.sum():,.10g}. Check that --column names deaths or another flow, "
            "not a change in a stock, and check --cumulative and --since."
        )
    rows = np.flatnonzero(counts < 0).tolist()
    for row in rows:
        owed, counts[row], draft.usable[row] = -counts[row], 0, False
        around = np.abs(draft.raw[max(0, row - 7) : row + 8])
        near = [i for i in (row - 1, row + 1, row + 2, row + 3) if 0 <= i < len(counts) and counts[i] >= owed]
        slip = max(near, key=lambda i: counts[i], default=None)
        if slip is not None and owed > 3 * np.median(around) and counts[slip] - owed < owed:
            counts[slip] -= owed
            draft.usable[slip] = False
            continue
        for stretch in (draft.past(row, owed), slice(row, None)):
            donors = np.maximum(counts[stretch], 0)
            if (taken := min(owed, donors.sum())) > 0:
                counts[stretch] -= donors * (taken / donors.sum())
                owed -= taken
    if rows:
        draft.notes.append(
            f"{counted(len(rows), 'negative count')} ({draft.largest(rows)}) set to zero, left out of the fit and "
            "taken from the counts being corrected, which keeps the total."
        )


def join_silent_days(draft: Draft) -> None:
    """Zeros amid large counts are days without a report, which the next report covers."""
    zero = (draft.raw == 0) & (draft.lengths == 1)
    edges = np.diff(zero.astype(int), prepend=0, append=0)
    keep = np.ones(len(zero), dtype=bool)
    for first, report in zip(np.flatnonzero(edges == 1), np.flatnonzero(edges == -1), strict=True):
        if first == 0 or report == len(zero) or report - first > 13:
            continue
        days = draft.ends[report] - draft.starts[first]
        unbroken = days == draft.lengths[first : report + 1].sum()
        if unbroken and draft.counts[report] >= 3 * days and draft.counts[max(0, first - 7) : first].mean() >= 3:
            keep[first:report] = False
            draft.starts[report] = draft.starts[first]
    if not keep.all():
        example = draft.label(int(draft.ends[~keep][0]) - 1)
        draft.notes.append(
            f"{counted((~keep).sum(), 'day')} with a zero amid large counts (first {example}) "
            "counted as not reported, and joined to the next report."
        )
        draft.starts, draft.ends, draft.usable = draft.starts[keep], draft.ends[keep], draft.usable[keep]
        draft.raw, draft.counts = draft.raw[keep], draft.counts[keep]


def skip_empty_reports(draft: Draft, present: Floats) -> None:
    """A ward does not empty overnight: a zero after ten or more is a report that was not made."""
    last = np.maximum.accumulate(np.where(present > 0, np.arange(len(present)), 0))
    empty = (present == 0) & (present[last] >= 10 * (draft.lengths + 6) / 7)
    if empty.any():
        draft.usable[empty | (np.append(False, empty[:-1]) & (draft.lengths > 1))] = False
        draft.notes.append(f"{counted(empty.sum(), 'zero')} straight after large numbers left out of the fit.")


def spread_backlogs(draft: Draft) -> None:
    """Move the excess of a lone spike into the past, in proportion to the counts there."""
    rates = draft.counts / draft.lengths
    padded = np.pad(np.where(draft.usable, rates, np.nan), 10, constant_values=np.nan)
    rows = []
    for row in np.flatnonzero(draft.usable & (draft.counts >= 20)).tolist():
        reach = 10 if draft.lengths[row] < 7 else 4
        before, after = padded[row + 10 - reach : row + 10], padded[row + 11 : row + 11 + reach]
        before, after = before[~np.isnan(before)], after[~np.isnan(after)]
        if len(before) < 3 or len(after) < 2:
            continue
        around = np.sort(np.append(before, after))
        ceiling = max(around[-2], before[-1], after[0]) * draft.lengths[row]
        level = float(np.median(around)) * draft.lengths[row]
        peaked = reach < 10 and min(before[-1], after[0]) > 2 * np.median(around)
        if peaked or draft.counts[row] <= max(3 * ceiling, ceiling + 10 * np.sqrt(ceiling + 1)):
            continue
        excess = draft.counts[row] - level
        past = draft.counts[draft.past(row, excess)]
        if past.sum() > 0:
            past *= 1 + excess / past.sum()
            draft.counts[row], draft.usable[row] = level, False
            rows.append(int(row))
    if rows:
        draft.notes.append(
            f"{counted(len(rows), 'lone spike')} ({draft.largest(rows)}) treated as a backlog: left out of the fit, "
            "with the excess spread over earlier counts, which keeps the total."
        )


def drop_unfinished_end(draft: Draft, only_silent: bool) -> None:
    """Leave out last intervals that fall far below what the weeks before them lead one to expect, or just to zero."""
    rates = draft.counts / draft.lengths
    daily = len(rates) >= 21 and draft.ends[-1] - draft.starts[-21] == 21
    low = 0 if only_silent else _low_days(rates) if daily else _low_period(rates, draft.lengths)
    size = max(_silent_end(draft), low)
    if size and draft.usable[-size:].any():
        draft.usable[-size:] = False
        draft.notes.append(
            f"The counts from {draft.label(int(draft.starts[-size]))} on are far below the trend and look "
            "incomplete, so the fit leaves them out."
        )


def _silent_end(draft: Draft) -> int:
    """The number of final zeros, if a large count comes right before them."""
    if not (draft.counts * draft.usable).any():
        return 0
    last = int(np.flatnonzero(draft.counts)[-1])
    rates = (draft.counts / draft.lengths)[max(0, last - 2) : last + 1]
    return len(draft.counts) - 1 - last if rates.min() * draft.lengths[-1] >= 10 else 0


def _low_days(rates: Floats) -> int:
    """Each day is compared with the same weekday before it, allowing for a fall that is gathering pace."""

    def weekly_change(stop: int) -> float:
        return float((rates[stop - 3 : stop].sum() + 1) / (rates[stop - 10 : stop - 7].sum() + 1))

    for size in range(7, 0, -1):
        sound = len(rates) - size
        slowing = min(1.0, weekly_change(sound) / weekly_change(sound - 3))
        trend = np.minimum(1.0, weekly_change(sound) * slowing ** ((np.arange(size) + 2) / 3))
        expected = rates[sound - 7 : len(rates) - 7] * trend
        shares = rates[sound:] / np.maximum(expected, 1e-9)
        if expected.min() >= 15 and shares.max() < 0.7 and shares[-1] < 0.4:
            return size
    return 0


def _low_period(rates: Floats, lengths: Integers) -> int:
    if len(rates) < 4 or lengths[-1] < 7 or rates[-3] <= 0:
        return 0
    expected = min(rates[-2], rates[-3]) * min(1.0, rates[-2] / rates[-3])
    return int(expected * lengths[-1] >= 30 and rates[-1] < expected / 3)


def level_weekdays(draft: Draft) -> None:
    """Divide out a weekday pattern that is both strong and beyond chance."""
    if len(draft.counts) < 28:
        return
    single = (draft.lengths == 1) & draft.usable
    means = sliding_window_view(draft.counts, 7).mean(axis=1)
    whole = sliding_window_view(single, 7).all(axis=1) & (draft.ends[6:] - draft.starts[:-6] == 7) & (means >= 5)
    weekday, ratios = draft.starts[3:-3][whole] % 7, draft.counts[3:-3][whole] / means[whole]
    sizes = np.bincount(weekday, minlength=7)
    if sizes.min() < 3:
        return
    factors = np.bincount(weekday, ratios) / sizes
    between = (sizes * (factors - ratios.mean()) ** 2).sum() / 6
    within = ((ratios - factors[weekday]) ** 2).sum() / (len(ratios) - 7)
    if factors.max() < 1.25 * factors.min() or fdtrc(6, len(ratios) - 7, between / max(within, 1e-12)) > 1e-4:
        return
    levelled = draft.counts[single] / np.maximum(factors, 0.2)[draft.starts[single] % 7]
    draft.counts[single] = levelled * draft.counts[single].sum() / levelled.sum()
    draft.notes.append(
        f"Counts run from {factors.min():.0%} to {factors.max():.0%} of the week's mean by weekday. "
        "That pattern was divided out, keeping the total."
    )
