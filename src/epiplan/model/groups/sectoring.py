"""Writes an economy of sectors into a model: what can be closed, whom that keeps apart, and what it costs.

A sector's control is the share of its usual sales to final users that it keeps up. What each sector then produces
follows from the Leontief inverse, so every open sector has its inputs, and no supplier works for one that is closed.
Workers' contacts go with production, and customers' with sales. The disease's own compartments stay as they are.
"""

from collections import Counter
from typing import Any

import numpy as np

from epiplan.errors import InputError
from epiplan.model.checks import require_unused
from epiplan.model.expressions import names, substitute, total
from epiplan.model.groups.economy import ADAPTED, PRIVATE, SCHOOLING, check_sectors, idled, output_price
from epiplan.model.groups.grouping import Sectors
from epiplan.model.groups.mixing import as_name
from epiplan.model.parts import AnyModel, Equations
from epiplan.model.strata import weighted
from epiplan.model.structure import choices, costs_as_definitions, infection_flows, output_cost, reached

SCHOOLS, HOME, SCHOOL_CONTACTS = "open_schools", "home_working", "school_contacts"
_OPEN = "share of normal sales"
_SLIGHT = 1e-6  # a share of a sector's output that is left out of its equation
_PARAMETERS = {
    "learning_cost": {
        "value": 0.2,
        "unit": "years of output per head",
        "range": (0, 10),
        "distribution": "loguniform(0.067, 0.6)",
        "description": "What pupils lose in later earnings from a year of closed schools; assumed",
    },
    "parents_cost": {
        "value": 0.026,
        "unit": "share of output",
        "range": (0, 1),
        "distribution": "0.013..0.039",
        "description": "Parents' work lost while schools are closed",
        "source": "Lempel, Epstein and Hammond 2009",
    },
    "home_working_cost": {
        "value": 0.1,
        "unit": "share of their output",
        "range": (0, 1),
        "distribution": "0.02..0.18",
        "description": "What those who are sent to work at home lose; assumed",
    },
    SCHOOL_CONTACTS: {
        "value": 1.2,
        "unit": "contacts per head per day",
        "range": (0, 100),
        "distribution": "lognormal(1.2, 0.5)",
        "description": "Contacts among pupils, averaged over everyone",
        "source": "Haw et al. 2022; the spread is assumed",
    },
    "other_contacts": {
        "value": 3.5,
        "unit": "contacts per head per day",
        "range": (0.01, 100),
        "description": "Contacts away from work, businesses and schools",
        "source": "Haw et al. 2022",
    },
    "workforce": {
        "value": 0.47,
        "unit": "share of the population",
        "range": (0, 1),
        "description": "People in work",
        "source": "the UK, in Haw et al. 2022",
    },
}
_NOTES = (
    "Sectors replace what is said above of how restrictions work and what they cost. A sector is closed by cutting its "
    "sales to final users, down to its essential floor. Its suppliers then lose those orders, in fixed proportions, "
    "and stay open as far as other sectors need them. Prices and incomes have no effect, and no spending moves.",
    "Transmission is in proportion to all contacts: at work, with and among customers, at school and elsewhere. "
    "Workers of all sectors are infected as often as anyone else.",
    "Closed schools cost parents' work, which is lost output, and pupils' later earnings, which are in the loss alone.",
)
_GENERAL = (
    "The plain model's restriction now stands for all that closes no business, such as limits on meeting. It acts only "
    "on the contacts elsewhere. Their share of what it cost stays in the loss, but is not counted as lost output."
)


def production(key: str) -> str:
    """Return the definition that holds the share of its normal output that a sector produces."""
    return f"production_{key}"


def contact_scale(key: str) -> str:
    """Return the parameter that scales all of a sector's contacts."""
    return f"contacts_{key}"


def with_sectors(model: AnyModel, table: Sectors) -> AnyModel:
    """Return the model with a control for each sector that can close, for schools and for working at home."""
    if model.strata or model.economy:
        raise InputError(f"sectors: {model.name} has groups or sectors already. Start from the plain model.")
    if not infection_flows(model):
        raise InputError("sectors: the model has no infection flow. Give its compartments their roles.")
    if choices(model):
        raise InputError(
            "sectors: they are for a planner, and here people choose. Remove `chosen_by` from the controls."
        )
    check_sectors(table)
    added, unrestricted = _economy(table, _keys(table)), _Unrestricted(model)
    flows = {name: model.flows[name] for name in infection_flows(model)}
    rates = {n: f"other_share * ({f.rate}) + economy_share * ({unrestricted(f.rate)})" for n, f in flows.items()}
    adapted = f"{ADAPTED} * " * (ADAPTED in model.definitions)
    added["definitions"] |= {
        "other_loss": unrestricted(substitute(model.outcomes.output_lost or "0", costs_as_definitions(model))),
        "economy_loss": f"{adapted}(sector_loss + home_loss + parents_cost * (1 - {SCHOOLS})) * (1 - other_loss)",
    }
    costs = _costs(model, unrestricted) if model.costs else {}
    added["definitions"] |= unrestricted.definitions
    new = (name for part in ("parameters", "controls", "definitions") for name in added[part])
    require_unused("sectors", model, [*new, SCHOOLING, PRIVATE])
    general = {
        name: control.model_copy(update={"description": f"{control.description or name} in private life"})
        for name, control in model.controls.items()
        if control.restriction
    }
    return model.replace(
        **added | {"controls": general | added["controls"]},
        flows={name: flow.model_copy(update={"rate": rates[name]}) for name, flow in flows.items()},
        costs=costs,
        outcomes={"output_lost": "other_loss + economy_loss"},
        assumptions=(*model.assumptions, *_NOTES, *[_GENERAL] * bool(general)),
    )


