"""Stays whose spread is narrower than the exponential's: a compartment becomes a chain of stages."""

import ast
import math
from collections.abc import Mapping
from typing import Any

from epiplan.errors import InputError
from epiplan.model.checks import REST, require_among, require_unused
from epiplan.model.expressions import names, parse, substitute, total
from epiplan.model.parts import AnyModel, Equations
from epiplan.model.structure import choices, formulas, reached

# From here on a single stage is near enough, and a second would be very short, which slows every solver.
_AS_EXPONENTIAL = 0.95


def stage_shares(spread: float) -> list[float]:
    """Split a stay into the fewest exponential stages whose sum has this ratio of standard deviation to mean."""
    if spread >= _AS_EXPONENTIAL:
        return [1.0]
    count = math.ceil(spread**-2 - 1e-9)
    first = (1 + math.sqrt((count - 1) * max(count * spread**2 - 1, 0.0))) / count
    return [first, *[(1 - first) / (count - 1)] * (count - 1)]


def in_stages(model: AnyModel, spreads: Mapping[str, float]) -> AnyModel:
    """Return the model with each of these compartments as numbered stages. Its name then stands for their sum."""
    for name, spread in spreads.items():
        require_among("spread", name, model.compartments, "a compartment")
        if len(shares := stage_shares(spread)) > 1:
            _require_plain_stay(model, name)
            model = _chained(model, name, shares)
    return model


def _require_plain_stay(model: Equations, name: str) -> None:
    key, entry = f"spread.{name}", model.compartments[name]
    if model.strata or entry.role == "susceptible" or entry.initial == REST:
        raise InputError(f"{key}: the susceptible, the rest and a model that has groups take no stages. Remove it.")
    if any(name in event.jump for event in model.events.values()):
        raise InputError(f"{key}: an event sets {name}, so it cannot be split. Write its stages out as compartments.")
    exits = {flow: each.rate for flow, each in model.flows.items() if each.source == name}
    if not exits:
        raise InputError(f"{key}: nobody leaves {name}, so there is no stay to shape. Remove it.")
    named = formulas(model)
    for flow, rate in exits.items():
        if not _in_proportion(parse(rate), name) or name in reached(named, names(rate) - {name}):
            raise InputError(f"{key}: flows.{flow} must be {name} times a rate that does not read {name}. Rewrite it.")


def _in_proportion(node: ast.expr, name: str) -> bool:
    """Whether an expression is a name times something that does not hold it."""

    def holds(part: ast.expr) -> bool:
        return name in names(ast.unparse(part))

    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return _in_proportion(node.left, name) and _in_proportion(node.right, name)
        case ast.BinOp(op=ast.Mult()) if not holds(node.left):
            return _in_proportion(node.right, name)
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            return _in_proportion(node.left, name) and not holds(node.right)
    return isinstance(node, ast.Name) and node.id == name


def _chained(model: AnyModel, name: str, shares: list[float]) -> AnyModel:
    stages = [f"{name}{index}" for index in range(1, len(shares) + 1)]
    require_unused(f"spread.{name}", model, [*stages, *(f"{stage}_passage" for stage in stages)])
    entry, rates = model.compartments[name], [flow.rate for flow in model.flows.values() if flow.source == name]

    def leaving(rate: str, stage: int) -> str:
        return substitute(rate, {name: f"{stages[stage]} * {1 / shares[stage]!r}"})

    chain = {
        stage: entry.model_copy(
            update={
                "initial": "0" if index else entry.initial,
                "description": f"{entry.description or name} {index + 1}",
            }
        )
        for index, stage in enumerate(stages)
    }
    flows: dict[str, Any] = {}
    for key, flow in model.flows.items():
        if flow.source == name:
            flow = flow.model_copy(update={"source": stages[-1], "rate": leaving(flow.rate, -1)})
        flows[key] = flow.model_copy(update={"target": stages[0]}) if flow.target == name else flow
    for index, stage in enumerate(stages[:-1]):
        flows[f"{stage}_passage"] = {"from": stage, "to": stages[index + 1], "rate": leaving(total(rates), index)}
    whole = {name: total(stages)}
    choosing = {
        key: model.controls[key].model_copy(update={"chosen_by": (*(n for n in choosers if n != name), *stages)})
        for key, choosers in choices(model).items()
        if name in choosers
    }
    changed: dict[str, Any] = {
        "compartments": {
            key: each
            for old, own in model.compartments.items()
            for key, each in (chain if old == name else {old: own}).items()
        },
        "flows": flows,
        "controls": model.controls | choosing,
        "definitions": model.definitions | whole,
        # A number present is known by being a sum of compartments.
        "observed": {key: substitute(text, whole) for key, text in model.observed.items()},
    }
    return type(model)(**model.to_dict() | changed)
