"""The draws of the posterior as systems to plan from, and how a policy fares across them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.inference.intervals import Intervals
from epiplan.model.transforms.contacts import CONTACT_SCALE
from epiplan.solvers.limits import Gauges
from epiplan.solvers.robust.risk import RTOL, losses, tail_mean
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.plan.start import OPEN

INFECTED = "infected_today"
_TRAINING = 0.35  # the share of the draws that policies are chosen on


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely systems, and the value in each of everything that is uncertain."""

    systems: tuple[System, ...]
    unknowns: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.systems)

    def __getitem__(self, rows: slice) -> "Draws":
        return Draws(self.systems[rows], {name: values[rows] for name, values in self.unknowns.items()})


def drawn(spread: Intervals, open_reproduction: Floats | float) -> tuple[Draws, Draws]:
    """Start a system from the end of each drawn outbreak. Returns those to choose policies on, and fresh ones."""
    draws = spread.posterior.draws
    unknowns = {name: np.array([draw.values[name] for draw in draws]) for name in draws[0].values}
    opened = unknowns.get(OPEN, np.broadcast_to(open_reproduction, len(draws)))
    unknowns |= {OPEN: opened, INFECTED: spread.today["infected"]}
    systems = []
    for draw, reproduction in zip(draws, opened, strict=True):
        model = draw.setting.model.with_parameters({CONTACT_SCALE: reproduction / draw.setting.base})
        state = dict(zip(model.compartments, draw.states[-1].clip(0).tolist(), strict=False))
        systems.append(System(model.with_initial(state)))
    every = Draws(tuple(systems), {name: values for name, values in unknowns.items() if np.ptp(values) > 0})
    cut = math.ceil(_TRAINING * len(every))
    return every[:cut], every[cut:]


@dataclass(frozen=True, eq=False)
class Record:
    """How a policy fared: each total in each draw, and each outcome in each draw at each time of a path."""

    totals: dict[str, Floats]
    paths: dict[str, Floats]


def follow(draws: Draws, policy: Policy, central: Trajectory, gauges: Gauges) -> Record:
    """Simulate a policy in every draw. A draw with a later horizon than the `central` path's is followed to it."""
    totals: dict[str, list[float]] = {}
    paths: dict[str, list[Floats]] = {}
    for system in draws.systems:
        span = max(central.times[-1], system.numbers.span if math.isfinite(system.numbers.span) else 0.0)
        path = run(system, policy, span=span, rtol=RTOL)
        found = path.outcomes()
        figures = {"loss": losses([system], policy)[0] if random_events(system) else path.loss}
        if "deaths" in found:
            figures["deaths"], found["deaths"] = path.totals["deaths"][-1], path.totals["deaths"]
        if "output_lost" in found:
            figures["output_lost"] = path.totals["output_lost"][-1] * system.model.days_per_unit / 365
        if "icu" in found and "icu_capacity" in found:
            figures["icu_peak"] = (found["icu"] / np.maximum(found["icu_capacity"], 1e-300)).max()
        if gauges.limits.names:
            figures["limits_broken"] = gauges.along(path).max() > 1e-3
        for name, value in figures.items():
            totals.setdefault(name, []).append(float(value))
        for name in ("infected", "icu", "deaths"):
            if name in found:
                paths.setdefault(name, []).append(np.interp(central.times, path.times, found[name]))
    return Record({name: np.array(x) for name, x in totals.items()}, {name: np.array(x) for name, x in paths.items()})


@dataclass(frozen=True)
class Gain:
    """A mean saving over paired draws, with its standard error."""

    value: float
    error: float

    @classmethod
    def of(cls, savings: Floats) -> "Gain":
        return cls(float(savings.mean()), float(savings.std(ddof=1) / np.sqrt(len(savings))))

    @property
    def is_clear(self) -> bool:
        """Whether it stands out from the noise of the draws."""
        return self.value > 2 * self.error


@dataclass(frozen=True)
class Robustness:
    """The mean loss, or that above a quantile, of the plan for central values and of a robust plan, on fresh draws."""

    point: float
    robust: float
    gain: Gain


def robustness(point: Floats, robust: Floats, cvar: float | None) -> Robustness:
    """Compare the losses of the two plans. A tail mean is the mean of each draw's term about its quantile."""
    before, after = (float(each.mean()) if cvar is None else tail_mean(each, cvar) for each in (point, robust))
    if cvar is not None:
        cuts = [np.quantile(each, cvar, method="inverted_cdf") for each in (point, robust)]
        point, robust = (c + np.maximum(x - c, 0) / (1 - cvar) for x, c in zip((point, robust), cuts, strict=True))
    return Robustness(before, after, Gain.of(point - robust))
