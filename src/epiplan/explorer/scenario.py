"""What an address says. The page sends its own query to every route, so this is the only reader of it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, cast
from urllib.parse import parse_qs

from epiplan.arguments import read_amount, read_number
from epiplan.errors import InputError, suggest
from epiplan.reader import ReadOptions
from epiplan.reader.options import conditions
from epiplan.solvers.base import PolicyOptions

VIEWS = ("explore", "plan", "try")
MOST_PINS = 3
Pairs = tuple[tuple[str, float], ...]
Query = Mapping[str, list[str]]
_AMOUNTS = (
    ("population", "The population", "10,000,000"),
    ("gdp_per_capita", "GDP per head", "65,000"),
    ("value_of_qaly", "The value of a QALY", "100,000"),
    ("output_budget", "The most output to lose", "0.05"),
    ("change_every", "The days between changes", "14"),
)


@dataclass(frozen=True)
class Changes:
    """The arguments ``parameters`` and ``initial``, in a form that can key a cache."""

    parameters: Pairs = ()
    initial: Pairs = ()

    def keywords(self) -> dict[str, Any]:
        """Return them as `solve` takes them."""
        return {"parameters": dict(self.parameters), "initial": dict(self.initial)}


@dataclass(frozen=True)
class Allowed:
    """What a plan may do."""

    limits: tuple[str, ...]
    icu_limit: bool
    output_budget: float | None
    change_every: float | None

    def keywords(self) -> PolicyOptions:
        """Return those that are given, as `plan` takes them."""
        return cast(PolicyOptions, {name: value for name, value in asdict(self).items() if value is not None})


@dataclass(frozen=True)
class Scenario:
    """The parameters of an address; docs/guide/explorer.md lists them.

    Each row of `schedule` is a day and then the level of each control. `reading` pairs the reader's options with
    their texts, and may repeat an option. `also` pairs flows with columns.
    """

    view: str
    model: str
    changes: Changes
    pins: tuple[Changes, ...]
    schedule: tuple[tuple[float, ...], ...]
    data: str
    reading: tuple[tuple[str, str], ...]
    population: float | None
    country: str | None
    gdp_per_capita: float | None
    value_of_qaly: float | None
    observed: str | None
    also: tuple[tuple[str, str], ...]
    allowed: Allowed
    title: str | None
    currency: str | None
    quick: bool

    def read_options(self) -> ReadOptions:
        """Return the reader's arguments."""
        options: dict[str, Any] = {}
        for name, text in self.reading:
            if name == "column":
                options.setdefault(name, []).append(text)
            elif name == "where":
                options[name] = conditions(each for other, each in self.reading if other == name)
            elif name in ("cumulative", "excess", "repair"):
                options[name] = _truth(name, text)
            else:
                options[name] = int(_number("The year", text)) if name == "year" else text
        return cast(ReadOptions, options)


def parse(address: str) -> Scenario:
    """Read the query of an address. Unknown parameters are ignored, since mail programs add their own."""
    query = parse_qs(address, keep_blank_values=True)
    last = {name: texts[-1] for name, texts in query.items() if texts[-1]}
    view = last.get("view", VIEWS[0])
    if view not in VIEWS:
        raise InputError(f"The explorer has no view {view!r}. {suggest(view, VIEWS)}")
    if len(query.get("pin", ())) > MOST_PINS:
        raise InputError(f"At most {MOST_PINS} scenarios can be pinned. Remove one.")
    population, gdp_per_capita, value_of_qaly, budget, every = (
        _number(what, last[name], example, read_amount) if name in last else None for name, what, example in _AMOUNTS
    )
    limits = tuple(text.strip() for text in query.get("limit", ()) if text.strip())
    rows = last["schedule"].split(",") if "schedule" in last else []
    return Scenario(
        view=view,
        model=last.get("model", "covid" if view == "plan" else "lockdown"),
        changes=_changes(query),
        pins=tuple(_changes(parse_qs(pin)) for pin in query.get("pin", ())),
        schedule=tuple(tuple(_number("The schedule", cell) for cell in row.split(":")) for row in rows),
        data=last.get("data", ""),
        reading=tuple((name, text) for name in ReadOptions.__annotations__ for text in query.get(name, ()) if text),
        observed=last.get("observed"),
        also=tuple((name.removeprefix("also."), text) for name, text in last.items() if name.startswith("also.")),
        quick=_truth("quick", last.get("quick", "false")),
        population=population,
        country=last.get("country"),
        gdp_per_capita=gdp_per_capita,
        value_of_qaly=value_of_qaly,
        allowed=Allowed(limits, _truth("icu_limit", last.get("icu_limit", "false")), budget, every),
        title=last.get("title"),
        currency=last.get("currency"),
    )


def _changes(query: Query) -> Changes:
    def named(prefix: str) -> Pairs:
        found = {name.removeprefix(prefix): texts[-1] for name, texts in query.items() if name.startswith(prefix)}
        return tuple(sorted((name, _number(name, text)) for name, text in found.items()))

    return Changes(named("set."), named("initial."))


def _number(what: str, text: str, example: str = "0.25", read: Callable[[str], float] = read_number) -> float:
    if math.isnan(value := read(text)):
        found = f"{text!r} is not a number" if text else "a number is missing"
        raise InputError(f"{what}: {found}. Write one such as {example}.")
    return value


def _truth(what: str, text: str) -> bool:
    if text not in ("true", "false"):
        raise InputError(f"{what} cannot be {text!r}. Give true or false.")
    return text == "true"
