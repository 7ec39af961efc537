"""Parameters that follow a table over time."""

import numpy as np
import pytest

import epiplan
from epiplan import InputError

SIR = epiplan.Model(
    horizon=100,
    parameters={"beta": 0.3},
    compartments={"S": {"initial": "rest", "role": "susceptible"}, "I": {"initial": 0.01, "role": "infected"}, "R": 0},
    controls={"u": {"max": 0.5}},
    flows={
        "infection": {"from": "S", "to": "I", "rate": "beta * (1 - u) * S * I"},
        "removal": {"from": "I", "to": "R", "rate": "I / 7"},
    },
    costs={"illness": "removal", "effort": "0.01 * u"},
)
ROWS = [[0, 0.3], [14, 0.1], [42, 0.4]]
TABLED = SIR.replace(parameters={"beta": {"table": ROWS}})


def from_file(folder, text, parent="", name="beta"):
    (folder / "sir.toml").write_text(epiplan.models(SIR))
    (folder / "beta.csv").write_text(text)
    keys = f'format = 1\nextends = "{parent or "sir.toml"}"\n[parameters]\n{name} = {{ table = "beta.csv" }}\n'
    (folder / "child.toml").write_text(keys)
    return epiplan.load_model(folder / "child.toml")


@pytest.mark.parametrize("method", ["direct", "window"])
def test_steps_give_what_dated_events_do(method):
    dated = SIR.replace(
        parameters={"beta": None},
        events={"shut": {"at": 14}, "open": {"at": 42}},
        definitions={"beta": "0.3 - 0.2 * shut + 0.3 * open"},
    )
    assert epiplan.solve(TABLED, method=method).loss == pytest.approx(epiplan.solve(dated, method=method).loss, 1e-4)


@pytest.mark.parametrize("method", ["direct", "window"])
def test_a_brief_pulse_in_a_quiet_time_is_not_stepped_over(method):
    pulse = SIR.replace(
        horizon=900, parameters={"fine": {"table": [[0, 0], [700.2, 10], [700.3, 0]]}}, costs={"f": "fine"}
    )
    plain = epiplan.solve(SIR.replace(horizon=900), method=method, change_every=10).loss
    assert epiplan.solve(pulse, method=method, change_every=10).loss == pytest.approx(plain + 1, rel=2e-4)


def test_a_long_table_is_joined_by_lines_and_held_beyond_its_ends():
    times, values = 5 + np.arange(1200) / 15, np.random.default_rng(0).random(1200)
    entry = {"table": np.column_stack([times, values]).tolist(), "between": "lines"}
    model = SIR.replace(parameters={"price": entry}, costs={"illness": "price"})
    assert epiplan.simulate(model).loss == pytest.approx(
        5 * values[0] + np.trapezoid(values, times) + (100 - times[-1]) * values[-1]
    )


@pytest.mark.parametrize(
    "text",
    [
        "day,beta\n0,0.3\n14,0.1\n42,0.4\n",
        "time,beta\nweeks,%\n0,30\n2,10\n6,40\nTotal,80\n",
        "0,0.3\n14,0.1\n42,0.4\n",
        "Contacts\nweek;value\n6;0,4\n0;0,3\n2;0,1\n",
        "date,other,Beta (%)\n2021-03-01,1,30\n2021-03-15,2,10\n2021-04-12,3,40\n",
    ],
)
def test_a_file_gives_what_the_same_rows_inline_do(tmp_path, text):
    assert from_file(tmp_path, text).definitions["beta"].value == TABLED.definitions["beta"].value


def test_a_file_is_in_the_unit_of_the_model_that_is_extended_and_is_merged_for_sharing(tmp_path):
    model = from_file(tmp_path, "day,fatality\n0,0.05\n70,0.01\n", "vaccine", "fatality")
    assert "t < 10.0" in model.definitions["fatality"].value
    (tmp_path / "whole.toml").write_text(epiplan.models(tmp_path / "child.toml"))
    (tmp_path / "beta.csv").unlink()
    assert epiplan.load_model(tmp_path / "whole.toml").definitions == model.definitions


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("day,beta\n0,secret\n", "cannot be read"),
        ("day,secret,other\n0,1,2\n", "a column of times and one of values"),
        ("secret\n", "a column of times and one of values"),
        ("day,beta\n0,1\n0,2\n", "Give each time once"),
        ("day,beta\n0,1\n1,\n2,3\n", "row 2 has no value"),
        ("day,beta\n0,1\n1,\n", "row 2 has no value"),
    ],
)
def test_a_bad_file_is_named_and_not_repeated(tmp_path, text, said):
    with pytest.raises(InputError, match=said) as raised:
        from_file(tmp_path, text)
    assert "parameters.beta.table" in str(raised.value)
    assert "secret" not in str(raised.value)


def test_what_a_table_cannot_do_is_refused_with_a_remedy():
    with pytest.raises(InputError, match=r"depend on the time t\. Use --method direct"):
        epiplan.solve(TABLED.replace(horizon=None, discount=0.01), method="hjb")
    with pytest.raises(InputError, match="multiply it there by a parameter"):
        TABLED.with_parameters(beta=0.2)
    with pytest.raises(InputError, match="only a model file that is opened from disk"):
        SIR.replace(parameters={"beta": {"table": "beta.csv"}})
    with pytest.raises(InputError, match="row 3 is out of range"):
        SIR.replace(parameters={"beta": {"table": ROWS, "range": [0, 0.35]}})
