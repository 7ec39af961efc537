"""The result of `plan`."""

from functools import cached_property

from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.structure import targeted_measures
from epiplan.report.figures import LOSS, MONEY, PEOPLE, RUNS, Figures, figure, joined, unsuffixed
from epiplan.results.result import Result
from epiplan.solvers.direct.method import DirectFigures
from epiplan.solvers.robust.lifting import Lifted
from epiplan.solvers.rule.tiers import Rule
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.saving import restore_path
from epiplan.studies.fit.result import Standing
from epiplan.studies.frontier.result import FrontierFigures
from epiplan.studies.paths.scenarios import scenarios_of

# In a plan's own summary these are the headline's. Those of its path then have the suffix `_path`.
MEDIANS = ("deaths_people_median", "cases_people_median", "output_lost_median")


class PlanScenario(Scenario):
    """A `Scenario` from the plan's start on, also in people, dates and money, and across the draws.

    Money needs ``gdp_per_capita``. The figures across the draws need ``bands``: those that
    end in ``_low`` and ``_high`` bound 90% of fresh draws, in the unit of their figure.

    Examples
    --------
    >>> plan = epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False, draws=40)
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
    cases_people: float = figure("Further cases of illness", "people")
    """Those who fall ill from the plan's start on, reported or not, in people."""
    life_years_lost_people: float = figure("Years of life lost", "years")
    """The whole population's years of life lost."""
    qalys_lost_people: float = figure("QALYs lost", "QALYs")
    """The whole population's QALYs lost to death and illness."""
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
    cases_people_median: float = figure("Further cases, median", "people")
    """The median of `cases_people` over the draws, in people."""
    output_lost_median: float = figure("Output lost, median", YEARS_OF_OUTPUT)
    """The median of `output_lost` over the draws, in years of output per head."""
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
    cases_people_low: float = figure("Further cases, low", "people")
    cases_people_high: float = figure("Further cases, high", "people")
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
    recommended: str = figure()
    """The scenario that the headline recommends: ``"rule"``, or ``"plan"`` for the path."""
    tier: int = figure("Tier for today")
    """The rule's tier for the coming week, from 1, the mildest, to 5."""
    rule_gain: float = figure("Loss that the rule saves", LOSS)
    """What the rule saves on fresh draws against the best fixed path, in the model's ``loss_unit``."""
    rule_gain_error: float = figure("Its standard error", LOSS)
    """The standard error of `rule_gain`."""
    cost_per_qaly: float | None = figure("Cost per QALY gained", YEARS_OF_OUTPUT)
    """The advice's extra cost for each QALY that it gains over the next best option, in years of output per head.

    None if it is the cheapest option or is dominated. The table ``cost_effectiveness`` has every option.
    """
    cost_per_qaly_money: float | None = figure("Cost per QALY gained", MONEY)
    """The same in the currency of ``gdp_per_capita``."""
    stays_small: float = figure("Stays small", RUNS)
    """Of a plan that relies on few infections: the share of random runs in which the advice keeps the outbreak small.

    It is as in `simulate`, counted from today.
    """
    previous_tier: int | None = figure("Tier until today")
    """With ``previous``, the tier in which that plan's rule has the last week. None if it recommended a path."""
    inside_forecast: bool | None = figure("The counts were as forecast")
    """With ``previous``, whether the counts since then lie in its 90% interval. None if it gave none for them."""


class Plan(Result, PlanScenario, PlanFigures, Standing, FrontierFigures, DirectFigures):
    """The result of `plan`. `model` starts from the fitted state.

    Its own figures, its first table and `policy` are those of a fixed path. Those of the `rule` are in
    ``scenarios["rule"]``. Only its own medians follow what is `recommended`, as the headline does.

    Examples
    --------
    >>> plan = epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False, draws=40)
    >>> list(plan.scenarios)
    ['plan', 'no_policy', 'hold', 'window', 'rule']
    >>> plan.scenarios["no_policy"].deaths == plan.summary["deaths_no_policy"]
    True
    """

    kind = "plan"

    @cached_property
    def scenarios(self) -> dict[str, PlanScenario]:
        """The figures of the ``"plan"``, and of what it is compared with.

        ``"no_policy"`` does nothing, ``"hold"`` holds today's contacts and ``"window"`` is the best single lockdown.
        A robust plan adds ``"point"``, the plan for central values, and a schedule of your own adds ``"schedule"``.
        ``"rule"`` follows the rule: at the central values with no noise in the counts, and across the draws with it.
        A model with targeted measures adds ``"targeted"``, all of them in full with no restriction, and each alone, as
        in ``"only_isolation"``.
        """
        assert self.model is not None
        aimed = [*(f"only_{name}" for name in targeted_measures(self.model)), "targeted"]
        others = ["point", "no_policy", "hold", "window", *aimed, "schedule", "rule"]
        found = scenarios_of(self, PlanScenario, "plan", others)
        return found | {"plan": joined(found["plan"], unsuffixed(PlanScenario, self, "_path"))}

    @cached_property
    def rule(self) -> Rule | None:
        """The best rule of tiers that was found, whether or not it is `recommended`. None with ``fixed``."""
        assert self.model is not None
        observed = self.options.get("observed", "deaths")
        return Rule._restored(self.model.controls, self.arrays, observed) if "rule_terms" in self.arrays else None

    @cached_property
    def policy(self) -> Policy:
        """The fixed path, to pass to `simulate`. Its day 0 is the day after the data end."""
        assert self.model is not None
        path, events = restore_path(self.model, self.arrays), tuple(self.summary.get("lifted_by", ()))
        return Lifted(path, events) if events else path
