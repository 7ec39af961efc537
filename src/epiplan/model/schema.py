"""The model: one immutable object, whether it comes from a file or from Python."""

import reprlib
import sys
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, Self, TypeVar, cast, get_args

from pydantic import BaseModel, ValidationError

from epiplan.arguments import Values, check
from epiplan.errors import InputError, suggest
from epiplan.model.checks import check_structure
from epiplan.model.distributions import is_distribution, stated, with_point_value
from epiplan.model.expansion import Additions, inherited
from epiplan.model.groups.grouping import named_files
from epiplan.model.numbers import Numbers
from epiplan.model.parts import FORMAT as FORMAT
from epiplan.model.parts import YEARS_OF_OUTPUT as YEARS_OF_OUTPUT
from epiplan.model.parts import Equations, FrozenDict
from epiplan.model.strata import own_parameters, spread_initial
from epiplan.model.transforms.tabling import Tables, tabled

_Keys = TypeVar("_Keys", bound=BaseModel)
_REMEDIES = {
    "string_type": "Write text in quotes.",
    "float_type": "Write a plain number, without quotes.",
    "finite_number": "Write a finite number.",
    "dict_type": "Write a table of named entries.",
    "model_type": "Write a table, such as { key = value }.",
    "tuple_type": "Write a list in square brackets.",
}


