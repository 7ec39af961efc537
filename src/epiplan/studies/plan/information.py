"""The value of perfect information: how much less is lost if the plan may depend on something unknown.

A policy is chosen for each quarter of the unknown's range, and one for the whole range. Both are then judged on fresh
draws, so luck in the draws that they were chosen on cannot pass for a gain. The result tends to err low.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.model.transforms.valuation import VALUE_OF_LIFE
from epiplan.progress import announce
from epiplan.solvers.robust.risk import losses
from epiplan.solvers.robust.solver import RobustSolver
from epiplan.solvers.rule.search import ALLOWED
from epiplan.solvers.rule.variants import variants
from epiplan.studies.plan.advice import Advice
from epiplan.studies.plan.posterior import Draws, Gain, Record

PARTS = 4
_MANY, _SCREENED = 16, 3  # each unknown takes a search for each part, so of more than this only a few are valued
_FOR_PRICES = 48  # draws on which a rule is chosen for another value of life


@dataclass(frozen=True)
class Lever:
    """What it would save to know an assumption, and the best rule's mean cut in contacts if that is low or high."""

    gain: Gain
    low: float
    high: float


def _parts(training: Floats, fresh: Floats) -> Iterator[tuple[Integers, Integers]]:
    """Yield the rows of each set of draws in each part of an unknown's range, from the lowest up."""
    cuts = np.quantile(training, np.arange(1, PARTS) / PARTS)
    chosen_on, judged_on = (np.searchsorted(cuts, values) for values in (training, fresh))
    for part in np.intersect1d(chosen_on, judged_on):
        yield np.flatnonzero(chosen_on == part), np.flatnonzero(judged_on == part)


def _promising(fresh: Draws, options: Mapping[str, Record] | None) -> Collection[str]:
    """Of many unknowns, return those on which it most depends which of the `options` is best, or else what is lost."""
    if len(fresh.unknowns) <= _MANY or not options:
        return fresh.unknowns.keys()
    each = np.array([record.totals["loss"] for record in options.values()])

    def promise(name: str) -> tuple[float, float]:
        parts = [rows for _, rows in _parts(fresh.unknowns[name], fresh.unknowns[name])]
        saved = each.sum(axis=1).min() - sum(each[:, rows].sum(axis=1).min() for rows in parts)
        return float(saved), float(np.ptp([each.min(axis=0)[rows].mean() for rows in parts]))

    return sorted(fresh.unknowns, key=promise)[-_SCREENED:]


def values_of_information(
    solver: RobustSolver, training: Draws, fresh: Draws, uninformed: Floats, options: Mapping[str, Record] | None = None
) -> dict[str, Gain]:
    """Return the gain from learning each unknown before planning, the greatest first.

    `uninformed` is the loss of ``solver.overall``, which was chosen on the `training` draws, in each `fresh` one.
    Where there are many unknowns, the records of some `options` in the fresh draws screen them first.
    """
    gains, known = {}, training[: len(solver.draws)].unknowns
    for name in _promising(fresh, options):
        announce(f"Valuing information on {name}")
        informed = uninformed.copy()
        for chosen_on, rows in _parts(known[name], fresh.unknowns[name]):
            informed[rows] = losses([fresh.systems[row] for row in rows], solver.among(chosen_on.tolist()))
        gains[name] = Gain.of(uninformed - informed)
    return dict(sorted(gains.items(), key=lambda item: -item[1].value))


def weightiest(gains: Mapping[str, Gain], draws: Draws, losses: Floats) -> tuple[list[str], list[str]]:
    """Among many unknowns, return those that are clearly worth knowing, and then all by how far they sway the `losses`.

    With few, both are empty and the `gains` speak for themselves. With many, the greatest gain is often luck.
    """
    if len(draws.unknowns) <= _MANY:
        return [], []
    ranks = losses.argsort().argsort()
    sway = {name: abs(np.corrcoef(own.argsort().argsort(), ranks)[0, 1]) for name, own in draws.unknowns.items()}
    return [name for name, gain in gains.items() if gain.value > 3 * gain.error], sorted(sway, key=lambda n: -sway[n])


def levers(advice: Advice, training: Draws, fresh: Draws) -> dict[str, Lever]:
    """Do the same for a rule, choosing among its variants. Returns the greatest gain first.

    A value of life that has no range is taken to be half or twice as high, with equal chances.
    """
    announce("Valuing information")
    chosen_in, judged_in = advice.training[1:], advice.fresh[1:]
    tried = variants(advice.chosen.rule, advice.training)
    loss, cuts, broken = tried.follow(chosen_in)
    kept = np.flatnonzero(broken.mean(axis=1) <= max(broken.mean(axis=1).min(), ALLOWED))
    tried, loss, cuts = tried[kept], loss[kept], cuts[kept]
    parts = {name: list(_parts(known, fresh.unknowns[name])) for name, known in training.unknowns.items()}
    best = {name: [int(loss[:, rows].mean(axis=1).argmin()) for rows, _ in each] for name, each in parts.items()}
    overall = int(loss.mean(axis=1).argmin())
    used = np.unique([overall, *(index for each in best.values() for index in each)])
    judged, found = dict(zip(used.tolist(), tried[used].follow(judged_in)[0], strict=True)), {}
    for name, each in parts.items():
        informed = judged[overall].copy()
        for index, (_, rows) in zip(best[name], each, strict=True):
            informed[rows] = judged[index][rows]
        found[name] = Lever(Gain.of(judged[overall] - informed), *cuts[best[name]][[0, -1]].mean(axis=1).tolist())
    if VALUE_OF_LIFE in advice.training.systems[0].inputs and VALUE_OF_LIFE not in found:
        savings, strictness = [], []
        for factor in (0.5, 2.0):
            index = int(tried.follow(chosen_in[:_FOR_PRICES].scaled(VALUE_OF_LIFE, factor))[0].mean(axis=1).argmin())
            pair = tried[np.array([overall, index])].follow(judged_in.scaled(VALUE_OF_LIFE, factor))[0]
            savings.append(pair[0] - pair[1])
            strictness.append(float(cuts[index].mean()))
        found[VALUE_OF_LIFE] = Lever(Gain.of(np.mean(savings, axis=0)), *strictness)
    return dict(sorted(found.items(), key=lambda item: -item[1].gain.value))
