"""Which parameters an outcome depends on: swings one at a time, and Sobol's shares of variance."""

from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.studies.sweep.design import Design, unit_cube

# Indices are not estimated if a larger share of the samples holds a failed run.
MOST_DROPPED = 0.1
_RESAMPLES = 200
# An outcome that varies by less than this share of its size varies by the error of the simulator.
_CONSTANT = 1e-7


@dataclass(frozen=True, eq=False)
class Indices:
    """Sobol indices by axis. The margins are half-widths of 95% intervals, and None on a grid, which has no noise."""

    first: Floats
    total: Floats
    first_margin: Floats | None = None
    total_margin: Floats | None = None

    def of(self, axis: int) -> dict[str, float]:
        """Return the indices of one axis, under the names that a result gives them."""
        names = ("first_order", "first_order_margin", "total", "total_margin")
        given = zip(names, (self.first, self.first_margin, self.total, self.total_margin), strict=True)
        return {name: float(values[axis]) for name, values in given if values is not None}


@dataclass(frozen=True, eq=False)
class Swings:
    """An outcome at the `centre`, and at the low and high `ends` of each moving axis, by axis, the widest first."""

    centre: float
    ends: dict[int, Floats]


def varies(outcome: Floats) -> bool:
    """Whether the known values of an outcome differ by more than numerical noise."""
    known = outcome[np.isfinite(outcome)]
    return bool(len(known) and np.ptp(known) > _CONSTANT * np.abs(known).max())


def swings(design: Design, outcome: Floats) -> Swings | None:
    """Return how far each axis alone moves an outcome that is given for every run, or None if none does."""
    extra = outcome[design.size :]
    if not varies(extra) or np.isnan(extra[0]):
        return None
    centre, ends = float(extra[0]), extra[1:].reshape(-1, 2)
    reach = np.ptp(np.column_stack([np.nan_to_num(ends - centre), np.zeros(len(ends))]), axis=1)
    return Swings(centre, {design.moving[place]: ends[place] for place in np.argsort(-reach, kind="stable")})


def sobol_indices(design: Design, outcome: Floats, seed: int) -> Indices | None:
    """Return the indices of an outcome given at each point, or None if the design or the outcome has none."""
    if design.kind == "sample" or len(design.moving) < 2 or not varies(outcome):
        return None
    return _on_grid(outcome.reshape(design.shape)) if design.kind == "grid" else _estimated(design, outcome, seed)


def _on_grid(values: Floats) -> Indices | None:
    """A full grid gives Var(E[Y | x]) and E[Var(Y | all but x)] exactly, for equally likely values."""
    if np.isnan(values).any():
        return None
    every = range(values.ndim)
    first = [values.mean(axis=tuple(other for other in every if other != axis)).var() for axis in every]
    total = [values.var(axis=axis).mean() for axis in every]
    return Indices(np.array(first) / values.var(), np.array(total) / values.var())


def _estimated(design: Design, outcome: Floats, seed: int) -> Indices | None:
    from SALib.analyze.sobol import analyze

    groups = outcome.reshape(-1, len(design.axes) + 2)
    whole = groups[np.isfinite(groups).all(axis=1)]
    if len(whole) < (1 - MOST_DROPPED) * len(groups) or not varies(whole[:, [0, -1]].ravel()):
        return None
    # SALib takes a seed of 0 for none.
    found = analyze(unit_cube(design.axes), whole.ravel(), False, num_resamples=_RESAMPLES, seed=seed + 1)
    return Indices(found["S1"], found["ST"], found["S1_conf"], found["ST_conf"])
