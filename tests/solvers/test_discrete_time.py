"""Models with a `time_step`, against their recursions written out by hand."""

import numpy as np
import pytest
from scipy.optimize import minimize

import epiplan
from epiplan import InputError

WEEKLY = epiplan.Model(
    time_unit="week",
    time_step=1,
    discount=0.01,
    horizon=30,
    compartments={"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": 0.01, "role": "infected"}, "R": 0},
    controls={"cut": {"max": 0.8}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "1.1 * (1 - cut) * S * I"},
        "removal": {"from": "I", "to": "R", "rate": "0.5 * I"},
    },
    costs={"output": "0.2 * cut**2", "ill": "2 * I", "left": {"value": "4 * I", "kind": "final"}},
    observed={"cases": "infection"},
)


def by_hand(cuts):
    s, i, loss, path = 0.99, 0.01, 0.0, [0.01]
    for week, cut in enumerate(cuts):
        loss += 0.99**week * (0.2 * cut**2 + 2 * i)
        new = 1.1 * (1 - cut) * s * i
        s, i = s - new, 0.5 * i + new
        path.append(i)
    return loss + 0.99 ** len(cuts) * 4 * i, np.array(path)


def test_a_simulation_is_the_recursion_and_a_switch_waits_for_the_next_step():
    found = epiplan.simulate(WEEKLY, epiplan.Schedule({2.3: 0.5, 10: 0}))
    loss, infected = by_hand([0] * 3 + [0.5] * 7 + [0] * 20)
    assert found.to_frame()["I"].to_numpy() == pytest.approx(infected, rel=1e-12)
    assert (found.loss, found.peak_infected) == pytest.approx((loss, infected.max()), rel=1e-12)
    assert found.peak_day == 7 * infected.argmax()


def test_the_best_policy_is_that_of_the_recursion():
    best = minimize(lambda cuts: by_hand(cuts)[0], np.full(30, 0.5), bounds=[(0, 0.8)] * 30, tol=1e-12)
    found = epiplan.solve(WEEKLY)
    assert found.method == "direct"
    assert found.loss == pytest.approx(best.fun, rel=2e-4)
    assert found.loss == pytest.approx(by_hand(found.to_frame()["cut"][:-1])[0], rel=1e-12)


def test_a_limit_holds_at_every_step_and_changes_keep_to_whole_steps():
    path = epiplan.solve(WEEKLY, limits=["I <= 0.012"], change_every=10).to_frame()
    assert path["I"].max() <= 0.012 * (1 + 1e-6)
    assert not (np.flatnonzero(np.diff(path["cut"][:-1])) % 2 == 0).any()


@pytest.mark.parametrize(("event", "week"), [({"at": 4.2}, 5), ({"when": "I > 0.03"}, 3), ({"rate": 0.3}, 4)])
def test_an_event_comes_at_the_first_step_on_which_it_is_due(event, week):
    model = WEEKLY.replace(events={"vaccine": {**event, "jump": {"S": 0, "R": "R + S"}}})
    assert np.flatnonzero(epiplan.simulate(model).to_frame()["S"] == 0)[0] == week


def test_a_random_event_can_be_planned_for():
    model = WEEKLY.replace(events={"vaccine": {"rate": 0.1, "jump": {"S": 0, "R": "R + S"}}})
    assert epiplan.solve(model).loss < epiplan.solve(WEEKLY).loss


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: WEEKLY.replace(time_step=0), "time_step.*greater than 0"),
        (lambda: WEEKLY.replace(time_step=1e-9), "time_step.*from 0.01"),
        (lambda: WEEKLY.replace(discount=1), "100% off the future"),
        (lambda: epiplan.simulate(WEEKLY.replace(time_step=3)), "below zero.*in one time_step"),
        (lambda: epiplan.solve(WEEKLY, method="hjb"), "moves in steps.*--method direct"),
        (lambda: epiplan.solve(WEEKLY, method="window"), "moves in steps.*--method direct"),
        (lambda: epiplan.simulate(WEEKLY, population=1000, runs=10), "random run needs continuous time"),
        (lambda: epiplan.fit(epiplan.example(), 5e6, model=WEEKLY, observed="cases"), "fit needs continuous time"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
