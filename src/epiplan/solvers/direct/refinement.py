"""Refines a local optimum until an independent simulation confirms it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epiplan.errors import ConvergenceError
from epiplan.model.numbers import MAX_DAYS
from epiplan.progress import announce
from epiplan.solvers.direct.descent import Candidate, descend
from epiplan.solvers.direct.mesh import Mesh
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.direct.scrutiny import PRESSING, Breach, Scrutiny, scrutinise, simulated_breach
from epiplan.solvers.limits import ROUNDING
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import Contingent, Steps

_MOST_REFINEMENTS = 40
_FINE_INTERVALS, _MOST_INTERVALS = 250, 3000
# After this many finer meshes in a row have gained next to nothing, the gradient's promise is no longer believed.
_MOST_IDLE_CUTS = 4
# The share by which limits are at first tightened, so that they hold between integration steps too.
MARGIN = 2e-4
# The augmented Lagrangian does not keep to a limit more closely than this.
_LEAST_MARGIN = 5e-6
_MOST_WATCHED_STEPS = 20_000
# A loss below this share of what is at stake is next to nothing.
_SLIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best path found.

    `loss` and `costs` come from the error-controlled simulator, not from the optimiser.
    `error` estimates the loss's distance from that of the local optimum, in the loss's unit.
    `local_optima` are the distinct losses that the starts led to; those far from the best are only coarse.
    `crowding` is the spread of the best three, as a share of the loss, if that is so small that there may be more.
    """

    policy: Steps | Contingent
    loss: float
    costs: dict[str, float]
    error: float
    local_optima: tuple[float, ...]
    starts: int
    horizon_days: float
    crowding: float = 0.0


@dataclass(frozen=True)
class Goal:
    """Relative errors in the loss: what each source is first held to, and what their sum is `wanted` to be.

    If that cannot be reached, a sum up to `tolerated` is returned all the same.
    """

    aim: float
    wanted: float
    tolerated: float


def refine(candidate: Candidate, goal: Goal) -> Optimum:
    """Mend whichever of the integration step, the mesh, the horizon and the limits is short, until none is."""
    refiner = _Refiner(candidate, goal)
    try:
        for _ in range(_MOST_REFINEMENTS):
            if refiner.advance():
                break
    except ConvergenceError:
        if refiner.checked is None or refiner.checked.error > refiner.tolerated * refiner.size:
            raise
    found = refiner.checked
    if found is None or found.error > refiner.tolerated * refiner.size:
        reached = f" Its error is {found.error / refiner.size:.1g}." if found else ""
        raise _failure(goal, f"{refiner.trouble}.{reached}")
    return found


def _failure(goal: Goal, cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"The direct method did not reach a relative error of {goal.wanted:g}: {cause} "
        "Try a larger --tolerance, a shorter horizon, or smoother equations."
    )


