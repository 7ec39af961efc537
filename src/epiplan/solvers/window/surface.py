"""The expected loss of every window on a grid of starts and ends."""

import math
import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import WEIGHT, System
from epiplan.errors import EpiplanError
from epiplan.model.numbers import MAX_DAYS
from epiplan.model.structure import formulas, reached, with_role
from epiplan.model.undefined import UndefinedError
from epiplan.parallel import in_threads
from epiplan.solvers.constants import held
from epiplan.solvers.limits import Gauges
from epiplan.solvers.simulation.expectation import expected_costs, scenarios
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import Arrivals, run
from epiplan.solvers.window.kernels import small_values, step_kernels
from epiplan.solvers.window.lanes import LANES, Course, sweep

_LONGEST_DAILY = 1460
# These are computed lane by lane.
_SLOW_FUNCTION = re.compile(r"\b(?:exp|log|sin|cos|tanh)\(|\*\*(?! *\d\b(?!\.))")


@dataclass(frozen=True)
class Accuracy:
    """The relative error of a step, the arrival times of a random event, and the longest step near a limit."""

    rtol: float
    arrivals: int
    watchful_days: float


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays with a row for each of `starts` and a column for each of `ends`, NaN where there is no such window.

    `excess` is above 0 where a limit is broken. `work` is proportional to the time that the surface took.
    """

    starts: Integers
    ends: Integers
    loss: Floats
    excess: Floats
    work: float

    def allowed(self) -> Floats:
        """Return the loss of the windows that keep the limits, and NaN for the others."""
        return np.where(self.excess <= 0, self.loss, np.nan)


class Windows:
    """All the windows of a model: the controls are at `on` inside one, and at `off` outside.

    `last_day` is the latest end, and `busy_days` the time in which the epidemic is expected to play out.
    """

    def __init__(self, system: System, gauges: Gauges, max_days: float, last_day: float) -> None:
        self.system, self.gauges, self.max_days = system, gauges, max_days
        model, numbers, self.unit = system.model, system.numbers, system.model.days_per_unit
        self.off, self.on = _levels(system)
        certain = [event.ends and not event.after for event in model.events.values()]
        self.horizon = float(numbers.event_times[certain].min(initial=numbers.horizon))
        if math.isfinite(self.horizon):
            self.busy_days = reach = self.horizon * self.unit
        else:
            self.busy_days = float(np.clip(run(system).days[-1], _LONGEST_DAILY / 2, _LONGEST_DAILY))
            decay = float(system.kernel([system.decay])(system.pack(system.initial, flags=1.0))[0])
            reach = float(np.clip(math.log(1e5) / decay * self.unit, self.busy_days, MAX_DAYS))
        self.last_day = math.floor(min(reach, last_day) + 1e-9)
        # Limits lapse once an event has ended the problem.
        self._readings = [f"where({WEIGHT} > 0, {reading}, -1e300)" for reading in gauges.readings]
        sums = [f"{WEIGHT} * ({system.loss_rate})", *gauges.sums]
        self._compile = partial(step_kernels, system, sums, self._readings, LANES)
        self._step, self._still, self._inputs = self._compile()
        self._small = small_values(system, len(sums))
        self._jumps = [system.kernel(system.jump(event), LANES) for event in system.events]
        thresholds = [f"({event.when}) != 0" if event.when else "0" for event in model.events.values()]
        self._guards = system.kernel(thresholds, LANES) if set(thresholds) - {"0"} else None
        named = formulas(model)
        read = reached(named, [*system.drift, *sums, *self._readings, *thresholds])
        self._may_rest = math.isinf(self.horizon) and "t" not in read
        self._coasts, self._slack = self._guards is None and "t" not in read, _slack(system, self._small)
        text = " ".join(named[name] for name in read & named.keys())
        self._step_work = len(self._small) + len(text) / 200 + 25 * len(_SLOW_FUNCTION.findall(text))

    def policy(self, start: float, end: float) -> Steps:
        """Return the policy of one window."""
        if end <= start:
            return held(self.system, self.off)
        days, values = np.array([0.0, start, end]), np.array([self.off, self.on, self.off])
        return Steps(self.system.controls, days[int(start == 0) :], values[int(start == 0) :])

    def surface(self, starts: Integers, ends: Integers, accuracy: Accuracy) -> Surface:
        """Evaluate every window from one of `starts` to one of `ends`. Both are days, in order."""
        arrivals = scenarios(self.system, accuracy.arrivals)
        courses = [(chance, self._course(times, accuracy)) for chance, times in arrivals]
        loss, excess = np.zeros((len(starts), len(ends))), np.full((len(starts), len(ends)), -np.inf)

        def block(first: int) -> int:
            rows, steps = slice(first, first + LANES), 0
            days = starts[rows]
            columns = slice(np.searchsorted(ends, days[0]), np.searchsorted(ends, days[-1] + self.max_days, "right"))
            lanes, times = days.take(range(LANES), mode="clip") / self.unit, ends[columns] / self.unit
            found = np.empty((3, len(times), LANES))
            for chance, course in courses:
                steps += sweep(course, lanes, times, found)
                cost, reading, lost = found.transpose(0, 2, 1)[:, : len(days)]
                if self.gauges.sums:
                    reading = np.maximum(reading, self.gauges.total_excess(lost[..., None])[..., 0])
                loss[rows, columns] += chance * cost
                excess[rows, columns] = np.maximum(excess[rows, columns], reading)
            return steps

        steps = sum(in_threads(block, range(0, len(starts), LANES)))
        lengths = ends[None, :] - starts[:, None]
        wanted = (lengths >= 0) & (lengths <= self.max_days)
        for row, column in np.argwhere(wanted & np.isnan(loss))[:1]:
            self._require_defined(starts[row], ends[column], accuracy)
            if (lenient := self._compile(lenient=True))[0] is not self._step:
                # The NaN arose off the path: within a step, or where a small state was rounded to 0.
                self._step, self._still, _ = lenient
                return self.surface(starts, ends, accuracy)
        absent = ~wanted | ~np.isfinite(loss)
        loss[absent] = excess[absent] = np.nan
        return Surface(starts, ends, loss, excess, steps * self._step_work * LANES / 16)

    def _require_defined(self, start: int, end: int, accuracy: Accuracy) -> None:
        """Raise `UndefinedError` if the simulator meets a NaN in a window. Other failures only rule the window out."""
        try:
            expected_costs(self.system, self.policy(start, end), accuracy.arrivals)
        except EpiplanError as error:
            if isinstance(error, UndefinedError):
                raise

    def simulated_excess(self, start: int, end: int, arrivals: int) -> Floats:
        """Return the greatest excess of each limit, from the independent simulator."""
        worst = np.full(len(self.gauges.limits.names), -np.inf)
        tallied = max(self.busy_days, end) / self.unit
        span = min(self.horizon, tallied + self.busy_days / self.unit, MAX_DAYS / self.unit)
        for _, times in scenarios(self.system, arrivals) if len(worst) else ():
            policy, sums = self.policy(start, end), self.gauges.sums
            path = run(self.system, policy, span=span, arrivals=times, step=0.125 / self.unit, totals=sums)
            excess = list(path.values(*self._readings).max(axis=1) / self.gauges.scales) if self._readings else []
            excess += list(self.gauges.total_excess([np.interp(tallied, path.times, path.integral(x)) for x in sums]))
            worst = np.maximum(worst, excess)
        return worst

    def _course(self, arrivals: Arrivals, accuracy: Accuracy) -> Course:
        system, events = self.system, self.system.model.events
        times = [np.atleast_1d(arrivals.get(name, math.inf)) for name in events]
        due = np.full((len(events), max(map(len, times), default=0) + 1), math.inf)
        for row, (own, at) in enumerate(zip(times, system.numbers.event_times, strict=True)):
            due[row, : len(own)] = np.minimum(own, at)

        def waits_for(names: list[str | None]) -> Integers:
            return np.array([system.events.index(name) if name else -1 for name in names], dtype=np.int64)

        horizon = min(self.horizon, 1e3 * MAX_DAYS)
        inputs = self._inputs[:, None].repeat(LANES, axis=1)
        inputs[len(system.inputs) + 1] = accuracy.rtol
        return Course(
            step=self._step.address,
            still=self._still.address,
            guards=self._guards.address if self._guards else 0,
            jumps=np.array([jump.address for jump in self._jumps], dtype=np.int64),
            inputs=inputs,
            n_states=len(system.states),
            n_values=len(self._small),
            step_row=len(system.inputs),
            off=self.off,
            on=self.on,
            control_after=waits_for([control.after for control in system.model.controls.values()]),
            event_after=waits_for([event.after for event in events.values()]),
            due=due,
            stops=np.unique([*due.ravel(), *system.numbers.breaks, math.inf]),
            scales=self.gauges.scales,
            floors=(30 * accuracy.rtol * self._small[: len(system.states)]).repeat(LANES),
            shortest=10 * accuracy.rtol / self.unit,
            watchful=accuracy.watchful_days / self.unit,
            least_weight=0.0 if math.isfinite(self.horizon) else accuracy.rtol / 10,
            horizon=horizon,
            tally_until=min(self.busy_days / self.unit, horizon) if self.gauges.sums else 0.0,
            calm=self.busy_days / self.unit if self._may_rest else math.inf,
            coasts=self._coasts,
            slack=30 * accuracy.rtol * self._slack,
        )


def _slack(system: System, small: Floats) -> Floats:
    """Return `Course.slack` in the unit of `small`. A state that feeds on itself has none: a trace may grow."""
    model = system.model
    inflows = dict.fromkeys(model.compartments, "0")
    for flow in model.flows.values():
        if flow.target:
            inflows[flow.target] += f" + ({flow.rate})"
    sources, infected = formulas(model) | inflows, with_role(model, "infected")
    slack = [
        math.inf if name in infected else size * (name not in reached(sources, [inflow]))
        for (name, inflow), size in zip(inflows.items(), small, strict=False)
    ]
    return np.array([*slack, math.inf])


def _levels(system: System) -> tuple[Floats, Floats]:
    """Return the controls outside and inside a window.

    Restrictions switch together. Any other control, such as vaccination, stays at its default or at its far bound,
    whichever is better with no lockdown. In a model without restrictions every control switches.
    """
    numbers = system.numbers
    switched = np.array([control.restriction for control in system.model.controls.values()])
    switched |= not switched.any()
    off = numbers.default.copy()

    def loss(levels: Floats) -> float:
        return sum(expected_costs(system, held(system, levels), 8, 1e-6).values())

    for index in np.flatnonzero(~switched):
        off = min(off, np.where(np.arange(len(off)) == index, numbers.strictest, off), key=loss)
    return off, np.where(switched, numbers.strictest, off)