class Model(Equations):
    """An epidemic, the controls on it and what they cost.

    With ``groups``, the equations are written out for each group, and `strata` lists the groups.

    Parameters
    ----------
    **content
        The keys of a model file, with dictionaries for its tables.

    Attributes
    ----------
    parameters, compartments, controls, definitions, flows, events, costs, limits, observed, measures
        Each table of the file, from a name to its entry.
    format, name, title, assumptions, time_unit, time_step, loss_unit, discount, horizon, span, outcomes, by_age
        The other keys of the file.
    strata
        The groups of a stratified model, or None.
    economy
        The sectors of a model that has any.

    Raises
    ------
    InputError
        If the model is not valid. The message names the key and the remedy.

    Examples
    --------
    >>> sir = epiplan.Model(
    ...     parameters={"transmission": 0.3},
    ...     compartments={"S": "rest", "I": 0.01, "R": 0},
    ...     flows={
    ...         "infection": {"from": "S", "to": "I", "rate": "transmission * S * I"},
    ...         "recovery": {"from": "I", "to": "R", "rate": "I / 10"},
    ...     },
    ... )
    >>> sir.flows["recovery"].rate
    'I / 10'
    >>> epiplan.Model(extends="lockdown", parameters={"fatality": 0.02}).parameters["fatality"].value
    0.02
    """

    def __init__(self, /, **content: Any) -> None:
        given = content.get("format", FORMAT)
        if isinstance(given, int) and given > FORMAT:
            raise InputError(f"format: {given} is newer than this epiplan reads ({FORMAT}). Upgrade epiplan.")
        content = inherited(content)
        for key, _, _ in named_files(content):
            raise InputError(
                f"{key}: only a model file that is opened from disk may name a file. Write the numbers in its place; "
                "`epiplan models FILE` does that."
            )
        if tables := tabled(content):
            content = _validated(Tables, parameters=tables).written_into(content)
        if asked := {key: content.pop(key) for key in Additions.model_fields if key in content}:
            content = dict(_validated(Additions, **asked).applied(Model(**content)))
        if isinstance(content.get("parameters"), Mapping):
            content["parameters"] = {name: with_point_value(name, p) for name, p in content["parameters"].items()}
        try:
            super().__init__(**content)
        except ValidationError as error:
            raise InputError(_explain(error, Model)) from None
        check_structure(self)
        Numbers(self).check_groups()

    days_per_unit = Equations.days_per_unit

    def with_parameters(self, values: Mapping[str, float | str] | None = None, /, **named: float | str) -> Self:
        """Return the model with other parameter values.

        A number fixes a parameter. Text such as ``"0.5..0.8"`` states its distribution, with the median as its value.
        In a stratified model, ``NAME_GROUP`` sets any parameter for one group.

        Parameters
        ----------
        values, **named
            The new values by name, as a mapping, as keywords, or both.

        Returns
        -------
        Model
            A copy, which needs no new compiling.

        Examples
        --------
        >>> model = epiplan.load_model("lockdown").with_parameters(fatality=0.02, effectiveness="0.4..0.8")
        >>> model.parameters["fatality"].value, model.parameters["effectiveness"].value
        (0.02, 0.6)
        """
        given = {**_by_name("values", values or {}), **named}
        if self.strata and (added := own_parameters(self, given)):
            return self.replace(**added).with_parameters(given)
        parameters = dict(self.parameters)
        for name, value in given.items():
            if name in self.definitions and name not in parameters:
                raise InputError(
                    f"{name} has no one value to set in {self.name}: it is a definition, or follows a table. Change it "
                    "in the file, or multiply it there by a parameter and set that."
                )
            if name not in parameters:
                raise InputError(f"{self.name} has no parameter {name!r}. {suggest(name, parameters)}")
            if isinstance(value, str) and is_distribution(value):
                update = {"value": stated(name, value, parameters[name].range).median, "distribution": value}
            else:
                update = {"value": _finite(name, value), "distribution": None}
            parameters[name] = parameters[name].model_copy(update=update | {"source": ""})
        return self._checked_copy(parameters=FrozenDict(parameters))

    def with_initial(self, state: Mapping[str, float]) -> Self:
        """Return the model starting from another state; a compartment marked "rest" takes up the change.

        Parameters
        ----------
        state
            Shares of the population, by compartment. In a stratified model, a plain name sets that share of each group.

        Returns
        -------
        Model
            A copy in which the compartments that are not named start as before.

        Examples
        --------
        >>> epiplan.load_model("lockdown").with_initial({"I": 0.02}).compartments["I"].initial
        '0.02'
        """
        compartments = dict(self.compartments)
        checked = {name: _finite(name, value) for name, value in _by_name("state", state).items()}
        for name, text in spread_initial(self, checked).items():
            if name not in compartments:
                raise InputError(f"{self.name} has no compartment {name!r}. {suggest(name, compartments)}")
            compartments[name] = compartments[name].model_copy(update={"initial": text})
        return self._checked_copy(compartments=FrozenDict(compartments))

    def replace(self, **changes: Any) -> Self:
        """Return the model with some keys changed.

        Parameters
        ----------
        **changes
            Keys of a model file. Tables are merged by entry, and None removes an entry.

        Returns
        -------
        Model
            A new model, checked as a whole.

        Examples
        --------
        >>> waning = {"from": "R", "to": "S", "rate": "R / 365"}
        >>> epiplan.load_model("sird").replace(flows={"waning": waning}).flows["waning"].rate
        'R / 365'
        """
        return super().replace(**changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the model's file.

        Returns
        -------
        dict
            The keys that differ from their defaults, as plain data.

        Examples
        --------
        >>> model = epiplan.load_model("lockdown")
        >>> epiplan.Model(**model.to_dict()) == model
        True
        """
        return super().to_dict()

    def _checked_copy(self, **update: Any) -> Self:
        changed = self.model_copy(update=update)
        Numbers(changed).check_groups()
        return changed


def _validated(kind: type[_Keys], **content: Any) -> _Keys:
    try:
        return kind(**content)
    except ValidationError as error:
        raise InputError(_explain(error, kind)) from None


def _by_name(name: str, given: Any) -> Any:
    """Return a mapping, or a pandas Series, as a dictionary."""
    return check(name, dict(given) if hasattr(given, "keys") else given, Values)


def _finite(name: str, value: object) -> float:
    if not isinstance(value, Real) or not -sys.float_info.max <= cast(float, value) <= sys.float_info.max:
        raise InputError(f"{name}: {reprlib.repr(value)} is not a finite number. Give one, such as 0.5.")
    return float(value)


def _explain(error: ValidationError, root: type[BaseModel]) -> str:
    """Describe the first problem. An unknown key comes before a missing one, which it usually explains."""
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    place = problem["loc"]
    key = ".".join(map(str, place))
    if problem["type"] == "extra_forbidden":
        compact = ("extends", *Additions.model_fields) if len(place) == 1 else ()
        known = [*_keys_at(root, place[:-1]), *compact]
        return f"{key}: unknown key. {suggest(str(place[-1]), known)}"
    if problem["type"] == "missing":
        return f"{key}: missing. Add it; `epiplan models lockdown` prints an example."
    said = problem["msg"].removeprefix("Value error, ")
    remedy = _REMEDIES.get(problem["type"], f"{said[:1].upper()}{said[1:]}.")
    return f"{key}: {reprlib.repr(problem['input'])} cannot be used. {remedy}"


def _keys_at(owner: type[BaseModel], place: tuple[str | int, ...]) -> list[str]:
    for step in place:
        if step in owner.model_fields:
            owner = next(_classes(owner.model_fields[str(step)].annotation), owner)
    return [field.alias or name for name, field in owner.model_fields.items()]


def _classes(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _classes(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
