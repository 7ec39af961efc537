"""Many runs of one model that differ in their parameter values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.model.checks import REST
from epiplan.parallel import cores, in_threads
from epiplan.solvers.simulation import lanes
from epiplan.solvers.simulation.policies import Controller, Stretch
from epiplan.solvers.simulation.simulator import run

_RUNS_PER_THREAD = 256


def run_batch(
    system: System,
    varied: Mapping[str, ArrayLike],
    times: ArrayLike,
    *,
    rtol: float = 1e-8,
    atol: float | None = None,
    threads: int | None = None,
) -> dict[str, Floats]:
    """Simulate a model with no policy once for each set of parameter values, with the error of every run controlled.

    Runs share SIMD registers and threads unless an event can come on the path or time is discrete. Then each run goes
    through the single-run simulator instead. The varied values are not checked.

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
    batch, times = _Batch(system, varied), np.asarray(times, dtype=float)
    if not (0 <= times[0] <= times[-1] < math.inf and (np.diff(times) > 0).all()):
        raise InputError("The times cannot be used. Give finite times from 0 on, in ascending order.")
    quiet = all(event.ends and not (event.at or event.when) for event in system.model.events.values())
    if quiet and not system.model.time_step:
        floors = [atol or (1e-40 if c.role == "infected" else 1e-3 * rtol) for c in system.model.compartments.values()]
        samples = batch.together(times, rtol, np.array([*floors, 1.0]), threads or cores())
    else:
        samples = np.array([batch.alone(index, times, rtol) for index in range(len(batch.rows))])
    return {name: samples[:, :, index] for index, name in enumerate(system.model.compartments)}


class _Batch:
    """The kernel inputs of every run, one row each."""

    def __init__(self, system: System, varied: Mapping[str, ArrayLike]) -> None:
        self.system, self.model = system, system.model
        arrays = np.broadcast_arrays(*[np.asarray(values, dtype=float).ravel() for values in varied.values()])
        self.varied = dict(zip(varied, arrays, strict=True))
        self.rows = np.tile(system.pack(system.initial), (len(arrays[0]) if arrays else 1, 1))
        self.n, self.clock = len(system.states), system.inputs.index("t")
        for name, values in self.varied.items():
            self.rows[:, system.inputs.index(name)] = values
        self._set_initial()
        self.rows[:, self.n : self.clock] = self._values([c.default or c.min for c in self.model.controls.values()])

    def _values(self, expressions: Sequence[str]) -> Floats:
        return self.system.kernel(expressions)(self.rows) if expressions else np.empty((len(self.rows), 0))

    def _set_initial(self) -> None:
        entries = list(self.model.compartments.values())
        state = self._values(["0" if entry.initial == REST else entry.initial for entry in entries])
        people = state[:, [entry.population for entry in entries]].sum(axis=1)
        state[:, [entry.initial == REST for entry in entries]] = np.maximum(1 - people, 0.0)[:, None]
        self.rows[:, : self.n - 1] = state

    def together(self, times: Floats, rtol: float, atol: Floats, threads: int) -> Floats:
        """Advance all the runs to the last time."""
        rates, count = self.system.kernel(self.system.drift, lanes.LANES), len(self.rows)
        states = self.rows[:, : self.n].copy()
        samples, failed = np.empty((count, len(times), self.n)), np.zeros(count, dtype=np.int64)
        share = max(_RUNS_PER_THREAD, math.ceil(count / threads / lanes.LANES) * lanes.LANES)

        def advance(part: slice) -> None:
            arrays = (self.rows[part], self.clock, states[part])
            lanes.advance(rates.address, *arrays, times, rtol, atol, samples[part], failed[part])

        if times[0] == 0:
            samples[:, 0] = states
        in_threads(advance, [slice(first, first + share) for first in range(0, count, share)])
        samples[:, -1] = states
        # The single-run simulator either gets through a run that failed here, or says why it cannot.
        for index in np.flatnonzero(failed):
            samples[index] = self.alone(int(index), times, rtol)
        return samples

    def alone(self, index: int, times: Floats, rtol: float) -> Floats:
        """Run one set of values through the single-run simulator."""
        own = {name: values[index] for name, values in self.varied.items()}
        try:
            system = System(self.model.with_parameters(own))
            path = run(system, _Pausing(times), span=times[-1], step=times[-1], rtol=rtol)
        except (InputError, ConvergenceError) as error:
            listed = ", ".join(f"{name} = {value:g}" for name, value in own.items())
            raise type(error)(f"Run {index + 1} ({listed}): {error}") from None
        return path.states[np.searchsorted(path.times, times, side="right") - 1]


@dataclass(frozen=True, eq=False)
class _Pausing:
    """No policy, with a switch that changes nothing at each of some times, so that the path has rows there."""

    times: Floats

    def controller(self, system: System) -> Controller:
        times = np.append(-math.inf, self.times)
        return lambda _: Stretch(times, np.tile(system.numbers.default, (len(times), 1)))
