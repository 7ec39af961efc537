"""A path of the controls as the arrays of a saved result, and back."""

from collections.abc import Mapping

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.schema import Model
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.policies import Contingent, Steps


def path_arrays(policy: Steps | Contingent) -> dict[str, Floats]:
    """Return a path as arrays, with its branches if a random event can change it."""
    if isinstance(policy, Steps):
        return {"path": np.column_stack([policy.days, policy.values])}
    branches = {f"path_{index}": path_arrays(branch)["path"] for index, branch in enumerate(policy.branches)}
    return path_arrays(policy.before) | branches | {"path_arrival_days": policy.arrival_days}


def restore_path(model: Model, arrays: Mapping[str, Floats]) -> Steps | Contingent:
    """Undo `path_arrays`."""

    def steps(name: str) -> Steps:
        return Steps(tuple(model.controls), arrays[name][:, 0], arrays[name][:, 1:])

    if "path_arrival_days" not in arrays:
        return steps("path")
    days = arrays["path_arrival_days"]
    branches = tuple(steps(f"path_{index}") for index in range(len(days)))
    return Contingent(steps("path"), random_events(System(model))[0], days, branches)
