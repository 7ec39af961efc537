"""From dated rows to a repaired series."""

import datetime
from functools import partial

import numpy as np

from epiplan.errors import InputError
from epiplan.reader import intervals, repairs, words
from epiplan.reader.accumulation import add_parts, is_cumulative, partial_days
from epiplan.reader.extraction import Extract
from epiplan.reader.numerals import is_missing, rough_numbers
from epiplan.reader.options import ReadOptions, counted, listing, quote
from epiplan.reader.parts import Rows, resolve
from epiplan.reader.selection import plausible_counts
from epiplan.reader.series import Series, day_label
from epiplan.reader.table import Floats, Integers
from epiplan.reader.timeline import Timeline

_NO = {"0", "0.0", "false", "no", "n", "f", "nein", "non"}
_EVIDENCE_ROWS = 200_000


def assemble(found: Extract, options: ReadOptions, notes: list[str], name: str, sha256: str) -> Series:
    """Add up the rows, judge what they count, lay out their intervals and repair them."""
    timeline = found.timeline
    rows = _finished_by_as_of(found.rows, timeline, options)
    rows, parts = resolve(rows, found.outside, options, notes)
    for column, values in zip(found.names, rows.values.T, strict=True):
        if np.isnan(values).all():
            raise InputError(f"{quote(column)} is blank in every selected row. Check --column, --region and --as-of.")
    cumulative = _judge(rows, parts, found, options, notes)
    width = len(found.names)
    cells = (
        np.repeat(rows.days, width),
        (parts[:, None] * width + np.arange(width)).ravel(),
        rows.values.ravel(),
    )
    days, values = add_parts(*cells, carry=cumulative)
    doubtful = np.union1d(partial_days(*cells, cumulative, notes), _flagged_days(rows, notes))
    if options.get("gaps") == "zero" and not cumulative:
        before = len(days)
        days, values = intervals.fill_zeros(days, values, intervals.usual_step(days, timeline))
        notes.append(f"{counted(len(days) - before, 'period')} without a value counted as zero.")
    starts, ends = _intervals(days, values, timeline, cumulative, options, notes)
    raw = np.diff(values, prepend=0).round(9) if cumulative else values
    usable = ~np.isin(days, doubtful)
    first = _first_kept(days, timeline, options)
    if cumulative and first == 0 and raw[0] > 0:
        usable[0] = False
        notes.append(
            f"The first total, {raw[0]:,.10g}, covers an unknown stretch of the past, so the fit leaves it out."
        )
    zero = int(starts[first])
    origin = datetime.date.fromordinal(zero) if timeline.dated else None
    unit = "week" if timeline.unit == "week" else "day"
    first_index = 0 if timeline.dated else zero // (7 if unit == "week" else 1)
    label = partial(day_label, origin=origin, unit=unit, first_index=first_index)
    kept = slice(first, None)
    draft = repairs.Draft(
        starts[kept] - zero, ends[kept] - zero, raw[kept], raw[kept].copy(), usable[kept], label, notes
    )
    _repair(draft, options)
    _add_cautions(found, draft)
    return Series(
        name=name,
        origin=origin,
        starts=draft.starts,
        ends=draft.ends,
        raw=draft.raw,
        counts=np.maximum(draft.counts, 0),
        usable=draft.usable,
        earlier=max(0.0, float(raw[:first].sum())),
        step_days=intervals.usual_step(days[kept], timeline),
        cumulative=cumulative,
        notes=tuple(dict.fromkeys(notes)),
        sha256=sha256,
        reported_days=days[kept] - zero,
        reported=raw[kept],
        index_unit=unit,
        first_index=first_index,
    )


def _finished_by_as_of(rows: Rows, timeline: Timeline, options: ReadOptions) -> Rows:
    """Drop a period that starts by `as_of` but ends after it."""
    if (as_of := options.get("as_of")) is None:
        return rows
    days = timeline.distinct()
    from_start = intervals.dates_mark_start(days, timeline, bool(options.get("cumulative")), options)
    finished = intervals.period_ends(days, timeline, from_start) - 1 <= timeline.limit(as_of, "--as-of", options)[1]
    if not finished.any():
        raise InputError(f"No reporting period has ended by --as-of {as_of}. Give a later one.")
    return rows if finished.all() else rows.take(rows.days <= days[finished][-1])


