import csv
import json
import os

import pandas as pd
import pytest

import epiplan
from epiplan import InputError, load, load_model, simulate, solve

HOSTILE = "=1+1</script><img src=x onerror=\"document.title='run'\">[red]\x1b[2J{{7*7}}"


@pytest.fixture(scope="module")
def solution():
    return solve("lockdown", method="direct")


def test_a_result_loads_whole(solution, tmp_path):
    solution.save(tmp_path)
    loaded = load(tmp_path)
    assert type(loaded) is epiplan.Solution
    assert (loaded.model, loaded.summary, loaded.sections) == (solution.model, solution.summary, solution.sections)
    for name in solution.tables:
        pd.testing.assert_frame_equal(loaded.to_frame(name).fillna(-1), solution.to_frame(name).fillna(-1))
    assert loaded.to_json() == solution.to_json()
    assert loaded.to_html() == solution.to_html()
    assert simulate(loaded.model, loaded.policy).summary["loss"] == pytest.approx(solution.loss)


def test_json_is_alone_on_standard_output(cli, tmp_path):
    outcome = cli("simulate", "lockdown", "--json", "-o", tmp_path)
    assert outcome.stdout == (tmp_path / "result.json").read_text()
    content = json.loads(outcome.stdout, parse_constant=pytest.fail)
    assert content["format"] == 1
    assert {"version", "model", "options", "input_hash", "seed", "summary"} <= content.keys()
    assert content["summary"].keys() == content["units"].keys()


def test_frames_plots_and_the_notebook_display(solution):
    assert solution.to_frame().attrs["units"]["I"] == "share of the population"
    assert [trace.name for trace in solution.plot("Infections").data] == ["Best policy", "No policy"]
    assert "Welfare loss" in solution._repr_html_()
    with pytest.raises(InputError, match="Did you mean 'Infections'"):
        solution.plot("infection")


@pytest.mark.parametrize(
    ("text", "expected"), [('{"format": 2}', "Upgrade"), ("[1", "damaged"), ('{"format": 1}', "damaged")]
)
def test_a_result_that_cannot_be_opened_says_why(tmp_path, text, expected):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=expected):
        load(tmp_path)


def test_saving_keeps_the_users_files_and_clears_only_its_own(solution, tmp_path):
    (tmp_path / "path.csv").write_text("mine")
    solution.save(tmp_path)
    (tmp_path / "parameters.csv").write_text("edited")
    simulate("lockdown").save(tmp_path)
    assert (tmp_path / "path.kept-1.csv").read_text() == "mine"
    assert (tmp_path / "parameters.kept-1.csv").read_text() == "edited"
    assert not (tmp_path / "comparison.csv").exists()
    assert len(list(tmp_path.glob("*.kept-*"))) == 2


def test_a_failed_write_leaves_the_old_result(solution, tmp_path, monkeypatch):
    solution.save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    other = simulate("lockdown")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        other.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_unusable_folder_is_refused(cli, tmp_path):
    (tmp_path / "file").touch()
    outcome = cli("solve", "lockdown", "-o", tmp_path / "file" / "out")
    assert outcome.exit_code == 2
    assert "is a file" in outcome.stderr


def test_text_from_a_model_stays_text(cli, browser, tmp_path):
    described = {"unit": HOSTILE, "description": HOSTILE}
    model = load_model("lockdown").replace(
        title=HOSTILE,
        assumptions=[HOSTILE],
        loss_unit=HOSTILE,
        parameters={"extra": {"value": 1, **described}},
        controls={"lockdown": {"max": 0.7, **described}},
    )
    (tmp_path / "model.toml").write_text(epiplan.models(model), encoding="utf-8")
    outcome = cli("simulate", tmp_path / "model.toml", "--level", "0.3", "-o", tmp_path / "out")
    assert "[red]" in outcome.stdout
    assert "\x1b" not in outcome.stdout
    with (tmp_path / "out" / "parameters.csv").open(encoding="utf-8") as stream:
        assert list(csv.reader(stream))[-1][-1].startswith("'=1+1")
    page = browser.new_page()
    page.goto((tmp_path / "out" / "report.html").as_uri())
    page.wait_for_selector(".chart .ytitle")
    assert page.locator("img").count() == 0
    assert "<img src=x" in page.inner_text("h1")
    assert "</script>" in page.locator(".chart .ytitle").first.text_content()
    page.close()
