from pathlib import Path

import pytest

import epiplan
from epiplan import InputError, Model, load_model
from epiplan.model.files import model_hash, parse_model

GROUPS = '[groups.region]\nnames = ["north", "south"]\npopulation = "people.csv"\n'


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return name


def extending(name, parent, rest=""):
    return written(name, f"format = 1\nextends = '{parent}'\n{rest}")


@pytest.fixture
def child():
    extending("a/base.toml", "lockdown", "[parameters]\nfatality = 0.02\neffectiveness = 0.4\n[limits]\nfew = 'I < 1'")
    extending("a/b/middle.toml", "../base.toml", "[parameters]\neffectiveness = 0.3\n")
    return extending("c/child.toml", "../a/b/middle.toml", "[limits]\nfew = false\n[observed]\ndeaths = false\n")


def test_each_file_of_a_chain_is_found_from_the_one_that_names_it(child):
    expected = load_model("lockdown", {"fatality": 0.02, "effectiveness": 0.3})
    assert load_model(child) == expected.replace(name="child", observed={"deaths": None})


def test_a_file_is_extended_as_a_built_in_model_is():
    written("parent.toml", epiplan.models("lockdown"))
    changes = "name = 'm'\n[parameters]\nfatality = { value = 0.02 }\neffectiveness = 0.4\n"
    model = load_model(extending("one.toml", "parent.toml", changes))
    assert model == load_model(extending("two.toml", "lockdown", changes))
    assert (model.parameters["fatality"].range, model.parameters["effectiveness"].range) == (None, (0, 1))


def test_tables_are_found_from_the_file_that_names_them_and_follow_the_inherited_names():
    written("a/people.csv", "north,3\nsouth,1\n"), written("people.csv", "north,1\nsouth,1\n")
    written("risk.csv", "south,0.02\nnorth,0.01\n")
    extending("a/parent.toml", "lockdown", GROUPS)
    model = load_model(extending("child.toml", "a/parent.toml", "[groups.region.parameters]\nfatality = 'risk.csv'"))
    assert model.strata.groups["north"].share == 0.75
    assert model.parameters["fatality_south"].value == 0.02
    assert parse_model(epiplan.models("child.toml"), "copy") == model


def test_printed_and_stratified_files_stand_alone(cli, child):
    assert parse_model(cli("models", child).stdout, "copy") == load_model(child)
    assert cli("stratify", child, "--population", "0.8,0.2", "-o", "far/away/groups.toml").exit_code == 0
    text = Path("far/away/groups.toml").read_text(encoding="utf-8")
    assert parse_model(text, "copy") == epiplan.stratify(load_model(child), age={"population": [0.8, 0.2]})


@pytest.mark.parametrize(
    ("parent", "expected"),
    [
        (None, "'parent.toml' is not a built-in model, and there is no file parent.toml"),
        ("format = 1\nextends = './child.toml'", "parent.toml: extends: child.toml closes a circle"),
        ("format = 1\nextends = 'parent.toml'", "parent.toml: extends: parent.toml closes a circle"),
        ("format = 1\nextends = 'lockdwn'", "parent.toml: extends: .*Did you mean 'lockdown'"),
        ("format = 1\nextends = '.'", "parent.toml: extends: .*no file"),
        ("format = 1\nextends = 3", "parent.toml: extends: 3 is not a name"),
        ("format = 2\nextends = 'lockdown'", "parent.toml: format: 2 is newer"),
        ("format = 1\nextends = 'lockdown'\n[parameters]\nfatality = 7", "parent.toml: parameters.fatality: 7"),
        (f"format = 1\nextends = 'lockdown'\n{GROUPS}", "parent.toml: groups.region.population: people.csv"),
        ("[flows", "parent.toml: not valid TOML"),
    ],
)
def test_a_fault_above_names_its_file(parent, expected):
    if parent:
        written("parent.toml", parent)
    with pytest.raises(InputError, match=f"^child.toml: extends: {expected}"):
        load_model(extending("child.toml", "parent.toml"))


def test_a_fault_in_the_child_names_only_the_child(child):
    with pytest.raises(InputError, match=r"^last.toml: parameters.fatality: 7"):
        load_model(extending("last.toml", child, "[parameters]\nfatality = 7"))


def test_a_chain_has_a_limit():
    for index in range(40):
        extending(f"{index}.toml", f"{index - 1}.toml" if index else "sird")
    with pytest.raises(InputError, match="more than 32 files"):
        load_model("39.toml")


def test_text_and_keys_extend_no_file(child):
    with pytest.raises(InputError, match=r"opened from disk.*epiplan models FILE"):
        parse_model(Path(child).read_text(encoding="utf-8"), child)
    with pytest.raises(InputError, match="opened from disk"):
        Model(extends=child)


def test_the_fitted_vaccine_model_keeps_its_released_hash():
    assert 'extends = "vaccine"' in epiplan.models("vaccine-fitted")
    assert (
        model_hash(load_model("vaccine-fitted")) == "bb37e6e18d211c3fa28b136f58e175d4dbb1be88db35b24fd53cb04496dc5634"
    )


def test_a_misspelt_parameter_is_refused_unless_something_reads_it(tmp_path):
    (tmp_path / "parent.toml").write_text(epiplan.models("lockdown"), encoding="utf-8")
    child, text = tmp_path / "child.toml", 'format = 1\nextends = "parent.toml"\n[parameters]\nvalue_of_lif = 80\n'
    child.write_text(text)
    with pytest.raises(epiplan.InputError, match=r"child.toml: parameters.value_of_lif.*Did you mean 'value_of_life'"):
        epiplan.load_model(child)
    child.write_text(text + '[costs]\ngrief = "value_of_lif * death"\n')
    assert epiplan.load_model(child).parameters["value_of_lif"].value == 80
