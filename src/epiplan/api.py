"""The public names. The package imports this module on first use, so that ``import epiplan`` is instant."""

from epiplan.analysis.catalogue import models
from epiplan.analysis.simulation import Simulation, simulate
from epiplan.analysis.solution import Solution
from epiplan.analysis.solving import solve
from epiplan.analysis.synthetic import example
from epiplan.errors import ConvergenceError, EpiplanError, InputError
from epiplan.loading import load
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.results.result import Result
from epiplan.solvers.policies import Schedule, Threshold

__all__ = [
    "ConvergenceError",
    "EpiplanError",
    "InputError",
    "Model",
    "Result",
    "Schedule",
    "Simulation",
    "Solution",
    "Threshold",
    "example",
    "load",
    "load_model",
    "models",
    "simulate",
    "solve",
]
