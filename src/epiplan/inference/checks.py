"""A fit's checks of itself. One that fails is said before anything else."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.inference.estimate import NOT_CONVERGED, Estimate
from epiplan.inference.intervals import ENDS, Intervals
from epiplan.inference.nowcast import completed

_LAST_DAYS = 14
_MISS = 1.5  # the factor between reported and fitted counts that fails, if it is beyond their Poisson error too
_MIDDLE, _NEAR = (0.2, 0.8), 1.1  # the estimate must lie between these quantiles, or within this factor of them
# A forecast's median, and the top of its interval, may be this many times the highest week so far.
_MEDIAN_TIMES, _TOP_TIMES, _FEW = 10, 100, 10


@dataclass(frozen=True)
class Failure:
    """A failed check: its `name` in a summary, its `cause` in a clause, and its `detail` with what to do."""

    name: str
    cause: str
    detail: str


def failures(found: Estimate, spread: Intervals | None, weeks: Floats | None = None) -> tuple[Failure, ...]:
    """Check a fit and any draws of it. `weeks` has possible weekly counts, in place of the next four of `spread`."""
    failed = [] if found.converged else [Failure("converged", "the fit did not converge", NOT_CONVERGED)]
    failed += _misses_last_weeks(found)
    if spread:
        weeks = np.diff(spread.totals, prepend=0) if weeks is None else weeks
        failed += [*_draws_disagree(found, spread), *_implausible(found, weeks)]
    return tuple(failed)


def _misses_last_weeks(found: Estimate) -> Iterator[Failure]:
    series, observed = found.setting.series, found.setting.noun
    end = series.ends[series.usable][-1]
    # A last week that is left out as incomplete is usual. More than that must agree with the fit too.
    left_out = [series.ends > end] if found.setting.today - end > 7 else []
    for last in (series.usable & (series.ends > end - _LAST_DAYS), *left_out):
        known, errors = (each[last] for each in completed(series))
        seen, fitted = series.counts[last].sum(), found.expected[last] @ known
        allowed = _MISS * np.exp(2 * errors @ (known / known.sum()))
        if max(seen, fitted) > allowed * min(seen, fitted) and abs(seen - fitted) > 4 * np.sqrt(fitted + 1):
            yield Failure(
                "last_weeks",
                "the fit misses the last weeks",
                f"From {series.label(series.starts[last][0])} on, {seen:,.0f} {observed} were reported but the fit has "
                f"{fitted:,.0f}. It takes the gap for a fault of reporting, such as a backlog or missing reports. If "
                "it is real, today's state and the forecast are wrong: look at the last counts of each series.",
            )
            return


def _draws_disagree(found: Estimate, spread: Intervals) -> Iterator[Failure]:
    infected = found.course.states[-1, found.setting.infected].sum()
    for words, point, draws, scale in (
        ("R today", found.reproduction[-1], spread.today["current_reproduction"], 1.0),
        ("the number infected today", infected, spread.today["infected"], found.setting.population),
    ):
        low, median, high = np.quantile(draws, [_MIDDLE[0], 0.5, _MIDDLE[1]]) * scale
        if not low / _NEAR <= point * scale <= high * _NEAR and max(point * scale, median) > 0.5:
            yield Failure(
                "draws",
                "its draws disagree with its estimate",
                f"The estimate of {words} is {point * scale:,.2f}, but the median of the draws is {median:,.2f}. Go by "
                "the intervals, and check that each uncertain parameter's value lies in the middle of its range.",
            )
            return


def _implausible(found: Estimate, weeks: Floats) -> Iterator[Failure]:
    setting = found.setting
    median, top = np.quantile(weeks, [0.5, ENDS[1]], axis=0).max(axis=1)
    highest = max(setting.highest_week, _FEW)
    if median > _MEDIAN_TIMES * highest or top > _TOP_TIMES * highest:
        yield Failure(
            "forecast",
            "the forecast goes far beyond anything seen so far",
            f"The forecast reaches {median:,.0f} {setting.noun} a week, and its interval {top:,.0f}, against "
            f"at most {setting.highest_week:,.0f} so far. That follows if growth goes on unchecked, which it seldom "
            "does. Measures of the last weeks may not show yet; an earlier signal such as cases (--also) would help.",
        )
