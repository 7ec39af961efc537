import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from epiplan import InputError, fit, load
from epiplan.compile.system import System
from epiplan.papers import baron
from epiplan.papers.baron.chapter import chapter
from epiplan.papers.baron.course import two_block
from epiplan.papers.baron.new_york import new_york
from epiplan.solvers.window.search import best_window

NYC = "nyc_probable-confirmed-dod.csv"
BOTH = {"column": ["CONFIRMED_COUNT", "PROBABLE_COUNT"], "repair": False}


def test_sir_7_against_sir_18():
    found = baron.dynamics().summary
    assert found["growth_rate"] == pytest.approx(1.5 / 7)
    assert found["doubling_days_slow"] == pytest.approx(12 * math.log(2))
    assert [math.ceil(found[key]) for key in ("icu_breach_day", "icu_breach_day_slow")] == [33, 78]
    assert [found["icu_peak"], found["icu_peak_slow"]] == pytest.approx([13.0, 7.0], abs=0.05)
    assert found["peak_day_slow"] / found["peak_day"] == pytest.approx(18 / 7, rel=1e-4)


def test_an_epidemic_that_does_not_grow():
    found = baron.seeds(parameters={"reproduction": 0.8})
    assert found.summary["doubling_days"] is found.summary["matching_seed"] is found.summary["icu_breach_day"] is None
    assert "do not grow" in found.headline


def test_the_matching_seed_aligns_the_peaks():
    found = baron.seeds(slow_seed=baron.seeds().summary["matching_seed"]).summary
    assert found["peak_day_slow"] == pytest.approx(found["peak_day"], abs=0.01)


def test_the_latent_period_follows_the_renewal_equation():
    def reproduction(rate):
        return 5 * rate * (1 + 2 * rate) / (1 - (1 + 2.5 * rate) ** -2)

    found = baron.latent_period(latent_days=2, parameters={"reproduction": 3}).summary
    assert found["growth_rate"] == pytest.approx(brentq(lambda rate: reproduction(rate) - 3, 0.01, 1))
    assert found["deaths"] == pytest.approx(found["deaths_sir"], rel=0.02)


def test_employment():
    found = baron.employment(start=30, end=91).summary
    assert found["loss"] == pytest.approx(0.4301, abs=5e-5)
    assert 0.6 < found["least_employment"] < 0.65
    nobody_ill = baron.employment(parameters={"initial_infected": 0}).summary
    assert nobody_ill["output_lost"] == pytest.approx(nobody_ill["output_lost_to_lockdown"]) == 61 * 0.35 / 365


def test_no_positive_reproduction_number(cli):
    words = ("--set", "growth=-0.059", "--set", "susceptible=0.85", "--json")
    found = json.loads(cli("calc", "baron", "implied_reproduction", *words).stdout)
    assert found["summary"]["reproduction"] == pytest.approx(0.69, abs=0.001)
    assert found["summary"]["reproduction_slow"] is None
    assert "Under SIR-18 no positive R exists" in found["headline"]


@pytest.mark.parametrize("step", [1, 7])
def test_poisson_growth_of_an_exact_exponential(step):
    days = np.arange(0, 70, step)
    counts = pd.Series(1000 * np.exp(-0.04 * days), pd.Timestamp("2021-01-03") + pd.to_timedelta(days, "D"))
    found = baron.growth_rate(counts, first=7, last=60, cumulative=False, repair=False)
    assert found.summary["growth_rate"] == pytest.approx(-0.04)


def test_growth_rate_on_the_command_line(cli, shared_data):
    words = ("--column", "CONFIRMED_COUNT", "--column", "PROBABLE_COUNT", "--set", "first=2020-03-14", "--json")
    found = json.loads(cli("calc", "baron", "growth_rate", "--data", shared_data / NYC, *words).stdout)["summary"]
    assert found["last"] == "2020-04-02"
    assert found["reproduction"] == pytest.approx(2.40, abs=0.01)


def weekly_deaths(levels, changes):
    """Deaths among ten million under the `lockdown` model without congestion, integrated apart from epiplan."""

    def rates(t, y):
        new = levels[np.searchsorted(changes, t)] / 6 * y[0] * y[1]
        return [-new, new - y[1] / 6, 0.01 * y[1] / 6]

    dead = solve_ivp(rates, (0, 210), [1, 1e-5, 0], t_eval=range(0, 211, 7), max_step=0.25, rtol=1e-8, atol=1e-14).y[2]
    return pd.Series(1e7 * np.diff(dead), pd.date_range("2021-01-09", periods=30, freq="7D"))


