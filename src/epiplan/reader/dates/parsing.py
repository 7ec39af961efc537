"""Settle what a column of dates means, from all of its cells together."""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Integers
from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.dates import converted, weeks
from epiplan.reader.options import AmbiguousInput, ReadOptions, quote
from epiplan.reader.spellings import Spelling, six_digit_date, spelling

UNDATED = np.iinfo(np.int64).min
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_OPEN_ORDER = {"triple": ("dmy", "mdy", "ymd"), "named": ("dmy", "ymd"), "couple": ("dmy", "mdy")}


@dataclass(frozen=True)
class Dates:
    """Day ordinals, UNDATED where a cell is no date. `unit` is set where a cell names a whole period."""

    days: Integers
    unit: str | None
    notes: list[str]


def iso(day: int) -> str:
    """A day ordinal as an ISO date."""
    return datetime.date.fromordinal(int(day)).isoformat()


def read_dates(texts: Sequence[str], header: str, options: ReadOptions) -> Dates:
    """Read distinct cells, given in the order of the file."""
    notes: list[str] = []
    cells = _without_strays(converted.weeks_again(_spellings(texts, header, options.get("period")), notes))
    cells = _settle_pairs(cells, header, options.get("period"))
    forms = {cell.form for cell in cells if cell}
    numbered = [cell.numbers[:2] for cell in cells if cell and cell.form == "week"]
    sunday = bool(numbered) and weeks.start_on_sunday(numbered, [header, *texts[:5]], options.get("week_start"))
    days = _settle_order(texts, cells, _Calendar(options.get("year"), sunday), options, notes)
    unit = "month" if forms == {"month"} else "range" if any(cell and cell.span for cell in cells) else None
    if any(cell and cell.form == "week" and not cell.numbers[2] for cell in cells):
        unit = "week"
        kind = "epidemiological weeks, from Sunday" if sunday else "ISO weeks, from Monday"
        notes.append(f"The weeks were read as {kind}, and are dated by their first day; --week-start changes that.")
    for text, cell, day in zip(texts, cells, days, strict=True):
        if cell and cell.form == "serial" and day != UNDATED:
            kind = "Unix times" if cell.separator else "spreadsheet day numbers"
            notes.append(f"Dates such as {quote(text)} were read as {kind}: that one is {iso(day)}.")
            break
    if "triple" in forms and forms & {"ymd", "serial"}:
        days = converted.unswapped(texts, cells, days, days != UNDATED, notes)
    return Dates(days, unit, notes)


def _spellings(texts: Sequence[str], header: str, period: str | None) -> list[Spelling | None]:
    """Each cell's spelling, revised where only the column can say what bare digits are."""
    cells = {text: spelling(text) for text in texts}
    four, six = ([text for text in cells if text.isdecimal() and len(text) == size] for size in (4, 6))
    years = all(1500 < int(text) < 2200 for text in four)
    if words.DATE.within(header) and 2 * len(four) > len(cells) and not years:  # serials before 1927
        cells |= {text: Spelling("serial", (int(text),)) for text in four}
    weekly = period in ("week", "month") or words.WEEK.covers(header)
    if six and not weekly and all(map(six_digit_date, six)):
        lasts = [int(text[4:]) for text in six]
        pairs = all((cell := cells[text]) and cell.form == "pair" for text in six)
        if not pairs or period == "day" or (12 < max(lasts) <= 31 and len({text[:4] for text in six}) > 1):
            cells |= {text: six_digit_date(text) for text in six}
        elif 12 < max(lasts) <= 31 and not words.WEEK.within(header):
            raise AmbiguousInput(f"{quote(six[0])} may be a day, or a year and a week.", "period", ["day", "week"])
    return _months_with_short_years([cells[text] for text in texts])


def _months_with_short_years(cells: list[Spelling | None]) -> list[Spelling | None]:
    """A spreadsheet writes months as Mar-20, Apr-20. Read as days, those would all be a 20th."""
    pairs = {cell.numbers for cell in cells if cell and cell.form == "md"}
    months = sorted(12 * year + month for month, year in pairs)
    if len(months) < 4 or (np.diff(months) != 1).any():
        return cells
    return [Spelling("month", cell.numbers[::-1]) if cell and cell.form == "md" else cell for cell in cells]


def _without_strays(cells: list[Spelling | None]) -> list[Spelling | None]:
    """Among full dates, 'March 2020' heads or sums a section, and '1.' numbers a footnote."""
    vague = [cell is not None and cell.form in ("month", "pair", "md", "couple") for cell in cells]
    weekly = any(cell and cell.form == "week" for cell in cells)
    if weekly or 2 * sum(vague) >= sum(cell is not None for cell in cells):
        return cells
    return [None if stray else cell for cell, stray in zip(cells, vague, strict=True)]


