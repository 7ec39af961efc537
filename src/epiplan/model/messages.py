"""Turns pydantic's validation errors into a key, a cause and a remedy."""

import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from epiplan.errors import suggest

_REMEDIES = {
    "string_type": "Write text in quotes.",
    "float_type": "Write a plain number, without quotes.",
    "finite_number": "Write a finite number.",
    "dict_type": "Write a table of named entries.",
    "model_type": "Write a table, such as { key = value }.",
    "tuple_type": "Write a list in square brackets.",
}


def explain(error: ValidationError, root: type[BaseModel], more_keys: Sequence[str] = ()) -> str:
    """Describe the first problem. An unknown key comes before a missing one, which it usually explains."""
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    place = problem["loc"]
    key = ".".join(map(str, place))
    if problem["type"] == "extra_forbidden":
        known = [*_keys_at(root, place[:-1]), *(more_keys if len(place) == 1 else ())]
        return f"{key}: unknown key. {suggest(str(place[-1]), known)}"
    if problem["type"] == "missing":
        return f"{key}: missing. Add it; `epiplan models lockdown` prints an example."
    said = problem["msg"].removeprefix("Value error, ")
    remedy = _REMEDIES.get(problem["type"], f"{said[:1].upper()}{said[1:]}.")
    return f"{key}: {reprlib.repr(problem['input'])} cannot be used. {remedy}"


def _keys_at(owner: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    for step in place:
        if step in owner.model_fields:
            owner = next(_classes(owner.model_fields[str(step)].annotation), owner)
    return [field.alias or name for name, field in owner.model_fields.items()]


def _classes(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _classes(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
