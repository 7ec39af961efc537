"""`solve --method hjb`: a rule for every state."""

from epiplan.compile.system import System
from epiplan.report.text import number, quantity
from epiplan.results.result import Result
from epiplan.solvers.hjb.grid import Grid
from epiplan.solvers.hjb.phases import is_sampled, list_phases
from epiplan.solvers.hjb.reduction import NotApplicableError, Reduction
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.hjb.solver import Solved, solve_feedback
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.studies.methods import Answer, Request
from epiplan.studies.methods.maps import draw_maps
from epiplan.studies.paths.report import Figures


def answer(system: System, request: Request) -> Answer:
    """Solve for the feedback rule, and price it with the simulator that every method shares."""
    if request.limits.names:
        raise NotApplicableError(f"a rule cannot be held to {request.limits.describe(request.limits.names[0])}")
    if request.change_every is not None:
        raise NotApplicableError("a rule reacts every day, so it cannot keep to --change-every")
    solved = solve_feedback(system, request.tolerance)
    costs, unit = expected_costs(system, solved.rule), system.model.loss_unit
    loss, value = sum(costs.values()), solved.rule.initial_value
    # Sampled arrivals make any two simulations differ by chance, so the value function is the better check then.
    error = solved.error + abs(loss - (value if is_sampled(solved.phases) else solved.loss))
    tables, section = draw_maps(solved)
    shape = " × ".join(str(count) for count in solved.grid.shape if count > 1)
    phases = f" in each of {len(solved.phases)} phases" if len(solved.phases) > 1 else ""
    return Answer(
        method="hjb",
        policy=solved.rule,
        costs=costs,
        error=error,
        check=f"Feedback rule over {', '.join(solved.rule.states) or 'the phases'} on {shape} nodes{phases}, with a "
        f"Bellman residual of {solved.residual:.0e}. The loss comes from simulating the rule, and its numerical error "
        f"is about {quantity(error, unit, 1)}; the grid itself puts the loss at {number(value)}.",
        figures=_figures(solved),
        tables=tables,
        sections=(section,) if section.charts else (),
        arrays={"value": solved.values, **{f"value_axis_{k}": axis for k, axis in enumerate(solved.grid.axes)}},
        assumptions=(f"A feedback rule needs the current {', '.join(solved.rule.states)} to be known each day.",)
        if solved.rule.states
        else (),
    )


def _figures(solved: Solved) -> Figures:
    figures = Figures()
    figures.add(
        "grid_value", "Loss by the value function", solved.rule.initial_value, solved.reduction.system.model.loss_unit
    )
    figures.add("residual", "Bellman residual", solved.residual, "times the largest value")
    figures.add("nodes", "Grid nodes of all phases", int(solved.values.size), "nodes")
    return figures


def policy(solution: Result) -> Feedback:
    """Rebuild the rule from its value function."""
    assert solution.model is not None
    reduction = Reduction(System(solution.model))
    grid = Grid(tuple(solution.arrays[f"value_axis_{axis}"] for axis in range(3)))
    return Feedback(reduction, list_phases(reduction), grid, solution.arrays["value"])
