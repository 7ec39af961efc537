"""The public names. The package imports this module on first use, so that ``import epiplan`` is instant."""

from epiplan.analysis.catalogue import models
from epiplan.analysis.estimation import Fit, fit
from epiplan.analysis.frontiers import Frontier, frontier
from epiplan.analysis.plan_report import Plan
from epiplan.analysis.planning import plan
from epiplan.analysis.reading import Data, data
from epiplan.analysis.simulation import Simulation, simulate
from epiplan.analysis.solution import Solution
from epiplan.analysis.solving import solve
from epiplan.analysis.stratifying import stratify, with_distancing
from epiplan.analysis.stressing import Stress, stress
from epiplan.analysis.sweeping import Sweep, sweep
from epiplan.analysis.synthetic import example
from epiplan.errors import ConvergenceError, EpiplanError, InputError
from epiplan.explorer.serving import serve
from epiplan.loading import load
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.replication import Replication, replicate
from epiplan.reader import AmbiguousInput
from epiplan.results.result import Result
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.simulation.policies import Schedule, Threshold

__all__ = [
    "AmbiguousInput",
    "ConvergenceError",
    "Data",
    "EpiplanError",
    "Feedback",
    "Fit",
    "Frontier",
    "InputError",
    "Model",
    "Plan",
    "Replication",
    "Result",
    "Schedule",
    "Simulation",
    "Solution",
    "Stress",
    "Sweep",
    "Threshold",
    "data",
    "example",
    "fit",
    "frontier",
    "load",
    "load_model",
    "models",
    "plan",
    "replicate",
    "serve",
    "simulate",
    "solve",
    "stratify",
    "stress",
    "sweep",
    "with_distancing",
]
