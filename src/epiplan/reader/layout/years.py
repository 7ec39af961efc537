"""Tables that set years side by side: a column for each year, or a row for each beside weeks or months as headers."""

import re
from dataclasses import replace

import numpy as np

from epiplan.reader import words
from epiplan.reader.layout.detection import Layout, period_number
from epiplan.reader.numerals import is_missing
from epiplan.reader.options import ReadOptions, named_columns
from epiplan.reader.spellings import is_written_date, spelling
from epiplan.reader.table import Column, Table, stack

_YEAR = re.compile(r"(\D*?)[ _.(]*((?:1[89]|2[01])\d\d)\)?[ _.]*(\D*)")


def unfolded(layout: Layout, options: ReadOptions, notes: list[str]) -> tuple[Layout, ReadOptions]:
    """Set the years one after another in a long table, and return the options that mean the same for it."""
    if layout.periods:
        return _from_rows(layout, notes), options
    table = layout.table
    parts = {column: found for column in table.columns if (found := _YEAR.fullmatch(column.name))}
    rest = [column for column in table.columns if column not in parts]
    if not parts or not any(map(_is_part_of_a_year, rest)) or any(map(_has_years, rest)):
        return layout, options
    stems = {column: " ".join(filter(None, (found[1], found[3]))) or "count" for column, found in parts.items()}
    wanted = named_columns(options)
    named = [c for c in parts if len(wanted) == 1 and words.matching(wanted[0], [c.name])]
    named = named or [c for c in parts if not wanted and int(parts[c][2]) == options.get("year")]
    if len(named) == 1 and not options.get("excess"):
        return layout, {**options, "column": named[0].name, "year": options.get("year") or int(parts[named[0]][2])}
    if len(named) == 1:  # the years before it are its baseline
        year = parts[named[0]][2]
        columns = [c for c in parts if stems[c] == stems[named[0]] and parts[c][2] <= year]
        options = {**options, "since": options.get("since") or f"{year}-01-01"}
    else:
        columns = [c for c in parts if not wanted or words.matching(wanted[0], [stems[c]])]
    if len(wanted) > 1 or len(columns) < 2 or len({stems[column] for column in columns}) > 1:
        return layout, options
    notes.append(f"The columns {columns[0].name!r} to {columns[-1].name!r} were read as one year after another.")
    rest = [column for column in rest if not words.TOTAL.within(column.name)]
    long = _stacked(table, rest, columns, Column.of("year", [parts[c][2] for c in columns]), stems[columns[0]])
    return long, {**options, "column": stems[columns[0]], "year": None}


def _is_part_of_a_year(column: Column) -> bool:
    named = words.WEEK.within(column.name) or words.MONTH.within(column.name) or words.SUNDAY_WEEKS.covers(column.name)
    return named or sum(bool(words.month_number(text)) for text in column.sample(12)) > 6


def _has_years(column: Column) -> bool:
    cells = column.sample(10)
    return words.YEAR.within(column.name) or any(is_written_date(t) or (len(t) == 6 and spelling(t)) for t in cells)


def _from_rows(layout: Layout, notes: list[str]) -> Layout:
    headers, labels = layout.period_headers, layout.labels.columns
    if any(map(spelling, headers)) or not any(words.YEAR.within(column.name) for column in labels):
        return layout
    unit = (period_number(headers[0]) or ("week" if len(headers) > 12 else "month",))[0]
    name = "epiweek" if words.names_sunday_weeks(headers[0]) else unit
    notes.append(f"The table is wide: its rows are years, and its headers {headers[0]!r} to {headers[-1]!r} {unit}s.")
    labels = [column for column in labels if not words.TOTAL.within(column.name)]
    return _stacked(layout.table, labels, layout.cells, Column.of(name, headers), "count")


def _stacked(table: Table, labels: list[Column], columns: list[Column], headers: Column, name: str) -> Layout:
    rows = np.arange(len(table))
    cells = stack(name, columns, rows)
    kept = ~cells.holds(is_missing)
    long = replace(table, columns=labels).take(np.tile(rows, len(columns))[kept])
    added = [headers.take(np.arange(len(columns)).repeat(len(rows))[kept]), cells.take(kept)]
    return Layout(replace(long, columns=[*long.columns, *added]), [], [])
