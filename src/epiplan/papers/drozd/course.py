"""The course of an epidemic under measures that start at a given prevalence. Times are in weeks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.model.schema import Model
from epiplan.solvers.simulation.reproduction import reproduction_at
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory

_LONGEST_WEEKS = 5200


@dataclass(frozen=True)
class Measures:
    """Transmission as a multiple of the model's own, and new values for φ and τ where they change."""

    contact_scale: float = 1.0
    symptomatic_contact: float | None = None
    testing_rate: float | None = None

    def applied(self, model: Model) -> Model:
        """Return the model under these measures."""
        changes = {"symptomatic_contact": self.symptomatic_contact, "testing_rate": self.testing_rate}
        given = {name: value for name, value in changes.items() if value is not None}
        return model.with_parameters(given, transmission=self.contact_scale * model.parameters["transmission"].value)


def follow(model: Model, floor: float, trigger: float | None = None) -> Trajectory:
    """Simulate until infections reach `trigger`, or are falling and far below both `floor` and their peak."""
    events = {"vaccine": None, "triggered": {"when": "I >= trigger"}}
    plain = model.replace(costs=dict.fromkeys(model.costs), events=events, parameters={"trigger": trigger or 2.0})
    p = {name: entry.value for name, entry in model.parameters.items()}
    step = 1 / 7 / math.ceil((p["transmission"] + p["removal"] + p["testing_rate"]) / 2)
    system = System(plain)
    for weeks in (26, 104, 416, 1664, _LONGEST_WEEKS):
        path = run(system, span=weeks, step=step)
        infected = path.values("I")[0]
        faded = infected[-1] <= min(infected[-2], 1e-7 * infected.max(), floor / 2)
        if faded or path.event_times:
            return path
    raise ConvergenceError(
        "The epidemic has not faded after a century. Raise initial_infected or removal, or move R away from 1."
    )


def state_at(model: Model, trigger: float) -> tuple[float, dict[str, float]] | None:
    """Return the week and the state in which infections first reach `trigger`, or None if they never do."""
    path = follow(model, trigger, trigger)
    if not path.event_times:
        return None
    week = path.event_times["triggered"]
    state = dict(zip(model.compartments, path.states[np.searchsorted(path.times, week)].tolist(), strict=False))
    return week, {name: share for name, share in state.items() if name != "R"}


class _Curve:
    """Infections between the rows of a path."""

    def __init__(self, path: Trajectory) -> None:
        self._spline = CubicSpline(path.times, path.values("I")[0])
        self._ends = path.times[[0, -1]]

    def peak(self) -> tuple[float, float]:
        turns = self._spline.derivative().roots(extrapolate=False)
        week = max([0.0, *turns[np.isfinite(turns)]], key=self._spline)
        return float(week), float(self._spline(week))

    def above(self, level: float) -> Floats:
        """Return the first and last week of each spell above a level."""
        crossings = self._spline.solve(level, extrapolate=False)
        edges = np.union1d(self._ends, crossings[np.isfinite(crossings)])
        spells = np.column_stack([edges[:-1], edges[1:]])
        return np.asarray(spells[self._spline(spells.mean(axis=1)) > level])


class Course:
    """An epidemic under measures. Week 0 is when they start, or the model's start if there are none."""

    def __init__(self, model: Model, measures: Measures, trigger: float, safe: float) -> None:
        p = {name: entry.value for name, entry in model.parameters.items()}
        self.load = p["critical"] / p["icu_capacity"]
        self.fatality, self.earlier = p["fatality"], p["initial_recovered"]
        full = 1 / self.load if self.load else 1.0
        restricted = measures.applied(model)
        start = None if measures == Measures() else state_at(model, trigger)
        self.start_week = None if start is None else start[0]
        self.path = follow(model if start is None else restricted.with_initial(start[1]), min(safe, full))
        curve = _Curve(self.path)
        self.peak_week, self.peak = curve.peak()
        self.weeks_until_safe = float(curve.above(safe).max(initial=0.0))
        spells = [curve.above(full)]
        self.overflow_ends = float(spells[0].max()) if len(spells[0]) else None
        if start is not None and trigger > full:
            spells.append(np.minimum(_Curve(follow(model, full)).above(full), start[0]))
        self.weeks_over_capacity = float(np.diff(np.concatenate(spells)).sum())

    def figures(self) -> dict[str, float | None]:
        """Return the key figures."""
        system, ever = self.path.system, 1 - float(self.path.states[-1, 0])
        return {
            "start_week": self.start_week,
            "reproduction": float(reproduction_at(system, system.pack(system.initial))),
            "peak_infected": self.peak,
            "peak_week": self.peak_week,
            "patients_per_bed": self.peak * self.load,
            "weeks_over_capacity": self.weeks_over_capacity,
            "overflow_ends": self.overflow_ends,
            "weeks_until_safe": self.weeks_until_safe,
            "ever_infected": ever,
            "deaths": self.fatality * (ever - self.earlier),
        }
