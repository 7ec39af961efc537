"""Tables that say when each count was reported: a row for each event date and report date, or a reporting triangle."""

import re
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from epiplan.arrays import Integers, Mask
from epiplan.reader import words
from epiplan.reader.dates import intervals
from epiplan.reader.dates.columns import find_timeline, time_columns
from epiplan.reader.dates.parsing import UNDATED
from epiplan.reader.dates.timeline import Timeline, holds_dates, read_timeline, readable_timelines
from epiplan.reader.layout.detection import Layout
from epiplan.reader.numerals import is_missing, is_numeric, rough_numbers
from epiplan.reader.options import AmbiguousInput, ReadOptions, quote
from epiplan.reader.select.rows import Rows, key_of
from epiplan.reader.select.selection import is_code, is_label
from epiplan.reader.series import Reports
from epiplan.reader.table import Column, Table, stack

_DELAY = re.compile(r"(?P<word>[^\d>]*)(?P<over>>)?\s*(?P<number>\d{1,3})\s*(?P<unit>d|w|days?|weeks?)?\+?", re.I)
_DELAY_WORD = re.compile(r"d[ _]?|.*(delay|lag|verzug).*", re.I)
_FEWEST = 5  # dates with several reports, and reports of several dates


@dataclass(frozen=True)
class Late:
    """A long table with the `timeline` of its events, and the day on which each row was `reported`."""

    table: Table
    timeline: Timeline
    reported: Integers

    def take(self, rows: Mask) -> "Late":
        """Some of the rows."""
        return Late(self.table.take(rows), self.timeline.take(rows), self.reported[rows])


def triangle_columns(table: Table) -> list[Column]:
    """The columns for each delay from 0 on, such as 'value_0w' and 'value_1w', if there are any beside a date."""
    matches = {column: found for column in table.columns if (found := _DELAY.fullmatch(column.name))}
    delays = {c: found for c, found in matches.items() if found["unit"] or _DELAY_WORD.fullmatch(found["word"])}
    numbers = {c: int(found["number"]) + bool(found["over"]) for c, found in (delays or matches).items()}
    ranked = sorted(numbers, key=numbers.__getitem__)
    first = numbers[ranked[0]] if ranked else 0
    if len(ranked) < 3 or first > 1 or sorted(numbers.values()) != list(range(first, first + len(ranked))):
        return []
    # Bare numbers, or numbers from 1, could be ages or days. Delays leave a corner of the table blank.
    if (first or not delays) and not _has_blank_corner(ranked, len(table)):
        return []
    rest = [column for column in table.columns if column not in ranked]
    return ranked if time_columns(rest, np.ones(len(table), dtype=bool), {}) else []


def _has_blank_corner(columns: list[Column], size: int) -> bool:
    ends = np.flatnonzero(np.minimum(np.arange(size), np.arange(size)[::-1]) < 1000)
    blanks = np.array([column.take(ends).holds(is_missing) for column in columns])
    return bool((blanks[1:] >= blanks[:-1]).all() and (np.diff(blanks.sum(axis=1)) > 0).mean() > 0.7)


def from_triangle(whole: Table, selected: Mask, options: ReadOptions, notes: list[str]) -> Late | None:
    """Stack the `triangle_columns`, if there are any, into a first column."""
    if not (delays := triangle_columns(whole)):
        return None
    rest = replace(whole, columns=[column for column in whole.columns if column not in delays])
    timeline, rows = find_timeline(rest, selected, [], options), np.flatnonzero(selected)
    days = timeline.distinct()
    if not len(days):
        return None
    first, *_, last = delays
    unit = _days_in_unit(first.name, days, timeline)
    notes.append(f"The columns {quote(first.name)} to {quote(last.name)} were read as the reports at each delay.")
    counts, again = stack("count", delays, rows), np.tile(np.arange(len(rows)), len(delays))
    table = rest.take(rows[again])
    lags = int(re.findall(r"\d+", first.name)[-1]) + np.arange(len(delays)).repeat(len(rows))
    reported = _last_days(timeline, options)[again] + unit * lags
    late = Late(replace(table, columns=[counts, *table.columns]), timeline.take(again), reported)
    return late.take(~counts.holds(is_missing))


