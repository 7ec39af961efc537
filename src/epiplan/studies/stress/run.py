"""`stress`: plan under one model or calibration, and live under another."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Literal, get_args

import pandas as pd

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError, InputError, suggest
from epiplan.model.files import model_hash
from epiplan.progress import announce
from epiplan.results.encoding import plain
from epiplan.results.result import Result
from epiplan.solvers.direct.solver import require_decision
from epiplan.solvers.limits import Gauges, Limits, gather_limits
from epiplan.solvers.simulation.expectation import expected_costs, random_events
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.arguments import check_types
from epiplan.studies.methods import Answer, Request
from epiplan.studies.solve.run import find
from epiplan.studies.stress import report as stress_report
from epiplan.studies.stress.cases import Models, Settings, gather_cases, playable
from epiplan.studies.stress.report import Trial

StressMethod = Literal["direct", "hjb", "window"]
# An excess up to this is put down to the sampling of the path.
_SLIGHT = 1e-3


class Stress(Result):
    """The result of `stress`. Its first table has a row for each plan under each case."""

    kind = "stress"

    @property
    def regret(self) -> pd.DataFrame:
        """The regret of each plan (rows) under each case (columns), in the loss unit of that case."""
        summary = self.summary
        return pd.DataFrame(summary["regret"], index=summary["plans"], columns=summary["cases"], dtype=float)


def stress(
    models: Models,
    *,
    vary: Mapping[str, Sequence[float]] | None = None,
    cases: Sequence[Settings] = (),
    method: StressMethod | Sequence[StressMethod] | None = None,
    parameters: Settings | None = None,
    limits: Sequence[str] = (),
    icu_limit: bool = False,
    output_budget: float | None = None,
    change_every: float | None = None,
    max_days: float | None = None,
    tolerance: float | None = None,
) -> Stress:
    """Make the best plan for each of several cases, and live with every plan under every case.

    A plan's regret under a case is its loss there, less that of the best plan of its kind for that case.

    Parameters
    ----------
    models
        A model, several, or several by name. One model with no `vary` or `cases` is compared with itself at 25% less
        and 25% more transmission.
    vary
        Values for some parameters. Every combination is a case.
    cases
        Calibrations to compare with the model as given, each a mapping of parameter values.
    method
        The kind of plan, or several kinds: a path (``"direct"``), a feedback rule (``"hjb"``) or one lockdown
        (``"window"``). By default a path, or a window if `max_days` is given.
    parameters
        Parameter values to change in every model that has them.
    limits, icu_limit, output_budget, change_every, max_days, tolerance
        As in `solve`.

    Examples
    --------
    >>> stress("two-block", vary={"infectious_days": [7, 18]}, max_days=120).regret
    """
    check_types(vary=vary, cases=cases, method=method, parameters=parameters, max_days=max_days, tolerance=tolerance)
    check_types(limits=limits, output_budget=output_budget, change_every=change_every)
    methods = _methods(method, max_days)
    cases = [cases] if isinstance(cases, Mapping) else cases
    found = gather_cases(models, vary or {}, cases, parameters or {})
    systems = {name: System(model) for name, model in found.items()}
    for system in systems.values():
        require_decision(system)
    bounds = {name: gather_limits(model, limits, icu_limit, output_budget) for name, model in found.items()}
    hosts = {(a, b): playable(systems[a], systems[b]) for a in systems for b in systems}
    trials = []
    for kind in methods:
        for name, system in systems.items():
            request = Request(bounds[name], change_every, max_days if kind == "window" else None, tolerance)
            answer = _plan(name, system, kind, request)
            trials += [_live(name, kind, answer, case, hosts[name, case][0], bounds[case]) for case in systems]
    options: dict[str, object] = {"methods": methods, "vary": vary, "cases": cases, "parameters": parameters}
    options |= {"limits": bounds, "change_every": change_every, "max_days": max_days, "tolerance": tolerance}
    return Stress(
        **stress_report.write_up(found, trials, [note for _, notes in hosts.values() for note in notes], max_days),
        model=next(iter(found.values())),
        options=plain(options | {"models": {name: model.to_dict() for name, model in found.items()}}),
        input_hash=hashlib.sha256(" ".join(map(model_hash, found.values())).encode()).hexdigest(),
    )


def _methods(method: StressMethod | Sequence[StressMethod] | None, max_days: float | None) -> list[StressMethod]:
    usual: StressMethod = "direct" if max_days is None else "window"
    methods = list(dict.fromkeys([method] if isinstance(method, str) else method or [usual]))
    for name in methods:
        if name not in get_args(StressMethod):
            raise InputError(f"{name!r} is not a method of stress. {suggest(str(name), get_args(StressMethod))}")
    if max_days is not None and "window" not in methods:
        raise InputError("--max-days limits an on/off lockdown. Add --method window, or use --output-budget.")
    return methods


def _placed(error: EpiplanError, where: str) -> EpiplanError:
    return (ConvergenceError if isinstance(error, ConvergenceError) else InputError)(f"{where}: {error}")


def _plan(name: str, system: System, method: StressMethod, request: Request) -> Answer:
    announce(f"Planning for {name}")
    try:
        return find(system, method, request)
    except EpiplanError as error:
        raise _placed(error, f"Planning for {name}") from None


def _live(planned: str, method: str, answer: Answer, case: str, system: System, limits: Limits) -> Trial:
    announce(f"Living under {case} with the plan for {planned}")
    try:
        path = run(system, answer.policy)
        if planned == case:
            return Trial(method, planned, case, answer, path, answer.costs, ())
        costs = expected_costs(system, answer.policy) if random_events(system) else path.costs
    except EpiplanError as error:
        raise _placed(error, f"Living under {case} with the plan for {planned}") from None
    excess = zip(limits.names, Gauges(system, limits).along(path), strict=True)
    broken = tuple(f"{limits.describe(name)} by {over:.1%}" for name, over in excess if over > _SLIGHT)
    return Trial(method, planned, case, answer, path, costs, broken)
