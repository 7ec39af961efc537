"""`epiplan equilibrium activity` against a script for that one model, at several parameter values.

The peer has the paper's first-order conditions written out. It finds the equilibrium by a compiled, damped iteration on
the private cost of an infection, and the planner's optimum by CasADi/IPOPT. It does nothing else: no taxes, no blunt
policy, one guess and no checks. Times are processor time, with both sides compiled and imported.
"""

import subprocess
import sys
import time

import casadi
import numba
import numpy as np
from _lockdown import timed

import epiplan
from epiplan.parallel import one_blas_thread

NAMES = ("transmission", "removal", "infection_cost")
CASES = ((0.3 + 1 / 7, 1 / 7, 197.0), (0.3, 0.1, 100.0), (0.6, 0.2, 400.0), (0.25, 1 / 7, 50.0), (0.5, 0.125, 250.0))
DISCOUNT, START, DAYS = 0.72 / 365, (0.9999223, 5.27e-5), 5000


@numba.njit
def slopes(s, i, gap, beta, gamma):
    risk = beta * s * i * gap / (s + i)
    activity = 2 / (1 + np.sqrt(1 + 4 * max(risk, 0.0)))
    return -beta * activity**2 * s * i, (beta * activity**2 * s - gamma) * i, activity


@numba.njit
def peer_equilibrium(beta, gamma, kappa, step=0.25):
    count = int(DAYS / step)
    gap, infected, activity, loss = np.full(count, kappa / 2), np.empty(count), np.empty(count), np.inf
    for _ in range(500):
        s, i = START
        for k in range(count):
            ds, di, _ = slopes(s, i, gap[k], beta, gamma)
            infected[k] = i + step / 2 * di
            ds, di, activity[k] = slopes(s + step / 2 * ds, infected[k], gap[k], beta, gamma)
            s, i = s + step * ds, i + step * di
        well, ill = 0.0, kappa * gamma / (gamma + DISCOUNT)
        for k in range(count - 1, -1, -1):
            effort, hazard = activity[k] - 1 - np.log(activity[k]), beta * activity[k] ** 2 * infected[k]
            ill_then = (ill + step / 2 * (effort + gamma * kappa)) / (1 + step / 2 * (DISCOUNT + gamma))
            well_then = (well + step / 2 * (effort + hazard * ill_then)) / (1 + step / 2 * (DISCOUNT + hazard))
            well, ill = 2 * well_then - well, 2 * ill_then - ill
            gap[k] += 0.3 * (ill_then - well_then - gap[k])
        before, loss = loss, START[0] * well + START[1] * ill
        if abs(loss - before) < 1e-7 * loss:
            break
    return loss


def peer_optimum(beta, gamma, kappa):
    state, level, days = casadi.SX.sym("state", 2), casadi.SX.sym("level"), casadi.SX.sym("days")

    def slope(y, elapsed):
        s, i = y[0], casadi.exp(y[1])
        cost = casadi.exp(-DISCOUNT * elapsed) * (gamma * kappa * i + (s + i) * (level - 1 - casadi.log(level)))
        return casadi.vertcat(-beta * level**2 * s * i, beta * level**2 * s - gamma, cost)

    y, h = casadi.vertcat(state, 0), days / 2
    for t in (0, h):
        a = slope(y, t)
        b = slope(y + h / 2 * a, t + h / 2)
        c = slope(y + h / 2 * b, t + h / 2)
        y = y + h * (a + 2 * b + 2 * c + slope(y + h * c, t + h)) / 6
    edges = np.geomspace(40, DAYS + 40, 201) - 40
    step, count = casadi.Function("step", [state, level, days], [y[:2], y[2]]), len(edges) - 1
    first, states, levels = (
        casadi.DM([START[0], np.log(START[1])]),
        casadi.MX.sym("x", 2, count),
        casadi.MX.sym("u", 1, count),
    )
    ends, costs = step.map(count)(casadi.horzcat(first, states[:, :-1]), levels, np.diff(edges)[None])
    problem = {
        "x": casadi.veccat(states, levels),
        "f": costs @ np.exp(-DISCOUNT * edges[:-1]),
        "g": casadi.vec(ends - states),
    }
    options = {"expand": True, "print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-7}}
    guess = np.append(np.tile(first.full().ravel(), count), np.full(count, np.sqrt(gamma / beta)))
    low, high = (
        np.append(np.tile([0, -np.inf], count), np.full(count, 0.01)),
        np.append(np.tile([1, 0], count), np.ones(count)),
    )
    return float(casadi.nlpsol("solver", "ipopt", problem, options)(x0=guess, lbx=low, ubx=high, lbg=0, ubg=0)["f"])


def command_seconds(model):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "epiplan", "equilibrium", model], check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    print("| β, γ, κ | equilibrium | peer | optimum | peer | taxed | seconds | peer | ratio |\n" + "|---" * 9 + "|")
    for case in CASES:
        with one_blas_thread():
            own, found = timed(
                lambda case=case: epiplan.equilibrium("activity", parameters=dict(zip(NAMES, case, strict=True))), 3
            )
            other, (free, best) = timed(lambda case=case: (peer_equilibrium(*case), peer_optimum(*case)), 3)
        losses = (found.loss, free, found.summary["loss_optimum"], best, found.summary["loss_taxed"])
        cells = [", ".join(f"{each:.3g}" for each in case), *(f"{each:.3f}" for each in losses)]
        print(f"| {' | '.join(cells)} | {own:.2f} | {other:.2f} | {other / own:.2f} |", flush=True)
    for model in ("activity", "sir-macro"):
        print(f"epiplan equilibrium {model}: {np.median([command_seconds(model) for _ in range(5)]):.1f} s")