def _last_days(timeline: Timeline, options: ReadOptions) -> Integers:
    """The last day of each row's period, from which its delays count."""
    days = timeline.distinct()
    ends = intervals.period_ends(days, timeline, intervals.dates_mark_start(days, timeline, False, options))
    return np.asarray(ends[np.searchsorted(days, timeline.days)] - 1)


def _days_in_unit(name: str, days: Integers, timeline: Timeline) -> int:
    """The unit of the delays that a header names, or else the step of the dates."""
    written = re.search(r"(?:\d\s*|[ _(])(d|w|days?|weeks?)\b", name.lower())
    return {"d": 1, "w": 7}[written[1][0]] if written else intervals.usual_step(days, timeline)


def from_delay_column(
    whole: Table, selected: Mask, counts: list[str], options: ReadOptions, notes: list[str]
) -> Late | None:
    """Find a column of delays, where no column has the dates of the reports."""
    lags = [c for c in whole.columns if _DELAY_WORD.fullmatch(c.name) and len(c.name) > 2 and c.name not in counts]
    if len(lags) != 1 or not is_numeric(lags[0]) or options.get("combine") == "first":
        return None
    rest = replace(whole, columns=[column for column in whole.columns if column is not lags[0]])
    timeline, delays = find_timeline(rest, selected, counts, options), rough_numbers(lags[0].take(selected))
    days, dated = timeline.distinct(), timeline.days != UNDATED
    if 2 * len(days) > dated.sum() or not len(days) or not np.isin(delays[dated], np.arange(1000)).all():
        return None
    unit = _days_in_unit(lags[0].name, days, timeline)
    notes.append(f"{quote(lags[0].name)} says after how many {'weeks' if unit == 7 else 'days'} each row was reported.")
    reported = _last_days(timeline, options) + unit * np.nan_to_num(delays).astype(np.int64)
    return Late(rest.take(selected), timeline, reported)


def from_dated_headers(layout: Layout, options: ReadOptions) -> Table | None:
    """Stack a table whose rows and headers are both dates, those of the events and those of the reports."""
    labels, periods = layout.labels, layout.periods
    dates = [column for column in labels.columns if holds_dates(column) and len(column.present()) >= _FEWEST]
    if len(dates) != 1:
        return None
    header, rows = Column.of("date in the header", layout.period_headers), np.arange(len(layout.table))
    down, across = (read_timeline(c, np.ones(len(c.codes), dtype=bool), options) for c in (dates[0], header))
    if not (down.dated and across.dated):
        return None
    cells = stack("count", layout.cells, rows)
    row, column = np.tile(rows, len(periods)), np.arange(len(periods)).repeat(len(rows))
    lags, counted = across.days[column] - down.days[row], np.nan_to_num(rough_numbers(cells)) != 0
    dated = (down.days[row] != UNDATED) & (across.days[column] != UNDATED)
    for possible in (dated & (lags >= 0), dated & (lags <= 0)):
        if not (counted & dated & ~possible).any():
            kept = possible & ~cells.holds(is_missing)
            table = labels.take(row[kept])
            return replace(table, columns=[*table.columns, header.take(column[kept]), cells.take(kept)])
    return None


