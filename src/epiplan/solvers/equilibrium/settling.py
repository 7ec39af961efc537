"""From a guess at everyone's path to an equilibrium on one board."""

import numpy as np

from epiplan.solvers.equilibrium.conditions import SHARP, Conditions, Point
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
            wishes, done = conditions.wishes(play), done + 1
            play = conditions.board.responded(play.levels, conditions.choices, softness, wishes, ahead)
            ahead = ahead + (play.ahead - ahead) / np.sqrt(done)
        if found := _sharpened(conditions, conditions.near(play, softness)):
            return found
    return None


def _sharpened(conditions: Conditions, start: Point) -> Point | None:
    """Solve, and then make the corners as sharp as Newton's method can follow."""
    point, factor = conditions.solved(start), 1e-6
    while point and point.softness > 2 * SHARP and factor < 0.6:
        sharper = conditions.solved(
            conditions.at(point.unknowns, point.play.levels, max(factor * point.softness, SHARP))
        )
        point, factor = (sharper, factor) if sharper else (point, max(factor, SHARP / point.softness) ** 0.4)
    return point if point and point.softness <= _ROUGH else None
