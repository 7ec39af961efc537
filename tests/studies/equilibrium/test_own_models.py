"""Equilibria of models that users might write."""

import tomllib

import numpy as np
import pytest

import epiplan
from epiplan import ConvergenceError, InputError, Model
from epiplan.compile.system import System
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.equilibrium.deviation import best_deviation
from epiplan.solvers.equilibrium.search import Search

BASE = Model(
    horizon=150,
    discount=0.001,
    parameters={"harm": 50},
    compartments={"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": 1e-3, "role": "infected"}, "R": 0},
    controls={"care": {"max": 0.9, "chosen_by": ["S", "I"]}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "0.4 * (1 - own(care)) * (1 - care) * S * I"},
        "removal": {"from": "I", "to": "R", "rate": "I / 7"},
    },
    costs={"effort": "own(S + I) * own(care)**2", "illness": "harm * own(infection)"},
)
ALONE = {"from": "S", "to": "I", "rate": "0.4 * (1 - own(care)) * S * I"}


def found(model):
    with np.errstate(all="ignore"):
        return Search(System(model)).equilibria().main


@pytest.fixture(scope="module")
def base():
    return found(BASE).loss


@pytest.mark.parametrize(
    "changes",
    [
        {"groups": {"region": {"names": ["a", "b"], "population": [3, 7], "travel": 0.5}}},
        {
            "compartments": {"counted": {"population": False}},
            "flows": {"tally": {"to": "counted", "rate": "infection"}},
            "costs": {
                "illness": "0.001 * harm * own(counted)",
                "left": {"value": "harm * own(counted)", "kind": "final"},
            },
        },
        {"costs": {"effort": "own((S + I) * effort_each)"}, "definitions": {"effort_each": "care**2"}},
        {"horizon": None, "events": {"cure": {"at": 150, "ends": True}}},
        {"horizon": 200, "events": {"cure": {"at": 150, "jump": {"S": 0, "I": 0, "R": "S + I + R"}}}},
    ],
    ids=["like groups", "a shadow compartment", "a definition", "an ending", "a jump"],
)
def test_another_way_to_write_a_model_has_the_same_equilibrium(base, changes):
    assert found(BASE.replace(**changes)).loss == pytest.approx(base, rel=1e-4)


@pytest.mark.parametrize("step", [None, 1])
def test_a_random_cure_is_expected_alike_as_a_jump_and_as_an_ending(base, step):
    cure = {"rate": 0.01, "jump": {"S": 0, "I": 0, "R": "S + I + R"}}
    branching = found(BASE.replace(events={"cure": cure}, time_step=step))
    ending = found(BASE.replace(events={"cure": {"rate": 0.01, "ends": True}}, time_step=step))
    assert branching.loss == pytest.approx(ending.loss, rel=5e-3 if step else 2e-3)
    assert ending.loss < 0.8 * base


def test_stages_are_chosen_in_like_their_compartment():
    staged = BASE.replace(spread={"I": 0.75})
    assert staged.controls["care"].chosen_by == ("S", "I1", "I2")
    assert found(staged).deviation.gain < 1e-4


def test_people_who_know_that_they_are_infected_take_no_care():
    knowing = BASE.replace(
        controls={"care": {"max": 0.9, "chosen_by": ["S"]}, "sick_care": {"max": 0.9, "chosen_by": ["I"]}},
        flows={"infection": {"from": "S", "to": "I", "rate": "0.4 * (1 - own(care)) * (1 - own(sick_care)) * S * I"}},
        costs={"effort": "own(S * care**2 + I * sick_care**2)"},
    )
    result = epiplan.equilibrium(knowing)
    assert result.to_frame()["sick_care"].max() == 0 < result.to_frame()["care"].max()
    assert result.to_frame("path_taxed")["sick_care"].max() == 0.9
    assert result.summary["loss_taxed"] == pytest.approx(result.summary["loss_optimum"], rel=1e-3)
    assert "subsidy, on sick_care" in result.sections[0].text[0]


def test_a_tax_holds_an_optimum_that_ends_the_epidemic_for_good():
    knowing = epiplan.load_model("activity").replace(
        controls={
            name: {"min": 0.01, "default": 1, "chosen_by": [by]} for name, by in (("activity", "S"), ("ill", "I"))
        },
        flows={"infection": {"from": "S", "to": "I", "rate": "transmission * own(activity) * ill * S * I"}},
        costs={"caution": "own(S) * given_up + own(I * (ill - 1 - log(ill)))"},
    )
    summary = epiplan.equilibrium(knowing).summary
    assert summary["loss_taxed"] == pytest.approx(summary["loss_optimum"], rel=5e-3)


