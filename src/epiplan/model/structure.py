"""What follows from a model's equations, whatever its parameter values."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from epiplan.errors import InputError
from epiplan.model.expressions import names, total
from epiplan.model.parts import Equations

# The outcomes that are rates, which a run adds up.
HEALTH = ("cases", "life_years_lost", "qalys_lost")
SUMMED = ("deaths", "output_lost", *HEALTH)


def formulas(model: Equations) -> dict[str, str]:
    """Return every named expression: definitions, flows and costs."""
    return {
        **{name: entry.value for name, entry in model.definitions.items()},
        **{name: flow.rate for name, flow in model.flows.items()},
        **costs_as_definitions(model),
    }


def reached(named: dict[str, str], expressions: Iterable[str]) -> set[str]:
    """Return every name that the expressions read, directly or through the named ones."""
    found: set[str] = set()
    pending = list(expressions)
    while pending:
        new = names(pending.pop()) - found
        found |= new
        pending += [named[name] for name in new if name in named]
    return found


def evaluation_order(named: dict[str, str], wanted: Iterable[str]) -> list[str]:
    """Order the wanted named expressions so that each comes after those that it reads."""
    graph = {name: sorted(names(named[name]) & named.keys()) for name in sorted(wanted) if name in named}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise InputError(f"{circle}: these are defined by each other. Break the circle.") from None


def drift(model: Equations) -> dict[str, str]:
    """Return the rate of change of each compartment: its inflows less its outflows."""
    terms: dict[str | None, list[str]] = {name: [] for name in (*model.compartments, None)}
    for name, flow in model.flows.items():
        terms[flow.target].append(name)
        terms[flow.source].append(f"-{name}")
    return {name: total(terms[name]) for name in model.compartments}


def with_role(model: Equations, role: str) -> list[str]:
    """Return the compartments that have a role."""
    return [name for name, entry in model.compartments.items() if entry.role == role]


def counted(model: Equations, role: str) -> list[str]:
    """Return the people who have a role, without vectors or reservoirs, unless the model counts nobody as people."""
    members = with_role(model, role)
    return [name for name in members if model.compartments[name].population] or members


def targeted_measures(model: Equations) -> dict[str, tuple[str, ...]]:
    """Return each targeted measure with its controls, of which a stratified model has several."""
    families = model.strata.controls if model.strata else {name: (name,) for name in model.controls}
    return {name: own for name, own in families.items() if any(model.controls[each].targeted for each in own)}


def choices(model: Equations) -> dict[str, tuple[str, ...]]:
    """Return the controls that people choose for themselves, each with the compartments of those who do."""
    return {name: control.chosen_by for name, control in model.controls.items() if control.chosen_by}


def sector_controls(model: Equations) -> list[str]:
    """Return the control of each sector that can close."""
    return [sector.control for sector in model.economy.values() if sector.control in model.controls]


def costs_of_kind(model: Equations, kind: str) -> list[str]:
    """Return the costs that are ``"running"``, ``"final"`` or ``"peak"``."""
    return [name for name, cost in model.costs.items() if cost.kind == kind]


def costs_as_definitions(model: Equations) -> dict[str, str]:
    """Return the costs as definitions, for a model that no longer counts them but may still read them."""
    return {name: cost.value for name, cost in model.costs.items()}


def infection_flows(model: Equations) -> list[str]:
    """Return the flows from a susceptible to an infected compartment whose rate depends on the infected."""
    susceptible, infected = set(with_role(model, "susceptible")), set(with_role(model, "infected"))
    named = formulas(model)
    return [
        name
        for name, flow in model.flows.items()
        if flow.source in susceptible and flow.target in infected and reached(named, [flow.rate]) & infected
    ]


def output_cost(model: Equations) -> str | None:
    """Return the cost that stands for lost output: ``output``, or else the first that a restriction raises directly.

    For a stratified model this is its name in the plain model.
    """
    suffix = f"_{next(iter(model.strata.groups))}" if model.strata else ""
    costs = model.strata.costs if model.strata else tuple(model.costs)
    costs = tuple(name for name in costs if model.costs[name + suffix].kind == "running")
    if "output" in costs:
        return "output"
    restrictions = {name for name, control in model.controls.items() if control.restriction}
    named = formulas(model)
    dying = reached(named, [model.outcomes.deaths or "0"]) & model.flows.keys()
    reads = {name: reached(named, [name + suffix]) for name in costs}
    return next((name for name in costs if reads[name] & restrictions and not reads[name] & dying), None)


def outcomes(model: Equations) -> dict[str, str]:
    """Return the expression of each outcome that the model defines, with the infected and the susceptible."""
    by_role = {role: counted(model, role) for role in ("susceptible", "infected")}
    sums = {role: total(members) for role, members in by_role.items() if members}
    return sums | {name: expression for name, expression in model.outcomes if expression is not None}