def _judge(rows: Rows, parts: Integers, found: Extract, options: ReadOptions, notes: list[str]) -> bool:
    if len(found.names) > 1:
        notes.append(f"The columns {listing(found.names)} were added up.")
    if (given := options.get("cumulative")) is not None:
        return bool(given)
    others = plausible_counts(rows.table, found.timeline.sources)[:40] if len(parts) <= _EVIDENCE_ROWS else []
    sums = {column.name: add_parts(rows.days, parts, rough_numbers(column), carry=True) for column in others}
    verdicts: dict[str, tuple[bool, str, bool]] = {}
    for name, cells in zip(found.names, rows.values.T, strict=True):
        days, values = add_parts(rows.days, parts, cells, carry=_parts_rise(rows.days, parts, cells))
        beside = {other: _on_days(days, *pair) for other, pair in sums.items()}
        if values.any() or not verdicts:
            verdicts[name] = (*is_cumulative(name, values, beside), bool(values.any()))
    telling = {name: verdict for name, verdict in verdicts.items() if verdict[2]} or verdicts
    if len({verdict[0] for verdict in telling.values()}) > 1:
        totals = listing(name for name, verdict in telling.items() if verdict[0])
        raise InputError(
            f"{totals} holds running totals and another --column new counts, so they cannot be added. Name columns "
            "of one kind, or say which they all are with --cumulative or --no-cumulative."
        )
    cumulative, reason, _ = next(iter(telling.values()))
    kind, flag = ("running totals", "--no-cumulative") if cumulative else ("new counts", "--cumulative")
    notes.append(f"The values were read as {kind}, because {reason}; {flag} changes that.")
    return cumulative


def _parts_rise(days: Integers, parts: Integers, values: Floats) -> bool:
    """Whether each part seldom falls. Carrying other parts on would make new counts look like totals."""
    order = np.lexsort((days, parts))
    order = order[~np.isnan(values[order])]
    changes = np.diff(values[order])[np.diff(parts[order]) == 0]
    return bool(len(changes) and (changes < 0).sum() <= 0.2 * (changes > 0).sum())


def _on_days(days: Integers, theirs: Integers, values: Floats) -> Floats:
    aligned = np.full(len(days), np.nan)
    _, mine, shared = np.intersect1d(days, theirs, return_indices=True)
    aligned[mine] = values[shared]
    return aligned


def _flagged_days(rows: Rows, notes: list[str]) -> Integers:
    """The last days, where a column called 'incomplete' or the like marks them and no others."""
    for column in rows.table.columns:
        if words.UNFINISHED.within(column.name) and not words.DEATHS.within(column.name):
            marked = column.holds(lambda text: not is_missing(text) and text.lower() not in _NO)
        elif len(column.texts) < 10:
            marked = column.holds(words.UNFINISHED.covers)
        else:
            continue
        days = np.unique(rows.days[marked])
        if 0 < marked.sum() < len(marked) / 3 and days[0] > rows.days[~marked].max():
            notes.append(
                f"{quote(column.name)} marks the last {counted(len(days), 'report')} as incomplete, so the fit leaves those days out."
            )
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
    if step > 1 and timeline.unit not in ("week", "month", "range"):
        edge = "first" if from_start else "last"
        notes.append(
            f"Reports are mostly {step} days apart, and each is taken to be dated by its {edge} day; --dates-mark changes that."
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


def _repair(draft: repairs.Draft, options: ReadOptions) -> None:
    repairs.absorb_negatives(draft)
    if options.get("repair", True):
        repairs.join_silent_days(draft)
        repairs.spread_backlogs(draft)
        repairs.drop_unfinished_end(draft)
        repairs.level_weekdays(draft)


def _add_cautions(found: Extract, draft: repairs.Draft) -> None:
    names = " ".join(found.names)
    if (draft.raw % 1 > 1e-6).any():
        draft.notes.append("Some values are not whole numbers. Check that they are counts, not rates or averages.")
    if words.STOCK.within(names):
        draft.notes.append(f"{quote(names)} is named like a number present on each day. A fit needs new events.")
    if words.BY_EVENT.within(f"{names} {found.timeline.column.name}") and draft.usable[-1]:
        draft.notes.append("Counts by date of event are often still low in the last days; --as-of leaves those out.")
