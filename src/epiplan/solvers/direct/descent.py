"""Finds a local optimum of a problem: L-BFGS-B for the bounds, an augmented Lagrangian for the limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from epiplan.arrays import Floats
from epiplan.solvers.direct.problem import Problem

_MOST_ITERATIONS = 1500
_MOST_RESTARTS = 8
_MOST_ROUNDS = 14
# Stands for a loss that is not finite, so that the line search steps back.
_WALL = 1e12
_INSIDE = 1e-6
# A descent is stuck if its last gradient, followed to the bounds, would still save this share of the loss.
_STEEP = 0.05
_STRETCH_TICKS = 1500
# A descent has joined an optimum within these shares of the controls' ranges and of the loss.
_JOINED, _JOINED_LOSS = 0.01, 0.003


class JoinedError(Exception):
    """A descent is heading for an optimum that is already known."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """Levels on a problem's mesh. `slack` is the share of the loss that may be left to gain on it."""

    problem: Problem
    levels: Floats
    loss: float
    excess: float
    slack: float
    penalty: "Penalty"

    @property
    def margin_cost(self) -> float:
        """What the margin on the limits adds to the loss, to first order."""
        return self.penalty.size * self.penalty.margin * float(self.problem.excess_weights @ self.penalty.multipliers)

    @property
    def bare_loss(self) -> float:
        """The loss with no margin on the limits, to first order."""
        return self.loss - self.margin_cost


@dataclass(frozen=True, eq=False)
class Penalty:
    """The state of the augmented Lagrangian. Limits are tightened by `margin`, so that they hold strictly.

    The penalty is set against the loss as a share of `size`.
    """

    multipliers: Floats
    strength: float
    margin: float
    size: float = 1.0

    def resized(self, size: float) -> "Penalty":
        """Return the same forces, set against another size of the loss."""
        return replace(self, multipliers=self.multipliers * self.size / size, size=size)

    def pressure(self, excess: Floats) -> Floats:
        """Return the force of each limit, which is also the next estimate of its multiplier."""
        return np.maximum(self.multipliers + self.strength * (excess + self.margin), 0.0)


def merit(problem: Problem, levels: Floats, by_loss: float, penalty: Penalty, weights: Floats) -> tuple[float, Floats]:
    """Return the penalised loss and its gradient."""
    with np.errstate(all="ignore"):
        loss, excess = problem.evaluate(levels)
        value, by_excess = by_loss * loss, excess
        if len(excess):
            pressure = penalty.pressure(excess)
            value += float(weights @ (pressure**2 - penalty.multipliers**2)) / (2 * penalty.strength)
            by_excess = weights * pressure
        if not math.isfinite(value):
            return _WALL, np.zeros_like(levels)
        gradient = problem.gradient(by_loss, by_excess)
        if not math.isfinite(gradient.sum()):
            # A root of a control has no finite slope at its bound, so the slope is taken just inside.
            lower, upper = problem.system.numbers.lower, problem.system.numbers.upper
            problem.evaluate(np.clip(levels, lower + _INSIDE * (upper - lower), upper - _INSIDE * (upper - lower)))
            gradient = problem.gradient(by_loss, by_excess)
        return (float(value), gradient) if math.isfinite(gradient.sum()) else (_WALL, np.zeros_like(levels))


def scaled_merit(
    problem: Problem, by_loss: float, penalty: Penalty, weights: Floats
) -> tuple[Floats, Bounds, Callable[[Floats], tuple[float, Floats]]]:
    """Return factors that make all levels matter alike, and the bounds and the merit of the flat, scaled levels."""
    numbers, scale = problem.system.numbers, 10 * np.sqrt(problem.importance()) / problem.ranges

    def function(point: Floats) -> tuple[float, Floats]:
        value, gradient = merit(problem, point.reshape(scale.shape) / scale, by_loss, penalty, weights)
        return value, (gradient / scale).ravel()

    return scale, Bounds((numbers.lower * scale).ravel(), (numbers.upper * scale).ravel()), function


