"""The search of every window as a `Method`."""

from collections.abc import Mapping
from typing import TypedDict

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.schema import Model
from epiplan.report.content import Account
from epiplan.report.figures import DAY, LOSS, Figures, figure, joined
from epiplan.solvers.base import TOLERANCE, Answer, Method, SolveOptions
from epiplan.solvers.constants import better_constant
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.saving import path_arrays, restore_path
from epiplan.solvers.window import report
from epiplan.solvers.window.search import Window, best_window


class LocalMinimum(TypedDict):
    """A window that beats those around it."""

    start: int
    end: int
    loss: float


class WindowFigures(Figures):
    """What the window method adds to a result."""

    windows: int = figure("Windows tried", "windows")
    """The on/off lockdowns that were tried."""
    local_minima: list[LocalMinimum] = figure("Local minima", f"{DAY}; loss in {LOSS}")
    """Each window that beats those around it, the best first: its days from the start, and its loss."""


class OneWindow(Method[Window]):
    """The best single on/off lockdown."""

    def solve(self, system: System, options: SolveOptions) -> Answer[Window]:
        best = best_window(system, options)
        minima = [LocalMinimum(start=each.start, end=each.end, loss=each.loss) for each in best.minima]
        figures = joined(
            Scenario(start=best.start, end=best.end) if best.end > best.start else Scenario(),
            WindowFigures(system.model.loss_unit, windows=best.tried, local_minima=minima),
        )
        arrays, warnings = path_arrays(best.policy), tuple[str, ...]()
        if options.get("max_days") is None:
            constant = better_constant(system, best.windows.gauges, best.loss - TOLERANCE * abs(best.loss))
            warnings = (report.outdone(system.model, constant),) if constant else ()
        return Answer("window", best.policy, best.costs, best.error, best, figures, arrays, warnings)

    def describe(self, system: System, options: SolveOptions, answer: Answer[Window]) -> Account:
        return report.describe(system, options, answer.found)

    def restore(self, model: Model, arrays: Mapping[str, Floats]) -> Policy:
        return restore_path(model, arrays)


METHOD = OneWindow()
