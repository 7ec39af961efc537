"""A limited weekly supply of vaccine, and the choice of who gets it.

Each group asks for doses in proportion to its priority and to its unvaccinated. If they ask for more than the
supply, all are cut back alike. So any priorities are feasible, and the solver needs no limit. Where doses have a
cost, the choice is instead how much of its pro rata share each group uses.
"""

from typing import Any

from epiplan.errors import InputError, suggest
from epiplan.model.checks import REST, require_unused
from epiplan.model.groups.grouping import Vaccination
from epiplan.model.parts import YEARS_OF_OUTPUT, AnyModel, Cost, Equations
from epiplan.model.strata import inside, weighted
from epiplan.model.structure import output_cost, with_role

PRIORITY = "vaccine_priority"
DEMAND = "vaccine_demand"
DOSES = "vaccine_doses"
WAITING = "unvaccinated"
CHOICE = "vaccination"
_CONTROLS: dict[str, dict[str, Any]] = {
    PRIORITY: {"default": 0.5, "restriction": False, "unit": "weight", "description": "Vaccine priority"},
    CHOICE: {
        "max": "vaccine_supply > 0",
        "targeted": True,
        "unit": "share of the supply",
        "description": "Vaccination",
    },
}


def with_vaccination(model: AnyModel, table: Vaccination) -> AnyModel:
    """Add the rollout to a plain model. When it is stratified, `DEMAND` must be averaged over the groups."""
    if model.strata is not None:
        raise InputError(f"vaccination: {model.name} has groups already. Give [vaccination] together with [groups].")
    susceptible = with_role(model, "susceptible")
    immune = table.to or next((name for name, entry in model.compartments.items() if entry.initial == REST), "")
    if not susceptible:
        raise InputError('vaccination: nobody can be protected. Mark a compartment with role = "susceptible".')
    if immune not in model.compartments.keys() - susceptible:
        others = [name for name in model.compartments if name not in susceptible]
        raise InputError(f"vaccination.to: name the compartment that the protected move to. {suggest(immune, others)}")
    weeks = model.days_per_unit / 7
    among, per_offered = (f" {sign} ({table.among})" if table.among else "" for sign in "*/")
    chosen = table.cost is not None
    name = CHOICE if chosen else PRIORITY
    asked = f"rollout{'' if chosen else f' * {PRIORITY}'} * vaccine_uptake * {WAITING}{among}"
    doses = f"{asked} * vaccine_supply / max({DEMAND}, vaccine_supply + 1e-15)"
    # Those whom the vaccine failed stay susceptible but get no second dose, which the divisor allows for.
    protection = f"vaccine_efficacy * vaccinating / (1 - vaccine_efficacy * (1 - {WAITING}) + 1e-12)"
    changes: dict[str, dict[str, Any]] = {
        "compartments": {WAITING: {"initial": 1, "population": False, "description": "Not yet vaccinated"}},
        "controls": {name: {"after": "rollout", **_CONTROLS[name]}},
        "events": {"rollout": {"at": f"vaccine_start / {model.days_per_unit}", "description": "Start of vaccination"}},
        "definitions": {DEMAND: asked, DOSES: f"{CHOICE} * {doses}" if chosen else doses},
        "flows": {
            "vaccinating": {"from": WAITING, "rate": f"{weeks!r} * {DOSES}{per_offered}"},
            **{f"protecting_{n}": {"from": n, "to": immune, "rate": f"{protection} * {n}"} for n in susceptible},
        },
    }
    require_unused("vaccination", model, (each for section in changes.values() for each in section))
    changes["parameters"] = _parameters(model, table)
    changes["definitions"] |= dict.fromkeys(changes["parameters"].keys() & model.definitions.keys())
    note = (
        "From day vaccine_start, vaccine_supply of the population can be vaccinated each week, once each and "
        f"{'at a cost' if chosen else 'at no cost'}. Nobody refuses, doses go to the immune as well, and protection is "
        f"full or none. With no policy, {'nobody is vaccinated' if chosen else 'doses are shared pro rata'}."
    )
    return model.replace(**changes, **_spending(model, table), assumptions=(*model.assumptions, note))


def _parameters(model: Equations, table: Vaccination) -> dict[str, Any]:
    """Return the parameters to add: those that the table states, and those that the model does not declare."""
    rows = {
        "vaccine_supply": (None, "share of the population per week", (0, 1), "People who can be vaccinated"),
        "vaccine_start": (0.0, "days from the start", (0, 36_500), "First day of vaccination"),
        "vaccine_efficacy": (0.9, "fraction", (0, 1), "The vaccinated who become fully immune"),
        "vaccine_uptake": (1, "per week", (0.001, 7), "Highest rate at which a group's unvaccinated can be reached"),
    }
    given = dict(zip(rows, (table.supply, table.start, table.efficacy, None), strict=True))
    declared = {*model.parameters, *model.definitions}
    if table.supply is None and "vaccine_supply" not in declared:
        raise InputError("vaccination.supply: missing. Give the share of the population that can be vaccinated a week.")
    return {
        name: {
            "value": usual if given[name] is None else given[name],
            "unit": unit,
            "range": ends,
            "description": about,
        }
        for name, (usual, unit, ends, about) in rows.items()
        if given[name] is not None or name not in declared
    }


def _spending(model: Equations, table: Vaccination) -> dict[str, Any]:
    """Return the cost and the outcome of lost output, with what the doses cost."""
    if table.cost is None:
        return {}
    if model.loss_unit != YEARS_OF_OUTPUT:
        raise InputError(f"vaccination.cost: the loss is not in {YEARS_OF_OUTPUT}. Add the doses' cost under [costs].")
    weekly, name = f"({table.cost}) * {DOSES}", output_cost(model) or "vaccines"
    before = model.costs.get(name, Cost(value="0", description="Vaccines"))
    return {
        "costs": {
            name: before.model_copy(update={"value": f"({before.value}) + {weekly} * {model.days_per_unit} / 7"})
        },
        "outcomes": {"output_lost": f"({model.outcomes.output_lost or 0}) + {weekly} * 365 / 7"},
    }


def allocation_rules(model: Equations) -> dict[str, dict[str, str]]:
    """Return the usual ways to share the supply, each as an expression for every priority control."""
    strata = model.strata
    controls = strata.controls.get(PRIORITY, ()) if strata and DOSES in model.definitions else ()
    if strata is None or len(controls) < 2:
        return {}
    rules = {"pro rata": dict.fromkeys(controls, "1")}
    ages = list(dict.fromkeys(group.age for group in strata.groups.values()))
    oldest_first: dict[str, str] = {}
    for index, age in enumerate(ages):
        own, older = (
            weighted(
                (1.0, f"{inside('vaccine_uptake', k)} * {WAITING}_{k}")
                for k, g in strata.groups.items()
                if g.age in among
            )
            for among in ([age], ages[index + 1 :])
        )
        names = {f"{PRIORITY}_{age}", *(f"{PRIORITY}_{key}" for key, g in strata.groups.items() if g.age == age)}
        oldest_first |= dict.fromkeys(
            sorted(names & set(controls)), f"clip((vaccine_supply - ({older})) / ({own} + 1e-15), 0, 1)"
        )
    return ({"oldest first": oldest_first} if len(ages) > 1 and len(oldest_first) == len(controls) else {}) | rules
