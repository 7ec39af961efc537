"""What a series of deaths says about R: Poisson growth rates, the R that they imply, and the three-regime fit."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import softmax

from epiplan.arguments import Within, check, checked
from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.inference import regimes
from epiplan.inference.setting import Setting
from epiplan.model.schema import Model
from epiplan.papers.arguments import Parameters, PositiveShare
from epiplan.papers.baron import report
from epiplan.papers.baron.course import SlowDays, two_block
from epiplan.reader import ReadOptions, Series, Source, read_series
from epiplan.results.encoding import plain
from epiplan.results.result import Result
from epiplan.solvers.simulation.policies import as_date
from epiplan.studies.fit import report as fit_report
from epiplan.studies.fit.run import examine
from epiplan.studies.options import Population

_USUAL_DAYS = 20


@checked
def implied_reproduction(
    *,
    growth: Annotated[float, Within(-5, 5)] = 0.2,
    susceptible: PositiveShare = 1.0,
    slow_days: SlowDays = 18,
    parameters: Parameters = None,
) -> Result:
    """The R that a growth rate implies under SIR-7 and under SIR-18 (equation 15), or why there is none.

    A fall faster than one over the infectious period fits no positive R; that summary key is then None.

    Parameters
    ----------
    growth
        The exponential growth rate per day, negative for a fall.
    susceptible
        The share still susceptible.
    slow_days
        The infectious period of the slow model, whose key is ``reproduction_slow``.
    parameters
        Changes to the model ``two-block``. Its ``infectious_days`` is that of the fast model.

    Returns
    -------
    Result
        ``reproduction`` and ``reproduction_slow`` (infections per case), and ``doubling_days`` or ``halving_days``.

    Examples
    --------
    >>> found = epiplan.papers.baron.implied_reproduction(growth=0.2).summary
    >>> round(found["reproduction"], 1), round(found["reproduction_slow"], 1)
    (2.4, 4.6)
    """
    options = {"growth": growth, "susceptible": susceptible, "slow_days": slow_days, "parameters": parameters}
    return report.implied_reproduction(growth, _implied(growth, susceptible, slow_days, parameters), options)


def _implied(growth: float, susceptible: float, slow_days: float, parameters: Parameters) -> list[tuple[Model, float]]:
    """Return the fast and the slow model, each with its R, which may be negative."""
    models = two_block(parameters), two_block(parameters, infectious_days=slow_days)
    return [(model, (1 + growth * model.parameters["infectious_days"].value) / susceptible) for model in models]


@checked
def growth_rate(
    data: Source,
    *,
    first: date | str | int | None = None,
    last: date | str | int | None = None,
    susceptible: PositiveShare = 1.0,
    slow_days: SlowDays = 18,
    parameters: Parameters = None,
    **options: Unpack[ReadOptions],
) -> Result:
    """The growth rate of a series by Poisson regression (equation 16), and the R that it implies.

    Parameters
    ----------
    data, **options
        A series of counts, and the options for reading it. Daily counts are smoothed over seven days.
    first, last
        The first and last date, or day from the series' start. By default, the 20 days from the first count.
    susceptible, slow_days, parameters
        As in `implied_reproduction`.

    Returns
    -------
    Result
        The ``growth_rate`` (per day), the ``first`` and ``last`` days used, and the keys of `implied_reproduction`.

    Examples
    --------
    >>> found = epiplan.papers.baron.growth_rate(epiplan.example(), first="2020-03-10", last="2020-03-25").summary
    >>> round(found["growth_rate"], 2)
    0.13
    """
    return regress(read_series(data, **options), first, last, susceptible, slow_days, parameters, options)


def regress(
    series: Series,
    first: date | str | int | None,
    last: date | str | int | None,
    susceptible: float = 1.0,
    slow_days: float = 18,
    parameters: Parameters = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Do `growth_rate` on a series that has been read."""
    intervals, daily = regimes.weekly_means(series)
    starts, ends = series.starts[intervals], series.ends[intervals]
    begin = _day(series, first) if first is not None else int(starts[np.argmax(daily > 0)]) if len(daily) else 0
    end = begin + max(_USUAL_DAYS, 3 * series.step_days) - 1 if last is None else _day(series, last)
    inside = (starts >= begin) & (ends <= end + 1)
    if (daily[inside] > 0).sum() < 3:
        raise InputError(
            f"From {series.label(begin)} to {series.label(end)} there are fewer than 3 reports above zero, too few for "
            f"a growth rate. Set first and last between {series.label(series.starts[0])} and "
            f"{series.label(series.ends[-1] - 1)}."
        )
    starts, ends, daily = starts[inside], ends[inside], daily[inside]
    growth, fitted = poisson_growth((starts + ends - 1) / 2, daily, (ends - starts).astype(float))
    implied = _implied(growth, susceptible, slow_days, parameters)
    stated = {"first": series.label(starts[0]), "last": series.label(ends[-1] - 1), "susceptible": susceptible}
    frame = pd.DataFrame({"day": (starts + ends - 1) // 2, "smoothed": daily, "trend": fitted})
    given = {**stated, "slow_days": slow_days, "parameters": parameters, **(options or {})}
    return report.growth_rate(series, growth, implied, frame, given)


def _day(series: Series, when: date | str | int) -> int:
    if isinstance(when, int):
        return int(check("The day", when, Annotated[int, Within(0, 36_500)]))
    if series.origin is None:
        raise InputError(f"The series has no dates, so {when!r} cannot be placed. Give days from its start.")
    return (as_date(when) - series.origin).days


def poisson_growth(times: Floats, daily: Floats, lengths: Floats) -> tuple[float, Floats]:
    """Return the most likely exponential growth rate of Poisson counts, and the fitted daily counts.

    At the maximum, the fitted and the reported counts have the same total and the same mean time.
    """
    counts = daily * lengths
    centred = times - times @ counts / counts.sum()

    def shares(rate: float) -> Floats:
        return np.asarray(softmax(rate * centred + np.log(lengths)))

    reach = 1.0
    while shares(-reach) @ centred > 0 or shares(reach) @ centred < 0:
        reach *= 2
    rate = float(brentq(lambda rate: shares(rate) @ centred, -reach, reach, xtol=1e-13))
    return rate if not math.isclose(rate, 0, abs_tol=1e-12) else 0.0, counts.sum() * shares(rate) / lengths


@checked
def three_regimes(
    data: Source,
    *,
    population: Population,
    held: Sequence[float] | None = None,
    parameters: Parameters = None,
    **options: Unpack[ReadOptions],
) -> Result:
    """The least-squares fit of deaths with one R before a lockdown, one in it and one after (equation 17).

    For another model, use ``fit(..., method="three-regime")``.

    Parameters
    ----------
    data, **options
        A series of deaths, and the options for reading it.
    population
        The number of people that the deaths come from.
    held
        Three values at which to hold R, so that only the seed and the two dates are fitted.
    parameters
        Changes to the model ``two-block``.

    Returns
    -------
    Result
        A `Fit`, with the three levels in ``regime_reproduction`` (infections per case), the two dates in
        ``regime_changes``, and ``rmse`` (people per day).

    Examples
    --------
    >>> found = epiplan.papers.baron.three_regimes(epiplan.example(), population=5e6, held=[2.2, 0.9, 0.9]).summary
    >>> round(found["rmse"])
    14
    """
    setting = Setting(two_block(parameters), read_series(data, **options), population, "deaths")
    stated = {"population": population, "observed": "deaths", "method": "three-regime", "held": held, **options}
    found = regimes.estimate(setting, held)
    return fit_report.write_up(examine(found), plain(stated))