def _settle_pairs(cells: list[Spelling | None], header: str, period: str | None) -> list[Spelling | None]:
    """Decide whether 2020-11 is a week or a month."""
    pairs = [cell.numbers for cell in cells if cell and cell.form == "pair"]
    if not pairs:
        return cells
    if period not in ("week", "month"):
        beside_weeks = any(cell and cell.form == "week" for cell in cells)
        if max(number for _, number in pairs) > 12 or words.WEEK.within(header) or beside_weeks:
            period = "week"
        elif words.MONTH.within(header) or len({year for year, _ in pairs}) > 1:
            period = "month"
        else:
            cause = f"In {quote(header)}, the number that goes with the year may be a week or a month."
            raise AmbiguousInput(cause, "period", ["week", "month"])
    return [Spelling(period, (*cell.numbers, 0)) if cell and cell.form == "pair" else cell for cell in cells]


@dataclass(frozen=True)
class _Calendar:
    first_year: int | None
    sunday_weeks: bool

    def day(self, cell: Spelling, order: str = "ymd") -> int:
        """The ordinal of a cell read in some order, or UNDATED if there is no such day."""
        numbers = cell.numbers
        try:
            if cell.form == "serial":
                return _SERIAL_ZERO + numbers[0]
            if cell.form == "week":
                return weeks.day_of(numbers[0], numbers[1], numbers[2], self.sunday_weeks)
            if cell.form == "month":
                return datetime.date(self._full_year(numbers[0]), numbers[1], 1).toordinal()
            if cell.form in ("md", "couple"):  # a leap year stands in until `_add_years`
                month, day = numbers[::-1] if order == "dmy" else numbers
                return datetime.date(2000, month, day).toordinal()
            year, month, day = (numbers[order.index(part)] for part in "ymd")
            return datetime.date(self._full_year(year), month, day).toordinal()
        except (ValueError, OverflowError):
            return UNDATED

    def _full_year(self, year: int) -> int:
        if year >= 1500:
            return year
        if year >= 100:
            raise ValueError(year)
        earliest = self.first_year or datetime.date.today().year - 94
        return earliest + (year - earliest) % 100


def _settle_order(
    texts: Sequence[str],
    cells: list[Spelling | None],
    calendar: _Calendar,
    options: ReadOptions,
    notes: list[str],
) -> Integers:
    """Try each order for each way of writing, so that 13.3.2020 and 3/14/2020 can share a column."""
    days = np.array([calendar.day(c) if c and c.form not in _OPEN_ORDER else UNDATED for c in cells], np.int64)
    families: dict[tuple[str, str], list[tuple[int, Spelling]]] = {}
    for position, cell in enumerate(cells):
        if cell and cell.form in _OPEN_ORDER:
            families.setdefault((cell.form, cell.separator), []).append((position, cell))
    if len(families) > 6:
        raise InputError("The dates are written in too many ways. Write them all as 2020-03-31.")
    choices = [_possible_orders(texts, members, calendar, options.get("date_order")) for members in families.values()]
    readings: dict[tuple[str, ...], Integers] = {}
    for orders in itertools.product(*choices):
        reading = days.copy()
        for members, order, choice in zip(families.values(), orders, choices, strict=True):
            reading[[position for position, _ in members]] = choice[order]
        if not any(np.array_equal(reading, other) for other in readings.values()):
            readings[orders] = reading
    shown = {order for choice in choices if len(choice) == 1 for order in choice}
    orders = _best_reading(texts, readings, shown)
    days = _add_years(texts, cells, readings[orders], calendar.first_year)
    for members, order in zip(families.values(), orders, strict=True):
        position, cell = members[0]
        if days[position] != UNDATED:
            short = len(cell.numbers) == 3 and max(cell.numbers) < 100 and not calendar.first_year
            notes.append(
                f"Dates were read {_ORDER_NAMES[order]}: {quote(texts[position])} is {iso(days[position])}."
                + (" For another century, give the first year with --year." if short else "")
            )
    return days


