"""Time and memory of reading one region from a large long file, and of counting a line list, against plain pandas.

Each reading runs in a fresh process. The peer is told everything that epiplan has to work out, and
checks and repairs nothing. Times are CPU seconds after imports; memory is the process's peak.
"""

import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from epiplan.reader import read_series

DAYS = 1000
REGION = "District 7"


def write_file(path: Path, megabytes: int, with_rates: bool) -> None:
    """Write synthetic districts, with or without columns of rates that hardly ever repeat."""
    random = np.random.default_rng(0)
    dates = pd.date_range("2020-03-01", periods=DAYS).strftime("%Y-%m-%d")
    wave = 1.05 + np.sin(np.arange(DAYS) / 40)
    with path.open("w") as file:
        district = 0
        while file.tell() < megabytes * 1e6:
            deaths = random.poisson(random.uniform(1, 30) * wave)
            cases = random.poisson(80 * deaths + 5)
            frame = pd.DataFrame({"date": dates, "district": f"District {district}", "state": f"State {district % 50}"})
            frame = frame.assign(code=f"{district:05}", cases=cases.cumsum(), deaths=deaths.cumsum())
            if with_rates:
                frame = frame.assign(**{f"rate_{i}": random.uniform(0, 1000, DAYS).round(4) for i in range(6)})
            frame.to_csv(file, index=False, header=district == 0)
            district += 1


def write_list(path: Path, millions: int) -> None:
    """Write synthetic people, each with an identifier, an age, a place, an outcome and three dates."""
    random, size = np.random.default_rng(0), 1_000_000
    dates = pd.date_range("2020-03-01", periods=DAYS).strftime("%Y-%m-%d").to_numpy()
    for million in range(millions):
        onset, died = random.normal(400, 90, size).clip(0, 900).astype(int), random.random(size) < 0.02
        columns = {
            "case_id": million * size + np.arange(size),
            "age": random.integers(0, 99, size),
            "sex": random.choice(["F", "M"], size),
            "district": random.choice([f"District {number}" for number in range(300)], size),
            "status": random.choice(["confirmed", "probable"], size),
            "outcome": np.where(died, "Died", "Recovered"),
            "date_onset": np.where(random.random(size) < 0.1, "", dates[onset]),
            "date_report": dates[onset + random.poisson(5, size)],
            "date_death": np.where(died, dates[onset + 14], ""),
        }
        frame = pd.DataFrame(columns)
        if path.suffix == ".csv":
            frame.to_csv(path, index=False, header=not million, mode="a" if million else "w")
        elif path.suffix == ".json":
            frame.to_json(path, orient="records")
        else:
            frame.to_parquet(path)


def measure(reader: str, path: str) -> None:
    """Read the file once, and print the total, the seconds and the megabytes."""
    start = time.process_time()
    if Path(path).stem == "list" and reader == "epiplan":
        total = read_series(path, date_column="date_onset").raw.sum()
    elif Path(path).stem == "list":
        onsets = pd.to_datetime(getattr(pd, f"read_{Path(path).suffix[1:]}")(path)["date_onset"])
        total = onsets.value_counts().sort_index().asfreq("D", fill_value=0).sum()
    elif reader == "epiplan":
        total = read_series(path, column="deaths", region=REGION).raw.sum()
    else:
        frame = pd.read_csv(path)
        rows = frame[frame["district"] == REGION]
        total = rows.set_index(pd.to_datetime(rows["date"]))["deaths"].sort_index().iloc[-1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(total, time.process_time() - start, peak)


def run(reader: str, path: Path) -> list[float]:
    """Measure in a fresh process."""
    return list(map(float, subprocess.check_output([sys.executable, __file__, reader, path]).split()))


def compare(name: str, path: Path) -> None:
    """Print a row of the table."""
    (total, seconds, memory), (peer_total, peer_seconds, peer_memory) = run("epiplan", path), run("pandas", path)
    if total != peer_total:
        raise SystemExit(f"The totals differ: {total} and {peer_total}.")
    times = f"{seconds:.2f} | {peer_seconds:.2f} | {seconds / peer_seconds:.1f}"
    print(f"| {name} | {times} | {memory:.0f} | {peer_memory:.0f} |", flush=True)


def main() -> None:
    """Print the table."""
    print("| file | epiplan, s | pandas, s | ratio | epiplan, MB | pandas, MB |")
    print("|---|---|---|---|---|---|")
    # A process inherits its parent's peak of memory, so another one writes the files.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        for megabytes, with_rates in [(25, False), (50, False), (100, False), (100, True)]:
            writer.submit(write_file, path := Path(folder, "long.csv"), megabytes, with_rates).result()
            compare(f"{megabytes} MB, {'12 columns with rates' if with_rates else '6 columns'}", path)
        for millions, kind in [(1, "csv"), (10, "csv"), (1, "parquet"), (1, "json")]:
            writer.submit(write_list, path := Path(folder, f"list.{kind}"), millions).result()
            compare(f"{millions} million people, {kind}, {path.stat().st_size / 1e6:.0f} MB", path)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
