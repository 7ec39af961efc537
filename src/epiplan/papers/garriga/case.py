"""One parameter setting of the two-phase problem, and the paper's measures along its paths."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.arguments import Parameters
from epiplan.solvers.hjb.solver import Solved, solve_feedback
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory, peak

Calibration = Literal["appendix", "printed", "fitted"]

WEEKS, MONTH = 156, 52 / 12
TABLE_WEEKS = (1, 4, 25, 50)
# The key of a vaccine's value in each of those weeks.
VALUE_WEEKS = {f"vaccine_week_{week}": week for week in TABLE_WEEKS}
_MODELS = {"appendix": "vaccine-appendix", "printed": "vaccine", "fitted": "vaccine-fitted"}
_INTERVALS = 128
# With fewer deaths averted than this share of the population, a cost for each is not meaningful.
_FEWEST_AVERTED = 1e-5


@dataclass(frozen=True, eq=False)
class Case:
    """The rule of both phases for one model."""

    system: System
    solved: Solved

    @property
    def model(self) -> Model:
        """The model with this case's parameters."""
        return self.system.model

    def parameter(self, name: str) -> float:
        """Return the value of a parameter."""
        return self.model.parameters[name].value

    @cached_property
    def uncontrolled(self) -> Trajectory:
        """The epidemic with neither restrictions nor vaccination."""
        return run(self.system, span=WEEKS, arrivals={"vaccine": math.inf})

    @cached_property
    def waiting(self) -> Trajectory:
        """The best path while neither the vaccine nor a recurrence has come."""
        return run(self.system, self.solved.rule, span=WEEKS, arrivals=dict.fromkeys(self.model.events, math.inf))

    def course(self, arrival_week: float = 50) -> "Course":
        """Follow the rule, with the vaccine arriving in a given week."""
        return Course(self, run(self.system, self.solved.rule, span=WEEKS, arrivals={"vaccine": float(arrival_week)}))

    def vaccine_value(self, weeks: ArrayLike) -> Floats:
        """Return the gap between the two phases' values along `waiting`, in trillions of dollars."""
        path, rule = self.waiting, self.solved.rule
        state = {name: np.interp(weeks, path.times, path.values(name)[0]) for name in rule.states}  # type: ignore[arg-type]
        gap = np.maximum(rule.value(state) - rule.value(state, vaccine=1), 0.0)
        per_util = (1 - self.parameter("consumption_floor")) * self.parameter("output_per_head")
        return np.asarray(gap * per_util * self.parameter("population") / 1e12)

    def vaccine_values(self) -> dict[str, float]:
        """Return `vaccine_value` in the weeks of the paper's tables."""
        return dict(zip(VALUE_WEEKS, self.vaccine_value(TABLE_WEEKS).round(3).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Course:
    """The best path for one arrival of the vaccine, against the uncontrolled epidemic."""

    case: Case
    path: Trajectory

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The measures of section 2.2 on each day."""
        path, free, weeks = self.path, self.case.uncontrolled, self.path.times
        shown = {"employment": "employment", "vaccination": "vaccination", "susceptible": "S", "infected": "I"}
        shown |= {"reproduction": "reproduction * employment**2 * S", "output": "production"}
        lost, deaths = path.totals["output_lost"], path.totals["deaths"]
        month_ago = np.maximum(weeks - MONTH, 0.0)
        unchecked = [np.interp(weeks, free.times, each) for each in (*free.values("S", "I"), free.totals["deaths"])]
        averted = unchecked[2] - deaths
        dollars = lost * self.case.parameter("output_per_head") / 1e6
        columns = {
            "week": weeks,
            **dict(zip(shown, path.values(*shown.values()), strict=True)),
            "monthly_output": 1 - _ratio(lost - np.interp(month_ago, weeks, lost), weeks - month_ago),
            "average_output": 1 - _ratio(lost, weeks),
            "deaths": deaths,
            "susceptible_no_policy": unchecked[0],
            "infected_no_policy": unchecked[1],
            "deaths_averted": averted,
            "relative_deaths": _ratio(deaths, unchecked[2]),
            "cost_per_death_averted": _ratio(dollars, np.where(averted > _FEWEST_AVERTED, averted, 0.0)),
        }
        return pd.DataFrame(columns)

    def figures(self) -> dict[str, float]:
        """Return the figures of the paper's tables. One that does not exist on this path is NaN."""
        frame, weeks, end = self.frame, self.path.times, self.path.restricted()[1]
        first, last = frame[weeks < 1].mean(), frame.iloc[-1]
        week, height = peak(weeks, frame["infected"].to_numpy())
        found = {
            "first_employment": first["employment"],
            "first_reproduction": first["reproduction"],
            "peak_infected": height,
            "peak_week": week,
            "trough_week": weeks[np.argmin(frame["output"].to_numpy())],
            "end_week": (end or 0.0) / 7,
            "output_loss_1_year": 1 - np.interp(52, weeks, frame["average_output"]),
            "output_loss_3_years": 1 - last["average_output"],
            **{key: last[key] for key in ("deaths_averted", "relative_deaths", "cost_per_death_averted")},
        }
        return {key: float(value) for key, value in found.items()}

    def outcomes(self) -> dict[str, float]:
        """Return every figure of the paper's four tables."""
        return self.figures() | self.case.vaccine_values()


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0))


def calibrated(calibration: str, parameters: Parameters = None) -> Model:
    """Return the model of a calibration, with some parameters changed."""
    return load_model(_MODELS[calibration], parameters)


def solve_case(
    calibration: str,
    parameters: Parameters = None,
    *,
    repeats: bool = False,
    tolerance: float | None = None,
    **changes: float,
) -> Case:
    """Solve both phases. With `repeats`, a recurrence can come again and again. Recent cases are remembered."""
    model = calibrated(calibration, {**(parameters or {}), **changes})
    if model.parameters["vaccine_rate"].value == 0:
        raise InputError("vaccine_rate cannot be 0 here, or Phase II never comes. Give a tiny rate, such as 1e-6.")
    values = tuple((name, entry.value) for name, entry in model.parameters.items())
    return _solve(calibration, values, repeats, tolerance)


@lru_cache(maxsize=48)
def _solve(calibration: str, parameters: tuple[tuple[str, float], ...], repeats: bool, tolerance: float | None) -> Case:
    model = calibrated(calibration, dict(parameters))
    if repeats:
        model = model.replace(events={"recurrence": model.events["recurrence"].model_copy(update={"repeats": True})})
    system = System(model)
    return Case(system, solve_feedback(system, tolerance, least_intervals=_INTERVALS))
