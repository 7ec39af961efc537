"""The feedback solver against QuantEcon's DiscreteDP, and its time and memory as grids and models grow.

epiplan is timed through its general path, from the model to a rule that it has checked by simulation. The peer is
timed from building its tables to its policy, with the check left out. Compiled code is warm on both sides. Errors
are of the simulated loss, against the direct method or, where it says so, a much finer grid.
"""

import math
import resource
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from epiplan import load_model
from epiplan.compile.system import System
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.hjb.bellman import solve_layer
from epiplan.solvers.hjb.grid import extrapolate, first_extent
from epiplan.solvers.hjb.phases import list_phases
from epiplan.solvers.hjb.reduction import Reduction
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.hjb.solver import solve_feedback
from epiplan.solvers.simulation.expectation import expected_costs

DISCOUNT, GOAL = (0.05 + 0.667) / 365, 1e-3
# Nodes a side, control levels and days a step. The ordinary ladder keeps the model's daily step. The tuned setting
# is the quickest that met the goal in a search over 31 to 201 nodes, 4 to 15 levels and 1 to 7 days; its neighbours
# in that search miss it.
ORDINARY, TUNED = ((101, 15, 1), (201, 15, 1), (301, 15, 1)), (81, 4, 3)
METHODS = ("modified_policy_iteration", "policy_iteration", "value_iteration")


def timed(work: Callable, repeats: int = 1):
    """Return the least wall time of a call, and its outcome."""
    best = math.inf
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - began)
    return best, outcome


def slope(susceptible, log_infected, level):
    infected, contact = np.exp(log_infected), 0.2 * (1 - 0.5 * level) ** 2
    cost = level * (susceptible + infected) / 365 + 20 * (0.01 + 0.05 * infected) * infected / 18
    return -contact * susceptible * infected, contact * susceptible - 1 / 18, cost


def step(susceptible, log_infected, level, days):
    """One midpoint step: the next state and the discounted cost."""
    a, b, _ = slope(susceptible, log_infected, level)
    a, b, cost = slope(susceptible + days / 2 * a, log_infected + days / 2 * b, level)
    return susceptible + days * a, log_infected + days * b, days * cost * math.exp(-DISCOUNT * days / 2)


def corners(axes, susceptible, log_infected):
    """The four nodes round each state, and their bilinear weights."""
    count = len(axes[0])
    places = [
        np.clip((x - axis[0]) / (axis[1] - axis[0]), 0, count - 1 - 1e-9)
        for axis, x in zip(axes, (susceptible, log_infected), strict=True)
    ]
    (i, a), (j, b) = ((place.astype(np.int32), place % 1) for place in places)
    node = i * count + j
    weights = [(1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b]
    return np.stack([node, node + 1, node + count, node + count + 1], axis=-1), np.stack(weights, axis=-1)


def peer(count: int, actions: int, days: float, method: str):
    """Solve `lockdown` as a discrete dynamic programme on (S, log I), with sparse transitions."""
    axes, levels = (np.linspace(0, 1, count), np.linspace(math.log(1e-6), 0, count)), np.linspace(0, 0.7, actions)
    *following, cost = step(axes[0][:, None, None], axes[1][None, :, None], levels, days)
    nodes, weights = corners(axes, *following)
    rows = np.arange(0, nodes.size + 1, 4)
    moves = sparse.csr_matrix((weights.ravel(), nodes.ravel(), rows), shape=(cost.size, count**2))
    states, choices = np.divmod(np.arange(cost.size), actions)
    programme = DiscreteDP(-cost.ravel(), moves, math.exp(-DISCOUNT * days), states, choices)
    return axes, levels[programme.solve(method, v_init=np.zeros(count**2), epsilon=3e-4, max_iter=10_000).sigma]


def peer_loss(axes, policy) -> float:
    """Simulate the peer's interpolated policy in quarter days."""
    susceptible, log_infected, loss = np.float64(0.98), np.log(0.01), 0.0
    for quarter in range(4 * 700):
        nodes, weights = corners(axes, susceptible, log_infected)
        susceptible, log_infected, cost = step(susceptible, log_infected, policy[nodes] @ weights, 0.25)
        loss += cost * math.exp(-DISCOUNT * quarter / 4)
    return loss


def ours(model, tolerance, repeats=1):
    """Return the time, the loss by the independent simulator, and the solution."""
    solve_feedback(System(model), 0.1)
    seconds, solved = timed(lambda: solve_feedback(System(model), tolerance), repeats)
    return seconds, sum(expected_costs(System(model), solved.rule).values()), solved


def row(*cells) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def unchecked(model, intervals: int) -> Feedback:
    """Return the rule of two given grids, with no simulation or error estimate, as the peer has none."""
    reduction = Reduction(System(model))
    phases = list_phases(reduction)
    extent = first_extent(reduction, phases)
    coarse = solve_layer(reduction, phases, extent.grid(intervals // 2), None, 1e-4)
    fine = solve_layer(reduction, phases, extent.grid(intervals), coarse, 1e-4)
    return Feedback(reduction, phases, fine.grid, extrapolate(coarse.values, fine.values))


def lockdown() -> None:
    model = load_model("lockdown")
    least = optimise(System(model), {"tolerance": 1e-7}).loss
    print("| `lockdown` | grid | error | time (ms) |\n|---|---|---|---|")

    def show(name: str, grid: str, seconds: float, loss: float) -> float:
        """Print a row, and return its time if it meets the goal."""
        row(name, grid, f"{loss / least - 1:.1e}", f"{1e3 * seconds:,.1f}")
        return seconds if loss / least - 1 <= GOAL else math.inf

    def discrete(name: str, setting: tuple, method: str, repeats: int) -> tuple[float, float]:
        peer(21, 3, 7, method)
        seconds, found = timed(lambda: peer(*setting, method), repeats)
        grid = "{}², {} levels, {}-day steps".format(*setting)
        return show(f"{name}, {method.replace('_', ' ')}", grid, seconds, peer_loss(*found)), seconds

    checked = math.inf
    for tolerance in (1e-2, 1e-3, 1e-4):
        seconds, loss, solved = ours(model, tolerance, 30)
        grid = "{} × {}".format(*solved.grid.shape)
        checked = min(checked, show(f"epiplan, tolerance {tolerance:g}", grid, seconds, loss))
    for intervals in range(24, 65, 4):
        seconds, rule = timed(lambda intervals=intervals: unchecked(model, intervals), 30)
        if (loss := sum(expected_costs(System(model), rule).values())) / least - 1 <= GOAL:
            break
    bare = show("epiplan, tuned grid, no check", f"{intervals + 1} × {intervals + 2}", seconds, loss)
    tuned = {method: discrete("DiscreteDP, tuned", TUNED, method, 5)[0] for method in METHODS}
    fastest = min(tuned, key=tuned.get)
    for setting in ORDINARY:
        if math.isfinite(ordinary := discrete("DiscreteDP", setting, fastest, 2)[0]):
            break
    paper = discrete("The paper's method", (200, 50, 7), "value_iteration", 1)[1]
    print(
        f"\nAt 0.1% error (target: 50 times), epiplan with its check is {ordinary / checked:.0f} times faster than "
        f"DiscreteDP with daily steps and {tuned[fastest] / checked:.0f} times faster than tuned DiscreteDP. Tuned "
        f"against tuned, it is {tuned[fastest] / bare:.0f} times faster. It is {paper / checked:,.0f} times faster "
        "than the paper's method."
    )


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
    lockdown()
