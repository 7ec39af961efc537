"""The best plan from a fitted state, and what is learnt about it step by step."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import EpiplanError, InputError
from epiplan.model.structure import HEALTH
from epiplan.model.transforms.contacts import CONTACT_SCALE, without_distancing
from epiplan.model.transforms.valuation import qaly_value
from epiplan.progress import announce
from epiplan.solvers.base import SolveOptions
from epiplan.solvers.direct.method import as_answer
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.limits import Gauges, Limits, gather_limits
from epiplan.solvers.robust.lifting import Lifted, final_events
from epiplan.solvers.robust.risk import losses
from epiplan.solvers.robust.solver import RobustSolver
from epiplan.solvers.rule.search import WORTH_CHANGING
from epiplan.solvers.rule.tiers import Rule
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import NO_POLICY, Contingent, Policy, Steps
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.window.search import best_window
from epiplan.studies.frontier.tracing import Curve, Tracer, trace
from epiplan.studies.paths.scenarios import Followed
from epiplan.studies.plan.advice import Advice, advise, has_tiers
from epiplan.studies.plan.chance import FEW_INFECTED, Check, check, fewest_infected
from epiplan.studies.plan.health import Appraisal, appraise
from epiplan.studies.plan.information import Lever, levers, values_of_information, weightiest
from epiplan.studies.plan.posterior import Draws, Gain, Record, Robustness, follow, robustness
from epiplan.studies.plan.previous import Previous
from epiplan.studies.plan.result import PlanScenario
from epiplan.studies.plan.scenarios import Place, across_draws, in_people, path_bands
from epiplan.studies.plan.start import holding, holding_each, targeted_policies

_WORTH = 0.002  # the share of the loss that a rule must save over a path, or a robust path over the central one
_SAFER = 0.1  # the share of futures by which one policy must break limits less often to win on that alone


@dataclass(frozen=True)
class Asked:
    """What the user wants of the draws."""

    fixed: bool
    cvar: float | None
    bands: bool
    previous: Previous | None
    seed: int

    @property
    def robust(self) -> bool:
        """Whether the plan's path must be the one for all the draws."""
        return self.fixed or self.cvar is not None


