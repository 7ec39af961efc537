"""Matrices and populations as they are published, and the files that a model may name."""

import numpy as np
import pandas as pd
import pytest

from epiplan import InputError, Model, load, load_model, simulate, stratify
from epiplan.model.attached.attachments import attach
from epiplan.model.files import parse_model
from epiplan.model.groups.grouping import ByAge
from epiplan.model.groups.mixing import age_axis
from epiplan.model.groups.tables import read_list, read_matrix

FILE = 'format = 1\nextends = "lockdown"\n[groups.age]\npopulation = "people.csv"\ncontacts = "met.csv"\n'
SETTINGS = ("home", "work", "school", "community")


def written(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_the_us_matrices_are_rebinned_and_made_reciprocal(shared_data):
    folder = shared_data / "contacts_us_prem2021"
    contacts = {name: f"contacts_matrix_{name}.csv" for name in SETTINGS}
    table = {"population": "age_distribution.csv", "ages": [0, 20, 65], "contacts": contacts}
    attach({"groups": {"age": table}}, folder)
    axis = age_axis(ByAge(**table))

    years = pd.read_csv(folder / "age_distribution.csv")["value"].to_numpy()
    bands = np.add.reduceat(years, np.arange(0, 80, 5))
    totals = bands[:, None] * np.loadtxt(folder / "contacts_matrix_all.csv", delimiter=",")
    cuts = [0, 4, 13]
    expected = (
        np.add.reduceat(np.add.reduceat(totals + totals.T, cuts), cuts, 1) / np.add.reduceat(bands, cuts)[:, None]
    )
    assert axis.labels == ("0-19", "20-64", "65+")
    assert axis.shares == pytest.approx(np.add.reduceat(years, [0, 20, 65]) / 338_120_586)
    assert sum(axis.matrices.values()) == pytest.approx(expected / np.linalg.eigvals(expected).max(), rel=1e-4)
    for words in ("from 85 bands to 3", "from 16 bands to 3", "not reciprocal", "up to 3.3 times", "averaged"):
        assert words in " ".join(axis.notes)


def test_a_group_that_cuts_a_band_keeps_the_total_of_contacts():
    table = {"population": [10, 30, 20], "population_ages": [0, 10, 40], "contact_ages": [0, 40]}
    axis = age_axis(ByAge(**table, ages=[0, 20], contacts=[[4, 1], [2, 3]]))
    assert axis.shares == pytest.approx([1 / 3, 2 / 3])
    per_head = np.array([[2, 3], [1.5, 3.5]])
    assert axis.matrices["all"] == pytest.approx(per_head / 5)


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        ("1.5,2\n3,4\n", None),
        ("1,5;2\r\n3;4\r\n", None),
        (",0,1\n0,1.5,2\n1,3,4\n", None),
        ("V1,V2\n1.5,2\n3,4\n", None),
        ("Daily contacts,,\n,0-19,20+\n0-19,1.5,2\n20+,3,4\nSource: made up,,\n", [0, 20]),
        ("age\t20+\t0 to 19\n20+\t4\t3\n0 to 19\t2\t1.5\n", [0, 20]),
        (",20+,0-19\n0-19,2,1.5\n20+,4,3\n", [0, 20]),
        ("from,to,n\n<20,<20,1.5\n<20,20+,2\n20+,<20,3\n20+,20+,4\n", [0, 20]),
    ],
)
def test_forms_of_a_matrix(tmp_path, text, ages):
    found = read_matrix(written(tmp_path, "m.csv", text)).ordered()
    assert (found.values.tolist(), found.ages) == ([[1.5, 2], [3, 4]], ages)


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        ("1200\n3400\n560\n", None),
        ("people\n1200\n3400\n560\n", None),
        ("1200,3400,560\n", None),
        ("n,age\n1200,0\n3400,20\n560,65+\n", [0, 20, 65]),
        ("0,20,65\n1200,3400,560\n", [0, 20, 65]),
        ('age,n\n0-19,"1,200"\n20-64,"3,400"\n65 and over,560\nTotal,"5,160"\n', [0, 20, 65]),
        ("age;men;women;total\n0;600;600;1.200\n20;1.700;1.700;3.400\n65;280;280;560\n", [0, 20, 65]),
        (",name,people\n0,a,1200\n1,b,3400\n2,c,560\n", None),
    ],
)
def test_forms_of_a_population(tmp_path, text, ages):
    found = read_list(written(tmp_path, "p.csv", text), people=True)
    assert (found.values.tolist(), found.ages) == ([1200, 3400, 560], ages)


