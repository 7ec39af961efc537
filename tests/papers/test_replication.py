import json
import math
import shutil

import pandas as pd
import pytest

import epiplan
from epiplan import InputError, Replication, replicate
from epiplan.papers.catalogue import PAPERS
from epiplan.papers.chapter import Chapter
from epiplan.papers.claims import Claim, Row, compare, read_claims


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
    assert Row(quantity="x", printed=printed, computed=computed, unit="days", source="").status == status


@pytest.mark.parametrize("paper", [paper.name for paper in PAPERS])
def test_each_claim_is_compared_once_or_waits_for_data(paper):
    claims = [claim.quantity for group in read_claims(paper).values() for claim in group.values()]
    found = replicate(paper)
    assert len(set(claims)) == len(claims)
    listed = [row["quantity"] for row in (*found.rows, *found.uncounted, *found.not_run) if row["printed"] != ""]
    assert sorted(listed) == sorted(claims)
    assert not any("{" in row["reason"] + row["change"] for row in found.rows)
    assert all(bool(row["evidence"]) == (row["status"] == "differs") for row in found.rows)
    assert found.shown + found.plausible + found.unexplained == found.differs
    tally = found.tables["papers"].frame.iloc[0]
    counts = [found.matches, found.shown, found.plausible, found.unexplained, len(found.uncounted)]
    assert list(tally[["match", "shown", "plausible", "unknown", "uncounted"]]) == counts


@pytest.mark.parametrize(
    ("fields", "computed", "changed", "evidence"),
    [
        ({"reason": "A step.", "change": "Daily steps."}, 44, 48.6, "shown"),
        ({"change": "Daily steps."}, 44, 49, "shown"),
        ({"reason": "A step.", "change": "Daily steps."}, 44, 48, "plausible"),
        ({"reason": "A step.", "change": "Daily steps."}, 44, None, "plausible"),
        ({"reason": "A weight.", "change": "Weight 8.", "fitted": True}, 44, 49, "plausible"),
        ({"reason": "A step."}, 44, 49, "plausible"),
        ({"change": "Daily steps."}, 44, 48, "unknown"),
        ({"reason": "Cause unknown. It is not the step."}, 44, 49, "unknown"),
        ({"reason": "A step.", "change": "Daily steps."}, 49, 49, ""),
    ],
)
def test_evidence_comes_from_the_run_with_one_change(fields, computed, changed, evidence):
    claim = Claim(quantity="x", printed="49", unit="days", source="", **fields)
    (row,) = compare({"onset": claim}, {"onset": computed}, changed={"onset": changed})
    assert row.evidence == evidence


def test_a_named_change_must_be_run():
    with pytest.raises(ValueError, match=r"not run: peak$"):
        compare({"peak": Claim(quantity="x", printed="1", unit="days", source="", change="Daily steps.")}, {"peak": 2})


@pytest.mark.parametrize(("computed", "counted"), [(1, False), (2, True)])
def test_a_note_takes_a_match_out_of_the_count_but_hides_no_difference(computed, counted):
    assert Row(quantity="x", printed="1", computed=computed, unit="", source="", uncounted="Input.").counted == counted


@pytest.mark.parametrize(("computed", "named"), [({}, "peak"), ({"peak": 1, "peek": 1}, "peek")])
def test_ids_and_computed_values_must_pair_up(computed, named):
    with pytest.raises(ValueError, match=f"computed: {named}$"):
        compare({"peak": Claim(quantity="x", printed="1", unit="days", source="")}, computed)


def test_a_chapter_cannot_leave_out_a_group(monkeypatch):
    monkeypatch.setattr("epiplan.papers.drozd.chapter.chapter", lambda data: Chapter())
    with pytest.raises(ValueError, match=r"leaves out .*Added debt"):
        replicate("drozd")


def test_every_summary_key_is_an_attribute():
    found = replicate("drozd")
    assert {key: getattr(found, key) for key in found.summary} == found.summary
    assert found.matches + found.differs == found.compared == len(found.rows)
    assert found.units["matches"] == "printed numbers"


@pytest.mark.parametrize("data", [5, [5], b"deaths.csv"])
def test_data_must_be_paths(data):
    with pytest.raises(InputError, match="Give the path"):
        replicate("drozd", data=data)


def test_pindyck_rows_give_the_right_value_and_the_cause():
    rows = {row["quantity"]: row for row in replicate("sird").rows}
    slip = rows["Second wave at R0 3: susceptible at the end"]
    assert (slip["printed"], slip["status"]) == (0.022, "differs")
    assert slip["computed"] == pytest.approx(0.26155, abs=1e-4)
    assert "Equation 10" in slip["reason"]
    assert (slip["evidence"], slip["changed"]) == ("shown", pytest.approx(0.0222, abs=1e-4))
    stepped, untold = rows["R0 3: susceptible at the end"], rows["R0 1.5: end"]
    assert (stepped["computed"], stepped["changed"]) == pytest.approx((0.05952, 0.0552), abs=5e-5)
    assert (stepped["evidence"], untold["evidence"], untold["changed"]) == ("shown", "unknown", 531)
    assert all(bool(row["reason"]) == (row["status"] == "differs") for row in rows.values())


def test_command_saves_everything_and_lists_what_needs_data(cli, tmp_path):
    outcome = cli("replicate", "drozd-tavares", "-o", tmp_path, "--json")
    summary = json.loads(outcome.stdout)["summary"]
    assert {row["status"] for row in summary["rows"]} == {"matches", "differs"}
    assert all("github.com/pcm-dpc" in item["needs"] for item in summary["not_run"])
    assert len(summary["not_run"]) == 1
    loaded = epiplan.load(tmp_path)
    assert isinstance(loaded, Replication)
    assert loaded.rows == summary["rows"]
    for kind, magic in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        assert [path.read_bytes()[:4] for path in tmp_path.glob(f"figures/*.{kind}")] == [magic] * 8
    assert r"\% of adults" in (tmp_path / "latex" / "drozd_compared.tex").read_text()
    assert (tmp_path / "drozd_compared.csv").exists()
    saved = pd.read_csv(tmp_path / "rows.csv").set_index("quantity").loc["Mitigation: intensive care overflows"]
    assert (saved["evidence"], round(saved["changed"], 1)) == ("shown", 29.6)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert saved["change"] in page
    assert [item["quantity"] for item in loaded.uncounted] == ["Basic reproduction number", "Two months of output"]
    assert "An input restated" in page


def test_data_are_recognised_by_content(shared_data, tmp_path):
    italy, other = tmp_path / "nyc.csv", tmp_path / "italy.csv"
    shutil.copy(shared_data / "italy_dpc-covid19-ita-andamento-nazionale.csv", italy)
    shutil.copy(shared_data / "nyc_probable-confirmed-dod.csv", other)
    (tmp_path / "picture.png").write_bytes(b"\x89PNG" + bytes(range(256)))
    found = replicate("drozd", data=tmp_path)
    assert (found.options["data_used"], found.summary["not_run"], found.warnings) == (["nyc.csv"], [], ())
    wrong = replicate("drozd", data=[other])
    assert (len(wrong.charts), len(wrong.not_run)) == (len(found.charts) - 1, 1)
    assert "Nothing was read from" in wrong.warnings[0]


@pytest.mark.parametrize(("words", "message"), [(["pindik"], "Did you mean"), (["--data", "absent.csv"], "absent.csv")])
def test_bad_input(cli, words, message):
    outcome = cli("replicate", *words)
    assert outcome.exit_code == 2
    assert message in outcome.stderr
