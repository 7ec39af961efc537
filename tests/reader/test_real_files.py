import json

import numpy as np
import pytest

from epiplan.reader import AmbiguousInput, parse_numbers, read_grid, read_series, require_fittable

JHU = "jhu_time_series_covid19_deaths_global.csv"


def test_every_expected_series(shared_data):
    entries = json.loads((shared_data / "expected.json").read_text())
    assert entries
    for entry in entries:
        series = read_series(shared_data / entry["file"], column=entry["column"], region=entry["region"])
        facts = {key: entry[key] for key in entry.keys() - {"file", "column", "region", "population", "note"}}
        assert {key: series.summary()[key] for key in facts} == facts, entry["file"]
        assert series.counts.min() >= 0
        assert series.counts.sum() == pytest.approx(entry["total"])
        assert series.starts[0] == 0
        assert (series.starts < series.ends).all()
        assert (series.starts[1:] >= series.ends[:-1]).all()
        require_fittable(series)


@pytest.mark.parametrize(
    ("file", "column", "name", "code"),
    [
        ("ecdc_daily_casedistribution.csv", "cases", "Namibia", "NA"),
        ("nyt_us-states.csv", "deaths", "california", "06"),
        ("germany_rki_Todesfaelle_Bundeslaender.csv", "Todesfaelle", "Thuringen", "16"),
        ("owid-covid-data.csv", "Total Deaths", "south_korea", "KOR"),
    ],
)
def test_name_and_code_agree(shared_data, file, column, name, code):
    by_name, by_code = (read_series(shared_data / file, column=column, region=r) for r in (name, code))
    assert by_name.raw.sum() > 0
    assert by_name.summary() == by_code.summary()


def test_columns_add_up_and_flagged_days_are_left_out(shared_data):
    columns = ["CONFIRMED_COUNT", "PROBABLE_COUNT"]
    series = read_series(shared_data / "nyc_probable-confirmed-dod.csv", column=columns)
    assert series.raw.sum() == 24_028
    assert np.flatnonzero(~series.usable).tolist() == list(range(235, 242))


def test_a_main_row_and_its_territories(shared_data):
    both = read_series(shared_data / JHU, region="France")
    main = read_series(shared_data / JHU, region="France", where={"Province/State": ""})
    assert 1 < both.raw.sum() / main.raw.sum() < 1.05
    assert any("main row" in note for note in both.notes)


@pytest.mark.parametrize(
    ("file", "options", "option", "candidate"),
    [
        (JHU, {}, "region", "Spain"),
        ("owid-covid-data.csv", {"column": "new_deaths"}, "region", "Belgium"),
        ("brazil_arquivo_geral.csv", {"column": "obitosNovos"}, "region", "SP"),
        ("nyc_probable-confirmed-dod.csv", {}, "column", "PROBABLE_COUNT"),
    ],
)
def test_open_choices_are_asked(shared_data, file, options, option, candidate):
    with pytest.raises(AmbiguousInput, match=f"--{option}") as asked:
        read_series(shared_data / file, **options)
    assert asked.value.option == option
    assert candidate in asked.value.candidates


@pytest.mark.parametrize("as_of", ["2020-03-25", "2020-06-24", "2020-08-15", "2020-12-01"])
def test_as_of_equals_the_file_cut_there(shared_data, read, as_of):
    path = shared_data / "italy_dpc-covid19-ita-andamento-nazionale.csv"
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    cut = read(header, *(row for row in rows if row[:10] <= as_of), column="deceduti")
    whole = read_series(path, column="deceduti", as_of=as_of)
    for field in ("starts", "ends", "raw", "counts", "usable"):
        assert np.array_equal(getattr(cut, field), getattr(whole, field))


def test_the_steep_wave_of_1918_is_left_alone(shared_data):
    for as_of in ("1918-10-05", "1918-10-11", "1918-10-20", "1918-10-27", "1918-11-03", None):
        series = read_series(shared_data / "philadelphia_1918_pim_daily.csv", as_of=as_of)
        assert np.array_equal(series.counts, series.raw)
        assert series.usable.all()
        assert not series.cumulative


def test_a_matrix_without_a_header(shared_data):
    path = shared_data / "contacts_us_prem2021" / "contacts_matrix_all.csv"
    cells = [cell for row in read_grid(path) for cell in row]
    assert np.array_equal(parse_numbers(cells).reshape(16, 16), np.loadtxt(path, delimiter=","))


@pytest.mark.parametrize("as_of", ["2020-03-19", "2020-03-27", "2020-04-04"])
def test_running_totals_are_known_early_in_a_wave(shared_data, as_of):
    assert read_series(shared_data / "nyt_us-states.csv", column="deaths", region="New York", as_of=as_of).cumulative
