"""Reproduction numbers of any model, from its next-generation matrix."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.expressions import total
from epiplan.model.structure import infection_flows, with_role


def reproduction_at(system: System, inputs: Floats) -> Floats:
    """Return the infections that one case would cause at each row of kernel inputs (see `System.pack`)."""
    model = system.model
    infected, flows = with_role(model, "infected"), infection_flows(model)
    if not flows:
        raise InputError(
            f'{model.name} has no infection flow. Mark compartments with role = "susceptible" and '
            'role = "infected", and join them with a flow whose rate depends on the infected.'
        )
    new = [total([flow for flow in flows if model.flows[flow].target == name]) for name in infected]
    change = [system.drift[system.states.index(name)] for name in infected]
    size = len(infected)
    both = system.jacobian([*new, *change], infected)(inputs).reshape(*inputs.shape[:-1], 2, size, size)
    births, net = both[..., 0, :, :], both[..., 1, :, :]
    try:
        return np.asarray(np.abs(np.linalg.eigvals(births @ np.linalg.inv(births - net))).max(axis=-1))
    except np.linalg.LinAlgError:
        system.require_defined(change, inputs)
        raise InputError(
            f"{model.name} has no finite reproduction number. Give every infected compartment a way out."
        ) from None


def untouched_state(system: System) -> Floats:
    """Return `states` before the epidemic: everyone is in the susceptible compartments that flows link them to."""
    compartments = system.model.compartments
    counted = np.array([entry.population for entry in compartments.values()])
    susceptible = counted & [entry.role == "susceptible" for entry in compartments.values()]
    links = np.zeros((len(counted), len(counted)), dtype=bool)
    for flow in system.model.flows.values():
        if flow.source and flow.target:
            links[system.states.index(flow.source), system.states.index(flow.target)] = True
    count, groups = connected_components(links & np.outer(counted, counted), directed=False)
    initial, state = system.numbers.initial, system.initial.copy()
    for members in (groups == group for group in range(count)):
        if (members & susceptible).any():
            shares = (initial + 1e-300) * (members & susceptible)
            state[:-1][members] = (initial[members].sum() * (shares / shares.sum()))[members]
    return state


def basic_reproduction(system: System, controls: Floats | None = None) -> float:
    """Return R with nobody immune, under no policy unless `controls` are given."""
    return float(reproduction_at(system, system.pack(untouched_state(system), controls)))
