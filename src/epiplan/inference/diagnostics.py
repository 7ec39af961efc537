"""Warnings about a fit that the data do not support, or that is absurd."""

from collections.abc import Iterator

import numpy as np

from epiplan.inference.estimate import Estimate
from epiplan.inference.nowcast import completed

_FEW_COUNTS = 100
_LONG_DAYS = 400


def warnings(estimate: Estimate) -> tuple[str, ...]:
    """Return everything that a reader should know before trusting the fit."""
    return (
        *(doubt for series in estimate.setting.counted.values() for doubt in series.doubts),
        *estimate.warnings,
        *_too_little(estimate),
        *_absurd(estimate),
        *_last_spike(estimate),
        *_out_of_scope(estimate),
    )


def _too_little(estimate: Estimate) -> Iterator[str]:
    setting, series = estimate.setting, estimate.setting.series
    total = series.counts[series.usable].sum()
    if total < _FEW_COUNTS:
        yield f"The series has only {total:,.0f} {setting.noun}, too few to identify how R has changed."
    if setting.today - setting.first_count < 1.5 * setting.delays.min():
        yield (
            f"The {setting.noun} cover only {setting.today - setting.first_count} days, and follow infection by "
            f"{setting.delay:.0f} days on average. Recent measures cannot show in them yet, so today's infections "
            "are an extrapolation and may be far too high."
        )
    recent = series.usable & (series.ends > setting.today - 28)
    if total >= _FEW_COUNTS and series.counts[recent].sum() < 20:
        yield f"The last four weeks have under 20 {setting.noun}, too few to identify R or infections today."


def _absurd(estimate: Estimate) -> Iterator[str]:
    setting, series = estimate.setting, estimate.setting.series
    path, check = estimate.reproduction, "Check the population, the column and the model's parameters."
    if path.max() > max(8, 1.5 * setting.base):
        yield f"The fitted R reaches {path.max():.1f}, which is implausibly high for most diseases. {check}"
    if path.min() < 0.2:
        yield (
            f"The fitted R falls to {path.min():.2f}: the {setting.noun} fall about as fast as the model allows, "
            "or faster. Its durations may be too long, or the last reports incomplete."
        )
    left = estimate.course.states[-1, setting.susceptible].sum() / setting.room
    if left < 0.3:
        yield f"The fit implies that {1 - left:.0%} of {setting.who} have been infected, or will be shortly. {check}"
    # Sums over four weeks average out the noise, and leave what the model cannot follow.
    months = (series.starts[series.usable] - series.starts[0]) // 28
    both = (series.counts, estimate.expected * completed(series)[0])
    seen, fitted = (np.bincount(months, counts[series.usable]) for counts in both)
    missed = np.abs(seen - fitted).sum() / seen.sum()
    if missed > 0.1 + 2 * np.sqrt(seen).sum() / seen.sum():
        yield f"The model does not follow the data: it misplaces {missed:.0%} of the {setting.noun}. {check}"


def _last_spike(estimate: Estimate) -> Iterator[str]:
    """Only later counts could tell a backlog on the last day from a surge, so the reader leaves it in."""
    series = estimate.setting.series
    rates = (series.counts / (series.ends - series.starts))[series.usable]
    count, end = series.counts[series.usable][-1], int(series.ends[series.usable][-1])
    if count >= 20 and rates[-1] > 5 * rates[-8:-1].max():
        yield (
            f"The last count, {count:,.0f} on {series.label(end - 1)}, is over five times any of the seven before it. "
            "If it is a backlog, today's R and the forecast may be too high: leave it out with --as-of."
        )


def _out_of_scope(estimate: Estimate) -> Iterator[str]:
    setting = estimate.setting
    days = setting.today - setting.first_count
    if setting.shortened:
        yield (
            f"Severity and immunity change over years, so the fit takes only the {setting.noun} from "
            f"{setting.series.label(setting.series.starts[0])} on. Immunity from before then is part of R, and "
            "everyone not infected since counts as susceptible. Set the parameters for this time; --since picks "
            "another stretch."
        )
    elif days > _LONG_DAYS:
        yield (
            f"The fit covers {days / 365:.1f} years. Constant fatality and lasting immunity do not hold for that "
            "long, with variants, vaccines and better care, so today's state and anything planned from it are "
            "unreliable. Pick a stretch with --since and --as-of, and set the parameters for that time."
        )
    if setting.immune > 0.001:
        yield (
            f"The series starts in mid-epidemic. The {setting.noun} before it are taken to have left "
            f"{setting.immune:.1%} of {setting.who} immune, assuming today's fatality and lasting immunity."
        )
