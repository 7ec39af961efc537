"""The result of `replicate`."""

import re
from collections.abc import Sequence
from typing import Literal, TypedDict

from epiplan.papers.claims import Evidence
from epiplan.parallel import share
from epiplan.report.content import Chart, Table
from epiplan.report.figures import Figures, figure
from epiplan.report.latex import latex
from epiplan.results.folder import file_name
from epiplan.results.result import Result

_COUNT = "printed numbers"


class Compared(TypedDict):
    """One printed number beside the computed one, both in the paper's `unit`.

    `changed` is the value from a run with the one `change`. A match has no `reason`, `evidence` or `change`.
    """

    paper: str
    quantity: str
    printed: float
    computed: float | None
    status: Literal["matches", "differs"]
    reason: str
    unit: str
    printed_text: str
    source: str
    evidence: Evidence
    change: str
    changed: float | None


class Uncounted(TypedDict):
    """A printed number that agrees with the computed one, but is no match for the reason that `note` gives."""

    paper: str
    quantity: str
    printed: float
    computed: float | None
    note: str
    unit: str
    printed_text: str
    source: str


class Waiting(TypedDict):
    """A printed number, or a figure if `printed` is empty, that waits for the data which `needs` names."""

    paper: str
    quantity: str
    needs: str
    printed: str
    unit: str
    source: str


class Comparisons(Figures):
    """The summary of a `Replication`."""

    rows: list[Compared] = figure(unit=None)
    not_run: list[Waiting] = figure(unit=None)
    uncounted: list[Uncounted] = figure(unit=None)
    rule: str = figure(unit=None)
    compared: int = figure(unit=_COUNT)
    matches: int = figure(unit=_COUNT)
    differs: int = figure(unit=_COUNT)
    shown: int = figure(unit=_COUNT)
    plausible: int = figure(unit=_COUNT)
    unexplained: int = figure(unit=_COUNT)


class Replication(Result, Comparisons):
    """The result of `replicate`. Its first table holds every compared number.

    `save` also writes each figure to ``figures/`` as PDF and PNG, and each table of the report to ``latex/``.

    Attributes
    ----------
    rows
        Each compared number: its paper, quantity, source, printed and computed values, unit and status. One that
        differs also has a reason, its evidence (``"shown"``, ``"plausible"`` or ``"unknown"``), the one change that
        was tried, and the value under that change.
    not_run
        Each number or figure that needs a file which was not given, with where to get it.
    uncounted
        Each number that agrees only by assumption or by coincidence, with a note. It is in no count.
    rule
        When a number counts as a match, and a cause as shown, in words.
    compared, matches, differs
        How many printed numbers were compared, match and differ.
    shown, plausible, unexplained
        How many of those that differ have a cause that a run shows, one that is only plausible, and none.

    Examples
    --------
    >>> rows = {row["quantity"]: row for row in epiplan.replicate("drozd").rows}
    >>> row = rows["Mitigation: intensive care overflows"]
    >>> row["printed"], round(row["computed"], 1), round(row["changed"], 1), row["evidence"]
    (30.0, 26.3, 29.6, 'shown')
    """

    kind = "replication"
    rows: list[Compared] = Comparisons.rows

    def _files(self) -> dict[str, bytes]:
        from epiplan.report.static import images

        files = super()._files()
        for name in (name for section in self.sections for name in section.tables):
            files[f"latex/{file_name(name)}.tex"] = latex(self.tables[name]).encode()
        jobs = [(f"Drawing {chart.title}", (chart, self._drawn(chart))) for chart in self.charts]
        for stem, drawn in zip(_stems(self.charts), share(images, jobs, least_each=8), strict=True):
            files |= {f"figures/{stem}.{kind}": content for kind, content in drawn.items()}
        return files

    def _drawn(self, chart: Chart) -> dict[str, Table]:
        return {part.table: self.tables[part.table] for part in (*chart.lines, chart.field) if part}


def _stems(charts: Sequence[Chart]) -> list[str]:
    """Name each chart's files after its paper, with which the name of its table starts, and its title."""
    stems: list[str] = []
    for chart in charts:
        paper = (chart.field or chart.lines[0]).table.partition("_")[0]
        words = re.findall(r"[a-z0-9]+", re.sub(r"\(.*?\)|'", "", f"{paper} {chart.title}".lower()))
        stem = "-".join(words[:12])[:100]
        stems.append(f"{stem}-{len(stems) + 1}" if stem in stems else stem)
    return stems
