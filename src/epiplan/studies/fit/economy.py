"""What the model says that a fitted path of transmission has cost."""

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.inference.estimate import Estimate
from epiplan.model.schema import Model
from epiplan.model.transforms.contacts import aged
from epiplan.solvers.simulation import cuts


def implied_output_lost(found: Estimate, model: Model, open_reproduction: float) -> Floats:
    """Return the share of normal output lost on each day to bring R from `open_reproduction` to where it was.

    People's own caution, at that day's state, does what it can, and restrictions do the rest. A deeper cut than the
    strictest restriction gives is costed as that restriction.
    """
    setting = found.setting
    system = System(aged(model, setting.age))
    rows = system.pack(found.course.states[1:].clip(0), time=(found.days + 1 - setting.today) / model.days_per_unit)
    effort = cuts.effort_for(system, rows, found.reproduction / open_reproduction)
    return np.nan_to_num(cuts.output_given_up(system, rows, effort))
