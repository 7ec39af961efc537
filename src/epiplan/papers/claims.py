"""The numbers that a paper prints, read from its ``claims.toml``, and the rules for a match and for a cause.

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
EVIDENCE = (
    "The cause of a difference is shown if a run with one named change matches the printed number by the same rule, "
    "and the change holds no fitted number. A cause without such a run is only plausible."
)
_PRINTED = re.compile(r"(?:(about|almost|near|roughly|under|over) )?(-?[\d,]*\.?\d+(?:e-?\d+)?)")
_WORDED = ("reason", "change", "uncounted")

# The computed value of each claim of a group, by its id and in its printed unit: 23.3 for a printed 23%.
# It is None if there is no such thing in our solution.
Computed = Mapping[str, float | None]
Evidence = Literal["shown", "plausible", "unknown", ""]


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
    change
        The one change that tests the cause, in words that an author can repeat. The chapter runs it. It takes
        braces as `reason` does.
    fitted
        Whether that change holds a number that was chosen to meet the paper's. Such a run is no evidence.
    uncounted
        Why agreement with this number would test nothing: it holds by assumption, say, or by coincidence. It is then
        listed with this note and is no match. If it does not agree, it differs like any other.
    """

    quantity: str
    printed: str
    unit: str
    source: str
    reason: str = UNKNOWN
    change: str = ""
    fitted: bool = False
    uncounted: str = ""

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

    def agrees(self, computed: float | None) -> bool:
        """Return the verdict of `RULE` on a computed value."""
        word, digits = self._parts()
        if computed is None or not math.isfinite(computed):
            return False
        if word in ("under", "over"):
            return computed <= self.value if word == "under" else computed >= self.value
        rounding = 0.5 * 10.0 ** int(digits.as_tuple().exponent)
        allowed = max(rounding, (HEDGED if word else EXACT) * abs(self.value))
        return abs(computed - self.value) <= allowed * (1 + 1e-9)


@dataclass(frozen=True, kw_only=True)
class Row(Claim):
    """One printed number beside the computed one, and beside the `changed` one if it names a change."""

    computed: float | None
    changed: float | None = None

    @property
    def status(self) -> Literal["matches", "differs"]:
        """The verdict of `RULE`."""
        return "matches" if self.agrees(self.computed) else "differs"

    @property
    def counted(self) -> bool:
        """Whether it counts as a comparison."""
        return not self.uncounted or self.status == "differs"

    @property
    def evidence(self) -> Evidence:
        """The verdict of `EVIDENCE`, which is empty for a match."""
        if self.status == "matches":
            return ""
        if self.change and not self.fitted and self.agrees(self.changed):
            return "shown"
        return "unknown" if self.reason.lower().startswith(UNKNOWN) else "plausible"


@cache
def read_claims(paper: str) -> dict[str, dict[str, Claim]]:
    """Return a paper's claims by group and id, in the order of its file."""
    groups = tomllib.loads(files(f"epiplan.papers.{paper}").joinpath("claims.toml").read_text(encoding="utf-8"))
    phrases = groups.pop("phrases", {})

    def claim(fields: dict[str, Any]) -> Claim:
        for field in fields.keys() & _WORDED:
            fields[field] = re.sub(r"\{(\w+)\}", lambda name: phrases.get(name[1], name[0]), fields[field])
        return Claim(**fields)

    claims = {}
    for name, group in groups.items():
        shared = {key: entry for key, entry in group.items() if not isinstance(entry, dict)}
        claims[name] = {key: claim(shared | entry) for key, entry in group.items() if key not in shared}
    return claims


def compare(
    claims: Mapping[str, Claim], computed: Computed, /, changed: Computed | None = None, **facts: Any
) -> list[Row]:
    """Set a group's claims beside their computed values, and fill in their words from `facts`.

    `changed` holds, for each claim that names a change, the value from a run with that change. Its other entries are
    ignored. A fact that is a mapping by id gives each claim its own value.
    """
    if unpaired := sorted(claims.keys() ^ computed.keys()):
        raise ValueError(f"These ids are not both in claims.toml and computed: {', '.join(unpaired)}")
    changed = changed or {}
    if untried := [key for key, claim in claims.items() if claim.change and key not in changed]:
        raise ValueError(f"These ids name a change that was not run: {', '.join(untried)}")
    rows = []
    for key, claim in claims.items():
        own = {name: fact.get(key) if isinstance(fact, Mapping) else fact for name, fact in facts.items()}
        fields = asdict(claim) | {field: getattr(claim, field).format(**own) for field in _WORDED}
        rows.append(Row(**fields, computed=computed[key], changed=changed[key] if claim.change else None))
    return rows


def claim_id(words: str) -> str:
    """Return the id that a chapter gives a cell of a table: "R0 2.5 onset" becomes ``r0_2_5_onset``."""
    return re.sub(r"\W+", "_", words.lower()).strip("_")
