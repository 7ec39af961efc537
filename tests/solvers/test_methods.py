"""What every method of the registry must do, and how a new one reaches the studies."""

import sys
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pytest

import epiplan
from epiplan.cli.solving import PolicyFlags, SolveFlags
from epiplan.compile.system import System
from epiplan.report.content import Account
from epiplan.solvers.base import Answer, NotApplicableError, PolicyOptions, SolveOptions, method_named
from epiplan.solvers.registry import METHODS, Entry
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.saving import path_arrays, restore_path
from epiplan.solvers.simulation.simulator import run

LOCKDOWN = System(epiplan.load_model("lockdown"))


@pytest.mark.parametrize("name", METHODS)
def test_a_method_reports_the_simulated_loss_of_a_policy_that_it_can_restore(name):
    method = method_named(name)
    answer = method.solve(LOCKDOWN, {})
    assert answer.method == name
    assert run(LOCKDOWN, method.restore(LOCKDOWN.model, answer.arrays)).loss == pytest.approx(answer.loss, rel=1e-6)
    assert answer.loss <= run(LOCKDOWN).loss
    assert method.describe(LOCKDOWN, {}, answer).sentence.endswith(".")


@pytest.mark.parametrize("name", METHODS)
def test_a_method_keeps_to_a_limit_or_refuses_it(name):
    try:
        policy = method_named(name).solve(LOCKDOWN, {"output_budget": 0.02}).policy
    except NotApplicableError as refusal:
        assert "output budget" in refusal.reason  # noqa: PT017
    else:
        assert run(LOCKDOWN, policy).totals["output_lost"][-1] / 365 <= 0.02 * 1.001


def test_every_option_has_its_flag():
    for flags, options in ((PolicyFlags, PolicyOptions), (SolveFlags, SolveOptions)):
        assert [field.name for field in fields(flags)] == list(options.__annotations__)


def test_an_option_for_one_method_chooses_it_and_is_refused_by_the_others():
    assert epiplan.solve("two-block", max_days=0).method == "window"
    with pytest.raises(epiplan.InputError, match="--max-days is not for the hjb method"):
        epiplan.solve("lockdown", method="hjb", max_days=30)


class Month:
    def solve(self, system, options):
        policy = Steps(
            system.controls, np.array([0.0, 30.0]), np.array([system.numbers.strictest, system.numbers.default])
        )
        return Answer("month", policy, expected_costs(system, policy), 0.0, None, arrays=path_arrays(policy))

    def describe(self, system, options, answer):
        return Account("A month is always tried.")

    restore = staticmethod(restore_path)


def test_a_method_in_the_registry_reaches_every_study(monkeypatch, cli, tmp_path):
    monkeypatch.setitem(sys.modules, "epiplan.solvers.month.method", SimpleNamespace(METHOD=Month()))
    monkeypatch.setitem(METHODS, "month", Entry("month", "by habit"))
    assert "A month is always tried." in cli("solve", "lockdown", "--method", "month", "-o", tmp_path).stdout
    assert epiplan.simulate("lockdown", epiplan.load(tmp_path).policy).restriction_days == 30
    assert epiplan.stress("lockdown", method="month").plans[0] == "month for the baseline"
    assert epiplan.sweep("lockdown", {"fatality": [0.01, 0.02]}, method="month", workers=1).methods == {"month": 2}
