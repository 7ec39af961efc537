"""From a long or a wide table to the dated rows of one selection."""

import re
from dataclasses import dataclass, replace

import numpy as np

from epiplan.errors import InputError, suggest
from epiplan.reader import words
from epiplan.reader.dates import UNDATED
from epiplan.reader.layout import Layout
from epiplan.reader.numerals import is_missing, is_number, read_numbers
from epiplan.reader.options import ReadOptions, named_columns, quote
from epiplan.reader.parts import Rows
from epiplan.reader.selection import fill_down, is_code, is_label, named_count, only_count, rows_holding, select_rows
from epiplan.reader.table import Column, Integers, Mask, Table
from epiplan.reader.time_columns import find_timeline
from epiplan.reader.timeline import Timeline, read_timeline
from epiplan.reader.undated import dated_rows


@dataclass(frozen=True)
class Extract:
    """The selected rows up to `as_of`, the names of their count columns, and the rows of other regions."""

    rows: Rows
    names: list[str]
    timeline: Timeline
    outside: Table


def extract(layout: Layout, options: ReadOptions, notes: list[str]) -> Extract:
    """Apply the user's choice of rows and columns."""
    if not len(layout.table):
        raise InputError("The table has a header but no rows. Check that the download finished.")
    return _from_wide(layout, options, notes) if layout.periods else _from_long(layout.table, options, notes)


def _from_long(whole: Table, options: ReadOptions, notes: list[str]) -> Extract:
    region = options.get("region")
    wanted = named_columns(options)
    if region is not None and not wanted and words.matching(str(region), [c.name for c in whole.columns]):
        wanted, region = [str(region)], None  # one column for each region
    whole = fill_down(whole, notes)
    names = [named_count(whole, name).name for name in wanted]
    if len(set(names)) < len(names):
        raise InputError("--column names the same column twice, which would double its counts. Give it once.")
    selected = select_rows(whole, region, options.get("where") or {}, names)
    timeline = find_timeline(whole, selected, names, options)
    notes += timeline.notes
    table = whole.take(selected)
    if not names:
        known = (timeline.days != UNDATED) & _up_to(timeline, options)
        names = [only_count(table.take(known if known.any() else slice(None)), timeline.sources, notes).name]
    return _finish(table, timeline, names, _unselected(whole, selected), options, notes)


def _unselected(whole: Table, selected: Mask) -> Table:
    return replace(whole, columns=[c for c in whole.columns if is_label(c) or is_code(c)]).take(~selected)


def _up_to(timeline: Timeline, options: ReadOptions) -> Mask:
    as_of = options.get("as_of")
    if as_of is None:
        return np.ones(len(timeline.days), dtype=bool)
    return timeline.days <= timeline.limit(as_of, "--as-of", options)[1]


def _finish(
    table: Table, timeline: Timeline, names: list[str], outside: Table, options: ReadOptions, notes: list[str]
) -> Extract:
    dated = dated_rows(timeline, table, [table.find(name, "column") for name in names], notes)
    kept = dated & _up_to(timeline, options)
    if not kept.any():
        first = timeline.column.cell(int(np.argmin(np.where(dated, timeline.days, np.iinfo(np.int64).max))))
        raise InputError(f"--as-of {options.get('as_of')} is before the first row, {quote(first)}. Give a later one.")
    if not kept.all():
        table, timeline = table.take(kept), timeline.take(kept)
    values = [read_numbers(table.find(name, "column"), table, options.get("decimal"), notes) for name in names]
    others = [column for column in table.columns if column.name not in (*names, timeline.column.name)]
    return Extract(
        Rows(replace(table, columns=others), timeline.days, np.column_stack(values)), names, timeline, outside
    )


def _from_wide(layout: Layout, options: ReadOptions, notes: list[str]) -> Extract:
    """Select rows first, then stack them into a long table."""
    whole, periods = layout.table, set(layout.periods)
    cells = [whole.columns[i] for i in layout.periods]
    labels = replace(whole, columns=[c for i, c in enumerate(whole.columns) if i not in periods])
    for column in whole.columns[layout.periods[0] : layout.periods[-1]]:
        if (
            column in labels.columns
            and sum(map(str.isdigit, column.name)) >= 4
            and not re.match(r"column \d", column.name)
        ):
            raise InputError(f"The header {quote(column.name)} is not a date like those beside it. Correct it.")
    selected = select_rows(labels, options.get("region"), options.get("where") or {}, [])
    name = "count"
    if wanted := named_columns(options):
        selected &= _rows_named(labels, wanted)
        name = " + ".join(wanted)
    rows = np.flatnonzero(selected)
    rows = rows[np.any([column.take(rows).holds(is_number) for column in cells], axis=0)]
    if not len(rows):
        raise InputError("The selected rows hold no counts. Check --region, --where and --column.")
    notes.append(f"The table is wide: its headers {quote(cells[0].name)} to {quote(cells[-1].name)} are the dates.")
    corner = whole.columns[0].name
    header = Column.of(
        corner if words.WEEK.covers(corner) or words.DAY.covers(corner) else "date", layout.period_headers
    )
    timeline = read_timeline(header, np.ones(len(cells), dtype=bool), options)
    notes += timeline.notes
    long = labels.take(np.tile(rows, len(cells)))
    long = replace(long, columns=[*long.columns, _stacked(name, cells, rows)])
    timeline = timeline.take(np.repeat(np.arange(len(cells)), len(rows)))
    return _finish(long, timeline, [name], _unselected(labels, selected), options, notes)


def _stacked(name: str, cells: list[Column], rows: Integers) -> Column:
    texts: list[str] = []
    codes = []
    for column in cells:
        used, positions = np.unique(column.codes[rows], return_inverse=True)
        codes.append(positions + len(texts))
        texts += [column.texts[code] for code in used]
    return Column.of(name, texts, np.concatenate(codes))


def _rows_named(labels: Table, wanted: list[str]) -> Mask:
    """In a wide table, --column names a row, such as 'Deaths'."""
    rows = np.zeros(len(labels), dtype=bool)
    names = [text for column in labels.columns if is_label(column) for text in column.present() if not is_missing(text)]
    for name in wanted:
        if not words.matching(name, names):
            raise InputError(
                f"The table has dates as headers and no row called {quote(name)}. Leave out --column and pick rows "
                f"with --region, or name a row. {suggest(name, filter(str.isprintable, names), most=8)}"
            )
        for column in filter(is_label, labels.columns):
            rows |= rows_holding(column, name)
    return rows
