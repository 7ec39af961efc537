"""The best policy of a planner who cannot set people's choices, and foresees how they respond."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import SuperLU

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.model.structure import choices
from epiplan.solvers.equilibrium.conditions import Conditions, Point
from epiplan.solvers.equilibrium.game import Play
from epiplan.solvers.equilibrium.prices import Priced
from epiplan.solvers.equilibrium.search import Search
from epiplan.solvers.equilibrium.settling import settled
from epiplan.solvers.equilibrium.tree import cut_to
from epiplan.solvers.simulation.policies import NO_POLICY

# The constant policies that are tried first, as shares of the strictest level, or of the mean corrective tax.
_SHARES = (0.25, 0.5, 0.75, 1.0)
# A path of policy has up to this many intervals or, in discrete time, steps.
_MOST_INTERVALS, _MOST_STEPS = 130, 400
# The setting of a dial that stands for its whole range. The descent first tries a change of 1.
_TURN = 3
_MOST_ITERATIONS = 300
_WALL = 1e3
# Corners this soft hardly move the loss, and leave it smooth enough to descend.
_SOFTNESS = 1e-7


@dataclass(frozen=True, eq=False)
class Blunt:
    """The equilibrium under the best policy found, whether that is a `flat` tax, and whether its search ended."""

    play: Play
    flat: bool
    converged: bool


def instruments(system: System) -> Integers:
    """Return the controls that people do not choose and that can move. With none, the instrument is a flat tax."""
    chosen = np.isin(system.controls, list(choices(system.model)))
    return np.flatnonzero(~chosen & (system.numbers.upper > system.numbers.lower))


def best_blunt(search: Search, prices: Priced) -> Blunt:
    """Descend from the best of some constant policies, and from no policy or the planner's, whichever is better."""
    flat, mesh = not len(instruments(search.system)), search.mesh
    mesh = mesh if flat else cut_to(mesh, _MOST_STEPS if mesh.whole else _MOST_INTERVALS)
    conditions = Conditions(search.board(mesh), search.scales)
    free = settled(conditions, conditions.board.play(conditions.board.levels(NO_POLICY)), _SOFTNESS)
    if free is None:
        raise ConvergenceError("No equilibrium was found from which to search for the best blunt policy.")
    dials = _flat_taxes(free.play, prices.private) if flat else _paths(free.play, prices.private)
    response, converged = _Response(conditions, dials, free), True
    starts = [min((share * dials.strict for share in _SHARES), key=response.loss)]
    if dials.planned is not None:
        starts.append(dials.planned * (response.loss(dials.planned) < free.play.loss / response.size))
    options = {"maxiter": _MOST_ITERATIONS, "maxcor": 20, "ftol": 1e-7 if flat else 1e-8, "gtol": 1e-9}
    for start in starts:
        before = response.best
        found = minimize(response.with_slopes, start, method="L-BFGS-B", jac=True, bounds=dials.bounds, options=options)
        converged = converged if response.best is before else found.nit < _MOST_ITERATIONS
    return Blunt(response.best.play, flat, converged)


@dataclass(frozen=True, eq=False)
class _Dials:
    """What the planner turns. A setting of 0 is no policy, and 1 moves some `columns` of the levels by `moves`.

    There is a dial for each node and column, or one for each column. `units` are the columns' usual sizes. `strict`
    is the setting of a strong constant policy, and `planned` that of the optimum, if it has one.
    """

    columns: Integers
    units: Floats
    moves: Floats
    strict: Floats
    planned: Floats | None = None
    bounds: Bounds | None = None


def _before_events(play: Play) -> Mask:
    return np.asarray(~play.board.tree.flags.any(axis=1, keepdims=True))


def _flat_taxes(free: Play, taxed: Play) -> _Dials:
    """One rate on each choice until the first event, in proportion to its mean corrective tax."""
    columns = np.arange(len(free.board.game.system.controls), len(free.board.game.given))
    usual = np.average(taxed.levels[:, columns], axis=0, weights=taxed.spans * _before_events(taxed)[:, 0] + 1e-300)
    units = np.where(usual != 0, np.abs(usual), 1.0)
    return _Dials(columns, units, free.board.free * _before_events(free) * units / _TURN, _TURN * np.sign(usual))


def _paths(free: Play, taxed: Play) -> _Dials:
    """A level of each instrument in each node, scaled so that all matter alike."""
    system, tree = free.board.game.system, free.board.tree
    numbers, columns = system.numbers, instruments(system)
    units, usable = (
        (numbers.upper - numbers.lower)[columns],
        system.available(tree.flags)[:, columns] & tree.lasting[:, None],
    )
    scale = _TURN * np.sqrt(free.spans / free.spans.sum() + 1e-12)[:, None] / units

    def setting(levels: Floats) -> Floats:
        return np.asarray((usable * scale * (levels[..., columns] - numbers.default[columns])).ravel())

    # Restrictions end with the first event, and measures that wait for one begin.
    held = _before_events(free) | ~system.available(np.zeros(len(system.events)))
    strict, planned = np.where(held, numbers.strictest, numbers.default), free.board.levels(taxed.path)
    bounds = Bounds(setting(numbers.lower), setting(numbers.upper))
    return _Dials(columns, units, usable / scale, setting(strict), setting(planned), bounds)


class _Response:
    """Everyone's loss at a setting of the dials, as a share of its `size` with no policy. It keeps the `best`."""

    def __init__(self, conditions: Conditions, dials: _Dials, free: Point) -> None:
        self._conditions, self._dials, self._default = conditions, dials, free.play.levels
        self.best = self._last = free
        self.size = abs(free.play.loss) or 1.0
        self._factors: SuperLU | None = None

    def _to(self, setting: Floats, *, near: bool) -> Point | None:
        conditions, dials, last, levels = self._conditions, self._dials, self._last, self._last.play.levels.copy()
        levels[:, dials.columns] = self._default[:, dials.columns] + dials.moves * setting.reshape(
            -1, len(dials.columns)
        )
        found = conditions.solved(conditions.at(last.unknowns, levels, last.softness), self._factors) if near else None
        found = found or settled(conditions, conditions.board.play(levels), _SOFTNESS)
        if found:
            self._last, self.best = found, min(self.best, found, key=lambda point: point.play.loss)
        return found

    def loss(self, setting: Floats) -> float:
        """Return the loss at a setting that may be far from the last."""
        return found.play.loss / self.size if (found := self._to(setting, near=False)) else _WALL

    def with_slopes(self, setting: Floats) -> tuple[float, Floats]:
        """Return the loss, and its gradient as people respond."""
        conditions, dials = self._conditions, self._dials
        if (found := self._to(setting, near=True)) is None:
            return _WALL, np.zeros_like(setting)
        slopes = conditions.slopes(found, dials.columns, dials.units)
        if (factors := conditions.factorised(slopes)) is None:
            return _WALL, np.zeros_like(setting)
        self._factors = factors
        gradient = conditions.loss_gradient(found, slopes, factors) * dials.moves / dials.units / self.size
        return found.play.loss / self.size, gradient.reshape(-1, len(setting)).sum(axis=0)
