import json
import pickle
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import epiplan
from epiplan import load_model, simulate, solve
from epiplan.errors import ConvergenceError, InputError
from epiplan.solvers.auto import checking
from epiplan.solvers.direct.method import METHOD as DIRECT
from epiplan.solvers.hjb.method import METHOD as HJB


def test_the_summary_and_the_maps(benchmark):
    summary = benchmark.summary
    assert summary["method"] == "hjb"
    assert summary["welfare_loss"] == pytest.approx(0.015222, rel=1e-4)
    assert summary["deaths"] == pytest.approx(0.01278, rel=2e-3)
    assert 0 < summary["error_estimate"] < 1e-3 * benchmark.loss
    assert summary["residual"] < 1e-8
    frame = benchmark.to_frame("policy_map")
    assert frame["lockdown"].max() == pytest.approx(0.7)
    assert (frame["lockdown"].isna() == (frame["S"] + frame["infected"] > 1 + 1e-9)).all()
    heat = next(chart for chart in benchmark.charts if chart.field and chart.field.style == "heat")
    assert [line.table for line in heat.lines] == ["path", "path_no_policy"]


def test_the_rule_and_its_value_survive_saving_and_pickling(benchmark, tmp_path):
    benchmark.save(tmp_path)
    loaded, state = epiplan.load(tmp_path), {"S": [[0.5], [0.7]], "I": [0.05, 0.1, 0.2]}
    expected = benchmark.policy(state)["lockdown"]
    assert expected.shape == (2, 3)
    assert expected.max() > 0.5
    for rule in (loaded.policy, pickle.loads(pickle.dumps(benchmark.feedback))):
        assert (rule(state)["lockdown"] == expected).all()
    assert loaded.value(S=0.98, I=0.01) == benchmark.summary["grid_value"]
    assert simulate("lockdown", loaded.policy).summary["loss"] == pytest.approx(benchmark.loss)


@pytest.mark.parametrize("state", [{"S": 0.7, "I": 0.2}, {"S": 0.5, "I": 0.01}, {"S": 0.9, "I": 1e-5}])
def test_the_rule_is_best_from_other_states(benchmark, state):
    least = solve("lockdown", method="direct", initial=state).loss
    assert simulate("lockdown", benchmark.policy, initial=state).summary["loss"] == pytest.approx(least, rel=1e-3)
    assert benchmark.value(state) == pytest.approx(least, rel=1e-2)


def test_on_another_model_the_rule_adapts_and_a_path_does_not(benchmark, variants):
    path = solve("lockdown", method="direct").policy
    for model in (variants["seir"], load_model("lockdown", {"initial_infected": 1e-4})):
        by_rule, by_path = (simulate(model, policy).summary["loss"] for policy in (benchmark.policy, path))
        assert solve(model, method="direct").loss < by_rule * 1.001 < by_path
    narrow = simulate("covid-papers", benchmark.policy, parameters={"max_lockdown": 0.3})
    assert narrow.to_frame()["lockdown"].max() == pytest.approx(0.3)


def test_compartments_are_matched_by_role_if_not_by_name(benchmark, lockdown):
    text = (
        epiplan.models("lockdown")
        .replace("death_risk * I", "death_risk * Sick")
        .replace("death_risk) * I", "death_risk) * Sick")
    )
    for old, new in (('"I"', '"Sick"'), ("\nI =", "\nSick ="), ("* I", "* Sick"), ("+ I)", "+ Sick)")):
        text = text.replace(old, new)
    renamed = epiplan.model.files.parse_model(text, "renamed")
    assert "I" not in renamed.compartments
    assert simulate(renamed, benchmark.policy).summary["loss"] == pytest.approx(benchmark.loss, rel=1e-6)


def test_a_model_that_lacks_what_the_rule_needs(benchmark, variants):
    with pytest.raises(InputError, match="no control 'lockdown'"):
        simulate("vaccine", benchmark.policy)
    with pytest.raises(InputError, match="reads F"):
        simulate("lockdown", solve(variants["fatigue"], method="hjb").policy)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"S": 0.5}, "lacks I"),
        ({"S": 0.5, "I": 0.1, "vacine": 1}, "Did you mean 'vaccine'"),
        ({"S": -0.1, "I": 0.1}, "S cannot be -0.1"),
        ({"S": np.nan, "I": 0.1}, "S cannot be nan"),
        ({"S": 50, "I": 0.1}, "beyond the grid"),
        ({"S": "many", "I": 0.1}, "as numbers"),
        ({"S": [0.1, 0.2], "I": [0.1, 0.2, 0.3]}, "one shape"),
    ],
)
def test_bad_states(benchmark, state, message):
    with pytest.raises(InputError, match=message):
        benchmark.value(state)


