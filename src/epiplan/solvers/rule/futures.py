"""The futures that rules are tried in: each a system, the times of its random events, and how its counts are seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import WEIGHT, System
from epiplan.model.observed import observed_rate
from epiplan.parallel import cores, in_threads
from epiplan.solvers.direct.mesh import time_scales
from epiplan.solvers.limits import Gauges
from epiplan.solvers.robust.lifting import Lifted
from epiplan.solvers.rule import lanes
from epiplan.solvers.rule.lanes import LANES, Future, Machinery
from epiplan.solvers.rule.tiers import Rule, weekly_levels
from epiplan.solvers.simulation.expectation import MOST_REPEATS, random_events
from epiplan.solvers.simulation.policies import Policy, Steps
from epiplan.solvers.simulation.shooting import fastest_rate
from epiplan.solvers.simulation.simulator import Arrivals, run

MOST_WEEKS = 208  # after which a rule is lifted
_AFTERMATH_WEEKS = 52  # how long an epidemic is followed after that
_STABLE = 1.8  # the most that a step may be of the shortest time in which anything changes


@dataclass(frozen=True, eq=False)
class Reporting:
    """How the weekly counts of the `observed` flow are seen in each future.

    `recent` are the counts of the weeks before the start. A row of `shares` has the factor on each week's expected
    count, on top of which the count is Poisson. `late` is the part of a week's count that comes a week late.
    """

    observed: str
    population: float
    recent: Floats
    shares: Floats
    late: Floats


@dataclass(frozen=True, eq=False)
class Outcomes:
    """For each rule and future: the loss, the greatest relative excess of any limit, and each week's tier from 0."""

    loss: Floats
    excess: Floats
    tiers: Integers


