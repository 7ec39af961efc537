import pickle

import pandas as pd
import pytest

import epiplan
from epiplan import InputError, Model, load_model
from epiplan.model.files import parse_model

LOCKDOWN = epiplan.models("lockdown")


@pytest.mark.parametrize("name", epiplan.models())
def test_a_built_in_model_survives_a_file_a_dictionary_and_a_pickle(name):
    model = load_model(name)
    assert parse_model(epiplan.models(model), "copy") == model
    assert Model(**model.to_dict()) == model
    assert pickle.loads(pickle.dumps(model)) == model
    assert all(entry.unit and entry.description for entry in model.parameters.values())


def test_a_printed_model_is_a_file_to_start_from(cli, tmp_path):
    assert {"lockdown", "two-block", "covid", "influenza"} <= set(cli("models").stdout.split())
    (tmp_path / "mine.toml").write_text(cli("models", "lockdown").stdout, encoding="utf-8")
    assert load_model(tmp_path / "mine.toml") == load_model("lockdown")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "m.toml").write_text(LOCKDOWN, encoding=encoding, newline=newline)
    assert load_model(tmp_path / "m.toml") == load_model("lockdown")


def test_a_model_cannot_be_changed():
    model = load_model("lockdown")
    with pytest.raises(TypeError, match="with_parameters"):
        model.parameters["fatality"] = None
    assert model.with_parameters(fatality=0.02).parameters["fatality"].value == 0.02
    assert model.parameters["fatality"].value == 0.01


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("format = 1", "format = 2", "format: 2 is newer.*Upgrade"),
        ("format = 1", "", "format: missing"),
        ("time_unit", "time_units", "time_units: unknown key. Did you mean 'time_unit'"),
        ('time_unit = "day"', 'time_unit = "hour"', "time_unit: 'hour'.*'month' or 'year'"),
        ("value = 20,", "valeu = 20,", "parameters.value_of_life.valeu: unknown key. Did you mean 'value'"),
        ("value = 20,", "value = nan,", "parameters.value_of_life.value: nan.*finite"),
        ("value = 20,", 'value = "20",', "parameters.value_of_life.value.*without quotes"),
        ("value = 0.5,", "value = 1.5,", "parameters.effectiveness: 1.5 is out of range.*0 to 1"),
        ('rate = "transmission', 'rate = "transmision', "flows.infection.rate.*Did you mean 'transmission'"),
        ('rate = "transmission', "rate = \"open('x') * transmission", "flows.infection.rate: 'open' is not a function"),
        ('from = "S"', 'from = "Z"', "flows.infection.from: 'Z' is not a compartment"),
        ('from = "S"', 'form = "S"', "flows.infection.form: unknown key. Did you mean 'from'"),
        ("D = { initial = 0,", "D = { initial = 0.5,", "initial state adds up to 1.49 times the population"),
        ("D = { initial = 0,", "D = { initial = -0.1,", "compartments.D.initial: -0.1 is negative"),
        ("D = { initial = 0,", 'D = { initial = "I",', "compartments.D.initial: 'I' changes over time"),
        ("D = { initial = 0,", 'D = { initial = "log(0)",', "compartments.D.initial.*gives -inf"),
        ('"fatality + congestion * I"', '"death"', "defined by each other"),
        ("death_risk =", "fatality =", "definitions.fatality: the name is also in parameters"),
        ("death_risk =", "t =", "definitions.t: the name is reserved"),
        ("min = 0, max", "min = 0.9, max", "controls.lockdown.*out of order"),
        ('rate = "vaccine_rate / 365", ', "", "events.vaccine: nothing sets it off"),
        ('time_unit = "day"', "horizon = 1e9", "horizon.*at most 36,500 days"),
        ("[flows]", "[flows", "not valid TOML.*line"),
        ("format = 1", "format =\xa01", "not valid TOML.*line 1.*no-break spaces"),
    ],
)
def test_a_bad_file_gets_its_name_the_key_and_a_remedy(old, new, expected):
    assert old in LOCKDOWN
    with pytest.raises(InputError, match=f"^mine.toml: .*{expected}"):
        parse_model(LOCKDOWN.replace(old, new, 1), "mine.toml")


def test_sizes_past_the_limits_are_refused(tmp_path):
    with pytest.raises(InputError, match="compartments: more than the limit"):
        Model(compartments={f"c{index}": 0 for index in range(20_000)}, flows={})
    (tmp_path / "huge.toml").write_bytes(b" " * 6_000_000)
    with pytest.raises(InputError, match="at most 5,000,000 bytes"):
        load_model(tmp_path / "huge.toml")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["solve", "lockdwn"], "Did you mean 'lockdown'"),
        (["solve", "lockdown", "--set", "value_of_lief=3"], "Did you mean 'value_of_life'"),
        (["solve", "lockdown", "--set", "fatality=inf"], "finite"),
        (["solve", "lockdown", "--set", "fatality"], "NAME=VALUE"),
        (["simulate", "lockdown", "--set", "initial_infected=0.995"], "negative"),
        (["simulate", "lockdown", "--level", "0.9"], "from 0 to 0.7"),
        (["simulate", "lockdown", "--when", "J > 1"], "'J' is not defined"),
        (["simulate", "lockdown", "--days", "1e9"], "36,500"),
        (["simulate", "lockdown", "--during", "9:3"], "the earlier first"),
    ],
)
def test_bad_flags_exit_with_status_2(cli, words, expected):
    outcome = cli(*words)
    assert outcome.exit_code == 2
    assert expected in outcome.stderr


@pytest.mark.parametrize("method", [Model.with_parameters, Model.with_initial])
def test_values_that_have_no_names_are_refused(method):
    with pytest.raises(InputError, match="Give a mapping from names to values"):
        method(load_model("lockdown"), [0.5])


def test_a_state_may_be_a_pandas_series():
    model = load_model("lockdown")
    assert model.with_initial(pd.Series({"I": 0.02})) == model.with_initial({"I": 0.02})
