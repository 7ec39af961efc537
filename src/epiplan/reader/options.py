"""The choices that steer the reader, and the error that asks for one."""

import datetime
import shlex
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict, cast, get_args, get_origin, get_type_hints

import pandas as pd
from pydantic import InstanceOf

from epiplan.arguments import Give, Within, check
from epiplan.errors import InputError, flag, suggest

SHOWN = 12
# As in pandas, a number, a date or a tuple can name a column or stand in a cell.
Name = Annotated[Hashable, Give("a name or a number")]
Names = Annotated[Hashable | Sequence[Hashable], Give("a name, or a list of names")]
Conditions = Annotated[Mapping[Any, object], Give("values by column, as in where={'sex': 'female'}")]
Day = Annotated[
    str | float | InstanceOf[datetime.date] | InstanceOf[pd.Period], Give("a date, or a day or week number")
]
Year = Annotated[int, Within(1500, 2200, remedy="a year from 1500 to 2200, in four digits")]
Period = Literal["day", "week", "month"]


class ReadOptions(TypedDict, total=False):
    """The keywords of every function that reads a series."""

    column: Names | None
    """The counts; several columns are added up. Needed if more than one column holds counts."""
    region: Name | None
    """A name or code in any column. Its sub-rows are added up."""
    where: Conditions | None
    """Keep the rows that have these values in these columns. A list gives several values, of which any will do."""
    sheet: Name | None
    """A sheet's name, or its number from 1."""
    cumulative: bool | None
    """Whether the values are running totals. Judged from the values by default."""
    since: Day | None
    """The first date to read, or day or week number if the source has no dates."""
    as_of: Day | None
    """The last date or number to read. Later rows play no part in any judgement of the counts or in any repair."""
    date_column: Name | None
    """The column that dates the rows."""
    date_order: Literal["dmy", "mdy", "ymd"] | None
    """The order within dates such as 01/02/03."""
    year: Year | None
    """The year of the first date, if years are absent or have two digits."""
    period: Period | None
    """What a bare index counts, or the 11 in 2020-11."""
    week_start: Literal["monday", "sunday"] | None
    """Whether numbered weeks are ISO weeks, from Monday, or epidemiological weeks, from Sunday."""
    dates_mark: Literal["start", "end"] | None
    """Which day of a longer period its date names."""
    decimal: Annotated[Literal[".", ","], Give("'.' or ','")] | None
    """The decimal mark."""
    encoding: str | None
    """The encoding of a text file."""
    combine: Literal["sum", "first", "last", "count"] | None
    """What to do with several rows for one date. They are counted if each is a person."""
    gaps: Literal["missing", "zero", "covered"] | None
    """Whether a period without a new count is unknown, zero, or included in the next count."""
    excess: bool | None
    """True takes off the usual count, as the weeks or years before the outbreak show it."""
    repair: bool
    """False leaves silent days, backlogs, low last days and weekday patterns as they are."""


def _kinds(include_extras: bool) -> dict[str, Any]:
    """The type of each option, without its None."""
    hints = get_type_hints(ReadOptions, include_extras=include_extras)
    return {name: (get_args(hint) or [hint])[0] for name, hint in hints.items()}


CHOICES = {name: get_args(kind) for name, kind in _kinds(False).items() if get_origin(kind) is Literal}


class Doubt(str):
    """A note on a guess that may well be wrong and would change the answer. It is shown as a warning."""


class AmbiguousInput(InputError):
    """The data can be read in more than one way.

    Attributes
    ----------
    option : str
        The keyword of `read_series` that settles the matter.
    candidates : list of str
        Values for it. Those of ``where`` read ``COLUMN=VALUE``, and those of ``cumulative`` are
        ``"true"`` and ``"false"``.
    otherwise : str
        What to do if none of them is right.
    """

    # Reads again with some options set to candidates, which shows whether another question follows.
    answer: Callable[[Sequence[tuple[str, str]]], object] | None = None

    def __init__(self, cause: str, option: str, candidates: Iterable[str], otherwise: str = "") -> None:
        self.option, self.otherwise = option, otherwise
        self.candidates = list(candidates)
        self._parts = (cause, option, self.candidates, otherwise)
        super().__init__(f"{cause} {_remedy(option, self.candidates)} {otherwise}".strip())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parts


def _remedy(option: str, candidates: list[str]) -> str:
    if option == "cumulative":
        return "Give --cumulative if they are running totals, or --no-cumulative if they are new counts."
    if len(candidates) <= 3 or option == "model":
        return "Give " + " or ".join(f"{flag(option)} {shlex.quote(value)}" for value in candidates) + "."
    return f"Give {flag(option)} with one of {listing(candidates)}."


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
    return [] if column is None else texts_of(column)


def texts_of(given: object) -> list[str]:
    """One value, or each of a list, as text."""
    return [str(each) for each in given] if isinstance(given, list | tuple) else [str(given)]


def conditions(items: Iterable[str]) -> dict[str, str | list[str]]:
    """Read texts of the form COLUMN=VALUE as `where`. An empty value picks blank cells."""
    found: dict[str, list[str]] = {}
    for item in items:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"--where {item!r} cannot be read. Write it as COLUMN=VALUE.")
        found.setdefault(name, []).append(value)
    return {name: values if len(set(values)) > 1 else values[0] for name, values in found.items()}


def answered(options: ReadOptions, answers: Iterable[tuple[str, str]]) -> ReadOptions:
    """The options with some set to the `candidates` of an `AmbiguousInput`."""
    changed: dict[str, Any] = dict(options)
    for option, value in answers:
        if option == "where":
            changed[option] = {**(changed.get(option) or {}), **conditions([value])}
        else:
            changed[option] = value == "true" if option == "cumulative" else value
    return cast(ReadOptions, changed)


def check_options(options: Mapping[str, object]) -> None:
    """Refuse an unknown keyword, or a value that its annotation bars."""
    kinds = _kinds(True)
    for name, value in options.items():
        if name not in kinds:
            raise InputError(f"There is no reading option {name!r}. {suggest(name, kinds)}")
        no_conditions = name == "where" and isinstance(value, Sequence) and not value
        if value is not None and not no_conditions:
            check(flag(name) if name in (*CHOICES, "year") else name, value, kinds[name])
