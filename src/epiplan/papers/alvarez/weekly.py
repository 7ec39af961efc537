"""The planner's problem in Euler steps of a week, which is how the paper says that it cuts up time."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from epiplan.arrays import Floats
from epiplan.compile.system import WEIGHT, System
from epiplan.errors import ConvergenceError
from epiplan.papers.alvarez.case import Case
from epiplan.solvers.simulation.trajectory import measures

_WEEK = 7
# Four years outlast the longest lockdown of Table 2.
_DAYS = _WEEK * np.arange(209.0)


@dataclass(frozen=True)
class Weekly:
    """The best weekly path, and Table 2's columns for it. `strictness` is the lockdown as a part of the highest."""

    days: Floats
    strictness: Floats
    locked_down: Floats
    losses: dict[str, float]


class _Stepper:
    def __init__(self, system: System) -> None:
        self.system, self.size = system, len(system.states)
        rates = (*system.drift, f"({system.loss_rate}) * {WEIGHT}")
        self._drift, self._slopes = system.kernel(system.drift), system.jacobian(rates, (*system.states, "lockdown"))
        self._costs = system.kernel([f"{name} * {WEIGHT}" for name in system.model.costs])

    def inputs(self, lockdown: Floats) -> Floats:
        """Return the kernels' inputs at the start of each week."""
        rows = self.system.pack(np.tile(self.system.initial, (len(_DAYS), 1)), lockdown[:, None], _DAYS)
        for week in range(len(rows) - 1):
            rows[week + 1, : self.size] = rows[week, : self.size] + _WEEK * self._drift(rows[week])
        return rows

    def losses(self, lockdown: Floats) -> dict[str, float]:
        costs = _WEEK * self._costs(self.inputs(lockdown)).sum(axis=0)
        return measures(self.system, dict(zip(self.system.model.costs, costs, strict=True)))

    def loss_and_gradient(self, lockdown: Floats) -> tuple[float, Floats]:
        rows = self.inputs(lockdown)
        slopes = _WEEK * self._slopes(rows).reshape(len(rows), self.size + 1, self.size + 1)
        prices, gradient = np.append(np.zeros(self.size), 1.0), np.empty(len(rows))
        for week in reversed(range(len(rows))):
            effects = prices @ slopes[week]
            gradient[week] = effects[-1]
            prices[:-1] += effects[:-1]
        return _WEEK * float(self._costs(rows).sum()), gradient


def in_weekly_steps(case: Case) -> Weekly:
    """Solve a case again in weekly steps, from its best path in continuous time as a start."""
    system, stepper = case.system, _Stepper(case.system)
    start = np.interp(_DAYS, case.best.days, case.best.controls[:, 0], right=0.0)
    highest = float(system.numbers.upper[0])
    bounds = [(0.0, highest)] * len(start)
    found = minimize(stepper.loss_and_gradient, start, jac=True, bounds=bounds, options={"ftol": 1e-11, "gtol": 1e-7})
    if not found.success:
        raise ConvergenceError(f"The best lockdown in weekly steps was not found: {found.message}.")
    best = found.x
    losses = stepper.losses(best) | {"welfare_loss_no_policy": stepper.losses(0 * best)["welfare_loss"]}
    return Weekly(_DAYS, best / highest, system.kernel(["locked_down"])(stepper.inputs(best))[:, 0], losses)
