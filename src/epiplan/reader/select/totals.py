"""Find a total that stands among its own parts, and do not take a large part for one."""

import re

import numpy as np
import pandas as pd

from epiplan.arrays import Floats, Mask
from epiplan.reader import words
from epiplan.reader.options import Doubt, ReadOptions, quote, texts_of
from epiplan.reader.select.ages import age_band, is_every_age
from epiplan.reader.select.rows import Rows
from epiplan.reader.spellings import is_written_date
from epiplan.reader.table import Column

_TOTAL_CODE = re.compile("0+|99+|_?T")
_COUNTRY = words.Vocabulary("countr* país pays land nation*")
# Countries that publish their own row among those of their states, as they name themselves there.
_NATIONS = words.Vocabulary(
    "us usa u_s united_states united_states_of_america uk united_kingdom germany deutschland france italy italia "
    "spain españa brazil brasil canada australia austria österreich switzerland schweiz belgium india japan china "
    "sweden sverige riket poland polska chile argentina colombia peru nigeria south_africa nederland netherlands"
)


def names_measures(column: Column) -> bool:
    """Whether a column tells cases from deaths, or one source or edition from another."""
    labels = column.present()[:200]
    measures = sum(words.DEATHS.within(name) or words.MEASURES.within(name) for name in labels)
    return 2 * measures >= len(labels) or is_written_date(labels[0]) or words.KINDS.within(column.name)


def were_listed(column: Column, options: ReadOptions) -> bool:
    """Whether the user named each of a column's values, and so means them to be added."""
    where = options.get("where") or {}
    return any(len(texts_of(given)) > 1 and words.matching(str(name), [column.name]) for name, given in where.items())


def total_rows(rows: Rows, splitters: list[Column], options: ReadOptions, notes: list[str]) -> Mask | None:
    """The rows that are shown, by name or by arithmetic, to be the total of the others."""
    summing = options.get("combine") == "sum"
    for column in splitters:
        if names_measures(column):
            continue
        sizes, labels = _sizes(rows, column), column.present()
        named = [code for code in pd.unique(column.codes) if _names_total(column.texts[code])]
        largest = int(np.argmax(sizes)) if sizes.any() else int(column.codes[0])
        code = named[0] if len(named) == 1 and sizes[named[0]] >= sizes[largest] else largest
        text, mine = column.texts[code], column.codes == code
        own, rest = _against_rest(rows, mine)
        adds_up = np.abs(own - rest).sum() <= 0.002 * own.sum() and np.count_nonzero(own) >= 3
        chosen = options.get("region") is not None or bool(options.get("where"))
        # 'National Capital Region' is no total, so a longer name also needs a sum that fits.
        plainly = words.TOTAL.covers(text) or is_every_age(text)
        by_name = named == [code] and (plainly or 0.95 * rest.sum() <= own.sum() <= 1.2 * rest.sum())
        by_name = by_name or (_is_national(text, labels, column.name) and own.sum() >= 0.95 * rest.sum() > 0)
        # Arithmetic alone is not enough for an ordinary name: one province can hold half of the deaths.
        coded = _TOTAL_CODE.fullmatch(text) or _is_unnamed(text, str(options.get("region") or ""))
        beside_sexes = sum(words.SEXES.covers(name) for name in labels[:5] if name != text) == 2
        # Both sexes together also hold the few of unknown sex.
        if words.SEX.covers(column.name) and len(labels) == 3 and np.count_nonzero(own) >= 3:
            adds_up = adds_up or ((own >= rest).all() and own.sum() <= 1.05 * rest.sum())
        # Whoever asks for a sum gets the same from a row that equals it, and twice as much if it is added.
        equals_sum = summing and len(labels) > 2 and not were_listed(column, options) and _moves_as_sum(own, rest)
        if by_name or equals_sum or (adds_up and (((chosen or summing) and coded) or beside_sexes)):
            said = (
                f"The rows where {quote(column.name)} is {quote(text) if text else 'blank'} are the total of the "
                "others, so only they were read; --where picks parts."
            )
            notes.append(Doubt(said) if summing else said)
            return np.asarray(mine)
    return None


