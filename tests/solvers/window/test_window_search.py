"""The window search against reference values, and against simulating every window of small models."""

import math

import numpy as np
import pytest

from epiplan import InputError, Model, load, load_model, simulate, solve
from epiplan.compile.system import System
from epiplan.solvers.limits import Gauges, Limits
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.window import search
from epiplan.solvers.window.basins import basins
from epiplan.solvers.window.search import CLOSE, SCREENING, best_window
from epiplan.solvers.window.surface import Windows

SMALL = Model(
    horizon=30,
    discount=0.002,
    parameters={"beta": 0.9, "days": 3, "price": 150},
    compartments={
        "S": {"initial": 0.995, "role": "susceptible"},
        "I": {"initial": 0.005, "role": "infected"},
        "R": "rest",
    },
    controls={"closure": {"max": 0.5}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "beta * (1 - closure) * S * I"},
        "recovery": {"from": "I", "to": "R", "rate": "I / days"},
    },
    costs={"output": "closure", "illness": "price * I**2"},
    outcomes={"output_lost": "closure"},
)
CURE = {"S": 0, "R": "R + S"}
VARIANTS = {
    "plain": {},
    "dated event": {"events": {"vaccine": {"at": 17.3, "jump": CURE}}},
    "threshold": {
        "events": {"alarm": {"when": "I > 0.08", "jump": {"S": "0.8 * S", "R": "R + 0.2 * S"}}},
        "costs": {"panic": "0.1 * alarm"},
    },
    "event after a threshold": {
        "events": {"alarm": {"when": "R > 0.2"}, "vaccine": {"at": 14, "after": "alarm", "jump": CURE}},
        "controls": {"closure": {"max": 0.5, "after": "alarm"}},
    },
    "threshold that ends it": {"events": {"over": {"when": "R > 0.7", "ends": True}}},
    "poisson": {"events": {"vaccine": {"rate": 0.05, "jump": CURE}}},
    "repeating poisson": {
        "events": {"trip": {"rate": 0.1, "repeats": True, "jump": {"I": "I + 0.01 * S", "S": "0.99 * S"}}}
    },
    "weeks": {"time_unit": "week", "horizon": 4.2, "parameters": {"beta": 6.3, "days": 0.43}},
    "seasons": {"costs": {"output": "closure * (1 + 0.8 * sin(t / 3))"}},
    "endless": {"horizon": None, "events": {"cure": {"rate": 0.01, "ends": True}}, "costs": {"scar": "0.01 * R"}},
    "endemic": {"horizon": None, "flows": {"waning": {"from": "R", "to": "S", "rate": "R / 40"}}},
    "several controls": {
        "controls": {"masks": {"min": 0.4, "default": 1}, "doses": {"max": 0.01, "restriction": False}},
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": "beta * (1 - closure) * (1 + masks) / 2 * S * I"},
            "vaccination": {"from": "S", "to": "R", "rate": "doses * S"},
        },
    },
}


def windows_of(model, limits=None):
    system = System(model)
    return Windows(system, Gauges(system, limits or Limits({})), math.inf, math.inf)


def simulated(windows, start, end, arrivals=48):
    return sum(expected_costs(windows.system, windows.policy(start, end), arrivals).values())


@pytest.mark.parametrize("name", VARIANTS)
def test_the_surface_agrees_with_the_simulator(name):
    windows, days = windows_of(SMALL.replace(**VARIANTS[name])), np.array([0, 6, 13, 25])
    close, rough = (
        windows.surface(days, days, search.Accuracy(accuracy.rtol, 3, 1.0)).loss for accuracy in (CLOSE, SCREENING)
    )
    for row, column in zip(*np.triu_indices(len(days)), strict=True):
        expected = simulated(windows, days[row], days[column], 3)
        assert close[row, column] == pytest.approx(expected, rel=2e-6)
        assert rough[row, column] == pytest.approx(expected, rel=2e-3)
    assert np.isnan(close[2, 1])


