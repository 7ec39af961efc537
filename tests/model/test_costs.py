import gzip
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import epiplan

ROOT = Path(__file__).resolve().parents[2]
OLD = {"lockdown_cost": 1, "cost_curvature": 0, "lasting_cost": 1, "voluntary_most": 0}
OLD |= {"max_lockdown": 0.7, "imported_cases": 0}


def test_the_costs_come_from_half_of_the_countries_and_hold_in_the_rest(shared_data):
    script = runpy.run_path(str(ROOT / "scripts" / "calibrate_costs.py"))
    every, covid = script["countries"](shared_data / "economy_2020"), epiplan.load_model("covid")
    used, judged = every[::2], every[1::2]
    assert len(judged) == 15
    assert (script["mean_miss"](covid, judged)[1:] <= [5.5, 4, 4]).all()
    assert max(each.deepest_cut for each in judged) <= 1 - (1 - 0.7 * covid.parameters["max_lockdown"].value) ** 2
    again = script["calibrated"](covid.with_parameters(lockdown_cost=0.9, max_lockdown=0.5), used).parameters
    for name in ("lockdown_cost", "lasting_cost", "voluntary_cost", "max_lockdown"):
        assert again[name].value == pytest.approx(covid.parameters[name].value, abs=0.006)
        assert epiplan.load_model("influenza").parameters[name] == covid.parameters[name]


def test_the_papers_model_and_the_documented_values_give_the_first_releases_loss():
    saved = json.loads(gzip.decompress((ROOT / "tests/product/format-1/synthetic-plan.json.gz").read_bytes()))
    released = epiplan.Model(**saved["model"])
    start = {name: float(released.compartments[name].initial) for name in "SIPMHXD"}
    values = {name: released.parameters[name].value for name in ("open_reproduction", "vaccine_day", "value_of_life")}
    policy = epiplan.Schedule({0: 0.6, 40: 0.1})
    expected = epiplan.simulate(released, policy).loss
    for name, more in (("covid-papers", {}), ("covid", OLD)):
        assert epiplan.simulate(name, policy, parameters=values | more, initial=start).loss == pytest.approx(expected)


@pytest.mark.parametrize("name", ["covid", "influenza", "age-groups"])
def test_doing_nothing_costs_output_and_a_lockdown_grows_cheaper(name):
    careful, careless = (epiplan.simulate(name, parameters=p, days=200) for p in (None, {"voluntary_most": 0}))
    assert careful.output_lost > careless.output_lost
    assert careful.deaths < careless.deaths
    quiet = {"initial_infected": 0, "imported_cases": 0}
    lost = epiplan.simulate(name, 0.5, parameters=quiet, days=121).to_frame().set_index("time")["output_lost"]
    assert lost[120] / lost[0] == pytest.approx(0.57 + 0.43 / 5, rel=1e-3)


def test_the_implied_loss_is_that_of_the_lockdown_that_gives_the_fitted_cut():
    found = epiplan.fit(epiplan.example(), 5e6, model="covid-papers", bands=False)
    kept = np.minimum(np.array(found.reproduction) / found.early_reproduction, 1)
    level = np.minimum((1 - np.sqrt(kept)) / 0.7, 0.7)
    lost = np.array(found.implied_output_lost)
    assert ((0.95 * level - 1e-9 <= lost) & (lost <= level + 1e-9)).all()  # the ill were not working anyway
    assert found.to_frame()["implied_output_lost"].max() > 0.4
