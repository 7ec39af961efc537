"""`solve` for a stratified model: the targeted optimum, beside the best policy that treats all groups alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, sqrt

import numpy as np

from epiplan.compile.system import System
from epiplan.errors import EpiplanError, InputError
from epiplan.model.groups.uniformity import uniform, with_rules
from epiplan.model.transforms.vaccination import allocation_rules
from epiplan.parallel import in_threads, one_blas_thread
from epiplan.progress import announce
from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.direct.solver import TOLERANCE, optimise
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import NO_POLICY, Contingent, Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.frontier.tracing import VALUE_OF_LIFE, Point, Tracer, require_tradeoff
from epiplan.studies.methods import Request

# A frontier runs from the model's value of life divided by this to that value times this.
SPAN = 16.0
# The points put between those three: fewer for a model with many compartments, where each costs seconds.
_POINTS, _FEWER_POINTS, _MANY_COMPARTMENTS = 10, 4, 60


@dataclass(frozen=True, eq=False)
class Solved:
    """The best policy of one system."""

    system: System
    policy: Steps | Contingent
    costs: Mapping[str, float]

    @property
    def loss(self) -> float:
        """The expected discounted loss."""
        return float(sum(self.costs.values()))


@dataclass(frozen=True, eq=False)
class Comparison:
    """The targeted optimum and its rivals. `uniform` is None if no uniform policy meets the limits.

    `rules` are the optima when vaccine is shared by a fixed rule.
    """

    optimum: Optimum
    targeted: Solved
    uniform: Solved | None
    rules: Mapping[str, Solved]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Frontiers:
    """The points of the targeted and the uniform frontier, by name."""

    points: Mapping[str, list[Point]]
    output_unit: str = ""
    discounted: bool = False
    warnings: tuple[str, ...] = ()


def compare(system: System, request: Request) -> Comparison:
    """Solve the restricted problems first, and start the free one from their answers too."""
    model, tolerance = system.model, TOLERANCE if request.tolerance is None else request.tolerance

    def best(own: System, *guesses: Steps | Contingent) -> Optimum:
        limits, every = request.limits, request.change_every
        return optimise(own, limits=limits, change_every=every, tolerance=tolerance, guesses=guesses)

    tied = uniform(model)
    restricted = {} if tied is model else {"uniform": tied}
    restricted |= {name: with_rules(model, rule) for name, rule in allocation_rules(model).items()}
    rivals, warnings = {}, []
    for name, own in ((name, System(each)) for name, each in restricted.items()):
        announce(f"Finding the best {name} policy")
        try:
            policy = best(own).policy if own.controls else NO_POLICY
            rivals[name] = Solved(own, policy, expected_costs(own, policy))
        except InputError as error:
            warnings.append(f"There is no {name} policy to compare with. {error}")
    alike = rivals.pop("uniform", None)
    shared = [spread(system, alike.policy)] if alike else []
    announce("Finding the best targeted policy")
    optimum = best(system, *shared, *[_as_played(system, rival) for rival in rivals.values()])
    if alike and alike.loss < optimum.loss:
        costs = expected_costs(system, shared[0])
        optimum = replace(optimum, policy=shared[0], loss=sum(costs.values()), costs=(costs,))
    targeted = Solved(system, optimum.policy, optimum.costs[0])
    warnings += [
        f"Vaccinating {name} has a lower loss than the allocation found, which changes only with the restrictions."
        for name, rival in rivals.items()
        if rival.loss < targeted.loss - 5 * tolerance * abs(targeted.loss)
    ]
    if alike:
        alike = replace(alike, costs=expected_costs(system, shared[0]))
    return Comparison(optimum, targeted, targeted if tied is model else alike, rivals, tuple(warnings))


def spread(system: System, policy: Steps | Contingent) -> Steps | Contingent:
    """Return a uniform policy as a policy of the stratified system."""
    assert system.model.strata is not None
    plain = {name: family for family, names in system.model.strata.controls.items() for name in names}

    def steps(own: Steps) -> Steps:
        columns = [own.controls.index(name if name in own.controls else plain[name]) for name in system.controls]
        return Steps(system.controls, own.days, own.values[:, columns])

    if isinstance(policy, Steps):
        return steps(policy)
    return replace(policy, before=steps(policy.before), branches=tuple(map(steps, policy.branches)))


def _as_played(system: System, rival: Solved) -> Steps:
    """Return the levels that a rival's rules and controls give the system's controls along its path."""
    path = run(rival.system, rival.policy, rtol=1e-6)
    return Steps(system.controls, path.days, path.values(*system.controls).T)


def trace_both(found: Comparison, request: Request) -> Frontiers:
    """Trace deaths against output for targeted and for uniform policies, side by side."""
    rivals = {"targeted": found.targeted}
    if found.uniform and found.uniform is not found.targeted:
        rivals["uniform"] = found.uniform
    try:
        require_tradeoff(found.targeted.system, VALUE_OF_LIFE)
    except InputError:
        return Frontiers({}, warnings=(f"The frontiers need outcomes.deaths, and a {VALUE_OF_LIFE} in the costs.",))
    try:
        with one_blas_thread():
            tracers = dict(zip(rivals, in_threads(lambda each: _trace(each, request), [*rivals.values()]), strict=True))
    except EpiplanError as error:
        return Frontiers({}, warnings=(f"The frontiers could not be traced. {error}",))
    warnings = tuple(
        f"The {name} frontier lacks {len(tracer.failed)} of its points: the solver did not converge there."
        for name, tracer in tracers.items()
        if tracer.failed
    )
    first = tracers["targeted"]
    return Frontiers({name: each.ordered() for name, each in tracers.items()}, first.unit, first.discounted, warnings)


def _trace(solved: Solved, request: Request) -> Tracer:
    """Search afresh at both ends, then fill the widest gaps from the neighbours' policies."""
    model = solved.system.model
    tracer, entry = (
        Tracer(solved.system, VALUE_OF_LIFE, request.limits, request.change_every),
        model.parameters[VALUE_OF_LIFE],
    )
    tracer.points[entry.value] = tracer.measure(entry.value, solved.policy)
    for factor in (1 / SPAN, SPAN):
        tracer.solve(float(np.clip((entry.value or 1.0) * factor, *entry.range or (0.0, inf))), search=True)
    for _ in range(_FEWER_POINTS if len(model.compartments) > _MANY_COMPARTMENTS else _POINTS):
        gaps = [
            (tracer.distance(a, b), sqrt(a.value * b.value) or b.value / 4)
            for a, b in pairwise(tracer.ordered())
            if b.value > 1.15 * a.value
        ]
        if untried := [gap for gap in gaps if gap[1] not in tracer.failed]:
            tracer.solve(max(untried)[1], search=False)
    tracer.share_policies(entry.value)
    return tracer
