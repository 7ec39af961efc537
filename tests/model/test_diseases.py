import math

import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.compile.system import System
from epiplan.model.transforms.stages import stage_shares
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run

ALONE = {"imported_cases": 0, "voluntary_most": 0}
# The published mean and standard deviation, in days, of the generation time, the incubation period and the time from
# symptoms to death. None where no spread is published.
DELAYS = {
    "ebola": ((14.2, 9.6), (10.3, 8.2), (8.2, 6.4)),
    "sars": ((8.4, 3.8), (5.0, 3.1), (21, None)),
    "mpox": ((12.5, 7.4), (9.1, 5.8), (21, None)),
    "measles": ((11.7, None), (12.8, 2.7), (14, None)),
    "influenza-seasonal": ((2.2, None), (1.53, 0.68), (7.5, None)),
    "influenza-1957": ((3.0, None), (1.67, 0.92), (7.5, None)),
    "influenza-2009": ((2.51, 1.55), (1.67, 0.92), (7.5, None)),
    "covid-delta": ((3.8, None), (4.15, None), (11.6, None)),
    "covid-omicron": ((3.0, None), (4.15, None), (9.5, None)),
}
STARTING_R = {"ebola": 1.78, "sars": 2.16, "mpox": 2.43, "measles": 1.5, "influenza-seasonal": 1.28}


def moments(days, density):
    mean = np.trapezoid(days * density, days) / np.trapezoid(density, days)
    return mean, np.trapezoid((days - mean) ** 2 * density, days) / np.trapezoid(density, days)


@pytest.mark.parametrize("name", DELAYS)
def test_delays_have_the_published_mean_and_spread(name):
    model = epiplan.load_model(name, ALONE).replace(definitions={"transmission": "0"})
    path = run(System(model), span=250, step=0.05)
    (generation, incubation, death) = (moments(path.days, each) for each in path.values("I", "onset", "death"))
    found = (generation, incubation, (death[0] - incubation[0], death[1] - incubation[1]))
    for (mean, variance), (usual, spread) in zip(found, DELAYS[name], strict=True):
        assert mean == pytest.approx(usual, rel=0.01)
        assert math.sqrt(variance) == pytest.approx(spread, rel=0.2) if spread else math.sqrt(variance) < 0.7 * mean


@pytest.mark.parametrize("name", STARTING_R)
def test_the_final_size_is_that_of_r_among_those_who_can_be_infected(name):
    model = epiplan.load_model(name, ALONE | {"emergency_days": 3000})
    value = {key: entry.value for key, entry in model.parameters.items()}
    assert basic_reproduction(System(model)) == pytest.approx(STARTING_R[name], rel=1e-6)
    result = epiplan.simulate(model)
    infected = result.cases / value["symptomatic"]
    attack = infected / value["at_risk"] / (1 - value["immune"])
    assert 1 - attack == pytest.approx(math.exp(-STARTING_R[name] * attack), rel=1e-3)
    assert result.deaths == pytest.approx(value["fatality"] * infected, rel=1e-4)
    assert result.life_years_lost == pytest.approx(value["life_years"] * result.deaths)
    each_death = 0.8 * (1 - math.exp(-0.03 * value["life_years"])) / 0.03
    assert result.qalys_lost == pytest.approx(each_death * result.deaths + value["illness_qalys"] * result.cases)


@pytest.mark.parametrize("name", DELAYS)
def test_what_is_known_of_a_disease_has_a_source_and_a_distribution(name):
    parameters = epiplan.load_model(name).parameters
    for key in ("reproduction", "generation_days", "incubation_days", "fatality", "death_days", "hospitalised"):
        assert parameters[key].source
        assert parameters[key].distribution
        assert parameters[key].unit
    assert not epiplan.load_model(name, {"fatality": 0.1}).parameters["fatality"].source


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("sars", "SARS-CoV-1"),
        ("influenza-2009", "Influenza 2009"),
        ("influenza-1957", "Influenza 1957"),
        ("covid-delta", "SARS-CoV-2 delta"),
        ("covid-omicron", "SARS-CoV-2 omicron"),
    ],
)
def test_severity_agrees_with_its_source(shared_data, name, column):
    table = pd.read_csv(shared_data / "pathogens" / "daedalus_sevenpathogens.csv", index_col=0)[column]
    people = pd.read_csv(shared_data / "contacts_us_prem2021" / "age_distribution.csv")["value"].to_numpy()
    model = epiplan.load_model(name)
    for parameter, row in (("fatality", "ifr"), ("hospitalised", "ihr")):
        by_year = np.repeat(table[[f"{row}{band}" for band in range(1, 18)]].to_numpy(float), 5)
        assert model.parameters[parameter].value == pytest.approx(np.average(by_year, weights=people), rel=0.05)
        firsts = np.array(model.by_age["ages"], dtype=int)
        banded = np.add.reduceat(by_year * people, firsts) / np.add.reduceat(people, firsts)
        assert model.by_age[parameter] == pytest.approx(banded, rel=0.05)


