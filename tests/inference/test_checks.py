from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.inference.checks import failures
from epiplan.inference.estimate import estimate
from epiplan.inference.intervals import measure
from epiplan.inference.setting import Setting
from epiplan.reader import read_series


def daily(*counts):
    joined = np.concatenate(counts)
    return pd.Series(joined, pd.date_range("2021-01-02", periods=len(joined)), name="new_deaths")


STEADY = np.random.default_rng(0).poisson(20, 100)


@pytest.mark.parametrize("command", ["fit", "forecast", "plan"])
def test_a_failed_check_is_in_the_first_lines(command, cli, tmp_path):
    daily(STEADY, [900]).to_csv(tmp_path / "deaths.csv")
    quick = ("--no-bands", "--no-frontier") if command == "plan" else ("--draws", 40)
    outcome = cli(command, tmp_path / "deaths.csv", "--population", 10**7, *quick, "-o", tmp_path / "out")
    assert "Check failed: the fit misses the last weeks" in " ".join(outcome.stdout.splitlines()[:3])
    result = epiplan.load(tmp_path / "out")
    assert result.failed_checks == ["last_weeks"]
    assert "were reported but the fit has" in result.warnings[0]


def test_a_sound_fit_fails_none_and_weeks_of_silence_fail_one():
    assert epiplan.fit(daily(STEADY), 1e7, draws=40).failed_checks == []
    assert epiplan.fit(daily(STEADY, np.zeros(14)), 1e7, bands=False).failed_checks == ["last_weeks"]


def test_unchecked_growth_is_called_out():
    result = epiplan.forecast(daily(np.round(np.exp(np.arange(21) / 4.5))), 8e7, cumulative=False, draws=40)
    assert result.failed_checks == ["forecast"]
    assert result.headline.startswith("Check failed: the forecast goes far beyond anything seen so far.")


def test_draws_that_disagree_with_the_estimate_are_called_out():
    found = estimate(Setting(epiplan.load_model("covid"), read_series(daily(STEADY)), 1e7, "deaths"))
    spread = measure(found, 0, 60)
    apart = replace(spread, today=spread.today | {"current_reproduction": 2 * spread.today["current_reproduction"]})
    assert [[each.name for each in failures(found, draws)] for draws in (spread, apart)] == [[], ["draws"]]


def test_a_model_that_cannot_follow_the_counts_says_that_it_did_not_converge(shared_data):
    path = shared_data / "philadelphia_1918_pim_daily.csv"
    assert epiplan.fit(path, 1_760_000, bands=False).headline.startswith("Check failed: the fit did not converge")
    assert epiplan.fit(path, 1_760_000, model="influenza", bands=False).failed_checks == []


def test_a_backlog_in_romania_gives_no_wave_of_deaths(shared_data):
    """In the four weeks after this date, 1,090 deaths were reported."""
    rows = pd.read_csv(shared_data / "hubs" / "counts.csv.gz", dtype={"location": str})
    rows = rows.query("location == 'RO' and as_of <= '2021-06-28' and date <= '2021-06-26'").sort_values("as_of")
    table = rows.pivot_table(index="date", columns="series", values="count", aggfunc="last").reset_index()
    alone, led = (epiplan.forecast(table, 19.3e6, column="deaths", also=also) for also in ({}, {"cases": "cases"}))
    assert sum(led.median) < sum(alone.median) < 4 * 1090
    assert (alone.failed_checks, led.failed_checks) == ([], ["last_weeks"])
