"""One run of a sweep. It depends on its own parameter values and on no other run."""

import math
from collections.abc import Sequence

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.parallel import one_blas_thread
from epiplan.report.figures import Figures, joined, only, rows, undeclared
from epiplan.solvers.auto.quickest import quickest
from epiplan.solvers.base import method_named
from epiplan.solvers.limits import gather_limits
from epiplan.solvers.registry import AUTO
from epiplan.solvers.simulation.expectation import expected_costs, random_events
from epiplan.solvers.simulation.outcomes import OF_POLICY, summarise
from epiplan.solvers.simulation.policies import NO_POLICY, as_policy
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.equilibrium.checks_report import warnings
from epiplan.studies.equilibrium.result import TITLES, EquilibriumFigures
from epiplan.studies.equilibrium.run import examine
from epiplan.studies.paths.sentences import policy_warnings
from epiplan.studies.solve.result import SolveFigures
from epiplan.studies.sweep.points.task import EQUILIBRIUM, SIMULATE, Column, Record, Task


class Runner:
    """Turns the values of the varied parameters into a `Record`, whatever goes wrong."""

    def __init__(self, task: Task) -> None:
        self._task, self._policy = task, as_policy(task.policy)
        self._span = task.days and task.days / task.model.days_per_unit
        # Limits that the model cannot have are refused once, and not at every point.
        gather_limits(task.model, task.options)

    def __call__(self, values: Sequence[float]) -> Record:
        try:
            system = System(self._task.model.with_parameters(dict(zip(self._task.names, values, strict=True))))
            with one_blas_thread():
                return {SIMULATE: self._simulate, EQUILIBRIUM: self._equilibrium}.get(self._task.method, self._solve)(
                    system
                )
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
        nothing = Figures() if self._task.policy is None else self._uncontrolled(path)
        return _record(SIMULATE, joined(summarise(path), nothing), ())

    def _solve(self, system: System) -> Record:
        task = self._task
        answer = (quickest if task.method == AUTO else method_named(task.method).solve)(system, task.options)
        path = run(system, answer.policy, span=self._span, arrivals=task.arrivals)
        expected = expected_costs(system, NO_POLICY) if random_events(system) or task.arrivals else None
        error = SolveFigures(system.model.loss_unit, error_estimate=answer.error)
        figures = joined(summarise(path, answer.costs), self._uncontrolled(path, expected), error)
        return _record(answer.method, figures, (*answer.cautions(task.options), *policy_warnings(path)))

    def _equilibrium(self, system: System) -> Record:
        found = examine(system, self._task.arrivals, self._task.days)
        own = found.scenarios["equilibrium"]
        # Every run has the same columns, whatever it could not work out.
        others = [
            (f"{key}_{name}", f"{label}, {title.lower()}", found.scenarios.get(name, Figures()).summary.get(key), unit)
            for name, title in list(TITLES.items())[1:]
            for key, label, _, unit in rows(only(own, ("loss", "deaths", "output_lost", "peak_infected")))
        ]
        names = ("voluntary_share", "private_cost", "social_cost", "deviation_gain", "error_estimate")
        single = EquilibriumFigures(system.model.loss_unit, **{n: found.figures.summary.get(n) for n in names})
        return _record(EQUILIBRIUM, joined(own, undeclared(others), single), warnings(found))

    def _uncontrolled(self, path: Trajectory, costs: dict[str, float] | None = None) -> Figures:
        nothing = summarise(run(path.system, span=path.times[-1], arrivals=self._task.arrivals), costs)
        return undeclared(
            (f"{name}_no_policy", f"{label}, with no policy", value, unit)
            for name, label, value, unit in rows(nothing)
            if name not in OF_POLICY
        )


def _record(method: str, figures: Figures, notes: Sequence[str]) -> Record:
    values = tuple(float(v) if v is not None and math.isfinite(v) else None for v in figures.summary.values())
    columns = tuple(Column(name, label, unit or "") for name, label, _, unit in rows(figures))
    return Record("ok", " ".join(notes), method, values, columns)
