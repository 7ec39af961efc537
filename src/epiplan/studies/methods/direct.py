"""`solve --method direct`: the best path from one starting point."""

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.report.text import number, quantity
from epiplan.results.result import Result
from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.direct.solver import TOLERANCE, optimise
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.policies import Contingent, Steps
from epiplan.studies.methods import Answer, Request
from epiplan.studies.paths.report import Figures


def answer(system: System, request: Request) -> Answer:
    """Solve by the direct method."""
    tolerance = TOLERANCE if request.tolerance is None else request.tolerance
    best = optimise(system, limits=request.limits, change_every=request.change_every, tolerance=tolerance)
    return describe(system, request, best)


def describe(system: System, request: Request, best: Optimum) -> Answer:
    """Present an optimum of the direct method."""
    unit, figures = system.model.loss_unit, Figures()
    figures.add("local_optima", "Losses of the local optima found", list(best.local_optima), unit)
    others = [number(loss) for loss in best.local_optima[1:]]
    found = f"other local optima have losses near {', '.join(others)} {unit}" if others else "all led to one optimum"
    every = request.change_every
    return Answer(
        method="direct",
        policy=best.policy,
        costs=best.costs[0],
        error=best.error,
        check=f"Direct method from {best.starts} starts; {found}. The loss comes from a separate simulation of "
        f"the policy, and its numerical error is about {quantity(best.error, unit, 1)}.",
        figures=figures,
        arrays=_stored(best.policy),
        assumptions=(
            *[f"The policy respects {request.limits.describe(name)}." for name in request.limits.names],
            *([f"The policy changes at most every {every:g} days."] if every else []),
        ),
    )


def _stored(policy: Steps | Contingent) -> dict[str, Floats]:
    if isinstance(policy, Steps):
        return {"path": np.column_stack([policy.days, policy.values])}
    branches = {f"path_{index}": _stored(branch)["path"] for index, branch in enumerate(policy.branches)}
    return _stored(policy.before) | branches | {"path_arrival_days": policy.arrival_days}


def policy(solution: Result) -> Steps | Contingent:
    """Rebuild the path, with its branches if a random event can change it."""
    assert solution.model is not None
    controls, arrays = tuple(solution.model.controls), solution.arrays

    def steps(name: str) -> Steps:
        return Steps(controls, arrays[name][:, 0], arrays[name][:, 1:])

    if "path_arrival_days" not in arrays:
        return steps("path")
    days = arrays["path_arrival_days"]
    branches = tuple(steps(f"path_{index}") for index in range(len(days)))
    return Contingent(steps("path"), random_events(System(solution.model))[0], days, branches)
