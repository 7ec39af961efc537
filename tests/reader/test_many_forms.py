"""One series, written in many forms, must always be read back the same."""

import csv
import datetime
import io
import itertools

import numpy as np
import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

from epiplan.errors import InputError
from epiplan.reader import read_series

FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
DATES = [
    *(lambda d, f=f: d.strftime(f) for f in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y")),
    *(lambda d, f=f: d.strftime(f) for f in ("%A, %B %d, %Y", "%Y-%m-%dT17:00:00+01:00", "%Y/%m/%d 0:00")),
    lambda d: f"{d.day}.{d.month}.{d.year}",
    lambda d: f"{d.year}年{d.month}月{d.day}日",
    lambda d: f"{d.day} {FRENCH.split()[d.month - 1]} {d.year}",
    lambda d: str((d - datetime.date(1899, 12, 30)).days),
    lambda d: d.strftime("%Y-%m-%d" if d.day % 2 else "%d.%m.%Y"),
]
NUMBERS = [
    str,
    "{:,}".format,
    "{:.1f}".format,
    lambda n: f"{n:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda n: f"{n:,}".replace(",", "\u00a0"),
    lambda n: f"{n:,}".replace(",", "'"),
]
LANGUAGES = [
    ("utf-8", "Date", "Area", "Deaths", "North", "South"),
    ("utf-8-sig", "Ngày", "Tỉnh", "Tử vong", "Hà Nội", "Huế"),
    ("utf-16", "Ημερομηνία", "Περιφέρεια", "Θάνατοι", "Αττική", "Κρήτη"),
    ("cp1252", "Date", "Région", "Décès", "Île-de-France", "Corse"),
    ("cp1250", "Datum", "Kraj", "Úmrtí", "Plzeňský", "Zlínský"),
    ("cp1251", "Дата", "Регион", "Смерти", "Москва", "Тверь"),
    ("cp932", "日付", "都道府県", "死亡者数", "東京都", "大阪府"),
    ("gbk", "日期", "省份", "死亡", "湖北", "广东"),
    ("cp949", "날짜", "지역", "사망자", "서울", "대구"),
]


@settings(max_examples=100)
@given(
    seed=st.integers(0, 1000),
    first=st.dates(datetime.date(1910, 1, 1), datetime.date(2025, 1, 1)),
    step=st.sampled_from([1, 7]),
    date=st.sampled_from(DATES),
    number=st.sampled_from(NUMBERS),
    language=st.sampled_from(LANGUAGES),
    container=st.sampled_from([",", ";", "\t", "xlsx"]),
    flags=st.sets(st.sampled_from(["cumulative", "wide", "newest first", "title", "footnote", "crlf"])),
)
def test_one_series_in_many_forms(tmp_path_factory, seed, first, step, date, number, language, container, flags):
    encoding, date_name, area_name, count_name, mine, other = language
    counts = np.random.default_rng(seed).poisson(5 + 1500 * np.exp(-(((np.arange(40) - 20) / 7) ** 2))).tolist()
    days = [first + datetime.timedelta(step * i) for i in range(40)]
    values = list(itertools.accumulate(counts)) if "cumulative" in flags else counts
    pairs = list(zip(days, values, strict=True))[:: -1 if "newest first" in flags else 1]
    if "wide" in flags:
        rows = [[area_name, *(date(day) for day, _ in pairs)]]
        rows += [[name, *(number(n // share) for _, n in pairs)] for name, share in ((other, 3), (mine, 1))]
    else:
        rows = [[date_name, area_name, count_name]]
        rows += [[date(d), name, number(n // share)] for d, n in pairs for name, share in ((other, 3), (mine, 1))]
    if "title" in flags:
        rows = [["Table 3: deaths, by area"], ["Updated", "2026-01-05"], [], *rows]
    if "footnote" in flags:
        rows += [[], ["Source: synthetic, 2026"], ["1", "Figures may change."]]
    path = tmp_path_factory.getbasetemp() / "form"
    if container == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["About these data"])
        sheet = book.create_sheet("Data")
        for row in rows:
            sheet.append(row)
        book.save(path)
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=container, lineterminator="\r\n" if "crlf" in flags else "\n").writerows(rows)
        try:
            path.write_bytes(text.getvalue().encode(encoding))
        except UnicodeEncodeError:
            path.write_bytes(text.getvalue().encode())
    series = read_series(path, region=mine)
    assert series.reported.tolist() == counts
    assert [series.label(day) for day in series.reported_days] == [day.isoformat() for day in days]
    assert (series.step_days, series.cumulative) == (step, "cumulative" in flags)


CELLS = ["", "0", "7", "-3", "1,5", "1.234", "1e999", "2020-03-01", "2020-03-02", "2020-03-09", "1/2/20", "2020-W53"]
CELLS += ["31/02/2020", "43900", "date", "week", "deaths", "Total", "A", '"', "NA", "5 May", "2020-11", "year"]


@settings(max_examples=200)
@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=8),
    header=st.sampled_from(["", "date;deaths\n", "week;area;deaths\n", "area;1/1/20;1/2/20;1/13/20\n"]),
    options=st.sampled_from([{}, {"region": "A"}, {"column": "deaths"}, {"combine": "sum", "gaps": "zero"}]),
)
def test_any_jumble_gives_a_series_or_a_message(tmp_path_factory, rows, header, options):
    path = tmp_path_factory.getbasetemp() / "jumble.csv"
    path.write_text(header + "\n".join(";".join(row) for row in rows))
    try:
        series = read_series(path, **options)
    except InputError:
        return
    assert np.isclose(series.counts.sum(), series.summary()["total"])
    assert (series.starts < series.ends).all()
    assert (series.starts[1:] >= series.ends[:-1]).all()
