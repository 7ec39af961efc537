"""The feedback method as a `Method`."""

from collections.abc import Mapping

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.schema import Model
from epiplan.report.content import Account
from epiplan.report.figures import LOSS, Figures, figure
from epiplan.solvers.base import Answer, Method, NotApplicableError, SolveOptions
from epiplan.solvers.hjb import report
from epiplan.solvers.hjb.grid import Grid
from epiplan.solvers.hjb.phases import is_sampled, list_phases
from epiplan.solvers.hjb.reduction import Reduction
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.hjb.solver import Solved, solve_feedback
from epiplan.solvers.limits import gather_limits
from epiplan.solvers.simulation.expectation import expected_costs


class HjbFigures(Figures):
    """What the hjb method adds to a result."""

    grid_value: float = figure("Loss by the value function", LOSS)
    """The loss that the hjb grid itself gives at the initial state, in the model's ``loss_unit``."""
    residual: float = figure("Bellman residual", "times the largest value")
    """How far the grid's values are from solving the Bellman equation, relative to the largest."""
    nodes: int = figure("Grid nodes of all phases", "nodes")
    """The nodes of the finest grid, over all phases."""


class Hjb(Method[Solved]):
    """A rule for every state."""

    def solve(self, system: System, options: SolveOptions) -> Answer[Solved]:
        if (limits := gather_limits(system.model, options)).names:
            raise NotApplicableError("hjb", f"a rule cannot be held to {limits.describe(limits.names[0])}")
        if options.get("change_every") is not None:
            raise NotApplicableError("hjb", "a rule reacts every day, so it cannot keep to --change-every")
        solved = solve_feedback(system, options.get("tolerance"))
        costs, value = expected_costs(system, solved.rule), solved.rule.initial_value
        # Sampled arrivals make any two simulations differ by chance, so the value function is the better check then.
        error = solved.error + abs(sum(costs.values()) - (value if is_sampled(solved.phases) else solved.loss))
        figures = HjbFigures(
            system.model.loss_unit, grid_value=value, residual=solved.residual, nodes=int(solved.values.size)
        )
        arrays = {"value": solved.values, **{f"value_axis_{k}": axis for k, axis in enumerate(solved.grid.axes)}}
        return Answer("hjb", solved.rule, costs, error, solved, figures, arrays)

    def describe(self, system: System, options: SolveOptions, answer: Answer[Solved]) -> Account:
        return report.describe(answer.found, answer.error)

    def restore(self, model: Model, arrays: Mapping[str, Floats]) -> Feedback:
        reduction = Reduction(System(model))
        grid = Grid(tuple(arrays[f"value_axis_{axis}"] for axis in range(3)))
        return Feedback(reduction, list_phases(reduction), grid, arrays["value"])


METHOD = Hjb()
