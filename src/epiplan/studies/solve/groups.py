"""`solve` for a model with groups or sectors: the targeted optimum, beside the best policy that treats all alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, sqrt

import numpy as np
import pandas as pd

from epiplan.compile.system import System
from epiplan.errors import EpiplanError, InputError
from epiplan.model.groups.uniformity import families, uniform, with_rules
from epiplan.model.transforms.vaccination import allocation_rules
from epiplan.model.transforms.valuation import VALUE_OF_LIFE
from epiplan.parallel import in_threads, one_blas_thread
from epiplan.progress import announce
from epiplan.report.figures import Figures, joined, only, suffixed
from epiplan.solvers.base import TOLERANCE, SolveOptions
from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.limits import ROUNDING
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.policies import NO_POLICY, Contingent, Steps
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import Arrivals, run
from epiplan.studies.frontier.tracing import Tracer, require_tradeoff
from epiplan.studies.paths.groups import running_totals
from epiplan.studies.paths.scenarios import Followed
from epiplan.studies.solve.result import Solved, SolveFigures

# A frontier runs from the model's value of life divided by this to that value times this.
SPAN = 16.0
# The points put between those three: fewer for a model with many compartments, where each costs seconds.
_POINTS, _FEWER_POINTS, _MANY_COMPARTMENTS = 10, 4, 60
_OVER = 1e-6  # the share infected below which an epidemic is no longer shown


@dataclass(frozen=True, eq=False)
class Best:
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

    `rules` are the optima when vaccine is shared by a fixed rule, and `better` names those that beat the targeted one.
    `impossible` says why a rival has no optimum.
    """

    optimum: Optimum
    targeted: Best
    uniform: Best | None
    rules: Mapping[str, Best]
    impossible: Mapping[str, str]
    better: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Targeting:
    """What `solve` finds out about a stratified model.

    `scenarios` are the targeted policy's and the uniform one's, `rules` those of the fixed ways to share a vaccine,
    and `burden` has a row for each group. `tracers` hold the frontiers, unless `untraced` is why not.
    """

    rivals: Comparison
    scenarios: Mapping[str, Followed]
    rules: Mapping[str, Followed]
    burden: pd.DataFrame
    tracers: Mapping[str, Tracer]
    untraced: str
    figures: Figures


def compare(system: System, options: SolveOptions) -> Comparison:
    """Solve the restricted problems first, and start the free one from their answers too."""
    model, tolerance = system.model, options.get("tolerance") or TOLERANCE
    tied = uniform(model)
    restricted = {} if tied is model else {"uniform": tied}
    restricted |= {name: with_rules(model, rule) for name, rule in allocation_rules(model).items()}
    rivals, impossible = {}, {}
    for name, own in ((name, System(each)) for name, each in restricted.items()):
        announce(f"Finding the best {name} policy")
        try:
            policy = optimise(own, options).policy if own.controls else NO_POLICY
            rivals[name] = Best(own, policy, expected_costs(own, policy))
        except InputError as error:
            impossible[name] = str(error)
    alike = rivals.pop("uniform", None)
    shared = [spread(system, alike.policy)] if alike else []
    announce("Finding the best targeted policy")
    optimum = optimise(system, options, guesses=[*shared, *[_as_played(system, rival) for rival in rivals.values()]])
    if alike and alike.loss < optimum.loss:
        costs = expected_costs(system, shared[0])
        optimum = replace(optimum, policy=shared[0], loss=sum(costs.values()), costs=costs)
    targeted = Best(system, optimum.policy, optimum.costs)
    better = [name for name, rival in rivals.items() if rival.loss < targeted.loss - 5 * tolerance * abs(targeted.loss)]
    if alike:
        alike = replace(alike, costs=expected_costs(system, shared[0]))
    return Comparison(optimum, targeted, targeted if tied is model else alike, rivals, impossible, tuple(better))


def spread(system: System, policy: Steps | Contingent) -> Steps | Contingent:
    """Return a uniform policy as a policy of the stratified system."""
    plain = {name: family for family, names in families(system.model).items() for name in names}

    def steps(own: Steps) -> Steps:
        columns = [own.controls.index(name if name in own.controls else plain[name]) for name in system.controls]
        return Steps(system.controls, own.days, own.values[:, columns])

    if isinstance(policy, Steps):
        return steps(policy)
    return replace(policy, before=steps(policy.before), branches=tuple(map(steps, policy.branches)))


def _as_played(system: System, rival: Best) -> Steps:
    """Return the levels that a rival's rules and controls give the system's controls along its path."""
    path = run(rival.system, rival.policy, rtol=1e-6)
    return Steps(system.controls, path.days, path.values(*system.controls).T)


