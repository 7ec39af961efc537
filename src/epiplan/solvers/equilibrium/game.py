"""What happens in a node, and what that is worth to whoever decides: one person, or a planner for everyone.

No condition is written by hand. Costates and first-order conditions are the pullback of the decider's loss through the
node's integration steps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from epiplan.arrays import Floats, Integers
from epiplan.compile.kernel import Kernel
from epiplan.compile.system import WEIGHT, System
from epiplan.model.expressions import total
from epiplan.model.structure import choices, infection_flows
from epiplan.model.transforms.person import MORE, own, tax, with_more_infections, with_person
from epiplan.solvers.equilibrium.nodes import Choices, Layout, Outcome, in_turn, side_by_side
from epiplan.solvers.equilibrium.tree import HORIZON, Path, Tree
from epiplan.solvers.simulation.shooting import stage_count


class Game:
    """The `joint` system on which someone decides, beside `system`, which is everyone's.

    If it is `personal`, that is one person, who takes everyone's path as given and does as they do. Otherwise it is a
    planner. A row of levels holds the `given` controls: the model's, and then any taxes. The columns `chosen` are the
    people's choices, and the decider moves the columns `decided` of the joint system.
    """

    def __init__(self, system: System, *, personal: bool = True) -> None:
        model, chosen = system.model, choices(system.model)
        joint = System(with_person(model) if personal else with_more_infections(model, infection_flows(model)))
        self.system, self.joint, self.size = system, joint, len(model.compartments)
        self.chosen: Integers = np.flatnonzero(np.isin(system.controls, list(chosen)))
        self.lower = system.numbers.lower[self.chosen]
        self.ranges = system.numbers.upper[self.chosen] - self.lower
        self.given = (*system.controls, *map(tax, chosen if personal else ()))
        mine = own if personal else str
        self.decided = np.array([joint.controls.index(name) for name in (*map(mine, chosen), MORE)])
        # The decider's states, and where each state and control of the joint system is copied from.
        self.held = np.arange(self.size) + self.size * personal
        self.copied = np.tile(np.arange(self.size), 1 + personal)
        self.mirrored = np.append(np.arange(len(self.given)), self.chosen[: None if personal else 0])
        counts = [total(list(map(mine, names))) for names in (*chosen.values(), infection_flows(model))]
        self._sums = [f"{WEIGHT} * ({text})" for text in (joint.loss_rate, system.loss_rate, *counts)]

    def shares(self, levels: Floats) -> Floats:
        """Return the choices among some levels, as shares of their ranges."""
        return np.asarray((levels[..., self.chosen] - self.lower) / np.maximum(self.ranges, 1e-300))

    def kernels(self, instant: str | None) -> tuple[Kernel, Kernel]:
        """Return the kernel of an interval or of an instant, and the pullback of its states and the decider's loss."""
        joint = self.joint
        if instant is None:
            outputs, wrt = [*joint.drift, *self._sums], (*joint.states, *joint.controls)
        else:
            ends = instant == HORIZON or instant in joint.endings
            due = [total(list(each.finals)) if ends else "0" for each in (joint, self.system)]
            outputs, wrt = [*(["0"] * len(joint.states) if ends else joint.jump(instant)), *due], joint.states
        return joint.kernel(outputs, lenient=True), joint.pullback(outputs[: len(joint.states) + 1], wrt)


@dataclass(frozen=True, eq=False)
class Play:
    """The levels in every node of a board, with the states at its start, the values after it, and its outcome."""

    board: "Board"
    levels: Floats
    states: Floats
    ahead: Floats
    outcome: Outcome

    @cached_property
    def weights(self) -> Floats:
        """What a loss in each node counts for at time 0."""
        tree, discounts = self.board.tree, self.outcome.discounts
        found = np.ones(tree.size)
        for node, parent in enumerate(tree.parents[1:], 1):
            found[node] = found[parent] * discounts[parent] * tree.chances[node]
        return np.asarray(found / (1 - tree.repeating * discounts))

    @property
    def spans(self) -> Floats:
        """The expected, discounted length of each node in days."""
        return np.asarray(self.weights * np.diff(self.board.tree.days(self.board.nodes))[:, 0])

    @property
    def path(self) -> Path:
        """The levels as a path."""
        return self.board.tree.path(self.board.game.given, self.levels)

    @property
    def loss(self) -> float:
        """Everyone's expected discounted loss, without any cost on a peak."""
        return float(self.weights @ self.outcome.losses)


