"""Policies that are followed side by side, and how a flat summary holds their figures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from epiplan.report.figures import Figures, joined, suffixed, unsuffixed
from epiplan.results.result import Result
from epiplan.solvers.simulation.outcomes import Scenario, summarise
from epiplan.solvers.simulation.trajectory import Trajectory

Kind = TypeVar("Kind", bound=Scenario)


@dataclass(frozen=True, eq=False)
class Followed:
    """A policy's path, with its expected `costs` if those are not the path's own."""

    path: Trajectory
    costs: Mapping[str, float] | None = None

    @cached_property
    def figures(self) -> Scenario:
        """The key figures."""
        return summarise(self.path, self.costs)


def flattened(scenarios: Mapping[str, Figures]) -> Figures:
    """Return the first scenario's figures as they are, and each other's with its name as a suffix."""
    first, *others = scenarios
    return joined(scenarios[first], *(suffixed(scenarios[name], f"_{name}") for name in others))


def scenarios_of(result: Result, kind: type[Kind], first: str, others: Iterable[str]) -> dict[str, Kind]:
    """Undo `flattened`, for those of the `others` that the result has."""
    measures = [name + mark for name in (result.model.measures if result.model else ()) for mark in ("", "_")]
    found = {name: unsuffixed(kind, result, f"_{name}", measures) for name in others}
    present = {name: each for name, each in found.items() if any(x is not None for x in each.summary.values())}
    return {first: unsuffixed(kind, result, "", measures), **present}
