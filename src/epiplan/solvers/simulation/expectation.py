"""The expected costs of a policy, over the random arrival of events."""

import math
from collections.abc import Iterator

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.simulator import Arrivals, event_times, run
from epiplan.solvers.simulation.tempo import tempo

MOST_REPEATS = 200


def random_events(system: System) -> list[str]:
    """Return the Poisson events that change the problem. Those that end it are part of the discounting."""
    rates = zip(system.model.events.items(), system.numbers.event_rates, strict=True)
    return [name for (name, event), rate in rates if rate > 0 and not event.ends]


def has_simple_arrivals(system: System) -> bool:
    """Whether there is at most one random event, which comes once and waits for no other."""
    events = [system.model.events[name] for name in random_events(system)]
    return len(events) <= 1 and not any(event.repeats or event.after for event in events)


def arrival_nodes(rate: float, latest: float, count: int) -> tuple[Floats, Floats]:
    """Return times and probabilities that stand for an exponential wait cut off at `latest`.

    Gauss-Legendre nodes lie in the cube root of the survival probability, which reaches far into the tail.
    With a finite `latest`, the last time is infinite and stands for no arrival by then.
    """
    nodes, weights = np.polynomial.legendre.leggauss(count)
    floor = math.exp(-rate * latest / 3)
    root = 1 - (1 - floor) * (nodes + 1) / 2
    times, chances = -3 * np.log(root) / rate, 1.5 * (1 - floor) * weights * root**2
    if math.isinf(latest):
        return times, chances
    return np.append(times, math.inf), np.append(chances, floor**3)


def latest_arrival(system: System, event: str) -> float:
    """Return the time after which the random arrival of an event no longer matters."""
    return float(min(system.numbers.event_times[system.events.index(event)], system.numbers.horizon))


def scenarios(system: System, count: int = 48) -> Iterator[tuple[float, Arrivals]]:
    """Yield probabilities and arrivals: by quadrature for one event, else by a fixed quasi-random sample."""
    names = random_events(system)
    events = system.model.events
    rates = dict(zip(events, system.numbers.event_rates, strict=True))
    if not names:
        yield 1.0, {}
    elif has_simple_arrivals(system):
        times, chances = arrival_nodes(rates[names[0]], latest_arrival(system, names[0]), count)
        yield from ((float(chance), {names[0]: float(time)}) for time, chance in zip(times, chances, strict=True))
    else:
        yield from _sampled(system, {name: rates[name] for name in names}, 2 ** math.ceil(math.log2(4 * count)))


def _sampled(system: System, rates: dict[str, float], count: int) -> Iterator[tuple[float, Arrivals]]:
    from scipy.stats import qmc

    events = system.model.events
    points = qmc.Sobol(len(rates) * MOST_REPEATS, rng=0).random(count).reshape(count, MOST_REPEATS, -1)
    for point in points:
        first = dict(zip(events, system.numbers.event_times, strict=True))
        arrivals: dict[str, float | tuple[float, ...]] = {}
        for (name, rate), uniforms in zip(rates.items(), point.T, strict=True):
            after = events[name].after
            begins = first[after] if after and (after in rates or math.isfinite(first[after])) else 0.0
            times = begins + np.cumsum(-np.log1p(-uniforms) / rate)
            first[name] = min(first[name], times[0])
            arrivals[name] = tuple(times) if events[name].repeats else float(times[0])
        yield 1 / count, arrivals


def expected_costs(system: System, policy: Policy, count: int = 48, rtol: float = 1e-9) -> dict[str, float]:
    """Return the discounted total of each cost, averaged over the arrival of random events."""
    totals = dict.fromkeys(system.model.costs, 0.0)
    for chance, arrivals in scenarios(system, count):
        for name, cost in run(system, policy, span=0.0, arrivals=arrivals, rtol=rtol).costs.items():
            totals[name] += chance * cost
    return totals


def ending_day(system: System, policy: Policy) -> float:
    """Return the day on which an event ends the problem under a policy. It is infinite if none does, or not surely."""
    if not system.endings or random_events(system):
        return math.inf
    times = event_times(system, policy, tempo(system).reach, {})
    return min(times.get(name, math.inf) for name in system.endings) * system.model.days_per_unit
