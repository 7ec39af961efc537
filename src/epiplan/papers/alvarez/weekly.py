"""The planner's problem in steps of a week, which is how the paper says that it cuts up time."""

from epiplan.compile.system import System
from epiplan.papers.alvarez.case import PATH_TOLERANCE, Case
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory


def in_weekly_steps(case: Case) -> Trajectory:
    """Solve a case again in weekly steps, from its best path in continuous time as a start."""
    system = System(case.model.replace(time_step=7))
    guess = Steps(system.controls, case.best.days, case.best.controls)
    return run(system, optimise(system, {"tolerance": PATH_TOLERANCE}, guesses=[guess], search=False).policy)
