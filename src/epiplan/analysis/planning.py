"""`plan`: from a series of counts to a checked plan."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

from epiplan.analysis import cautions, estimation
from epiplan.analysis.methods import Request, direct
from epiplan.analysis.outlook import OPEN, holding, plannable, starting_from
from epiplan.analysis.plan_report import Audience, Plan, Scenario, write_up
from epiplan.compile.system import System
from epiplan.errors import EpiplanError, InputError
from epiplan.fitting.estimate import Estimate, estimate
from epiplan.fitting.setting import Setting
from epiplan.model.files import ModelLike, load_model
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.progress import announce
from epiplan.reader import ReadOptions, Source, read_series
from epiplan.results.encoding import plain
from epiplan.solvers.direct.limits import Limits, gather_limits
from epiplan.solvers.direct.solver import optimise, require_decision
from epiplan.solvers.expectation import expected_costs
from epiplan.solvers.policies import NO_POLICY, Policy, Steps
from epiplan.solvers.reproduction import basic_reproduction
from epiplan.solvers.simulation import run
from epiplan.solvers.window.search import best_window


def plan(
    data: Source,
    population: float,
    *,
    model: ModelLike = estimation.DEFAULT_MODEL,
    observed: str = "deaths",
    parameters: Mapping[str, float] | None = None,
    gdp_per_capita: float | None = None,
    limits: Sequence[str] = (),
    icu_limit: bool = False,
    output_budget: float | None = None,
    change_every: float = 7,
    **reading: Unpack[ReadOptions],
) -> Plan:
    """Fit a series, then find the best restrictions from the state that it ends in.

    Parameters
    ----------
    data, population, model, observed, **reading
        As in `fit`. With ``as_of``, no later row is used.
    parameters
        Parameter values to change. Any model also takes ``open_reproduction`` (R when fully open; by default
        the fitted early R) and ``imported_cases``. Times such as ``vaccine_day`` count from the plan's start.
    gdp_per_capita
        Yearly output per head, to show costs in its currency.
    limits, icu_limit, output_budget, change_every
        As in `solve`. By default the plan changes weekly.
    """
    given = dict(parameters or {})
    loaded = load_model(model)
    require_decision(System(loaded))
    loaded = plannable(loaded).with_parameters(given)
    if gdp_per_capita is not None and not 0 < gdp_per_capita < math.inf:
        raise InputError(f"GDP per capita cannot be {gdp_per_capita}. Give yearly output per head, such as 65000.")
    gathered = gather_limits(loaded, limits, icu_limit, output_budget)
    found = estimate(Setting(loaded, read_series(data, **reading), population, observed))
    today = float(found.reproduction[-1])
    open_reproduction = given.get(OPEN, max(found.early_reproduction, today))
    system = starting_from(loaded, found.state, open_reproduction)

    window, window_warnings = _best_window(system, gathered)
    best = optimise(system, limits=gathered, change_every=change_every, guesses=[window] if window else [])
    answer = direct.describe(system, Request(gathered, change_every), best)
    path = run(system, best.policy)
    held_system, held, costing = holding(system, today)

    def scenario(title: str, own: System, policy: Policy) -> Scenario:
        return Scenario(title, run(own, policy, span=path.times[-1]), expected_costs(own, policy))

    scenarios = {
        "": Scenario("Best plan", path, best.costs[0]),
        "_no_policy": scenario("Do nothing", system, NO_POLICY),
        "_hold": scenario("Hold today's contacts", held_system, held),
        **({"_window": scenario("Best single lockdown", system, window)} if window else {}),
    }
    source = "as set" if OPEN in given else "the fitted early R, or today's if that is higher"
    options = plain(
        {"population": population, "observed": observed, "gdp_per_capita": gdp_per_capita, **reading}
        | {"limits": gathered, "change_every": change_every}
    )
    return write_up(
        scenarios,
        answer,
        estimation.present(found, options),
        Audience(found.setting.series, float(population), gdp_per_capita),
        warnings=(
            *cautions.fade_out(path, population),
            *_doubts(found, system, scenarios, OPEN in given),
            *window_warnings,
            *_unpriced(loaded.loss_unit, gdp_per_capita),
        ),
        assumptions=(
            f"With no restriction and nobody immune, R would be {open_reproduction:.2f} ({source}).",
            f"Holding today's contacts keeps R at {today:.2f} until a vaccine comes. {costing}",
            "The best single lockdown is one spell of the strictest restriction, which may start and end on any day.",
        ),
    )


def _best_window(system: System, limits: Limits) -> tuple[Steps | None, tuple[str, ...]]:
    announce("Searching on/off lockdowns")
    try:
        return best_window(system, limits=limits).policy, ()
    except EpiplanError as error:
        return None, (f"The comparison has no single on/off lockdown. {error}",)


def _doubts(found: Estimate, system: System, scenarios: Mapping[str, Scenario], open_is_set: bool) -> Iterator[str]:
    usual, used = found.setting.base, basic_reproduction(system)
    if not open_is_set and not 0.7 * usual <= used <= 1.5 * usual:
        why = (
            "the series may not show free spread" if used < usual else "early counts often rise faster than infections"
        )
        yield (
            f"The plan takes R when fully open to be {used:.2f}, far from the model's usual {usual:.2f}; {why}. "
            f"If you know better, use --set {OPEN}=VALUE."
        )
    best = scenarios[""]
    for other in scenarios.values():
        if other.loss < best.loss - 0.005 * abs(best.loss):
            yield (
                f"“{other.title}” has a lower loss than the plan, but lies outside what the plan may do: its limits, "
                "how often it changes, or its strictest restriction. See the assumptions."
            )


def _unpriced(loss_unit: str, gdp_per_capita: float | None) -> Iterator[str]:
    if gdp_per_capita is not None and loss_unit != YEARS_OF_OUTPUT:
        yield f"The loss is in {loss_unit}, so it is not shown in money."
