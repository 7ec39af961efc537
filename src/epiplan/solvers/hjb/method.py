"""The feedback method as a `Method`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.model.schema import Model
from epiplan.report.content import Account
from epiplan.report.figures import LOSS, Figures, figure
from epiplan.solvers.base import TOLERANCE, Answer, Method, NotApplicableError, SolveOptions
from epiplan.solvers.constants import better_constant, held
from epiplan.solvers.hjb import report
from epiplan.solvers.hjb.grid import Grid
from epiplan.solvers.hjb.phases import is_sampled, list_phases
from epiplan.solvers.hjb.reduction import Reduction
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.hjb.solver import Solved, solve_feedback
from epiplan.solvers.limits import Gauges, gather_limits
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import Policy

# A rule that holds one level differs from that constant by up to this share of the loss.
_TIE = 1e-6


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
        solved, costs, error = _checked(system, options.get("tolerance"))
        value, weights = solved.rule.initial_value, np.array(list(solved.reduction.weights.values()))
        figures = HjbFigures(
            system.model.loss_unit, grid_value=value, residual=solved.residual, nodes=int(solved.values.size)
        )
        arrays = {"value": solved.values, **{f"value_axis_{k}": axis for k, axis in enumerate(solved.grid.axes)}}
        arrays |= {"value_weights": weights} if (weights != 1).any() else {}
        answer = Answer("hjb", solved.rule, costs, error, solved, figures, arrays)
        constant = better_constant(system, Gauges(system, limits), answer.loss - _TIE * abs(answer.loss))
        if constant is None:
            return answer
        if constant.loss < answer.loss - error - TOLERANCE * abs(answer.loss):
            raise ConvergenceError(
                f"The hjb method's rule has a loss of {answer.loss:.6g}, and a constant policy one of "
                f"{constant.loss:.6g} {system.model.loss_unit}. Try a smaller --tolerance or --method direct."
            )
        return replace(
            answer,
            policy=constant.policy,
            costs=constant.costs,
            arrays={**arrays, "constant": constant.policy.values[0]},
            warnings=("From this start a constant policy does slightly better than the rule, so it is shown instead.",),
        )

    def describe(self, system: System, options: SolveOptions, answer: Answer[Solved]) -> Account:
        return report.describe(answer.found, answer.error)

    def restore(self, model: Model, arrays: Mapping[str, Floats]) -> Policy:
        return held(System(model), arrays["constant"]) if "constant" in arrays else restore_rule(model, arrays)


def restore_rule(model: Model, arrays: Mapping[str, Floats]) -> Feedback:
    """Rebuild the rule from an answer's arrays."""
    reduction = Reduction(System(model), list(arrays.get("value_weights", ())))
    grid = Grid(tuple(arrays[f"value_axis_{axis}"] for axis in range(3)))
    return Feedback(reduction, list_phases(reduction), grid, arrays["value"])


def _checked(system: System, tolerance: float | None) -> tuple[Solved, dict[str, float], float]:
    """Return a rule with its costs from the shared simulator, and an error that is within any tolerance."""
    for aim in (tolerance, tolerance and tolerance / 3):
        solved = solve_feedback(system, aim)
        costs = expected_costs(system, solved.rule)
        # Sampled arrivals make any two simulations differ by chance, so the value function is the better check then.
        loss, second = sum(costs.values()), solved.rule.initial_value if is_sampled(solved.phases) else solved.loss
        error = solved.error + abs(loss - second)
        if tolerance is None or error <= tolerance * solved.size:
            return solved, costs, error
    raise ConvergenceError(
        f"The hjb method reached a relative error of {error / solved.size:.2g}, not {tolerance:g}: two simulations of "
        "its rule differ by too much. Try a larger --tolerance or --method direct."
    )


METHOD = Hjb()
