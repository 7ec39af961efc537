"""Turns a model's initial shares into whole people."""

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.structure import counted
from epiplan.solvers.stochastic.network import Network

# An outbreak has taken off once it has reached this share of people, or this share of those at risk if that is fewer.
TAKE_OFF, TAKE_OFF_AT_RISK = 0.01, 0.1


def whole_people(
    system: System, network: Network, population: int, runs: int, random: np.random.Generator | None = None
) -> Floats:
    """Return a row for each run with every compartment times the population, and people in whole numbers.

    They are rounded to the nearest or, with `random`, up or down so as to be right on average. The infected and the
    population keep their totals, but if anyone is infected, at least one person is.
    """
    sizes, infected = system.initial[:-1] * population, network.infected[:-1]
    counts = np.array([entry.population for entry in system.model.compartments.values()])
    others, shadows = counts & ~infected, network.whole[:-1] & ~counts & ~infected
    everyone, ill = np.rint(sizes[others | infected].sum()), sizes[infected].sum()

    def rounded(totals: Floats) -> Floats:
        return np.rint(totals) if random is None else np.floor(totals + random.random(totals.shape))

    states, cases = np.tile(sizes, (runs, 1)), np.maximum(rounded(np.full(runs, ill)), ill > 0)
    states[:, infected] = _shared(sizes[infected], cases, random)
    states[:, others] = _shared(sizes[others], np.maximum(everyone - cases, 0), random)
    states[:, shadows] = rounded(states[:, shadows])
    return states


def _shared(weights: Floats, totals: Floats, random: np.random.Generator | None) -> Floats:
    """Share out each whole total in proportion to the weights."""
    if not weights.any():
        return np.zeros((len(totals), len(weights)))
    exact = totals[:, None] * (weights / weights.sum())
    if random is None:
        whole = np.floor(exact)
        rank = np.argsort(np.argsort(whole - exact, axis=1, kind="stable"), axis=1)
        return np.asarray(whole + (rank < (totals - whole.sum(axis=1))[:, None]))
    edges = np.minimum(np.floor(exact.cumsum(axis=1) + random.random((len(totals), 1))), totals[:, None])
    edges[:, np.flatnonzero(weights)[-1] :] = totals[:, None]
    return np.asarray(np.diff(edges, axis=1, prepend=0.0))


def take_off(system: System, network: Network, population: int, states: Floats) -> Floats:
    """Return, for each row of initial people, the size at which an outbreak no longer counts as fading out."""
    susceptible = np.isin(list(system.model.compartments), counted(system.model, "susceptible"))
    at_risk = states[:, susceptible | network.infected[:-1]].sum(axis=1) if susceptible.any() else np.inf
    return np.asarray(np.minimum(np.full(len(states), TAKE_OFF * population), TAKE_OFF_AT_RISK * at_risk))
