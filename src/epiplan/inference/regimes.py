"""Least squares with three levels of R: before a lockdown, during it and after it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from epiplan.arrays import Floats, Integers
from epiplan.errors import ConvergenceError, InputError
from epiplan.inference.estimate import Estimate
from epiplan.inference.setting import Course, Setting
from epiplan.parallel import one_blas_thread
from epiplan.progress import announce
from epiplan.reader import Series

_LOWEST_R, _HIGHEST_R = 0.01, 30.0
_FEWEST_POINTS = 10
_POLISHED = 4
# Another optimum is reported if its error is at most this much larger, and one of its Rs differs by as much.
_RIVAL = 0.15
_POOR_FIT = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Regimes(Estimate):
    """An estimate in which R takes each of `levels` in turn, changing on the days `changes`.

    `smoothed` is what was fitted, in counts a day, on the `intervals` of the series; `error` is the root mean square
    of the residuals.
    """

    levels: Floats
    changes: Floats
    intervals: Integers
    smoothed: Floats
    error: float
    correlation: float


def weekly_means(series: Series) -> tuple[Integers, Floats]:
    """Return some intervals of a series, with the daily count in each.

    Daily reports become centred means of seven usable days in a row. Reports that are less frequent, or that lack
    such runs for most days, are left as they are.
    """
    used = np.flatnonzero(series.usable)
    starts, ends, counts = series.starts[used], series.ends[used], series.counts[used]
    if len(used) >= 7:
        whole = np.flatnonzero(ends[6:] - starts[:-6] == 7)
        if len(whole) > (len(used) - 6) / 2:
            return used[whole + 3], np.convolve(counts, np.full(7, 1 / 7), "valid")[whole]
    return used, counts / (ends - starts)


class _Squares:
    """The unknowns are the log of the seed, the day of the first change, the days to the second and each log R."""

    def __init__(self, setting: Setting, fixed: Sequence[float] | None) -> None:
        self.setting, self.days, series = setting, np.arange(setting.start, setting.today), setting.series
        self.intervals, self.target = weekly_means(series)
        if len(self.target) < _FEWEST_POINTS or not np.ptp(self.target) > 0:
            raise InputError(
                f"Three regimes need at least {_FEWEST_POINTS} smoothed reports that are not all alike, and there are "
                f"{len(self.target)}. Give more data, or use --method likelihood."
            )
        self.lengths = (series.ends - series.starts)[self.intervals]
        self.weights = np.sqrt(self.lengths / self.lengths.sum())
        self.fixed: Floats = np.log(np.array(() if fixed is None else fixed, dtype=float))
        self.size = 6 - len(self.fixed)
        low, high = math.log(_LOWEST_R), math.log(_HIGHEST_R)
        # A change later than this would not yet show in the counts.
        self.latest = setting.today - setting.delay / 2
        self.bounds = np.array(
            [[-60, setting.start + 1, 1, low, low, low], [math.log(0.2), self.latest, len(self.days), high, high, high]]
        )[:, : self.size]

    def split(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """Return the days of the two changes and the three levels of R."""
        return np.minimum(np.cumsum(unknowns[1:3]), self.latest), np.exp(np.append(unknowns[3:], self.fixed))

    def scales(self, unknowns: Floats) -> Floats:
        changes, levels = self.split(unknowns)
        # The day of a change is shared between two levels, so that the fit is continuous in its time.
        passed = np.clip(self.days[:, None] + 1 - changes, 0, 1)
        return np.asarray((levels[0] + passed @ np.diff(levels)) / self.setting.base)

    def run(self, unknowns: Floats) -> Course:
        setting = self.setting
        seed = math.exp(unknowns[0]) * (1 - setting.immune) * setting.room
        return setting.run(setting.seeded(seed, setting.immune), self.scales(unknowns), setting.start)

    def fitted(self, unknowns: Floats) -> Floats:
        daily = self.setting.by_interval(self.run(unknowns).flow, self.setting.start)[self.intervals] / self.lengths
        return np.asarray(np.nan_to_num(daily, nan=1e12).clip(0, 1e12), dtype=float)

    def solve(self, start: Floats, steps: int, in_logs: bool = False) -> Any:
        """Descend from `start`. In logarithms the problem is nearly linear, and so safe from far away."""
        floor = 0.02 * self.target.max()

        def residuals(unknowns: Floats) -> Floats:
            fitted = self.fitted(unknowns)
            gaps: Floats = np.log((fitted + floor) / (self.target + floor)) if in_logs else fitted - self.target
            return np.asarray(self.weights * gaps)

        scale = np.array([1, 5, 5, 0.1, 0.1, 0.1])[: self.size]
        return least_squares(residuals, start, bounds=self.bounds, x_scale=scale, max_nfev=steps, ftol=1e-6)

    def starts(self) -> list[Floats]:
        """Put the first change near the infections behind the peak, or anywhere else, and the second soon or late."""
        setting, seen = self.setting, self.setting.series.starts[self.intervals]
        turn = seen[np.argmax(self.target)] - setting.delay
        spread = setting.first_count - setting.delay + (setting.today - setting.first_count) * np.array([0.1, 0.3, 0.6])
        found = []
        for first, share in itertools.product([turn - 7, turn + 5, *spread], (0.12, 0.35, 0.7)):
            unknowns = np.array([-18, first, share * (self.latest - first), *np.log([2.0, 0.9, 1.1])])[: self.size]
            unknowns = np.clip(unknowns, *self.bounds)
            unknowns[0] += np.log(self.target.sum() / max(self.fitted(unknowns).sum(), 1e-30))
            found.append(np.clip(unknowns, *self.bounds))
        return found


def estimate(setting: Setting, fixed: Sequence[float] | None = None) -> Regimes:
    """Fit the seed, the two dates and, unless they are `fixed`, the three levels of R."""
    if fixed is not None and not (len(fixed) == 3 and all(_LOWEST_R <= level <= _HIGHEST_R for level in fixed)):
        raise InputError(f"Cannot hold R at {fixed}. Give three numbers from {_LOWEST_R} to {_HIGHEST_R:g}.")
    squares, rough = _Squares(setting, fixed), []
    with one_blas_thread(), np.errstate(all="ignore"):
        starts = squares.starts()
        for index, start in enumerate(starts):
            announce(f"Fitting three regimes from start {index + 1} of {len(starts)}")
            rough.append(squares.solve(squares.solve(start, 12, in_logs=True).x, 15))
        polished = [squares.solve(each.x, 500) for each in sorted(rough, key=lambda each: each.cost)[:_POLISHED]]
    best, *others = sorted(polished, key=lambda each: each.cost)
    if not best.success:
        raise ConvergenceError(
            f"The three-regime fit did not converge from any of {len(starts)} starts. Fit a single wave with --since "
            "and --as-of, or use --method likelihood."
        )
    (changes, levels), error = squares.split(best.x), math.sqrt(2 * best.cost)
    correlation = float(np.corrcoef(squares.fitted(best.x), squares.target)[0, 1])
    first, second = (setting.series.label(round(day)) for day in changes)
    method = (
        f"Least squares on daily {setting.noun} (centred seven-day means, where reports are daily), the best of "
        f"{len(starts)} starts: R is {levels[0]:.2f} until {first}, {levels[1]:.2f} until {second} and {levels[2]:.2f} "
        f"after. The typical error is {error:.3g} {setting.noun} a day, and the correlation {correlation:.4f}."
    )
    return Regimes(
        *(setting, squares.days, squares.scales(best.x), squares.run(best.x)),
        unseen_from=max(math.ceil(changes[1]), setting.today - round(setting.delay)),
        method=method,
        warnings=_doubts(squares, best, others),
        levels=levels,
        changes=changes,
        intervals=squares.intervals,
        smoothed=squares.target,
        error=error,
        correlation=correlation,
    )


def _doubts(squares: _Squares, best: Any, others: list[Any]) -> tuple[str, ...]:
    (changes, levels), doubts = squares.split(best.x), []
    if math.sqrt(2 * best.cost) > _POOR_FIT * np.linalg.norm(squares.weights * squares.target):
        doubts.append("Three regimes fit this series poorly. Fit a single wave, or use --method likelihood.")
    if changes[1] > squares.latest - 1 or (best.active_mask[3:] != 0).any() or levels.min() < 5 * _LOWEST_R:
        doubts.append("A date or a level of R lies at the edge of its range: the data do not show three regimes.")
    elif changes[1] - changes[0] < 7:
        doubts.append("The second regime lasts under a week, too short to measure its R: the data may show only two.")
    for other in others:
        rival = squares.split(other.x)[1]
        if other.cost < best.cost * (1 + _RIVAL) ** 2 and np.abs(np.log(rival / levels)).max() > _RIVAL:
            return (*doubts, f"R of {', '.join(f'{level:.2f}' for level in rival)} fits about as well.")
    return tuple(doubts)
