"""Tell running totals from new counts, and add up the parts of a series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from epiplan.arrays import Floats, Integers, Mask
from epiplan.reader import words
from epiplan.reader.options import AmbiguousInput, counted, quote
from epiplan.reader.series import FEWEST_INTERVALS

_FALLS_IN_NEW_COUNTS = 0.3  # even a growing series of new counts falls about this often
_FALLS_IN_TOTALS = 0.03


def add_parts(days: Integers, parts: Integers, values: Floats, carry: bool) -> tuple[Integers, Floats]:
    """Sum the known values by day. With `carry`, a part without a value keeps its last one."""
    known = ~np.isnan(values)
    days, parts, values = days[known], parts[known], values[known]
    position, distinct = pd.factorize(days, sort=True)
    if not carry or not parts.any():
        return distinct, np.bincount(position, values, len(distinct)).astype(np.float64)
    by_part = pd.Series(values).groupby([parts, position]).sum()
    changes = by_part - by_part.groupby(level=0).shift(fill_value=0)
    rises = changes.groupby(level=1).sum().to_numpy(float)
    # A part that ends just as its total turns up elsewhere was renamed or merged, and is not carried on.
    last = by_part.groupby(level=0).tail(1)
    ended = np.bincount(last.index.get_level_values(1) + 1, last.to_numpy(float), len(rises) + 1)[:-1]
    usual = pd.Series(rises).rolling(7, center=True, min_periods=1).median().to_numpy()
    moved = (rises >= ended) & (rises - usual > ended / 2)
    return distinct, np.cumsum(rises - ended * moved).round(9)


def partial_days(days: Integers, parts: Integers, values: Floats, cumulative: bool, notes: list[str]) -> Integers:
    """The days whose sum of new counts lacks a part that was left blank after it had begun."""
    if not parts.any():
        return days[:0]
    known = ~np.isnan(values)
    began = np.full(parts.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(began, parts[known], days[known])
    reported, sizes = np.unique(days[known], return_counts=True)
    short = reported[sizes < np.searchsorted(np.sort(began), reported, side="right")]
    blank = np.intersect1d(days[~known & (days > began[parts])], reported)
    if cumulative:
        if len(short):
            notes.append(f"On {counted(len(short), 'date')} a part has no value, so its last total was carried on.")
        return days[:0]
    if absent := len(np.setdiff1d(short, blank)):
        notes.append(f"On {counted(absent, 'date')} a part has no row, and adds nothing to the sum.")
    if 2 * len(blank) > len(reported):
        notes.append("On most dates a part is blank and adds nothing to the sum, which may be too low.")
        return days[:0]
    if len(blank):
        notes.append(f"On {counted(len(blank), 'date')} a part is blank, so the fit leaves out those sums.")
    return blank


def parts_rise(days: Integers, parts: Integers, values: Floats) -> bool:
    """Whether each part seldom falls. Carrying other parts on would make new counts look like totals."""
    order = np.lexsort((days, parts))
    order = order[~np.isnan(values[order])]
    changes = np.diff(values[order])[np.diff(parts[order]) == 0]
    return bool(len(changes) and (changes < 0).sum() <= 0.2 * (changes > 0).sum())


def _verdict(values: Floats, wary: bool = True) -> bool | None:
    """Whether the values alone show running totals (True) or new counts (False)."""
    changes = np.diff(values)
    live = values[:-1] > 0
    falls: Mask = live & (changes < 0)
    steps, fallen, rises = int(live.sum()), int(falls.sum()), int((changes > 0).sum())
    if (values < 0).any():
        return False
    if not steps or not (rises or fallen):
        return None
    deep = falls & (values[1:] < 0.8 * values[:-1])
    holds_its_level = np.median(values[-3:]) >= 0.7 * np.quantile(values, 0.95)
    declines = len(falls) >= 3 and bool((falls[2:] & falls[1:-1] & falls[:-2]).any())
    ties = int((live & (changes == 0)).sum())  # new counts seldom repeat, so a tie counts twice
    too_few_falls = bdtr(fallen, steps + ties, _FALLS_IN_NEW_COUNTS) < 0.01
    too_many_falls = fallen > 0 and 1 - bdtr(fallen - 1, steps, _FALLS_IN_TOTALS) < 0.05
    if too_few_falls and holds_its_level:
        if not too_many_falls and not (declines and falls[-1]):
            return None if deep[live][:12].sum() >= 2 or (wary and _could_be_growth(values)) else True
        if not declines and not deep.any() and -changes[falls].sum() < 0.1 * values.max():
            return True
        return False if declines or deep.sum() > 2 else None
    if too_many_falls or (not too_few_falls and deep.any()):
        return False
    return None


def _could_be_growth(values: Floats) -> bool:
    """Whether a series that is still climbing fast could be new counts, though it does not fall.

    Early running totals are smoother than counts of that size can be, yet rougher than a model's output.
    """
    values = values[values > 0]
    rises = np.diff(values)
    if len(values) < 8 or rises[-3:].mean() < max(0.04 * values[-1], 0.4 * rises.max()):
        return False
    # The variance of a fourth difference is 70 times that of independent values, or 20 times their steps'.
    wiggles = np.diff(values, 4) ** 2
    as_counts = wiggles / (70 * values[2:-2])
    as_totals = wiggles.sum() / (20 * np.abs(rises[1:-2]).sum() + 1)
    like_counts = min(as_counts[:10].mean(), as_counts[-10:].mean()) > 0.25 and as_counts.mean() < 3
    return bool(as_totals < 0.15 or (like_counts and (rises == 0).sum() < 5 and len(values) < 40))


def are_running_totals(days: Integers, parts: Integers, values: Floats) -> bool:
    """Whether the values of the parts show, with no help from names, that they are running totals."""
    return parts_rise(days, parts, values) and _verdict(add_parts(days, parts, values, carry=True)[1]) is True


def _in_doubt(values: Floats) -> bool:
    """Whether totals climb so fast, and so unevenly, that new counts could have risen as steadily."""
    values = values[values > 0]
    rises = np.diff(values)
    if len(values) < 6 or len(values) > 45 or rises[-3:].mean() < max(0.08 * values[-1], 0.4 * rises.max()):
        return False
    as_counts = np.diff(values, 4) ** 2 / (70 * values[2:-2])
    return bool((rises[-10:] > 0).sum() >= min(8, len(rises) - 1) and 0.1 < as_counts.mean() < 3)


def _is_running_sum(totals: Floats, counts: Floats) -> bool:
    both = ~np.isnan(np.diff(totals) + counts[1:])
    changes, new = np.diff(totals)[both], counts[1:][both]
    moving = (changes != 0) | (new != 0)
    return bool(moving.sum() >= 3 and np.isclose(changes, new)[moving].mean() >= 0.8)


def _named(name: str) -> bool | None:
    if words.RUNNING.within(name):
        return True
    return False if words.NEW.within(name) else None


class Judgement(NamedTuple):
    """Whether a column holds running totals, why, and whether the user should check that."""

    cumulative: bool
    reason: str
    doubtful: bool = False


def judge(
    name: str, values: Floats, beside: dict[str, Floats], neighbours: Sequence[Floats] = (), by_period: bool = False
) -> Judgement:
    """Judge a column.

    `beside` holds the table's other counts on the same days, and `neighbours` those of other regions. Rows that are
    `by_period` name weeks or months, and seldom hold totals.
    """
    verdict, named, others = _verdict(values), _named(name), _others_are_totals(neighbours)
    for other, theirs in beside.items():
        if verdict is not True and named is not True and _is_running_sum(theirs, values):
            return Judgement(False, f"{quote(other)} is their running sum")
        if verdict is not False and _is_running_sum(values, theirs):
            return Judgement(True, f"they are the running sum of {quote(other)}")
        if verdict is True and _is_running_sum(theirs, values):
            return Judgement(False, f"{quote(other)} is their running sum")
    if verdict is True and named is False:
        if (np.diff(values) == 0).mean() > 0.5 or len(values) > 60:
            cause = f"{quote(name)} is named like new counts, but its values hardly ever fall."
            raise AmbiguousInput(cause, "cumulative", ["true", "false"])
        return Judgement(False, "the name of the column says so")
    if named is not False and not verdict and others and values.min() >= 0:
        return Judgement(True, "the table's other rows are running totals")
    if verdict is False:
        return Judgement(False, "the values rise and fall")
    if verdict:
        backed = named or words.TOTAL.within(name) or others
        return Judgement(True, "the values hardly ever fall", not backed and _in_doubt(values))
    if named is not None:
        return Judgement(named, "the name of the column says so")
    if not values[:-1].any():
        return Judgement(False, "both readings give the same counts")
    if _stands_still(values) and others is None:
        return Judgement(True, "the values stand still, as new counts do not", not words.TOTAL.within(name))
    return _by_surroundings(name, values, beside, by_period)


def _others_are_totals(neighbours: Sequence[Floats]) -> bool | None:
    """How the table counts, if its other regions nearly all agree. No table has totals for some and not for others."""
    verdicts = [_verdict(values[~np.isnan(values)]) for values in neighbours]
    return next((kind for kind in (True, False) if verdicts.count(kind) >= 3 + 2 * verdicts.count(not kind)), None)


def _stands_still(values: Floats) -> bool:
    """Whether values never fall, and repeat far more often than Poisson counts of their size would."""
    changes = np.diff(values)
    ties = values[1:][(changes == 0) & (values[1:] > 0)]
    return bool((changes >= 0).all() and 2 * len(ties) >= len(changes) and np.log(2 * np.pi * ties).sum() / 2 > 8)


def _by_surroundings(name: str, values: Floats, beside: dict[str, Floats], by_period: bool) -> Judgement:
    """Judge values that could be either by the rest of the table."""
    rising = bool((np.diff(values) >= 0).all() and values[-1] > values[0])
    if (np.diff(values) >= 0).all() and words.TOTAL.within(name):
        return Judgement(True, "the values never fall and the column is called a total")
    peers = [_verdict(v[~np.isnan(v)], wary=False) for other, v in beside.items() if _named(other) is None]
    if rising and True in peers and False not in peers:
        return Judgement(True, "the values never fall, and the table's other counts are running totals")
    if rising and peers.count(False) < len(peers) / 2 and any(_named(other) is False for other in beside):
        return Judgement(True, "the values never fall, and the table calls its new counts new", True)
    if len(values) < FEWEST_INTERVALS or not np.diff(values).any():
        likely = rising and not by_period
        return Judgement(likely, "that is the likelier reading, though the values cannot prove it", likely)
    cause = f"The values of {quote(name)} mostly rise, as running totals do but also new counts early in an outbreak."
    raise AmbiguousInput(cause, "cumulative", ["true", "false"])
