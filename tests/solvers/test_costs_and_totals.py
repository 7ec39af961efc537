"""Costs that are paid once, and limits on a total."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import epiplan
from epiplan import InputError

SIR = epiplan.Model(
    horizon=120,
    loss_unit="days of effort",
    parameters={"value_of_life": 2000, "stock": 0.2},
    compartments={"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": 0.01, "role": "infected"}, "R": 0},
    controls={"effort": {"max": 0.6}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "0.4 * (1 - effort) * S * I"},
        "removal": {"from": "I", "to": "R", "rate": "0.2 * I"},
    },
    costs={"work": "effort**2"},
    outcomes={"deaths": "0.01 * removal"},
    observed={"deaths": "0.01 * removal"},
)
PEAK = SIR.replace(costs={"beds": {"value": "30 * I", "kind": "peak"}})
FINAL = SIR.replace(costs={"lives": {"value": "value_of_life * 0.01 * R", "kind": "final"}})
RUNNING = SIR.replace(costs={"lives": "value_of_life * 0.01 * removal"})
DOSES = RUNNING.replace(
    controls={"jab": {"max": 0.02, "restriction": False}},
    flows={"vaccination": {"from": "S", "to": "R", "rate": "jab * S"}},
    limits={"doses": "total(vaccination) <= stock"},
)


def test_a_final_cost_meets_its_closed_form():
    model = epiplan.Model(
        horizon=10,
        discount=0.05,
        compartments={"x": {"initial": 1, "population": False}},
        controls={"u": {"max": 0.09}},
        flows={"spend": {"from": "x", "rate": "u"}},
        costs={"effort": "40 * u**2", "left": {"value": "3 * x**2", "kind": "final"}},
    )
    reach, weight = math.expm1(0.5) / 0.05 / 40, 3 * math.exp(-0.5)
    assert epiplan.solve(model).loss == pytest.approx(weight / (1 + weight * reach), rel=2e-4)


@pytest.mark.parametrize("ending", [{"at": 50}, {"when": "R >= 0.3"}])
def test_a_final_cost_is_paid_when_an_event_ends_the_problem(ending):
    final, running = (model.replace(events={"over": ending | {"ends": True}}) for model in (FINAL, RUNNING))
    assert epiplan.simulate(final, 0.2).loss == pytest.approx(epiplan.simulate(running, 0.2).loss, rel=1e-7)
    assert epiplan.solve(final).loss == pytest.approx(epiplan.solve(running).loss, rel=3e-4)


@pytest.mark.parametrize("method", ["direct", "hjb", "window"])
def test_every_method_takes_a_final_cost_at_a_random_ending(method):
    endless = {"horizon": None, "events": {"cure": {"rate": 0.02, "ends": True}}}
    found, same = (epiplan.solve(m.replace(**endless), method=method) for m in (FINAL, RUNNING))
    assert found.loss == pytest.approx(same.loss, rel=1e-3)


def test_a_peak_cost_is_paid_on_the_greatest_value():
    height = 0.01 + 0.99 - 0.5 * (1 + math.log(0.99 / 0.5))
    assert epiplan.simulate(PEAK).loss == pytest.approx(30 * height, rel=1e-6)
    incidence = SIR.replace(costs={"work": None, "beds": {"value": "infection", "kind": "peak"}})
    day = epiplan.simulate(incidence).to_frame().iloc[10]
    stopped = epiplan.simulate(incidence, epiplan.Schedule({10: 0.6}))
    assert stopped.loss == pytest.approx(0.4 * day["S"] * day["I"], rel=1e-7)


def test_a_peak_cost_gives_the_best_of_all_caps():
    def capped(cap):
        return epiplan.solve(SIR, limits=[f"I <= {cap}"], method="direct", change_every=5).loss + 30 * cap

    found = epiplan.solve(PEAK, change_every=5)
    best = minimize_scalar(capped, bounds=(0.03, 0.15), options={"xatol": 1e-3})
    assert found.loss == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize(("model", "method"), [(PEAK, "window"), (FINAL, "window"), (PEAK, "hjb"), (DOSES, "hjb")])
def test_a_method_that_cannot_names_one_that_can(model, method):
    with pytest.raises(InputError, match="Use --method direct"):
        epiplan.solve(model, method=method)


def test_a_stock_is_used_up_as_a_counter_with_a_limit_would_have_it():
    counted = DOSES.replace(
        compartments={"given": {"population": False}},
        flows={"counting": {"to": "given", "rate": "vaccination"}},
        limits={"doses": None},
    )
    found = epiplan.solve(DOSES)
    assert found.loss == pytest.approx(epiplan.solve(counted, limits=["given <= stock"]).loss, rel=1e-3)
    assert 0.1998 < epiplan.simulate(counted, found.policy).to_frame()["given"].iloc[-1] <= 0.2 * (1 + 1e-6)


@pytest.mark.parametrize("method", ["direct", "window"])
@pytest.mark.parametrize(
    ("limit", "low", "high"), [("total(effort) <= 3.05", 3, 3.05), ("71.3 <= total(effort)", 71.3, 72)]
)
def test_a_total_may_be_a_ceiling_or_a_floor(method, limit, low, high):
    path = epiplan.solve(RUNNING, parameters={"value_of_life": 8000}, limits=[limit], method=method).to_frame()
    assert low - 1e-4 <= np.diff(path["time"]) @ path["effort"][:-1] <= high + 1e-4


def test_a_stress_test_names_the_total_that_a_plan_breaks():
    assert "'doses'" in " ".join(epiplan.stress(DOSES, vary={"stock": [0.1, 0.2]}, change_every=10).warnings)


def test_a_frontier_and_groups_take_a_final_cost():
    final, running = (epiplan.frontier(m, values=[500], change_every=10).to_frame() for m in (FINAL, RUNNING))
    assert final["deaths"].tolist() == pytest.approx(running["deaths"].tolist(), rel=0.01)
    grouped = FINAL.replace(groups={"region": {"names": ["north", "south"], "population": [0.5, 0.5]}})
    assert epiplan.simulate(grouped, 0.2).loss == pytest.approx(epiplan.simulate(FINAL, 0.2).loss, rel=1e-7)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"costs": {"x": {"value": "effort", "kind": "final"}}}, "depends on the control 'effort'"),
        ({"costs": {"x": {"value": "R", "kind": "final"}}, "horizon": None, "discount": 0.1}, "never ends"),
        ({"costs": {"x": {"value": "R", "kind": "last"}}}, "'running', 'final' or 'peak'"),
        ({"limits": {"x": "total(effort) <= I"}}, "'I' changes over time"),
        ({"limits": {"x": "total(efort) <= 1"}}, "Did you mean 'effort'"),
        ({"limits": {"x": "total(effort) + total(I) <= 1"}}, "several totals"),
        ({"limits": {"x": "2 * total(effort) <= 1"}}, "one whole side of a limit"),
    ],
)
def test_what_cannot_be_meant_is_refused(change, said):
    with pytest.raises(InputError, match=said):
        SIR.replace(**change)
