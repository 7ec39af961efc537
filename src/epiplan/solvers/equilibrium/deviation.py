"""The check of an equilibrium: one person's own problem against everyone's path, as the direct method poses it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from epiplan.arrays import Floats
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.equilibrium.game import Play
from epiplan.solvers.limits import Gauges, Limits

# The share of their loss that a person may gain by deviating from something that is called an equilibrium.
ALLOWED_GAIN = 1e-3
# A logarithm or a root may have no slope at a bound.
_INSIDE = 1e-9
_WALL = 1e6


@dataclass(frozen=True)
class Deviation:
    """One person's loss if they do as everyone does, and the least that they reach by choosing freely."""

    conforming: float
    least: float

    @property
    def gain(self) -> float:
        """What they gain, as a share of their loss."""
        return max(self.conforming - self.least, 0.0) / max(abs(self.conforming), abs(self.least), 1e-9)

    @property
    def pays(self) -> bool:
        """Whether the gain is more than rounding."""
        return not self.gain <= ALLOWED_GAIN


def best_deviation(play: Play) -> Deviation:
    """Let a person change their choices twice as often as everyone does.

    They start from everyone's choices, and from near each bound in case only a large change pays.
    """
    game, tree = play.board.game, play.board.tree
    mesh = replace(tree.mesh, edges=np.union1d(tree.mesh.edges, tree.arrivals / tree.mesh.quantum))
    problem, own = Problem([game.joint], mesh.halved(), Gauges(game.joint, Limits({}))), game.decided[:-1]
    levels, lower, ranges = problem.levels(play.path), game.joint.numbers.lower[own], problem.ranges[own]
    levels[:, own] = levels[:, game.chosen]
    conforming, weights = problem.evaluate(levels)[0], problem.importance()[:, own]
    size, scale = abs(conforming) or 1.0, np.sqrt(weights / weights.sum(axis=0))

    def loss(point: Floats) -> tuple[float, Floats]:
        levels[:, own] = lower + ranges * point.reshape(scale.shape) / scale
        value = problem.evaluate(levels)[0] / size
        slopes = problem.gradient(1 / size, np.empty(0))[:, own] * ranges / scale
        return (value, slopes.ravel()) if np.isfinite(value + slopes.sum()) else (_WALL, np.zeros_like(point))

    bounds = Bounds((_INSIDE * scale).ravel(), ((1 - _INSIDE) * scale).ravel())
    starts = (((levels[:, own] - lower) / ranges, 1e-8), (0.02, 1e-6), (0.98, 1e-6))
    least = min(
        minimize(loss, (shares * scale).ravel(), jac=True, bounds=bounds, options={"ftol": close, "gtol": 0}).fun
        for shares, close in starts
    )
    return Deviation(conforming, float(least * size))
