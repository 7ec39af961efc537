"""Further series, and series of several years."""

import json

import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan import InputError, fit
from epiplan.inference.setting import Setting
from epiplan.reader import read_series

PEOPLE, DAYS = 2e7, 150


@pytest.fixture(scope="module")
def turned():
    """R rose from 0.85 to 1.6 seventeen days ago. The share of cases that is found has doubled over the months."""
    any_series = read_series(epiplan.example())
    others = {"cases": any_series, "admissions": any_series}
    setting = Setting(epiplan.load_model("covid"), any_series, PEOPLE, "deaths", others)
    path = np.repeat([2.2, 0.85, 1.6], [45, DAYS - 62, 17])
    flows = setting.run(setting.seeded(5e-6), path / setting.base, -DAYS).flows
    shares = np.column_stack([np.ones(DAYS), np.linspace(0.2, 0.4, DAYS), np.full(DAYS, 0.7)])
    counts = pd.DataFrame(np.random.default_rng(0).poisson(flows * shares), columns=list(setting.counted))
    return counts.assign(date=pd.date_range("2020-02-01", periods=DAYS))


def test_cases_show_a_turn_that_deaths_cannot_show_yet(turned):
    alone = fit(turned, PEOPLE, column="deaths", draws=60)
    together = fit(turned, PEOPLE, column="deaths", also={"cases": "cases", "admissions": "admissions"}, draws=60)
    assert together.current_reproduction == pytest.approx(1.6, rel=0.2)
    assert np.ptp(np.log([together.current_reproduction_low, together.current_reproduction_high])) < np.ptp(
        np.log([alone.current_reproduction_low, alone.current_reproduction_high])
    )
    assert abs(together.current_reproduction - 1.6) < abs(alone.current_reproduction - 1.6)
    series = together.to_frame("series").set_index("flow")
    assert series["share"].tolist() == pytest.approx([1, 0.4, 0.7], rel=0.2)
    assert series["delay"]["cases"] < series["delay"]["admissions"] < series["delay"]["deaths"]
    share = together.to_frame("counts_cases")["share"]
    assert share.iloc[-1] > 1.3 * share.iloc[4]


def test_a_column_a_series_a_file_and_rows_of_a_long_table_give_the_same_fit(turned, cli, tmp_path):
    both, quick = turned[["date", "deaths", "cases"]], {"bands": False}
    expected = fit(both, PEOPLE, also={"cases": "cases"}, **quick).current_reproduction
    dated, long = both.set_index("date"), both.melt("date", var_name="series", value_name="count")
    assert fit(dated["deaths"], PEOPLE, also={"cases": dated["cases"]}, **quick).current_reproduction == expected
    rows = fit(long, PEOPLE, where={"series": "deaths"}, also={"cases": "cases"}, **quick)
    assert rows.current_reproduction == expected
    for name in dated:
        dated[name].to_csv(tmp_path / f"{name}.csv")
    words = (tmp_path / "deaths.csv", "--population", PEOPLE, "--also", f"cases={tmp_path / 'cases.csv'}", "--json")
    assert json.loads(cli("fit", *words, "--no-bands").stdout)["summary"]["current_reproduction"] == expected
    planned = json.loads(cli("plan", *words, "--no-bands", "--no-frontier").stdout)
    assert planned["summary"]["current_reproduction"] == expected


def test_no_later_row_of_a_further_series_is_used(turned):
    options = {"column": "deaths", "also": {"cases": "cases"}, "bands": False}
    cut = fit(turned, PEOPLE, as_of="2020-05-30", **options)
    assert cut.reproduction == fit(turned[turned["date"] <= "2020-05-30"], PEOPLE, **options).reproduction


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"also": {"case": "cases"}}, "Did you mean 'cases'"),
        ({"also": {"cases": "case_count"}}, "--also cases.*case_count"),
        ({"also": {"deaths": "cases"}}, "which the main series counts"),
        ({"also": {"cases": 1.5}}, "is a float"),
        ({"also": ["cases"]}, "mapping"),
        ({"also": {"cases": pd.Series([5, 9, 4, 8] * 5, pd.date_range("2015-01-01", periods=20))}}, "under 3 counts"),
        ({"also": {"cases": "cases"}, "method": "three-regime"}, "fits one series"),
    ],
)
def test_a_further_series_that_cannot_be_used_is_explained(turned, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(turned, PEOPLE, column="deaths", **options)


def test_years_of_influenza_admissions_need_no_chosen_stretch():
    """Eight seasons hold more admissions than one pass through the population could give."""
    weeks = np.arange(8 * 52 + 28)
    expected = 30 + 4000 * np.sin(np.pi * np.append(weeks, weeks[-1] + np.arange(1, 5)) / 52) ** 16
    counts = pd.Series(
        np.random.default_rng(0).poisson(expected[:-4]), pd.date_range("2015-07-04", periods=len(weeks), freq="7D")
    )
    options = {"model": "influenza", "observed": "admissions"}
    result = epiplan.forecast(counts, 5e6, **options)
    assert result.fitted_since > "2023-06"
    assert any(f"takes only the admissions from {result.fitted_since}" in warning for warning in result.warnings)
    assert (np.array(result.low) < expected[-4:]).all()
    assert (expected[-4:] < result.high).all()
    assert fit(counts, 5e6, since="2022-07-01", bands=False, **options).fitted_since < "2022-07-08"
