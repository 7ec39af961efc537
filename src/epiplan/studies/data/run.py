"""Reads a series as `fit` and `plan` do."""

from typing import Unpack

from epiplan.errors import InputError
from epiplan.reader import ReadOptions, Source, read_series, require_fittable
from epiplan.results.encoding import plain
from epiplan.studies.data.report import write_up
from epiplan.studies.data.result import Data, DataFigures


def data(source: Source, **reading: Unpack[ReadOptions]) -> Data:
    """Read a series of counts as `fit` and `plan` do, and show every guess and repair.

    Parameters
    ----------
    source
        A file of counts or with a row for each person, a DataFrame or a Series.
    **reading
        How to read it: ``column``, ``region``, ``where``, ``sheet``, ``cumulative``, ``since``, ``as_of`` and
        ``repair``. Others answer what a file leaves open; an error names the one that is needed, with its choices.

    Returns
    -------
    Data
        The facts of the series, the counts before and after repairs, and a note on each guess.

    Examples
    --------
    >>> epiplan.data(epiplan.example(), since="2020-04-01").first_date
    '2020-04-01'
    """
    series = read_series(source, **reading)
    units = {"total": series.unit, "earlier": series.unit, "peak_value": series.daily_unit.removesuffix(" per day")}
    facts = DataFigures("", units, **series.summary(), n_left_out=int((~series.usable).sum()))
    try:
        require_fittable(series)
    except InputError as error:
        return write_up(series, facts, (str(error),), plain(reading))
    return write_up(series, facts, (), plain(reading))