@pytest.mark.parametrize(("levels", "changes"), [((2.2, 0.7, 1.15), (35, 90)), ((1.5, 1.1, 1.7), (50, 120))])
def test_three_regimes_are_recovered_with_another_model(levels, changes):
    parameters = {"removal": 1 / 6, "congestion": 0}
    counts = weekly_deaths(levels, changes)
    found = fit(counts, 1e7, model="lockdown", parameters=parameters, method="three-regime", cumulative=False)
    path = found.summary["reproduction"]
    assert [path[0], path[len(path) - 210 + sum(changes) // 2], path[-1]] == pytest.approx(levels, rel=0.01)
    assert len(found.summary["dates"]) == len(path)
    assert 0 < found.summary["susceptible"] < 1


def test_three_regimes_held_at_the_printed_values(shared_data, tmp_path):
    found = baron.three_regimes(shared_data / NYC, population=8.34e6, held=(2.7, 0.7, 1.1), **BOTH)
    found.save(tmp_path)
    assert load(tmp_path).summary["rmse"] == pytest.approx(12.8, abs=0.1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: baron.dynamics(slow_days=7),
        lambda: baron.seeds(slow_seed=0),
        lambda: baron.latent_period(latent_days=9),
        lambda: baron.employment(start=50, end=40),
        lambda: baron.wrong_model(assumed_days=7),
        lambda: baron.adjustment_time(speed=0),
        lambda: baron.implied_reproduction(susceptible=0),
        lambda: baron.growth_rate(weekly_deaths((2, 1, 1), (30, 60)), first="2030-01-01", cumulative=False),
        lambda: baron.three_regimes(weekly_deaths((2, 1, 1), (30, 60))[:8], population=1e7, cumulative=False),
        lambda: baron.three_regimes(weekly_deaths((2, 1, 1), (30, 60)), population=1e7, held=(2, 1), cumulative=False),
    ],
)
def test_bad_input(call):
    with pytest.raises(InputError, match=r"Give|Change one|Set first"):
        call()


def test_the_chapter(shared_data):
    found = chapter([shared_data / "nyt_us-states.csv", shared_data / NYC])
    rows = {row.quantity: row for row in found.rows}
    assert len(rows) == len(found.rows) == 42
    assert not found.not_run
    expected = {
        "NYC: growth rate, 14 March to 2 April": (0.2005, 1e-4),
        "NYC: growth rate, 12 April to 5 May": (-0.0577, 1e-4),
        "NYC fit: R before the lockdown": (2.15, 0.04),
        "NYC fit: R in the lockdown": (0.46, 0.02),
        "NYC fit: R after the lockdown": (0.92, 0.01),
        "The printed SIR-18 plan, lived under SIR-7: deaths": (7250, 1),
        "Best lockdown under SIR-7: length": (346, 0),
    }
    for quantity, (value, within) in expected.items():
        assert rows[quantity].computed == pytest.approx(value, abs=within)
    for model in ("SIR-7", "SIR-18"):
        assert "only a local minimum" in rows[f"Best lockdown under {model}: length"].reason
    short, slow = (rows[f"Best lockdown under {model}: length"] for model in ("SIR-7", "SIR-18"))
    assert [(row.evidence, row.changed) for row in (short, slow)] == [("shown", 61), ("unknown", 67)]
    assert "120 days. This cap is ours" in short.change
    assert re.search(r"from 61 to 166 days.* not the cause: its best is days 0 to 344", short.reason)
    assert "from 14 to 28 days" in slow.reason
    assert not rows["Infection fatality"].counted
    assert found.tables["fits"].frame["error"][0] == pytest.approx(8.2, abs=0.06)
    for line in (line for section in found.sections for chart in section.charts for line in chart.lines):
        assert found.tables[line.table].frame[line.y].notna().any()


@pytest.mark.parametrize(("days", "cap", "window"), [(7, 166, (30, 91)), (18, 28, (0, 14))])
def test_the_printed_window_wins_up_to_the_stated_cap(days, cap, window):
    system = System(two_block(None, infectious_days=days))
    within, beyond = (best_window(system, {"max_days": most}, last_day=540) for most in (cap, cap + 1))
    assert (within.start, within.end) == window != (beyond.start, beyond.end)


def test_without_data_the_rows_for_new_york_are_listed():
    found = new_york(())
    assert len(found.not_run) == 11
    assert all("nychealth" in entry.needs for entry in found.not_run)
