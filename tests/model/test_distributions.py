import numpy as np
import pytest
from scipy import stats

import epiplan
from epiplan.model.distributions import parse_distribution, uncertain

SHARES = np.array([0.01, 0.2, 0.5, 0.9, 0.99])
FILE = """format = 1
[parameters]
rate = %s
[compartments]
A = 1
[flows]
out = { from = "A", rate = "rate * A" }
"""


@pytest.mark.parametrize(
    ("text", "peer"),
    [
        ("-1..1/2", stats.uniform(-1, 1.5)),
        ("uniform(2, 5)", stats.uniform(2, 3)),
        ("loguniform(1e-3, 10)", stats.loguniform(1e-3, 10)),
        (" Normal(1, 0.5) ", stats.norm(1, 0.5)),
        ("lognormal(2, 0.3)", stats.lognorm(0.3, scale=2)),
        ("triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        ("beta(2, 5)", stats.beta(2, 5)),
    ],
)
def test_quantiles_match_scipy(text, peer):
    found = parse_distribution(text)
    assert found.quantile(SHARES) == pytest.approx(peer.ppf(SHARES))
    assert found.median == pytest.approx(peer.median())


def test_a_distribution_is_cut_to_the_range_and_gives_the_point_value():
    model = epiplan.load_model("covid", {"effectiveness": "normal(0.9, 0.2)"})
    peer, found = stats.truncnorm(-4.5, 0.5, 0.9, 0.2), uncertain(model)["effectiveness"]
    assert found.quantile([0, *SHARES, 1]) == pytest.approx(peer.ppf([0, *SHARES, 1]), abs=1e-9)
    assert model.parameters["effectiveness"].value == pytest.approx(peer.median())
    assert "effectiveness" not in uncertain(model.with_parameters(effectiveness=0.5))


@pytest.mark.parametrize(
    "text",
    ["2..1", "1..", "0..inf", "nan..1", "1...2", "normal(1)", "normal(1, 0)", "gauss(0, 1)", "exit(1)", "0.5..2"],
)
def test_a_bad_distribution_in_a_file_is_refused_with_file_and_key(tmp_path, text):
    path = tmp_path / "mine.toml"
    path.write_text(FILE % f'{{ value = 0.5, range = [0, 1], distribution = "{text}" }}')
    with pytest.raises(epiplan.InputError, match=r"mine\.toml: parameters\.rate\.distribution: "):
        epiplan.load_model(path)


def test_a_file_may_give_only_the_range(tmp_path):
    (tmp_path / "mine.toml").write_text(FILE % '"0.1..0.3"')
    model = epiplan.load_model(tmp_path / "mine.toml")
    assert model.parameters["rate"].value == 0.2
    assert epiplan.Model(**model.to_dict()) == model


def test_a_command_of_point_values_refuses_a_range(cli):
    outcome = cli("solve", "lockdown", "--set", "value_of_life=10..30")
    assert outcome.exit_code == 2
    assert "only one value is used here" in outcome.stderr
