"""One parameter setting of the planner's problem, solved by both methods."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.arguments import Parameters
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.hjb.solver import Solved, solve_feedback
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory, measures

_INTERVALS = 256
# The split of the loss into output and lives converges only as the square root of the loss itself.
PATH_TOLERANCE = 1e-6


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
            found = optimise(self.system, {"tolerance": PATH_TOLERANCE}, guesses=[guess], search=False)
            if found.loss < self.steered.loss:
                return run(self.system, found.policy)
        return self.steered

    @cached_property
    def uncontrolled(self) -> Trajectory:
        """The path with no lockdown."""
        return run(self.system, span=self.best.times[-1])

    def losses(self) -> dict[str, float]:
        """Return the three columns of Table 2."""
        return table_columns(self.best)


def table_columns(best: Trajectory) -> dict[str, float]:
    """Return the losses under the best policy, and the welfare loss under none."""
    nothing = measures(best.system, run(best.system, span=0.0).costs)["welfare_loss"]
    return measures(best.system, best.costs) | {"welfare_loss_no_policy": nothing}


def solve_case(parameters: Parameters = None, **changes: float) -> Case:
    """Solve the model with some parameters changed. Recent cases are remembered."""
    model = load_model("lockdown", {**(parameters or {}), **changes})
    return _solve(tuple((name, entry.value) for name, entry in model.parameters.items()))


@lru_cache(maxsize=32)
def _solve(parameters: tuple[tuple[str, float], ...]) -> Case:
    system = System(load_model("lockdown", dict(parameters)))
    return Case(system, solve_feedback(system, least_intervals=_INTERVALS))
