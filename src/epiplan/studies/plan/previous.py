"""An earlier plan, and what the counts have done since."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epiplan.arrays import Floats
from epiplan.errors import InputError, blaming
from epiplan.inference.intervals import FORECAST_DAYS
from epiplan.model.numbers import Numbers
from epiplan.model.schema import Model
from epiplan.model.transforms.contacts import AGE, CONTACT_SCALE, OPEN
from epiplan.results.opening import opened
from epiplan.solvers.rule.search import InForce
from epiplan.solvers.rule.tiers import standing
from epiplan.studies.plan.result import Plan
from epiplan.studies.plan.scenarios import Place

_GROWTH = 0.05  # the most that a place's population changes by, as when a country's figure moves on a year


@dataclass(frozen=True, eq=False)
class Previous:
    """An earlier `plan`, and the count in each whole week since.

    Where it recommended a rule, `tier` is the last week's, from 1, and `in_force` what that rule says now. `forecast`
    has the days that its forecast can be checked on, their count, and the ends of its interval. `changed` is whether
    a parameter is now set otherwise. The new plan starts `afresh` if it is asked another question: with another
    model, other limits or another aim.
    """

    plan: Plan
    counts: Floats
    tier: int | None
    in_force: InForce | None
    forecast: tuple[int, float, float, float] | None
    changed: bool
    afresh: bool

    @property
    def inside(self) -> bool | None:
        """Whether the counts fell inside the forecast's interval."""
        return self.forecast and self.forecast[2] <= self.forecast[1] <= self.forecast[3]


def since(given: Plan | str | os.PathLike[str], place: Place, model: Model, options: Mapping[str, Any]) -> Previous:
    """Open an earlier plan, and follow it up to today. Raises `InputError` if it is of another series.

    `options` are those that say what the new plan may do and aims for, as a result records them.
    """
    with blaming("--previous"):
        plan = given if isinstance(given, Plan) else opened(given, _plan_only)
        start, rule = _start(plan, place), plan.rule
    assert plan.model is not None
    afresh = _choices(plan.model) != _choices(model) or any(
        (plan.options.get(name) or None) != (value or None) for name, value in options.items()
    )
    counts, tier, in_force, forecast = place.weekly(start, (place.today - start) // 7), None, None, None
    if rule and plan.summary.get("recommended") == "rule":
        tier, (now, weeks) = rule.tier(counts[:-1]), standing(rule, counts)
        if not afresh:
            in_force = InForce(rule, now, weeks, locked=weeks > 0 and now + 1 == tier)
    if "forecast" in plan.tables and len(counts):
        weeks = min(len(counts), len(FORECAST_DAYS))
        row = plan.tables["forecast"].frame.iloc[weeks - 1]
        forecast = (7 * weeks, float(counts[:weeks].sum()), float(row["low"]), float(row["high"]))
    before = plan.model.parameters
    shared = [name for name in model.parameters if name in before and name not in (OPEN, AGE, CONTACT_SCALE)]
    changed = any(before[name].value != model.parameters[name].value for name in shared)
    return Previous(plan, counts, tier, in_force, forecast, changed, afresh)


def _choices(model: Model) -> tuple[object, ...]:
    numbers = Numbers(model)
    return model.name, tuple(model.controls), numbers.lower.tolist(), numbers.upper.tolist()


def _plan_only(kind: str) -> type[Plan]:
    if kind != Plan.kind:
        raise InputError(f"it holds a {kind}, not a plan. Give the folder that `epiplan plan -o` wrote.")
    return Plan


def _start(plan: Plan, place: Place) -> int:
    """Return the earlier plan's first day, counted as the series is."""
    series, people, observed = place.series, plan.options["population"], plan.options.get("observed", "deaths")
    if abs(people - place.population) > _GROWTH * place.population or observed != place.observed:
        raise InputError(
            f"that plan is from the {observed} among {people:,.0f} people, and this one from the {place.observed} "
            f"among {place.population:,.0f}. Give a plan for the same place."
        )
    for day in range(place.today, int(series.starts[0]), -1):
        if series.label(day - 1) == plan.as_of:
            return day
    raise InputError(
        f"that plan is as of {plan.as_of}, outside these data, which run from {series.label(series.starts[0])} to "
        f"{series.label(place.today - 1)}. Give an earlier plan, and data that reach back to it."
    )
