"""What a chapter of the replication is made of. Each paper's ``chapter.py`` has ``chapter(data) -> Chapter``."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from epiplan.errors import InputError
from epiplan.papers.claims import Claim, Row
from epiplan.reader import ReadOptions, Series, read_series
from epiplan.report.content import Section, Table

# Every file that the user gave, with folders opened out. A chapter picks its own with `find_series`.
DataFiles = Sequence[Path]


@dataclass(frozen=True)
class NotRun:
    """A printed number, or a figure (leave `printed` empty), that needs data which were not given.

    `needs` names the data and says where to get them.
    """

    quantity: str
    needs: str
    printed: str = ""
    unit: str = ""
    source: str = ""


def not_run(claims: Mapping[str, Claim], needs: str) -> list[NotRun]:
    """List a group of claims as waiting for data."""
    return [NotRun(claim.quantity, needs, claim.printed, claim.unit, claim.source) for claim in claims.values()]


@dataclass(frozen=True, kw_only=True, eq=False)
class Chapter:
    """One paper's part of the replication.

    The report gives it a heading, `text` and the table of `rows`, and then its `sections`. Names of `tables`
    need only be unique within the chapter. Every chart is also saved as PDF and PNG under a name made from
    its title, so start the title with the paper's own number: "Figure 3: ...". `files` are those of the
    user's files that the chapter read.
    """

    rows: Sequence[Row] = ()
    text: tuple[str, ...] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    not_run: Sequence[NotRun] = ()
    assumptions: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def including(self, part: "Chapter", position: int) -> Self:
        """Return the chapter with a further part at its end, but with that part's sections at `position`."""
        return replace(
            self,
            rows=[*self.rows, *part.rows],
            tables={**self.tables, **part.tables},
            sections=(*self.sections[:position], *part.sections, *self.sections[position:]),
            not_run=[*self.not_run, *part.not_run],
            assumptions=self.assumptions + part.assumptions,
            files=self.files + part.files,
        )


def find_series(
    data: DataFiles | None, readings: Iterable[ReadOptions], accept: Callable[[Series], bool]
) -> tuple[Path, ReadOptions, Series] | None:
    """Return the first file, with its options and series, that can be read in one of the ways and passes `accept`.

    Earlier `readings` are preferred. File names play no part.
    """
    for options in readings:
        for path in data or ():
            try:
                series = read_series(path, **options)
            except InputError:
                continue
            if accept(series):
                return path, options, series
    return None
