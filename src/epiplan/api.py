"""The public names. The package imports this module on first use, so that ``import epiplan`` is instant."""

from epiplan.analysis.catalogue import models
from epiplan.analysis.estimation import Fit, fit
from epiplan.analysis.plan_report import Plan
from epiplan.analysis.planning import plan
from epiplan.analysis.reading import Data, data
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
    "Data",
    "EpiplanError",
    "Fit",
    "InputError",
    "Model",
    "Plan",
    "Result",
    "Schedule",
    "Simulation",
    "Solution",
    "Threshold",
    "data",
    "example",
    "fit",
    "load",
    "load_model",
    "models",
    "plan",
    "simulate",
    "solve",
]
