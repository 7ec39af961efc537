"""Many runs of one model that differ in their parameter values."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import call, jit
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError, InputError
from epiplan.model.checks import REST
from epiplan.parallel import cores, in_threads
from epiplan.solvers.simulation import lanes
from epiplan.solvers.simulation.policies import NO_POLICY, Controller, Moment, Policy, Steps, Stretch
from epiplan.solvers.simulation.simulator import run

_RUNS_PER_THREAD = 256


def run_batch(
    system: System,
    varied: Mapping[str, ArrayLike],
    times: ArrayLike,
    policy: Policy = NO_POLICY,
    *,
    rtol: float = 1e-8,
    atol: float | None = None,
    threads: int | None = None,
) -> dict[str, Floats]:
    """Simulate a model once for each set of parameter values, with the error of every run controlled.

    Runs share SIMD registers and threads if the policy is a fixed path and events come at times known
    beforehand. With a feedback rule, or events that wait on a threshold or on each other, each run goes
    through the single-run simulator instead. Poisson events are treated as it treats them.

    Parameters
    ----------
    varied
        Values by parameter name, one for each run.
    times
        When to record the state, ascending, in the model's unit. A record at an event is taken after its jump.
    rtol, atol
        The error allowed in a step. By default that of the infected is relative only, since they can fall by many
        orders of magnitude and return. Where they cannot, an absolute tolerance saves steps.
    threads
        By default one for each core. The answer does not depend on it.

    Returns
    -------
    dict
        For each compartment, an array of shape (runs, times).
    """
    batch, times = _Batch(system, varied), np.atleast_1d(np.asarray(times, dtype=float))
    if times.ndim != 1 or not len(times) or not (0 <= times[0] <= times[-1] < math.inf and (np.diff(times) > 0).all()):
        raise InputError("The times cannot be used. Give finite times from 0 on, in ascending order.")
    if not 1e-13 <= rtol <= 1e-2:
        raise InputError(f"The tolerance cannot be {rtol:g}. Give a relative error from 1e-13 to 0.01.")
    if atol is not None and not 0 < atol <= 1e-2:
        raise InputError(f"The absolute tolerance cannot be {atol:g}. Give one above 0 and at most 0.01.")
    if isinstance(policy, Steps) and batch.has_known_events():
        floors = [atol or (1e-40 if c.role == "infected" else 1e-3 * rtol) for c in system.model.compartments.values()]
        samples = batch.together(policy, times, rtol, np.array([*floors, 1.0]), threads or cores())
    else:
        samples = np.array([batch.alone(index, policy, times, rtol) for index in range(len(batch.rows))])
    return {name: samples[:, :, index] for index, name in enumerate(system.model.compartments)}


def run_euler(system: System, steps: int, step: float = 1.0) -> dict[str, Floats]:
    """Follow a model with no policy and no events by Euler's method, as a paper in discrete time does.

    Returns each compartment at times 0, `step`, ... ``steps * step``.
    """
    rates, path = system.kernel(system.drift), np.empty((steps + 1, len(system.states)))
    _euler(rates.address, system.pack(system.initial), system.inputs.index("t"), step, path)
    if not (path > -1e-9).all():
        raise InputError(
            f"{system.model.name}: Euler steps of {step:g} {system.model.time_unit} empty a compartment more than "
            "once over. Lower the fastest rate, or use continuous time."
        )
    return dict(zip(system.model.compartments, path.T, strict=False))


@jit
def _euler(rates: int, inputs: Floats, clock: int, step: float, path: Floats) -> None:
    slopes = np.empty(path.shape[1])
    for row in range(len(path)):
        inputs[clock] = row * step
        call(rates, inputs, slopes)
        for i in range(len(slopes)):
            path[row, i] = inputs[i]
            inputs[i] += step * slopes[i]


class _Batch:
    """The kernel inputs of every run, one row each."""

    def __init__(self, system: System, varied: Mapping[str, ArrayLike]) -> None:
        self.system, self.model = system, system.model
        try:
            arrays = np.broadcast_arrays(*[np.asarray(values, dtype=float).ravel() for values in varied.values()])
        except (TypeError, ValueError):
            raise InputError("The varied values do not line up. Give each parameter one number a run.") from None
        self.varied = dict(zip(varied, arrays, strict=True))
        count = len(arrays[0]) if arrays else 1
        if not count:
            raise InputError("There is nothing to run. Give each varied parameter at least one value.")
        self.rows = np.tile(system.pack(system.initial), (count, 1))
        self.n, self.clock = len(system.states), system.inputs.index("t")
        for name, values in self.varied.items():
            known = self.model.parameters.get(name)
            low, high = (known.range or (-math.inf, math.inf)) if known else (math.inf, -math.inf)
            self._require(np.isfinite(values) & (values >= low) & (values <= high))
            self.rows[:, system.inputs.index(name)] = values
        self._set_initial()

    def _own_system(self, index: int) -> System:
        return System(self.model.with_parameters({name: values[index] for name, values in self.varied.items()}))

    def _named(self, index: int, error: EpiplanError) -> EpiplanError:
        values = ", ".join(f"{name} = {values[index]:g}" for name, values in self.varied.items())
        return type(error)(f"Run {index + 1} ({values}): {error}")

    def _require(self, sound: ArrayLike) -> None:
        """Have the model's own checks say what is wrong with the first run that is not sound."""
        for index in np.flatnonzero(~np.asarray(sound)):
            try:
                self._own_system(int(index))
            except InputError as error:
                raise self._named(int(index), error) from None

    def _values(self, expressions: Sequence[str]) -> Floats:
        return self.system.kernel(expressions)(self.rows) if expressions else np.empty((len(self.rows), 0))

    def _set_initial(self) -> None:
        entries = list(self.model.compartments.values())
        state = self._values(["0" if entry.initial == REST else entry.initial for entry in entries])
        people = state[:, [entry.population for entry in entries]].sum(axis=1)
        self._require((np.isfinite(state) & (state >= 0)).all(axis=1) & (people <= 1 + 1e-9))
        state[:, [entry.initial == REST for entry in entries]] = np.maximum(1 - people, 0.0)[:, None]
        self.rows[:, : self.n - 1] = state

    def has_known_events(self) -> bool:
        return not any(event.when or event.after or event.repeats for event in self.model.events.values())

    def _event_times(self) -> Floats:
        events = self.model.events.values()
        dated = self._values([event.at or "1e300" for event in events])
        rates = self._values([event.rate if event.rate and not event.ends else "0" for event in events])
        self._require(((dated >= 0) & (rates >= 0)).all(axis=1))
        return np.minimum(dated, 1 / np.maximum(rates, 1e-300))

    def _set_controls(self, policy: Steps, switches: Floats) -> None:
        controls = self.model.controls.values()
        if not controls:
            return
        bounds = self._values([text for c in controls for text in (c.min, c.default or c.min, c.max)])
        low, default, high = bounds[:, 0::3], bounds[:, 1::3], bounds[:, 2::3]
        self._require(((low <= default) & (default <= high)).all(axis=1))
        levels = default.copy()
        if len(switches):
            latest = np.searchsorted(switches, self.rows[:, self.clock], side="right") - 1
            columns = [self.system.controls.index(name) for name in policy.controls]
            levels[:, columns] = np.where(latest[:, None] < 0, default[:, columns], policy.values[latest])
            flags = self.rows[:, self.clock + 1 : self.clock + 1 + len(self.system.events)]
            levels = np.where(self.system.available(flags), np.clip(levels, low, high), default)
        self.rows[:, self.n : self.clock] = levels

    def _fire_events(self, due: Floats, states: Floats, failed: Integers) -> None:
        for index, name in sorted(enumerate(self.system.events), key=lambda event: event[1]):
            now = due[:, index] <= self.rows[:, self.clock]
            if now.any():
                self.rows[:, : self.n] = states
                jumped = self.system.kernel(self.system.jump(name))(self.rows[now])
                failed[now] |= ~(jumped > -1e-9).all(axis=1)
                states[now] = np.maximum(jumped, 0.0)
                self.rows[now, self.clock + 1 + index], due[now, index] = 1.0, math.inf

    def together(self, policy: Steps, times: Floats, rtol: float, atol: Floats, threads: int) -> Floats:
        """Advance all the runs, each to its next switch or event, until they are at the last time."""
        policy.on(self.system, times[:1])  # refuses a control that the model lacks
        rates, count = self.system.kernel(self.system.drift, lanes.LANES), len(self.rows)
        switches, due = policy.days / self.model.days_per_unit, self._event_times()
        stops = np.append(switches[switches < times[-1]], times[-1])
        states, clocks = self.rows[:, : self.n].copy(), self.rows[:, self.clock]
        samples, failed = np.empty((count, len(times), self.n)), np.zeros(count, dtype=np.int64)
        share = max(_RUNS_PER_THREAD, math.ceil(count / threads / lanes.LANES) * lanes.LANES)
        parts = [slice(first, first + share) for first in range(0, count, share)]
        ends = clocks.copy()

        def advance(part: slice) -> None:
            arrays = (self.rows[part], self.clock, states[part], ends[part])
            lanes.advance(rates.address, *arrays, times, rtol, atol, samples[part], failed[part])

        while True:
            self._fire_events(due, states, failed)
            position = np.searchsorted(times, clocks)
            recorded = np.flatnonzero(times[position] == clocks)
            samples[recorded, position[recorded]] = states[recorded]
            if (clocks >= times[-1]).all():
                break
            self._set_controls(policy, switches)
            following = stops[np.minimum(np.searchsorted(stops, clocks, side="right"), len(stops) - 1)]
            ends[:] = np.minimum(following, due.min(axis=1, initial=math.inf))
            in_threads(advance, parts)
            clocks[:] = ends
        # The single-run simulator either gets through a run that failed here, or says why it cannot.
        for index in np.flatnonzero(failed):
            samples[index] = self.alone(int(index), policy, times, rtol)
        return samples

    def alone(self, index: int, policy: Policy, times: Floats, rtol: float) -> Floats:
        """Run one set of values through the single-run simulator."""
        try:
            path = run(self._own_system(index), _Pausing(policy, times), span=times[-1], step=times[-1], rtol=rtol)
        except (InputError, ConvergenceError) as error:
            raise self._named(index, error) from None
        return path.states[np.searchsorted(path.times, times, side="right") - 1]


class _Pausing:
    """A policy with a switch that changes nothing at each of some times, so that the path has rows there."""

    def __init__(self, policy: Policy, times: Floats) -> None:
        self._policy, self._times = policy, times

    def controller(self, system: System) -> Controller:
        decide = self._policy.controller(system)

        def pausing(now: Moment) -> Stretch:
            stretch = decide(now)
            times = np.union1d(stretch.times, self._times[self._times > now.time])
            values = stretch.values[np.searchsorted(stretch.times, times, side="right") - 1]
            return Stretch(times, values, stretch.until, stretch.watch)

        return pausing