def _minimise(
    problem: Problem,
    levels: Floats,
    by_loss: float,
    penalty: Penalty,
    weights: Floats,
    tolerance: float,
    kept: int = 0,
    known: Sequence[Candidate] = (),
) -> tuple[Floats, float]:
    """Minimise the merit, restarting until that gains next to nothing. Returns the levels and the last gain.

    The first `kept` rows stay as they are. `JoinedError` is raised on coming close to one of the `known` optima.
    """
    numbers = problem.system.numbers
    scale, bounds, function = scaled_merit(problem, by_loss, penalty, weights)
    bounds.lb[: levels[:kept].size] = bounds.ub[: levels[:kept].size] = (levels * scale)[:kept].ravel()
    # SciPy's small first step must not count as convergence, so progress is judged over several iterations.
    history: list[float] = []

    def stop_when_flat(intermediate_result: OptimizeResult) -> None:
        history.append(intermediate_result.fun)
        for other in known:
            near = 0 < intermediate_result.fun / (by_loss * abs(other.loss) or 1.0) - np.sign(other.loss) < _JOINED_LOSS
            if near and _gap(problem, intermediate_result.x.reshape(scale.shape) / scale, other.levels) < _JOINED:
                raise JoinedError
        if len(history) > 10 and history[-11] - history[-1] < tolerance / 10:
            raise StopIteration

    point = (levels * scale).ravel()
    best, gain = function(point)[0], np.inf
    options = {"maxiter": _MOST_ITERATIONS, "maxcor": 20, "ftol": 1e-14, "gtol": 1e-12, "maxls": 30}
    for _ in range(_MOST_RESTARTS):
        history.clear()
        found = minimize(
            function,
            point,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=stop_when_flat,
            options=options,
        )
        gain = max(best - found.fun, 0.0)
        if gain > 0:
            point, best = found.x, found.fun
        if gain < tolerance:
            break
    levels = np.clip(point.reshape(scale.shape) / scale, numbers.lower, numbers.upper)
    for bound in (numbers.lower, numbers.upper):
        levels = np.where(np.abs(levels - bound) < 1e-12, bound, levels)
    return levels, np.inf if best == _WALL else gain


def _unstuck(problem: Problem, levels: Floats, by_loss: float, penalty: Penalty, tolerance: float) -> Floats:
    """Go on from where a descent has stopped on a steep slope, by optimising one stretch of time after another.

    That happens where waves magnify any change from year to year, so that the distant future roughens the loss. A
    stretch is optimised as if time ended with it, and only its first part is kept.
    """
    none = np.empty(0)
    least, gradient = merit(problem, levels, by_loss, penalty, none)
    if problem.gains(levels, gradient).sum() < _STEEP:
        return levels
    trial, reach = levels.copy(), _STRETCH_TICKS * problem.mesh.tick
    for start in np.arange(0, problem.trunk[-1] - 2 * reach / 3, reach / 3):
        first, last = np.searchsorted(problem.trunk[:-1], [start, start + reach])
        part = problem if last == problem.size else problem.until(last)
        trial[:last] = _minimise(part, trial[:last], by_loss, penalty, none, tolerance / 3, first)[0]
    return trial if merit(problem, trial, by_loss, penalty, none)[0] < least else levels


