"""Finds the rule with the least risk, by the cross-entropy method and then by changing one number at a time."""

import math
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.progress import announce
from epiplan.solvers.limits import Gauges
from epiplan.solvers.robust.risk import tail_mean
from epiplan.solvers.rule.futures import Futures
from epiplan.solvers.rule.tiers import ENTER, EVERY, FALL, LEAVE, RISE, START, STAY, TERMS, TIERS, WAIT, Rule
from epiplan.solvers.simulation.cuts import on_offer, restricted

# The usual tiers, as shares of the strictest restriction. So that a tier means the same from place to place and from
# week to week, others must save `_OTHER_TIERS` of the risk, or `_REDRAWN` of it if tiers are in force.
LADDER, _OTHER_TIERS, _REDRAWN = np.array([0.0, 0.35, 0.55, 0.75, 1.0]), 0.03, 0.1
# With targeted measures, the second tier has those alone.
_AFTER_TARGETED = np.array([0.0, 0.0, 0.35, 0.65, 1.0])
ALLOWED = 0.05  # the share of futures in which a limit may be broken
BROKEN = 1e-3  # the relative excess from which it is
# The share of the risk that a rule in force must cost before it is changed. Loosening ahead of it must save twice that.
WORTH_CHANGING = 0.02
_MOVE = 5e-4  # the share of the risk that each move counts for, so that no rule wins by moving on noise
_FEWEST = 3  # the lowest threshold: smaller counts have no trend
_ROUND = np.outer(10.0 ** np.arange(10), [1, 1.5, 2, 3, 5, 7]).ravel().round()
NEVER = float(_ROUND[-1])  # a threshold that no count reaches
_NEVER = math.log(NEVER)
_RISES, _FALLS = np.array([1.0, 1.1, 1.25, 1.5, 2.0]), np.array([1.0, 0.9, 0.75])
_TRIED, _KEPT, _SCOUTS, _MOST_PASSES = 64, 12, 48, 8

# A guess is a row of real numbers: today's tier, the least stay, the two trends, the logs of the lowest threshold, of
# each one's ratio to the last and of `leave` over `enter`; then each tier's share, and a power of it for each control.
# In place of that, a targeted measure has the first tier that uses it, or `_UNUSED`.
_TIER, _STAY, _RISE, _FALL, _LOWEST, _RATIOS, _SLACK, _SHARES = 0, 1, 2, 3, 4, slice(5, 8), 8, 9
_OWN, _UNUSED = _SHARES + TIERS, 3


@dataclass(frozen=True, eq=False)
class InForce:
    """The rule that a place follows now, and its tier from 0 for the coming week, which must stay `weeks` more.

    While it is `locked`, a tier can be left only upwards.
    """

    rule: Rule
    tier: int
    weeks: int
    locked: bool


@dataclass(frozen=True, eq=False)
class Chosen:
    """A rule. It is `settled` if no change of one number helps, and `kept` if it is the one that was in force."""

    rule: Rule
    keeps_limits: bool
    settled: bool
    kept: bool = False


def _risks(losses: Floats, cvar: float | None) -> Floats:
    """Return the mean of each row of losses, or its mean above the quantile `cvar`."""
    with np.errstate(invalid="ignore"):
        each = losses.mean(axis=1) if cvar is None else np.array([tail_mean(row, cvar) for row in losses])
    return np.asarray(np.nan_to_num(each, nan=np.inf))


def allowed_shares(centre: System, gauges: Gauges) -> tuple[float, float]:
    """Return the least and the most of the strictest restriction that the limits allow at the start."""
    shares = np.linspace(0, 1, 201)
    if gauges.readings:
        rows = centre.pack(np.tile(centre.initial, (len(shares), 1)), restricted(centre, shares))
        kept = (centre.kernel(gauges.readings, lenient=True)(rows) <= 1e-12).all(axis=1)
        shares = shares[kept] if kept.any() else shares
    return float(shares[0]), float(shares[-1])


