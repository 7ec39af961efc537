"""One run of a sweep. It depends on its own parameter values and on no other run."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError, InputError
from epiplan.parallel import one_blas_thread
from epiplan.solvers.hjb.reduction import NotApplicableError, Reduction
from epiplan.solvers.limits import gather_limits
from epiplan.solvers.simulation.expectation import expected_costs, random_events
from epiplan.solvers.simulation.policies import NO_POLICY, as_policy
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.methods import Answer, Request
from epiplan.studies.paths import cautions
from epiplan.studies.paths.report import Figures, path_figures
from epiplan.studies.solve.run import Method, find
from epiplan.studies.sweep.points.task import Column, Record, Task

# Figures that say nothing about a path with no policy.
_OF_POLICY = ("start", "end", "restriction_days")
# Half of the 0.1% within which "auto" is to agree with the direct method.
_RULE_ERROR = 5e-4
# All of it where a random event makes the direct method plan a branch for each arrival, which is far slower.
_BRANCHING_ERROR = 1e-3
# With more states or a finer tolerance than these, a grid takes longer than the direct method.
_RULE_STATES, _FINEST_RULE = 2, 1e-4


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
            # Numba wraps a Ctrl-C that arrives during compiled code in a SystemError.
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            return Record("crashed", f"{type(error).__name__}: {error}")

    def _simulate(self, system: System) -> Record:
        path = run(system, self._policy, span=self._span, arrivals=self._task.arrivals)
        figures = path_figures(path)
        if self._task.policy is not None:
            _compare(figures, path_figures(self._uncontrolled(path)))
        return _record("simulate", figures, ())

    def _solve(self, system: System) -> Record:
        method = cast(Method, self._task.method)
        answer = _quickest(system, self._request) if method == "auto" else find(system, method, self._request)
        path = run(system, answer.policy, span=self._span, arrivals=self._task.arrivals)
        figures = path_figures(path, answer.costs)
        expected = expected_costs(system, NO_POLICY) if random_events(system) or self._task.arrivals else None
        _compare(figures, path_figures(self._uncontrolled(path), expected))
        figures.add("error_estimate", "Numerical error of the loss", answer.error, system.model.loss_unit)
        return _record(answer.method, figures, (*answer.warnings, *cautions.fade_out(path), *cautions.far_future(path)))

    def _uncontrolled(self, path: Trajectory) -> Trajectory:
        return run(path.system, span=path.times[-1], arrivals=self._task.arrivals)


def _quickest(system: System, request: Request) -> Answer:
    """Keep one answer: by hjb where its grid is small and its error is too, and otherwise by the direct method."""
    events = [system.model.events[name] for name in random_events(system)]
    if len(events) > 1 or any(event.repeats or event.after for event in events):
        with suppress(NotApplicableError):
            return find(system, "hjb", request)
    usual = _BRANCHING_ERROR if events else _RULE_ERROR
    allowed, rule = usual if request.tolerance is None else request.tolerance, None
    with suppress(EpiplanError):
        if allowed >= _FINEST_RULE and len(Reduction(system).states) <= _RULE_STATES:
            for tolerance in dict.fromkeys((request.tolerance, allowed)):
                rule = find(system, "hjb", replace(request, tolerance=tolerance))
                if rule.error <= allowed * abs(sum(rule.costs.values())):
                    return rule
    try:
        return find(system, "direct", request)
    except ConvergenceError:
        if rule is None:
            raise
    doubt = f"The error of this hjb answer may exceed {100 * allowed:g}%, and the direct method did not converge."
    return replace(rule, warnings=(*rule.warnings, doubt))


def _compare(figures: Figures, nothing: Figures) -> None:
    for key, value in nothing.values.items():
        if key not in _OF_POLICY:
            figures.add(f"{key}_no_policy", f"{nothing.labels[key]}, with no policy", value, nothing.units[key])


def _record(method: str, figures: Figures, warnings: Sequence[str]) -> Record:
    values = tuple(float(v) if v is not None and math.isfinite(v) else None for v in figures.values.values())
    columns = tuple(Column(key, figures.labels[key], figures.units[key]) for key in figures.values)
    return Record("ok", " ".join(warnings), method, values, columns)
