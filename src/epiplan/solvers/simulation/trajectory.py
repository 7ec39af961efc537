"""One simulated path, and the figures that are read off it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.expressions import evaluate
from epiplan.model.structure import outcomes
from epiplan.model.undefined import require_defined

# A restriction counts as in force above this share of its strictest level.
IN_FORCE = 0.02


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A path sampled on a regular grid and at every switch, in the model's time unit.

    Row k holds the state just after any jump at ``times[k]``, and the controls from then to the next row.
    `totals` are the running, undiscounted integrals of ``deaths`` and the other outcomes that are rates. `costs` are
    discounted and cover the whole horizon, which may be longer than the path.
    """

    system: System
    times: Floats
    states: Floats
    controls: Floats
    flags: Floats
    totals: Mapping[str, Floats]
    costs: Mapping[str, float]
    event_times: Mapping[str, float]

    @property
    def loss(self) -> float:
        """The discounted sum of all costs."""
        return float(sum(self.costs.values()))

    @property
    def days(self) -> Floats:
        """`times` in days."""
        return self.times * self.system.model.days_per_unit

    def values(self, *expressions: str) -> Floats:
        """Evaluate expressions of the model along the path, one row for each."""
        inputs = self.system.pack(self.states, self.controls, self.times, self.flags)
        values = self.system.kernel(expressions)(inputs)
        if np.isnan(values).any():
            self.system.require_defined(expressions, inputs)
        return values.T

    def integral(self, expression: str) -> Floats:
        """Return the running integral of one of the ``totals`` that the run was given."""
        return self.totals[f"({expression})"]

    def outcomes(self) -> dict[str, Floats]:
        """Return each of the model's outcomes along the path."""
        found = outcomes(self.system.model)
        return dict(zip(found, self.values(*found.values()), strict=True)) if found else {}

    def peak(self, values: Floats) -> tuple[float, float]:
        """Return the day and height of the maximum of values along the path. At a switch it may be a corner."""
        top = int(np.argmax(values))
        if self.system.model.time_step or np.ptp(self.controls[max(top - 2, 0) : top + 2], axis=0).any():
            return float(self.days[top]), float(values[top])
        return peak(self.days, values)

    def strictness(self) -> Floats:
        """Return the tightest restriction at each time, from 0 (no policy) to 1 (the strictest level)."""
        numbers = self.system.numbers
        reach = np.abs(numbers.strictest - numbers.default)
        counted = np.array([control.restriction for control in self.system.model.controls.values()], dtype=bool)
        counted &= reach > 0
        shares = np.abs(self.controls - numbers.default)[:, counted] / reach[counted]
        return np.asarray(shares.max(axis=1, initial=0.0))

    def restricted(self) -> tuple[float | None, float | None, float]:
        """Return the day when restrictions first start, the day when they last end, and the days in force."""
        rows = np.flatnonzero(self.strictness()[:-1] > IN_FORCE)
        if not len(rows):
            return None, None, 0.0
        days = self.days
        return float(days[rows[0]]), float(days[rows[-1] + 1]), float(np.diff(days)[rows].sum())


def peak(times: Floats, values: Floats) -> tuple[float, float]:
    """Return the time and height of the maximum, refined by a parabola where the curve is smooth there."""
    top = int(np.argmax(values))
    if 1 < top < len(values) - 2:
        near = slice(top - 2, top + 3)
        gaps, bends = np.diff(times[near]), np.diff(values[near], 2)
        if np.ptp(gaps) < 1e-6 * gaps[0] and np.ptp(bends) < -0.5 * bends[1]:
            slope = (values[top + 1] - values[top - 1]) / 2
            shift = -slope / bends[1]
            return float(times[top] + shift * gaps[0]), float(values[top] + slope * shift / 2)
    return float(times[top]), float(values[top])


def measures(system: System, costs: Mapping[str, float]) -> dict[str, float]:
    """Return the model's own summary measures, given the discounted total of each cost."""
    model = system.model
    known = {name: entry.value for name, entry in model.parameters.items()} | dict(costs)
    values = {name: np.float64(value) for name, value in (known | {"loss": sum(costs.values())}).items()}
    for name, measure in model.measures.items():
        # A plain ratio may be 0 / 0 under one policy, and is then reported as missing.
        if re.search(r"\b(min|max|clip)\s*\(", measure.value):
            require_defined(model, [measure.value], values, f"measures.{name}")
    return {name: float(evaluate(measure.value, values)) for name, measure in model.measures.items()}
