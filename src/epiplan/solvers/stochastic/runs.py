"""Random runs of a model in whole people, under a policy or a rule."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.kernel import Kernel
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError, suggest
from epiplan.model.expressions import total
from epiplan.model.numbers import MAX_DAYS
from epiplan.model.observed import is_stock, observed_rate, require_observed
from epiplan.model.structure import SUMMED, infection_flows, outcomes
from epiplan.parallel import in_threads
from epiplan.solvers.robust.lifting import final_events
from epiplan.solvers.rule.tiers import Rule
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.simulator import Arrivals
from epiplan.solvers.simulation.tempo import tempo
from epiplan.solvers.stochastic import course, steering
from epiplan.solvers.stochastic.course import Calendar, Events
from epiplan.solvers.stochastic.network import Network, Sum, wire
from epiplan.solvers.stochastic.people import take_off, whole_people
from epiplan.solvers.stochastic.step import workspace

_HEAD_COUNTS = ("deaths", "cases")  # the outcomes that are whole people

_OPEN_SPAN_DAYS = 3650
_BATCH = 100  # runs that share a stream of random numbers, whichever thread takes them
_MOST_SAMPLES = 400


@dataclass(frozen=True, eq=False)
class Runs:
    """What happened in each run. All but the loss, which covers the horizon, is counted up to the end of the span.

    Attributes
    ----------
    system
        The position of the run's system.
    loss
        The discounted loss per head, in the model's ``loss_unit``.
    initial, infections, remaining
        The people who are infected at the start, newly after it, and still at the end.
    totals
        The undiscounted integral of each of the `SUMMED` outcomes that the model has, times the population. So deaths
        are in people, and lost output is in one person's output for one of the model's time units.
    take_off, faded
        The size, in people, before which infection must end for a run to fade out, and whether it did. A later import
        does not undo that, and an end that an event such as a vaccine for all brings about does not count.
    last_day
        The last moment at which anyone was infected, in days from the start.
    days, infected
        Days from the start, and the people who are infected on each in the first runs of each system.
    """

    system: Integers
    loss: Floats
    initial: Floats
    infections: Floats
    remaining: Floats
    totals: Mapping[str, Floats]
    take_off: Floats
    faded: Mask
    last_day: Floats
    days: Floats
    infected: Floats

    @property
    def small(self) -> Mask:
        """Whether each run stayed under its `take_off` for good, ended or not."""
        return self.initial + self.infections < self.take_off - 1e-9


def random_runs(
    systems: Sequence[System],
    policy: Policy | Rule,
    population: float,
    runs: int,
    seed: int = 0,
    *,
    span: float | None = None,
    arrivals: Arrivals | None = None,
    random_start: bool = False,
    paths: int = 0,
) -> Runs:
    """Run a model in whole people. The same seed gives the same runs on any number of threads.

    Parameters
    ----------
    systems
        One model with one or more sets of numbers. The runs are shared out evenly over them, in order.
    policy
        What to follow. A `Rule` sees each run's own weekly counts, and is lifted by the first system's final events.
    span
        How long a run lasts, in the model's unit: by default its system's span or horizon, or else ten years.
    arrivals
        When Poisson events come. By default one that ends the problem counts as discounting, and others are drawn.
    random_start
        Round the initial shares at random in each run, and not to the nearest person.
    paths
        For about how many runs to keep the number infected over time.
    """
    centre, people = systems[0], round(population)
    model, unit = centre.model, centre.model.days_per_unit
    policy, lifting = steering.unlifted(policy)
    final = final_events(centre) if centre.events and infection_flows(model) else ()
    summed = {name: text for name, text in outcomes(model).items() if name in SUMMED}
    sums = [Sum(centre.loss_rate), *[Sum(text, name in _HEAD_COUNTS) for name, text in summed.items()]]
    if isinstance(policy, Rule):
        require_observed(model, [policy.observed])
        lifting = final
        sums.append(Sum(observed_rate(model, policy.observed), not is_stock(model, policy.observed)))
    conditions = [event.when or "0" for event in model.events.values()] + steering.switches(centre, policy)
    network, outputs, kernels = wire(centre, sums, conditions)
    events = _events(centre, network, kernels)

    tick, owner = tempo(centre).tick, np.arange(runs) * len(systems) // runs
    spans = [_span(system, span) for system in systems]
    spacing = tick * max(math.ceil(min(spans) / tick / _MOST_SAMPLES), 1)
    samples = np.arange(math.floor(min(spans) / spacing + 1e-9) + 1, dtype=np.float64) * spacing
    found, stopping = np.zeros((runs, course.SUMS + len(sums))), np.isin(centre.events, final)
    initial, limit, batches = np.empty(runs), np.empty(runs), []
    for index in np.unique(owner):
        system, (first, last) = systems[index], np.searchsorted(owner, [index, index + 1])
        parts = (
            _calendar(system, arrivals or {}, spans[index], tick, samples),
            steering.prepare(system, policy, lifting, kernels),
        )
        for start in range(first, last, _BATCH):
            kept = (start - first) * len(systems) < paths
            batches.append((system, parts, slice(start, min(start + _BATCH, last)), len(samples) * kept))

    def follow(batch: tuple[System, tuple[Calendar, steering.Steering], slice, int]) -> Floats:
        system, parts, rows, width = batch
        random, luck = (np.random.default_rng([seed, rows.start, stream]) for stream in range(2))
        states = whole_people(system, network, people, rows.stop - rows.start, luck if random_start else None)
        initial[rows] = states[:, network.infected[:-1]].sum(axis=1)
        limit[rows] = take_off(system, network, people, states)
        work, path = workspace(network, float(people), len(system.inputs)), np.zeros((len(states), width))
        inputs = system.pack(system.initial)
        status = course.follow(network, events, *parts, work, inputs, random, luck, states, found[rows], path)
        if status != course.DONE:
            _fail(system, status, outputs, work.inputs)
        return path

    kept_paths = [path for path in in_threads(follow, batches) if path.size]
    new, remaining, last_time, ended, new_by_then, loss, *totals = found.T
    stopped = np.array([system.numbers.event_times[stopping].min(initial=np.inf) for system in systems])[owner]
    return Runs(
        system=owner,
        loss=loss,
        initial=initial,
        infections=new,
        remaining=remaining,
        totals=dict(zip(summed, totals, strict=False)),
        take_off=limit,
        faded=((ended < stopped) & (initial + new_by_then < limit - 1e-9)) | (initial + new == 0),
        last_day=last_time * unit,
        days=samples * unit,
        infected=np.concatenate([np.empty((0, len(samples))), *kept_paths]),
    )


def _span(system: System, given: float | None) -> float:
    span = system.numbers.span if given is None else given
    return float(span if math.isfinite(span) else _OPEN_SPAN_DAYS / system.model.days_per_unit)


def _events(system: System, network: Network, kept: list[Kernel]) -> Events:
    """Return the events, and add their kernels to those that are `kept`."""
    entries = system.model.events.values()
    jumps = [system.kernel(system.jump(name)[:-1]) for name in system.events]
    finals = system.kernel([total(list(system.finals))])
    kept += [*jumps, finals]
    shadows = [not entry.population for entry in system.model.compartments.values()]
    order = np.argsort(shadows, kind="stable")
    return Events(
        jumps=np.array([kernel.address for kernel in jumps], dtype=np.int64),
        finals=finals.address,
        after=np.array([system.events.index(e.after) if e.after else -1 for e in entries], dtype=np.int64),
        watched=np.array([event.when is not None for event in entries], dtype=bool),
        repeats=np.array([event.repeats for event in entries], dtype=bool),
        ends=np.array([event.ends for event in entries], dtype=bool),
        order=order[network.whole[order]].astype(np.int64),
    )


def _calendar(system: System, arrivals: Arrivals, span: float, tick: float, samples: Floats) -> Calendar:
    model, numbers = system.model, system.numbers
    for name in arrivals.keys() - model.events.keys():
        raise InputError(f"{model.name} has no event {name!r}. {suggest(name, model.events)}")
    given = [np.atleast_1d(np.asarray(arrivals.get(name, ()), dtype=float)) for name in model.events]
    dates = np.full((len(given), max(map(len, given), default=0) + 2), np.inf)
    for row, at, times in zip(dates, numbers.event_times, given, strict=True):
        row[: len(times) + 1] = np.sort([at, *times])
    drawn = [name not in arrivals and not event.ends for name, event in model.events.items()]
    horizon = min(numbers.horizon, 1e4 * MAX_DAYS) if model.costs else 0.0
    breaks = np.unique([*numbers.breaks, span, horizon, math.inf])
    return Calendar(dates, numbers.event_rates * drawn, breaks, samples, span, float(horizon), float(tick))


def _fail(system: System, status: int, outputs: Sequence[str], inputs: Floats) -> NoReturn:
    model = system.model
    where = f"{model.name}: at {model.time_unit} {inputs[system.inputs.index('t')]:.4g} of a random run,"
    if status == course.STALLED:
        raise ConvergenceError(
            f"{where} it needs over {course.MOST_WORK:,} steps. Slow any very fast flow through a compartment that "
            "is nearly empty, or give a smaller population."
        )
    if status >= course.BAD_JUMP:
        raise InputError(
            f"{where} events.{system.events[status - course.BAD_JUMP]}.jump leaves a compartment negative or "
            "undefined. Move no more than a compartment holds, as with min()."
        )
    values = system.kernel(outputs)(inputs)
    named = [text for text, value in zip(outputs, values, strict=True) if not math.isfinite(value)]
    culprit = named[0] if named and named[0] in model.flows else "a cost or an outcome"
    raise InputError(
        f"{where} the rate of {culprit} is not a finite number. In whole people a compartment can be exactly 0, so "
        "guard any division by it or log of it, as in max(I, 1e-12)."
    )
