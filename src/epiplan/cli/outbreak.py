"""The options that `fit` and `plan` share."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from epiplan.cli.options import Settings, numbers
from epiplan.cli.reading import DataArgument


@dataclass(frozen=True)
class OutbreakFlags:
    """A series, the population behind it and the model of its disease."""

    data: DataArgument
    population: Annotated[float, typer.Option(metavar="N", help="The number of people that the counts come from.")]
    model: Annotated[
        str, typer.Option("--model", metavar="MODEL", help="A built-in name, or the path of a model file.")
    ] = "covid"
    observed: Annotated[str, typer.Option(metavar="FLOW", help="What is counted: deaths, admissions or cases.")] = (
        "deaths"
    )
    settings: Settings = None

    def keywords(self) -> dict[str, Any]:
        """Return the arguments of `fit` or `plan`."""
        plain = {key: getattr(self, key) for key in ("data", "population", "model", "observed")}
        return plain | {"parameters": numbers("--set", self.settings)}
