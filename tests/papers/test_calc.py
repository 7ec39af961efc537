import inspect
import json
from fractions import Fraction

import numpy as np
import pytest

import epiplan
from epiplan.papers import baron, calculator, drozd, garriga, pindyck
from epiplan.papers.catalogue import PAPERS, find_paper


def test_every_function_is_listed_and_documented(cli):
    listed = json.loads(cli("calc", "--json").stdout)
    for paper in PAPERS:
        assert set(listed[paper.name]) == set(calculator.functions(paper))
        assert all(listed[paper.name].values())
    assert "second_wave" in cli("calc").stdout
    assert "second_wave" not in cli("calc", "testing").stdout
    assert "first_reproduction = 1.5" in cli("calc", "sird", "second-wave", "--describe").stdout


@pytest.mark.parametrize(
    ("paper", "name"),
    [
        (paper, name)
        for paper in ("pindyck", "drozd")
        for name, function in calculator.functions(find_paper(paper)).items()
        if all(
            p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in inspect.signature(function).parameters.values()
        )
    ],
)
def test_each_function_saves_a_result_with_units(cli, tmp_path, paper, name):
    assert cli("calc", paper, name, "-o", tmp_path).exit_code == 0
    result = epiplan.load(tmp_path)
    assert result.assumptions
    assert all(result.units[key] for key, value in result.summary.items() if isinstance(value, float))


def test_settings_reach_arguments_and_parameters(cli):
    outcome = cli("calc", "pindyck", "epidemic", "--set", "euler=yes", "--set", "reproduction=5/2", "--json")
    assert json.loads(outcome.stdout)["summary"]["onset"] == 61


def test_data_come_with_the_readers_options(cli, tmp_path):
    path = tmp_path / "deaths.csv"
    path.write_text("date,a,b\n2021-01-01,5,9\n2021-01-02,2,3\n2021-01-03,4,7\n")
    outcome = cli("calc", "drozd", "infections_from_deaths", "--data", path, "--column", "b", "--json")
    assert json.loads(outcome.stdout)["summary"]["infections_then"] == 700


def test_lists_and_optional_settings():
    def function(*, sizes: tuple[float, ...] = (), cap: int | None = 1, when: str | float = ""):
        raise AssertionError

    settings = {"sizes": "1, 1/4", "cap": "none", "when": "3"}
    found = calculator.arguments(find_paper("sird"), function, settings, None, {})
    assert found == {"sizes": (1, 0.25), "cap": None, "when": 3}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pindyck epidemc", "Did you mean 'epidemic'"),
        ("pindyck epidemic --set reproducton=2", "Did you mean 'reproduction'"),
        ("pindyck epidemic --set reproduction=abc", "Give a number"),
        ("pindyck epidemic --set reproduction=1,5", "Give a number"),
        ("pindyck epidemic --set reproduction=1/0", "Give a number"),
        ("pindyck epidemic --set reproduction=-1", "out of range"),
        ("pindyck epidemic --set euler=maybe", "true or false"),
        ("pindyck epidemic --set population=0", "Give a number of at least 1"),
        ("pindyck epidemic --data a.csv", "reads no data"),
        ("pindyck best_constant --set cost=open(R0)", "not a function"),
        ("pindyck --set euler=1", "No function"),
        ("drozd scenario --set name=lax", "one of nothing"),
        ("drozd check_against_deaths", "Add --data"),
        ("drozd scenarios --column deaths", "no file"),
    ],
)
def test_bad_input(cli, words, message):
    outcome = cli("calc", *words.split())
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_a_date_is_not_read_as_a_subtraction():
    settings = {"first": "2020-10-10", "last": "200 + 7"}
    found = calculator.arguments(find_paper("baron"), baron.growth_rate, settings, "deaths.csv", {})
    assert (found["first"], found["last"]) == ("2020-10-10", 207)


def test_a_formula_keeps_its_text_and_a_choice_ignores_case():
    assert calculator.arguments(find_paper("sird"), pindyck.best_constant, {"cost": "1e9"}, None, {}) == {"cost": "1e9"}
    assert calculator.arguments(find_paper("drozd"), drozd.scenario, {"name": "Strict"}, None, {}) == {"name": "strict"}


def test_describe_explains_the_result_and_leaves_out_the_python_example(cli):
    text = cli("calc", "baron", "adjustment_time", "--describe").stdout
    assert "Returns" in text
    assert ">>>" not in text


@pytest.mark.parametrize("paper", PAPERS, ids=lambda paper: paper.name)
def test_every_setting_refuses_a_value_of_the_wrong_kind(paper):
    for function in calculator.functions(paper).values():
        taken = inspect.signature(function).parameters
        given = {"data": None} if "data" in taken else {}
        given |= {"population": 1e6} if "population" in taken else {}
        for name in taken.keys() - {"data", "options", "cost", "first", "last", "start"}:
            with pytest.raises(epiplan.InputError, match=f"^{name} cannot be"):
                function(**given | {name: object()})


def test_numbers_and_lists_of_other_types_are_accepted():
    assert drozd.debt_and_tax(months=np.int32(3), absorbed=Fraction(1, 2)).summary["added_debt"] == 0.125
    assert len(drozd.check_against_deaths(epiplan.example(), start="2020-03-20", days=12.0).to_frame()) == 13
    assert pindyck.best_constant(cost=0).summary["distancing_cost"] == 0
    for weeks in (np.array([1, 2]), range(1, 3), (1, 2.0)):
        assert list(garriga.vaccine_value(weeks=weeks).summary) == ["week_1", "week_2"]
