"""Warnings about an answer that is right for the model but not for the world."""

import numpy as np

from epiplan.compile.system import WEIGHT
from epiplan.model.expressions import total
from epiplan.model.structure import with_role
from epiplan.report.text import number
from epiplan.solvers.simulation.trajectory import IN_FORCE, Trajectory

FEW_PEOPLE = 10
_FAINT = 0.01
_LARGE_COUNTRY = 100_000_000


def fade_out(path: Trajectory, population: float | None = None) -> tuple[str, ...]:
    """Warn if a policy drives infections down to a handful while an epidemic could still start again."""
    system = path.system
    rows = [system.states.index(name) for name in with_role(system.model, "infected")]
    if not rows or not path.restricted()[2]:
        return ()
    growth = system.kernel([total([system.drift[row] for row in rows])])
    infected = path.states[:, rows].sum(axis=1)
    none_left = path.states.copy()
    none_left[:, rows] = 0.0
    reopened, imported = (growth(system.pack(x, None, path.times, path.flags))[:, 0] for x in (path.states, none_left))
    fragile = (reopened > 0) & (imported <= 0) & (infected < np.maximum.accumulate(infected))
    people = float(infected[fragile].min(initial=1.0)) * (population or _LARGE_COUNTRY)
    if people >= FEW_PEOPLE:
        return ()
    among = "" if population else " in a country of 100 million"
    remedy = (
        "Set imported_cases, for example to 1 per million people per day, to see whether it survives."
        if "imported_cases" in system.model.parameters
        else "Add a small flow of imported infections to the model to see whether it survives."
    )
    return (
        f"This policy leans on infections falling below {FEW_PEOPLE} people (to {number(people, 2)}{among}) while "
        f"an epidemic could still restart. That assumes no imported cases. {remedy}",
    )


def far_future(path: Trajectory) -> tuple[str, ...]:
    """Warn of restrictions at a time that counts for so little that the loss does not pin them down."""
    weights = path.states[path.strictness() > IN_FORCE, path.system.states.index(WEIGHT)]
    if not ((weights > 0) & (weights < _FAINT)).any():
        return ()
    return (
        f"Restrictions last into a future that counts for under {_FAINT:.0%} of the present. The loss is sound, but "
        "hardly depends on when they end, so undiscounted totals such as deaths are poorly determined. "
        "Compare losses, or totals over a shorter time.",
    )
