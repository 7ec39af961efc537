"""Finds the equilibria under one policy: from several guesses, refined until a separate simulation confirms them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.model.numbers import MAX_DAYS
from epiplan.solvers.base import TOLERANCE
from epiplan.solvers.direct.mesh import Mesh, first_mesh
from epiplan.solvers.equilibrium.conditions import Conditions, scales_of
from epiplan.solvers.equilibrium.deviation import ALLOWED_GAIN, Deviation, best_deviation
from epiplan.solvers.equilibrium.game import Board, Game, Play
from epiplan.solvers.equilibrium.settling import polished, settled
from epiplan.solvers.equilibrium.tree import Path, Tree, cut_to, with_changes
from epiplan.solvers.simulation.expectation import expected_costs, has_simple_arrivals, random_events
from epiplan.solvers.simulation.policies import NO_POLICY

# Two losses that are this near, as a share, are taken to agree.
AGREEMENT = 5e-3
# What people first expect of everyone, as shares of the way from the default to the strictest level.
_GUESSES = (0.0, 0.5, 1.0)
# Paths are distinct if their choices differ by this share of the range, on average over the time that counts.
_DISTINCT = 0.01
# Refinement starts from up to this many intervals or, in discrete time, steps. It stops at this many nodes.
_INTERVALS, _STEPS, _MOST_NODES = 300, 1500, 3000
_MOST_REFINEMENTS = 14
_MOST_STEPS = 50_000
_AT_BOUND = 2e-5


@dataclass(frozen=True, eq=False)
class Found:
    """An equilibrium, with the `policy` that everyone follows in it and its `costs` from the simulator."""

    play: Play
    policy: Path
    costs: dict[str, float]
    error: float

    @cached_property
    def deviation(self) -> Deviation:
        """The best that one person can do against it."""
        with np.errstate(all="ignore"):
            return best_deviation(self.play)

    @property
    def loss(self) -> float:
        """Everyone's expected discounted loss."""
        return sum(self.costs.values())


@dataclass(frozen=True, eq=False)
class Equilibria:
    """The equilibrium that is reported, any others, and how many of the guesses led to none."""

    main: Found
    others: list[Found]
    guesses: int
    failed: int


