"""Runs a method, and simulates its answer beside no policy."""

from dataclasses import replace
from typing import Any, Unpack

from epiplan.arguments import Values, checked, spread
from epiplan.compile.system import System
from epiplan.model.files import ModelLike, load_model
from epiplan.report.figures import joined
from epiplan.results.encoding import plain
from epiplan.solvers.base import Answer, SolveOptions, choose, method_named
from epiplan.solvers.direct.method import as_answer
from epiplan.solvers.limits import recorded, require_decision
from epiplan.solvers.registry import AUTO
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import NO_POLICY
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.options import Arrivals, Days
from epiplan.studies.paths.scenarios import Followed, flattened
from epiplan.studies.solve import groups, groups_report, report
from epiplan.studies.solve.result import Solution, Solved, SolveFigures


@checked
@spread(SolveOptions)
def solve(
    model: ModelLike,
    *,
    method: str = "auto",
    parameters: Values | None = None,
    initial: Values | None = None,
    arrivals: Arrivals | None = None,
    days: Days | None = None,
    frontiers: bool = True,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Find the policy with the least loss.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    method
        ``"direct"`` gives a path from the initial state, ``"hjb"`` a rule for every state, and ``"window"``
        the best single on/off lockdown. ``"auto"`` runs the first two where both apply, reports their gap,
        and returns the policy with the lower simulated loss.
    parameters, initial
        Parameter values and initial compartments to change.
    arrivals, days
        For the path that is shown, as in `simulate`. They do not affect the policy.
    frontiers
        For a stratified model, which is also solved with one rule for all groups: whether to trace both frontiers.
    **options
        ``limits``, inequalities such as ``"I <= 0.05"`` that hold at all times; ``icu_limit``, to keep intensive care
        within capacity; ``output_budget``, in years of output per head; ``change_every``, in days; ``max_days``, the
        longest window; and ``tolerance``, the relative error in the loss.

    Returns
    -------
    Solution
        The policy, what follows from it and from doing nothing, and the numerical error.

    Raises
    ------
    InputError
        For bad input, and for limits that no policy meets.
    ConvergenceError
        If the tolerance is not reached.

    Examples
    --------
    >>> best = epiplan.solve("lockdown", limits=["I <= 0.1"], change_every=7)
    >>> best.method, round(best.peak_infected, 2)
    ('direct', 0.1)
    """
    name = choose(method, options)
    system = System(load_model(model, parameters).with_initial(initial or {}))
    require_decision(system.model)
    stated = plain({"method": method, "days": days, **recorded(system.model, options), "arrivals": arrivals})
    if not (system.model.strata or system.model.economy) or name not in (AUTO, "direct"):
        answer = method_named(name).solve(system, options)
        return report.write_up(_follow(system, name, options, answer, arrivals, days), stated)
    rivals = groups.compare(system, options)
    days = days or groups.days_shown(rivals, arrivals)
    solved = _follow(system, "direct", options, as_answer(system, rivals.optimum), arrivals, days)
    found = groups.examine(rivals, solved, arrivals, frontiers and not system.model.economy)
    usual = report.write_up(replace(solved, figures=found.figures), stated | {"frontiers": frontiers})
    return groups_report.with_groups(usual, found)


def _follow(
    system: System,
    method: str,
    options: SolveOptions,
    answer: Answer[Any],
    arrivals: Arrivals | None,
    days: float | None,
) -> Solved:
    path = run(system, answer.policy, arrivals=arrivals, span=days and days / system.model.days_per_unit)
    scenarios = {
        "best": Followed(path, answer.costs),
        "no_policy": Followed(run(system, arrivals=arrivals, span=path.times[-1]), expected_costs(system, NO_POLICY)),
    }
    own = SolveFigures(system.model.loss_unit, method=answer.method, error_estimate=answer.error)
    figures = joined(flattened({name: each.figures for name, each in scenarios.items()}), own, answer.figures)
    return Solved(method, options, answer, scenarios, figures)
