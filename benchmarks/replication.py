"""The whole replication with a warm cache, as users run it. The target is about 45 seconds.

Each line is a fresh process, after one run to fill the cache. Arguments are passed on, so
``python benchmarks/replication.py --data FOLDER`` includes the rows that need real data.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def replicate(*words: str) -> tuple[float, float, int]:
    """Return the seconds on the clock, the CPU seconds of all processes, and the numbers compared."""
    command = [sys.executable, "-m", "epiplan", "replicate", "--json", *sys.argv[1:], *words]
    started, before = time.perf_counter(), os.times()
    output = subprocess.run(command, capture_output=True, check=True).stdout
    seconds, after = time.perf_counter() - started, os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, cpu, json.loads(output)["summary"]["compared"]


if __name__ == "__main__":
    print("| run | seconds | CPU seconds | numbers compared | figures saved |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        runs = {"first, numbers only": (), "warm, numbers only": (), "warm, with every file": ("-o", folder)}
        for label, words in runs.items():
            seconds, cpu, compared = replicate(*words)
            figures = len(list(Path(folder).glob("figures/*.pdf")))
            print(f"| {label} | {seconds:.1f} | {cpu:.1f} | {compared} | {figures} |", flush=True)
