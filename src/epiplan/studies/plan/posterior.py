"""The futures that a plan may meet, and how a policy fares across them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.distributions import uncertain
from epiplan.model.schema import Model
from epiplan.model.structure import formulas, reached
from epiplan.model.transforms.contacts import CONTACT_SCALE
from epiplan.solvers.limits import Gauges
from epiplan.solvers.simulation.expectation import expected_costs, random_events
from epiplan.solvers.simulation.policies import Controller, Moment, Policy, Stretch
from epiplan.solvers.simulation.reproduction import reproduction_at, untouched_state
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.fit.intervals import Intervals
from epiplan.studies.plan.start import OPEN

INFECTED = "infected_today"
_TRAINING = 0.35  # the share of the draws that policies are chosen on
_RTOL, _ARRIVALS = 1e-6, 8


@dataclass(frozen=True, eq=False)
class Futures:
    """Equally likely systems, and the value in each of everything that is uncertain."""

    systems: tuple[System, ...]
    unknowns: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.systems)

    def __getitem__(self, rows: slice) -> "Futures":
        return Futures(self.systems[rows], {name: values[rows] for name, values in self.unknowns.items()})


def drawn(spread: Intervals, open_reproduction: Floats | float) -> tuple[Futures, Futures]:
    """Start a system from the end of each drawn outbreak. Returns those to choose policies on, and fresh ones."""
    draws = spread.posterior.draws
    unknowns = {name: np.array([draw.values[name] for draw in draws]) for name in draws[0].values}
    opened = unknowns.get(OPEN, np.broadcast_to(open_reproduction, len(draws)))
    unknowns |= {OPEN: opened, INFECTED: spread.today["infected"]}
    systems = []
    for draw, reproduction in zip(draws, opened, strict=True):
        model = draw.setting.model.with_parameters({CONTACT_SCALE: reproduction / draw.setting.base})
        state = dict(zip(model.compartments, draw.states[-1].clip(0).tolist(), strict=False))
        systems.append(System(model.with_initial(state)))
    futures = Futures(tuple(systems), {name: values for name, values in unknowns.items() if np.ptp(values) > 0})
    cut = math.ceil(_TRAINING * len(futures))
    return futures[:cut], futures[cut:]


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
    """A policy whose restrictions end for good as soon as one of `events` comes."""

    policy: Policy
    events: tuple[str, ...]

    def controller(self, system: System) -> Controller:
        decide = self.policy.controller(system)
        restrictions = [control.restriction for control in system.model.controls.values()]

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
        for event in events if control.restriction else ():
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


def losses(systems: Sequence[System], policy: Policy) -> Floats:
    """Return a policy's expected loss in each system, from the error-controlled simulator."""
    return np.array([sum(expected_costs(system, policy, _ARRIVALS, _RTOL).values()) for system in systems])


@dataclass(frozen=True, eq=False)
class Record:
    """How a policy fared: each total in each future, and each outcome in each future at each time of a path."""

    totals: dict[str, Floats]
    paths: dict[str, Floats]


def follow(futures: Futures, policy: Policy, central: Trajectory, gauges: Gauges) -> Record:
    """Simulate a policy in every future. A future with a later horizon than the `central` path's is followed to it."""
    totals: dict[str, list[float]] = {}
    paths: dict[str, list[Floats]] = {}
    for system in futures.systems:
        span = max(central.times[-1], system.numbers.span if math.isfinite(system.numbers.span) else 0.0)
        path = run(system, policy, span=span, rtol=_RTOL)
        found = path.outcomes()
        figures = {"loss": losses([system], policy)[0] if random_events(system) else path.loss}
        if "deaths" in found:
            figures["deaths"], found["deaths"] = path.totals["deaths"][-1], path.totals["deaths"]
        if "output_lost" in found:
            figures["output_lost"] = path.totals["output_lost"][-1] * system.model.days_per_unit / 365
        if "icu" in found and "icu_capacity" in found:
            figures["icu_peak"] = (found["icu"] / np.maximum(found["icu_capacity"], 1e-300)).max()
        if gauges.limits.names:
            figures["limits_broken"] = gauges.along(path).max() > 1e-3
        for name, value in figures.items():
            totals.setdefault(name, []).append(float(value))
        for name in ("infected", "icu", "deaths"):
            if name in found:
                paths.setdefault(name, []).append(np.interp(central.times, path.times, found[name]))
    return Record({name: np.array(x) for name, x in totals.items()}, {name: np.array(x) for name, x in paths.items()})
