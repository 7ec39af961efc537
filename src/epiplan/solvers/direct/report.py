"""How the direct method found and checked its path, in words."""

from epiplan.model.schema import Model
from epiplan.report.content import Account
from epiplan.report.text import number, quantity
from epiplan.solvers.base import SolveOptions
from epiplan.solvers.direct.refinement import Optimum
from epiplan.solvers.limits import gather_limits


def describe(model: Model, options: SolveOptions, best: Optimum) -> Account:
    """Word an optimum."""
    unit, every = model.loss_unit, options.get("change_every")
    others = [number(loss) for loss in best.local_optima[1:]]
    found = f"other local optima have losses near {', '.join(others)} {unit}" if others else "all led to one optimum"
    return Account(
        f"Direct method from {best.starts} starts; {found}. The loss comes from a separate simulation of "
        f"the policy, and its numerical error is about {quantity(best.error, unit, 1)}.",
        assumptions=(
            *gather_limits(model, options).assumptions,
            *([f"The policy changes at most every {every:g} days."] if every else []),
        ),
    )


def warnings(best: Optimum) -> tuple[str, ...]:
    """Say so if local optima lie so close together that the search may have missed a better one."""
    crowded = (
        f"Several local optima lie within {number(100 * best.crowding, 1)}% of this loss, as when pulses can be timed "
        "in many ways. One that is better by about as much may have been missed."
    )
    return (crowded,) if best.crowding else ()
