import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epiplan import InputError, Model, Schedule, Threshold, load_model, simulate
from epiplan.compile.system import System
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import NO_POLICY
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run


def decay(**changes):
    content = {"compartments": {"A": 1, "B": 0}, "flows": {"move": {"from": "A", "to": "B", "rate": "0.1 * A"}}}
    return Model(**content | changes)


def test_no_policy_meets_the_reference():
    summary = simulate("lockdown").summary
    assert summary["welfare_loss"] == pytest.approx(0.019055, rel=1e-4)
    assert summary["deaths"] == pytest.approx(0.02089, rel=3e-4)
    assert simulate("two-block").summary["icu_peak"] == pytest.approx(13.0, abs=0.05)


@pytest.mark.parametrize(
    ("start", "end", "loss", "deaths"), [(30, 91, 0.4301, 4277), (0, 14, 0.6416, 7250), (0, 346, 0.3356, 122)]
)
def test_two_block_windows_meet_the_reference(start, end, loss, deaths):
    summary = simulate("two-block", Schedule({start: 1, end: 0})).summary
    assert summary["loss"] == pytest.approx(loss, abs=1e-4)
    assert summary["deaths"] * 1e6 == pytest.approx(deaths, abs=1)


def test_a_one_day_lockdown_in_a_thousand_is_exact():
    def slope(_, y, level):
        infection = 0.2 * (1 - 0.5 * level) ** 2 * y[0] * y[1]
        return [-infection, infection - y[1] / 18]

    state = [0.98, 0.01]
    for first, last, level in [(0, 30.4, 0), (30.4, 31.4, 0.7), (31.4, 1000, 0)]:
        state = solve_ivp(slope, (first, last), state, "DOP853", args=(level,), rtol=1e-12, atol=1e-40).y[:, -1]
    result = simulate("lockdown", Schedule({30.4: 0.7, 31.4: 0}), days=1000)
    assert result.to_frame()[["S", "I"]].iloc[-1].tolist() == pytest.approx(state, rel=1e-6, abs=0)
    assert result.summary["restriction_days"] == pytest.approx(1)
    assert result.summary["deaths"] < result.summary["deaths_no_policy"]


@pytest.mark.parametrize("name", ["lockdown", "two-block", "covid", "influenza"])
@pytest.mark.parametrize("policy", [None, 0.6, Threshold("I > 0.01", "I < 0.001")])
def test_mass_is_conserved_and_nothing_goes_negative(name, policy):
    frame, compartments = simulate(name, policy, days=1000).to_frame(), load_model(name).compartments
    assert frame[list(compartments)].min().min() >= 0
    people = frame[[key for key, entry in compartments.items() if entry.population]].sum(axis=1)
    assert np.abs(people - 1).max() < 1e-12


def test_a_threshold_rule_switches_exactly_at_its_thresholds():
    frame = simulate("covid", Threshold("I >= 0.01", "I <= 0.002"), days=300).to_frame()
    change = frame["lockdown"].diff()
    assert (change > 0).sum() > 2
    assert frame["I"][change > 0].to_numpy() == pytest.approx(0.01, rel=1e-8)
    assert frame["I"][change < 0].to_numpy() == pytest.approx(0.002, rel=1e-8)


def test_a_rule_on_a_knife_edge_waits_between_switches():
    frame = simulate("covid", Threshold("I > 0.01", min_days=7), days=300).to_frame()
    assert frame["time"][frame["lockdown"].diff().abs() > 0].diff().min() >= 7 - 1e-9


def test_dates_and_files_give_the_same_schedule(cli, tmp_path):
    expected = simulate("lockdown", Schedule({21: 0.5, 60: 0})).summary["loss"]
    files = {
        "dates.csv": "Date;Lockdown\n22.03.2020;0,5\n30.04.2020;0\n",
        "days.csv": "level,remarks,day\n0%,open,60\n50%,shut,21\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        outcome = cli("simulate", "lockdown", "--schedule", tmp_path / name, "--start", "2020-03-01", "--json")
        assert json.loads(outcome.stdout)["summary"]["loss"] == pytest.approx(expected)
    cli("simulate", "lockdown", "--during", "21:60", "--level", "0.5", "-o", tmp_path / "out")
    outcome = cli("simulate", "lockdown", "--schedule", tmp_path / "out" / "path.csv", "--json")
    assert json.loads(outcome.stdout)["summary"]["loss"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("day,lockdwn\n1,0.5\n", "Did you mean 'lockdown'"),
        ("day,lockdown\n1,0.5\n1,0.2\n", "twice"),
        ("day,lockdown\n1,\n2,0.3\n", "blank at 1"),
        ("day,lockdown\n1,50\n", "from 0 to 0.7"),
    ],
)
def test_a_bad_schedule_is_explained(cli, tmp_path, text, expected):
    (tmp_path / "plan.csv").write_text(text)
    outcome = cli("simulate", "lockdown", "--schedule", tmp_path / "plan.csv")
    assert outcome.exit_code == 2
    assert expected in outcome.stderr


def test_a_threshold_event_is_located_and_jumps():
    path = run(System(decay(events={"half": {"when": "A <= 0.5", "jump": {"A": "A + B", "B": 0}}})), span=20)
    assert path.event_times["half"] == pytest.approx(10 * np.log(2), rel=1e-8)
    assert path.states[-1, 0] == pytest.approx(np.exp(-0.1 * (20 - 10 * np.log(2))), rel=1e-8)


def test_an_ending_event_costs_the_same_as_its_average_over_arrivals():
    ending = decay(discount=0.01, costs={"c": "A"}, events={"cure": {"rate": 0.05, "ends": True}})
    jumping = ending.replace(events={"cure": {"rate": 0.05, "jump": {"A": 0, "B": 1}}})
    assert run(System(ending)).loss == pytest.approx(1 / 0.16, rel=1e-7)
    assert expected_costs(System(jumping), NO_POLICY)["c"] == pytest.approx(1 / 0.16, rel=1e-6)


def test_a_repeating_jump_is_averaged_over_its_arrivals():
    model = decay(
        discount=0.02, costs={"c": "A"}, events={"reset": {"rate": 0.05, "repeats": True, "jump": {"A": 1, "B": 0}}}
    )
    assert expected_costs(System(model), NO_POLICY)["c"] == pytest.approx((1 + 0.05 / 0.02) / 0.17, rel=0.01)


@pytest.mark.parametrize(
    ("rate", "expected"), [("0.1", "A goes below zero"), ("log(A - 0.5)", "not a finite number|below zero")]
)
def test_a_model_that_breaks_says_where(rate, expected):
    with pytest.raises(InputError, match=expected):
        simulate(decay(flows={"move": {"from": "A", "to": "B", "rate": rate}}), days=50)


@pytest.mark.parametrize(("name", "expected"), [("lockdown", 3.6), ("two-block", 2.5), ("influenza", 2.0)])
def test_the_basic_reproduction_number(name, expected):
    assert basic_reproduction(System(load_model(name))) == pytest.approx(expected)
