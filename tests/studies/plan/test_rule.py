import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, qmc

import epiplan
from epiplan import InputError

PEOPLE = 5_000_000


def plan(data=None, population=PEOPLE, **options):
    data = epiplan.example() if data is None else data
    return epiplan.plan(data, population, **{"frontier": False, "draws": 60, **options})


@pytest.fixture(scope="module")
def last_week():
    return plan(as_of="2020-04-18")


def new_york_loss(choose, count=256):
    """The mean loss of `covid-papers` under a function of the weekly deaths, from the first release's fitted state."""
    u, random = qmc.Sobol(5, seed=0).random(count).T, np.random.default_rng(0)
    works, fatality, vaccine = 0.55 + 0.3 * u[0], 0.005 + 0.006 * u[1], np.rint(245 + 240 * u[2])
    spread = 3.6 / 7 * np.exp(0.1 * norm.ppf(u[3]))
    state = np.outer([0.8051, 7.82e-3, 3.60e-3, 7.39e-3, 2.07e-4, 3.60e-4, 0, 0], np.ones(count))
    state[1:3] *= np.exp(0.2 * norm.ppf(u[4]))

    def drift(day, state, level):
        s, i, p, m, h, x = state[:6]
        new, dying = spread * (1 - works * level) ** 2 * s * i, (x + np.maximum(x - 1.8e-4, 0)) / 11
        loss = np.exp(-0.04 * day / 365) * ((1 - (1 - level) * (1 - x - h - m)) / 365 + 85.7 * dying)
        ward = 10 * fatality * m / 7 - h / 2
        return np.array([-new, new - i / 7, new - p / 5, p / 10 - m / 7, ward, h / 5 - x / 5.5, dying, loss])

    seen = np.zeros((count, 0))
    for day in range(605):
        if day % 7 == 0:
            if day:
                deaths = random.poisson(8.34e6 * state[6].clip(0) * random.gamma(50, 1 / 50, count))
                seen, state[6] = np.column_stack([seen, deaths]), 0
            levels = np.array([choose(row) if day < end else 0 for row, end in zip(seen, vaccine, strict=True)])
        state[0] *= day < vaccine
        slopes = [np.zeros_like(state)]
        for part in (0, 0.5, 0.5, 1):
            slopes.append(drift(day + part, state + part * slopes[-1], levels * (day < vaccine)))
        state = state + np.tensordot([0, 1, 2, 2, 1], slopes, 1) / 6
    return state[7].mean()


def test_the_rule_beats_every_path_on_futures_that_it_never_saw(shared_data):
    found = epiplan.plan(
        shared_data / "nyc_probable-confirmed-dod.csv",
        8_340_000,
        model="covid-papers",
        column=["CONFIRMED_COUNT", "PROBABLE_COUNT"],
        as_of="2020-04-20",
        frontier=False,
    )
    nothing, ruled = new_york_loss(lambda _: 0), new_york_loss(lambda counts: found.rule.advise(counts)["lockdown"])
    assert nothing == pytest.approx(0.991, rel=0.02)
    assert 0.59 < ruled <= 0.675
    assert found.recommended == "rule"
    assert found.rule_gain > 3 * found.rule_gain_error
    assert not [warning for warning in found.warnings if "search" in warning]


def test_a_saved_rule_advises_as_before_and_the_plain_keys_stay_the_paths(last_week, tmp_path):
    last_week.save(tmp_path)
    loaded, counts = epiplan.load(tmp_path), [900, 300, 90, 9, 1, 0, 0, 0, 50, 5000, 90000]
    tiers = [loaded.rule.tier(counts[:weeks]) for weeks in range(12)]
    assert tiers == [last_week.rule.tier(counts[:weeks]) for weeks in range(12)]
    assert min(tiers) < tiers[0] == loaded.tier <= tiers[-1] == 5
    assert epiplan.simulate(loaded.model, loaded.policy).loss == pytest.approx(loaded.loss)
    assert loaded.deaths_people_median == loaded.scenarios["rule"].deaths_people_median


