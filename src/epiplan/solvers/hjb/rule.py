"""A feedback rule: the best controls, and the loss still to come, at every state."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arrays import Floats, Mask
from epiplan.compile.kernel import Kernel
from epiplan.compile.system import WEIGHT, System
from epiplan.errors import InputError, suggest
from epiplan.model.expressions import evaluate, substitute, total
from epiplan.model.numbers import MAX_DAYS
from epiplan.model.structure import with_role
from epiplan.solvers.hjb import steering
from epiplan.solvers.hjb.grid import LOWEST_FLOOR, Grid
from epiplan.solvers.hjb.lookup import interpolate, places
from epiplan.solvers.hjb.phases import Phase
from epiplan.solvers.hjb.reduction import MOST_CONTROLS, Reduction
from epiplan.solvers.simulation.policies import Controller, Moment, Steps, Stretch
from epiplan.solvers.simulation.tempo import tempo, tolerances

# The share of the loss below which what is still at stake no longer needs daily decisions.
NEGLIGIBLE = 1e-6
_LOG_ROWS = 4096


class Feedback:
    """The best policy as a function of the state. It is a `Policy`, so it can steer any model like its own.

    A state is given by compartment name, as numbers or arrays that broadcast. An event's name set to 1 selects
    the phase after it.

    Examples
    --------
    >>> rule = epiplan.solve("lockdown", method="hjb").feedback
    >>> round(rule(S=0.7, I=0.2)["lockdown"], 1), round(rule.value(S=0.7, I=0.2), 1)
    (0.7, 0.3)
    """

    def __init__(self, reduction: Reduction, phases: tuple[Phase, ...], grid: Grid, values: Floats) -> None:
        self._reduction, self._phases, self._grid, self._values = reduction, phases, grid, values

    @property
    def states(self) -> tuple[str, ...]:
        """The compartments that the rule reads."""
        return self._reduction.states

    def __call__(self, state: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> dict[str, Any]:
        """Return the best value of each control at a state.

        Parameters
        ----------
        state, **named
            The state, as a mapping, as keywords, or both.

        Returns
        -------
        dict
            Each control's level, in its own unit.
        """
        phase, coordinates, shape = self._read({**(state or {}), **named})
        chosen = steering.decide_each(self._guide(phase), coordinates)
        return {name: _shaped(chosen[:, k], shape) for k, name in enumerate(self._reduction.system.controls)}

    def value(self, state: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> Any:
        """Return the least expected discounted loss from a state on.

        Parameters
        ----------
        state, **named
            The state, as a mapping, as keywords, or both.

        Returns
        -------
        float or array
            The loss, in the model's ``loss_unit``.
        """
        phase, coordinates, shape = self._read({**(state or {}), **named})
        return _shaped(self._value_at(phase, coordinates), shape)

    def controller(self, system: System) -> Controller:
        """Start a run of the simulator. `simulate` calls this.

        Parameters
        ----------
        system
            The compiled model that the run is on. Compartments are matched by name, or else by role; events by name.

        Returns
        -------
        callable
            Gives the controls from a moment on.
        """
        run, unit = Run(self, system), system.model.days_per_unit
        names = self._reduction.system.controls
        # The simulator replays a forecast. Mere traces of infection cannot be forecast, so it watches for their return.
        returned = f"{_sensed(self._reduction, system)[1]} > {100 * LOWEST_FLOOR}"

        def decide(now: Moment) -> Stretch:
            if now.time * unit > MAX_DAYS and now.states[-1] < 10 * NEGLIGIBLE:
                return Stretch(np.array([now.time]), system.numbers.default[None])
            y = np.append(now.states, np.zeros(len(system.model.costs)))
            end = now.time + min(now.time, 1 / (system.numbers.discount + 1e-9)) + 100 * run.day
            log, sound = run.follow(y, now.flags, now.time, end, stop=False)
            traceless = log[0, 4] < 10 * LOWEST_FLOOR
            crossed = log[:, 4] > 100 * LOWEST_FLOOR if traceless else log[:, 4] < LOWEST_FLOOR
            if crossed.any():
                log, sound = log[: np.argmax(crossed) + 1], True
            rows = log[:-1] if sound else log
            rows = rows[np.append(True, (rows[1:, 1:3] != rows[:-1, 1:3]).any(axis=1))]
            days = rows[:, 0] * unit
            values = Steps(names, days, rows[:, 1 : 1 + len(names)]).on(system, days)
            return Stretch(rows[:, 0].copy(), values, log[-1, 0] if sound else end, returned if traceless else None)

        return decide

    def __repr__(self) -> str:
        return f"<Feedback: {', '.join(self._reduction.system.controls)} by {', '.join(self.states) or 'phase'}>"

    def _phase(self, happened: Collection[str]) -> int:
        return max(index for index, phase in enumerate(self._phases) if phase.happened <= set(happened))

    def _value_at(self, phase: int, coordinates: Floats) -> Floats:
        grid = self._grid
        return interpolate(self._values[phase].ravel(), grid.sizes, places(grid.points, grid.sizes, coordinates))

    @cached_property
    def initial_value(self) -> float:
        """The value at the model's initial state."""
        system = self._reduction.system
        return float(
            self._value_at(0, system.kernel(self._reduction.coordinates)(system.pack(system.initial[None])))[0]
        )

    @cached_property
    def _hold_days(self) -> float:
        """A day, or less if the model is too fast for a decision to stand that long."""
        system = self._reduction.system
        return min(tempo(system).tick * system.model.days_per_unit, 1.0)

    @cached_property
    def _kernel(self) -> Kernel:
        return self._reduction.motion(steering.LANES)

    def _guide(self, phase: int) -> steering.Guide:
        grid, lanes = self._grid, steering.LANES
        inputs = np.repeat(self._reduction.pack(self._phases[phase].flags, grid.floor)[:, None], lanes, axis=1)
        noise = 1e-2 * NEGLIGIBLE * abs(self.initial_value)
        # Where the grid sees no difference, fewer susceptibles are still better, so free vaccination goes on.
        susceptible = self._reduction.plain.get(0) in with_role(self._reduction.system.model, "susceptible")
        return steering.Guide(
            kernel=self._kernel.address,
            inputs=inputs,
            outputs=np.empty((4, lanes)),
            values=self._values[phase].ravel(),
            points=grid.points,
            sizes=grid.sizes,
            bounds=self._phases[phase].bounds,
            noise=noise,
            flat=noise if susceptible else 0.0,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    def _read(self, state: Mapping[str, ArrayLike]) -> tuple[int, Floats, tuple[int, ...]]:
        """Check a state, and return its phase, its rows of coordinates and its shape."""
        model = self._reduction.system.model
        known = [*model.compartments, *model.events]
        for name in state.keys() - set(known):
            raise InputError(f"{model.name} has no compartment or event {name!r}. {suggest(name, known)}")
        if missing := [name for name in self.states if name not in state]:
            raise InputError(f"The state lacks {missing[0]}. Give each of {', '.join(self.states)}.")
        try:
            arrays = np.broadcast_arrays(0.0, *[np.asarray(state[name], dtype=float) for name in self.states])
            happened = [name for name in model.events if float(state.get(name, 0))]  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError("Give compartments as numbers or arrays of one shape, and events as 0 or 1.") from None
        levels = dict(zip(self.states, arrays[1:], strict=True))
        for name, level in levels.items():
            if not (level >= 0).all():
                raise InputError(f"{name} cannot be {level.min():g}. Give a number of 0 or more.")
        columns = [evaluate(text, levels) + arrays[0] for text in self._reduction.coordinates]
        for text, column, axis in zip(self._reduction.coordinates, columns, self._grid.axes, strict=True):
            if not (column <= axis[-1] * (1 + 1e-9)).all():
                raise InputError(
                    f"{text} = {column.max():g} lies beyond the grid, which ends at {axis[-1]:.4g}. "
                    "Give a smaller value, or solve from that initial state."
                )
        return self._phase(happened), np.column_stack([np.ravel(column) for column in columns]), arrays[0].shape


def _shaped(values: Floats, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else float(values[0])


class Run:
    """A rule connected to the model that it steers. It keeps buffers, so each thread needs its own."""

    def __init__(self, rule: Feedback, system: System) -> None:
        self._rule, self._system = rule, system
        own = rule._reduction.system.controls
        for name in own:
            if name not in system.controls:
                raise InputError(f"{system.model.name} has no control {name!r}. {suggest(name, system.controls)}")
        self._columns = np.array([system.controls.index(name) for name in own], dtype=np.int64)
        outputs = [*system.drift, *[f"{WEIGHT} * ({rate})" for rate in system.cost_rates]]
        self._rates, self._strict = system.kernel(outputs, lenient=True), system.kernel(outputs)
        self._sensor = system.kernel(_sensed(rule._reduction, system))
        self._atol = tolerances(system, self._rates.n_outputs, steering.RTOL)
        self.day = rule._hold_days / system.model.days_per_unit
        self._log = np.empty((_LOG_ROWS, 7))
        self._parts: dict[bytes, tuple[steering.Guide, steering.Plant]] = {}

    @cached_property
    def _jumps(self) -> dict[str, Kernel]:
        return {name: self._system.kernel(self._system.jump(name)) for name in self._system.events}

    def _connect(self, flags: Floats) -> tuple[steering.Guide, steering.Plant]:
        system, numbers = self._system, self._system.numbers
        limits = np.zeros((2, MOST_CONTROLS))
        allowed = np.where(system.available(flags), (numbers.lower, numbers.upper), numbers.default)
        limits[:, : len(self._columns)] = allowed[:, self._columns]
        plant = steering.Plant(
            rates=self._rates.address,
            strict=self._strict.address,
            sensor=self._sensor.address,
            inputs=system.pack(system.initial, flags=flags),
            n=len(system.states),
            atol=self._atol,
            default=numbers.default,
            columns=self._columns,
            limits=limits,
            day=self.day,
        )
        happened = [name for name, flag in zip(system.events, flags, strict=True) if flag]
        return self._rule._guide(self._rule._phase(happened)), plant

    def follow(self, y: Floats, flags: Floats, start: float, end: float, *, stop: bool) -> tuple[Floats, bool]:
        """Steer `y` as in `steering.follow`. Return the log, and whether the equations held."""
        if (key := flags.tobytes()) not in self._parts:
            self._parts[key] = self._connect(flags)
        small = NEGLIGIBLE * abs(self._rule.initial_value)
        rows = steering.follow(*self._parts[key], y, float(start), float(end), small, stop, self._log)
        return self._log[: abs(rows)].copy(), rows > 0

    def cost(self, arrivals: Mapping[str, float | Sequence[float]]) -> tuple[float, Floats]:
        """Return the loss on the rule's own model, infinite if the equations fail, and the log of the path."""
        system, phases = self._system, self._rule._phases
        n, phase, time, logs = len(system.states), phases[0], 0.0, []
        y = np.append(system.initial, np.zeros(len(system.model.costs)))
        due = sorted((float(when), name) for name, times in arrivals.items() for when in np.atleast_1d(times))
        for end, event in (*due, (math.inf, "")):
            while time < end:
                log, sound = self.follow(y, phase.flags, time, end, stop=True)
                logs.append(log)
                time = log[-1, 0]
                if not sound or (time < end and len(log) < _LOG_ROWS):
                    return float(y[n:].sum()) if sound else math.inf, np.concatenate(logs)
            if event in phase.exits:
                y[:n] = np.maximum(self._jumps[event](system.pack(y[:n], None, time, phase.flags)), 0)
                phase = phases[phase.exits[event][1]]
        raise AssertionError("the last stretch has no end")


class Tabulated(NamedTuple):
    """A rule's `controls` at each node of its `grid`, by phase, and which of a system's events each phase needs.

    `sensor` gives that system's coordinates on the grid.
    """

    controls: tuple[str, ...]
    levels: Floats
    grid: Grid
    needs: Mask
    sensor: Kernel


def tabulated(rule: Feedback, system: System) -> Tabulated:
    """Work out a rule's decisions in advance, for a system that consults it too often to search each time."""
    controls, nodes = rule._reduction.system.controls, rule._grid.nodes(np.arange(rule._grid.size))
    phases = [(k, phase.happened) for k, phase in enumerate(rule._phases) if phase.happened <= set(system.events)]
    levels = np.array([steering.decide_each(rule._guide(k), nodes)[:, : len(controls)] for k, _ in phases])
    needs = np.array([[name in happened for name in system.events] for _, happened in phases], dtype=bool)
    return Tabulated(controls, levels, rule._grid, needs, system.kernel(_sensed(rule._reduction, system)))


def _sensed(reduction: Reduction, system: System) -> tuple[str, ...]:
    """Return the rule's coordinates as expressions of another model."""
    own, stand_ins = reduction.system.model, {}
    for name in reduction.states:
        if name not in system.model.compartments:
            role = own.compartments[name].role
            alike = with_role(system.model, role) if role and with_role(own, role) == [name] else []
            if not alike:
                raise InputError(
                    f"The rule reads {name}, which {system.model.name} lacks. Give that model a compartment of "
                    "this name, or use the path from --method direct."
                )
            stand_ins[name] = total(alike)
    return tuple(substitute(text, stand_ins) for text in reduction.coordinates) if stand_ins else reduction.coordinates
