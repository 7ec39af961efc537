"""Lowers expressions to a CasADi graph, which gives exact derivatives and shares repeated terms."""

from collections.abc import Sequence
from typing import Any, Literal

import casadi

from epiplan.model.expressions import Operations, evaluate
from epiplan.model.structure import evaluation_order, reached

Derivative = Literal["none", "pullback", "jacobian"]

_CASADI: Operations = {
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
}


def lower(
    inputs: Sequence[str],
    named: dict[str, str],
    outputs: Sequence[str],
    derivative: Derivative,
    wrt: Sequence[str],
) -> Any:
    """Return a CasADi function from one input vector to one output vector.

    A ``"jacobian"`` gives the derivative of each output by each name in `wrt`, row by row. A ``"pullback"``
    takes one more input per output, and gives the sum of those rows weighted by them.
    """
    values = {name: casadi.SX.sym(f"x{index}") for index, name in enumerate(inputs)}
    arguments = casadi.vertcat(*values.values())
    for name in evaluation_order(named, reached(named, outputs)):
        values[name] = evaluate(named[name], values, _CASADI)
    results = casadi.vertcat(*[evaluate(text, values, _CASADI) for text in outputs])
    variables = casadi.vertcat(*[values[name] for name in wrt])
    if derivative == "jacobian":
        results = casadi.vec(casadi.jacobian(results, variables).T)
    elif derivative == "pullback":
        seeds = casadi.SX.sym("seed", len(outputs))
        results = casadi.gradient(casadi.dot(seeds, results), variables)
        arguments = casadi.vertcat(arguments, seeds)
    return casadi.Function("kernel", [arguments], [casadi.cse(casadi.densify(results))])
