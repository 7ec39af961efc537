"""Writes a model out once for each group. `strata` describes the names in the result."""

import math
import re
from typing import Any

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError, suggest
from epiplan.model.checks import REST, require_among
from epiplan.model.expressions import substitute, total
from epiplan.model.groups.exposure import CONTACT_LEVEL, TRAVEL, Exposure
from epiplan.model.groups.grouping import Groups
from epiplan.model.groups.layout import Cell, Layout
from epiplan.model.groups.mixing import Axis
from epiplan.model.groups.sharing import Sharing
from epiplan.model.numbers import Numbers
from epiplan.model.parts import AnyModel, Compartment, Equations, Part
from epiplan.model.strata import average, remainder, weighted
from epiplan.model.structure import drift, infection_flows, output_cost, with_role

TARGET = "target_reproduction"
_SEED = 1e-12
Table = dict[str, Any]


def stratified(model: AnyModel, groups: Groups) -> AnyModel:
    """Return the flat model of all the groups."""
    if model.strata is not None:
        raise InputError(
            f"groups: {model.name} has groups already. Start from the plain model, and give age and region."
        )
    if model.economy:
        raise InputError("groups: a model with sectors cannot be divided by age or region too. Keep one of them.")
    flat = type(model)(**_Writer(Layout(_with_cost_weights(model, groups), groups)).content())
    if groups.reproduction is None:
        return flat
    radius = _next_generation_radius(flat)
    target = {
        "value": groups.reproduction,
        "unit": "infections per case",
        "range": (0, 100),
        "description": "R0 that contacts are scaled to, with the other parameters as first stated",
    }
    note = (
        f"Transmission is scaled so that the next-generation matrix gives R0 = {TARGET}; unscaled, it is {radius:.3g}."
    )
    return flat.replace(
        parameters={TARGET: target},
        definitions={CONTACT_LEVEL: f"{TARGET} / {radius!r}"},
        assumptions=(*flat.assumptions, note),
    )


def _next_generation_radius(model: Equations) -> float:
    """Return R0 of a stratified model, with everyone in each group's susceptible compartments."""
    assert model.strata is not None
    infected, flows, change = with_role(model, "infected"), infection_flows(model), drift(model)
    numbers = Numbers(model)
    initial = dict(zip(model.compartments, numbers.initial, strict=True))
    state: dict[str, Floats] = {}
    for key in model.strata.groups:
        people = [n for name in model.strata.compartments if model.compartments[n := f"{name}_{key}"].population]
        open_to = np.array([(initial[n] + 1e-300) * (model.compartments[n].role == "susceptible") for n in people])
        sizes = sum(initial[name] for name in people) * (open_to / (open_to.sum() or 1.0))
        state |= {name: np.full(len(infected) + 1, size) for name, size in zip(people, sizes, strict=True)}
    state |= zip(infected, _SEED * np.eye(len(infected), len(infected) + 1), strict=True)
    new = [total([flow for flow in flows if model.flows[flow].target == name]) for name in infected]
    rates = numbers.at_start([*new, *[change[name] for name in infected]], state)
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


def _with_cost_weights(model: AnyModel, groups: Groups) -> AnyModel:
    """Multiply each cost that groups weigh by a parameter. Output's weight counts in the output lost too."""
    changes: Table = {"parameters": {}, "costs": {}, "outcomes": {}}
    for name in (name for table in (groups.age, groups.region) if table for name in table.costs):
        require_among("groups", name, model.costs, "a cost")
        cost, weight = model.costs[name], f"{name}_weight"
        if weight in model.parameters:
            raise InputError(f"groups: the model has a parameter {weight} already. Give it under `parameters`.")
        about = f"Weight of the cost {name!r}"
        changes["parameters"][weight] = {"value": 1, "unit": "times", "range": (0, 1e15), "description": about}
        changes["costs"][name] = cost.model_copy(update={"value": f"{weight} * ({cost.value})"})
        if name == output_cost(model) and model.outcomes.output_lost:
            changes["outcomes"]["output_lost"] = f"{weight} * ({model.outcomes.output_lost})"
    return model.replace(**changes) if changes["costs"] else model


