import calendar
import datetime

import numpy as np
import pytest

from epiplan import InputError, data
from epiplan.reader import read_series

VALUES = [5, 9, 7, 20, 31, 28, 55, 40, 33, 18, 21, 6]


def first(series):
    return series.summary()["first_date"]


@pytest.mark.parametrize(
    ("header", "cell", "start"),
    [
        ("year,week", "2026,{}", "2025-12-29"),
        ("year,epiweek", "2026,{}", "2026-01-04"),
        ("MMWR Year,MMWR Week", "2026,{}", "2026-01-04"),
        ("ano,SE", "2026,{}", "2026-01-04"),
        ("año,Semana epidemiológica", "2026,{}", "2026-01-04"),
        ("year,iso_epiweek", "2026,{}", "2025-12-29"),
        ("epiweek", "2026{:02}", "2026-01-04"),
        ("period", "2026-EW{:02}", "2026-01-04"),
        ("year,time,time_unit", "2026,{},weekly", "2025-12-29"),
    ],
)
def test_names_choose_the_calendar_and_a_flag_overrules_them(read, header, cell, start):
    lines = [f"{header},cases", *(f"{cell.format(week)},{n}" for week, n in enumerate(VALUES, 1))]
    assert (first(read(*lines)), read(*lines).reported.tolist()) == (start, VALUES)
    assert [first(read(*lines, week_start=day)) for day in ("monday", "sunday")] == ["2025-12-29", "2026-01-04"]
    assert read(*lines, since="2026-W03", as_of="2026-W06").reported.tolist() == VALUES[2:6]


@pytest.mark.parametrize("monday", ["2020-11-23", "2021-11-22", "2019-11-25"])
@pytest.mark.parametrize("day", [0, 6])
def test_the_calendar_year_may_stand_beside_the_week(read, monday, day):
    days = [datetime.date.fromisoformat(monday) + datetime.timedelta(7 * k + day) for k in range(12)]
    lines = [f"{d.year},{d.isocalendar().week},{n}" for d, n in zip(days, VALUES, strict=True)]
    for rows in (lines, lines[::-1]):
        series = read("year,week,cases", *rows)
        assert (first(series), series.reported.tolist(), series.summary()["n_missing"]) == (monday, VALUES, 0)


def test_a_week_cut_in_two_by_the_new_year_is_joined(read):
    rows = ["2020,50,4", "2020,51,9", "2020,52,7", "2020,53,8", "2021,53,5", "2021,1,6", "2021,2,12", "2021,3,3"]
    assert read("year,week,cases", *rows).reported.tolist() == [4, 9, 7, 13, 6, 12, 3]


def test_each_country_has_its_own_time_unit(read):
    rows = [
        f"{c},2020,{k},{unit},{n}" for c, unit in (("A", "weekly"), ("B", "monthly")) for k, n in enumerate(VALUES, 1)
    ]
    steps = [read("country,year,time,time_unit,deaths", *rows, region=name).step_days for name in "AB"]
    assert steps == [7, 30]


@pytest.mark.parametrize(
    ("head", "start"), [("SE{}", "2020-11-08"), ("KW {}", "2020-11-09"), ("week_{}", "2020-11-09")]
)
def test_weeks_as_headers_run_on_into_the_next_year(read, head, start):
    lines = ["region," + ",".join(map(head.format, [*range(46, 54), 1, 2, 3, 4])), f"A,{str(VALUES)[1:-1]}"]
    series = read(*lines, year=2020)
    assert (first(series), series.reported.tolist(), series.summary()["n_missing"]) == (start, VALUES, 0)
    assert read(*lines).reported.tolist() == VALUES
    assert read(*lines, year=2020, since=48).reported.tolist() == VALUES[2:]


def test_bare_numbers_as_headers_are_asked_about(read):
    lines = [f"region,{str(list(range(10, 22)))[1:-1]}", f"A,{str(VALUES)[1:-1]}"]
    with pytest.raises(InputError, match="--period"):
        read(*lines)
    series = read(*lines, period="week", year=2020)
    assert (first(series), series.reported.tolist()) == ("2020-03-02", VALUES)


