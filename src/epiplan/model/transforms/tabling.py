"""Writes each parameter that follows a table over time as a definition in ``t``."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field

from epiplan.errors import InputError
from epiplan.model.parts import DAYS_IN, Bound, Finite, Named, Part, TimeUnit

MOST_ROWS = 4_000
# The rows in one definition, which keep it within the length of an expression.
_ROWS_IN_PART = 500


class Tabled(Part):
    """Rows of a time and a value. The first value holds before them and the last after them."""

    table: Annotated[tuple[tuple[Finite, Finite], ...], Field(min_length=1, max_length=MOST_ROWS)]
    between: Literal["steps", "lines"] = "steps"
    time_unit: TimeUnit | None = None
    unit: str = ""
    range: tuple[Bound, Bound] | None = None
    description: str = ""


class Tables(Part):
    """The parameters of a model file that have a ``table``."""

    parameters: Named[Tabled]

    def written_into(self, content: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keys of the file with definitions in the place of these parameters."""
        own, definitions = DAYS_IN.get(str(content.get("time_unit")), 1), content.get("definitions", {})
        if not isinstance(definitions, Mapping):
            raise InputError("definitions: it is not a table of named entries. Write it as [definitions].")
        for name, entry in self.parameters.items():
            scale = DAYS_IN[entry.time_unit] / own if entry.time_unit else 1.0
            added = _definitions(name, entry, [(time * scale, value) for time, value in _checked(name, entry)])
            if taken := added.keys() & definitions.keys():
                raise InputError(f"parameters.{name}: its table needs the name {min(taken)!r}. Rename that definition.")
            definitions = {**definitions, **added}
        others = {name: entry for name, entry in content["parameters"].items() if name not in self.parameters}
        return {**content, "parameters": others, "definitions": definitions}


def tabled(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of ``parameters`` that have a table."""
    entries = content.get("parameters")
    listed = entries.items() if isinstance(entries, Mapping) else ()
    return {name: entry for name, entry in listed if isinstance(entry, Mapping) and "table" in entry}


def _checked(name: str, entry: Tabled) -> Sequence[tuple[float, float]]:
    key, times = f"parameters.{name}.table", [time for time, _ in entry.table]
    for row, (earlier, later) in enumerate(pairwise(times), 2):
        if not earlier < later:
            raise InputError(f"{key}: row {row} is no later than the one before. Give each time once, in order.")
    for row, (_, value) in enumerate(entry.table, 1):
        if entry.range and not entry.range[0] <= value <= entry.range[1]:
            raise InputError(f"{key}: row {row} is out of range. Keep from {entry.range[0]:g} to {entry.range[1]:g}.")
    return entry.table


def _definitions(name: str, entry: Tabled, rows: Sequence[tuple[float, float]]) -> dict[str, Any]:
    """Return the parameter as a definition, with one more for each part of a long table."""
    pieces = [(-float("inf"), repr(rows[0][1]))]
    for (start, value), (end, following) in zip(rows, [*rows[1:], rows[-1]], strict=True):
        sloped = entry.between == "lines" and following != value
        text = f"{value!r} + {(following - value) / (end - start)!r} * (t - {start!r})" if sloped else repr(value)
        pieces += [(start, text)] if text != pieces[-1][1] else []
    parts = {}
    if len(pieces) > _ROWS_IN_PART:
        runs = [pieces[first : first + _ROWS_IN_PART] for first in range(0, len(pieces), _ROWS_IN_PART)]
        parts = {f"{name}_part{index}": _choice(run) for index, run in enumerate(runs, 1)}
        pieces = [(run[0][0], part) for run, part in zip(runs, parts, strict=True)]
    return {name: {"value": _choice(pieces), "unit": entry.unit, "description": entry.description}, **parts}


def _choice(pieces: Sequence[tuple[float, str]]) -> str:
    """Return the expression that picks the last piece to have started, by halving."""
    if len(pieces) == 1:
        return pieces[0][1]
    half = len(pieces) // 2
    return f"where(t < {pieces[half][0]!r}, {_choice(pieces[:half])}, {_choice(pieces[half:])})"
