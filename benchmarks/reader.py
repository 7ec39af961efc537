"""Time and memory of reading one region from a large long file, against plain pandas.

Each reading runs in a fresh process. The peer is told everything that epiplan has to work out, and
checks and repairs nothing. Times are CPU seconds after imports; memory is the process's peak.
"""

import resource
import subprocess
import sys
import tempfile
import time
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


def measure(reader: str, path: str) -> None:
    """Read the file once, and print the total, the seconds and the megabytes."""
    start = time.process_time()
    if reader == "epiplan":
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


def main() -> None:
    """Print the table."""
    print("| file | epiplan, s | pandas, s | ratio | epiplan, MB | pandas, MB |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        for megabytes, with_rates in [(25, False), (50, False), (100, False), (100, True)]:
            write_file(path, megabytes, with_rates)
            (total, seconds, memory), (peer_total, peer_seconds, peer_memory) = (
                run("epiplan", path),
                run("pandas", path),
            )
            if total != peer_total:
                raise SystemExit(f"The totals differ: {total} and {peer_total}.")
            name = f"{megabytes} MB, {'12 columns with rates' if with_rates else '6 columns'}"
            times = f"{seconds:.2f} | {peer_seconds:.2f} | {seconds / peer_seconds:.1f}"
            print(f"| {name} | {times} | {memory:.0f} | {peer_memory:.0f} |", flush=True)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
