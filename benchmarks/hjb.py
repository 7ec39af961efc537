"""The feedback solver against QuantEcon's DiscreteDP, and its time and memory as grids and models grow.

The script searches the peer's grid, spacing, step, levels and method for the quickest whose simulated loss is within
0.1% of the least in each case of `_lockdown`. The peer's time runs from building its tables to its policy, and
leaves out that search and any check. epiplan is asked for 0.1%. Its time runs from the model to the rule, and includes
choosing a grid and checking the rule by simulation. Times are processor time, with compiled code warm on both sides.
"""

import itertools
import math
import resource
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numba
import numpy as np
from _lockdown import CASES, DISCOUNT, GOAL, least_losses, system_of, timed
from numba.extending import register_jitable
from quantecon.markov import DiscreteDP
from scipy import sparse

from epiplan import load_model
from epiplan.compile.system import System
from epiplan.parallel import one_blas_thread
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.hjb.bellman import solve_layer
from epiplan.solvers.hjb.solver import solve_feedback
from epiplan.solvers.simulation.expectation import expected_costs

NODES, LEVELS, DAYS = (8, 11, 16, 21, 31, 41, 61, 81, 121, 161, 241), (2, 3, 4, 6, 10), (1, 2, 3, 5, 7)
# The nodes are evenly spaced in this power of I, where 0 stands for the logarithm.
POWERS = (1.0, 0.5, 0.25, 0.0)
METHODS = (
    ("policy_iteration", None),
    *itertools.product(("modified_policy_iteration", "value_iteration"), (1e-3, 1e-2, 1e-1, 1.0)),
)


class Setting(NamedTuple):
    susceptible_nodes: int
    infected_nodes: int
    levels: int
    days: int
    power: float
    method: str = "modified_policy_iteration"
    epsilon: float | None = 1e-2


@register_jitable
def slope(susceptible, infected, level, case):
    effectiveness, life, congestion, tested = case
    new = 0.2 * (1 - effectiveness * level) ** 2 * susceptible * infected
    output = level * (tested * (susceptible + infected) + 1 - tested) / 365
    cost = output + life * (0.01 + congestion * infected) * infected / 18
    return -new, new - infected / 18, cost


@register_jitable
def step(susceptible, infected, level, days, case):
    """One midpoint step: the next state and the discounted cost."""
    a, b, _ = slope(susceptible, infected, level, case)
    a, b, cost = slope(susceptible + days / 2 * a, infected + days / 2 * b, level, case)
    return susceptible + days * a, infected + days * b, days * cost * math.exp(-DISCOUNT * days / 2)


