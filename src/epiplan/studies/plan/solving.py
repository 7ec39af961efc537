"""The best plan from a fitted state, and what is learnt about it step by step."""

import math
from dataclasses import replace

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import EpiplanError, InputError
from epiplan.model.transforms.contacts import CONTACT_SCALE, without_distancing
from epiplan.progress import announce
from epiplan.report.figures import Figures, joined, only
from epiplan.solvers.base import SolveOptions
from epiplan.solvers.direct.method import as_answer
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.limits import Gauges, Limits, gather_limits
from epiplan.solvers.robust.lifting import Lifted, final_events
from epiplan.solvers.robust.risk import losses
from epiplan.solvers.robust.solver import RobustSolver
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import NO_POLICY, Policy, Steps
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.window.search import best_window
from epiplan.studies.fit.result import Fitted, Standing
from epiplan.studies.frontier.tracing import Curve, trace
from epiplan.studies.paths.scenarios import Followed, flattened
from epiplan.studies.plan.information import values_of_information
from epiplan.studies.plan.posterior import Draws, Gain, Robustness, follow, robustness
from epiplan.studies.plan.result import PlanFigures, PlanScenario
from epiplan.studies.plan.scenarios import Place, across_draws, in_people, path_bands
from epiplan.studies.plan.start import holding


