"""``epiplan plan``."""

from typing import Annotated

import typer

from epiplan.cli.options import LimitFlags, OutputFlags
from epiplan.cli.outbreak import OutbreakFlags
from epiplan.cli.reading import ReadingFlags


def command(
    *,
    outbreak: OutbreakFlags,
    gdp_per_capita: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="Yearly output per head, to show costs in money.")
    ] = None,
    limits: LimitFlags,
    reading: ReadingFlags,
    flags: OutputFlags,
) -> None:
    """Fit a death series and find the best lockdown plan.

    `epiplan models covid` lists what --set can change: value_of_life, effectiveness, fatality, vaccine_day,
    open_reproduction, icu_capacity, imported_cases and more.
    """
    from epiplan.analysis.planning import plan
    from epiplan.cli.terminal import deliver

    deliver(
        lambda: plan(**outbreak.keywords(), gdp_per_capita=gdp_per_capita, **limits.keywords(), **reading.keywords()),
        flags,
    )
