"""The targeted optimum, the uniform policy and the sharing of vaccine."""

import json

import numpy as np
import pytest

from epiplan import example, load, load_model, plan, simulate, solve, stratify
from epiplan.compile.system import System
from epiplan.model.groups.uniformity import uniform, with_rules
from epiplan.model.transforms.vaccination import allocation_rules
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.simulation.simulator import run

QUICK = {"change_every": 14, "frontiers": False}


def test_regions_give_both_losses_both_frontiers_and_who_pays(cli, tmp_path):
    summary = json.loads(cli("solve", "regions", "--change-every", 14, "--json", "-o", tmp_path).stdout)["summary"]
    assert summary["loss"] < 0.95 * summary["loss_uniform"] < 0.95 * summary["loss_no_policy"]
    solution = load(tmp_path)
    groups = solution.to_frame("groups")
    for key in ("loss", "loss_uniform", "deaths", "deaths_uniform", "output_lost", "output_lost_uniform"):
        assert groups[key] @ groups["population"] == pytest.approx(summary[key], rel=1e-6)
    assert simulate("regions", solution.policy).summary["loss"] == pytest.approx(summary["loss"], rel=1e-6)
    assert np.ptp(solution.to_frame("path_uniform").filter(regex="^lockdown_").to_numpy(), axis=1).max() < 1e-12
    targeted, alike = (solution.to_frame(f"frontier_{name}") for name in ("targeted", "uniform"))
    for frontier in (targeted, alike):
        assert len(frontier) > 8
        assert (frontier["deaths"].diff()[1:] <= 1e-6).all()
    # The least loss is concave in the value of life, so a chord of the uniform losses lies below them.
    assert (
        targeted["loss"] <= 1.01 * np.interp(targeted["value_of_life"], alike["value_of_life"], alike["loss"])
    ).all()


def test_identical_groups_gain_nothing_from_targeting():
    alike = solve(stratify("lockdown", region={"population": [1, 2]}), **QUICK).summary
    plain = optimise(System(load_model("lockdown")), {"change_every": 14}).loss
    assert [alike["loss"], alike["loss_uniform"]] == pytest.approx([plain, plain], rel=2e-4)
    assert alike["loss"] <= alike["loss_uniform"]


def test_independent_regions_each_reach_their_own_kind_of_optimum():
    values = np.geomspace(15, 150, 8)[[2, 3, 4, 7]]
    apart = [optimise(System(load_model("covid", {"value_of_life": v})), {"change_every": 14}).loss for v in values]
    model = stratify("covid", region={"population": [1] * 4, "parameters": {"value_of_life": values}})
    assert optimise(System(model), {"change_every": 14}).loss == pytest.approx(np.mean(apart), rel=5e-4)


def test_a_uniform_level_stays_within_each_groups_bounds():
    system = System(uniform(load_model("regions", {"max_lockdown_rural": 0.2})))
    assert system.controls == ("lockdown",)
    assert system.kernel(["lockdown_capital", "lockdown_rural"])(system.pack(system.initial, [0.5])).tolist() == [
        0.5,
        0.2,
    ]


def test_separate_hospitals_are_each_held_to_capacity():
    region = {"names": ["a", "b"], "population": [3, 1], "parameters": {"icu_capacity": [9e-4, 2e-4]}}
    path = solve(
        stratify("covid-papers", region=region), parameters={"value_of_life": 5}, icu_limit=True, **QUICK
    ).to_frame()
    assert [path["X_a"].max() / 0.75, path["X_b"].max() / 0.25] == pytest.approx([9e-4, 2e-4], rel=0.01)


@pytest.mark.parametrize(("rule", "expected"), [("pro rata", [0.2, 0.2, 0.2]), ("oldest first", [0, 0.04, 0.98])])
def test_the_rules_use_the_whole_supply(rule, expected):
    model = load_model("age-groups-vaccine", {"open_reproduction": 0.01, "imported_cases": 0, "initial_infected": 0})
    path = run(System(with_rules(model, allocation_rules(model)[rule])), span=100)
    covered = 1 - path.values(*[f"unvaccinated_in_{group}" for group in model.strata.groups])[:, -1]
    assert covered == pytest.approx(expected, abs=0.01)
    assert covered @ [0.24, 0.58, 0.18] == pytest.approx(0.2)
    assert path.values("R")[0, -1] == pytest.approx(0.9 * 0.2)


def test_the_best_allocation_keeps_to_the_supply_and_beats_both_rules():
    solution = solve("age-groups-vaccine", **QUICK)
    summary, path = solution.summary, solution.to_frame()
    assert summary["loss"] < 0.95 * min(summary["loss_oldest_first"], summary["loss_pro_rata"])
    assert summary["loss_pro_rata"] < summary["loss_uniform"]
    assert (path["vaccinated_mean"].diff() / path["time"].diff()).max() == pytest.approx(0.02 / 7, rel=1e-5)


def test_a_plan_for_identical_groups_is_the_plain_plan():
    models = ["covid", stratify("covid", age={"population": [1, 3], "common": ["lockdown"]})]
    plain, grouped = (plan(example(), 5e6, model=model, bands=False, change_every=28).summary for model in models)
    for key in ("loss", "loss_no_policy", "deaths_no_policy"):
        assert grouped[key] == pytest.approx(plain[key], rel=5e-3)
