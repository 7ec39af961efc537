import json
import shlex

import pytest


def test_each_case_has_its_right_outcome(shared_files, cli):
    entries = [each for each in json.loads((shared_files / "expected.json").read_text()) if "first" in each["right"]]
    assert len(entries) > 10
    for entry in entries:
        done = cli("data", shared_files / entry["file"], *shlex.split(entry["flags"]), "--json")
        summary, right = json.loads(done.stdout)["summary"], entry["right"]
        assert (summary["total"], summary["n_missing"]) == (right["total"], 0), entry["file"]
        if summary["first_date"]:
            assert (summary["first_date"], summary["last_date"]) == (right["first"], right["last"]), entry["file"]
        assert str(summary["step_days"]) in str(right["step"]).split(), entry["file"]


def commands(done):
    assert done.exit_code == 2
    return [shlex.split(line)[1:] for line in done.stderr.splitlines() if line.startswith("  epiplan ")]


@pytest.fixture
def file(tmp_path, wave):
    rows = [f"{d},{place},{n},{9 * n + k}" for d, n in wave for k, place in enumerate(["Côte d'Or", "$HOME Isle"])]
    path = tmp_path / "my data.csv"
    path.write_text("\n".join(["date,area,deaths,cases", *rows]), encoding="utf-8")
    return path


def test_a_question_gives_whole_commands_that_settle_it_and_those_after_it(file, cli):
    offered = commands(cli("data", file, "--as-of", "2020-04-09", "--json"))
    assert [words[words.index("--column") + 1] for words in offered] == ["deaths", "cases"]
    for words in offered:
        assert json.loads(cli(*words).stdout)["summary"]["last_date"] == "2020-04-09"


def test_an_answer_takes_the_place_of_what_was_typed(tmp_path, wave, counts, cli):
    path = tmp_path / "twins.csv"
    path.write_text("\n".join(["date,deaths,deaths", *(f"{d},{n},{2 * n}" for d, n in wave)]))
    for typed in (["--column", "deaths"], ["--column=deaths"]):
        totals = [json.loads(cli(*w).stdout)["summary"]["total"] for w in commands(cli("data", path, *typed, "--json"))]
        assert totals == [sum(counts), 2 * sum(counts)]


def test_where_may_be_repeated_for_one_column(file, counts, cli):
    done = cli("data", file, "--column", "deaths", "--where", "area=Côte d'Or", "--where", "area=$HOME Isle", "--json")
    assert json.loads(done.stdout)["summary"]["total"] == 2 * sum(counts)
