"""Count the rows of a line list by one of their dates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epiplan.arrays import Integers, Mask
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates.columns import find_timeline
from epiplan.reader.dates.parsing import UNDATED, iso
from epiplan.reader.dates.timeline import Timeline, holds_dates, month_after, readable_timelines
from epiplan.reader.dates.undated import require_dates
from epiplan.reader.meaning import kind_of
from epiplan.reader.numerals import is_missing, is_numeric
from epiplan.reader.options import AmbiguousInput, Doubt, ReadOptions, counted, listing, named_columns, quote
from epiplan.reader.select.counts import marking_column
from epiplan.reader.select.line_lists import CODED_ANSWERS, EVIDENCE_ROWS, is_identifier
from epiplan.reader.select.selection import select_rows
from epiplan.reader.series import People, Reports
from epiplan.reader.spellings import is_written_date
from epiplan.reader.table import Column, Table

_NO_CASE = words.Vocabulary("discard* not_a_case non_case negative descart* exclu* omit* duplicate")
_MOST_OUTCOMES = 30
_PLACEHOLDERS = ("1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01")


@dataclass(frozen=True)
class Tally:
    """The people in each period of a `timeline`, what else the list says of them, and when each was reported."""

    timeline: Timeline
    counts: Integers
    people: People
    reports: Reports | None


def count_people(whole: Table, options: ReadOptions, notes: list[str]) -> Tally:
    """Count the selected rows by the chosen date, as they were known on `as_of`."""
    options, flagged = _with_column(whole, options)
    selected = flagged & select_rows(whole, options.get("region"), options.get("where") or {}, [])
    if not selected.any():
        raise InputError("No row passes both --column and --where. Leave one of them out.")
    dates = _date_columns(whole)
    if not options.get("date_column") and len(dates) > 1:
        cause = f"Each row is a person, with {len(dates)} dates by which to count."
        raise AmbiguousInput(cause, "date_column", [column.name for column in dates])
    name = options.get("date_column") or (dates[0].name if dates else None)
    timeline = find_timeline(whole, selected, [], {**options, "date_column": name})
    timeline = replace(timeline, days=_without_strays(timeline, notes))
    dated = require_dates(timeline)
    notes += [f"Each row is a person, and was counted by {quote(timeline.column.name)}.", *timeline.notes]
    table = whole.take(selected)
    undated = _report_undated(table, timeline, dated, notes)
    outcomes = _outcomes(whole)
    notes += _cautions(table, outcomes)
    reported = _reported([c for c in dates if c.name != timeline.column.name], selected, timeline, options, notes)
    return _tally(timeline.take(dated), reported, People(undated, outcomes), options)


def _tally(timeline: Timeline, reported: Integers | None, people: People, options: ReadOptions) -> Tally:
    days, last = timeline.days, timeline.days.max()
    if (as_of := options.get("as_of")) is not None:
        limit = timeline.limit(as_of, "--as-of", options)[1]
        known = (days if reported is None else reported) <= limit
        if not known.any():
            raise InputError(f"Nobody in the list was known by --as-of {as_of}. Give a later one.")
        last, days, reported = min(limit, last), days[known], None if reported is None else reported[known]
    periods = _periods(timeline, int(days.min()), int(last))
    labels = Column.of(timeline.column.name, [iso(day) if timeline.dated else str(day) for day in periods])
    counts = np.bincount(np.searchsorted(periods, days, side="right") - 1, minlength=len(periods))
    reports = None
    if reported is not None:
        added = pd.DataFrame({"day": days, "reported": reported}).value_counts().reset_index()
        reports = Reports(added["day"].to_numpy(), added["reported"].to_numpy(), added["count"].to_numpy(float))
    return Tally(replace(timeline, column=labels, days=periods), counts, people, reports)


def _with_column(whole: Table, options: ReadOptions) -> tuple[ReadOptions, Mask]:
    """In a list, `column` names the date to count by, a value such as 'Died', or a column of yes and no."""
    wanted, rows = named_columns(options), np.ones(len(whole), dtype=bool)
    if len(wanted) > 1:
        raise InputError("Each row is a person, so there are no columns to add up. Pick rows with --where.")
    if not wanted:
        return options, rows
    if marking := marking_column(whole, wanted[0]):
        return {**options, "where": {**(options.get("where") or {}), marking.name: wanted[0]}}, rows
    column = whole.find(wanted[0], "column")
    if column.name in [each.name for each in _date_columns(whole)]:
        return {**options, "date_column": column.name}, rows
    if not all(is_missing(text) or words.is_yes(text) or words.is_no(text) for text in column.present()[:50]):
        raise InputError(
            f"Each row is a person, and {quote(column.name)} is no count. Leave out --column to count the rows, and "
            f"pick some with --where {quote(f'{column.name}=VALUE')}."
        )
    return options, column.holds(words.is_yes)


def _date_columns(whole: Table) -> list[Column]:
    """The dates of events. One that few people have still counts; a birthday or the date of the file does not."""

    def few_dates(column: Column) -> bool:
        named = words.DATE.within(column.name) or kind_of(column.name) == "deaths"
        return named and not is_numeric(column) and any(map(is_written_date, column.present()[:20]))

    dates = [c for c in whole.columns if not words.BIRTH.within(c.name) and not words.ID.within(c.name)]
    dates = [c for c in dates if holds_dates(c) or few_dates(c)]
    varied = [c for c in dates if len(set(c.sample())) > 1 or (few_dates(c) and len(c.present()) > 1)] or dates
    return [c for c in varied if not (words.WEEK.within(c.name) or words.MONTH.within(c.name))] or varied


def _without_strays(timeline: Timeline, notes: list[str]) -> Integers:
    """Blank the dates that stand for none, and the few that are a year or so from all the others."""
    days = timeline.days
    distinct, sizes = np.unique(days[days != UNDATED], return_counts=True)
    if not timeline.dated or len(distinct) < 5:
        return days
    blocks = np.cumsum(np.diff(distinct, prepend=distinct[0]) > 270)
    people, lengths = np.bincount(blocks, sizes), np.bincount(blocks)
    stray = (people <= max(1, 0.01 * people.sum())) & (people.max() >= 20)
    stray = stray[blocks] | ((lengths[blocks] == 1) & np.isin([iso(day) for day in distinct], _PLACEHOLDERS))
    if stray.any():
        shown = listing(map(iso, distinct[stray]), 4)
        notes.append(
            Doubt(f"{counted(sizes[stray].sum(), 'row')} dated far from all others ({shown}) counted as undated.")
        )
    return np.where(np.isin(days, distinct[stray]), UNDATED, days)


def _report_undated(table: Table, timeline: Timeline, dated: Mask, notes: list[str]) -> int:
    rest = np.flatnonzero(~dated)
    for column in table.columns:  # a blank line is nobody
        if len(rest):
            rest = rest[~column.take(rest).holds(bool)]
    undated = np.setdiff1d(np.flatnonzero(~dated), rest, assume_unique=True)
    if len(undated):
        name, people = timeline.column.name, len(table) - len(rest)
        odd = [text for text in timeline.column.take(undated).present()[:1000] if not is_missing(text)]
        said = (
            f"{len(undated):,} of {counted(people, 'row')} ({len(undated) / people:.0%}) had no date in {quote(name)} "
            f"and were left out, first row {table.lines[undated[0]]}."
            + (f" Some hold {listing(odd, 3)}." if odd else "")
        )
        # Most people have no date of death or of admission, but all have had an onset.
        missed = kind_of(name) in (None, "cases") and len(undated) > 0.05 * people
        notes.append(Doubt(f"{said} The counts are that much too low.") if missed else said)
    return len(undated)


def _outcomes(whole: Table) -> dict[str, dict[str, int]]:
    """The rows with each value, commonest first, in the columns of outcomes and statuses."""
    found = {}
    for column in whole.columns:
        if not (words.OUTCOME.within(column.name) or words.DEATHS.within(column.name)):
            continue
        values = list(filter(None, column.present()))
        most = len(CODED_ANSWERS) if is_numeric(column) else _MOST_OUTCOMES
        if 0 < len(values) <= most and not any(map(is_written_date, values)):
            sizes = dict(zip(column.texts, np.bincount(column.codes).tolist(), strict=False))
            found[column.name] = {text: sizes[text] for text in sorted(values, key=lambda text: -sizes[text])}
    return found


def _cautions(table: Table, outcomes: dict[str, dict[str, int]]) -> Iterator[str]:
    for name in outcomes:
        values = [text for text in table.find(name, "where").present() if text]
        said = f"Rows were counted whatever their {quote(name)} ({listing(values, 6)}); --where picks some."
        if len(values) > 1:
            yield Doubt(said) if words.OUTCOME.within(name) and any(map(_NO_CASE.within, values)) else said
    head = table.take(slice(0, EVIDENCE_ROWS))
    for column in list(filter(is_identifier, head.columns))[:1]:
        if repeats := int(pd.Series(column.codes[~column.holds(is_missing)]).duplicated().sum()):
            yield Doubt(f"At least {counted(repeats, 'row')} with an earlier row's {quote(column.name)} counted again.")


def _reported(
    others: list[Column], selected: Mask, events: Timeline, options: ReadOptions, notes: list[str]
) -> Integers | None:
    """The day on which each dated person became known, if a column is called so and its dates follow the events."""
    if not events.dated or words.REPORT.within(events.column.name):
        return None
    dated = events.days != UNDATED
    days = events.days[dated]
    for reports in readable_timelines((c for c in others if words.REPORT.within(c.name)), selected, options):
        reported = reports.days[dated]
        late = (reported >= days) & (reported <= days + 730)
        if late.mean() >= 0.8:
            rest = f" The {counted((~late).sum(), 'row')} without a later date there counted as known at once."
            notes.append(f"{quote(reports.column.name)} says when each person was reported.{rest * (not late.all())}")
            return np.asarray(np.where(late, reported, days))
    return None


def _periods(timeline: Timeline, first: int, last: int) -> Integers:
    """Every day, week or month from the first to the last. One without a row had nobody."""
    if timeline.unit == "month":
        months = [first]
        while month_after(months[-1]) <= last:
            months.append(month_after(months[-1]))
        return np.array(months)
    days = timeline.distinct()
    weekly = timeline.unit == "week" or (len(days) >= 4 and not (np.diff(days) % 7).any())
    return np.arange(first, last + 1, 7 if weekly else 1)
