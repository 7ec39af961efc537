"""The work on which the direct and hjb methods meet their peers: `lockdown` at the values of its paper's Table 2.

A peer keeps one setting for all the cases. On a single case, some very coarse settings pass because their errors
happen to cancel, and it takes the answer to tell which.
"""

import math
import time

from epiplan import load_model
from epiplan.compile.system import System
from epiplan.solvers.direct.solver import optimise

GOAL, DISCOUNT = 1e-3, (0.05 + 0.667) / 365
NAMES = ("effectiveness", "value_of_life", "congestion", "antibody_test")
CASES = (
    *((effectiveness, 20.0, 0.05, 1.0) for effectiveness in (0.5, 0.3, 0.7)),
    *((0.5, life, 0.05, 1.0) for life in (10.0, 30.0, 80.0, 140.0)),
    (0.5, 20.0, 0.0, 1.0),
    *((0.5, life, 0.05, 0.0) for life in (10.0, 20.0, 30.0, 80.0, 140.0)),
)


def system_of(case):
    return System(load_model("lockdown", dict(zip(NAMES, case, strict=True))))


def least_losses():
    """Return each case's least loss, to a hundredth of the goal."""
    return [optimise(system_of(case), {"tolerance": GOAL / 100}).loss for case in CASES]


def timed(work, repeats=1):
    """Return the least processor time of a call, and its outcome."""
    best = math.inf
    for _ in range(repeats):
        began = time.process_time()
        outcome = work()
        best = min(best, time.process_time() - began)
    return best, outcome
