"""Runs the direct method and the feedback rule, each as a check on the other."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError
from epiplan.solvers.base import Answer, NotApplicableError, SolveOptions, method_named
from epiplan.solvers.direct.mesh import is_very_stiff
from epiplan.solvers.direct.method import as_answer
from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.simulation.expectation import has_simple_arrivals, random_events
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run

# Losses disagree if they differ by more than this share, beyond the errors that the methods report.
_AGREEMENT = 1e-3
# A rival beats a path only if it gains more than this share of the loss.
_NEGLIGIBLE = 1e-4


@dataclass
class Rivals:
    """Each method's answer, or why it gave none. A window is among them only if it beats the path."""

    answers: dict[str, Answer[Any]] = field(default_factory=dict)
    failures: dict[str, NotApplicableError | ConvergenceError] = field(default_factory=dict)

    @property
    def ranked(self) -> list[Answer[Any]]:
        """The answers, the best first."""
        return sorted(self.answers.values(), key=lambda answer: (answer.loss, answer.method))

    @property
    def gap(self) -> float:
        """How far the losses are apart, as a share of the larger."""
        return (self.ranked[-1].loss - self.ranked[0].loss) / self._size

    @property
    def disagree(self) -> bool:
        """Whether the errors that the methods report leave much of the gap unexplained."""
        return self.gap > _AGREEMENT + sum(answer.error for answer in self.ranked) / self._size

    @property
    def _size(self) -> float:
        return max(abs(answer.loss) for answer in self.ranked) or 1.0


def run_rivals(system: System, options: SolveOptions) -> Rivals:
    """Run each method that applies."""
    rivals = Rivals()
    try:
        if has_simple_arrivals(system) and is_very_stiff(system):
            raise NotApplicableError("hjb", "some rates are so fast that it would take long to check the path")
        rivals.answers["hjb"] = method_named("hjb").solve(system, options)
    except (NotApplicableError, ConvergenceError) as failure:
        rivals.failures["hjb"] = failure
        rivals.answers["direct"] = path = method_named("direct").solve(system, options)
        # With no horizon, trying every window takes many times as long as the direct method.
        worthwhile = isinstance(failure, ConvergenceError) or math.isfinite(system.numbers.horizon)
        if worthwhile and not random_events(system) and not system.model.strata:
            # The search for a path is local, and can stop near the best window.
            with suppress(EpiplanError):
                single = method_named("window").solve(system, options)
                rivals.answers["direct"] = path = _restarted(system, options, path, single)
                if _beats(single, path):
                    rivals.answers["window"] = single
        return rivals
    if not has_simple_arrivals(system):
        reason = "it plans for at most one random event, which comes once"
        rivals.failures["direct"] = NotApplicableError("direct", reason)
        return rivals
    try:
        path = method_named("direct").solve(system, options)
        rivals.answers["direct"] = _restarted(system, options, path, rivals.answers["hjb"])
    except ConvergenceError as failure:
        rivals.failures["direct"] = failure
    return rivals


def _beats(rival: Answer[Any], path: Answer[Any]) -> bool:
    return path.loss - rival.loss > path.error + _NEGLIGIBLE * abs(path.loss)


def _restarted(system: System, options: SolveOptions, path: Answer[Optimum], rival: Answer[Any]) -> Answer[Optimum]:
    """Return the direct method's answer, after a descent from the path of a rival that has found a better basin."""
    if _beats(rival, path) and not random_events(system):
        followed = run(system, rival.policy, rtol=1e-6)
        guess = Steps(system.controls, followed.days, followed.controls)
        with suppress(ConvergenceError):
            found = optimise(system, options, guesses=[guess], search=False)
            if found.loss < path.loss:
                optima = (found.loss, *path.found.local_optima)
                return as_answer(system, replace(found, local_optima=optima, starts=path.found.starts + 1))
    return path
