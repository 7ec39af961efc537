"""One answer at the least cost, for a sweep that needs thousands."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError
from epiplan.solvers.base import Answer, NotApplicableError, SolveOptions, method_named
from epiplan.solvers.hjb.reduction import Reduction
from epiplan.solvers.simulation.expectation import has_simple_arrivals, random_events

# Half of the 0.1% within which "auto" is to agree with the direct method.
_RULE_ERROR = 5e-4
# All of it where a random event makes the direct method plan a branch for each arrival, which is far slower.
_BRANCHING_ERROR = 1e-3
# With more states or a finer tolerance than these, a grid takes longer than the direct method.
_RULE_STATES, _FINEST_RULE = 2, 1e-4


def quickest(system: System, options: SolveOptions) -> Answer[Any]:
    """Keep one answer: by hjb where its grid is small and its error is too, and otherwise by the direct method."""
    hjb = method_named("hjb")
    if not has_simple_arrivals(system):
        with suppress(NotApplicableError):
            return hjb.solve(system, options)
    usual = _BRANCHING_ERROR if random_events(system) else _RULE_ERROR
    allowed, rule = options.get("tolerance") or usual, None
    with suppress(EpiplanError):
        if allowed >= _FINEST_RULE and len(Reduction(system).states) <= _RULE_STATES:
            for tolerance in dict.fromkeys((options.get("tolerance"), allowed)):
                rule = hjb.solve(system, options | {"tolerance": tolerance})
                if rule.error <= allowed * abs(rule.loss):
                    return rule
    try:
        return method_named("direct").solve(system, options)
    except ConvergenceError:
        if rule is None:
            raise
    doubt = f"The error of this hjb answer may exceed {100 * allowed:g}%, and the direct method did not converge."
    return replace(rule, warnings=(*rule.warnings, doubt))
