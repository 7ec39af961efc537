import inspect
import json

import pytest

import epiplan
from epiplan.papers import calculator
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
