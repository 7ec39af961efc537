"""Runs a model under a policy, stopping at every switch and event."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import WEIGHT, System
from epiplan.errors import ConvergenceError, InputError, suggest
from epiplan.model.numbers import MAX_DAYS
from epiplan.model.structure import SUMMED, outcomes
from epiplan.solvers.simulation import integrator
from epiplan.solvers.simulation.policies import NO_POLICY, Moment, Policy, Stretch
from epiplan.solvers.simulation.tempo import tempo, tolerances
from epiplan.solvers.simulation.trajectory import Trajectory

# The time of each occurrence of a Poisson event; infinity for never.
Arrivals = Mapping[str, float | Sequence[float]]

NEGLIGIBLE_WEIGHT = 1e-9
_OVER = 1e-6  # the share infected below which a falling epidemic counts as over
_STILL = 1e-4  # the relative growth per day below which a compartment counts as at rest
_LONGEST_SPAN_DAYS = 3650
_FEWEST_ROWS = 12
_MOST_DISCRETE_STEPS = 1e6


def run(
    system: System,
    policy: Policy = NO_POLICY,
    *,
    span: float | None = None,
    arrivals: Arrivals | None = None,
    step: float | None = None,
    rtol: float = 1e-9,
    totals: Sequence[str] = (),
) -> Trajectory:
    """Simulate a policy. Times are in the model's unit.

    Parameters
    ----------
    span
        How much of the path to keep: by default the model's span or horizon, or else until the epidemic and
        the restrictions are over. Costs always cover the whole horizon.
    arrivals
        When Poisson events come. By default one that ends the problem never does and counts as discounting,
        and any other comes once, after its mean wait.
    step
        The sampling interval: by default one day, or less if the model is too fast for that. Accuracy does not depend
        on it. A model in discrete time is sampled at every step.
    totals
        Expressions to integrate along the path, besides deaths and lost output.
    """
    numbers, unit = system.numbers, system.model.days_per_unit
    if span is not None and not 0 <= span * unit <= MAX_DAYS:
        raise InputError(f"Cannot simulate {span * unit:g} days. Give from 0 to {MAX_DAYS:,}.")
    span = numbers.span if span is None else span

    def sampled(day: float) -> _Runner:
        runner = _Runner(system, policy, arrivals or {}, rtol, totals)
        runner.advance(span if math.isfinite(span) else 364 * day, step or day)
        while math.isinf(span) and not runner.is_over(day) and runner.time < _LONGEST_SPAN_DAYS * day:
            runner.advance(runner.time + 182 * day, step or day)
        runner.close_path()
        return runner

    runner = sampled(1 / unit)
    if not (step or system.model.time_step) and span and runner.is_coarse() and (tick := tempo(system).tick) < 1 / unit:
        runner = sampled(max(tick, span / MAX_DAYS if math.isfinite(span) else 0.0))
    runner.finish_costs()
    path = runner.trajectory()
    return replace(path, costs={**path.costs, **_peaks(system, policy, arrivals or {}, rtol)}) if system.peaks else path


def _peaks(system: System, policy: Policy, arrivals: Arrivals, rtol: float) -> dict[str, float]:
    """Return the greatest value of each peak cost, from a run that is sampled closely for as long as costs count."""
    runner, pace = _Runner(system, policy, arrivals, rtol, watch_peaks=True), tempo(system)
    while runner.time < pace.reach:
        end = min(max(2 * runner.time, 200 / pace.rate), pace.reach)
        runner.advance(end, (end - runner.time) / 20_000)
        runner.rows.clear()
    return dict(zip(system.peaks, runner.highest.tolist(), strict=True))


def event_times(system: System, policy: Policy, until: float, arrivals: Arrivals) -> dict[str, float]:
    """Return the time of each event that comes by `until` under a policy that a solver tries out. No path is kept."""
    runner = _Runner(system, policy, arrivals, 1e-9, trial=True)
    runner.advance(until, None)
    return runner.event_times


class _Runner:
    def __init__(
        self,
        system: System,
        policy: Policy,
        arrivals: Arrivals,
        rtol: float,
        totals: Sequence[str] = (),
        *,
        trial: bool = False,
        watch_peaks: bool = False,
    ) -> None:
        self.system, self.model, self.rtol = system, system.model, rtol
        self.decide = policy.controller(system)
        found = outcomes(self.model)
        self.tallies: dict[str, str] = {name: found[name] for name in SUMMED if name in found}
        # An expression is put in brackets, which keeps it apart from an outcome of the same name.
        self.tallies |= {f"({text})": text for text in totals}
        self.outputs = [*system.drift, *[f"{WEIGHT} * ({rate})" for rate in system.cost_rates], *self.tallies.values()]
        self.peaks = [system.until_end(name) for name in system.peaks if watch_peaks]
        self.highest = np.full(len(self.peaks), -np.inf)
        self.integrate = integrator.integrate_in_steps if self.model.time_step else integrator.integrate
        self.rates = system.kernel(self.outputs, lenient=trial)
        # A lenient kernel takes over from a strict one once a step has met a NaN, which may lie off the path.
        self.strict = None if trial else self.rates
        self.n = len(system.states)
        self.y = np.concatenate([system.initial, np.zeros(self.rates.n_outputs - self.n)])
        self.atol = tolerances(system, len(self.y), rtol)
        self.time, self.triggered, self.settled = 0.0, False, 0.0
        self.flags = np.zeros(len(system.events))
        self.controls = system.numbers.default
        self.event_times: dict[str, float] = {}
        self.due = self._due_times(arrivals)
        self.rows: list[tuple[Floats, Floats, Floats, Floats]] = []
        self.final_costs: Floats | None = None

    def _due_times(self, arrivals: Arrivals) -> dict[str, list[float]]:
        numbers, events = self.system.numbers, self.model.events
        for name in arrivals:
            if name not in events:
                raise InputError(f"{self.model.name} has no event {name!r}. {suggest(name, events)}")
        due: dict[str, list[float]] = {}
        for (name, event), at, rate in zip(events.items(), numbers.event_times, numbers.event_rates, strict=True):
            begins = min(due[event.after], default=math.inf) if event.after else 0.0
            usual = begins + 1 / rate if rate > 0 and not event.ends else math.inf
            times = np.sort(np.atleast_1d(np.asarray(arrivals.get(name, usual), dtype=float)))
            if not (times >= 0).all():
                raise InputError(f"The event {name!r} cannot come at {times[0]:g}. Give a time of 0 or more.")
            times = numbers.on_step(times)
            due[name] = list(times) if event.repeats else [min([at, *times])]
        return due

    def _pending(self) -> list[str]:
        return [
            name
            for name, event in self.model.events.items()
            if (event.repeats or name not in self.event_times)
            and (event.after is None or event.after in self.event_times)
        ]

    def _next_due(self) -> tuple[float, str]:
        return min(((self.due[n][0], n) for n in self._pending() if self.due[n]), default=(math.inf, ""))

    def _fire(self, name: str) -> None:
        if self.model.events[name].ends:
            self._pay_final_costs()
        jumped = self.system.kernel(self.system.jump(name))(self._inputs())
        if not (jumped > -1e-9).all():
            self.system.require_defined(self.system.jump(name), self._inputs())
            raise InputError(
                f"events.{name}.jump: it leaves {self.system.states[int(np.argmin(jumped))]} negative or "
                "undefined. Move no more than a compartment holds."
            )
        self.y[: self.n] = np.maximum(jumped, 0.0)
        self.flags[self.system.events.index(name)] = 1.0
        self.event_times.setdefault(name, self.time)
        self.due[name] = self.due[name][1:]

    def _pay_final_costs(self) -> None:
        if finals := self.system.finals:
            due = [f"{WEIGHT} * {name}" for name in finals]
            self.system.require_defined(due, self._inputs())
            rows = [self.n + list(self.model.costs).index(name) for name in finals]
            self.y[rows] += self.system.kernel(due)(self._inputs())

    def _inputs(self) -> Floats:
        return self.system.pack(self.y[: self.n], self.controls, self.time, self.flags)

    def advance(self, end: float, step: float | None) -> None:
        """Run to `end`, keeping a row every `step` unless that is None."""
        end = float(self.system.numbers.on_step(end))
        while True:
            while (due := self._next_due())[0] <= self.time:
                self._fire(due[1])
            horizon = self.system.numbers.horizon
            if self.time >= horizon and self.final_costs is None:
                self._pay_final_costs()
                self.final_costs = self.y[self.n :].copy()
            if self.time >= end:
                return
            now = Moment(self.time, self.y[: self.n].copy(), self.flags.copy(), self.event_times, self.triggered)
            stretch = self.decide(now)
            stop = min(end, due[0], stretch.until, horizon if self.time < horizon else math.inf)
            self.settled = max(stretch.times[-1], 0.0) if stretch.until == math.inf else 0.0
            self._follow(stretch, stop, step)

    def _follow(self, stretch: Stretch, stop: float, step: float | None) -> None:
        system = self.system
        breaks = system.numbers.breaks
        if whole := self.model.time_step:
            first = round(self.time / whole)
            last = max(round(float(system.numbers.on_step(stop)) / whole), first + 1)
            times = np.arange(first, last + 1, dtype=np.float64) * whole
        else:
            times = _stops(self.time, stop, np.union1d(stretch.times, breaks) if len(breaks) else stretch.times, step)
        values = stretch.values[np.searchsorted(system.numbers.on_step(stretch.times), times[:-1], side="right") - 1]
        controls = np.where(system.available(self.flags), values, system.numbers.default)
        watched = {name: text for name in self._pending() if (text := self.model.events[name].when)}
        conditions = [*watched.values(), *([stretch.watch] if stretch.watch else [])]
        guards = system.kernel(conditions, lenient=self.strict is None) if conditions else self.rates
        path = np.empty((len(times), len(self.y)))
        y, strict = self.y.copy(), self.strict.address if self.strict else 0
        status, rows, time, index = self.integrate(
            *(self.rates.address, strict, guards.address, len(conditions), self._inputs(), self.n, y),
            *(times, np.ascontiguousarray(controls), self.rtol, self.atol, path),
        )
        if status == integrator.NOT_FINITE and self.rates is self.strict:
            self.rates = system.kernel(self.outputs, lenient=True)
            return self._follow(stretch, stop, step)
        if status == integrator.STALLED and self.integrate is integrator.integrate:
            self.integrate = integrator.integrate_stiff
            return self._follow(stretch, stop, step)
        self.time, self.y, self.controls = time, y, controls[rows - 1]
        self._raise_on_failure(status, index)
        if status == integrator.TRIGGERED and self.strict:
            system.require_defined(conditions, self._inputs())
        if self.peaks:
            self._note_peaks(np.append(times[:rows], time), np.vstack([path[:rows], y]), controls[:rows])
        rows -= times[rows - 1] == self.time
        if step is not None:
            self.rows.append((times[:rows], path[:rows], controls[:rows], np.tile(self.flags, (rows, 1))))
        self.triggered = status == integrator.TRIGGERED and index == len(watched)
        if status == integrator.TRIGGERED and not self.triggered:
            self._fire(list(watched)[index])

    def _note_peaks(self, times: Floats, path: Floats, controls: Floats) -> None:
        """Read the peak costs at both ends of each step, since they may jump with the controls."""
        for ends in (slice(None, -1), slice(1, None)):
            inputs = self.system.pack(path[ends, : self.n], controls, times[ends], self.flags)
            self.system.require_defined(self.peaks, inputs)
            self.highest = np.maximum(self.highest, self.system.kernel(self.peaks)(inputs).max(axis=0))

    def _raise_on_failure(self, status: int, index: int) -> None:
        if status in (integrator.DONE, integrator.TRIGGERED):
            return
        name = [*self.system.states, *self.model.costs, *self.tallies][index]
        where = f"{self.model.name}: at {self.model.time_unit} {self.time:.4g},"
        if status == integrator.NEGATIVE:
            remedy = ", and take no more than it holds in one time_step" if self.model.time_step else ""
            raise InputError(f"{where} {name} goes below zero. Make the flows out of it vanish as it empties{remedy}.")
        if status == integrator.NOT_FINITE:
            self._name_undefined()
            raise InputError(
                f"{where} the rate of {name} is not a finite number. Look for a division by zero, a log or "
                "root of a negative number, or unbounded growth."
            )
        raise ConvergenceError(
            f"{where} the simulation needs over {integrator.MAX_STEPS:,} steps, because of {name}. "
            "Smooth any switch that depends on the state, or slow any rapid oscillation."
        )

    def _name_undefined(self) -> None:
        """Raise `UndefinedError` if a rate is NaN here, or as little ahead as the step that failed."""
        ahead = np.append(0.0, np.logspace(-10, -6, 5))
        slopes = np.nan_to_num(self.rates(self._inputs())[: self.n], posinf=0.0, neginf=0.0)
        points = self.system.pack(
            self.y[: self.n] + ahead[:, None] * slopes, self.controls, self.time + ahead, self.flags
        )
        self.system.require_defined(self.outputs, points)

    def is_over(self, day: float) -> bool:
        """Whether the policy has settled and the epidemic has faded or, with none marked as infected, all is still."""
        count = len(self.model.compartments)
        infected = np.array([entry.role == "infected" for entry in self.model.compartments.values()])
        states, rates = self.y[:count], self.rates(self._inputs())[:count]
        if infected.any():
            faded = states[infected].sum() < _OVER and rates[infected].sum() <= 0
        else:
            daily = rates * day
            faded = np.abs(daily).sum() < _OVER and (daily <= _STILL * np.abs(states)).all()
        return bool(self.time >= self.settled and faded)

    def is_coarse(self) -> bool:
        """Whether so much happens between two rows, with no event, that they may not show the path."""
        path, flags = (np.concatenate([row[part] for row in self.rows]) for part in (1, 3))
        states = path[:, : self.n - 1]
        moves = np.abs(np.diff(states, axis=0))[(flags[1:] == flags[:-1]).all(axis=1)]
        return len(states) < _FEWEST_ROWS or bool((moves > states.max(axis=0) / 4).any())

    def close_path(self) -> None:
        self.rows.append((np.array([self.time]), self.y[None].copy(), self.controls[None], self.flags[None].copy()))

    def finish_costs(self) -> None:
        """Go on, without keeping rows, to the horizon or until the future no longer counts."""
        horizon, whole = self.system.numbers.horizon, self.model.time_step
        longest = _MOST_DISCRETE_STEPS * whole if whole else 1e4 * MAX_DAYS
        negligible = max(NEGLIGIBLE_WEIGHT, self.rtol / 10)
        if math.isfinite(horizon):
            self.advance(horizon, None)
        while self.model.costs and self.final_costs is None and self.y[self.n - 1] > negligible:
            if self.time > longest:
                raise InputError("discount: it is too small for costs to converge. Raise it or give a horizon.")
            self.advance(4 * self.time + 1000 / self.model.days_per_unit, None)

    def trajectory(self) -> Trajectory:
        times, path, controls, flags = (np.concatenate(part) for part in zip(*self.rows, strict=True))
        integrals = self.y[self.n :] if self.final_costs is None else self.final_costs
        costs = {name: float(value) for name, value in zip(self.model.costs, integrals, strict=False)}
        totals = dict(zip(self.tallies, path[:, self.n + len(costs) :].T, strict=True))
        seen = {name: time for name, time in self.event_times.items() if time <= times[-1]}
        return Trajectory(self.system, times, path[:, : self.n], controls, flags, totals, costs, seen)


def _stops(start: float, stop: float, switches: Floats, step: float | None) -> Floats:
    """Return `start`, `stop`, the switches between them, and the sampling times that fall on none of these."""
    exact = np.concatenate([[start], switches[(switches > start) & (switches < stop)], [stop]])
    if step is None:
        return exact
    samples = np.arange(math.ceil(start / step), stop / step) * step
    after = np.clip(np.searchsorted(exact, samples), 1, len(exact) - 1)
    apart = np.minimum(samples - exact[after - 1], exact[after] - samples) > 1e-9 * step
    return np.sort(np.concatenate([exact, samples[apart]]))
