"""One epidemic of the two-block model, with the indicators that the paper compares."""

import math
from typing import Annotated

import numpy as np

from epiplan.arguments import Within
from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.model.structure import with_role
from epiplan.papers.arguments import Parameters
from epiplan.report.figures import DAY, Figures, rows, undeclared
from epiplan.solvers.simulation.outcomes import summarise
from epiplan.solvers.simulation.policies import NO_POLICY, Steps
from epiplan.solvers.simulation.reproduction import untouched_state
from epiplan.solvers.simulation.simulator import run

SlowDays = Annotated[float, Within(0.5, 100)]

NORMAL = "share of normal"
_SAMPLES_A_DAY = 4


def two_block(parameters: Parameters, **changes: float) -> Model:
    """Return the paper's model with the user's parameters and then some changes."""
    return load_model("two-block", parameters).with_parameters(changes)


def sir_name(model: Model) -> str:
    """Return the paper's name for a calibration, such as SIR-7."""
    return f"SIR-{model.parameters['infectious_days'].value:g}"


def early_growth(system: System) -> float:
    """Return the rate at which infections grow while nobody is immune: the leading eigenvalue of their equations."""
    infected = with_role(system.model, "infected")
    slopes = system.jacobian([system.drift[system.states.index(name)] for name in infected], infected)
    matrix = slopes(system.pack(untouched_state(system))).reshape(len(infected), -1)
    return float(np.linalg.eigvals(matrix).real.max())


def doubling_days(growth: float) -> float | None:
    """Return the doubling time, or None if nothing grows."""
    return math.log(2) / growth if growth > 1e-12 else None


class Course:
    """A run to the horizon, unmitigated or with a lockdown from day ``window[0]`` to day ``window[1]``."""

    def __init__(self, model: Model, window: tuple[float, float] | None = None) -> None:
        self.system = System(model)
        policy = NO_POLICY if window is None else Steps(("lockdown",), np.array(window, float), np.array([[1.0], [0]]))
        self.path = run(self.system, policy, step=1 / _SAMPLES_A_DAY)
        self.outcomes = self.path.outcomes()

    def figures(self) -> Figures:
        """Return the indicators of the epidemic's speed and size."""
        usual, days = {row[0]: row for row in rows(summarise(self.path))}, self.path.days
        growth, infected = early_growth(self.system), self.outcomes["infected"]
        breach = _first_above(days, self.outcomes["icu"] - self.outcomes["icu_capacity"])
        top = int(np.argmax(infected))
        return undeclared(
            [
                ("growth_rate", "Early growth rate", growth, "per day"),
                ("doubling_days", "Doubling time", doubling_days(growth), "days"),
                *(usual[key] for key in ("peak_infected", "peak_day", "icu_peak", "deaths", "output_lost", "loss")),
                ("icu_breach_day", "Intensive care overflows", breach, DAY),
                ("end_day", "Infections back at the seed", _first_above(days[top:], infected[0] - infected[top:]), DAY),
                ("least_employment", "Lowest employment", float(1 - self.outcomes["output_lost"].max()), NORMAL),
            ]
        )


def _first_above(days: Floats, values: Floats) -> float | None:
    """Return the day on which the values first pass 0, between samples."""
    above = np.flatnonzero(values > 0)
    if not len(above):
        return None
    around = slice(max(above[0] - 1, 0), above[0] + 1)
    return float(np.interp(0.0, values[around], days[around]))
