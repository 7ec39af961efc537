"""How the methods checked each other, in words."""

from dataclasses import replace

import pandas as pd

from epiplan.compile.system import System
from epiplan.report.content import Account, Section, Table, together
from epiplan.report.text import number, quantity
from epiplan.solvers.auto.checking import Rivals
from epiplan.solvers.base import NotApplicableError, SolveOptions, method_named


def describe(system: System, options: SolveOptions, rivals: Rivals) -> Account:
    """Word the best answer, and what the others say about it."""
    unit, best = system.model.loss_unit, rivals.ranked[0].method
    own = {name: method_named(name).describe(system, options, answer) for name, answer in rivals.answers.items()}
    if not rivals.failures:
        return replace(_compared(rivals, own["direct"], own["hjb"], unit), assumptions=own[best].assumptions)
    parts = [own[best]]
    if best == "window":
        loss = quantity(rivals.answers["direct"].loss, unit, 6)
        parts.insert(0, Account(f"The direct method stopped at a loss of {loss}, and a single lockdown does better."))
    for name, failure in rivals.failures.items():
        if isinstance(failure, NotApplicableError):
            parts.append(Account(f"The {name} method does not apply: {failure.reason}."))
        else:
            warning = f"The {name} method did not converge, so it could not check this answer. It reported: {failure}"
            parts.append(Account(warnings=(warning,)))
    return together(*parts)


def _compared(rivals: Rivals, by_path: Account, by_rule: Account, unit: str) -> Account:
    path, rule, (best, other) = rivals.answers["direct"], rivals.answers["hjb"], rivals.ranked
    both = f"{number(path.loss, 6)} (direct) and {number(rule.loss, 6)} (hjb) {unit}"
    gap, cause = (
        f"{number(100 * rivals.gap, 2)}%",
        "stopped at a local optimum" if other is path else "too coarse a grid",
    )
    warning = (
        f"The two methods disagree by {gap}: the losses are {both}. The {other.method} method may have {cause}. "
        "The better policy is shown; try a smaller --tolerance."
    )
    frame = pd.DataFrame([(a.method, a.loss, a.error) for a in (path, rule)], columns=["method", "loss", "error"])
    table = Table("The two methods", frame, {"loss": unit, "error": unit}, {"error": "Numerical error"})
    return Account(
        f"Two independent methods give simulated losses of {both}, a gap of {gap}. "
        f"The policy shown is from {best.method}.",
        {**by_rule.tables, "methods": table},
        (*by_rule.sections, Section("The two methods", (by_path.sentence, by_rule.sentence), ("methods",))),
        (warning,) if rivals.disagree else (),
    )
