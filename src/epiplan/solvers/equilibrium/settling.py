"""From a guess at everyone's path to an equilibrium on one board."""

import numpy as np

from epiplan.solvers.equilibrium.conditions import SHARP, Conditions, Point
from epiplan.solvers.equilibrium.game import Play

# Corners that stay softer than this give no equilibrium worth checking.
_ROUGH = 1e-5
# The rounds in which people respond to what they expect before each try of Newton's method, and the softness of both.
_TRIES = ((2, _ROUGH), (3, 1e-3), (6, 1e-2), (12, 1e-2), (24, 1e-1))


def settled(conditions: Conditions, guess: Play, aim: float = _ROUGH) -> Point | None:
    """Return the equilibrium that people come to if they first expect the guess, or None. `aim` is its softness."""
    play, ahead, done = guess, guess.ahead, 0
    for rounds, softness in _TRIES:
        for _ in range(rounds):
            wishes, done = conditions.wishes(play), done + 1
            play = conditions.board.responded(play.levels, conditions.choices, softness, wishes, ahead)
            ahead = ahead + (play.ahead - ahead) / np.sqrt(done)
        if found := _sharpened(conditions, conditions.near(play, softness), aim):
            return found
    return None


def polished(conditions: Conditions, near: Play) -> Point | None:
    """Return the equilibrium, with sharp corners, that a play is already close to."""
    for softness in (SHARP, 1e-6, 1e-4):
        if found := _sharpened(conditions, conditions.near(near, softness), SHARP):
            return found
    return settled(conditions, near, SHARP)


def _sharpened(conditions: Conditions, start: Point, aim: float) -> Point | None:
    """Solve, and then sharpen the corners to an aim, or as far as Newton's method can follow."""
    point, factor = conditions.solved(start), 0.0
    while point and point.softness > aim and factor < 0.6:
        softness = max(factor * point.softness, aim)
        sharper = conditions.solved(conditions.at(point.unknowns, point.play.levels, softness))
        point, factor = (sharper, factor) if sharper else (point, (softness / point.softness) ** 0.4)
    return point if point and point.softness <= _ROUGH else None
