"""Adds one person to a model: someone with choices and chances of their own, who is too small to move the epidemic.

What a file marks with ``own(...)`` is written out over the person's copies of the compartments, choices and flows. The
added names start with an underscore, so that they meet none of the model's.
"""

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.expressions import EVERYONE, OWN, renamed, substitute, total
from epiplan.model.numbers import Numbers
from epiplan.model.parts import AnyModel, Compartment, Control, Cost, Equations, Flow, Quantity
from epiplan.model.structure import choices, formulas, infection_flows, reached

# A control that scales infections by 1 plus itself. It stays at 0, where the slope by it is what infections cost.
MORE = "_more_infections"
_FLOWS = "flows"  # a mark under which only flows are the person's own
_LARGEST_TAX = "1e15"
_EXAMPLE = """\
  [controls]
  care = { max = 0.9, chosen_by = ["S", "I"] }    # who chooses it, and cannot tell these states apart
  [flows]
  infection = { from = "S", to = "I", rate = "0.3 * (1 - own(care)) * (1 - everyone(care)) * S * I" }
  [costs]
  effort = "own(S + I) * own(care)**2"            # own(...) marks what each person bears
  illness = "50 * own(infection)"
`epiplan models activity` prints a whole example."""


def own(name: str) -> str:
    """Return the name of the person's copy of a compartment, a choice or a flow."""
    return f"_own_{name}"


def tax(choice: str) -> str:
    """Return the name of the tax on each unit of a choice. It is handed back to those who make that choice."""
    return f"_tax_{choice}"


def require_choices(model: Equations) -> None:
    """Raise `InputError` unless people choose something."""
    if not choices(model):
        raise InputError(
            f"In {model.name} people choose nothing for themselves, so it has no equilibrium. Give a control "
            f"`chosen_by`, and mark what is a person's own, as in:\n{_EXAMPLE}"
        )


def with_more_infections(model: AnyModel, flows: list[str]) -> AnyModel:
    """Return the model with `MORE` as its last control, acting on these flows."""
    scaled = {n: model.flows[n].model_copy(update={"rate": f"(1 + {MORE}) * ({model.flows[n].rate})"}) for n in flows}
    return model.model_copy(
        update={"flows": model.flows | scaled, "controls": model.controls | {MORE: Control(max="0")}}
    )


def with_person(model: AnyModel) -> AnyModel:
    """Return the model of everyone and of one person. Its costs are the person's, and everyone's are definitions.

    The person's compartments follow everyone's. The controls are everyone's, the taxes, the person's, and `MORE`.
    """
    require_choices(model)
    writer, chosen = _Writer(model), choices(model)
    flows = {own(name): writer.flow(flow) for name, flow in model.flows.items()}
    borne = {name: text for name, cost in model.costs.items() if (text := writer.changed(cost.value))}
    costs = {own(name): model.costs[name].model_copy(update={"value": text}) for name, text in borne.items()}
    taxes = [f"{tax(n)} * ({total(list(map(own, by)))}) * ({own(n)} - {n})" for n, by in chosen.items()]
    jumps = {
        name: event.jump | {own(target): writer.write(text, None, OWN) for target, text in event.jump.items()}
        for name, event in model.events.items()
    }
    initial = zip(model.compartments, Numbers(model).initial.tolist(), strict=True)
    joint = model.model_copy(
        update={
            "compartments": model.compartments
            | {own(n): Compartment(initial=repr(x), population=False) for n, x in initial},
            "controls": model.controls
            | {tax(name): Control(min=f"-{_LARGEST_TAX}", max=_LARGEST_TAX, default="0") for name in chosen}
            | {own(name): model.controls[name] for name in chosen},
            "definitions": model.definitions | model.costs | writer.definitions,
            "flows": model.flows | flows,
            "events": {name: event.model_copy(update={"jump": jumps[name]}) for name, event in model.events.items()},
            "costs": costs | {"_taxes": Cost(value=total(taxes))},
        }
    )
    _require_marks(model, joint)
    _require_personal(model, joint)
    return with_more_infections(joint, [own(name) for name in infection_flows(model)])


