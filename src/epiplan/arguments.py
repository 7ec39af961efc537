"""Checks the arguments of public functions against their annotations, with pydantic.

Numbers, text, truth values, literals, and lists and mappings of those are checked. An argument that may be anything
else, such as a model or a data file, is left to the code that loads it.
"""

import inspect
import math
import re
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, wraps
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, Unpack, get_args, get_origin

import numpy as np
from pydantic import Field, SkipValidation, TypeAdapter, ValidationError

from epiplan.errors import InputError, suggest

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_PLAIN = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}


@dataclass(frozen=True)
class Give:
    """Annotates an argument with the remedy for a bad value, and a field of `spread` with its `default`."""

    remedy: str
    default: Any = None


@dataclass(frozen=True)
class Within:
    """Annotates a number that lies from `low`, or with `above` from just over it, to `high`. It is finite by default.

    `cause` words a number that is out of range, which takes the place of its braces.
    """

    low: float
    high: float = sys.float_info.max
    above: bool = False
    remedy: str = ""
    cause: str = ""

    def __get_pydantic_core_schema__(self, kind: Any, handler: Any) -> Any:
        high = self.high if kind is float else int(min(self.high, 2**1000))
        bounds = Field(gt=self.low, le=high) if self.above else Field(ge=self.low, le=high)
        return handler.generate_schema(Annotated[kind, bounds])


# A model checks each name and value itself, and suggests the nearest name.
_BY_NAME = Give("a mapping from names to values, such as {'name': 0.5}")
Values = Annotated[Mapping[SkipValidation[str], SkipValidation[float]], _BY_NAME]
ValuesOrRanges = Annotated[Mapping[SkipValidation[str], SkipValidation[float | str]], _BY_NAME]
Seed = Annotated[int, Within(0, cause="--seed cannot be {}")]


def checked(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a function raise `InputError`, with the cause and the remedy, for an argument that its annotation bars."""
    signature = inspect.signature(function)
    # A function that reads a series passes on the fields of ``**reading: Unpack[...]``, for the reader to check.
    reading = [get_args(p.annotation)[0] for p in signature.parameters.values() if get_origin(p.annotation) is Unpack]
    known = sorted({*signature.parameters, *(name for group in reading for name in group.__annotations__)})

    @wraps(function)
    def call(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        for name in keywords.keys() - known if reading else ():
            raise InputError(f"There is no argument and no reading option {name!r}. {suggest(name, known)}")
        bound = signature.bind(*positional, **keywords)
        for name, value in bound.arguments.items():
            bound.arguments[name] = check(name, value, signature.parameters[name].annotation)
        return function(*bound.args, **bound.kwargs)

    return call


def spread(group: Any, **defaults: Any) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Show each field of a `TypedDict` as a keyword of a function that takes them as ``**keywords``.

    The function receives every field, given or not. Put `checked` above it to check them.
    """
    keyword = inspect.Parameter.KEYWORD_ONLY
    fields = group.__annotations__
    defaults = {name: getattr(_marker(hint), "default", None) for name, hint in fields.items()} | defaults

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        @wraps(function)
        def call(*positional: Any, **keywords: Any) -> Returned:
            return function(*positional, **(defaults | keywords))

        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        own += [inspect.Parameter(name, keyword, default=defaults[name], annotation=fields[name]) for name in fields]
        own += [] if get_args(rest.annotation) == (group,) else [rest]
        setattr(call, "__signature__", signature.replace(parameters=own))  # noqa: B010
        return call

    return decorate


def check(name: str, value: Any, hint: Any) -> Any:
    """Return a value as its annotation describes it, with NumPy's types as Python's, or raise `InputError`."""
    if not (wanted := remedy(hint)):
        return value
    plain = _as_python(value)
    if bool in (hint, getattr(hint, "__origin__", None)) and plain in (None, 0, 1):
        return bool(plain)
    try:
        return _adapter(hint).validate_python(plain, strict=True)
    except ValidationError:
        own = getattr(_marker(hint), "cause", "") if type(plain) in (int, float) else ""
        shown = f"{plain:g}" if isinstance(plain, float) else reprlib.repr(plain)
        cause = own or f"{name} cannot be {{}}"
        choices = [str(choice) for choice in get_args(hint)] if get_origin(hint) is Literal else []
        advice = suggest(plain, choices) if choices else f"Give {wanted}."
        raise InputError(f"{cause.format(shown)}. {advice}") from None


def remedy(hint: Any) -> str:
    """Say what an annotation allows. Returns an empty text for one that is not checked."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        marker = _marker(hint)
        if isinstance(marker, Within) and not marker.remedy:
            top = f" and at most {marker.high:,g}" if marker.high < sys.float_info.max else ""
            return f"{remedy(parts[0])} {'above' if marker.above else 'of at least'} {marker.low:,g}{top}"
        return marker.remedy if marker else remedy(parts[0])
    if origin in (Union, UnionType):
        each = [remedy(part) for part in parts if part is not NoneType]
        return " or ".join(dict.fromkeys(each)) if all(each) else ""
    if origin is Literal:
        return f"one of {', '.join(map(str, parts))}"
    if origin in (Sequence, Mapping) and (entry := remedy(parts[-1])):
        return f"a list, each entry {entry}" if origin is Sequence else f"a mapping, each value {entry}"
    return _PLAIN.get(hint, "")


def read_number(text: str) -> float:
    """Return the number that a text writes, as ``0.25``, ``1e-4`` or ``1/18``, and NaN if it writes no finite one."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def read_amount(text: str) -> float:
    """Return a number of people or a sum of money, which may have its thousands marked: ``10,000,000``."""
    grouped = re.fullmatch(r"([1-9]\d{0,2}([,.'’\s])\d{2,3}(?:\2\d{2,3})*)(?<=\d{3})(\.\d+)?", text.strip())
    if grouped and math.isnan(read_number(text)):
        return float(re.sub(r"\D", "", grouped[1]) + (grouped[3] or ""))
    return read_number(text)


def _marker(hint: Any) -> Give | Within | None:
    """Return the annotation's own marker, or that of its first alternative."""
    if get_origin(hint) in (Union, UnionType):
        return _marker(get_args(hint)[0])
    return next((each for each in getattr(hint, "__metadata__", ())[::-1] if isinstance(each, Give | Within)), None)


@lru_cache(maxsize=512)
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(hint, config={"arbitrary_types_allowed": True})


def _as_python(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _as_python(entry) for key, entry in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return (tuple if isinstance(value, tuple) else list)(map(_as_python, value))
    return value
