import json

import numpy as np
import pytest

from epiplan import InputError, Model, Schedule, Stress, load, load_model, simulate, solve, stress


def sir(name="sir", control="closure", level=None, **changes):
    """A short epidemic in which `level`, an expression of the control, is the share of contacts closed."""
    level = level or control
    return Model(
        name=name,
        horizon=40,
        parameters={"beta": 0.9, "price": 150, "most": 0.5},
        compartments={
            "S": {"initial": 0.995, "role": "susceptible"},
            "I": {"initial": 0.005, "role": "infected"},
            "R": "rest",
        },
        controls={control: changes.pop("bounds", {"max": "most"})},
        flows={
            "infection": {"from": "S", "to": "I", "rate": f"beta * (1 - {level}) * S * I"},
            "recovery": {"from": "I", "to": "R", "rate": "I / 3"},
        },
        costs={"output": level, "illness": "price * I**2"},
    ).replace(**changes)


def test_the_wrong_speed_of_disease(cli, tmp_path):
    outcome = cli("stress", "two-block", "--vary", "infectious_days=7,18", "--max-days", 120, "-o", tmp_path)
    assert outcome.exit_code == 0
    found = load(tmp_path)
    assert isinstance(found, Stress)
    assert found.summary["planned_loss"] == pytest.approx([0.4301, 0.4328], abs=5e-5)
    assert found.summary["deaths"][1][0] == pytest.approx(12_921e-6, abs=1e-6)
    lived = simulate("two-block", Schedule({75: 1, 142: 0})).summary["loss"]
    assert found.regret.iloc[1, 0] == pytest.approx(lived - found.summary["loss"][0][0])
    assert found.summary["safest"] == "window for infectious_days=7"


def test_one_model_alone_is_stressed_by_transmission():
    found = stress(sir(), method="window")
    assert found.summary["planned_loss"][2] == pytest.approx(
        solve(sir(), method="window", parameters={"beta": 1.125}).loss
    )
    assert (np.diag(found.regret) == 0).all()
    assert (found.regret.to_numpy() >= 0).all()
    assert found.summary["worst_regret"] > 0.1


def test_a_rule_has_less_regret_than_a_path():
    found = stress("lockdown", cases=[{"initial_infected": 0.0005}], method=["direct", "hjb"], tolerance=2e-3)
    relative = dict(zip(found.summary["plans"], found.summary["relative_regret"], strict=True))
    assert relative["path for the baseline"][1] > 0.02
    assert relative["rule for the baseline"][1] < 0.003
    assert found.summary["safest"].startswith("rule")


def test_controls_with_other_names_and_scales_are_matched_by_strictness():
    other = sir("other", "open", "(100 - open) / 100", bounds={"min": 50, "max": 100, "default": 100})
    found = stress([sir(), other])
    assert np.array(found.summary["loss"]) == pytest.approx(found.summary["planned_loss"][0], rel=1e-3)
    assert any("open as near to the strictest level as closure" in warning for warning in found.warnings)


def test_a_control_that_one_model_lacks_is_left_out():
    richer = sir(
        "richer",
        controls={"doses": {"max": 0.02, "restriction": False}},
        flows={"vaccination": {"from": "S", "to": "R", "rate": "doses * S"}},
    )
    found = stress([sir(), richer], method="window")
    assert found.summary["loss"][0][1] == pytest.approx(found.summary["loss"][0][0])
    assert any("without doses" in warning for warning in found.warnings)
    assert any("doses left at the default" in warning for warning in found.warnings)


def test_weeks_and_days_share_a_calendar():
    weekly = sir(
        "weekly",
        time_unit="week",
        horizon=40 / 7,
        parameters={"beta": 6.3},
        flows={"recovery": {"from": "I", "to": "R", "rate": "7 * I / 3"}},
        costs={"output": "7 * closure", "illness": "7 * price * I**2"},
    )
    assert stress([sir(), weekly], method="window").regret.to_numpy() == pytest.approx(0, abs=1e-6)


def test_a_plan_that_beats_the_cases_own_becomes_the_yardstick():
    # The strictest closure is ruinous here, so a milder window does better.
    found = stress(sir(costs={"output": "40 * closure**4"}), vary={"most": [0.3, 0.9]}, method="window")
    assert found.regret.iloc[0, 1] == 0
    assert found.regret.iloc[1, 1] > 0
    assert any("beats the one made for that case" in warning for warning in found.warnings)


def test_regret_is_negative_only_by_breaking_a_limit():
    model = sir(parameters={"cap": 1}, limits={"beds": "I <= cap"})
    found = stress(model, vary={"cap": [1, 0.05]}, method="window")
    assert found.regret.iloc[0, 1] < 0
    assert any("exceeds the limit 'beds'" in text and "negative" in text for text in found.warnings)
    assert found.summary["safest"] == "window for cap=0.05"


def test_losses_in_different_units_are_ranked_as_shares():
    found = stress({"<b>a": sir(), "b": sir(loss_unit="dollars", parameters={"beta": 0.7})}, method="window")
    assert found.units["worst_regret"].startswith("share")
    assert found.summary["worst_regret"] == np.max(found.summary["relative_regret"])
    assert "<b>a" not in found.to_html()


def test_cases_and_ranges_on_the_command_line(cli, tmp_path):
    from epiplan.model.files import model_text

    (file := tmp_path / "sir.toml").write_text(model_text(sir()))
    words = ("--vary", "beta=0.7:0.9:2", "--case", "price=300,most=0.4", "--method", "window", "--json")
    assert json.loads(cli("stress", file, *words).stdout)["summary"]["cases"] == [
        "beta=0.7",
        "beta=0.9",
        "beta=0.7, price=300, most=0.4",
        "beta=0.9, price=300, most=0.4",
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--vary", "infectious_day=7,18"), "Did you mean 'infectious_days'"),
        (("--vary", "infectious_days=7"), "only one case"),
        (("--vary", "infectious_days=7:18"), "7:18:3"),
        (("--vary", "infectious_days=7,x"), "not a finite number"),
        (("--vary", "infectious_days=1:30:30"), "more than 25 cases"),
        (("--method", "hjb"), "Planning for the baseline: The hjb method does not apply: the event"),
        (("--method", "windows"), "Did you mean 'window'"),
        (("--method", "direct", "--max-days", 9), "Add --method window"),
    ],
)
def test_bad_input(cli, words, message):
    outcome = cli("stress", "two-block", *words)
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_a_model_that_cannot_be_varied_says_what_to_add():
    model = load_model("lockdown").replace(compartments={"S": 0.9})
    with pytest.raises(InputError, match="add --vary"):
        stress(model)
