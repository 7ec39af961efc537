"""Refuses a Python argument of the wrong type before it can fail deep in a solver."""

import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real

from epiplan.errors import InputError

_Kind = tuple[Callable[[object], bool], str]


def _all_are(given: object, kind: type) -> bool:
    return isinstance(given, Iterable) and (iter(given) is given or all(isinstance(each, kind) for each in given))


def _optional(kind: type, remedy: str) -> _Kind:
    return lambda given: given is None or isinstance(given, kind), remedy


_NUMBER = _optional(Real, "a number")
_BY_NAME = _optional(Mapping, "a mapping from names to values, such as {'name': 0.5}")
_KINDS: dict[str, _Kind] = {
    **dict.fromkeys(("days", "output_budget", "change_every", "max_days", "tolerance"), _NUMBER),
    **dict.fromkeys(("parameters", "initial", "policies", "vary"), _BY_NAME),
    "arrivals": (
        lambda given: given is None or (isinstance(given, Mapping) and all(map(_is_times, given.values()))),
        "a time for each event, such as {'vaccine': 300}",
    ),
    "limits": (lambda given: _all_are(given, str), "a list of inequalities, such as ['I <= 0.05']"),
    "cases": (
        lambda given: isinstance(given, Mapping) or _all_are(given, Mapping),
        "a list of mappings, such as [{'name': 0.5}]",
    ),
    "values": _optional(Iterable, "a list of numbers, such as [10, 50, 100]"),
    "method": _optional(Iterable, "the name of a method"),
    "checkpoint": (lambda given: given is None or isinstance(given, str | os.PathLike), "the path of a folder"),
}


def _is_times(given: object) -> bool:
    return isinstance(given, Real) or (not isinstance(given, str) and _all_are(given, Real))


def check_types(**arguments: object) -> None:
    """Raise `InputError` for the first argument that is not of the type that its name calls for."""
    for name, given in arguments.items():
        accepts, remedy = _KINDS[name]
        if not accepts(given):
            raise InputError(f"{name} cannot be {reprlib.repr(given)}. Give {remedy}.")
