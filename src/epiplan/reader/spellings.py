"""Take one cell apart as a date, leaving open whatever only the whole column can settle."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from epiplan.reader import words

_TIME = re.compile(
    r"(?:(?<=\d)t|[\s,_]+|(?<=\d{4}):|^)(?:[ap]m )?\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.? ?m\.?| uhr)?"
    r"(?: ?(?:z|utc|gmt|[a-z]{1,3}[sd]?t)\b)?(?: ?[-+]\d\d(?::?\d\d)?\b)?"
    r"|(?<=[日일]) ?\d\d?[時时시]$"
    r"|(?<=\d{8})t\d{4,6}z?$|(?<=\d{4}) \d\d\.\d\d(\.\d\d)?$|(?<=-\d\d-\d\d)(t\d\d|z|[-+]\d\d:\d\d)$"
)
_RANGE = re.compile(r" (?:-|to|bis|au|al|a) | ?[–—~〜] ?|(?<=\d{4}-\d\d-\d\d)/|(?<=[\d.])-(?=\d\d?[./]\d\d?[./]\d{4}$)")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_WEEK_LETTERS = {"w", "s", "se", "ew", "cw", "v", "u", "t"}
_FILLERS = {
    "st",
    "nd",
    "rd",
    "th",
    "of",
    "de",
    "del",
    "er",
    "o",
    "г",
    "года",
    "р",
    "r",
    "x",
    "the",
    "den",
    "第",
}
_WEEKDAYS = words.Vocabulary(
    "mon tue tues wed thu thur thurs fri sat sun *day mo di mi do fr sa so *tag mittwoch lun* mar mardi martes "
    "martedì mer mercredi mercoledì jeu* ven* sam* dim* mié* jue* vie* sáb* dom* gio* segunda terça quarta "
    "quinta sexta feira *dag"
)


class Spelling(NamedTuple):
    """A form and its numbers.

    The forms are `ymd`; `week` (year, week, weekday or 0); `month` (year, month); `pair` (a year and
    a week or month); `named` (number, month, number, with a short year); `triple` (three numbers in
    unknown order); `md` and `couple` (the same two without a year); and `serial` (a spreadsheet's day).
    """

    form: str
    numbers: tuple[int, ...]
    separator: str = ""
    span: bool = False  # the cell gives a range, and this is its start


@lru_cache(maxsize=65536)
def spelling(text: str) -> Spelling | None:
    """How a cell spells a date, or None if it does not."""
    if not 3 <= len(text) <= 70 or not any(map(str.isdigit, text)):
        return None
    text = unicodedata.normalize("NFKC", re.sub("[*†‡¹²³]+$", "", text)).casefold()
    text = re.sub(r"\([^)]*\)$|\[[^]]*\]$|(?<=\d)(星期|周)[一-龥]$|(?<=[日일]) ?(星期.|.曜日|.요일)$", "", text)
    text = _TIME.sub(" ", text).strip()
    if len(ends := _RANGE.split(text)) == 2 and (first := _range_start(*ends)):
        return first._replace(span=True)
    return _single(text)


def _range_start(start: str, end: str) -> Spelling | None:
    """The start of a range. In '28 Dec - 3 Jan 2021' it takes its year from the end."""
    first, last = _single(start), _single(end)
    if first is None or last is None:
        return None
    if first.form == "md" and last.form == "ymd":
        return Spelling("ymd", (last.numbers[0] - (first.numbers > last.numbers[1:]), *first.numbers))
    if first.form == "couple" and last.form == "triple" and last.numbers[2] > 1500:
        turns = (12, 1) in zip(first.numbers, last.numbers, strict=False) and max(first.numbers) > 24
        return Spelling("triple", (*first.numbers, last.numbers[2] - turns), last.separator)
    return first if first.form == last.form else None


def _single(text: str) -> Spelling | None:
    if re.fullmatch(r"-?\d{6,8}0{5}", text) and not int(text) % 86_400_000:  # a midnight in milliseconds, in any year
        return Spelling("serial", (25_569 + int(text) // 86_400_000,), "unix")
    if found := re.fullmatch(r"(\d+)(?:[.,](\d+))?", text):
        return _from_digits(found[1], found[2] or "")
    if (found := re.fullmatch(r"(\d{4})-?mm?(\d\d?)", text)) and (year := _year(found[1])):
        return Spelling("month", (year, int(found[2])))
    if era := re.match(r"(?:令和|r)(\d{1,2}|元)(?=[年./])", text):
        text = f"{2018 + int(era[1].replace('元', '1'))}{text[era.end() :]}"
    tokens = _TOKEN.findall(text)
    digits = [token for token in tokens if token.isdecimal()]
    letters = [token for token in tokens if not token.isdecimal()]
    if not 1 <= len(digits) <= 3 or max(map(len, digits)) > 8:
        return None
    if any(word in _WEEK_LETTERS or words.WEEK.covers(word) for word in letters):
        if len(digits) == 1 and len(digits[0]) == 6:  # KW 202011
            digits = [digits[0][:4], digits[0][4:]]
        letters = [word for word in letters if words.month_number(word)]
        if not letters:
            return _from_week(digits) if len(tokens) - len(digits) <= 3 else None
    if {"月", "월"} & set(letters):
        return _east_asian(digits, letters)
    months = [word for word in letters if words.month_number(word)]
    if any(word not in _FILLERS and word not in months[-1:] and not _WEEKDAYS.covers(word) for word in letters):
        return None
    if months and len(digits) < 3:
        return _with_month(digits, words.month_number(months[-1]) or 0)
    if len(digits) == 1:
        return _from_digits(digits[0], "") if letters == ["x"] and len(digits[0]) == 8 else None
    separator = re.search(r"\d(\D+)\d", text)
    return _from_numbers(digits, separator[1].strip() if separator else "")


def _year(digits: str) -> int | None:
    """A four-digit year. Thai files count from 543 BC."""
    year = int(digits) - (543 if 2480 <= int(digits) <= 2650 else 0)
    return year if len(digits) == 4 and 1500 <= year <= 2200 else None


def _from_digits(whole: str, fraction: str) -> Spelling | None:
    size, exact = len(whole), not fraction.strip("0")
    if size == 5 and 10_000 < int(whole) < 75_000:
        return Spelling("serial", (int(whole),))
    if size in (10, 13) and whole[0] == "1":  # seconds or milliseconds since 1970, to the nearest midnight
        return Spelling("serial", (25_569 + (int(whole[:10]) + 43_199) // 86_400,), "unix")
    if size == 4 and len(fraction) == 2 and (year := _year(whole)):
        return Spelling("pair", (year, int(fraction)), "number")
    if size <= 2 and _year(fraction or "0"):
        return Spelling("pair", (int(fraction), int(whole)), "number")
    if not exact:
        return None
    if size in (8, 14) and (year := _year(whole[:4])) and 1 <= int(whole[4:6]) <= 12:
        return Spelling("ymd", (year, int(whole[4:6]), int(whole[6:8])), "number")
    if size in (7, 8) and (year := _year(whole[-4:])):
        return Spelling("triple", (int(whole[:-6]), int(whole[-6:-4]), year), "number")
    if size == 6 and (year := _year(whole[:4])) and 1 <= int(whole[4:]) <= 53:
        return Spelling("pair", (year, int(whole[4:])), "number")
    return six_digit_date(whole) if size == 6 else None


def six_digit_date(text: str) -> Spelling | None:
    """Read 200315 or 150320 as three numbers, if they make a date in some order."""
    first, middle, last = int(text[:2]), int(text[2:4]), int(text[4:6])
    orders = [(last, middle), (first, middle), (middle, first)]
    possible = any(1 <= day <= 31 and 1 <= month <= 12 for day, month in orders)
    return Spelling("triple", (first, middle, last), "number") if possible else None


def _from_week(digits: list[str]) -> Spelling | None:
    if len(digits) == 2 and len(digits[1]) == 3:  # 2020W113
        digits = [digits[0], digits[1][:2], digits[1][2]]
    if len(digits) >= 2 and (year := _year(digits[0])):
        return Spelling("week", (year, int(digits[1]), int(digits[2]) if len(digits) == 3 else 0))
    if len(digits) == 2 and (year := _year(digits[1])):
        return Spelling("week", (year, int(digits[0]), 0))
    if len(digits) == 3:  # 'week ending 6/3/2020' is a date
        return _from_numbers(digits, "/")
    return None


def _east_asian(digits: list[str], letters: list[str]) -> Spelling | None:
    if len(digits) == 3:
        return Spelling("ymd", (_year(digits[0]) or int(digits[0]), int(digits[1]), int(digits[2])))
    if len(digits) == 2 and (year := _year(digits[0])):
        return Spelling("month", (year, int(digits[1])))
    return Spelling("md", tuple(map(int, digits))) if len(digits) == 2 and len(letters) == 2 else None


def _with_month(digits: list[str], month: int) -> Spelling | None:
    first, last = digits[0], digits[-1]
    if len(digits) == 1:
        if year := _year(first):
            return Spelling("month", (year, month))
        return Spelling("md", (month, int(first))) if len(first) <= 2 else None
    if year := _year(last):
        return Spelling("ymd", (year, month, int(first)))
    if year := _year(first):
        return Spelling("ymd", (year, month, int(last)))
    return Spelling("named", (int(first), month, int(last))) if len(first) <= 2 and len(last) == 2 else None


def _from_numbers(digits: list[str], separator: str) -> Spelling | None:
    numbers = tuple(map(int, digits))
    short = [len(part) <= 2 for part in digits]
    if len(separator) > 1 or separator in (",", ":"):
        return None
    if (year := _year(digits[0])) and all(short[1:]):
        return Spelling("ymd" if len(digits) == 3 else "pair", (year, *numbers[1:]))
    if (year := _year(digits[-1])) and all(short[:-1]):
        if len(digits) == 2:
            return Spelling("pair", (year, numbers[0]))
        return Spelling("triple", (*numbers[:2], year), separator)
    if not all(short):
        return None
    if len(digits) == 3:
        return Spelling("triple", numbers, separator)
    return Spelling("couple", numbers, separator) if separator in ("/", ".") else None


def is_bare_number(found: Spelling) -> bool:
    """Whether the cell could just as well be a count."""
    return found.form == "serial" or found.separator == "number"


def is_written_date(text: str) -> bool:
    """Whether a cell is a date that could not be a count."""
    found = spelling(text)
    return found is not None and not is_bare_number(found)
