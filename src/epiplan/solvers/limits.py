"""Limits on a policy: inequalities that hold at all times, and a budget of lost output."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.checks import check_expression, known_names
from epiplan.model.expressions import sides, total
from epiplan.model.schema import Model
from epiplan.solvers.base import PolicyOptions
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory

BUDGET = "output budget"


@dataclass(frozen=True)
class Limits:
    """Named inequalities, and the most output that may be lost, in years of output per head."""

    inequalities: Mapping[str, str]
    output_budget: float | None = None

    @property
    def names(self) -> list[str]:
        """The inequalities, then the budget."""
        return [*self.inequalities, *([] if self.output_budget is None else [BUDGET])]

    def describe(self, name: str) -> str:
        """Return a limit as it would appear in a sentence."""
        if name not in self.inequalities:
            return f"the {BUDGET} of {self.output_budget:g} years of output per head"
        text = self.inequalities[name]
        if name != text and len(text) > 80:
            return f"the limit {name!r}"
        return f"the limit {text}" if name == text else f"the limit {name!r} ({text})"

    @property
    def assumptions(self) -> tuple[str, ...]:
        """A sentence for each limit."""
        return tuple(f"The policy respects {self.describe(name)}." for name in self.names)


def gather_limits(model: Model, options: PolicyOptions) -> Limits:
    """Return the model's own limits together with those that a user asked for."""
    stated = options.get("limits", ())
    inequalities = dict(model.limits) | {text: text for text in ([stated] if isinstance(stated, str) else stated)}
    if options.get("icu_limit"):
        icu, capacity = model.outcomes.icu, model.outcomes.icu_capacity
        if icu is None or capacity is None:
            raise InputError(
                f"{model.name} has no intensive care. Add outcomes.icu and outcomes.icu_capacity, or use --limit."
            )
        separate = model.strata.hospitals if model.strata else {}
        overall = {"intensive care": " <= ".join(total([side]) for side in (icu, capacity))}
        inequalities |= {f"intensive care, {place}": limit for place, limit in separate.items()} or overall
    return Limits(inequalities, options.get("output_budget"))


def recorded(model: Model, options: PolicyOptions) -> dict[str, object]:
    """Return the options as a result keeps them, with all the limits as one entry."""
    rest = {key: value for key, value in options.items() if key not in ("limits", "icu_limit", "output_budget")}
    return {"limits": gather_limits(model, options), **rest}


def require_decision(model: Model) -> None:
    """Raise `InputError` unless the model has something to choose and something to minimise."""
    for section in ("controls", "costs"):
        if not getattr(model, section):
            raise InputError(f"{model.name} has no {section}, so there is nothing to solve. Add [{section}].")


class Gauges:
    """Measures each limit as a relative excess: above 0 where it is broken."""

    def __init__(self, system: System, limits: Limits) -> None:
        model, budget = system.model, limits.output_budget
        self.limits = limits
        for name, text in limits.inequalities.items():
            check_expression(f"limit {name}", text, known_names(model))
        pairs = [sides(text) for text in limits.inequalities.values()]
        self.readings = [f"({small}) - ({large})" for small, large in pairs]
        self.scales: Floats = np.ones(len(pairs))
        if pairs:
            sizes = np.abs(run(system).values(*[side for pair in pairs for side in pair])).max(axis=1).reshape(-1, 2)
            for name, finite in zip(limits.inequalities, np.isfinite(sizes).all(axis=1), strict=True):
                if not finite:
                    raise InputError(
                        f"With no policy, a side of {limits.describe(name)} is not a finite number. Look for a "
                        "division by zero, or a log or root of a negative number."
                    )
            smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1)
            self.scales = np.where(np.isfinite(smallest), smallest, 1.0)
        self.sums: list[str] = []
        if budget is not None:
            if model.outcomes.output_lost is None:
                raise InputError(f"{model.name} does not say what output is lost. Add outcomes.output_lost.")
            self.sums = [model.outcomes.output_lost]
        self._years = model.days_per_unit / 365
        self.budget_slope = self._years / max(budget or 0.0, 1e-3)

    def budget_excess(self, lost: float) -> float:
        """Return the excess of lost output, given in output times the model's time unit."""
        return (lost - (self.limits.output_budget or 0.0) / self._years) * self.budget_slope

    def along(self, path: Trajectory) -> Floats:
        """Return the greatest excess of each limit along a simulated path."""
        excess = list(path.values(*self.readings).max(axis=1) / self.scales) if self.readings else []
        return np.array(excess + [self.budget_excess(path.totals["output_lost"][-1]) for _ in self.sums])
