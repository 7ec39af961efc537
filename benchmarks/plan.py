"""Wall time and peak memory of the New York plan, each run as a user starts it: in a new process, writing its report.

Usage: plan.py [DATA_FOLDER]. The folder is ../shared/data by default. The first run has an empty cache.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

NYC = "--column CONFIRMED_COUNT --column PROBABLE_COUNT --population 8340000 --as-of 2020-04-20"
# The name of each run, its flags and its target in seconds.
RUNS = (
    ("Bands and frontier, cold cache", "", 40),
    ("Bands and frontier", "", 20),
    ("Neither", "--no-bands --no-frontier", 10),
    ("Bands only", "--no-frontier", None),
    ("Frontier only", "--no-bands", None),
    ("Robust, with bands and frontier", "--robust", None),
)
MOST_MEGABYTES = 1000


def measure(data: Path, flags: str, scratch: str) -> tuple[float, float, float]:
    """Return the wall seconds, CPU seconds and peak megabytes of one run."""
    command = [sys.executable, "-m", "epiplan", "plan", str(data), *NYC.split(), *flags.split(), "-o", f"{scratch}/out"]
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen(
            command, stdout=log, stderr=log, env=os.environ | {"EPIPLAN_CACHE": f"{scratch}/cache"}
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            log.seek(0)
            sys.exit(log.read())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes


def main(folder: Path) -> None:
    """Print a row for each run."""
    print("| Plan | Wall (s) | CPU (s) | Peak memory (MB) | Target |\n|---|---:|---:|---:|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name, flags, target in RUNS:
            wall, cpu, megabytes = measure(folder / "nyc_probable-confirmed-dod.csv", flags, scratch)
            met = target and wall <= target and megabytes < MOST_MEGABYTES
            verdict = f"{target} s and 1 GB: {'met' if met else 'missed'}" if target else ""
            print(f"| {name} | {wall:.1f} | {cpu:.1f} | {megabytes:.0f} | {verdict} |", flush=True)
    helps = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "epiplan", "--help"], check=True, stdout=subprocess.DEVNULL)
        helps.append(time.perf_counter() - started)
    print(f"| `--help` | {min(helps):.2f} | | | 0.3 s: {'met' if min(helps) <= 0.3 else 'missed'} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "data")