def _costs(model: Equations, unrestricted: "_Unrestricted") -> dict[str, Any]:
    """Move what the plain model's restrictions cost out of output, since closures now account for that."""
    price, output = output_price("sectors", model), output_cost(model) or "closures"
    moved = {
        name: cost for name, cost in model.costs.items() if cost.kind == "running" and unrestricted.changes(cost.value)
    }
    costs: dict[str, Any] = {
        n: cost.model_copy(update={"value": unrestricted(cost.value)}) for n, cost in moved.items()
    }
    before = f"({unrestricted(model.costs[output].value)}) + " if output in model.costs else ""
    costs[output] = {"value": f"{before}{price!r} * economy_loss", "description": "Output lost"}
    costs[SCHOOLING] = {"value": f"{price!r} * learning_cost * (1 - {SCHOOLS})", "description": "Pupils' earnings lost"}
    if extra := [f"({cost.value}) - ({unrestricted(cost.value)})" for cost in moved.values()]:
        costs[PRIVATE] = {"value": f"other_share * ({total(extra)})", "description": "Limits on private life"}
    return costs


def _keys(table: Sectors) -> list[str]:
    """Return each sector's name as it appears in the model's names."""
    keys = [as_name(name).lower()[:40].strip("_") or "sector" for name in table.names]
    taken = Counter([*keys, "schools", "reproduction"])
    return [key if taken[key] == 1 else f"{key}_{place}" for place, key in enumerate(keys, 1)]


def _economy(table: Sectors, keys: list[str]) -> dict[str, dict[str, Any]]:
    """Return the parameters, controls and definitions that do not depend on the disease, and the list of sectors."""
    shares, workers = (np.divide(each, sum(each)).tolist() for each in (table.value_added, table.workers))
    lost, schools = idled(table), [name in table.schools for name in table.names]
    closing = [s for s, floor in enumerate(table.floor) if floor < 1 and not schools[s] and lost[s, s] > _SLIGHT]
    parameters: dict[str, Any] = dict(_PARAMETERS)
    definitions: dict[str, Any] = {}
    controls, sectors, usual, now = {}, {}, [], []
    for s, (key, label) in enumerate(zip(keys, table.names, strict=True)):
        sales = f"open_{key}" if s in closing else SCHOOLS if schools[s] else "1"
        if s in closing:
            about = f"Essential floor: {label}"
            parameters[f"floor_{key}"] = {"value": table.floor[s], "unit": _OPEN, "range": (0, 1), "description": about}
            controls[sales] = {"min": f"floor_{key}", "default": 1, "unit": _OPEN, "description": label}
        about = f"Contacts of workers and customers: {label}"
        parameters[contact_scale(key)] = {
            "value": 1,
            "unit": "times the table's",
            "range": (0, 100),
            "description": about,
        }
        orders = weighted((round(lost[s, k], 9), f"1 - open_{keys[k]}") for k in closing if lost[s, k] > _SLIGHT)
        definitions[production(key)] = {"value": f"1 - ({orders})", "unit": "share of normal output"}
        present = f"(1 - {table.home_working[s]!r} * {HOME})"
        # A contact between a worker and a customer is one for each of them.
        kinds = (table.work_contacts[s], 2 * table.customer_contacts[s], table.visitor_contacts[s])
        factors = (f"{SCHOOLS if schools[s] else production(key)} * {present}**2", f"{sales} * {present}", sales)
        usual.append((workers[s] * sum(kinds), contact_scale(key)))
        now.append((workers[s], f"{contact_scale(key)} * ({weighted(zip(kinds, factors, strict=True))})"))
        sectors[key] = {"label": label, "share": shares[s], "control": sales if s in closing else None}
    controls[SCHOOLS] = {"default": 1, "unit": "share of classes", "description": "Schools"}
    controls[HOME] = {"unit": "share of those who can", "description": "Working at home"}
    at_home = weighted(zip(np.multiply(shares, table.home_working), map(production, keys), strict=True))
    definitions |= {
        "all_contacts": f"other_contacts + {SCHOOL_CONTACTS} + workforce * ({weighted(usual)})",
        "other_share": "other_contacts / all_contacts",
        "economy_share": f"({SCHOOL_CONTACTS} * {SCHOOLS} + workforce * ({weighted(now)})) / all_contacts",
        "sector_loss": weighted((share, f"1 - {production(key)}") for share, key in zip(shares, keys, strict=True)),
        "home_loss": f"home_working_cost * {HOME} * ({at_home})",
    }
    return {"parameters": parameters, "controls": controls, "definitions": definitions, "economy": sectors}


class _Unrestricted:
    """Writes expressions as they are with the plain model's restrictions at their default. Flows stay as they are."""

    def __init__(self, model: Equations) -> None:
        self._named = {name: entry.value for name, entry in model.definitions.items()}
        self._idle = {name: c.default or c.min for name, c in model.controls.items() if c.restriction}
        self.definitions: dict[str, str] = {}

    def changes(self, text: str) -> bool:
        """Whether an expression reads a restriction."""
        return bool(reached(self._named, [text]) & self._idle.keys())

    def __call__(self, text: str) -> str:
        copies = {
            name: f"{name}_unrestricted" for name in sorted(names(text) & self._named.keys()) if self.changes(name)
        }
        for name, copy in copies.items():
            if copy not in self.definitions:
                self.definitions[copy] = self(self._named[name])
        return substitute(text, self._idle | copies)
