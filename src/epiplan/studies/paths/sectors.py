"""What a path closes month by month, and which closures prevent most for what they cost."""

from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import System
from epiplan.model.groups.economy import output_price
from epiplan.model.groups.sectoring import SCHOOL_CONTACTS, SCHOOLS, contact_scale, production
from epiplan.model.parts import DAYS_IN
from epiplan.model.structure import sector_controls
from epiplan.solvers.simulation.cuts import at_start
from epiplan.solvers.simulation.trajectory import Trajectory

# Each sector's contacts are drawn from this many times fewer to this many times more.
DOUBT = 2.0
_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Ranking:
    """Closures, the best first: the share of transmission that each prevents alone, and the share of output it costs.

    `ranks` has a row for each draw of the contacts.
    """

    controls: list[str]
    cuts: Floats
    costs: Floats
    ranks: Integers

    @property
    def worth(self) -> Floats:
        """The transmission prevented for each unit of output."""
        return _worth(self.cuts, self.costs)

    @property
    def rank_range(self) -> Integers:
        """The best and the worst rank of each closure, in 90% of the draws."""
        return np.asarray(np.quantile(self.ranks, [0.05, 0.95], axis=0, method="nearest"))


def _worth(cuts: Floats, costs: Floats) -> Floats:
    return np.asarray(cuts / np.maximum(costs, 1e-12))


def ranking(system: System) -> Ranking:
    """Close each sector, and the schools, as far as it can be with all else open, at the start."""
    model, numbers = system.model, system.numbers
    closable = np.isin(system.controls, [*sector_controls(model), SCHOOLS]) & (numbers.upper > numbers.lower)
    names, alone = np.array(system.controls)[closable].tolist(), np.eye(len(closable), dtype=bool)[closable]
    levels = np.vstack([numbers.default, np.where(alone, numbers.strictest, numbers.default)])
    kept, loss = at_start(system, levels)
    cuts, costs = 1 - kept[1:] / (kept[0] or 1.0), (loss[1:] - loss[0]) / output_price("economy", model)
    doubted = [name for name in (*map(contact_scale, model.economy), SCHOOL_CONTACTS) if name in model.parameters]
    factors, drawn = DOUBT ** np.random.default_rng(0).uniform(-1, 1, (_DRAWS, len(doubted))), []
    for row in factors:
        other = system.with_inputs({n: model.parameters[n].value * x for n, x in zip(doubted, row, strict=True)})
        left = at_start(other, levels)[0]
        drawn.append(_worth(left[0] - left[1:], costs))
    order = np.argsort(-_worth(cuts, costs), kind="stable")
    ranks = np.argsort(np.argsort(-np.array(drawn)[:, order], axis=1, kind="stable"), axis=1) + 1
    return Ranking([names[index] for index in order], cuts[order], costs[order], ranks)


def by_month(path: Trajectory) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the mean level of each sector's opening, and of its production, in each month. Both are by its label."""
    model, edges = path.system.model, np.append(np.arange(0, path.days[-1] - 1e-6, DAYS_IN["month"]), path.days[-1])

    def means(texts: dict[str, str]) -> dict[str, Floats]:
        sums = np.pad((path.values(*texts.values())[:, :-1] * np.diff(path.days)).cumsum(axis=1), ((0, 0), (1, 0)))
        return {
            name: np.diff(np.interp(edges, path.days, row)) / np.diff(edges)
            for name, row in zip(texts, sums, strict=True)
        }

    opening = {each.label: each.control for each in model.economy.values() if each.control}
    opening |= {model.controls[SCHOOLS].description: SCHOOLS} if SCHOOLS in model.controls else {}
    made = {each.label: production(key) for key, each in model.economy.items() if production(key) in model.definitions}
    return means(opening) if opening else {}, means(made) if made else {}
