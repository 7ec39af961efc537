import json
from dataclasses import fields

import pytest
from typer.testing import CliRunner

from epiplan import Data, data
from epiplan.cli.app import build
from epiplan.cli.reading import ReadingFlags
from epiplan.loading import load
from epiplan.reader import ReadOptions

NAME = "<b>[red]=Isle"


@pytest.fixture
def file(tmp_path, wave):
    rows = [f"{d},{name},{sex},{k * n}" for d, n in wave for name in (NAME, "Main") for sex, k in (("", 1), ("F", 9))]
    path = tmp_path / "deaths.csv"
    path.write_text("\n".join(["date,area,sex,deaths", *rows]))
    return str(path)


def run(*arguments):
    return CliRunner().invoke(build(), ["data", *arguments])


def test_json_and_a_blank_condition(file, counts):
    done = run(file, "--region", NAME, "--where", "sex=", "--as-of", "2020-04-09", "--json")
    summary = json.loads(done.stdout)["summary"]
    facts = [summary[key] for key in ("first_date", "last_date", "step_days", "total", "cumulative")]
    assert facts == ["2020-03-01", "2020-04-09", 1, sum(counts[:40]), False]


def test_notes_reach_the_terminal_and_the_report_and_names_stay_text(file, tmp_path):
    done = run(file, "--region", NAME, "--where", "sex=F", "-o", str(tmp_path / "out"))
    result, report = load(tmp_path / "out"), (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert isinstance(result, Data)
    assert result.notes
    assert all(text in done.stdout for text in (NAME, *result.notes))
    assert "read as new counts" in report
    assert NAME not in report


def test_an_open_choice_exits_with_2(file):
    done = run(file, "--where", "sex=F")
    assert (done.exit_code, "--region" in done.stderr) == (2, True)


def test_a_series_too_short_to_fit_is_still_shown(file, counts):
    result = data(file, region="Main", where={"sex": ""}, as_of="2020-03-03")
    assert result.to_frame()["raw"].tolist() == counts[:3]
    assert "too short" in result.warnings[0]


def test_every_option_has_a_flag():
    assert {field.name.removeprefix("no_") for field in fields(ReadingFlags)} == set(ReadOptions.__annotations__)
    assert ReadingFlags(cumulative=False, no_repair=True).keywords() == {"cumulative": False, "repair": False}
