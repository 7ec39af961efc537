"""`replicate`: the papers' numbers and figures, recomputed and set beside what they print."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from epiplan.errors import InputError
from epiplan.papers.catalogue import Paper, find_paper, papers_in
from epiplan.papers.comparison import RULE, UNKNOWN, Chapter, DataFiles, Row
from epiplan.parallel import share
from epiplan.report.content import Chart, Section, Table
from epiplan.report.latex import latex
from epiplan.report.text import number
from epiplan.results.encoding import plain
from epiplan.results.folder import file_name
from epiplan.results.result import Result

PathLike = str | os.PathLike[str]

_CHAPTERS = "epiplan.papers.chapters"
_ROW_KEYS = ["paper", "quantity", "printed", "computed", "status", "reason", "unit", "printed_text", "source"]


class Replication(Result):
    """The result of `replicate`. Its first table holds every compared number.

    `save` also writes each figure to ``figures/`` as PDF and PNG, and each table of the report to ``latex/``.
    """

    kind = "replication"

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each compared number: its paper, quantity, printed and computed values, unit, status and reason."""
        return [dict(row) for row in self.summary["rows"]]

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


def replicate(paper: str | None = None, *, data: PathLike | Iterable[PathLike] | None = None) -> Replication:
    """Recompute the numbers and figures of the papers, and say which printed numbers follow from their equations.

    Parameters
    ----------
    paper
        ``"alvarez"``, ``"garriga"``, ``"pindyck"``, ``"drozd"`` or ``"baron"``, or the name of its model. All five
        by default.
    data
        Files, or folders of them, with New York City's or Italy's deaths. Each is recognised by its content.
        What needs a file that is not given is listed under ``summary["not_run"]``, with where to get it.
    """
    papers = papers_in(_CHAPTERS)
    if paper is not None:
        chosen = find_paper(paper)
        if chosen not in papers:
            raise InputError(f"This installation has no chapter for {chosen.name}. Reinstall epiplan.")
        papers = [chosen]
    given = [Path(path) for path in ([data] if isinstance(data, str | os.PathLike) else data or ())]
    files = tuple(dict.fromkeys(file for path in given for file in _opened_out(path)))
    found = share(_chapter, [(f"Recomputing {each.citation}", (each, files)) for each in papers])
    chapters = dict(zip(papers, found, strict=True))
    return _assemble(chapters, given, {"paper": paper and papers[0].name, "data": [path.name for path in given]})


def _opened_out(path: Path) -> list[Path]:
    try:
        if path.is_dir():
            return sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give --data a readable file or folder.") from None
    return [path]


def _chapter(paper: Paper, files: DataFiles) -> Chapter:
    chapter: Chapter = import_module(f"{_CHAPTERS}.{paper.name}").chapter(files)
    return chapter


def _record(paper: Paper, row: Row) -> dict[str, Any]:
    reason = (row.reason or UNKNOWN) if row.status == "differs" else ""
    values = (paper.name, row.quantity, row.value, row.computed, row.status, reason, row.unit, row.printed, row.source)
    return dict(zip(_ROW_KEYS, plain(values), strict=True))


def _assemble(chapters: dict[Paper, Chapter], given: list[Path], options: dict[str, Any]) -> Replication:
    rows = [_record(paper, row) for paper, chapter in chapters.items() for row in chapter.rows]
    not_run = [{"paper": paper.name, **asdict(item)} for paper, chapter in chapters.items() for item in chapter.not_run]
    tables = {"rows": Table("Every compared number", pd.DataFrame(rows, columns=_ROW_KEYS)), "papers": _tally(chapters)}
    sections = [Section("Summary", (RULE,), ("papers",))]
    for paper, chapter in chapters.items():
        own = _own_tables(paper, chapter)
        tables |= {f"{paper.name}_{name}": table for name, table in (own | dict(chapter.tables)).items()}
        for section in (Section("Printed and computed", chapter.text, tuple(own)), *chapter.sections):
            sections.append(_placed(section, paper))
    used = sorted({path for chapter in chapters.values() for path in chapter.files})
    digests = sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in used)
    matches = sum(row["status"] == "matches" for row in rows)
    unknown = sum(row["reason"].lower().startswith(UNKNOWN) for row in rows)
    counts = {"compared": len(rows), "matches": matches, "differs": len(rows) - matches, "unexplained": unknown}
    subject = next(iter(chapters)).citation if len(chapters) == 1 else f"{len(chapters)} papers"
    return Replication(
        title=f"Replication of {subject}",
        headline=f"Of {len(rows)} comparisons with the numbers printed in {subject}, "
        f"{matches} match and {len(rows) - matches} differ"
        + (f", {unknown} of them for a cause that is unknown." if unknown else "."),
        summary={"rows": rows, "not_run": not_run, "rule": RULE, **counts},
        units=dict.fromkeys(counts, "printed numbers"),
        tables=tables,
        sections=tuple(sections),
        warnings=_warnings(chapters, given, used),
        assumptions=tuple(f"{p.authors}: {line}" for p, chapter in chapters.items() for line in chapter.assumptions),
        options=options | {"data_used": [path.name for path in used]},
        input_hash=hashlib.sha256("".join(digests).encode()).hexdigest() if digests[1:] else next(iter(digests), None),
    )


def _tally(chapters: dict[Paper, Chapter]) -> Table:
    counts = [
        (
            paper.citation,
            len(c.rows),
            matches,
            len(c.rows) - matches,
            len(c.not_run),
            sum(len(s.charts) for s in c.sections),
        )
        for paper, c in chapters.items()
        for matches in [sum(row.status == "matches" for row in c.rows)]
    ]
    columns = ["paper", "compared", "match", "differ", "not_run", "charts"]
    return Table("Printed numbers by paper", pd.DataFrame(counts, columns=columns))


def _own_tables(paper: Paper, chapter: Chapter) -> dict[str, Table]:
    records = [_record(paper, row) for row in chapter.rows]
    for record in records:
        record["computed"] = "none" if record["computed"] is None else number(record["computed"])
    frame = pd.DataFrame(
        records, columns=["quantity", "source", "unit", "printed_text", "computed", "status", "reason"]
    )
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


def _warnings(chapters: dict[Paper, Chapter], given: list[Path], used: list[Path]) -> tuple[str, ...]:
    found = [
        f"Nothing was read from {path}: no chapter that was run needs it, or its content is not what one needs."
        for path in given
        if not any(path in (file, file.parent) for file in used)
    ]
    for paper, chapter in chapters.items():
        found += [f"{paper.authors}: {warning}" for warning in chapter.warnings]
        for needs in dict.fromkeys(item.needs for item in chapter.not_run):
            count = sum(item.needs == needs for item in chapter.not_run)
            found.append(f"{paper.authors}: {count} not run. Give --data with: {needs}")
    return tuple(found)
