"""What a stratified model remembers of its groups, once its equations are written out for each.

For a name ``X`` of the plain model and a group ``g``, the flat model has:

- ``X_in_g``, a definition with the value per head of the group, as the plain model would see it;
- ``X_g``, the compartment, flow or cost per head of the whole population, or the group's control;
- ``X``, the value for the whole population.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from epiplan.model.expressions import total
from epiplan.model.parts import Equations


def inside(name: str, group: str) -> str:
    """Return the definition that holds a name's value per head of one group."""
    return f"{name}_in_{group}"


def weighted(terms: Iterable[tuple[float, str]]) -> str:
    """Return the sum of weights times expressions."""
    return total([text if weight == 1 else f"{float(weight)!r} * ({text})" for weight, text in terms if weight])


def average(terms: Iterable[tuple[float, str]]) -> str:
    """Return the weighted mean of expressions."""
    listed = list(terms)
    if len({text for _, text in listed}) == 1:
        return listed[0][1]
    whole = sum(weight for weight, _ in listed)
    return weighted((weight / whole, text) for weight, text in listed)


def remainder(share: float, others: Iterable[str]) -> str:
    """Return the initial size of the compartment that holds the rest of a group."""
    return f"max({share!r} - ({total(list(others))}), 0)"


def spread_initial(model: Equations, state: Mapping[str, float]) -> dict[str, str]:
    """Return new initial expressions. A plain name sets that share of every group, and each group's rest adjusts."""
    strata, texts = model.strata, {name: repr(value) for name, value in state.items()}
    if strata is None:
        return texts
    for name in set(strata.compartments) & state.keys():
        del texts[name]
        texts = {f"{name}_{key}": repr(group.share * state[name]) for key, group in strata.groups.items()} | texts
    for key, group in strata.groups.items():
        own = [f"{name}_{key}" for name in strata.compartments if name != strata.rest]
        rest = model.compartments.get(f"{strata.rest}_{key}")
        if rest and rest.initial.startswith("max(") and texts.keys() & own:
            others = [texts.get(n, model.compartments[n].initial) for n in own if model.compartments[n].population]
            texts.setdefault(f"{strata.rest}_{key}", remainder(group.share, others))
    return texts


def own_parameters(model: Equations, wanted: Iterable[str]) -> dict[str, Any]:
    """Return the changes that add each wanted parameter of the form ``NAME_GROUP`` that the model lacks."""
    assert model.strata is not None
    members: dict[str, list[str]] = {}
    for key, group in model.strata.groups.items():
        for part in dict.fromkeys(filter(None, (key, group.age, group.region))):
            members.setdefault(part, []).append(key)
    parameters = {}
    definitions: dict[str, str] = {}
    for name in sorted(set(wanted) - model.parameters.keys(), key=len):
        for part, keys in members.items():
            plain = name.removesuffix(f"_{part}")
            if plain in model.parameters and inside(plain, keys[0]) in model.definitions:
                entry = model.parameters[plain]
                parameters[name] = entry.model_copy(update={"description": f"{entry.description or plain} ({part})"})
                stem = f"{plain}_own" if inside(f"{plain}_own", keys[0]) in model.definitions else plain
                definitions |= {inside(stem, key): name for key in keys}
    return {"parameters": parameters, "definitions": definitions} if parameters else {}
