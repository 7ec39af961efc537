"""The result of `equilibrium`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.report.figures import DAY, LOSS, Figures, figure
from epiplan.results.result import Result
from epiplan.solvers.equilibrium.solver import Comparison
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.paths.scenarios import scenarios_of

# Each scenario with its title, in the order in which they are shown.
TITLES = {
    "equilibrium": "Equilibrium",
    "unchanged": "Unchanged behaviour",
    "optimum": "Planner's optimum",
    "taxed": "Corrective tax",
    "blunt": "Best blunt policy",
}


def tax_column(choice: str) -> str:
    """Return the column of the table ``prices`` that holds the corrective tax on a choice."""
    return f"tax_on_{choice}"


class EquilibriumScenario(Scenario):
    """What follows from one way of behaving. It has no dates of restrictions.

    Examples
    --------
    >>> careless = epiplan.equilibrium("activity").scenarios["unchanged"]
    >>> round(careless.peak_infected, 2), careless.peak_output_lost
    (0.31, 0.0)
    """

    peak_output_lost: float = figure("Deepest loss of output", "share of normal output")
    """The greatest share of normal output that is being lost at one time."""
    peak_output_lost_day: float = figure("Day of that loss", DAY)
    """When that is, in days from the start."""


class EquilibriumFigures(Figures):
    """What `equilibrium` says beyond its scenarios."""

    voluntary_share: float | None = figure("Gain that people win by themselves", "share of the planner's gain")
    """The part of the planner's gain over unchanged behaviour that people win by themselves. None with no gain."""
    private_cost: float = figure("Private cost of one infection at the start", LOSS)
    """What an infection at the start costs the person who catches it, in the model's ``loss_unit``."""
    social_cost: float = figure("Social cost of one infection at the start", LOSS)
    """What one more infection at the start of the optimum costs everyone together, in the same unit."""
    deviation_gain: float = figure("Most that a person gains by deviating", "share of their loss")
    """What one person can gain by not doing as everyone does in the equilibrium, as a share of their loss."""
    error_estimate: float = figure("Numerical error of the loss", LOSS)
    """The numerical error of the equilibrium's loss, in the model's ``loss_unit``."""
    equilibria: list[float] = figure("Losses of the equilibria found", LOSS)
    """The loss of each equilibrium that the guesses led to, the one that is reported first."""


class Equilibrium(Result, EquilibriumScenario, EquilibriumFigures):
    """The result of `equilibrium`. Its first table and its own figures are those of what people do by themselves.

    Examples
    --------
    >>> found = epiplan.equilibrium("activity")
    >>> round(found.loss, 1), round(found.scenarios["optimum"].loss, 1), found.units["loss"]
    (102.9, 65.7, 'days of consumption per head')
    """

    kind = "equilibrium"
    loss: float = Scenario.loss

    @cached_property
    def scenarios(self) -> dict[str, EquilibriumScenario]:
        """The figures under ``"equilibrium"``, ``"unchanged"``, ``"optimum"``, ``"taxed"`` and ``"blunt"``.

        A warning says why, if one of the last two is missing.
        """
        first, *others = TITLES
        return scenarios_of(self, EquilibriumScenario, first, others)


@dataclass(frozen=True, eq=False)
class Findings:
    """All that `equilibrium` found. `prices` are by column, at the times of the equilibrium's path.

    `flat_taxes` has the rate on each choice, where that is the blunt instrument.
    """

    system: System
    comparison: Comparison
    paths: Mapping[str, Trajectory]
    scenarios: Mapping[str, Figures]
    prices: Mapping[str, Floats]
    flat_taxes: Mapping[str, float]
    figures: EquilibriumFigures
