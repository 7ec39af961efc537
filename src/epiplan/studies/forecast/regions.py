"""The regions of a table, and the population of each."""

from collections.abc import Mapping

import numpy as np

from epiplan.arguments import check
from epiplan.errors import InputError, blaming
from epiplan.reader import Opened, ReadOptions, distinct_cells, parse_numbers
from epiplan.studies.options import Population

_MOST_REGIONS = 5000
_SAME_PLACE = 1.1  # a population may change by this factor over a series


def selections(opened: Opened, column: str, reading: ReadOptions) -> dict[str, ReadOptions]:
    """Return the options that read each region of a column, among the rows that `reading` selects."""
    with blaming("--each"):
        names = distinct_cells(opened, column, reading)
    if not 0 < len(names) <= _MOST_REGIONS:
        raise InputError(
            f"--each: {column!r} has {len(names):,} values. Name a column of 1 to {_MOST_REGIONS:,} regions."
        )
    return {name: {**reading, "where": {**(reading.get("where") or {}), column: name}} for name in names}


def population_of(given: float | str | Mapping[str, float], name: str, opened: Opened, reading: ReadOptions) -> float:
    """Return a region's population: the one number, its entry of a mapping, or what its rows have in a column."""
    if isinstance(given, Mapping):
        if name not in given:
            raise InputError(f"The population has no entry for {name!r}. Add one, with the name as the table has it.")
        return given[name]
    if not isinstance(given, str):
        return given
    with blaming("--population is not a number, so it names a column"):
        values = parse_numbers(distinct_cells(opened, given, reading))
    values = values[np.isfinite(values)]
    if not len(values) or values.max() > _SAME_PLACE * values.min():
        found = f"runs from {values.min():,.0f} to {values.max():,.0f}" if len(values) else "is blank"
        raise InputError(f"The population in {given!r} {found} in these rows. Select one place, or give a number.")
    return float(check("population", float(values[-1]), Population))
