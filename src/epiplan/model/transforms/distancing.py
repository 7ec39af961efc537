"""Voluntary distancing: people cut their contacts as the outbreak grows, and output falls with them."""

from typing import Any

from epiplan.errors import InputError
from epiplan.model.checks import require_unused
from epiplan.model.expressions import total
from epiplan.model.groups.economy import ADAPTED, output_price
from epiplan.model.groups.grouping import Distancing
from epiplan.model.parts import YEARS_OF_OUTPUT, AnyModel, Equations, Stratum
from epiplan.model.strata import average, inside, weighted
from epiplan.model.structure import counted, infection_flows, output_cost
from epiplan.model.transforms.contacts import VOLUNTARY

REDUCTION = "voluntary_reduction"
_DELAY, _NOTE = "voluntary_delay", "Voluntary distancing is added"
_SIGNALS = {
    "deaths": (5.0, "deaths per million people per day", "reported deaths"),
    "prevalence": (0.01, "share of the population infected", "the share infected"),
}


def distanced(model: AnyModel, table: Distancing) -> AnyModel:
    """Return the model with voluntary distancing. The people of each region react to that region's outbreak.

    In a model that has it already, the table replaces how people react.
    """
    again = REDUCTION in model.definitions
    if again and not _reacts_to_deaths(model):
        raise InputError(f"{model.name} has voluntary distancing already. Change it with --set {VOLUNTARY}=VALUE.")
    if not infection_flows(model):
        raise InputError("distancing: the model has no infection flow. Give its compartments their roles.")
    if table.on == "deaths" and model.outcomes.deaths is None:
        raise InputError('distancing: the model has no deaths. Add outcomes.deaths, or react to "prevalence".')
    groups = dict(model.strata.groups) if model.strata else {"": Stratum(label="", share=1, outcomes=model.outcomes)}
    added: dict[str, dict[str, Any]] = {
        "parameters": _parameters(model, table),
        "definitions": {},
        "compartments": {},
        "flows": {},
    }
    reductions: dict[str, str] = {}
    for region in dict.fromkeys(group.region for group in groups.values()):
        members = {key: group for key, group in groups.items() if group.region == region}
        reductions |= dict.fromkeys(members, _react(model, table, members, f"_{region}" if region else "", added))
    added["definitions"].setdefault(REDUCTION, average((g.share, reductions[key]) for key, g in groups.items()))
    if again:
        changes = {"definitions": _redirected(model, reductions, added)}
    else:
        changes = _consequences(model, groups, reductions, added)
        new = (name for section in added.values() for name in section)
        require_unused("distancing", model, (name for name in new if name not in added["parameters"]))
        require_unused("distancing", model, added["parameters"].keys() - model.parameters.keys())
    merged = {section: added.get(section, {}) | changes.get(section, {}) for section in added | changes}
    late = ", which they learn of after voluntary_delay on average" if table.delay else ""
    note = (
        f"{_NOTE} to the above, also under no policy: people react to {_SIGNALS[table.on][2]}"
        f"{late}. Contacts fall by up to {VOLUNTARY}, and by half of that at voluntary_midpoint. The output that "
        "restrictions and illness leave falls by voluntary_cost times the fall in contacts."
    )
    others = (each for each in model.assumptions if not each.startswith(_NOTE))
    return model.replace(**merged, assumptions=(*others, note))


def regrouped(model: AnyModel) -> AnyModel:
    """Return a newly stratified model in which any reaction to deaths is to the region's, not to the group's own."""
    return distanced(model, Distancing()) if REDUCTION in model.definitions and _reacts_to_deaths(model) else model


def _reacts_to_deaths(model: Equations) -> bool:
    midpoint = model.parameters.get("voluntary_midpoint")
    return _DELAY not in model.parameters and midpoint is not None and midpoint.unit == _SIGNALS["deaths"][1]


def _redirected(model: Equations, reductions: dict[str, str], added: dict[str, Any]) -> dict[str, str | None]:
    """Return the changes to the definitions of an earlier reaction that make the model read the new one."""
    own = {inside(REDUCTION, key): name for key, name in reductions.items()}
    return dict.fromkeys(added["compartments"]) | {name: new for name, new in own.items() if name in model.definitions}


