"""Every plan under every case, and how much each loses against the best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiplan.arrays import Floats
from epiplan.model.schema import Model
from epiplan.solvers.base import Answer
from epiplan.solvers.registry import METHODS
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.stress.result import RELATIVE, StressFigures


@dataclass(frozen=True, eq=False)
class Trial:
    """The plan made by `method` for the case `planned`, lived under `case`. `broken` has the limits that it exceeds."""

    method: str
    planned: str
    case: str
    answer: Answer[Any]
    path: Trajectory
    figures: Scenario
    broken: tuple[str, ...]

    @property
    def plan(self) -> str:
        """The plan's name."""
        return f"{METHODS[self.method].policy} for {self.planned}"

    @property
    def loss(self) -> float:
        """The expected loss."""
        return self.figures.loss


class Regrets:
    """Trials in rows by plan and columns by case, each set against the best plan of its kind that keeps the limits."""

    def __init__(self, models: Mapping[str, Model], trials: Sequence[Trial]) -> None:
        self.models, self.cases, self.trials = models, list(models), trials
        self.rows = [trials[first : first + len(models)] for first in range(0, len(trials), len(models))]
        self.plans = [row[0].plan for row in self.rows]
        self.own = {(trial.method, trial.case): trial for trial in trials if trial.planned == trial.case}
        self.best = dict(self.own)
        for trial in trials:
            if not trial.broken and trial.loss < self.best[trial.method, trial.case].loss:
                self.best[trial.method, trial.case] = trial
        self.loss = np.array([[trial.loss for trial in row] for row in self.rows])
        least = np.array([[self.best[trial.method, trial.case].loss for trial in row] for row in self.rows])
        self.regret = self.loss - least
        with np.errstate(all="ignore"):
            self.relative = np.where(self.regret == 0, 0.0, self.regret / np.abs(least))
        self.loss_units = [model.loss_unit for model in models.values()]
        alike = len(set(self.loss_units)) == 1
        # Regrets in different units can be ranked only as shares.
        self.ranked: Floats = self.regret if alike else self.relative
        self.unit = self.loss_units[0] if alike else RELATIVE
        # Across kinds of plan, the yardstick is the best of any kind.
        floor = least.min(axis=0)
        with np.errstate(all="ignore"):
            self.worst = np.nan_to_num((self.loss - floor) / (1 if alike else np.abs(floor)), posinf=np.inf).max(axis=1)
        breaches = [sum(bool(trial.broken) for trial in row) for row in self.rows]
        self.safest = int(np.lexsort((self.worst, breaches))[0])

    def figures(self) -> StressFigures:
        """Return the figures of the result."""
        return StressFigures(
            self.unit if self.unit != RELATIVE else "the loss unit of each case",
            {"worst_regret": self.unit},
            cases=self.cases,
            plans=self.plans,
            planned_loss=[self.own[row[0].method, row[0].planned].loss for row in self.rows],
            loss=self.loss.tolist(),
            regret=self.regret.tolist(),
            relative_regret=self.relative.tolist(),
            deaths=[[trial.figures.summary.get("deaths") for trial in row] for row in self.rows],
            safest=self.plans[self.safest],
            worst_regret=float(self.ranked.max()),
        )
