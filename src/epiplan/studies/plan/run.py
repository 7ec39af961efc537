"""Fits a series, and plans from the state that it ends in."""

import math
from dataclasses import replace
from typing import Annotated, Any, Unpack, cast

from pydantic import InstanceOf, StringConstraints

from epiplan.arguments import Give, Seed, ValuesOrRanges, Within, checked, spread
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.inference.estimate import Estimate, estimate
from epiplan.inference.intervals import measure
from epiplan.model.files import ModelLike, load_model
from epiplan.model.schema import Model
from epiplan.model.transforms.contacts import aged
from epiplan.model.transforms.valuation import VALUE_OF_LIFE, priced_life
from epiplan.parallel import aside
from epiplan.reader import ReadOptions, Source
from epiplan.results.encoding import plain
from epiplan.solvers.base import PolicyOptions, SolveOptions
from epiplan.solvers.limits import recorded, require_decision
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.policies import Schedule
from epiplan.studies.country.report import with_country
from epiplan.studies.fit import sources
from epiplan.studies.fit.disease_report import assuming
from epiplan.studies.fit.opening import Opening, opening
from epiplan.studies.fit.result import DEFAULT_MODEL, Fitted
from epiplan.studies.fit.run import examine, stated_open
from epiplan.studies.options import AnyPath, Country, Draws, Population
from epiplan.studies.plan.posterior import TRAINING, drawn
from epiplan.studies.plan.previous import since
from epiplan.studies.plan.report import write_up
from epiplan.studies.plan.result import Plan
from epiplan.studies.plan.scenarios import Place
from epiplan.studies.plan.solving import Asked, Findings
from epiplan.studies.plan.start import own_schedule, plannable, starting_from

_DRAWS_WITH_RANDOM_EVENTS = 100  # each is simulated once for every time of arrival

Gdp = Annotated[
    float, Within(0, above=True, remedy="yearly output per head, such as 65000", cause="GDP per capita cannot be {}")
]
Worth = Annotated[float, Within(0, remedy="an amount of money, such as 50000", cause="A life cannot be worth {}")]
Tail = Annotated[
    float,
    Within(0.5, 0.99, remedy="one from 0.5 to 0.99: 0.9 weighs the worst tenth", cause="The CVaR level cannot be {}"),
]
OwnSchedule = Annotated[InstanceOf[Schedule] | AnyPath, Give("a Schedule or the path of a table")]
Earlier = Annotated[InstanceOf[Plan] | AnyPath, Give("a Plan or the folder that one was saved to")]
Title = Annotated[str, StringConstraints(max_length=100), Give("text of at most 100 characters")]
Currency = Annotated[str, StringConstraints(max_length=20), Give("a short name or sign, such as 'EUR'")]


class PlanOptions(PolicyOptions, ReadOptions):
    """The keywords that `plan` passes on: what the policy may do, and how to read the data."""


