"""The result of `solve`, and how a method's answer becomes one."""

from collections.abc import Callable, Mapping
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.distributions import unused_ranges
from epiplan.model.files import model_hash
from epiplan.report.content import Section
from epiplan.report.text import quantity
from epiplan.results.result import Result
from epiplan.solvers.simulation.expectation import expected_costs, random_events
from epiplan.solvers.simulation.policies import NO_POLICY, Policy
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import IN_FORCE, Trajectory
from epiplan.studies.methods import Answer
from epiplan.studies.paths import cautions
from epiplan.studies.paths import report as presenting

if TYPE_CHECKING:
    from epiplan.solvers.hjb.rule import Feedback


class Solution(Result):
    """The result of `solve`. Its first table is the path under the best policy."""

    kind = "solution"

    @property
    def loss(self) -> float:
        """The expected discounted loss of the policy, in the model's ``loss_unit``."""
        return float(self.summary["loss"])

    @cached_property
    def policy(self) -> Policy:
        """The best policy, to pass to `simulate` with this model or another."""
        return cast(Policy, import_module(f"epiplan.studies.methods.{self.summary['method']}").policy(self))

    @cached_property
    def feedback(self) -> "Feedback":
        """The rule for every state, whenever the hjb method ran, even if the direct one did a little better.

        Call it with a state to get the controls, or pass it to `simulate` as a policy.
        """
        if "value" not in self.arrays:
            raise InputError(
                'This solution is a path from one state. Solve with method="hjb" for a rule and its value.'
            )
        return cast("Feedback", import_module("epiplan.studies.methods.hjb").policy(self))

    def value(self, state: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> Any:
        """Return the least expected loss from a state on, in the model's ``loss_unit``.

        Give compartments by name, as numbers or arrays, and an event's name set to 1 for the phase after it:
        ``solution.value(S=0.8, I=0.05, vaccine=1)``.
        """
        return self.feedback.value(state, **named)


def present(system: System, answer: Answer, options: Mapping[str, Any]) -> Solution:
    """Simulate an answer beside no policy, and write it up."""
    model, arrivals, days = system.model, options["arrivals"], options["days"]
    path = run(system, answer.policy, arrivals=arrivals, span=days and days / model.days_per_unit)
    uncontrolled = run(system, arrivals=arrivals, span=path.times[-1])
    best = presenting.path_figures(path, answer.costs)
    nothing = presenting.path_figures(uncontrolled, expected_costs(system, NO_POLICY))
    summary = presenting.Figures()
    summary.include(best)
    summary.include(nothing, "_no_policy")
    summary.add("method", "Method", answer.method)
    summary.add("error_estimate", "Numerical error of the loss", answer.error, model.loss_unit)
    summary.include(answer.figures)
    paths = {
        "path": presenting.path_table("Best policy", path),
        "path_no_policy": presenting.path_table("No policy", uncontrolled),
    }
    averaged = ("The loss is an average over the arrival of random events; other figures are of the path shown.",)
    return Solution(
        title=f"Best policy: {model.title or model.name}",
        headline=f"{policy_sentence(path, lambda day: f'day {day:,.0f}')} {_effect(best, nothing)}",
        summary=summary.values,
        units=summary.units,
        tables={
            **paths,
            "comparison": presenting.comparison_table("Outcomes", {"Best policy": best, "No policy": nothing}),
            **answer.tables,
            "parameters": presenting.parameter_table(model),
        },
        sections=(
            Section("Against no policy", text=(presenting.basis(model), answer.check), tables=("comparison",)),
            Section("Over time", charts=presenting.path_charts(model, paths)),
            *answer.sections,
        ),
        warnings=(*answer.warnings, *cautions.fade_out(path), *cautions.far_future(path)),
        assumptions=(
            *presenting.path_assumptions(path),
            *unused_ranges(model),
            *(averaged if random_events(system) else ()),
            *answer.assumptions,
        ),
        model=model,
        options=options,
        arrays=answer.arrays,
        input_hash=model_hash(model),
    )


def policy_sentence(path: Trajectory, name_day: Callable[[float], str]) -> str:
    """Say when restrictions start, how tight they get and when they end."""
    first, last, in_force = path.restricted()
    if first is None or last is None:
        return _other_measures(path, name_day) or "Impose no restriction."
    strictness, numbers = path.strictness(), path.system.numbers
    row = int(np.argmax(strictness >= 0.99 * strictness.max()))
    moved = np.abs(path.controls[row] - numbers.default) / np.maximum(
        np.abs(numbers.strictest - numbers.default), 1e-300
    )
    controls = list(path.system.model.controls.items())
    index = int(np.argmax(moved * [control.restriction for _, control in controls]))
    name, control = controls[index]
    label = control.description or name
    level = f"{label[:1].lower()}{label[1:]} at {quantity(path.controls[row, index], control.unit, 2)}"
    tightest = "at the start" if path.days[row] == first else f"from {name_day(path.days[row])}"
    until = name_day(last) if last < path.days[-1] else f"beyond {name_day(last)}"
    breaks = ", with breaks" if in_force < last - first - 1e-6 else ""
    varies = np.ptp(strictness[strictness > 0]) > 1e-9
    peak = f"; tightest {tightest}" if varies else ""
    return f"Restrict from {name_day(first)} until {until}{breaks}{peak}, with {level}."


def _other_measures(path: Trajectory, name_day: Callable[[float], str]) -> str:
    """Say when and how far the controls are used, in a model in which none is a restriction."""
    controls, numbers = path.system.model.controls, path.system.numbers
    if any(control.restriction for control in controls.values()):
        return ""
    moved, uses = np.abs(path.controls - numbers.default), []
    for index, (name, control) in enumerate(controls.items()):
        rows = np.flatnonzero(moved[:, index] > IN_FORCE * moved[:, index].max())
        if len(rows):
            label, most = control.description or name, path.controls[np.argmax(moved[:, index]), index]
            since = name_day(path.days[rows[0]])
            uses.append(f"{label[:1].lower()}{label[1:]} from {since}, at up to {quantity(most, control.unit, 2)}")
    return f"Use {'; '.join(uses)}." if uses else "Leave every control at its default."


def _effect(best: presenting.Figures, nothing: presenting.Figures) -> str:
    def versus(key: str) -> str:
        unit = best.units[key]
        brief = "share" if unit.startswith("share") else ""
        return f"{quantity(best.values[key], unit)}, against {quantity(nothing.values[key], brief)}"

    deaths = f" Deaths are {versus('deaths')}." if "deaths" in best.values else ""
    return f"The loss is {versus('loss')} with no policy.{deaths}"
