"""The options as a health economist ranks them: by the cost of each QALY that one gains over the next best."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.studies.plan.posterior import Record

# What a QALY may be worth, in years of output per head.
WILLINGNESS = np.outer(10.0 ** np.arange(-2, 3), [1, 1.5, 2, 3, 5, 7]).ravel().round(3)[:25]
# Options that differ by less than this share of the greatest cost and of the greatest gain are one and the same.
_SAME = 1e-3
EFFICIENT, DOMINATED, EXTENDED, SAME = "efficient", "dominated", "extended", "same"


@dataclass(frozen=True)
class Option:
    """Means per head: the `cost` in years of output, and the QALYs and years of life lost.

    An `EFFICIENT` option is the best at some willingness to pay. It has a cost per QALY, `ratio`, over the next cheaper
    such option, `against`, unless it is the cheapest. A `DOMINATED` one costs more and gains less than `against`, an
    `EXTENDED` one than a mix of two others, and one that is the `SAME` does just what `against` does.
    """

    cost: float
    qalys: float
    life_years: float | None
    standing: str
    against: str | None = None
    ratio: float | None = None


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The options, the least healthy first. `chances` has the share of draws in which each is best at `willingness`."""

    options: dict[str, Option]
    willingness: Floats
    chances: dict[str, Floats]
    draws: int

    def standing_for(self, name: str) -> str:
        """Return the option that stands for another: itself, unless it is the same as one."""
        option = self.options[name]
        return option.against if option.standing == SAME and option.against else name


def appraise(records: Mapping[str, Record], own_value: float | None) -> Appraisal:
    """Rank options from their totals in paired draws. Of two that are the same, the earlier stands for both."""
    costs, qalys = ({name: each.totals[key] for name, each in records.items()} for key in ("output_lost", "qalys_lost"))
    means = {name: np.array([costs[name].mean(), qalys[name].mean()]) for name in records}
    verdicts: dict[str, tuple[str, str | None, float | None]] = {}
    distinct: list[str] = []
    nothing = next(iter(means.values()))
    for name, own in means.items():
        size = _SAME * np.maximum(np.abs(own - nothing), np.abs(own))
        if twin := next((other for other in distinct if (np.abs(own - means[other]) <= size).all()), None):
            verdicts[name] = (SAME, twin, None)
        else:
            distinct.append(name)
    verdicts |= _ranked({name: (float(means[name][0]), float(means[name][1])) for name in distinct})
    options = {}
    for name in sorted(records, key=lambda each: -means[each][1]):
        years = records[name].totals.get("life_years_lost")
        cost, lost = means[name].tolist()
        options[name] = Option(cost, lost, None if years is None else float(years.mean()), *verdicts[name])
    willingness = np.union1d(WILLINGNESS, [own_value] if own_value else [])
    best = np.array([costs[name] + willingness[:, None] * qalys[name] for name in distinct]).argmin(axis=0)
    chances = {name: (best == index).mean(axis=1) for index, name in enumerate(distinct)}
    return Appraisal(options, willingness, chances, best.shape[1])


def _ranked(points: Mapping[str, tuple[float, float]]) -> dict[str, tuple[str, str | None, float | None]]:
    """Walk up the lower hull of cost against QALYs gained. Each point is a cost and the QALYs lost."""

    def ratio(cheaper: str, dearer: str) -> float:
        return (points[dearer][0] - points[cheaper][0]) / (points[cheaper][1] - points[dearer][1])

    found: dict[str, tuple[str, str | None, float | None]] = {}
    hull: list[str] = []
    for name in sorted(points, key=points.__getitem__):
        if hull and points[name][1] >= points[hull[-1]][1]:
            found[name] = (DOMINATED, next(each for each in hull if points[each][1] <= points[name][1]), None)
            continue
        while len(hull) > 1 and ratio(hull[-1], name) <= ratio(hull[-2], hull[-1]):
            found[hull.pop()] = (EXTENDED, None, None)
        found[name] = (EFFICIENT, hull[-1], ratio(hull[-1], name)) if hull else (EFFICIENT, None, None)
        hull.append(name)
    return found
