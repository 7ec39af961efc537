import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from epiplan import InputError, Model, fit, load_model
from epiplan.inference.paths import Blocks
from epiplan.inference.setting import Setting
from epiplan.reader import read_series

PEOPLE = 8_000_000
START = pd.Timestamp("2020-02-01")
NYC = {"column": ["CONFIRMED_COUNT", "PROBABLE_COUNT"], "as_of": "2020-04-20"}


def outbreak(switches, levels, days, seed=2e-5, noise=0):
    """Simulate the two-block disease with SciPy. Returns noisy counts, R by day and the final susceptible."""
    truth = np.array(levels)[np.searchsorted(switches, np.arange(days), side="right")]

    def slope(time, y):
        susceptible, infectious, incubating, ill, hospital, critical, _, _ = y
        new = truth[min(int(time), days - 1)] / 7 * susceptible * infectious
        clinical = [
            new - incubating / 5,
            incubating / 10 - ill / 7,
            0.08 * ill / 7 - hospital / 2,
            hospital / 5 - critical / 5.5,
        ]
        return [-new, new - infectious / 7, *clinical, (critical + max(critical - 1.8e-4, 0)) / 11, 0.08 * ill / 7]

    start = [1 - seed, seed, 0, 0, 0, 0, 0, 0]
    path = solve_ivp(slope, (0, days), start, t_eval=np.arange(days + 1), rtol=1e-6, atol=1e-14, max_step=1).y
    deaths, admissions = np.random.default_rng(noise).negative_binomial(40, 40 / (40 + np.diff(path[6:]) * PEOPLE))
    dates = pd.date_range(START, periods=days)
    return pd.DataFrame({"date": dates, "deaths": deaths, "admissions": admissions}), truth, path[0, -1]


def worst_error(result, truth, switches):
    days = (pd.to_datetime(result.summary["dates"]) - START).days.to_numpy()
    away = (days >= 0) & np.all([np.abs(days - switch) > 10 for switch in switches], axis=0)
    return np.abs(np.array(result.summary["reproduction"])[away] / truth[days[away]] - 1).max()


@pytest.mark.parametrize("noise", range(3))
@pytest.mark.parametrize(
    ("switches", "levels", "days"), [([35], [2.5, 0.8], 110), ([30, 80], [2.8, 0.7, 1.3], 160), ([60], [1.6, 1.0], 150)]
)
def test_known_paths_are_recovered(switches, levels, days, noise):
    frame, truth, susceptible = outbreak(switches, levels, days, noise=noise)
    result = fit(frame, PEOPLE, column="deaths")
    assert worst_error(result, truth, switches) < 0.15
    assert 1 - result.summary["susceptible"] == pytest.approx(1 - susceptible, rel=0.15)


def test_weekly_counts_and_admissions_serve_too():
    frame, truth, _ = outbreak([35], [2.5, 0.8], 112)
    weekly = frame.groupby(frame.index // 7).agg({"date": "first", "deaths": "sum"})
    assert worst_error(fit(weekly, PEOPLE, dates_mark="start"), truth, [35]) < 0.15
    assert worst_error(fit(frame, PEOPLE, column="admissions", observed="admissions"), truth, [35]) < 0.15


def test_a_users_weekly_model_is_fitted():
    model = Model(
        time_unit="week",
        compartments={"S": {"initial": 1, "role": "susceptible"}, "I": {"role": "infected"}, "R": 0},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "3 * S * I"},
            "removal": {"from": "I", "to": "R", "rate": "I"},
        },
        observed={"deaths": "0.01 * removal"},
    )
    path = solve_ivp(
        lambda _, y: [-1.8 / 7 * y[0] * y[1], (1.8 * y[0] - 1) * y[1] / 7],
        (0, 150),
        [1, 1e-5],
        t_eval=range(151),
        rtol=1e-8,
        atol=1e-14,
    ).y
    deaths = np.random.default_rng(0).poisson(-np.diff(path.sum(axis=0)) * 0.01 * PEOPLE)
    result = fit(pd.Series(deaths, pd.date_range(START, periods=150)), PEOPLE, model=model)
    assert result.summary["reproduction"] == pytest.approx([1.8] * len(result.summary["dates"]), rel=0.1)


def test_the_seed_precedes_the_data_and_the_last_weeks_are_said_to_be_unseen(shared_data):
    result = fit(shared_data / "nyc_probable-confirmed-dod.csv", 8_340_000, **NYC)
    summary = result.summary
    assert summary["dates"][0] < "2020-02-20"
    assert summary["dates"][-1] == "2020-04-20"
    assert any(
        "From 2020-04-02, R is inferred from how it usually changes" in sentence for sentence in result.assumptions
    )
    assert 2 < summary["early_reproduction"] < 4
    assert summary["current_reproduction"] < 1
    assert summary["fitted_total"] == pytest.approx(summary["observed_total"], rel=0.02)


def test_influenza_follows_philadelphia(shared_data):
    result = fit(shared_data / "philadelphia_1918_pim_daily.csv", 1_760_000, model="influenza")
    counts = result.to_frame("counts")
    assert np.corrcoef(counts["reported"], counts["fitted"])[0, 1] > 0.99
    assert 1.5 < result.summary["early_reproduction"] < 4
    assert any(
        "1918" in warning for warning in fit(shared_data / "philadelphia_1918_pim_daily.csv", 1_760_000).warnings
    )


def test_derivatives_are_exact():
    series = read_series(outbreak([35], [2.5, 0.8], 70)[0], column="deaths")
    blocks = Blocks(Setting(load_model("covid"), series, PEOPLE, "deaths", {"cases": series}))
    random = np.random.default_rng(0)
    point, direction = np.append(-14, 0.2 * random.normal(size=blocks.size - 1) - 0.3), random.normal(size=blocks.size)
    above, below = (blocks.run(point + step * direction) for step in (1e-6, -1e-6))
    flows, levels = blocks.slopes(point, blocks.run(point))
    assert flows @ direction == pytest.approx((above.flows - below.flows) / 2e-6, rel=1e-5, abs=1e-7)
    assert levels @ direction == pytest.approx((blocks.levels(above) - blocks.levels(below)) / 2e-6, rel=1e-5)


def test_thin_absurd_and_impossible_series_are_told_apart():
    frame = outbreak([35], [2.5, 0.8], 110)[0][["date", "deaths"]]
    assert any("too few" in warning for warning in fit(frame.iloc[:28], PEOPLE).warnings)
    assert any("have been infected" in warning for warning in fit(frame, frame["deaths"].sum() / 0.012).warnings)
    with pytest.raises(InputError, match=r"even if all 20,000 people are infected.*--set fatality"):
        fit(frame, 20_000)
    with pytest.raises(InputError, match="population cannot be"):
        fit(frame, -5)
    with pytest.raises(InputError, match="Did you mean 'admissions'"):
        fit(frame, PEOPLE, observed="admission")
