"""The few coordinates of a model on which the best decision depends, or the reason why no grid can hold them.

A grid has three axes, of which the first and last may be unused. The middle one is the total infected. Several
infected compartments become that total and their shares of it: they grow together, so in their own logarithms
every path would hug a diagonal that the grid resolves badly.
"""

import math
from collections.abc import Sequence

import numpy as np

from epiplan.arrays import Floats
from epiplan.compile.kernel import Kernel, Recipe, build
from epiplan.compile.system import System
from epiplan.model.expressions import substitute, total
from epiplan.model.structure import formulas, reached, with_role
from epiplan.solvers.base import NotApplicableError
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.tempo import probe, probing_times, tempo

MOST_STATES, MOST_CONTROLS = 3, 2
# Positions in the input of a reduced kernel. The coordinates come first.
CONTROLS, FLOOR = 3, 5


class Reduction:
    """A model in the coordinates of its grid.

    Attributes
    ----------
    states, infected
        The compartments that the decision depends on, and those of them that are infected.
    read
        Every name that the costs depend on, now or later.
    coordinates
        The expression of each axis over `states`.
    plain
        The compartment on each axis that holds one as it is, by the axis's position.
    weights
        What a unit of each of `infected` adds to the middle axis. It is 1 for people. By default, vectors and
        reservoirs are scaled so that they peak about as high as the people do, whatever their unit.
    """

    def __init__(self, system: System, weights: Sequence[float] | None = None) -> None:
        self.system = system
        self._named = formulas(system.model)
        _require_stationary(system)
        self.read = self._closure()
        if "t" in self.read:
            raise NotApplicableError("hjb", "the equations depend on the time t")
        relevant = [name for name in system.model.compartments if name in self.read]
        self.infected = _infected(system, relevant)
        self._totals = self._drop_conserved(relevant)
        self.states = tuple(relevant)
        if len(relevant) > MOST_STATES:
            listed = ", ".join(relevant[:8]) + (", ..." if len(relevant) > 8 else "")
            raise NotApplicableError(
                "hjb",
                f"the decision depends on {len(relevant)} states ({listed}), and a grid holds at most {MOST_STATES}",
            )
        if len(relevant) > 1 and not self.infected:
            raise NotApplicableError("hjb", 'no compartment that the costs depend on is marked role = "infected"')
        self.weights = dict(zip(self.infected, self._balanced() if weights is None else weights, strict=False))
        self._lay_out()

    def _balanced(self) -> list[float]:
        system = self.system
        people = np.array([system.model.compartments[name].population for name in self.infected], dtype=bool)
        if people.all():
            return [1.0] * len(people)
        path = probe(system, system.numbers.default, 0.0, probing_times(tempo(system).reach))
        peaks = path[:, [system.states.index(name) for name in self.infected]].max(axis=0)
        with np.errstate(all="ignore"):
            ratios = peaks[people].max() / peaks if people.any() else np.full(len(peaks), 0.25 / peaks.sum())
            # Whole powers keep the kernels the same for nearby parameter values.
            weights = 2.0 ** np.round(np.log2(ratios))
        return list(map(float, np.where(people | ~np.isfinite(weights) | (weights == 0), 1.0, weights)))

    def _closure(self) -> set[str]:
        system = self.system
        jumps = [system.model.events[name].jump for name in random_events(system)]
        drift = dict(zip(system.model.compartments, system.drift, strict=False))
        moves = {
            name: " + ".join([text, *[f"({j[name]})" for j in jumps if name in j]]) for name, text in drift.items()
        }
        read = reached(self._named | moves, [system.loss_rate])
        if reached(self._named, [j[name] for j in jumps for name in j if name in read]) & set(system.controls):
            raise NotApplicableError("hjb", "the size of a jump depends on a control")
        return read

    def _drop_conserved(self, relevant: list[str]) -> list[float]:
        """Remove from `relevant` one member of each linked group whose sum never changes; return those sums."""
        model, totals = self.system.model, list[float]()
        groups = {name: {name} for name in relevant}
        for flow in model.flows.values():
            if flow.source in groups and flow.target in groups and groups[flow.source] is not groups[flow.target]:
                joined = groups[flow.source] | groups[flow.target]
                groups |= dict.fromkeys(joined, joined)
        for members in dict.fromkeys(tuple(n for n in relevant if n in group) for group in groups.values()):
            spare = [name for name in reversed(members) if name not in self.infected]
            columns = [self.system.states.index(name) for name in members]
            if spare and _is_conserved(self.system, columns):
                dropped = min(spare, key=lambda name: model.compartments[name].role == "susceptible")
                relevant.remove(dropped)
                self._named[dropped] = f"max(_total{len(totals)} - ({total([n for n in members if n != dropped])}), 0)"
                totals.append(float(self.system.initial[columns].sum()))
        return totals

    def _lay_out(self) -> None:
        system, infected = self.system, self.infected
        drift = dict(zip(system.states, system.drift, strict=True))
        scaled = {name: float(weight) for name, weight in self.weights.items() if weight != 1}
        amount = {name: f"({scaled[name]!r} * {name})" if name in scaled else name for name in infected}
        drift |= {name: f"{weight!r} * ({drift[name]})" for name, weight in scaled.items()}
        others = [name for name in self.states if name not in infected]
        others.sort(key=lambda name: system.model.compartments[name].role != "susceptible")
        self.plain = dict(zip((0, 2), others, strict=False))
        coordinates = ["0", total(list(amount.values())) if infected else "1", "0"]
        speeds = ["0", f"({total([drift[name] for name in infected])}) / max(_x1, _floor)", "0"]
        for axis, name in self.plain.items():
            coordinates[axis], speeds[axis], self._named[name] = name, drift[name], f"_x{axis}"
        left = "_x1"
        for position, (axis, name) in enumerate(zip((2, 0), infected[:-1], strict=False)):
            rest = list(infected[position:])
            coordinates[axis] = f"{amount[name]} / max({total([amount[each] for each in rest])}, 1e-300)"
            change = f"({drift[name]}) - _x{axis} * ({total([drift[each] for each in rest])})"
            speeds[axis] = f"({change}) / max({left}, {'_floor' if not position else '1e-3 * max(_x1, _floor)'})"
            self._named[name], left = f"{left} * _x{axis}", f"{left} * (1 - _x{axis})"
        self._named |= dict.fromkeys(infected[-1:], left)
        self._named |= {name: f"({self._named[name]}) / {weight!r}" for name, weight in scaled.items()}
        self._named |= {name: f"_u{index}" for index, name in enumerate(system.controls)}
        self.coordinates, self._speeds = tuple(coordinates), tuple(speeds)

    def kernel(self, outputs: Sequence[str], lanes: int = 1) -> Kernel:
        """Compile expressions of the model as functions of the coordinates, with inputs as in `pack`."""
        totals = [f"_total{index}" for index in range(len(self._totals))]
        inputs = ("_x0", "_x1", "_x2", "_u0", "_u1", "_floor", *totals, *self.system.events)
        parameters = self.system.model.parameters
        # A grid holds states that no path comes to.
        named = tuple(self._named.items())
        return build(Recipe((*inputs, *parameters), named, tuple(outputs), lanes=lanes, lenient=True))

    def motion(self, lanes: int) -> Kernel:
        """Compile the loss rate and the speed along each axis, the middle one in logarithms."""
        return self.kernel((self.system.loss_rate, *self._speeds), lanes)

    def landing(self, event: str) -> Kernel:
        """Compile the coordinates just after an event."""
        jump = self.system.model.events[event].jump
        return self.kernel([substitute(text, jump) for text in self.coordinates])

    def pack(self, flags: Floats, floor: float) -> Floats:
        """Return a kernel input whose coordinates and controls are yet to be set."""
        return np.concatenate([np.zeros(FLOOR), [floor], self._totals, flags, self.system.numbers.parameters])


