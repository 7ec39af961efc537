"""The rule that a plan offers: chosen on some draws, then followed through others by the simulator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.inference import likelihood
from epiplan.inference.posterior import seeded
from epiplan.solvers.limits import Gauges
from epiplan.solvers.rule.futures import MOST_WEEKS, Futures, Reporting, prepare
from epiplan.solvers.rule.search import NEVER, Chosen, InForce, best_rule
from epiplan.solvers.rule.tiers import ENTER, LEAVE, TIERS, TREND_WEEKS, weekly_levels
from epiplan.solvers.simulation import cuts
from epiplan.solvers.simulation.policies import Policy
from epiplan.studies.plan.posterior import Draws
from epiplan.studies.plan.scenarios import Place

# The least standard deviation of the noise in a week's log count. Counts as first reported are rougher than a revised
# series shows.
LEAST_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Advice:
    """A rule with the futures that it was chosen on and fresh ones. The first of each set is the centre."""

    chosen: Chosen
    tiers: cuts.Effect
    training: Futures
    fresh: Futures

    @property
    def central(self) -> Policy:
        """The path that the rule takes at the central values, with no noise in the counts."""
        return self.training[:1].paths(self.chosen.rule)[0][0]

    @property
    def reachable(self) -> int:
        """How many of the tiers, from the mildest, the rule can ever be in."""
        rule = self.chosen.rule
        return max(int((rule.terms[ENTER:LEAVE] < NEVER).sum()), rule.tier())

    @property
    def restricts(self) -> bool:
        """Whether any of those cuts everyone's contacts."""
        return bool(self.tiers.cuts[: self.reachable].any())


def has_tiers(system: System) -> bool:
    """Whether there is a restriction or a targeted measure to set tiers of."""
    return cuts.can_restrict(system) or bool(cuts.on_offer(system).any())


def advise(
    system: System,
    draws: Sequence[Draws],
    place: Place,
    gauges: Gauges,
    events: tuple[str, ...],
    central: Policy,
    *,
    cvar: float | None,
    change_every: float | None,
    in_force: InForce | None,
    seed: int,
) -> Advice:
    """Find the best rule on the first set of `draws`. `central` is the best path for the central values."""
    if system.lump_sum or gauges.limits.totals:
        raise InputError("Tiers take no final or peak cost and no limit on a total. --fixed asks for a path alone.")
    sets = []
    for stream, own in enumerate(draws, 2):
        random = seeded(seed, stream)
        sets.append(prepare([system, *own.systems], _reporting(own, place, random), gauges, events, central, random))
    chosen = best_rule(sets[0], cvar, math.ceil((change_every or 7) / 7 - 1e-9), in_force)
    tiers = cuts.effect(system, np.array([weekly_levels(chosen.rule, [tier])[0] for tier in range(TIERS)]))
    return Advice(chosen, tiers, sets[0], sets[-1])


def _reporting(draws: Draws, place: Place, random: np.random.Generator) -> Reporting:
    """Give each draw its own noise, a lasting error in the share reported, and a delay of up to a week."""
    noise = np.append(0.0, np.maximum(draws.noise, LEAST_NOISE))[:, None]
    lasting = np.append(0.0, draws.share + random.normal(0, likelihood.REVISION, len(draws)))[:, None]
    shares = np.exp(lasting + noise * random.standard_normal((len(noise), MOST_WEEKS)) - noise**2 / 2)
    recent = place.weekly(place.today - 7 * TREND_WEEKS, TREND_WEEKS)
    return Reporting(place.observed, place.population, recent, shares, np.append(0.5, random.random(len(draws))))
