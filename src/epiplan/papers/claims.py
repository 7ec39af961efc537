"""The numbers that a paper prints, read from its ``claims.toml``, and the one rule for whether a number matches.

The file has a table for each group of claims, and within it a table for each claim with the fields of `Claim`.
A field that the group sets holds for each of its claims that does not set it. ``[phrases]`` is no group: it holds
the sentences that several reasons share.
"""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any, Literal

EXACT, HEDGED = 0.02, 0.10
UNKNOWN = "cause unknown"
RULE = (
    f"A computed number matches if it rounds to the printed digits or lies within {EXACT:.0%} of the printed number. "
    f"Where the paper hedges (about, almost, near, roughly) it may lie within {HEDGED:.0%}, and where the paper "
    "gives a bound (under, over) it must keep to the bound. Anything else differs."
)
_PRINTED = re.compile(r"(?:(about|almost|near|roughly|under|over) )?(-?[\d,]*\.?\d+(?:e-?\d+)?)")

# The computed value of each claim of a group, by its id and in its printed unit: 23.3 for a printed 23%.
# It is None if there is no such thing in our solution.
Computed = Mapping[str, float | None]


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One number that a paper prints.

    Attributes
    ----------
    quantity
        What it is, in words that are unique within the paper.
    printed
        The digits as the paper has them, after its hedge or bound if it has one: ``"0.40"``, ``"about 4,320"``,
        ``"under 10"``.
    unit
        Its unit, such as ``"% of the population"``.
    source
        Where the paper prints it, such as ``"Table 2"``.
    reason
        The cause of a difference, shown only if there is one. Braces name a phrase of the file, or a fact that
        the chapter computes, as in `str.format`.
    """

    quantity: str
    printed: str
    unit: str
    source: str
    reason: str = UNKNOWN

    def __post_init__(self) -> None:
        self._parts()

    def _parts(self) -> tuple[str | None, Decimal]:
        found = _PRINTED.fullmatch(self.printed)
        if found is None:
            raise ValueError(f"{self.quantity}: {self.printed!r} is not a number with an optional hedge or bound")
        return found[1], Decimal(found[2].replace(",", ""))

    @property
    def value(self) -> float:
        """The printed number."""
        return float(self._parts()[1])


@dataclass(frozen=True, kw_only=True)
class Row(Claim):
    """One printed number beside the computed one."""

    computed: float | None

    @property
    def status(self) -> Literal["matches", "differs"]:
        """The verdict of `RULE`."""
        word, digits = self._parts()
        if self.computed is None or not math.isfinite(self.computed):
            return "differs"
        if word in ("under", "over"):
            agrees = self.computed <= self.value if word == "under" else self.computed >= self.value
        else:
            rounding = 0.5 * 10.0 ** int(digits.as_tuple().exponent)
            allowed = max(rounding, (HEDGED if word else EXACT) * abs(self.value))
            agrees = abs(self.computed - self.value) <= allowed * (1 + 1e-9)
        return "matches" if agrees else "differs"


@cache
def read_claims(paper: str) -> dict[str, dict[str, Claim]]:
    """Return a paper's claims by group and id, in the order of its file."""
    groups = tomllib.loads(files(f"epiplan.papers.{paper}").joinpath("claims.toml").read_text(encoding="utf-8"))
    phrases = groups.pop("phrases", {})

    def claim(fields: dict[str, str]) -> Claim:
        reason = re.sub(r"\{(\w+)\}", lambda name: phrases.get(name[1], name[0]), fields.pop("reason", UNKNOWN))
        return Claim(**fields, reason=reason)

    claims = {}
    for name, group in groups.items():
        shared = {key: entry for key, entry in group.items() if not isinstance(entry, dict)}
        claims[name] = {key: claim(shared | entry) for key, entry in group.items() if key not in shared}
    return claims


def compare(claims: Mapping[str, Claim], computed: Computed, /, **facts: Any) -> list[Row]:
    """Set a group's claims beside their computed values, and fill in their reasons from `facts`.

    A fact that is a mapping by id gives each claim its own value.
    """
    if unpaired := sorted(claims.keys() ^ computed.keys()):
        raise ValueError(f"These ids are not both in claims.toml and computed: {', '.join(unpaired)}")
    rows = []
    for key, claim in claims.items():
        own = {name: fact.get(key) if isinstance(fact, Mapping) else fact for name, fact in facts.items()}
        rows.append(Row(**asdict(claim) | {"reason": claim.reason.format(**own)}, computed=computed[key]))
    return rows


def claim_id(words: str) -> str:
    """Return the id that a chapter gives a cell of a table: "R0 2.5 onset" becomes ``r0_2_5_onset``."""
    return re.sub(r"\W+", "_", words.lower()).strip("_")
