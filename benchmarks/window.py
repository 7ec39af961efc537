"""The search over 146,611 windows of the two-block model, against a compiled loop that simulates each from day 0.

The peer is written for this one model: scalar states in registers, no divisions in a step, and as many threads as
epiplan. It cuts each stretch between two switches into equal Runge-Kutta steps. For each order, with and without
fastmath, the script finds the longest step that keeps every window's loss within 0.1% of epiplan's at a tolerance
of 1e-8, and it keeps the quickest. The peer's time is that of filling the table of losses. epiplan runs as it always
does, and its time also includes the local minima and the check by simulation. Compiled code is warm on both sides.
"""

import itertools
import math
import time
from functools import partial

import numba
import numpy as np
from numba.extending import register_jitable

from epiplan import load_model
from epiplan.compile.system import System
from epiplan.parallel import cores, in_threads
from epiplan.solvers.window.search import CLOSE, best_window

LAST_DAY, HORIZON, DISCOUNT, GOAL = 540, 730, 0.04 / 365, 1e-3
DAYS = np.arange(LAST_DAY + 1)
STEPS = (*np.arange(8, 0.9, -0.25), 0.75, 0.5, 0.25)
inline = register_jitable(inline="always")


@inline
def slopes(y, beta, working):
    s, i, p, m, h, x, d, _ = y
    new, death = beta * s * i, (x + max(x - 1.8e-4, 0.0)) * (0.5 / 5.5)
    cost = (1 - working * (1 - d - x - h - m)) * (1 / 365) + 85.7 * death
    return (
        *(-new, new - i * (1 / 7), new - 0.2 * p, 0.1 * p - m * (1 / 7), 0.08 / 7 * m - 0.5 * h),
        *(0.2 * h - x * (1 / 5.5), death, cost),
    )


@inline
def ahead(y, k, dt):
    return (
        *(y[0] + dt * k[0], y[1] + dt * k[1], y[2] + dt * k[2], y[3] + dt * k[3], y[4] + dt * k[4]),
        *(y[5] + dt * k[5], y[6] + dt * k[6], y[7] + dt * k[7]),
    )


@inline
def midpoint(y, dt, beta, working):
    return ahead(y, slopes(ahead(y, slopes(y, beta, working), dt / 2), beta, working), dt)


@inline
def ralston(y, dt, beta, working):
    a = slopes(y, beta, working)
    b = slopes(ahead(y, a, dt / 2), beta, working)
    c = slopes(ahead(y, b, 0.75 * dt), beta, working)
    return ahead(ahead(ahead(y, a, dt * (2 / 9)), b, dt * (1 / 3)), c, dt * (4 / 9))


@inline
def classic(y, dt, beta, working):
    a = slopes(y, beta, working)
    b = slopes(ahead(y, a, dt / 2), beta, working)
    c = slopes(ahead(y, b, dt / 2), beta, working)
    d = slopes(ahead(y, c, dt), beta, working)
    return ahead(ahead(ahead(ahead(y, a, dt * (1 / 6)), b, dt * (1 / 3)), c, dt * (1 / 3)), d, dt * (1 / 6))


def compiled(step, fastmath):
    """Return a function that gives the losses of the windows with one start."""

    @numba.njit(nogil=True, fastmath=fastmath)
    def losses_from(longest, start):
        row = np.full(LAST_DAY + 1, np.nan)
        for end in range(start, LAST_DAY + 1):
            y, loss, weight = (1 - 1e-4, 1e-4, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 1.0
            after = 1.5 if end >= start + 14 else 2.5
            spans = (start, end - start, LAST_DAY - end, HORIZON - LAST_DAY)
            for stretch, reproduction in enumerate((2.5, 0.8, after, 0.0)):
                count = math.ceil(spans[stretch] / longest)
                dt, beta, working = spans[stretch] / max(count, 1), reproduction / 7, 0.65 if stretch == 1 else 1.0
                half = math.exp(-DISCOUNT * dt / 2)
                for _ in range(count):
                    y = step((*y[:7], 0.0), dt, beta, working)
                    loss, weight = loss + weight * half * y[7], weight * (half * half)
            row[end] = loss
        return row

    return losses_from


def peer(losses_from, longest, starts=DAYS):
    return np.array(in_threads(partial(losses_from, longest), starts))


def error(losses, exact):
    """Return the worst relative error of any window."""
    return np.abs(losses / exact - 1)[np.isfinite(exact)].max()


def timed(works, repeats):
    """Run several calls in turns. Return the least wall and processor seconds of each."""
    least = np.full((len(works), 2), np.inf)
    for _, (index, work) in itertools.product(range(repeats), enumerate(works)):
        began = np.array([time.perf_counter(), time.process_time()])
        work()
        least[index] = np.minimum(least[index], [time.perf_counter(), time.process_time()] - began)
    return least


def cheapest_peer(exact):
    """Return the name of the quickest setting that meets the goal, and a call that runs it."""
    passing = {}
    for (order, step), fastmath in itertools.product(enumerate((midpoint, ralston, classic), 2), (True, False)):
        loop = compiled(step, fastmath)
        for longest in STEPS:
            # A sample of the starts rules most steps out quickly.
            if all(error(peer(loop, longest, starts), exact[starts]) <= GOAL for starts in (DAYS[::30], DAYS)):
                name = f"loop of order {order}, steps of up to {longest:g} days{', fastmath' * fastmath}"
                passing[name] = partial(peer, loop, longest)
                break
    return list(passing.items())[timed(passing.values(), 2)[:, 1].argmin()]


def main():
    search = partial(best_window, System(load_model("two-block")), last_day=LAST_DAY)
    best = search()
    exact = best.windows.surface(DAYS, DAYS, CLOSE).loss
    name, loop = cheapest_peer(exact)
    times = timed((search, loop), 9)
    print("| search | windows | best | worst error | seconds | processor seconds |\n" + "|---" * 6 + "|")
    for label, losses, (wall, used) in zip(("epiplan", name), (best.surface.loss, loop()), times, strict=True):
        start, end = np.unravel_index(np.nanargmin(losses), losses.shape)
        cells = (f"{np.isfinite(losses).sum():,}", f"{start}-{end}", f"{error(losses, exact):.3%}")
        print(f"| {label} | {' | '.join(cells)} | {wall:.3f} | {used:.3f} |")
    ratio = times[1, 1] / times[0, 1]
    print(f"\nOn {cores()} threads, the loop takes {ratio:.1f} times epiplan's processor time (target: 5).")


if __name__ == "__main__":
    main()
