import json
import math
import shutil

import pytest

import epiplan
from epiplan.papers.comparison import Row
from epiplan.papers.replication import Replication, replicate


@pytest.mark.parametrize(
    ("printed", "computed", "status"),
    [
        ("0.4", 0.449, "matches"),
        ("0.40", 0.449, "differs"),
        ("0.0", 0.04, "matches"),
        ("187", 184.8, "matches"),
        ("187", 182, "differs"),
        ("about 4,320", 4700, "matches"),
        ("about 4,320", 4800, "differs"),
        ("-0.059", -0.0585, "matches"),
        ("-0.059", 0.059, "differs"),
        ("6e-6", 6.4e-6, "matches"),
        ("under 10", 6, "matches"),
        ("under 10", 10.1, "differs"),
        ("over 10", 6, "differs"),
        ("1", None, "differs"),
        ("over 1", math.inf, "differs"),
    ],
)
def test_the_rule(printed, computed, status):
    assert Row("x", printed, computed, "days").status == status


def test_pindyck_rows_give_the_right_value_and_the_cause():
    rows = {row["quantity"]: row for row in replicate("sird").rows}
    slip = rows["Second wave at R0 3: susceptible at the end"]
    assert (slip["printed"], slip["status"]) == (0.022, "differs")
    assert slip["computed"] == pytest.approx(0.26155, abs=1e-4)
    assert "Equation 10" in slip["reason"]
    assert rows["R0 3, daily steps: susceptible at the end"]["status"] == "matches"
    assert all(bool(row["reason"]) == (row["status"] == "differs") for row in rows.values())


def test_command_saves_everything_and_lists_what_needs_data(cli, tmp_path):
    outcome = cli("replicate", "drozd-tavares", "-o", tmp_path, "--json")
    summary = json.loads(outcome.stdout)["summary"]
    assert {row["status"] for row in summary["rows"]} == {"matches", "differs"}
    assert all("github.com/pcm-dpc" in item["needs"] for item in summary["not_run"])
    assert len(summary["not_run"]) == 2
    loaded = epiplan.load(tmp_path)
    assert isinstance(loaded, Replication)
    assert loaded.rows == summary["rows"]
    for kind, magic in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        assert [path.read_bytes()[:4] for path in tmp_path.glob(f"figures/*.{kind}")] == [magic] * 8
    assert r"\% of adults" in (tmp_path / "latex" / "drozd_compared.tex").read_text()
    assert (tmp_path / "drozd_compared.csv").exists()


def test_data_are_recognised_by_content(shared_data, tmp_path):
    italy, other = tmp_path / "nyc.csv", tmp_path / "italy.csv"
    shutil.copy(shared_data / "italy_dpc-covid19-ita-andamento-nazionale.csv", italy)
    shutil.copy(shared_data / "nyc_probable-confirmed-dod.csv", other)
    (tmp_path / "picture.png").write_bytes(b"\x89PNG" + bytes(range(256)))
    found = replicate("drozd", data=tmp_path)
    assert (found.options["data_used"], found.summary["not_run"], found.warnings) == (["nyc.csv"], [], ())
    wrong = replicate("drozd", data=[other])
    assert len(wrong.rows) == len(found.rows) - 1
    assert "Nothing was read from" in wrong.warnings[0]


@pytest.mark.parametrize(("words", "message"), [(["pindik"], "Did you mean"), (["--data", "absent.csv"], "absent.csv")])
def test_bad_input(cli, words, message):
    outcome = cli("replicate", *words)
    assert outcome.exit_code == 2
    assert message in outcome.stderr
