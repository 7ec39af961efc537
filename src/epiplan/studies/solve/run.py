"""`solve`: the best policy for a model."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Literal, get_args

from epiplan.compile.system import System
from epiplan.errors import InputError, suggest
from epiplan.model.files import ModelLike, load_model
from epiplan.model.numbers import MAX_DAYS
from epiplan.results.encoding import plain
from epiplan.solvers.direct.solver import require_decision
from epiplan.solvers.limits import gather_limits
from epiplan.studies.arguments import check_types
from epiplan.studies.methods import Answer, Request
from epiplan.studies.solve.report import Solution, present
from epiplan.studies.solve.targeting_report import solve_groups

Method = Literal["auto", "direct", "hjb", "window"]


def solve(
    model: ModelLike,
    *,
    method: Method = "auto",
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    limits: Sequence[str] = (),
    icu_limit: bool = False,
    output_budget: float | None = None,
    change_every: float | None = None,
    max_days: float | None = None,
    tolerance: float | None = None,
    arrivals: Mapping[str, float] | None = None,
    days: float | None = None,
    frontiers: bool = True,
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
    limits
        Inequalities that must hold at all times, such as ``"I <= 0.05"``.
    icu_limit
        Keep intensive care within capacity at all times.
    output_budget
        The most output that may be lost, undiscounted, in years of output per head.
    change_every
        The days between the times at which the policy may change.
    max_days
        The longest lockdown, for the window method.
    tolerance
        The relative error in the loss at which refinement stops.
    arrivals, days
        For the path that is shown, as in `simulate`. They do not affect the policy.
    frontiers
        For a stratified model, which is also solved with one rule for all groups: whether to trace both frontiers.

    Raises
    ------
    InputError
        For bad input, and for limits that no policy meets.
    ConvergenceError
        If the tolerance is not reached.
    """
    check_types(parameters=parameters, initial=initial, days=days, arrivals=arrivals)
    check_types(limits=limits, output_budget=output_budget, change_every=change_every)
    check_types(max_days=max_days, tolerance=tolerance)
    if method not in get_args(Method):
        raise InputError(f"{method!r} is not a method. {suggest(str(method), get_args(Method))}")
    if days is not None and not 0 < days <= MAX_DAYS:
        raise InputError(f"Cannot show {days:g} days. Give a number above 0 and at most {MAX_DAYS:,}.")
    system = System(load_model(model, parameters).with_initial(initial or {}))
    require_decision(system)
    gathered = gather_limits(system.model, limits, icu_limit, output_budget)
    request = Request(gathered, change_every, max_days, tolerance, arrivals)
    options = plain({"method": method, "days": days, **plain(request)})
    if system.model.strata and method in ("auto", "direct") and max_days is None:
        return solve_groups(system, request, options, frontiers)
    return present(system, find(system, method, request), options)


def find(system: System, method: Method, request: Request) -> Answer:
    """Run the method, or choose one."""
    if request.max_days is not None and method not in ("auto", "window"):
        raise InputError("--max-days limits an on/off lockdown. Use --method window, or --output-budget.")
    module = method if method != "auto" else "both" if request.max_days is None else "window"
    found: Answer = import_module(f"epiplan.studies.methods.{module}").answer(system, request)
    return found
