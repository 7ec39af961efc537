"""The planning problem that starts from a fitted state, and the policies that a plan is compared with."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
from scipy.optimize import brentq

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.model.structure import targeted_measures
from epiplan.model.transforms.contacts import (
    CONTACT_SCALE,
    OPEN,
    VOLUNTARY,
    nobody_immune,
    with_contact_scale,
    with_imports,
    without_distancing,
)
from epiplan.reader import Series
from epiplan.report.figures import PER_CASE
from epiplan.solvers.constants import held as constant
from epiplan.solvers.simulation import cuts
from epiplan.solvers.simulation.policies import Controller, Moment, Policy, Schedule, Steps, Stretch
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.studies.simulate.schedules import read_schedule


def plannable(model: Model) -> Model:
    """Add the parameters that `plan` offers for any model: imported cases, and R when fully open."""
    if OPEN not in model.parameters:
        parameter = {
            "value": min(max(basic_reproduction(System(model)), 0.01), 100.0),
            "unit": PER_CASE,
            "range": (0.01, 100),
            "description": f"R when fully open, with {nobody_immune(model)}",
        }
        model = model.replace(parameters={OPEN: parameter})
    return with_imports(with_contact_scale(model))


def starting_from(model: Model, state: Mapping[str, float], open_reproduction: float) -> System:
    """Return a plannable model at a state, with transmission scaled so that no policy gives `open_reproduction`."""
    low, high = model.parameters[OPEN].range or (0.0, math.inf)
    model = model.with_parameters({OPEN: min(max(open_reproduction, low), high), CONTACT_SCALE: 1.0})
    scale = open_reproduction / basic_reproduction(System(model))
    return System(model.with_parameters({CONTACT_SCALE: round(scale, 12)}).with_initial(state))


def own_schedule(given: Schedule | str | os.PathLike[str], system: System, series: Series) -> Steps:
    """Return a user's schedule in days from the plan's start."""
    schedule = given if isinstance(given, Schedule) else read_schedule(given, system.model)
    today, unit, shift = int(series.ends[-1]), system.model.days_per_unit, 0
    if (first := schedule.start_date()) is not None:
        if series.origin is None:
            raise InputError("The schedule has dates but the data have none. Give days from the plan's start.")
        start = series.origin + timedelta(today)
        # Numbers count from a schedule's own start if it names one, and otherwise from the plan's.
        schedule, shift = (schedule, (first - start).days) if schedule.start else (replace(schedule, start=start), 0)
    stretch = schedule.controller(system)(Moment(0.0, system.initial, np.zeros(len(system.events)), {}, False))
    return Steps(system.controls, stretch.times[1:] * unit + shift, stretch.values[1:])


@dataclass(frozen=True, eq=False)
class Hold:
    """Constant controls until the first event that comes on a date or at random, such as a vaccine."""

    values: Floats

    def controller(self, system: System) -> Controller:
        awaited = {name for name, event in system.model.events.items() if event.when is None and not event.repeats}
        awaited -= {control.after for control in system.model.controls.values() if control.targeted}

        def decide(now: Moment) -> Stretch:
            lifted = any(now.event_times.get(name, 0.0) > 0 for name in awaited)
            return Stretch(np.array([now.time]), (system.numbers.default if lifted else self.values)[None])

        return decide


@dataclass(frozen=True, eq=False)
class Holding:
    """A system and a policy that keep R where it is, this `share` of the way to the strictest measures.

    The share is None where the system's transmission is scaled instead: the strictest restriction, which gives an R
    of `lowest`, is then too weak, or else no restriction is needed.
    """

    system: System
    policy: Hold
    share: float | None
    lowest: float
    too_weak: bool = False


def holding(system: System, reproduction: float) -> Holding:
    """Find what it takes to hold R at `reproduction`."""
    # The fitted R already includes whatever people do of their own accord.
    system = System(without_distancing(system.model))

    def levels(share: float) -> Floats:
        return cuts.escalated(system, np.array(float(share)))

    highest, lowest = (basic_reproduction(system, levels(share)) for share in (0, 1))
    if lowest < reproduction < highest:
        share = brentq(lambda s: basic_reproduction(system, levels(s)) - reproduction, 0, 1)
        return Holding(system, Hold(levels(share)), share, lowest)
    strict = reproduction <= lowest < highest
    scale = system.model.parameters[CONTACT_SCALE].value * reproduction / (lowest if strict else highest)
    if not math.isfinite(scale):
        raise InputError(f"{system.model.name} has no transmission to hold. Set {OPEN} above 0.")
    scaled = System(system.model.with_parameters({CONTACT_SCALE: scale}))
    return Holding(scaled, Hold(levels(strict)), None, lowest, strict)


def holding_each(systems: Sequence[System], kept: Floats) -> tuple[list[System], list[Policy]]:
    """Do what `holding` does for many systems at once. `kept` is today's R in each, over its R when fully open."""
    first, unaided = systems[0], {VOLUNTARY: 0.0} if VOLUNTARY in systems[0].inputs else {}
    rows = np.array([system.with_inputs(unaided).pack(system.initial) for system in systems])
    effort = cuts.effort_for(first, rows, kept)
    held, free = (cuts.transmission(first, cuts.with_effort(first, rows, each)) for each in (effort, 0 * effort))
    scales = rows[:, first.inputs.index(CONTACT_SCALE)] * kept * np.divide(free, held, out=1 / kept, where=held > 0)
    changed = [
        system.with_inputs(unaided | {CONTACT_SCALE: scale}) for system, scale in zip(systems, scales, strict=True)
    ]
    return changed, [Hold(levels) for levels in cuts.escalated(first, (effort - 1).clip(0))]


def targeted_policies(system: System) -> dict[str, Policy]:
    """Return the policies of full use of the targeted measures and no restriction: all of them, and each alone."""
    offered, numbers = cuts.on_offer(system), system.numbers
    uses = {f"only_{n}": offered & np.isin(system.controls, own) for n, own in targeted_measures(system.model).items()}
    uses = {name: used for name, used in uses.items() if used.any()}
    uses = (uses if len(uses) > 1 else {}) | ({"targeted": offered} if uses else {})
    return {name: constant(system, np.where(used, numbers.strictest, numbers.default)) for name, used in uses.items()}
