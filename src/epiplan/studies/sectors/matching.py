"""Match the rows of a user's table to the industries of the input-output table, whose codes may be finer or coarser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError, suggest
from epiplan.reader import words
from epiplan.reader.accounts.codes import Code
from epiplan.reader.options import listing, quote

Names = Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class Match:
    """Rows that stand for industries: one row for one or more, or several finer rows for one.

    It is `own` if it has an industry's very code. Then it is no total of the others that it holds, as 85 holds NM_85.
    """

    rows: list[int]
    industries: list[int]
    own: bool = False


def match_rows(labels: list[str], codes: list[Code | None], industries: list[Code], names: Names) -> list[Match]:
    """Return the matches, narrowest first. A code that the input-output table lacks has none."""
    named = {words.fold(name): list(members) for name, members in names.items()}
    matches, coded, seen = [], {}, dict[object, int]()
    for row, (label, code) in enumerate(zip(labels, codes, strict=True)):
        name = words.fold(label)
        if name in named:
            matches.append(Match([row], named[name]))
        elif code is None:
            raise InputError(f"{quote(label)} is neither a code nor a name that is known. {suggest(label, names, 12)}")
        else:
            coded[code] = row
            if held := [index for index, industry in enumerate(industries) if code.holds(industry)]:
                matches.append(Match([row], held, code in industries))
        if (first := seen.setdefault(name if name in named else code, row)) != row:
            raise InputError(f"the rows {listing([labels[first], label])} are for the same industries. Keep one.")
    for index, industry in enumerate(industries):
        if (finer := _finer(industry, list(coded), industries)) not in ([], [industry]):
            matches.insert(0, Match([coded[code] for code in finer], [index]))
    return sorted(matches, key=lambda match: len(match.industries))


def spread_amounts(matches: list[Match], values: Floats, weights: Floats) -> Floats:
    """Return amounts by industry, or NaN. Finer rows are summed, and the rest of a coarser one goes by `weights`."""
    found = np.full(len(weights), np.nan)
    for match in matches:
        rest = [index for index in match.industries if np.isnan(found[index])]
        left = values[match.rows].sum() - (0 if match.own else np.nansum(found[match.industries]))
        if left < 0 <= values[match.rows].sum() and rest:
            raise InputError("a row has less than the rows for its parts. Give the whole of each section or group.")
        shares = weights[rest] if weights[rest].sum() > 0 else np.ones(len(rest))
        found[rest] = left * shares / shares.sum()
    return found


def spread_rates(matches: list[Match], values: Floats, weights: Floats, count: int) -> Floats:
    """Return rates by industry, or NaN. The narrowest row counts, and finer rows are averaged by their `weights`."""
    found = np.full(count, np.nan)
    for match in matches[::-1]:
        if rows := [row for row in match.rows if not np.isnan(values[row])]:
            found[match.industries] = np.average(
                values[rows], weights=weights[rows] if weights[rows].sum() > 0 else None
            )
    return found


def _finer(industry: Code, codes: list[Code], industries: list[Code]) -> list[Code]:
    """Return the widest codes that are parts of an industry, if together they make it up."""
    foreign = [code for code in codes if code not in industries and not (code.part and industry.part)]
    near = [code for code in foreign if code.divisions & industry.divisions and not code.holds(industry)]
    near += [code for code in codes if code == industry]
    parts = [code for code in near if not any(_includes(other, code) for other in near)]
    whole = frozenset().union(*(code.divisions for code in parts)) == industry.divisions and not industry.part
    lone = any(code.part and sum(bool(code.divisions & other.divisions) for other in parts) < 2 for code in parts)
    if parts and parts != [industry] and (lone or not whole):
        raise InputError(
            f"the rows {listing([code.text for code in parts], 4)} do not make up the industry {quote(industry.text)} "
            "of the input-output table. Give one row for it, or one for each of its parts."
        )
    return parts


def _includes(whole: Code, part: Code) -> bool:
    """Whether one row counts the other in. The ONS's 85 is only what is sold, and leaves out NM_85."""
    return whole != part and whole.holds(part) and not (whole.text[0].isdecimal() and part.part.startswith("N"))
