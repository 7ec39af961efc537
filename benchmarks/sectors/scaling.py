"""How the time of `epiplan solve` grows with the number of sectors, up to the 63 of Sweden's table.

Usage: scaling.py [FOLDER], which is ../shared/data/sectors by default. Each time is of the whole command, with the
targeted and the uniform policy, the ranking and the report. A model's first run also compiles its kernels. The peer is
the same command on the plain `covid`.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEDEN = ("nace64_SWE2019_flows.csv", "nace64_SWE2019_accounts.csv")
CASES = ((SWEDEN, None), (SWEDEN, "sections"), (("oecd_JPN2018ttl.csv",), "all"), (SWEDEN, "all"))


def run(*words):
    """Return the seconds, the peak megabytes and the output of a command."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "epiplan", *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        printed = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"epiplan {words[0]} failed")
    return time.perf_counter() - began, used.ru_maxrss / 1024, printed


def solved(model, out):
    cold = run("solve", model, "--method", "direct", "-o", out)[0]
    seconds, megabytes, printed = run("solve", model, "--method", "direct", "-o", out, "--json")
    return cold, seconds, megabytes, json.loads(printed)


if __name__ == "__main__":
    folder = (
        Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[3] / "shared" / "data" / "sectors"
    )
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["EPIPLAN_CACHE"] = str(Path(scratch, "cache"))
        plain = solved("covid", Path(scratch, "out"))[1]
        print("| table | sectors | controls | loss | uniform | first run, s | seconds | times `covid` | peak MB |")
        for index, (files, grouping) in enumerate(CASES):
            flags = [
                word
                for pair in zip(("--sectors", "--sector-data"), (folder / f for f in files), strict=False)
                for word in pair
            ]
            file = Path(scratch, f"{index}.toml")
            run("stratify", "covid", *flags, *(["--sector-groups", grouping] if grouping else []), "-o", file)
            cold, seconds, megabytes, result = solved(file, Path(scratch, "out"))
            model, summary = result["model"], result["summary"]
            print(
                f"| {files[0]} | {len(model['economy'])} | {len(model['controls'])} | {summary['loss']:.4f} | "
                f"{summary['loss_uniform']:.4f} | {cold:.1f} | {seconds:.1f} | {seconds / plain:.1f} | "
                f"{megabytes:.0f} |",
                flush=True,
            )
