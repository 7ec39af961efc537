"""The linear equations of an implicit step.

Rows are never swapped. The matrix of a compartmental model does not need it, and it would mix the rounding errors of
large compartments into tiny numbers of infected.
"""

from epiplan.arrays import Floats
from epiplan.compile.jit import jit


@jit
def factorise(jacobian: Floats, h: float, factors: Floats) -> None:
    """Put in `factors` those of 1 - h J, where J is the top square of `jacobian`."""
    n = len(factors)
    for i in range(n):
        for j in range(n):
            factors[i, j] = (i == j) - h * jacobian[i, j]
    for k in range(n):
        for i in range(k + 1, n):
            if factors[i, k] != 0:
                factors[i, k] /= factors[k, k]
                for j in range(k + 1, n):
                    factors[i, j] -= factors[i, k] * factors[k, j]


@jit
def solve(factors: Floats, x: Floats) -> None:
    """Solve in place for the first entries of `x`."""
    n = len(factors)
    for i in range(n):
        for j in range(i):
            x[i] -= factors[i, j] * x[j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= factors[i, j] * x[j]
        x[i] /= factors[i, i]


@jit
def solve_transposed(factors: Floats, x: Floats) -> None:
    """Solve the transposed equations in place for the first entries of `x`."""
    n = len(factors)
    for i in range(n):
        for j in range(i):
            x[i] -= factors[j, i] * x[j]
        x[i] /= factors[i, i]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= factors[j, i] * x[j]
