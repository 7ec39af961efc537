"""A model's rates at an instant, without compiling it: for transforms that must scale what they add."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.expressions import evaluate, total
from epiplan.model.numbers import Numbers
from epiplan.model.schema import Model
from epiplan.model.structure import drift, evaluation_order, formulas, infection_flows, reached, with_role

_SEED = 1e-12


def at_start(model: Model, expressions: Sequence[str], changes: Mapping[str, Floats]) -> Floats:
    """Evaluate expressions at time 0 under no policy. Each change holds a value for each column of the result."""
    numbers, named = Numbers(model), formulas(model)
    values: dict[str, Any] = dict.fromkeys(("t", *model.events), np.float64(0))
    for table, given in (
        ("parameters", numbers.parameters),
        ("compartments", numbers.initial),
        ("controls", numbers.default),
    ):
        values |= zip(getattr(model, table), given, strict=True)
    values |= changes
    for name in evaluation_order(named, reached(named, expressions)):
        values[name] = evaluate(named[name], values)
    shape = next(iter(changes.values())).shape
    return np.array([np.broadcast_to(evaluate(text, values), shape) for text in expressions])


def next_generation_radius(model: Model) -> float:
    """Return R0 of a stratified model, with everyone in each group's susceptible compartments."""
    assert model.strata is not None
    infected, flows, change = with_role(model, "infected"), infection_flows(model), drift(model)
    initial = dict(zip(model.compartments, Numbers(model).initial, strict=True))
    state: dict[str, Floats] = {}
    for key in model.strata.groups:
        people = [n for name in model.strata.compartments if model.compartments[n := f"{name}_{key}"].population]
        open_to = np.array([(initial[n] + 1e-300) * (model.compartments[n].role == "susceptible") for n in people])
        sizes = sum(initial[name] for name in people) * (open_to / (open_to.sum() or 1.0))
        state |= {name: np.full(len(infected) + 1, size) for name, size in zip(people, sizes, strict=True)}
    state |= zip(infected, _SEED * np.eye(len(infected), len(infected) + 1), strict=True)
    new = [total([flow for flow in flows if model.flows[flow].target == name]) for name in infected]
    rates = at_start(model, [*new, *[change[name] for name in infected]], state)
    births, net = np.split((rates[:, :-1] - rates[:, -1:]) / _SEED, 2)
    try:
        radius = float(np.abs(np.linalg.eigvals(births @ np.linalg.inv(births - net))).max())
    except np.linalg.LinAlgError:
        radius = np.inf
    if not 0 < radius < 1e9:
        raise InputError(
            "groups.reproduction: the model's own R0 is 0 or unbounded, so it cannot be scaled. Set transmission "
            "above 0, and give every infected compartment a way out."
        )
    return radius
