"""Reads the series that a fit is given: the main one, and any that are fitted with it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from epiplan.arguments import ValuesOrRanges
from epiplan.errors import InputError, blaming
from epiplan.inference.setting import Setting
from epiplan.model.observed import is_stock, require_observed
from epiplan.model.schema import Model
from epiplan.reader import (
    AmbiguousInput,
    Opened,
    ReadOptions,
    Series,
    Source,
    Use,
    headed_table,
    open_data,
    read_series,
)
from epiplan.reader.diseases import diseases_on_offer, read_naming
from epiplan.reader.meaning import kind_of
from epiplan.studies.country import places
from epiplan.studies.country.demography import country_named, people_in
from epiplan.studies.country.report import doubts
from epiplan.studies.country.run import Localised, localise
from epiplan.studies.fit import disease, meaning

# A column's name, or data of their own, by the name of the flow. `read` checks them.
Also = Mapping[str, Any]
# The options that mean the same for another file, and those that do for a pandas Series.
_FOR_A_FILE = (
    "region",
    "where",
    "since",
    "as_of",
    "date_order",
    "year",
    "period",
    "week_start",
    "dates_mark",
    "repair",
)
_FOR_A_SERIES = _FOR_A_FILE[2:]


@dataclass(frozen=True, eq=False)
class Counts:
    """The series of the `observed` flow, and the others by their flow. `chosen` is whether the user set their start.

    `model` and `population` are those to fit them with, after anything that was taken from a `country`.
    """

    observed: str
    main: Series
    also: dict[str, Series]
    chosen: bool
    model: Model
    population: float
    country: Localised | None = None

    def setting(self) -> Setting:
        """Set the counts against the model. Of a long series it takes the end, unless the start was chosen."""
        return Setting(self.model, self.main, self.population, self.observed, self.also, shorten=not self.chosen)

    @property
    def record(self) -> dict[str, Any]:
        """What a result's options say of them."""
        others = {flow: {"name": series.name, "sha256": series.sha256} for flow, series in self.also.items()}
        return {"observed": self.observed} | ({"also": others} if others else {})


def opened_others(also: Also | None, reading: ReadOptions) -> dict[str, Any]:
    """Check `also`, and open each entry that is a table of its own, so that it is opened once for all regions."""
    if not isinstance(also, Mapping | None):
        raise InputError("also must be a mapping from flows to columns or data. Give one such as {'cases': 'cases'}.")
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


def read(
    data: "Source | Opened",
    model: Model,
    population: float | None,
    observed: str | None,
    also: Also | None,
    reading: ReadOptions,
    country: str | None = None,
    parameters: ValuesOrRanges | None = None,
) -> Counts:
    """Read every series, and say what the main one counts. The options apply to a further one as far as they can.

    With a `country`, the model's `parameters` that the user has set keep their values.
    """
    opened, others = open_data(data, reading), opened_others(also, reading)
    require_observed(model, others if observed is None else (observed, *others))
    if country is None:
        if population is None:
            raise InputError("The population is missing. Give --population N, or --country NAME.")
        return _read(opened, model, population, observed, others, reading)
    name = country_named(country)
    with _disease_first(opened, model, reading):
        elsewhere = places.other_place(opened, name, reading)
    counts = _read(opened, model, population or people_in(name), observed, others, reading)
    local = localise(model, name, population, parameters, counts.main.last_year, elsewhere)
    # Rates become counts by the population, whose year is known only once they have been read.
    if population is None and any(each.meaning.base for each in (counts.main, *counts.also.values())):
        counts = _read(opened, model, local.population, observed, others, reading)
    main = replace(counts.main, doubts=(*counts.main.doubts, *doubts(local)))
    return replace(counts, main=main, model=local.model, population=local.population, country=local)


@contextmanager
def _disease_first(opened: Opened, model: Model, reading: ReadOptions) -> Iterator[None]:
    """Put the wrong disease before a question about the file, unless an answer could make it the right one."""
    try:
        yield
    except AmbiguousInput:
        whole = headed_table(opened)
        if whole is not None and not diseases_on_offer(whole) & set(disease.diseases_of(model)):
            disease.require_same(read_naming(opened.name, next(iter(opened.sheets)), whole, reading), model)
        raise


def _read(
    opened: Opened, model: Model, population: float, observed: str | None, others: Also, reading: ReadOptions
) -> Counts:
    def use(name: str | None) -> Use:
        return Use(population, None if name is None else is_stock(model, name))

    taken = [str(given) for given in others.values() if isinstance(given, str | int)]
    with _disease_first(opened, model, reading):
        main = _read_main(opened, use(observed), observed, taken, reading)
    disease.require_same(main.naming, model)
    name = observed or meaning.observed_in(main, model, others)
    if name in others:
        raise InputError(f"--also names {name}, which the main series counts. Name another flow, or set --observed.")
    if observed is None and (main.stock or is_stock(model, name)):
        main = _read_main(opened, use(name), None, taken, reading)
    series = {}
    for flow, given in others.items():
        with blaming(f"--also {flow}"):
            series[flow] = meaning.explained(
                _read_other(opened, given, use(flow), _only({**reading, "excess": None})), flow
            )
            disease.require_same(series[flow].naming, model)
    main = meaning.explained(main, name, observed is None)
    return Counts(name, main, series, reading.get("since") is not None, model, population)


def _read_main(opened: Opened, use: Use, observed: str | None, taken: list[str], reading: ReadOptions) -> Series:
    """Of several columns, read the only one that `also` has not `taken`, or the only one named as `observed` is."""
    try:
        return read_series(opened, use, **reading)
    except AmbiguousInput as question:
        left = [name for name in question.candidates if name not in taken]
        if len(left) > 1 and observed:
            left = [name for name in left if name == observed or kind_of(name) == observed]
        if question.option != "column" or len(left) != 1:
            raise
        return read_series(opened, use, **_only({**reading, "column": left[0]}))


def _only(options: Mapping[str, Any], names: tuple[str, ...] | None = None) -> ReadOptions:
    return cast(ReadOptions, {name: value for name, value in options.items() if names is None or name in names})


def _read_other(opened: Opened, given: Any, use: Use, reading: ReadOptions) -> Series:
    if isinstance(given, pd.Series):
        return _judged(given, use, _only(reading, _FOR_A_SERIES), reading)
    if isinstance(given, Opened):
        return _judged(given, use, _only(reading, _FOR_A_FILE), reading)
    try:
        return _judged(opened, use, _only({**reading, "column": given}), reading)
    except InputError:
        # In a long table, the name may mark rows in the column with which --where picks the main series.
        where = reading.get("where") or {}
        for column in where:
            with suppress(InputError):
                return _judged(opened, use, _only({**reading, "where": {**where, column: given}}), reading)
        raise


def _judged(source: "Source | Opened", use: Use, options: ReadOptions, main: ReadOptions) -> Series:
    """Judge for itself whether a series holds running totals. Only in doubt does the main series' option count."""
    stated = main.get("cumulative")
    try:
        series = read_series(source, use, **_only({**options, "cumulative": None}))
        if stated in (None, series.cumulative) or not series.may_be_new:
            return series
    except AmbiguousInput as question:
        if stated is None or question.option != "cumulative":
            raise
    return read_series(source, use, **_only({**options, "cumulative": stated}))