def descend(
    problem: Problem,
    levels: Floats,
    tolerance: float,
    margin: float,
    warm: Penalty | None = None,
    known: Sequence[Candidate] = (),
) -> Candidate:
    """Return the local optimum that is reached from `levels`, to a relative `tolerance` on the loss.

    Without limits, a descent that comes close to one of the `known` optima ends there with `JoinedError`.
    """
    loss, excess = problem.evaluate(levels)
    weights = problem.excess_weights
    size = (abs(loss) or 1.0) if np.isfinite(loss) else 1.0
    if (over := excess.max(initial=0.0)) > 0 and np.isfinite(over):
        # Levels that break a limit may cost next to nothing, so their loss says little about the optimum's.
        size = max(abs(loss), warm.size if warm else min(over, 0.1) * problem.stake) or 1.0
    penalty = Penalty(np.zeros(len(excess)), 3.0, margin, size)
    if warm:
        penalty = warm.resized(size)
        strongest = 100 * max(float(weights @ penalty.multipliers), 1.0)
        penalty = replace(penalty, strength=min(warm.strength, strongest), margin=margin)
    worst = (np.inf, np.inf)
    for _ in range(_MOST_ROUNDS):
        by_loss, joinable = 1 / penalty.size, () if len(excess) else known
        levels, slack = _minimise(problem, levels, by_loss, penalty, weights, tolerance, 0, joinable)
        if not len(excess) and not problem.mesh.event and problem.trunk[-1] > _STRETCH_TICKS * problem.mesh.tick:
            levels = _unstuck(problem, levels, by_loss, penalty, tolerance)
        loss, excess = problem.evaluate(levels)
        if 1e-12 * size < abs(loss) < 0.3 * penalty.size and excess.max(initial=0.0) <= 0:
            penalty = penalty.resized(abs(loss))
            continue
        broken = float((excess + margin).max(initial=0.0))
        pressure = penalty.pressure(excess)
        # What the loss could still move by, as the limits that press come to hold exactly.
        unsettled = float(weights @ (pressure * np.abs(excess + margin)))
        stalled = (broken > worst[0] / 4 and broken > margin / 2) or unsettled > max(worst[1] / 2, 5 * tolerance)
        stiffer = 5.0 if stalled else 1.0
        penalty, worst = (
            replace(penalty, multipliers=pressure, strength=penalty.strength * stiffer),
            (broken, unsettled),
        )
        slack += unsettled
        if broken <= margin and unsettled < 5 * tolerance:
            break
    levels = _without_idle_restrictions(problem, levels, 1 / penalty.size, penalty)
    return Candidate(problem, levels, loss, float(excess.max(initial=-np.inf)), slack, penalty)


def _without_idle_restrictions(problem: Problem, levels: Floats, by_loss: float, penalty: Penalty) -> Floats:
    """Lift restrictions that change nothing, which would otherwise stay wherever the start had put them."""
    value, gradient = merit(problem, levels, by_loss, penalty, problem.excess_weights)
    idle = (gradient == 0) & problem.restrictions
    lifted = np.where(idle, problem.system.numbers.default, levels)
    harmless = idle.any() and merit(problem, lifted, by_loss, penalty, problem.excess_weights)[0] <= value
    return lifted if harmless else levels


def closest_to_feasible(problem: Problem, levels: Floats, limits: list[int]) -> tuple[Floats, float]:
    """Ignore the loss and meet the given limits if possible. Returns the levels and their greatest excess."""
    counted = np.isin(problem.owners, limits)
    for strength in (1.0, 1e4):
        penalty = Penalty(np.zeros(len(counted)), strength, 1e-2 / strength**0.5)
        levels, _ = _minimise(problem, levels, 0.0, penalty, problem.excess_weights * counted, 1e-6)
        excess = float(np.nan_to_num(problem.evaluate(levels)[1][counted], nan=np.inf).max())
        if excess <= 0:
            break
    return levels, excess


def _gap(problem: Problem, one: Floats, other: Floats) -> float:
    return float((np.abs(one - other) / problem.ranges * problem.importance()).sum())


def far_apart(problem: Problem, ranked: Sequence[Floats], gap: float) -> list[int]:
    """Return the positions of the levels that lie more than a relative `gap` from all those kept before them."""
    kept = list[int]()
    for index, levels in enumerate(ranked):
        if all(_gap(problem, levels, ranked[other]) > gap for other in kept):
            kept.append(index)
    return kept
