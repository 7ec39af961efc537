"""``epiplan frontier``."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli.options import Initial, ModelArgument, OutputFlags, Settings, number, numbers
from epiplan.cli.solving import PolicyFlags


def command(
    model: ModelArgument,
    *,
    parameter: Annotated[str, typer.Option(metavar="NAME", help="The model's value of life.")] = "value_of_life",
    values: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Values of life to solve at. Default: chosen to cover it.")
    ] = None,
    schedule: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A schedule to place beside the frontier. Repeatable.")
    ] = None,
    settings: Settings = None,
    initial: Initial = None,
    solving: PolicyFlags,
    flags: OutputFlags,
) -> None:
    """Trace deaths against lost output as the value of life varies."""
    from epiplan.cli.terminal import deliver
    from epiplan.studies.frontier.run import frontier

    files = schedule or []
    distinct = len({path.name for path in files}) == len(files)
    deliver(
        lambda: frontier(
            model,
            parameter=parameter,
            values=None if values is None else [number("--values", text) for text in values.split(",")],
            policies={path.name if distinct else str(path): path for path in files},
            parameters=numbers("--set", settings),
            initial=numbers("--initial", initial),
            **solving.keywords(),
        ),
        flags,
    )
