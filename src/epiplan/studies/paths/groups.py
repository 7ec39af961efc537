"""The paths of a stratified model, group by group."""

from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.model.expressions import total
from epiplan.model.strata import inside
from epiplan.model.transforms.vaccination import PRIORITY, WAITING
from epiplan.solvers.simulation.trajectory import Trajectory

OF_GROUP = "share of the group"


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity along a path, with a row for each group."""

    values: Floats
    unit: str


def group_series(path: Trajectory) -> dict[str, Series]:
    """Return each plain control, the infected, the vaccinated and cumulative deaths, per head of each group."""
    model = path.system.model
    assert model.strata is not None
    keys, entries = list(model.strata.groups), model.compartments
    infected = [name for name in model.strata.compartments if entries[f"{name}_{keys[0]}"].role == "infected"]
    wanted = {
        plain: ([inside(plain, key) for key in keys], model.controls[names[0]].unit)
        for plain, names in model.strata.controls.items()
        if plain != PRIORITY
    }
    wanted["infected"] = [total([inside(name, key) for name in infected]) for key in keys], OF_GROUP
    if PRIORITY in model.strata.controls and WAITING in model.strata.compartments:
        wanted["vaccinated"] = [f"1 - {inside(WAITING, key)}" for key in keys], OF_GROUP
    blocks = np.split(path.values(*[text for texts, _ in wanted.values() for text in texts]), len(wanted))
    found = {name: Series(block, unit) for (name, (_, unit)), block in zip(wanted.items(), blocks, strict=True)}
    return found | ({"deaths": Series(running_totals(path, "deaths"), OF_GROUP)} if "deaths" in path.totals else {})


def running_totals(path: Trajectory, outcome: str) -> Floats:
    """Integrate an outcome for each group by the trapezoid rule, scaled at each step to the simulator's exact total."""
    system = path.system
    assert system.model.strata is not None
    groups = system.model.strata.groups.values()
    rates = system.kernel([getattr(group.outcomes, outcome) or "0" for group in groups])
    first, last = (
        rates(system.pack(path.states[rows], path.controls[:-1], path.times[rows], path.flags[:-1])).T
        for rows in (slice(None, -1), slice(1, None))
    )
    steps = (first + last) / 2 * np.diff(path.times)
    rough = np.array([group.share for group in groups]) @ steps
    scale = np.divide(np.diff(path.totals[outcome]), rough, out=np.ones_like(rough), where=np.abs(rough) > 1e-15)
    return np.hstack([np.zeros((len(steps), 1)), (steps * scale).cumsum(axis=1)])
