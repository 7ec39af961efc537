"""The compiled loops that play nodes: side by side, or one after another with people responding."""

from typing import Any, NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.jit import call, jit
from epiplan.solvers.simulation import shooting

# Someone who is indifferent keeps to the default.
HABIT = 1e-6
_CLOSE, _MOST_TRIES = 1e-4, 60


class Layout(NamedTuple):
    """A game on a tree, as arrays. For each node, `kernels` has the addresses of a kernel and of its pullback.

    The kernel of an interval gives rates, and that of an instant the states after it. Both then give the decider's
    loss and everyone's. `inputs` has each node's kernel inputs, with room for the pullback's weights.
    """

    kernels: Integers
    inputs: Floats
    times: Floats
    steps: Integers
    parents: Integers
    stages: int
    copied: Integers
    held: Integers
    mirrored: Integers
    decided: Integers


class Outcome(NamedTuple):
    """What each of some nodes leads to, in values of its own start.

    `values` are the decider's costates at the start. `slopes` are their loss from one more unit of each choice, per
    head of those who make it and per time unit, and lastly from one more infection. `losses` are everyone's.
    """

    states: Floats
    values: Floats
    slopes: Floats
    losses: Floats
    discounts: Floats


class Choices(NamedTuple):
    """Which choices are `free` in each node, and of each its column, bounds, default share and usual slope."""

    free: Mask
    columns: Integers
    lower: Floats
    ranges: Floats
    default: Floats
    slopes: Floats


@jit
def _play(at: Layout, node: int, state: Floats, levels: Floats, ahead: Floats, outcome: Outcome, row: int) -> None:
    """Fill a row of the outcome of a node that starts in `state`, and has the values `ahead` after it."""
    n, m, sums = len(at.copied) + 1, len(at.mirrored) + 1, len(at.decided) + 2
    first, count, inputs = at.steps[node, 0], at.steps[node, 1] - at.steps[node, 0], at.inputs[node].copy()
    joint, costate = np.ones(n), np.zeros(n)
    for i in range(n - 1):
        # A person may be where nobody else is.
        joint[i] = max(state[at.copied[i]], shooting.TRACE if i >= len(state) else 0.0)
    found, slopes = np.zeros((max(count, 1), sums)), np.zeros((max(count, 1), m))
    if count:
        controls, stages, times = (
            np.zeros((count, m)),
            np.empty((count, at.stages, n)),
            at.times[first : first + count + 1],
        )
        for step in range(count):
            for i in range(m - 1):
                controls[step, i] = levels[at.mirrored[i]]
        shooting.forward(at.kernels[node, 0], inputs, joint, times, controls, sums, stages, found)
        for i in range(len(ahead)):
            costate[at.held[i]] = joint[-1] * ahead[i]
        shooting.backward(at.kernels[node, 1], inputs, costate, times, controls, 1, stages, np.ones((count, 1)), slopes)
    else:
        after = np.empty(n + 2)
        for i in range(n):
            inputs[i] = joint[i]
        call(at.kernels[node, 0], inputs, after)
        for i in range(len(ahead)):
            inputs[len(inputs) - n - 1 + at.held[i]] = ahead[i]
        inputs[-1], found[0, 1] = 1.0, after[-1]
        call(at.kernels[node, 1], inputs, costate)
        joint = after[:n]
    for i in range(len(state)):
        outcome.states[row, i], outcome.values[row, i] = joint[i], costate[at.held[i]]
    for i in range(len(at.decided)):
        outcome.slopes[row, i] = slopes[:, at.decided[i]].sum() / found[:, 2 + i].sum()
    outcome.losses[row], outcome.discounts[row] = found[:, 1].sum(), joint[-1]


@jit
def side_by_side(at: Layout, nodes: Integers, states: Floats, levels: Floats, ahead: Floats, outcome: Outcome) -> None:
    """Play each of some nodes from its own row of the arrays."""
    for row in range(len(nodes)):
        _play(at, nodes[row], states[row], levels[row], ahead[row], outcome, row)


@jit
def share_of(wishes: Any, softness: float) -> Any:
    """Return a wish or an array of them kept between 0 and 1, with the two corners rounded off."""
    return (np.sqrt(wishes**2 + 4 * softness) - np.sqrt((wishes - 1) ** 2 + 4 * softness) + 1) / 2


@jit
def in_turn(
    at: Layout,
    choices: Choices,
    softness: float,
    wishes: Floats,
    states: Floats,
    levels: Floats,
    ahead: Floats,
    outcome: Outcome,
) -> None:
    """Fill `states` from the first row on. Each free choice goes from its wish to where nobody would move it.

    That is the nearest such level in the direction in which a person gains, found by growing steps and then secants.
    """
    for node in range(len(states)):
        for i in range(states.shape[1] if node else 0):
            states[node, i] = outcome.states[at.parents[node], i]
        if not choices.free[node].any():
            _play(at, node, states[node], levels[node], ahead[node], outcome, node)
        for j in range(len(choices.columns)):
            wish, reach = min(max(wishes[node, j], -0.01), 1.01), 0.05
            below = above = excess_below = excess_above = np.nan
            for _ in range(_MOST_TRIES if choices.free[node, j] else 0):
                share = share_of(wish, softness)
                levels[node, choices.columns[j]] = choices.lower[j] + choices.ranges[j] * share
                _play(at, node, states[node], levels[node], ahead[node], outcome, node)
                excess = (
                    wish - share + outcome.slopes[node, j] / choices.slopes[j] + HABIT * (share - choices.default[j])
                )
                if not abs(excess) > _CLOSE or above - below < _CLOSE:
                    break
                # Halving the other end's excess keeps that end from sticking.
                if excess < 0:
                    below, excess_below, excess_above = wish, excess, excess_above / 2
                else:
                    above, excess_above, excess_below = wish, excess, excess_below / 2
                if np.isnan(above - below):
                    wish, reach = wish - np.sign(excess) * reach, 4 * reach
                else:
                    wish = below + (above - below) * excess_below / (excess_below - excess_above)
