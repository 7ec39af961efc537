"""The fit's draws against a slow exact sampler of the same posterior, on small synthetic outbreaks.

Usage: sampler.py [MILLIONS_OF_STEPS]

The fit linearises the model and the Poisson likelihood, and integrates most unknowns out. The peer does neither: it is
plain Metropolis on every unknown, through an integrator of its own. It takes from the library only the sizes in the
prior and the days of each block and count. It runs twice, so that its own error shows.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from numba import njit

import epiplan
from epiplan.inference import changes, likelihood
from epiplan.inference.estimate import Estimate, estimate
from epiplan.inference.intervals import measure
from epiplan.inference.setting import Setting
from epiplan.reader import read_series

PEOPLE, OWN_R, INFECTIOUS, DYING, FATALITY = 1e6, 2.0, 5.0, 8.0, 0.01
MODEL = epiplan.Model(
    compartments={"S": {"initial": 1, "role": "susceptible"}, "I": {"role": "infected"}, "H": 0, "R": 0},
    flows={
        "infection": {"from": "S", "to": "I", "rate": f"{OWN_R / INFECTIOUS} * S * I"},
        "illness": {"from": "I", "to": "H", "rate": f"I / {INFECTIOUS}"},
        "ending": {"from": "H", "to": "R", "rate": f"H / {DYING}"},
    },
    observed={"deaths": f"{FATALITY} * ending"},
)
# The seed, and R on each day.
CASES = {
    "R falls from 1.8 to 0.8": (3e-5, np.repeat([1.8, 0.8], [35, 49])),
    "R stays at 1.3": (3e-4, np.full(70, 1.3)),
}
KEPT = 20_000


class Terms(NamedTuple):
    """What defines the posterior."""

    edges: np.ndarray
    seen: int
    chances: np.ndarray
    drift: np.ndarray
    added: np.ndarray
    pulls: np.ndarray
    power: float
    generation: float
    usual: float
    counts: np.ndarray
    weights: np.ndarray
    matrix: np.ndarray
    wander: np.ndarray


def terms_of(found: Estimate) -> Terms:
    """Read the definition off a fit."""
    blocks, counts, setting = found.walk.line.blocks, found.walk.line.counts, found.setting
    law = blocks.law
    calm = law.variances(0.0)
    drift = np.column_stack([calm[:, 0], law.variances(1.0)[:, 0] - calm[:, 0]])
    power = law.log_density(-20.0) - law.log_density(-21.0)
    prior = (law.chances, drift, calm[0] - calm[0, 0], law.pulls(1.0), power, setting.generation, setting.usual)
    data = (counts.counts, counts.weights, counts.bins[0].matrix, counts.shares[0])
    return Terms(blocks.edges, blocks.seen, *prior, *data)


@njit(inline="always")
def slope(s: float, i: float, h: float, r: float) -> tuple[float, float, float]:
    """Return the model's rates of change."""
    return -r / INFECTIOUS * s * i, (r * s - 1) * i / INFECTIOUS, i / INFECTIOUS - h / DYING


@njit(inline="always")
def day(s: float, i: float, h: float, r: float) -> tuple[float, float, float, float]:
    """Return the state a day later, by the classical Runge-Kutta rule, and the day's deaths."""
    a = slope(s, i, h, r)
    b = slope(s + a[0] / 2, i + a[1] / 2, h + a[2] / 2, r)
    c = slope(s + b[0] / 2, i + b[1] / 2, h + b[2] / 2, r)
    d = slope(s + c[0], i + c[1], h + c[2], r)
    ds, di = (a[0] + 2 * b[0] + 2 * c[0] + d[0]) / 6, (a[1] + 2 * b[1] + 2 * c[1] + d[1]) / 6
    dh = (a[2] + 2 * b[2] + 2 * c[2] + d[2]) / 6
    return s + ds, i + di, h + dh, -(ds + di + dh) * FATALITY * PEOPLE


@njit(inline="always")
def log_mixture(value: float, chances: np.ndarray, second: float, third: float) -> float:
    """Return the log density of a mixture of normals with the variances 1, `second` and `third`."""
    half = -(value**2) / 2
    wide = chances[1] * np.exp(half / second) / np.sqrt(second) + chances[2] * np.exp(half / third) / np.sqrt(third)
    return np.log(chances[0] * np.exp(half) + wide + 1e-300)


