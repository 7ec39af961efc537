"""From a long or a wide table to the dated rows of one selection."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from epiplan.arrays import Floats, Integers, Mask
from epiplan.errors import InputError, suggest
from epiplan.reader import words
from epiplan.reader.dates.columns import find_timeline
from epiplan.reader.dates.parsing import UNDATED
from epiplan.reader.dates.timeline import Timeline, read_timeline
from epiplan.reader.dates.undated import dated_rows
from epiplan.reader.layout.detection import Layout
from epiplan.reader.meaning import Meaning
from epiplan.reader.numerals import is_missing, is_number, read_numbers, rough_numbers
from epiplan.reader.options import AmbiguousInput, ReadOptions, named_columns, quote
from epiplan.reader.select import delays
from epiplan.reader.select.counts import marking_column, named_count, only_count, without_parts
from epiplan.reader.select.line_lists import is_line_list
from epiplan.reader.select.parts import resolve
from epiplan.reader.select.rows import Rows, key_of
from epiplan.reader.select.selection import fill_down, is_code, is_label, rows_holding, select_rows
from epiplan.reader.select.tally import count_people
from epiplan.reader.series import People, Reports
from epiplan.reader.table import Column, Table, stack

_PROBED_PERIODS = 14
_NEIGHBOURS = 60


@dataclass(frozen=True)
class Extract:
    """The selected rows up to `as_of`, the names of their count columns, and the rows of other regions."""

    rows: Rows
    names: list[str]
    timeline: Timeline
    outside: Table
    neighbours: Sequence[Floats] = ()  # the values of other regions, oldest first
    reports: Reports | None = None
    people: People | None = None  # set if the rows were people, and have been counted
    meaning: Meaning = field(default_factory=Meaning)
    stock: bool = False


def extract(layout: Layout, options: ReadOptions, notes: list[str]) -> Extract:
    """Apply the user's choice of rows and columns."""
    if not len(layout.table):
        raise InputError("The table has a header but no rows. Check that the download finished.")
    if delays.triangle_columns(layout.table):
        return _from_long(layout.table, options, notes)
    if layout.periods:
        if (long := delays.from_dated_headers(layout, options)) is None:
            return _from_wide(layout, options, notes)
        return _from_long(long, options, notes)
    if is_line_list(layout.table, options):
        return _from_people(layout.table, options, notes)
    return _from_long(layout.table, options, notes)


def _from_people(whole: Table, options: ReadOptions, notes: list[str]) -> Extract:
    tally = count_people(whole, options, notes)
    nothing = Table([], np.arange(len(tally.counts)))
    rows = Rows(nothing, tally.timeline.days, tally.counts[:, None].astype(float))
    return Extract(rows, ["people"], tally.timeline, nothing, reports=tally.reports, people=tally.people)


def _from_long(whole: Table, options: ReadOptions, notes: list[str]) -> Extract:
    region = options.get("region")
    wanted = named_columns(options)
    if region is not None and not wanted and words.matching(str(region), [c.name for c in whole.columns]):
        wanted, region = [str(region)], None  # one column for each region
    if region is not None and len(wanted) == 1 and (joint := _joint_header(whole, wanted[0], str(region))):
        wanted, region = [joint], None
    whole = fill_down(whole, notes)
    if len(wanted) == 1 and (found := _from_marked_rows(whole, wanted[0], options, notes)):
        return found
    names = [named_count(whole, name).name for name in wanted]
    if len(set(names)) < len(names):
        raise InputError("--column names the same column twice, which would double its counts. Give it once.")
    selected = select_rows(whole, region, options.get("where") or {}, names)
    names = without_parts(whole.take(selected), names, notes) if len(names) > 2 else names
    if not names and (late := delays.from_triangle(whole, selected, options, notes)):
        names = [late.table.columns[0].name]
    else:
        late = delays.from_two_dates(whole, selected, names, options, notes)
        late = late or delays.from_delay_column(whole, selected, names, options, notes)
    timeline = late.timeline if late else find_timeline(whole, selected, names, options)
    notes += timeline.notes
    table = late.table if late else whole.take(selected)
    if not names:
        known = (timeline.days != UNDATED) & _up_to(timeline, options)
        names = [only_count(table.take(known if known.any() else slice(None)), timeline.sources, notes).name]
    finish = partial(_finish, names=names, outside=_unselected(whole, selected), options=options, notes=notes)
    if late is None:
        found = finish(table, timeline)
        if region is None or len(names) > 1 or options.get("cumulative") is not None:
            return found
        return replace(found, neighbours=_other_regions(whole, selected, found, options))
    dated = dated_rows(timeline, table, [table.find(name, "column") for name in names], notes)
    known = dated & _up_to(timeline, options, late.reported)
    if not known.any():
        notes.append("The table's first report is later than --as-of, so the counts are as they were known then.")
        known = dated & (late.reported == late.reported[dated].min())
    late = late.take(known & _up_to(timeline, options) if _up_to(timeline, options)[known].any() else known)
    found = finish(late.table, late.timeline)
    rows, timeline, reports = delays.settle(found.rows, late, options, notes)
    return replace(found, rows=rows, timeline=timeline, reports=reports)


