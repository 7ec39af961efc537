"""Holds the direct method, on generated models, against every other way to a good policy.

The rivals are the hjb and window methods, a grid of constants, descents from random paths, and the same problem in
other units. Every loss is the simulator's. An answer is off if a rival that keeps the limits has over 0.1% less loss,
or if a change of units moves it by that much. It is silent unless its error estimate covers that, or it is warned of.

Usage: audit.py [FIRST_SEED [COUNT]]
"""

import itertools
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from runpy import run_path

import numpy as np

import epiplan
from epiplan.compile.system import System
from epiplan.parallel import cores, one_blas_thread
from epiplan.solvers.base import method_named
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.limits import Gauges, gather_limits
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run

draw = run_path(str(Path(__file__).with_name("generator.py")))["draw"]

TARGET = 1e-3
# The first seed and their number. The solver's search was tuned on seeds below these.
SEEDS = (20_000, 210)
UNITS = (("week", True, 1e6), ("year", False, 1e-6), ("month", True, 1e3), ("year", True, 1e-3))


@dataclass(frozen=True)
class Verdict:
    """`off` and `error` are shares of the least loss, which is `winner`'s. A `failure` is the solver's message."""

    seed: int
    label: str
    seconds: float = 0.0
    off: float = 0.0
    error: float = 0.0
    winner: str = ""
    failure: str = ""
    warned: bool = False

    @property
    def silent(self):
        return self.off > max(TARGET, self.error) and not self.warned


def constants(system):
    """Return the least loss of the constants on a grid that keep the limits."""
    gauges, numbers = Gauges(system, gather_limits(system.model, {})), system.numbers
    count, least = 21 if len(system.controls) == 1 else 5, np.inf
    for levels in itertools.product(*np.linspace(numbers.lower, numbers.upper, count).T):
        path = run(system, Steps(system.controls, np.zeros(1), np.array([levels])), totals=gauges.sums, rtol=1e-7)
        if not gauges.names or (gauges.along(path) <= 0).all():
            least = min(least, path.loss)
    return least


def random_paths(system, seed, count):
    """Return paths that switch between the bounds, and levels between, at random times."""
    random, numbers = np.random.default_rng(seed), system.numbers
    length = min(numbers.horizon, 3 / system.model.parameters["rho"].value)
    for _ in range(count):
        days = np.append(0.0, np.sort(length * random.random(random.integers(1, 16)) ** 1.5))
        shares = np.clip(random.uniform(-0.5, 1.5, (len(days), len(system.controls))), 0, 1)
        yield Steps(system.controls, days, numbers.lower + shares * (numbers.upper - numbers.lower))


def audit(seed, starts=4):
    """Solve one generated problem in every way."""
    stranger = draw(seed)
    model, options = stranger.problem()
    system, began = System(model), time.process_time()
    try:
        best = optimise(system, options)
        seconds = time.process_time() - began
        other, other_options = stranger.problem(*UNITS[seed // 7 % len(UNITS)])
        twin = optimise(System(other), other_options)
    except epiplan.EpiplanError as error:
        return Verdict(seed, stranger.label, time.process_time() - began, failure=str(error))
    losses = {"itself": best.loss, "other units": twin.loss, "a constant": constants(system)}
    # With no horizon, windows on every day take long.
    monthly = {} if model.horizon else {"change_every": 28}
    for name, own in (("hjb", options), ("window", options | monthly)):
        with suppress(epiplan.EpiplanError):
            losses[name] = method_named(name).solve(system, own).loss
    for index, path in enumerate(random_paths(system, seed, starts)):
        with suppress(epiplan.EpiplanError):
            losses[f"random start {index}"] = optimise(system, options, guesses=[path], search=False).loss
    winner, worst = min(losses, key=losses.get), max(best, twin, key=lambda each: each.loss)
    least = losses[winner]
    off, error = worst.loss / least - 1, worst.error / least
    return Verdict(seed, stranger.label, seconds, off, error, winner, warned=bool(worst.crowding))


def main():
    given = [int(each) for each in sys.argv[1:3]]
    first, count = (*given, *SEEDS[len(given) :])
    verdicts = []
    with one_blas_thread(), ProcessPoolExecutor(cores()) as pool:
        for each in pool.map(audit, range(first, first + count)):
            verdicts.append(each)
            if each.failure or each.off > TARGET:
                said = each.failure or f"{each.off:.2%} off {each.winner}, with an estimate of {each.error:.2%}"
                said += ", and a warning" * each.warned
                print(f"seed {each.seed} ({each.label}), {each.seconds:.1f} s: {said}", flush=True)
    offs, seconds = (np.array([getattr(each, key) for each in verdicts]) for key in ("off", "seconds"))
    print("| models | failed aloud | over 0.1% off | of them silently | most off | median s | slowest s |")
    print("|---:|---:|---:|---:|---:|---:|---:|")
    counts = [
        len(verdicts),
        sum(bool(v.failure) for v in verdicts),
        (offs > TARGET).sum(),
        sum(v.silent for v in verdicts),
    ]
    print(f"| {' | '.join(map(str, counts))} | {offs.max():.3%} | {np.median(seconds):.2f} | {seconds.max():.0f} |")


if __name__ == "__main__":
    main()
