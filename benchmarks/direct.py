"""The direct solver against hand-written CasADi/IPOPT multiple shooting, on the cases of `_lockdown`.

The script searches the peer's horizon, step, control interval and starts for the quickest that has every loss within
0.1%, both as it reports it and as its policy gives it in simulation. epiplan is asked for 0.1%. Each side builds its
model once and solves every case in the timed part, which is processor time. epiplan's model-independent loops are
compiled beforehand, as CasADi and IPOPT are when installed. Only epiplan's time includes checking the answer.
"""

import itertools
import os
import tempfile
from functools import partial
from typing import NamedTuple

import casadi
import numpy as np
from _lockdown import CASES, DISCOUNT, GOAL, least_losses, system_of, timed

from epiplan.compile import kernel
from epiplan.parallel import one_blas_thread
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run


class Setting(NamedTuple):
    horizon: int
    interval: int
    substeps: int
    starts: tuple[float, ...]


def interval_map(days, substeps):
    """Return the next state in (S, log I) and the discounted cost, after Runge-Kutta steps at one level."""
    state, level, case = casadi.SX.sym("state", 2), casadi.SX.sym("level"), casadi.SX.sym("case", 4)
    effectiveness, life, congestion, tested = casadi.vertsplit(case)

    def slope(y, elapsed):
        susceptible, infected, contact = y[0], casadi.exp(y[1]), 0.2 * (1 - effectiveness * level) ** 2
        output = level * (tested * (susceptible + infected) + 1 - tested) / 365
        cost = np.exp(-DISCOUNT * elapsed) * (output + life * (0.01 + congestion * infected) * infected / 18)
        return casadi.vertcat(-contact * susceptible * infected, contact * susceptible - 1 / 18, cost)

    y, h = casadi.vertcat(state, 0), days / substeps
    for t in h * np.arange(substeps):
        a = slope(y, t)
        b = slope(y + h / 2 * a, t + h / 2)
        c = slope(y + h / 2 * b, t + h / 2)
        y = y + h * (a + 2 * b + 2 * c + slope(y + h * c, t + h)) / 6
    return casadi.Function("step", [state, level, case], [y[:2], y[2]])


def peer(setting, cases):
    """Yield each case's least loss and its levels."""
    count, step = setting.horizon // setting.interval, interval_map(setting.interval, setting.substeps)
    first, case = casadi.DM([0.98, np.log(0.01)]), casadi.MX.sym("case", 4)
    states, levels = casadi.MX.sym("states", 2, count), casadi.MX.sym("levels", 1, count)
    ends, costs = step.map(count)(casadi.horzcat(first, states[:, :-1]), levels, case)
    weights = 100 * np.exp(-DISCOUNT * setting.interval * np.arange(count))
    problem = {
        "x": casadi.veccat(states, levels),
        "p": case,
        "f": costs @ casadi.DM(weights),
        "g": casadi.vec(ends - states),
    }
    options = {"expand": True, "print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-4}}
    solver, rollout = casadi.nlpsol("solver", "ipopt", problem, options), step.mapaccum(count)
    free = np.full(2 * count, np.inf)
    bounds = {"lbx": np.append(-free, np.zeros(count)), "ubx": np.append(free, np.full(count, 0.7)), "lbg": 0, "ubg": 0}
    for values in cases:
        guesses = [np.full((1, count), start) for start in setting.starts]
        found = [solver(x0=casadi.veccat(rollout(first, u, values)[0], u), p=values, **bounds) for u in guesses]
        best = min(found, key=lambda each: float(each["f"]))
        yield float(best["f"]) / 100, best["x"].full().ravel()[2 * count :]


def peer_errors(setting, least):
    """Yield each case's error: the larger of that in the reported loss and that in the simulated one."""
    for (case, exact), (reported, levels) in zip(least.items(), peer(setting, least), strict=True):
        path = Steps(("lockdown",), setting.interval * np.arange(len(levels) + 1.0), np.append(levels, 0)[:, None])
        yield max(abs(loss / exact - 1) for loss in (reported, run(system_of(case), path).loss))


def cheapest_peer(least):
    """Return the quickest setting that meets the goal. Only each interval's shortest good horizon is timed."""
    passing = []
    for interval, substeps, starts in itertools.product((7, 10, 14, 21), (1, 2, 3), ((0.0,), (0.35,), (0.7,))):
        settings = (Setting(horizon, interval, substeps, starts) for horizon in (210, 280, 420, 840, 1260, 1680))
        good = (each for each in settings if all(error <= GOAL for error in peer_errors(each, least)))
        passing += itertools.islice(good, 1)
    return min(passing, key=lambda setting: timed(lambda: list(peer(setting, least)), 2)[0])


def ours(cases):
    """Compile the model anew and solve each case."""
    with tempfile.TemporaryDirectory() as empty:
        os.environ["EPIPLAN_CACHE"] = empty
        kernel.build.cache_clear()
        return [optimise(system_of(case), {"tolerance": GOAL}).loss for case in cases]


def compare(least):
    setting = cheapest_peer(least)
    works = (partial(ours, least), lambda: list(peer(setting, least)))
    own, other = np.min([[timed(work)[0] for work in works] for _ in range(7)], axis=0)
    error = max(abs(loss / exact - 1) for loss, exact in zip(ours(least), least.values(), strict=True))
    print(f"| {len(least)} | epiplan | tolerance {GOAL:g} | {error:.3%} | {own:.3f} | 1 |")
    worst = max(peer_errors(setting, least))
    print(f"| {len(least)} | CasADi/IPOPT | {setting} | {worst:.3%} | {other:.3f} | {other / own:.2f} |", flush=True)


if __name__ == "__main__":
    with one_blas_thread():
        # The case that needs the longest horizon comes first, so that a bad setting fails quickly.
        losses = dict(sorted(zip(CASES, least_losses(), strict=True), key=lambda each: -each[0][1] * each[0][3]))
        print("| cases | solver | setting | worst error | seconds | ratio (target: 6) |\n" + "|---" * 6 + "|")
        compare(losses)
        compare({CASES[0]: losses[CASES[0]]})
