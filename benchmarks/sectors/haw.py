"""The six optima of Haw et al. (2022) by the direct method: 189 decisions, 471 states and 65 limits.

Usage: haw.py [CASE ...] [--peer], where a case is such as A18000. Each is written by scripts/haw2022.py and solved on
the command line, from the solver's own starts. GDP, beds, R, supply and bounds are those of `haw_check`. The cache
starts empty, so the first case's time includes compiling.

The peer is SciPy's SLSQP on `haw_check`, from one start, the strictest. It has exact gradients of GDP and supply, and
forward differences of R and the daily beds, integrated only as closely as those need.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from haw_check import Daedalus, published
from scipy.optimize import Bounds, minimize

import epiplan

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT.parent / "shared/data/sectors/haw2022"
CASES = [f"{scenario}{beds}" for scenario in "AB" for beds in (12_000, 18_000, 24_000)]
HEADINGS = "case | solver | GDP | published | gap | peak beds | R | supply | bounds | seconds | MB"


def by_epiplan(scenario, beds, scratch):
    """Return the openness in each period, and the seconds and megabytes that `epiplan solve` took, with its report."""
    model, output = scratch / "haw.toml", scratch / f"{scenario}{beds}"
    environment = os.environ | {"EPIPLAN_CACHE": str(scratch / "cache")}
    write = [ROOT / "scripts/haw2022.py", FOLDER, "-o", model, "--scenario", scenario, "--beds", str(beds)]
    subprocess.run([sys.executable, *write], check=True)
    solve = ["-m", "epiplan", "solve", model, "--method", "direct", "--change-every", "61", "-o", output]
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *solve], env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit(f"epiplan did not solve {scenario}{beds}.")
    policy = epiplan.load(output).policy
    return policy.values[np.searchsorted(policy.days, [30, 90, 150]) - 1], seconds, f"{usage.ru_maxrss / 1024:.0f}"


def by_peer(check, scenario, beds):
    least, most = (np.tile(bound, 3) for bound in check.bounds(scenario))
    # SLSQP starts from a unit Hessian. In £ thousand million, its first steps are of the size of the bounds.
    value, output = np.tile(2 * check.sectors["gva_gbp_million_per_month"], 3) / 1000, -6 * check.G.diagonal()

    def health(x):
        found = check.outcome(x.reshape(3, -1), samples=62, rtol=1e-4)
        return 1 - np.append(found.beds / beds, found.reproduction)

    supply = {
        "type": "ineq",
        "fun": lambda x: -check.supply(x.reshape(3, -1)) / output,
        "jac": lambda _: -np.tile(2 * check.G / output[:, None], 3),
    }
    began = time.perf_counter()
    found = minimize(
        lambda x: (-value @ x, -value),
        least,
        jac=True,
        method="SLSQP",
        bounds=Bounds(least, most),
        constraints=[supply, {"type": "ineq", "fun": health}],
        options={"ftol": 1e-3, "eps": 1e-6, "maxiter": 300},
    )
    print(f"SLSQP: {found.message}, after {found.nit} iterations", file=sys.stderr)
    return found.x.reshape(3, -1), time.perf_counter() - began, "–"


def show(check, scenario, beds, solver, x, seconds, megabytes):
    """Print a row. Return whether the answer keeps every limit and is at most 0.1% short of the paper's."""
    found, (least, most), target = check.outcome(x), check.bounds(scenario), published(FOLDER, scenario, beds)[1]
    gap, outside = found.gdp / target - 1, max((least - x).max(), (x - most).max())
    print(
        f"| {scenario} {beds:,} | {solver} | {found.gdp:,.1f} | {target:,.1f} | {gap:+.4%} | {found.beds.max():,.1f} "
        f"| {found.reproduction:.6f} | {found.supply.max():+.3f} | {outside:.0g} | {seconds:.0f} | {megabytes} |",
        flush=True,
    )
    return gap >= -1e-3 and max(found.beds.max() - beds, found.reproduction - 1, found.supply.max(), outside) <= 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    parser.add_argument("--peer", action="store_true", help="also solve each case by SLSQP")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"{min(unknown)} is not one of {', '.join(CASES)}")
    check, missed = Daedalus(FOLDER), []
    print("GDP is in £ million. Supply (£ million) and bounds give the greatest excess: above 0 is broken.\n")
    print(f"| {HEADINGS} |\n{'|---' * (HEADINGS.count('|') + 1)}|")
    with tempfile.TemporaryDirectory() as scratch:
        for case in given.cases:
            scenario, beds = case[0], int(case[1:])
            if not show(check, scenario, beds, "epiplan", *by_epiplan(scenario, beds, Path(scratch))):
                missed.append(case)
            if given.peer:
                show(check, scenario, beds, "SLSQP", *by_peer(check, scenario, beds))
    if missed:
        sys.exit(f"Short of the paper, or over a limit: {', '.join(missed)}")


if __name__ == "__main__":
    main()
