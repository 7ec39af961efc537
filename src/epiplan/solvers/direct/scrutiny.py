"""What a local optimum looks like from closer than the mesh that it was found on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epiplan.arrays import Floats
from epiplan.model.numbers import MAX_DAYS
from epiplan.solvers.direct.descent import Candidate
from epiplan.solvers.direct.mesh import Mesh
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.simulation.policies import Policy
from epiplan.solvers.simulation.simulator import run

# A limit presses where it is within this share of being broken.
PRESSING = 0.01
# Where the gradient is looked at on either side of a switch, as shares of the interval.
_GRADES = np.array([[1 / 4], [1 / 16], [1 / 64]])


@dataclass(frozen=True)
class Scrutiny:
    """The `loss` with shorter steps and sharp peaks, and the `finer` mesh to try next, if any promises a gain.

    `finer_at_bounds` has only the cuts that `bound_error` asks for.

    Errors are shares of the loss: from the length of the steps, from rounding off peaks, and from levels at a bound
    that would leave it for part of their interval if they could.
    """

    loss: float
    step_error: float
    bluntness: float
    bound_error: float
    finer: Mesh | None
    finer_at_bounds: Mesh


def scrutinise(candidate: Candidate, tolerance: float) -> Scrutiny:
    """Run the levels with steps half as long, and see from the gradient on each which intervals would gain by a cut."""
    problem, levels, size = candidate.problem, candidate.levels, abs(candidate.loss) or 1.0
    mesh, moves = problem.mesh, np.abs(np.diff(levels, axis=0)) / problem.ranges
    switches = np.vstack([moves > 0.99, np.zeros_like(levels[:1], dtype=bool)])
    switches[problem.n_trunk - 1 :] = False
    rows, edges = np.flatnonzero(switches.any(axis=1)), problem.trunk
    marks = [edges[rows + 1] + _GRADES * (edges[rows + side] - edges[rows + 1]) for side in (0, 2)]
    closer = problem.on(replace(mesh, pieces=2, marks=tuple(np.ravel(marks)) if mesh.divisible else ()))
    pressure = closer.carried(problem, candidate.penalty.multipliers) * closer.excess_weights
    with np.errstate(all="ignore"):
        rough = problem.evaluate(levels)[0] - problem.rounding if problem.system.peaks else candidate.loss
        loss = closer.evaluate(levels)[0] - closer.rounding
        room = closer.room(levels, 1 / size, pressure)
    promising, stepped = ~(room.sum(axis=1) < tolerance / 100), np.append(moves.any(axis=1), False)
    # An interval at a bound can hide the start of a move within the part that borders on one.
    promising |= (stepped & np.roll(promising, -1)) | np.roll(stepped & promising, 1)
    branches = promising[problem.n_trunk :].reshape(len(problem.arrivals) - 1, problem.n_branch).any(axis=0)
    finer = mesh.halved(promising[: problem.n_trunk], branches)
    is_finer = len(finer.edges) + len(finer.branch_edges) > len(mesh.edges) + len(mesh.branch_edges)
    numbers, cut = problem.system.numbers, np.diff(np.searchsorted(finer.edges, mesh.edges)) > 1
    at_bound = ((levels == numbers.lower) | (levels == numbers.upper))[: problem.n_trunk] & cut[:, None]
    held_back = np.nansum(np.where(at_bound, room[: problem.n_trunk], 0.0), axis=1)
    errors = (abs(loss - rough) / size, problem.bluntness / size, float(held_back.sum()))
    return Scrutiny(
        loss, *errors, finer if is_finer else None, mesh.halved(held_back > errors[2] / problem.size / 10, False)
    )


@dataclass(frozen=True)
class Breach:
    """The greatest `excess` of any limit, that `within_mesh`, and the first and last time at which one is pressing."""

    excess: float
    within_mesh: float
    pressing: tuple[float, float]


def simulated_breach(problem: Problem, policy: Policy) -> Breach:
    """Hold a policy to the limits on finely sampled, independent simulations, which go on past an endless mesh."""
    gauges, mesh = problem.gauges, problem.mesh
    worst, within = -math.inf, -math.inf
    pressing: list[Floats] = [np.empty(0)]
    for course in (scenario.course for scenario in problem.scenarios if gauges.names):
        end = course.times[-1]
        span = min(2 * end if mesh.tail else end, MAX_DAYS / course.system.model.days_per_unit)
        step = max(min(mesh.tick / 8, mesh.watched[2] / 3), span / 200_000)
        path = run(course.system, policy, span=span, arrivals=course.arrivals, step=step, totals=gauges.sums)
        excess = gauges.over_time(path)
        timed, last = excess[:, : len(gauges.readings)], np.searchsorted(path.times, end, side="right") - 1
        worst = max(worst, timed.max(initial=-math.inf), excess[-1].max())
        within = max(within, timed[: last + 1].max(initial=-math.inf), excess[last].max())
        pressing.append(path.times[(timed > -PRESSING).any(axis=1)])
    times = np.concatenate(pressing)
    return Breach(worst, within, (times.min() - mesh.step, times.max() + mesh.step) if len(times) else (0.0, math.inf))
