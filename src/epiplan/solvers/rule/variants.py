"""Stricter and milder variants of a rule, for asking what else would be advised if more were known."""

import itertools
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.solvers.rule.futures import Futures
from epiplan.solvers.rule.search import BROKEN, allowed_shares
from epiplan.solvers.rule.tiers import ENTER, START, TIERS, Rule
from epiplan.solvers.simulation.cuts import effect, on_offer, restricted

_THRESHOLDS = (1 / 30, 1 / 5, 1.0, 5.0, 30.0, 1e9)
_STRENGTHS = (0.5, 0.8, 0.9, 1.0, 1.1, 1.25)
_FIRST_WEEKS = 26


@dataclass(frozen=True, eq=False)
class Variants:
    """Rules side by side: a row of terms and a table of levels for each, with each tier's cut in contacts."""

    terms: Floats
    levels: Floats
    cuts: Floats

    def __getitem__(self, rows: Integers) -> "Variants":
        return Variants(self.terms[rows], self.levels[rows], self.cuts[rows])

    def follow(self, futures: Futures) -> tuple[Floats, Floats, Mask]:
        """Return, for each rule and future, the loss, the mean cut in the first half year, and if a limit broke."""
        found = futures.follow(self.terms, self.levels)
        tiers = found.tiers[..., :_FIRST_WEEKS]
        cuts = self.cuts[np.arange(len(tiers))[:, None, None], tiers].mean(axis=2)
        return found.loss, cuts, found.excess > BROKEN


def variants(rule: Rule, futures: Futures) -> Variants:
    """Return the rule with other thresholds, stronger or weaker tiers, and today's tier one up or down.

    Last come those in which one targeted measure is never used, or always.
    """
    centre = futures.systems[0]
    none, strictest = restricted(centre, np.array([0.0, 1.0]))
    reach = np.where(strictest != none, strictest - none, np.inf)
    starts = {int(np.clip(rule.terms[START] + step, 0, TIERS - 1)) for step in (-1, 0, 1)}
    thresholds, strengths, tiers = np.array(list(itertools.product(_THRESHOLDS, _STRENGTHS, sorted(starts)))).T
    terms = np.tile(rule.terms, (len(tiers), 1))
    terms[:, START] = tiers
    terms[:, ENTER:] *= thresholds[:, None]
    shares = (strengths[:, None, None] * (rule.levels - none) / reach).clip(*allowed_shares(centre, futures.gauges))
    aimed, numbers = on_offer(centre), centre.numbers
    levels = np.where(aimed, rule.levels, none + shares * (strictest - none))
    for column, level in itertools.product(np.flatnonzero(aimed), (numbers.default, numbers.strictest)):
        switched = np.where(np.arange(len(aimed)) == column, level, rule.levels)
        terms, levels = np.vstack([terms, rule.terms]), np.concatenate([levels, switched[None]])
    return Variants(terms, levels, effect(centre, levels.reshape(-1, len(none))).cuts.reshape(-1, TIERS))
