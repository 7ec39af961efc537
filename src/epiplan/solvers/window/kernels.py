"""A whole Dormand-Prince step of a model as one kernel, so that its stages stay in vector registers."""

import ast
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.kernel import Kernel, Recipe, build
from epiplan.compile.system import System
from epiplan.model.expressions import parse, substitute, total
from epiplan.model.structure import formulas, reached, with_role
from epiplan.solvers.simulation.integrator import ERROR, NODES, TABLEAU

Texts = tuple[str, ...]


def step_kernels(
    system: System, sums: Sequence[str], readings: Sequence[str], lanes: int, lenient: bool = False
) -> tuple[Kernel, Kernel, Floats]:
    """Return the kernel of a step, a quicker one for a step of no length, and their inputs at time 0.

    The integrated values are the system's states and then the integrals of `sums`. The inputs are the system's,
    then the step, the relative tolerance, the integrals, the slope of each value, and some constants. The step and
    the tolerance are left at 0. The outputs, all at the end of the step, are the values, their slopes, the squared
    error relative to the tolerance, and the `readings`.
    """
    model, slopes = system.model, (*_needed_drift(system, [*sums, *readings]), *sums)
    recipes, constants = _recipes(
        *(system.inputs, len(system.states), tuple(model.parameters), tuple(formulas(model).items())),
        *(slopes, tuple(readings), tuple(small_values(system, len(sums)).tolist()), lanes),
    )
    first = system.pack(system.initial)
    fixed = system.kernel(constants)(first) if constants else np.empty(0)
    step, still = (build(replace(recipe, lenient=lenient)) for recipe in recipes)
    return step, still, np.concatenate([first, np.zeros(2 + len(sums) + len(slopes)), fixed])


def _needed_drift(system: System, wanted: list[str]) -> list[str]:
    """Return the drift, with 0 for each state that has no bearing on the wanted expressions or on any threshold."""
    events = system.model.events.values()
    causes = {
        name: total([drift, *[event.jump[name] for event in events if name in event.jump]])
        for name, drift in zip(system.states, system.drift, strict=True)
    }
    needed = reached(formulas(system.model) | causes, [*wanted, *[event.when for event in events if event.when]])
    return [drift if name in needed else "0" for name, drift in zip(system.states, system.drift, strict=True)]


def small_values(system: System, n_sums: int) -> Floats:
    """Return the size of each value below which its error is absolute. As in the simulator, the infected have none."""
    small = np.full(len(system.states) + n_sums, 1e-6)
    infected = with_role(system.model, "infected") or list(system.model.compartments)
    small[[system.states.index(name) for name in infected]] = 1e-35
    return small


@lru_cache(maxsize=32)
def _recipes(
    inputs: Texts,
    n_states: int,
    parameters: Texts,
    named: tuple[tuple[str, str], ...],
    slopes: Texts,
    readings: Texts,
    small: tuple[float, ...],
    lanes: int,
) -> tuple[tuple[Recipe, Recipe], Texts]:
    reciprocals = _Reciprocals(dict(named), set(parameters))
    values = (*inputs[:n_states], *[f"_sum{index}" for index in range(len(slopes) - n_states)])
    used = reached(dict(named), [*slopes, *readings])
    once = {name: text for name, text in named if name in used} | {f"_k{i}": text for i, text in enumerate(slopes)}
    once |= {f"_reading{index}": text for index, text in enumerate(readings)}
    once = {name: reciprocals.rewrite(text) for name, text in once.items()}
    constant = [not reached(dict(named), [text]) & {*values, "t"} for text in slopes]

    def change(weights: Floats, index: int) -> str:
        if constant[index]:
            weights = weights.sum(keepdims=True).round(15)
        terms = [f"(_h * {float(w)!r}) * _{stage}__k{index}" for stage, w in enumerate(weights) if w]
        return "0" if slopes[index] == "0" else total(terms)

    staged = {}
    for stage in range(1, 7):
        renamed = {name: f"_{stage}_{name}" for name in (*values, "t", *once)}
        staged[renamed["t"]] = f"t + _h * {float(NODES[stage])!r}"
        staged |= {renamed[name]: f"{name} + ({change(TABLEAU[stage], i)})" for i, name in enumerate(values)}
        staged |= {renamed[name]: substitute(text, renamed) for name, text in once.items()}
    for index, name in enumerate(values):
        staged[f"_error{index}"] = f"(({change(ERROR, index)}) / (abs({name}) + {small[index]!r}))**2"
    error = f"({total([f'_error{index}' for index in range(len(values))])}) / _rtol**2"
    first_slopes = [f"_0__k{index}" for index in range(len(values))]
    ends = [f"_6_{name}" for name in (*values, *[f"_k{index}" for index in range(len(values))])]
    outputs = (*ends, error, *[f"_6__reading{index}" for index in range(len(readings))])
    names = (*inputs, "_h", "_rtol", *values[n_states:], *first_slopes, *reciprocals.inputs.values())
    step = Recipe(names, tuple(staged.items()), outputs, lanes=lanes)
    here = (
        *values,
        *[f"_k{index}" for index in range(len(values))],
        "0",
        *[f"_reading{i}" for i in range(len(readings))],
    )
    return (step, Recipe(names, tuple(once.items()), here, lanes=lanes)), tuple(reciprocals.inputs)


class _Reciprocals(ast.NodeTransformer):
    """Turns division by anything that is fixed over time, which is slow, into multiplication by a further input."""

    def __init__(self, named: dict[str, str], parameters: set[str]) -> None:
        self._named, self._parameters = named, parameters
        self.inputs: dict[str, str] = {}

    def rewrite(self, text: str) -> str:
        return ast.unparse(self.visit(ast.parse(ast.unparse(parse(text))))) if "/" in text else text

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.Div):
            divisor = ast.unparse(node.right)
            if reached(self._named, [divisor]) - self._named.keys() <= self._parameters:
                name = self.inputs.setdefault(f"1 / ({divisor})", f"_reciprocal{len(self.inputs)}")
                return ast.BinOp(self.visit(node.left), ast.Mult(), ast.Name(name))
        return self.generic_visit(node)
