from dataclasses import replace

import numpy as np
import pytest

from epiplan import InputError, Model, Schedule, load_model, simulate, solve
from epiplan.compile.system import System
from epiplan.solvers.direct import refinement
from epiplan.solvers.direct.mesh import first_mesh
from epiplan.solvers.direct.problem import Problem
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.limits import Gauges, Limits

LOCKDOWN = load_model("lockdown")
NO_TEST = {"antibody_test": 0}
# Welfare loss, output loss and the loss with no policy, in percent, from separate multiple-shooting code.
REFERENCE = [
    ({}, 1.5222, 0.4103, 1.9055),
    ({"effectiveness": 0.3}, 1.7420, 0.3031, 1.9055),
    ({"effectiveness": 0.7}, 1.3858, 0.3977, 1.9055),
    ({"value_of_life": 10}, 0.8956, 0.1643, 0.9528),
    ({"value_of_life": 30}, 2.0385, 0.5861, 2.8583),
    ({"value_of_life": 80}, 4.0660, 1.2324, 7.6220),
    ({"value_of_life": 140}, 6.0155, 1.6707, 13.3385),
    *[({"congestion": 0, "effectiveness": value}, 0.8697, 0, 0.8697) for value in (0.3, 0.5, 0.7)],
    ({"value_of_life": 10} | NO_TEST, 0.9316, 0.0931, 0.9528),
    ({"value_of_life": 20} | NO_TEST, 1.6649, 0.3538, 1.9055),
    ({"value_of_life": 30} | NO_TEST, 2.2726, 0.5689, 2.8583),
    ({"value_of_life": 80} | NO_TEST, 4.5981, 1.4332, 7.6220),
    ({"value_of_life": 140} | NO_TEST, 6.7479, 1.9668, 13.3385),
    ({"fatality": 0.005}, 1.1502, 0.3528, 1.4706),
    ({"transmission": 0.1}, 0.7995, 0.1131, 0.8335),
]
# The vaccine and cure as a jump instead of an ending: the same problem, solved as a tree.
TREE = LOCKDOWN.replace(events={"vaccine": {"rate": "vaccine_rate / 365", "jump": {"S": 0, "I": 0, "R": "R + S + I"}}})
COLLAPSE = LOCKDOWN.replace(
    events={"collapse": {"when": "I >= 0.12", "jump": {"S": "0.9 * S", "R": "R + 0.1 * S"}}},
    definitions={"death_risk": "fatality * (1 + 3 * collapse) + congestion * I"},
)


def direct(model=LOCKDOWN, **options):
    return solve(model, method="direct", **options)


@pytest.mark.parametrize(("parameters", "welfare", "output", "no_policy"), REFERENCE, ids=str)
def test_the_lockdown_cases_meet_the_reference(parameters, welfare, output, no_policy):
    summary = direct(parameters=parameters).summary
    assert 100 * summary["welfare_loss"] == pytest.approx(welfare, rel=1e-3)
    assert 100 * summary["output_loss"] == pytest.approx(output, rel=1e-2)
    assert 100 * summary["welfare_loss_no_policy"] == pytest.approx(no_policy, rel=1e-3)


def test_the_loss_is_that_of_simulating_the_policy_and_its_error_is_covered():
    solution = direct()
    assert simulate(LOCKDOWN, solution.policy).summary["loss"] == pytest.approx(solution.loss, rel=1e-8)
    assert solution.summary["deaths"] == pytest.approx(0.01278, rel=1e-3)
    finer = optimise(System(LOCKDOWN), {"tolerance": 1e-6})
    assert 0 < solution.loss - finer.loss < solution.summary["error_estimate"] < 1e-3 * solution.loss


def test_a_linear_quadratic_problem_meets_its_closed_form():
    model = Model(
        discount=0.01,
        compartments={"x": 1, "y": 0},
        controls={"u": {"max": 0.2}},
        flows={"move": {"from": "x", "to": "y", "rate": "u * x"}},
        costs={"cost": "x**2 + 400 * (u * x)**2"},
    )
    riccati = max(np.roots([1 / 400, 0.01, -1]))
    assert direct(model).loss == pytest.approx(riccati, rel=5e-4)


ONCE = LOCKDOWN.replace(
    horizon=200, costs={"left": {"value": "9 * I", "kind": "final"}, "beds": {"value": "infection", "kind": "peak"}}
)


