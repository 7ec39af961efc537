"""Finds a paper's function by name, and turns settings given as text into its arguments."""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from types import NoneType
from typing import Any, get_args

from epiplan.arguments import check, remedy
from epiplan.errors import InputError, suggest
from epiplan.model.expressions import evaluate, names
from epiplan.model.files import load_model
from epiplan.papers.catalogue import Paper
from epiplan.results.result import Result

Calculation = Callable[..., Result]

_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def functions(paper: Paper) -> dict[str, Calculation]:
    """Return a paper's public functions by name."""
    module = import_module(f"epiplan.papers.{paper.name}")
    return {name: found for name in module.__all__ if inspect.isfunction(found := getattr(module, name))}


def find_function(paper: Paper, name: str) -> Calculation:
    """Return one of a paper's functions. Hyphens stand for underscores."""
    known = functions(paper)
    if (key := name.replace("-", "_")) not in known:
        raise InputError(f"{paper.name} has no function {name!r}. {suggest(key, known)}")
    return known[key]


def settable(function: Calculation) -> dict[str, inspect.Parameter]:
    """Return the arguments of a function that a setting can give."""
    own = inspect.signature(function).parameters.items()
    return {name: p for name, p in own if p.kind != p.VAR_KEYWORD and name not in ("parameters", "data")}


def arguments(
    paper: Paper, function: Calculation, settings: Mapping[str, str], data: object, reading: Mapping[str, Any]
) -> dict[str, Any]:
    """Sort settings into a function's own arguments and its model's parameters, and add the data if it takes any."""
    signature, own = inspect.signature(function).parameters, settable(function)
    model = load_model(paper.model).parameters if "parameters" in signature else {}
    found: dict[str, Any] = {}
    for name, text in settings.items():
        if name in own:
            found[name] = _convert(name, text, own[name].annotation)
        elif name in model:
            found.setdefault("parameters", {})[name] = _convert(name, text, float)
        else:
            raise InputError(f"{function.__name__} has no setting {name!r}. {suggest(name, [*own, *model], 40)}")
    if data is not None and "data" not in signature:
        raise InputError(f"{function.__name__} reads no data. Leave out --data.")
    if data is None and (reading or ("data" in signature and signature["data"].default is inspect.Parameter.empty)):
        cause = "Options for reading a file are given" if reading else f"{function.__name__} needs a series"
        raise InputError(f"{cause}, but there is no file. Add --data FILE.")
    for name, parameter in own.items():
        if parameter.default is parameter.empty and name not in found:
            raise InputError(f"{function.__name__} needs {name}. Add --set {name}=VALUE.")
    return found | ({} if data is None else {"data": data, **reading})


def _convert(name: str, text: str, hint: Any) -> Any:
    """Return the first reading of a setting's text that its annotation allows."""
    wanted, word = remedy(hint), text.strip()
    if wanted == remedy(str):
        return word
    if word.lower() == "none" and NoneType in get_args(hint):
        return None
    readings = list(_readings(word))
    for reading in readings:
        with suppress(InputError):
            return check(name, reading, hint)
    if "number" in wanted and isinstance(readings[0], str):
        wanted += ". Write numbers as 0.25, 1e-4 or 1/18, with commas only between the entries of a list"
    raise InputError(f"{name} cannot be {text!r}. Give {wanted}.")


def _readings(text: str) -> Iterator[Any]:
    """Yield what a text can mean. Plain text comes last, since anything can be read as that."""
    with suppress(ValueError):
        numbers = tuple(_number(part.strip()) for part in text.split(","))
        if len(numbers) == 1:
            yield numbers[0]
        yield numbers
    yield text
    yield _TRUTHS.get(text.lower(), text.lower())


def _number(text: str) -> float:
    """Return the value of an expression without names, as an integer if it is whole. A date is no subtraction."""
    value = math.nan if names(text) or _DATE.fullmatch(text) else float(evaluate(text, {}))
    if not math.isfinite(value):
        raise ValueError(text)
    return int(value) if value.is_integer() else value
