"""``epiplan forecast``."""

import math
from typing import Annotated, Any

import typer

from epiplan.cli.options import OutputFlags, Scheduler, Workers
from epiplan.cli.outbreak import OutbreakFlags
from epiplan.cli.reading import ReadingFlags


def command(
    *,
    population: Annotated[
        str | None,
        typer.Option(metavar="N", help="The number of people that the counts come from, or a column that holds it."),
    ] = None,
    outbreak: OutbreakFlags,
    weeks: Annotated[int, typer.Option(metavar="N", help="How many weeks to forecast.")] = 4,
    each: Annotated[str | None, typer.Option(metavar="COLUMN", help="Forecast every region in this column.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    location: Annotated[
        str | None, typer.Option(metavar="CODE", help="The hub's code for the place. Default: --region.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="The hub's name for the counts, such as 'wk inc flu hosp'.")
    ] = None,
    reference_date: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The date of the hub's round. Default: the last day before the first week."),
    ] = None,
    model_id: Annotated[str | None, typer.Option(metavar="TEAM-MODEL", help="Your name at the hub.")] = None,
    reading: ReadingFlags,
    flags: OutputFlags,
) -> None:
    """Forecast the weekly counts, with a fan chart and a file for a forecast hub."""
    from epiplan.arguments import read_number
    from epiplan.studies.forecast.run import forecast

    people = read_number(population or "")
    options: dict[str, Any] = {"population": population if math.isnan(people) else people, "weeks": weeks}
    options |= {"each": each, "workers": workers, "scheduler": scheduler}
    options |= {"location": location, "target": target, "reference_date": reference_date, "model_id": model_id}
    outbreak.deliver(lambda: forecast(**outbreak.keywords(), **options, **reading.keywords()), flags)