def days_shown(rivals: Comparison, arrivals: Arrivals | None) -> float | None:
    """End an endless path with the epidemic, since vaccine priorities that no longer matter never settle."""
    system = rivals.targeted.system
    if not rivals.rules or np.isfinite(system.numbers.span):
        return None
    path = run(system, rivals.targeted.policy, arrivals=arrivals)
    going = path.days[path.outcomes()["infected"] > _OVER]
    return float(max(going.max(initial=364.0), path.restricted()[1] or 0.0))


def examine(rivals: Comparison, solved: Solved, arrivals: Arrivals | None, frontiers: bool) -> Targeting:
    """Follow the rivals beside the targeted optimum, and work out who bears the cost."""
    best, system = solved.scenarios["best"], rivals.targeted.system
    unit, scenarios = system.model.loss_unit, {"best": best}

    def follow(own: System, policy: Steps | Contingent, costs: Mapping[str, float]) -> Followed:
        return Followed(run(own, policy, arrivals=arrivals, span=best.path.times[-1]), costs)

    alike, extra = Scenario(unit, loss=None), None
    if rivals.uniform:
        scenarios["uniform"] = follow(system, spread(system, rivals.uniform.policy), rivals.uniform.costs)
        alike = scenarios["uniform"].figures
        extra = alike.loss - best.figures.loss
        extra = extra if extra > ROUNDING * abs(alike.loss) else 0.0
    burden = _burden(scenarios) if system.model.strata else pd.DataFrame()
    rules = {name: follow(rule.system, rule.policy, rule.costs) for name, rule in rivals.rules.items()}
    figures = joined(
        solved.figures,
        SolveFigures(basic_reproduction=basic_reproduction(system)),
        suffixed(alike, "_uniform"),
        SolveFigures(unit, loss_from_uniformity=extra),
        SolveFigures(groups=burden.to_dict("records")) if system.model.strata else Figures(),
        *(
            suffixed(only(rule.figures, ("loss", "deaths", "output_lost")), f"_{name.replace(' ', '_')}")
            for name, rule in rules.items()
        ),
    )
    tracers, untraced = _trace_both(rivals, solved.options) if frontiers else ({}, "")
    return Targeting(rivals, scenarios, rules, burden, tracers, untraced, figures)


def _burden(scenarios: Mapping[str, Followed]) -> pd.DataFrame:
    """Return each group's loss, costs, deaths and lost output, per head of the group."""
    model = scenarios["best"].path.system.model
    assert model.strata is not None
    groups = model.strata.groups
    shares = np.array([group.share for group in groups.values()])
    frame = pd.DataFrame({"group": [group.label for group in groups.values()], "population": shares})
    for suffix, each in zip(("", "_uniform"), scenarios.values(), strict=False):
        kinds = {
            f"cost_{name}": np.array([(each.costs or {}).get(f"{name}_{key}", 0.0) for key in groups]) / shares
            for name in model.strata.costs
        }
        columns = {"loss": sum(kinds.values()), **kinds}
        if "deaths" in each.path.totals:
            columns["deaths"] = running_totals(each.path, "deaths")[:, -1]
        if "output_lost" in each.path.totals:
            columns["output_lost"] = running_totals(each.path, "output_lost")[:, -1] * model.days_per_unit / 365
        frame = frame.assign(**{name + suffix: values for name, values in columns.items()})
    frame["part_of_loss"] = frame["loss"] * shares / (float(frame["loss"] @ shares) or 1.0)
    return frame.assign(gain=frame["loss_uniform"] - frame["loss"]) if "uniform" in scenarios else frame


def _trace_both(found: Comparison, options: SolveOptions) -> tuple[dict[str, Tracer], str]:
    """Trace deaths against output for targeted and for uniform policies, side by side, or say why not."""
    rivals = {"targeted": found.targeted}
    if found.uniform and found.uniform is not found.targeted:
        rivals["uniform"] = found.uniform
    try:
        require_tradeoff(found.targeted.system, VALUE_OF_LIFE)
    except InputError:
        return {}, f"The frontiers need outcomes.deaths, and a {VALUE_OF_LIFE} in the costs."
    try:
        with one_blas_thread():
            return dict(
                zip(rivals, in_threads(lambda each: _trace(each, options), [*rivals.values()]), strict=True)
            ), ""
    except EpiplanError as error:
        return {}, f"The frontiers could not be traced. {error}"


def _trace(solved: Best, options: SolveOptions) -> Tracer:
    """Search afresh at both ends, then fill the widest gaps from the neighbours' policies."""
    model = solved.system.model
    tracer, entry = Tracer(solved.system, options, VALUE_OF_LIFE), model.parameters[VALUE_OF_LIFE]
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
