import math

import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.compile.system import System
from epiplan.inference.estimate import estimate
from epiplan.model.transforms.valuation import priced_life, qaly_value
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.fit import sources
from epiplan.studies.fit.opening import opening
from epiplan.studies.plan.health import DOMINATED, EFFICIENT, EXTENDED, SAME, appraise
from epiplan.studies.plan.posterior import Record

PEOPLE = 1_000_000
MILD = {"fatality": 0.001, "at_risk": 0.02, "immune": 0.2, "reported": 0.5, "initial_infected": 3e-4}
SHORT = {"emergency_days": 150, "daily_doses": 500, "dose_cost": 0.0005, "isolation_cost": 0.02, "voluntary_most": 0}
MODEL = epiplan.load_model("outbreak", MILD | SHORT)


def cases(model, days):
    seen = model.observed["cases"]
    path = run(System(model), span=days, step=1, totals=[seen])
    expected = np.diff(np.interp(np.arange(days + 1), path.days, path.integral(seen))) * PEOPLE
    return pd.DataFrame({"date": pd.date_range("2026-01-05", periods=days), "cases": expected.round()})


@pytest.fixture(scope="module")
def mild():
    money = {"gdp_per_capita": 40_000, "value_of_qaly": 100_000, "currency": "EUR"}
    return epiplan.plan(cases(MODEL, 35), PEOPLE, model=MODEL, draws=40, frontier=False, cumulative=False, **money)


def test_a_fit_finds_the_infections_behind_the_reports_within_the_group_at_risk():
    truth = run(System(MODEL), span=70)
    fitted = epiplan.fit(cases(MODEL, 70), PEOPLE, model=MODEL, bands=False, cumulative=False)
    assert fitted.early_reproduction == pytest.approx(1.6, rel=0.1)
    assert 0.016 - fitted.susceptible == pytest.approx(0.016 - truth.outcomes()["susceptible"][-1], rel=0.1)
    assert "of the 16,000 who could be infected" in fitted.headline
    assert "as 20% were immune before" in fitted.headline
    with pytest.raises(epiplan.InputError, match=r"--set reported=VALUE, set who can be infected \(at_risk and immune"):
        epiplan.fit(cases(MODEL, 70), PEOPLE / 100, model=MODEL, cumulative=False)


def test_a_mild_disease_in_a_small_group_gets_targeted_measures_and_no_restriction(mild):
    assert "No general restriction is worth its cost." in mild.headline
    assert "case isolation" in mild.headline
    assert mild.restriction_days == 0
    assert mild.rule.advise([]) == {"lockdown": 0, "isolation": 1, "vaccination": 1}
    assert mild.rule.advise([100, 300, 900, 2700, 8100, 9000, 16000])["lockdown"] == 0
    left = {name: each.cases_people for name, each in mild.scenarios.items()}
    assert left["targeted"] < min(left["only_isolation"], left["only_vaccination"])
    assert max(left["only_isolation"], left["only_vaccination"]) < left["no_policy"]
    assert mild.loss <= 1.001 * min(mild.scenarios[name].loss for name in ("targeted", "only_isolation"))


def test_a_measure_that_costs_more_than_it_gains_is_left_out_and_a_deadly_disease_is_locked_down():
    model = epiplan.load_model("outbreak", SHORT | {"fatality": 0.3, "reproduction": 3, "isolation_effect": 0.2})
    dear = {"dose_cost": 20, "emergency_days": 100}
    quick = {"bands": False, "frontier": False, "draws": 40, "cumulative": False}
    plan = epiplan.plan(cases(model, 28), PEOPLE, model=model, parameters=dear, **quick)
    assert "No general restriction" not in plan.headline
    advice = plan.rule.advise([])
    assert advice["lockdown"] > 0.3
    assert advice["vaccination"] == plan.to_frame("plan")["vaccination"].max() == 0


def test_the_table_of_options_adds_up_and_the_chances_are_shares(mild):
    table = mild.to_frame("cost_effectiveness").set_index("option")
    assert table.loc["Do nothing", ["qalys_gained", "net_cost"]].tolist() == [0, 0]
    assert (table["qalys_lost"] + table["qalys_gained"]).to_numpy() == pytest.approx(table["qalys_lost"].max())
    chances = mild.to_frame("acceptability").set_index("willingness")
    assert chances.sum(axis=1).to_numpy() == pytest.approx(1)
    assert np.isclose(chances.index, 100_000).any()
    assert chances["no_policy"].is_monotonic_decreasing
    assert mild.tables["cost_effectiveness"].units["cost_per_qaly"] == "EUR"
    assert mild.life_years_lost_people == pytest.approx(40 * mild.deaths_people)


