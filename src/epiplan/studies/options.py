"""The annotations of arguments that several studies take. `epiplan.arguments.checked` enforces them."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import InstanceOf

from epiplan.arguments import Give, Within
from epiplan.model.numbers import MAX_DAYS

Days = Annotated[float, Within(0, MAX_DAYS, above=True, cause="Cannot show {} days")]
Arrivals = Annotated[Mapping[str, float | Sequence[float]], Give("a time for each event, such as {'vaccine': 300}")]
Population = Annotated[
    float, Within(1, 1e11, remedy="a number of people, such as 8340000", cause="The population cannot be {}")
]
Country = Annotated[str, Give("a name or an ISO code, such as 'Kenya' or 'KE'")]
Draws = Annotated[int, Within(40, 10_000, cause="There cannot be {} draws")]
Workers = Annotated[int, Within(1, cause="--workers cannot be {}")]
AnyPath = str | InstanceOf[os.PathLike[str]]
