"""`solve --method auto`: the direct method and the feedback rule, each as a check on the other."""

import math
from dataclasses import replace

import pandas as pd

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, EpiplanError
from epiplan.report.content import Section, Table
from epiplan.report.text import number, quantity
from epiplan.solvers.hjb.reduction import NotApplicableError
from epiplan.solvers.simulation.expectation import has_simple_arrivals, random_events
from epiplan.studies.methods import Answer, Request, direct, hjb, window
from epiplan.studies.paths.report import Figures

# Losses disagree if they differ by more than this share, beyond the errors that the methods report.
_AGREEMENT = 1e-3
# A window replaces a path only if it gains more than this share of the loss.
_NEGLIGIBLE = 1e-4


def answer(system: System, request: Request) -> Answer:
    """Run each method that applies, and return the policy with the lower simulated loss."""
    try:
        rule = hjb.answer(system, request)
    except NotApplicableError as refusal:
        path = direct.answer(system, request)
        # With no horizon, trying every window takes many times as long as the direct method.
        if math.isfinite(system.numbers.horizon):
            path = _or_window(system, request, path)
        return _alone(path, f"The hjb method does not apply: {refusal.reason}.")
    except ConvergenceError as failure:
        return _unchecked(_or_window(system, request, direct.answer(system, request)), "hjb", failure)
    if not has_simple_arrivals(system):
        return _alone(
            rule, "The direct method does not apply: it plans for at most one random event, which comes once."
        )
    try:
        return _compared(system, direct.answer(system, request), rule)
    except ConvergenceError as failure:
        return _unchecked(rule, "direct", failure)


def _or_window(system: System, request: Request, path: Answer) -> Answer:
    """Return the best single lockdown if it beats the path, whose search is local and can stop near it."""
    if random_events(system) or system.model.strata:
        return path
    try:
        single = window.answer(system, request)
    except EpiplanError:
        return path
    loss = sum(path.costs.values())
    if loss - sum(single.costs.values()) <= path.error + single.error + _NEGLIGIBLE * abs(loss):
        return path
    stopped = f"The direct method stopped at a loss of {quantity(loss, system.model.loss_unit, 6)}"
    return replace(single, check=f"{stopped}, and a single lockdown does better. {single.check}")


def _alone(found: Answer, why: str) -> Answer:
    return replace(found, check=f"{found.check} {why}")


def _unchecked(found: Answer, other: str, failure: ConvergenceError) -> Answer:
    warning = f"The {other} method did not converge, so it could not check this answer. It reported: {failure}"
    return replace(found, warnings=(*found.warnings, warning))


def _compared(system: System, path: Answer, rule: Answer) -> Answer:
    unit = system.model.loss_unit
    losses = {each.method: sum(each.costs.values()) for each in (path, rule)}
    best, other = sorted((path, rule), key=lambda each: losses[each.method])
    difference, size = losses[other.method] - losses[best.method], max(map(abs, losses.values())) or 1.0
    figures = Figures()
    for each in (other, best):
        figures.include(each.figures)
    for method, loss in losses.items():
        figures.add(f"loss_{method}", f"Loss by the {method} method", loss, unit)
    figures.add("method_gap", "Gap between the methods", difference / size, "share of the loss")
    both = f"{number(losses['direct'], 6)} (direct) and {number(losses['hjb'], 6)} (hjb) {unit}"
    gap = f"{number(100 * difference / size, 2)}%"
    warnings = best.warnings
    if difference > _AGREEMENT * size + path.error + rule.error:
        cause = "stopped at a local optimum" if other is path else "too coarse a grid"
        warnings += (
            f"The two methods disagree by {gap}: the losses are {both}. The {other.method} method may have {cause}. "
            "The better policy is shown; try a smaller --tolerance.",
        )
    frame = pd.DataFrame({"method": list(losses), "loss": list(losses.values()), "error": [path.error, rule.error]})
    table = Table("The two methods", frame, {"loss": unit, "error": unit}, {"error": "Numerical error"})
    return replace(
        best,
        check=f"Two independent methods give simulated losses of {both}, a gap of {gap}. "
        f"The policy shown is from {best.method}.",
        figures=figures,
        tables={**path.tables, **rule.tables, "methods": table},
        sections=(*rule.sections, *path.sections, Section("The two methods", (path.check, rule.check), ("methods",))),
        arrays={**path.arrays, **rule.arrays},
        warnings=warnings,
    )
