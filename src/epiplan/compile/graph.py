"""Lowers expressions to a CasADi graph, which gives exact derivatives and shares repeated terms."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import casadi

from epiplan.model.expressions import Operations, evaluate
from epiplan.model.structure import evaluation_order, reached

Derivative = Literal["none", "pullback", "jacobian"]

_LENIENT: Operations = {
    "number": casadi.SX,
    "exp": casadi.exp,
    "log": casadi.log,
    "sqrt": casadi.sqrt,
    "abs": casadi.fabs,
    "sin": casadi.sin,
    "cos": casadi.cos,
    "tanh": casadi.tanh,
    "min": casadi.fmin,
    "max": casadi.fmax,
    "where": casadi.if_else,
    "given": lambda value, needed: value,
}


def _given(value: Any, needed: Any) -> Any:
    # Taking away 0 changes neither a value nor its derivatives. CasADi would simplify a test of x != x to false.
    return value - casadi.if_else(needed <= math.inf, 0.0, math.nan)


def _extreme(function: Any, a: Any, b: Any) -> Any:
    # CasADi works out the minimum or maximum of two constants itself, and passes over a NaN.
    return _given(_given(function(a, b), a), b) if a.is_constant() and b.is_constant() else function(a, b)


_STRICT: Operations = {
    **_LENIENT,
    "min": partial(_extreme, casadi.fmin),
    "max": partial(_extreme, casadi.fmax),
    "given": _given,
}


def lower(
    inputs: Sequence[str],
    named: dict[str, str],
    outputs: Sequence[str],
    derivative: Derivative,
    wrt: Sequence[str],
    lenient: bool,
) -> Any:
    """Return a CasADi function from one input vector to one output vector.

    A ``"jacobian"`` gives the derivative of each output by each name in `wrt`, row by row. A ``"pullback"``
    takes one more input per output, and gives the sum of those rows weighted by them.
    """
    operations = _LENIENT if lenient else _STRICT
    values = {name: casadi.SX.sym(f"x{index}") for index, name in enumerate(inputs)}
    arguments = casadi.vertcat(*values.values())
    for name in evaluation_order(named, reached(named, outputs)):
        values[name] = evaluate(named[name], values, operations)
    results = casadi.vertcat(*[evaluate(text, values, operations) for text in outputs])
    variables = casadi.vertcat(*[values[name] for name in wrt])
    if derivative == "jacobian":
        results = casadi.vec(casadi.jacobian(results, variables).T)
    elif derivative == "pullback":
        seeds = casadi.SX.sym("seed", len(outputs))
        results = casadi.gradient(casadi.dot(seeds, results), variables)
        arguments = casadi.vertcat(arguments, seeds)
    return casadi.Function("kernel", [arguments], [casadi.cse(casadi.densify(results))])
