"""Rewrites a model's infections so that each group catches them from those whom it meets.

A group keeps its own infection rate, in which each infected compartment is replaced by its mean over the
group's contacts. Divisors are left alone, so that ``S * I / (S + I + R)`` still divides by the group's own size.

If controls scale the rates of two groups by F and G, they scale contact between them by the root of F × G. For the
usual ``(1 - θ L)**2`` that is ``(1 - θ L_g)(1 - θ L_h)``. The group's rate already holds F, so each contact is
weighted by the root of G / F, and identical groups give back the plain model whatever its form.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.checks import require_among
from epiplan.model.expressions import EVERYONE, names, parse, substitute
from epiplan.model.groups.layout import Cell, Layout
from epiplan.model.strata import average, weighted
from epiplan.model.structure import choices, infection_flows, reached, with_role

TRAVEL = "travel"
CONTACT_LEVEL = "contact_level"
_DIVISOR = "_divisor_"
# The share infected at which the effect of the controls on a rate is measured.
_PROBE = "0.01"
_TINY = 1e-16


@dataclass(frozen=True, eq=False)
class _Layer:
    """The settings on which the same controls act, with their contacts summed. No matrix means random mixing."""

    acting: frozenset[str]
    matrix: Floats | None
    weights: Floats  # the part of each age group's contacts that is in this layer


@lru_cache(maxsize=1024)
def _marked(text: str) -> str:
    """Return an expression with a prefix on the names in its divisors."""
    tree = ast.parse(ast.unparse(parse(text)), mode="eval")
    divisors = [node.right for node in ast.walk(tree) if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)]
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in {inner for divisor in divisors for inner in ast.walk(divisor)} - called:
        if isinstance(node, ast.Name) and node.id != "pi":
            node.id = _DIVISOR + node.id
    return ast.unparse(tree)


class Exposure:
    """Writes the definitions of the flows and definitions in `mixed`."""

    def __init__(self, layout: Layout) -> None:
        self.layout, model = layout, layout.model
        self.infected, self.susceptible = with_role(model, "infected"), with_role(model, "susceptible")
        self._beyond = {*layout.groups.pooled, *layout.groups.averaged, *layout.groups.from_others}
        self._own = {name: text for name, text in layout.formulas.items() if name not in self._beyond}
        self.mixed = self._find_mixed()
        self._layers = self._find_layers()
        self._in_rates = reached(self._own, self.mixed) & model.controls.keys()
        apart = layout.by_region.travel is None and not layout.regions.matrices
        self._meet = len(layout.ages.labels) > 1 or not apart

    def _find_mixed(self) -> list[str]:
        """Return the infection flows, and the flows and definitions that repeat or make up their incidence."""
        model, flows = self.layout.model, infection_flows(self.layout.model)
        if not flows:
            raise InputError(
                'groups: the model has no infection flow to mix. Mark compartments with role = "susceptible" and '
                'role = "infected", and join them with a flow whose rate depends on the infected.'
            )
        above = {name: _marked(text) for name, text in self._own.items()}

        def reads(name: str, among: list[str]) -> bool:
            return bool(reached(above, [name]) & set(among))

        parts = sorted(reached(above, flows) & model.definitions.keys())
        mixed = flows + [name for name in parts if reads(name, self.infected) and reads(name, self.susceptible)]
        if hidden := [name for name in flows if not reads(name, self.infected)]:
            raise InputError(
                f"flows.{hidden[0]}.rate: groups cannot mix in it. Write it as a multiple of the infected."
            )
        above = {name: text for name, text in above.items() if name not in mixed}
        for name, flow in model.flows.items():
            caught = flow.target in self.infected and flow.source not in (None, *self.infected)
            counted = flow.source is None and reads(name, self.susceptible)
            if (caught or counted) and reads(name, self.infected):
                mixed.append(name)
        return mixed

    def _find_layers(self) -> list[_Layer]:
        layout, acts_on = self.layout, self.layout.by_age.acts_on
        controls, settings = layout.model.controls, layout.ages.matrices
        for control, places in acts_on.items():
            require_among("groups.age.acts_on", control, controls, "a control")
            for place in places:
                require_among(f"groups.age.acts_on.{control}", place, settings, "a setting")
        if not settings:
            return [_Layer(frozenset(controls), None, np.ones(len(layout.ages.labels)))]
        merged: dict[frozenset[str], Floats] = {}
        for setting, matrix in settings.items():
            acting = frozenset(name for name in controls if setting in acts_on.get(name, (setting,)))
            merged[acting] = merged.get(acting, 0) + matrix
        sums = np.array([matrix.sum(axis=1) for matrix in merged.values()])
        sums[0, sums.sum(axis=0) == 0] = 1.0
        return [_Layer(*entry, part) for entry, part in zip(merged.items(), sums / sums.sum(axis=0), strict=True)]

    def write(self, name: str) -> dict[Cell, str]:
        """Return the expression of a mixed name in each cell."""
        terms: dict[Cell, list[tuple[float, str]]] = {cell: [] for cell in self.layout.cells}
        for index, layer in enumerate(self._layers):
            tag = f"{name}{index + 1}"
            roots = {cell: self._root(name, tag, layer, cell) for cell in terms}
            infected = sorted(self.layout.reads(name, self.infected))
            met = {each: self._met(f"{each}_{tag}", each, layer, roots) for each in infected}
            for cell in (cell for cell in terms if layer.weights[cell.age] > 0):
                scale = f"{CONTACT_LEVEL} * {self._present(layer, cell)} / {roots[cell]}"
                exposed = {
                    each: self.layout.define(cell.local(f"{each}_{tag}_met"), f"{scale} * ({met[each][cell]})")
                    for each in infected
                }
                text = self._variant(self._own[name], cell, tag, self._idle(layer.acting, cell), exposed)
                terms[cell].append((float(layer.weights[cell.age]), text))
        return {cell: weighted(parts) for cell, parts in terms.items()}

    def _idle(self, acting: frozenset[str], cell: Cell) -> dict[str, str]:
        """Return the default level of each control but those that act."""
        entries = self.layout.model.controls.items()
        return {n: self.layout.localise(c.default or c.min, cell) for n, c in entries if n not in acting}

    def _present(self, layer: _Layer, cell: Cell) -> str:
        """Return the share of a cell left in a layer by the controls that only `acts_on` gives an effect."""
        closing = sorted((layer.acting & self.layout.by_age.acts_on.keys()) - self._in_rates)
        return " * ".join(f"(1 - {cell.local(name)})" for name in closing) or "1"

    def _root(self, name: str, tag: str, layer: _Layer, cell: Cell) -> str:
        """Define the root of the factor by which the acting controls scale a cell's rate."""
        if not (self._meet and self.layout.reads(name, layer.acting)):
            return "1"
        probe = dict.fromkeys(self.susceptible, "1") | dict.fromkeys(self.infected, _PROBE)
        now, free = (
            self._variant(self._own[name], cell, f"{tag}_{kind}", probe | self._idle(acting, cell), {})
            for kind, acting in (("now", layer.acting), ("free", frozenset[str]()))
        )
        root = f"sqrt((abs({now}) + {_TINY}) / (abs({free}) + {_TINY}))"
        return self.layout.define(
            cell.local(f"{tag}_root"), f"{EVERYONE}({root})" if choices(self.layout.model) else root
        )

    def _met(self, tag: str, infected: str, layer: _Layer, roots: Mapping[Cell, str]) -> dict[Cell, str]:
        """Return the weighted share infected among each cell's contacts: across regions first, then across ages."""
        layout, define = self.layout, self.layout.define
        found = {
            cell: define(cell.local(f"{tag}_shed"), f"{root} * {self._present(layer, cell)} * {cell.local(infected)}")
            for cell, root in roots.items()
        }
        for peers in layout.sets(lambda cell: cell.age):
            for matrix in layout.regions.matrices.values():
                sums = {c: weighted((matrix[c.region, p.region], found[p]) for p in peers) for c in peers}
                found |= {c: define(c.local(f"{tag}_near"), text) for c, text in sums.items()}
            if layout.by_region.travel is not None:
                mean = define(peers[0].local(f"{tag}_abroad"), average((p.share, found[p]) for p in peers))
                blends = {c: f"(1 - {TRAVEL}) * {found[c]} + {TRAVEL} * {mean}" for c in peers}
                found |= {c: define(c.local(f"{tag}_far"), text) for c, text in blends.items()}
        met: dict[Cell, str] = {}
        for peers in layout.sets(lambda cell: cell.region):
            if layer.matrix is None:
                mean = define(peers[0].local(f"{tag}_mean"), average((p.share, found[p]) for p in peers))
                met |= dict.fromkeys(peers, mean)
            else:
                rows = layer.matrix / np.maximum(layer.weights, 1e-300)[:, None]
                met |= {c: weighted((rows[c.age, p.age], found[p]) for p in peers) for c in peers}
        return met

    def _variant(self, text: str, cell: Cell, tag: str, fixed: Mapping[str, str], above: Mapping[str, str]) -> str:
        """Localise an expression with `fixed` names replaced throughout, and those in `above` outside divisors."""

        def resolve(marked: str) -> str:
            name = marked.removeprefix(_DIVISOR)
            upper = above if name == marked else {}
            changed = {**fixed, **upper}
            if name in changed:
                return changed[name]
            if name not in self._own or not reached(self._own, [name]) & changed.keys():
                return self.layout.seen(name, cell)
            copy = cell.local(f"{name}_{tag}_{'mixed' if upper else 'held'}")
            if copy not in self.layout.definitions:
                self.layout.define(copy, self._variant(self._own[name], cell, tag, fixed, upper))
            return copy

        return substitute(_marked(text), {name: resolve(name) for name in sorted(names(_marked(text)))})
