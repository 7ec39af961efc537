"""The finished runs of a sweep as named columns, from which the report is written."""

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.report.content import Table
from epiplan.studies.sweep.points.ledger import Ledger, free_name
from epiplan.studies.sweep.sensitivity import varies

_USUAL = ("loss", "deaths", "output_lost", "restriction_days", "peak_infected")
_MOST_CHARTED = 4


class Findings:
    """Outcomes by name over every run, with the labels and units of outcomes and parameters alike.

    `main` is the outcome that the report is about, and `charted` holds it and the next most useful ones.
    """

    def __init__(self, model: Model, ledger: Ledger, main: str | None) -> None:
        self.model, self.ledger, self.design = model, ledger, ledger.design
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

    def at_points(self, name: str) -> Floats:
        """Return an outcome or a parameter at each point of the design."""
        every = self.outcomes[name] if name in self.outcomes else self.design.runs[:, self.design.names.index(name)]
        return every[: self.design.size]

    def table(self, title: str, frame: pd.DataFrame) -> Table:
        """Give a frame of parameters and outcomes their units and labels."""
        names = [name for name in frame if name in self.labels]
        return Table(title, frame, {n: self.units[n] for n in names}, {n: self.labels[n] for n in names})

    def points(self) -> Table:
        """Tabulate every point: its parameters, its outcomes, and how its run ended."""
        ledger, size = self.ledger, self.design.size
        notes = list(zip(ledger.status[:size], ledger.notes, strict=False))
        texts = {
            "status": ledger.status[:size],
            "reason": ["" if status == "ok" else note for status, note in notes],
            "method": ledger.methods[:size],
            "warning": [note if status == "ok" else "" for status, note in notes],
        }
        numbers = {name: self.at_points(name) for name in self.labels}
        named = {free_name(name, numbers): pd.Series(values, dtype="str") for name, values in texts.items()}
        return self.table("Every point", pd.DataFrame({**numbers, **named}))
