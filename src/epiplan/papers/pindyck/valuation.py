"""What lives saved are worth: willingness to pay for a lower R0, and the values of life in use."""

from typing import Annotated

import numpy as np
import pandas as pd

from epiplan.arguments import Within, check, checked
from epiplan.papers.arguments import NonNegative, Parameters, Population, PositiveShare, YearlyOutput
from epiplan.papers.pindyck import costs_report
from epiplan.papers.pindyck.costs import POPULATION, YEARLY_OUTPUT, economy
from epiplan.papers.pindyck.wave import Wave
from epiplan.results.result import Result

# Dollars for a life, and the dollars of output per head that the same paper works with.
_PINDYCK, _ALVAREZ, _GARRIGA = YEARLY_OUTPUT / POPULATION, 1.3e6 / 20, 20e12 / 328e6
_VALUES = {
    "Pindyck: the usual statistical value": (11e6, _PINDYCK),
    "Pindyck: US Environmental Protection Agency": (11.5e6, _PINDYCK),
    "Pindyck: US Department of Transportation": (10.4e6, _PINDYCK),
    "Pindyck: UK National Health Service": (1e6, _PINDYCK),
    "Pindyck: US net wealth per head": (98e12 / POPULATION, _PINDYCK),
    "Alvarez et al.: benchmark": (20 * _ALVAREZ, _ALVAREZ),
    "Alvarez et al.: lowest": (10 * _ALVAREZ, _ALVAREZ),
    "Alvarez et al.: highest": (140 * _ALVAREZ, _ALVAREZ),
    "Garriga et al.: baseline": (347e3, _GARRIGA),
    "Garriga et al.: lowest": (243e3, _GARRIGA),
    "Garriga et al.: highest": (1.33e6, _GARRIGA),
    "Bar-On et al.": (14 * 400e3, 65_351.0),
}


@checked
def willingness_to_pay(
    *,
    target: float = 1.5,
    dollars_per_life: NonNegative | None = None,
    population: Population = POPULATION,
    yearly_output: YearlyOutput = YEARLY_OUTPUT,
    parameters: Parameters = None,
) -> Result:
    """What the lives saved by a lower R0 are worth, in total and at the margin: society's demand curve for it.

    Parameters
    ----------
    target
        The R0 that distancing brings about, down from the model's ``reproduction``.
    dollars_per_life
        Replaces the model's ``value_of_life``, which is in years of output per head and comes to $11 million.
    population, yearly_output
        The country's people, and its output in dollars a year.
    parameters
        Changes to the model ``sird``.

    Returns
    -------
    Result
        ``lives_saved`` (people), ``willingness_to_pay`` and the same ``net_of_second_wave`` (dollars), and its
        ``marginal`` value (dollars per unit of R0).

    Examples
    --------
    >>> found = epiplan.papers.pindyck.willingness_to_pay(target=1.5).summary
    >>> round(found["willingness_to_pay"] / 1e12, 1)
    26.0
    """
    country = economy(parameters, dollars_per_life, population, yearly_output)
    free, everyone = Wave.of(country.model), country.dollars_per_life * population
    held = free.at(check("target", target, Annotated[float, Within(0, free.reproduction)]))
    saved = free.deaths - held.deaths
    waves = [free.at(each) for each in np.linspace(min(target, 1.0), free.reproduction, 101)]
    curve = [(w.reproduction, everyone * (free.deaths - w.deaths), everyone * w.marginal_deaths) for w in waves]
    frame = pd.DataFrame(curve, columns=["reproduction", "total", "marginal"]) / [1, 1e12, 1e12]
    found = {
        "lives_saved": saved * population,
        "willingness_to_pay": saved * everyone,
        "years_of_output": saved * everyone / yearly_output,
        "marginal": held.marginal_deaths * everyone,
        "marginal_at_start": free.marginal_deaths * everyone,
        "net_of_second_wave": (saved - held.after(free.reproduction).deaths) * everyone,
    }
    return costs_report.willingness_to_pay(country, target, found, frame)


@checked
def values_of_life(
    *,
    dollars_per_life: Annotated[float, Within(0, 1e30)] = 11e6,
    population: Annotated[float, Within(1, 1e30)] = POPULATION,
    yearly_output: Annotated[float, Within(1)] = YEARLY_OUTPUT,
    consumption_share: PositiveShare = 0.7,
    wealth: Annotated[float, Within(1)] = 98e12,
) -> Result:
    """The papers' values of life side by side in one unit, and what each makes the whole population worth.

    A value estimated from small risks does not add up: applied to everyone it can far exceed all wealth.

    Parameters
    ----------
    dollars_per_life
        The value to put to that check.
    population, yearly_output, wealth
        The country's people, its output in dollars a year, and its households' net wealth in dollars.
    consumption_share
        The part of output that is consumed.

    Returns
    -------
    Result
        The ``value_of_life`` being checked and the papers' ``values`` (years of output per head), the ``aggregate`` for
        everyone (dollars), and how many ``times_wealth`` that is.

    Examples
    --------
    >>> found = epiplan.papers.pindyck.values_of_life(dollars_per_life=11e6).summary
    >>> round(found["value_of_life"]), round(found["times_wealth"])
    (173, 37)
    """
    options, everyone = dict(locals()), dollars_per_life * population
    listed = {"The value being checked": (dollars_per_life, yearly_output / population), **_VALUES}
    rows = [
        (name, d / per_head, d, d * population / 1e12, d * population / wealth)
        for name, (d, per_head) in listed.items()
    ]
    frame = pd.DataFrame(rows, columns=["source", "value_of_life", "as_money", "everyone", "against_wealth"])
    found = {
        "value_of_life": everyone / yearly_output,
        "aggregate": everyone,
        "years_of_consumption": everyone / yearly_output / consumption_share,
        "times_wealth": everyone / wealth,
        "wealth_per_head": wealth / population,
        "values": {name: value for name, value, *_ in rows[1:]},
    }
    return costs_report.values_of_life(found, frame.sort_values("value_of_life", ignore_index=True), options)
