"""Scales the transmission of a model, and adds infections from outside."""

from epiplan.model.parts import AnyModel, Equations
from epiplan.model.structure import costs_as_definitions, infection_flows

CONTACT_SCALE = "contact_scale"
IMPORTS = "imported_cases"
VOLUNTARY = "voluntary_most"
OPEN = "open_reproduction"
AGE = "outbreak_age"
AT_RISK, IMMUNE, PUBLISHED = "at_risk", "immune", "reproduction"


def earlier_immunity(model: Equations) -> float:
    """Return the share that was immune before the outbreak. Every R of a fit or a plan includes its effect."""
    return model.parameters[IMMUNE].value if IMMUNE in model.parameters else 0.0


def nobody_immune(model: Equations) -> str:
    """Name the state of immunity at which R is quoted."""
    return "only the earlier immunity" if earlier_immunity(model) else "nobody immune"


def caution_is_free(model: Equations) -> bool:
    """Whether the model has people cut their contacts by choice at no cost to output."""
    return "voluntary_cost" in model.parameters and not model.parameters["voluntary_cost"].value


def scaled_infection(model: Equations, factor: str) -> dict[str, object]:
    """Return the model's infection flows, each multiplied by an expression."""
    flows = {name: model.flows[name] for name in infection_flows(model)}
    return {name: flow.model_copy(update={"rate": f"{factor} * ({flow.rate})"}) for name, flow in flows.items()}


def with_contact_scale(model: AnyModel, *, as_control: bool = False) -> AnyModel:
    """Multiply every infection flow by ``contact_scale``: a new parameter or, last of all, a new control."""
    if CONTACT_SCALE in model.parameters:
        flows, parameters = {}, {CONTACT_SCALE: None}
    else:
        flows, parameters = scaled_infection(model, CONTACT_SCALE), {}
    if as_control:
        control = {"max": 1e6, "default": 1, "restriction": False}
        return model.replace(flows=flows, parameters=parameters, controls={CONTACT_SCALE: control})
    parameter = {"value": 1, "unit": "times the model's own", "description": "Scale on all transmission"}
    return model.replace(flows=flows, parameters={CONTACT_SCALE: parameter})


def with_imports(model: AnyModel) -> AnyModel:
    """Add the parameter ``imported_cases``, at 0, to a model that lacks it."""
    if IMPORTS in model.parameters:
        return model
    flows = {name: model.flows[name] for name in infection_flows(model)}
    sources = [flow.source for flow in flows.values()]
    changed = {}
    for name, flow in flows.items():
        per_case = 1e-6 * model.days_per_unit / sources.count(flow.source)
        changed[name] = flow.model_copy(update={"rate": f"{flow.rate} + {IMPORTS} * {per_case} * {flow.source}"})
    parameter = {
        "value": 0,
        "unit": "per million people per day",
        "range": (0, 10_000),
        "description": "Infections caught from outside, if nobody were immune",
    }
    return model.replace(flows=changed, parameters={IMPORTS: parameter})


def aged(model: AnyModel, days: float) -> AnyModel:
    """Return the model with its outbreak that many days old at time 0, if it has an age and that is not set."""
    if AGE not in model.parameters or model.parameters[AGE].value:
        return model
    return model.replace(parameters={AGE: model.parameters[AGE].model_copy(update={"value": float(days)})})


def without_distancing(model: AnyModel) -> AnyModel:
    """Return the model with any voluntary distancing switched off."""
    if VOLUNTARY not in model.parameters:
        return model
    off = model.parameters[VOLUNTARY].model_copy(update={"value": 0.0, "distribution": None})
    return model.replace(parameters={VOLUNTARY: off})


def disease_only(model: AnyModel) -> AnyModel:
    """Return the model as it stood in the past: no event has come, nothing is imported and nothing is costed.

    Nobody distances by choice either, since a fitted path of contacts already holds whatever people did.
    """
    absent = dict.fromkeys([*model.events, *(name for name in (IMPORTS, VOLUNTARY) if name in model.parameters)], 0.0)
    return model.replace(
        **{section: dict.fromkeys(getattr(model, section)) for section in ("events", "costs", "measures", "limits")},
        parameters=absent,
        definitions=costs_as_definitions(model),
        controls={name: control.model_copy(update={"after": None}) for name, control in model.controls.items()},
        horizon=None,
        span=None,
    )
