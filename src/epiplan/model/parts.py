"""The parts of a model. Each class is one kind of entry in a model file, and `Equations` is the whole."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, NoReturn, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

FORMAT = 1
YEARS_OF_OUTPUT = "years of output per head"
TimeUnit = Literal["day", "week", "month", "year"]
DAYS_IN: dict[str, float] = {"day": 1, "week": 7, "month": 365 / 12, "year": 365}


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


class Grown(Part):
    """An entry with keys that are `later` than the first release. It writes them out only where they are used.

    Saved results and sweep checkpoints know a model by the hash of its keys.
    """

    later: ClassVar[dict[str, object]]

    @model_serializer(mode="wrap")
    def _without_unused(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in write(self).items() if (key, value) not in self.later.items()}


class Parameter(Grown):
    """A number that can change without recompiling. `distribution` states what is unknown about it."""

    later = {"source": ""}
    shorthand = "value"
    value: Finite
    unit: str = ""
    range: tuple[Bound, Bound] | None = None
    distribution: str | None = None
    description: str = ""
    source: str = ""


class Compartment(Part):
    """A share of the population or, with ``population = false``, any other quantity with a memory."""

    shorthand = "initial"
    initial: Expression = "0"
    role: Literal["susceptible", "infected"] | None = None
    population: bool = True
    unit: str = "share of the population"
    description: str = ""


class Quantity(Part):
    """A named expression: a definition, or a measure for the summary."""

    shorthand = "value"
    value: Expression
    unit: str = ""
    description: str = ""


class Cost(Quantity, Grown):
    """A loss per time unit or, by its `kind`, one that is paid once: at the end, or on the greatest value reached."""

    later = {"kind": "running"}
    kind: Literal["running", "final", "peak"] = "running"


class Flow(Part):
    """Movement per time unit from one compartment to another. Either end may be left open."""

    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Expression
    description: str = ""


class Control(Grown):
    """What the planner chooses. It holds `default` under no policy, and until the event `after`.

    A `targeted` measure, such as isolating cases, is no restriction, but a plan's rule switches it on and off.

    In an equilibrium, the people in the compartments `chosen_by` choose it for themselves, and cannot tell these apart.
    """

    later = {"targeted": False, "chosen_by": None}
    min: Expression = "0"
    max: Expression = "1"
    default: Expression | None = None
    after: str | None = None
    restriction: bool = True
    targeted: bool = False
    chosen_by: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    unit: str = ""
    description: str = ""

    @property
    def tiered(self) -> bool:
        """Whether it is an emergency measure, which a rule's tiers set and which is lifted with the emergency."""
        return self.restriction or self.targeted

    @model_validator(mode="before")
    @classmethod
    def _no_restriction_if_targeted(cls, given: object) -> object:
        return {**given, "restriction": False} if isinstance(given, Mapping) and given.get("targeted") else given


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


class Outcomes(Grown):
    """What reports measure, each at an instant."""

    later = dict.fromkeys(("cases", "life_years_lost", "qalys_lost"))
    deaths: Expression | None = None
    output_lost: Expression | None = None
    icu: Expression | None = None
    icu_capacity: Expression | None = None
    cases: Expression | None = None
    life_years_lost: Expression | None = None
    qalys_lost: Expression | None = None


class Stratum(Part):
    """One group. `age` and `region` are as they appear in names, and `outcomes` are per head of the group."""

    label: str
    share: Annotated[float, Field(gt=0, le=1)]
    age: str = ""
    region: str = ""
    outcomes: Outcomes = Field(default_factory=Outcomes)


class Strata(Part):
    """The groups, youngest first, and the plain model's names that they share.

    `controls` gives the flat controls that each plain one became, and `hospitals` the capacity limit of each
    set of groups that shares beds. `varied` are the parameters that were given by group.
    """

    groups: Annotated[Named[Stratum], Field(min_length=1)]
    compartments: tuple[str, ...]
    rest: str | None = None
    costs: tuple[str, ...] = ()
    varied: tuple[str, ...] = ()
    controls: Named[tuple[str, ...]] = Field(default_factory=dict)
    hospitals: Named[Expression] = Field(default_factory=dict)

    def regional_controls(self) -> list[list[str]]:
        """Return, for each region that has any, the controls that are its own."""
        found: dict[str, dict[str, None]] = {}
        for key, group in self.groups.items():
            for plain, names in self.controls.items():
                for name in {f"{plain}_{key}", f"{plain}_{group.region}"} & set(names):
                    found.setdefault(group.region, {})[name] = None
        return [list(names) for names in found.values()]


class Sector(Part):
    """One sector of an economy, with its `share` of value added and, if it can close, its `control`."""

    label: str
    share: Annotated[float, Field(ge=0, le=1)]
    control: str | None = None


class Equations(Grown):
    """The keys of a model that is written out in full. Every instance is a `Model`, which checks them."""

    later = {"by_age": {}, "time_step": None, "economy": {}}
    format: Literal[1] = 1
    name: str = "model"
    title: str = ""
    assumptions: tuple[str, ...] = ()
    time_unit: TimeUnit = "day"
    time_step: Annotated[Finite, Field(gt=0)] | None = None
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
    costs: Named[Cost] = Field(default_factory=dict)
    limits: Named[Expression] = Field(default_factory=dict)
    outcomes: Outcomes = Field(default_factory=Outcomes)
    observed: Named[Expression] = Field(default_factory=dict)
    measures: Named[Quantity] = Field(default_factory=dict)
    by_age: Named[tuple[Finite, ...]] = Field(default_factory=dict)
    strata: Strata | None = None
    economy: Named[Sector] = Field(default_factory=dict)

    @property
    def days_per_unit(self) -> float:
        """Days in the model's time unit."""
        return DAYS_IN[self.time_unit]

    def replace(self, **changes: Any) -> Self:
        """Return another of the same class with some keys changed."""
        content = self.to_dict()
        for key, change in changes.items():
            if isinstance(change, Mapping):
                merged = {**content.get(key, {}), **change}
                change = {name: entry for name, entry in merged.items() if entry is not None}
            content[key] = change
        return type(self)(**content)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that differ from their defaults."""
        return {"format": FORMAT, **self.model_dump(by_alias=True, exclude_defaults=True, exclude_none=True)}


# A transform gives back the class that it was given.
AnyModel = TypeVar("AnyModel", bound=Equations)
