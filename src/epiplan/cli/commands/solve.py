"""``epiplan solve``."""

from typing import Annotated, Literal

import typer

from epiplan.cli.behaviour import DistancingFlags
from epiplan.cli.options import Arrivals, Initial, LimitFlags, ModelArgument, OutputFlags, Settings, numbers


def command(
    model: ModelArgument,
    *,
    method: Annotated[
        Literal["auto", "direct", "hjb", "window"],
        typer.Option(help="A path (direct), a rule for every state (hjb), both (auto) or one lockdown (window)."),
    ] = "auto",
    settings: Settings = None,
    initial: Initial = None,
    limits: LimitFlags,
    max_days: Annotated[float | None, typer.Option(metavar="N", help="The longest lockdown of a window.")] = None,
    tolerance: Annotated[float | None, typer.Option(help="Relative error in the loss to refine to.")] = None,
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
            max_days=max_days,
            tolerance=tolerance,
            arrivals=numbers("--arrival", arrival),
            days=days,
            frontiers=frontiers,
            **limits.keywords(),
        ),
        flags,
    )
