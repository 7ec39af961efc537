import json

import numpy as np
import pytest

import epiplan
from epiplan import frontier

PEOPLE = 5_000_000
SCHEDULE = "date,lockdown\n2020-03-14,0.6\n2020-05-26,0.2\n2020-07-25,0\n"


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "mine.csv"
    path.write_text(SCHEDULE)
    return epiplan.plan(
        epiplan.example(), PEOPLE, model="covid-papers", schedule=path, robust=True, draws=100, seed=3, change_every=14
    )


def test_the_robust_plan_wins_on_fresh_draws_and_loses_at_the_central_values(planned):
    summary = planned.summary
    assert summary["expected_loss_point"] - summary["expected_loss"] == pytest.approx(summary["robust_gain"])
    assert summary["robust_gain"] > 2 * summary["robust_gain_error"]
    assert summary["loss_point"] < summary["loss"]
    assert summary["deaths_low"] <= summary["deaths"] < summary["deaths_high"]
    assert {"fatality", "effectiveness", "vaccine_day"} < summary["information_value"].keys()


def test_a_saved_robust_plan_replays_to_its_loss(planned, tmp_path):
    planned.save(tmp_path)
    loaded = epiplan.load(tmp_path)
    assert loaded.seed == 3
    assert epiplan.simulate(loaded.model, loaded.policy).summary["loss"] == pytest.approx(planned.summary["loss"])


def test_a_dated_schedule_counts_from_the_plans_start_and_is_placed_by_the_frontier(planned):
    alone = epiplan.simulate(planned.model, epiplan.Schedule({0: 0.6, 30: 0.2, 90: 0})).summary
    placed = planned.to_frame("placed").set_index("policy")
    assert planned.summary["loss_schedule"] == pytest.approx(alone["loss"])
    assert placed.loc["Your schedule", "deaths"] == pytest.approx(alone["deaths"] * PEOPLE, rel=1e-4)
    assert placed.loc["Do nothing", "deaths"] == pytest.approx(planned.summary["deaths_people_no_policy"], rel=1e-4)


def test_the_frontier_trades_output_for_lives_and_a_fresh_solve_agrees_on_each_side_of_the_jump(planned):
    points, changes = planned.to_frame("frontier"), planned.summary["kind_changes"]
    assert (np.diff(points["deaths"]) <= 1e-3 * points["deaths"].max()).all()
    assert (np.diff(points["output_lost"]) >= -1e-3).all()
    assert [(change["to"], change["abrupt"]) for change in changes] == [("mitigate", False), ("suppress", True)]
    below, above = (
        epiplan.solve(planned.model, method="direct", change_every=14, parameters={"value_of_life": value}).summary
        for value in changes[1]["value"] * np.array([0.96, 1.04])
    )
    kinds = planned.to_frame("kinds").set_index("kind") / PEOPLE
    assert below["deaths"] >= kinds.loc["mitigate", "fewest_deaths"]
    assert above["deaths"] <= kinds.loc["suppress", "most_deaths"]


def test_the_frontier_of_a_model_with_its_own_name_for_a_life_matches_the_closed_form():
    # Deaths are 0.01 (1 - u) and the other cost is u² / 2, so the best u is price / 100.
    model = epiplan.Model(
        horizon=10,
        parameters={"price": 50},
        compartments={"A": 1},
        controls={"u": {}},
        flows={"death": {"from": "A", "rate": "0.001 * (1 - u)"}},
        costs={"effort": "u**2 / 20", "lives": "price * death"},
        outcomes={"deaths": "death"},
    )
    result = frontier(model, parameter="price", values=[1, 30, 90], policies={"Half": 0.5})
    points = result.to_frame()
    assert points["deaths"].to_numpy() == pytest.approx(0.01 - points["value_of_life"] / 1e4, abs=1e-4)
    assert [change["value"] for change in result.summary["kind_changes"]] == pytest.approx([2, 75], rel=0.03)
    assert result.to_frame("placed").set_index("policy").loc["Half", "excess_loss"] == pytest.approx(0, abs=1e-4)
    with pytest.raises(epiplan.InputError, match="--parameter"):
        frontier(model)


def test_the_command_takes_ranges_and_leaves_out_what_is_switched_off(cli, tmp_path):
    epiplan.example().to_csv(tmp_path / "in.csv", index=False)
    words = ("plan", tmp_path / "in.csv", "--population", PEOPLE, "--no-bands", "--no-frontier", "--json")
    result = json.loads(cli(*words, "--set", "open_reproduction=2..3", "--seed", 5).stdout)
    assert result["model"]["parameters"]["open_reproduction"]["value"] == 2.5
    assert result["seed"] == 5
    assert not {"deaths_low", "kind_changes"} & result["summary"].keys()
    for flags, cause in ((("--cvar", 90), "CVaR"), (("--set", "fatality=0.01..5"), "outside")):
        outcome = cli(*words, *flags)
        assert outcome.exit_code == 2
        assert cause in outcome.stderr
