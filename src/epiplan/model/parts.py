"""The parts of a model. Each class is one kind of entry in a model file."""

from typing import Annotated, Any, ClassVar, Literal, NoReturn, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def _as_expression(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if not abs(value) <= 1e300:
        raise ValueError("a number must be finite, and at most 1e300 in size")
    return repr(float(value))


Expression = Annotated[str, BeforeValidator(_as_expression)]
Finite = Annotated[float, Field(allow_inf_nan=False, strict=True)]
Bound = Annotated[float, Field(strict=True)]
Value = TypeVar("Value")


class FrozenDict(dict[str, Value]):
    """A dictionary that cannot be changed and, unlike a mapping proxy, can be pickled."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A model cannot be changed. Use with_parameters() or replace() to make another.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


Named = Annotated[dict[str, Value], AfterValidator(FrozenDict)]


class Part(BaseModel):
    """An immutable entry. One that has a `shorthand` key may be written as that key's value alone."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", populate_by_name=True, validate_default=True, defer_build=True
    )
    shorthand: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: object) -> object:
        return {cls.shorthand: given} if cls.shorthand and isinstance(given, str | int | float) else given


class Parameter(Part):
    """A number that can change without recompiling. `distribution` states what is unknown about it."""

    shorthand = "value"
    value: Finite
    unit: str = ""
    range: tuple[Bound, Bound] | None = None
    distribution: str | None = None
    description: str = ""


class Compartment(Part):
    """A share of the population or, with ``population = false``, any other quantity with a memory."""

    shorthand = "initial"
    initial: Expression = "0"
    role: Literal["susceptible", "infected"] | None = None
    population: bool = True
    unit: str = "share of the population"
    description: str = ""


class Quantity(Part):
    """A named expression: a definition, a cost, or a measure for the summary."""

    shorthand = "value"
    value: Expression
    unit: str = ""
    description: str = ""


class Flow(Part):
    """Movement per time unit from one compartment to another. Either end may be left open."""

    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Expression
    description: str = ""


class Control(Part):
    """What the planner chooses. It holds `default` under no policy, and until the event `after`."""

    min: Expression = "0"
    max: Expression = "1"
    default: Expression | None = None
    after: str | None = None
    restriction: bool = True
    unit: str = ""
    description: str = ""


class Event(Part):
    """A change of phase at a time (`at`), a threshold (`when`) or a Poisson `rate`, whichever comes first.

    In expressions the event's name is 0 before it and 1 after.
    """

    at: Expression | None = None
    when: Expression | None = None
    rate: Expression | None = None
    after: str | None = None
    jump: Named[Expression] = Field(default_factory=dict)
    ends: bool = False
    repeats: bool = False
    description: str = ""


class Outcomes(Part):
    """What reports measure, each at an instant."""

    deaths: Expression | None = None
    output_lost: Expression | None = None
    icu: Expression | None = None
    icu_capacity: Expression | None = None
