"""Wall time and peak memory of the New York plan, against the first release's in the same run.

Usage: plan.py [DATA_FOLDER]. The folder is ../shared/data by default. Each run is started as a user starts it: in a new
process, writing its report. The first release comes from this repository's history.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "66270577d74ec3f0c9df605fd05fb87b83db6382"
NYC = "--column CONFIRMED_COUNT --column PROBABLE_COUNT --population 8340000 --as-of 2020-04-20"
VARIANTS = ("--no-frontier", "--no-bands --no-frontier", "--fixed")
PAIRS, MOST_RATIO, MOST_MEGABYTES = 5, 0.5, 1000


def measure(source: Path, data: Path, flags: str, scratch: str) -> tuple[float, float]:
    """Return the wall seconds of one run, and the peak megabytes of all its processes together."""
    command = [sys.executable, "-m", "epiplan", "plan", str(data), *NYC.split(), *flags.split(), "-o", f"{scratch}/out"]
    environment = os.environ | {"EPIPLAN_CACHE": f"{scratch}/cache", "PYTHONPATH": str(source)}
    environment["PYTHONDONTWRITEBYTECODE"] = ""
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        child = psutil.Popen(command, stdout=log, stderr=log, env=environment)
        while child.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (child, *child.children(recursive=True))))
            time.sleep(0.1)
        if child.returncode:
            log.seek(0)
            sys.exit(log.read())
    return time.perf_counter() - started, peak / 1e6


def main(folder: Path) -> None:
    """Print a row for each run."""
    data = folder / "nyc_probable-confirmed-dod.csv"
    print("| Plan | Wall (s) | First release (s) | Ratio | Peak memory (MB) |\n|---|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch, filter="data")
        for name, pairs in (("Default, cold cache", 1), ("Default", PAIRS)):
            runs = [[measure(top / "src", data, "", scratch) for top in (ROOT, Path(scratch))] for _ in range(pairs)]
            now, then = (statistics.median(pair[which][0] for pair in runs) for which in (0, 1))
            megabytes = max(pair[0][1] for pair in runs)
            print(f"| {name} | {now:.1f} | {then:.1f} | {now / then:.2f} | {megabytes:.0f} |", flush=True)
        met = now / then <= MOST_RATIO and megabytes < MOST_MEGABYTES
        for flags in VARIANTS:
            print(
                "| `{}` | {:.1f} | | | {:.0f} |".format(flags, *measure(ROOT / "src", data, flags, scratch)), flush=True
            )
    print(f"\nAt most {MOST_RATIO} of the first release's time, in under 1 GB: {'met' if met else 'missed'}.")
    helps = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "epiplan", "--help"], check=True, stdout=subprocess.DEVNULL)
        helps.append(time.perf_counter() - started)
    print(f"`--help` takes {min(helps):.2f} s against 0.3 s: {'met' if min(helps) <= 0.3 else 'missed'}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "data")
