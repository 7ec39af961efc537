"""Stricter and milder variants of a rule, for asking what else would be advised if more were known."""

import itertools
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.solvers.rule.futures import Futures
from epiplan.solvers.rule.search import BROKEN, allowed_shares
from epiplan.solvers.rule.tiers import ENTER, START, TIERS, Rule
from epiplan.solvers.simulation.cuts import restricted

_THRESHOLDS = (1 / 30, 1 / 5, 1.0, 5.0, 30.0, 1e9)
_STRENGTHS = (0.5, 0.8, 0.9, 1.0, 1.1, 1.25)
_FIRST_WEEKS = 26


@dataclass(frozen=True, eq=False)
class Variants:
    """Rules side by side: a row of terms and a table of levels for each, with each tier's share of the strictest."""

    terms: Floats
    levels: Floats
    shares: Floats

    def __getitem__(self, rows: Floats) -> "Variants":
        return Variants(self.terms[rows], self.levels[rows], self.shares[rows])

    def follow(self, futures: Futures) -> tuple[Floats, Floats, Floats]:
        """Return, for each rule and future, the loss, the mean share in the first half year, and if a limit broke."""
        found = futures.follow(self.terms, self.levels)
        tiers = found.tiers[..., :_FIRST_WEEKS].astype(int)
        shares = self.shares[np.arange(len(tiers))[:, None, None], tiers].mean(axis=2)
        return found.loss, shares, found.excess > BROKEN


def variants(rule: Rule, futures: Futures) -> Variants:
    """Return the rule with other thresholds, stronger or weaker tiers, and today's tier one up or down."""
    centre = futures.systems[0]
    none, strictest = restricted(centre, np.array([0.0, 1.0]))
    reach = np.where(strictest != none, strictest - none, np.inf)
    starts = {int(np.clip(rule.terms[START] + step, 0, TIERS - 1)) for step in (-1, 0, 1)}
    thresholds, strengths, tiers = np.array(list(itertools.product(_THRESHOLDS, _STRENGTHS, sorted(starts)))).T
    terms = np.tile(rule.terms, (len(tiers), 1))
    terms[:, START] = tiers
    terms[:, ENTER:] *= thresholds[:, None]
    shares = (strengths[:, None, None] * (rule.levels - none) / reach).clip(*allowed_shares(centre, futures.gauges))
    return Variants(terms, none + shares * (strictest - none), shares[..., np.isfinite(reach)].mean(axis=2))