class _Refiner:
    """The state of a refinement. `checked` is the most accurate optimum so far that the simulator has confirmed."""

    def __init__(self, candidate: Candidate, goal: Goal) -> None:
        self.candidate, self.goal, self.aim = candidate, goal, goal.aim
        self.margin, self.least_margin = MARGIN, _LEAST_MARGIN
        # What the last finer mesh gained, and by how much the simulation last exceeded the optimiser's limits.
        self.gain = self.overshoot = math.inf
        self.idle_cuts, self.trouble = 0, ""
        self.losses: list[float] = []  # without the margin's cost, after each descent on the present horizon
        self.checked: Optimum | None = None
        self.size = abs(candidate.loss) or 1.0

    @property
    def tolerated(self) -> float:
        """The most relative error. Unless a tolerance is stated, it is wider where limits cost next to nothing."""
        problem, goal = self.candidate.problem, self.goal
        lenient = goal.tolerated > goal.wanted and problem.gauges.names
        return goal.tolerated * (max(_SLIGHT * problem.stake / self.size, 1.0) if lenient else 1.0)

    @property
    def scatter(self) -> float | None:
        """How much the last losses differ, if they have come to rise and fall by chance as the mesh gets finer.

        Descents under limits end only so near to the optimum, and further cuts would then be in vain.
        """
        problem, rises = self.candidate.problem, np.diff(self.losses) > self.aim / 2 * self.size
        settled = problem.gauges.readings and problem.size > _FINE_INTERVALS and rises.sum() >= 2
        return float(np.ptp(self.losses[-3:])) / self.size if settled else None

    def advance(self) -> bool:
        """Make one improvement, or return True if none is needed or possible."""
        candidate, problem = self.candidate, self.candidate.problem
        announce(f"Refining the path: {problem.size} intervals")
        self.size, policy = abs(candidate.loss) or 1.0, problem.policy(candidate.levels)
        mesh: Mesh | None
        if _is_cut_short(candidate, self.aim):
            mesh, self.trouble = _extend(problem), "the best policy changes up to the end of the horizon"
        else:
            closer = scrutinise(candidate, self.aim)
            errors = {"step": closer.step_error, "peak": closer.bluntness, "margin": candidate.margin_cost / self.size}
            errors["mesh"] = max(self.gain, closer.bound_error if self.idle_cuts < _MOST_IDLE_CUTS else 0.0)
            mesh = self._by_own_checks(closer, errors)
            if mesh is None:
                costs = expected_costs(problem.system, policy)
                errors["gap"] = abs(sum(costs.values()) - closer.loss) / self.size
                mesh = self._by_simulation(policy, costs, errors)
        if mesh is not None:
            self._descend(mesh, policy)
        return mesh is None

    def _by_own_checks(self, closer: Scrutiny, errors: dict[str, float]) -> Mesh | None:
        """Return the mesh on which to go on, if the optimiser can tell by itself that it has not finished."""
        problem, mesh, margin = self.candidate.problem, self.candidate.problem.mesh, self.margin
        if self.scatter is not None:
            errors["mesh"], self.trouble = self.scatter, "finer meshes no longer agree better"
        elif errors["mesh"] > self.aim / 2 and closer.finer is None:
            self.gain = errors["mesh"] = 0.0
        elif errors["mesh"] > self.aim / 2 and closer.finer and problem.size < _MOST_INTERVALS:
            mesh = closer.finer if self.gain > self.aim / 2 else closer.finer_at_bounds
            self.trouble = "a finer mesh still lowers the loss"
        if not errors["step"] <= self.aim / 2:
            mesh, self.trouble = _shorter_steps(mesh), "the integration step is too long"
        allowed = self.goal.wanted / 3 * self.aim / self.goal.aim
        if errors["peak"] > allowed:
            mesh, self.trouble = replace(mesh, softness=mesh.softness / 4), "the peak is not yet sharp"
        if errors["margin"] > allowed and self.candidate.penalty.margin == margin > self.least_margin:
            self.margin = max(margin * max(allowed / errors["margin"] / 2, 0.1), self.least_margin)
            self.trouble = "the limits are kept with room to spare"
        elif 2 * errors["margin"] > self.tolerated and self.candidate.penalty.margin <= self.least_margin:
            raise _failure(
                self.goal, f"keeping the limits costs {2 * errors['margin']:.0e} of the loss in rounding alone."
            )
        return None if mesh is problem.mesh and self.margin == margin else mesh

    def _by_simulation(
        self, policy: Steps | Contingent, costs: dict[str, float], errors: dict[str, float]
    ) -> Mesh | None:
        """Return the mesh on which to go on, if the simulator or the sum of the errors calls for it."""
        candidate, problem, aim, gap = self.candidate, self.candidate.problem, self.aim, errors["gap"]
        mesh, breach = problem.mesh, simulated_breach(problem, policy)
        # Beyond its margin, a limit is met only so closely.
        excess, price = breach.excess, errors["margin"] / candidate.penalty.margin
        error = self.size * (sum(errors.values()) + candidate.slack + price * _LEAST_MARGIN)
        if excess <= ROUNDING and error < (self.checked.error if self.checked else math.inf):
            days = float(problem.trunk[-1]) * problem.system.model.days_per_unit
            self.checked = Optimum(policy, sum(costs.values()), costs, error, (), 1, days)
        if gap > aim and mesh.tail and (not mesh.event or _tail_share(candidate) > gap / 4):
            self.trouble = "costs go on past the horizon"
            return _extend(problem)
        if gap > aim and mesh.event and (more := mesh.with_more_branches()).branches > mesh.branches:
            self.trouble = "the arrival times are too few"
            return more
        if gap > (self.goal.wanted if mesh.event else aim):
            self.trouble = f"the optimiser and the simulation differ by {gap:.2%}"
            return None if mesh.event and errors["step"] < gap / 10 and excess <= ROUNDING else _shorter_steps(mesh)
        if excess > ROUNDING:
            self.trouble = f"a limit is exceeded by {100 * excess:.2g}%"
            return self._to_keep_limits(breach)
        if candidate.slack > aim:
            self.trouble = "the optimiser is still making progress"
            return mesh
        if error <= self.goal.wanted * self.size or aim < self.goal.aim / 5 or (self.scatter or 0) > self.goal.wanted:
            return None
        self.aim, self.trouble = aim / 2, self.trouble or "its errors add up to more"
        return mesh

    def _to_keep_limits(self, breach: Breach) -> Mesh:
        """Look further or closer, whichever shows the optimiser a broken limit. Failing that, widen the margin."""
        problem, mesh = self.candidate.problem, self.candidate.problem.mesh
        overshoot, before = breach.excess - self.candidate.excess, self.overshoot
        if breach.excess > breach.within_mesh + self.margin and self.candidate.excess < PRESSING:
            return _extend(problem)
        if overshoot > self.margin / 2:
            self.overshoot, (first, last) = overshoot, breach.pressing
            close = min(mesh.step, mesh.watched[2]) * max(math.sqrt(self.margin / 2 / overshoot) / 2, 0.25)
            # What a closer watch did not lessen comes from the steps before.
            if overshoot > before / 2 and len(problem.scenarios[0].rows) < _MOST_WATCHED_STEPS:
                self.overshoot = math.inf
                return _shorter_steps(mesh)
            if (last - first) / close < _MOST_WATCHED_STEPS and close > 1e-3 * mesh.step:
                return replace(mesh, watched=(first, last, close))
        self.least_margin = self.margin = self.margin + breach.excess
        return mesh

    def _descend(self, mesh: Mesh, policy: Steps | Contingent) -> None:
        old, problem = self.candidate, self.candidate.problem
        finer = problem.on(mesh)
        levels = finer.levels(policy)
        with np.errstate(all="ignore"):
            before = finer.evaluate(levels)[0]
        warm = replace(old.penalty, multipliers=finer.carried(problem, old.penalty.multipliers))
        self.candidate = new = descend(finer, levels, self.aim / 10, self.margin, warm)
        self.losses.append(new.bare_loss)
        if mesh.edges[-1] > problem.mesh.edges[-1]:
            self.gain, self.losses = math.inf, []
        elif finer.size > problem.size and mesh.branches == problem.mesh.branches:
            # A cut can gain little by chance, so gains are taken to fall no faster than a second-order error does.
            # Nor is the first cut believed alone.
            least = self.gain / 4 if math.isfinite(self.gain) else 0.6 * self.aim
            gain = abs(before - old.margin_cost - new.bare_loss) / self.size
            self.gain, self.idle_cuts = max(gain, least), self.idle_cuts + 1 if gain < self.aim / 4 else 0


