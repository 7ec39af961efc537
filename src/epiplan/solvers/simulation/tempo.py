"""How fast a model moves, whatever its unit of time, from its paths under constant controls."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.model.numbers import MAX_DAYS
from epiplan.solvers.simulation import integrator
from epiplan.solvers.simulation.shooting import TRACE

# The rates per day at which a day is the natural step, and the rate per step that other models are given.
_DAILY, _USUAL = (0.01, 1.5), 0.2
# The discount factor at which an endless path is no longer followed.
_FAINT = 1e-6
_LADDER = np.append(0.0, np.geomspace(1e-6, 1, 200))


@dataclass(frozen=True)
class Tempo:
    """Times in the model's unit.

    `rate` is the usual relative change per time unit of the fastest compartment, not counting brief transients.
    `tick` is to this model what a day is to most epidemics: one day, or a power of two times that. `reach` is the
    horizon, or else the time by which the future hardly counts. `milestones` are when a tenth, three tenths and half
    of all movement have happened with no policy.
    """

    rate: float
    tick: float
    reach: float
    milestones: tuple[float, ...]


def tolerances(system: System, width: int, rtol: float) -> Floats:
    """Return absolute tolerances for the integrator: none to speak of on the infected, who may fall and return."""
    atol = np.full(width, 1e-5 * rtol)
    atol[[i for i, entry in enumerate(system.model.compartments.values()) if entry.role == "infected"]] = rtol * TRACE
    return atol


def probing_times(end: float) -> Floats:
    """Return times up to `end` that are close enough at every scale."""
    return np.asarray(end * _LADDER)


def probe(system: System, controls: Floats, flags: Floats | float, times: Floats) -> Floats:
    """Return rough states at `times` under constant controls and with no event, for as long as the equations hold."""
    rates, path = system.kernel(system.drift, lenient=True), np.empty((len(times), len(system.states)))
    held, atol = np.tile(controls, (len(times), 1)), tolerances(system, len(system.states), 1e-4)
    for integrate in (integrator.integrate, integrator.integrate_stiff):
        state = system.initial.copy()
        inputs = system.pack(state, controls, 0.0, flags)
        status, rows, _, _ = integrate(
            rates.address, 0, rates.address, 0, inputs, len(state), state, times, held, 1e-4, atol, path
        )
        if status != integrator.STALLED:
            break
    return path[:rows]


def movement(system: System, states: Floats) -> Floats:
    """Return how far the people move between rows of states or, if there are none, all else relative to its size."""
    people = np.array([entry.population for entry in system.model.compartments.values()])
    shown = states[:, :-1][:, people] if people.any() else states[:, :-1] / (states[:, :-1].max(axis=0) + 1e-300)
    return np.asarray(np.abs(np.diff(shown, axis=0)).sum(axis=1))


@lru_cache(maxsize=8)
def tempo(system: System) -> Tempo:
    """Measure a model under no policy and under the strictest."""
    numbers, day = system.numbers, 1 / system.model.days_per_unit
    rates = system.kernel(system.drift, lenient=True)
    decay = -float(rates(system.pack(system.initial))[-1])
    reach = min(numbers.horizon, -math.log(_FAINT) / decay if decay > 0 else math.inf, MAX_DAYS * day)
    times, rate, milestones = probing_times(reach), 1 / reach, list[float]()
    for controls in (numbers.default, numbers.strictest):
        path = probe(system, controls, 0.0, times)
        moved = (movement(system, path) * path[1:, -1]).cumsum()
        if len(moved) and moved[-1] > 0:
            rows = 1 + np.searchsorted(moved, moved[-1] * np.linspace(0.1, 0.9, 9))
            milestones = milestones or times[rows[:5:2]].tolist()
            slopes = np.abs(rates(system.pack(path[rows], controls, times[rows])))
            rate = max(rate, float(np.median(np.nan_to_num(slopes / (path[rows] + 1e-100)).max(axis=1))))
    # A model that only moves after an event shows no rate here, and its horizon alone can make it fast but not slow.
    daily = _DAILY[0] <= rate * day <= _DAILY[1] or (rate * reach < 2 and reach > 24 * day)
    tick = day if daily else day * 2.0 ** round(math.log2(_USUAL / (rate * day)))
    while tick > reach / 24:
        tick /= 2
    return Tempo(max(rate, _DAILY[0] / tick), tick, reach, tuple(milestones))
