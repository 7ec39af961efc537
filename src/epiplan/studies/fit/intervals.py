"""Intervals for a fit: of R, of the state today and of the coming counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.inference.estimate import Estimate
from epiplan.inference.posterior import Draw, Posterior, sample, seeded
from epiplan.model.distributions import uncertain
from epiplan.report.content import Table
from epiplan.report.text import number

LEVEL = 0.9
ENDS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)
FORECAST_DAYS = (7, 14, 21, 28)
_QUANTILES = np.round([0.01, 0.025, *np.arange(0.05, 0.96, 0.05), 0.975, 0.99], 3)
_DRAWS, _FEWEST_DRAWS, _LONG_DAYS = 400, 100, 500
_ALLOWED_DRAWS = (40, 10_000)
_FUTURES = 4  # for each draw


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


def check_draws(draws: int | None, seed: int) -> None:
    """Raise `InputError` unless a user's number of draws and seed can be used."""
    low, high = _ALLOWED_DRAWS
    if draws is not None and not (isinstance(draws, int | np.integer) and low <= draws <= high):
        raise InputError(f"There cannot be {draws} draws. Give a whole number from {low} to {high:,}.")
    seeded(seed, 0)


def measure(found: Estimate, seed: int, count: int | None = None) -> Intervals:
    """Draw outbreaks that fit the data, and summarise them. A long series gets fewer draws by default."""
    count = count or int(np.clip(_DRAWS * (_LONG_DAYS / len(found.days)) ** 2, _FEWEST_DRAWS, _DRAWS))
    posterior = sample(found, count, seeded(seed, 0))
    setting, draws, fitted = found.setting, posterior.draws, found.reproduction
    relative = np.array([draw.scales * draw.setting.base for draw in draws]) / (found.scales * setting.base)
    paths = {
        name: np.array([states[1:, rows].sum(axis=1) for states in (found.course.states, *[d.states for d in draws])])
        for name, rows in (("susceptible", setting.susceptible), ("infected", setting.infected))
    }
    # The highest week of each draw would be biased upwards, so all draws use the days on which the fit is highest.
    informed = found.days >= setting.first_count - round(setting.delay)
    early = found.early_days & (fitted >= 0.9 * found.early_reproduction)
    early = early & informed if (early & informed).sum() >= 7 else early
    today = {
        "early_reproduction": found.early_reproduction * np.exp(np.log(relative[:, early]).mean(axis=1)),
        "current_reproduction": fitted[-1] * relative[:, -1],
        "effective_reproduction": np.array([_effective(found, draw) for draw in draws]),
        **{name: rows[1:, -1] for name, rows in paths.items()},
    }
    daily = {"reproduction": band(relative * fitted, fitted)} | {
        n: band(rows[1:], rows[0]) for n, rows in paths.items()
    }
    random = seeded(seed, 1)
    rates = np.vstack([posterior.forecast(FORECAST_DAYS[-1], random) for _ in range(_FUTURES)])
    totals = posterior.reported(rates, random).cumsum(axis=1)[:, np.array(FORECAST_DAYS) - 1]
    return Intervals(posterior, today, daily, np.quantile(rates, [ENDS[0], 0.5, ENDS[1]], axis=0), totals)


def _effective(found: Estimate, draw: Draw) -> float:
    return float(draw.setting.reproduction(found.days[-1:], draw.scales[-1:], draw.states[-1:])[0])


def forecast_tables(found: Estimate, intervals: Intervals) -> dict[str, Table]:
    """Tabulate the totals to be reported over the coming weeks: in brief, and by quantile."""
    setting, totals = found.setting, intervals.totals
    low, median, high = np.quantile(totals, [ENDS[0], 0.5, ENDS[1]], axis=0)
    until = [setting.series.label(setting.today + days - 1) for days in FORECAST_DAYS]
    brief = pd.DataFrame({"until": until, "days": FORECAST_DAYS, "median": median, "low": low, "high": high})
    columns = dict(zip((f"in_{d}_days" for d in FORECAST_DAYS), np.quantile(totals, _QUANTILES, axis=0).T, strict=True))
    return {
        "forecast": Table(
            f"Further {setting.observed}, if contacts stay about as they are",
            brief,
            dict.fromkeys(("median", "low", "high"), "people"),
            {"days": "Days ahead", "low": f"{LEVEL:.0%} interval from", "high": "To"},
        ),
        "forecast_quantiles": Table(
            "Quantiles of the forecast",
            pd.DataFrame({"quantile": _QUANTILES, **columns}),
            dict.fromkeys(columns, "people"),
        ),
    }


def forecast_sentence(found: Estimate, intervals: Intervals) -> str:
    """Say what the next four weeks will bring."""
    quantiles = np.quantile(intervals.totals[:, -1], [ENDS[0], 0.5, ENDS[1]])
    low, median, high = (number(round(value), 3) for value in quantiles)
    return (
        f"If contacts stay about as they are, expect {median} more {found.setting.observed} in the next "
        f"{FORECAST_DAYS[-1]} days ({LEVEL:.0%} interval {low} to {high})."
    )


def basis(found: Estimate, intervals: Intervals) -> str:
    """Say what the intervals allow for, and what they do not."""
    stated = "; ".join(f"{name} {each.description}" for name, each in uncertain(found.setting.model).items())
    return (
        f"Intervals hold {LEVEL:.0%} of {len(intervals.posterior.draws)} outbreaks drawn to fit the data. They "
        "allow for noise in the counts and for changes of R, also in the last weeks and the future"
        + (f", and for the stated ranges ({stated})" if stated else "")
        + ". They take the model's form and its other parameters as right, and the counts as complete."
    )


def doubts(intervals: Intervals) -> tuple[str, ...]:
    """Warn if many draws were dropped."""
    dropped = 1 - len(intervals.posterior.draws) / intervals.posterior.tried
    sentence = (
        f"{dropped:.0%} of the draws could not reproduce the data, or made the model invalid, and were left out of the "
        "intervals. Part of a stated range may be impossible, such as a fatality too low for the deaths seen."
    )
    return (sentence,) if dropped > 0.1 else ()
