"""One parameter setting of the planner's problem, solved by both methods."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.arguments import Parameters
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PEOPLE
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.hjb.solver import Solved, solve_feedback
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory, measures
from epiplan.studies.paths.report import path_table

FOR_EVER, ONE_YEAR = "share of output, for ever", "share of one year's output"
_INTERVALS = 256
# The split of the loss into output and lives converges only as the square root of the loss itself.
_PATH_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Case:
    """The global rule, the path that it steers, the best daily path near that one, and no policy."""

    system: System
    solved: Solved

    @property
    def model(self) -> Model:
        """The model with this case's parameters."""
        return self.system.model

    @cached_property
    def steered(self) -> Trajectory:
        """The path under the feedback rule."""
        return run(self.system, self.solved.rule)

    @cached_property
    def best(self) -> Trajectory:
        """The direct method's path from the rule's as a start, or the rule's own if that is no worse."""
        guess = Steps(self.system.controls, self.steered.days, self.steered.controls)
        with suppress(ConvergenceError):
            found = optimise(self.system, {"tolerance": _PATH_TOLERANCE}, guesses=[guess], search=False)
            if found.loss < self.steered.loss:
                return run(self.system, found.policy)
        return self.steered

    @cached_property
    def uncontrolled(self) -> Trajectory:
        """The path with no lockdown."""
        return run(self.system, span=self.best.times[-1])

    def losses(self) -> dict[str, float]:
        """Return the three columns of Table 2."""
        nothing = measures(self.system, self.uncontrolled.costs)["welfare_loss"]
        return measures(self.system, self.best.costs) | {"welfare_loss_no_policy": nothing}

    def tables(self, name: str, days: float | None = None) -> dict[str, Table]:
        """Tabulate both paths, as `name` and ``name_no_policy``, by default until the lockdown is well over."""
        days = days or max(200.0, 1.15 * (self.best.restricted()[1] or 0.0))
        tables = {}
        for suffix, title, path in (("", "Best policy", self.best), ("_no_policy", "No policy", self.uncontrolled)):
            table = path_table(title, path)
            frame = table.frame.assign(locked_down=path.values("locked_down")[0]).drop(columns="output_lost")
            units = {**table.units, "locked_down": PEOPLE}
            tables[name + suffix] = replace(table, frame=frame[np.asarray(path.days <= days)], units=units)
        return tables


def solve_case(parameters: Parameters = None, **changes: float) -> Case:
    """Solve the model with some parameters changed. Recent cases are remembered."""
    model = load_model("lockdown", {**(parameters or {}), **changes})
    return _solve(tuple((name, entry.value) for name, entry in model.parameters.items()))


@lru_cache(maxsize=32)
def _solve(parameters: tuple[tuple[str, float], ...]) -> Case:
    system = System(load_model("lockdown", dict(parameters)))
    return Case(system, solve_feedback(system, least_intervals=_INTERVALS))


def panels(name: str, prefix: str = "") -> tuple[Chart, ...]:
    """Return the three panels of the paper's time paths, for the tables of `Case.tables`."""

    def title(words: str) -> str:
        return f"{prefix}, {words}" if prefix else words.capitalize()

    def both(column: str) -> tuple[Line, ...]:
        return Line(name, "time", column, "Best policy"), Line(f"{name}_no_policy", "time", column, "No policy")

    lockdown = (
        Line(name, "time", "locked_down", "Kept from work"),
        Line(name, "time", "lockdown", "Lockdown rate", "dashed", 0),
    )
    return (
        Chart(title("the lockdown"), "Lockdown", lockdown),
        Chart(title("the infected"), "Infected", both("infected")),
        Chart(title("the dead"), "Dead", both("deaths")),
    )