@register_jitable
def corners(susceptible, infected, rows, columns, power):
    """The four nodes round a state, and their bilinear weights. A logarithmic axis starts at 1e-4."""
    height = max(infected, 0.0) ** power if power else 1 + math.log10(max(infected, 1e-4)) / 4
    x, y = min(max(susceptible, 0.0), 1 - 1e-12) * (rows - 1), min(height, 1 - 1e-12) * (columns - 1)
    node, a, b = int(x) * columns + int(y), x - int(x), y - int(y)
    return (node, node + 1, node + columns, node + columns + 1), ((1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b)


@numba.njit
def tables(rows, columns, levels, days, power, case):
    """The reward of each state and level, and the nodes and weights of the state that follows."""
    size, pair = rows * columns * len(levels), 0
    rewards, nodes, weights = np.empty(size), np.empty((size, 4), np.int32), np.empty((size, 4))
    heights = np.linspace(0, 1, columns)
    axis = heights ** (1 / power) if power else 1e-4 ** (1 - heights)
    for susceptible in np.linspace(0, 1, rows):
        for infected in axis:
            for level in levels:
                left, ill, cost = step(susceptible, infected, level, days, case)
                nodes[pair], weights[pair] = corners(left, ill, rows, columns, power)
                rewards[pair], pair = -cost, pair + 1
    return rewards, nodes.ravel(), weights.ravel()


def peer(setting: Setting, case):
    """Solve `lockdown` as a discrete dynamic programme with sparse transitions, and return the level at each node."""
    rows, columns, actions, days, power, method, epsilon = setting
    levels = np.linspace(0, 0.7, actions)
    rewards, nodes, weights = tables(rows, columns, levels, days, power, case)
    moves = sparse.csr_matrix((weights, nodes, np.arange(0, nodes.size + 1, 4)), shape=(rewards.size, rows * columns))
    programme = DiscreteDP(rewards, moves, math.exp(-DISCOUNT * days), *np.divmod(np.arange(rewards.size), actions))
    return levels[programme.solve(method, v_init=np.zeros(rows * columns), epsilon=epsilon, max_iter=10_000).sigma]


@numba.njit
def peer_loss(policy, rows, columns, power, case):
    """Simulate the peer's interpolated policy in tenths of a day."""
    susceptible, infected, loss = 0.98, 0.01, 0.0
    for tenth in range(10 * 2500):
        nodes, weights = corners(susceptible, infected, rows, columns, power)
        level = 0.0
        for corner in range(4):
            level += policy[nodes[corner]] * weights[corner]
        susceptible, infected, cost = step(susceptible, infected, level, 0.1, case)
        loss += cost * math.exp(-DISCOUNT * tenth / 10)
    return loss


def ours(model, tolerance, repeats=1):
    """Return the time, the loss by the independent simulator, and the solution."""
    solve_feedback(System(model), 0.1)
    seconds, solved = timed(lambda: solve_feedback(System(model), tolerance), repeats)
    return seconds, sum(expected_costs(System(model), solved.rule).values()), solved


def row(*cells) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def peer_errors(setting: Setting, least: dict) -> Iterator[float]:
    for case, exact in least.items():
        yield peer_loss(peer(setting, case), *setting[:2], setting.power, case) / exact - 1


def cheapest_peer(least: dict) -> Setting:
    """Try grids from the smallest up until enough meet the goal, then every method on the quickest of those."""

    def passing(settings: Iterable[Setting]) -> Iterator[Setting]:
        return (each for each in settings if all(error <= GOAL for error in peer_errors(each, least)))

    def seconds(setting: Setting) -> float:
        return timed(lambda: [peer(setting, case) for case in least], 3)[0]

    grids = (Setting(*values) for values in itertools.product(NODES, NODES, LEVELS, DAYS, POWERS))
    # A pass over the table takes time in proportion to its size, and shorter steps need more passes.
    ranked = sorted(grids, key=lambda grid: math.prod(grid[:3]) * (1 + 5 / grid.days))
    good = sorted(itertools.islice(passing(ranked), 12), key=seconds)
    return min(passing(Setting(*grid[:5], *method) for grid in good[:3] for method in METHODS), key=seconds)


def compare(least: dict) -> None:
    setting = cheapest_peer(least)
    models = [system_of(case).model for case in least]
    errors = [ours(model, GOAL)[1] / exact - 1 for model, exact in zip(models, least.values(), strict=True)]
    works = (lambda: [solve_feedback(System(m), GOAL) for m in models], lambda: [peer(setting, c) for c in least])
    own, other = np.min([[timed(work)[0] for work in works] for _ in range(15)], axis=0)
    row(str(len(least)), "epiplan", f"tolerance {GOAL:g}", f"{max(errors):.3%}", f"{1e3 * own:.1f}", "1")
    worst = f"{max(peer_errors(setting, least)):.3%}"
    row(str(len(least)), "DiscreteDP", str(setting), worst, f"{1e3 * other:.1f}", f"{other / own:.2f}")


def lockdown() -> None:
    # The cases with the longest lockdowns come first, so that a bad setting fails quickly.
    least = dict(sorted(zip(CASES, least_losses(), strict=True), key=lambda each: -each[0][1]))
    print("| cases | solver | setting | worst error | ms | ratio (target: 25) |\n" + "|---" * 6 + "|")
    compare(least)
    compare({CASES[0]: least[CASES[0]]})


def larger() -> None:
    base = load_model("lockdown")
    infection = {"from": "S", "to": "E", "rate": base.flows["infection"].rate}
    seir = base.replace(
        compartments={"E": {"role": "infected"}},
        flows={"infection": infection, "onset": {"from": "E", "to": "I", "rate": "E / 5"}},
    )
    waning = base.replace(flows={"waning": {"from": "R", "to": "S", "rate": "R / 365"}})
    cases = (
        ("`vaccine`, both phases", load_model("vaccine"), 5e-3, "0.5%, 1 s"),
        ("`vaccine-fitted`, both phases", load_model("vaccine-fitted"), 5e-3, "0.5%, 1 s"),
        ("SEIR, three states", seir, 1e-2, "1%, 20 s, 2 GB"),
        ("SIRS with deaths, three states", waning, 1e-2, "1%, 20 s, 2 GB"),
    )
    print("| model | grid | error | time (s) | arrays (MB) | target |\n|---|---|---|---|---|---|")
    for name, model, tolerance, target in cases:
        seconds, loss, solved = ours(model, tolerance, 2)
        system, phases = System(model), len(solved.phases) > 1
        least = sum(expected_costs(system, solve_feedback(system, 0.1, 512).rule).values()) if phases else None
        error = f"{loss / (least or optimise(system).loss) - 1:.1e}" + " (against 513²)" * phases
        memory = peak_memory(lambda system=system, tolerance=tolerance: solve_feedback(system, tolerance))
        grid = " × ".join(str(count) for count in solved.grid.shape if count > 1)
        row(name, grid, error, f"{seconds:.2f}", f"{memory / 1e6:.0f}", target)


def peak_memory(work: Callable) -> int:
    """Return the most bytes that arrays held at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> None:
    print("\n| one grid of | nodes | times the default | time (ms) | ns a node | bytes a node |\n" + "|---" * 6 + "|")
    for name in ("lockdown", "vaccine-fitted"):
        solved = solve_feedback(System(load_model(name)))
        default = solved.grid.shape[0] - 1
        for intervals in (default, default * 13 // 4):
            problem, layer = (solved.reduction, solved.phases), None
            for count in (intervals // 4, intervals // 2):
                layer = solve_layer(*problem, solved.extent.grid(count), layer, 1e-4)
            settings = (*problem, solved.extent.grid(intervals), layer, 1e-4)
            seconds, found = timed(lambda settings=settings: solve_layer(*settings), 5)
            nodes, memory = found.values.size, peak_memory(lambda settings=settings: solve_layer(*settings))
            costs = (f"{1e3 * seconds:.1f}", f"{1e9 * seconds / nodes:.0f}", f"{memory / nodes:.0f}")
            row(f"`{name}`", f"{nodes:,}", f"{nodes / solved.values.size:.1f}", *costs)


if __name__ == "__main__":
    larger()
    print(f"\nThe whole process has so far used {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB.")
    growth()
    print()
    with one_blas_thread():
        lockdown()
