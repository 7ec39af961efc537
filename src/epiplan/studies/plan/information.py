"""The value of perfect information: how much less is lost if the plan may depend on something unknown.

A policy is chosen for each quarter of the unknown's range, and one for the whole range. Both are then judged on fresh
draws, so luck in the draws that they were chosen on cannot pass for a gain. The result tends to err low.
"""

import numpy as np

from epiplan.arrays import Floats
from epiplan.progress import announce
from epiplan.solvers.robust.risk import losses
from epiplan.solvers.robust.solver import RobustSolver
from epiplan.studies.plan.posterior import Draws, Gain

PARTS = 4


def values_of_information(solver: RobustSolver, training: Draws, fresh: Draws, uninformed: Floats) -> dict[str, Gain]:
    """Return the gain from learning each unknown before planning, the greatest first.

    `uninformed` is the loss of ``solver.overall``, which was chosen on the `training` draws, in each `fresh` one.
    """
    gains = {}
    for name, known in training[: len(solver.draws)].unknowns.items():
        announce(f"Valuing information on {name}")
        cuts = np.quantile(known, np.arange(1, PARTS) / PARTS)
        chosen_on, judged_on = (np.searchsorted(cuts, values) for values in (known, fresh.unknowns[name]))
        informed = uninformed.copy()
        for part in np.intersect1d(chosen_on, judged_on):
            policy = solver.among(np.flatnonzero(chosen_on == part).tolist())
            rows = np.flatnonzero(judged_on == part)
            informed[rows] = losses([fresh.systems[row] for row in rows], policy)
        gains[name] = Gain.of(uninformed - informed)
    return dict(sorted(gains.items(), key=lambda item: -item[1].value))
