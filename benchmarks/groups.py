"""Stratified solves with weekly controls: 16 age groups over two years, and growth from 5 to 50 regions.

Each time includes building the model, compiling its kernels, the uniform policy and the report's tables. The peer for
independent regions solves each as a plain model, which is linear by construction and gives the true loss, but cannot
handle trade, travel or a uniform policy. All numbers in the models are synthetic.
"""

import os
import resource
import tempfile
import time

import numpy as np

from epiplan import Model, load_model, solve, stratify
from epiplan.compile.system import System
from epiplan.solvers.direct.solver import optimise

COUNTS = (5, 10, 25, 50)


def timed(work, *arguments):
    wall, cpu = time.perf_counter(), time.process_time()
    return work(*arguments), time.perf_counter() - wall, time.process_time() - cpu


def age_groups():
    age = np.arange(16) * 5 + 2.5
    gap, working, people = np.abs(age - age[:, None]), (age > 20) & (age < 65), np.minimum(1.0, 2.2 - age / 50)
    contacts = {
        "home": np.exp(-gap / 4) + 0.5 * np.exp(-np.abs(gap - 30) / 5),
        "school": 5 * np.outer(age < 20, age < 20) * np.exp(-gap / 3),
        "work": 0.7 * np.outer(working, working),
        "community": 0.2 + 1.5 * np.exp(-gap / 8),
    }
    table = {
        "ages": range(0, 80, 5),
        "population": people,
        "contacts": contacts,
        "acts_on": {"lockdown": ["school", "work", "community"]},
        "parameters": {"fatality": 10 ** (0.052 * age - 5.3), "value_of_life": 190 - 1.7 * age},
        "costs": {"output": np.where(working, 1.4, 0.45)},
    }
    return stratify(load_model("covid-papers", {"vaccine_day": 730}).replace(horizon=730), age=table)


def region_table(count):
    random = np.random.default_rng(0)
    people, transmission, seed, fatality = random.uniform([1, 0.12, -4, 0.007], [5, 0.26, -1.7, 0.014], (count, 4)).T
    parameters = {"transmission": transmission, "initial_infected": 10**seed, "fatality": fatality}
    return {"population": people.tolist(), "parameters": {name: each.tolist() for name, each in parameters.items()}}


def trading(count, travel):
    table = region_table(count) | {"names": False, "costs": False, "travel": travel}
    return Model(extends="regions", groups={"region": table})


def one_by_one(count):
    table = region_table(count)
    rows = [dict(zip(table["parameters"], row, strict=True)) for row in zip(*table["parameters"].values(), strict=True)]
    losses = [optimise(System(load_model("lockdown", row)), {"change_every": 7}).loss for row in rows]
    return np.average(losses, weights=table["population"])


def independent(count):
    return solve(stratify("lockdown", region=region_table(count)), change_every=7, frontiers=False).loss


def main():
    solve("regions", change_every=28, frontiers=False)
    print("| Case, with both frontiers | Wall (s) | CPU (s) | Target (s) | Peak memory so far (GB) |")
    print("|---|---|---|---|---|")
    for name, build, target in (
        ("16 age groups", age_groups, 60),
        ("50 regions with trade and travel", lambda: trading(50, 0.05), 180),
    ):
        _, wall, cpu = timed(lambda build: solve(build(), change_every=7), build)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"| {name} | {wall:.1f} | {cpu:.1f} | {target} | {memory:.2f} |", flush=True)
    print("\n| Independent regions | CPU (s) | Per region (s) | Ratio to one by one | Loss against one by one |")
    print("|---|---|---|---|---|")
    times = []
    for count in COUNTS:
        (loss, _, cpu), (apart, _, peer) = timed(independent, count), timed(one_by_one, count)
        times.append(cpu)
        print(f"| {count} | {cpu:.1f} | {cpu / count:.2f} | {cpu / peer:.1f} | {loss / apart - 1:+.0e} |", flush=True)
    print(f"\nTime grows as the number of regions to the power {np.polyfit(np.log(COUNTS), np.log(times), 1)[0]:.2f}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["EPIPLAN_CACHE"] = cache
        main()
