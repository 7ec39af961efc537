"""Forecasts of the hubs' real counts, as known on each date, against the hubs' own baseline and ensemble.

Usage: hubs.py [--half tuning|reporting] [--every N] [--weekly] [--history WEEKS] [--only TASK] [--data FOLDER]

Each hub's places are sorted by their code. The priors were chosen on the first, third and so on, the tuning half. The
default is the other half, on every date. A forecast gets the whole weeks that were known on its date, with no report
dates, and is scored against the last revision. The score is the weighted interval score per head, summed over four
horizons and all forecasts, over the baseline's. A forecast that fails is scored as the baseline and covers nothing.
With --weekly, Europe's daily counts are summed into weeks first. With --history, only the last weeks are given.
"""

import argparse
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import epiplan

# The hub, the model, the flow that is forecast, and any fitted with it.
TASKS = {
    "Europe, deaths with cases": ("euro", "covid", "deaths", ("cases",)),
    "Europe, deaths alone": ("euro", "covid", "deaths", ()),
    "FluSight, admissions": ("flusight", "influenza", "admissions", ()),
}
WEEK = pd.Timedelta(days=7)


def interval_score(levels: np.ndarray, quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the weighted interval score of each row, which is twice the mean pinball loss over its quantiles."""
    return 2 * (((truth[:, None] < quantiles) - levels) * (quantiles - truth[:, None])).mean(axis=1)


def known(revisions: pd.DataFrame, day: pd.Timestamp) -> pd.Series:
    """Return a series as it stood on a day."""
    latest = revisions[revisions["as_of"] <= day].sort_values("as_of").drop_duplicates("date", keep="last")
    return latest.set_index("date")["count"].sort_index().dropna()


def jobs(folder: Path, task: str, half: int, weekly: bool, history: int) -> Iterator[dict]:
    """Yield each forecast to make, with the truth and the hub's quantiles."""
    hub, _, observed, also = TASKS[task]
    counts = pd.read_csv(folder / "counts.csv.gz", dtype={"location": str}, parse_dates=["date", "as_of"])
    theirs = pd.read_csv(
        folder / "forecasts.csv.gz", dtype={"location": str}, parse_dates=["forecast_date", "target_end_date"]
    )
    for place, rows in list(counts[counts["hub"] == hub].groupby("location"))[half::2]:
        series = dict(iter(rows.groupby("series")))
        truth = known(series[observed], pd.Timestamp.max).resample("W-SAT").sum(min_count=7 if hub == "euro" else 1)
        for day, made in theirs[(theirs["hub"] == hub) & (theirs["location"] == place)].groupby("forecast_date"):
            tables = {
                model: own.pivot_table(index="target_end_date", columns="quantile", values="value")
                for model, own in made.groupby("model")
            }
            last = tables["baseline"].index[0] - WEEK
            first = last - history * WEEK + pd.Timedelta(days=1)
            past = {name: known(series[name], day)[first:last] for name in (observed, *also)}
            if weekly and hub == "euro":
                past = {name: each.resample("W-SAT").sum(min_count=7).dropna() for name, each in past.items()}
            scored = truth.reindex(tables["baseline"].index).dropna()
            yield {"task": task, "population": rows["population"].iloc[0], "past": past, "truth": scored, **tables}


def scores(job: dict) -> pd.DataFrame:
    """Make one forecast, and score it and the hub's on each week."""
    _, model, observed, also = TASKS[job["task"]]
    past, truth, levels = job["past"], job["truth"], job["baseline"].columns.to_numpy()
    # Counts that stop early need more weeks to reach the same targets.
    weeks = -((past[observed].index[-1] - job["baseline"].index[-1]) // WEEK)
    began, checks = time.perf_counter(), None
    try:
        result = epiplan.forecast(
            past[observed],
            job["population"],
            model=model,
            observed=observed,
            weeks=weeks,
            also={n: past[n] for n in also},
        )
        table = result.to_frame("quantiles").astype({"target_end_date": "datetime64[ns]"})
        job["epiplan"] = table.pivot_table(index="target_end_date", columns="output_type_id", values="value")
        checks = bool(result.failed_checks)
    except epiplan.EpiplanError:
        job["epiplan"] = job["baseline"]
    found = pd.DataFrame({"seconds": time.perf_counter() - began, "failed": checks is None}, truth.index)
    found["flagged"], found["horizon"] = bool(checks), np.arange(1, len(truth) + 1)
    for name in ("epiplan", "baseline", "ensemble"):
        quantiles = job.get(name, job["baseline"] * np.nan).reindex(truth.index)
        found[name] = interval_score(levels, quantiles.to_numpy(), truth.to_numpy()) / job["population"]
        for level, low, high in ((90, 0.05, 0.95), (50, 0.25, 0.75)):
            found[f"{name}_{level}"] = truth.between(quantiles[low], quantiles[high])
    found.loc[found["failed"], ["epiplan_90", "epiplan_50"]] = False
    return found


def line(task: str, found: pd.DataFrame) -> str:
    """Return a row of the table. The ensemble is scored on the dates that it has."""
    first, both = found[found["horizon"] == 1], found.dropna()
    by_horizon = found.groupby("horizon")[["epiplan", "baseline"]].sum()
    cells = (
        task,
        f"{len(first):,}",
        f"**{found['epiplan'].sum() / found['baseline'].sum():.2f}**",
        ", ".join(f"{ratio:.2f}" for ratio in by_horizon["epiplan"] / by_horizon["baseline"]),
        f"{found['epiplan_90'].mean():.1%}, {found['epiplan_50'].mean():.0%}",
        f"{both['ensemble'].sum() / both['baseline'].sum():.2f} ({both['ensemble_90'].mean():.0%})",
        f"{first['failed'].sum()}",
        f"{first['flagged'].mean():.0%}",
        f"{first['seconds'].median():.2f}, {first['seconds'].quantile(0.95):.2f}",
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    """Print the scores of each task."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--half", choices=("tuning", "reporting"), default="reporting")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--weekly", action="store_true")
    parser.add_argument("--history", type=int, default=1000)
    parser.add_argument("--only", default="")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    given = parser.parse_args()
    print(
        "| Task | Forecasts | Score | By horizon | Covered at 90%, 50% | Ensemble (covered) | Failed | Check failed "
        "| Seconds: median, 95% |\n|---|---:|---:|---|---|---|---:|---:|---|"
    )
    with ProcessPoolExecutor(2) as pool:
        for task in (task for task in TASKS if given.only in task):
            found = list(jobs(given.data / "hubs", task, int(given.half == "reporting"), given.weekly, given.history))
            print(line(task, pd.concat(pool.map(scores, found[:: given.every], chunksize=4))), flush=True)


if __name__ == "__main__":
    main()
