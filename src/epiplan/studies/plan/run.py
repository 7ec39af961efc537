"""Fits a series, and plans from the state that it ends in."""

from typing import Annotated, Any, Unpack, cast

from pydantic import InstanceOf

from epiplan.arguments import Give, Seed, ValuesOrRanges, Within, checked, spread
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.inference.estimate import estimate
from epiplan.model.distributions import uncertain
from epiplan.model.files import ModelLike, load_model
from epiplan.reader import ReadOptions, Source
from epiplan.results.encoding import plain
from epiplan.solvers.base import PolicyOptions, SolveOptions
from epiplan.solvers.limits import recorded, require_decision
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.policies import Schedule
from epiplan.studies.fit import sources
from epiplan.studies.fit.result import DEFAULT_MODEL
from epiplan.studies.fit.run import examine
from epiplan.studies.options import AnyPath, Draws, Population
from epiplan.studies.plan.posterior import drawn
from epiplan.studies.plan.report import write_up
from epiplan.studies.plan.result import Plan
from epiplan.studies.plan.scenarios import Place
from epiplan.studies.plan.solving import Findings
from epiplan.studies.plan.start import OPEN, own_schedule, plannable, starting_from

_DRAWS_WITH_RANDOM_EVENTS = 100  # each is simulated once for every time of arrival

Gdp = Annotated[
    float, Within(0, above=True, remedy="yearly output per head, such as 65000", cause="GDP per capita cannot be {}")
]
Tail = Annotated[
    float,
    Within(0.5, 0.99, remedy="one from 0.5 to 0.99: 0.9 weighs the worst tenth", cause="The CVaR level cannot be {}"),
]
OwnSchedule = Annotated[InstanceOf[Schedule] | AnyPath, Give("a Schedule or the path of a table")]


class PlanOptions(PolicyOptions, ReadOptions):
    """The keywords that `plan` passes on: what the policy may do, and how to read the data."""


@checked
@spread(PolicyOptions, change_every=7)
def plan(
    data: Source,
    population: Population,
    *,
    model: ModelLike = DEFAULT_MODEL,
    observed: str = "deaths",
    also: sources.Also | None = None,
    parameters: ValuesOrRanges | None = None,
    gdp_per_capita: Gdp | None = None,
    schedule: OwnSchedule | None = None,
    bands: bool = True,
    frontier: bool = True,
    robust: bool = False,
    cvar: Tail | None = None,
    draws: Draws | None = None,
    seed: Seed = 0,
    **reading: Unpack[PlanOptions],
) -> Plan:
    """Fit a series, then find the best restrictions from the state that it ends in.

    Parameters
    ----------
    data, population, model, observed, also, **reading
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
        The number of draws from the posterior, and their seed. By default 400, and fewer for a long series or
        random events.

    Returns
    -------
    Plan
        The level in each period, and what follows from it and from the alternatives.

    Examples
    --------
    >>> plan = epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False)
    >>> plan.start_date, plan.deaths < plan.scenarios["no_policy"].deaths
    ('2020-04-26', True)
    """
    rest: dict[str, Any] = dict(reading)
    options = cast(SolveOptions, {name: rest.pop(name) for name in PolicyOptions.__annotations__})
    loaded, robust = load_model(model), robust or cvar is not None
    require_decision(loaded)
    loaded = plannable(loaded).with_parameters(parameters)
    limits, counts = recorded(loaded, options), sources.read(data, observed, also, cast(ReadOptions, rest))
    series = counts.main
    own = None if schedule is None else own_schedule(schedule, System(loaded), series)

    found = estimate(counts.setting(loaded, population))
    today, is_set = float(found.reproduction[-1]), OPEN in (parameters or {}) or OPEN in uncertain(loaded)
    opened = loaded.parameters[OPEN].value if is_set else max(found.early_reproduction, today)
    system = starting_from(loaded, found.state, opened)
    findings = Findings(system, options, Place(series, population, gdp_per_capita), today, own)

    count = draws or (_DRAWS_WITH_RANDOM_EVENTS if random_events(system) else None)
    fitted = examine(found, bands=bands or robust, draws=count, seed=seed)
    if fitted.spread:
        source = "current_reproduction" if today > found.early_reproduction else "early_reproduction"
        findings.weigh(*drawn(fitted.spread, opened if is_set else fitted.spread.today[source]), robust, cvar, bands)
    elif robust:
        raise ConvergenceError(fitted.lacking)
    if frontier:
        findings.trace()
    stated = plain(
        {"population": population, **counts.record, "gdp_per_capita": gdp_per_capita, **rest, **limits}
        | {"bands": bands, "frontier": frontier, "robust": robust, "cvar": cvar, "draws": draws}
        | {"schedule": own and {"days": own.days, **dict(zip(own.controls, own.values.T, strict=True))}}
    )
    return write_up(findings, fitted, stated, opened, is_set)
