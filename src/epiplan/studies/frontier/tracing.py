"""Traces the best policy as the value of life varies, and finds where it changes kind."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError, suggest
from epiplan.model.expressions import total
from epiplan.model.groups.economy import beyond_output, output_price
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.structure import costs_as_definitions, formulas, infection_flows, reached
from epiplan.model.transforms.valuation import VALUE_OF_LIFE
from epiplan.progress import announce
from epiplan.solvers.base import SolveOptions
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.limits import Limits, gather_limits, require_decision
from epiplan.solvers.simulation.cuts import tightness
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import NO_POLICY, Contingent, Policy, Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.frontier.result import FrontierFigures

OPEN, MITIGATE, SUPPRESS = "no restriction", "mitigate", "suppress"
# A policy suppresses if it leaves less than this share of the infections that doing nothing would bring.
SUPPRESSED = 0.25
_TOLERANCE = 1e-3
_PRECISION = 1.02  # the ratio of two values of life between which a change of kind counts as located
_WIDE_GAP, _JUMP = 0.12, 0.1  # distances between neighbours, as shares of the frontier's extent
_MOST_POINTS = 40
_BEYOND = "tally_beyond"


@dataclass(frozen=True, eq=False)
class Point:
    """A policy with its expected deaths (a share of the population), its lost output, and its loss at `value`.

    `beyond_output` is what sectors cost in learning and private life, in the unit of output. `tightest` has its levels
    when it restricts most.
    """

    value: float
    policy: Policy
    loss: float
    deaths: float
    output_lost: float
    beyond_output: float
    restriction_days: float
    kind: str
    tightest: Floats

    @property
    def cost(self) -> float:
        """What the frontier sets against deaths."""
        return self.output_lost + self.beyond_output


@dataclass(frozen=True)
class Change:
    """The best policy changes kind between the values of two neighbours; it is `abrupt` if nothing lies between."""

    below: Point
    above: Point
    abrupt: bool

    @property
    def value(self) -> float:
        """The value of life at the change."""
        return math.sqrt(self.below.value * self.above.value) or self.above.value / 2


@dataclass(frozen=True, eq=False)
class Curve:
    """The best policy at each value of life, ascending, with other policies `placed` at the system's own value.

    `failed` lists the values at which the solver did not converge. Totals are `discounted` only where they
    would otherwise have no end.
    """

    system: System
    limits: Limits
    parameter: str
    points: tuple[Point, ...]
    changes: tuple[Change, ...]
    placed: Mapping[str, Point]
    failed: tuple[float, ...]
    output_unit: str
    discounted: bool

    @property
    def value(self) -> float:
        """The system's own value of life."""
        return self.system.model.parameters[self.parameter].value

    @property
    def chosen(self) -> Point:
        """The point at the system's own value of life."""
        return min(self.points, key=lambda point: abs(point.value - self.value))

    @property
    def figures(self) -> FrontierFigures:
        """The kind of the best policy, and where it changes."""
        changes = [
            {"value": c.value, "from": c.below.kind, "to": c.above.kind, "abrupt": c.abrupt} for c in self.changes
        ]
        units = {"kind_changes": self.system.model.parameters[self.parameter].unit}
        return FrontierFigures("", units, policy_kind=self.chosen.kind, kind_changes=changes)


def require_tradeoff(system: System, parameter: str) -> None:
    """Raise `InputError` unless the model weighs deaths against other costs by the parameter."""
    model = system.model
    require_decision(model)
    priced = sorted(reached(formulas(model), model.costs) & model.parameters.keys())
    if parameter not in priced:
        raise InputError(
            f"The costs of {model.name} have no parameter {parameter!r}. Name its value of life with "
            f"`epiplan frontier --parameter`. {suggest(parameter, priced)}"
        )
    if model.outcomes.deaths is None:
        raise InputError(f"{model.name} does not say what deaths are. Add outcomes.deaths.")
    if model.parameters[parameter].value < 0:
        raise InputError(f"{parameter} is negative, so it is not a value of life. Make it 0 or more.")


def trace(
    system: System,
    options: SolveOptions,
    parameter: str = VALUE_OF_LIFE,
    *,
    values: Sequence[float] | None = None,
    policies: Mapping[str, Policy] | None = None,
    best: Steps | Contingent | None = None,
) -> Curve:
    """Find the frontier of a system.

    Parameters
    ----------
    values
        The values of life to solve at, besides the system's own. By default they span 1/64 to 64 times that, and
        more are added where the frontier has gaps. Changes of kind are located either way.
    policies
        Policies to place beside it, by name. Doing nothing always is.
    best
        The optimum at the system's own value, if it is known.
    """
    require_tradeoff(system, parameter)
    tracer = Tracer(system, options, parameter)
    own = system.model.parameters[parameter].value
    placed = tracer.place(policies or {})
    for value in () if values is None else values:
        tracer.at(value)
    if best is None:
        best = optimise(system, options).policy
    tracer.points[own] = tracer.measure(own, best)
    if values is None:
        tracer.spread(own)
    for value in () if values is None else sorted(values):
        tracer.solve(float(value), search=True)
    tracer.share_policies(own)
    tracer.fill(gaps=values is None)
    tracer.share_policies(own)
    points = tracer.ordered()
    changes = [Change(a, b, tracer.distance(a, b) > _JUMP) for a, b in pairwise(points) if a.kind != b.kind]
    limits, failed = gather_limits(system.model, options), tuple(sorted(tracer.failed))
    return Curve(
        system, limits, parameter, tuple(points), tuple(changes), placed, failed, tracer.unit, tracer.discounted
    )


