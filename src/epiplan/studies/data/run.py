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
        A CSV, TSV or Excel file, which may be compressed, a DataFrame or a Series.
    **reading
        The keywords below, which `fit` and `plan` take too.
    column : str or list of str
        The counts; several columns are added up. Needed if more than one column holds counts.
    region : str
        A name or code in any column. Its sub-rows are added up.
    where : mapping
        Keep the rows that have these values in these columns.
    sheet : str
        A sheet's name, or its number from 1.
    cumulative : bool
        Whether the values are running totals. By default that is judged from the values.
    since, as_of : date, str or int
        The first and last date to use, or day or week number if the source has no dates.
    date_column, date_order, year, period, dates_mark, decimal, encoding, combine, gaps
        Answers to what a file leaves open. An error names the one that is needed, with its choices.
    repair : bool
        False leaves silent days, backlogs, low last days and weekday patterns as they are.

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
    facts = DataFigures(**series.summary(), n_left_out=int((~series.usable).sum()))
    try:
        require_fittable(series)
    except InputError as error:
        return write_up(series, facts, (str(error),), plain(reading))
    return write_up(series, facts, (), plain(reading))
