"""The planning problem that starts from a fitted state, and the policies that a plan is compared with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.model.transforms import CONTACT_SCALE, with_contact_scale, with_imports
from epiplan.solvers.policies import Controller, Moment, Policy, Stretch, control_values
from epiplan.solvers.reproduction import basic_reproduction

OPEN = "open_reproduction"


def plannable(model: Model) -> Model:
    """Add the parameters that `plan` offers for any model: imported cases, and R when fully open."""
    if OPEN not in model.parameters:
        parameter = {
            "value": min(max(basic_reproduction(System(model)), 0.01), 100.0),
            "unit": "infections per case",
            "range": (0.01, 100),
            "description": "R when fully open, with nobody immune",
        }
        model = model.replace(parameters={OPEN: parameter})
    return with_imports(with_contact_scale(model))


def starting_from(model: Model, state: Mapping[str, float], open_reproduction: float) -> System:
    """Return a plannable model at a state, with transmission scaled so that no policy gives `open_reproduction`."""
    low, high = model.parameters[OPEN].range or (0.0, math.inf)
    model = model.with_parameters({OPEN: min(max(open_reproduction, low), high), CONTACT_SCALE: 1.0})
    scale = open_reproduction / basic_reproduction(System(model))
    return System(model.with_parameters({CONTACT_SCALE: round(scale, 12)}).with_initial(state))


@dataclass(frozen=True, eq=False)
class Hold:
    """Constant controls until the first event that comes on a date or at random, such as a vaccine."""

    values: Floats

    def controller(self, system: System) -> Controller:
        awaited = {name for name, event in system.model.events.items() if event.when is None and not event.repeats}

        def decide(now: Moment) -> Stretch:
            lifted = any(now.event_times.get(name, 0.0) > 0 for name in awaited)
            return Stretch(np.array([now.time]), (system.numbers.default if lifted else self.values)[None])

        return decide


def holding(system: System, reproduction: float) -> tuple[System, Policy, str]:
    """Return a system and a policy that keep R where it is, and a sentence on how that is costed."""
    default = system.numbers.default
    reach = control_values(system, "strictest") - default
    highest, lowest = (basic_reproduction(system, default + share * reach) for share in (0, 1))
    if lowest < reproduction < highest:
        share = brentq(lambda s: basic_reproduction(system, default + s * reach) - reproduction, 0, 1)
        return system, Hold(default + share * reach), f"That takes {share:.0%} of the strictest restriction."
    strict = reproduction <= lowest < highest
    scale = system.model.parameters[CONTACT_SCALE].value * reproduction / (lowest if strict else highest)
    if not math.isfinite(scale):
        raise InputError(f"{system.model.name} has no transmission to hold. Set {OPEN} above 0.")
    costing = (
        f"Even the strictest restriction gives R = {lowest:.2f} in this model, so today's level is beyond the plan's "
        "reach; it is costed as the strictest restriction."
        if strict
        else "That needs no restriction."
    )
    return System(system.model.with_parameters({CONTACT_SCALE: scale})), Hold(default + strict * reach), costing
