"""How complete the last counts are, judged from how the counts of earlier weeks grew after they were first reported.

This is the chain ladder in steps of a week, so that each day is compared with the same weekday at the same age. The
same factors, applied to what was known in each earlier week, show how far off such a nowcast tends to be.
"""

import numpy as np

from epiplan.arrays import Floats
from epiplan.reader import Series
from epiplan.reader.series import Reports

COMPLETE = 0.98  # a count is not worth correcting once this share of it is known
_LONGEST_DAYS = 84  # a count is taken to be complete at this age
_FACTOR_WEEKS, _ERROR_WEEKS = 8, 20
_MISSING = 20  # a zero that grows to this many was a missing report, not a low one
_WORST_ERROR = 1.0


def completeness(series: Series, covers: Floats) -> tuple[Floats, Floats]:
    """Return the log of the share that is known of some counts, and what turns standard normal numbers into its errors.

    Each row of `covers` marks the days of one count. Its last column is the series' last day.
    """
    if series.reports is None:
        return np.zeros(len(covers)), np.zeros((len(covers), 1))
    known, weeks = _snapshots(series.reports, int(series.ends[-1])), series.reports.weeks_back(_ERROR_WEEKS)
    # Row k has the counts as they were known k weeks ago, by the days before the end of the series as it then was.
    aligned = np.array([row[7 * k : 7 * k + _LONGEST_DAYS + 7] for k, row in enumerate(known)])
    before, after = aligned[weeks[:_FACTOR_WEEKS], :-7], aligned[weeks[:_FACTOR_WEEKS] - 1, 7:]
    after = np.where((before == 0) & (after >= _MISSING), 0.0, after)
    steps = (after.sum(axis=0) + 1) / (before.sum(axis=0) + 1)
    factors = np.ones(known.shape[1])
    factors[:_LONGEST_DAYS] = steps.reshape(-1, 7)[::-1].cumprod(axis=0)[::-1].ravel()

    marks = np.zeros((len(covers), max(covers.shape[1], _LONGEST_DAYS)))
    marks[:, : covers.shape[1]] = covers[:, ::-1]
    marks, usual = marks[:, :_LONGEST_DAYS], before.sum(axis=0)
    shares = (marks @ usual + 1) / (marks @ (usual * factors[:_LONGEST_DAYS]) + 1)
    final = np.array([(known[0] * factors)[7 * k : 7 * k + _LONGEST_DAYS] for k in weeks])
    seen, expected = marks @ aligned[weeks, :-7].T, shares[:, None] * (marks @ final.T)
    errors = np.where((seen == 0) & (expected >= _MISSING), 0.0, np.log((seen + 1) / (expected + 1)))
    return np.log(shares), errors.clip(-_WORST_ERROR, _WORST_ERROR) * np.sqrt((1 + 2 / len(weeks)) / len(weeks))


def _snapshots(reports: Reports, today: int) -> Floats:
    """Return each day's count, from the last day back, as it was known in each week from the last report back."""
    added, age = np.zeros((_ERROR_WEEKS + 1, 7 * _ERROR_WEEKS + _LONGEST_DAYS + 7)), today - 1 - reports.days
    kept = (age >= 0) & (age < added.shape[1])
    np.add.at(added, (np.minimum(reports.weeks_ago, _ERROR_WEEKS)[kept], age[kept]), reports.added[kept])
    return np.asarray(added[::-1].cumsum(axis=0)[::-1].clip(0))


def completed(series: Series) -> tuple[Floats, Floats]:
    """Return the share that is known of each interval's count, and the standard deviation of its logarithm."""
    days = np.arange(series.ends[-1] - _LONGEST_DAYS, series.ends[-1])
    logs, errors = completeness(
        series, ((series.starts[:, None] <= days) & (days < series.ends[:, None])).astype(float)
    )
    return np.exp(logs), np.linalg.norm(errors, axis=1)