def _other_regions(whole: Table, selected: Mask, found: Extract, options: ReadOptions) -> list[Floats]:
    """The same column for some other regions, up to `as_of`. They show how the table counts."""
    others = ~selected & select_rows(whole, None, options.get("where") or {}, [])
    labels = [c for c in found.outside.columns if c.name not in found.timeline.sources]
    rows = np.flatnonzero(others)[:200_000]
    if not len(rows) or not labels:
        return []
    table = whole.take(rows)
    key = key_of(np.zeros(len(rows), np.int64), [table.find(c.name, "column") for c in labels if is_label(c)])
    longest = np.argsort(-np.bincount(key), kind="stable")[:_NEIGHBOURS]
    some = np.isin(np.arange(len(whole)), rows[np.isin(key, longest)])
    try:
        timeline = find_timeline(whole, some, found.names, {**options, "date_column": found.timeline.column.name})
    except InputError:
        return []
    values, key = rough_numbers(whole.find(found.names[0], "column").take(some)), key[np.isin(key, longest)]
    order = np.argsort(timeline.days, kind="stable")
    order = order[((timeline.days != UNDATED) & _up_to(timeline, options))[order]]
    return [values[order[key[order] == each]] for each in longest]


def _joint_header(whole: Table, column: str, region: str) -> str | None:
    """The header, such as 'deaths_North', that names both the counts and the region."""
    headers = [c.name for c in whole.columns]
    found = words.matching(f"{column} {region}", headers) + words.matching(f"{region} {column}", headers)
    return headers[found[0]] if len(found) == 1 and not words.matching(column, headers) else None


def _from_marked_rows(whole: Table, name: str, options: ReadOptions, notes: list[str]) -> Extract | None:
    """Take --column for a value that marks rows, as in 'Status' = 'Deceased', if that leaves no choice open."""
    if (marking := marking_column(whole, name)) is None or marking.name in (where := options.get("where") or {}):
        return None
    mine = [f"No column is called {quote(name)}, so the rows where {quote(marking.name)} has that value were read."]
    try:
        found = _from_long(whole, {**options, "column": None, "where": {**where, marking.name: name}}, mine)
    except AmbiguousInput as question:
        if question.option == "column":
            return None
        raise
    notes += mine
    return found


def _unselected(whole: Table, selected: Mask) -> Table:
    return replace(whole, columns=[c for c in whole.columns if is_label(c) or is_code(c)]).take(~selected)


def _up_to(timeline: Timeline, options: ReadOptions, days: Integers | None = None) -> Mask:
    """Which rows are no later than `as_of`, by their own days or by other `days`."""
    as_of = options.get("as_of")
    if as_of is None:
        return np.ones(len(timeline.days), dtype=bool)
    return (timeline.days if days is None else days) <= timeline.limit(as_of, "--as-of", options)[1]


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
    labels, cells = layout.labels, layout.cells
    selected = select_rows(labels, options.get("region"), options.get("where") or {}, [])
    if wanted := named_columns(options):
        selected &= _rows_named(labels, wanted)
    rows, name = np.flatnonzero(selected), " + ".join(wanted) or "count"
    if len(rows) * len(cells) > 1_000_000 and len(cells) > _PROBED_PERIODS:
        _ask_for_region_early(layout, options)
    stacked = stack(name, cells, rows)
    numbered = np.tile(stacked.holds(is_number).reshape(len(cells), len(rows)).any(axis=0), len(cells))
    if not numbered.any():
        raise InputError("The selected rows hold no counts. Check --region, --where and --column.")
    notes.append(f"The table is wide: its headers {quote(cells[0].name)} to {quote(cells[-1].name)} are the dates.")
    timeline = _header_timeline(layout, options).take(np.repeat(np.arange(len(cells)), len(rows))[numbered])
    notes += timeline.notes
    long = labels.take(np.tile(rows, len(cells))[numbered])
    long = replace(long, columns=[*long.columns, stacked if numbered.all() else stacked.take(numbered)])
    found = _finish(long, timeline, [name], _unselected(labels, selected), options, notes)
    return found if wanted else replace(found, neighbours=_neighbours(layout, ~selected, options))


def _neighbours(layout: Layout, others: Mask, options: ReadOptions) -> list[Floats]:
    """Some other rows in the last periods up to `as_of`. An older outbreak shows how the table counts."""
    if not others.any() or options.get("region") is None:
        return []
    timeline, rows = _header_timeline(layout, options), np.flatnonzero(others)[:300]
    known = np.flatnonzero((timeline.days != UNDATED) & _up_to(timeline, options))
    last = known[np.argsort(timeline.days[known])][-45:]
    return list(np.column_stack([rough_numbers(layout.table.columns[layout.periods[i]].take(rows)) for i in last]))


def _header_timeline(layout: Layout, options: ReadOptions) -> Timeline:
    columns, periods = layout.table.columns, set(layout.periods)
    for position in set(range(min(periods), max(periods))) - periods:
        name = columns[position].name
        if sum(map(str.isdigit, name)) >= 4 and not re.match(r"column \d", name) and not words.TOTAL.within(name):
            raise InputError(f"The header {quote(name)} is not a date like those beside it. Correct it.")
    corner = columns[0].name
    header = Column.of(
        corner if words.WEEK.covers(corner) or words.DAY.covers(corner) else "date", layout.period_headers
    )
    return read_timeline(header, np.ones(len(periods), dtype=bool), options)


def _ask_for_region_early(layout: Layout, options: ReadOptions) -> None:
    """A few dates show that a region must be named, without stacking millions of cells first."""
    last = slice(-_PROBED_PERIODS, None)
    unused = set(layout.periods[:-_PROBED_PERIODS])
    columns = [column for i, column in enumerate(layout.table.columns) if i not in unused]
    periods = [i - len(unused) for i in layout.periods[last]]
    probe = Layout(replace(layout.table, columns=columns), periods, layout.period_headers[last])
    try:
        found = _from_wide(probe, {**options, "as_of": None}, [])
        resolve(found.rows, found.outside, options, [])
    except InputError as error:
        if isinstance(error, AmbiguousInput) and error.option == "region":
            raise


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