class Findings:
    """All that `plan` finds.

    Attributes
    ----------
    scenarios, policies
        By the names of `Plan.scenarios`. ``"hold"`` has no policy here, since it runs on a system of its own.
    written
        The plan's path as it is written down: for a robust plan, with the events that lift it coming late.
    failures
        The error of each optional step that failed, by the step's name. The plan stands without them.
    """

    def __init__(self, system: System, options: SolveOptions, place: Place, today: float, own: Steps | None) -> None:
        """Find the best plan, beside doing nothing, holding R at `today`, one lockdown and an `own` schedule."""
        self.system, self.options, self.place, self.schedule = system, options, place, own
        self.limits, self.events = gather_limits(system.model, options), final_events(system)
        self.failures: dict[str, EpiplanError] = {}
        window = self._best_window()
        try:
            self.best = optimise(system, options, guesses=[window] if window else [])
        except InputError as error:
            raise InputError(f"{error} {broken}") if (broken := self._already_broken()) else error from None
        self.written = run(system, self.best.policy)
        self.scenarios = {"plan": Followed(self.written, self.best.costs)}
        self.policies: dict[str, Policy] = {"plan": Lifted(self.best.policy, self.events)}
        self.answer, self.held = as_answer(system, self.best), holding(system, today)
        self.open_reproduction = basic_reproduction(System(without_distancing(system.model)))
        self._add("no_policy", NO_POLICY)
        self.scenarios["hold"] = self._followed(self.held.system, self.held.policy)
        for name, policy in (("window", window), ("schedule", own)):
            if policy:
                self._add(name, policy)
        self.cvar: float | None = None
        self.robust_draws = 0
        self.fresh = Draws((), {})
        self.spreads: dict[str, PlanScenario] = {}
        self.bands: dict[str, Floats] = {}
        self.robustness: Robustness | None = None
        self.gains: dict[str, Gain] = {}
        self.curve: Curve | None = None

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
        inequalities = Limits(self.limits.inequalities)
        excess = Gauges(stopped, inequalities).along(run(stopped, NO_POLICY))
        if excess.max(initial=0.0) <= 0:
            return ""
        name = self.limits.describe(inequalities.names[int(excess.argmax())])
        return f"The people already infected break {name} by {excess.max():.0%}, even if all spread stops today."

    def _followed(self, system: System, policy: Policy) -> Followed:
        return Followed(run(system, policy, span=self.scenarios["plan"].path.times[-1]), expected_costs(system, policy))

    def _add(self, name: str, policy: Policy) -> None:
        self.policies[name] = Lifted(policy, self.events)
        self.scenarios[name] = self._followed(self.system, self.policies[name])

    def weigh(self, training: Draws, fresh: Draws, robust: bool, cvar: float | None, inform: bool) -> None:
        """Choose policies on the `training` draws, and judge every scenario on the `fresh` ones."""
        self.fresh, self.cvar, uninformed, gains = fresh, cvar, None, {}
        try:
            solver = RobustSolver(self.system, self.best, training.systems, self.events, self.options)
            if robust:
                self._recommend_robust(solver)
            uninformed = losses(fresh.systems, solver.overall)
            gains = values_of_information(solver, training, fresh, uninformed) if inform else {}
        except EpiplanError as error:
            if robust and not self.robust_draws:
                raise
            self.failures["information"] = error
        announce("Following each policy through the draws")
        gauges, path = Gauges(self.system, self.limits), self.scenarios["plan"].path
        try:
            records = {n: follow(fresh, self.policies[n], path, gauges) for n in self.scenarios if n in self.policies}
        except EpiplanError as error:
            self.failures["bands"] = error
            return
        self.gains, self.bands = gains, path_bands(path, records["plan"])
        for name, record in records.items():
            self.spreads[name] = across_draws(self.scenarios[name].figures, record, self.place.population, cvar)
        if robust:
            self.robustness = robustness(records["point"].totals["loss"], records["plan"].totals["loss"], cvar)
        elif uninformed is not None and not self.limits.names:
            self.robustness = robustness(records["plan"].totals["loss"], uninformed, cvar)

    def _recommend_robust(self, solver: RobustSolver) -> None:
        policy, error = solver.solve(self.cvar)
        point, self.policies["point"] = self.scenarios["plan"], self.policies["plan"]
        self._add("plan", policy)
        self.scenarios = {"plan": self.scenarios.pop("plan"), "point": point, **self.scenarios}
        longest = max(system.numbers.span for system in solver.draws)
        self.written = run(self.system, policy, span=longest if math.isfinite(longest) else None)
        costs = dict(self.scenarios["plan"].costs or {})
        self.answer = as_answer(self.system, replace(self.best, policy=policy, costs=costs, error=error))
        self.robust_draws = len(solver.draws)

    def trace(self) -> None:
        """Add the frontier, with the other scenarios beside it."""
        beside = ["window", "schedule", *(["plan"] if self.robust_draws else [])]
        policies = {name: self.policies[name] for name in beside if name in self.policies}
        try:
            self.curve = trace(self.system, self.options, policies=policies, best=self.best.policy)
        except EpiplanError as error:
            self.failures["frontier"] = error

    @property
    def lifted_by(self) -> tuple[str, ...]:
        """The events that end the recommended restrictions early. Only a robust plan needs any."""
        return self.events if self.robust_draws else ()

    def central(self) -> dict[str, PlanScenario]:
        """Return each scenario's figures at the central values."""
        nothing = self.scenarios["no_policy"].figures
        return {name: in_people(each.figures, nothing, self.place) for name, each in self.scenarios.items()}

    def figures(self, fitted: Fitted) -> Figures:
        """Return every figure of the result."""
        unit, standing = self.system.model.loss_unit, only(fitted.figures, vars(Standing))
        parts = [PlanFigures(unit, error_estimate=self.answer.error), self.answer.figures, standing]
        if self.spreads:
            parts.append(flattened(self.spreads))
        if self.robustness:
            gain = self.robustness.gain
            parts.append(PlanFigures(unit, robust_gain=gain.value, robust_gain_error=gain.error))
        if self.gains:
            worth = {name: max(gain.value, 0.0) for name, gain in self.gains.items()}
            errors = {name: gain.error for name, gain in self.gains.items()}
            parts.append(PlanFigures(unit, information_value=worth, information_error=errors))
        if self.curve:
            parts.append(self.curve.figures)
        if self.lifted_by:
            parts.append(PlanFigures(lifted_by=list(self.lifted_by)))
        return joined(flattened(self.central()), *parts)
