"""Bar-On, Baron, Cornfeld and Yashiv (2021), on the speed of a disease, with the model ``two-block``."""

from epiplan.papers.baron.growth import growth_rate, implied_reproduction, three_regimes
from epiplan.papers.baron.lockdowns import adjustment_time, employment, wrong_model
from epiplan.papers.baron.speed import dynamics, latent_period, seeds

__all__ = [
    "adjustment_time",
    "dynamics",
    "employment",
    "growth_rate",
    "implied_reproduction",
    "latent_period",
    "seeds",
    "three_regimes",
    "wrong_model",
]
