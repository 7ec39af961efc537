"""What a report is made of. Charts name the table columns that they draw, so every figure has its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of numbers, text or ISO dates, with the unit of each numeric column.

    A unit that starts with "share" marks fractions, which are shown in percent. `labels` replace column
    names on display. A `transposed` table is shown with its first column across the top.
    """

    title: str
    frame: pd.DataFrame
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    transposed: bool = False

    def label(self, column: str) -> str:
        """Return the name under which a column is shown."""
        words = column.replace("_", " ")
        return self.labels.get(column, words[:1].upper() + words[1:] if len(words) > 2 else words)


@dataclass(frozen=True)
class Line:
    """Column `y` against column `x` of a table, with a band from `low` to `high` if they are given.

    Lines with the same `colour`, an index into the palette, look alike; by default it is their position.
    `text` names a column that labels each point.
    """

    table: str
    x: str
    y: str
    label: str
    style: Literal["line", "step", "dashed", "points", "bars", "across"] = "line"
    colour: int | None = None
    low: str | None = None
    high: str | None = None
    text: str | None = None


@dataclass(frozen=True)
class Field:
    """Column `z` over the grid of columns `x` and `y` of a table. Missing cells stay blank."""

    table: str
    x: str
    y: str
    z: str
    label: str
    style: Literal["heat", "surface"] = "heat"


@dataclass(frozen=True)
class Chart:
    """One figure. Each axis shows its label with the unit of the first column that is drawn on it."""

    title: str
    y_label: str
    lines: tuple[Line, ...] = ()
    field: Field | None = None
    x_label: str | None = None
    log_x: bool = False
    log_y: bool = False
    y_from: float | None = None  # where the y axis starts, in display units


@dataclass(frozen=True)
class Section:
    """A heading with paragraphs, then the named tables, then charts."""

    title: str
    text: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()


@dataclass(frozen=True)
class Account:
    """One finding as a part of a report: a sentence, and what it adds to each field of a `Document`."""

    sentence: str = ""
    tables: Mapping[str, Table] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def together(*accounts: Account) -> Account:
    """Return several accounts as one, in order."""
    return Account(
        " ".join(account.sentence for account in accounts if account.sentence),
        {name: table for account in accounts for name, table in account.tables.items()},
        tuple(section for account in accounts for section in account.sections),
        tuple(warning for account in accounts for warning in account.warnings),
        tuple(assumption for account in accounts for assumption in account.assumptions),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Document:
    """Everything that a reader sees. The terminal shows the headline, the first section and the warnings.

    A `brief` says what matters most on one page. It then takes the place of that section, and the rest is folded away.
    """

    title: str
    headline: str
    tables: Mapping[str, Table]
    sections: tuple[Section, ...]
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    brief: tuple[Section, ...] = ()

    @property
    def charts(self) -> tuple[Chart, ...]:
        """Every chart, in the order of the report, and then the brief's."""
        return tuple(chart for section in (*self.sections, *self.brief) for chart in section.charts)


def after_headline(document: Document) -> tuple[Section, ...]:
    """Return the brief without the paragraphs that the headline has said already."""
    return tuple(replace(s, text=tuple(p for p in s.text if p not in document.headline)) for s in document.brief)
