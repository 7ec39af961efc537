"""The path that a plan's rule takes in the model's equations, where the counts are as expected."""

import numpy as np

from epiplan.arrays import Integers
from epiplan.compile.system import System
from epiplan.model.observed import observed_rate, require_observed
from epiplan.solvers.robust.lifting import Lifted, final_events
from epiplan.solvers.rule.futures import MOST_WEEKS
from epiplan.solvers.rule.tiers import START, Rule, next_tier, weekly_levels
from epiplan.solvers.simulation.policies import Policy, Steps
from epiplan.solvers.simulation.simulator import Arrivals, run


def expected_path(system: System, rule: Rule, population: float, arrivals: Arrivals | None) -> Policy:
    """Follow a rule week by week. The equations are run again after each change of tier."""
    require_observed(system.model, [rule.observed])
    seen, events = observed_rate(system.model, rule.observed), final_events(system)
    week = 7 / system.model.days_per_unit
    weeks = int(np.ceil(min(system.numbers.horizon / week, MOST_WEEKS)))
    tiers, since = np.full(weeks, int(rule.terms[START])), 0
    while True:
        policy = Lifted(_steps(system, rule, tiers), events)
        path = run(system, policy, span=weeks * week, step=week, arrivals=arrivals, rtol=1e-7, totals=[seen])
        totals = population * np.interp(np.arange(weeks) * week, path.times, path.integral(seen))
        counts = np.concatenate([rule.recent, np.diff(totals)])
        for now in range(since + 1, weeks):
            count, earlier = counts[now - 1 + len(rule.recent)], counts[now - 1]
            moved = next_tier(rule.terms, int(tiers[now]), now - since, now, count, earlier)
            if moved != tiers[now]:
                tiers[now:], since = moved, now
                break
        else:
            return policy


def _steps(system: System, rule: Rule, tiers: Integers) -> Steps:
    """Return each week's levels, and then no restrictions."""
    usual = dict(zip(system.controls, system.numbers.default, strict=True))
    values = weekly_levels(rule, tiers)
    last = np.where(np.isnan(rule.others[-1]), [usual.get(name, 0.0) for name in rule.controls], values[-1])
    return Steps(rule.controls, 7 * np.arange(len(tiers) + 1, dtype=np.float64), np.vstack([values, last]))
