"""The kinds of argument that several papers' functions take."""

from typing import Annotated

from pydantic import Field

from epiplan.arguments import Values, Within
from epiplan.errors import InputError

Parameters = Values | None
Share = Annotated[float, Within(0, 1)]
PositiveShare = Annotated[float, Within(0, 1, above=True)]
NonNegative = Annotated[float, Within(0)]
Population = Annotated[float, Within(1)]
YearlyOutput = Annotated[float, Within(0, 1e30, above=True)]
NOT_EMPTY = Field(min_length=1)


def state_of(susceptible: float, infected: float) -> dict[str, float]:
    """Return two shares of the population as a state, by the names of their compartments."""
    if susceptible + infected > 1 + 1e-12:
        raise InputError("susceptible and infected add up to more than the population. Make their sum at most 1.")
    return {"S": susceptible, "I": infected}
