"""Notice counts that rest on a background, such as deaths from all causes, and take that background off."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader.options import Doubt
from epiplan.reader.repair import repairs
from epiplan.reader.series import Series

_YEAR = 365.25
_MOST_YEARS = 5
_FEWEST_DAYS, _FEWEST_REPORTS = 21, 3
_SEASON_DAYS = 21  # earlier years are smoothed over this many days
# Without earlier years and with them: the days kept before a start that was found, and how long a baseline holds.
_LEAD_IN, _TRUSTED_DAYS = {False: 84, True: 14}, {False: 91, True: 730}


def background(series: Series) -> float | None:
    """The usual count in a week, if the series never falls far below it, as an epidemic does before it starts."""
    daily = np.append(series.earlier_rates, _daily(series))
    weeks = pd.Series(daily).rolling(7).sum().dropna().to_numpy()
    if len(weeks) < 50:
        return None
    usual = float(np.median(weeks))
    return usual if usual >= 50 and np.quantile(weeks, 0.02) > 0.65 * usual else None


def _daily(series: Series) -> Floats:
    daily = np.full(series.ends[-1], np.nan)
    for start, end, count in zip(
        *(each[series.usable] for each in (series.starts, series.ends, series.counts)), strict=True
    ):
        daily[start:end] = count / (end - start)
    return daily


def above_baseline(series: Series, since: int | None, notes: list[str]) -> Series:
    """The counts less the usual ones, from the day `since` or else from a little before the outbreak."""
    daily = _daily(series)
    start = _outbreak(series, daily) if since is None else since
    if start < _FEWEST_DAYS or (series.usable & (series.ends <= start)).sum() < _FEWEST_REPORTS:
        raise InputError(
            f"--excess needs {_FEWEST_REPORTS} reports, over {_FEWEST_DAYS} days or more, from before the outbreak, "
            f"which starts on {series.label(start)}. Give earlier rows, or a later start with --since."
        )
    years = min(int((start + 7) / _YEAR), _MOST_YEARS)
    usual = _seasonal(daily, start, years) if years else np.full(len(daily), np.nanmean(daily[:start]))
    kept = series.starts >= (start - _LEAD_IN[years > 0] if since is None else start)
    sums = np.append(0, usual.cumsum()).round()
    taken = (sums[series.ends] - sums[series.starts])[kept]
    cut = series.take(kept)
    raw = cut.raw - taken
    if not raw.sum() > 0:
        raise InputError(
            f"From {series.label(start)} on, the counts are {-raw.sum():,.0f} below their baseline, so there is no "
            "excess. Check the stretch, which --since and --as-of set."
        )
    span = f"{years} years" if years > 1 else "year"
    source = f"the same season in the {span}" if years else f"the mean of the {start:,} days"
    said = (
        f"A baseline of {7 * usual[start:].mean():,.0f} a week was taken off, which leaves {raw.sum():,.0f} of "
        f"{cut.raw.sum():,.0f}. It is {source} before {series.label(start)}{', with their trend' * (years > 2)}; "
        "--since sets that start."
    )
    if len(daily) - start > _TRUSTED_DAYS[years > 0]:
        said = Doubt(f"{said} It is carried on for {len(daily) - start:,} days, over which the usual count may change.")
    notes.append(said)
    # A count below the baseline says that there were few, so it stays in the fit.
    counts = cut.counts - taken
    counts += (raw.sum() - counts.sum()) / len(counts)
    repairs.absorb_negatives(repairs.Draft(cut.starts, cut.ends, raw, counts, cut.usable.copy(), cut.label, []))
    return _from_its_first_day(replace(cut, raw=raw, counts=counts.clip(0), baseline=float(usual[start:].mean())))


def _earlier_years(daily: Floats, start: int, years: int) -> tuple[Floats, Floats]:
    """For each day, the same season in each of the last years before `start`, and how many years ago that was."""
    smooth = pd.Series(daily[:start]).rolling(_SEASON_DAYS, center=True, min_periods=1).mean().to_numpy()
    days = np.arange(len(daily))
    ago = np.maximum((days - start) // _YEAR, 0) + np.arange(1, years + 1)[:, None]
    then = np.round(days - _YEAR * ago).astype(int)
    return np.where(then >= -_SEASON_DAYS, smooth[then.clip(0, start - 1)], np.nan), ago


def _seasonal(daily: Floats, start: int, years: int) -> Floats:
    seasons, ago = _earlier_years(daily, start, years)
    usual = pd.DataFrame(seasons + _yearly_rise(daily[:start], years) * ago).mean()
    return usual.interpolate(limit_direction="both").to_numpy()


def _yearly_rise(before: Floats, years: int) -> float:
    """The trend of the daily count. Two years could differ by one hard winter, so it takes three."""
    means = pd.Series(before[::-1]).groupby(np.arange(len(before)) // _YEAR).mean().iloc[:years].dropna()
    return -float(np.polyfit(means.index, means, 1)[0]) if len(means) > 2 else 0.0


def _outbreak(series: Series, daily: Floats) -> int:
    """The first day of the first long run of high counts, among those at least half as large as the largest."""
    weeks = pd.Series(daily).rolling(7, center=True, min_periods=1).mean()
    first_year = round(_YEAR) - 7
    if len(daily) > first_year + 28 and weeks[:first_year].max() < 1.25 * weeks[first_year:].max():
        smooth = weeks.rolling(_SEASON_DAYS, center=True, min_periods=1).mean()
        expected = pd.concat([smooth.shift(round(_YEAR * k)) for k in range(1, _MOST_YEARS + 1)], axis=1).median(axis=1)
    else:
        expected = weeks.expanding(_FEWEST_DAYS - 7).median().shift(7)
    middles = (series.starts + series.ends) // 2
    rates = weeks if series.step_days < 7 else pd.Series(daily)
    gaps = (rates - expected).to_numpy()[middles]
    if not (gaps > 0).any():
        raise InputError(
            "The counts never rise above their earlier level, so --excess finds no outbreak. Give --since."
        )
    runs = np.where(gaps > 0, np.cumsum(~(gaps > 0)) + 1, 0)
    sizes = np.bincount(runs, np.where(gaps > 0, gaps, 0))
    rows = np.flatnonzero(runs == np.argmax(sizes >= sizes.max() / 2))
    # The run may open with counts that are high by chance.
    before = gaps[: rows[0]][~np.isnan(gaps[: rows[0]])]
    clear = gaps[rows] > 2 * (np.sqrt(np.mean(before**2)) if len(before) > 2 else 0.0)
    return int(series.starts[rows[np.argmax(clear)]])


def _from_its_first_day(series: Series) -> Series:
    zero = int(series.starts[0])
    days = series.reported_days[series.reported_days >= zero]
    return replace(
        series,
        origin=series.origin and series.origin + datetime.timedelta(zero),
        first_index=0 if series.origin else series.first_index + zero // (7 if series.index_unit == "week" else 1),
        starts=series.starts - zero,
        ends=series.ends - zero,
        reported_days=days[np.searchsorted(days, series.ends) - 1] - zero,
        reported=series.raw,
    )
