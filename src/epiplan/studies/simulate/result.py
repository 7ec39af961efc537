"""The result of `simulate`."""

from functools import cached_property

from epiplan.results.result import Result
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.studies.paths.scenarios import scenarios_of


class Simulation(Result, Scenario):
    """The result of `simulate`. Its first table is the path, and its own figures are those of the policy.

    Examples
    --------
    >>> run = epiplan.simulate("lockdown", 0.5)
    >>> run.deaths < run.scenarios["no_policy"].deaths
    True
    """

    kind = "simulation"

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """The figures under ``"policy"``, if one was given, and under ``"no_policy"``."""
        return scenarios_of(self, Scenario, "no_policy" if self.options["policy"] is None else "policy", ["no_policy"])
