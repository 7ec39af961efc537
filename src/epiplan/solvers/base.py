"""What every method of solving is asked, and what it answers.

This module loads no compiler, so that a sweep can check its options and start its workers quickly.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, Generic, Protocol, TypedDict, TypeVar, cast

from epiplan.arguments import Give, Within
from epiplan.arrays import Floats
from epiplan.errors import InputError, flag, suggest
from epiplan.model.numbers import MAX_DAYS
from epiplan.model.schema import Model
from epiplan.report.content import Account
from epiplan.report.figures import Figures
from epiplan.solvers.registry import AUTO, METHODS

if TYPE_CHECKING:
    from epiplan.compile.system import System
    from epiplan.solvers.simulation.policies import Policy

Found = TypeVar("Found")

# The default relative error in the loss of a path.
TOLERANCE = 2e-4
# An error above this share of the loss is warned of.
ROUGH = 1e-3


class PolicyOptions(TypedDict, total=False):
    """What a policy is allowed to do. Every study that finds one takes these as keywords."""

    limits: Annotated[Sequence[str] | str, Give("a list of inequalities, such as ['I <= 0.05']", default=())]
    """Inequalities that must hold at all times, such as ``"I <= 0.05"``, or on a total: ``"total(u) <= 30"``."""
    icu_limit: Annotated[bool, Give("true or false", default=False)]
    """Keep intensive care within capacity at all times."""
    output_budget: Annotated[float, Within(0, remedy="years of output per head, such as 0.05")] | None
    """The most output that may be lost, undiscounted, in years of output per head."""
    change_every: Annotated[float, Within(0.01, MAX_DAYS, cause="The policy cannot change every {} days")] | None
    """The days between the times at which the policy may change."""


class SolveOptions(PolicyOptions, total=False):
    """All that a method is asked. A public function checks it once; an option that is absent or None is not set."""

    max_days: Annotated[float, Within(0, math.inf, cause="A lockdown cannot last at most {} days")] | None
    """The longest lockdown, for the window method."""
    tolerance: Annotated[float, Within(1e-8, 0.1, cause="The tolerance cannot be {}")] | None
    """The relative error in the loss at which refinement stops. Each method has its own default."""


# Options that only some methods take. The others refuse them, and "auto" picks the first that does.
ONLY_FOR: dict[str, tuple[str, ...]] = {"max_days": ("window",)}


@dataclass(frozen=True)
class Answer(Generic[Found]):
    """A method's policy, its expected `costs` from the shared simulator, and the numerical `error` of their sum.

    `found` is the method's own evidence, for its `describe`. `figures` join the summary of the result, and `arrays`
    are saved with it, for `restore`.
    """

    method: str
    policy: "Policy"
    costs: Mapping[str, float]
    error: float
    found: Found
    figures: Figures = field(default_factory=Figures)
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def loss(self) -> float:
        """The expected discounted loss."""
        return float(sum(self.costs.values()))

    def cautions(self, options: SolveOptions) -> tuple[str, ...]:
        """Return the warnings, with one for a large error that no tolerance has allowed."""
        if options.get("tolerance") or not self.error > ROUGH * abs(self.loss) > 0:
            return self.warnings
        rough = (
            f"The loss is known only to about {self.error / abs(self.loss):.1%}. Give a smaller --tolerance to go "
            "further, or try another --method."
        )
        return (*self.warnings, rough)


class Method(Protocol[Found]):
    """A way to find the best policy for any model. `registry.METHODS` lists them."""

    def solve(self, system: "System", options: SolveOptions) -> Answer[Found]:
        """Find a policy that keeps to every option, or raise `NotApplicableError` or `ConvergenceError`."""

    def describe(self, system: "System", options: SolveOptions, answer: Answer[Found]) -> Account:
        """Say how the answer was found and checked, with any tables and charts of the method's own."""

    def restore(self, model: Model, arrays: Mapping[str, Floats]) -> "Policy":
        """Rebuild the policy from an answer's arrays, which may have been loaded from disk."""


class NotApplicableError(InputError):
    """A method cannot solve this problem. `reason` says why, without the remedy."""

    def __init__(self, method: str, reason: str) -> None:
        super().__init__(f"The {method} method does not apply: {reason}. Use --method direct.")
        self.method, self.reason = method, reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.method, self.reason)


def set_in(options: SolveOptions) -> dict[str, object]:
    """Return the options that are set. A budget of 0 is."""
    return {name: value for name, value in options.items() if value or type(value) in (int, float)}


def method_named(name: str) -> Method[Any]:
    """Import a method of the registry."""
    _require_known(name, [AUTO, *METHODS])
    return cast(Method[Any], import_module(f"epiplan.solvers.{name}.method").METHOD)


def choose(name: str, options: SolveOptions, known: Sequence[str] = ()) -> str:
    """Return the name of the method to run, or raise `InputError` if it is not `known` or refuses an option."""
    _require_known(name, known or [AUTO, *METHODS])
    for option, takers in ONLY_FOR.items():
        if option in set_in(options) and name not in takers:
            if name == AUTO:
                return choose(takers[0], options)
            raise InputError(f"{flag(option)} is not for the {name} method. Use --method {takers[0]}, or leave it out.")
    return name


def taken_by(name: str, options: SolveOptions) -> SolveOptions:
    """Return the options without those that are only for other methods."""
    return cast(SolveOptions, {key: value for key, value in options.items() if name in ONLY_FOR.get(key, (name,))})


def _require_known(name: str, known: Sequence[str]) -> None:
    if name not in known:
        raise InputError(f"{name!r} is not a method. {suggest(name, known)}")
