"""A forecast in the columns of a hubverse hub."""

import datetime
import re
from dataclasses import dataclass

import pandas as pd

from epiplan.errors import InputError

_MODEL_ID = re.compile(r"[A-Za-z0-9_]{1,40}-[A-Za-z0-9_]{1,40}")
_COLUMNS = (
    "reference_date",
    "target",
    "horizon",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
)


@dataclass(frozen=True)
class Submission:
    """What a hub needs to know beyond the numbers. By default the reference date ends the week before the first."""

    target: str
    model_id: str
    reference_date: datetime.date | None

    def __post_init__(self) -> None:
        if not _MODEL_ID.fullmatch(self.model_id):
            raise InputError(
                f"--model-id cannot be {self.model_id!r}. Give TEAM-MODEL, each in letters, digits and underscores."
            )

    def rows(self, quantiles: pd.DataFrame) -> pd.DataFrame:
        """Return the hub's table for quantiles with a ``location``, less any weeks before the reference date.

        A horizon counts the weeks from the reference date to the end of its own, rounded up.
        """
        ends = pd.to_datetime(quantiles["target_end_date"])
        start = ends[quantiles["horizon"] == 1].max() - pd.Timedelta(days=7)
        reference = start if self.reference_date is None else pd.Timestamp(self.reference_date)
        if not start - pd.Timedelta(days=7) <= reference <= ends.max():
            raise InputError(
                f"--reference-date {reference.date()} does not suit a forecast for the weeks from {start.date()} to "
                f"{ends.max().date()}. Give a date among them, or bring the data up to date."
            )
        rows = quantiles.assign(
            reference_date=reference.date().isoformat(), target=self.target, horizon=-(-(ends - reference).dt.days // 7)
        )
        first = reference if self.reference_date else reference + pd.Timedelta(days=1)
        return rows.loc[ends >= first, list(_COLUMNS)].reset_index(drop=True)


def read_date(given: str | datetime.date | None) -> datetime.date | None:
    """Read the reference date."""
    if not isinstance(given, str):
        return given.date() if isinstance(given, datetime.datetime) else given
    try:
        return datetime.date.fromisoformat(given)
    except ValueError:
        raise InputError(f"--reference-date is {given!r}, which is not a date. Write it as 2020-03-28.") from None