class _Search:
    def __init__(self, futures: Futures, cvar: float | None, every: int) -> None:
        self.futures, self.cvar, self.every, self.centre = futures, cvar, every, futures.systems[0]
        self.random = np.random.default_rng(0)
        self.least, self.most = allowed_shares(self.centre, futures.gauges)
        self.aimed = on_offer(self.centre)
        self.ladder = _AFTER_TARGETED if self.aimed.any() else LADDER
        self.usual = restricted(self.centre, self.least + (self.most - self.least) * self.ladder)
        # Many counts may lie between those at which targeted measures pay and those at which restrictions do.
        self.widest = np.array([_NEVER if self.aimed.any() else 2.3, 2.3, 2.3])
        self.size = 1.0

    def rules(self, guesses: Floats, levels: Floats | None) -> tuple[Floats, Floats]:
        """Return the terms and levels that guesses stand for, in round numbers. Given `levels` are not searched.

        The usual levels leave the targeted measures open.
        """
        terms, whole = np.empty((len(guesses), TERMS)), np.rint(guesses).astype(int)
        terms[:, START], terms[:, EVERY] = whole[:, _TIER].clip(0, TIERS - 1), self.every
        terms[:, WAIT] = terms[:, STAY] = np.ceil(whole[:, _STAY].clip(2, 6) / self.every) * self.every
        terms[:, RISE], terms[:, FALL] = (
            _RISES.take(whole[:, _RISE], mode="clip"),
            _FALLS.take(whole[:, _FALL], mode="clip"),
        )
        ratios = np.where(guesses[:, _RATIOS] < _NEVER, guesses[:, _RATIOS].clip(0.7, self.widest), _NEVER)
        enter = np.column_stack([guesses[:, _LOWEST].clip(math.log(_FEWEST)), ratios]).cumsum(axis=1)
        terms[:, ENTER], terms[:, ENTER + 1 : LEAVE] = 0.0, rounded(enter)
        terms[:, LEAVE], terms[:, LEAVE + 1 :] = 0.0, rounded(enter + guesses[:, [_SLACK]].clip(-2.3, 0))
        tables = self._restrictions(guesses) if levels is None else np.tile(levels, (len(guesses), 1, 1))
        if levels is None or levels is self.usual:
            first = whole[:, None, _OWN:]
            used = self.aimed & (np.arange(TIERS)[:, None] >= first) & (first < _UNUSED)
            tables = np.where(used, self.centre.numbers.strictest, tables)
        if self.aimed.any():
            for own, table in zip(terms, tables, strict=True):
                _close_up(own, table)
        return terms, tables

    def _restrictions(self, guesses: Floats) -> Floats:
        # In twentieths, from none, and each above the last.
        order = np.arange(TIERS)
        twentieths = np.sort(np.rint(20 * guesses[:, _SHARES : _SHARES + TIERS]), axis=1) - order
        twentieths[:, 0] = 0
        shares = (np.maximum.accumulate(twentieths, axis=1).clip(0, 21 - TIERS) + order) / 20
        if self.centre.model.economy:
            return restricted(self.centre, self.least + (self.most - self.least) * shares * (self.ladder > 0))
        powers = guesses[:, None, _OWN:]
        powers = powers - (powers * ~self.aimed).sum(axis=2, keepdims=True) / max((~self.aimed).sum(), 1)
        shares = (20 * (shares * (self.ladder > 0))[..., None] ** np.exp(powers * ~self.aimed)).round() / 20
        none, strictest = self.usual[[0, -1]]
        return np.asarray(none + shares * (strictest - none))

    def scores(self, terms: Floats, levels: Floats, count: int | None = None) -> Floats:
        """Return each rule's risk, with penalties for moving and for breaking a limit. The centre has no weight."""
        found = self.futures[:count].follow(terms, levels)
        risk = _risks(found.loss[:, 1:], self.cvar)
        moves = (np.diff(found.tiers) != 0).sum(axis=2).mean(axis=1)
        excess = np.nan_to_num(found.excess + BROKEN, nan=1.0).clip(0, 1)
        beyond = ((excess[:, 1:] > 0).mean(axis=1) - ALLOWED).clip(0)
        breaking = 10 * (excess[:, 0] > 0) + 10 * excess[:, 0] + (beyond > 0) * 10 * (beyond + excess.mean(axis=1))
        if count and self.size == 1.0 and np.isfinite(risk).any():
            self.size = float(np.abs(risk[np.isfinite(risk)]).mean()) or 1.0
        return np.asarray(risk + _MOVE * moves * np.abs(risk) + self.size * breaking)

    def cross_entropy(self, mean: Floats, spread: Floats, levels: Floats | None, rounds: int, whole: int) -> Floats:
        """Return the best guess, after drawing each round's from the spread of the best of the last.

        Only the last `whole` rounds use all the futures.
        """
        best = mean[None]
        for done in range(rounds):
            guesses = mean + spread * self.random.standard_normal((_TRIED * (1 if done else 3), len(mean)))
            guesses[: len(best[:4])] = best[:4]
            scores = self.scores(*self.rules(guesses, levels), _SCOUTS if done < rounds - whole else None)
            best = guesses[np.argsort(scores)[:_KEPT]]
            mean, spread = best.mean(axis=0), 0.6 * np.sqrt(((best - mean) ** 2).mean(axis=0)) + 0.4 * spread
        return np.asarray(best[0])

    def polished(self, guess: Floats, levels: Floats | None) -> tuple[float, Floats, bool]:
        """Take the best change of one number until none helps. Returns the score, the guess and if it got there."""
        sizes = np.array([1, 1, 1, 1, *[0.4] * 5, *[0.05] * TIERS, *np.where(self.aimed, 1, 0.2)])
        own = self.aimed | (levels is None and not self.centre.model.economy)
        changes = np.diag(sizes)[np.append((np.arange(_OWN) < _SHARES) | (levels is None), own)]
        changes = np.vstack(
            [0 * sizes, changes, -changes, 2 * changes[[_TIER, _LOWEST]], -2 * changes[[_TIER, _LOWEST]]]
        )
        for _ in range(_MOST_PASSES):
            guess[[_TIER, _STAY, _RISE, _FALL]] = guess[[_TIER, _STAY, _RISE, _FALL]].clip([0, 2, 0, 0], [4, 6, 4, 2])
            guess[_OWN:] = np.where(self.aimed, guess[_OWN:].clip(0, _UNUSED), guess[_OWN:])
            scores = self.scores(*self.rules(guess + changes, levels))
            guess = guess + changes[scores.argmin()]
            if settled := not scores.min() < scores[0] - 3e-4 * abs(scores[0]):
                break
        return float(scores.min()), guess, settled

    def best(self, usual: Floats, worth: float) -> tuple[Floats, Floats, bool]:
        """Return the best rule's terms and levels, and if it has settled. Other tiers must save the share `worth`."""
        aimed, now = self.aimed, math.log(max(self.futures.machinery.recent.max(), _FEWEST))
        mean = np.array([2.5, 2.5, 1, 0.5, now / 2, 1.3, 1.3, 1.3, -0.3, *self.ladder, *aimed])
        spread = np.array([1.5, 1, 1, 1, 2.5, 0.7, 0.7, 0.7, 0.7, *[0.2] * TIERS, *np.where(aimed, 1.2, 0.7)])
        if aimed.any():
            mean[_TIER], mean[_RATIOS.start], spread[_RATIOS.start] = 1.5, 5, 4
        score, guess, settled = self.polished(self.cross_entropy(mean, spread, usual, 10, 2), usual)
        guess[_SHARES:] = np.where(np.append([False] * TIERS, aimed), guess[_SHARES:], mean[_SHARES:])
        levels: Floats | None = usual
        if usual is not self.usual or self._trimmed(guess, usual, score)[_RATIOS.start] < _NEVER:
            other = self.cross_entropy(guess, spread, None, 7, 0)
            if self.scores(*self.rules(other[None], None))[0] < score - worth * abs(score):
                (score, guess, settled), levels = self.polished(other, None), None
        if not math.isfinite(score):
            raise ConvergenceError("No rule has a finite loss in all the draws. Narrow the stated ranges.")
        terms, tables = self.rules(self._trimmed(guess, levels, score)[None], levels)
        return terms[0], tables[0], settled

    def _trimmed(self, guess: Floats, levels: Floats | None, score: float) -> Floats:
        """Put the highest tiers of a rule with targeted measures out of reach, as far as that loses nothing.

        Their thresholds would lie wherever the search left them, and could only do harm in other futures.
        """
        tops = np.arange(max(round(guess[_TIER]), 1), TIERS - 1)
        if not self.aimed.any() or not len(tops):
            return guess
        tried = np.where(np.arange(len(guess)) == _LOWEST + tops[:, None], _NEVER, guess)
        harmless = self.scores(*self.rules(tried, levels)) <= score + _MOVE * abs(score)
        return np.asarray(tried[harmless.argmax()]) if harmless.any() else guess

    def revised(self, terms: Floats, levels: Floats, now: InForce) -> tuple[Floats, Floats, bool]:
        """Return the least change to the rule in force that is nearly as good as the best, and whether it is none."""
        tried = np.array([now.rule.terms, *[terms] * TIERS])
        tables = np.array([now.rule.levels, *[levels] * TIERS])
        tried[:, START] = [now.tier, *range(TIERS)]
        same = (tables[np.arange(len(tried)), tried[:, START].astype(int)] == now.rule.levels[now.tier]).all(axis=1)
        tried[:, WAIT] = np.where(same, max(now.weeks, 1), tried[:, STAY])
        scores = self.scores(tried, tables)
        if np.array_equal(levels, now.rule.levels):
            scores[tried[:, START] < now.tier] += np.inf if now.locked else WORTH_CHANGING * abs(scores.min())
        good = scores <= scores.min() + WORTH_CHANGING * abs(scores.min())
        row = int(np.argmax(good & same)) if (good & same).any() else int(scores.argmin())
        return tried[row], tables[row], row == 0


