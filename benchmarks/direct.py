"""The direct solver against hand-written CasADi/IPOPT multiple shooting, on the `lockdown` model.

Both build and solve in the timed part: epiplan compiles the model's kernels anew in every run. Its
model-independent loops are compiled once beforehand, as CasADi and IPOPT are when installed.
"""

import os
import tempfile
import time

import casadi
import numpy as np

from epiplan import load_model
from epiplan.compile import kernel
from epiplan.compile.system import System
from epiplan.solvers.direct.solver import optimise

DAYS = 1100
REPEATS = 3


def peer(starts: tuple[float, ...]) -> tuple[float, float]:
    """Solve with daily controls and one Runge-Kutta step a day in (S, log I). Returns welfare loss and build time."""
    began = time.perf_counter()
    state, level = casadi.SX.sym("state", 2), casadi.SX.sym("level")
    discount = (0.05 + 0.667) / 365

    def slope(y, elapsed):
        susceptible, infected, contact = y[0], casadi.exp(y[1]), 0.2 * (1 - 0.5 * level) ** 2
        cost = level * (susceptible + infected) / 365 + 20 * (0.01 + 0.05 * infected) * infected / 18
        change = (-contact * susceptible * infected, contact * susceptible - 1 / 18, np.exp(-discount * elapsed) * cost)
        return casadi.vertcat(*change)

    a = slope(state, 0)
    b = slope(state + a[:2] / 2, 0.5)
    c = slope(state + b[:2] / 2, 0.5)
    change = (a + 2 * b + 2 * c + slope(state + c[:2], 1)) / 6
    step = casadi.Function("step", [state, level], [state + change[:2], change[2]])
    first = casadi.DM([0.98, np.log(0.01)])
    states, levels = casadi.MX.sym("states", 2, DAYS), casadi.MX.sym("levels", 1, DAYS)
    ends, costs = step.map(DAYS)(casadi.horzcat(first, states[:, :-1]), levels)
    problem = {
        "x": casadi.veccat(states, levels),
        "f": 100 * costs @ np.exp(-discount * np.arange(DAYS)),
        "g": casadi.vec(ends - states),
    }
    options = {"expand": True, "print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6}}
    solver = casadi.nlpsol("solver", "ipopt", problem, options)
    rollout = step.mapaccum(DAYS)
    built = time.perf_counter() - began
    free = np.full(2 * DAYS, np.inf)
    bounds = {"lbx": np.append(-free, np.zeros(DAYS)), "ubx": np.append(free, np.full(DAYS, 0.7)), "lbg": 0, "ubg": 0}
    guesses = [np.full((1, DAYS), start) for start in starts]
    losses = [float(solver(x0=casadi.veccat(rollout(first, guess)[0], guess), **bounds)["f"]) for guess in guesses]
    return 0.05 * min(losses) / 100, built


def ours() -> float:
    """Compile the model and solve it from every start."""
    with tempfile.TemporaryDirectory() as empty:
        os.environ["EPIPLAN_CACHE"] = empty
        kernel.build.cache_clear()
        return 0.05 * optimise(System(load_model("lockdown"))).loss


def fastest(work):
    """Return the least time of a few runs, and that run's result."""
    runs = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        result = work()
        runs.append((time.perf_counter() - began, result))
    return min(runs)


def main() -> None:
    exact = 0.05 * optimise(System(load_model("lockdown")), {"tolerance": 1e-7}).loss
    own_time, own_loss = fastest(ours)
    print("| solver | build and solve (s) | error in welfare loss | ratio to epiplan |\n|---|---|---|---|")
    print(f"| epiplan, six starts | {own_time:.2f} | {abs(own_loss / exact - 1):.4%} | 1 |")
    for name, starts in (("three starts", (0.0, 0.35, 0.7)), ("one start", (0.35,))):
        seconds, (loss, built) = fastest(lambda starts=starts: peer(starts))
        times = f"{seconds:.2f} ({built:.2f} to build)"
        print(f"| CasADi/IPOPT, {name} | {times} | {abs(loss / exact - 1):.4%} | {seconds / own_time:.1f} |")


if __name__ == "__main__":
    main()
