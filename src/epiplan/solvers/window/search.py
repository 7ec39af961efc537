"""Screens every window, looks closely at each local minimum, and checks the winner by simulation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError, InputError
from epiplan.progress import announce
from epiplan.solvers.base import TOLERANCE, NotApplicableError, SolveOptions
from epiplan.solvers.direct.mesh import is_very_stiff
from epiplan.solvers.limits import ROUNDING, Gauges, gather_limits, require_decision
from epiplan.solvers.simulation.expectation import ending_day, expected_costs, random_events
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.window.basins import basins
from epiplan.solvers.window.lanes import LANES
from epiplan.solvers.window.surface import Accuracy, Surface, Windows

SCREENING = Accuracy(rtol=3e-4, arrivals=12, watchful_days=1.0)
CLOSE = Accuracy(rtol=1e-8, arrivals=48, watchful_days=0.125)
# A dip counts as a local minimum if it is this deep, relative to the least loss.
LEAST_DEPTH = 1e-3
MOST_MINIMA = 10
# Screening takes every few days rather than do more work than this: some tens of seconds on one core.
_MOST_WORK = 3e8
_MOST_DAYS_ON_AXIS = 2000
_CONTENDING = 0.03


@dataclass(frozen=True)
class Minimum:
    """A window that beats those around it. Its loss must rise by `depth` on the way to any better window."""

    start: int
    end: int
    loss: float
    depth: float


@dataclass(frozen=True, eq=False)
class Window:
    """The best window: restrictions from day `start` until day `end`. Both are 0 if no lockdown is best.

    `costs` come from the error-controlled simulator, and `error` estimates the numerical error of their sum.
    `surface` holds the windows that were screened: one every `stride` days, up to day `screened_until`, and ever
    more widely spaced ones after it. `minima` has the best first.
    """

    policy: Steps
    start: int
    end: int
    costs: dict[str, float]
    error: float
    minima: tuple[Minimum, ...]
    windows: Windows
    surface: Surface
    stride: int
    screened_until: int

    @property
    def loss(self) -> float:
        """The expected discounted loss."""
        return sum(self.costs.values())

    @property
    def tried(self) -> int:
        """The number of windows that were screened."""
        return int(np.isfinite(self.surface.loss).sum())


def window_name(start: float, end: float) -> str:
    """Name a window in a sentence."""
    return f"days {start:g} to {end:g}" if end > start else "no lockdown"


def best_window(system: System, options: SolveOptions | None = None, *, last_day: float = math.inf) -> Window:
    """Find the single spell of the strictest restrictions, between whole days, that has the least loss.

    It ends by `last_day`, or else by the horizon. The tolerance is the most by which the search and the independent
    simulation may differ.
    """
    require_decision(system.model)
    options = options or {}
    longest, step = options.get("max_days"), options.get("change_every") or 1
    if step % 1:
        raise InputError(f"A window cannot change every {step:g} days. Give whole days, such as 7.")
    gauges, every = Gauges(system, gather_limits(system.model, options)), int(step)
    if system.model.time_step:
        raise NotApplicableError("window", "the model moves in steps, and it needs continuous time")
    if system.lump_sum:
        raise NotApplicableError("window", f"the cost {system.lump_sum!r} is paid once, and not over time")
    if len(gauges.sums) > 1:
        raise NotApplicableError("window", "it keeps to one total or output budget, and there are several")
    if is_very_stiff(system):
        raise NotApplicableError("window", "some rates are so fast that its explicit steps would take too long")
    windows = Windows(system, gauges, math.inf if longest is None else longest, last_day)
    until = int(min(windows.busy_days, windows.last_day))
    stride = every * _affordable_stride(windows, until, every)
    days = _axis(until, windows.last_day, stride, every)
    announce(f"Screening the windows between {len(days):,} days")
    surface = windows.surface(days, days, SCREENING)
    # Every empty window is the same policy.
    np.fill_diagonal(surface.loss, surface.loss[0, 0])
    if np.isnan(surface.loss).all():
        expected_costs(system, windows.policy(0, 0))
        raise ConvergenceError("No window could be simulated. Slow the fastest rates, or smooth any switch.")
    minima = _minima(windows, surface, every)
    best = minima[0]
    # A window that outlasts the problem ties with one that ends with it.
    ended = np.ceil(ending_day(system, windows.policy(best.start, best.end)) / every) * every
    if ended < best.end:
        best = replace(best, end=int(ended)) if ended > best.start else replace(best, start=0, end=0)
        minima = (best, *minima[1:])
    policy = windows.policy(best.start, best.end)
    costs = expected_costs(system, policy, CLOSE.arrivals)
    error = _error(system, policy, sum(costs.values()), best.loss, options.get("tolerance") or TOLERANCE)
    return Window(policy, best.start, best.end, costs, error, minima, windows, surface, stride, until)


def _affordable_stride(windows: Windows, until: int, every: int) -> int:
    """Return 1 unless a trial on a few windows shows that trying them all would take too long."""
    count, longest = until / every + 1, min(windows.max_days, until)
    trial = 0.0
    for start in (0, until // 8, until // 2):
        ends = np.array([min(start + int(longest) // 3 + LANES, until)])
        trial += windows.surface(np.minimum(start + np.arange(LANES), ends[0]), ends, SCREENING).work / 3
    width = min(longest / every + LANES, count)
    runs = (count * width - width**2 / 2) / LANES
    needed = max(math.sqrt(trial / 2 * runs / _MOST_WORK), count / _MOST_DAYS_ON_AXIS)
    return max(1, min(math.ceil(needed), int(longest) // every // 2))


def _axis(until: int, last: int, stride: int, every: int) -> Integers:
    days = list(range(0, until + 1, stride))
    while days[-1] < last:
        days.append(days[-1] + max(stride, days[-1] // 20))
    return np.unique(np.minimum(days, last) // every * every)


def _merit(surface: Surface) -> Floats:
    """Return the loss where the limits are kept, and elsewhere a vast number that grows with the excess."""
    return np.where(surface.excess > 0, 1e100 * (1 + np.clip(surface.excess, 0, 1e100)), surface.loss)


def _minima(windows: Windows, surface: Surface, every: int) -> tuple[Minimum, ...]:
    merit, days = _merit(surface), surface.starts
    least, gaps = float(np.nanmin(merit)), np.diff(days, append=days[-1])
    found: dict[tuple[int, int], Minimum] = {}
    pits = basins(merit, LEAST_DEPTH * abs(least))[:MOST_MINIMA]
    for row, column, depth in pits:
        if merit[row, column] >= 1e100 > least:
            break
        row, column = (0, 0) if row == column else (row, column)
        start, end = int(days[row]), int(days[column])
        announce(f"Looking closely near days {start} to {end}")
        spacing = np.maximum(gaps[[row, column]] // (3 * every), 1) * every
        # With random events a close look is dear, so it is kept for minima that might win.
        dear = random_events(windows.system) and merit[row, column] > least + _CONTENDING * abs(least)
        near = _descend(windows, (start, end), spacing, every, SCREENING if dear else CLOSE)
        if best := _first_allowed(windows, near, SCREENING if dear else CLOSE):
            found.setdefault(best[:2], Minimum(*best, depth if depth < 1e99 else math.inf))
    if not found:
        raise _no_window(windows, int(days[pits[0][0]]), int(days[pits[0][1]]))
    return tuple(sorted(found.values(), key=lambda minimum: minimum.loss))


def _descend(windows: Windows, centre: tuple[int, int], spacing: Integers, every: int, accuracy: Accuracy) -> Surface:
    """Move a small grid downhill, shrinking it, until its days are adjacent and its best window is not at an edge."""
    last, lowest = windows.last_day // every * every, math.inf
    while True:
        finest = bool((spacing == every).all())
        starts = np.unique(np.clip(centre[0] + spacing[0] * np.arange(-7, 9), 0, last))
        ends = np.unique(np.clip(centre[1] + spacing[1] * np.arange(-4, 5), 0, last))
        near = windows.surface(starts, ends, accuracy if finest else SCREENING)
        merit = np.nan_to_num(_merit(near), nan=np.inf)
        row, column = np.unravel_index(np.argmin(merit), merit.shape)
        moved = np.array([starts[row], ends[column]]) - centre
        gained = merit[row, column] < lowest - 10 * accuracy.rtol * abs(merit[row, column])
        centre, lowest = (int(starts[row]), int(ends[column])), float(merit[row, column])
        if gained and (np.abs(moved) >= spacing * [7, 4]).any():
            continue
        if finest:
            return near
        spacing, lowest = np.maximum(spacing // (3 * every), 1) * every, math.inf


def _first_allowed(windows: Windows, near: Surface, accuracy: Accuracy) -> tuple[int, int, float] | None:
    """Return the best window that the simulator, too, finds within the limits. A tie goes to no lockdown."""
    loss = near.allowed()
    empty = near.starts[:, None] == near.ends[None, :]
    ranked = np.argsort(loss - empty * 10 * accuracy.rtol * np.abs(loss), axis=None)
    for row, column in zip(*np.unravel_index(ranked[: np.isfinite(loss).sum()], loss.shape), strict=True):
        start, end = (0, 0) if empty[row, column] else (int(near.starts[row]), int(near.ends[column]))
        if (windows.simulated_excess(start, end, accuracy.arrivals) <= ROUNDING).all():
            return start, end, float(loss[row, column])
    return None


def _no_window(windows: Windows, start: int, end: int) -> InputError:
    limits, excess = windows.gauges.limits, windows.simulated_excess(start, end, CLOSE.arrivals)
    over = [
        f"{limits.describe(name)} by {x:.1%}" for name, x in zip(windows.gauges.names, excess, strict=True) if x > 0
    ]
    capped = f" of at most {windows.max_days:g} days" if math.isfinite(windows.max_days) else ""
    return InputError(
        f"No single lockdown{capped} meets the limits. The closest, {window_name(start, end)}, exceeds "
        f"{' and '.join(over) or 'them by a hair'}. Relax a limit, or let the level vary with --method direct."
    )


def _error(system: System, policy: Steps, simulated: float, searched: float, tolerance: float) -> float:
    """Add the gap between the two integrators to that between two rules for the arrival times."""
    gap = abs(simulated - searched)
    if gap > tolerance * abs(simulated) + 1e-12:
        raise ConvergenceError(
            f"The window search gives a loss of {searched:.8g} and the simulation {simulated:.8g} "
            f"{system.model.loss_unit}. Try a larger --tolerance, or smooth any switch that depends on the state."
        )
    if random_events(system):
        gap += abs(simulated - sum(expected_costs(system, policy, CLOSE.arrivals // 2, 1e-7).values()))
    return gap + 10 * CLOSE.rtol * abs(simulated)
