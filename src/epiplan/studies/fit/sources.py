"""Reads the series that a fit is given: the main one, and any that are fitted with it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import pandas as pd

from epiplan.errors import InputError, blaming
from epiplan.inference.setting import Setting
from epiplan.model.schema import Model
from epiplan.reader import AmbiguousInput, Opened, ReadOptions, Series, Source, open_data, read_series

# A column's name, or data of their own, by the name of the flow. `read` checks them.
Also = Mapping[str, Any]
# The options that mean the same for another file, and those that do for a pandas Series.
_FOR_A_FILE = ("region", "where", "since", "as_of", "date_order", "year", "period", "dates_mark", "repair")
_FOR_A_SERIES = _FOR_A_FILE[2:]


@dataclass(frozen=True, eq=False)
class Counts:
    """The series of the `observed` flow, and the others by their flow. `chosen` is whether the user set their start."""

    observed: str
    main: Series
    also: dict[str, Series]
    chosen: bool

    def setting(self, model: Model, population: float) -> Setting:
        """Set the counts against a model. Of a long series it takes the end, unless the start was chosen."""
        return Setting(model, self.main, population, self.observed, self.also, shorten=not self.chosen)

    @property
    def record(self) -> dict[str, Any]:
        """What a result's options say of them."""
        others = {flow: {"name": series.name, "sha256": series.sha256} for flow, series in self.also.items()}
        return {"observed": self.observed} | ({"also": others} if others else {})


def opened_others(also: Also | None, observed: str, reading: ReadOptions) -> dict[str, Any]:
    """Check `also`, and open each entry that is a table of its own, so that it is opened once for all regions."""
    if not isinstance(also, Mapping | None):
        raise InputError("also must be a mapping from flows to columns or data. Give one such as {'cases': 'cases'}.")
    if observed in (also or ()):
        raise InputError(
            f"--also names {observed}, which the main series counts. Name another flow, or set --observed."
        )
    found = {}
    for flow, given in (also or {}).items():
        is_file = isinstance(given, os.PathLike) or (
            isinstance(given, str) and os.path.isfile(given) and Path(given).suffix
        )
        if not (is_file or isinstance(given, str | int | list | tuple | pd.Series | pd.DataFrame | Opened)):
            raise InputError(
                f"also[{flow!r}] is a {type(given).__name__}. Give a column's name, a path or pandas data."
            )
        with blaming(f"--also {flow}"):
            found[flow] = (
                open_data(given, _only(reading, _FOR_A_FILE)) if is_file or isinstance(given, pd.DataFrame) else given
            )
    return found


def read(data: "Source | Opened", observed: str, also: Also | None, reading: ReadOptions) -> Counts:
    """Read every series. The options apply to a further one as far as they can."""
    opened, others = open_data(data, reading), opened_others(also, observed, reading)
    try:
        main = read_series(opened, **reading)
    except AmbiguousInput as question:
        taken = [str(given) for given in others.values() if isinstance(given, str | int)]
        left = [name for name in question.candidates if name not in taken]
        if question.option != "column" or len(left) != 1:
            raise
        main = read_series(opened, **_only({**reading, "column": left[0]}))
    series = {}
    for flow, given in others.items():
        with blaming(f"--also {flow}"):
            series[flow] = _read_other(opened, given, reading)
    return Counts(observed, main, series, reading.get("since") is not None)


def _only(options: Mapping[str, Any], names: tuple[str, ...] | None = None) -> ReadOptions:
    return cast(ReadOptions, {name: value for name, value in options.items() if names is None or name in names})


def _read_other(opened: Opened, given: Any, reading: ReadOptions) -> Series:
    if isinstance(given, pd.Series):
        return _judged(given, _only(reading, _FOR_A_SERIES), reading)
    if isinstance(given, Opened):
        return _judged(given, _only(reading, _FOR_A_FILE), reading)
    try:
        return _judged(opened, _only({**reading, "column": given}), reading)
    except InputError:
        # In a long table, the name may mark rows in the column with which --where picks the main series.
        where = reading.get("where") or {}
        for column in where:
            with suppress(InputError):
                return _judged(opened, _only({**reading, "where": {**where, column: given}}), reading)
        raise


def _judged(source: "Source | Opened", options: ReadOptions, main: ReadOptions) -> Series:
    """Judge for itself whether a series holds running totals. Only in doubt does the main series' option count."""
    stated = main.get("cumulative")
    try:
        series = read_series(source, **_only({**options, "cumulative": None}))
        if stated in (None, series.cumulative) or not series.doubts:
            return series
    except AmbiguousInput as question:
        if stated is None or question.option != "cumulative":
            raise
    return read_series(source, **_only({**options, "cumulative": stated}))
