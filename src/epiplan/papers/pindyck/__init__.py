"""Pindyck (2020), "COVID-19 and the Welfare Effects of Reducing Contagion", on the model ``sird``."""

from epiplan.papers.pindyck.dynamic import dynamic_gain
from epiplan.papers.pindyck.outbreaks import duration_curve, epidemic, second_wave, vaccination
from epiplan.papers.pindyck.tradeoff import best_constant
from epiplan.papers.pindyck.valuation import values_of_life, willingness_to_pay

__all__ = [
    "best_constant",
    "duration_curve",
    "dynamic_gain",
    "epidemic",
    "second_wave",
    "vaccination",
    "values_of_life",
    "willingness_to_pay",
]
