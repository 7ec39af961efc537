"""Checks what is asked of a frontier, and has it traced."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Unpack, cast

from pydantic import SkipValidation

from epiplan.arguments import Give, Values, Within, checked, spread
from epiplan.compile.system import System
from epiplan.model.files import ModelLike, load_model
from epiplan.model.transforms.valuation import VALUE_OF_LIFE
from epiplan.results.encoding import plain
from epiplan.solvers.base import PolicyOptions, SolveOptions
from epiplan.solvers.limits import recorded
from epiplan.solvers.simulation.policies import Level, Policy, as_policy
from epiplan.studies.frontier.report import write_up
from epiplan.studies.frontier.result import Frontier
from epiplan.studies.frontier.tracing import trace
from epiplan.studies.simulate.schedules import read_schedule

ValuesOfLife = Annotated[
    Sequence[Annotated[float, Within(0)]], Give("a list of numbers of 0 or more, such as [10, 50, 100]")
]
Policies = Annotated[
    Mapping[SkipValidation[str], SkipValidation[Policy | Level | str | os.PathLike[str]]],
    Give("a mapping from names to policies, such as {'mine': 0.5}"),
]


@checked
@spread(PolicyOptions)
def frontier(
    model: ModelLike,
    *,
    parameter: str = VALUE_OF_LIFE,
    values: ValuesOfLife | None = None,
    policies: Policies | None = None,
    parameters: Values | None = None,
    initial: Values | None = None,
    **options: Unpack[PolicyOptions],
) -> Frontier:
    """Trace deaths against lost output under the best policy, as the value of life varies.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    parameter
        The parameter that is the model's value of life.
    values
        The values to solve at, besides the model's own. By default they are chosen to cover the frontier.
    policies
        Policies to place beside it, by name: anything that `simulate` takes, or the path of a schedule.
    parameters, initial
        Parameter values and initial compartments to change.
    **options
        ``limits``, ``icu_limit``, ``output_budget`` and ``change_every``, as in `solve`.

    Returns
    -------
    Frontier
        The best policy's outcomes at each value of life, and the values at which it changes kind.

    Examples
    --------
    >>> epiplan.frontier("lockdown", values=[10, 40], change_every=14).policy_kind
    'mitigate'
    """
    loaded = load_model(model, parameters).with_initial(initial or {})
    placed = {
        name: read_schedule(given, loaded)
        if isinstance(given, str | os.PathLike) and given not in ("none", "strictest")
        else as_policy(given)  # type: ignore[arg-type]
        for name, given in (policies or {}).items()
    }
    stated = plain({"parameter": parameter, "values": values, "policies": list(placed), **recorded(loaded, options)})
    return write_up(
        trace(System(loaded), cast(SolveOptions, options), parameter, values=values, policies=placed), stated
    )