class Search:
    """The people's game in one model."""

    def __init__(self, system: System) -> None:
        self.system, self.game = system, Game(system)
        _require_foreseeable(system)
        mesh = first_mesh(system, None, system.numbers.horizon)
        if mesh.implicit:
            raise InputError(
                f"Some rates of {system.model.name} are too fast for the explicit steps that an equilibrium takes. "
                "Slow them, or replace the fastest compartment by its level at rest."
            )
        self.mesh = mesh if math.isinf(system.numbers.horizon) else replace(mesh, branch_edges=mesh.edges)
        self._coarse = self.board(self.mesh)
        self.scales = scales_of(self._coarse.play(self._coarse.levels(NO_POLICY)))

    def board(self, mesh: Mesh) -> Board:
        """Lay the game out on a mesh."""
        return Board(self.game, Tree(self.system, mesh))

    def equilibria(self, given: Path = NO_POLICY, intended: float | None = None) -> Equilibria:
        """Return the equilibria under the policy and taxes of a path. The main one is reached from unchanged behaviour.

        If a loss is `intended`, the main one is the nearest to it, and the path's own choices are a last guess.
        """
        points = [settled(Conditions(self._coarse, self.scales), guess) for guess in self._guesses(given)]
        plays = [point.play for point in points if point]
        tried, guesses = [self._refined(play, given) for play in _distinct(plays)], len(points)
        if intended is not None and not any(x and agree(x.loss, intended) and not x.deviation.pays for x in tried):
            board, guesses = self.board(with_changes(self.mesh, self.system, given)), guesses + 1
            tried.append(self._refined(board.play(board.levels(given)), given))
        found = sorted(filter(None, tried), key=lambda each: 0 if intended is None else abs(each.loss - intended))
        failed = len(points) - len(plays) + sum(not each or each.deviation.pays for each in tried)
        if not found:
            raise ConvergenceError(
                f"No equilibrium was found from {guesses} guesses. Make each choice's cost rise more steeply than "
                "in proportion, smooth any switch in the equations, or give a horizon."
            )
        kept = _distinct([each.play for each in found if not each.deviation.pays]) or [found[0].play]
        main, *others = (each for each in found if each.play in kept)
        return Equilibria(main, others, guesses, failed)

    def _guesses(self, given: Path) -> Iterator[Play]:
        board, numbers, chosen = self._coarse, self.system.numbers, self.game.chosen
        for share in _GUESSES:
            levels = board.levels(given)
            levels[:, chosen] = (
                numbers.default[chosen] + share * board.free * (numbers.strictest - numbers.default)[chosen]
            )
            yield board.play(levels)

    def _moved(self, play: Play, mesh: Mesh, given: Path) -> Play | None:
        """Return the equilibrium on another mesh that is near a play."""
        board, chosen = self.board(mesh), self.game.chosen
        levels = board.levels(given)
        levels[:, chosen] = board.levels(play.path)[:, chosen]
        point = polished(Conditions(board, self.scales), board.play(levels))
        if point is None:
            return None
        # The rounded corners keep a choice just off its bound.
        levels, numbers = point.play.levels, self.system.numbers
        for bound in (numbers.lower[chosen], numbers.upper[chosen]):
            near = np.abs(levels[:, chosen] - bound) < _AT_BOUND * self.game.ranges
            levels[:, chosen] = np.where(near, bound, levels[:, chosen])
        return board.valued(levels, point.play.states)

    def _refined(self, play: Play, given: Path) -> Found | None:
        """Cut the intervals until the loss settles, and mend whatever the simulator or a person's deviation shows."""
        mesh = with_changes(self.mesh, self.system, given).halved()
        mesh, found, change = cut_to(mesh, _STEPS if mesh.whole else _INTERVALS), None, math.inf
        for _ in range(_MOST_REFINEMENTS):
            if (moved := self._moved(play, mesh, given)) is None:
                break
            cut, finer = len(mesh.edges) > len(play.board.tree.mesh.edges), mesh.halved()
            exact = len(finer.edges) == len(mesh.edges)
            change = 0.0 if exact else abs(moved.loss - play.loss) / 3 if cut or math.isinf(change) else change
            play, allowed = moved, TOLERANCE * abs(moved.loss) + 1e-12
            divisible = not exact and play.board.tree.size < _MOST_NODES
            if divisible and change > allowed:
                mesh = finer
                continue
            policy = play.board.tree.path(self.system.controls, play.levels[:, : len(self.system.controls)])
            costs = expected_costs(self.system, policy)
            gap = abs(sum(cost for name, cost in costs.items() if name not in self.system.peaks) - play.loss)
            if gap > allowed * (5 if mesh.event else 1) and (mended := _mended(play, gap)) is not mesh:
                mesh, found = mended, found or Found(play, policy, costs, change + gap)
                continue
            before, found = found, Found(play, policy, costs, change + gap)
            # A gain that comes of choosing more often than everyone shrinks with the intervals.
            shrinking = not (before and cut) or found.deviation.gain < before.deviation.gain / 1.5
            if not (divisible and shrinking and found.deviation.gain > ALLOWED_GAIN / 3):
                break
            mesh = finer
        return found


def agree(one: float, other: float) -> bool:
    """Whether two losses are the same but for numerical error."""
    return abs(one - other) <= AGREEMENT * abs(other) + 1e-9


def _mended(play: Play, gap: float) -> Mesh:
    """Return a mesh with a longer horizon, more arrival times or shorter steps, whichever may close a gap."""
    tree, numbers = play.board.tree, play.board.game.system.numbers
    mesh, tail = tree.mesh, np.abs(play.weights * play.outcome.losses)[tree.repeating].sum()
    # A wide gap is rather an epidemic that returns after the end than an error of the steps.
    late = tail > gap / 4 or (tree.repeating.any() and gap > 0.02 * abs(play.loss))
    if late and tree.times.max() * tree.system.model.days_per_unit < MAX_DAYS:
        return mesh.extended(numbers.discount)
    if mesh.event and (more := mesh.with_more_branches()).branches > mesh.branches:
        return more
    return mesh if mesh.whole or mesh.event or len(tree.times) > _MOST_STEPS else replace(mesh, step=mesh.step / 2)


def _distinct(plays: list[Play]) -> list[Play]:
    """Return the plays that differ from all before them, in their loss or their choices."""

    def alike(one: Play, other: Play) -> bool:
        mine, theirs = (one.board.game.shares(one.board.levels(each.path)) for each in (one, other))
        apart = np.abs(mine - theirs).max(axis=1)
        return agree(one.loss, other.loss) and np.average(apart, weights=one.spans) < _DISTINCT

    kept: list[Play] = []
    for play in plays:
        kept += [] if any(alike(play, other) for other in kept) else [play]
    return kept


def _require_foreseeable(system: System) -> None:
    for name in (name for name, event in system.model.events.items() if event.when):
        raise InputError(
            f"events.{name}.when: in an equilibrium, an event comes on a date or at random, not at a threshold. Give "
            "it `at` or `rate`, or write the switch into a rate with a slope, using clip."
        )
    if not has_simple_arrivals(system):
        raise InputError(
            "In an equilibrium, people foresee one random event that comes at most once and waits for no other; "
            f"{system.model.name} has {', '.join(random_events(system))}. Set a rate to 0."
        )
