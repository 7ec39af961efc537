"""A rule of tiers, and the one step by which it moves."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.jit import jit
from epiplan.errors import InputError

TIERS = 5
# A count is set against that of this many weeks before, since one week's change is mostly noise.
TREND_WEEKS = 2

# A rule's `terms` are one row of numbers, so that compiled code can follow many side by side.
START, EVERY, WAIT, STAY, RISE, FALL = range(6)
ENTER, LEAVE, TERMS = 6, 6 + TIERS, 6 + 2 * TIERS


@jit
def next_tier(terms: Floats, tier: int, weeks_in: int, week: int, count: float, earlier: float) -> int:
    """Return the tier for the week after `week`, which had this count. Tiers are numbered from 0 here."""
    least = terms[WAIT] if weeks_in == week else terms[STAY]
    if weeks_in < least or week % int(terms[EVERY]):
        return tier
    if count > terms[RISE] * earlier:
        for higher in range(TIERS - 1, tier, -1):
            if count >= terms[ENTER + higher]:
                return higher
    if tier > 0 and count < terms[LEAVE + tier] and count <= terms[FALL] * earlier:
        return tier - 1
    return tier


@dataclass(frozen=True, eq=False)
class Rule:
    """Five tiers of restriction, and when to move between them. A `Plan` gives one; it is not made by hand.

    After each week, once a tier has had its least stay: if the count is rising, go to the highest tier whose `enter`
    it has reached. If it is falling and below this tier's `leave`, go down one.

    Attributes
    ----------
    controls, levels
        The names of the model's controls, and their levels in each tier, the mildest first.
    others
        A row for each week, with the level of each control that no tier sets, such as vaccine priority, and NaN for
        the rest. These follow the plan for central values.
    recent
        The counts of the two weeks before the plan, the earlier first.
    terms
        The numbers that the properties read.
    observed
        The name of the flow whose counts it goes by.

    Examples
    --------
    >>> rule = epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False, draws=40).rule
    >>> list(rule.advise([])), rule.tier([900, 2000, 4000, 8000, 16000, 32000])
    (['lockdown'], 5)
    """

    controls: tuple[str, ...]
    levels: Floats
    others: Floats
    recent: Floats
    terms: Floats
    observed: str = "deaths"

    @property
    def enter(self) -> list[float]:
        """For each tier, the weekly count from which a rise leads up to it."""
        return [math.nan, *self.terms[ENTER + 1 : LEAVE].tolist()]

    @property
    def leave(self) -> list[float]:
        """For each tier, the weekly count below which a fall leads down from it."""
        return [math.nan, *self.terms[LEAVE + 1 : TERMS].tolist()]

    @property
    def rising(self) -> float:
        """A count is rising if it is more than this many times that of two weeks before."""
        return float(self.terms[RISE])

    @property
    def falling(self) -> float:
        """A count is falling if it is at most this many times that of two weeks before."""
        return float(self.terms[FALL])

    @property
    def least_stay(self) -> int:
        """The fewest weeks in a tier."""
        return int(self.terms[STAY])

    def tier(self, weekly_counts: Iterable[float] = ()) -> int:
        """Find the tier for the coming week.

        Parameters
        ----------
        weekly_counts
            As in `advise`.

        Returns
        -------
        int
            From 1, the mildest, to 5.
        """
        return standing(self, weekly_counts)[0] + 1

    def advise(self, weekly_counts: Iterable[float] = ()) -> dict[str, float]:
        """Say what to do in the coming week. The rule keeps no state, so give every week each time.

        Parameters
        ----------
        weekly_counts
            The observed flow's count, in people, in each whole week since the plan's date. None at first.

        Returns
        -------
        dict
            The level of each control.
        """
        counts = _checked(weekly_counts)
        levels = weekly_levels(self, np.array([self.tier(counts) - 1]), len(counts))[0]
        return dict(zip(self.controls, levels.tolist(), strict=True))

    @classmethod
    def _restored(cls, controls: Iterable[str], arrays: Mapping[str, Floats], observed: str = "deaths") -> Self:
        names = tuple(controls)
        parts = [arrays.get(f"rule_{name}", np.empty(0)) for name in ("levels", "others", "recent", "terms")]
        weeks, terms = max(parts[1].size // len(names), 1), parts[3]
        whole = [part.shape for part in parts] == [(TIERS, len(names)), (weeks, len(names)), (TREND_WEEKS,), (TERMS,)]
        if not (whole and np.isfinite(terms).all() and 0 <= terms[START] < TIERS and terms[EVERY] >= 1):
            raise InputError("the saved plan's rule is damaged. Make that plan again.")
        return cls(names, parts[0], parts[1], parts[2], terms, observed)

    def _arrays(self) -> dict[str, Floats]:
        return {f"rule_{name}": getattr(self, name) for name in ("levels", "others", "recent", "terms")}


def standing(rule: Rule, weekly_counts: Iterable[float]) -> tuple[int, int]:
    """Return the tier, from 0, that the counts lead to, and the weeks that it must still stay."""
    counts, tier, weeks_in = [*rule.recent.tolist(), *_checked(weekly_counts)], int(rule.terms[START]), 0
    for week, (earlier, count) in enumerate(zip(counts, counts[TREND_WEEKS:], strict=False), 1):
        moved = next_tier(rule.terms, tier, weeks_in + 1, week, count, earlier)
        tier, weeks_in = moved, (weeks_in + 1) * (moved == tier)
    least = rule.terms[WAIT if weeks_in == len(counts) - TREND_WEEKS else STAY]
    return tier, max(int(least) - weeks_in, 0)


def weekly_levels(rule: Rule, tiers: Any, first_week: int = 0) -> Floats:
    """Return the controls in each of some weeks, given the tier in each."""
    others = rule.others[np.minimum(first_week + np.arange(len(tiers)), len(rule.others) - 1)]
    return np.where(np.isnan(others), rule.levels[tiers], others)


def _checked(weekly_counts: Any) -> list[float]:
    try:
        counts = [float(count) for count in (() if weekly_counts is None else weekly_counts)]
    except (TypeError, ValueError):
        counts = [math.nan]
    if isinstance(weekly_counts, str | bytes | Mapping) or not all(0 <= count < math.inf for count in counts):
        raise InputError("weekly_counts cannot be used. Give a list with a count of 0 or more for each week.")
    return counts
