"""All that is asked of a model in which people choose: the equilibrium, the optimum, and two ways to steer people."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce
from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.equilibrium.blunt import Blunt, best_blunt
from epiplan.solvers.equilibrium.prices import Priced, priced
from epiplan.solvers.equilibrium.search import Equilibria, Search, agree


@dataclass(frozen=True, eq=False)
class Comparison:
    """`found` has the ``"equilibrium"`` under no policy, and ``"taxed"`` and ``"blunt"`` if they converged."""

    found: dict[str, Equilibria]
    optimum: Optimum
    prices: Priced
    blunt: Blunt | None


def is_plain(system: System) -> bool:
    """Whether everyone's loss is all that a planner minds, and is a sum over time: no limits, and no cost on a peak."""
    return not (system.model.limits or system.peaks)


def compare(system: System) -> Comparison:
    """Solve them all, or raise `ConvergenceError` if the equilibrium under no policy or the optimum is not found."""
    with one_blas_thread(), np.errstate(all="ignore"):
        search = Search(system)
        announce("Finding what people do by themselves")
        found = {"equilibrium": search.equilibria()}
        if (deviation := found["equilibrium"].main.deviation).pays:
            raise ConvergenceError(
                f"No equilibrium was found: where nobody gains by a small change, one person can still cut their loss "
                f"by {deviation.gain:.2%}. People who are alike may have to choose differently here. Make the cost of "
                "each choice rise at least in proportion to it."
            )
        optimum = optimise(system)
        prices, blunt = priced(search, optimum), None
        announce("Solving again under the corrective tax")
        with suppress(ConvergenceError):
            found["taxed"] = search.equilibria(prices.private.path, optimum.loss)
        if is_plain(system):
            announce("Finding the best blunt policy")
            with suppress(ConvergenceError):
                blunt = best_blunt(search, prices)
                found["blunt"] = search.equilibria(blunt.play.path, blunt.play.loss)
                if found["blunt"].main.loss > (unsteered := found["equilibrium"]).main.loss:
                    converged = blunt.converged and agree(found["blunt"].main.loss, unsteered.main.loss)
                    found["blunt"], blunt = unsteered, replace(blunt, play=unsteered.main.play, converged=converged)
    return Comparison(found, optimum, prices, blunt if "blunt" in found else None)