def _parameters(model: Equations, table: Distancing) -> dict[str, Any]:
    """Return the parameters of the reaction. One that the model declares itself stays, unless the table has a value."""
    midpoint, unit, _ = _SIGNALS[table.on]
    given = {VOLUNTARY: table.most, "voluntary_midpoint": table.midpoint, "voluntary_cost": table.cost}
    rows = {
        VOLUNTARY: (0.6, "share of contacts", (0, 1), "The most contacts that people give up by choice"),
        "voluntary_midpoint": (midpoint, unit, (1e-12, 1e6), "Where they give up half of that"),
        "voluntary_cost": (0.25, "fraction", (0, 1), "Output lost for each share of contacts given up"),
    }
    if table.delay:
        rows[_DELAY] = (table.delay, "days", (0.1, 365), "Mean delay until people learn of the outbreak")
    if model.costs and model.loss_unit != YEARS_OF_OUTPUT:
        about = "Cost of output lost by choice: what a light restriction's costs at the start"
        rows["voluntary_price"] = (
            output_price("distancing", model),
            f"{model.loss_unit} per {model.time_unit} of output",
            (0, 1e300),
            about,
        )
    entries = {name: dict(zip(("value", "unit", "range", "description"), r, strict=True)) for name, r in rows.items()}
    declared = {name: own for name, own in model.parameters.items() if name in rows and own.unit in ("", rows[name][1])}
    stated = {name: entries[name] | {"value": value} for name, value in given.items() if value is not None}
    return entries | declared | stated


def _react(model: Equations, table: Distancing, members: dict[str, Stratum], suffix: str, added: dict[str, Any]) -> str:
    """Add what one region's people see and how they react. Returns the name of their fall in contacts."""
    if table.on == "deaths":
        signal = (
            f"{1e6 / model.days_per_unit!r} * ({average((g.share, str(g.outcomes.deaths)) for g in members.values())})"
        )
    else:
        infected = [name for name in counted(model, "infected") if _group_of(model, name) in members]
        signal = weighted([(1 / sum(group.share for group in members.values()), total(infected))])
    seen = f"voluntary_signal{suffix}"
    if table.delay:
        entry = {"population": False, "unit": _SIGNALS[table.on][1], "description": "The outbreak as people know it"}
        added["compartments"][seen] = entry
        rate = f"(({signal}) - {seen}) * {model.days_per_unit} / voluntary_delay"
        added["flows"][f"voluntary_news{suffix}"] = {"to": seen, "rate": rate}
    else:
        added["definitions"][seen] = signal
    added["definitions"][REDUCTION + suffix] = f"{VOLUNTARY} * {seen} / (abs({seen}) + voluntary_midpoint)"
    return REDUCTION + suffix


def _group_of(model: Equations, compartment: str | None) -> str:
    if model.strata is None:
        return ""
    plain = model.strata.compartments
    keys = (str(compartment).removeprefix(f"{name}_") for name in plain if str(compartment).startswith(f"{name}_"))
    return next((key for key in keys if key in model.strata.groups), next(iter(model.strata.groups)))


def _consequences(
    model: Equations, groups: dict[str, Stratum], reductions: dict[str, str], added: dict[str, Any]
) -> dict[str, Any]:
    """Return the flows, costs and outcomes with the fall in contacts, and the output that it costs."""
    flows, costs, lost = {}, {}, {}
    for name in infection_flows(model):
        flow = model.flows[name]
        flows[name] = flow.model_copy(
            update={"rate": f"(1 - {reductions[_group_of(model, flow.source)]}) * ({flow.rate})"}
        )
    price = "voluntary_price" if "voluntary_price" in added["parameters"] else repr(model.days_per_unit / 365)
    cost = output_cost(model) or "voluntary_output"
    each = f"voluntary_cost * {ADAPTED}" if ADAPTED in model.definitions else "voluntary_cost"
    for key, group in groups.items():
        suffix, weight = f"_{key}" if key else "", inside(f"{cost}_weight", key)
        normal, before = weight if weight in model.definitions else "1", group.outcomes.output_lost or "0"
        own = f"voluntary_loss{suffix}"
        added["definitions"][own] = f"{each} * {reductions[key]} * ({normal} - ({before}))"
        lost[key] = f"{before} + {own}" if before.isidentifier() else f"({before}) + {own}"
        extra, entry = f"{group.share!r} * {price} * {own}", model.costs.get(cost + suffix)
        if model.costs:
            costs[cost + suffix] = entry.model_copy(update={"value": f"({entry.value}) + {extra}"}) if entry else extra
    changes = {
        "flows": flows,
        "costs": costs,
        "outcomes": {"output_lost": average((g.share, lost[k]) for k, g in groups.items())},
    }
    if model.strata:
        updated = {
            key: group.model_copy(update={"outcomes": group.outcomes.model_copy(update={"output_lost": lost[key]})})
            for key, group in groups.items()
        }
        changes["strata"] = {
            "groups": updated,
            "costs": tuple(dict.fromkeys((*model.strata.costs, *[cost] * bool(costs)))),
        }
    return changes
