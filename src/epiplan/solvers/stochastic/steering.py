"""A policy as arrays, and the compiled code that follows it in one run."""

import math
from typing import NamedTuple

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.jit import call, inline, lean
from epiplan.compile.kernel import Kernel
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.solvers.hjb.lookup import locate
from epiplan.solvers.hjb.rule import Feedback, tabulated
from epiplan.solvers.robust.lifting import Lifted
from epiplan.solvers.rule.futures import MOST_WEEKS
from epiplan.solvers.rule.tiers import START, TREND_WEEKS, Rule, next_tier
from epiplan.solvers.simulation.policies import Contingent, Moment, Policy, Schedule, Steps, Threshold, control_values
from epiplan.solvers.stochastic.network import Network
from epiplan.solvers.stochastic.step import Work

PATH, THRESHOLD, TIERS, FEEDBACK = range(4)
# What a policy remembers in a run: its row of levels, the time before which it stays there or the weeks it has, the
# week, the observed total when that began, and the last weeks' counts.
ROW, STAY, WEEK, SEEN, COUNTS = range(5)
MEMORY = COUNTS + TREND_WEEKS


class Steering(NamedTuple):
    """A policy on one system. Times are in the model's unit.

    A path has ``levels[k]`` from ``times[k]``. Once the event `fork` has come, it blends the two `branches` that were
    planned for the nearest `arrivals`, each with a row for each of the `waits` since. A threshold has two rows of
    `levels` and a rule one for each tier, with `others`, `recent` and `terms` as in `Rule`. Either decides once in a
    `period` at most. Feedback has a branch for each phase, which `needs` some events, with a row for each node of the
    grid of `points` and `sizes` that the kernel `sensor` places the state on.

    `bounds` are the lower bound, upper bound and default of each control, and `needed` the event that it waits for, or
    -1. The `lifting` events end those that are `tiered`.
    """

    kind: int
    levels: Floats
    bounds: Floats
    needed: Integers
    tiered: Mask
    lifting: Integers
    period: float = 0.0
    times: Floats = np.empty(0)
    fork: int = -1
    arrivals: Floats = np.empty(0)
    waits: Floats = np.empty(0)
    branches: Floats = np.empty((0, 0, 0))
    others: Floats = np.empty((0, 0))
    recent: Floats = np.zeros(TREND_WEEKS)
    terms: Floats = np.zeros(START + 1)
    sensor: int = 0
    needs: Mask = np.empty((0, 0), dtype=bool)
    points: Floats = np.empty((0, 0))
    sizes: Integers = np.empty(0, dtype=np.int64)


def unlifted(policy: Policy | Rule) -> tuple[Policy | Rule, tuple[str, ...]]:
    """Return the policy inside any `Lifted`, and the events that lift it."""
    if not isinstance(policy, Lifted):
        return policy, ()
    inner, events = unlifted(policy.policy)
    return inner, (*policy.events, *events)


def switches(system: System, policy: Policy | Rule) -> list[str]:
    """Return the conditions on which a threshold starts and is lifted."""
    if not isinstance(policy, Threshold):
        return []
    policy.controller(system)  # which checks them
    return [policy.when, policy.until or f"not ({policy.when})"]


def _rows(system: System, controls: tuple[str, ...], values: Floats) -> Floats:
    """Return rows of named controls as rows of the system's."""
    rows = np.arange(len(values), dtype=float)
    return Steps(controls, rows, values).on(system, rows)


def prepare(system: System, policy: Policy | Rule, lifting: tuple[str, ...], kept: list[Kernel]) -> Steering:
    """Write a policy out for a system, and add any kernel of its own to those that are `kept`."""
    numbers, controls, unit = system.numbers, system.model.controls.values(), system.model.days_per_unit
    plain = Steering(
        kind=PATH,
        levels=np.array([numbers.default]),
        bounds=np.array([numbers.lower, numbers.upper, numbers.default]),
        needed=np.array([system.events.index(c.after) if c.after else -1 for c in controls], dtype=np.int64),
        tiered=np.array([control.tiered for control in controls], dtype=bool),
        lifting=np.flatnonzero([name in lifting for name in system.events]).astype(np.int64),
    )
    if isinstance(policy, Rule):
        levels, others = (_rows(system, policy.controls, part) for part in (policy.levels, policy.others))
        recent, terms = np.array(policy.recent, dtype=float), np.array(policy.terms, dtype=float)
        return plain._replace(kind=TIERS, levels=levels, period=7 / unit, others=others, recent=recent, terms=terms)
    if isinstance(policy, Threshold):
        levels = np.array([numbers.default, control_values(system, policy.level)])
        return plain._replace(kind=THRESHOLD, levels=levels, period=policy.min_days / unit)
    if isinstance(policy, Feedback):
        table = tabulated(policy, system)
        kept.append(table.sensor)
        branches = np.array([_rows(system, table.controls, levels) for levels in table.levels])
        plain = plain._replace(kind=FEEDBACK, branches=branches, sensor=table.sensor.address, needs=table.needs)
        return plain._replace(points=table.grid.points, sizes=table.grid.sizes)
    if not isinstance(policy, Steps | Schedule | Contingent):
        raise InputError(
            f"Random runs cannot follow a {type(policy).__name__}. Give a level, a Schedule, a Threshold, a plan's "
            "rule, or a solution's policy."
        )
    path = policy.controller(system)(Moment(0.0, system.initial, np.zeros(len(system.events)), {}, False))
    plain = plain._replace(times=path.times, levels=path.values)
    if not isinstance(policy, Contingent) or policy.event not in system.events:
        return plain
    planned = list(zip(policy.branches, policy.arrival_days, strict=True))
    waits = np.unique(np.concatenate([np.round(branch.days - day, 6) for branch, day in planned]))
    return plain._replace(
        fork=system.events.index(policy.event),
        arrivals=policy.arrival_days / unit,
        waits=waits / unit,
        branches=np.array([branch.on(system, day + waits + 1e-6) for branch, day in planned]),
    )


