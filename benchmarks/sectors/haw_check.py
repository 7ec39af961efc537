"""The problem of Haw et al. (2022), written straight from the README beside its data, with no code of epiplan's.

The contact matrix is dense, R is its true eigenvalue, and people are counted in persons. Sectors count from 0 here.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

AGE = np.array([2] * 63 + [0, 1, 2, 3])
IDLE, EDUCATION, HEALTH, HOSPITALITY = 65, 54, 55, [35, 57, 58, 59, 61]


class Outcome(NamedTuple):
    """`beds` are sampled over the six months. `supply` is each row's excess, in £ million: above 0 if it is broken."""

    gdp: float
    beds: np.ndarray
    reproduction: float
    supply: np.ndarray


class Daedalus:
    def __init__(self, folder):
        self.sectors = {name: column.to_numpy() for name, column in pd.read_csv(folder / "sectors.csv").items()}
        self.scalars = pd.read_csv(folder / "scalars.csv", index_col=0).value.to_dict()
        self.G, contacts, people, severity = (
            np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)[:, 1:]
            for name in ("supply_matrix_G", "contacts_16", "population_by_age", "severity_by_age")
        )

        def means(rows):
            weights = np.append(people[: len(rows) - 1], people[len(rows) - 1 :].sum())
            ages = np.split(np.arange(len(rows)), [1, 4, 13])
            return np.array([np.average(rows[age], axis=0, weights=weights[age]) for age in ages])

        self.C = means(np.add.reduceat(contacts, [0, 1, 4, 13], axis=1))
        self.C *= self.scalars["comm"] / np.average(self.C.sum(1), weights=np.add.reduceat(people[:, 0], [0, 1, 4, 13]))
        p = means(severity[:, 0] / 0.6)[AGE]
        self.h, self.g = p / 4.5, (1 - p) / 4

        locked, opened = self.sectors["open_in_lockdown"], np.ones(63)
        self.u = 1 - self.sectors["home_working"]
        self.least, self.most = 0.8 * np.minimum(locked, 1), np.maximum(locked, 1)
        self.least[HEALTH] = locked[HEALTH]
        state = np.outer([1.0, 0, 0, 0, 0, 0], self.sizes(opened))
        self.beta = 2.75 / self.radius(state[0], self.mixing(opened, opened))
        state = self.follow(state, self.mixing(opened, opened), -61.3373, 87.6062)[..., -1]
        state = self.moved(state, locked)
        self.start = self.follow(state, 0.565 * self.mixing(locked, self.u), 87.6062, 245)[..., -1]

    def bounds(self, scenario):
        least = self.least.copy()
        if scenario == "B":
            least[EDUCATION] = 0.8
        return least, self.most

    def sizes(self, x):
        workers = self.sectors["workers"]
        others = [self.scalars[f"people_{age}"] for age in ("0_4", "5_19", "20_64_not_working", "65plus")]
        sizes = np.append(workers * x, others)
        sizes[IDLE] += workers @ (1 - x)
        return sizes

    def mixing(self, x, u):
        """Return D[i,j] / N[j]."""
        sectors, scalars, N = self.sectors, self.scalars, self.sizes(x)
        n = N / N.sum()
        D = self.C[np.ix_(AGE, AGE)] * N / np.bincount(AGE, N)[AGE]
        D[63, 63] += scalars["schoolA1"] * x[EDUCATION]
        D[64, 64] += scalars["schoolA2"] * x[EDUCATION]
        q = np.average(x[HOSPITALITY], weights=sectors["workers"][HOSPITALITY])
        D += q * np.outer(np.array([0, scalars["hospA2"], scalars["hospA3"], scalars["hospA4"]])[AGE], n)
        D[:63, :63] += np.outer(sectors["travel_contacts"] * u, u * x * n[:63])
        D[:63, :63] += np.diag(sectors["worker_contacts"] * x * u**2)
        D[:62] += np.outer(sectors["consumer_contacts"] * x * u, n)[:62]
        return D / N

    def radius(self, S, mixing):
        T = 0.4 * 0.58 * 2.1 + 0.6 / (self.g + self.h)
        return np.abs(np.linalg.eigvals(S[:, None] * mixing * T)).max()

    def moved(self, state, x):
        before = state.sum(axis=0)
        change = (self.sizes(x) - before)[:63]
        gains = change * np.where(change > 0, state[:, [IDLE]] / before[IDLE], state[:, :63] / before[:63])
        state = state.copy()
        state[:, :63] += gains
        state[:, IDLE] -= gains.sum(axis=1)
        return state

    def follow(self, state, mixing, first, last, samples=2, rtol=1e-10):
        """Return S, E, Ia, Is, H and the recovered or dead, by group and time."""
        imported = 1e-7 / state.sum(axis=0)

        def rates(_, y):
            S, E, Ia, Is, H, _ = y.reshape(6, -1)
            new = S * (self.beta * (mixing @ (0.58 * Ia + Is)) + imported)
            sick = [0.4 * E / 4.6 - Ia / 2.1, 0.6 * E / 4.6 - (self.g + self.h) * Is, self.h * Is - H / 11.1]
            return np.concatenate([-new, new - E / 4.6, *sick, Ia / 2.1 + self.g * Is + H / 11.1])

        times = np.linspace(first, last, samples)
        found = solve_ivp(rates, (first, last), state.ravel(), "DOP853", times, rtol=rtol, atol=1e-20)
        return found.y.reshape(6, 67, -1)

    def gdp(self, x):
        return 2 * self.sectors["gva_gbp_million_per_month"] @ x.sum(axis=0)

    def supply(self, x):
        return 2 * self.G @ x.sum(axis=0) - np.minimum(6 * self.G @ self.least, 0)

    def outcome(self, x, samples=2000, rtol=1e-10):
        """Simulate openness `x`, which has a row for each period, with so many `samples` of the beds in each."""
        state, beds = self.start, []
        for row, days in zip(x, ((245, 306), (306, 367), (367, 426)), strict=True):
            mixing = 0.72 * self.mixing(row, self.u)
            path = self.follow(self.moved(state, row), mixing, *days, samples, rtol)
            state = path[..., -1]
            beds.append(path[4].sum(axis=0))
        return Outcome(self.gdp(x), np.concatenate(beds), self.beta * self.radius(state[0], mixing), self.supply(x))


def published(folder, scenario, beds):
    """Return the paper's openness, with a row for each period, and its GDP."""
    openness, gdp = (
        pd.read_csv(folder / f"optimal_{name}.csv").query(f"scenario == '{scenario}' and beds == {beds}")
        for name in ("openness", "gdp")
    )
    return openness[["sep_oct", "nov_dec", "jan_feb"]].to_numpy().T, gdp.gdp_gbp_million.item()