def _shorter_steps(mesh: Mesh) -> Mesh:
    return replace(mesh, step=mesh.step / 2)


def _is_cut_short(candidate: Candidate, tolerance: float) -> bool:
    """Whether an endless problem's controls have not come to their level of the tail while it still matters."""
    problem, levels = candidate.problem, candidate.levels[: candidate.problem.n_trunk]
    if problem.mesh.tail == 0:
        return False
    default, weights = problem.system.numbers.default, problem.importance()[: problem.n_trunk] / problem.ranges
    late = problem.trunk[1:] > 0.7 * problem.trunk[-1]
    unsettled = np.abs(levels - np.where(problem.lasting, levels[-1], default)) * weights
    return bool(unsettled[late].sum() > 5 * tolerance * (np.abs(levels - default) * weights).sum())


def _tail_share(candidate: Candidate) -> float:
    """Return the relative change in the loss from integrating for much longer."""
    problem = candidate.problem
    longer = problem.on(replace(problem.mesh, tail=8 * problem.mesh.tail))
    return abs(longer.evaluate(candidate.levels)[0] - candidate.loss) / (abs(candidate.loss) or 1.0)


def _extend(problem: Problem) -> Mesh:
    mesh = problem.mesh.extended(problem.system.numbers.discount)
    if mesh.edges[-1] * mesh.quantum * problem.system.model.days_per_unit > 10 * MAX_DAYS:
        raise ConvergenceError(
            "The best policy still depends on the horizon after centuries. Give the model a horizon, a higher "
            "discount rate or a vaccine, or use --method hjb."
        )
    return mesh
