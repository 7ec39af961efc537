"""Signs that an answer is right for the model but not for the world."""

import numpy as np

from epiplan.compile.system import WEIGHT
from epiplan.model.expressions import total
from epiplan.model.structure import counted, with_role
from epiplan.solvers.simulation.trajectory import IN_FORCE, Trajectory

FAINT = 0.01


def fewest_infected(path: Trajectory) -> float:
    """Return the least share that a policy drives infections down to while an epidemic could start again."""
    system = path.system
    rows = [system.states.index(name) for name in with_role(system.model, "infected")]
    if not rows or not path.restricted()[2]:
        return np.inf
    growth = system.kernel([total([system.drift[row] for row in rows])])
    (infected,) = path.values(total(counted(system.model, "infected")))
    none_left = path.states.copy()
    none_left[:, rows] = 0.0
    reopened, imported = (growth(system.pack(x, None, path.times, path.flags))[:, 0] for x in (path.states, none_left))
    fragile = (reopened > 0) & (imported <= 0) & (infected < np.maximum.accumulate(infected))
    return float(infected[fragile].min(initial=1.0))


def restricts_far_future(path: Trajectory) -> bool:
    """Whether there are restrictions at a time that counts for so little that the loss does not pin them down."""
    weights = path.states[path.strictness() > IN_FORCE, path.system.states.index(WEIGHT)]
    return bool(((weights > 0) & (weights < FAINT)).any())