LATE = {
    "nothing": {},
    "lasting harm": {"costs": {"scar": "0.01 * R"}},
    "a cost of mere traces": {"costs": {"watch": "0.1 * (abs(I) + 1e-30)**0.02"}},
    "a cost with a date": {"costs": {"fair": "0.1 * exp(-((t - 300) / 15)**2)"}},
    "immunity lost at once": {"events": {"variant": {"at": 200, "jump": {"S": "S + R", "R": 0}}}},
    "slow waning": {"flows": {"waning": {"from": "R", "to": "S", "rate": "R / 400"}}},
    "a trace that grows": {
        "compartments": {"J": {"initial": 1e-14, "population": False}},
        "flows": {"spread": {"to": "J", "rate": "0.08 * J * (1 - J)"}},
        "costs": {"pest": "0.1 * J"},
    },
}


@pytest.mark.parametrize("name", LATE)
def test_what_follows_a_quiet_stretch_is_not_missed(name):
    windows, days = windows_of(SMALL.replace(horizon=500).replace(**LATE[name])), np.array([0, 13, 150, 320])
    close, rough = (windows.surface(days, days, accuracy).loss for accuracy in (CLOSE, SCREENING))
    for row, column in zip(*np.triu_indices(len(days)), strict=True):
        expected = simulated(windows, days[row], days[column])
        assert close[row, column] == pytest.approx(expected, rel=1e-4 if name == "a trace that grows" else 2e-6)
        assert rough[row, column] == pytest.approx(expected, rel=2e-3)


def test_a_quiet_stretch_takes_no_more_steps_for_being_longer():
    days = np.array([0, 13])
    short, long = (windows_of(SMALL.replace(horizon=end)).surface(days, days, SCREENING) for end in (300, 3000))
    assert long.work < 1.2 * short.work


@pytest.mark.parametrize("name", ["plain", "threshold", "weeks", "several controls"])
def test_the_winner_is_that_of_simulating_every_window(name):
    model = SMALL.replace(**VARIANTS[name])
    windows, best = windows_of(model), best_window(System(model))
    last = windows.last_day
    losses = {(s, e): simulated(windows, s, e) for s in range(last + 1) for e in range(s + 1, last + 1)}
    assert (best.start, best.end) == min(losses, key=losses.get)
    assert best.loss == pytest.approx(min(losses.values()), abs=best.error)


def test_a_control_that_is_no_restriction_is_used_only_if_it_pays():
    model = SMALL.replace(**VARIANTS["several controls"])
    assert list(windows_of(model).off) == [0, 1, 0.01]
    assert list(windows_of(model).on) == [0.5, 0.4, 0.01]
    assert list(windows_of(model.replace(costs={"doses_cost": "1e4 * doses"})).off) == [0, 1, 0]


@pytest.mark.parametrize(
    "limits", [Limits({"cap": "I <= 0.075"}), Limits({}, 0.01), Limits({"cap": "I <= 0.12"}, 0.015)]
)
def test_limits_leave_the_best_window_that_keeps_them(limits):
    windows, allowed = windows_of(SMALL, limits), {}
    for start in range(12):
        for end in range(start + 1, 31):
            path = run(windows.system, windows.policy(start, end), step=0.125, totals=windows.gauges.sums)
            if windows.gauges.along(path).max() <= 0:
                allowed[start, end] = path.loss
    best, free = (
        best_window(windows.system, {"limits": [*limits.inequalities.values()], "output_budget": limits.output_budget}),
        best_window(windows.system),
    )
    assert (best.start, best.end) == min(allowed, key=allowed.get) != (free.start, free.end)


def test_limits_that_no_window_meets_are_named():
    with pytest.raises(InputError, match=r"No single lockdown of at most 3 days.*I <= 0.02 by \d+"):
        solve(SMALL, method="window", limits=["I <= 0.02"], max_days=3)


