"""Voluntary distancing."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epiplan import InputError, example, fit, load_model, simulate, solve, stratify, with_distancing
from epiplan.model.files import parse_model

KEYS = ("loss", "deaths", "output_lost")


@pytest.mark.parametrize(("on", "delay"), [("prevalence", None), ("deaths", 10)])
def test_contacts_and_output_follow_the_equations_by_hand(on, delay):
    def slopes(_, y):
        s, i, known, _ = y
        dying = 1e6 * (0.01 + 0.05 * i) * i / 18
        cut = 0.6 * (known / (known + 5) if delay else i / (i + 0.01))
        new = (1 - cut) * 0.2 * s * i
        return -new, new - i / 18, (dying - known) / 10, 0.25 * cut / 365

    expected = solve_ivp(slopes, (0, 200), [0.98, 0.01, 0, 0], rtol=1e-10, atol=1e-13).y[:, -1]
    result = simulate(with_distancing("lockdown", on, delay=delay), days=200)
    assert [result.to_frame()["S"].iloc[-1], result.summary["output_lost"]] == pytest.approx(expected[[0, 3]], rel=1e-6)


@pytest.mark.parametrize("name", ["covid-papers", "sird", "vaccine", "regions"])
def test_it_saves_lives_costs_output_and_vanishes_at_zero(name):
    reacting = with_distancing(name)
    plain, off, on = (
        simulate(m, days=300).summary for m in (name, reacting.with_parameters(voluntary_most=0), reacting)
    )
    assert [off[key] for key in KEYS] == pytest.approx([plain[key] for key in KEYS], rel=1e-7)
    assert on["deaths"] < plain["deaths"]
    assert on["output_lost"] > plain["output_lost"]
    priceless = simulate(reacting, parameters={"voluntary_cost": 0}, days=300).summary
    assert priceless["deaths"] == pytest.approx(on["deaths"], rel=1e-7)
    assert priceless["loss"] < on["loss"]


def test_identical_groups_react_as_the_plain_model_does():
    grouped = stratify("covid", age={"population": [1, 2]}, region={"population": [1, 3]})
    plain, split = (simulate(with_distancing(model, delay=7), 0.1, days=200).summary for model in ("covid", grouped))
    assert [split[key] for key in KEYS] == pytest.approx([plain[key] for key in KEYS], rel=1e-7)


@pytest.mark.parametrize("options", [{"on": "prevalence"}, {"most": 0.3}, {"delay": 7}], ids=str)
def test_a_new_reaction_replaces_that_of_covid_and_is_not_added_to_it(options):
    papers = {"lockdown_cost": 1, "cost_curvature": 0, "lasting_cost": 1, "imported_cases": 0}
    replaced = with_distancing(load_model("covid", papers), **options)
    same = {name: entry.value for name, entry in replaced.parameters.items() if name.startswith("voluntary")}
    added = with_distancing("covid-papers", **options).with_parameters(same)
    one, other = (simulate(model, 0.1, days=200).summary for model in (replaced, added))
    assert [one[key] for key in KEYS] == pytest.approx([other[key] for key in KEYS], rel=1e-7)


def test_a_lockdown_gains_less_once_people_react():
    def gain(model):
        summary = solve(model, method="direct", parameters={"value_of_life": 80}, change_every=14).summary
        return summary["loss_no_policy"] - summary["loss"]

    assert 0 <= gain(with_distancing("lockdown")) < 0.5 * gain("lockdown")


def test_a_fit_does_not_count_it_twice():
    plain, reacting = (
        fit(example(), 5e6, model=m, bands=False).summary for m in ("covid", with_distancing("covid", delay=7))
    )
    assert np.array(reacting["reproduction"]) == pytest.approx(plain["reproduction"], rel=1e-4)
    assert reacting["state"]["voluntary_signal"] > 1


def test_the_flag_the_file_and_python_agree(cli):
    text = 'format = 1\nextends = "lockdown"\nname = "lockdown"\n[distancing]\non = "prevalence"\ndelay = 3\n'
    model = parse_model(text, "mine")
    assert model == with_distancing("lockdown", "prevalence", delay=3)
    outcome = cli("simulate", "lockdown", "--distancing", "prevalence", "--distancing-delay", 3, "--json")
    assert json.loads(outcome.stdout)["summary"]["loss"] == simulate(model).summary["loss"]


def test_bad_requests_are_explained():
    with pytest.raises(InputError, match="already"):
        with_distancing(with_distancing("covid", delay=7))
    with pytest.raises(InputError, match=r"distancing\.on"):
        with_distancing("covid", "rumours")
    with pytest.raises(InputError, match="no deaths"):
        with_distancing(load_model("covid-papers").replace(outcomes={"deaths": None}))
