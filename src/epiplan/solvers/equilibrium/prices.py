"""What one infection costs a person and everyone, and the tax that makes a person choose as the planner would."""

from dataclasses import dataclass

import numpy as np

from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.equilibrium.game import Board, Game, Play
from epiplan.solvers.equilibrium.search import Search
from epiplan.solvers.equilibrium.tree import with_changes

_FIRM = 30


@dataclass(frozen=True, eq=False)
class Priced:
    """The planner's path as a person values it, with the taxes among its levels, and as the planner does."""

    private: Play
    social: Play


def priced(search: Search, optimum: Optimum) -> Priced:
    """Tax each choice by its slope for everyone less its slope for the person.

    Off its bounds the first is 0 at an optimum, and is taken to be, so that the tax holds the price of any limit too.
    The tax goes back to those who pay it, and so leaves the value of every state as it was.
    """
    system, game, mesh = search.system, search.game, search.mesh
    numbers, count = system.numbers, len(system.controls)
    while mesh.tail and mesh.edges[-1] * mesh.quantum * system.model.days_per_unit < optimum.horizon_days:
        mesh = mesh.extended(numbers.discount)
    board = search.board(with_changes(mesh.halved(), system, optimum.policy))
    private = board.play(board.levels(optimum.policy))
    social = Board(Game(system, personal=False), board.tree).valued(private.levels[:, :count], private.states)
    chosen, own, common = private.levels[:, game.chosen], private.outcome.slopes[:, :-1], social.outcome.slopes[:, :-1]
    # A slope of this sign holds a choice at the bound where it is.
    holding = 1.0 * (chosen <= numbers.lower[game.chosen]) - (chosen >= numbers.upper[game.chosen])
    wanted = np.where(common * holding > 0, common, np.where(own * holding > 0, own, 0.0))
    # Once next to nobody is infected, a slope per head can be of any size, and far less than that holds them.
    most = _FIRM * (np.abs(own) + search.scales.slopes)
    private.levels[:, count:] = np.nan_to_num(wanted.clip(-most, most) - own, posinf=0.0, neginf=0.0) * board.free
    return Priced(private, social)
