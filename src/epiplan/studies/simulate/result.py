"""The result of `simulate`."""

from functools import cached_property

from epiplan.report.figures import DAY, LOSS, RUNS, figure
from epiplan.results.result import Result
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.studies.paths.scenarios import scenarios_of


class SimulationScenario(Scenario):
    """A `Scenario` with, if ``runs`` were asked for, their figures. Those in ``_low`` and ``_high`` bound 90% of runs.

    Examples
    --------
    >>> nothing = epiplan.simulate("sird", 0.5, population=10_000, runs=100).scenarios["no_policy"]
    >>> nothing.size_low < 100 < nothing.size_high
    True
    """

    fade_out: float = figure("Fades out", RUNS)
    """The share of runs in which infection ends before it has reached 1% of people."""
    fade_out_error: float = figure("Its standard error", RUNS)
    """The standard error of `fade_out`."""
    stays_small: float = figure("Stays small", RUNS)
    """The share of runs that never reach that size, whether or not infection ends, with any later imported cases."""
    size_mean: float = figure("Outbreak size, mean", "people per run")
    """The mean number of infections in a run, with those at the start."""
    size_low: float = figure("Outbreak size, 5th percentile", "people")
    size_median: float = figure("Outbreak size, median", "people")
    size_high: float = figure("Outbreak size, 95th percentile", "people")
    deaths_people_mean: float = figure("Deaths, mean", "people per run")
    """The mean deaths in a run, in people."""
    deaths_people_low: float = figure("Deaths, 5th percentile", "people")
    deaths_people_median: float = figure("Deaths, median", "people")
    deaths_people_high: float = figure("Deaths, 95th percentile", "people")
    duration_mean: float = figure("Last infection ends, mean", DAY)
    """The mean of the last moment at which anyone is infected, in days from the start."""
    duration_low: float = figure("Last infection ends, 5th percentile", DAY)
    duration_median: float = figure("Last infection ends, median", DAY)
    duration_high: float = figure("Last infection ends, 95th percentile", DAY)
    loss_mean: float = figure("Loss, mean", LOSS)
    """The mean discounted loss, in the model's ``loss_unit``."""
    loss_low: float = figure("Loss, 5th percentile", LOSS)
    loss_median: float = figure("Loss, median", LOSS)
    loss_high: float = figure("Loss, 95th percentile", LOSS)


class Simulation(Result, SimulationScenario):
    """The result of `simulate`. Its first table is the path, and its own figures are those of the policy.

    Examples
    --------
    >>> run = epiplan.simulate("lockdown", 0.5)
    >>> run.deaths < run.scenarios["no_policy"].deaths
    True
    """

    kind = "simulation"

    @cached_property
    def scenarios(self) -> dict[str, SimulationScenario]:
        """The figures under ``"policy"``, if one was given, and under ``"no_policy"``."""
        first = "no_policy" if self.options["policy"] is None else "policy"
        return scenarios_of(self, SimulationScenario, first, ["no_policy"])
