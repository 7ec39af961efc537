"""The options that `fit`, `forecast` and `plan` share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiplan.cli.options import Country, OutputFlags, amount, numbers_or_ranges, pairs
from epiplan.cli.reading import DataArgument

if TYPE_CHECKING:
    from epiplan.results.result import Result

Population = Annotated[
    float | None,
    typer.Option(metavar="N", parser=amount, help="The number of people that the counts come from. Or give --country."),
]
Bands = Annotated[bool, typer.Option("--bands/--no-bands", help="Show how uncertain the answer is.")]


@dataclass(frozen=True)
class OutbreakFlags:
    """A series, the model of its disease and the draws from their posterior."""

    data: DataArgument
    country: Country = None
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="The disease: a built-in name, or a model file. Default: covid, of 2020."
        ),
    ] = None
    observed: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What is counted: deaths, admissions, cases, occupancy or icu. Default: what the headers say.",
        ),
    ] = None
    also: Annotated[
        list[str] | None,
        typer.Option(metavar="FLOW=COLUMN", help="Fit a further series with it, from a column or a file. Repeatable."),
    ] = None
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Fix a parameter, or give it a range (0.5..0.8) or a distribution ('normal(0.7, 0.1)'). Repeatable.",
        ),
    ] = None
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Random draws behind the bands. Default: up to 400.")
    ] = None
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the random draws.")] = 0

    def keywords(self) -> dict[str, Any]:
        """Return the arguments that the three functions share."""
        from epiplan.studies.fit.result import DEFAULT_MODEL

        plain = {key: getattr(self, key) for key in ("data", "country", "observed", "draws", "seed")}
        plain["model"] = DEFAULT_MODEL if self.model is None else self.model
        return plain | {"also": pairs("--also", self.also), "parameters": numbers_or_ranges("--set", self.settings)}

    def deliver(self, work: Callable[[], "Result"], flags: OutputFlags) -> None:
        """Do the work and print its result. If no model was given, the first line says which is assumed."""
        from epiplan.cli.terminal import deliver
        from epiplan.studies.fit.disease_report import ASSUMED, assuming

        if self.model is None:
            deliver(lambda: assuming(work()), flags, ASSUMED)
        else:
            deliver(work, flags)
