"""One run of a sweep. It depends on its own parameter values and on no other run."""

import math
from collections.abc import Sequence

from epiplan.analysis import cautions
from epiplan.analysis.methods import Answer, Request
from epiplan.analysis.presenting import Figures, path_figures
from epiplan.analysis.solving import find
from epiplan.analysis.sweeps.task import Column, Record, Task, crashed
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.solvers.direct.limits import gather_limits
from epiplan.solvers.expectation import expected_costs, random_events
from epiplan.solvers.policies import NO_POLICY, as_policy
from epiplan.solvers.simulation import run
from epiplan.solvers.threads import one_blas_thread
from epiplan.solvers.trajectory import Trajectory

# Figures that say nothing about a path with no policy.
_OF_POLICY = ("start", "end", "restriction_days")


class Runner:
    """Turns the values of the varied parameters into a `Record`, whatever goes wrong."""

    def __init__(self, task: Task) -> None:
        self._task, self._policy = task, as_policy(task.policy)
        self._span = task.days and task.days / task.model.days_per_unit
        limits = gather_limits(task.model, task.limits, task.icu_limit, task.output_budget)
        self._request = Request(limits, task.change_every, task.max_days, task.tolerance, task.arrivals)

    def __call__(self, values: Sequence[float]) -> Record:
        try:
            system = System(self._task.model.with_parameters(dict(zip(self._task.names, values, strict=True))))
            with one_blas_thread():
                return self._simulate(system) if self._task.method == "simulate" else self._solve(system)
        except InputError as error:
            return Record("invalid", str(error))
        except ConvergenceError as error:
            return Record("not converged", str(error))
        except Exception as error:
            return crashed(f"{type(error).__name__}: {error}")

    def _simulate(self, system: System) -> Record:
        path = run(system, self._policy, span=self._span, arrivals=self._task.arrivals)
        figures = path_figures(path)
        if self._task.policy is not None:
            _compare(figures, path_figures(self._uncontrolled(path)))
        return _record("simulate", figures, ())

    def _solve(self, system: System) -> Record:
        answer = self._best(system)
        path = run(system, answer.policy, span=self._span, arrivals=self._task.arrivals)
        figures = path_figures(path, answer.costs)
        expected = expected_costs(system, NO_POLICY) if random_events(system) or self._task.arrivals else None
        _compare(figures, path_figures(self._uncontrolled(path), expected))
        figures.add("error_estimate", "Numerical error of the loss", answer.error, system.model.loss_unit)
        return _record(answer.method, figures, (*answer.warnings, *cautions.fade_out(path)))

    def _best(self, system: System) -> Answer:
        method = self._task.method
        return find(system, "direct" if method == "auto" else method, self._request)  # type: ignore[arg-type]

    def _uncontrolled(self, path: Trajectory) -> Trajectory:
        return run(path.system, span=path.times[-1], arrivals=self._task.arrivals)


def _compare(figures: Figures, nothing: Figures) -> None:
    for key, value in nothing.values.items():
        if key not in _OF_POLICY:
            figures.add(f"{key}_no_policy", f"{nothing.labels[key]}, with no policy", value, nothing.units[key])


def _record(method: str, figures: Figures, warnings: Sequence[str]) -> Record:
    values = tuple(float(v) if v is not None and math.isfinite(v) else None for v in figures.values.values())
    columns = tuple(Column(key, figures.labels[key], figures.units[key]) for key in figures.values)
    return Record("ok", " ".join(warnings), method, values, columns)
