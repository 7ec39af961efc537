"""A limited weekly supply of vaccine, and the choice of who gets it.

Each group asks for doses in proportion to its priority and to its unvaccinated. If they ask for more than the
supply, all are cut back alike. So any priorities are feasible, and the solver needs no limit.
"""

from typing import Any

from epiplan.errors import InputError, suggest
from epiplan.model.checks import REST, require_unused
from epiplan.model.groups.grouping import Vaccination
from epiplan.model.parts import AnyModel, Equations
from epiplan.model.strata import inside, weighted
from epiplan.model.structure import with_role

PRIORITY = "vaccine_priority"
DEMAND = "vaccine_demand"
DOSES = "vaccine_doses"
WAITING = "unvaccinated"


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
    rows = {
        "vaccine_supply": (table.supply, "share of the population per week", (0, 1), "People who can be vaccinated"),
        "vaccine_start": (table.start, "days from the start", (0, 36_500), "First day of vaccination"),
        "vaccine_efficacy": (table.efficacy, "fraction", (0, 1), "The vaccinated who become fully immune"),
        "vaccine_uptake": (1, "per week", (0.001, 7), "Highest rate at which a group's unvaccinated can be reached"),
    }
    parameters = {n: dict(zip(("value", "unit", "range", "description"), row, strict=True)) for n, row in rows.items()}
    asked = f"rollout * {PRIORITY} * vaccine_uptake * {WAITING}"
    control = {
        "default": 0.5,
        "after": "rollout",
        "restriction": False,
        "unit": "weight",
        "description": "Vaccine priority",
    }
    # Those whom the vaccine failed stay susceptible but get no second dose, which the divisor allows for.
    protection = f"vaccine_efficacy * vaccinating / (1 - vaccine_efficacy * (1 - {WAITING}) + 1e-12)"
    changes: dict[str, dict[str, Any]] = {
        "parameters": parameters,
        "compartments": {WAITING: {"initial": 1, "population": False, "description": "Not yet vaccinated"}},
        "controls": {PRIORITY: control},
        "events": {"rollout": {"at": f"vaccine_start / {model.days_per_unit}", "description": "Start of vaccination"}},
        "definitions": {DEMAND: asked, DOSES: f"{asked} * vaccine_supply / max({DEMAND}, vaccine_supply + 1e-15)"},
        "flows": {
            "vaccinating": {"from": WAITING, "rate": f"{weeks!r} * {DOSES}"},
            **{f"protecting_{n}": {"from": n, "to": immune, "rate": f"{protection} * {n}"} for n in susceptible},
        },
    }
    require_unused("vaccination", model, (name for section in changes.values() for name in section))
    note = (
        "From day vaccine_start, vaccine_supply of the population can be vaccinated each week, once each and at no "
        "cost. Nobody refuses, doses go to the immune as well, and protection is full or none. With no policy, doses "
        "are shared pro rata."
    )
    return model.replace(**changes, assumptions=(*model.assumptions, note))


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
