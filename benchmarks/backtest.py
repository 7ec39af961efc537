"""Forecasts of real COVID-19 deaths from rolling dates, against carrying the last week forward.

Usage: backtest.py [DATA_FOLDER]. The folder is ../shared/data by default.

The target is the total reported in the next 14 or 28 days. Both forecasts see only the rows up to the date, though
as the file has them now, with later revisions. The baseline repeats the last week's total, and takes its intervals from
its own earlier errors, mirrored, on the log scale. The weighted interval score uses the median and 11 intervals.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import epiplan
from epiplan.reader import Series, read_series

SERIES = {
    "New York City": ("nyc_probable-confirmed-dod.csv", 8.34e6, {"column": ["CONFIRMED_COUNT", "PROBABLE_COUNT"]}),
    "United States": ("covidtracking_us_daily.csv", 331e6, {"column": "deathIncrease"}),
    "United Kingdom": ("uk_dashboard_data_2021-Jan-31.csv", 67e6, {"column": "newDeaths28DaysByDeathDate"}),
    "Italy": ("italy_dpc-covid19-ita-andamento-nazionale.csv", 59.6e6, {"column": "deceduti"}),
    "Bavaria": ("germany_rki_Todesfaelle_Bundeslaender.csv", 13.1e6, {"column": "Todesfaelle", "region": "Bayern"}),
    "Belgium": ("owid-covid-data.csv", 11.59e6, {"column": "new_deaths", "region": "Belgium"}),
    "Spain": ("jhu_time_series_covid19_deaths_global.csv", 47e6, {"region": "Spain"}),
    "Canada": ("jhu_time_series_covid19_deaths_global.csv", 38e6, {"region": "Canada"}),
    "South Korea": ("jhu_time_series_covid19_deaths_global.csv", 51.8e6, {"region": "Korea, South"}),
}
HORIZONS, EVERY_DAYS, DRAWS = (14, 28), 28, 100
LAST_DATE = "2020-12-31"  # the model has no vaccination and no variants
FIRST_DAYS = 21  # from the tenth death to the first forecast
# The data folder, the series, further reading options, the days since its first forecast, and what was later reported.
Job = tuple[Path, str, dict[str, object], int, list[float]]


def score(levels: np.ndarray, quantiles: np.ndarray, truth: float) -> float:
    """Return the weighted interval score, which is twice the mean pinball loss over the quantiles."""
    return float(2 * np.mean(((truth < quantiles) - levels) * (quantiles - truth)))


def carried_forward(daily: np.ndarray, days: int, levels: np.ndarray) -> np.ndarray:
    """Return the baseline's quantiles. Before it has erred over the whole horizon, it scales its one-week errors."""
    sums = np.append(0, daily[np.argmax(daily.cumsum() >= 10) :].cumsum())
    reach = days if len(sums) > 14 + days else 7
    now = np.arange(7, len(sums) - reach)
    errors = np.log((sums[now + reach] - sums[now] + 1) / ((sums[now] - sums[now - 7]) * reach / 7 + 1))
    errors = errors * (days + 7) / (reach + 7)
    return ((daily[-7:].sum() * days / 7 + 1) * np.exp(np.quantile(np.append(errors, -errors), levels)) - 1).clip(0)


def by_day(series: Series) -> np.ndarray:
    """Spread each interval's reported count over its days."""
    daily = np.zeros(series.ends[-1])
    for start, end, count in zip(series.starts, series.ends, series.raw, strict=True):
        daily[start:end] = count / (end - start)
    return daily


def forecast(job: Job) -> list[dict[str, object]]:
    """Score both forecasts from one date."""
    folder, name, cut, day, truths = job
    file, population, options = SERIES[name]
    past = read_series(folder / file, **cut, **options)
    try:
        table = epiplan.fit(folder / file, population, **cut, draws=DRAWS, **options).to_frame("forecast_quantiles")
    except epiplan.EpiplanError:
        return [{"series": name, "failed": True}]
    levels, rows = table["quantile"].to_numpy(), []
    history = by_day(past).clip(0)
    for days, truth in zip(HORIZONS, truths, strict=True):
        row = {"series": name, "failed": False, "days": days, "first": day == 0}
        both = {"model": table[f"in_{days}_days"].to_numpy(), "baseline": carried_forward(history, days, levels)}
        for who, quantiles in both.items():
            low, median, high = np.interp([0.05, 0.5, 0.95], levels, quantiles)
            row |= {who: score(levels, quantiles, truth), f"{who}_held": low <= truth <= high}
            row[f"{who}_error"] = abs(median - truth)
        rows.append(row)
    return rows


def jobs(folder: Path) -> list[Job]:
    """List the forecasts to make, with what was later reported."""
    found = []
    for name, (file, _, options) in SERIES.items():
        series = read_series(folder / file, repair=False, **options)
        daily = by_day(series)
        first = int(series.ends[np.searchsorted(series.ends, np.argmax(daily.cumsum() >= 10) + FIRST_DAYS)])
        first += 28 * (series.step_days > 1)  # a fit needs seven reports
        for day in range(first, len(daily) - max(HORIZONS) + 1, EVERY_DAYS):
            as_of = (series.origin + timedelta(day - 1)).isoformat()
            if as_of <= LAST_DATE:
                truths = [max(daily[day : day + days].sum(), 0.0) for days in HORIZONS]
                found.append((folder, name, {"as_of": as_of, "cumulative": series.cumulative}, day - first, truths))
    return found


def main(folder: Path) -> None:
    """Print the scores by series, and overall."""
    with ProcessPoolExecutor(2) as pool:
        found = pd.DataFrame([row for rows in pool.map(forecast, jobs(folder)) for row in rows])
    made = found[~found["failed"]]
    groups = dict(iter(made.groupby("series", sort=False))) | {"**All**": made}
    groups["All but each series' first date"] = made[~made["first"].astype(bool)]
    headings = [f"{what}, {days} days" for days in HORIZONS for what in ("Score", "Baseline", "Ratio", "Covered")]
    print(f"| Series | Dates | {' | '.join(headings)} |\n|---|{'---:|' * (len(headings) + 1)}")
    for name, rows in groups.items():
        cells = []
        for _, own in rows.groupby("days"):
            ratio = np.exp(np.log(own["model"] / own["baseline"]).mean())
            cells += [f"{own['model'].mean():,.0f}", f"{own['baseline'].mean():,.0f}", f"{ratio:.2f}"]
            cells.append(f"{own['model_held'].mean():.0%}")
        print(f"| {name} | {len(rows) // len(HORIZONS)} | {' | '.join(cells)} |")
    print("\nScores are means, in deaths. Ratio: geometric mean of score over baseline. Covered: at 90%.")
    for days, own in made.groupby("days"):
        print(
            f"{days:.0f} days: beats the baseline on {(own['model'] < own['baseline']).mean():.0%} of dates; "
            f"the baseline covers {own['baseline_held'].mean():.0%}; "
            f"mean error of the median {own['model_error'].mean():,.0f} "
            f"against {own['baseline_error'].mean():,.0f} deaths."
        )
    print(f"Dates without a forecast: {found['failed'].sum()}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "data")
