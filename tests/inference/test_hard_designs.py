import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.inference.setting import Setting
from epiplan.model.files import load_model
from epiplan.reader import read_series


def outbreak(steps, days, population, seed):
    """Noisy deaths under a stepped R, and the share still susceptible at the end."""
    setting = Setting(load_model("covid"), read_series(epiplan.example()), population, "deaths")
    path = np.zeros(days)
    for day, value in steps.items():
        path[day:] = value
    course = setting.run(setting.seeded(seed / population), path / setting.base, -days)
    generator = np.random.default_rng(0)
    deaths = generator.poisson(course.flow * generator.gamma(30, 1 / 30, days))
    left = course.states[-1, setting.susceptible].sum()
    return pd.Series(deaths, pd.date_range("2020-01-06", periods=days), name="deaths"), left


def test_a_fierce_wave_that_is_stopped_does_not_infect_everyone():
    deaths, left = outbreak({0: 6, 23: 0.7}, 110, 2e7, 3)
    summary = epiplan.fit(deaths, 2e7, bands=False).summary
    assert summary["susceptible"] == pytest.approx(left, abs=0.05)
    # With so few left to infect, the counts show only the product of R and their share.
    assert summary["effective_reproduction"] == pytest.approx(0.7 * left, rel=0.15)


def test_immunity_from_an_earlier_wave_allows_for_full_hospitals():
    deaths, left = outbreak({0: 2.5, 38: 0.85, 110: 1.5, 200: 0.95}, 270, 3e6, 80)
    summary = epiplan.fit(deaths, 3e6, since="2020-04-20", bands=False).summary
    assert summary["susceptible"] == pytest.approx(left, abs=0.05)
    assert summary["current_reproduction"] == pytest.approx(0.95, rel=0.15)


def test_a_short_weekly_series_is_not_taken_for_noise(shared_data):
    path = shared_data / "germany_rki_Todesfaelle_Bundeslaender.csv"
    result = epiplan.fit(path, 13.1e6, column="Todesfaelle", region="Bayern", as_of="2020-05-20", bands=False)
    assert result.summary["current_reproduction"] < 1 < 2 < result.summary["early_reproduction"]


@pytest.mark.parametrize("last", ["1978-01-28", "1978-02-04"])
def test_an_outbreak_that_burns_out_in_days_is_fitted_with_a_steady_r(shared_data, last):
    file = shared_data / "outbreaks" / "influenza_england_1978_school.export.csv"
    school = {"model": "influenza-seasonal", "parameters": {"immune": 0, "symptomatic": 0.7}, "observed": "active"}
    fitted = epiplan.fit(file, 763, column="in_bed", as_of=last, draws=40, **school)
    assert not fitted.failed_checks
    assert fitted.fitted_total == pytest.approx(fitted.observed_total, rel=0.05)
    assert 6 < min(fitted.reproduction) <= max(fitted.reproduction) < 10
