"""The fixed steps of `simulation.shooting` by an implicit method, with their exact derivative.

It is the L-stable, singly diagonally implicit Runge-Kutta method of order 4 in Hairer and Wanner, Solving Ordinary
Differential Equations II. Arguments are those of the explicit functions, after the Jacobian of the rates by the states.
"""

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.jit import call, jit
from epiplan.solvers.simulation.shooting import TRACE
from epiplan.solvers.simulation.stiff.algebra import factorise, solve, solve_transposed

# The state at the start of a step, and at each of its stages.
STAGES = 6
_DIAGONAL = 1 / 4
_TABLEAU = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
_NODES = _TABLEAU.sum(axis=1)
_MOST_ITERATIONS = 20


@jit
def _settle(jacobian: int, kernel: int, inputs: Floats, base: Floats, h: float, work: Floats, out: Floats) -> None:
    """Move the states in `inputs` by Newton's method until they are `base` plus h times their rates, or to NaN."""
    n, matrix, factors = len(base), work[0], work[1]
    for iteration in range(_MOST_ITERATIONS):
        if iteration % 2 == 0:
            call(jacobian, inputs, matrix)
            factorise(matrix, h, factors)
        call(kernel, inputs, out)
        for i in range(n):
            out[i] = base[i] + h * out[i] - inputs[i]
        solve(factors, out)
        settled = True
        for i in range(n):
            inputs[i] += out[i]
            settled &= not abs(out[i]) > 1e-8 * (abs(inputs[i]) + abs(base[i])) + 1e-140
        if settled:
            call(kernel, inputs, out)
            return
    inputs[:n] = np.nan
    out[:] = np.nan


@jit
def forward(
    jacobian: int,
    kernel: int,
    inputs: Floats,
    x: Floats,
    times: Floats,
    controls: Floats,
    n_sums: int,
    stages: Floats,
    found: Floats,
) -> None:
    """Advance `x` in place. Fills `stages` (steps, STAGES, n) for `backward`, and `found`."""
    n, m = len(x), controls.shape[1]
    out, base, moves, work = np.empty(n + found.shape[1]), np.empty(n), np.empty((5, n)), np.empty((2, n, n))
    for k in range(len(times) - 1):
        h = times[k + 1] - times[k]
        for i in range(n):
            inputs[i] = stages[k, 0, i] = x[i]
        for i in range(m):
            inputs[n + i] = controls[k, i]
        inputs[n + m] = times[k]
        call(kernel, inputs, out)
        for i in range(found.shape[1]):
            found[k, i] = 0.0 if i < n_sums else out[n + i]
        for stage in range(5):
            for i in range(n):
                base[i] = x[i]
                for earlier in range(stage):
                    base[i] += _TABLEAU[stage, earlier] * moves[earlier, i]
            inputs[n + m] = times[k] + h * _NODES[stage]
            _settle(jacobian, kernel, inputs, base, h * _DIAGONAL, work, out)
            for i in range(n):
                stages[k, stage + 1, i], moves[stage, i] = inputs[i], (inputs[i] - base[i]) / _DIAGONAL
            for i in range(n_sums):
                found[k, i] += h * _TABLEAU[4, stage] * out[n + i]
        for i in range(n):
            x[i] = TRACE * (inputs[i] > 0) if abs(inputs[i]) < TRACE else inputs[i]


@jit
def backward(
    jacobian: int,
    pullback: int,
    inputs: Floats,
    costate: Floats,
    times: Floats,
    controls: Floats,
    n_sums: int,
    stages: Floats,
    seeds: Floats,
    gradient: Floats,
) -> None:
    """Carry `costate` back in place, for the sum of `seeds` times `found`; fills its `gradient` by the controls."""
    n, m = len(costate), controls.shape[1]
    first = len(inputs) - n - seeds.shape[1]
    out, pulled, matrix, factors = np.empty(n + m), np.empty((STAGES, n)), np.empty((n, n)), np.empty((n, n))
    for k in range(len(times) - 2, -1, -1):
        h = times[k + 1] - times[k]
        for i in range(m):
            inputs[n + i], gradient[k, i] = controls[k, i], 0.0
        # Stage -1 is the start of the step, where the readings are taken.
        for stage in range(4, -2, -1):
            weight = h * _TABLEAU[4, stage] if stage >= 0 else 0.0
            for i in range(n):
                inputs[i], inputs[first + i] = stages[k, stage + 1, i], weight * costate[i]
                for later in range(stage + 1, 5 if stage >= 0 else 0):
                    inputs[first + i] += h * _TABLEAU[later, stage] * pulled[later + 1, i]
            for i in range(seeds.shape[1]):
                inputs[first + n + i] = seeds[k, i] * (weight if i < n_sums else stage < 0)
            inputs[n + m] = times[k] + (h * _NODES[stage] if stage >= 0 else 0.0)
            call(pullback, inputs, out)
            if stage >= 0:
                call(jacobian, inputs, matrix)
                factorise(matrix, h * _DIAGONAL, factors)
                solve_transposed(factors, out)
            for i in range(n):
                pulled[stage + 1, i] = out[i]
                inputs[first + i] += h * _DIAGONAL * out[i]
            if stage >= 0:
                call(pullback, inputs, out)
            for i in range(m):
                gradient[k, i] += out[n + i]
        for i in range(n):
            for stage in range(STAGES):
                costate[i] += pulled[stage, i]
            if abs(costate[i]) < 1e-150:
                costate[i] = 0.0
