"""The options that `fit`, `forecast` and `plan` share."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from epiplan.cli.options import amount, numbers_or_ranges, pairs
from epiplan.cli.reading import DataArgument

Population = Annotated[
    float, typer.Option(metavar="N", parser=amount, help="The number of people that the counts come from.")
]
Bands = Annotated[bool, typer.Option("--bands/--no-bands", help="Show how uncertain the answer is.")]


@dataclass(frozen=True)
class OutbreakFlags:
    """A series, the model of its disease and the draws from their posterior."""

    data: DataArgument
    model: Annotated[
        str, typer.Option("--model", metavar="MODEL", help="A built-in name, or the path of a model file.")
    ] = "covid"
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
        plain = {key: getattr(self, key) for key in ("data", "model", "observed", "draws", "seed")}
        return plain | {"also": pairs("--also", self.also), "parameters": numbers_or_ranges("--set", self.settings)}
