"""Right answers on models that the solvers were not made for, in any units."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiplan
from epiplan.compile.system import System
from epiplan.solvers.constants import better_constant
from epiplan.solvers.direct import solver
from epiplan.solvers.limits import Gauges, Limits

AUDIT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "strangers" / "audit.py"))
SIS = epiplan.Model(
    discount=0.02,
    loss_unit="days of illness",
    parameters={"price": 4, "cure": 0.06},
    compartments={"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": 0.3, "role": "infected"}},
    controls={"Rx": {"restriction": False}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "0.25 * S * I"},
        "recovery": {"from": "I", "to": "S", "rate": "(0.1 + cure * Rx) * I"},
    },
    costs={"illness": "I", "treatment": "price * Rx * I"},
)
SIR = epiplan.Model(
    horizon="150 / k",
    loss_unit="illnesses",
    parameters={"k": 1, "price": 0.02},
    compartments={"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": 2e-3, "role": "infected"}, "R": 0},
    controls={"A": {"max": 0.6}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "k * 0.45 * (1 - A) * S * I"},
        "removal": {"from": "I", "to": "R", "rate": "k * 0.2 * I"},
    },
    costs={"illness": "removal", "effort": "k * price * A**2"},
)
STIFF = SIR.replace(
    parameters={"speed": 1e5},
    compartments={"E": {"role": "infected"}},
    flows={
        "infection": {"from": "S", "to": "E", "rate": SIR.flows["infection"].rate},
        "onset": {"from": "E", "to": "I", "rate": "speed * E"},
    },
)


@pytest.mark.parametrize("seed", [0, 1, 3, 6, 11, 68])
def test_no_rival_beats_the_answer_on_a_generated_model(seed):
    verdict = AUDIT["audit"](seed, starts=2)
    assert (verdict.failure, verdict.off < AUDIT["TARGET"]) == ("", True), verdict


def test_the_audit_catches_a_solver_that_stays_in_a_wrong_basin(monkeypatch):
    monkeypatch.setattr(solver, "starting_levels", lambda problem: [np.zeros((problem.size, 1))])
    monkeypatch.setattr(solver, "better_constant", lambda *_: None)
    monkeypatch.setattr(solver, "is_rugged", lambda _: False)
    assert AUDIT["audit"](68, starts=2).silent


SEASONS = {"r0": 2.54, "amplitude": 0.249, "phase": 170, "immunity": 184, "kappa": 55.2}
CHAOTIC = {"r0": 1.4009, "amplitude": 0.3755, "phase": 215.2823, "immunity": 505.3368, "kappa": 36.1036}


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("sis", {"parameters": {"alpha": 0.1}, "change_every": 7}, 60.809),
        ("seasonal", {"parameters": SEASONS}, 89.002),
        ("tb_years", {}, 5152.07),
        ("eradicate", {"parameters": {"umax": 0.26}, "method": "direct"}, 50.5058),
        ("box", {}, 2.338063),
        ("cholera", {"method": "hjb"}, 0.708324),
        ("stiff", {"method": "direct"}, 65.7205),
    ],
)
def test_models_from_the_literature_meet_their_references(name, options, right, shared_models):
    found = epiplan.solve(shared_models / f"{name}.toml", **options)
    assert found.loss == pytest.approx(right, rel=1e-3)
    assert found.loss - right < found.error_estimate + 1e-5 * right


def test_waves_that_magnify_every_change_do_not_stop_the_descent(shared_models):
    model = epiplan.load_model(shared_models / "seasonal.toml", CHAOTIC)
    usual, finer = (epiplan.solve(model, change_every=every) for every in (None, 10))
    assert usual.loss < finer.loss * (1 + 2e-4)


@pytest.mark.parametrize("method", ["auto", "direct", "hjb", "window"])
def test_where_nothing_is_worth_doing_no_method_does_anything(method):
    found = epiplan.solve(SIS, method=method)
    assert found.loss == pytest.approx(found.scenarios["no_policy"].loss, rel=1e-6)


def test_a_sweep_and_a_stress_test_never_lose_to_a_constant():
    def least(cure):
        return min(epiplan.simulate(SIS.with_parameters(cure=cure), {"Rx": level}).loss for level in (0, 0.5, 1))

    cures = [0.06, 0.2, 0.3]
    bounds = np.array([least(cure) for cure in cures]) * (1 + 1e-6)
    assert (epiplan.sweep(SIS, {"cure": cures}, change_every=7, workers=1).to_frame()["loss"] <= bounds).all()
    assert (epiplan.stress(SIS, vary={"cure": cures}).planned_loss <= bounds).all()


def test_a_search_that_starts_in_the_wrong_basin_is_saved_by_the_constants():
    system = System(SIS.with_parameters(cure=0.1, price=3).replace(discount=0.01))
    stuck = epiplan.solvers.constants.held(system, np.ones(1))
    assert solver.optimise(system, guesses=[stuck], search=False).loss <= epiplan.simulate(system.model).loss * 1.000001


def test_a_constant_that_breaks_a_limit_is_no_rival():
    system = System(SIR.with_parameters(price=5))
    assert better_constant(system, Gauges(system, Limits({})), 1e3).policy.values[0, 0] < 0.05
    capped = better_constant(system, Gauges(system, Limits({"cap": "I <= 0.05"})), 1e3)
    assert epiplan.simulate(system.model, capped.policy).peak_infected <= 0.05


def test_pulses_that_can_be_timed_in_many_ways_get_a_warning():
    model, _ = AUDIT["draw"](20_005).problem()
    assert "Several local optima" in epiplan.solve(model, method="direct", change_every=28).warnings[0]


def test_a_window_says_when_a_constant_does_better():
    gentle = SIR.replace(costs={"effort": "0.5 * A**6"})
    assert "not the best policy: holding A at" in epiplan.solve(gentle, method="window").warnings[0]


@pytest.mark.parametrize(
    ("unit", "k"), [("day", 365), ("day", 1 / 24), ("week", 7), ("month", 365 / 12), ("year", 365)]
)
def test_the_answer_does_not_depend_on_the_unit_of_time(unit, k):
    usual, other = epiplan.solve(SIR), epiplan.solve(SIR.replace(time_unit=unit, horizon=150 / k, parameters={"k": k}))
    assert other.loss == pytest.approx(usual.loss, rel=2e-4)
    assert other.scenarios["no_policy"].peak_infected == pytest.approx(usual.scenarios["no_policy"].peak_infected, 1e-3)
    if unit != "day":
        assert other.scenarios["no_policy"].peak_day == pytest.approx(usual.scenarios["no_policy"].peak_day, 1e-6)


def waterborne(size):
    water = {"role": "infected", "population": False, "unit": "cells"}
    flows = {
        "infection": {"from": "S", "to": "I", "rate": f"0.5 * (1 - A) * S * W / {size}"},
        "shedding": {"to": "W", "rate": f"0.3 * {size} * I"},
        "decay": {"from": "W", "rate": "0.3 * W"},
    }
    return SIR.replace(horizon=None, discount=0.005, compartments={"W": water}, flows=flows)


@pytest.mark.parametrize("size", [1e-7, 1e7])
def test_neither_the_rule_nor_the_peak_depends_on_the_unit_of_a_reservoir(size, tmp_path):
    usual, other = epiplan.solve(waterborne(1), method="direct"), epiplan.solve(waterborne(size), method="hjb")
    assert other.loss == pytest.approx(usual.loss, rel=1e-3)
    nothing = other.to_frame("path_no_policy")
    assert other.scenarios["no_policy"].peak_infected == pytest.approx(nothing["I"].max(), rel=1e-3)
    assert other.units["peak_infected"] == "share of the population"
    assert other.to_frame("policy_map")["infected"].max() < 1
    other.save(tmp_path)
    assert epiplan.simulate(waterborne(size), epiplan.load(tmp_path).policy).loss == pytest.approx(other.loss)


def test_a_stiff_model_is_simulated_as_an_implicit_solver_of_scipy_does():
    def slopes(_, y):
        new = 0.45 * y[0] * y[2]
        return [-new, new - 1e5 * y[1], 1e5 * y[1] - 0.2 * y[2], 0.2 * y[2]]

    peer = solve_ivp(slopes, (0, 150), [0.998, 0, 0.002, 0], method="LSODA", rtol=1e-11, atol=1e-18)
    assert epiplan.simulate(STIFF).loss == pytest.approx(peer.y[3, -1], rel=1e-7)


def test_a_very_short_latent_stage_gives_the_answer_without_one():
    assert epiplan.solve(STIFF).loss == pytest.approx(epiplan.solve(SIR).loss, rel=2e-4)
    with pytest.raises(epiplan.InputError, match=r"so fast .* Use --method direct"):
        epiplan.solve(STIFF, method="window")


def test_the_error_estimate_covers_a_switch_between_days_and_a_limit():
    model = SIR.replace(costs={"illness": None, "effort": "A"}, limits={"beds": "I <= 0.08"})
    usual, close = (epiplan.solve(model, method="direct", tolerance=tolerance) for tolerance in (None, 1e-4))
    assert close.error_estimate <= 1e-4 * close.loss
    assert abs(usual.loss - close.loss) < usual.error_estimate < 1e-3 * usual.loss


def test_a_limit_that_barely_binds_costs_the_square_of_its_bite():
    model, peak = SIR.replace(costs={"illness": None}), epiplan.simulate(SIR).peak_infected
    small, large = (
        epiplan.solve(model, limits=[f"I <= {peak * (1 - bite)}"], change_every=10, method="direct")
        for bite in (0.005, 0.01)
    )
    # The next term of the series is a few times the bite.
    assert large.loss / small.loss == pytest.approx(4, rel=0.03)


def test_a_tolerance_that_is_not_met_is_status_3(cli, tmp_path):
    (file := tmp_path / "beds.toml").write_text(epiplan.models(SIR.replace(limits={"beds": "I <= 0.02"})))
    outcome = cli("solve", file, "--method", "direct", "--change-every", 14, "--tolerance", 1e-8)
    assert (outcome.exit_code, "did not reach a relative error of 1e-08" in outcome.stderr) == (3, True)


@pytest.mark.parametrize("method", ["direct", "window"])
def test_a_restriction_does_not_outlast_the_event_that_ends_the_problem(method):
    gone = {"when": "I <= 0.001", "ends": True}
    model = SIR.replace(events={"gone": gone}, costs={"illness": None, "effort": "1 + 0.01 * A"})
    found = epiplan.solve(model, method=method)
    path = found.to_frame()
    assert 0 < found.end <= path["time"][path["I"] <= 0.001].min() + 1


def test_a_headline_keeps_the_case_of_a_name_and_an_acronym():
    assert ", with A at " in epiplan.solve(SIR).headline
    assert epiplan.solve(SIS, parameters={"cure": 0.4}).headline.startswith("Use Rx from")
    for description, shown in (("NPI strength", "NPI strength"), ("School closure", "school closure")):
        model = SIR.replace(controls={"A": {"max": 0.6, "description": description}})
        assert f", with {shown} at " in epiplan.solve(model).headline
