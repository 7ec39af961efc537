"""Models that differ in kind from the built-in ones."""

import pytest

import epiplan

SIR = epiplan.Model(
    discount="0.04 / 365",
    parameters={"transmission": 0.3, "fatality": 0.008},
    compartments={"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": 1e-3, "role": "infected"}, "R": 0},
    controls={"effort": {"max": 0.7}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "transmission * (1 - effort) * S * I"},
        "removal": {"from": "I", "to": "R", "rate": "I / 10"},
    },
    events={"vaccine": {"rate": "1 / 500", "ends": True}},
    costs={"output": "0.6 * effort**2 / 365", "lives": "30 * fatality * removal"},
    outcomes={"deaths": "fatality * removal"},
)


def test_an_endemic_disease_with_only_discounting_is_solved_by_the_direct_method():
    endemic = SIR.replace(events={"vaccine": None}, flows={"waning": {"from": "R", "to": "S", "rate": "R / 300"}})
    found = epiplan.solve(endemic, parameters={"fatality": 0.002})
    assert found.summary["loss_direct"] == pytest.approx(found.summary["loss_hjb"], rel=3e-4)


def test_a_slow_epidemic_with_no_roles_is_followed_to_its_end():
    slow = SIR.with_parameters(transmission=0.13).with_initial({"I": 1e-7})
    unmarked = slow.replace(compartments={"S": "rest", "I": 1e-7})
    assert epiplan.simulate(unmarked).summary["deaths"] == pytest.approx(epiplan.simulate(slow).summary["deaths"], 1e-3)


def test_a_measure_does_not_vanish_behind_a_figure_of_the_same_name():
    found = epiplan.simulate(SIR.replace(measures={"deaths": "2 * loss", "scenario": "loss"}))
    assert found.summary["deaths_"] == 2 * found.summary["loss"]
    assert found.summary["deaths"] == epiplan.simulate(SIR).summary["deaths"]
    assert list(found.to_frame("outcomes")["scenario"]) == ["No policy"]


def test_infections_that_are_not_shares_keep_their_unit():
    cases = {"initial": 1e-3, "role": "infected", "population": False, "unit": "millions"}
    assert epiplan.simulate(SIR.replace(compartments={"I": cases})).units["peak_infected"] == "millions"


def test_the_headline_names_a_control_that_is_no_restriction():
    model = SIR.replace(controls={"effort": {"max": 0.7, "restriction": False}})
    assert epiplan.solve(model, method="direct").headline.startswith("Use effort from day ")


@pytest.mark.filterwarnings("error")
def test_a_cost_that_is_infinite_at_a_bound_raises_no_warning():
    model = SIR.replace(controls={"effort": {"max": 1}}, costs={"output": "(-log(1 - effort) - effort) / 365"})
    assert epiplan.solve(model).summary["method_gap"] < 1e-3


def test_a_cost_with_no_finite_slope_at_a_bound_is_solved():
    model = SIR.replace(horizon=700, costs={"output": "0.2 * sqrt(effort) / 365"})
    assert epiplan.solve(model, method="direct").loss <= 1.001 * epiplan.solve(model, method="window").loss


def test_auto_does_no_worse_than_one_lockdown_where_the_direct_method_stops_short():
    slow = {"value_of_life": 109, "infectious_days": 12.2, "reproduction": 1.39, "reproduction_after": 1.9}
    slow |= {"vaccine_day": 619, "lockdown_employment": 0.635, "incubation_days": 6.05, "hospitalised": 0.0609}
    model = epiplan.load_model("two-block", slow | {"critical": 0.25, "initial_infected": 9.58e-5})
    found, single = (epiplan.solve(model, method=method, output_budget=0.08) for method in ("auto", "window"))
    assert found.loss <= single.loss * (1 + 2e-4)
    assert epiplan.simulate(model, found.policy).summary["loss"] == pytest.approx(found.loss)
