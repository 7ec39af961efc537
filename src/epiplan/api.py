"""The public names. The package imports this module on first use, so that ``import epiplan`` is instant."""

from epiplan.errors import ConvergenceError, EpiplanError, InputError
from epiplan.explorer.serving import serve
from epiplan.loading import load
from epiplan.model.files import load_model
from epiplan.model.schema import Model
from epiplan.papers.replication.result import Replication
from epiplan.papers.replication.run import replicate
from epiplan.reader import AmbiguousInput
from epiplan.results.result import Result
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.simulation.policies import Schedule, Threshold
from epiplan.studies.data.example import example
from epiplan.studies.data.run import Data, data
from epiplan.studies.fit.run import Fit, fit
from epiplan.studies.frontier.report import Frontier, frontier
from epiplan.studies.models.catalogue import models
from epiplan.studies.models.stratify import stratify, with_distancing
from epiplan.studies.plan.report import Plan
from epiplan.studies.plan.run import plan
from epiplan.studies.simulate.run import Simulation, simulate
from epiplan.studies.solve.report import Solution
from epiplan.studies.solve.run import solve
from epiplan.studies.stress.run import Stress, stress
from epiplan.studies.sweep.run import Sweep, sweep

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
