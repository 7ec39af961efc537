import datetime

import pytest

from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput
from epiplan.reader.dates.parsing import read_dates

MONDAYS = [datetime.date(2020, 11, 2) + datetime.timedelta(weeks=i) for i in range(14)]
WEEKLY = [3, 9, 7, 30, 61, 88, 70, 72, 41, 20, 22, 9, 4, 5]


@pytest.mark.parametrize(
    "text",
    [
        *("2020-3-15", "15/03/20", "3/15/2020 5:00:00 PM", "15-Mar-20", "15MAR2020:00:00:00", "March 15th, 2020"),
        *("Sun Mar 15 00:00:00 UTC 2020", "15. März 2020", "15 de marzo de 2020", "15 марта 2020 г.", "43905.75"),
        *(
            "2020. 03. 15.",
            "2020년 3월 15일",
            "令和2年3月15日",
            "15/03/2563",
            "２０２０／３／１５",
            "١٥/٠٣/٢٠٢٠",
            "15032020",
        ),
        *("20200315.0", "1584230400000", "X3.15.2020", "2020-W11-7", "2020/03/15 00:00:00+00", "So, 15.03.2020"),
        *("2020年3月15日(日)", "2020-03-15Z", "2020-03-15 23:30:00.123-05:00", "Week ending 15 March 2020"),
    ],
)
def test_spellings_of_a_day(text):
    order = "dmy" if text in ("15/03/20", "15-Mar-20") else None
    assert read_dates([text], "", {"date_order": order}).days.tolist() == [datetime.date(2020, 3, 15).toordinal()]


@pytest.mark.parametrize(
    "form", ["%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y", "%d%m%Y", "%y%m%d", "X%m.%d.%y", "%d.%m.%y %H:%M"]
)
def test_the_column_settles_the_order(read, wave, counts, form):
    series = read("date,deaths", *(f"{day.strftime(form)},{n}" for day, n in wave))
    assert (series.origin, series.raw.tolist()) == (wave[0][0], counts)


@pytest.mark.parametrize(
    "form",
    ["{}-W{:02}", "{}W{}", "{}-{:02}", "{}{:02}", "{1}/{0}", "KW {1} {0}", "{} week {}", "{}-S{:02}", "{}年第{}周"],
)
def test_spellings_of_a_week(read, form):
    series = read(
        "when,deaths", *(f"{form.format(*d.isocalendar()[:2])},{n}" for d, n in zip(MONDAYS, WEEKLY, strict=True))
    )
    assert (series.origin, series.step_days, series.raw.tolist()) == (MONDAYS[0], 7, WEEKLY)
    assert series.starts.tolist() == list(range(0, 98, 7))


def test_dates_in_several_columns(read, wave, counts):
    weeks = [",".join(map(str, [*d.isocalendar()[:2], n])) for d, n in zip(MONDAYS, WEEKLY, strict=True)]
    assert read("Jahr,Woche,Tote", *weeks).summary()["last_date"] == "2021-02-01"
    days = read("Year,Month,Day,n", *(f"{d.year},{d:%B},{d.day},{n}" for d, n in wave))
    assert (days.origin, days.raw.tolist()) == (wave[0][0], counts)


def test_mmwr_weeks_start_on_sunday(read):
    series = read("MMWR Year,MMWR Week,deaths", "2014,52,5", "2014,53,2", "2015,1,8", "2015,2,1")
    assert (series.origin, series.starts.tolist()) == (datetime.date(2014, 12, 21), [0, 7, 14, 21])


def test_day_or_month_is_asked_when_nothing_settles_it(read):
    lines = ["date,deaths", *(f"{day:02}/03/2020,{day % 5}" for day in range(1, 13))]
    with pytest.raises(AmbiguousInput, match="--date-order dmy") as asked:
        read(*lines)
    assert asked.value.candidates == ["dmy", "mdy"]
    assert read(*lines, date_order="dmy").summary()["last_date"] == "2020-03-12"
    assert read(*lines, date_order="mdy").summary()["last_date"] == "2020-12-03"


@pytest.mark.parametrize("bad", ["2020-02-30", "2020-13-01", "20-20-0310", "202O-03-10", "2002-03-10"])
def test_a_broken_date_is_named(read, wave, bad):
    lines = [f"{bad if day.isoformat() == '2020-03-10' else day},{n}" for day, n in wave]
    with pytest.raises(InputError, match=f"{bad}.* row 11"):
        read("date,deaths", *lines)


