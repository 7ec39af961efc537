"""The best policy of a planner who cannot set people's choices, and foresees how they respond."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import SuperLU

from epiplan.arrays import Floats, Integers
from epiplan.errors import ConvergenceError
from epiplan.solvers.equilibrium.conditions import Conditions, Point
from epiplan.solvers.equilibrium.game import Play
from epiplan.solvers.equilibrium.prices import Priced
from epiplan.solvers.equilibrium.search import Search
from epiplan.solvers.equilibrium.settling import settled
from epiplan.solvers.simulation.policies import NO_POLICY

# The constant policies that are tried first, as shares of the strictest level, or of the mean corrective tax.
_SHARES = (0.25, 0.5, 0.75, 1.0)
_MOST_INTERVALS = 400
_MOST_ITERATIONS = 300
_WALL = 1e3


@dataclass(frozen=True, eq=False)
class Blunt:
    """The equilibrium under the best policy found, whether that is a `flat` tax, and whether its search came to rest."""

    play: Play
    flat: bool
    converged: bool


def instruments(search: Search) -> Integers:
    """Return the controls that people do not choose and that can move. With none, the instrument is a flat tax."""
    numbers = search.system.numbers
    return np.setdiff1d(np.flatnonzero(numbers.upper > numbers.lower), search.game.chosen)


def best_blunt(search: Search, prices: Priced) -> Blunt:
    """Descend from the best of some constant policies, and from no policy or the planner's, whichever is better."""
    policy, converged = _Policy(search, prices), True
    tried = min(policy.starts, key=policy.loss)
    options = {"maxiter": _MOST_ITERATIONS, "maxcor": 20, "ftol": 1e-7 if policy.flat else 1e-8, "gtol": 1e-9}
    mild = policy.planned if policy.planned.any() and policy.loss(policy.planned) < policy.unsteered else 0 * tried
    for start in [tried] if policy.flat and policy.least < policy.unsteered else [tried, mild]:
        least = policy.least
        found = minimize(policy.with_slopes, start, method="L-BFGS-B", jac=True, bounds=policy.bounds, options=options)
        converged = found.nit < _MOST_ITERATIONS if policy.least < least else converged
    return Blunt(policy.best.play, policy.flat, converged)


class _Policy:
    """Everyone's loss as a function of scaled departures from no policy: in each node, or one for each flat tax."""

    def __init__(self, search: Search, prices: Priced) -> None:
        system, numbers, mesh = search.system, search.system.numbers, search.mesh
        self._columns = instruments(search)
        self.flat = not len(self._columns)
        while not self.flat and len(mesh.edges) < len((finer := mesh.halved()).edges) <= _MOST_INTERVALS / (
            1 if mesh.whole else 3
        ):
            mesh = finer
        board = search.board(mesh)
        self._conditions, self._default = Conditions(board, search.scales), board.levels(NO_POLICY)
        first = settled(self._conditions, board.play(self._default))
        if first is None:
            raise ConvergenceError("No equilibrium was found from which to search for the best blunt policy.")
        self.best = self._last = first
        self.least = self.unsteered = first.play.loss
        self._size, early = abs(self.least) or 1.0, ~board.tree.flags.any(axis=1, keepdims=True)
        self._factors: SuperLU | None = None
        if self.flat:
            self._columns = np.arange(len(system.controls), len(search.game.given))
            taxes, spans = prices.private.levels[:, self._columns], prices.private.spans
            usual = np.average(taxes, axis=0, weights=spans * ~prices.private.board.tree.flags.any(axis=1) + 1e-300)
            self._units = np.where(usual != 0, np.abs(usual), search.scales.slopes)
            self._by_node = (board.free & early) * self._units / 3
            self.starts, self.bounds = [3 * share * np.sign(usual) for share in _SHARES], None
            self.planned = np.zeros(len(usual))
        else:
            self._units = (numbers.upper - numbers.lower)[self._columns]
            free = system.available(board.tree.flags)[:, self._columns] & board.tree.lasting[:, None]
            scale = 3 * np.sqrt(first.play.spans / first.play.spans.sum() + 1e-12)[:, None] / self._units
            self._by_node = free / scale
            planned = board.levels(prices.private.path)[:, : len(system.controls)]
            strict, low, high, planned = (
                free * scale * (each - numbers.default)[..., self._columns]
                for each in (numbers.strictest, numbers.lower, numbers.upper, planned)
            )
            # Restrictions end with the first event, and measures that wait for one begin.
            held = strict * (early | ~system.available(np.zeros(len(system.events)))[self._columns])
            self.starts, self.planned = [share * held.ravel() for share in _SHARES], planned.ravel()
            self.bounds = Bounds(low.ravel(), high.ravel())

    def _respond(self, point: Floats) -> Point | None:
        conditions, last, levels = self._conditions, self._last, self._default.copy()
        levels[:, self._columns] += self._by_node * point.reshape(-1, len(self._columns))
        found = conditions.solved(conditions.at(last.unknowns, levels, last.softness), self._factors)
        if found is None:
            levels[:, conditions.board.game.chosen] = last.play.levels[:, conditions.board.game.chosen]
            found = settled(conditions, conditions.board.play(levels))
        if found and found.play.loss < self.least:
            self.best, self.least = found, found.play.loss
        self._last = found or last
        return found

    def loss(self, point: Floats) -> float:
        """Return the loss, as a share of that with no policy."""
        return found.play.loss / self._size if (found := self._respond(point)) else _WALL

    def with_slopes(self, point: Floats) -> tuple[float, Floats]:
        """Return `loss` and its gradient."""
        if (found := self._respond(point)) is None:
            return _WALL, np.zeros_like(point)
        slopes = self._conditions.slopes(found, self._columns, self._units)
        self._factors = self._conditions.factorised(slopes)
        gradient = (
            self._conditions.loss_gradient(found, slopes, self._factors) * self._by_node / self._units / self._size
        )
        return found.play.loss / self._size, gradient.sum(axis=0) if self.flat else gradient.ravel()
