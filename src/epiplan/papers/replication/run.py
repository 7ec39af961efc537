"""Runs each paper's chapter, and counts what matches."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Annotated

from epiplan.arguments import Give, checked
from epiplan.errors import InputError
from epiplan.papers.catalogue import PAPERS, Paper, find_paper
from epiplan.papers.chapter import Chapter, DataFiles
from epiplan.papers.claims import EVIDENCE, RULE, UNKNOWN, Row, read_claims
from epiplan.papers.replication import report
from epiplan.papers.replication.result import Compared, Comparisons, Replication, Uncounted
from epiplan.parallel import share
from epiplan.results.encoding import plain
from epiplan.studies.options import AnyPath

Files = Annotated[AnyPath | Sequence[AnyPath], Give("the path of a file or folder, or a list of them")]
_FITTED = "This is a fitted number, and so no evidence."


@checked
def replicate(paper: str | None = None, *, data: Files | None = None) -> Replication:
    """Recompute the numbers and figures of the papers, and say which printed numbers follow from their equations.

    Parameters
    ----------
    paper
        ``"alvarez"``, ``"garriga"``, ``"pindyck"``, ``"drozd"`` or ``"baron"``, or the name of its model. All five
        by default.
    data
        Files, or folders of them, with New York City's or Italy's deaths. Each is recognised by its content.
        What needs a file that is not given is listed under ``summary["not_run"]``, with where to get it.

    Returns
    -------
    Replication
        Its ``rows`` hold each printed number beside the computed one, in the paper's unit. ``compared``,
        ``matches`` and ``differs`` count them. ``shown``, ``plausible`` and ``unexplained`` count those that differ
        by the evidence for their cause.

    Examples
    --------
    >>> found = epiplan.replicate("drozd")
    >>> found.compared, found.matches, len(found.not_run)
    (29, 24, 1)
    """
    papers = PAPERS if paper is None else [find_paper(paper)]
    given = [Path(path) for path in ([data] if isinstance(data, str | os.PathLike) else data or ())]
    files = tuple(dict.fromkeys(file for path in given for file in _opened_out(path)))
    computed = share(_chapter, [(f"Recomputing {each.citation}", (each, files)) for each in papers])
    chapters = dict(zip(papers, computed, strict=True))
    used = sorted({path for chapter in computed for path in chapter.files})
    digests = sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in used)
    found = _comparisons(chapters)
    return Replication(
        **vars(report.document(chapters, found, given, used)),
        summary=found.summary,
        units=found.units,
        options={
            "paper": paper and papers[0].name,
            "data": [path.name for path in given],
            "data_used": [path.name for path in used],
        },
        input_hash=hashlib.sha256("".join(digests).encode()).hexdigest() if digests[1:] else next(iter(digests), None),
    )


def _opened_out(path: Path) -> list[Path]:
    try:
        if path.is_dir():
            return sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give --data a readable file or folder.") from None
    return [path]


def _chapter(paper: Paper, files: DataFiles) -> Chapter:
    chapter: Chapter = import_module(f"epiplan.papers.{paper.name}.chapter").chapter(files)
    claimed = {claim.quantity for group in read_claims(paper.name).values() for claim in group.values()}
    if missed := claimed - {row.quantity for row in chapter.rows} - {item.quantity for item in chapter.not_run}:
        raise ValueError(f"The chapter of {paper.name} leaves out these claims: {'; '.join(sorted(missed))}")
    return chapter


def _compared(paper: Paper, row: Row) -> Compared:
    differs = row.status == "differs"
    # A change that gives the printed number is its own explanation.
    reason = row.change if row.evidence == "shown" and row.reason.lower().startswith(UNKNOWN) else row.reason
    tried = f"{row.change} {_FITTED}" if row.change and row.fitted else row.change
    return Compared(
        paper=paper.name,
        quantity=row.quantity,
        printed=row.value,
        computed=plain(row.computed),
        status=row.status,
        reason=reason if differs else "",
        unit=row.unit,
        printed_text=row.printed,
        source=row.source,
        evidence=row.evidence,
        change=tried if differs else "",
        changed=plain(row.changed) if differs else None,
    )


def _uncounted(paper: Paper, row: Row) -> Uncounted:
    return Uncounted(
        paper=paper.name,
        quantity=row.quantity,
        printed=row.value,
        computed=plain(row.computed),
        note=row.uncounted,
        unit=row.unit,
        printed_text=row.printed,
        source=row.source,
    )


def _comparisons(chapters: Mapping[Paper, Chapter]) -> Comparisons:
    every = [(paper, row) for paper, chapter in chapters.items() for row in chapter.rows]
    rows = [_compared(paper, row) for paper, row in every if row.counted]
    not_run = [{"paper": paper.name, **asdict(item)} for paper, chapter in chapters.items() for item in chapter.not_run]
    matches = sum(row["status"] == "matches" for row in rows)
    evidence = Counter(row["evidence"] for row in rows)
    return Comparisons(
        rows=rows,
        not_run=not_run,
        uncounted=[_uncounted(paper, row) for paper, row in every if not row.counted],
        rule=f"{RULE} {EVIDENCE}",
        compared=len(rows),
        matches=matches,
        differs=len(rows) - matches,
        shown=evidence["shown"],
        plausible=evidence["plausible"],
        unexplained=evidence["unknown"],
    )