def _require_stationary(system: System) -> None:
    model = system.model
    if model.time_step:
        raise NotApplicableError("hjb", "the model moves in steps, and it needs continuous time")
    if len(system.controls) > MOST_CONTROLS:
        raise NotApplicableError(
            "hjb", f"there are {len(system.controls)} controls, and it takes at most {MOST_CONTROLS}"
        )
    for name, event in model.events.items():
        if event.at is not None or event.when is not None:
            kind = "on a date" if event.at is not None else "at a threshold"
            raise NotApplicableError(
                "hjb", f"the event {name!r} comes {kind}, and only Poisson events can link its phases"
            )
    if system.peaks:
        raise NotApplicableError("hjb", f"the cost {system.peaks[0]!r} is on a peak, which the state does not remember")
    if math.isfinite(system.numbers.horizon):
        raise NotApplicableError("hjb", "the model has a finite horizon, so the best rule would change with time")


def _infected(system: System, relevant: list[str]) -> tuple[str, ...]:
    """Return those marked as infected, those that feed on themselves, and latent stages that lead to either."""
    model, named = system.model, formulas(system.model)
    found = set(with_role(model, "infected"))
    links = {(flow.source, flow.target) for flow in model.flows.values()}
    unmarked = not found
    for flow in model.flows.values():
        if flow.source and flow.target and flow.source not in found and not model.compartments[flow.target].role:
            read = reached(named, [flow.rate]) - {flow.source}
            onward = {name for name in read if (flow.target, name) in links and (unmarked or name in found)}
            if unmarked and flow.target in read:
                found.add(flow.target)
            elif onward:
                found |= {flow.target, *onward}
    return tuple(name for name in relevant if name in found)


def _is_conserved(system: System, columns: list[int]) -> bool:
    """Test at scattered states, controls and phases whether flows and jumps keep a sum at its initial value."""
    numbers, trials = system.numbers, 12
    draws = np.random.default_rng(0).random((trials, len(system.inputs)))
    states, size = draws[:, : len(system.states)], system.initial[columns].sum()
    if size == 0 and len(columns) > 1:
        return False
    states[:, columns] *= size / states[:, columns].sum(axis=1, keepdims=True)
    controls = numbers.lower + (numbers.upper - numbers.lower) * draws[:, -len(system.controls) :]
    flags = (np.arange(trials)[:, None] >> np.arange(len(system.events)) % 3) & 1
    inputs = system.pack(states, controls, 0.0, flags)
    rates = system.kernel(system.drift, lenient=True)(inputs)[:, columns]
    if not (np.abs(rates.sum(axis=1)) <= 1e-12 * np.abs(rates).sum(axis=1)).all():
        return False
    landings = (system.kernel(system.jump(name), lenient=True)(inputs)[:, columns] for name in random_events(system))
    return all(np.allclose(each.sum(axis=1), size, rtol=1e-12, atol=0) for each in landings)
