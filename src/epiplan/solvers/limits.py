"""Limits on a policy: inequalities that hold at all times or on a total, and a budget of lost output."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.model.checks import check_limit
from epiplan.model.expressions import Total, on_total, sides, total
from epiplan.model.schema import Model
from epiplan.solvers.base import PolicyOptions
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory

BUDGET = "output budget"
# The excess of a limit that is put down to rounding.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Limits:
    """Named inequalities, and the most output that may be lost, in years of output per head."""

    inequalities: Mapping[str, str]
    output_budget: float | None = None

    @property
    def names(self) -> list[str]:
        """The inequalities, then the budget."""
        return [*self.inequalities, *([] if self.output_budget is None else [BUDGET])]

    @property
    def totals(self) -> dict[str, Total]:
        """Those of the inequalities that are on a total."""
        return {name: found for name, text in self.inequalities.items() if (found := on_total(text))}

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
    """Measures each limit as a relative excess: above 0 where it is broken.

    The limits that hold at all times come first, in the order of `names`: each is a reading over its scale. Then come
    the limits on totals, each with an integrand among `sums`.
    """

    def __init__(self, system: System, limits: Limits) -> None:
        model, budget = system.model, limits.output_budget
        self.limits = limits
        for name, text in limits.inequalities.items():
            check_limit(f"limit {name}", text, model)
        totals = limits.totals
        pairs = {name: sides(text) for name, text in limits.inequalities.items() if name not in totals}
        self.names = [*pairs, *totals, *limits.names[len(limits.inequalities) :]]
        # A limit lapses once an event has ended the problem.
        self.readings = [system.until_end(f"({small}) - ({large})") for small, large in pairs.values()]
        self.scales: Floats = self._scales(system, pairs) if pairs else np.ones(0)
        self.sums = [system.until_end(each.rate, "0") for each in totals.values()]
        bounds = [system.numbers.value(f"limit {name}", each.bound) for name, each in totals.items()]
        slopes = [each.sign / (abs(bound) or 1.0) for each, bound in zip(totals.values(), bounds, strict=True)]
        if budget is not None:
            if model.outcomes.output_lost is None:
                raise InputError(f"{model.name} does not say what output is lost. Add outcomes.output_lost.")
            years = model.days_per_unit / 365
            self.sums.append(model.outcomes.output_lost)
            bounds, slopes = [*bounds, budget / years], [*slopes, years / max(budget, 1e-3)]
        self.bounds, self.slopes = np.array(bounds), np.array(slopes)

    def _scales(self, system: System, pairs: Mapping[str, tuple[str, str]]) -> Floats:
        """Return the size of each limit's smaller side, at its greatest under no policy."""
        sizes = np.abs(run(system).values(*[side for pair in pairs.values() for side in pair])).max(axis=1)
        sizes = sizes.reshape(-1, 2)
        for name, finite in zip(pairs, np.isfinite(sizes).all(axis=1), strict=True):
            if not finite:
                raise InputError(
                    f"With no policy, a side of {self.limits.describe(name)} is not a finite number. Look for a "
                    "division by zero, or a log or root of a negative number."
                )
        smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1)
        return np.where(np.isfinite(smallest), smallest, 1.0)

    def total_excess(self, totals: ArrayLike) -> Floats:
        """Return the excess of the integrals of `sums`, which lie along the last axis."""
        return np.asarray((totals - self.bounds) * self.slopes)

    def over_time(self, path: Trajectory) -> Floats:
        """Return each limit's excess, or its total's so far, at each row of a path that has `sums` as its totals."""
        readings = path.values(*self.readings).T / self.scales if self.readings else np.empty((len(path.times), 0))
        totals = np.reshape([path.integral(text) for text in self.sums], (len(self.sums), len(path.times)))
        return np.hstack([readings, self.total_excess(totals.T)])

    def along(self, path: Trajectory) -> Floats:
        """Return the greatest excess of each limit along such a path."""
        excess, count = self.over_time(path), len(self.readings)
        return np.append(excess[:, :count].max(axis=0), excess[-1, count:])
