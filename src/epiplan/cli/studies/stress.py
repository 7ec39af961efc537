"""``epiplan stress``."""

from typing import Annotated

import typer

from epiplan.cli.options import OutputFlags, Settings, number, numbers, pairs
from epiplan.cli.solving import METHODS_HELP, SolveFlags
from epiplan.errors import InputError


def command(
    models: Annotated[
        list[str], typer.Argument(metavar="MODEL...", help="Built-in names, or the paths of model files.")
    ],
    *,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B", help="A case for each value; LO:HI:COUNT works too. Repeatable."),
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,NAME=B", help="A calibration to set against the model as given. Repeatable."),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{METHODS_HELP}. Default: direct. Repeatable."),
    ] = None,
    settings: Settings = None,
    solving: SolveFlags,
    flags: OutputFlags,
) -> None:
    """Plan under one model or calibration, and live under another.

    One model alone is compared with itself at 25% less and 25% more transmission.
    """
    from epiplan.cli.terminal import deliver
    from epiplan.studies.stress.run import stress

    deliver(
        lambda: stress(
            models,
            vary={name: _values(name, text) for name, text in pairs("--vary", vary).items()},
            cases=[numbers("--case", text.split(",")) for text in case or ()],
            method=method,
            parameters=numbers("--set", settings),
            **solving.keywords(),
        ),
        flags,
    )


def _values(name: str, text: str) -> list[float]:
    found = [number(f"--vary {name}", part) for part in text.split(":" if ":" in text else ",")]
    if ":" not in text:
        return found
    if len(found) != 3 or found[2] not in range(2, 1000):
        raise InputError(f"--vary {name}={text} cannot be read. Write values as 7,18 or a range as 7:18:3.")
    low, high, count = found
    return [low + (high - low) * index / (count - 1) for index in range(int(count))]
