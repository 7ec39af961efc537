"""Makes a plan for each case, and lives with it under every case."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Unpack

from pydantic import Field

from epiplan.arguments import Give, Values, checked, spread
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError, InputError, flag
from epiplan.progress import announce
from epiplan.results.encoding import plain
from epiplan.solvers.base import Answer, SolveOptions, choose, method_named, set_in, taken_by
from epiplan.solvers.limits import Gauges, Limits, gather_limits, recorded, require_decision
from epiplan.solvers.registry import AUTO, METHODS
from epiplan.solvers.simulation.expectation import expected_costs, random_events
from epiplan.solvers.simulation.outcomes import summarise
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.stress.cases import Models, gather_cases, playable
from epiplan.studies.stress.regrets import Regrets, Trial
from epiplan.studies.stress.report import write_up
from epiplan.studies.stress.result import Stress

# An excess up to this is put down to the sampling of the path.
_SLIGHT = 1e-3

Vary = Annotated[
    Mapping[str, Annotated[Sequence[float], Field(min_length=1)]],
    Give("a list of values for each parameter, such as {'name': [7, 18]}"),
]
Cases = Annotated[Sequence[Values] | Values, Give("a list of mappings, such as [{'name': 0.5}]")]


@checked
@spread(SolveOptions)
def stress(
    models: Models,
    *,
    vary: Vary | None = None,
    cases: Cases = (),
    method: str | Sequence[str] | None = None,
    parameters: Values | None = None,
    **options: Unpack[SolveOptions],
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
    **options
        ``limits``, ``icu_limit``, ``output_budget``, ``change_every``, ``max_days`` and ``tolerance``, as in `solve`.

    Returns
    -------
    Stress
        The loss and the regret of each plan under each case, and the safest plan.

    Examples
    --------
    >>> epiplan.stress("two-block", vary={"infectious_days": [7, 18]}, max_days=120).safest
    'window for infectious_days=7'
    """
    methods = _methods([method] if isinstance(method, str) else method or (), options)
    cases = [cases] if isinstance(cases, Mapping) else cases
    found = gather_cases(models, vary or {}, cases, parameters or {})
    systems = {name: System(model) for name, model in found.items()}
    for model in found.values():
        require_decision(model)
    bounds = {name: gather_limits(model, options) for name, model in found.items()}
    hosts = {(a, b): playable(systems[a], systems[b]) for a in systems for b in systems}
    trials = []
    for kind in methods:
        for name, system in systems.items():
            with _doing(f"Planning for {name}"):
                answer = method_named(kind).solve(system, taken_by(kind, options))
            trials += [_live(name, answer, case, hosts[name, case][0], bounds[case]) for case in systems]
    stated: dict[str, object] = {"methods": methods, "vary": vary, "cases": cases, "parameters": parameters}
    stated |= recorded(model, options) | {"limits": bounds, "models": {n: each.to_dict() for n, each in found.items()}}
    return write_up(Regrets(found, trials), [note for _, notes in hosts.values() for note in notes], plain(stated))


def _methods(named: Sequence[str], options: SolveOptions) -> list[str]:
    """Return the methods to plan with. An option that only some methods take must be taken by one of these."""
    needed = choose(AUTO, options)
    methods = [choose(name, {}, list(METHODS)) for name in dict.fromkeys(named)]
    for option in set_in(options) if methods else ():
        if not any(option in taken_by(name, options) for name in methods):
            raise InputError(f"{flag(option)} is for another method. Add --method {needed}, or leave it out.")
    return methods or ["direct" if needed == AUTO else needed]


@contextmanager
def _doing(step: str) -> Iterator[None]:
    """Announce a step, and name it in any error."""
    announce(step)
    try:
        yield
    except EpiplanError as error:
        raise (ConvergenceError if isinstance(error, ConvergenceError) else InputError)(f"{step}: {error}") from None


def _live(planned: str, answer: Answer[Any], case: str, system: System, limits: Limits) -> Trial:
    with _doing(f"Living under {case} with the plan for {planned}"):
        gauges = Gauges(system, limits)
        path = run(system, answer.policy, totals=gauges.sums)
        if planned == case:
            return Trial(answer.method, planned, case, answer, path, summarise(path, answer.costs), ())
        costs = expected_costs(system, answer.policy) if random_events(system) else path.costs
    excess = zip(gauges.names, gauges.along(path), strict=True)
    broken = tuple(f"{limits.describe(name)} by {over:.1%}" for name, over in excess if over > _SLIGHT)
    return Trial(answer.method, planned, case, answer, path, summarise(path, costs), broken)
