"""Intervals for a fit: of R, of the state today and of the coming counts."""

from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.inference.estimate import Estimate
from epiplan.inference.nowcast import COMPLETE, completed
from epiplan.inference.posterior import Draw, Posterior, sample, seeded

LEVEL = 0.9
ENDS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)
FORECAST_DAYS = (7, 14, 21, 28)
QUANTILES = np.round([0.01, 0.025, *np.arange(0.05, 0.96, 0.05), 0.975, 0.99], 3)  # those of the forecast hubs
_DRAWS, _FEWEST_DRAWS, _LONG_DAYS = 400, 100, 500


@dataclass(frozen=True, eq=False)
class Intervals:
    """What the draws say. `today` has each figure's value in each draw, and `daily` its ends on each day.

    `rates` holds the low end, median and high end of the expected count on each coming day, and `totals` has
    a row for each possible future with the reported total by each of `FORECAST_DAYS`.
    """

    posterior: Posterior
    today: dict[str, Floats]
    daily: dict[str, Floats]
    rates: Floats
    totals: Floats


def band(draws: Floats, point: Floats | float) -> Floats:
    """Return the ends of the interval of draws, widened where it would leave out the point estimate."""
    # Weibull's positions leave the stated share outside on average, however few the draws.
    low, high = np.quantile(draws, ENDS, axis=0, method="weibull")
    return np.array([np.minimum(low, point), np.maximum(high, point)])


def measure(found: Estimate, seed: int, count: int | None = None, part: float = 1.0) -> Intervals:
    """Draw outbreaks that fit the data, or their first `part`, and summarise them. A long series gets fewer."""
    count = count or int(np.clip(_DRAWS * (_LONG_DAYS / len(found.days)) ** 2, _FEWEST_DRAWS, _DRAWS))
    posterior = sample(found, count, seeded(seed, 0), part)
    setting, draws, fitted = found.setting, posterior.draws, found.reproduction
    relative = np.array([draw.scales * draw.setting.base for draw in draws]) / (found.scales * setting.base)
    paths = {
        name: np.array([states[1:, rows].sum(axis=1) for states in (found.course.states, *[d.states for d in draws])])
        for name, rows in (("susceptible", setting.susceptible), ("infected", setting.infected))
    }
    # The highest week of each draw would be biased upwards, so all draws use the days on which the fit is highest.
    early = found.highest_early_days
    today = {
        "early_reproduction": found.early_reproduction * np.exp(np.log(relative[:, early]).mean(axis=1)),
        "current_reproduction": fitted[-1] * relative[:, -1],
        "effective_reproduction": np.array([_effective(found, draw) for draw in draws]),
        **{name: rows[1:, -1] for name, rows in paths.items()},
    }
    daily = {"reproduction": band(relative * fitted, fitted)} | {
        n: band(rows[1:], rows[0]) for n, rows in paths.items()
    }
    rates, weeks = coming_weeks(posterior, seed, len(FORECAST_DAYS))
    totals = weeks.cumsum(axis=1)
    return Intervals(posterior, today, daily, np.quantile(rates, [ENDS[0], 0.5, ENDS[1]], axis=0), totals)


def coming_weeks(posterior: Posterior, seed: int, count: int, begun: int = 0) -> tuple[Floats, Floats]:
    """Return possible futures: the expected count on each coming day, and the total to be reported for each week.

    The first week has `begun` days before today. What is reported of them counts, and the fit stands in for the rest.
    """
    random, series = seeded(seed, 1), posterior.blocks.setting.series
    lengths, sound = series.ends - series.starts, series.usable & (completed(series)[0] >= COMPLETE)
    inside = (series.ends - series.ends[-1] + begun).clip(0, lengths)
    parts, open_days = inside / lengths, begun - int(inside[sound].sum())
    rates = posterior.forecast(7 * count - begun, random)
    days = np.hstack([posterior.last_days(open_days), rates])
    weeks = posterior.reported(days, np.append(0, 7 * np.arange(1, count + 1) - begun + open_days), random)
    weeks[:, 0] = np.maximum(weeks[:, 0] + np.round(parts @ (series.counts * sound)), np.floor(parts @ series.raw))
    return rates, weeks


def _effective(found: Estimate, draw: Draw) -> float:
    return float(draw.setting.reproduction(found.days[-1:], draw.scales[-1:], draw.states[-1:])[0])
