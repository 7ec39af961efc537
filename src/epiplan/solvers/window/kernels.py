"""A model's rates as a kernel without divisions by parameters, which would take most of its time."""

import ast
from collections.abc import Sequence

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.kernel import Kernel, Recipe, build
from epiplan.compile.system import System
from epiplan.model.expressions import parse
from epiplan.model.structure import formulas, reached


class _Reciprocals(ast.NodeTransformer):
    """Turns division by anything that is fixed over time into multiplication by a further input."""

    def __init__(self, system: System) -> None:
        self._named, self._fixed = formulas(system.model), system.model.parameters.keys()
        self.inputs: dict[str, str] = {}

    def rewrite(self, text: str) -> str:
        return ast.unparse(self.visit(ast.parse(ast.unparse(parse(text))))) if "/" in text else text

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.Div):
            divisor = ast.unparse(node.right)
            if reached(self._named, [divisor]) - self._named.keys() <= self._fixed:
                name = self.inputs.setdefault(f"1 / ({divisor})", f"_reciprocal{len(self.inputs)}")
                return ast.BinOp(self.visit(node.left), ast.Mult(), ast.Name(name))
        return self.generic_visit(node)


def quick_kernel(system: System, outputs: Sequence[str], lanes: int) -> tuple[Kernel, Floats]:
    """Return a kernel like ``system.kernel(outputs, lanes)``, and the values that follow its usual inputs."""
    reciprocals = _Reciprocals(system)
    named = tuple((name, reciprocals.rewrite(text)) for name, text in formulas(system.model).items())
    rewritten = tuple(map(reciprocals.rewrite, outputs))
    kernel = build(Recipe((*system.inputs, *reciprocals.inputs.values()), named, rewritten, lanes=lanes))
    if not reciprocals.inputs:
        return kernel, np.empty(0)
    return kernel, system.kernel(list(reciprocals.inputs))(system.pack(system.initial))
