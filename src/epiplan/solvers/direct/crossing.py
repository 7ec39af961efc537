"""Combines local optima region by region.

Each region may do best to mitigate or to suppress, so n regions have up to 2**n local optima, and a start that treats
them alike reaches few of them. Regions interact weakly, so each can take its path from whichever start served it best.
"""

import numpy as np

from epiplan.arrays import Floats
from epiplan.solvers.direct.descent import Candidate

# Two paths of a region that differ by less than this share of its controls' range are the same optimum.
_ALIKE = 0.01


def crossed(candidates: list[Candidate]) -> Floats | None:
    """Return levels that beat the best candidate by taking some regions' paths from the others, if there are any."""
    best, *others = sorted(candidates, key=lambda candidate: candidate.loss)
    problem, system = best.problem, best.problem.system
    regions = system.model.strata.regional_controls() if system.model.strata else []
    if len(regions) < 2:
        return None
    weights = problem.importance()
    levels, least = best.levels, best.loss
    for names in regions:
        own = np.isin(system.controls, names)
        tried = [levels]
        for other in others:
            gaps = ((np.abs(other.levels - each) / problem.ranges * weights)[:, own].sum() for each in tried)
            if min(gaps) > _ALIKE * weights[:, own].sum():
                tried.append(np.where(own, other.levels, levels))
                with np.errstate(all="ignore"):
                    loss, excess = problem.evaluate(tried[-1])
                if loss < least and excess.max(initial=0.0) <= max(best.excess, 0.01):
                    levels, least = tried[-1], loss
    return None if levels is best.levels else levels