@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({"horizon": 300}, {}, "finite horizon"),
        ({"events": {"cure": {"at": 100, "ends": True}}}, {}, "on a date"),
        ({"events": {"alarm": {"when": "I > 0.1"}}}, {}, "at a threshold"),
        ({"costs": {"season": "lockdown * sin(t)**2"}}, {}, "time t"),
        ({"controls": {"masks": {}, "tests": {}}}, {}, "3 controls"),
        ({"costs": {"other": "1e-3 * R * D"}, "flows": {"births": {"to": "S", "rate": 1e-5}}}, {}, "4 states"),
        ({"events": {"push": {"rate": 0.1, "jump": {"S": "S * lockdown"}}}}, {}, "depends on a control"),
        ({"events": {f"news_{k}": {"rate": 0.1} for k in range(4)}}, {}, "more than 8 phases"),
        ({"costs": {"barrier": "-1e-4 * log(0.5 - I)"}}, {}, "finite costs and flows"),
        ({}, {"limits": ["I <= 0.2"]}, "I <= 0.2"),
        ({}, {"output_budget": 0.05}, "cannot be held"),
        ({}, {"change_every": 7}, "--change-every"),
    ],
)
def test_refusals_name_the_reason_and_the_remedy(lockdown, changes, options, reason):
    with pytest.raises(InputError, match=f"{reason}.*--method direct"):
        solve(lockdown.replace(**changes), method="hjb", **options)


def test_nothing_to_lose(lockdown):
    for parameters in ({"initial_infected": 0}, {"value_of_life": 0}):
        solution = solve(lockdown, method="hjb", parameters=parameters)
        assert (solution.loss, solution.summary["start"]) == (0, None)
    assert solve(lockdown, method="hjb", parameters={"max_lockdown": 0}).loss == pytest.approx(0.3811, rel=1e-4)


def test_auto_reports_both_and_keeps_the_better(cli):
    outcome = cli("solve", "lockdown", "--json")
    summary = json.loads(outcome.stdout)["summary"]
    assert summary["loss"] == min(summary["loss_direct"], summary["loss_hjb"])
    assert summary["method_gap"] < 2e-4
    assert "a gap of" in " ".join(cli("solve", "lockdown").stdout.split())
    solution = solve("lockdown")
    assert not solution.warnings
    assert solution.feedback(S=0.7, I=0.2)["lockdown"] == pytest.approx(0.7)


def test_auto_descends_again_from_a_better_rule_and_warns_if_the_methods_still_disagree(monkeypatch):
    honest = DIRECT.solve
    monkeypatch.setattr(DIRECT, "solve", lambda *given: replace(honest(*given), costs={"output": 0.1, "lives": 0.25}))
    mended = solve("lockdown")
    assert (mended.summary["method_gap"] < 1e-3, mended.warnings) == (True, ())
    monkeypatch.setattr(checking, "optimise", Mock(side_effect=ConvergenceError("stuck")))
    solution = solve("lockdown")
    assert solution.summary["method"] == "hjb"
    assert "disagree by 13%" in solution.warnings[0]


@pytest.mark.parametrize(("failing", "left"), [(DIRECT, "hjb"), (HJB, "direct")])
def test_auto_says_when_one_method_fails(monkeypatch, failing, left):
    def fail(*_):
        raise ConvergenceError("No luck.")

    monkeypatch.setattr(failing, "solve", fail)
    solution = solve("lockdown")
    assert solution.summary["method"] == left
    assert "could not check" in solution.warnings[0]


def test_auto_says_why_only_one_method_ran(lockdown):
    path = solve(lockdown.replace(horizon=300))
    assert "does not apply: the model has a finite horizon" in path.sections[0].text[-1]
    with pytest.raises(InputError, match='method="hjb"'):
        path.value(S=0.5, I=0.1)
    outbreaks = {"rate": 0.002, "repeats": True, "jump": {"S": "0.999 * S", "I": "I + 0.001 * S"}}
    rule = solve(lockdown.replace(events={"outbreak": outbreaks}), tolerance=0.01)
    assert "direct method does not apply" in rule.sections[0].text[-1]


def test_exit_status(cli):
    refused = cli("solve", "covid", "--method", "hjb")
    assert refused.exit_code == 2
    assert "direct" in refused.stderr
    assert cli("solve", "lockdown", "--method", "hjb", "--tolerance", "0").exit_code == 2
