"""The correction of the last counts, against dropping them and against taking them at face value.

Usage: nowcast.py [EVERY [DATA_FOLDER]]

Two German tables say when each hospital admission was reported. Each is cut to what was known on a date, and forecast
in three ways: with its report dates; without them; and without them and without the last counts, for two lengths of
cut. All are scored against the final counts, on the last week of the data and on the two weeks after it. Dates whose
targets are not yet complete are left out.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from hubs import WEEK, interval_score

import epiplan
from epiplan.inference.intervals import QUANTILES

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
PEOPLE = 83_000_000
# The file, its model, the first and last date of a forecast, and the weeks between two.
TABLES = {
    "COVID-19, daily": ("germany_covid19_hosp.export.csv", "covid", "2021-06-05", "2021-10-02", 1),
    "SARI, weekly": ("rki_sari_reporting_triangle.csv", "influenza", "2024-01-07", "2026-05-17", 2),
}
CUT_WEEKS = (1, 3)


def counts(path: Path, day: pd.Timestamp | None = None) -> pd.Series:
    """Return the counts as known on a day, or in the end, without the library's reader."""
    table = pd.read_csv(path, dtype={"age_group": str}).query("age_group == '00+'")
    if "report_date" in table:
        dates, reported = pd.to_datetime(table["reference_date"]), pd.to_datetime(table["report_date"])
    else:
        delays = [name for name in table if name.startswith("value_")]
        table = table.melt("date", delays, value_name="count")
        dates = pd.to_datetime(table["date"])
        reported = dates + table["variable"].map(delays.index) * WEEK
    kept = reported <= (day or reported.max())
    return table["count"][kept].groupby(dates[kept]).sum().rename("admissions")


def weekly(series: pd.Series, day: pd.Timestamp) -> pd.Series:
    """Sum into weeks that end on the weekday of `day`."""
    return series.resample(f"W-{day.day_name()[:3].upper()}").sum()


def trial(path: Path, model: str, day: pd.Timestamp) -> list[dict]:
    """Return each way's errors on one date."""
    truth, seen = weekly(counts(path), day)[day : day + 2 * WEEK], counts(path, day)
    common = {"population": PEOPLE, "model": model, "observed": "admissions"}
    corrected = epiplan.forecast(path, weeks=2, where={"age_group": "00+"}, as_of=day.date(), **common)
    fan = corrected.to_frame("fan").dropna(subset="reported").iloc[-1]
    made = {"Corrected": (corrected, np.fmax(fan["completed"], fan["reported"]))}
    made["At face value"] = (epiplan.forecast(seen, weeks=2, cumulative=False, **common), weekly(seen, day)[day])
    for cut in CUT_WEEKS:
        result = epiplan.forecast(seen[: day - cut * WEEK], weeks=2 + cut, cumulative=False, **common)
        made[f"Last {7 * cut} days dropped"] = (result, result.median[cut - 1])
    rows = []
    for way, (result, last) in made.items():
        assert result.target_end_dates[-1] == str(truth.index[-1].date())
        quantiles, coming = result.to_frame("quantiles")["value"].to_numpy().reshape(-1, 23)[-2:], truth.to_numpy()[1:]
        held = (np.array(result.low[-2:]) <= coming) & (coming <= result.high[-2:])
        score = interval_score(QUANTILES, quantiles, coming).mean()
        rows.append({"way": way, "error": abs(last / truth.iloc[0] - 1), "score": score, "held": held.mean()})
    return rows


def main(every: int = 1, folder: Path = DATA) -> None:
    """Print the mean errors of each way."""
    print("| Table | Way | Dates | Error in the last week | Score of the next two | Covered at 90% |")
    print("|---|---|---:|---:|---:|---:|")
    with ProcessPoolExecutor(2) as pool:
        for name, (file, model, first, last, step) in TABLES.items():
            days = pd.date_range(first, last, freq=f"{7 * int(every) * step}D")
            jobs = [pool.submit(trial, Path(folder) / "outbreaks" / file, model, day) for day in days]
            found = pd.DataFrame(row for job in jobs for row in job.result()).groupby("way", sort=False).mean()
            for way, row in found.iterrows():
                print(f"| {name} | {way} | {len(days)} | {row.error:.1%} | {row.score:,.0f} | {row.held:.0%} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
