"""The result of `data`."""

from epiplan.report.figures import Figures, figure
from epiplan.results.result import Result


class DataFigures(Figures):
    """The facts of a series as reported, before any repair."""

    first_date: str | None = figure(unit=None)
    """The ISO date of the first report. Dates are None if the source has none."""
    last_date: str | None = figure(unit=None)
    """The ISO date of the last report."""
    step_days: int = figure(unit="days")
    """The usual days between reports."""
    total: float = figure("Total, before any repair", "people")
    """The people counted in all reports."""
    cumulative: bool = figure(unit=None)
    """Whether the source gave running totals."""
    n_periods: int = figure("Length", "periods")
    """The periods from the first report to the last."""
    n_missing: int = figure("Without a value", "periods")
    """The periods with no report."""
    n_negative: int = figure("Negative", "periods")
    """The periods with a negative count."""
    n_left_out: int = figure("Left out of a fit", "periods")
    """The periods that a fit leaves out."""
    peak_date: str | None = figure(unit=None)
    """The ISO date of the largest report."""
    peak_index: int = figure(unit=None)
    """The day or week number of the largest report, in a source without dates."""
    peak_value: float = figure("Largest report", "people")
    """The people in the largest report."""
    earlier: float = figure("Counted before --since", "people")
    """The people counted before ``since``."""
    n_undated: int = figure("Left out for want of a date", "people")
    """In a list with a row for each person, those who lack the date that it is counted by."""


class Data(Result, DataFigures):
    """The result of `data`. Its first table has one row for each reporting interval.

    Examples
    --------
    >>> read = epiplan.data(epiplan.example())
    >>> read.last_date, read.n_periods, read.units["n_periods"]
    ('2020-04-25', 66, 'periods')
    """

    kind = "data"

    @property
    def notes(self) -> tuple[str, ...]:
        """Every guess and repair, as sentences."""
        return self.sections[0].text
