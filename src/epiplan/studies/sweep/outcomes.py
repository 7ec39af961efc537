"""The finished runs of a sweep as named columns, and what follows from them."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.report.content import Table
from epiplan.studies.sweep.points.ledger import Ledger
from epiplan.studies.sweep.result import Spread, SweepFigures, Tornado
from epiplan.studies.sweep.sensitivity import sobol_indices, swings, varies

_USUAL = ("loss", "deaths", "output_lost", "restriction_days", "peak_infected")
_MOST_CHARTED = 4


class Findings:
    """Outcomes by name over every run, with the labels and units of outcomes and parameters alike.

    `main` is the outcome that the report is about, and `charted` holds it and the next most useful ones. Of
    those, some have `swings` and Sobol `indices`. `ranked` are the moving axes, the weightiest first.
    """

    def __init__(self, model: Model, ledger: Ledger, main: str | None, seed: int) -> None:
        self.model, self.ledger, self.design, self.seed = model, ledger, ledger.design, seed
        self.labels = {name: name for name in self.design.names}
        self.units = {name: model.parameters[name].unit for name in self.design.names}
        self.outcomes: dict[str, Floats] = {}
        for (name, label, unit), values in zip(ledger.columns, ledger.values.T, strict=True):
            self.outcomes[name], self.labels[name], self.units[name] = values, label, unit
        known = [name for name in self.outcomes if np.isfinite(self.at_points(name)).any()]
        if not known or (main is not None and main not in known):
            raise InputError(
                f"No point has a value of {main}. Choose another --outcome."
                if main
                else f"{model.name} has no outcomes. Add [costs], [outcomes] or a compartment with role = 'infected'."
            )
        usual = [name for name in _USUAL if name in known] or known
        changing = [name for name in usual if varies(self.at_points(name))]
        self.main = main or (changing or usual)[0]
        self.charted = list(dict.fromkeys([self.main, *changing]))[:_MOST_CHARTED]
        self.spreads = {name: _spread(self.at_points(name)) for name in known}
        self.failed = [run for run in range(self.design.size) if ledger.status[run] != "ok"]
        self.methods = Counter(method for method in ledger.methods[: self.design.size] if method)
        self.swings = {n: each for n in self.charted[:2] if (each := swings(self.design, self.outcomes[n]))}
        every = {name: sobol_indices(self.design, self.at_points(name), seed) for name in self.charted}
        self.indices = {name: each for name, each in every.items() if each} if every[self.main] else {}
        self.ranked = list(self.swings[self.main].ends) if self.main in self.swings else self.design.moving
        if self.indices:
            self.ranked = sorted(self.design.moving, key=lambda axis: -self.indices[self.main].total[axis])

    def at_points(self, name: str) -> Floats:
        """Return an outcome or a parameter at each point of the design."""
        every = self.outcomes[name] if name in self.outcomes else self.design.runs[:, self.design.names.index(name)]
        return every[: self.design.size]

    def table(self, title: str, frame: pd.DataFrame) -> Table:
        """Give a frame of parameters and outcomes their units and labels."""
        names = [name for name in frame if name in self.labels]
        return Table(title, frame, {n: self.units[n] for n in names}, {n: self.labels[n] for n in names})

    def figures(self) -> SweepFigures:
        """Return the figures of the result."""
        design, drivers, units = self.design, dict[str, Any](), {name: self.units[name] for name in self.spreads}
        if swung := self.swings.get(self.main):
            ends = {design.names[axis]: pair.tolist() for axis, pair in swung.ends.items()}
            drivers["tornado"], units["tornado"] = Tornado(centre=swung.centre, ends=ends), self.units[self.main]
        if self.indices:
            by_outcome = self.indices.items()
            drivers["sobol"] = {name: {design.names[a]: each.of(a) for a in self.ranked} for name, each in by_outcome}
        return SweepFigures(
            "",
            units,
            design=design.kind,
            varied=list(design.names),
            shape=list(design.shape),
            points=design.size,
            succeeded=design.size - len(self.failed),
            failed=len(self.failed),
            methods=dict(self.methods),
            outcome=self.main,
            outcomes=self.spreads,
            **drivers,
        )


def _spread(values: Floats) -> Spread:
    low, lower, median, upper, high = np.nanpercentile(values, [0, 5, 50, 95, 100]).tolist()
    return Spread(min=low, p05=lower, median=median, p95=upper, max=high, mean=float(np.nanmean(values)))
