"""From dated rows to a repaired series."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates import intervals
from epiplan.reader.dates.timeline import Timeline
from epiplan.reader.numerals import is_missing, rough_numbers
from epiplan.reader.options import Doubt, ReadOptions, counted, listing, quote
from epiplan.reader.repair import excess, repairs
from epiplan.reader.repair.accumulation import Judgement, add_parts, judge, partial_days, parts_rise
from epiplan.reader.repair.breaks import unbroken, without_empty_reports, without_placeholders
from epiplan.reader.repair.cautions import cautions, doubts
from epiplan.reader.select.counts import plausible_counts
from epiplan.reader.select.extraction import Extract
from epiplan.reader.select.parts import resolve
from epiplan.reader.select.rows import Rows
from epiplan.reader.series import Series, report_weekdays

_OBSERVED = words.Vocabulary("reporting reported observed")
_EVIDENCE_ROWS = 200_000
_FEWEST_WEEKS_OF_REPORTS = 3


@dataclass(frozen=True)
class _Reports:
    """One value for each day with a report, and the days whose value is known to be too low."""

    days: Integers
    values: Floats
    cumulative: bool
    doubtful: Integers
    may_be_new: bool
    parts: int


def assemble(found: Extract, options: ReadOptions, notes: list[str]) -> Series:
    """Add up the rows, judge what they count, lay out their intervals and repair them."""
    if found.reports:  # the choice was between reports, which are now settled
        options = {**options, "combine": "sum" if options.get("combine") == "sum" else None}
    if found.people or found.stock:
        options = {**options, "cumulative": False}
    reports = _reports(found, _finished_by_as_of(found, options), options, notes)
    if reports.parts > 1 and found.meaning.base:
        raise InputError("The values are rates, so rows cannot be added up. Pick one with --where.")
    whole: ReadOptions = {**options, "since": None} if options.get("excess") else options
    series = replace(
        _as_reported(reports, found, whole, notes),
        meaning=found.meaning,
        people=found.people,
        may_be_new=reports.may_be_new,
    )
    series = _repaired(series if options.get("excess") else _with_delays(series, found, options, notes), options, notes)
    notes += cautions(found, series, options)
    if options.get("excess"):
        first = _first_kept(reports.days, found.timeline, options)
        since = series.starts[np.searchsorted(series.ends, series.reported_days[first], side="right")]
        series = excess.above_baseline(series, None if options.get("since") is None else int(since), notes)
    notes += map(Doubt, doubts(reports.values, series))
    said, warned = ([note for note in dict.fromkeys(notes) if isinstance(note, Doubt) == kind] for kind in (0, 1))
    return replace(series, notes=tuple(said), doubts=tuple(map(str, warned)))


def _reports(found: Extract, rows: Rows, options: ReadOptions, notes: list[str]) -> _Reports:
    rows, parts = resolve(rows, found.outside, options, notes)
    cleared = [without_placeholders(rows.days, parts, cells, notes) for cells in rows.values.T]
    if options.get("cumulative") is not False and not any(map(words.NEW.within, found.names)):
        cleared = [without_empty_reports(rows.days, parts, cells, notes) for cells in cleared]
    rows = replace(rows, values=np.column_stack(cleared))
    blank = [name for name, cells in zip(found.names, rows.values.T, strict=True) if np.isnan(cells).all()]
    if len(blank) == len(found.names):
        raise InputError(f"{listing(blank)} is blank in every selected row. Check --column, --region and --as-of.")
    if blank:
        notes.append(f"{listing(blank)} is blank in every selected row, and adds nothing.")
    cumulative, guessed = _judge(rows, parts, found, options, notes)
    width = len(found.names)
    cells = (np.repeat(rows.days, width), (parts[:, None] * width + np.arange(width)).ravel(), rows.values.ravel())
    days, values = add_parts(*cells, carry=cumulative)
    doubtful = np.union1d(
        partial_days(*cells, cumulative, notes), [*_flagged_days(rows, notes), *_unobserved(rows, notes)]
    )
    if options.get("gaps") == "zero" and not cumulative:
        listed = np.unique(rows.days)
        filled, values = intervals.fill_zeros(listed, days, values, intervals.usual_step(listed, found.timeline))
        notes.append(f"{counted(len(filled) - len(days), 'period')} without a value counted as zero.")
        days = filled
    elif options.get("gaps") is None and (
        ends := len(np.unique(rows.days[(rows.days < days[0]) | (rows.days > days[-1])]))
    ):
        notes.append(f"{counted(ends, 'date')} with a blank, before the first value or after the last, left out.")
    if cumulative:
        days, values = unbroken(days, values, found.timeline.dated, notes)
    return _Reports(days, values, cumulative, doubtful, guessed, int(parts.max()) + 1)


def _as_reported(reports: _Reports, found: Extract, options: ReadOptions, notes: list[str]) -> Series:
    """The series from `since` on, as yet without a name, notes or repairs."""
    days, cumulative, timeline, stock = reports.days, reports.cumulative, found.timeline, found.stock
    raw = reported = np.diff(reports.values, prepend=0).round(9) if cumulative else reports.values
    if stock:
        starts, ends, raw = intervals.person_days(days, reported, timeline)
    else:
        starts, ends = _intervals(days, reports.values, timeline, cumulative, options, notes)
    usable = ~np.isin(days, reports.doubtful)
    first = _first_kept(days, timeline, options)
    if cumulative and first == 0 and raw[0] > 0:
        usable[0] = False
        notes.append(f"The first total, {raw[0]:,.10g}, covers an unknown past, so the fit leaves it out.")
    known = slice(int(cumulative), first)
    lengths = (ends - starts)[known]
    zero, weekly = int(starts[first]), timeline.unit == "week"
    return Series(
        name="",
        origin=datetime.date.fromordinal(zero) if timeline.dated else None,
        starts=starts[first:] - zero,
        ends=ends[first:] - zero,
        raw=raw[first:],
        counts=raw[first:].copy(),
        usable=usable[first:],
        earlier=max(0.0, float(raw[:first].sum())),
        earlier_rates=tuple(np.repeat(raw[known].clip(0) / lengths, lengths).tolist()),
        step_days=intervals.usual_step(days[first:], timeline),
        cumulative=cumulative,
        notes=(),
        sha256="",
        reported_days=days[first:] - zero,
        reported=reported[first:],
        stock=stock,
        index_unit="week" if weekly else "day",
        first_index=0 if timeline.dated else zero // (7 if weekly else 1),
    )


def _with_delays(series: Series, found: Extract, options: ReadOptions, notes: list[str]) -> Series:
    if (
        found.reports is None
        or series.origin is None
        or series.cumulative
        or series.stock
        or not options.get("repair", True)
    ):
        return series
    if len(found.reports.weeks_back()) < _FEWEST_WEEKS_OF_REPORTS:
        notes.append("The reports cover too few weeks to show their delays, so the last counts are not corrected.")
        return series
    notes.append("A fit corrects the last counts by the delays of earlier reports; --no-repair takes them as they are.")
    return replace(series, reports=found.reports.shifted(-series.origin.toordinal()))


def _finished_by_as_of(found: Extract, options: ReadOptions) -> Rows:
    """Drop a period that starts by `as_of` but ends after it."""
    rows, timeline = found.rows, found.timeline
    if (as_of := options.get("as_of")) is None:
        return rows
    days = timeline.distinct()
    from_start = intervals.dates_mark_start(days, timeline, False, options)
    finished = intervals.period_ends(days, timeline, from_start) - 1 <= timeline.limit(as_of, "--as-of", options)[1]
    if finished.all():
        return rows
    if not finished.any():
        raise InputError(f"No reporting period has ended by --as-of {as_of}. Give a later one.")
    ended = rows.take(rows.days <= days[finished][-1])
    # A running total dated on a Monday is complete on that day, unlike a week's count.
    open_to_doubt = not intervals.dates_mark_start(days, timeline, True, options)
    return rows if open_to_doubt and _reports(found, ended, options, []).cumulative else ended


def _judge(rows: Rows, parts: Integers, found: Extract, options: ReadOptions, notes: list[str]) -> tuple[bool, bool]:
    """Whether the values are running totals, and whether that is in doubt."""
    if len(found.names) > 1:
        notes.append(f"The columns {listing(found.names)} were added up.")
    if (given := options.get("cumulative")) is not None:
        return bool(given), False
    others = plausible_counts(rows.table, found.timeline.sources)[:40] if len(parts) <= _EVIDENCE_ROWS else []
    sums = {column.name: add_parts(rows.days, parts, rough_numbers(column), carry=True) for column in others}
    verdicts: dict[str, Judgement] = {}
    telling: dict[str, Judgement] = {}
    for name, cells in zip(found.names, rows.values.T, strict=True):
        days, values = add_parts(rows.days, parts, cells, carry=parts_rise(rows.days, parts, cells))
        beside = {other: _on_days(days, *pair) for other, pair in sums.items()}
        if len(values) and (values.any() or not verdicts):
            verdicts[name] = judge(name, values, beside, found.neighbours, found.timeline.unit in ("week", "month"))
            telling |= {name: verdicts[name]} if values.any() else {}
    if len({verdict.cumulative for verdict in telling.values()}) > 1:
        totals = listing(name for name, verdict in telling.items() if verdict.cumulative)
        raise InputError(
            f"{totals} holds running totals and another --column new counts, so they cannot be added. Name columns "
            "of one kind, or say which they all are with --cumulative or --no-cumulative."
        )
    cumulative, reason, doubtful = next(iter((telling or verdicts).values()))
    kind, flag = ("running totals", "--no-cumulative") if cumulative else ("new counts", "--cumulative")
    notes.append(f"The values were read as {kind}, because {reason}; {flag} changes that.")
    return cumulative, doubtful


def _on_days(days: Integers, theirs: Integers, values: Floats) -> Floats:
    aligned = np.full(len(days), np.nan)
    _, mine, shared = np.intersect1d(days, theirs, return_indices=True)
    aligned[mine] = values[shared]
    return aligned


def _flagged_days(rows: Rows, notes: list[str]) -> Integers:
    """The last days, where a column called 'incomplete' or the like marks them and no others."""
    for column in rows.table.columns:
        if words.UNFINISHED.within(column.name) and not words.DEATHS.within(column.name):
            marked = column.holds(lambda text: not is_missing(text) and not words.is_no(text))
        elif len(column.texts) < 10:
            marked = column.holds(words.UNFINISHED.covers)
        else:
            continue
        days = np.unique(rows.days[marked])
        if 0 < marked.sum() < len(marked) / 3 and days[0] > rows.days[~marked].max():
            notes.append(
                f"The fit leaves out the last {counted(len(days), 'report')}, marked incomplete "
                f"in {quote(column.name)}."
            )
            return days
    return rows.days[:0]


def _unobserved(rows: Rows, notes: list[str]) -> Integers:
    """The days on which a column such as 'reporting' says no."""
    for column in filter(lambda column: _OBSERVED.covers(column.name), rows.table.columns):
        marked = column.holds(words.is_no)
        if marked.any() and (marked | column.holds(words.YES.covers)).all() and not np.nansum(rows.values[marked]):
            days = np.setdiff1d(rows.days[marked], rows.days[~marked])
            notes.append(f"The fit leaves out {counted(len(days), 'zero')} where {quote(column.name)} says no.")
            return days
    return rows.days[:0]


def _intervals(
    days: Integers,
    values: Floats,
    timeline: Timeline,
    cumulative: bool,
    options: ReadOptions,
    notes: list[str],
) -> tuple[Integers, Integers]:
    step = intervals.usual_step(days, timeline)
    from_start = intervals.dates_mark_start(days, timeline, cumulative, options)
    if step > 1 and timeline.unit not in ("week", "month", "range") and not len(report_weekdays(days)):
        edge = "first" if from_start else "last"
        notes.append(
            f"Reports are mostly {step} days apart, each taken as dated by its {edge} day; --dates-mark changes that."
        )
    if not cumulative:
        return intervals.new_count_intervals(days, values, timeline, from_start, options, notes)
    ends = intervals.period_ends(days, timeline, from_start)
    starts = np.append(days[0] if from_start else ends[0] - step, ends[:-1])
    if longer := int((ends - starts > step + (step >= 28)).sum()):
        notes.append(f"The totals have {counted(longer, 'gap')}; the rise across a gap counts for all of its days.")
    return starts, ends


def _first_kept(days: Integers, timeline: Timeline, options: ReadOptions) -> int:
    if (since := options.get("since")) is None:
        return 0
    first = int(np.searchsorted(days, timeline.limit(since, "--since", options)[0]))
    if first == len(days):
        last = timeline.column.cell(int(np.argmax(timeline.days == days[-1])))
        raise InputError(f"--since {since} is after the last report that was read, {quote(last)}. Give an earlier one.")
    return first


def _repaired(series: Series, options: ReadOptions, notes: list[str]) -> Series:
    draft = repairs.Draft(series.starts, series.ends, series.raw, series.counts, series.usable, series.label, notes)
    repairs.absorb_negatives(draft)
    if options.get("repair", True) and series.stock:
        repairs.skip_empty_reports(draft, series.reported)
    elif options.get("repair", True):
        repairs.join_silent_days(draft)
        repairs.spread_backlogs(draft)
        repairs.drop_unfinished_end(draft, only_silent=series.reports is not None)
        repairs.level_weekdays(draft)
    counts = np.maximum(draft.counts, 0)
    return replace(series, starts=draft.starts, ends=draft.ends, raw=draft.raw, counts=counts, usable=draft.usable)
