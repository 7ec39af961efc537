"""Where the search begins. Mitigating and suppressing are separate local optima, so it begins near each."""

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.solvers.constants import constant_levels
from epiplan.solvers.direct.descent import closest_to_feasible
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.limits import ROUNDING
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.tempo import tempo

_INTENSITIES = (0.2, 0.35, 0.5, 0.65, 0.8, 1.0)


def starting_levels(problem: Problem) -> list[Floats]:
    """Return no restriction, the best plain one of each of several kinds, the best constant and the strictest.

    Controls that are no restriction are in full use beside the restrictions. If there are only such, they take their
    place.
    """
    system, numbers = problem.system, problem.system.numbers
    free = np.where(problem.restrictions | ~problem.restrictions.any(), numbers.default, numbers.strictest)
    edges, pace = problem.trunk, tempo(system)

    def plain(intensity: float, first: float, last: float) -> Floats:
        inside = np.diff(np.clip(edges, first, last)) > np.diff(edges) / 2
        levels = free + intensity * (numbers.strictest - free) * inside[:, None]
        days = edges[:-1] * system.model.days_per_unit
        return problem.levels(Steps(system.controls, days, levels)) if problem.mesh.event else levels

    def spans(*shares: tuple[float, float]) -> Floats:
        return np.asarray(edges[np.round(np.array(shares) * (len(edges) - 1)).astype(int)])

    def score(levels: Floats) -> float:
        with np.errstate(all="ignore"):
            loss, excess = problem.evaluate(levels)
            return float(np.nan_to_num(loss + abs(loss) * excess.max(initial=0.0), nan=np.inf))

    # With a cost that is linear in the level, only a sharp spell near the peak may pay.
    near_peak = [(start, start + length / pace.rate) for start in pace.milestones for length in (1.5, 5)]
    families = (
        (_INTENSITIES, spans((0, 0.08), (0, 0.2))),
        (_INTENSITIES, spans((0, 0.35), (0, 0.5), (0, 0.65))),
        (_INTENSITIES[1::2], spans((0.1, 0.3), (0.2, 0.45))),
        ((1.0,), near_peak),
    )
    best = [
        min((plain(intensity, *window) for intensity in intensities for window in windows), key=score)
        for intensities, windows in families
        if len(windows)
    ]
    constant = min((np.tile(levels, (problem.size, 1)) for levels in constant_levels(system)), key=score)
    # The strictest path is kept whatever it scores: with no epidemic left, it relaxes into suppression.
    return [plain(0, 0, 0), *best, constant, plain(1, 0, edges[-1])]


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
