"""What random runs of one policy come to: their figures, and the spread of their sizes and paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiplan.arrays import Floats
from epiplan.model.schema import Model
from epiplan.solvers.stochastic.runs import Runs
from epiplan.studies.simulate.result import SimulationScenario

# The bounds of the range that holds 90% of runs, and the median between them.
LEVELS = {"low": 0.05, "median": 0.5, "high": 0.95}
_BINS = 30


@dataclass(frozen=True, eq=False)
class Chance:
    """The random runs of one policy."""

    model: Model
    runs: Runs

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """Each run's size, deaths, duration and loss, as far as the model has them."""
        runs = self.runs
        deaths = {"deaths_people": runs.totals["deaths"]} if "deaths" in runs.totals else {}
        loss = {"loss": runs.loss} if self.model.costs else {}
        return {"size": runs.initial + runs.infections, **deaths, "duration": runs.last_day, **loss}

    @cached_property
    def figures(self) -> SimulationScenario:
        """The chance of fade-out, and the mean and quantiles of each of the `columns`."""
        share = float(self.runs.faded.mean())
        found = {"fade_out": share, "fade_out_error": math.sqrt(share * (1 - share) / len(self.runs.faded))}
        found["stays_small"] = float(self.runs.small.mean())
        for name, values in self.columns.items():
            found[f"{name}_mean"] = float(values.mean())
            found |= {f"{name}_{key}": float(level) for key, level in zip(LEVELS, quantiles(values), strict=True)}
        return SimulationScenario(self.model.loss_unit, **found)

    @property
    def undecided(self) -> float:
        """The share of runs that have neither ended nor taken off when their time is up."""
        return float((~self.runs.faded & self.runs.small).mean())

    @property
    def large_size(self) -> float | None:
        """The median size of the outbreaks that take off, if any does."""
        large = self.columns["size"][~self.runs.small]
        return float(quantiles(large)[1]) if len(large) else None


def quantiles(values: Floats) -> Floats:
    """Return the `LEVELS` over the runs. Each is a value that some run had, never one between small and large ones."""
    return np.asarray(np.quantile(values, list(LEVELS.values()), axis=0, method="inverted_cdf"))


def exceedance(chances: Sequence[Chance]) -> tuple[Floats, list[Floats]]:
    """Return some sizes and, for each policy, the share of runs that reach each."""
    ordered = [np.sort(each.columns["size"]) for each in chances]
    least, most = max(min(each[0] for each in ordered), 1.0), max(max(each[-1] for each in ordered), 1.0)
    # Large outbreaks are much alike, so a ladder of sizes alone would step over them all at once.
    marks = [np.quantile(each, np.linspace(0, 1, _BINS)) for each in ordered]
    sizes = np.unique(np.rint(np.concatenate([np.geomspace(least, most + 1, 2 * _BINS), *marks])).clip(min=1))
    return sizes, [1 - np.searchsorted(each, sizes) / len(each) for each in ordered]