def _possible_orders(
    texts: Sequence[str], members: list[tuple[int, Spelling]], calendar: _Calendar, given: str | None
) -> dict[str, Integers]:
    """The orders in which most cells are real dates, with the days that each gives."""
    orders = _OPEN_ORDER[members[0][1].form]
    tried = {
        order: np.array([calendar.day(cell, order) for _, cell in members], np.int64)
        for order in ((given,) if given in orders else orders)
    }
    valid = {order: days != UNDATED for order, days in tried.items()}
    if "dmy" in valid and "mdy" in valid:
        one, other = (np.flatnonzero(valid[a] & ~valid[b]) for a, b in (("dmy", "mdy"), ("mdy", "dmy")))
        if len(one) and len(other) and not valid.get("ymd", valid["dmy"]).all():
            raise InputError(
                f"The dates disagree: {quote(texts[members[one[0]][0]])} has the day first and "
                f"{quote(texts[members[other[0]][0]])} the month first. Write them all in one order."
            )
        if len(one) != len(other):
            del tried["mdy" if len(one) > len(other) else "dmy"]
    # One slip of the keyboard must not hand the column to the year-first reading.
    most = max(mask.sum() for mask in valid.values())
    return {order: days for order, days in tried.items() if valid[order].sum() >= 0.9 * most}


def _best_reading(texts: Sequence[str], readings: dict[tuple[str, ...], Integers], shown: set[str]) -> tuple[str, ...]:
    """A wrong order scatters a series over years, or breaks its even steps. Some cells may have `shown` their order."""
    if len(readings) == 1:
        return next(iter(readings))
    dated = {orders: np.unique(days[days != UNDATED]) for orders, days in readings.items()}
    spans = {orders: np.ptp(days) if len(days) else 0 for orders, days in dated.items()}
    kept = [orders for orders in readings if spans[orders] <= max(3 * min(spans.values()), 370)]
    if len(kept) > 1:
        gaps = {orders: set(np.diff(dated[orders]).tolist()) for orders in kept}
        even = [orders for orders in kept if gaps[orders] in ({1}, {7})]
        if len(even) > 1:  # a wrong order can also land one date on another
            even = [orders for orders in even if len(dated[orders]) == max(len(dated[o]) for o in even)]
        monthly = any(steps and steps <= {28, 29, 30, 31} for steps in gaps.values())
        kept = even if len(even) == 1 and not monthly else kept
    if len(kept) > 1 and shown:
        compact = [orders for orders in kept if spans[orders] < 1.5 * min(spans[o] for o in kept)]
        kept = [orders for orders in compact if set(orders) <= shown] or compact or kept
    if len(kept) == 1:
        return kept[0]
    one, other = readings[kept[0]], readings[kept[1]]
    at = int(np.argmax((one != other) & (one != UNDATED) & (other != UNDATED)))
    family = next(i for i, (a, b) in enumerate(zip(kept[0], kept[1], strict=True)) if a != b)
    either = " or ".join(iso(days[at]) for days in (one, other) if days[at] != UNDATED)
    cause = f"The dates do not show the order of day and month: {quote(texts[at])} may be {either}."
    raise AmbiguousInput(cause, "date_order", dict.fromkeys(orders[family] for orders in kept))


def _add_years(texts: Sequence[str], cells: list[Spelling | None], days: Integers, year: int | None) -> Integers:
    """Give years to dates without one, counting each turn of the year from the order of the rows."""
    rows = [i for i, cell in enumerate(cells) if cell and cell.form in ("md", "couple") and days[i] != UNDATED]
    if not rows:
        return days
    if year is None:
        raise InputError(f"Dates such as {quote(texts[rows[0]])} have no year. Give the first one's with --year.")
    if len(rows) > 1 and np.median(np.diff(days[rows]) % 366) > 183:
        rows.reverse()
    turns = np.cumsum(np.diff(days[rows], prepend=days[rows[0]]) < -180)
    dated = days.copy()
    for row, turn in zip(rows, turns, strict=True):
        date = datetime.date.fromordinal(days[row])
        dated[row] = _Calendar(None, False).day(Spelling("ymd", (year + turn, date.month, date.day)))
    return dated


def parse_dates(cells: Sequence[str]) -> list[datetime.date]:
    """Read texts that share one convention as dates.

    Parameters
    ----------
    cells : sequence of str
        For example a column from `read_grid`. A week or a month gives its first day.

    Returns
    -------
    list of datetime.date
        One for each cell. A cell that is no date raises `InputError`.
    """
    days = read_dates([cell.strip() for cell in cells], "", {}).days
    for cell, day in zip(cells, days, strict=True):
        if day == UNDATED:
            raise InputError(f"{quote(cell)} is not a date. Write it as 2020-03-31.")
    return [datetime.date.fromordinal(day) for day in days]
