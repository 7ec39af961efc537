"""Two methods that check each other, as one `Method`."""

from collections.abc import Mapping
from dataclasses import replace

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.report.content import Account
from epiplan.report.figures import LOSS, Figures, figure, joined
from epiplan.solvers.auto import report
from epiplan.solvers.auto.checking import Rivals, run_rivals
from epiplan.solvers.base import Answer, Method, SolveOptions
from epiplan.solvers.simulation.policies import Policy


class AutoFigures(Figures):
    """What a result gains where both the direct and the hjb method gave an answer."""

    loss_direct: float = figure("Loss by the direct method", LOSS)
    """The simulated loss of the direct method's path, in the model's ``loss_unit``."""
    loss_hjb: float = figure("Loss by the hjb method", LOSS)
    """The simulated loss of the hjb method's rule, in the model's ``loss_unit``."""
    method_gap: float = figure("Gap between the methods", "share of the loss")
    """How far those two are apart, as a share of the larger."""


class Auto(Method[Rivals]):
    """The policy with the lowest simulated loss. Its answer bears the name of the method that found it."""

    def solve(self, system: System, options: SolveOptions) -> Answer[Rivals]:
        rivals = run_rivals(system, options)
        best, other = rivals.ranked[0], rivals.ranked[-1]
        if rivals.failures:
            return replace(best, found=rivals)
        path, rule = rivals.answers["direct"], rivals.answers["hjb"]
        both = AutoFigures(system.model.loss_unit, loss_direct=path.loss, loss_hjb=rule.loss, method_gap=rivals.gap)
        figures = joined(other.figures, best.figures, both)
        # The better of two answers that agree is at least as near to the optimum as the other.
        error = best.error if rivals.disagree else min(best.error, max(other.error, other.loss - best.loss))
        return replace(best, error=error, found=rivals, figures=figures, arrays={**path.arrays, **rule.arrays})

    def describe(self, system: System, options: SolveOptions, answer: Answer[Rivals]) -> Account:
        return report.describe(system, options, answer.found)

    def restore(self, model: Model, arrays: Mapping[str, Floats]) -> Policy:
        raise InputError("This result does not say which method found its policy. Run the command again.")


METHOD = Auto()