def test_a_plan_from_few_infections_checks_itself_and_keeps_that_when_saved(mild, tmp_path):
    runs = mild.to_frame("random_runs").set_index("scenario")
    assert runs["stays_small"].iloc[0] == mild.stays_small > 0.9 > runs.loc["Do nothing", "stays_small"]
    assert runs["loss"].iloc[0] == pytest.approx(mild.scenarios[mild.recommended].expected_loss, rel=0.2)
    mild.save(tmp_path)
    again = epiplan.load(tmp_path)
    assert list(again.scenarios) == list(mild.scenarios)
    assert again.rule.advise([5]) == mild.rule.advise([5])
    assert again.model == mild.model


def test_the_published_r_steadies_a_short_series_but_gives_way_to_a_far_faster_one():

    def opened(reproduction, days):
        data = cases(MODEL.with_parameters(reproduction=reproduction, initial_infected=1e-3), days)
        counts = sources.read(data, MODEL, PEOPLE, "cases", None, {"cumulative": False})
        return opening(estimate(counts.setting()))

    short, long, fast = opened(1.4, 16), opened(1.6, 90), opened(6, 20)
    assert short.weight < 0.6 < 0.8 < long.weight
    assert short.fitted < short.value < short.published == pytest.approx(1.6)
    assert fast.value == fast.fitted > 3.5


def records(**points):
    return {
        name: Record({"output_lost": np.array(x[0], float), "qalys_lost": np.array(x[1], float)}, {})
        for name, x in points.items()
    }


def test_options_are_ranked_against_the_next_best_with_both_kinds_of_dominance():
    found = appraise(
        records(
            nothing=([0], [10]),
            cheap=([2], [8]),
            waste=([3], [9]),
            mixed=([11], [7]),
            dear=([14], [4]),
            twin=([14], [4]),
        ),
        None,
    )
    assert {name: (each.standing, each.against, each.ratio) for name, each in found.options.items()} == {
        "nothing": (EFFICIENT, None, None),
        "waste": (DOMINATED, "cheap", None),
        "cheap": (EFFICIENT, "nothing", 1),
        "mixed": (EXTENDED, None, None),
        "dear": (EFFICIENT, "cheap", 3),
        "twin": (SAME, "dear", None),
    }
    assert found.standing_for("twin") == "dear"


def test_an_option_is_best_in_the_draws_where_its_gain_is_worth_its_cost():
    found = appraise(records(nothing=([0] * 4, [5] * 4), act=([4] * 4, [4.9, 4, 3, 1])), 2.5)
    chances = dict(zip(found.willingness, found.chances["act"], strict=True))
    assert [chances[value] for value in (0.5, 1.5, 2.5, 5, 50)] == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize("name", ["covid", "ebola", "age-groups"])
def test_a_qaly_is_worth_in_the_loss_what_was_given_in_money(name):
    model = epiplan.load_model(name, {"interest_rate": 0})
    model = model.with_parameters(priced_life(model, 20_000, None, 50_000))
    result = epiplan.simulate(
        model, days=model.parameters.get("emergency_days", model.parameters.get("vaccine_day")).value + 120
    )
    assert result.loss - result.output_lost == pytest.approx(2.5 * result.qalys_lost, rel=1e-3)
    assert qaly_value(model) == (None if model.strata else pytest.approx(2.5))
    assert math.isclose(priced_life(model, 20_000, 1e6, None)["value_of_life"], 50)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"value_of_qaly": 1e4}, "Add --gdp-per-capita"),
        ({"value_of_qaly": 1e4, "value_of_life": 1e6, "gdp_per_capita": 1e4}, "Keep one"),
        ({"value_of_life": 1e6, "gdp_per_capita": 1e4, "parameters": {"value_of_life": 3}}, "both in money and by"),
        ({"value_of_life": 1e9, "gdp_per_capita": 10}, "Check that it is in the currency"),
        ({"value_of_qaly": 1e4, "gdp_per_capita": 1e4, "model": "covid-papers"}, "how many QALYs a death takes"),
        ({"value_of_life": -1}, "A life cannot be worth -1"),
    ],
)
def test_a_value_in_money_that_cannot_be_used_says_why(keywords, message):
    with pytest.raises(epiplan.InputError, match=message):
        epiplan.plan(epiplan.example(), 5e6, **keywords)
