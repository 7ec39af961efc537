"""Fixed-step Runge-Kutta with its exact derivative, for optimisers.

A kernel's outputs are the `n` rates of change, then `n_sums` quantities to integrate over each step, then
any to read at the start of each step. With room for one stage in place of four, a step is Euler's, which is exact for
a model in discrete time.
"""

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.jit import call, jit
from epiplan.compile.system import System

# A state falls no further than this. Subnormal numbers would slow every later step a hundredfold, and rounding to 0
# would let an optimiser end an epidemic for good.
TRACE = 1e-100
_NODES = np.array([0.0, 0.5, 0.5, 1.0])
_WEIGHTS = np.array([1 / 6, 1 / 3, 1 / 3, 1 / 6])


def fastest_rate(system: System, points: Floats) -> float:
    """Return the largest eigenvalue, in size, of the dynamics at rows of kernel inputs. It bounds the step."""
    n = len(system.states)
    rows = points.reshape(-1, 1, points.shape[-1]).repeat(n, axis=1)
    inputs = np.concatenate([rows, np.broadcast_to(np.eye(n), (len(rows), n, n))], axis=2)
    jacobians = np.nan_to_num(system.pullback(system.drift, system.states)(inputs), posinf=0.0, neginf=0.0)
    return float(np.abs(np.linalg.eigvals(jacobians)).max())


def stage_count(system: System) -> int:
    """Return the stages of a step."""
    return 1 if system.model.time_step else len(_NODES)


@jit
def forward(
    kernel: int,
    inputs: Floats,
    x: Floats,
    times: Floats,
    controls: Floats,
    n_sums: int,
    stages: Floats,
    found: Floats,
) -> None:
    """Advance `x` in place. Fills `stages` (steps, stages, n) for `backward`, and `found` (steps, sums + readings)."""
    n, m, last = len(x), controls.shape[1], stages.shape[1] - 1
    out, change = np.zeros(n + found.shape[1]), np.empty(n)
    for k in range(len(times) - 1):
        h = times[k + 1] - times[k]
        for i in range(m):
            inputs[n + i] = controls[k, i]
        for i in range(n):
            change[i] = 0.0
        for i in range(n_sums):
            found[k, i] = 0.0
        for stage in range(last + 1):
            reach, weight = h * _NODES[stage], h * _WEIGHTS[stage] if last else h
            for i in range(n):
                inputs[i] = stages[k, stage, i] = x[i] + reach * out[i]
            inputs[n + m] = times[k] + reach
            call(kernel, inputs, out)
            for i in range(n):
                change[i] += weight * out[i]
            for i in range(n_sums):
                found[k, i] += weight * out[n + i]
            if stage == 0:
                for i in range(n_sums, found.shape[1]):
                    found[k, i] = out[n + i]
        for i in range(n):
            x[i] += change[i]
            if abs(x[i]) < TRACE:
                x[i] = TRACE if x[i] > 0 else 0.0


@jit
def backward(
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
    """Carry `costate` back in place, for the sum of `seeds` times `found`; fills its `gradient` by the controls.

    `inputs` has room at its end for the weight of each output of the kernel.
    """
    n, m, last = len(costate), controls.shape[1], stages.shape[1] - 1
    first = len(inputs) - n - seeds.shape[1]
    out, change = np.zeros(n + m), np.empty(n)
    for k in range(len(times) - 2, -1, -1):
        h = times[k + 1] - times[k]
        for i in range(m):
            inputs[n + i] = controls[k, i]
            gradient[k, i] = 0.0
        for i in range(n):
            change[i] = 0.0
        for stage in range(last, -1, -1):
            reach, weight = (h * _NODES[stage + 1] if stage < last else 0.0), h * _WEIGHTS[stage] if last else h
            for i in range(n):
                inputs[i] = stages[k, stage, i]
                inputs[first + i] = weight * costate[i] + reach * out[i]
            for i in range(seeds.shape[1]):
                inputs[first + n + i] = seeds[k, i] * (weight if i < n_sums else stage == 0)
            inputs[n + m] = times[k] + h * _NODES[stage]
            call(pullback, inputs, out)
            for i in range(n):
                change[i] += out[i]
            for i in range(m):
                gradient[k, i] += out[n + i]
        for i in range(n):
            costate[i] += change[i]
            # With nobody infected, the cost of a first case grows without bound and changes nothing.
            if not 1e-150 < abs(costate[i]) < 1e150 and np.isfinite(costate[i]):
                costate[i] = 0.0 if abs(costate[i]) < 1 else np.sign(costate[i]) * 1e150


@jit
def sensitivities(
    jacobian: int,
    inputs: Floats,
    tangent: Floats,
    times: Floats,
    controls: Floats,
    stages: Floats,
    column: int,
    found: Floats,
) -> None:
    """Carry `tangent` (n, unknowns) forward along the run that filled `stages`.

    The kernel gives the Jacobian of the rates and of some integrands, by the states and the last control. The logarithm
    of that control is unknown number `column`, and no later unknown has had an effect yet. The steps fall evenly into
    the rows of `found` (rows, integrands, unknowns), to which the derivatives of their integrals are added.
    """
    n, m, width = len(tangent), controls.shape[1], column + 1
    outputs, per_row = n + found.shape[1], (len(times) - 1) // len(found)
    matrix, point = np.empty((outputs, n + 1)), np.empty((n, width))
    slope, change = np.zeros((outputs, width)), np.empty((n, width))
    for k in range(len(times) - 1):
        h = times[k + 1] - times[k]
        for i in range(m):
            inputs[n + i] = controls[k, i]
        change[:] = 0.0
        for stage in range(4):
            reach, weight = h * _NODES[stage], h * _WEIGHTS[stage]
            for i in range(n):
                inputs[i] = stages[k, stage, i]
                for c in range(width):
                    point[i, c] = tangent[i, c] + reach * slope[i, c]
            inputs[n + m] = times[k] + reach
            call(jacobian, inputs, matrix)
            for i in range(outputs):
                for c in range(width):
                    slope[i, c] = 0.0
                slope[i, column] = matrix[i, n] * controls[k, m - 1]
                for j in range(n):
                    entry = matrix[i, j]
                    if entry != 0:
                        for c in range(width):
                            slope[i, c] += entry * point[j, c]
                target = change[i] if i < n else found[k // per_row, i - n]
                for c in range(width):
                    target[c] += weight * slope[i, c]
        for i in range(n):
            for c in range(width):
                tangent[i, c] += change[i, c]
