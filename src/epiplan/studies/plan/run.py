"""`plan`: from a series of counts to a checked plan."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Unpack

from epiplan.compile.system import System
from epiplan.errors import EpiplanError, InputError
from epiplan.inference.estimate import Estimate, estimate
from epiplan.inference.setting import Setting
from epiplan.model.distributions import uncertain
from epiplan.model.files import ModelLike, load_model
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.model.transforms.contacts import CONTACT_SCALE, IMPORTS, without_distancing
from epiplan.progress import announce
from epiplan.reader import ReadOptions, Source, read_series
from epiplan.results.encoding import plain
from epiplan.solvers.direct.solver import optimise, require_decision
from epiplan.solvers.limits import Gauges, Limits, gather_limits
from epiplan.solvers.simulation.expectation import expected_costs, random_events
from epiplan.solvers.simulation.policies import NO_POLICY, Policy, Schedule, Steps
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.window.search import best_window
from epiplan.studies.fit import intervals
from epiplan.studies.fit import run as estimation
from epiplan.studies.frontier import report as frontiers
from epiplan.studies.frontier import tracing as tradeoff
from epiplan.studies.frontier.report import Account
from epiplan.studies.methods import Request, direct
from epiplan.studies.paths import cautions
from epiplan.studies.plan import uncertainty_report as sureness
from epiplan.studies.plan.information import values_of_information
from epiplan.studies.plan.posterior import Futures, Lifted, drawn, final_events, follow, losses
from epiplan.studies.plan.report import Audience, Plan, Scenario, write_up
from epiplan.studies.plan.robust import Hedger
from epiplan.studies.plan.start import OPEN, holding, own_schedule, plannable, starting_from

_DRAWS_WITH_RANDOM_EVENTS = 100  # each is simulated once for every time of arrival


def plan(
    data: Source,
    population: float,
    *,
    model: ModelLike = estimation.DEFAULT_MODEL,
    observed: str = "deaths",
    parameters: Mapping[str, float | str] | None = None,
    gdp_per_capita: float | None = None,
    limits: Sequence[str] = (),
    icu_limit: bool = False,
    output_budget: float | None = None,
    change_every: float = 7,
    schedule: Schedule | str | os.PathLike[str] | None = None,
    bands: bool = True,
    frontier: bool = True,
    robust: bool = False,
    cvar: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    **reading: Unpack[ReadOptions],
) -> Plan:
    """Fit a series, then find the best restrictions from the state that it ends in.

    Parameters
    ----------
    data, population, model, observed, **reading
        As in `fit`. With ``as_of``, no later row is used.
    parameters
        Parameter values to change; text such as ``"0.5..0.8"`` states a range or a distribution. Any model also
        takes ``open_reproduction`` (R when fully open; by default the fitted early R) and ``imported_cases``.
        Times such as ``vaccine_day`` count from the plan's start.
    gdp_per_capita
        Yearly output per head, to show costs in its currency.
    limits, icu_limit, output_budget, change_every
        As in `solve`. By default the plan changes weekly.
    schedule
        A schedule of your own, or the path of its table, to compare with. Its day 0 is the plan's start.
    bands
        Whether to show the range of outcomes, and what it would be worth to learn each unknown.
    frontier
        Whether to show how the best plan depends on the value of life.
    robust, cvar
        Recommend the one path with the least mean loss over the draws or, with `cvar`, the least mean loss above
        that quantile: 0.9 for the worst tenth. Giving `cvar` implies `robust`.
    draws, seed
        The number of futures to draw, 400 by default and fewer for a long series or random events, and their seed.
    """
    given, robust = dict(parameters or {}), robust or cvar is not None
    _check(gdp_per_capita, cvar)
    intervals.check_draws(draws, seed)
    loaded = load_model(model)
    require_decision(System(loaded))
    loaded = plannable(loaded).with_parameters(given)
    gathered, series = gather_limits(loaded, limits, icu_limit, output_budget), read_series(data, **reading)
    own, own_warnings = own_schedule(schedule, System(loaded), series)
    found = estimate(Setting(loaded, series, population, observed))
    today, is_set = float(found.reproduction[-1]), OPEN in given or OPEN in uncertain(loaded)
    opened = loaded.parameters[OPEN].value if is_set else max(found.early_reproduction, today)
    audience = Audience(series, float(population), gdp_per_capita)
    study = _Study(starting_from(loaded, found.state, opened), Request(gathered, change_every), audience)
    costing = study.compare(today, own)

    count = draws or (_DRAWS_WITH_RANDOM_EVENTS if random_events(study.system) else None)
    spread, lacking = estimation.try_intervals(found, seed, count, required=robust) if bands or robust else (None, ())
    if spread:
        source = "current_reproduction" if today > found.early_reproduction else "early_reproduction"
        study.weigh(*drawn(spread, opened if is_set else spread.today[source]), robust, cvar, bands)
    if frontier:
        study.trace()
    options = plain(
        {"population": population, "observed": observed, "gdp_per_capita": gdp_per_capita, **reading}
        | {"limits": gathered, "change_every": change_every, "bands": bands, "frontier": frontier}
        | {"robust": robust, "cvar": cvar, "draws": draws}
        | {"schedule": own and {"days": own.days, **dict(zip(own.controls, own.values.T, strict=True))}}
    )
    how = "as set" if is_set else "the fitted early R, or today's if that is higher"
    return write_up(
        study.scenarios,
        study.answer,
        estimation.present(found, options, spread, seed, lacking),
        audience,
        accounts=study.accounts,
        warnings=(
            *_nearly_gone(found),
            *cautions.fade_out(study.scenarios[""].path, population),
            *cautions.far_future(study.scenarios[""].path),
            *_doubts(found, study.system, study.scenarios, is_set),
            *study.warnings,
            *own_warnings,
            *_unpriced(loaded.loss_unit, gdp_per_capita),
        ),
        assumptions=(
            f"With no restriction and nobody immune, R would be {opened:.2f} ({how}).",
            f"Holding today's contacts keeps R at {today:.2f} until a vaccine comes. {costing}",
            "The best single lockdown is one spell of the strictest restriction, which may start and end on any day.",
            *(["Your schedule has no restriction before its first row, and keeps its last row."] if own else []),
        ),
    )


def _check(gdp_per_capita: float | None, cvar: float | None) -> None:
    if gdp_per_capita is not None and not 0 < gdp_per_capita < math.inf:
        raise InputError(f"GDP per capita cannot be {gdp_per_capita}. Give yearly output per head, such as 65000.")
    if cvar is not None and not (isinstance(cvar, float) and 0.5 <= cvar <= 0.99):
        raise InputError(f"The CVaR level cannot be {cvar}. Give one from 0.5 to 0.99: 0.9 weighs the worst tenth.")


class _Study:
    """The best plan from a system, and what is learnt about it step by step."""

    def __init__(self, system: System, request: Request, audience: Audience) -> None:
        self.system, self.request, self.audience = system, request, audience
        self.events = final_events(system)
        self.window, self.warnings = _best_window(system, request.limits)
        guesses = [self.window] if self.window else []
        try:
            self.best = optimise(system, limits=request.limits, change_every=request.change_every, guesses=guesses)
        except InputError as error:
            if broken := _already_broken(system, request.limits):
                raise InputError(f"{error} {broken}") from None
            raise
        self.answer = direct.describe(system, request, self.best)
        self.scenarios = {"": Scenario("Best plan", run(system, self.best.policy), self.best.costs[0])}
        self.policies: dict[str, Policy] = {"": Lifted(self.best.policy, self.events)}
        self.accounts: list[Account] = []

    def _scenario(self, title: str, system: System, policy: Policy) -> Scenario:
        path = run(system, policy, span=self.scenarios[""].path.times[-1])
        return Scenario(title, path, expected_costs(system, policy))

    def _add(self, suffix: str, title: str, policy: Policy) -> None:
        self.policies[suffix] = Lifted(policy, self.events)
        self.scenarios[suffix] = self._scenario(title, self.system, self.policies[suffix])

    def compare(self, reproduction: float, schedule: Steps | None) -> str:
        """Add the other scenarios. Returns a sentence on how holding R at `reproduction` is costed."""
        self._add("_no_policy", "Do nothing", NO_POLICY)
        held_system, held, costing = holding(self.system, reproduction)
        self.scenarios["_hold"] = self._scenario("Hold today's contacts", held_system, held)
        if self.window:
            self._add("_window", "Best single lockdown", self.window)
        if schedule:
            self._add("_schedule", "Your schedule", schedule)
        return costing

    def weigh(self, training: Futures, fresh: Futures, robust: bool, cvar: float | None, inform: bool) -> None:
        """Choose policies on the `training` futures, and judge every scenario on the `fresh` ones."""
        hedged, gains = None, None
        try:
            hedger = Hedger(self.system, self.best, training, self.events, self.request.change_every or 1.0)
            if robust:
                self._recommend_robust(hedger, cvar)
            uninformed = losses(fresh.systems, hedger.overall)
            hedged = None if robust or self.request.limits.names else uninformed
            gains = values_of_information(hedger, fresh, uninformed) if inform else None
        except EpiplanError as error:
            if robust and "_point" not in self.scenarios:
                raise
            self.warnings += (f"The value of information could not be found. {error}",)
        announce("Following each policy through the draws")
        gauges, path = Gauges(self.system, self.request.limits), self.scenarios[""].path
        try:
            records = {s: follow(fresh, self.policies[s], path, gauges) for s in self.scenarios if s in self.policies}
        except EpiplanError as error:
            self.warnings += (f"There are no bands, because a draw could not be simulated. {error}",)
            return
        self.scenarios[""] = sureness.with_bands(self.scenarios[""], records[""])
        self.accounts.append(sureness.spread_account(self.scenarios, records, self.audience, self.events, cvar, hedged))
        if gains:
            self.accounts.append(sureness.information_account(gains, fresh, self.system.model, self.audience))

    def _recommend_robust(self, hedger: Hedger, cvar: float | None) -> None:
        policy, error = hedger.robust(self.request.limits, cvar)
        point, point_policy = replace(self.scenarios[""], title="Point-estimate plan"), self.policies[""]
        self._add("", "Robust plan", policy)
        longest = max(system.numbers.span for system in hedger.futures.systems)
        written = run(self.system, policy, span=longest if math.isfinite(longest) else None)
        robust = replace(self.scenarios.pop(""), written=written, lifted_by=self.events)
        self.scenarios, self.policies["_point"] = {"": robust, "_point": point, **self.scenarios}, point_policy
        aim = "mean loss" if cvar is None else f"mean loss in the worst {100 - 100 * cvar:g}%"
        found = replace(self.best, policy=policy, costs=(dict(robust.costs),), error=error)
        self.answer = replace(
            direct.describe(self.system, self.request, found),
            check=f"This path has the least {aim} over {len(hedger.futures)} drawn futures, by the direct method from "
            "several starts, and a separate simulation confirms it. Lines and the first table show it at the central "
            "values" + (", and only there must it keep to the limits." if self.request.limits.names else "."),
        )

    def trace(self) -> None:
        """Add the frontier, with the other scenarios beside it."""
        beside = ["_window", "_schedule", *([""] if "_point" in self.scenarios else [])]
        try:
            curve = tradeoff.trace(
                self.system,
                policies={self.scenarios[s].title: self.policies[s] for s in beside if s in self.policies},
                limits=self.request.limits,
                change_every=self.request.change_every,
                best=self.best.policy,
            )
        except EpiplanError as error:
            self.warnings += (f"There is no frontier. {error}",)
        else:
            self.accounts.append(frontiers.describe(curve, self.audience.population, self.audience.gdp_per_capita))


def _best_window(system: System, limits: Limits) -> tuple[Steps | None, tuple[str, ...]]:
    announce("Searching on/off lockdowns")
    try:
        return best_window(system, limits=limits).policy, ()
    except EpiplanError as error:
        return None, (f"The comparison has no single on/off lockdown. {error}",)


def _already_broken(system: System, limits: Limits) -> str:
    """Say so if a limit is broken even with no further infection."""
    stopped = System(system.model.with_parameters({CONTACT_SCALE: 0.0}))
    inequalities = Limits(limits.inequalities)
    if not inequalities.names:
        return ""
    excess = Gauges(stopped, inequalities).along(run(stopped, NO_POLICY))
    if excess.max() <= 0:
        return ""
    name = limits.describe(inequalities.names[int(excess.argmax())])
    return f"The people already infected break {name} by {excess.max():.0%}, even if all spread stops today."


def _nearly_gone(found: Estimate) -> Iterator[str]:
    setting = found.setting
    people = found.course.states[-1, setting.infected].sum() * setting.population
    if people < 1 and not setting.model.parameters[IMPORTS].value:
        yield (
            "The fit leaves less than one person infected, so the outbreak may be over. Any wave shown grows from that "
            f"fraction, and its timing means nothing. To plan for a return from outside, set {IMPORTS}."
        )


def _doubts(found: Estimate, system: System, scenarios: Mapping[str, Scenario], open_is_set: bool) -> Iterator[str]:
    usual, used = found.setting.base, basic_reproduction(System(without_distancing(system.model)))
    if not open_is_set and not 0.7 * usual <= used <= 1.5 * usual:
        why = "the series may not show free spread"
        if used > usual:
            recent = found.reproduction[-1] > found.early_reproduction
            why = "it rests on the last counts" if recent else "early counts often rise faster than infections"
        yield (
            f"The plan takes R when fully open to be {used:.2f}, far from the model's usual {usual:.2f}; {why}. "
            f"If you know better, use --set {OPEN}=VALUE."
        )
    best = scenarios.get("_point", scenarios[""])
    for other in scenarios.values():
        if other.loss < best.loss - 0.005 * abs(best.loss):
            yield (
                f"“{other.title}” has a lower loss than the plan, but lies outside what the plan may do: its limits, "
                "how often it changes, or its strictest restriction. See the assumptions."
            )


def _unpriced(loss_unit: str, gdp_per_capita: float | None) -> Iterator[str]:
    if gdp_per_capita is not None and loss_unit != YEARS_OF_OUTPUT:
        yield f"The loss is in {loss_unit}, so it is not shown in money."