@njit(nogil=True)
def log_posterior(x: np.ndarray, t: Terms, shown: np.ndarray) -> float:
    """Return the log density of the unknowns, and put each day's R, the infected today and the unrest in `shown`.

    They are the logs of three strengths, of three Dirichlet weights, of the seed and of the first contact scale, then
    the shocks, noises and wandering, each in units of its usual size.
    """
    blocks, size = len(t.edges) - 1, len(t.counts)
    unrest, noise, wander = np.exp(x[0]), np.exp(x[1]), np.exp(x[2])
    total = t.power * (x[0] - unrest**6 / 6) - x[7] ** 2 / 2
    total -= ((x[1] - np.log(likelihood.NOISE[0])) / likelihood.NOISE[1]) ** 2 / 2
    total -= ((x[2] - np.log(likelihood.WANDER[0])) / likelihood.WANDER[1]) ** 2 / 2
    outliers = np.exp(x[3:6])
    total += (likelihood.OUTLIERS * likelihood.OUTLIERS_WORTH * x[3:6] - outliers).sum()
    outliers /= outliers.sum()

    deaths, scale, highest, earlier = np.empty(t.edges[-1]), np.exp(x[7]), 1.0, 0.0
    s, i, h = 1 - np.exp(x[6]), np.exp(x[6]), 0.0
    for block in range(blocks):
        level = np.log(i)
        if block:
            usual, shock = t.drift[block, 0] + unrest**2 * t.drift[block, 1], x[7 + block]
            total += log_mixture(shock, t.chances[block], 1 + t.added[1] / usual, 1 + t.added[2] / usual)
            excess = t.generation * (level - earlier) / (t.edges[block] - t.edges[block - 1])
            pull = t.pulls[block, 0] * excess + t.pulls[block, 1] * max(excess, 0.0)
            pull += t.pulls[block, 2] * (np.exp((level - t.usual) / 2) - changes.NEUTRAL)
            most = 30 / OWN_R if block < t.seen else max(changes.CEILING * highest, scale)
            scale = min(max(scale * np.exp(np.sqrt(usual) * shock - unrest * pull), 0.05 / OWN_R), most)
        highest, earlier = max(highest, scale) if block < t.seen else highest, level
        for now in range(t.edges[block], t.edges[block + 1]):
            s, i, h, deaths[now] = day(s, i, h, OWN_R * scale)
            shown[now] = OWN_R * scale
    shown[-2], shown[-1] = i * PEOPLE, unrest

    noises, free = x[7 + blocks : 7 + blocks + size], x[7 + blocks + size :]
    logs = np.log(t.matrix @ deaths + 7 * 0.005) + wander * (t.wander @ free) + noise * noises - noise**2 / 2
    for value in noises:
        total += log_mixture(value, outliers, 6.0, 6.0 + 1 / noise**2)
    return total - free @ free / 2 + (t.weights * (t.counts * logs - np.exp(logs))).sum()


@njit(nogil=True)
def metropolis(x: np.ndarray, past: np.ndarray, t: Terms, steps: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `KEPT` places and what each shows. Every move is symmetric, and some follow differences in `past`."""
    np.random.seed(seed)  # noqa: NPY002
    shown, last = np.empty(t.edges[-1] + 2), len(t.edges) + 5
    places, kept = np.empty((KEPT, len(x))), np.empty((KEPT, len(shown)))
    here = log_posterior(x, t, shown)
    for row in range(KEPT):
        for _ in range(steps // KEPT):
            u, other = np.random.random(4), x.copy()  # noqa: NPY002
            step, j = (u[1] - 0.5) * 10 ** (3 * u[2] - 1.5), 8 + int(u[3] * (last - 8))
            if u[0] < 0.3:
                other += 0.4 * u[1] ** 2 * (past[int(u[2] * len(past))] - past[int(u[3] * len(past))])
            elif u[0] < 0.7:
                other[int(u[3] * len(x))] += step
            elif u[0] < 0.8:
                other[j], other[j + 1] = x[j + 1], x[j]
            elif u[0] < 0.9:
                other[j], other[j + 1] = x[j] + 5 * step, x[j + 1] - 5 * step
            else:
                other[6], other[7] = x[6] + step, x[7] - step / 12
            there = log_posterior(other, t, shown)
            if np.log(np.random.random()) < there - here:  # noqa: NPY002
                x, here = other, there
        log_posterior(x, t, kept[row])
        places[row] = x
    return places, kept


def exact(t: Terms, steps: int, seed: int) -> np.ndarray:
    """Start from a steady R, and discard three runs of a quarter of the length."""
    x = np.zeros(7 + len(t.edges) - 1 + len(t.counts) + t.wander.shape[1])
    x[:8] = -1, -2.5, -3, 1, 0, -1, -14, -0.3
    past = np.random.default_rng(seed).normal(size=(100, len(x))) / 10
    for stage in range(3):
        past = metropolis(x, past, t, steps // 4, 10 * seed + stage)[0][KEPT // 4 :]
        x = past[-1]
    return metropolis(x, past, t, steps, 10 * seed + 3)[1]


def weekly_deaths(seed: float, path: np.ndarray) -> pd.Series:
    """Simulate a case."""
    state, deaths = (1 - seed, seed, 0.0), np.empty(len(path))
    for now, r in enumerate(path):
        *state, deaths[now] = day(*state, r)
    counts = np.random.default_rng(0).poisson(deaths.reshape(-1, 7).sum(axis=1))
    return pd.Series(counts, pd.date_range("2020-02-01", periods=len(counts), freq="7D"), name="deaths")


def main(millions: int = 10) -> None:
    """Print the 5%, 50% and 95% points of each quantity."""
    print("| Outbreak | Quantity | The fit | Exact | Exact, again |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        deaths = weekly_deaths(*case)
        found = estimate(Setting(MODEL, read_series(deaths, cumulative=False, dates_mark="end"), PEOPLE, "deaths"))
        draws, began = measure(found, 0, 1500).posterior.draws, time.perf_counter()
        ours = np.array([[*OWN_R * each.scales, each.states[-1, 1] * PEOPLE, each.unrest] for each in draws])
        with ThreadPoolExecutor(2) as pool:
            runs = [ours, *pool.map(exact, [terms_of(found)] * 2, [millions * 10**6] * 2, (1, 2))]
        columns = {"R 8 weeks ago": -59, "R 4 weeks ago": -31, "R today": -3, "People infected": -2, "Unrest": -1}
        for quantity, column in columns.items():
            form = ",.0f" if column == -2 else ".2f"
            cells = (" / ".join(f"{q:{form}}" for q in np.quantile(run[:, column], [0.05, 0.5, 0.95])) for run in runs)
            print(f"| {name} | {quantity} | {' | '.join(cells)} |")
        print(
            f"{deaths.sum()} deaths in {len(deaths)} weeks; exact in {time.perf_counter() - began:.0f} s",
            file=sys.stderr,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