class _Writer:
    """Writes expressions as they hold for the person, copying the definitions that differ from everyone's."""

    def __init__(self, model: Equations) -> None:
        self._model, self._named, self._choices = model, formulas(model), choices(model)
        self._copies: dict[tuple[str, str | None, str], str] = {}
        self.definitions: dict[str, Quantity] = {}

    def flow(self, flow: Flow) -> Flow:
        """The person leaves a compartment at its rate per head, and an inflow that repeats other flows follows them."""
        if flow.source is None:
            shadow = not self._model.compartments[str(flow.target)].population
            rate = self.write(flow.rate, None, _FLOWS if shadow else "")
        else:
            rate = f"({self.write(flow.rate, flow.source, '')}) / {_occupied(flow.source)} * {own(flow.source)}"
        ends = {end: name and own(name) for end, name in (("source", flow.source), ("target", flow.target))}
        return flow.model_copy(update={"rate": rate, **ends})

    def changed(self, text: str, source: str | None = None, mark: str = "") -> str | None:
        """Return an expression as the person has it, or None if that is as everyone has it."""
        written = self.write(text, source, mark)
        return None if written == substitute(text, {}) else written

    def write(self, text: str, source: str | None, mark: str) -> str:
        """Return an expression under a `mark`: for the person wherever they are, or for one who is in `source`."""
        return renamed(text, lambda name, inner: self._name(name, source, inner or mark))

    def _name(self, name: str, source: str | None, mark: str) -> str:
        model = self._model
        if name == source:
            return _occupied(name)
        if mark == EVERYONE:
            return name
        if name in self._choices:
            return own(name) if mark == OWN and source in (None, *self._choices[name]) else name
        if source is None and (name in model.flows or name in model.compartments):
            return own(name) if mark == OWN or (mark == _FLOWS and name in model.flows) else name
        if name in self._named and (key := (name, source, mark)) not in self._copies:
            text = self.changed(self._named[name], source, mark)
            self._copies[key] = name if text is None else f"_{len(self.definitions)}_{name}"
            self.definitions |= {} if text is None else {self._copies[key]: Quantity(value=text)}
        return self._copies.get((name, source, mark), name)


def _occupied(compartment: str) -> str:
    """A rate per head is defined even where nobody else is."""
    return f"max({compartment}, 1e-100)"


def _require_marks(model: Equations, joint: Equations) -> None:
    borne = [name for name in model.costs if own(name) in joint.costs]
    if not borne:
        raise InputError(
            f"costs: people bear none of them. Mark what each person bears with own(...), as in:\n{_EXAMPLE}"
        )
    for name in (name for name in borne if model.costs[name].kind == "peak"):
        raise InputError(f"costs.{name}: a peak is nobody's own. Remove own(...) from it.")
    felt = reached(formulas(joint), map(own, (*borne, *model.flows)))
    for name, choosers in choices(model).items():
        if own(name) not in felt:
            raise InputError(
                f"controls.{name}: it changes nothing for those who choose it. Write own({name}) in a cost, or in a "
                f"flow out of {' or '.join(choosers)}."
            )


def _require_personal(model: Equations, joint: Equations) -> None:
    """What the person expects must be linear in their chances, and a choice can matter only where it is theirs."""
    texts = {f"costs.{name}": own(name) for name in model.costs if own(name) in joint.costs}
    texts |= {f"flows.{name}": own(name) for name, flow in model.flows.items() if flow.source is None}
    for name, event in model.events.items():
        texts |= {f"events.{name}.jump.{target}": joint.events[name].jump[own(target)] for target in event.jump}
    numbers, plain, random = Numbers(joint), Numbers(model), np.random.default_rng(0)
    states, flags = list(model.compartments), np.array([0.0, 1.0])
    chances = dict(zip(map(own, states), random.uniform(size=(len(states), 2)) / len(states), strict=True))
    levels = dict(zip(model.controls, 0.7 * plain.default + 0.3 * plain.strictest, strict=True))
    usual = levels | {own(name): levels[name] for name in choices(model)} | dict.fromkeys(model.events, flags)
    usual |= dict(zip(states, 0.9 * plain.initial + 0.1 / len(states), strict=True))

    def values(changes: dict[str, Floats]) -> Floats:
        return numbers.at_start(list(texts.values()), chances | usual | changes)

    def require_alike(one: Floats, other: Floats, cause: str) -> None:
        for key, unlike in zip(
            texts, (np.abs(one - other) > 1e-9 * (np.abs(one) + np.abs(other))).any(axis=1), strict=True
        ):
            if unlike:
                raise InputError(f"{key}: {cause}")

    others = {name: chance[::-1] / 3 for name, chance in chances.items()}
    require_alike(
        2 * values({name: (chance + others[name]) / 2 for name, chance in chances.items()}),
        values({}) + values(others),
        "it multiplies or bends compartments that are a person's own. Let each term have one of them as a factor, and "
        "put the rest in everyone(...).",
    )
    for row, name in enumerate(model.controls):
        if choosers := model.controls[name].chosen_by:
            elsewhere = dict.fromkeys(map(own, choosers), 0 * flags)
            require_alike(
                values(elsewhere),
                values(elsewhere | {own(name): (plain.lower[row] + plain.upper[row]) / 2}),
                f"own({name}) counts in it for people who do not choose it. Multiply that term by "
                f"own({' + '.join(choosers)}), or add them to chosen_by.",
            )