class Board:
    """A game on a tree."""

    def __init__(self, game: Game, tree: Tree) -> None:
        self.game, self.tree, self.nodes = game, tree, np.arange(tree.size)
        joint = game.joint
        self.free = game.system.available(tree.flags)[:, game.chosen] & tree.lasting[:, None]
        self._kernels = {name: game.kernels(name) for name in (None, *tree.instants)}
        addresses = np.empty((tree.size, 2), dtype=np.int64)
        for name, pair in self._kernels.items():
            addresses[self.nodes if name is None else tree.instants[name]] = [kernel.address for kernel in pair]
        packed = joint.pack(np.tile(joint.initial, (tree.size, 1)), time=tree.times[tree.steps[:, 0]], flags=tree.flags)
        inputs, stages = np.hstack([packed, np.zeros((tree.size, len(joint.states) + 1))]), stage_count(joint)
        places = (game.copied, game.held, game.mirrored, game.decided)
        self._layout = Layout(addresses, inputs, tree.times, tree.steps, tree.parents, stages, *places)

    def _blank(self, count: int) -> Outcome:
        states, values = np.empty((2, count, self.game.size))
        return Outcome(states, values, np.empty((count, len(self.game.decided))), np.empty(count), np.empty(count))

    def run(self, nodes: Integers, states: Floats, levels: Floats, ahead: Floats) -> Outcome:
        """Play some nodes, each from its row of `states` and with its row of values `ahead` of it."""
        outcome, (states, levels, ahead) = self._blank(len(nodes)), map(np.ascontiguousarray, (states, levels, ahead))
        side_by_side(self._layout, nodes, states, levels, ahead, outcome)
        return outcome

    def levels(self, path: Path) -> Floats:
        """Return the given controls in each node, under a path."""
        return self.tree.levels(path, self.game.joint)[:, : len(self.game.given)]

    def play(self, levels: Floats) -> Play:
        """Follow levels through the tree, and value the states that they lead to."""
        none, nothing = np.empty(0), np.zeros((self.tree.size, self.game.size))
        fixed = Choices(np.zeros_like(self.free), none.astype(np.int64), none, none, none, none)
        return self.responded(levels, fixed, 0.0, nothing, nothing)

    def responded(self, levels: Floats, choices: Choices, softness: float, wishes: Floats, ahead: Floats) -> Play:
        """Go through time with people seeing the epidemic as it is, and valuing the future by `ahead`."""
        levels, states = levels.copy(), np.tile(self.game.system.numbers.initial, (self.tree.size, 1))
        wishes, ahead = np.ascontiguousarray(wishes), np.ascontiguousarray(ahead)
        in_turn(self._layout, choices, softness, wishes, states, levels, ahead, self._blank(self.tree.size))
        return self.valued(levels, states)

    def valued(self, levels: Floats, states: Floats) -> Play:
        """Return the play whose states are known. A node's values are linear in those ahead of it."""
        tree, n = self.tree, self.game.size
        # The probe is large, so that the node's own costs leave it many digits.
        probes = 1e6 * np.eye(n + 1, n).repeat(tree.size, axis=0)
        tiled = np.tile(self.nodes, n + 1)
        found = self.run(tiled, states[tiled], levels[tiled], probes).values.reshape(n + 1, tree.size, n)
        carried = (found[:n] - found[n]).transpose(1, 2, 0) / 1e6
        links = blocks(
            tree.onward.row, tree.onward.col, tree.onward.data[:, None, None] * carried[tree.onward.row], tree.size
        )
        values = spsolve(sparse.eye_array(tree.size * n, format="csc") - links, found[n].ravel())
        ahead = tree.onward @ values.reshape(tree.size, n)
        return Play(self, levels, states, ahead, self.run(self.nodes, states, levels, ahead))


def blocks(rows: Integers, columns: Integers, entries: Floats, count: int) -> sparse.csc_array:
    """Return a matrix of `count` by `count` square blocks, with one of `entries` added at each row and column."""
    size = entries.shape[1]
    block, row, column = np.nonzero(entries)
    places = (rows[block] * size + row, columns[block] * size + column)
    return sparse.csc_array((entries[block, row, column], places), shape=(count * size, count * size))
