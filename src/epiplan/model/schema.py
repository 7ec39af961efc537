"""The model: one immutable object, whether it comes from a file or from Python."""

import reprlib
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal, Self, cast

from pydantic import Field, ValidationError

from epiplan.errors import InputError, suggest
from epiplan.model.checks import check_structure
from epiplan.model.distributions import is_distribution, stated, with_point_value
from epiplan.model.messages import explain
from epiplan.model.numbers import Numbers
from epiplan.model.parts import (
    Compartment,
    Control,
    Event,
    Expression,
    Flow,
    FrozenDict,
    Named,
    Outcomes,
    Parameter,
    Part,
    Quantity,
)
from epiplan.model.strata import Strata, check_group_values, own_parameters, spread_initial

FORMAT = 1
YEARS_OF_OUTPUT = "years of output per head"
# Keys that are written out as plain equations, and so are not kept.
COMPACT_KEYS = ("extends", "groups", "vaccination", "distancing")


class Model(Part):
    """An epidemic, the controls on it and what they cost.

    The keyword arguments are the keys of a model file, with dictionaries for its tables. With ``groups``, the
    equations are written out for each group, and `strata` lists the groups.

    Raises
    ------
    InputError
        If the model is not valid. The message names the key and the remedy.
    """

    format: Literal[1] = 1
    name: str = "model"
    title: str = ""
    assumptions: tuple[str, ...] = ()
    time_unit: Literal["day", "week"] = "day"
    loss_unit: str = YEARS_OF_OUTPUT
    discount: Expression = "0"
    horizon: Expression | None = None
    span: Expression | None = None
    parameters: Named[Parameter] = Field(default_factory=dict)
    compartments: Named[Compartment]
    controls: Named[Control] = Field(default_factory=dict)
    definitions: Named[Quantity] = Field(default_factory=dict)
    flows: Named[Flow]
    events: Named[Event] = Field(default_factory=dict)
    costs: Named[Quantity] = Field(default_factory=dict)
    limits: Named[Expression] = Field(default_factory=dict)
    outcomes: Outcomes = Field(default_factory=Outcomes)
    observed: Named[Expression] = Field(default_factory=dict)
    measures: Named[Quantity] = Field(default_factory=dict)
    strata: Strata | None = None

    def __init__(self, /, **content: Any) -> None:
        given = content.get("format", FORMAT)
        if isinstance(given, int) and given > FORMAT:
            raise InputError(f"format: {given} is newer than this epiplan reads ({FORMAT}). Upgrade epiplan.")
        if content.keys() & set(COMPACT_KEYS):
            # Imported here because expanding builds models.
            from epiplan.model.expansion import expand

            content = expand(content)
        if isinstance(content.get("parameters"), Mapping):
            content["parameters"] = {name: with_point_value(name, p) for name, p in content["parameters"].items()}
        try:
            super().__init__(**content)
        except ValidationError as error:
            raise InputError(explain(error, Model, COMPACT_KEYS)) from None
        check_structure(self)
        _check_numbers(self)

    @property
    def days_per_unit(self) -> int:
        """Days in the model's time unit."""
        return 7 if self.time_unit == "week" else 1

    def with_parameters(self, values: Mapping[str, float | str] | None = None, /, **named: float | str) -> Self:
        """Return the model with other parameter values.

        A number fixes a parameter. Text such as ``"0.5..0.8"`` states its distribution, with the median as its value.
        In a stratified model, ``NAME_GROUP`` sets any parameter for one group.
        """
        given = {**(values or {}), **named}
        if self.strata and (added := own_parameters(self, given)):
            return self.replace(**added).with_parameters(given)
        parameters = dict(self.parameters)
        for name, value in given.items():
            if name not in parameters:
                raise InputError(f"{self.name} has no parameter {name!r}. {suggest(name, parameters)}")
            if isinstance(value, str) and is_distribution(value):
                update = {"value": stated(name, value, parameters[name].range).median, "distribution": value}
            else:
                update = {"value": _finite(name, value), "distribution": None}
            parameters[name] = parameters[name].model_copy(update=update)
        return self._checked_copy(parameters=FrozenDict(parameters))

    def with_initial(self, state: Mapping[str, float]) -> Self:
        """Return the model starting from another state; a compartment marked "rest" takes up the change."""
        compartments = dict(self.compartments)
        checked = {name: _finite(name, value) for name, value in state.items()}
        texts = spread_initial(self, checked) if self.strata else {name: repr(x) for name, x in checked.items()}
        for name, text in texts.items():
            if name not in compartments:
                raise InputError(f"{self.name} has no compartment {name!r}. {suggest(name, compartments)}")
            compartments[name] = compartments[name].model_copy(update={"initial": text})
        return self._checked_copy(compartments=FrozenDict(compartments))

    def replace(self, **changes: Any) -> Self:
        """Return the model with some keys changed. Tables are merged by entry, and None removes an entry."""
        content = self.to_dict()
        for key, change in changes.items():
            if isinstance(change, Mapping):
                merged = {**content.get(key, {}), **change}
                change = {name: entry for name, entry in merged.items() if entry is not None}
            content[key] = change
        return type(self)(**content)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the model's file, so that ``Model(**model.to_dict()) == model``."""
        return {"format": FORMAT, **self.model_dump(by_alias=True, exclude_defaults=True, exclude_none=True)}

    def _checked_copy(self, **update: Any) -> Self:
        changed = self.model_copy(update=update)
        _check_numbers(changed)
        return changed


def _check_numbers(model: Model) -> None:
    numbers = Numbers(model)
    if model.strata:
        check_group_values(model, numbers)


def _finite(name: str, value: object) -> float:
    if not isinstance(value, Real) or not -sys.float_info.max <= cast(float, value) <= sys.float_info.max:
        raise InputError(f"{name}: {reprlib.repr(value)} is not a finite number. Give one, such as 0.5.")
    return float(value)
