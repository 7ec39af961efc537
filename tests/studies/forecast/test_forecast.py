import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan import InputError, example, forecast

PEOPLE = 5_000_000


def quick(data=None, population=PEOPLE, **options):
    return forecast(example() if data is None else data, population, draws=40, **options)


def test_fit_forecast_and_plan_share_one_posterior():
    coming, fitted = quick(), epiplan.fit(example(), PEOPLE, draws=40)
    planned = epiplan.plan(example(), PEOPLE, bands=False, frontier=False)
    assert coming.current_reproduction == fitted.current_reproduction == planned.current_reproduction
    assert coming.infected == fitted.infected == planned.infected
    assert (coming.low[0], coming.median[0]) == pytest.approx((fitted.forecast_7_low, fitted.forecast_7), abs=2)
    assert sum(coming.median) == pytest.approx(fitted.forecast_28, rel=0.1)


def test_weeks_end_on_saturday_and_the_first_keeps_what_is_reported_of_it():
    result, reported = quick(as_of="2020-04-24"), example().set_index("date")["deaths"]["2020-04-19":"2020-04-24"]
    assert result.target_end_dates == ["2020-04-25", "2020-05-02", "2020-05-09", "2020-05-16"]
    assert reported.sum() < result.low[0] < result.high[0] < reported.sum() + 2 * reported.mean()


def test_weeks_follow_weekly_data():
    weekly = example().set_index(pd.to_datetime(example()["date"]))["deaths"][:"2020-04-22"].resample("W-WED").sum()
    assert quick(weekly, weeks=2).target_end_dates == ["2020-04-29", "2020-05-06"]


def test_counts_without_dates_get_a_forecast_but_no_file_for_a_hub():
    result = quick(example()["deaths"].rename_axis("day").reset_index())
    assert result.median == pytest.approx(quick().median, rel=0.1)
    assert "hub" not in result.tables
    assert "no file for a hub" in " ".join(result.sections[0].text)


def test_growth_fades_in_an_outbreak_that_has_had_waves():
    days = np.arange(700)
    expected = 40 * np.exp(1.5 * np.sin(2 * np.pi * (days - 690) / 170))
    deaths = pd.Series(np.random.default_rng(0).poisson(expected), pd.date_range("2020-03-01", periods=700))
    result = quick(deaths, 6e7, weeks=8)
    growth = np.diff(np.log(result.median))
    assert growth[0] > 0.1 > growth[-1]
    assert any("only to 4 weeks" in warning for warning in result.warnings)


@pytest.mark.parametrize(("earlier_peak", "days", "warned"), [(0, 140, True), (3000, 140, False), (0, 420, False)])
def test_a_first_wave_that_is_still_rising_gets_a_warning(earlier_peak, days, warned):
    ago = np.arange(days)[::-1]
    expected = 5 + 100 * np.exp(-ago / 14) + earlier_peak * np.exp(-(((ago - 105) / 14) ** 2))
    deaths = pd.Series(np.random.default_rng(0).poisson(expected), pd.date_range("2020-03-01", periods=days))
    result = quick(deaths, 6e8)
    assert result.median[0] > deaths[-7:].sum()
    assert any("earlier seasons" in warning for warning in result.warnings) == warned


def test_the_report_draws_a_fan_over_the_data_and_opens_again(cli, browser, tmp_path):
    example().to_csv(tmp_path / "deaths.csv", index=False)
    outcome = cli("forecast", tmp_path / "deaths.csv", "--population", PEOPLE, "--weeks", 3, "-o", tmp_path / "out")
    result = epiplan.load(tmp_path / "out")
    assert isinstance(result, epiplan.Forecast)
    assert result.headline[:40] in outcome.stdout
    fan = result.to_frame("fan")
    assert fan["reported"].dropna().iloc[-1] == example()["deaths"][-7:].sum()
    assert fan["median"].dropna().tolist() == result.median
    page = browser.new_page()
    page.goto((tmp_path / "out" / "report.html").as_uri())
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace'))")
    assert page.locator(".chart").first.locator(".js-fill").count() == 2
    page.close()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weeks": 0}, "Cannot forecast 0 weeks"),
        ({"population": -1}, "population"),
        ({"population": "people"}, "names a column"),
        ({"reference_date": "soon"}, "not a date"),
        ({"reference_date": "2021-01-02"}, "does not suit"),
        ({"model_id": "../x-y"}, "TEAM-MODEL"),
        ({"workers": 2}, "--each"),
        ({"each": "place"}, "--each.*place"),
        ({"each": "date", "location": "A"}, "Leave out --location"),
    ],
)
def test_bad_options_are_explained(options, cause):
    with pytest.raises(InputError, match=cause):
        quick(**options)
