"""The base of every result."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError, suggest
from epiplan.model.schema import Model
from epiplan.report import interactive, page
from epiplan.report.content import Document
from epiplan.report.figures import Figures
from epiplan.report.text import csv_text
from epiplan.results import encoding, folder
from epiplan.version import __version__

FORMAT = 1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Document, Figures):
    """What a command found, with all that is needed to read, check and repeat it.

    Each command's own kind of result has its figures as typed attributes too. They read `summary` and add no
    fields, so every result saves and loads in the same way.

    Attributes
    ----------
    headline
        The answer in a sentence.
    summary, units
        The key figures, and the unit of each. Shares are fractions.
    warnings, assumptions
        What to know before relying on it.
    model, options, input_hash, seed, version
        How it was made.

    Examples
    --------
    >>> result = epiplan.simulate("lockdown", 0.5, days=100)
    >>> list(result.tables), result.to_frame().attrs["units"]["time"]
    (['path', 'path_no_policy', 'outcomes', 'parameters'], 'days')
    """

    kind: ClassVar[str] = "result"
    summary: Mapping[str, Any]
    units: Mapping[str, str] = field(default_factory=dict)
    model: Model | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    input_hash: str | None = None
    seed: int | None = None
    version: str = __version__

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Return a copy of a table.

        Parameters
        ----------
        table
            One of the names in `tables`; by default the first.

        Returns
        -------
        pandas.DataFrame
            The table, with the unit of each column in ``attrs["units"]``.
        """
        name = next(iter(self.tables)) if table is None else table
        if not isinstance(name, str) or name not in self.tables:
            raise InputError(f"This result has no table {name!r}. {suggest(name, self.tables)}")
        frame = self.tables[name].frame.copy()
        frame.attrs["units"] = dict(self.tables[name].units)
        return frame

    def plot(self, chart: int | str = 0) -> Any:
        """Return one of the report's charts.

        Parameters
        ----------
        chart
            Its position in `charts`, or its title.

        Returns
        -------
        plotly.graph_objects.Figure
            The interactive chart.
        """
        from plotly.graph_objects import Figure

        titles = [entry.title for entry in self.charts]
        if chart not in titles and chart not in range(-len(titles), len(titles)):
            raise InputError(f"This result has no chart {chart!r}. {suggest(str(chart), titles)}")
        chosen = self.charts[titles.index(chart) if isinstance(chart, str) else chart]
        title = {"text": interactive.inert(chosen.title), "y": 0.97, "yref": "container"}
        return Figure(interactive.figure(chosen, self.tables)).update_layout(title=title, margin={"t": 90})

    def to_html(self) -> str:
        """Make the report.

        Returns
        -------
        str
            One page of HTML that needs no other file and no network.
        """
        source = f" Input SHA-256: {self.input_hash}." if self.input_hash else ""
        return page.page(self, f"Made by epiplan {self.version}.{source}")

    def to_json(self) -> str:
        """Encode the whole result.

        Returns
        -------
        str
            The content of ``result.json``.
        """
        content = {
            "format": FORMAT,
            "kind": self.kind,
            **{key: getattr(self, key) for key in ("version", "summary", "units", "options", "input_hash", "seed")},
            "model": self.model and self.model.to_dict(),
            **encoding.encode_document(self),
            "arrays": {name: encoding.encode_array(array) for name, array in self.arrays.items()},
        }
        entries = (f"{json.dumps(key)}: {json.dumps(encoding.plain(value))}" for key, value in content.items())
        return "{\n" + ",\n".join(entries) + "\n}\n"

    def save(self, directory: str | os.PathLike[str]) -> Path:
        """Write ``report.html``, ``result.json`` and a CSV file for each table; for a plan, ``brief.html`` too.

        Each file is replaced atomically. A file in the way that epiplan did not write, or that has been
        edited since, is first renamed to ``NAME.kept-1.csv`` or the like.

        Parameters
        ----------
        directory
            The folder, which is made if need be.

        Returns
        -------
        pathlib.Path
            The path of the report.
        """
        folder.write(folder.as_path(directory), {**self._files(), folder.RESULT: self.to_json().encode()})
        return Path(directory) / "report.html"

    def _files(self) -> dict[str, bytes]:
        """Return the content of every file but ``result.json``, by path inside the folder."""
        tables = {f"{folder.file_name(name)}.csv": csv_text(table).encode() for name, table in self.tables.items()}
        brief = {"brief.html": page.brief(self).encode()} if self.brief else {}
        return {"report.html": self.to_html().encode(), **brief, **tables}

    @classmethod
    def _from_json(cls, content: Mapping[str, Any]) -> Self:
        return cls(
            **{key: content[key] for key in ("version", "summary", "units", "options", "input_hash", "seed")},
            model=content["model"] and Model(**content["model"]),
            **encoding.decode_document(content),
            arrays={name: encoding.decode_array(array) for name, array in content["arrays"].items()},
        )

    def _repr_html_(self) -> str:
        return page.fragment(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.headline}>"
