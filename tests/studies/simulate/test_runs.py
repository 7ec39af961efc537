import json

import numpy as np
import pytest

import epiplan
from epiplan import InputError, load, simulate
from epiplan.solvers.simulation.policies import NO_POLICY

SMALL = {"parameters": {"initial_infected": 1e-4}, "population": 10_000, "runs": 400}


@pytest.fixture(scope="module")
def result():
    return simulate("sird", 0.3, **SMALL, seed=3)


@pytest.fixture(scope="module")
def plan():
    return epiplan.plan(epiplan.example(), 5_000_000, bands=False, frontier=False, draws=40)


def test_runs_add_to_the_deterministic_result(result):
    plain = simulate("sird", 0.3, parameters=SMALL["parameters"])
    assert plain.summary.items() < result.summary.items()
    assert all(result.tables[name].frame.equals(table.frame) for name, table in plain.tables.items())
    assert all(result.units[name] for name in result.summary.keys() - plain.summary.keys())


def test_the_figures_are_those_of_the_table_of_runs(result):
    runs, r0 = result.to_frame("runs"), result.model.parameters["reproduction"].value
    assert result.fade_out == (runs["size"] < 100).mean()
    assert result.deaths_people_mean == runs["deaths_people"].mean()
    assert result.fade_out == pytest.approx(1 / (0.7 * r0), abs=3 * result.fade_out_error)
    assert result.scenarios["no_policy"].fade_out == pytest.approx(1 / r0, abs=3 * result.fade_out_error)
    assert result.headline.startswith(f"The outbreak fades out in {result.fade_out:.0%} of 400 runs")


def test_a_saved_result_opens_whole(result, tmp_path):
    result.save(tmp_path)
    again = load(tmp_path)
    assert (again.summary, again.seed) == (result.summary, 3)
    assert again.to_frame("runs").equals(result.to_frame("runs"))
    assert again.to_html() == result.to_html()


def test_a_small_group_at_risk_lowers_the_size_of_take_off():
    found = simulate("sird", parameters={"vaccinated": 0.98, "initial_infected": 0.005}, population=1e4, runs=200)
    assert "24.9 people (a tenth of those who are susceptible or infected" in found.sections[0].text[0]


def test_runs_that_are_cut_short_do_not_fade_out():
    found = simulate("sird", **SMALL, days=5)
    assert found.size_high < 100
    assert found.fade_out < 0.4
    assert "neither end by themselves nor take off" in found.warnings[0]


def test_a_plans_rule_does_in_the_runs_what_the_plan_expects(plan):
    found = simulate(plan.model, plan.rule, population=5_000_000, runs=20)
    assert found.loss == pytest.approx(plan.scenarios["rule"].loss, rel=1e-4)
    assert found.loss_mean == pytest.approx(found.loss, rel=0.05)
    assert np.ptp(found.to_frame("runs")["loss"]) > 0
    with pytest.raises(InputError, match="goes by counts of people"):
        simulate(plan.model, plan.rule)


def test_the_command_follows_a_saved_plan(plan, cli, tmp_path):
    plan.save(tmp_path)
    whole = json.loads(cli("simulate", tmp_path, "--runs", 5, "--json").stdout)["summary"]
    assert whole["loss"] == pytest.approx(plan.scenarios[plan.recommended].loss, rel=1e-4)
    other = cli("simulate", "covid", "--schedule", tmp_path, "--runs", 5, "--population", 1e6, "--json")
    assert json.loads(other.stdout)["summary"]["restriction_days"] > 0


def test_a_saved_rule_knows_the_flow_that_it_observes(plan, tmp_path):
    content = json.loads(plan.to_json())
    content["options"]["observed"] = "cases"
    (tmp_path / "result.json").write_text(json.dumps(content))
    assert (plan.rule.observed, load(tmp_path).rule.observed) == ("deaths", "cases")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--runs", 10], "Add --population"),
        (["--population", 100], "Add --runs"),
        (["--runs", 0, "--population", 100], "cannot be 0 runs"),
        (["--runs", 10, "--population", 0], "population cannot be 0"),
        (["--runs", 10, "--population", 100, "--seed", -1], "--seed cannot be -1"),
    ],
)
def test_bad_flags_are_explained(cli, flags, words):
    outcome = cli("simulate", "sird", *flags)
    assert outcome.exit_code == 2
    assert words in outcome.stderr


def test_a_policy_written_in_python_is_refused():
    class Own:
        controller = NO_POLICY.controller

    with pytest.raises(InputError, match="Random runs cannot follow"):
        simulate("sird", Own(), **SMALL)


def test_a_country_gives_the_runs_their_people_and_weights_severity():
    young, old = (epiplan.simulate("sars", country=name, days=20, runs=5) for name in ("Niger", "Japan"))
    assert 20e6 < young.options["population"] < 50e6 < old.options["population"]
    assert 2 * young.model.parameters["fatality"].value < old.model.parameters["fatality"].value
    assert "population" not in epiplan.simulate("sars", country="Niger", days=20).options