def _close_up(terms: Floats, levels: Floats) -> None:
    """Drop each tier that is the same as the one below, and fill up with tiers that are never entered."""
    differs = np.append(True, np.diff(levels, axis=0).any(axis=1))
    kept = np.flatnonzero(differs)
    terms[START] = differs[: int(terms[START]) + 1].sum() - 1
    levels[:] = levels[np.pad(kept, (0, TIERS - len(kept)), mode="edge")]
    for first in (ENTER, LEAVE):
        terms[first : first + TIERS] = np.append(terms[first + kept], [NEVER] * (TIERS - len(kept)))


def rounded(logs: Floats) -> Floats:
    """Return the round count that is nearest to each of these logs of counts."""
    return np.asarray(_ROUND[np.abs(np.log(_ROUND) - logs[..., None]).argmin(axis=-1)])


def best_rule(futures: Futures, cvar: float | None, every: int, now: InForce | None = None) -> Chosen:
    """Find the best rule that moves at most `every` so many weeks. The first of the `futures` is their centre.

    The rule keeps the limits at the centre and, if any rule can, in all but `ALLOWED` of the other futures. It keeps a
    budget on average.
    """
    announce("Searching for the best rule")
    search = _Search(futures, cvar, every)
    low, high = np.sort(search.usual[[0, -1]], axis=0)
    if now and not (search.aimed | ((low <= now.rule.levels) & (now.rule.levels <= high))).all():
        now = None
    terms, levels, settled = search.best(now.rule.levels, _REDRAWN) if now else search.best(search.usual, _OTHER_TIERS)
    terms, levels, kept = search.revised(terms, levels, now) if now else (terms, levels, False)
    rule = Rule(search.centre.controls, levels, futures.machinery.others, futures.machinery.recent, terms)
    return Chosen(rule, bool(futures[:1].follow(terms[None], levels[None]).excess.max() <= BROKEN), settled, kept)
