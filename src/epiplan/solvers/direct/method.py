"""The direct method as a `Method`."""

from collections.abc import Mapping

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.schema import Model
from epiplan.report.content import Account
from epiplan.report.figures import LOSS, Figures, figure
from epiplan.solvers.base import Answer, Method, SolveOptions
from epiplan.solvers.direct import report
from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.saving import path_arrays, restore_path


class DirectFigures(Figures):
    """What the direct method adds to a result."""

    local_optima: list[float] = figure("Losses of the local optima found", LOSS)
    """The loss of each local optimum that the direct method found, the least first, in the model's ``loss_unit``."""


class Direct(Method[Optimum]):
    """The best path from one starting point."""

    def solve(self, system: System, options: SolveOptions) -> Answer[Optimum]:
        return as_answer(system, optimise(system, options))

    def describe(self, system: System, options: SolveOptions, answer: Answer[Optimum]) -> Account:
        return report.describe(system.model, options, answer.found)

    def restore(self, model: Model, arrays: Mapping[str, Floats]) -> Policy:
        return restore_path(model, arrays)


def as_answer(system: System, best: Optimum) -> Answer[Optimum]:
    """Return an optimum in the form that all methods share."""
    figures = DirectFigures(system.model.loss_unit, local_optima=list(best.local_optima))
    return Answer(
        "direct", best.policy, best.costs, best.error, best, figures, path_arrays(best.policy), report.warnings(best)
    )


METHOD = Direct()
