"""``epiplan fit``."""

from typing import Annotated, Literal

import typer

from epiplan.cli.options import OutputFlags
from epiplan.cli.outbreak import Bands, OutbreakFlags, Population
from epiplan.cli.reading import ReadingFlags


def command(
    *,
    population: Population = None,
    outbreak: OutbreakFlags,
    bands: Bands = True,
    method: Annotated[
        Literal["likelihood", "three-regime"],
        typer.Option(help="The posterior of R on each day, or least squares with three levels of R."),
    ] = "likelihood",
    reading: ReadingFlags,
    flags: OutputFlags,
) -> None:
    """Estimate the path of R, and the state today, from a series."""
    from epiplan.studies.fit.run import fit

    outbreak.deliver(
        lambda: fit(**outbreak.keywords(), population=population, bands=bands, method=method, **reading.keywords()),
        flags,
    )
