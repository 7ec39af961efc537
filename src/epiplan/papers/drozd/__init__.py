"""Drozd and Tavares (2020), "Responding to COVID-19: A Note", on the model ``testing``."""

from epiplan.papers.drozd.deaths import check_against_deaths, infections_from_deaths
from epiplan.papers.drozd.economy import debt_and_tax, output_decomposition
from epiplan.papers.drozd.interventions import required_testing, scenario, scenarios

__all__ = [
    "check_against_deaths",
    "debt_and_tax",
    "infections_from_deaths",
    "output_decomposition",
    "required_testing",
    "scenario",
    "scenarios",
]
