"""``epiplan fit``."""

from typing import Annotated, Literal

import typer

from epiplan.cli.options import OutputFlags
from epiplan.cli.outbreak import OutbreakFlags
from epiplan.cli.reading import ReadingFlags


def command(
    *,
    outbreak: OutbreakFlags,
    method: Annotated[
        Literal["likelihood", "three-regime"],
        typer.Option(help="A penalised likelihood, or least squares with three levels of R."),
    ] = "likelihood",
    reading: ReadingFlags,
    flags: OutputFlags,
) -> None:
    """Estimate the path of R, and the state today, from a series."""
    from epiplan.cli.terminal import deliver
    from epiplan.studies.fit.run import fit

    deliver(lambda: fit(**outbreak.keywords(), method=method, **reading.keywords()), flags)
