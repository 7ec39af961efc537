"""One run of a model on a fixed mesh, through its events, with the gradient by the controls."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.compile.system import WEIGHT, System
from epiplan.errors import InputError
from epiplan.model.expressions import sides, total
from epiplan.solvers.simulation import shooting
from epiplan.solvers.simulation import simulator as simulation
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.stiff import shooting as stiff


@dataclass
class _Leg:
    """The steps between two events, and the event that ends them."""

    steps: slice
    times: Floats
    flags: Floats
    inputs: Floats
    barred: Mask | None  # the controls that are not yet available, if any
    event: str | None
    arrival: Floats | None = None  # the kernel inputs just before the event


class Course:
    """Integrates `sums` over each step between `times`, and takes `readings` at the start of each.

    `arrivals` gives the time of every Poisson event that does not end the problem. The first of the sums is the loss,
    and takes the final costs too.
    """

    def __init__(
        self,
        system: System,
        times: Floats,
        arrivals: Mapping[str, float],
        sums: Sequence[str],
        readings: Sequence[str],
        implicit: bool,
    ) -> None:
        self.system, self.times, self.arrivals = system, times, arrivals
        outputs = (*system.drift, *sums, *readings)
        self._kernel = system.kernel(outputs)
        self._pullback = system.pullback(outputs, (*system.states, *system.controls))
        self._forward: Callable[..., None] = shooting.forward
        self._backward: Callable[..., None] = shooting.backward
        self._n_stages = stiff.STAGES if implicit else shooting.stage_count(system)
        if implicit:
            self._jacobian = system.jacobian(system.drift, system.states)
            self._forward = partial(stiff.forward, self._jacobian.address)
            self._backward = partial(stiff.backward, self._jacobian.address)
        self._jumps = {name: system.kernel(system.jump(name)) for name in system.events}
        self._jumps_back = {
            name: system.pullback(system.jump(name), (*system.states, *system.controls)) for name in system.events
        }
        self._due = [f"{WEIGHT} * ({total(list(system.finals))})"]
        # The events at which final costs are paid. None stands for the horizon.
        self._paying = {*system.endings, *[None] * math.isfinite(system.numbers.horizon)} if system.finals else set()
        self._n_sums, self._width = len(sums), len(sums) + len(readings)
        self._thresholds = {name: event.when for name, event in system.model.events.items() if event.when}
        self._lay_out(self._event_times(np.tile(system.numbers.default, (len(times) - 1, 1))))

    def _event_times(self, controls: Floats) -> dict[str, float]:
        system = self.system
        if self._thresholds:
            changed = np.append(True, np.diff(controls, axis=0).any(axis=1))
            policy = Steps(system.controls, self.times[:-1][changed] * system.model.days_per_unit, controls[changed])
            return simulation.event_times(system, policy, self.times[-1], self.arrivals)
        return dated_events(system, self.arrivals)

    def _lay_out(self, event_times: Mapping[str, float]) -> None:
        """Cut the steps at the events. `_origin` gives the step of `times` that each piece comes from."""
        system = self.system
        events = sorted(((t, name) for name, t in event_times.items() if t < self.times[-1]), key=lambda e: e[0])
        times = np.union1d(self.times, [time for time, _ in events])
        self._origin: Integers = np.searchsorted(self.times, times[:-1], side="right") - 1
        self._firsts = np.searchsorted(times, self.times[:-1])
        self._stages = np.empty((len(times) - 1, self._n_stages, len(system.states)))
        self._legs: list[_Leg] = []
        flags, begin = np.zeros(len(system.events)), 0
        for time, name in (*events, (times[-1], None)):
            end = int(np.searchsorted(times, time))
            inputs = np.append(system.pack(system.initial, flags=flags), np.zeros(self._kernel.n_outputs))
            barred = None if (free := system.available(flags)).all() else ~free
            self._legs.append(_Leg(slice(begin, end), times[begin : end + 1], flags, inputs, barred, name))
            flags, begin = np.maximum(flags, [each == name for each in system.events]), end

    def forward(self, controls: Floats) -> Floats:
        """Return the sums and readings of each step, given the controls on it."""
        system = self.system
        if self._thresholds:
            self._lay_out(self._event_times(controls))
        self._controls = controls[self._origin]
        found, state = np.empty((len(self._origin), self._width)), system.initial.copy()
        paid = 0.0
        for leg in self._legs:
            held = self._controls[leg.steps]
            if leg.barred is not None:
                held[:, leg.barred] = system.numbers.default[leg.barred]
            self._forward(
                *(self._kernel.address, leg.inputs, state, leg.times, held, self._n_sums),
                *(self._stages[leg.steps], found[leg.steps]),
            )
            if leg.event is not None or self._paying:
                last = self._controls[leg.steps.stop - 1] if leg.steps.stop else None
                leg.arrival = system.pack(state, last, leg.times[-1], leg.flags)
                if leg.event in self._paying:
                    paid += system.kernel(self._due)(leg.arrival)[0]
                state = state if leg.event is None else self._jumps[leg.event](leg.arrival)
        found[0, 0] += paid
        if len(found) == len(controls):
            return found
        merged = found[self._firsts]
        merged[:, : self._n_sums] = np.add.reduceat(found[:, : self._n_sums], self._firsts)
        return merged

    def backward(self, seeds: Floats) -> Floats:
        """Return the gradient, by the controls of the last `forward`, of the sum of `seeds` times its result."""
        pieces = seeds
        if len(self._origin) > len(seeds):
            pieces = np.zeros((len(self._origin), self._width))
            pieces[:, : self._n_sums] = seeds[self._origin, : self._n_sums]
            pieces[self._firsts, self._n_sums :] = seeds[:, self._n_sums :]
        gradient, costate = np.zeros_like(self._controls), np.zeros(len(self.system.states))
        for position in reversed(range(len(self._legs))):
            leg = self._legs[position]
            by_control = None
            if leg.event is not None:
                costate, by_control = self._through_event(position, costate, pieces)
            elif None in self._paying:
                costate += self._by_final_costs(leg, pieces)[:-1]
            self._backward(
                *(
                    self._pullback.address,
                    leg.inputs,
                    costate,
                    leg.times,
                    self._controls[leg.steps],
                    self._n_sums,
                ),
                *(self._stages[leg.steps], pieces[leg.steps], gradient[leg.steps]),
            )
            if by_control is not None:
                gradient[leg.steps][-1:] += by_control
            if leg.barred is not None:
                gradient[leg.steps, leg.barred] = 0.0
        return gradient if len(gradient) == len(seeds) else np.add.reduceat(gradient, self._firsts)

    def _by_final_costs(self, leg: _Leg, seeds: Floats) -> Floats:
        """Return the gradient, by the states and the time, of any final costs at the end of a leg."""
        if leg.event not in self._paying:
            return np.zeros(len(self.system.states) + 1)
        assert leg.arrival is not None
        return self.system.pullback(self._due, (*self.system.states, "t"))(np.append(leg.arrival, seeds[0, 0]))

    def _through_event(self, position: int, after: Floats, seeds: Floats) -> tuple[Floats, Floats]:
        """Carry the costate back over a jump and, for a threshold, over the shift in its time."""
        system, leg = self.system, self._legs[position]
        assert leg.event is not None
        assert leg.arrival is not None
        n, step = len(after), leg.steps.stop
        pulled = self._jumps_back[leg.event](np.concatenate([leg.arrival, after]))
        final = self._by_final_costs(leg, seeds)
        before, by_control = pulled[:n] + final[:n], pulled[n:]
        if leg.event not in self._thresholds or len(leg.times) < 2:
            return before, by_control
        small, large = _threshold_sides(leg.event, self._thresholds[leg.event])
        gap = [f"({large}) - ({small})"]
        normal = system.pullback(gap, (*system.states, "t"))(np.append(leg.arrival, 1.0))
        earlier = self._kernel(leg.arrival)
        speed = normal[:n] @ earlier[:n] + normal[n]
        if speed > 0 and abs(system.kernel(gap)(leg.arrival)[0]) < speed * (leg.times[-1] - leg.times[0]) * 1e-2:
            flags = self._legs[position + 1].flags
            later = self._kernel(system.pack(self._stages[step, 0], self._controls[step], leg.times[-1], flags))
            sums = seeds[step, : self._n_sums] @ (earlier - later)[n : n + self._n_sums]
            before -= (before @ earlier[:n] - after @ later[:n] + sums + final[n]) * normal[:n] / speed
        return before, by_control


def dated_events(system: System, arrivals: Mapping[str, float]) -> dict[str, float]:
    """Return when each event comes, given those at random, in a model that has none at a threshold."""
    found: dict[str, float] = {}
    for (name, event), at in zip(system.model.events.items(), system.numbers.event_times, strict=True):
        found[name] = max(min(at, arrivals.get(name, math.inf)), found[event.after] if event.after else 0.0)
    return found


def _threshold_sides(event: str, condition: str) -> tuple[str, str]:
    try:
        return sides(condition)
    except InputError:
        raise InputError(
            f"events.{event}.when: the direct method needs one inequality. Combine conditions with min() or max()."
        ) from None