def test_conflicting_orders_are_refused(read):
    with pytest.raises(InputError, match="disagree"):
        read("date,deaths", "13/03/2020,1", "03/14/2020,4", "15/03/2020,2")


def test_dates_half_swapped_by_a_spreadsheet_are_swapped_back(read, wave, counts):
    lines = [f"{d.strftime('%Y-%d-%m' if d.day <= 12 else '%d/%m/%Y')},{n}" for d, n in wave]
    series = read("date,deaths", *lines)
    assert (series.label(0), series.reported.tolist()) == ("2020-03-01", counts)
    assert "swapped day and month" in series.doubts[0]


def test_year_supplies_a_century_or_a_missing_year(read):
    assert read("date,n", "10/30/18,5", "10/31/18,2", "11/1/18,4", year=1918).label(0) == "1918-10-30"
    lines = ["date,n", "30-Dec,5", "31-Dec,2", "1-Jan,4"]
    assert read(*lines, year=1910).summary()["last_date"] == "1911-01-01"
    with pytest.raises(InputError, match="--year"):
        read(*lines)


def test_the_date_column_that_indexes_the_rows(read, wave):
    lines = [f"2020-06-01,{d - datetime.timedelta(d.weekday())},{d},{n}" for d, n in wave]
    assert read("published,week_start,when,deaths", *lines).summary()["last_date"] == "2020-04-29"


def test_two_columns_that_both_index_the_rows(read, wave):
    lines = ["onset,report,deaths", *(f"{d},{wave[-1 - i][0]},{n}" for i, (d, n) in enumerate(wave))]
    with pytest.raises(AmbiguousInput, match="--date-column"):
        read(*lines)
    assert read(*lines, date_column="report").raw[0] == wave[-1][1]


def test_a_bare_index(read, counts):
    lines = [f"{day},{n}" for day, n in enumerate(counts, 5)]
    series = read("Tag,Tote", *lines, since=10, as_of="30")
    assert (series.origin, series.label(0), series.raw.tolist()) == (None, "day 10", counts[5:26])
    assert series.earlier == sum(counts[:5])
    with pytest.raises(AmbiguousInput, match="--period"):
        read("k,deaths", *lines)
    assert read("k,deaths", *lines, period="week").label(14) == "week 7"


def test_a_season_of_weeks_keeps_its_order(read):
    weeks = [*range(46, 53), *range(1, 8)]
    assert read("week,deaths", *(f"{w},{n}" for w, n in zip(weeks, WEEKLY, strict=True))).raw.tolist() == WEEKLY


@pytest.mark.parametrize(("header", "origin"), [("week ending", "2020-10-27"), ("date", "2020-11-02")])
def test_which_end_of_the_week_a_date_marks(read, header, origin):
    series = read(f"{header},deaths", *(f"{d},{n}" for d, n in zip(MONDAYS, WEEKLY, strict=True)))
    assert (series.label(0), series.summary()["first_date"]) == (origin, "2020-11-02")


def test_as_of_drops_a_week_that_has_not_ended(read):
    lines = ["week,deaths", *(f"{d:%G-W%V},{n}" for d, n in zip(MONDAYS, WEEKLY, strict=True))]
    assert len(read(*lines, as_of="2021-01-09").raw) == 9
    assert len(read(*lines, as_of=datetime.date(2021, 1, 10)).raw) == 10


def test_months_have_their_own_lengths(read):
    series = read("month,deaths", "2020-01,5", "2020-02,50", "2020-03,20", "2020-04,3")
    assert (series.ends - series.starts).tolist() == [31, 29, 31, 30]


@pytest.mark.parametrize("options", [{"as_of": "2019-01-01"}, {"since": "2021-01-01"}, {"as_of": "soon"}])
def test_limits_outside_the_data(read, wave, options):
    with pytest.raises(InputError, match=r"--as-of|--since"):
        read("date,deaths", *(f"{d},{n}" for d, n in wave), **options)


def test_as_of_keeps_a_running_total_dated_that_day(read):
    lines = ["date,deaths", *(f"{d},{sum(WEEKLY[: i + 1])}" for i, d in enumerate(MONDAYS))]
    assert read(*lines, as_of=MONDAYS[9], cumulative=True).raw.tolist() == WEEKLY[:10]


def test_parts_of_a_date_under_unknown_headers(read, wave, counts):
    series = read("metai,mėnuo,diena,mirtys", *(f"{d.year},{d.month},{d.day},{n}" for d, n in wave))
    assert (series.origin, series.raw.tolist()) == (wave[0][0], counts)
