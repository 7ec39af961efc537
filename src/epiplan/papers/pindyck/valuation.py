"""What lives saved are worth: willingness to pay for a lower R0, and the values of life in use."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from epiplan.arguments import Within, check, checked
from epiplan.errors import InputError
from epiplan.model.files import load_model
from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.papers.arguments import NonNegative, Parameters, Population, PositiveShare, YearlyOutput
from epiplan.papers.pindyck.outbreaks import POPULATION
from epiplan.papers.pindyck.wave import Wave
from epiplan.papers.reporting import write_up
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PER_CASE
from epiplan.report.text import number, quantity
from epiplan.results.result import Result

YEARLY_OUTPUT = 21e12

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


@dataclass(frozen=True)
class Economy:
    """The ``sird`` model in a country of `population` people that produces `output` dollars a year."""

    model: Model
    population: float
    output: float

    @property
    def dollars_per_life(self) -> float:
        """The model's value of life in dollars."""
        return self.model.parameters["value_of_life"].value * self.output / self.population

    @property
    def options(self) -> dict[str, float]:
        """The arguments that repeat it."""
        return {"population": self.population, "yearly_output": self.output, "dollars_per_life": self.dollars_per_life}

    @property
    def assumption(self) -> str:
        """The value of life and the size of the country, in a sentence."""
        return (
            f"A life is worth ${number(self.dollars_per_life)}, or "
            f"{quantity(self.model.parameters['value_of_life'].value, YEARS_OF_OUTPUT)}, "
            f"among {number(self.population)} people "
            f"who produce ${number(self.output)} a year. Nothing is discounted."
        )


def economy(parameters: Parameters, dollars_per_life: float | None, population: float, output: float) -> Economy:
    """Return the country that the arguments of a function with dollars describe."""
    per_head = output / population
    changes = dict(parameters or {})
    if dollars_per_life is not None:
        if "value_of_life" in changes:
            raise InputError("The value of life is given twice. Keep dollars_per_life or value_of_life.")
        dollars = check("dollars_per_life", dollars_per_life, Annotated[float, Within(0, 1e4 * per_head)])
        changes["value_of_life"] = dollars / per_head
    return Economy(load_model("sird", changes), population, output)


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
    saved, slope = free.deaths - held.deaths, "dollars per unit of R0"
    waves = [free.at(each) for each in np.linspace(min(target, 1.0), free.reproduction, 101)]
    curve = [(w.reproduction, everyone * (free.deaths - w.deaths), everyone * w.marginal_deaths) for w in waves]
    frame = pd.DataFrame(curve, columns=["reproduction", "total", "marginal"]) / [1, 1e12, 1e12]
    units = {"reproduction": PER_CASE, "total": "trillion dollars", "marginal": f"trillion {slope}"}
    lasting = free.deaths - held.deaths - held.after(free.reproduction).deaths
    return write_up(
        "Pindyck: willingness to pay for a lower R0",
        f"Holding R0 at {target:g} instead of {free.reproduction:g} saves {number(round(saved * population), 3)} "
        f"lives, worth ${number(saved * everyone, 3)} at ${number(country.dollars_per_life, 3)} a life.",
        [
            ("lives_saved", "Lives saved", saved * population, "people"),
            ("willingness_to_pay", "Willingness to pay", saved * everyone, "dollars"),
            ("years_of_output", "The same, against output", saved * everyone / yearly_output, "years of output"),
            ("marginal", "For a further cut, at the margin", held.marginal_deaths * everyone, slope),
            ("marginal_at_start", "For the first cut, at the margin", free.marginal_deaths * everyone, slope),
            ("net_of_second_wave", "In total, if lifting brings a second wave", lasting * everyone, "dollars"),
        ],
        {"target": target, **country.options},
        model=country.model,
        tables={"demand": Table("Willingness to pay", frame, units, {"reproduction": "R0"})},
        charts=[
            Chart(title, "Willingness to pay", (Line("demand", "reproduction", name, title),))
            for name, title in (("total", "To bring R0 down to each level"), ("marginal", "To lower it a little more"))
        ],
        assumptions=[country.assumption, "R0 is held until the epidemic is over. Margins use the exact derivative."],
    )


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
    everyone = dollars_per_life * population
    years = everyone / yearly_output
    consumed = years / consumption_share
    riches = everyone / wealth
    listed = {"The value being checked": (dollars_per_life, yearly_output / population), **_VALUES}
    rows = [
        (name, d / per_head, d, d * population / 1e12, d * population / wealth)
        for name, (d, per_head) in listed.items()
    ]
    frame = pd.DataFrame(rows, columns=["source", "value_of_life", "as_money", "everyone", "against_wealth"])
    units = {
        "value_of_life": YEARS_OF_OUTPUT,
        "as_money": "dollars",
        "everyone": "trillion dollars",
        "against_wealth": "times",
    }
    bars = Line("values", "value_of_life", "source", "Value of life", "across")
    return write_up(
        "Pindyck: values of life",
        f"At ${number(dollars_per_life, 3)} a life, the population is worth "
        f"${number(everyone / 1e12, 3)} trillion: "
        f"{number(years, 3)} years of its output and {number(riches, 3)} times its wealth.",
        [
            ("value_of_life", "The value being checked", years, YEARS_OF_OUTPUT),
            ("aggregate", "", everyone, "dollars"),
            ("years_of_consumption", "The same, against consumption", consumed, "years of consumption"),
            ("times_wealth", "The same, against wealth", riches, "times net wealth"),
            ("wealth_per_head", "The most that everyone could pay at once", wealth / population, "dollars a head"),
            ("values", "", {name: value for name, value, *_ in rows[1:]}, YEARS_OF_OUTPUT),
        ],
        {"dollars_per_life": dollars_per_life, "population": population, "yearly_output": yearly_output}
        | {"consumption_share": consumption_share, "wealth": wealth},
        tables={"values": Table("Values of life", frame.sort_values("value_of_life", ignore_index=True), units)},
        shown=["values"],
        charts=[Chart("Values of life in one unit", "", (bars,))],
        assumptions=[
            "Each paper's dollars are divided by the output per head that the same paper uses.",
            "Drozd and Tavares put no value on life.",
        ],
    )
