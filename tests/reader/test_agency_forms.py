import datetime

import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.reader import AmbiguousInput, read_series

MONDAY = datetime.date(2020, 3, 2)
WEEKS = [(MONDAY + datetime.timedelta(7 * i), 10 + i, n) for i, n in enumerate([4, 30, 90, 70, 41, 45, 20, 22, 9, 3])]
TOTAL = sum(count for *_, count in WEEKS)
SIX = datetime.timedelta(6)


def by_group(wave, header, shares):
    rows = (f"{day},{area},{group},{n * k}" for area in ("01", "M") for group, k in shares.items() for day, n in wave)
    return [f"date,area,{header},deaths", *rows]


@pytest.mark.parametrize(
    "groups",
    [
        ("Under 18", "0-4", "18-64", "65+"),
        ("0-64", "65-84", "85 and over", "65 years and over"),
        ("<65", "65-84", ">=85", ">=65"),
        ("young", "middle", "old", "of which in care homes"),
    ],
)
def test_overlapping_groups_are_not_added(read, wave, groups):
    with pytest.raises(AmbiguousInput, match=r"overlap|another row"):
        read(*by_group(wave, "age", dict(zip(groups, (5, 6, 7, 4), strict=True))), region="M")


@pytest.mark.parametrize(
    ("header", "shares", "region"),
    [
        ("age", {"Under 1": 1, "1 to 64": 10, "65 and over": 30}, "M"),
        ("age", {"Totaal leeftijd": 41, "0 tot 65 jaar": 11, "65 jaar of ouder": 30}, "M"),
        ("sexe", {"0": 41, "1": 22, "2": 18}, "01"),
        ("sex", {"b": 41, "m": 21, "f": 20}, "M"),
        ("性別", {"男女計": 41, "男": 21, "女": 20}, "M"),
    ],
)
def test_everyone_is_counted_once(read, wave, counts, header, shares, region):
    assert read(*by_group(wave, header, shares), column="deaths", region=region).raw.sum() == 41 * sum(counts)


def test_a_coded_row_that_outweighs_the_rest_is_asked_about(read, wave):
    with pytest.raises(AmbiguousInput, match="may be a total"):
        read(*by_group(wave, "sexe", {"0": 9, "1": 4, "2": 3}), column="deaths", region="M")


@pytest.mark.parametrize(
    "spell",
    [
        lambda day, week: f"{day:%d.%m.}-{day + SIX:%d.%m.%Y}",
        lambda day, week: f"{day:%d/%m/%Y}-{day + SIX:%d/%m/%Y}",
        lambda day, week: f"{day:%d %b} - {day + SIX:%d %b %Y}",
        lambda day, week: f"KALW-2020{week}",
        lambda day, week: f"2020-T{week}",
        lambda day, week: f"2020년 {week}주차",
        lambda day, week: f"{day:%Y년 %m월 %d일} 00시",
    ],
)
def test_more_ways_to_write_a_week(read, spell):
    series = read("period;deaths", *(f"{spell(day, week)};{n}" for day, week, n in WEEKS))
    assert (series.origin, series.ends[-1], series.raw.sum()) == (MONDAY, 70, TOTAL)


