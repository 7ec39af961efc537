"""The choices that steer the reader, and the error that asks for one."""

import datetime
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from epiplan.errors import InputError, suggest

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "period": ("day", "week", "month"),
    "dates_mark": ("start", "end"),
    "decimal": (".", ","),
    "combine": ("sum", "first", "last"),
    "gaps": ("missing", "zero", "covered"),
}
SHOWN = 12


class ReadOptions(TypedDict, total=False):
    """The keyword arguments of `read_series`, which describes them."""

    column: str | Sequence[str] | None
    region: str | None
    where: Mapping[str, str] | None
    sheet: str | None
    cumulative: bool | None
    since: str | datetime.date | int | None
    as_of: str | datetime.date | int | None
    date_column: str | None
    date_order: str | None
    year: int | None
    period: str | None
    dates_mark: str | None
    decimal: str | None
    encoding: str | None
    combine: str | None
    gaps: str | None
    repair: bool


class AmbiguousInput(InputError):
    """The data can be read in more than one way.

    Attributes
    ----------
    option : str
        The keyword of `read_series` that settles the matter.
    candidates : list of str
        Values for it. Those of ``where`` read ``COLUMN=VALUE``, and those of ``cumulative`` are
        ``"true"`` and ``"false"``.
    """

    def __init__(self, cause: str, option: str, candidates: Iterable[str], otherwise: str = "") -> None:
        self.option = option
        self.candidates = list(candidates)
        self._parts = (cause, option, self.candidates, otherwise)
        super().__init__(f"{cause} {_remedy(option, self.candidates)} {otherwise}".strip())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parts


def _remedy(option: str, candidates: list[str]) -> str:
    if option == "cumulative":
        return "Give --cumulative if they are running totals, or --no-cumulative if they are new counts."
    flag = "--" + option.replace("_", "-")
    if len(candidates) <= 3:
        return "Give " + " or ".join(f"{flag} {shlex.quote(value)}" for value in candidates) + "."
    return f"Give {flag} with one of {listing(candidates)}."


def listing(names: Iterable[str], most: int = SHOWN) -> str:
    """Quote the first few names and count the rest."""
    items = list(names)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(quote(item) for item in items[:most]) + more


def quote(text: str) -> str:
    """Quote a text from a file, cut short and with control characters spelt out."""
    return repr(str(text) if len(text) <= 70 else text[:67] + "...")


def counted(number: float, noun: str) -> str:
    """Write '1 row' or '1,200 rows'."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def named_columns(options: ReadOptions) -> list[str]:
    """The names given as `column`."""
    column = options.get("column")
    if column is None:
        return []
    return [str(name) for name in column] if isinstance(column, list | tuple) else [str(column)]


def check(options: Mapping[str, object]) -> None:
    """Refuse an unknown keyword, or a value that is not among an option's choices."""
    for key, value in options.items():
        if key not in ReadOptions.__annotations__:
            raise InputError(f"There is no reading option {key!r}. {suggest(key, ReadOptions.__annotations__)}")
        if key in CHOICES and value is not None and value not in CHOICES[key]:
            raise InputError(f"--{key.replace('_', '-')} is {value!r}. Choose from {listing(CHOICES[key])}.")
    if options.get("cumulative") not in (None, True, False):
        raise InputError(f"cumulative is {options['cumulative']!r}. Give True, False or None.")
    if not isinstance(options.get("where") or {}, Mapping):
        raise InputError("where maps column names to values, as in where={'sex': 'female'}.")
    year = options.get("year")
    if year is not None and not (isinstance(year, int) and 1500 <= year <= 2200):
        raise InputError(f"--year is {year!r}. Give a year from 1500 to 2200, in four digits.")