def possible_total(rows: Rows, column: Column, region: str, notes: list[str]) -> str | None:
    """The label of the rows that may be a total of others, though that is not shown."""
    sizes, used = _sizes(rows, column), pd.unique(column.codes)
    ranked = used[np.argsort(-sizes[used], kind="stable")]
    label = column.texts[ranked[0]]
    own, rest = _against_rest(rows, column.codes == ranked[0])
    unnamed = _is_unnamed(label, region)
    if unnamed and rest.sum() < 0.05 * own.sum():
        notes.append(
            f"The main row of {quote(region)} is too large to be the total of the others, which add "
            f"{rest.sum() / own.sum():.1%} to it. For that row alone, give --where {quote(f'{column.name}={label}')}."
        )
        return None
    # A total equals the rest, or a whole share of it where there are several breakdowns.
    times = max(1, round(rest.sum() / own.sum())) if own.any() else 1
    if len(used) > 2 and sizes[ranked[0]] > 1.05 * sizes[ranked[1]]:
        near = _moves_as_sum(own, rest) if times == 1 else np.abs(times * own - rest).sum() <= 0.01 * times * own.sum()
    else:
        near = own.any() and np.array_equal(own, rest)
    suspects = [name for name in column.present() if words.TOTAL.covers(name) or "total" in name.lower()]
    coded = len(used) > 2 and _TOTAL_CODE.fullmatch(label) and own.sum() >= rest.sum()
    suspects += [label] * bool(_names_total(label) or coded)
    if not sizes.any():
        return None
    return label if unnamed or near else next(iter(suspects), None)


def _moves_as_sum(own: Floats, rest: Floats) -> bool:
    """Whether values are the sum of others, give or take a few that belong to no part.

    A part that happens to hold half of the whole is as large as the rest too, but its counts scatter by themselves.
    """
    if np.count_nonzero(own) < 3 or not 0.99 * rest.sum() <= own.sum() <= 1.12 * rest.sum():
        return False
    if all((np.diff(each) >= 0).mean() > 0.9 for each in (own, rest)):  # running totals scatter in their rises
        own, rest = np.diff(own, prepend=0), np.diff(rest, prepend=0)
    if not rest.sum() > 0:
        return False
    gaps, both = own - rest * own.sum() / rest.sum(), np.abs(own) + np.abs(rest)
    by_chance = (gaps[both > 0] ** 2 / both[both > 0]).mean()  # about 1 for counts of their own
    return bool(by_chance < 0.2 or np.abs(gaps).sum() < 0.01 * np.abs(own).sum())


def _sizes(rows: Rows, column: Column) -> Floats:
    return np.bincount(column.codes, np.abs(np.nansum(rows.values, axis=1))).astype(float)


def _against_rest(rows: Rows, mine: Mask) -> tuple[Floats, Floats]:
    """Sums by date for some rows and for all the others, in order, on the dates that have both."""
    day, size = pd.factorize(rows.days, sort=True)[0], np.nansum(rows.values, axis=1)
    known = ~np.isnan(rows.values).all(axis=1)
    sums = [np.bincount(day, size * side).astype(float) for side in (mine, ~mine)]
    both = (np.bincount(day, known & mine) > 0) & (np.bincount(day, known & ~mine) > 0)
    return sums[0][both], sums[1][both]


def _names_total(label: str) -> bool:
    """The Dutch '0 tot 65' is an age band."""
    return is_every_age(label) or (words.TOTAL.within(label) and age_band(label) is None)


def _is_national(label: str, labels: list[str], header: str) -> bool:
    """'DE' beside 'DE-BY', 'US' beside numbers, or a country in a column of its states."""
    others = [other for other in labels if other != label]
    if len(others) < 2 or not label.strip():
        return False
    if all(re.fullmatch(re.escape(label) + r"[-_]\w{1,3}", other) for other in others):
        return True
    below = words.PARTS.within(header) and not _COUNTRY.within(header) and not any(map(_NATIONS.covers, others))
    return _NATIONS.covers(label) and (below or all(map(str.isdecimal, others)))


def _is_unnamed(label: str, region: str) -> bool:
    return words.fold(label) in ("", words.fold(region))
