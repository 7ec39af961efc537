"""``epiplan plan``."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli.behaviour import DistancingFlags
from epiplan.cli.options import OutputFlags, amount
from epiplan.cli.outbreak import Bands, OutbreakFlags, Population
from epiplan.cli.reading import ReadingFlags
from epiplan.cli.solving import PolicyFlags


def command(
    *,
    population: Population = None,
    outbreak: OutbreakFlags,
    bands: Bands = True,
    gdp_per_capita: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", parser=amount, help="Yearly output per head, to show costs in money."),
    ] = None,
    value_of_life: Annotated[
        float | None, typer.Option(metavar="AMOUNT", parser=amount, help="What averting a death is worth, in money.")
    ] = None,
    value_of_qaly: Annotated[
        float | None, typer.Option(metavar="AMOUNT", parser=amount, help="Or what gaining a QALY is worth, in money.")
    ] = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own schedule, a table of dates and levels, to compare.")
    ] = None,
    frontier: Annotated[
        bool, typer.Option("--frontier/--no-frontier", help="Show how the plan depends on the value of life.")
    ] = True,
    previous: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Last week's plan, to compare with and to keep its rule.")
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The place's name, for the brief.")] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="NAME", help="The currency of --gdp-per-capita, such as EUR.")
    ] = None,
    fixed: Annotated[
        bool, typer.Option("--fixed", "--robust", help="No rule, but the path with the least mean loss over the draws.")
    ] = False,
    cvar: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Plan for the worst draws: 0.9 for the worst tenth.")
    ] = None,
    behaviour: DistancingFlags,
    solving: PolicyFlags,
    reading: ReadingFlags,
    flags: OutputFlags,
) -> None:
    """Fit deaths or cases and advise what to do now, and when to change it. -o also writes brief.html.

    `epiplan models covid` lists what --set can change: value_of_life, effectiveness, fatality, vaccine_day,
    open_reproduction, icu_capacity, imported_cases and more.
    """
    from epiplan.studies.plan.run import plan

    stated = outbreak.keywords()
    stated["model"] = behaviour.applied_to(stated["model"])
    outbreak.deliver(
        lambda: plan(
            **stated,
            population=population,
            bands=bands,
            gdp_per_capita=gdp_per_capita,
            value_of_life=value_of_life,
            value_of_qaly=value_of_qaly,
            schedule=schedule,
            frontier=frontier,
            previous=previous,
            title=title,
            currency=currency,
            fixed=fixed,
            cvar=cvar,
            **solving.keywords(),
            **reading.keywords(),
        ),
        flags,
    )