@pytest.mark.parametrize(
    ("model", "implicit"),
    [(load_model("covid"), False), (TREE, False), (COLLAPSE, False), (ONCE, False), (ONCE, True)],
    ids=["dated", "random", "threshold", "final and peak", "implicit"],
)
def test_gradients_match_finite_differences(model, implicit):
    system, random = System(model), np.random.default_rng(1)
    mesh = replace(first_mesh(system, 1.0, system.numbers.horizon), implicit=implicit)
    problem = Problem([system], mesh, Gauges(system, Limits({"cap": "I <= 0.1", "sum": "total(I) <= 3"}, 0.05)))
    levels, direction = 0.1 + 0.2 * random.random((2, problem.size, 1))
    weights = 1e-3 * random.random(len(problem.owners))

    def total(point):
        loss, excess = problem.evaluate(point)
        return loss + weights @ excess

    slope = (total(levels + 1e-5 * direction) - total(levels - 1e-5 * direction)) / 2e-5
    total(levels)
    assert (problem.gradient(1.0, weights) * direction).sum() == pytest.approx(
        slope, rel=2e-3 if model is COLLAPSE else 1e-5
    )


def test_a_random_vaccine_solved_as_a_tree_equals_the_discounted_problem():
    solution = direct(TREE, tolerance=1e-3)
    assert solution.loss == pytest.approx(0.015222 / 0.05, rel=1e-3)
    early = simulate(TREE, solution.policy, arrivals={"vaccine": 60}).to_frame()
    assert early["lockdown"][early["time"].between(30, 59)].min() > 0.5
    assert early["lockdown"][early["time"] > 61].max() < 0.01


def test_a_threshold_is_avoided_where_that_pays():
    assert direct(COLLAPSE, tolerance=1e-3).summary["peak_infected"] < 0.12


def test_both_local_optima_are_found_and_the_better_wins():
    kinds = set()
    for value in (30, 60):
        summary = direct("covid-papers", parameters={"value_of_life": value}, change_every=7).summary
        kinds.add(summary["deaths"] < 0.001)
        assert summary["loss"] == pytest.approx(min(summary["local_optima"]))
    assert kinds == {True, False}
    assert direct("two-block").loss < 0.3356


def test_intensive_care_never_exceeds_capacity():
    options = {"parameters": {"value_of_life": 20}, "change_every": 7}
    free, limited = direct("covid-papers", **options), direct("covid-papers", icu_limit=True, **options)
    assert free.summary["icu_peak"] > 2
    assert 0.99 < limited.summary["icu_peak"] <= 1
    assert limited.loss > free.loss


def test_a_budget_is_spent_and_not_exceeded():
    assert 0.0297 < direct(output_budget=0.03).summary["output_lost"] <= 0.03


def test_the_policy_changes_only_as_often_as_allowed():
    solution = direct(change_every=14)
    assert len(solution.policy.days) > 5
    assert not (solution.policy.days % 14).any()
    assert solution.loss < simulate(LOCKDOWN, Schedule({14: 0.7, 84: 0})).summary["loss"]


def test_infeasible_limits_are_named():
    with pytest.raises(InputError, match=r"the limit I <= 0\.03 is exceeded") as raised:
        direct(limits=["I <= 0.03", "S >= 0.001"])
    assert "S >=" not in str(raised.value)
    with pytest.raises(InputError, match=r"I <= 0\.08 together with the output budget"):
        direct(limits=["I <= 0.08"], output_budget=0.01)


def test_a_solver_that_does_not_converge_exits_with_status_3(cli, monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_REFINEMENTS", 1)
    outcome = cli("solve", "lockdown", "--method", "direct")
    assert outcome.exit_code == 3
    assert "did not reach" in outcome.stderr


def test_vaccination_goes_on_past_the_mesh_where_immunity_wanes():
    path, rule = (solve("vaccine", method=method, tolerance=1e-3) for method in ("direct", "hjb"))
    assert path.loss == pytest.approx(rule.loss, rel=2e-3)


def test_restrictions_in_a_future_that_hardly_counts_get_a_warning():
    strong = {"effectiveness": 0.9, "value_of_life": 140, "vaccine_rate": 2}
    assert any("poorly determined" in warning for warning in direct(parameters=strong).warnings)
    assert not direct().warnings
