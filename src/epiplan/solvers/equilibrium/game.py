"""What happens in a node, and what that is worth to whoever decides: one person, or a planner for everyone.

No condition is written by hand. Costates and first-order conditions are the pullback of the decider's loss through the
node's integration steps.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import jit
from epiplan.compile.system import WEIGHT, System
from epiplan.model.expressions import total
from epiplan.model.structure import choices, infection_flows
from epiplan.model.transforms.person import MORE, own, tax, with_more_infections, with_person
from epiplan.solvers.equilibrium.tree import HORIZON, Path, Tree
from epiplan.solvers.simulation import shooting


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
        self.given = (*system.controls, *map(tax, chosen if personal else ()))
        self.decided = [joint.controls.index(name) for name in (*map(own if personal else str, chosen), MORE)]
        # The decider's states, and where each state and control of the joint system is copied from.
        self.held = np.arange(self.size) + self.size * personal
        self.copied = np.tile(np.arange(self.size), 1 + personal)
        self.mirrored = np.append(np.arange(len(self.given)), self.chosen[: None if personal else 0])
        counts = [total(list(names)) for names in (*chosen.values(), infection_flows(model))]
        sums = [f"{WEIGHT} * ({text})" for text in (joint.loss_rate, system.loss_rate, *counts)]
        self.kernel = joint.kernel([*joint.drift, *sums], lenient=True)
        self.pullback = joint.pullback([*joint.drift, sums[0]], (*joint.states, *joint.controls))


class Outcome(NamedTuple):
    """What each of some nodes leads to, in values of its own start.

    `values` are the decider's costates at the start. `slopes` are the loss from one more unit of each choice, per
    head of those who make it and per time unit, and lastly from one more infection. `losses` are everyone's.
    """

    states: Floats
    values: Floats
    slopes: Floats
    losses: Floats
    discounts: Floats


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
        """Everyone's expected discounted loss."""
        return float(self.weights @ self.outcome.losses)


class Board:
    """A game on a tree."""

    def __init__(self, game: Game, tree: Tree) -> None:
        self.game, self.tree, self.nodes = game, tree, np.arange(tree.size)
        joint = game.joint
        packed = joint.pack(np.tile(joint.initial, (tree.size, 1)), time=tree.times[tree.steps[:, 0]], flags=tree.flags)
        self._inputs = np.hstack([packed, np.zeros((tree.size, len(joint.states) + 1))])
        self._stages = np.empty((np.ptp(tree.steps, axis=1).max(), shooting.stage_count(joint), len(joint.states)))
        self.free = game.system.available(tree.flags)[:, game.chosen] & tree.lasting[:, None]

    def run(self, nodes: Integers, states: Floats, levels: Floats, ahead: Floats) -> Outcome:
        """Play some nodes, each from its row of `states` and with its row of values `ahead` of it."""
        game, tree, count = self.game, self.tree, len(nodes)
        joint = np.ones((count, len(game.copied) + 1))
        joint[:, :-1] = np.maximum(states[:, game.copied], shooting.TRACE)
        controls, costates = np.zeros((count, len(game.mirrored) + 1)), np.zeros_like(joint)
        controls[:, :-1], costates[:, game.held] = levels[:, game.mirrored], ahead
        sums = np.zeros((count, len(game.chosen) + 3))
        addresses = (game.kernel.address, game.pullback.address)
        _run(*addresses, self._inputs, tree.times, tree.steps, nodes, self._stages, joint, controls, costates, sums)
        for name, instants in tree.instants.items() if not tree.lasting[nodes].all() else ():
            if len(rows := np.flatnonzero(np.isin(nodes, instants))):
                joint[rows], costates[rows], sums[rows, 1] = self._instant(
                    name, nodes[rows], joint[rows], costates[rows]
                )
        slopes = controls[:, game.decided] / (sums[:, 2:] + 1e-300)
        after = np.maximum(joint[:, : game.size], shooting.TRACE)
        return Outcome(after, costates[:, game.held], slopes, sums[:, 1], joint[:, -1])

    def _instant(self, name: str, nodes: Integers, states: Floats, costates: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the states after an event, the costates before it, and what it costs everyone."""
        joint, n = self.game.joint, states.shape[1]
        ends = name == HORIZON or name in joint.endings
        due = [total(list(each.finals)) if ends else "0" for each in (joint, self.game.system)]
        outputs = [*(joint.states if name == HORIZON else joint.jump(name))[:-1], "0" if ends else WEIGHT, *due]
        inputs = np.hstack([states, self._inputs[nodes, n : len(joint.inputs)]])
        after, seeds = (
            joint.kernel(outputs)(inputs),
            np.hstack([costates * (not ends), np.tile([1, 0], (len(nodes), 1))]),
        )
        return after[:, :n], joint.pullback(outputs, joint.states)(np.hstack([inputs, seeds])), after[:, -1]

    def levels(self, path: Path) -> Floats:
        """Return the given controls in each node, under a path."""
        return self.tree.levels(path, self.game.joint)[:, : len(self.game.given)]

    def play(self, levels: Floats) -> Play:
        """Follow levels through the tree, and value the states that they lead to."""
        states, nothing = np.empty((2, self.tree.size + 1, self.game.size)), np.zeros((1, self.game.size))
        before, after = states
        after[-1] = self.game.system.numbers.initial
        for node, parent in enumerate(self.tree.parents):
            before[node] = after[parent]
            after[node] = self.run(self.nodes[[node]], before[[node]], levels[[node]], nothing).states
        return self.valued(levels, before[:-1])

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


@jit
def _run(
    kernel: int,
    pullback: int,
    inputs: Floats,
    times: Floats,
    steps: Integers,
    nodes: Integers,
    stages: Floats,
    states: Floats,
    controls: Floats,
    costates: Floats,
    sums: Floats,
) -> None:
    """In each row, move `states` to the node's end and `costates` to its start, and turn `controls` into slopes."""
    most, n_sums = len(stages), sums.shape[1]
    held, slopes = np.empty((most, controls.shape[1])), np.empty((most, controls.shape[1]))
    found, seeds = np.empty((most, n_sums)), np.ones((most, 1))
    for row in range(len(nodes)):
        first, last = steps[nodes[row], 0], steps[nodes[row], 1]
        for step in range(last - first):
            for i in range(controls.shape[1]):
                held[step, i] = controls[row, i]
        own, span = inputs[nodes[row]].copy(), times[first : last + 1]
        shooting.forward(kernel, own, states[row], span, held, n_sums, stages, found)
        for i in range(costates.shape[1]):
            costates[row, i] *= states[row, -1]
        shooting.backward(pullback, own, costates[row], span, held, 1, stages, seeds, slopes)
        for i in range(controls.shape[1]):
            controls[row, i] = slopes[: last - first, i].sum()
        for i in range(n_sums):
            sums[row, i] = found[: last - first, i].sum()
