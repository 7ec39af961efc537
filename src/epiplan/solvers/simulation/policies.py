"""Policies: what sets the controls during a simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal, Protocol, runtime_checkable

import numpy as np

from epiplan.arguments import Within, check
from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError, suggest
from epiplan.model.checks import check_expression, known_names

_Number = int | float | np.integer | np.floating
# One level for every restriction, or levels by control name, or a word for either extreme.
Level = float | Mapping[str, float] | Literal["none", "strictest"]


@dataclass(frozen=True)
class Moment:
    """Where a simulation stands, in the model's time unit."""

    time: float
    states: Floats
    flags: Floats
    event_times: Mapping[str, float]
    triggered: bool  # whether the condition that the last stretch watched has just come true


@dataclass(frozen=True)
class Stretch:
    """The controls from now on: ``values[k]`` holds from ``times[k]``, and the first time is not in the future.

    The policy is asked again at `until`, when the expression `watch` comes true, and after every event.
    """

    times: Floats
    values: Floats
    until: float = math.inf
    watch: str | None = None


Controller = Callable[[Moment], Stretch]


@runtime_checkable
class Policy(Protocol):
    """Anything that can steer a simulation."""

    def controller(self, system: System) -> Controller:
        """Start a run on `system`, which need not be the model that the policy was made for."""


def _columns(system: System, names: tuple[str, ...]) -> list[int]:
    for name in names:
        if name not in system.controls:
            raise InputError(f"{system.model.name} has no control {name!r}. {suggest(name, system.controls)}")
    return [system.controls.index(name) for name in names]


def control_values(system: System, level: Level) -> Floats:
    """Return the checked value of every control."""
    numbers, controls = system.numbers, system.model.controls
    if level == "none":
        return numbers.default
    alike = not isinstance(level, Mapping)
    if not isinstance(level, Mapping):
        chosen = [(index, name) for index, name in enumerate(controls) if controls[name].restriction]
        if not chosen:
            raise InputError(f"{system.model.name} has no restriction to set. Add one under [controls].")
        level = {name: numbers.strictest[index] if level == "strictest" else level for index, name in chosen}
    values = numbers.default.copy()
    for index, (name, value) in zip(_columns(system, tuple(level)), level.items(), strict=True):
        low, high = numbers.lower[index], numbers.upper[index]
        if not isinstance(value, _Number) or not low - 1e-12 <= value <= high + 1e-12:
            by_name = ", or set only some controls, as CONTROL=LEVEL" if alike and len(level) > 1 else ""
            raise InputError(f"{name} cannot be {value}. Give a level from {low:g} to {high:g}{by_name}.")
        values[index] = value
    return values


@dataclass(frozen=True, eq=False)
class Steps:
    """A path of named controls: ``values[k]`` holds from ``days[k]``, the last for good.

    Played on a model with narrower bounds, it is clipped to them.
    """

    controls: tuple[str, ...]
    days: Floats
    values: Floats

    def on(self, system: System, days: Floats) -> Floats:
        """Return the value of each of the system's controls on each of `days`."""
        numbers = system.numbers
        values = np.tile(numbers.default, (len(self.days) + 1, 1))
        values[1:, _columns(system, self.controls)] = self.values
        return np.clip(values, numbers.lower, numbers.upper)[np.searchsorted(self.days, days, side="right")]

    def controller(self, system: System) -> Controller:
        days = np.append(-math.inf, self.days)
        stretch = Stretch(days / system.model.days_per_unit, self.on(system, days))
        return lambda _: stretch


