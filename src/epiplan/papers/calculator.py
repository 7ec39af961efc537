"""Finds a paper's function by name, and turns settings given as text into its arguments."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from importlib import import_module
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from epiplan.errors import InputError, suggest
from epiplan.model.expressions import evaluate, names
from epiplan.model.files import load_model
from epiplan.papers.catalogue import Paper
from epiplan.results.result import Result

Calculation = Callable[..., Result]

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LISTS: tuple[Any, ...] = (Sequence, Iterable, Collection, list, tuple)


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
            hint = SimpleNamespace(__annotations__={name: own[name].annotation})
            found[name] = _convert(name, text, get_type_hints(hint, inspect.unwrap(function).__globals__)[name])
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


def _convert(name: str, text: str, annotation: Any) -> Any:
    """Read text as the first of an annotation's types that fits. Plain text comes last, since anything fits it."""
    kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    for kind in sorted(kinds, key=lambda kind: (kind is str, get_origin(kind) in _LISTS)):
        try:
            return _read(text.strip(), kind)
        except ValueError:
            continue
    raise InputError(f"{name} cannot be {text!r}. Give {' or '.join(dict.fromkeys(map(_describe, kinds)))}.")


def _read(text: str, kind: Any) -> Any:
    if kind is str:
        return text
    if kind in (float, int):
        value = math.nan if "," in text or names(text) else float(evaluate(text, {}))
        if math.isfinite(value) and (kind is float or value.is_integer()):
            return kind(value)
    elif get_origin(kind) in _LISTS:
        return tuple(_convert("", part, get_args(kind)[0]) for part in text.split(","))
    else:
        words = {str(choice).lower(): choice for choice in get_args(kind)} if get_origin(kind) is Literal else {}
        words = _TRUTHS if kind is bool else {"none": None} if kind is NoneType else words
        if text.lower() in words:
            return words[text.lower()]
    raise ValueError(text)


def _describe(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "one of " + ", ".join(map(str, get_args(kind)))
    if get_origin(kind) in _LISTS:
        return f"a list separated by commas, each {_describe(get_args(kind)[0])}"
    plain = {float: "a number such as 0.25, 1e-4 or 1/18", int: "a whole number", bool: "true or false", str: "text"}
    return {**plain, NoneType: "none"}.get(kind, "it from Python")
