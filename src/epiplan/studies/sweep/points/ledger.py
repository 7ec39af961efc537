"""What is known of each run so far, in memory and in the journal."""

import sys
import time

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError, suggest
from epiplan.parallel import Lost
from epiplan.progress import announce
from epiplan.studies.sweep.design import Design, free_name
from epiplan.studies.sweep.points.journal import Journal
from epiplan.studies.sweep.points.task import Column, Record


class Ledger:
    """One row of outcomes for each run of a design. A run counts once, however often it is reported.

    `status` is empty for a run that has not ended, and `values` are NaN unless it is "ok". The first success
    names the `columns`, so a misspelt `wanted` outcome is refused then, and not after hours of work.
    """

    def __init__(self, design: Design, journal: Journal | None, wanted: str | None = None) -> None:
        count = len(design.runs)
        self.design, self._journal, self._wanted = design, journal, wanted
        self.columns: tuple[Column, ...] = ()
        self.values: Floats = np.empty((count, 0))
        self.status, self.notes, self.methods = [""] * count, [""] * count, [""] * count
        self.ended = self.failed = 0
        for entry in journal.entries() if journal else ():
            if isinstance(entry, dict) and "columns" in entry and not self.columns:
                self._name([Column(*column) for column in entry["columns"]])
            elif isinstance(entry, list) and (self.columns or entry[1] != "ok"):
                self._keep(entry[0], Record(*entry[1:]))
        self._resumed = self.ended
        self._first_end: float | None = None

    @property
    def left(self) -> int:
        """The number of runs that have not ended."""
        return len(self.status) - self.ended

    def pending(self) -> list[int]:
        """Return the runs that have not ended."""
        return [run for run, status in enumerate(self.status) if not status]

    def record(self, run: int, record: Record | Lost) -> None:
        """Take note of how a run ended, and show progress."""
        if self.status[run]:
            return
        record = Record("crashed", record.reason) if isinstance(record, Lost) else record
        if record.columns and not self.columns:
            if self._journal:
                self._journal.append({"columns": record.columns})
            self._name(list(record.columns))
        # Kept before it is written: a run that Ctrl-C catches here is reported again, and must not be written twice.
        self._keep(run, record)
        if self._journal and record.status != "crashed":
            self._journal.append([run, record.status, record.note, record.method, record.values])
        self._first_end = self._first_end or time.monotonic()
        self.show()

    def show(self) -> None:
        """Announce how far the sweep has come."""
        parts = [f"Finished {self.ended:,} of {len(self.status):,} runs"]
        parts += (
            [f"{self._resumed:,} resumed from {self._journal.path.name}"] if self._resumed and self._journal else []
        )
        parts += [f"{self.failed:,} failed"] if self.failed else []
        timed = self.ended - self._resumed - 1
        if self._first_end and timed >= 3 and self.left:
            parts.append(f"about {_duration((time.monotonic() - self._first_end) / timed * self.left)} left")
        announce(", ".join(parts))

    def _name(self, columns: list[Column]) -> None:
        names = [free_name(column.name, self.design.names) for column in columns]
        if self._wanted is not None and self._wanted not in names:
            raise InputError(f"This sweep has no outcome {self._wanted!r}. {suggest(self._wanted, names)}")
        self.values = np.full((len(self.status), len(columns)), np.nan)
        self.columns = tuple(column._replace(name=name) for column, name in zip(columns, names, strict=True))

    def _keep(self, run: int, record: Record) -> None:
        if not self.status[run]:
            if record.status == "ok":
                self.values[run] = np.array(record.values, dtype=float)
            self.notes[run], self.methods[run] = sys.intern(record.note), sys.intern(record.method)
            self.status[run] = sys.intern(record.status)
            self.ended += 1
            self.failed += record.status != "ok"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