@inline
def reached(times: Floats, t: float) -> int:
    """Return how many of some rising times are not after `t`."""
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) // 2
        if times[middle] <= t:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def begin(plan: Steering, memory: Floats) -> None:
    """Clear the policy's memory for a new run."""
    memory[ROW], memory[STAY], memory[WEEK], memory[SEEN] = plan.terms[START], 0.0, 0.0, 0.0
    for k in range(TREND_WEEKS):
        memory[COUNTS + k] = plan.recent[k]


@lean
def _close_week(plan: Steering, memory: Floats, seen: float) -> None:
    count, tier = seen - memory[SEEN], int(memory[ROW])
    memory[WEEK] += 1
    moved = next_tier(plan.terms, tier, int(memory[STAY]) + 1, int(memory[WEEK]), count, memory[COUNTS])
    memory[ROW], memory[STAY], memory[SEEN] = moved, (memory[STAY] + 1) * (moved == tier), seen
    for k in range(COUNTS, MEMORY - 1):
        memory[k] = memory[k + 1]
    memory[MEMORY - 1] = count


@lean
def _blend(plan: Steering, arrival: float, t: float, controls: Floats) -> float:
    """Set the controls of a path that has forked, and return when they next change."""
    later = min(reached(plan.arrivals, arrival), len(plan.arrivals) - 1)
    earlier, row = max(later - 1, 0), reached(plan.waits, t - arrival + 1e-9)
    gap = plan.arrivals[later] - plan.arrivals[earlier]
    share = min(max((arrival - plan.arrivals[earlier]) / gap, 0.0), 1.0) if gap > 0 else 0.0
    for i in range(len(controls)):
        low, high = plan.branches[earlier, max(row - 1, 0), i], plan.branches[later, max(row - 1, 0), i]
        controls[i] = low + share * (high - low)
    return float(arrival + plan.waits[row]) if row < len(plan.waits) else math.inf


@lean
def _look_up(plan: Steering, work: Work, came: Floats, t: float, controls: Floats) -> None:
    """Set the controls of a feedback rule, between those of the nodes round the state."""
    phase, place = 0, work.stages[0]
    for later in range(len(plan.needs)):
        begun = True
        for event in range(len(came)):
            begun &= came[event] <= t or not plan.needs[later, event]
        phase = later if begun else phase
    call(plan.sensor, work.inputs, place)
    for axis in range(3):
        place[axis] = locate(plan.points, plan.sizes, axis, place[axis])
    for i in range(len(controls)):
        controls[i] = 0.0
    for corner in range(8):
        node, weight = 0, 1.0
        for axis in range(3):
            above, part = corner >> axis & 1, place[axis] % 1
            node, weight = node * plan.sizes[axis] + int(place[axis]) + above, weight * (part if above else 1 - part)
        for i in range(len(controls) if weight > 0 else 0):
            controls[i] += weight * plan.branches[phase, node, i]


@lean
def steer(plan: Steering, net: Network, work: Work, memory: Floats, came: Floats, t: float) -> float:
    """Set the controls, given when each event `came`, and return the time at which to ask again.

    A rule observes the last channel, and a threshold awaits the last two conditions.
    """
    controls, until, lifted = work.inputs[len(net.whole) : net.clock], math.inf, False
    for event in plan.lifting:
        lifted |= came[event] <= t
    if plan.kind == PATH:
        row = reached(plan.times, t)
        memory[ROW], until = row - 1, plan.times[row] if row < len(plan.times) else math.inf
    elif plan.kind == THRESHOLD:
        free = t >= memory[STAY]
        work.armed[-2], work.armed[-1] = free and memory[ROW] == 0, free and memory[ROW] == 1
        until = math.inf if free else memory[STAY]
    elif plan.kind == TIERS and memory[WEEK] < MOST_WEEKS:
        if t >= (memory[WEEK] + 1) * plan.period:
            _close_week(plan, memory, work.moved[-1])
        until = (memory[WEEK] + 1) * plan.period if memory[WEEK] < MOST_WEEKS else math.inf
    for i in range(len(controls)):
        controls[i] = plan.levels[int(memory[ROW]), i]
        if plan.kind == TIERS:
            other = plan.others[min(int(memory[WEEK]), len(plan.others) - 1), i]
            controls[i] = controls[i] if np.isnan(other) else other
    if plan.kind == FEEDBACK:
        _look_up(plan, work, came, t, controls)
    if plan.fork >= 0 and came[plan.fork] <= t:
        until = _blend(plan, came[plan.fork], t, controls)
    for i in range(len(controls)):
        over = plan.tiered[i] and (lifted or memory[WEEK] >= MOST_WEEKS)
        if over or (plan.needed[i] >= 0 and came[plan.needed[i]] > t):
            controls[i] = plan.bounds[2, i]
    return float(until)
