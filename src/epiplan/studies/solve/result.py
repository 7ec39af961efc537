"""The result of `solve`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from epiplan.errors import InputError
from epiplan.report.figures import LOSS, PER_CASE, Figures, figure
from epiplan.results.result import Result
from epiplan.solvers.auto.method import AutoFigures
from epiplan.solvers.base import Answer, SolveOptions, method_named
from epiplan.solvers.direct.method import DirectFigures
from epiplan.solvers.hjb.method import HjbFigures, restore_rule
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.window.method import WindowFigures
from epiplan.studies.paths.scenarios import Followed, scenarios_of


class SolveFigures(Figures):
    """What `solve` says beyond its scenarios, whatever the method."""

    method: str = figure("Method")
    """The method that found the policy."""
    error_estimate: float = figure("Numerical error of the loss", LOSS)
    """The numerical error of the loss, in the model's ``loss_unit``."""
    basic_reproduction: float = figure("R0", PER_CASE)
    """For a stratified model, R0 in infections per case."""
    loss_from_uniformity: float | None = figure("Loss from uniformity", LOSS)
    """What one rule for all groups adds to the loss, in the model's ``loss_unit``. None if none keeps the limits."""
    groups: list[dict[str, Any]] = figure("Each group, per head", "as in the table 'groups'")
    """For each group, its loss, deaths and lost output per head: the rows of the table ``groups``."""


class Solution(Result, Scenario, SolveFigures, AutoFigures, DirectFigures, HjbFigures, WindowFigures):
    """The result of `solve`. Its first table is the path under the best policy, and its own figures are that policy's.

    The figures of a method are there if that method ran.

    Examples
    --------
    >>> best = epiplan.solve("lockdown", method="direct")
    >>> round(best.loss, 2), round(best.scenarios["no_policy"].loss, 2), best.units["loss"]
    (0.3, 0.38, 'years of output per head')
    """

    kind = "solution"
    loss: float = Scenario.loss

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """The figures under ``"best"`` and ``"no_policy"``.

        A stratified model adds ``"uniform"`` and, with a vaccine to share, ``"oldest_first"`` and ``"pro_rata"``.
        """
        return scenarios_of(self, Scenario, "best", ["no_policy", "uniform", "oldest_first", "pro_rata"])

    @cached_property
    def policy(self) -> Policy:
        """The best policy, to pass to `simulate` with this model or another."""
        assert self.model is not None
        return method_named(self.method).restore(self.model, self.arrays)

    @cached_property
    def feedback(self) -> Feedback:
        """The rule for every state, whenever the hjb method ran, even if the direct one did a little better.

        Call it with a state to get the controls, or pass it to `simulate` as a policy.
        """
        if "value" not in self.arrays:
            raise InputError(
                'This solution is a path from one state. Solve with method="hjb" for a rule and its value.'
            )
        assert self.model is not None
        return restore_rule(self.model, self.arrays)

    def value(self, state: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> Any:
        """Return the least expected loss from a state on. It needs the hjb method.

        Parameters
        ----------
        state, **named
            Compartments by name, as numbers or arrays, and an event's name set to 1 for the phase after it:
            ``solution.value(S=0.8, I=0.05, vaccine=1)``.

        Returns
        -------
        float or array
            The loss, in the model's ``loss_unit``.
        """
        return self.feedback.value(state, **named)


@dataclass(frozen=True, eq=False)
class Solved:
    """All that `solve` found. `method` is the one that was run, and `scenarios` start with ``"best"``."""

    method: str
    options: SolveOptions
    answer: Answer[Any]
    scenarios: Mapping[str, Followed]
    figures: Figures