def test_a_thinned_search_finds_the_same_window_and_says_so(monkeypatch):
    model = SMALL.replace(**VARIANTS["endless"])
    full = best_window(System(model))
    monkeypatch.setattr(search, "_MOST_WORK", 2e5)
    thin = solve(model, method="window")
    assert full.stride == 1
    assert (thin.summary["start"], thin.summary["end"]) == (full.start, full.end)
    assert "would take too long" in thin.sections[0].text[-1]


def test_an_endless_problem_may_want_years_of_lockdown():
    model = SMALL.replace(**VARIANTS["endemic"]).with_parameters(price=5000)
    best = best_window(System(model), {"change_every": 5})
    assert best.end > 3000
    assert best.loss < simulated(best.windows, best.start, 1460)


def test_no_lockdown_can_be_best():
    found = solve(SMALL, method="window", parameters={"price": 0.1})
    assert found.summary["start"] is None
    assert found.loss == pytest.approx(found.summary["loss_no_policy"])
    assert found.headline.startswith("Impose no restriction")


def test_a_window_that_cannot_be_computed_is_passed_over():
    model = SMALL.replace(costs={"ruin": "where(t > 20, -log(0.5 - closure) - log(2), 0)"})
    best = best_window(System(model.with_parameters(price=5000)))
    assert best.end == 20
    assert np.isnan(best.surface.loss[3, 25])


def test_changes_every_week():
    best = best_window(System(SMALL), {"change_every": 7})
    losses = {(s, e): simulated(best.windows, s, e) for s in range(0, 29, 7) for e in range(s, 29, 7)}
    assert (best.start, best.end) == min(losses, key=losses.get)


@pytest.mark.parametrize("bad", [{"max_days": -1}, {"max_days": math.nan}, {"change_every": 0.5}, {"tolerance": 0}])
def test_bad_options(bad):
    with pytest.raises(InputError, match="Give"):
        solve(SMALL, method="window", **bad)


def test_basins_have_their_depths():
    heights = np.array([[3, 1, 1.2, 4, 2.2, 2, np.nan, 5, 6]], dtype=float)
    assert basins(heights, 0.0) == [(0, 1, math.inf), (0, 5, 2.0), (0, 7, math.inf)]
    assert len(basins(heights, 2.5)) == 2


@pytest.mark.parametrize(
    ("days", "cap", "window", "loss", "local"),
    [
        (7, 120, (30, 91), 0.4301, (30, 91)),
        (7, None, (0, 346), 0.3356, (30, 91)),
        (18, 120, (75, 142), 0.4328, (0, 14)),
        (18, None, (0, 258), 0.2701, (0, 14)),
    ],
)
def test_two_block_reference(days, cap, window, loss, local):
    best = best_window(System(load_model("two-block", {"infectious_days": days})), {"max_days": cap}, last_day=540)
    assert (best.start, best.end) == window
    assert best.loss == pytest.approx(loss, abs=5e-5)
    assert local in [(minimum.start, minimum.end) for minimum in best.minima]
    assert cap or np.isfinite(best.surface.loss).sum() == 146_611


def test_the_command_saves_a_policy_that_can_be_replayed(cli, tmp_path):
    assert cli("solve", "two-block", "--method", "window", "--max-days", 120, "-o", tmp_path).exit_code == 0
    saved = load(tmp_path)
    assert (saved.summary["start"], saved.summary["end"]) == (30, 91)
    assert saved.summary["deaths"] == pytest.approx(4277e-6, abs=1e-6)
    assert simulate("two-block", saved.policy).summary["loss"] == pytest.approx(
        saved.loss, abs=saved.summary["error_estimate"]
    )
    surface = saved.to_frame("surface")
    assert (surface.end - surface.start).between(0, 120).all()
    assert saved.plot("Loss of each window").data[0].type == "heatmap"
