"""Each method of `solve` as a module with two functions.

``answer(system, request)`` returns an `Answer`, and ``policy(solution)`` rebuilds the policy from a solution,
which may have been loaded from disk.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epiplan.arrays import Floats
from epiplan.report.content import Section, Table
from epiplan.solvers.limits import Limits
from epiplan.solvers.simulation.policies import Policy
from epiplan.studies.paths.report import Figures


@dataclass(frozen=True)
class Request:
    """What was asked of `solve`. A tolerance of None stands for the method's own default."""

    limits: Limits
    change_every: float | None = None
    max_days: float | None = None
    tolerance: float | None = None
    arrivals: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Answer:
    """A method's policy, its expected `costs` from an independent simulation, and the `error` of their sum.

    `check` says in a sentence or two how the answer was found and checked. The other fields join the result.
    """

    method: str
    policy: Policy
    costs: Mapping[str, float]
    error: float
    check: str
    figures: Figures = field(default_factory=Figures)
    tables: Mapping[str, Table] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