class Findings:
    """All that `plan` finds.

    Attributes
    ----------
    scenarios, policies
        By the names of `Plan.scenarios`. ``"hold"`` has no policy here, since it runs on a system of its own.
    written
        The plan's path as it is written down: for a robust plan, with the events that lift it coming late.
    contest, broken, by_rule
        The loss under the best fixed path and under the rule, the share of draws in which each breaks a limit, and
        whether the rule is recommended. `rule_error` is the gap between its search's loss and the simulator's.
    failures
        The error of each optional step that failed, by the step's name. The plan stands without them.
    """

    def __init__(self, system: System, options: SolveOptions, place: Place, today: float, own: Steps | None) -> None:
        """Find the best plan, beside doing nothing, holding R at `today`, one lockdown and an `own` schedule."""
        self.system, self.options, self.place, self.schedule = system, options, place, own
        self.limits, self.events = gather_limits(system.model, options), final_events(system)
        self.targeted = targeted_policies(system)
        self.failures: dict[str, EpiplanError] = {}
        # A plan is carried out by dates.
        self._daily: SolveOptions = options | {"change_every": options.get("change_every") or 1.0}
        window = self._best_window()
        try:
            self.best = optimise(system, self._daily, guesses=[window] if window else [])
        except InputError as error:
            raise InputError(f"{error} {broken}") if (broken := self._already_broken()) else error from None
        self.written = run(system, self._as_written(self.best.policy))
        self.scenarios = {"plan": Followed(self.written, self.best.costs)}
        self.policies: dict[str, Policy] = {"plan": Lifted(self.best.policy, self.events)}
        self.answer, self.held = as_answer(system, self.best), holding(system, today)
        self.open_reproduction = basic_reproduction(System(without_distancing(system.model)))
        self._add("no_policy", NO_POLICY)
        self.scenarios["hold"] = self._followed(self.held.system, self.held.policy)
        for name, policy in (("window", window), *self.targeted.items(), ("schedule", own)):
            if policy:
                self._add(name, policy)
        self.cvar: float | None = None
        self.robust_draws = 0
        self.fresh: Draws | None = None
        self._judged: Draws | None = None
        self.records: dict[str, Record] = {}
        self._overall: Record | None = None
        self._refined: tuple[Steps | Contingent, float] | None = None
        self.advice: Advice | None = None
        self.contest: Robustness | None = None
        self.by_rule, self.rule_error, self.broken = False, 0.0, [0.0, 0.0]
        self.levers: dict[str, Lever] = {}
        self.spreads: dict[str, PlanScenario] = {}
        self.bands: dict[str, dict[str, Floats]] = {}
        self.robustness: Robustness | None = None
        self.gains: dict[str, Gain] = {}
        self.curve: Curve | None = None
        self.chance: Check | None = None
        self.qaly_value = qaly_value(system.model)

    def _as_written(self, policy: Policy) -> Policy:
        """Targeted measures cost next to nothing once there are no cases, so a solver may leave them on."""
        return Lifted(policy, self.events) if self.targeted else policy

    def _best_window(self) -> Steps | None:
        announce("Searching on/off lockdowns")
        try:
            return best_window(self.system, self.options | {"change_every": None}).policy
        except EpiplanError as error:
            self.failures["window"] = error
            return None

    def _already_broken(self) -> str:
        """Say so if a limit is broken even with no further infection."""
        stopped = System(self.system.model.with_parameters({CONTACT_SCALE: 0.0}))
        gauges = Gauges(stopped, Limits(self.limits.inequalities))
        excess = gauges.along(run(stopped, NO_POLICY, totals=gauges.sums))[: len(gauges.readings)]
        if excess.max(initial=0.0) <= 0:
            return ""
        name = self.limits.describe(gauges.names[int(excess.argmax())])
        return f"The people already infected break {name} by {excess.max():.0%}, even if all spread stops today."

    def _followed(self, system: System, policy: Policy) -> Followed:
        return Followed(run(system, policy, span=self.scenarios["plan"].path.times[-1]), expected_costs(system, policy))

    def _add(self, name: str, policy: Policy) -> None:
        self.policies[name] = Lifted(policy, self.events)
        self.scenarios[name] = self._followed(self.system, self.policies[name])

    def weigh(self, training: Draws, fresh: Draws | None, asked: Asked) -> None:
        """Choose policies on the `training` draws, and judge every scenario on the `fresh` ones if there are any."""
        self.fresh, self.cvar, self.gauges = fresh, asked.cvar, Gauges(self.system, self.limits)
        solver, self._judged = None, fresh or training
        with self.optional("robust", needed=asked.robust):
            solver = (
                RobustSolver(self.system, self.best, training.systems, self.events, self.options) if fresh else None
            )
            if solver and asked.robust:
                self._recommend_robust(solver)
        # This takes one core, as the frontier does meanwhile. The search for a rule then has both.
        if fresh:
            with self.optional("bands"):
                self._follow_all(fresh)
        if not asked.fixed and has_tiers(self.system):
            with self.optional("rule"):
                self._consider_rule(training, solver, asked)
        if fresh is None:
            return
        if solver and self.advice and "plan" in self.records and not (self.by_rule or self.robust_draws):
            with self.optional("robust"):
                central = self.records["plan"].totals["loss"].mean()
                if central - self._record(solver).totals["loss"].mean() > _WORTH * abs(central):
                    self._recommend_robust(solver)
        with self.optional("bands"):
            self._follow_all(fresh)
            self._spread(solver)
        if solver and asked.bands and not self.by_rule:
            with self.optional("information"):
                uninformed, options = self._record(solver).totals["loss"], self._options(self.records)
                self.gains = values_of_information(solver, training, fresh, uninformed, options)

    def check_by_chance(self, seed: int) -> None:
        """Follow the advice in random runs, if it relies on few infections."""
        name, people = self.recommended, self.place.population
        fewest = fewest_infected(self.scenarios[name].path, people)
        if fewest >= FEW_INFECTED:
            return
        advised: Policy | Rule = self.policies[name]
        if self.by_rule and self.advice:
            advised = replace(self.advice.chosen.rule, observed=self.place.observed)
        others = {key: each for key, each in self.policies.items() if key in ("no_policy", "targeted")}
        systems: Sequence[System] = (self.system,)
        smooth = np.array([self.scenarios[name].figures.loss])
        if self.fresh and self.spreads:
            systems, smooth = self.fresh.systems, self.records[name].totals["loss"]
        with self.optional("chance"):
            self.chance = check({name: advised, **others}, systems, smooth, people, fewest, seed)

    @contextmanager
    def optional(self, step: str, needed: bool = False) -> Iterator[None]:
        try:
            yield
        except EpiplanError as error:
            if needed:
                raise
            self.failures[step] = error

    def _follow(self, systems: Sequence[System], policy: Policy) -> Record:
        return follow(systems, [policy] * len(systems), self.scenarios["plan"].path, self.gauges)

    def _record(self, solver: RobustSolver) -> Record:
        """Return the loss of the solver's coarse path, which ignores limits, in the fresh draws."""
        assert self.fresh is not None
        self._overall = self._overall or Record({"loss": losses(self.fresh.systems, solver.overall)}, {})
        return self._overall

    def _robust_path(self, solver: RobustSolver) -> tuple[Steps | Contingent, float]:
        """Return the refined path for all the draws, which keeps the limits, and its error."""
        self._refined = self._refined or solver.solve(self.cvar)
        return self._refined

    def _consider_rule(self, training: Draws, solver: RobustSolver | None, asked: Asked) -> None:
        """Find the best rule, and recommend it if it beats the best fixed path or keeps the limits more often."""
        judged, in_force = self.fresh or training, asked.previous.in_force if asked.previous else None
        advice = advise(
            *(self.system, [training, judged] if self.fresh else [training], self.place, self.gauges, self.events),
            self.best.policy,
            cvar=self.cvar,
            change_every=self.options.get("change_every"),
            in_force=in_force,
            seed=asked.seed,
        )
        futures = advice.fresh[1:]
        paths, rough = futures.paths(advice.chosen.rule)
        own = follow(futures.systems, paths, self.scenarios["plan"].path, self.gauges, futures.arrivals)
        if solver is None or self.robust_draws:
            rival = self.records.get("plan") or self._follow(judged.systems, self.policies["plan"])
        elif self.limits.names:
            rival = self._follow(judged.systems, Lifted(self._robust_path(solver)[0], self.events))
        else:
            rival = self._record(solver)
        self._add("rule", advice.central)
        self.advice, self.records["rule"] = advice, own
        self.rule_error = abs(float(rough.mean() - own.totals["loss"].mean()))
        self.contest = contest = robustness(rival.totals["loss"], own.totals["loss"], self.cvar)
        self.broken = [float(np.mean(each.totals.get("limits_broken", 0.0))) for each in (rival, own)]
        better = contest.gain.value > (-WORTH_CHANGING if in_force else _WORTH) * abs(contest.point)
        safer = self.broken[0] - self.broken[1]
        self.by_rule = advice.chosen.keeps_limits and (safer > _SAFER or (better and safer > -_SAFER))
        if self.by_rule:
            self.levers = levers(advice, training, judged)
            if self.fresh and asked.bands:
                self.gains = {name: each.gain for name, each in self.levers.items() if name in training.unknowns}

    def _follow_all(self, fresh: Draws) -> None:
        """Add the record of each policy that has none yet."""
        announce("Following each policy through the draws")
        path, records = self.scenarios["plan"].path, self.records
        if "hold" not in records:
            records["hold"] = follow(*holding_each(fresh.systems, fresh.kept), path, self.gauges)
        records |= {n: self._follow(fresh.systems, policy) for n, policy in self.policies.items() if n not in records}

    def _spread(self, solver: RobustSolver | None) -> None:
        records = self.records
        for name, each in self.scenarios.items():
            self.spreads[name] = across_draws(each.figures, records[name], self.place.population, self.cvar)
        self.bands = {n: path_bands(self.scenarios[n].path, records[n]) for n in ("plan", "rule") if n in records}
        if self.robust_draws:
            self.robustness = robustness(records["point"].totals["loss"], records["plan"].totals["loss"], self.cvar)
        elif solver and not self.limits.names:
            self.robustness = robustness(records["plan"].totals["loss"], self._record(solver).totals["loss"], None)

    @property
    def recommended(self) -> str:
        """The name of the scenario to follow."""
        return "rule" if self.by_rule else "plan"

    def _recommend_robust(self, solver: RobustSolver) -> None:
        policy, error = self._robust_path(solver)
        point, self.policies["point"] = self.scenarios["plan"], self.policies["plan"]
        self._add("plan", policy)
        self.records = {"point" if name == "plan" else name: each for name, each in self.records.items()}
        self.scenarios = {"plan": self.scenarios.pop("plan"), "point": point, **self.scenarios}
        longest = max(system.numbers.span for system in solver.draws)
        self.written = run(self.system, self._as_written(policy), span=longest if math.isfinite(longest) else None)
        costs = dict(self.scenarios["plan"].costs or {})
        self.answer = as_answer(self.system, replace(self.best, policy=policy, costs=costs, error=error))
        self.robust_draws = len(solver.draws)

    def start_frontier(self, start: Callable[..., Callable[[], Curve]]) -> Callable[[], None]:
        """Have the frontier traced. Returns the function that adds it, with the scenarios that there are by then."""
        traced = start(partial(trace, best=self.best.policy), self.system, self._daily)

        def add() -> None:
            announce("Tracing the frontier")
            beside = ["window", "schedule", "rule", *(["plan"] if self.robust_draws else [])]
            policies = {name: self.policies[name] for name in beside if name in self.policies}
            with self.optional("frontier"):
                curve = traced()
                self.curve = replace(curve, placed=Tracer(self.system, self.options, curve.parameter).place(policies))

        return add

    @property
    def lifted_by(self) -> tuple[str, ...]:
        """The events that end the recommended restrictions early. Only a robust plan needs any."""
        return self.events if self.robust_draws else ()

    def _options(self, records: Mapping[str, Record]) -> dict[str, Record]:
        """Return the records of what could be chosen, the plainest first. Holding runs on a system of its own."""
        plainest = ["no_policy", *self.targeted, "window", "schedule", "plan", "rule"]
        return {name: records[name] for name in plainest if name in records}

    @cached_property
    def appraisal(self) -> Appraisal | None:
        """The options by their cost per QALY, if the model counts QALYs and output."""
        keys = ("output_lost", *HEALTH)
        if not {"output_lost", "qalys_lost"} <= self.scenarios["plan"].figures.summary.keys():
            return None
        central = {
            name: Record({key: np.array([x]) for key, x in each.figures.summary.items() if key in keys}, {})
            for name, each in self.scenarios.items()
        }
        if self.by_rule:  # the path was made for just these values, and the rule for all the draws
            del central["plan"]
        return appraise(self._options(self.records if self.spreads else central), self.qaly_value)

    def weightiest(self) -> tuple[list[str], list[str]]:
        """Of many unknowns, return those that would clearly change the advice, and all by their sway on its loss."""
        if self._judged is None or self.recommended not in self.records:
            return [], []
        gains = {name: each.gain for name, each in self.levers.items()} or self.gains
        return weightiest(gains, self._judged, self.records[self.recommended].totals["loss"])

    def central(self) -> dict[str, PlanScenario]:
        """Return each scenario's figures at the central values."""
        nothing = self.scenarios["no_policy"].figures
        return {name: in_people(each.figures, nothing, self.place) for name, each in self.scenarios.items()}
