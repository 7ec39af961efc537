"""Lays a fit's counts and its futures out in a hub's weeks."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.errors import ConvergenceError
from epiplan.inference.checks import failures
from epiplan.inference.estimate import NOT_CONVERGED, estimate
from epiplan.inference.intervals import coming_weeks
from epiplan.inference.nowcast import completed
from epiplan.inference.setting import Setting
from epiplan.reader import Series
from epiplan.studies.fit.run import examine
from epiplan.studies.forecast.result import Outlook

_SUNDAY = 6
_PAST_WEEKS = 16
_DRAWS = 150  # fewer than a plan needs, since each has many futures


def look_ahead(setting: Setting, weeks: int, draws: int | None, seed: int) -> Outlook:
    """Fit as `fit` does, and follow the draws through the coming weeks."""
    fitted = examine(estimate(setting), bands=True, draws=draws or _DRAWS, seed=seed)
    begun = _days_begun(setting.series)
    if fitted.spread is None:
        too_few = str(fitted.lacking).replace(", or use --no-bands", "")
        raise ConvergenceError(too_few if fitted.estimate.converged else NOT_CONVERGED)
    counts = coming_weeks(fitted.spread.posterior, seed, weeks, begun)[1]
    fitted = replace(fitted, failures=failures(fitted.estimate, fitted.spread, counts))
    first = setting.today - begun
    return Outlook(fitted, first + 7 * np.arange(1, weeks + 1) - 1, counts, _past(setting.series, first))


def _days_begun(series: Series) -> int:
    """Return how many days of the first week the data cover. Weeks follow weekly data, or else end on Saturday."""
    if series.step_days == 7 or series.origin is None:
        return 0
    return ((series.origin + datetime.timedelta(int(series.ends[-1]))).weekday() - _SUNDAY) % 7


def _past(series: Series, end: int) -> pd.DataFrame:
    """Return the last weeks before the day `end` that the series covers. A report is spread evenly over its days."""
    ends = end - 7 * np.arange(_PAST_WEEKS)[::-1, None]
    days = (np.minimum(series.ends, ends) - np.maximum(series.starts, ends - 7)).clip(0)
    parts = days / (series.ends - series.starts)
    columns = {
        "end": ends[:, 0] - 1,
        "reported": parts @ series.raw,
        "completed": parts @ (series.raw / completed(series)[0]),
    }
    return pd.DataFrame(columns).iloc[np.flatnonzero(days.sum(axis=1) == 7)]