def test_isolation_cuts_r_until_cases_outrun_its_capacity():
    system = System(epiplan.load_model("ebola", ALONE | {"isolation_capacity": 20, "reported": 1}))
    assert basic_reproduction(system, np.array([0.0, 1.0, 0.0])) == pytest.approx(1.78 * 0.35)
    swamped = run(
        System(system.model.with_initial({"I1": 0.05, "S": 0.9})), epiplan.Schedule({0: {"isolation": 1}}), span=1
    )
    found, spent, treated = swamped.values("1e6 * isolated * caseload", "spent", "365 * admission_cost * admission")[
        :, 0
    ]
    assert found == pytest.approx(20, rel=1e-3)
    assert spent - treated == pytest.approx(365 * 2 * 20e-6, rel=1e-3)


def test_vaccination_uses_its_daily_supply_within_the_group_at_risk_and_is_paid_for():
    quiet = ALONE | {"initial_infected": 0, "daily_doses": 10, "vaccine_start": 10}
    result = epiplan.simulate("mpox", {"vaccination": 1}, parameters=quiet, days=60)
    doses, last = 50 * 10e-6, result.to_frame().iloc[-1]
    assert last["R"] == pytest.approx(0.75 * doses, rel=1e-5)
    assert result.output_lost == pytest.approx(0.005 * doses, rel=1e-5)
    assert result.scenarios["no_policy"].output_lost == 0


def test_a_measure_with_no_supply_is_not_offered():
    with pytest.raises(epiplan.InputError, match=r"vaccination cannot be 1\. Give a level from 0 to 0"):
        epiplan.simulate("sars", {"vaccination": 1})


def test_a_child_adds_to_its_parents_assumptions():
    parent, child = (epiplan.load_model(name).assumptions for name in ("outbreak", "sars"))
    assert child[1:] == parent


@pytest.mark.parametrize("spread", [0.15, 0.3, 0.5, 0.58, 0.7071, 0.8, 0.94])
def test_stages_give_any_spread_exactly(spread):
    shares = np.array(stage_shares(spread))
    assert (shares.sum(), math.hypot(*shares)) == pytest.approx((1, spread))
    assert (len(shares) - 1) * spread**2 < 1


SEIRD = {
    "compartments": {"S": {"initial": "rest", "role": "susceptible"}, "I": 0.1, "R": 0, "D": 0},
    "flows": {
        "recovery": {"from": "I", "to": "R", "rate": "0.08 * I"},
        "death": {"from": "I", "to": "D", "rate": "I / 50"},
    },
    "observed": {"beds": "I"},
}


def test_stages_keep_the_shares_that_leave_by_each_way():
    model = epiplan.Model(**SEIRD, spread={"I": 0.5})
    path = run(System(model), span=200, step=0.1)
    assert path.values("R", "D")[:, -1] == pytest.approx([0.08, 0.02], rel=1e-6)
    assert moments(path.days, path.values("death")[0]) == pytest.approx((10, 25), rel=1e-3)
    assert model.observed["beds"] == "(I1 + I2 + I3 + I4)"


@pytest.mark.parametrize(
    ("spread", "changes", "message"),
    [
        ({"J": 0.5}, {}, "spread: 'J' is not a compartment"),
        ({"I": 2}, {}, "spread.I: 2 cannot be used"),
        ({"S": 0.5}, {}, "spread.S: the susceptible"),
        ({"R": 0.5}, {}, "nobody leaves R"),
        ({"I": 0.5}, {"events": {"cure": {"at": 3, "jump": {"I": 0}}}}, "an event sets I"),
        ({"I": 0.5}, {"parameters": {"I2": 1}}, "it needs the name 'I2'"),
        ({"I": 0.5}, {"flows": {"out": {"from": "I", "rate": "0.001"}}}, "flows.out must be I times a rate"),
        ({"I": 0.5}, {"flows": {"out": {"from": "I", "rate": "I**2"}}}, "flows.out must be I times a rate"),
    ],
)
def test_a_stay_that_cannot_be_split_says_why(spread, changes, message):
    with pytest.raises(epiplan.InputError, match=message):
        epiplan.Model(**SEIRD | changes, spread=spread)


def test_a_childs_severity_scales_its_parents_by_age_and_a_removed_one_is_no_error():
    parent = epiplan.load_model("sars").by_age
    child = epiplan.Model(extends="sars", parameters={"fatality": 0.079 * 5}).by_age
    assert child["fatality"] == pytest.approx([min(5 * each, 1) for each in parent["fatality"]])
    assert child["hospitalised"] == parent["hospitalised"]
    without = epiplan.Model(extends="covid", parameters={"fatality": False}, definitions={"hospitalised": "0.08"})
    assert "fatality" not in without.parameters


def test_a_restriction_is_said_not_to_pay_only_if_it_could_have_been_chosen():
    short = {"emergency_days": 60}
    weighed, barred = (epiplan.solve("sars", parameters=short | more).headline for more in ({}, {"max_lockdown": 0}))
    assert weighed.startswith("No general restriction is worth its cost. Use case isolation from day 0")
    assert barred.startswith("Impose no restriction. Use case isolation from day 0")