class _Writer:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.model, self.cells = layout, layout.model, layout.cells
        self.sharing = Sharing(layout)
        self.parameters: Table = dict(self.model.parameters)
        self.varied: list[str] = []
        self.controls: Table = {}
        self.families: dict[str, list[str]] = {}
        self.overall: dict[str, str] = {}
        self.rates: dict[str, dict[Cell, str]] = {}

    def content(self) -> Table:
        layout, model = self.layout, self.model
        self._write_parameters()
        for name in model.controls:
            self._write_control(name)
        self._write_formulas()
        sums = {name: total([f"{name}_{cell.key}" for cell in self.cells]) for name in model.costs}
        rest = next((name for name, entry in model.compartments.items() if entry.initial == REST), None)
        outcomes = {name: text for name, text in model.outcomes if text is not None}
        local = {cell: {n: self.sharing.outcome(text, cell) for n, text in outcomes.items()} for cell in self.cells}
        tables = {
            "compartments": {
                layout.claim(f"{name}_{cell.key}"): self._compartment(name, cell)
                for cell in self.cells
                for name in model.compartments
            },
            "flows": self._copies("flows", "rate"),
            "costs": self._copies("costs", "value"),
            "events": {
                name: event.model_copy(update={"jump": self._jump(name)}) for name, event in model.events.items()
            },
            "outcomes": {name: average((cell.share, local[cell][name]) for cell in self.cells) for name in outcomes},
            "observed": {
                name: average((cell.share, layout.localise(text, cell)) for cell in self.cells)
                for name, text in model.observed.items()
            },
            "measures": {
                n: m.model_copy(update={"value": substitute(m.value, sums)}) for n, m in model.measures.items()
            },
        }
        groups = {
            cell.key: {
                "label": cell.label,
                "share": cell.share,
                "age": layout.part(cell.age, None),
                "region": layout.part(None, cell.region),
                "outcomes": local[cell],
            }
            for cell in self.cells
        }
        strata: Table = {
            "groups": groups,
            "compartments": list(model.compartments),
            "rest": rest,
            "varied": self.varied,
        }
        strata |= {"costs": list(model.costs), "controls": self.families, "hospitals": self.sharing.limits()}
        return {
            **model.to_dict(),
            **tables,
            "parameters": self.parameters,
            "controls": self.controls,
            "definitions": layout.definitions | self.overall,
            "assumptions": (*model.assumptions, *self._notes()),
            "by_age": {} if layout.groups.age else model.by_age,
            "strata": strata,
        }

    def _define(self, name: str, texts: dict[Cell, str]) -> None:
        for cell, text in self.sharing.adjust(name, texts).items():
            self.layout.define(cell.local(name), text)

    def _write_parameters(self) -> None:
        """Give each cell its value: the group's own, moved in proportion as the parameter leaves the groups' mean."""
        layout, model = self.layout, self.model
        texts = {name: dict.fromkeys(self.cells, name) for name in model.parameters}
        for kind, table, axis in (("age", layout.by_age, layout.ages), ("region", layout.by_region, layout.regions)):
            for name, values in {**table.parameters, **{f"{n}_weight": v for n, v in table.costs.items()}}.items():
                self._require_local(f"groups.{kind}.parameters", name)
                own, mean = self._vary(name, axis, values)
                moved = f"* ({name} / {mean!r})" if mean else f"+ {name}"
                texts[name] = {cell: f"{own[getattr(cell, kind)]} {moved}" for cell in self.cells}
                self.varied.append(name)
        for name, values_by_cell in texts.items():
            self._define(name, values_by_cell)
        layout.define(CONTACT_LEVEL, "1")
        if layout.by_region.travel is not None:
            self.parameters[layout.claim(TRAVEL)] = {
                "value": layout.by_region.travel,
                "unit": "share of contacts",
                "range": (0, 1),
                "description": "Contacts made with people of all regions, in proportion to their numbers",
            }

    def _vary(self, name: str, axis: Axis, values: tuple[float, ...]) -> tuple[list[str], float]:
        """Add a parameter for each group, and make the plain one their mean. Returns their names and that mean."""
        entry = self.model.parameters[name].model_copy(update={"distribution": None})
        mean = min(max(float(f"{axis.shares @ values:.6g}"), min(values)), max(values))
        about = re.split(r"[:;] ", entry.description)[0] or name
        own = [self.layout.claim(f"{name}_{key}") for key in axis.keys]
        low, high = entry.range or (-math.inf, math.inf)
        for each, label, value in zip(own, axis.labels, values, strict=True):
            if not low <= value <= high:
                raise InputError(f"groups: {each} is {value:g}, out of range. Give a value from {low:g} to {high:g}.")
            self.parameters[each] = entry.model_copy(update={"value": value, "description": f"{about}: {label}"})
        update: Table = {
            "value": mean,
            "description": f"{about}: the mean of the groups ({mean:g}), which move with it",
        }
        if entry.range and low >= 0 and mean > 0:
            least = min(value for value in values if value > 0)
            update["range"] = (
                min(low * mean / least * (1 + 1e-9), mean),
                max(high * mean / max(values) * (1 - 1e-9), mean),
            )
        self.parameters[name] = entry.model_copy(update=update)
        return own, mean

    def _require_local(self, key: str, name: str) -> None:
        model = self.model
        require_among(key, name, model.parameters, "a parameter")
        if name in self.varied:
            raise InputError(f"{key}.{name}: it is given by age too. Keep one, and set {name}_AGE_REGION where needed.")
        timing = [model.discount, model.horizon, *[text for e in model.events.values() for text in (e.at, e.rate)]]
        if any(self.layout.reads(text, [name]) for text in timing if text):
            raise InputError(f"{key}.{name}: discounting, the horizon and events are the same for all. Remove it.")

    def _write_control(self, name: str) -> None:
        """Make one control for each set of cells that moves together. Each cell keeps within its own bounds."""
        layout, control = self.layout, self.model.controls[name]
        for each in {*layout.by_age.common, *layout.by_region.common} - self.model.controls.keys():
            raise InputError(
                f"groups: `common` lists {each!r}, which is no control. {suggest(each, self.model.controls)}"
            )

        def place(cell: Cell) -> tuple[int | None, int | None]:
            return (
                None if name in layout.by_age.common else cell.age,
                None if name in layout.by_region.common else cell.region,
            )

        texts, self.families[name] = {}, []
        for cells in layout.sets(place):
            part, label = layout.part(*place(cells[0])), layout.label(*place(cells[0]))
            flat = layout.claim(f"{name}_{part}") if part else name
            lows, highs = ([layout.localise(text, cell) for cell in cells] for text in (control.min, control.max))
            update = {
                "min": _extreme("min", lows),
                "max": _extreme("max", highs),
                "default": control.default and _extreme("max", [layout.localise(control.default, c) for c in cells]),
                "chosen_by": control.chosen_by and tuple(f"{n}_{c.key}" for c in cells for n in control.chosen_by),
                "description": f"{control.description or name}, {label}" if label else control.description,
                "unit": control.unit.replace("of the population", "of the group") if part else control.unit,
            }
            self.controls[flat] = control.model_copy(update=update)
            self.families[name].append(flat)
            for cell, low, high in zip(cells, lows, highs, strict=True):
                texts[cell] = flat if len(cells) == 1 else within(flat, low, high)
        self._define(name, texts)
        if name not in self.controls:
            self.overall[name] = layout.mean(name)

    def _write_formulas(self) -> None:
        layout, exposure = self.layout, Exposure(self.layout)
        for name in self.model.compartments:
            self._define(name, self._per_head(name))
            self.overall[name] = total([f"{name}_{cell.key}" for cell in self.cells])
        moving = {*self.model.compartments, *self.model.controls, *self.model.events, "t"}
        for name, text in layout.formulas.items():
            mixed = name in exposure.mixed
            texts = exposure.write(name) if mixed else {cell: layout.localise(text, cell) for cell in self.cells}
            if name not in self.model.definitions:
                # Others read the flat flow or cost, so that a later change to it reaches them too.
                self.rates[name], texts = texts, self._per_head(name)
            self._define(name, texts)
            self.overall[name] = layout.mean(name) if layout.reads(text, moving) else text

    def _per_head(self, name: str) -> dict[Cell, str]:
        return {cell: weighted([(1 / cell.share, f"{name}_{cell.key}")]) for cell in self.cells}

    def _compartment(self, name: str, cell: Cell) -> Compartment:
        entries = self.model.compartments

        def initial(each: str) -> str:
            return weighted([(cell.share, self.layout.localise(entries[each].initial, cell))])

        entry = entries[name]
        others = (initial(each) for each in entries if each != name and entries[each].population)
        unit = entry.unit if entry.unit.startswith("share") else f"{entry.unit} × the group's share"
        text = remainder(cell.share, others) if entry.initial == REST else initial(name)
        return entry.model_copy(update={"initial": text, "unit": unit, "description": _about(name, entry, cell)})

    def _copies(self, section: str, field: str) -> Table:
        """Return the flows or costs of each cell, per head of the whole population."""
        copies = {}
        for cell in self.cells:
            for name, entry in getattr(self.model, section).items():
                ends = {end: f"{own}_{cell.key}" for end in ("source", "target") if (own := getattr(entry, end, None))}
                update = {
                    field: weighted([(cell.share, self.rates[name][cell])]),
                    "description": _about(name, entry, cell),
                }
                copies[self.layout.claim(f"{name}_{cell.key}")] = entry.model_copy(update=update | ends)
        return copies

    def _jump(self, event: str) -> dict[str, str]:
        return {
            f"{name}_{cell.key}": weighted([(cell.share, self.layout.localise(text, cell))])
            for cell in self.cells
            for name, text in self.model.events[event].jump.items()
        }

    def _notes(self) -> list[str]:
        layout = self.layout
        acting = [
            f"The control {n} acts on these contacts only: {', '.join(s)}." for n, s in layout.by_age.acts_on.items()
        ]
        alike = ["Every region has the same age structure."] if layout.groups.age and layout.groups.region else []
        return [
            f"People mix alike only within each of {len(self.cells)} groups, and stay in their group. Restrictions on "
            "two groups scale contact between them by the geometric mean of what each does within its own group.",
            *layout.ages.notes,
            *layout.regions.notes,
            *alike,
            *acting,
            self.sharing.note(),
        ]


def within(level: str, low: str, high: str) -> str:
    """Return a level held within bounds. Unlike `clip`, it keeps its whole slope at a bound."""
    return f"where({level} > ({high}), {high}, where({level} < ({low}), {low}, {level}))"


def _extreme(function: str, texts: list[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    if len(distinct) == 1:
        return distinct[0]
    half = len(distinct) // 2
    return f"{function}({_extreme(function, distinct[:half])}, {_extreme(function, distinct[half:])})"


def _about(name: str, entry: Part, cell: Cell) -> str:
    return f"{getattr(entry, 'description', '') or name}, {cell.label}"
