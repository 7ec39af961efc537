"""The draws of the posterior as systems to plan from, and how a policy fares across them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.inference.intervals import Intervals
from epiplan.model.distributions import at_draw
from epiplan.model.schema import Model
from epiplan.model.structure import HEALTH
from epiplan.model.transforms.contacts import CONTACT_SCALE, OPEN
from epiplan.solvers.limits import Gauges
from epiplan.solvers.robust.risk import RTOL, losses, tail_mean
from epiplan.solvers.rule.search import BROKEN
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.simulator import Arrivals, run
from epiplan.solvers.simulation.trajectory import Trajectory

INFECTED = "infected_today"
TRAINING = 0.35  # the share of the draws that policies are chosen on


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely systems, and the value in each of everything that is uncertain.

    `kept` is today's R over R when fully open. `noise` and `share` are those of the counts, as in a fit's draw.
    """

    systems: tuple[System, ...]
    unknowns: Mapping[str, Floats]
    kept: Floats
    noise: Floats
    share: Floats

    def __len__(self) -> int:
        return len(self.systems)

    def __getitem__(self, rows: slice) -> "Draws":
        unknowns = {name: values[rows] for name, values in self.unknowns.items()}
        return Draws(self.systems[rows], unknowns, self.kept[rows], self.noise[rows], self.share[rows])


def drawn(spread: Intervals, open_reproduction: Floats | float, centre: Model) -> Draws:
    """Start a system from the end of each drawn outbreak. Parameters that are not drawn are those of the `centre`."""
    draws = spread.posterior.draws
    unknowns = {name: np.array([draw.values[name] for draw in draws]) for name in draws[0].values}
    opened = unknowns.get(OPEN, np.broadcast_to(open_reproduction, len(draws)))
    unknowns |= {OPEN: opened, INFECTED: spread.today["infected"]}
    systems = []
    for draw, reproduction in zip(draws, opened, strict=True):
        fitted = {OPEN: draw.setting.system.model.parameters[OPEN].value, **draw.values}
        values = fitted | {CONTACT_SCALE: float(reproduction / draw.setting.base)}
        systems.append(System(at_draw(centre, values, draw.states[-1].clip(0).tolist())))
    varied = {name: values for name, values in unknowns.items() if np.ptp(values) > 0}
    noise, share = np.array([(draw.noise, draw.share) for draw in draws]).T
    return Draws(tuple(systems), varied, spread.today["current_reproduction"] / opened, noise, share)


@dataclass(frozen=True, eq=False)
class Record:
    """How a policy fared: each total in each draw, and each outcome in each draw at each time of a path."""

    totals: dict[str, Floats]
    paths: dict[str, Floats]


def follow(
    systems: Sequence[System],
    policies: Sequence[Policy],
    central: Trajectory,
    gauges: Gauges,
    arrivals: Sequence[Arrivals] | None = None,
) -> Record:
    """Simulate each system under its policy. One with a later horizon than the `central` path's is followed to it.

    Without `arrivals`, the loss is averaged over random events.
    """
    totals: dict[str, list[float]] = {}
    paths: dict[str, list[Floats]] = {}
    for row, (system, policy) in enumerate(zip(systems, policies, strict=True)):
        span = max(central.times[-1], system.numbers.span if math.isfinite(system.numbers.span) else 0.0)
        own = arrivals[row] if arrivals else None
        path = run(system, policy, span=span, arrivals=own, rtol=RTOL, totals=gauges.sums)
        found = path.outcomes()
        figures = {"loss": losses([system], policy)[0] if random_events(system) and not arrivals else path.loss}
        if "deaths" in found:
            figures["deaths"], found["deaths"] = path.totals["deaths"][-1], path.totals["deaths"]
        if "output_lost" in found:
            figures["output_lost"] = path.totals["output_lost"][-1] * system.model.days_per_unit / 365
        figures |= {name: path.totals[name][-1] for name in HEALTH if name in found}
        if "cases" in found:
            found["cases"] = path.totals["cases"]
        if "icu" in found and "icu_capacity" in found:
            figures["icu_peak"] = (found["icu"] / np.maximum(found["icu_capacity"], 1e-300)).max()
        if gauges.limits.names:
            figures["limits_broken"] = gauges.along(path).max() > BROKEN
        for name, value in figures.items():
            totals.setdefault(name, []).append(float(value))
        for name in ("infected", "icu", "deaths", "cases"):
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
    """The mean loss, or that above a quantile, of a simpler policy and of one that should do better, on fresh draws."""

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
