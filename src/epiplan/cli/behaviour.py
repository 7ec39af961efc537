"""The flags that add voluntary distancing to any model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from epiplan.errors import InputError

if TYPE_CHECKING:
    from epiplan.model.files import ModelLike


@dataclass(frozen=True)
class DistancingFlags:
    """What people react to of their own accord."""

    distancing: Annotated[
        Literal["deaths", "prevalence"] | None,
        typer.Option(help="People cut contacts by choice as this rises, even with no policy."),
    ] = None
    distancing_delay: Annotated[
        float | None, typer.Option(metavar="DAYS", help="With --distancing: how late they learn of it.")
    ] = None

    def applied_to(self, model: str) -> "ModelLike":
        """Return the model with the distancing that was asked for."""
        if self.distancing is None:
            if self.distancing_delay is not None:
                raise InputError("--distancing-delay has nothing to delay. Add --distancing deaths.")
            return model
        from epiplan.studies.models.stratify import with_distancing

        return with_distancing(model, self.distancing, delay=self.distancing_delay)