@checked
@spread(PolicyOptions, change_every=7)
def plan(
    data: Source,
    population: Population | None = None,
    *,
    country: Country | None = None,
    model: ModelLike | None = None,
    observed: str | None = None,
    also: sources.Also | None = None,
    parameters: ValuesOrRanges | None = None,
    gdp_per_capita: Gdp | None = None,
    value_of_life: Worth | None = None,
    value_of_qaly: Worth | None = None,
    schedule: OwnSchedule | None = None,
    previous: Earlier | None = None,
    title: Title | None = None,
    currency: Currency | None = None,
    bands: bool = True,
    frontier: bool = True,
    fixed: bool = False,
    robust: bool = False,
    cvar: Tail | None = None,
    draws: Draws | None = None,
    seed: Seed = 0,
    **reading: Unpack[PlanOptions],
) -> Plan:
    """Fit a series, then find what to do now and the rule for changing it as the counts come in.

    Parameters
    ----------
    data, population, country, model, observed, also, **reading
        As in `fit`. With ``as_of``, no later row is used.
    parameters
        Parameter values to change; text such as ``"0.5..0.8"`` states a range or a distribution. Any model also
        takes ``open_reproduction`` (R when fully open; by default from the fit) and ``imported_cases``.
        Times such as ``vaccine_day`` count from the plan's start.
    gdp_per_capita
        Yearly output per head, to show costs in its currency.
    value_of_life, value_of_qaly
        What it is worth to avert a death, or else to gain a QALY, in the currency of `gdp_per_capita`.
    limits, icu_limit, output_budget, change_every
        As in `solve`. By default the plan changes weekly.
    schedule
        A schedule of your own, or the path of its table, to compare with. Its day 0 is the plan's start.
    previous
        An earlier plan for the same place, or its folder. The counts since then are set against its forecast, and its
        rule stays unless a change is clearly better.
    title, currency
        The place's name for the brief, by default the `region` or the `country`, and the currency of
        `gdp_per_capita`.
    bands
        Whether to judge the advice on fresh draws: the range of outcomes, what the rule gains over the best fixed
        path, and what it would be worth to learn each unknown.
    frontier
        Whether to show how the best plan depends on the value of life.
    fixed, robust
        Either asks for no rule, but for the one path with the least mean loss over the draws.
    cvar
        Choose the rule and the path for the least mean loss above this quantile: 0.9 for the worst tenth.
    draws, seed
        The number of draws from the posterior, and their seed. By default 400, and fewer for a long series or
        random events.

    Returns
    -------
    Plan
        The rule and the best path, and what follows from them and from the alternatives.

    Examples
    --------
    >>> plan = epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False, draws=40)
    >>> plan.start_date, plan.deaths < plan.scenarios["no_policy"].deaths
    ('2020-04-26', True)
    """
    rest: dict[str, Any] = dict(reading)
    options = cast(SolveOptions, {name: rest.pop(name) for name in PolicyOptions.__annotations__})
    loaded, fixed = load_model(DEFAULT_MODEL if model is None else model), fixed or robust
    require_decision(loaded)
    loaded = plannable(loaded).with_parameters(parameters)
    limits = recorded(loaded, options)
    counts = sources.read(data, loaded, population, observed, also, cast(ReadOptions, rest), country, parameters)
    loaded = _priced(counts.model, parameters, gdp_per_capita, value_of_life, value_of_qaly)
    counts, population = replace(counts, model=loaded), counts.population
    name = title or (counts.country.place if counts.country else _region(rest))
    place = Place(counts.main, population, gdp_per_capita, counts.observed, name, currency)
    own = None if schedule is None else own_schedule(schedule, System(loaded), place.series)
    question = plain({**limits, "fixed": fixed, "cvar": cvar})
    asked = Asked(fixed, cvar, bands, None if previous is None else since(previous, place, loaded, question), seed)

    with aside("epiplan.studies.frontier.tracing" if frontier else None) as start:
        found = estimate(counts.setting())
        today, opened = float(found.reproduction[-1]), opening(found, stated_open(loaded, parameters))
        system = starting_from(aged(loaded, found.setting.age), found.state, opened.value)
        findings = Findings(system, options, place, today, own)
        add_frontier = findings.start_frontier(start) if frontier else None
        fitted = _weigh(findings, found, opened, asked, draws)
        findings.check_by_chance(seed)
        if add_frontier:
            add_frontier()
    stated = plain(
        {"population": population, **counts.record, "gdp_per_capita": gdp_per_capita, **rest, **limits}
        | {"bands": bands, "frontier": frontier, "robust": bool(findings.robust_draws), "cvar": cvar, "draws": draws}
        | {"schedule": own and {"days": own.days, **dict(zip(own.controls, own.values.T, strict=True))}}
        | {
            "fixed": fixed,
            "value_of_life": value_of_life,
            "value_of_qaly": value_of_qaly,
            "title": title,
            "currency": currency,
            "previous": asked.previous and asked.previous.plan.as_of,
        }
    )
    result = write_up(findings, fitted, asked.previous, stated, opened)
    result = with_country(result, counts.country, needs_gdp=gdp_per_capita is None)
    return assuming(result) if model is None else result


def _priced(
    model: Model, parameters: ValuesOrRanges | None, gdp: float | None, per_death: float | None, per_qaly: float | None
) -> Model:
    values = priced_life(model, gdp, per_death, per_qaly)
    if values and VALUE_OF_LIFE in (parameters or {}):
        raise InputError(f"The value of life is given both in money and by --set {VALUE_OF_LIFE}. Keep one.")
    return model.with_parameters(values) if values else model


def _weigh(findings: Findings, found: Estimate, opened: Opening, asked: Asked, draws: int | None) -> Fitted:
    """Draw from the fit, and have the findings weighed over the draws. `opened` is R when fully open."""
    count = draws or (_DRAWS_WITH_RANDOM_EVENTS if random_events(findings.system) else None)
    judged = asked.bands or asked.robust
    fitted = examine(found, opened.stated, bands=judged, draws=count, seed=asked.seed)
    spread = fitted.spread
    if asked.robust and not spread:
        raise ConvergenceError(fitted.lacking)
    if not judged:
        with findings.optional("rule"):
            spread = measure(found, asked.seed, count, TRAINING)
    if spread:
        every = drawn(spread, opened.drawn(spread, asked.seed), findings.system.model)
        cut = math.ceil(TRAINING * len(every)) if fitted.spread else len(every)
        findings.weigh(every[:cut], every[cut:] or None, asked)
    return fitted


def _region(reading: dict[str, Any]) -> str | None:
    region = reading.get("region")
    return ", ".join(map(str, region)) if isinstance(region, list | tuple) else region and str(region)
