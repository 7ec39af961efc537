"""Undo what a spreadsheet does to the cells that it takes for dates, while it leaves the others as text."""

import datetime
from collections.abc import Sequence

import numpy as np

from epiplan.arrays import Integers, Mask
from epiplan.reader.options import Doubt, quote
from epiplan.reader.spellings import Spelling


def weeks_again(cells: list[Spelling | None], notes: list[str]) -> list[Spelling | None]:
    """Beside 2020-13, the month Dec-20 or the day 2020-12-01 was the week 2020-12."""
    pairs = [cell.numbers for cell in cells if cell and cell.form == "pair"]
    others = [cell for cell in cells if cell and cell.form != "pair"]
    if len(pairs) < 2 or not others or min(week for _, week in pairs) <= 12:
        return cells
    were = {cell: _year_and_month(cell, pairs[0][0] // 100 * 100) for cell in others}
    if not all(pair and any(abs(pair[0] - year) <= 1 for year, _ in pairs) for pair in were.values()):
        return cells
    notes.append("A spreadsheet seems to have turned the weeks up to 12 into months. They were read as weeks.")
    return [Spelling("pair", were[cell]) if cell in were else cell for cell in cells]


def _year_and_month(cell: Spelling, century: int) -> tuple[int, ...]:
    if cell.form == "md":
        return century + cell.numbers[1], cell.numbers[0]
    if cell.form == "month":
        return century + cell.numbers[0] % 100, cell.numbers[1]
    if cell.form == "triple" and 1 in cell.numbers[:2]:
        return cell.numbers[2], max(cell.numbers[:2])
    return cell.numbers[:2] if cell.form == "ymd" and cell.numbers[2] == 1 else ()


def unswapped(
    texts: Sequence[str], cells: list[Spelling | None], days: Integers, dated: Mask, notes: list[str]
) -> Integers:
    """In another locale, the days up to the 12th are converted with day and month the wrong way round."""
    swapped = days.copy()
    for row in np.flatnonzero(dated).tolist():
        cell, date = cells[row], datetime.date.fromordinal(days[row])
        if cell and cell.form != "triple":
            if date.day > 12:
                return days
            swapped[row] = date.replace(month=date.day, day=date.month).toordinal()
    if _scatter(swapped[dated]) >= _scatter(days[dated]) - 14:
        return days
    row = int(np.argmax(swapped != days))
    notes.append(
        Doubt(
            "A spreadsheet seems to have swapped day and month in the dates up to the 12th, and left the others as "
            f"text. They were swapped back, so that {quote(texts[row])} is {datetime.date.fromordinal(swapped[row])}. "
            "To be sure, use the file as it was downloaded."
        )
    )
    return swapped


def _scatter(days: Integers) -> int:
    """The days by which gaps between the dates exceed a week."""
    return int((np.diff(np.unique(days)) - 7).clip(0).sum())