def month_tables():
    names, both = calendar.month_abbr[1:], list(zip(VALUES, VALUES[::-1], strict=True))
    return {
        "named columns": ["month,deaths_2019,deaths_2020", *(f"{m},{a},{b}" for m, (a, b) in enumerate(both, 1))],
        "bare years": ["Month,2019,2020", *(f"{m},{a},{b}" for m, (a, b) in zip(names, both, strict=True))],
        "with a total": [
            "Deaths by month",
            "Month,2020,2019",
            *(f"{m},{b},{a}" for m, (a, b) in zip(calendar.month_name[1:], both, strict=True)),
            "Total,273,273",
        ],
        "years as rows": [
            f"Year,{','.join(names)},Total",
            f"2019,{str(VALUES)[1:-1]},273",
            f"2020,{str(VALUES[::-1])[1:-1]},273",
        ],
        "numbered months": [
            f"year,{str(list(range(1, 13)))[1:-1]}",
            f"2019,{str(VALUES)[1:-1]}",
            f"2020,{str(VALUES[::-1])[1:-1]}",
        ],
    }


@pytest.mark.parametrize("form", month_tables())
def test_months_by_year_are_one_series(read, form):
    series = read(*month_tables()[form])
    assert (first(series), series.step_days, series.reported.tolist()) == ("2019-01-01", 30, VALUES + VALUES[::-1])


def test_one_year_of_several_takes_its_year_from_its_header(read):
    series = read(*month_tables()["named columns"], column="deaths_2020")
    assert (first(series), series.reported.tolist()) == ("2020-01-01", VALUES[::-1])


def test_months_need_a_year(read):
    lines = ["month,deaths", *(f"{calendar.month_name[(m + 6) % 12 + 1]},{n}" for m, n in enumerate(VALUES))]
    with pytest.raises(InputError, match="--year"):
        read(*lines)
    assert read(*lines, year=1918).summary()["last_date"] == "1919-06-01"


@pytest.mark.parametrize("weekdays", [(0, 3), (1, 4), (0, 2, 4), (1, 2)])
@pytest.mark.parametrize("scale", [0.03, 1])
def test_reports_on_some_weekdays_cover_the_days_between(tmp_path, wave, weekdays, scale):
    days = [day for day, _ in wave if day.weekday() in weekdays]
    totals = np.cumsum([round(scale * n) for _, n in wave])[[(day - wave[0][0]).days for day in days]]
    path = tmp_path / "twice.csv"
    path.write_text("date,new\n" + "\n".join(f"{d},{n}" for d, n in zip(days, np.diff(totals, prepend=0), strict=True)))
    series = read_series(path, repair=False)
    assert (series.starts[1:] == series.ends[:-1]).all()
    assert (series.summary()["n_missing"], series.raw.sum()) == (0, totals[-1])
    assert f"{len(weekdays)} times a week" in data(path).headline


@pytest.mark.parametrize("step", [1, 2, 3])
@pytest.mark.parametrize(
    ("early", "late"),
    [("%m-%d-%y", "%m/%d/%Y"), ("%d-%m-%y", "%d/%m/%Y"), ("%m.%d.%Y", "%d/%m/%Y"), ("%Y-%d-%m", "%d/%m/%y")],
)
def test_half_converted_dates(read, wave, early, late, step):
    series = read("date,new", *(f"{d.strftime(early if d.day <= 12 else late)},{n}" for d, n in wave[::step]))
    assert [series.label(day) for day in series.reported_days] == [str(d) for d, _ in wave[::step]]


@pytest.mark.parametrize("form", ["%b-%y", "%Y-%m-%d", "%d/%m/%Y"])
def test_weeks_that_a_spreadsheet_took_for_months(read, form):
    cells = [datetime.date(2020, w, 1).strftime(form) if w <= 12 else f"2020-{w}" for w in range(7, 19)]
    series = read("year_week,cases", *(f"{cell},{n}" for cell, n in zip(cells, VALUES, strict=True)))
    assert (first(series), series.reported.tolist()) == ("2020-02-10", VALUES)
