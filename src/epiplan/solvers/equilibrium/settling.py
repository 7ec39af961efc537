"""From a guess at everyone's path to an equilibrium on one board."""

import numpy as np
from scipy.optimize import brentq

from epiplan.arrays import Floats
from epiplan.solvers.equilibrium.conditions import SHARP, Conditions, Point, share_of
from epiplan.solvers.equilibrium.game import Play

# The rounds in which people respond to what they expect before each try of Newton's method, and the softness of both.
_TRIES = ((2, 1e-5), (3, 1e-3), (6, 1e-2), (12, 1e-2), (24, 1e-1))
# Corners that stay softer than this give no equilibrium worth checking.
_ROUGH = 1e-5


def settled(conditions: Conditions, guess: Play, *, close: bool = False) -> Point | None:
    """Return the equilibrium that people come to if they first expect the guess, or None. It may be `close` already."""
    for softness in (SHARP, 1e-6, 1e-4) if close else ():
        if found := _sharpened(conditions, conditions.near(guess, softness)):
            return found
    play, ahead, done = guess, guess.ahead, 0
    for rounds, softness in _TRIES:
        for _ in range(rounds):
            play, done = _responded(conditions, play, ahead, softness), done + 1
            ahead = ahead + (play.ahead - ahead) / np.sqrt(done)
        if found := _sharpened(conditions, conditions.near(play, softness)):
            return found
    return None


def _sharpened(conditions: Conditions, start: Point) -> Point | None:
    """Solve, and then make the corners as sharp as Newton's method can follow."""
    point, factor = conditions.solved(start), 1e-6
    while point and point.softness > SHARP and factor < 0.6:
        sharper = conditions.solved(conditions.softened(point, max(factor * point.softness, SHARP)))
        point, factor = (sharper, factor) if sharper else (point, max(factor, SHARP / point.softness) ** 0.4)
    return point if point and point.softness <= _ROUGH else None


def _responded(conditions: Conditions, last: Play, ahead: Floats, softness: float) -> Play:
    """Go through time with people seeing the epidemic as it is, and valuing the future by `ahead`."""
    board, levels, wishes = conditions.board, last.levels.copy(), conditions.wishes(last)
    before, after = np.empty((2, board.tree.size + 1, board.game.size))
    after[-1] = board.game.system.numbers.initial

    def excess(wish: float, node: int, choice: int) -> float:
        rows, share = slice(node, node + 1), share_of(np.array(wish), softness)
        levels[node, board.game.chosen[choice]] = conditions.lower[choice] + conditions.ranges[choice] * share
        outcome = board.run(board.nodes[rows], before[rows], levels[rows], ahead[rows])
        after[node] = outcome.states
        gap = wish - share + conditions.pull(outcome, conditions.shares(levels[rows]))[0, choice]
        return float(gap) if np.isfinite(gap) else 0.0

    for node, parent in enumerate(board.tree.parents):
        before[node] = after[parent]
        if not conditions.free[node].any():
            after[node] = board.run(board.nodes[[node]], before[[node]], levels[[node]], ahead[[node]]).states
        for choice in np.flatnonzero(conditions.free[node]):
            # The nearest solution lies in the direction in which a person gains.
            near = wishes[node, choice].clip(-0.01, 1.01)
            way, reach = -np.sign(excess(near, node, choice)), 0.05
            while way * excess(far := near + way * reach, node, choice) < 0:
                near, reach = far, 4 * reach
            if way:
                excess(brentq(excess, near, far, (node, choice), xtol=1e-4), node, choice)
    return board.valued(levels, before[:-1])
