"""Restrictions that end as soon as they are no longer needed, whenever that turns out to be."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.compile.system import System
from epiplan.model.distributions import uncertain
from epiplan.model.schema import Model
from epiplan.model.structure import formulas, reached
from epiplan.solvers.simulation.policies import Controller, Moment, Policy, Stretch
from epiplan.solvers.simulation.reproduction import reproduction_at, untouched_state


def final_events(system: System) -> tuple[str, ...]:
    """Return the dated events after which no epidemic can grow even with no restriction, such as a full vaccine."""
    untouched, found = untouched_state(system), []
    before = float(reproduction_at(system, system.pack(untouched)))
    for name, event in system.model.events.items():
        if event.at is not None and not event.ends:
            flags = np.array([each == name for each in system.events], dtype=float)
            jumped = system.kernel(system.jump(name))(system.pack(untouched))
            after = reproduction_at(system, system.pack(jumped, flags=flags))
            found += [name] if after < min(before / 4, 0.5) else []
    return tuple(found)


@dataclass(frozen=True, eq=False)
class Lifted:
    """A policy whose restrictions and targeted measures end for good as soon as one of `events` comes."""

    policy: Policy
    events: tuple[str, ...]

    def controller(self, system: System) -> Controller:
        decide = self.policy.controller(system)
        restrictions = [control.tiered for control in system.model.controls.values()]

        def lifted(now: Moment) -> Stretch:
            stretch = decide(now)
            if not now.event_times.keys() & set(self.events):
                return stretch
            values = np.where(restrictions, system.numbers.default, stretch.values)
            return Stretch(stretch.times, values, stretch.until, stretch.watch)

        return lifted


def with_lifting(model: Model, events: Sequence[str]) -> Model:
    """Write into the equations what the simulator does to a `Lifted` path, so that an optimiser sees it too.

    Restrictions lose their effect and cost after the events, and controls are cut to bounds that are uncertain.
    """
    unsure, acting = uncertain(model).keys(), {}
    for name, control in model.controls.items():
        level = name
        if reached(formulas(model), [control.min, control.max]) & unsure:
            level = f"min(max({name}, {control.min}), {control.max})"
        for event in events if control.tiered else ():
            level = f"({level} * (1 - {event}) + ({control.default or control.min}) * {event})"
        acting[name] = level

    def rewrite(text: str) -> str:
        return re.sub(r"(?<![\w.])[^\W\d]\w*", lambda word: acting.get(word[0], word[0]), text)

    sections = {"definitions": "value", "costs": "value", "flows": "rate"}
    changes = {
        section: {
            name: entry.model_copy(update={key: rewrite(getattr(entry, key))})
            for name, entry in getattr(model, section).items()
        }
        for section, key in sections.items()
    }
    lost = model.outcomes.output_lost
    return model.replace(**changes, outcomes={"output_lost": lost and rewrite(lost)})
