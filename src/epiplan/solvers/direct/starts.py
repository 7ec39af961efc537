"""Where the search begins. Mitigating and suppressing are separate local optima, so it begins near each."""

import itertools

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.solvers.constants import constant_levels
from epiplan.solvers.direct.descent import closest_to_feasible
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.limits import ROUNDING
from epiplan.solvers.simulation.policies import Steps

_INTENSITIES = (0.2, 0.35, 0.5, 0.65, 0.8, 1.0)


def starting_levels(problem: Problem) -> list[Floats]:
    """Return no restriction, the best plain one that is brief, lasting or delayed, the best constant and the strictest.

    Controls that are no restriction are in full use beside the restrictions. If there are only such, they take their
    place.
    """
    system, numbers = problem.system, problem.system.numbers
    free = np.where(problem.restrictions | ~problem.restrictions.any(), numbers.default, numbers.strictest)
    edges = problem.trunk * system.model.days_per_unit

    def plain(intensity: float, first: float, last: float) -> Floats:
        level = free + intensity * (numbers.strictest - free)
        days = edges[np.round(np.array([0, first, last]) * (len(edges) - 1)).astype(int)]
        return problem.levels(Steps(system.controls, days, np.array([free, level, free])))

    def score(levels: Floats) -> float:
        with np.errstate(all="ignore"):
            loss, excess = problem.evaluate(levels)
            return float(np.nan_to_num(loss + abs(loss) * excess.max(initial=0.0), nan=np.inf))

    families = (
        [(0, 0.08), (0, 0.2)],
        [(0, 0.35), (0, 0.5), (0, 0.65)],
        [(0.1, 0.3), (0.2, 0.45)],
    )
    best = [
        min(
            (plain(intensity, *window) for intensity, window in itertools.product(_INTENSITIES, family)),
            key=score,
        )
        for family in families
    ]
    constant = min((np.tile(levels, (problem.size, 1)) for levels in constant_levels(system)), key=score)
    # The strictest path is kept whatever it scores: with no epidemic left, it relaxes into suppression.
    return [plain(0, 0, 0), *best, constant, plain(1, 0, 1)]


def feasible_levels(problem: Problem, starts: list[Floats]) -> Floats:
    """Return levels that meet every limit, or raise `InputError` naming those that cannot be met."""
    limits, names = problem.gauges.limits, problem.gauges.names

    def attempt(chosen: list[int]) -> tuple[Floats, float]:
        best = (starts[0], np.inf)
        for start in (starts[-1], *starts[:-1]):
            best = min(best, closest_to_feasible(problem, start, chosen), key=lambda found: found[1])
            if best[1] <= ROUNDING:
                break
        return best

    levels, excess = attempt(list(range(len(names))))
    if excess <= ROUNDING:
        return levels
    alone = {name: attempt([index])[1] if len(names) > 1 else excess for index, name in enumerate(names)}
    broken = [f"{limits.describe(name)} is exceeded by {over:.1%}" for name, over in alone.items() if over > ROUNDING]
    if broken:
        cause = f"Even in the closest, {' and '.join(broken)}."
    else:
        cause = f"Each can be met alone, but not {' together with '.join(map(limits.describe, names))}."
    raise InputError(f"No policy was found that meets the limits. {cause} Relax a limit or widen the controls' bounds.")
