"""10,000 random runs of an SIR outbreak from one case, at R = 2, against GillesPy2 and a loop for this one model.

GillesPy2 runs its C++ solvers, exact and leaping, after they are built, and reports only the first and the last day. It
is no dependency: install `gillespy2` and a C++ compiler to include it. The loop is Gillespie's method in Numba, with
its state in registers. GillesPy2 is left out at 100,000 people, where it takes minutes. Each has one core, so epiplan's
time is given on one thread and on all. Every side must find the chance of fade-out, 1/2, and the size of the large
outbreaks, 79.7% of people.
"""

import time
from functools import partial
from importlib.util import find_spec
from unittest import mock

import numba
import numpy as np

import epiplan
from epiplan.compile.system import System
from epiplan.solvers.simulation.policies import NO_POLICY
from epiplan.solvers.stochastic.runs import random_runs

RUNS, DAYS, TRANSMISSION, REMOVAL = 10_000, 365, 0.4, 0.2


def model(people):
    return epiplan.Model(
        span=DAYS,
        parameters={"transmission": TRANSMISSION, "removal": REMOVAL},
        compartments={
            "S": {"initial": "rest", "role": "susceptible"},
            "I": {"initial": 1 / people, "role": "infected"},
            "R": 0,
        },
        flows={
            "infection": {"from": "S", "to": "I", "rate": "transmission * S * I"},
            "recovery": {"from": "I", "to": "R", "rate": "removal * I"},
        },
    )


def engine(people, runs):
    return random_runs([System(model(people))], NO_POLICY, people, runs).infections + 1


def one_thread(people, runs):
    with mock.patch("epiplan.parallel.cores", return_value=1):
        return engine(people, runs)


def whole(people, runs):
    return epiplan.simulate(model(people), population=people, runs=runs).to_frame("runs")["size"].to_numpy()


@numba.njit
def loop(random, people, runs):
    sizes = np.empty(runs)
    for run in range(runs):
        s, i, t = people - 1, 1, 0.0
        while i and t < DAYS:
            infecting = TRANSMISSION / people * s
            t += random.standard_exponential() / ((infecting + REMOVAL) * i)
            new = random.random() * (infecting + REMOVAL) < infecting
            s, i = s - new, i + 2 * new - 1
        sizes[run] = people - s
    return sizes


def gillespy(solver, people):
    import gillespy2 as g

    sir = g.Model(name="sir")
    sir.add_parameter([g.Parameter("b", TRANSMISSION / people), g.Parameter("c", REMOVAL)])
    sir.add_species([g.Species(name, count, mode="discrete") for name, count in (("S", people - 1), ("I", 1))])
    sir.add_reaction(g.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="b"))
    sir.add_reaction(g.Reaction("recovery", {"I": 1}, {}, rate="c"))
    sir.timespan(np.array([0.0, DAYS]))
    built = getattr(g, solver)(model=sir)
    return lambda runs: people - np.array([path["S"][-1] for path in built.run(number_of_trajectories=runs, seed=1)])


def main():
    print("| people | solver | seconds | ratio | fade-out | large outbreaks |\n|---:|---|---:|---:|---:|---:|")
    for people in (1000, 10_000, 100_000):
        sides = {
            "epiplan, one thread": partial(one_thread, people),
            "epiplan, all threads": partial(engine, people),
            "`simulate`, with its tables": partial(whole, people),
            "loop": partial(loop, np.random.default_rng(0), people),
        }
        for solver in ("SSACSolver", "TauLeapingCSolver") if find_spec("gillespy2") and people <= 10_000 else ():
            sides[f"GillesPy2 {solver}"] = gillespy(solver, people)
        first = None
        for name, side in sides.items():
            side(2)
            start = time.perf_counter()
            sizes = side(RUNS)
            seconds = time.perf_counter() - start
            first = first or seconds
            faded, large = np.mean(sizes < people / 100), sizes[sizes > people / 4].mean() / people
            print(f"| {people:,} | {name} | {seconds:.2f} | {seconds / first:.1f} | {faded:.3f} | {large:.1%} |")


if __name__ == "__main__":
    main()
