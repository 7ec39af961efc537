"""The words and tables of a replication, with each paper's chapter in its place."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epiplan.papers.catalogue import Paper
from epiplan.papers.chapter import Chapter
from epiplan.papers.replication.result import Comparisons
from epiplan.report.content import Document, Section, Table
from epiplan.report.text import number


def document(chapters: Mapping[Paper, Chapter], found: Comparisons, given: list[Path], used: list[Path]) -> Document:
    """Write up the chapters. `given` are the user's files and folders, and `used` the files that were read."""
    tables = {"rows": Table("Every compared number", pd.DataFrame(found.rows)), "papers": _tally(chapters, found)}
    sections = [Section("Summary", (found.rule,), ("papers",))]
    for paper, chapter in chapters.items():
        own = _own_tables(paper, chapter, found)
        tables |= {f"{paper.name}_{name}": table for name, table in (own | dict(chapter.tables)).items()}
        for section in (Section("Printed and computed", chapter.text, tuple(own)), *chapter.sections):
            sections.append(_placed(section, paper))
    subject = next(iter(chapters)).citation if len(chapters) == 1 else f"{len(chapters)} papers"
    return Document(
        title=f"Replication of {subject}",
        headline=_headline(found, subject),
        tables=tables,
        sections=tuple(sections),
        warnings=_warnings(chapters, given, used),
        assumptions=tuple(f"{p.authors}: {line}" for p, chapter in chapters.items() for line in chapter.assumptions),
    )


def _headline(found: Comparisons, subject: str) -> str:
    words = f"Of {found.compared} numbers printed in {subject}, {found.matches} match and {found.differs} differ."
    if found.differs:
        words += (
            f" The cause is shown for {found.shown}, plausible for {found.plausible} and unknown for "
            f"{found.unexplained}."
        )
    if found.uncounted:
        words += f" Not counted: {len(found.uncounted)} more, where agreement tests nothing."
    return words


def _tally(chapters: Mapping[Paper, Chapter], found: Comparisons) -> Table:
    counts = []
    for paper, chapter in chapters.items():
        verdicts = Counter(row["evidence"] for row in found.rows if row["paper"] == paper.name)
        counts.append(
            {
                "paper": paper.citation,
                "compared": verdicts.total(),
                "match": verdicts[""],
                "differ": verdicts.total() - verdicts[""],
                **{evidence: verdicts[evidence] for evidence in ("shown", "plausible", "unknown")},
                "uncounted": len(chapter.rows) - verdicts.total(),
                "not_run": len(chapter.not_run),
                "charts": sum(len(section.charts) for section in chapter.sections),
            }
        )
    return Table("Printed numbers by paper", pd.DataFrame(counts))


def _listing(title: str, rows: Sequence[Mapping[str, Any]], *further: str) -> Table:
    """Return printed and computed numbers as a reader sees them, with the `further` columns."""
    frame = pd.DataFrame(rows, columns=["quantity", "source", "unit", "printed_text", "computed", *further])
    for column in frame.columns.intersection(["computed", "changed"]):
        frame[column] = ["none" if row[column] is None else number(row[column]) for row in rows]
    labels = {"units": "Unit", "change": "The one change", "changed": "With the change"}
    frame = frame.rename(columns={"unit": "units", "printed_text": "printed"})
    return Table(title, frame, labels={column: label for column, label in labels.items() if column in frame})


def _own_tables(paper: Paper, chapter: Chapter, found: Comparisons) -> dict[str, Table]:
    rows = [row for row in found.rows if row["paper"] == paper.name]
    tables = {"compared": _listing(f"{paper.citation}: printed and computed", rows, "status", "evidence", "reason")}
    if tried := [row for row in rows if row["change"]]:
        tables["changes"] = _listing("Each cause that was put to a run", tried, "change", "changed", "evidence")
    if aside := [row for row in found.uncounted if row["paper"] == paper.name]:
        tables["uncounted"] = _listing("Not counted, because agreement tests nothing", aside, "note")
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
