"""Traces a NaN back to the expression of the model in which it arose."""

import ast
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from epiplan.errors import InputError
from epiplan.model.checks import moving_expressions
from epiplan.model.expressions import evaluate, excerpt, names, operands, parse, sides
from epiplan.model.parts import Equations
from epiplan.model.structure import evaluation_order, formulas, reached

_FORMULAS = ("definitions.", "flows.", "costs.")


class UndefinedError(InputError):
    """An expression is NaN where its value is needed."""


def require_defined(model: Equations, texts: Iterable[str], values: Mapping[str, Any], key: str = "") -> None:
    """Raise `UndefinedError` if one of the expressions is NaN, given the values of the names that it rests on.

    The error names the innermost expression of the model that is at fault or, failing one, `key` and the text.
    """
    named, known = {name: text for name, text in formulas(model).items() if name not in values}, dict(values)
    for text in texts:
        for name in evaluation_order(named, reached(named, [text]) - known.keys()):
            known[name] = evaluate(named[name], known)
        if np.isnan(evaluate(text, known)):
            raise UndefinedError(_explain(model, key, text, known))


def _explain(model: Equations, key: str, text: str, known: Mapping[str, Any]) -> str:
    keyed = list(moving_expressions(model))
    keyed_by_text = {ast.unparse(parse(part)): entry for entry in reversed(keyed) for part in _forms(*entry)}
    keyed_by_name = {place.split(".")[1]: (place, own) for place, own in keyed if place.startswith(_FORMULAS)}
    node = parse(text)
    while True:
        part = ast.unparse(node)
        if part in keyed_by_name:
            key, text = keyed_by_name[part]
            node = parse(text)
            continue
        if not key and part in keyed_by_text:
            key, text = keyed_by_text[part]
        if (cause := next((each for each in _needed(node, known) if np.isnan(_value(each, known))), None)) is None:
            break
        node = cause
    when = f" at {model.time_unit} {known['t']:.4g}" if "t" in known else ""
    state = ", ".join(f"{name} = {float(known[name]):.6g}" for name in sorted(names(part))[:6])
    return (
        f"{key or model.name}: {excerpt(text)} is not a finite number{when}, as {excerpt(part)} is undefined"
        f"{' with ' * bool(state)}{state}. Keep a log, root or power from negative numbers and a divisor from 0, "
        "as in sqrt(max(x, 0))."
    )


def _forms(key: str, text: str) -> tuple[str, ...]:
    """Return the texts by which solvers compute an expression."""
    return sides(text) if key.startswith("limits.") else (text,)


def _value(node: ast.expr, known: Mapping[str, Any]) -> Any:
    return evaluate(ast.unparse(node), known)


def _needed(node: ast.expr, known: Mapping[str, Any]) -> list[ast.expr]:
    """Return the operands of a node, without a branch that is not taken."""
    parts = operands(node, "")
    match node:
        case ast.IfExp() | ast.Call(func=ast.Name(id="where")):
            return [parts[0], parts[1] if _value(parts[0], known) else parts[2]]
    return parts
