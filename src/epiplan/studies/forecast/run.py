"""Forecasts one series, or each region of a table."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Unpack

from pydantic import InstanceOf

from epiplan.arguments import Give, Seed, ValuesOrRanges, Within, checked
from epiplan.errors import EpiplanError, InputError
from epiplan.model.files import ModelLike, load_model
from epiplan.model.observed import require_observed
from epiplan.parallel import Call, Lost, run_jobs
from epiplan.progress import announce
from epiplan.reader import Opened, ReadOptions, Source, open_data
from epiplan.results.encoding import plain
from epiplan.studies.country.report import with_country
from epiplan.studies.fit import sources
from epiplan.studies.fit.disease_report import assuming
from epiplan.studies.fit.result import DEFAULT_MODEL
from epiplan.studies.forecast import regions, regions_report
from epiplan.studies.forecast.hub import Submission, read_date
from epiplan.studies.forecast.report import for_hub, write_up
from epiplan.studies.forecast.result import Forecast
from epiplan.studies.forecast.weeks import look_ahead
from epiplan.studies.options import Country, Draws, Population, Workers

Weeks = Annotated[int, Within(1, 26, cause="Cannot forecast {} weeks")]
Populations = Annotated[
    Population | str | Mapping[str, Population],
    Give("a number of people, the name of a column that holds it, or a number for each region"),
]
Date = Annotated[str | InstanceOf[datetime.date], Give("a date, such as '2020-03-28'")]


@checked
def forecast(
    data: Source,
    population: Populations | None = None,
    *,
    country: Country | None = None,
    model: ModelLike | None = None,
    observed: str | None = None,
    weeks: Weeks = 4,
    also: sources.Also | None = None,
    parameters: ValuesOrRanges | None = None,
    each: str | None = None,
    location: str | None = None,
    target: str | None = None,
    reference_date: Date | None = None,
    model_id: str | None = None,
    draws: Draws | None = None,
    seed: Seed = 0,
    workers: Workers | None = None,
    scheduler: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Forecast:
    """Forecast the weekly counts, from the same posterior that `fit` reports and `plan` starts from.

    Parameters
    ----------
    data, country, model, observed, also, parameters, draws, seed, **reading
        As in `fit`, but with 150 `draws` by default. The `observed` flow is the one that is forecast.
    population
        The number of people that the counts come from, or the name of a column that holds it. With `each`, it can
        also be a mapping from regions to numbers.
    weeks
        How many weeks to forecast. The first is the first to end after the data. Weeks follow weekly data, and
        otherwise end on Saturday.
    each
        A column of regions. Each gets a forecast of its own, and one that fails loses no other.
    location, target, reference_date, model_id
        What the hub's file says. By default the region, ``"wk inc "`` with the observed flow, the last day before
        the first week, and ``"epiplan-"`` with the model's name.
    workers, scheduler
        With `each`: the number of processes, by default one for each core, or the address of a Dask scheduler.

    Returns
    -------
    Forecast
        The quantiles of each week, a fan chart, and the hub's file.

    Examples
    --------
    >>> coming = epiplan.forecast(epiplan.example(), 5_000_000)
    >>> coming.target_end_dates[0], coming.low[0] < coming.median[0] < coming.high[0], coming.failed_checks
    ('2020-05-02', True, [])
    """
    if each is None and (workers or scheduler):
        raise InputError(
            "--workers and --scheduler share out regions. Name their column with --each, or leave them out."
        )
    if each is not None and location is not None:
        raise InputError("With --each, every region is its own location. Leave out --location.")
    if each is not None and (country is not None or population is None):
        raise InputError(
            "With --each, every region needs its own population, which --country cannot give. Name the column that "
            "holds them with --population, or forecast one region with --region and --country."
        )
    loaded = load_model(DEFAULT_MODEL if model is None else model).with_parameters(parameters)
    opened = open_data(data, reading)
    others = sources.opened_others(also, reading)
    require_observed(loaded, others if observed is None else (observed, *others))
    model_id = model_id or "epiplan-" + re.sub(r"[^A-Za-z0-9]+", "_", loaded.name)[:14]
    submission = Submission(target or "", model_id, read_date(reference_date))
    stated: dict[str, Any] = {"population": population, "weeks": weeks, "draws": draws, "target": target}
    stated |= {"model_id": model_id, "each": each, **reading}

    def job(name: str, options: ReadOptions) -> tuple[Any, ...]:
        people = None if population is None else regions.population_of(population, name, opened, options)
        counts = sources.read(opened, loaded, people, observed, others, options, country, parameters)
        named = {"target": target or f"wk inc {counts.observed}", "population": population or counts.population}
        return counts, weeks, draws, seed, plain(stated | counts.record | named)

    def addressed(made: Forecast) -> Submission:
        return replace(submission, target=made.options["target"])

    if each is None:
        name = location or _named_place(reading)
        made = _one(*job(name, reading))
        made = for_hub(made, addressed(made), name)
        return assuming(made) if model is None else made
    if any(not isinstance(given, str | int | list | tuple | Opened) for given in others.values()):
        raise InputError("With --each, one Series cannot serve every region. Give --also a column or a table.")
    outcomes = _every(regions.selections(opened, each, reading), job, workers, scheduler)
    if (first := next((each for each in outcomes.values() if isinstance(each, Forecast)), None)) is None:
        name, reason = next(iter(outcomes.items()))
        raise InputError(f"No region could be forecast. For {name!r}: {reason}")
    made = regions_report.write_up(outcomes, addressed(first), each, one_population=isinstance(population, int | float))
    return assuming(made) if model is None else made


def _named_place(reading: ReadOptions) -> str:
    conditions = {str(column).lower(): value for column, value in (reading.get("where") or {}).items()}
    return str(reading.get("region") or conditions.get("location") or "all")


def _one(counts: sources.Counts, weeks: int, draws: int | None, seed: int, options: Mapping[str, Any]) -> Forecast:
    outlook = look_ahead(counts.setting(), weeks, draws, seed)
    return with_country(write_up(outlook, options), counts.country)


def _attempt(*arguments: Any) -> Forecast | str:
    """Return a region's forecast, or why there is none."""
    try:
        return _one(*arguments)
    except EpiplanError as error:
        return str(error)
    except Exception as error:  # a fault on one region's counts must not lose the others
        return f"Unexpected {type(error).__name__}: {error}"


def _every(
    selections: Mapping[str, ReadOptions], job: Any, workers: int | None, scheduler: str | None
) -> dict[str, Forecast | str]:
    """Read each region here, so that workers need no disk, and forecast it there."""
    names, outcomes = list(selections), dict[int, Forecast | str]()

    def call(index: int) -> Call:
        try:
            return _attempt, *job(names[index], selections[names[index]])
        except InputError as error:
            return str, str(error)

    def record(index: int, outcome: Forecast | str | Lost) -> None:
        outcomes[index] = outcome.reason if isinstance(outcome, Lost) else outcome
        announce(f"Forecast {len(outcomes)} of {len(names)} regions")

    run_jobs(range(len(names)), call, record, workers=workers, scheduler=scheduler)
    return {name: outcomes[index] for index, name in enumerate(names)}