@pytest.mark.parametrize("text", ["age,n\n0,\n1,20\n2,30\n3+,40\n", "0,10\n1,20\n2,30\n3+,\n"])
def test_a_missing_number_at_either_end_is_not_passed_over(tmp_path, text):
    with pytest.raises(InputError, match="empty or not a number"):
        read_list(written(tmp_path, "p.csv", text), people=True)


def test_pandas_objects_are_matched_by_label():
    mobility = pd.DataFrame([[0.8, 0.2], [0.1, 0.9]], index=["south", "north"], columns=["south", "north"])
    labelled = stratify("lockdown", region={"population": pd.Series({"north": 3, "south": 1}), "mobility": mobility})
    region = {"names": ["north", "south"], "population": [3, 1], "mobility": [[0.9, 0.1], [0.2, 0.8]]}
    assert labelled == stratify("lockdown", region=region)


def test_files_are_read_beside_the_model_and_a_result_outlives_them(tmp_path):
    files = [written(tmp_path, "people.csv", "0-49,2\n50+,1\n"), written(tmp_path, "met.csv", "3,1\n2,2\n")]
    result = simulate(written(tmp_path, "model.toml", FILE), days=10)
    result.save(tmp_path / "out")
    for file in files:
        file.unlink()
    assert load(tmp_path / "out").model == result.model
    assert list(result.model.strata.groups) == ["0_49", "50_plus"]


def test_a_model_given_as_text_or_as_a_dictionary_names_no_file(tmp_path, monkeypatch):
    written(tmp_path, "people.csv", "2\n1\n"), written(tmp_path, "met.csv", "3,1\n2,2\n")
    own = written(tmp_path, "model.toml", FILE)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="opened from disk"):
        parse_model(FILE, str(own))
    with pytest.raises(InputError, match="opened from disk"):
        Model(extends="lockdown", groups={"age": {"population": "people.csv"}})
    with pytest.raises(InputError, match="not a built-in model"):
        Model(extends=str(own))


@pytest.mark.parametrize("name", ["people.csv", "met.csv"])
@pytest.mark.parametrize(
    "text", ["private\n", "1,2\n3,private\n4,5\n6,7\n", "private,-77\nb,-77\n", "\0private\0\1\2", ""]
)
def test_errors_do_not_repeat_what_a_file_holds(tmp_path, name, text):
    written(tmp_path, "people.csv", "2\n1\n"), written(tmp_path, "met.csv", "3,1\n2,2\n")
    written(tmp_path, name, text)
    with pytest.raises(InputError, match=name) as caught:
        load_model(written(tmp_path, "model.toml", FILE))
    message = str(caught.value).replace(str(tmp_path), "")
    assert "private" not in message
    assert "77" not in message


def test_the_command_writes_a_model_that_stands_alone(cli, tmp_path):
    people, met = written(tmp_path, "p.csv", "0-9,1\n10-49,3\n50+,2\n"), written(tmp_path, "m.csv", "3,1\n2,2\n")
    places = written(tmp_path, "r.csv", "region,people\nNew York,2\nÎle-de-France,3\n")
    words = ["--population", people, "--ages", "0,50", "--contacts", f"work={met}", "--acts-on", "lockdown=work"]
    words += ["--by-age", "fatality=0.002,0.03", "--by-age", "output=1.2,0.6", "--regions", places, "--travel", 0.1]
    outcome = cli("stratify", "covid", *words, "--vaccine-supply", 0.02, "-o", tmp_path / "mine.toml")
    assert "rebinned from 3 bands to 2" in outcome.stderr
    model = parse_model((tmp_path / "mine.toml").read_text(encoding="utf-8"), "mine")
    assert model.strata.groups["50_plus_Île_de_France"].share == pytest.approx(0.2)
    assert model.parameters["output_weight_50_plus"].value == 0.6
    assert cli("stratify", "lockdown", "--regions", "1,2", "-o", tmp_path / "mine.toml").exit_code == 2
