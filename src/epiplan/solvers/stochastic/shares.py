"""Finds the part of an expression that is a share of some flows, and so can be counted as people move along them."""

import ast
from collections.abc import Collection
from typing import NamedTuple

from epiplan.model.expressions import parse, total
from epiplan.model.schema import Model
from epiplan.model.structure import formulas, reached


class Split(NamedTuple):
    """An expression as the sum of each flow in `shares` times its factor, and of the terms in `rest`."""

    shares: dict[str, str]
    rest: list[str]


class Splitter:
    """Splits expressions of a model by some of its `flows`, looking through definitions and costs."""

    def __init__(self, model: Model, flows: Collection[str]) -> None:
        self._model, self._named, self._flows = model, formulas(model), set(flows)
        self._known: dict[str, Split] = {}

    def __call__(self, text: str) -> Split:
        if text not in self._known:
            self._known[text] = self._split(parse(text))
        return self._known[text]

    def _split(self, node: ast.expr) -> Split:
        found = Split({}, [])
        match node:
            case ast.Name(id=name) if name in self._flows:
                found = Split({name: "1"}, [])
            case ast.Name(id=name) if name in self._named and name not in self._model.flows:
                found = self(self._named[name])
            case ast.Constant(value=0):
                return found
            case ast.BinOp(op=ast.Add()):
                parts = self._split(node.left), self._split(node.right)
                flows = {**parts[0].shares, **parts[1].shares}
                shares = {flow: total([part.shares[flow] for part in parts if flow in part.shares]) for flow in flows}
                found = Split(shares, parts[0].rest + parts[1].rest)
            case ast.BinOp(op=ast.Mult()):
                found = self._scaled(node.left, "*", node.right)
                found = found if found.shares else self._scaled(node.right, "*", node.left)
            case ast.BinOp(op=ast.Div()):
                found = self._scaled(node.left, "/", node.right)
        return found if found.shares else Split({}, [ast.unparse(node)])

    def _scaled(self, node: ast.expr, sign: str, by: ast.expr) -> Split:
        part, factor = self._split(node), ast.unparse(by)
        if not part.shares or reached(self._named, [factor]) & self._flows:
            return Split({}, [])
        shares = {flow: f"({share}) {sign} ({factor})" for flow, share in part.shares.items()}
        return Split(shares, [f"({term}) {sign} ({factor})" for term in part.rest])
