"""``epiplan solve``."""

from typing import Annotated

import typer

from epiplan.cli.behaviour import DistancingFlags
from epiplan.cli.options import Arrivals, Initial, ModelArgument, OutputFlags, Settings, numbers
from epiplan.cli.solving import METHODS_HELP, SolveFlags


def command(
    model: ModelArgument,
    *,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"{METHODS_HELP}, or auto to cross-check.")] = "auto",
    settings: Settings = None,
    initial: Initial = None,
    solving: SolveFlags,
    arrival: Arrivals = None,
    days: Annotated[float | None, typer.Option(help="Length of the path shown.")] = None,
    behaviour: DistancingFlags,
    frontiers: Annotated[bool, typer.Option(help="With groups: trace the targeted and uniform frontiers.")] = True,
    flags: OutputFlags,
) -> None:
    """Find the policy with the least loss for a model."""
    from epiplan.cli.terminal import deliver
    from epiplan.studies.solve.run import solve

    deliver(
        lambda: solve(
            behaviour.applied_to(model),
            method=method,
            parameters=numbers("--set", settings),
            initial=numbers("--initial", initial),
            arrivals=numbers("--arrival", arrival),
            days=days,
            frontiers=frontiers,
            **solving.keywords(),
        ),
        flags,
    )
