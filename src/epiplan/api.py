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
from epiplan.solvers.rule.tiers import Rule
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.policies import Schedule, Threshold
from epiplan.studies.data.example import example
from epiplan.studies.data.result import Data
from epiplan.studies.data.run import data
from epiplan.studies.equilibrium.result import Equilibrium, EquilibriumScenario
from epiplan.studies.equilibrium.run import equilibrium
from epiplan.studies.fit.result import Fit
from epiplan.studies.fit.run import fit
from epiplan.studies.forecast.result import Forecast
from epiplan.studies.forecast.run import forecast
from epiplan.studies.frontier.result import Frontier
from epiplan.studies.frontier.run import frontier
from epiplan.studies.models.catalogue import models
from epiplan.studies.models.stratify import stratify, with_distancing
from epiplan.studies.plan.result import Plan, PlanScenario
from epiplan.studies.plan.run import plan
from epiplan.studies.simulate.result import Simulation
from epiplan.studies.simulate.run import simulate
from epiplan.studies.solve.result import Solution
from epiplan.studies.solve.run import solve
from epiplan.studies.stress.result import Stress
from epiplan.studies.stress.run import stress
from epiplan.studies.sweep.result import Sweep
from epiplan.studies.sweep.run import sweep

__all__ = [
    "AmbiguousInput",
    "ConvergenceError",
    "Data",
    "EpiplanError",
    "Equilibrium",
    "EquilibriumScenario",
    "Feedback",
    "Fit",
    "Forecast",
    "Frontier",
    "InputError",
    "Model",
    "Plan",
    "PlanScenario",
    "Replication",
    "Result",
    "Rule",
    "Scenario",
    "Schedule",
    "Simulation",
    "Solution",
    "Stress",
    "Sweep",
    "Threshold",
    "data",
    "equilibrium",
    "example",
    "fit",
    "forecast",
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
