"""A plan that rests on few infections checks itself by random runs in whole people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.transforms.contacts import IMPORTS
from epiplan.progress import announce
from epiplan.solvers.rule.tiers import Rule
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.reproduction import reproduction_at
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.solvers.stochastic.runs import Runs, random_runs
from epiplan.studies.plan.posterior import Gain

FEW_INFECTED = 100
IMPORT_DAYS = 30  # the mean days between imported cases, for a model that has none
_RUNS, _MOST_SYSTEMS = 500, 100


@dataclass(frozen=True, eq=False)
class Check:
    """The runs of the advice, first, and of what it is set against, all on the same `systems` draws.

    `fewest` are the fewest people infected that the advice relies on. `smooth` is its mean loss over those draws in
    the equations. `imports_added` says that the model had no imported cases of its own.
    """

    runs: dict[str, Runs]
    systems: int
    fewest: float
    smooth: float
    imports_added: bool

    @property
    def advised(self) -> Runs:
        """The runs of the advice."""
        return next(iter(self.runs.values()))

    def excess(self, other: str | None = None) -> Gain:
        """Return by how much the advice's mean loss in the runs exceeds an `other` option's, or else `smooth`."""
        if other is None:
            return Gain.of(self.advised.loss - self.smooth)
        return Gain.of(self.advised.loss - self.runs[other].loss)


def fewest_infected(path: Trajectory, population: float) -> float:
    """Return the fewest people infected today, or at any time when an epidemic could grow with no measures."""
    system, infected = path.system, path.outcomes()["infected"] * population
    rows = np.flatnonzero(infected < min(infected[0], FEW_INFECTED))[::7]
    growing = reproduction_at(system, system.pack(path.states[rows], None, path.times[rows], path.flags[rows])) > 1
    return float(infected[rows[growing]].min(initial=infected[0]))


def check(
    policies: Mapping[str, Policy | Rule],
    systems: Sequence[System],
    smooth: Floats,
    population: float,
    fewest: float,
    seed: int,
) -> Check:
    """Run each policy at random over some draws. The first is the advice, whose loss in each draw is `smooth`."""
    announce("Checking the plan by random runs")
    systems = systems[:_MOST_SYSTEMS]
    if added := not any(system.model.parameters[IMPORTS].value for system in systems):
        systems = [system.with_inputs({IMPORTS: 1e6 / population / IMPORT_DAYS}) for system in systems]
    count = _RUNS // len(systems) * len(systems)
    runs = {
        name: random_runs(systems, each, population, count, seed, random_start=True) for name, each in policies.items()
    }
    return Check(runs, len(systems), fewest, float(np.mean(smooth[: len(systems)])), added)
