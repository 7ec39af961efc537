"""The check of an equilibrium: one person's own problem against everyone's path, solved by the direct method."""

from dataclasses import dataclass, replace

import numpy as np

from epiplan.arrays import Floats
from epiplan.solvers.direct.descent import descend
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.equilibrium.game import Play
from epiplan.solvers.limits import Gauges, Limits

# The share of their loss that a person may gain by deviating from something that is called an equilibrium.
ALLOWED_GAIN = 1e-3
_TOLERANCE = 1e-5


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


class _Alone(Problem):
    """A problem in which only the person's choices move. They may change twice as often as everyone's."""

    def __init__(self, play: Play) -> None:
        game, tree = play.board.game, play.board.tree
        mesh = replace(tree.mesh, edges=np.union1d(tree.mesh.edges, tree.arrivals / tree.mesh.quantum))
        super().__init__([game.joint], mesh.halved(), Gauges(game.joint, Limits({})))
        self.conforming = self.levels(play.path)
        self.conforming[:, game.decided[:-1]] = self.conforming[:, game.chosen]
        self._own = np.isin(np.arange(len(game.joint.controls)), game.decided[:-1])

    def evaluate(self, levels: Floats) -> tuple[float, Floats]:
        return super().evaluate(np.where(self._own, levels, self.conforming))

    def gradient(self, by_loss: float, by_excess: Floats) -> Floats:
        return np.where(self._own, super().gradient(by_loss, by_excess), 0.0)


def best_deviation(play: Play) -> Deviation:
    """Descend from everyone's choices, and from each bound in case a person gains only by a large change."""
    problem = _Alone(play)
    numbers, shape = problem.system.numbers, problem.conforming.shape
    starts = [problem.conforming, *(np.broadcast_to(bound, shape).copy() for bound in (numbers.lower, numbers.upper))]
    losses = [descend(problem, start, _TOLERANCE, 0.0).loss for start in starts]
    return Deviation(problem.evaluate(problem.conforming)[0], float(np.nanmin(losses)))
