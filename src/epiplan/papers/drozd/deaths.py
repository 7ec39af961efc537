"""What deaths say about infections: how many there are, and whether they grow as the model has it."""

import math
from datetime import date
from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from epiplan.arguments import Within, check, checked
from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.files import load_model
from epiplan.papers.arguments import Parameters, Population
from epiplan.papers.drozd import report
from epiplan.reader import ReadOptions, Series, Source, read_series
from epiplan.results.result import Result
from epiplan.solvers.simulation.batch import run_batch
from epiplan.solvers.simulation.policies import as_date
from epiplan.studies.paths.report import dates

START, DAYS = "2020-03-15", 10


@checked
def infections_from_deaths(
    data: "Source | None" = None,
    *,
    deaths: float | None = None,
    doubling_days: Annotated[float, Within(0.5)] = 6,
    population: Population = 200e6,
    parameters: Parameters = None,
    **options: Unpack[ReadOptions],
) -> Result:
    """Today's infections backed out from one day's deaths: deaths / fatality × 2^(death_days / doubling_days).

    Parameters
    ----------
    data, **options
        A series of deaths, of which the last usable report is taken, and the options for reading it.
    deaths
        The deaths of one day, in place of `data`. With neither, the paper's 140.
    doubling_days
        The time in which infections have been doubling.
    population
        The number of people, to turn counts into shares.
    parameters
        Changes to the model ``testing``, above all ``fatality`` and ``death_days``.

    Returns
    -------
    Result
        ``infections_then``, ``infections`` today and everyone ``currently_infected`` (people), and ``initial_infected``
        (a share of the population).

    Examples
    --------
    >>> found = epiplan.papers.drozd.infections_from_deaths(deaths=140).summary
    >>> round(found["infections_then"]), round(found["infections"])
    (14000, 99781)
    """
    model = load_model("testing", parameters)
    p = {name: entry.value for name, entry in model.parameters.items()}
    if data is not None and deaths is not None:
        raise InputError("Deaths are given both as a number and as data. Keep one.")
    series = None if data is None else read_series(data, **options)
    given = 140.0 if deaths is None else check("deaths", deaths, Annotated[float, Within(0, population)])
    count, day = (given, 0) if series is None else _latest(series)
    growth = math.log(2) / doubling_days
    then = count / check("fatality", p["fatality"], Annotated[float, Within(1e-9, 1)])
    now = then * math.exp(growth * p["death_days"])
    stock = now / (growth + (p["removal"] + p["testing_rate"]) / 7)
    found = {
        "infections_then": then,
        "infections": now,
        "initial_infected": now / population,
        "currently_infected": stock,
    }
    stated = {"deaths": count, "doubling_days": doubling_days, "population": population, **options}
    return report.infections_from_deaths(model, found, series, day, stated)


def _latest(series: Series) -> tuple[float, int]:
    """Return the daily deaths of the last usable report, and its last day."""
    if not series.usable.any():
        raise InputError("The series has no usable report. Check --column, --region and --as-of.")
    last = np.flatnonzero(series.usable)[-1]
    daily = float(series.counts[last] / (series.ends[last] - series.starts[last]))
    return daily, int(series.ends[last]) - 1


def daily_deaths(series: Series, first: date, days: int) -> Floats | None:
    """Return the deaths as reported on `first` and each of the next `days`, or None if any of them is missing."""
    if series.origin is None:
        return None
    # The day before must be there too, or the first count of a running total would hold earlier deaths.
    wanted = (first - series.origin).days + np.arange(-int(series.cumulative), days + 1)
    if not np.isin(wanted, series.reported_days).all():
        return None
    return np.asarray(series.reported[np.searchsorted(series.reported_days, wanted[-days - 1 :])], dtype=float)


@checked
def check_against_deaths(
    data: Source,
    *,
    start: date | str = START,
    days: Annotated[float, Within(2, 365)] = DAYS,
    parameters: Parameters = None,
    **options: Unpack[ReadOptions],
) -> Result:
    """Daily deaths against the model's early daily rise in infections, both as an index: the paper's check on Italy.

    Parameters
    ----------
    data, **options
        Daily deaths, and the options for reading them. They are used as reported, without repairs.
    start
        The date on which both indices are 100.
    days
        The whole days to compare after it.
    parameters
        Changes to the model ``testing``.

    Returns
    -------
    Result
        ``growth_data`` and ``growth_model`` (per day), ``doubling_days_data`` and ``doubling_days_model``, and the
        ``correlation`` and ``rmse`` (index points) of the two indices.

    Examples
    --------
    >>> found = epiplan.papers.drozd.check_against_deaths(epiplan.example(), start="2020-03-20").summary
    >>> round(found["growth_data"], 2), round(found["growth_model"], 2)
    (0.03, 0.11)
    """
    series, first, days = read_series(data, **options), as_date(start), int(days)
    model = load_model("testing", parameters)
    deaths = daily_deaths(series, first, days)
    if deaths is None:
        raise InputError(
            f"The check needs a count for each of {days + 1} days from {first}. The series runs from "
            f"{series.label(series.starts[0])} to {series.label(series.ends[-1] - 1)}, with a report every "
            f"{series.step_days} day(s). Set start and days to a stretch of daily reports."
        )
    if deaths[0] <= 0 or (deaths > 0).sum() < 2:
        raise InputError(f"There are too few deaths on and after {first} to make an index. Set a later start.")
    path = run_batch(System(model), {}, np.arange(days + 2) / 7)
    rise = np.diff(path["A"][0] + path["Y"][0])
    if not (rise > 0).all():
        raise InputError("Infections in the model stop rising within these days. Set fewer days, or a higher R.")
    elapsed, observed, expected = np.arange(days + 1.0), 100 * deaths / deaths[0], 100 * rise / rise[0]
    growths = [float(np.polyfit(elapsed[v > 0], np.log(v[v > 0]), 1)[0]) for v in (observed, expected)]
    doubling = [math.log(2) / growth if growth > 1e-9 else None for growth in growths]
    found = {
        **dict(zip(("growth_data", "growth_model"), growths, strict=True)),
        **dict(zip(("doubling_days_data", "doubling_days_model"), doubling, strict=True)),
        "correlation": float(np.corrcoef(observed, expected)[0, 1]) if np.ptp(observed) else None,
        "rmse": float(np.sqrt(np.mean((observed - expected) ** 2))),
    }
    frame = pd.DataFrame({"date": dates(first, elapsed), "deaths": deaths, "data": observed, "model": expected})
    return report.check_against_deaths(model, found, frame, series, {"start": first, "days": days, **options})
