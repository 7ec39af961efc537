"""The result of `forecast`."""

from dataclasses import dataclass

import pandas as pd

from epiplan.arrays import Floats, Integers
from epiplan.report.figures import figure
from epiplan.report.text import csv_text
from epiplan.results.folder import file_name
from epiplan.results.result import Result
from epiplan.studies.fit.result import Fitted, Standing


class ForecastFigures(Standing):
    """The figures of a forecast. With ``each``, it has only those from `reference_date` on."""

    target_end_dates: list[str] = figure()
    """The last day of each week, from horizon 1 on."""
    median: list[float] = figure(unit="people per week")
    """The median of the people to be reported for each week."""
    low: list[float] = figure(unit="people per week")
    """The start of each week's 90% interval."""
    high: list[float] = figure(unit="people per week")
    """Its end."""
    reference_date: str = figure()
    """The date from which the hub's file counts its horizons. Undated counts have none."""
    locations: list[str] = figure()
    """The locations that have a forecast."""
    failed_locations: dict[str, str] = figure()
    """With ``each``, the reason for each location that has none."""


class Forecast(Result, ForecastFigures):
    """The result of `forecast`. Its first table, ``quantiles``, has the hubs' 23 quantiles of each week.

    The table ``hub`` is the same as a hubverse hub takes it, and `save` puts it where a hub wants it.

    Examples
    --------
    >>> coming = epiplan.forecast(epiplan.example(), 5_000_000, weeks=2)
    >>> coming.target_end_dates, coming.to_frame("quantiles").shape
    (['2020-05-02', '2020-05-09'], (46, 5))
    """

    kind = "forecast"

    def _files(self) -> dict[str, bytes]:
        if "hub" not in self.tables:
            return super()._files()
        return super()._files() | {
            hub_path(self.options["model_id"], self.reference_date): csv_text(self.tables["hub"]).encode()
        }


def hub_path(model_id: str, reference_date: str) -> str:
    """Return where a hub keeps a model's file for one round."""
    team, model, day = (file_name(part) for part in (*model_id.partition("-")[::2], reference_date))
    return f"model-output/{team}-{model}/{day}-{team}-{model}.csv"


@dataclass(frozen=True, eq=False)
class Outlook:
    """One place's forecast. Its `weeks` have a row for each possible future, and end on the days `ends`.

    `past` has the earlier weeks' last days and their counts, as reported and once complete.
    """

    fitted: Fitted
    ends: Integers
    weeks: Floats
    past: pd.DataFrame
