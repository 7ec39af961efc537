"""The planning problem that starts from a fitted state, and the policies that a plan is compared with."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
from scipy.optimize import brentq

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.model.transforms.contacts import CONTACT_SCALE, with_contact_scale, with_imports, without_distancing
from epiplan.reader import Series
from epiplan.solvers.simulation.policies import Controller, Moment, Policy, Schedule, Steps, Stretch, control_values
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.studies.simulate.schedules import read_schedule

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


def own_schedule(
    given: Schedule | str | os.PathLike[str] | None, system: System, series: Series
) -> tuple[Steps | None, tuple[str, ...]]:
    """Return a user's schedule in days from the plan's start, with a warning if it misses the time planned for."""
    if given is None:
        return None, ()
    if not isinstance(given, Schedule | str | os.PathLike):
        raise InputError(f"A {type(given).__name__} is not a schedule. Give a Schedule or the path of a table.")
    schedule = given if isinstance(given, Schedule) else read_schedule(given, system.model)
    today, unit, shift = int(series.ends[-1]), system.model.days_per_unit, 0
    if (first := schedule.start_date()) is not None:
        if series.origin is None:
            raise InputError("The schedule has dates but the data have none. Give days from the plan's start.")
        start = series.origin + timedelta(today)
        # Numbers count from a schedule's own start if it names one, and otherwise from the plan's.
        schedule, shift = (schedule, (first - start).days) if schedule.start else (replace(schedule, start=start), 0)
    stretch = schedule.controller(system)(Moment(0.0, system.initial, np.zeros(len(system.events)), {}, False))
    steps = Steps(system.controls, stretch.times[1:] * unit + shift, stretch.values[1:])
    if steps.days[-1] < 0:
        return steps, (f"Every row of your schedule lies before {series.label(today)}, so only its last one counts.",)
    if steps.days[0] >= system.numbers.horizon * unit:
        return steps, ("Your schedule starts after the time that the plan covers. Check its dates.",)
    return steps, ()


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
    # The fitted R already includes whatever people do of their own accord.
    system = System(without_distancing(system.model))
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