NO_POLICY = Steps((), np.empty(0), np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Contingent:
    """A path until a random event, then one like the `branches` that were planned for nearby `arrival_days`."""

    before: Steps
    event: str
    arrival_days: Floats
    branches: tuple[Steps, ...]

    def after(self, day: float) -> Steps:
        """Return the path to follow if the event comes on `day`: a blend of the two nearest branches."""
        position = float(np.interp(day, self.arrival_days, np.arange(len(self.branches))))
        near = [(math.floor(position), 1 - position % 1), (math.ceil(position), position % 1)]
        waits = [np.round(self.branches[index].days - self.arrival_days[index], 6) for index, _ in near]
        changes = np.union1d(*waits)
        blend = sum(
            share * self.branches[index].values[np.searchsorted(wait, changes, side="right") - 1]
            for (index, share), wait in zip(near, waits, strict=True)
        )
        return Steps(self.before.controls, day + changes, np.asarray(blend))

    def controller(self, system: System) -> Controller:
        def decide(now: Moment) -> Stretch:
            arrival = now.event_times.get(self.event)
            steps = self.before if arrival is None else self.after(arrival * system.model.days_per_unit - 1e-9)
            return steps.controller(system)(now)

        return decide


@dataclass(frozen=True)
class Schedule:
    """Levels that change at stated times, with no policy before the first.

    Attributes
    ----------
    changes
        Maps a time to the level from then on. A time is a number in the model's time unit, or a date.
        A level is one number for every restriction, numbers by control name, "none" or "strictest".
    start
        The date of time 0. By default it is the first date of `changes`.

    Examples
    --------
    >>> dated = epiplan.Schedule({"2020-03-22": 0.7, "2020-05-15": 0}, start="2020-03-01")
    >>> epiplan.simulate("lockdown", dated).start
    21.0
    """

    changes: Mapping[float | date | str, Level]
    start: date | str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.changes, Mapping):
            raise InputError("A schedule maps times to levels. Write it as Schedule({30: 0.7, 91: 0}).")

    def start_date(self) -> date | None:
        """Find the date of time 0.

        Returns
        -------
        datetime.date or None
            `start`, or else the first date of `changes`. None if the schedule has no dates.
        """
        if self.start is not None:
            return as_date(self.start)
        return min((as_date(when) for when in self.changes if not isinstance(when, _Number)), default=None)

    def controller(self, system: System) -> Controller:
        """Start a run of the simulator. `simulate` calls this.

        Parameters
        ----------
        system
            The compiled model that the run is on.

        Returns
        -------
        callable
            Gives the controls from a moment on.
        """
        start = self.start_date() or date.min
        unit = system.model.days_per_unit
        days = np.array(
            [
                float(when) * unit if isinstance(when, _Number) else (as_date(when) - start).days
                for when in self.changes
            ],
            dtype=float,
        )
        if not len(days) or not np.isfinite(days).all():
            raise InputError("The schedule is empty or has a time that is not finite. Give times with levels.")
        values = np.array([control_values(system, level) for level in self.changes.values()])
        order = np.argsort(days, kind="stable")
        return Steps(system.controls, days[order], values[order]).controller(system)


def as_date(when: object) -> date:
    """Return a date given as one, as a timestamp or as ISO text."""
    if isinstance(when, date):
        return date(when.year, when.month, when.day)
    try:
        return date.fromisoformat(str(when))
    except ValueError:
        raise InputError(f"{when!r} is not a date. Write it as YYYY-MM-DD.") from None


@dataclass(frozen=True)
class Threshold:
    """A restriction that starts when one condition comes true and is lifted when another does, repeatedly.

    Attributes
    ----------
    when
        The condition that starts it, such as ``"I >= 0.01"``.
    until
        The condition that lifts it. By default, that `when` no longer holds.
    level
        As in `Schedule`.
    min_days
        The least time between two switches.

    Examples
    --------
    >>> run = epiplan.simulate("lockdown", epiplan.Threshold("I > 0.05", until="I < 0.01"))
    >>> run.peak_infected < run.scenarios["no_policy"].peak_infected
    True
    """

    when: str
    until: str | None = None
    level: Level = "strictest"
    min_days: float = 1.0

    def controller(self, system: System) -> Controller:
        """Start a run of the simulator. `simulate` calls this.

        Parameters
        ----------
        system
            The compiled model that the run is on.

        Returns
        -------
        callable
            Gives the controls from a moment on.
        """
        conditions = (self.when, f"not ({self.when})" if self.until is None else self.until)
        for key, text in zip(("when", "until"), conditions, strict=True):
            check_expression(key, text, known_names(system.model))
        check("min_days", self.min_days, Annotated[float, Within(0.01)])
        levels = (system.numbers.default, control_values(system, self.level))
        active, free_from = False, 0.0

        def decide(now: Moment) -> Stretch:
            nonlocal active, free_from
            if now.triggered:
                active, free_from = not active, now.time + self.min_days / system.model.days_per_unit
            times, values = np.array([now.time]), levels[active][None]
            if now.time < free_from:
                return Stretch(times, values, until=free_from)
            return Stretch(times, values, watch=conditions[active])

        return decide


def as_policy(policy: Policy | Level | None) -> Policy:
    """Accept None for no policy and a level for a constant one."""
    if policy is None:
        return NO_POLICY
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, _Number | Mapping | str):
        return Schedule({0.0: policy})
    raise InputError(f"A {type(policy).__name__} is not a policy. Give a level, a Schedule or a Threshold.")
