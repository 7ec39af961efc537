"""The result of `plan`."""

from functools import cached_property

from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.report.figures import LOSS, MONEY, PEOPLE, Figures, figure
from epiplan.results.result import Result
from epiplan.solvers.direct.method import DirectFigures
from epiplan.solvers.robust.lifting import Lifted
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.saving import restore_path
from epiplan.studies.fit.result import Standing
from epiplan.studies.frontier.result import FrontierFigures
from epiplan.studies.paths.scenarios import scenarios_of


class PlanScenario(Scenario):
    """A `Scenario` from the plan's start on, also in people, dates and money, and across the draws.

    Money needs ``gdp_per_capita``. The figures across the draws need ``bands``, and ``"hold"`` has none: those that
    end in ``_low`` and ``_high`` bound 90% of fresh draws, in the unit of their figure.

    Examples
    --------
    >>> plan = epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False)
    >>> nothing = plan.scenarios["no_policy"]
    >>> nothing.start_date, nothing.deaths_averted, nothing.units["deaths_averted"]
    (None, 0.0, 'people')
    """

    start_date: str | None = figure("Restrictions start")
    """The ISO date on which restrictions first start, or a day's name if the data have no dates."""
    end_date: str | None = figure("Restrictions are lifted")
    """The date on which restrictions last end."""
    deaths_people: float = figure("Further deaths", "people")
    """Deaths from the plan's start on, in people."""
    deaths_averted: float = figure("Deaths averted", "people")
    """The people who die if nothing is done, less `deaths_people`."""
    cost_per_death_averted: float | None = figure("Output lost per death averted", YEARS_OF_OUTPUT)
    """Output lost for each death averted, in years of output per head. None if none is averted."""
    loss_money: float = figure("Total loss, discounted", MONEY)
    """The whole population's loss, in the currency of ``gdp_per_capita``."""
    cost_per_death_averted_money: float | None = figure("Output lost per death averted", MONEY)
    """Output lost for each death averted, in that currency."""
    output_lost_money: float = figure("Output lost", MONEY)
    """The whole population's lost output, in that currency."""

    deaths_people_median: float = figure("Further deaths, median", "people")
    """The median of `deaths_people` over the draws, in people."""
    expected_loss: float = figure("Average loss", LOSS)
    """The mean loss over the draws, in the model's ``loss_unit``."""
    tail_loss: float = figure("Average loss in the worst draws", LOSS)
    """The mean loss in the worst tenth of the draws, or above the quantile ``cvar``, in the model's ``loss_unit``."""
    limits_broken: float = figure("A limit is broken", "share of futures")
    """The share of the draws in which a limit is broken."""
    deaths_low: float = figure("Deaths, low", PEOPLE)
    deaths_high: float = figure("Deaths, high", PEOPLE)
    deaths_people_low: float = figure("Further deaths, low", "people")
    deaths_people_high: float = figure("Further deaths, high", "people")
    output_lost_low: float = figure("Output lost, low", YEARS_OF_OUTPUT)
    output_lost_high: float = figure("Output lost, high", YEARS_OF_OUTPUT)
    icu_peak_low: float = figure("Peak of intensive care, low", "times capacity")
    icu_peak_high: float = figure("Peak of intensive care, high", "times capacity")
    loss_low: float = figure("Total loss, low", LOSS)
    loss_high: float = figure("Total loss, high", LOSS)


class PlanFigures(Figures):
    """What `plan` says beyond its scenarios, its fit and its frontier."""

    error_estimate: float = figure("Numerical error of the loss", LOSS)
    """The numerical error of the loss, in the model's ``loss_unit``."""
    robust_gain: float = figure("Loss that a robust plan saves", LOSS)
    """What a robust plan saves on fresh draws against the plan for central values, in the model's ``loss_unit``."""
    robust_gain_error: float = figure("Its standard error", LOSS)
    """The standard error of `robust_gain`."""
    information_value: dict[str, float] = figure(unit=LOSS)
    """What it would save to learn each unknown before planning, the greatest first, in the model's ``loss_unit``."""
    information_error: dict[str, float] = figure(unit=LOSS)
    """The standard error of each `information_value`."""
    lifted_by: list[str] = figure("Events that end the restrictions")
    """The events on which a robust plan lifts its restrictions."""


class Plan(Result, PlanScenario, PlanFigures, Standing, FrontierFigures, DirectFigures):
    """The result of `plan`. Its first table gives each period's level; `model` starts from the fitted state.

    Its own figures are those of the recommended plan.

    Examples
    --------
    >>> plan = epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False)
    >>> list(plan.scenarios)
    ['plan', 'no_policy', 'hold', 'window']
    >>> plan.scenarios["no_policy"].deaths == plan.summary["deaths_no_policy"]
    True
    """

    kind = "plan"

    @cached_property
    def scenarios(self) -> dict[str, PlanScenario]:
        """The figures of the ``"plan"``, and of what it is compared with.

        ``"no_policy"`` does nothing, ``"hold"`` holds today's contacts and ``"window"`` is the best single lockdown.
        A robust plan adds ``"point"``, the plan for central values, and a schedule of your own adds ``"schedule"``.
        """
        return scenarios_of(self, PlanScenario, "plan", ["point", "no_policy", "hold", "window", "schedule"])

    @cached_property
    def policy(self) -> Policy:
        """The plan, to pass to `simulate`. Its day 0 is the day after the data end."""
        assert self.model is not None
        path, events = restore_path(self.model, self.arrays), tuple(self.summary.get("lifted_by", ()))
        return Lifted(path, events) if events else path
