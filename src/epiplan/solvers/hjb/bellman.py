"""Solves the discrete Bellman equation of every phase on one grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import ConvergenceError
from epiplan.parallel import one_blas_thread
from epiplan.solvers.base import NotApplicableError
from epiplan.solvers.hjb import chain as algebra
from epiplan.solvers.hjb.grid import Grid, spread
from epiplan.solvers.hjb.lookup import interpolate, places
from epiplan.solvers.hjb.phases import Phase
from epiplan.solvers.hjb.reduction import Reduction
from epiplan.solvers.hjb.sweep import LANES, Chain, Menu, sweep, take_choices

_MOST_PASSES = 60
_NEARBY = (-7, -3, -1, 1, 3, 7)
_ACROSS = 6


@dataclass(frozen=True, eq=False)
class Layer:
    """The solution on one grid: ``values[phase]`` and ``controls[phase, control]`` have the grid's shape.

    `residual` is the most that one more Bellman update would move a value, as a share of the largest value.
    `passes` counts the sweeps of all phases.
    """

    grid: Grid
    values: Floats
    controls: Floats
    residual: float
    passes: int


def solve_layer(
    reduction: Reduction, phases: tuple[Phase, ...], grid: Grid, coarser: Layer | None, accuracy: float
) -> Layer:
    """Solve the phases, the last first, from the solution on the grid with half the intervals if there is one.

    Where one pass is not enough, passes go on until values change by less than the relative `accuracy`.
    """
    if coarser is None:
        values = np.zeros((len(phases), *grid.shape))
        controls = np.array([phase.bounds[2] for phase in phases])[..., None, None, None] + values[:, None]
    else:
        values, controls = spread(coarser.values), spread(coarser.controls)
    residual, passes = 0.0, 0
    for index in reversed(range(len(phases))):
        equation = _Equation(reduction, phases[index], grid, values.reshape(len(phases), -1), index)
        # Without a coarser policy to start from, a second round centres the menu on a good one.
        for _ in range(2 if coarser is None else 1):
            left = equation.solve(controls[index].reshape(2, -1), accuracy)
        residual, passes = max(residual, left), passes + equation.passes
    return Layer(grid, values, controls, residual / (float(np.abs(values).max()) or 1.0), passes)


def _menu(bounds: Floats, intervals: int) -> Menu:
    """Offer the guess, levels close to it that get closer as the grid does, and levels across each range."""
    low, high, _ = bounds.tolist()
    free = [control for control in range(2) if high[control] > low[control]]
    # An option holds, for each control, the weight of the guess and an offset.
    kept = (1.0, 0.0)
    options = [(kept, kept)]
    for control in free:
        span = high[control] - low[control]
        levels = [(0.0, low[control] + span * step / (_ACROSS - 1)) for step in range(_ACROSS)]
        levels += [(1.0, step * span / (32 + intervals / 2)) for step in _NEARBY]
        options += [(kept, level) if control else (level, kept) for level in levels]
    if len(free) == 2:
        options += [((0.0, first), (0.0, second)) for first in (low[0], high[0]) for second in (low[1], high[1])]
    follows, offsets = np.array(options).transpose(2, 0, 1).copy()
    return Menu(follows, offsets, bounds)


class _Equation:
    """The equation of one phase, given the values of those after it. Its solution goes into ``values[index]``."""

    def __init__(self, reduction: Reduction, phase: Phase, grid: Grid, values: Floats, index: int) -> None:
        self.reduction, self.phase, self.grid, self.values = reduction, phase, grid, values[index]
        self.inputs = reduction.pack(phase.flags, grid.floor)
        self.inflow, self.passes = np.zeros(grid.size), 0
        self.returns: list[tuple[float, Callable[[Floats], Floats]]] = []
        for event, (rate, target) in phase.exits.items():
            if target == index:
                self.returns.append((rate, self._after(event)))
            else:
                self.inflow += rate * self._after(event)(values[target])

    def _after(self, event: str) -> Callable[[Floats], Floats]:
        """Return the map from values to the values at the place where an event takes each node."""
        grid = self.grid
        if not self.reduction.system.model.events[event].jump.keys() & self.reduction.read:
            return lambda values: values
        landing = self.reduction.landing(event)
        parts = np.array_split(np.arange(grid.size), 1 + grid.size // 50_000)
        where = np.concatenate([places(grid.points, grid.sizes, landing(self._rows(grid.nodes(p)))) for p in parts])
        return lambda values: interpolate(values, grid.sizes, where)

    def _rows(self, coordinates: Floats) -> Floats:
        rows = np.tile(self.inputs, (len(coordinates), 1))
        rows[:, :3] = coordinates
        return rows

    def _returning(self, values: Floats) -> Floats | float:
        return sum((rate * after(values) for rate, after in self.returns), 0.0)

    def solve(self, guess: Floats, accuracy: float) -> float:
        """Solve, replace `guess` by the best controls, and return the residual."""
        grid, size = self.grid, self.grid.size
        menu = _menu(self.phase.bounds, grid.shape[1] - 2)
        chain = Chain(np.zeros(size, np.int64), np.empty(size), np.empty((3, size)), np.zeros(size, bool))
        one_pass = self._sweeper(menu, guess, chain)
        rises, residual = one_pass(False)
        if chain.undefined.any():
            self._require_defined(grid.nodes(np.flatnonzero(chain.undefined)[:100_000]))
        if rises or self.returns:
            residual = self._iterate(one_pass, chain, accuracy)
        take_choices(menu, chain.choice, guess)
        return residual

    def _sweeper(self, menu: Menu, guess: Floats, chain: Chain) -> Callable[[bool], tuple[bool, float]]:
        grid, kernel = self.grid, self.reduction.motion(LANES)

        def one_pass(downward: bool) -> tuple[bool, float]:
            self.passes += 1
            inflow = self.inflow + self._returning(self.values) if self.returns else self.inflow
            return sweep(
                *(kernel.address, self.inputs, grid.axes[1], grid.points, grid.sizes, menu, guess),
                *(self.phase.decay, inflow, downward, self.values, chain),
            )

        return one_pass

    def _iterate(self, one_pass: Callable[[bool], tuple[bool, float]], chain: Chain, accuracy: float) -> float:
        """Alternate the exact value of the policy with passes that improve it."""
        values = self.values
        with one_blas_thread():
            for turn in range(_MOST_PASSES):
                self._evaluate(chain, accuracy)
                before = values.copy()
                one_pass(turn % 2 == 1)
                change = np.abs(values - before)
                scale = np.abs(values) + np.abs(values).mean() + 1e-300
                if (change / scale).max() <= accuracy:
                    return float(change.max())
        raise ConvergenceError(
            f"Policy iteration did not settle in {_MOST_PASSES} passes over {self.grid.size:,} nodes. "
            "Try a higher discount rate, a larger --tolerance or --method direct."
        )

    def _evaluate(self, chain: Chain, accuracy: float) -> None:
        """Make the values those of the chain, by GMRES. The passes that follow show whether it was enough."""
        from scipy.sparse.linalg import LinearOperator, gmres

        grid, decay, values = self.grid, self.phase.decay, self.values
        bands = algebra.factorise_all(chain.rates, grid.sizes, decay)

        def net(each: Floats) -> Floats:
            return algebra.outflow(chain.rates, grid.sizes, decay, each) - self._returning(each)

        def smoothed(each: Floats) -> Floats:
            return algebra.precondition(bands, chain.rates, each)

        operator = LinearOperator((grid.size,) * 2, lambda each: smoothed(net(each)), dtype=float)
        # A slow discount magnifies what is left of the residual, so far less is allowed than the accuracy.
        enough = 1e-4 * accuracy * float(np.linalg.norm(values))
        shortfall = smoothed(chain.cost + self.inflow - net(values))
        values += gmres(operator, shortfall, rtol=1e-5, atol=enough, restart=40, maxiter=10)[0]

    def _require_defined(self, coordinates: Floats) -> None:
        """Refuse equations that are not finite at a state that could occur, other than on the grid's edges."""
        reduction = self.reduction
        states = reduction.kernel(reduction.states)(self._rows(coordinates))
        people = [reduction.system.model.compartments[name].population for name in reduction.states]
        inside = (states > 0).all(axis=1) & (states[:, people].sum(axis=1) < 1)
        if inside.any():
            at = ", ".join(f"{n} = {value:.3g}" for n, value in zip(reduction.states, states[inside][0], strict=True))
            raise NotApplicableError("hjb", f"it needs finite costs and flows at every state, and they are not at {at}")
