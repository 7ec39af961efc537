"""A step for the error-controlled integrator: linearly implicit Euler steps, extrapolated to the sixth order."""

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.jit import call, jit
from epiplan.solvers.simulation.stiff.algebra import factorise, solve

_ORDER = 6


@jit
def _differences(rates: int, inputs: Floats, n: int, y: Floats, h: float, slope: Floats) -> Floats:
    """Return the Jacobian of all the slopes by the states. The order of the method does not need it to be exact."""
    jacobian, moved = np.empty((len(y), n)), np.empty(len(y))
    for j in range(n):
        nudge = 1e-7 * max(abs(y[j]), h * abs(slope[j]), 1e-150)
        inputs[j] = y[j] + nudge
        call(rates, inputs, moved)
        inputs[j] = y[j]
        for i in range(len(y)):
            jacobian[i, j] = (moved[i] - slope[i]) / nudge
    return jacobian


@jit
def extrapolated_step(
    rates: int, inputs: Floats, n: int, clock: int, y: Floats, t: float, h: float, slopes: Floats, new: Floats
) -> None:
    """Take one step, with the arguments and the results of the Dormand-Prince step."""
    for i in range(n):
        inputs[i] = y[i]
    inputs[clock] = t
    jacobian, factors = _differences(rates, inputs, n, y, h, slopes[0]), np.empty((n, n))
    # Row k holds the change over the step by k + 1 Euler steps, and then its extrapolations.
    changes, move = np.zeros((_ORDER, len(y))), np.empty(len(y))
    for k in range(_ORDER):
        part = h / (k + 1)
        factorise(jacobian, part, factors)
        for done in range(k + 1):
            for i in range(n):
                inputs[i] = y[i] + changes[k, i]
            inputs[clock] = t + done * part
            call(rates, inputs, move)
            solve(factors, move)
            for i in range(len(y)):
                for j in range(n if i >= n else 0):
                    move[i] += part * jacobian[i, j] * move[j]
                changes[k, i] += part * move[i]
    for i in range(len(y)):
        for column in range(1, _ORDER):
            for k in range(_ORDER - 1, column - 1, -1):
                slopes[7, i] = (changes[k, i] - changes[k - 1, i]) * (k + 1 - column) / column
                changes[k, i] += slopes[7, i]
        new[i] = y[i] + changes[_ORDER - 1, i]
    for i in range(n):
        inputs[i] = new[i]
    inputs[clock] = t + h
    call(rates, inputs, slopes[6])
