import numpy as np
import pytest

import epiplan
from epiplan.inference import intervals
from epiplan.inference.estimate import estimate
from epiplan.inference.setting import Setting
from epiplan.reader import read_series

PEOPLE = 5_000_000


def test_the_estimate_lies_in_the_middle_of_its_draws():
    found = estimate(Setting(epiplan.load_model("covid"), read_series(epiplan.example()), PEOPLE, "deaths"))
    today = intervals.measure(found, 0).today
    assert 0.35 < np.mean(today["current_reproduction"] < found.reproduction[-1]) < 0.65
    assert 0.35 < np.mean(today["infected"] < found.course.states[-1, found.setting.infected].sum()) < 0.65


def test_intervals_hold_the_truth_of_the_example_and_widen_in_the_unseen_weeks():
    summary = epiplan.fit(epiplan.example(), PEOPLE, draws=1500).summary
    low, high = (np.array(summary[f"reproduction_{end}"]) for end in ("low", "high"))
    for date, truth in (("2020-03-01", 2.6), ("2020-03-30", 0.9), ("2020-04-25", 0.9)):
        day = summary["dates"].index(date)
        assert low[day] < truth < high[day] < 3 * low[day]
    assert high[-1] / low[-1] > 1.15 * high[-25] / low[-25]
    assert summary["forecast_14_low"] < summary["forecast_14"] < summary["forecast_14_high"]
    assert summary["forecast_14"] < summary["forecast_28"]


def test_a_lower_fatality_means_more_people_infected_for_the_same_deaths():
    found = estimate(Setting(epiplan.load_model("covid"), read_series(epiplan.example()), PEOPLE, "deaths"))
    spread = intervals.measure(found, 0, 60)
    fatality = np.array([draw.values["fatality"] for draw in spread.posterior.draws])
    deaths = np.array([draw.flow.sum() for draw in spread.posterior.draws])
    assert deaths == pytest.approx(epiplan.example()["deaths"].sum(), rel=0.15)
    assert np.corrcoef(np.log(fatality), np.log(1 - spread.today["susceptible"]))[0, 1] < -0.8


def test_a_backlog_on_the_last_day_is_named_and_leaves_room_for_no_new_wave():
    data = epiplan.example()
    data.loc[data.index[-1], "deaths"] *= 10
    result = epiplan.fit(data, PEOPLE, draws=60, repair=False)
    assert result.summary["current_reproduction_low"] < 1.2
    assert any("backlog" in warning for warning in result.warnings)


def test_the_seed_fixes_the_draws_and_is_recorded():
    first, again, other = (epiplan.fit(epiplan.example(), PEOPLE, draws=40, seed=seed) for seed in (7, 7, 8))
    assert first.to_json() == again.to_json()
    assert first.seed == 7
    assert first.summary["forecast_28_high"] != other.summary["forecast_28_high"]


def test_a_fit_without_bands_says_that_ranges_are_unused():
    result = epiplan.fit(epiplan.example(), PEOPLE, bands=False)
    assert "reproduction_low" not in result.summary
    assert any("Stated ranges are not used" in each for each in result.assumptions)


@pytest.mark.parametrize("given", [{"seed": -1}, {"seed": 0.5}, {"draws": 3}])
def test_bad_options_are_refused(given):
    with pytest.raises(epiplan.InputError, match="Give a whole number"):
        epiplan.fit(epiplan.example(), PEOPLE, **given)
