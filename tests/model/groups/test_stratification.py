"""Stratified models against the plain model, and against equations written by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epiplan import InputError, Model, Schedule, load_model, simulate, stratify
from epiplan.compile.system import System
from epiplan.model.files import model_text, parse_model
from epiplan.model.transforms.contacts import with_contact_scale, with_imports
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run

SHARES = np.array([0.25, 0.75])
HOME, WORK = np.array([[2.0, 3.0], [1.0, 1.0]]), np.array([[1.0, 1.5], [0.5, 6.0]])
SATURATING = Model(
    horizon=200,
    parameters={"beta": 0.4},
    compartments={"S": {"initial": 0.99, "role": "susceptible"}, "I": {"initial": 0.01, "role": "infected"}, "R": 0},
    controls={"masks": {"max": 0.5}},
    definitions={"N": "S + I + R", "incidence": "beta * (1 - masks) * S * I / N / (1 + 5 * I)"},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "incidence"},
        "recovery": {"from": "I", "to": "R", "rate": "I/7"},
    },
    costs={"bother": "masks / 365", "illness": "incidence"},
)
ALIKE = {
    "one": {"age": {"population": [1]}},
    "both": {
        "age": {"population": [1, 3], "contacts": [[1, 3], [1, 3]]},
        "region": {"population": [2, 1], "mobility": [[0.9, 0.1], [0.3, 0.7]], "travel": 0.2},
    },
}


def outcome(model, policy=None):
    path = run(System(model), *[policy] * bool(policy), span=60, rtol=1e-11)
    return [path.loss, *(total[-1] for total in path.totals.values()), path.outcomes()["infected"][-1]]


@pytest.mark.parametrize("groups", ALIKE)
@pytest.mark.parametrize("name", ["lockdown", "covid", "two-block", "testing", "vaccine", SATURATING])
def test_identical_groups_reproduce_the_plain_model(name, groups):
    policy = Schedule({5: "strictest", 12: "none"})
    # Centuries on, a second wave grows from less than the simulator resolves.
    plain = load_model(name).replace(horizon=400)
    assert outcome(stratify(plain, **ALIKE[groups]), policy) == pytest.approx(outcome(plain, policy), rel=1e-8)


def test_transforms_of_infection_reach_the_flows_that_read_it():
    def changed(model):
        return with_contact_scale(model).with_parameters(contact_scale=1.4)

    plain = load_model("covid")
    assert outcome(changed(stratify(plain, **ALIKE["both"]))) == pytest.approx(outcome(changed(plain)), rel=1e-8)
    plain = load_model("two-block")
    seeded = [with_imports(m).with_parameters(imported_cases=50) for m in (plain, stratify(plain, **ALIKE["both"]))]
    assert outcome(seeded[1]) == pytest.approx(outcome(seeded[0]), rel=1e-8)


@pytest.mark.parametrize("pooled", [(), ("death_risk",)])
def test_a_lockdown_of_work_follows_the_equations_by_hand(pooled):
    age = {"names": ["a", "b"], "population": SHARES, "contacts": {"home": HOME, "work": WORK}}
    age |= {"acts_on": {"lockdown": ["work"]}, "parameters": {"fatality": [0.04, 0.005], "initial_infected": [0.02, 0]}}
    model, levels = stratify("lockdown", age=age, pooled=pooled), np.array([0.6, 0.2])
    out, radius = 1 - 0.5 * levels, np.linalg.eigvals(HOME + WORK).max()

    def slopes(_, y):
        s, i, _ = y.reshape(3, 2)
        new = 0.2 * s * ((HOME + WORK * np.outer(out, out)) @ i) / radius
        risk = np.array([0.04, 0.005]) + 0.05 * (SHARES @ i if pooled else i)
        return np.concatenate([-new, new - i / 18, risk * i / 18])

    expected = solve_ivp(slopes, (0, 80), [0.97, 0.99, 0.02, 0, 0, 0], rtol=1e-10, atol=1e-13).y[:, -1]
    last = simulate(model, {"lockdown_a": 0.6, "lockdown_b": 0.2}, days=80).to_frame().iloc[-1]
    assert [last[f"{x}_{g}"] for x in "SID" for g in "ab"] == pytest.approx(expected * np.tile(SHARES, 3), rel=1e-6)
    assert [last["deaths_in_a"], last["deaths_in_b"]] == pytest.approx(expected[4:], rel=1e-3)


def test_a_control_that_no_equation_reads_closes_its_setting():
    plain = load_model("lockdown").replace(controls={"closure": {"max": 1}})
    age = {"population": SHARES, "contacts": {"home": HOME, "school": WORK}, "acts_on": {"closure": ["school"]}}
    system = System(stratify(plain, age=age | {"common": ["closure"]}))
    assert system.controls == ("lockdown_age_1", "lockdown_age_2", "closure")
    radii = [np.linalg.eigvals(HOME + kept * WORK).max() for kept in (1, 0.25)]
    assert basic_reproduction(system, np.array([0, 0, 0.5])) == pytest.approx(3.6 * radii[1] / radii[0])


def test_transmission_is_scaled_through_the_next_generation_matrix():
    age = {"population": SHARES, "contacts": HOME + WORK, "parameters": {"removal": [0.05, 0.2]}}
    generations = 0.2 * (HOME + WORK) / np.linalg.eigvals(HOME + WORK).max() / [0.05, 0.2]
    assert basic_reproduction(System(stratify("lockdown", age=age))) == pytest.approx(
        np.linalg.eigvals(generations).max()
    )
    scaled = stratify("lockdown", age=age, reproduction=1.7)
    assert basic_reproduction(System(scaled)) == pytest.approx(1.7)
    assert basic_reproduction(System(scaled.with_parameters(target_reproduction=3))) == pytest.approx(3)


@pytest.mark.parametrize(("hospitals", "without_bed"), [("separate", [0.0, 0.8]), ("shared", [0.28, 0.28])])
def test_beds_are_shared_or_separate(hospitals, without_bed):
    region = {"names": ["a", "b"], "population": [0.8, 0.2], "hospitals": hospitals}
    model, need = stratify("covid", region=region), np.array([0.875e-4, 9e-4])
    system = System(model.with_initial({"X_a": 0.8 * need[0], "X_b": 0.2 * need[1]}))
    deaths = system.kernel(["death_in_a", "death_in_b"])(system.pack(system.initial))
    assert deaths == pytest.approx(0.5 * need * (1 + np.array(without_bed)) / 5.5)


def test_regions_catch_it_only_through_mobility():
    region = {"names": ["a", "b"], "population": [300, 100], "parameters": {"initial_infected": [0.01, 0]}}
    assert simulate(stratify("lockdown", region=region), days=50).to_frame()["I_b"].max() == 0
    for mobility in ([[0, 30], [0, 0]], [[0.9, 0.1], [0, 1]], [[90, 10], [0, 100]]):
        system = System(stratify("lockdown", region=region | {"mobility": mobility}))
        (caught,) = system.kernel(["infection_in_b"])(system.pack(system.initial))
        assert caught == pytest.approx(0.2 * 0.99 * 0.01 * 30 / 130)


def test_a_lockdown_costs_output_in_the_regions_that_buy_its_inputs():
    system = System(load_model("regions", {"antibody_test": 0}))
    gaps = system.kernel(["output_gap_in_capital", "output_gap_in_rural"])(system.pack(system.initial, [0.5, 0, 0, 0]))
    others = 1 - 0.5 * 0.3 / 0.8
    assert gaps == pytest.approx([0.7 * 0.5 + 0.3 * (1 - 2 / 3), 0.3 * (1 - 2 * others / (1 + others))])


def test_parameters_are_set_for_all_groups_or_for_one():
    def values(name, **changes):
        numbers = System(load_model("age-groups", changes)).numbers
        return [numbers.value(name, f"{name}_in_{group}") for group in ("young", "adult", "old")]

    assert np.dot(values("fatality", fatality=0.004), [0.24, 0.58, 0.18]) == pytest.approx(0.004)
    assert values("fatality", fatality_old=0.05) == [0.00005, 0.003, 0.05]
    assert values("effectiveness", effectiveness=0.5, effectiveness_old=0.9) == [0.5, 0.5, 0.9]
    with pytest.raises(InputError, match="puts old at"):
        values("fatality", fatality=0.02, fatality_old=0.09)


def test_each_group_keeps_its_size_when_the_initial_state_changes():
    initial = System(load_model("regions").with_initial({"S": 0.6, "I_rural": 0.02})).numbers.initial.reshape(4, 4)
    assert initial.sum(axis=1) == pytest.approx([0.3, 0.3, 0.2, 0.2])
    assert initial[3] == pytest.approx([0.12, 0.02, 0.06, 0])
    with pytest.raises(InputError, match="population"):
        load_model("regions").with_initial({"I_rural": 0.1})


@pytest.mark.parametrize("name", ["age-groups", "age-groups-vaccine", "regions"])
def test_a_flat_model_survives_being_written_out(name):
    model = load_model(name)
    assert parse_model(model_text(model), name) == model == Model(**model.to_dict())


@pytest.mark.parametrize(
    ("age", "message"),
    [
        ({}, "population: missing"),
        ({"population": [1, 0]}, "nobody in it"),
        ({"population": [1, -1]}, "cannot be used"),
        ({"population": [1, 1], "names": ["a b", "a-b"]}, "set it apart"),
        ({"population": [1, 1], "contacts": [[1, 2]]}, "not square"),
        ({"population": [1, 1], "contacts": [[0, 0], [0, 0]]}, "no spread"),
        ({"population": [1, 1, 1], "contacts": [[1, 1], [1, 1]]}, "first age of each group"),
        ({"population": [1, 1], "parameters": {"fatalty": [0, 0]}}, "Did you mean 'fatality'"),
        ({"population": [1, 1], "parameters": {"fatality": [0.1]}}, "one a group"),
        ({"population": [1, 1], "parameters": {"fatality": [0.1, 2]}}, "out of range"),
        ({"population": [1, 1], "parameters": {"vaccine_rate": [1, 2]}}, "same for all"),
        ({"population": [1, 1], "acts_on": {"lockdown": ["work"]}}, "not a setting"),
        ({"population": [1, 1], "hospitals": "shared"}, "pooled"),
        ({"population": [1, 1], "contact": []}, "Did you mean 'contacts'"),
        ({"population": [1] * 600}, "Merge some groups"),
    ],
)
def test_bad_groups_are_explained(age, message):
    with pytest.raises(InputError, match=message):
        stratify("lockdown", age=age)
