"""The path that a plan's rule takes in the model's equations, where the counts are as expected."""

import numpy as np

from epiplan.compile.system import System
from epiplan.model.observed import observed_rate, require_observed
from epiplan.solvers.robust.lifting import final_events
from epiplan.solvers.rule.futures import MOST_WEEKS, as_path
from epiplan.solvers.rule.tiers import START, Rule, next_tier
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.simulator import Arrivals, run


def expected_path(system: System, rule: Rule, population: float, arrivals: Arrivals | None) -> Policy:
    """Follow a rule week by week. The equations are run again after each change of tier."""
    require_observed(system.model, [rule.observed])
    seen, events = observed_rate(system.model, rule.observed), final_events(system)
    week = 7 / system.model.days_per_unit
    weeks = int(np.ceil(min(system.numbers.horizon / week, MOST_WEEKS)))
    tiers, since = np.full(weeks, int(rule.terms[START])), 0
    while True:
        policy = as_path(rule, tiers, system, events)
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
