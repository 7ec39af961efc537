"""The conditions of an equilibrium in every node at once, and Newton's method on them.

A node's unknowns are its states, a wish for each choice, and the person's values. A wish from 0 to 1 is the choice, as
a share of its range. Beyond that the choice is at a bound, and the excess is how hard it presses there. The two corners
are rounded off by a `softness`, which lets Newton's method find choices that are all or nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import SuperLU, splu

from epiplan.arrays import Floats, Integers
from epiplan.solvers.equilibrium.game import Board, Play, blocks
from epiplan.solvers.equilibrium.nodes import HABIT, Choices, Outcome, share_of
from epiplan.solvers.simulation.shooting import TRACE

SHARP = 1e-11
_SOLVED = 1e-8
_MOST_JACOBIANS = 25
_LENGTHS = tuple(0.4**power for power in range(7))
_NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Scales:
    """The usual size of each state, of each slope by a choice, and of each value."""

    states: Floats
    slopes: Floats
    values: Floats


def scales_of(unchanged: Play) -> Scales:
    """Measure a game under unchanged behaviour."""
    board, game = unchanged.board, unchanged.board.game
    numbers, levels = game.system.numbers, unchanged.levels.copy()
    levels[:, game.chosen] += 0.1 * (numbers.strictest - numbers.default)[game.chosen]
    at, near = (
        unchanged.outcome.slopes[:, :-1],
        board.run(board.nodes, unchanged.states, levels, unchanged.ahead).slopes,
    )
    weights = unchanged.spans[:, None] * board.free
    sizes = np.nan_to_num(
        np.abs(near[:, :-1]) + 10 * np.abs(near[:, :-1] - np.where(np.isfinite(at), at, 0)), posinf=0.0
    )
    slopes = (weights * sizes).sum(axis=0) / (weights.sum(axis=0) + 1e-300)
    people = [entry.population for entry in game.system.model.compartments.values()]
    states = np.where(people, 1.0, np.maximum(unchanged.states.max(axis=0), 1e-3))
    values = np.nan_to_num(np.abs(unchanged.outcome.values) * states).max() or 1.0
    return Scales(states, np.where(slopes > 0, slopes, 1.0), values / states)


@dataclass(frozen=True, eq=False)
class Point:
    """A trial of the unknowns, in their scaled form, with how far each condition is from holding."""

    unknowns: Floats
    softness: float
    play: Play
    residuals: Floats

    @property
    def distance(self) -> float:
        """The size of the residuals."""
        return float(np.nan_to_num(np.linalg.norm(self.residuals), nan=np.inf))


class Conditions:
    """The conditions on one board. States that have a role are solved for in logarithms."""

    def __init__(self, board: Board, scales: Scales) -> None:
        game, numbers = board.game, board.game.system.numbers
        self.board, self.scales = board, scales
        self._logs = np.array([entry.role is not None for entry in game.system.model.compartments.values()])
        self.free = board.free & (game.ranges > 0)
        self._default = game.shares(numbers.default)
        self.choices = Choices(
            np.ascontiguousarray(self.free), game.chosen, game.lower, game.ranges, self._default, scales.slopes
        )
        n, m = game.size, len(game.chosen)
        self._states, self._wishes, self._values = slice(n), slice(n, n + m), slice(n + m, 2 * n + m)

    def pull(self, outcome: Outcome, shares: Floats) -> Floats:
        """Return the scaled loss to a person from more of each choice."""
        return np.asarray(outcome.slopes[:, :-1] / self.scales.slopes + HABIT * (shares - self._default))

    def _coded(self, states: Floats) -> Floats:
        return np.where(self._logs, np.log(np.maximum(states, TRACE / 10)), states / self.scales.states)

    def _decoded(self, coded: Floats) -> Floats:
        return np.where(
            self._logs, np.exp(np.minimum(coded, 100)) * (coded > np.log(TRACE / 9)), coded * self.scales.states
        )

    def wishes(self, play: Play) -> Floats:
        """Return the wishes that stand for the choices of a play."""
        shares = self.board.game.shares(play.levels)
        wishes = shares - np.nan_to_num(self.pull(play.outcome, shares)).clip(-1e3, 1e3)
        return np.where(np.abs(wishes.clip(0, 1) - shares) < 0.01, wishes, shares)

    def near(self, play: Play, softness: float) -> Point:
        """Return the point that stands for a play."""
        unknowns = np.hstack([self._coded(play.states), self.wishes(play), play.outcome.values / self.scales.values])
        return self.at(unknowns, play.levels, softness)

    def at(self, unknowns: Floats, levels: Floats, softness: float) -> Point:
        """Try some unknowns, under the levels of the controls that people do not choose."""
        board, tree, wishes = self.board, self.board.tree, unknowns[:, self._wishes]
        shares, levels = np.where(self.free, share_of(wishes, softness), self._default), levels.copy()
        levels[:, board.game.chosen] = board.game.lower + board.game.ranges * shares
        states = self._decoded(unknowns[:, self._states])
        ahead = tree.onward @ unknowns[:, self._values] * self.scales.values
        outcome = board.run(board.nodes, states, levels, ahead)
        reached = self._coded(np.vstack([outcome.states, board.game.system.numbers.initial])[tree.parents])
        wanted = np.where(self.free, shares - self.pull(outcome, shares), 0.0)
        residuals = unknowns - np.hstack([reached, wanted, outcome.values / self.scales.values])
        return Point(unknowns, softness, Play(board, levels, states, ahead, outcome), residuals)

    def _results(self, outcome: Outcome, levels: Floats) -> Floats:
        """Return what each node hands on, in the order of the unknowns, and then its loss."""
        shares = self.board.game.shares(levels)
        parts = (self._coded(outcome.states), shares - self.pull(outcome, shares), outcome.values / self.scales.values)
        return np.column_stack([*parts, outcome.losses])

    def slopes(self, point: Point, columns: Integers, units: Floats) -> Floats:
        """Return the slopes of each node's results by its states, wishes, values ahead, and `units` of more levels."""
        board, play, n = self.board, point.play, self.board.game.size
        chosen, wishes = board.game.chosen, point.unknowns[:, self._wishes]
        width = 2 * n + len(chosen)
        states, levels, ahead = (
            np.tile(each, (width + len(columns), 1, 1)) for each in (play.states, play.levels, play.ahead)
        )
        nudges = np.full((len(states), board.tree.size), _NUDGE)
        for index in range(n):
            states[index] = self._decoded(self._coded(play.states) + _NUDGE * np.eye(n)[index])
            nudges[width - n + index] = 1.0
            ahead[width - n + index, :, index] += self.scales.values[index]
        upper = board.game.joint.numbers.upper
        moved = (*range(n, width - n), *range(width, len(states)))
        for index, column, unit in zip(moved, (*chosen, *columns), (*board.game.ranges, *units), strict=True):
            nudges[index] *= np.where(play.levels[:, column] + _NUDGE * unit > upper[column], -1, 1)
            levels[index, :, column] += nudges[index] * unit
        states, levels, ahead = (each.reshape(-1, each.shape[-1]) for each in (states, levels, ahead))
        results = self._results(board.run(np.tile(board.nodes, len(nudges)), states, levels, ahead), levels)
        changes = results.reshape(*nudges.shape, -1) - self._results(play.outcome, play.levels)
        found = (changes / nudges[..., None]).transpose(1, 2, 0)
        bend = sum(
            sign * each / np.sqrt(each**2 + 4 * point.softness) for sign, each in ((1, wishes), (-1, wishes - 1))
        )
        found[:, :, self._wishes] *= (self.free * bend / 2)[:, None]
        found[:, self._wishes] = np.where(self.free[..., None], found[:, self._wishes], 0.0)
        return np.asarray(found)

    def factorised(self, slopes: Floats) -> SuperLU | None:
        """Return the Jacobian of the residuals, ready to solve with, unless it is singular."""
        tree, width = self.board.tree, self._values.stop
        square, is_state, is_value = slopes[:, :width, :width], *np.zeros((2, width), dtype=bool)
        is_state[self._states] = is_value[self._values] = True
        nodes, onward = self.board.nodes, tree.onward
        entries = (
            np.eye(width) - square * np.outer(~is_state, ~is_value),
            -square[tree.parents[1:]] * np.outer(is_state, ~is_value),
            -square[onward.row] * np.outer(~is_state, is_value) * onward.data[:, None, None],
        )
        rows, columns = (
            np.concatenate([nodes, nodes[1:], onward.row]),
            np.concatenate([nodes, tree.parents[1:], onward.col]),
        )
        try:
            return splu(blocks(rows, columns, np.nan_to_num(np.concatenate(entries)), tree.size))
        except RuntimeError:
            return None

    def solved(self, point: Point, factors: SuperLU | None = None) -> Point | None:
        """Return the solution that Newton's method reaches, if any. A Jacobian is kept for as long as it serves."""
        renewals = 0
        while not np.abs(point.residuals).max() < _SOLVED:
            trial = factors and self._stepped(point, factors, (1.0,))
            if not (trial and trial.distance < point.distance / 4):
                factors, renewals = (
                    self.factorised(self.slopes(point, np.empty(0, dtype=int), np.empty(0))),
                    renewals + 1,
                )
                trial = factors and self._stepped(point, factors, _LENGTHS)
            if not trial or renewals > _MOST_JACOBIANS:
                return None
            point = trial
        return point

    def _stepped(self, point: Point, factors: SuperLU, lengths: tuple[float, ...]) -> Point | None:
        step = factors.solve(point.residuals.ravel()).reshape(point.residuals.shape)
        for length in lengths:
            trial = self.at(point.unknowns - length * step, point.play.levels, point.softness)
            if trial.distance < (1 - 0.01 * length) * point.distance:
                return trial
        return None

    def loss_gradient(self, point: Point, slopes: Floats, factors: SuperLU) -> Floats:
        """Return the slope of everyone's loss, as people respond, by the further levels in `slopes`, in each node."""
        tree, width, weights = self.board.tree, self._values.stop, point.play.weights
        direct = weights[:, None] * slopes[:, -1]
        prices = factors.solve(direct[:, :width].ravel(), trans="T").reshape(tree.size, width)
        # A node hands its states on to its children, and all else to itself.
        children = prices[1:, self._states].copy()
        prices[:, self._states] = 0.0
        np.add.at(prices[:, self._states], tree.parents[1:], children)
        return np.asarray(direct[:, width:] + np.einsum("ki,kij->kj", prices, slopes[:, :width, width:]))
