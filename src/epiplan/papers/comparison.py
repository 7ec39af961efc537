"""What a chapter of the replication is made of, and the one rule for whether a number matches."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Literal

from epiplan.errors import InputError
from epiplan.reader import ReadOptions, Series, read_series
from epiplan.report.content import Section, Table

# Every file that the user gave, with folders opened out. A chapter picks its own with `find_series`.
DataFiles = Sequence[Path]

EXACT, HEDGED = 0.02, 0.10
UNKNOWN = "cause unknown"
RULE = (
    f"A computed number matches if it rounds to the printed digits or lies within {EXACT:.0%} of the printed number. "
    f"Where the paper hedges (about, almost, near, roughly) it may lie within {HEDGED:.0%}, and where the paper "
    "gives a bound (under, over) it must keep to the bound. Anything else differs."
)
_PRINTED = re.compile(r"(?:(about|almost|near|roughly|under|over) )?(-?[\d,]*\.?\d+(?:e-?\d+)?)")


@dataclass(frozen=True)
class Row:
    """One printed number beside the computed one.

    Attributes
    ----------
    quantity
        What it is, in words that are unique within the paper.
    printed
        The digits as the paper has them, after its hedge or bound if it has one: ``"0.40"``, ``"about 4,320"``,
        ``"under 10"``.
    computed
        The value in the printed unit, so 23.3 for a printed 23%. None if there is no such thing in our solution.
    unit
        The unit of both, such as ``"% of the population"``.
    source
        Where the paper prints it, such as ``"Table 2"``.
    reason
        The cause of a difference. It is shown only if the row differs.
    """

    quantity: str
    printed: str
    computed: float | None
    unit: str
    source: str = ""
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


@dataclass(frozen=True)
class NotRun:
    """A printed number, or a figure (leave `printed` empty), that needs data which were not given.

    `needs` names the data and says where to get them.
    """

    quantity: str
    needs: str
    printed: str = ""
    unit: str = ""
    source: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Chapter:
    """One paper's part of the replication.

    The report gives it a heading, `text` and the table of `rows`, and then its `sections`. Names of `tables`
    need only be unique within the chapter. Every chart is also saved as PDF and PNG under a name made from
    its title, so start the title with the paper's own number: "Figure 3: ...". `files` are those of the
    user's files that the chapter read.
    """

    rows: Sequence[Row]
    text: tuple[str, ...] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    not_run: Sequence[NotRun] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()


def find_series(
    data: DataFiles | None, readings: Iterable[ReadOptions], accept: Callable[[Series], bool]
) -> tuple[Path, Series] | None:
    """Return the first file, with its series, that can be read in one of the ways and passes `accept`.

    Earlier `readings` are preferred. File names play no part.
    """
    for options in readings:
        for path in data or ():
            try:
                series = read_series(path, **options)
            except InputError:
                continue
            if accept(series):
                return path, series
    return None
