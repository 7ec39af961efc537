"""What a stratified model remembers of its groups, once its equations are written out for each.

For a name ``X`` of the plain model and a group ``g``, the flat model has:

- ``X_in_g``, a definition with the value per head of the group, as the plain model would see it;
- ``X_g``, the compartment, flow or cost per head of the whole population, or the group's control;
- ``X``, the value for the whole population.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from epiplan.errors import InputError
from epiplan.model.expressions import total
from epiplan.model.parts import Expression, Named, Outcomes, Part

if TYPE_CHECKING:
    from epiplan.model.numbers import Numbers
    from epiplan.model.schema import Model


class Stratum(Part):
    """One group. `age` and `region` are as they appear in names, and `outcomes` are per head of the group."""

    label: str
    share: Annotated[float, Field(gt=0, le=1)]
    age: str = ""
    region: str = ""
    outcomes: Outcomes = Field(default_factory=Outcomes)


class Strata(Part):
    """The groups, youngest first, and the plain model's names that they share.

    `controls` gives the flat controls that each plain one became, and `hospitals` the capacity limit of each
    set of groups that shares beds. `varied` are the parameters that were given by group.
    """

    groups: Annotated[Named[Stratum], Field(min_length=1)]
    compartments: tuple[str, ...]
    rest: str | None = None
    costs: tuple[str, ...] = ()
    varied: tuple[str, ...] = ()
    controls: Named[tuple[str, ...]] = Field(default_factory=dict)
    hospitals: Named[Expression] = Field(default_factory=dict)

    def regional_controls(self) -> list[list[str]]:
        """Return, for each region that has any, the controls that are its own."""
        found: dict[str, dict[str, None]] = {}
        for key, group in self.groups.items():
            for plain, names in self.controls.items():
                for name in {f"{plain}_{key}", f"{plain}_{group.region}"} & set(names):
                    found.setdefault(group.region, {})[name] = None
        return [list(names) for names in found.values()]

    def expressions(self) -> Iterator[tuple[str, str]]:
        """Yield the key and text of everything here that the model must define."""
        for key, group in self.groups.items():
            yield from ((f"strata.groups.{key}", text) for _, text in group.outcomes if text is not None)
            yield from (("strata", inside(name, key)) for name in self.varied)
            yield from (("strata", f"{name}_{key}") for name in (*self.compartments, *self.costs))
        yield from (("strata.hospitals", text) for text in self.hospitals.values())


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


def spread_initial(model: Model, state: Mapping[str, float]) -> dict[str, str]:
    """Return new initial expressions. A plain name sets that share of every group, and each group's rest adjusts."""
    assert model.strata is not None
    strata, texts = model.strata, {name: repr(value) for name, value in state.items()}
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


def own_parameters(model: Model, wanted: Iterable[str]) -> dict[str, Any]:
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


def check_group_values(model: Model, numbers: Numbers) -> None:
    """Raise `InputError` if a group has more people than its share, or a parameter out of range."""
    assert model.strata is not None
    sizes = {
        n: x for (n, entry), x in zip(model.compartments.items(), numbers.initial, strict=True) if entry.population
    }
    for key, group in model.strata.groups.items():
        people = sum(sizes.get(f"{name}_{key}", 0.0) for name in model.strata.compartments)
        if people > group.share + 1e-6:
            raise InputError(
                f"compartments: the group {group.label} starts with {people:.6g} of the population but is only "
                f"{group.share:.6g} of it. Lower one of its compartments."
            )
        for name in model.strata.varied:
            own = inside(f"{name}_own", key)
            entries = (model.parameters.get(f"{name}_{part}") for part in (group.age, group.region))
            limits = next((entry.range for entry in entries if entry), None)
            value = numbers.value(name, own if own in model.definitions else inside(name, key))
            if limits and not limits[0] <= value <= limits[1]:
                raise InputError(
                    f"parameters.{name}: the groups' values move with it, which puts {group.label} at {value:g}, "
                    f"outside {limits[0]:g} to {limits[1]:g}. Change it less, or set each group's own value."
                )
