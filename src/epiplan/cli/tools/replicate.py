"""``epiplan replicate``."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli.options import OutputFlags


def command(
    paper: Annotated[
        str | None, typer.Argument(help="alvarez, garriga, pindyck, drozd or baron, or its model. Default: all.")
    ] = None,
    *,
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="New York City's or Italy's deaths, or a folder with them. Repeatable."),
    ] = None,
    flags: OutputFlags,
) -> None:
    """Recompute the papers' numbers and figures, beside what they print.

    With -o, figures are also saved as PDF and PNG, and tables as LaTeX.
    """
    from epiplan.cli.terminal import deliver
    from epiplan.papers.replication.run import replicate

    deliver(lambda: replicate(paper, data=data), flags)
