"""The search over 146,611 windows of the two-block model, against a compiled loop that simulates each from day 0.

The peer is written for this one model: scalar states in registers, no divisions, RK4 and two threads. With one step
a day it is about as accurate as epiplan's screening; it is also timed with two. epiplan's time is that of the whole
search: screening, local minima and the check by simulation. Errors are those of a sample of windows, against
epiplan at a tolerance of 1e-8.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from epiplan import load_model
from epiplan.compile.system import System
from epiplan.solvers.window.search import CLOSE, best_window

LAST_DAY, HORIZON = 540, 730


@numba.njit(inline="always", fastmath=True)
def slopes(y, beta, working):
    s, i, p, m, h, x, d = y
    new, death = beta * s * i, (0.5 * x + 0.5 * max(x - 1.8e-4, 0.0)) / 5.5
    cost = (1 - working * (1 - d - x - h - m)) / 365 + 85.7 * death
    return -new, new - i / 7, new - p / 5, 0.1 * p - m / 7, 0.08 / 7 * m - h / 2, 0.2 * h - x / 5.5, death, cost


@numba.njit(inline="always", fastmath=True)
def ahead(y, k, dt):
    return (
        *(y[0] + dt * k[0], y[1] + dt * k[1], y[2] + dt * k[2], y[3] + dt * k[3]),
        *(y[4] + dt * k[4], y[5] + dt * k[5], y[6] + dt * k[6]),
    )


@numba.njit(nogil=True, fastmath=True)
def losses_from(start, per_day, row):
    dt = 1 / per_day
    half = np.exp(-0.04 / 365 * dt / 2)
    for end in range(start, LAST_DAY + 1):
        y, loss, weight = (1 - 1e-4, 1e-4, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 1.0
        for day in range(HORIZON):
            locked = start <= day < end
            beta = (0.8 if locked else 1.5 if day >= end >= start + 14 else 2.5) / 7
            working = 0.65 if locked else 1.0
            if day == LAST_DAY:
                y = (0.0, y[1], y[2], y[3], y[4], y[5], y[6])
            for _ in range(per_day):
                a = slopes(y, beta, working)
                b = slopes(ahead(y, a, dt / 2), beta, working)
                c = slopes(ahead(y, b, dt / 2), beta, working)
                d = slopes(ahead(y, c, dt), beta, working)
                y = ahead(ahead(ahead(ahead(y, a, dt / 6), b, dt / 3), c, dt / 3), d, dt / 6)
                loss += weight * dt / 6 * (a[7] + 2 * half * (b[7] + c[7]) + half * half * d[7])
                weight *= half * half
        row[end] = loss


def peer(per_day):
    losses = np.full((LAST_DAY + 1, LAST_DAY + 1), np.nan)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda start: losses_from(start, per_day, losses[start]), range(LAST_DAY + 1)))
    return losses


def timed(work, repeats):
    """Return the result, and the wall and processor seconds of the quickest run."""
    runs = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        result = work()
        runs.append((time.perf_counter() - wall, time.process_time() - processor))
    return result, *min(runs)


def main():
    system = System(load_model("two-block"))
    best_window(system, last_day=20)
    losses_from(LAST_DAY, 1, np.empty(LAST_DAY + 1))
    best, wall, processor = timed(lambda: best_window(system, last_day=LAST_DAY), 3)
    sample = np.arange(0, LAST_DAY + 1, 9)
    exact = best.windows.surface(sample, sample, CLOSE).loss
    rows = [("epiplan", best.surface.loss, wall, processor)]
    rows += [(f"compiled RK4 loop, {count} a day", *timed(lambda count=count: peer(count), 1)) for count in (1, 2)]
    print("| Search | Windows | Best | Worst relative error | Seconds | Processor seconds | Times epiplan's |")
    print("|---|---|---|---|---|---|---|")
    for name, losses, seconds, used in rows:
        start, end = np.unravel_index(np.nanargmin(losses), losses.shape)
        error = np.nanmax(np.abs(losses[np.ix_(sample, sample)] / exact - 1))
        cells = (f"{np.isfinite(losses).sum():,}", f"{start}-{end}", f"{error:.1e}", f"{seconds:.2f}", f"{used:.2f}")
        print(f"| {name} | {' | '.join(cells)} | {seconds / wall:.1f} |")


if __name__ == "__main__":
    main()
