"""The words and tables of a replication, with each paper's chapter in its place."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epiplan.papers.catalogue import Paper
from epiplan.papers.chapter import Chapter
from epiplan.papers.replication.result import Compared, Comparisons
from epiplan.report.content import Document, Section, Table
from epiplan.report.text import number


def document(chapters: Mapping[Paper, Chapter], found: Comparisons, given: list[Path], used: list[Path]) -> Document:
    """Write up the chapters. `given` are the user's files and folders, and `used` the files that were read."""
    tables = {"rows": Table("Every compared number", pd.DataFrame(found.rows)), "papers": _tally(chapters)}
    sections = [Section("Summary", (found.rule,), ("papers",))]
    for paper, chapter in chapters.items():
        own = _own_tables(paper, chapter, [row for row in found.rows if row["paper"] == paper.name])
        tables |= {f"{paper.name}_{name}": table for name, table in (own | dict(chapter.tables)).items()}
        for section in (Section("Printed and computed", chapter.text, tuple(own)), *chapter.sections):
            sections.append(_placed(section, paper))
    subject = next(iter(chapters)).citation if len(chapters) == 1 else f"{len(chapters)} papers"
    return Document(
        title=f"Replication of {subject}",
        headline=f"Of {found.compared} comparisons with the numbers printed in {subject}, "
        f"{found.matches} match and {found.differs} differ"
        + (f", {found.unexplained} of them for a cause that is unknown." if found.unexplained else "."),
        tables=tables,
        sections=tuple(sections),
        warnings=_warnings(chapters, given, used),
        assumptions=tuple(f"{p.authors}: {line}" for p, chapter in chapters.items() for line in chapter.assumptions),
    )


def _tally(chapters: Mapping[Paper, Chapter]) -> Table:
    counts = []
    for paper, chapter in chapters.items():
        compared, matches = len(chapter.rows), sum(row.status == "matches" for row in chapter.rows)
        charts = sum(len(section.charts) for section in chapter.sections)
        counts.append((paper.citation, compared, matches, compared - matches, len(chapter.not_run), charts))
    columns = ["paper", "compared", "match", "differ", "not_run", "charts"]
    return Table("Printed numbers by paper", pd.DataFrame(counts, columns=columns))


def _own_tables(paper: Paper, chapter: Chapter, rows: list[Compared]) -> dict[str, Table]:
    frame = pd.DataFrame(rows, columns=["quantity", "source", "unit", "printed_text", "computed", "status", "reason"])
    frame["computed"] = ["none" if row["computed"] is None else number(row["computed"]) for row in rows]
    frame = frame.rename(columns={"unit": "units", "printed_text": "printed"})
    tables = {"compared": Table(f"{paper.citation}: printed and computed", frame, labels={"units": "Unit"})}
    if chapter.not_run:
        waiting = [(item.quantity, item.source, f"{item.printed} {item.unit}".strip()) for item in chapter.not_run]
        frame = pd.DataFrame(waiting, columns=["quantity", "source", "printed"])
        tables["not_run"] = Table("Not run, for want of data", frame.assign(needs=[i.needs for i in chapter.not_run]))
    return tables


def _placed(section: Section, paper: Paper) -> Section:
    """Return a chapter's section under its authors' names, referring to its tables as the whole report names them."""

    def moved(part: Any) -> Any:
        return part and replace(part, table=f"{paper.name}_{part.table}")

    return replace(
        section,
        title=f"{paper.authors}: {section.title}",
        tables=tuple(f"{paper.name}_{name}" for name in section.tables),
        charts=tuple(replace(c, lines=tuple(map(moved, c.lines)), field=moved(c.field)) for c in section.charts),
    )


def _warnings(chapters: Mapping[Paper, Chapter], given: list[Path], used: list[Path]) -> tuple[str, ...]:
    found = [
        f"Nothing was read from {path}: no chapter that was run needs it, or its content is not what one needs."
        for path in given
        if not any(path in (file, file.parent) for file in used)
    ]
    for paper, chapter in chapters.items():
        for needs in dict.fromkeys(item.needs for item in chapter.not_run):
            count = sum(item.needs == needs for item in chapter.not_run)
            found.append(f"{paper.authors}: {count} not run. Give --data with: {needs}")
    return tuple(found)
