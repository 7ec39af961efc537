"""Robust policies and the value of information, on problems with closed forms."""

import numpy as np
import pytest

import epiplan
from epiplan.compile.system import System
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.robust.lifting import Lifted, final_events, with_lifting
from epiplan.solvers.robust.risk import losses, smooth_tail, tail_mean
from epiplan.solvers.robust.solver import RobustSolver
from epiplan.solvers.simulation.policies import Steps
from epiplan.studies.plan.information import values_of_information
from epiplan.studies.plan.posterior import Draws

# The loss of a constant u is (u - target)², whatever `idle` is.
AIMING = epiplan.Model(
    horizon=28,
    parameters={"target": 0.5, "idle": 0.5},
    compartments={"A": 1},
    controls={"u": {}},
    flows={"out": {"from": "A", "rate": "0.01 * A"}},
    costs={"miss": "(u - target)**2 / 28"},
)


def draws(targets):
    unknowns = {"target": targets, "idle": np.random.default_rng(len(targets)).random(len(targets))}
    systems = tuple(System(AIMING.with_parameters(target=target)) for target in targets)
    return Draws(systems, unknowns, *np.zeros((3, len(targets))))


def solver(training, limits=()):
    centre, options = System(AIMING), {"change_every": 7, "limits": limits}
    return RobustSolver(centre, optimise(centre, {"change_every": 7}), training.systems, (), options)


@pytest.mark.parametrize(
    ("cvar", "limits", "expected"), [(None, [], 0.25), (0.95, [], 0.45), (None, ["u <= 0.1"], 0.1)]
)
def test_the_robust_level_is_the_mean_or_for_the_worst_draws_the_midpoint(cvar, limits, expected):
    policy, _ = solver(draws(np.array([0.1] * 26 + [0.8] * 6 + [0.45] * 2)), limits).solve(cvar)
    assert policy.on(System(AIMING), np.array([3.0, 20.0])) == pytest.approx(expected, abs=0.012)


def test_information_is_worth_the_variance_it_explains_and_nothing_if_irrelevant():
    training, fresh = draws((np.arange(80) + 0.5) / 80), draws((np.arange(120) + 0.5) / 120)
    found = solver(training)
    gains = values_of_information(found, training, fresh, losses(fresh.systems, found.overall))
    assert list(gains) == ["target", "idle"]
    assert gains["target"].value == pytest.approx(15 / 16 / 12, rel=0.02)
    assert gains["target"].is_clear
    assert not gains["idle"].is_clear


def test_the_smooth_tail_is_near_the_exact_one_and_has_its_derivative():
    values, risk = np.random.default_rng(0).normal(size=50), smooth_tail(0.9, 1e-2)
    value, slopes = risk(values)
    assert tail_mean(values, 0.9) == pytest.approx(np.sort(values)[-5:].mean())
    assert value == pytest.approx(tail_mean(values, 0.9), abs=0.01)
    assert slopes == pytest.approx([(risk(values + 1e-6 * row)[0] - value) / 1e-6 for row in np.eye(50)], abs=1e-4)


def test_the_optimiser_and_the_simulator_lift_and_cut_a_path_alike():
    model = epiplan.load_model("covid-papers", {"vaccine_day": 50, "max_lockdown": "0.3..0.5"})
    path = Steps(("lockdown",), np.array([0.0]), np.array([[0.6]]))
    assert final_events(System(model)) == ("vaccine",)
    lifted, kept = (losses([System(model)], each)[0] for each in (Lifted(path, ("vaccine",)), path))
    widened = with_lifting(model, ["vaccine"]).replace(controls={"lockdown": {"max": 1}})
    assert losses([System(widened)], path)[0] == pytest.approx(lifted, rel=1e-5)
    assert kept - lifted == pytest.approx(0.4 * 120 / 365, rel=0.02)


def test_a_vaccine_that_leaves_many_susceptible_lifts_nothing():
    partial = {"vaccine": {"at": 100, "jump": {"S": "0.7 * S", "R": "R + 0.3 * S"}}}
    assert final_events(System(epiplan.load_model("covid").replace(events=partial))) == ()