def test_a_tier_has_the_cut_and_the_cost_that_the_equations_give(last_week):
    table, age = last_week.to_frame("rule"), last_week.model.parameters["outbreak_age"].value
    level = table["level_lockdown"]
    assert table["cut"].tolist() == pytest.approx((1 - (1 - 0.7 * level) ** 2).tolist())
    idled = 0.2 * (0.57 + 0.43 / (1 + (age / 60) ** 2)) * level * (0.5 + level)
    assert table["cost"].tolist() == pytest.approx(idled.tolist(), rel=0.1)  # less what illness and caution idle
    assert 40 < age < 60
    caution = last_week.to_frame("path")["voluntary_reduction"][0]
    ordered = 1 - last_week.current_reproduction / last_week.early_reproduction / (1 - caution)
    assert f"as under a cut of {ordered:.0%}" in last_week.brief[0].text[-1]
    assert (table["leave"] <= table["enter"])[1:].all()


def test_the_same_rule_is_found_without_bands(last_week):
    assert plan(as_of="2020-04-18", bands=False).rule.terms.tolist() == last_week.rule.terms.tolist()


def test_a_rule_keeps_its_limits():
    limited = plan(limits="lockdown <= 0.6", change_every=21, bands=False)
    assert 0.55 < limited.rule.levels.max() <= 0.6
    assert limited.rule.least_stay % 3 == 0
    free, budgeted = (plan(output_budget=budget, bands=False, draws=100).scenarios["rule"] for budget in (None, 0.03))
    assert budgeted.output_lost <= 0.03 * 1.002 < free.output_lost


def test_cvar_buys_a_better_worst_tenth():
    usual, careful = (plan(model="covid-papers", draws=200, cvar=level).scenarios["rule"] for level in (None, 0.9))
    assert careful.tail_loss < usual.tail_loss
    assert careful.expected_loss > usual.expected_loss


def test_the_path_is_recommended_where_a_rule_gains_nothing():
    found = plan(model="lockdown")
    assert (found.recommended, found.headline.split()[0]) == ("plan", "Restrict")
    assert found.rule_gain <= 0.002 * found.expected_loss
    assert found.deaths_people_median == found.scenarios["plan"].deaths_people_median


def test_next_weeks_plan_keeps_its_rule_if_the_counts_were_as_forecast(last_week, tmp_path):
    last_week.save(tmp_path)
    found = plan(previous=tmp_path)
    assert (found.inside_forecast, found.previous_tier, found.tier) == (True, last_week.tier, last_week.tier)
    assert found.rule.enter[1:] == last_week.rule.enter[1:]
    said = found.brief[0].text[-1]
    assert f"{epiplan.example()['deaths'][-7:].sum():,} deaths, inside" in said
    assert f"Tier {found.tier} stays" in said


def test_a_surge_is_outside_the_forecast_and_moves_the_tier_up(last_week):
    series = epiplan.example()
    series.loc[series.index[-7:], "deaths"] = np.linspace(450, 1500, 7).round()
    found = plan(series, previous=last_week)
    assert found.inside_forecast is False
    assert found.tier > found.previous_tier
    assert "above its 90% range" in found.brief[0].text[-1]
    assert "Move up" in found.brief[0].text[-1]


def test_a_limit_that_is_lifted_does_not_linger_in_the_tiers():
    found = plan(previous=plan(as_of="2020-04-18", limits="lockdown <= 0.5", bands=False), bands=False)
    assert found.rule.levels.max() > 0.7
    assert "starts afresh" in found.brief[0].text[-1]


def test_a_previous_plan_that_cannot_be_used_is_explained(last_week, tmp_path):
    epiplan.simulate("lockdown").save(tmp_path / "other")
    saved = json.loads(last_week.to_json())
    saved["arrays"]["rule_terms"] = saved["arrays"]["rule_recent"]
    (tmp_path / "result.json").write_text(json.dumps(saved))
    for options, words in (
        ({"previous": tmp_path}, "damaged"),
        ({"previous": tmp_path / "other"}, "not a plan"),
        ({"previous": tmp_path / "nowhere"}, "nowhere"),
        ({"previous": last_week, "population": 9e6}, "same place"),
        ({"previous": last_week, "as_of": "2020-04-10"}, "earlier plan"),
        ({"previous": last_week, "data": pd.Series(epiplan.example()["deaths"]), "period": "day"}, "outside"),
    ):
        with pytest.raises(InputError, match=f"--previous.*{words}"):
            plan(**options)