class Tracer:
    """The points of a frontier so far."""

    def __init__(self, system: System, options: SolveOptions, parameter: str) -> None:
        self.model, self.parameter, self.options = system.model, parameter, options
        self.points: dict[float, Point] = {}
        self.failed: set[float] = set()
        self.unit = YEARS_OF_OUTPUT if self.model.outcomes.output_lost else self.model.loss_unit
        rates = zip(self.model.events.values(), system.numbers.event_rates, strict=True)
        ends = any(event.ends and rate > 0 and not event.after for event, rate in rates)
        self.discounted = math.isinf(system.numbers.horizon) and not ends
        self._tally = self._tallying()
        self._unchecked = expected_costs(self._tally, NO_POLICY, rtol=1e-7)["tally_infections"]

    def _tallying(self) -> System:
        """Return the system whose costs are the totals that the frontier shows."""
        model, named = self.model, formulas(self.model)
        unpriced = {
            f"tally_output_{name}": {"value": name, "kind": cost.kind}
            for name, cost in model.costs.items()
            if self.parameter not in reached(named, [name])
        }
        lost = model.outcomes.output_lost
        totals = {
            "tally_deaths": model.outcomes.deaths,
            "tally_infections": total(infection_flows(model) or [f"({model.outcomes.deaths})"]),
            **({"tally_output": f"({lost}) * {model.days_per_unit} / 365"} if lost else unpriced),
        }
        if lost and (beyond := beyond_output(model)):
            totals[_BEYOND] = f"({total(beyond)}) * {model.days_per_unit} / 365 / {output_price('economy', model)!r}"
        tables = {"costs": dict.fromkeys(model.costs) | totals, "measures": dict.fromkeys(model.measures)}
        discount = model.discount if self.discounted else "0"
        return System(model.replace(**tables, definitions=costs_as_definitions(model), discount=discount))

    def at(self, value: float) -> System:
        return System(self.model.with_parameters({self.parameter: value}))

    def ordered(self) -> list[Point]:
        return [self.points[value] for value in sorted(self.points)]

    def measure(self, value: float, policy: Policy) -> Point:
        system = self.at(value)
        totals = expected_costs(self._tally, policy, rtol=1e-7)
        beyond = totals.pop(_BEYOND, 0.0)
        deaths, infections, *output = totals.values()
        path, loss = run(system, policy, rtol=1e-6), sum(expected_costs(system, policy).values())
        days, tightest = path.restricted()[2], path.controls[tightness(path).argmax()]
        kind = OPEN if not days else SUPPRESS if infections < SUPPRESSED * self._unchecked else MITIGATE
        return Point(value, policy, loss, deaths, sum(output), beyond, days, kind, tightest)

    def place(self, policies: Mapping[str, Policy]) -> dict[str, Point]:
        """Measure doing nothing and other policies at the model's own value of life."""
        own = self.model.parameters[self.parameter].value
        return {name: self.measure(own, policy) for name, policy in {"Do nothing": NO_POLICY, **policies}.items()}

    def solve(self, value: float, *, search: bool) -> None:
        """Add a point, starting from its neighbours' policies and, with `search`, from the solver's own starts."""
        if value in self.points:
            return
        announce(f"Tracing the frontier: {self.parameter} {value:.3g}")
        known = self.ordered()
        near = [p for p in known if p.value < value][-1:] + [p for p in known if p.value > value][:1]
        guesses = [point.policy for point in near if isinstance(point.policy, Steps | Contingent)]
        try:
            found = optimise(self.at(value), self.options, guesses=guesses, search=search, aim=_TOLERANCE)
        except ConvergenceError:
            self.failed.add(value)
        else:
            self.points[value] = self.measure(value, found.policy)

    def spread(self, own: float) -> None:
        """Step out by factors of 4, and further than three steps while a kind of policy is still missing."""
        low, high = self.model.parameters[self.parameter].range or (0.0, math.inf)
        for factor, last_kind in ((0.25, OPEN), (4.0, SUPPRESS)):
            for step in range(1, 6):
                value = float(np.clip((own or 1.0) * factor**step, low, high))
                self.solve(value, search=True)
                kind = self.points[value].kind if value in self.points else None
                if kind == last_kind and (kind == OPEN or step >= 3):
                    break

    def distance(self, a: Point, b: Point) -> float:
        extent = np.ptp([(point.deaths, point.cost) for point in self.points.values()], axis=0)
        return float(np.hypot(*np.array([a.deaths - b.deaths, a.cost - b.cost]) / (extent + 1e-300)))

    def fill(self, *, gaps: bool) -> None:
        """Bisect each change of kind and then, with `gaps`, the widest stretches without a point."""
        for _ in range(_MOST_POINTS):
            wanted = []
            for a, b in pairwise(self.ordered()):
                middle = math.sqrt(a.value * b.value) or b.value / 8
                changes, gap = a.kind != b.kind, self.distance(a, b)
                wide = gaps and gap > _WIDE_GAP and b.value > 1.1 * a.value
                if (wide or (changes and b.value > _PRECISION * a.value)) and middle not in self.failed:
                    wanted.append((changes, gap, middle))
            if not wanted:
                return
            self.solve(max(wanted)[2], search=False)

    def share_policies(self, own: float) -> None:
        """Give each value its neighbour's policy if that is better there, as it is after a poor local optimum."""
        values = sorted(self.points)
        for source, target in (*pairwise(values), *pairwise(reversed(values))):
            offered, held = self.points[source], self.points[target]
            loss = sum(expected_costs(self.at(target), offered.policy, rtol=1e-7).values())
            if loss < held.loss - (_TOLERANCE if target == own else 1e-6) * abs(held.loss):
                self.points[target] = replace(offered, value=target, loss=loss)