@dataclass(frozen=True, eq=False)
class Futures:
    """Futures that are ready for compiled code. `others` is as in `Rule`, and `events` lift the restrictions."""

    systems: tuple[System, ...]
    arrivals: tuple[Arrivals, ...]
    packed: tuple[Future, ...]
    machinery: Machinery
    gauges: Gauges
    events: tuple[str, ...]
    kernels: tuple[object, ...]  # kept for as long as their addresses are in use

    def __len__(self) -> int:
        return len(self.systems)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, systems=self.systems[rows], arrivals=self.arrivals[rows], packed=self.packed[rows])

    def scaled(self, parameter: str, factor: float) -> Self:
        """Return the futures, for `follow` only, with a parameter that only prices things multiplied."""
        factors = np.where(np.array(self.systems[0].inputs) == parameter, factor, 1.0)
        return replace(self, packed=tuple(each._replace(inputs=each.inputs * factors) for each in self.packed))

    def follow(self, terms: Floats, levels: Floats) -> Outcomes:
        """Follow each rule, given as a row of terms and a table of levels, through every future."""
        count, rows = len(terms), np.arange(-(-len(terms) // LANES) * LANES).clip(max=len(terms) - 1)
        terms, levels = terms[rows], levels[rows]
        found = np.empty((len(self), len(rows), lanes.SUMS + 1))
        tiers = np.zeros((len(self), len(rows), self.machinery.weeks), dtype=np.int64)

        def advance(part: range) -> None:
            for row in part:
                lanes.follow(self.machinery, self.packed[row], terms, levels, found[row], tiers[row])

        in_threads(advance, [range(first, len(self), cores()) for first in range(min(cores(), len(self)))])
        found = found[:, :count].transpose(2, 1, 0)
        excess = found[lanes.SUMS]
        if self.gauges.sums:
            # A rule cannot see what it costs, so it keeps a budget in the first future and on average.
            overspent = self.gauges.total_excess(found[lanes.OUTPUT][..., None])[..., 0]
            excess = np.maximum(excess, overspent.mean(axis=1, keepdims=True))
            excess[:, 0] = np.maximum(excess[:, 0], overspent[:, 0])
        return Outcomes(np.nan_to_num(found[lanes.LOSS], nan=np.inf), excess, tiers[:, :count].swapaxes(0, 1))

    def paths(self, rule: Rule) -> tuple[list[Policy], Floats]:
        """Return the path that a rule takes in each future, for the simulator, and the loss that `follow` found."""
        found = self.follow(rule.terms[None], rule.levels[None])
        return [as_path(rule, tiers, self.systems[0], self.events) for tiers in found.tiers[0]], found.loss[0]


def as_path(rule: Rule, tiers: Integers, system: System, events: tuple[str, ...]) -> Policy:
    """Return the path that has a rule's levels in these weekly tiers, and is lifted after them or by the `events`."""
    usual, values = dict(zip(system.controls, system.numbers.default, strict=True)), weekly_levels(rule, tiers)
    after = np.where(np.isnan(rule.others[-1]), [usual.get(name, 0.0) for name in rule.controls], values[-1])
    values = np.vstack([values, after])
    changed = np.append(True, np.diff(values, axis=0).any(axis=1))
    return Lifted(Steps(rule.controls, np.flatnonzero(changed).astype(float) * 7, values[changed]), events)


def prepare(
    systems: Sequence[System],
    reporting: Reporting,
    gauges: Gauges,
    events: tuple[str, ...],
    central: Policy,
    random: np.random.Generator,
) -> Futures:
    """Make a future of each system. The first is the centre: it has no noise, and its events come when expected.

    Controls that no tier sets keep the levels that the policy `central` gives them there.
    """
    centre, model = systems[0], systems[0].model
    week = 7 / model.days_per_unit
    weeks = math.ceil(min(max(system.numbers.horizon for system in systems) / week, MOST_WEEKS))
    seen = f"{reporting.population!r} * ({observed_rate(model, reporting.observed)})"
    sums = [f"{WEIGHT} * ({centre.loss_rate})", seen, model.outcomes.output_lost or "0"]
    limits = [f"({text}) / {scale!r}" for text, scale in zip(gauges.readings, gauges.scales.tolist(), strict=True)]
    conditions = [f"where({event.when}, 1, 0)" if event.when else "0" for event in model.events.values()]
    rates = centre.kernel([*centre.drift, *sums, *limits, *conditions], LANES, lenient=True)
    jumps = [centre.kernel(centre.jump(name), lenient=True) for name in centre.events]

    def positions(names: Sequence[str | None]) -> Integers:
        return np.array([centre.events.index(name) if name else -1 for name in names], dtype=np.int64)

    machinery = Machinery(
        rates=rates.address,
        jumps=np.array([each.address for each in jumps], dtype=np.int64),
        states=len(centre.states),
        limits=len(limits),
        awaited=positions([event.after for event in model.events.values()]),
        needed=positions([control.after for control in model.controls.values()]),
        lifting=positions(events),
        repeats=np.array([event.repeats for event in model.events.values()], dtype=bool),
        others=_others(centre, central, weeks),
        recent=reporting.recent.astype(float),
        weeks=weeks,
    )
    # The direct method's step is under a third of the longest stable one, and twice that is enough to choose by.
    step = 2 * min(time_scales(system, None)[0] for system in systems[:8])
    step = min(step, 1 / model.days_per_unit) if limits else step
    flows = centre.kernel([seen], lenient=True)(np.array([system.pack(system.initial) for system in systems]))[:, 0]
    arrivals, packed = [], []
    for row, system in enumerate(systems):
        arrivals.append(_arrivals(system, random if row else None))
        noise = np.column_stack([reporting.shares[row, :weeks], random.random(weeks), random.standard_normal(weeks)])
        noise = noise if row else np.tile([1.0, 0.5, 0.0], (weeks, 1))
        bounds = np.array([system.numbers.lower, system.numbers.upper, system.numbers.default])
        inputs = system.pack(system.initial)
        # A draw may have a far shorter stage than any of those.
        grid = _grid(system, arrivals[-1], week, min(step, _STABLE / max(fastest_rate(centre, inputs), 1e-300)))
        late, before = float(reporting.late[row]), float(flows[row] * week)
        packed.append(Future(inputs, bounds, *grid, late, before, noise))
    return Futures(tuple(systems), tuple(arrivals), tuple(packed), machinery, gauges, events, (rates, *jumps))


def _others(centre: System, central: Policy, weeks: int) -> Floats:
    """Return each week's mean level of the controls that no tier sets. Before one is there, its first level."""
    levels = np.full((weeks, len(centre.controls)), np.nan)
    free = [index for index, control in enumerate(centre.model.controls.values()) if not control.tiered]
    if free:
        path = run(centre, central, span=7 * weeks / centre.model.days_per_unit, rtol=1e-6)
        for index in free:
            rows = centre.available(path.flags)[:, index]
            rows = rows if rows.any() else ~rows
            daily = np.interp(np.arange(7 * weeks), path.days[rows], path.controls[rows, index])
            levels[:, index] = daily.reshape(weeks, 7).mean(axis=1)
    return levels if free else levels[:1]


def _arrivals(system: System, random: np.random.Generator | None) -> dict[str, list[float]]:
    """Return the times at which each event comes unless a threshold brings it sooner."""
    numbers, drawn, found = system.numbers, random_events(system), dict[str, list[float]]()
    for (name, event), at, rate in zip(
        system.model.events.items(), numbers.event_times, numbers.event_rates, strict=True
    ):
        begins = min(found[event.after], default=0.0) if event.after else 0.0
        count = (name in drawn) * (MOST_REPEATS if event.repeats and random else 1)
        times = begins + (random.standard_exponential(count) if random else np.ones(count)).cumsum() / (rate or 1.0)
        first = max(min([at, *times]), begins)
        found[name] = times.tolist() if event.repeats else [first] * math.isfinite(first)
    return found


def _grid(
    system: System, arrivals: dict[str, list[float]], week: float, step: float
) -> tuple[Floats, Integers, Integers]:
    """Return a future's `times`, `closes` and `comes`. An event starts a step of no length."""
    end = min(system.numbers.horizon, (MOST_WEEKS + _AFTERMATH_WEEKS) * week)
    per_week = math.ceil(week / step - 1e-9)
    steps = np.arange(math.ceil(end / week * per_week - 1e-9))
    dated = [(time, index) for index, times in enumerate(arrivals.values()) for time in times if time < end]
    times = np.concatenate([[time for time, _ in dated], steps * week / per_week, [end]])
    closes = np.concatenate([np.zeros(len(dated)), np.where(steps % per_week, 0, steps // per_week), [0]])
    comes = np.concatenate([[index for _, index in dated], np.full(len(steps) + 1, -1)])
    order = np.argsort(times, kind="stable")
    return times[order], closes[order].astype(np.int64), comes[order].astype(np.int64)
