"""The phases of a problem: which Poisson events have come, and where each further one leads."""

from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.solvers.base import NotApplicableError
from epiplan.solvers.hjb.reduction import MOST_CONTROLS, Reduction
from epiplan.solvers.simulation.expectation import random_events

MOST_PHASES = 8


@dataclass(frozen=True, eq=False)
class Phase:
    """One phase.

    `exits` gives the rate of each event that can come, and the position of the phase that follows, which is a
    later one or this one. `decay` is the discount rate plus the rate of every event, and `fading` leaves out those that
    lead back here. `bounds` holds the lowest,
    highest and default value of each control, padded with zeros to two controls.
    """

    happened: frozenset[str]
    flags: Floats
    exits: dict[str, tuple[float, int]]
    decay: float
    fading: float
    bounds: Floats


def list_phases(reduction: Reduction) -> tuple[Phase, ...]:
    """Return every phase that can be reached, starting with the one before any event."""
    system = reduction.system
    events, numbers = system.model.events, system.numbers
    rates = dict(zip(events, numbers.event_rates.tolist(), strict=True))
    awaited = {entry.after for entry in events.values()} | {entry.after for entry in system.model.controls.values()}
    forgotten = {name for name, event in events.items() if event.repeats} - awaited - reduction.read
    random = random_events(system)

    def possible(happened: frozenset[str]) -> list[str]:
        return [name for name, e in events.items() if name not in happened or e.repeats if e.after in (None, *happened)]

    found: list[frozenset[str]] = [frozenset()]
    phases: list[Phase] = []
    for happened in found:
        exits = {}
        for name in (name for name in possible(happened) if name in random):
            following = (happened | {name}) - forgotten
            if following not in found:
                found.append(following)
            exits[name] = (rates[name], found.index(following))
        if len(found) > MOST_PHASES:
            raise NotApplicableError("hjb", f"its Poisson events make more than {MOST_PHASES} phases")
        decay = numbers.discount + sum(rates[name] for name in possible(happened))
        fading = decay - sum(rate for rate, target in exits.values() if target == len(phases))
        if fading <= 1e-12 * decay:
            raise NotApplicableError("hjb", "one of its phases lasts for ever without discounting")
        flags = np.array([name in happened for name in events], dtype=float)
        bounds = np.zeros((3, MOST_CONTROLS))
        limits = (numbers.lower, numbers.upper, numbers.default)
        bounds[:, : len(system.controls)] = np.where(system.available(flags), limits, numbers.default)
        phases.append(Phase(happened, flags, exits, decay, fading, bounds))
    return tuple(phases)


def is_sampled(phases: tuple[Phase, ...]) -> bool:
    """Whether more than one event can come, so that simulations sample their arrivals."""
    return sum(len(phase.exits) for phase in phases) > 1 or any(target == 0 for _, target in phases[0].exits.values())
