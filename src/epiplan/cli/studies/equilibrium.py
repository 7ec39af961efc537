"""``epiplan equilibrium``."""

from typing import Annotated

import typer

from epiplan.cli.options import Arrivals, Initial, ModelArgument, OutputFlags, Settings, numbers


def command(
    model: ModelArgument,
    *,
    settings: Settings = None,
    initial: Initial = None,
    arrival: Arrivals = None,
    days: Annotated[float | None, typer.Option(help="Length of the paths shown.")] = None,
    flags: OutputFlags,
) -> None:
    """Find what people do by themselves, what a planner would do, and the tax that closes the gap."""
    from epiplan.cli.terminal import deliver
    from epiplan.studies.equilibrium.run import equilibrium

    deliver(
        lambda: equilibrium(
            model,
            parameters=numbers("--set", settings),
            initial=numbers("--initial", initial),
            arrivals=numbers("--arrival", arrival),
            days=days,
        ),
        flags,
    )