def from_two_dates(
    whole: Table, selected: Mask, counts: list[str], options: ReadOptions, notes: list[str]
) -> Late | None:
    """Find a column of event dates and one of later reports, by their names or by events with several reports."""
    dates = [column for column in whole.columns if column.name not in counts and holds_dates(column)]
    if len(dates) < 2 or options.get("combine") == "first":
        return None
    named = options.get("date_column") and whole.find(str(options["date_column"]), "date_column").name
    table, timelines = (
        whole.take(selected),
        [each for each in readable_timelines(dates, selected, options) if each.dated],
    )
    parts = _part_columns(table, [*counts, *(column.name for column in dates)])
    for events, reports in permutations(timelines, 2):
        dated = events.days != UNDATED
        early = reports.days[dated] < events.days[dated]
        if (named and events.column.name != named) or early.sum() > 0.05 * len(early):
            continue
        key = key_of(events.days, parts)[dated]
        revised = (np.bincount(key) > 1).sum() >= _FEWEST or words.VINTAGE.covers(reports.column.name)
        # A report speaks of several dates, unlike a day within a week.
        broad = (pd.Series(events.days).groupby(reports.days).nunique() > 1).sum() >= _FEWEST
        shown = revised and not early.any() and key_of(key, [reports.column.take(dated)]).max() + 1 == len(key)
        after_week = (
            shown and not (np.diff(events.distinct()) % 7).any() and (reports.days - events.days)[dated].max() > 6
        )
        if (shown and broad) or (after_week and named) or _are_named(events.column.name, reports.column.name, shown):
            notes.append(
                f"The rows are dated by {quote(events.column.name)}, and {quote(reports.column.name)} says when each "
                "was reported; --date-column changes that."
            )
            lags = [c.name for c in table.columns if _DELAY_WORD.fullmatch(c.name) and c.name not in counts]
            sources = [*(column.name for column in dates), *lags]
            return Late(table, replace(events, sources=sources), np.maximum(reports.days, events.days))
        if after_week:
            cause = "One column has a date for each week, and another has several later days for it."
            raise AmbiguousInput(cause, "date_column", [events.column.name, reports.column.name])
    return None


def _are_named(events: str, reports: str, revised: bool) -> bool:
    """Whether the headers say which date is which. A bare 'date' is the event's only if it has several reports."""
    plain = words.EVENT.within(events) or (revised and words.DATE.covers(events))
    return plain and words.REPORT.within(reports) and not words.REPORT.within(events)


def _part_columns(table: Table, others: list[str]) -> list[Column]:
    return [column for column in table.columns if column.name not in others and (is_label(column) or is_code(column))]


def settle(rows: Rows, late: Late, options: ReadOptions, notes: list[str]) -> tuple[Rows, Timeline, Reports]:
    """Return one row for each date and part, as last known, and what each report added. `rows` are those of `late`."""
    parts = _part_columns(rows.table, late.timeline.sources)
    key = key_of(rows.days, parts)
    order = np.lexsort((late.reported, key))
    values = pd.DataFrame(rows.values[order])
    last = np.append(np.diff(key[order]) > 0, True)
    several_parts = last.sum() > len(pd.unique(rows.days))
    share = 1.0 if any(map(words.VINTAGE.covers, late.timeline.sources)) else _kept_up(values.sum(axis=1), key[order])
    # A date with one report leaves nothing to judge, and two rows of one report can only be additions.
    once = last.all() or pd.MultiIndex.from_arrays([key, late.reported]).has_duplicates
    if not once and _are_totals(share, options.get("combine"), several_parts, notes):
        known, added = values, values.fillna(0) - values.fillna(0).groupby(key[order]).shift(fill_value=0)
    else:
        known, added = values.fillna(0).groupby(key[order]).cumsum(), values
    kept = order[last]
    settled = Rows(replace(rows.table, columns=parts).take(kept), rows.days[kept], known.to_numpy()[last])
    reports = Reports(rows.days[order], late.reported[order], added.sum(axis=1).to_numpy())
    return settled, late.timeline.take(kept), reports


def _kept_up(values: "pd.Series[float]", key: Integers) -> float:
    """The share of dates whose last report is about their largest: most if reports are totals, few if additions."""
    each = values.groupby(key).agg(["size", "max", "last"])
    telling = each[(each["size"] >= min(each["size"].max(), 3)) & (each["max"] > 0)]
    return float((telling["last"] >= 0.7 * telling["max"]).mean())


def _are_totals(share: float, combine: str | None, parts: bool, notes: list[str]) -> bool:
    # Where there are parts, --combine sum may be meant for them alone.
    if combine and not (combine == "sum" and parts and share > 0.9):
        return combine == "last"
    if 0.5 < share < 0.75:
        cause = "A date has several reports, which may each add to its count or give its total so far."
        raise AmbiguousInput(cause, "combine", ["sum", "last"])
    totals = not share <= 0.5
    meaning, other = ("its total so far", "sum") if totals else ("an addition to its count", "last")
    notes.append(f"Each report of a date was read as {meaning}; --combine {other} changes that.")
    return totals