@pytest.mark.parametrize("spelling", ["%YM%m", "%YMM%m", "%b-%y", "%Y-%m-%d"])
def test_more_ways_to_write_a_month(read, spelling):
    ends = [datetime.date(2020 + m // 12, m % 12 + 1, 1) - datetime.timedelta(1) for m in range(5, 15)]
    series = read("period,deaths", *(f"{end:{spelling}},{row[2]}" for end, row in zip(ends, WEEKS, strict=True)))
    assert (series.label(0), series.label(series.ends[-1])) == ("2020-05-01", "2021-03-01")


def test_a_week_outranks_the_day_on_which_it_was_reported(read):
    rows = (f"{day + datetime.timedelta(7)},2020-{week},{n}" for day, week, n in WEEKS)
    assert read("dateRep,year_week,deaths", *rows).origin == MONDAY


def test_packed_keys_and_the_unknown_week(read):
    header = "\t".join(["sex,geo\\TIME_PERIOD", *(f"2020-W{week}" for _, week, _ in WEEKS), "2020-W99"])
    rows = [
        "\t".join([f"{sex},{geo}", *(f"{n * k} p" for *_, n in WEEKS), "2"])
        for geo in ("AT", "BE")
        for sex, k in (("F", 1), ("M", 2), ("T", 3))
    ]
    assert read(header, *rows, region="AT").raw.sum() == 3 * TOTAL


def test_column_and_region_are_found_where_the_file_keeps_them(read, wave, counts, tmp_path):
    options = {"column": "deaths", "region": "South"}
    marked = (f"{day},{kind},7,{n * k}" for day, n in wave for kind, k in (("Cases", 9), ("Deaths", 1)))
    assert read("date,status,North,South", *marked, **options).raw.tolist() == counts
    assert read("date,deaths_North,deaths_South", *(f"{d},7,{n}" for d, n in wave), **options).raw.tolist() == counts
    noted = (f"{day},South,{n}" for day, n in wave)
    assert read("date,area,Deaths [note 3]", *noted, **options).raw.tolist() == counts
    frame = pd.DataFrame(wave, columns=["date", "deaths"])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.assign(deaths=7).to_excel(book, sheet_name="North", index=False)
        frame.to_excel(book, sheet_name="South", index=False)
    assert read_series(tmp_path / "book.xlsx", **options).raw.tolist() == counts


def daily(values, start="2020-03-01"):
    return pd.Series(values, pd.date_range(start, periods=len(values)), name="deaths")


def test_codes_for_unknown_values_are_not_revisions(counts):
    new, totals = np.array(counts), np.cumsum(counts)
    new[[20, 40]], totals[[3, 40]] = -999, -1
    assert read_series(daily(new)).raw.sum() == sum(counts) - counts[20] - counts[40]
    assert read_series(daily(totals)).raw.sum() == sum(counts)
    new[[20, 40]] = -1
    assert read_series(daily(new)).summary()["n_negative"] == 2


def test_totals_that_start_again(counts):
    totals = np.append(np.cumsum(counts[:31]), np.cumsum(counts[31:]))
    assert read_series(daily(totals, "2020-12-01")).raw.tolist() == counts
    assert "started again" in read_series(daily(totals, "2020-05-01")).doubts[0]
    assert read_series(daily([*np.cumsum(counts), 0, 0]), cumulative=True).raw.tolist() == counts


def test_new_counts_that_pass_for_totals_get_a_warning(counts):
    generator, misread = np.random.default_rng(0), 0
    for _ in range(60):
        try:
            series = read_series(daily(generator.poisson(2 * np.exp(0.3 * np.arange(22)))))
        except AmbiguousInput:
            continue
        assert bool(series.doubts) == series.cumulative
        misread += series.cumulative
    assert misread
    assert "--no-cumulative" in epiplan.data(daily([3, 10, 40, 90])).warnings[0]
    assert not epiplan.data(daily(np.cumsum(counts))).warnings


@pytest.mark.parametrize("as_of", ["2020-03-10", "2020-03-22", "2020-04-03"])
def test_other_regions_show_that_a_young_series_is_a_total(shared_data, as_of):
    series = read_series(shared_data / "jhu_time_series_covid19_deaths_global.csv", region="Spain", as_of=as_of)
    assert series.cumulative
    assert not series.doubts


def test_the_first_reports_of_real_files(shared_data):
    italy = shared_data / "italy_dpc-covid19-ita-andamento-nazionale.csv"
    assert read_series(italy, column="deceduti", as_of="2020-03-04").cumulative
    germany = shared_data / "germany_rki_Todesfaelle_Bundeslaender.csv"
    assert not read_series(germany, column="Todesfaelle", region="Bayern", as_of="2020-04-05").cumulative
