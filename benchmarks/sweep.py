"""Time, use of two cores and memory of `epiplan sweep`, and how far its default is from the direct method.

Each sweep is the whole command in a fresh process, from start-up to the saved report, after one small sweep has
filled the cache of compiled code. The peer is a plain loop over `epiplan.solve`, timed on every tenth point.
Memory is the peak of the command's own process and of its largest worker. Needs Linux or macOS, and two idle cores.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import psutil

import epiplan

OPTIMA = ("--vary", "value_of_life=10:80:20", "--vary", "effectiveness=0.3:0.8:20")
LONG = ("--vary", "value_of_life=10:80:50", "--vary", "effectiveness=0.3:0.8:40")
FEW = ("--vary", "value_of_life=20,40")
EVERY = 10


@dataclass
class Run:
    seconds: float
    own_megabytes: float
    worker_megabytes: float
    points: pd.DataFrame


def command(*words: str, workers: int = 2, watch: bool = False) -> Run:
    """Run a sweep of `lockdown`. Watching the workers' memory takes a little CPU, so timed runs do without."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "epiplan", "sweep", "lockdown", *words, "--workers", str(workers), "-o", folder]
        started, largest = time.perf_counter(), np.zeros(2)
        process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while watch and process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                children = [child.memory_info().rss for child in process.children()]
                largest = np.maximum(largest, [process.memory_info().rss, max(children, default=0)])
            time.sleep(0.02)
        if process.wait():
            raise SystemExit(f"This failed: {' '.join(line)}")
        return Run(time.perf_counter() - started, *largest / 1e6, epiplan.load(folder).to_frame())


def plain_loop(points: pd.DataFrame) -> tuple[float, np.ndarray]:
    """Return the seconds that a point takes with `solve` by the direct method, and the losses."""
    epiplan.solve("lockdown", method="direct")
    started = time.perf_counter()
    each = points[["value_of_life", "effectiveness"]].to_dict("records")
    losses = [epiplan.solve("lockdown", method="direct", parameters=values).loss for values in each]
    return (time.perf_counter() - started) / len(each), np.array(losses)


def main() -> None:
    command(*FEW)
    start_two, start_one = (command(*FEW, workers=workers).seconds for workers in (2, 1))
    two, one = command(*OPTIMA), command(*OPTIMA, workers=1)
    long_two, long_one = command(*LONG), command(*LONG, workers=1)
    # A step along the second axis as well, so that the chosen points cross the grid.
    chosen = two.points.iloc[[start + start // EVERY % EVERY for start in range(0, len(two.points), EVERY)]]
    each, direct = plain_loop(chosen)
    cheap = ("--method", "simulate", "--days", "100", "--vary", "fatality=0.002:0.02:100", "--vary")
    small, large = (command(*cheap, f"transmission=0.1:0.4:{count}", watch=True) for count in (10, 100))
    gap = np.abs(chosen["loss"].to_numpy() / direct - 1).max()
    rows = [
        ("400 `lockdown` optima, two workers", f"{two.seconds:.1f} s", "about 15 s"),
        ("The same, one worker", f"{one.seconds:.1f} s", ""),
        ("Two workers against one", f"{one.seconds / two.seconds:.2f} times as fast", "1.7"),
        ("2,000 optima, two workers and one", f"{long_two.seconds:.1f} s, {long_one.seconds:.1f} s", ""),
        ("Two workers against one there", f"{long_one.seconds / long_two.seconds:.2f} times as fast", "1.7"),
        ("Start-up: two points on two workers, and on one", f"{start_two:.1f} s, {start_one:.1f} s", ""),
        ("Two against one, less start-up", f"{(one.seconds - start_one) / (two.seconds - start_two):.2f} times", ""),
        ("Against a loop over `solve`", f"{each * len(two.points) / two.seconds:.1f} times as fast", ""),
        (f"Largest gap to the direct method's loss, {len(chosen)} points", f"{gap:.3%}", "0.1%"),
        ("Same points with one worker and two", "yes" if one.points.equals(two.points) else "NO", "yes"),
        ("Main process, 1,000 and 10,000 points", f"{small.own_megabytes:.0f}, {large.own_megabytes:.0f} MB", "flat"),
        ("A worker, 1,000 and 10,000 points", f"{small.worker_megabytes:.0f}, {large.worker_megabytes:.0f} MB", "flat"),
    ]
    print(f"Load average at the end: {os.getloadavg()[0]:.1f}\n\n| Measure | Result | Target |\n|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