def test_a_cost_that_nobody_bears_moves_only_the_planner(base):
    result = epiplan.equilibrium(BASE.replace(costs={"hospitals": "100 * infection"}))
    plain = epiplan.equilibrium(BASE)
    assert result.to_frame()["I"].max() == pytest.approx(plain.to_frame()["I"].max(), rel=1e-3)
    assert result.social_cost > plain.social_cost
    assert result.summary["loss_taxed"] == pytest.approx(result.summary["loss_optimum"], rel=1e-3)


def test_with_a_linear_cost_people_are_indifferent_while_they_take_some_care():
    linear = BASE.replace(
        controls={"care": {"chosen_by": ["S"]}}, flows={"infection": ALONE}, costs={"effort": "0.3 * own(S * care)"}
    )
    play = found(linear).play
    care, cost, infected = play.levels[:, 0], play.outcome.slopes[:, -1], play.states[:, 1]
    some = np.flatnonzero((care > 0.1) & (care < 0.9))[2:]
    assert len(some) > 20
    assert 0.4 * infected[some] * cost[some] == pytest.approx(0.3, rel=0.03)


def test_several_equilibria_are_named():
    conforming = {"effort": "own(S) * (0.2 * own(care)**2 + own(care) * (1.3 - 2.5 * care))"}
    result = epiplan.equilibrium(BASE.replace(controls={"care": {"max": 0.9, "chosen_by": ["S"]}}, costs=conforming))
    assert len(result.equilibria) > 1
    assert result.equilibria[0] == result.loss
    assert any("several equilibria" in warning for warning in result.warnings)


def test_the_check_finds_that_a_person_gains_by_leaving_the_planners_path():
    search = Search(System(BASE))
    board = search.board(search.mesh)
    assert best_deviation(board.play(board.levels(optimise(search.system).policy))).gain > 0.1


def test_a_path_that_only_meets_the_first_order_conditions_is_not_passed_off():
    concave = {"effort": "0.3 * own(S * (2 * care - care**2))"}
    with pytest.raises(ConvergenceError, match="No equilibrium was found"):
        epiplan.equilibrium(
            BASE.replace(controls={"care": {"chosen_by": ["S"]}}, flows={"infection": ALONE}, costs=concave)
        )


def test_a_limit_binds_the_planner_and_its_tax_but_not_people(base):
    result = epiplan.equilibrium(BASE.replace(limits={"beds": "I <= 0.002"}))
    assert result.loss == pytest.approx(base)
    assert result.scenarios["taxed"].peak_infected == pytest.approx(0.002, rel=0.02)
    assert "blunt" not in result.scenarios
    assert any("heed no limit" in warning for warning in result.warnings)


def test_a_cost_on_a_peak_is_in_the_loss_and_not_in_its_error(base):
    peaked = found(BASE.replace(costs={"beds": {"value": "100 * I", "kind": "peak"}}))
    assert peaked.loss - peaked.costs["beds"] == pytest.approx(base)
    assert peaked.error < 1e-3 * base < peaked.costs["beds"]


def test_with_nobody_infected_nothing_happens():
    result = epiplan.equilibrium("activity", parameters={"initial_infected": 0})
    assert (result.loss, result.summary["loss_optimum"], result.voluntary_share) == (0, 0, None)


def test_the_example_in_the_error_for_no_choice_works():
    with pytest.raises(InputError, match="people choose nothing") as refusal:
        epiplan.equilibrium("lockdown")
    example = tomllib.loads("\n".join(str(refusal.value).splitlines()[1:-1]))
    assert found(BASE.replace(**example)).deviation.gain < 1e-4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls": {"care": {"chosen_by": ["Z"]}}}, "chosen_by: 'Z' is not a compartment"),
        ({"controls": {"care": {"chosen_by": []}}}, "chosen_by"),
        ({"costs": {"effort": "care**2", "illness": "infection"}}, "people bear none"),
        ({"controls": {"idle": {"chosen_by": ["S"]}}}, "controls.idle: it changes nothing"),
        ({"costs": {"effort": "own(care)**2"}}, r"costs.effort: own\(care\) counts in it.*own\(S \+ I\)"),
        ({"costs": {"illness": "own(S * I)"}}, "costs.illness: it multiplies"),
        ({"costs": {"beds": {"value": "own(I)", "kind": "peak"}}}, "a peak is nobody's own"),
        ({"events": {"jab": {"at": 9, "jump": {"S": "S**2"}}}}, "events.jab.jump.S: it multiplies"),
        ({"events": {"alarm": {"when": "I > 0.01"}}}, "not at a threshold"),
        ({"events": {"one": {"rate": 0.01}, "two": {"rate": 0.01}}}, "one random event"),
    ],
)
def test_bad_models(changes, message):
    with pytest.raises(InputError, match=message):
        epiplan.equilibrium(BASE.replace(**changes))


def test_the_marks_stay_free_as_names():
    named = BASE.replace(parameters={"own": 2, "everyone": 3}, costs={"effort": "own(S + I) * own / everyone"})
    assert epiplan.simulate(named).loss > epiplan.simulate(BASE).loss
