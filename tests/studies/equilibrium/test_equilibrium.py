"""The two built-in models against published values and against their conditions written out by hand."""

import json
import math

import numpy as np
import pytest

import epiplan


@pytest.fixture(scope="module")
def activity():
    return epiplan.equilibrium("activity")


def test_activity_has_the_published_losses_and_their_parts(activity):
    own, best = activity.summary, activity.scenarios["optimum"].summary
    assert (own["loss"], best["loss"]) == pytest.approx((102.862, 65.745), rel=1e-4)
    dollars = [each[key] for each in (own, best) for key in ("health_dollars", "activity_dollars")]
    assert dollars == pytest.approx([11_374, 1_277, 860, 7_227], rel=1e-3)
    assert own["loss_taxed"] == pytest.approx(own["loss_optimum"], rel=1e-4)
    assert own["loss_optimum"] < own["loss_blunt"] < own["loss"] < own["loss_unchanged"]
    assert activity.deviation_gain < 1e-4
    assert not activity.warnings


def by_hand(beta, gamma, kappa, tax=0.0, rate=0.72 / 365, step=0.5, count=6000):
    """Iterate on the paper's conditions. Returns everyone's loss, and the private cost of an infection at the start."""

    def slopes(s, i, gap):
        risk = beta * s * i * gap / (s + i)
        level = 2 / (1 + tax + math.sqrt((1 + tax) ** 2 + 4 * risk))
        return -beta * level**2 * s * i, (beta * level**2 * s - gamma) * i, level

    gaps = [kappa / 2] * count
    for _ in range(25):
        s, i, path = 0.9999223, 5.27e-5, []
        for gap in gaps:
            ds, di, _ = slopes(s, i, gap)
            middle = i + step / 2 * di
            ds, di, level = slopes(s + step / 2 * ds, middle, gap)
            s, i = s + step * ds, i + step * di
            path.append((level - 1 - math.log(level), beta * level**2 * middle))
        well, ill = path[-1][0] / rate, kappa
        for k, (effort, hazard) in reversed(list(enumerate(path))):
            ill_then = (ill + step / 2 * (effort + gamma * kappa)) / (1 + step / 2 * (rate + gamma))
            well_then = (well + step / 2 * (effort + hazard * ill_then)) / (1 + step / 2 * (rate + hazard))
            well, ill = 2 * well_then - well, 2 * ill_then - ill
            gaps[k] += 0.5 * (ill_then - well_then - gaps[k])
    return 0.9999223 * well + 5.27e-5 * ill, ill - well


@pytest.mark.parametrize("values", [(0.3, 0.1, 100), (0.25, 1 / 7, 50)])
def test_derived_conditions_agree_with_the_papers_at_other_values(values):
    found = epiplan.equilibrium(
        "activity", parameters=dict(zip(("transmission", "removal", "infection_cost"), values, strict=True))
    )
    loss, private = by_hand(*values)
    assert found.loss == pytest.approx(loss, rel=3e-4)
    assert found.private_cost == pytest.approx(private, rel=3e-3)
    assert found.summary["loss_taxed"] == pytest.approx(found.summary["loss_optimum"], rel=1e-3)


def test_the_flat_tax_that_is_reported_is_the_best_one(activity):
    (sentence,) = (text for text in activity.sections[0].text if "stays the same" in text)
    rate = float(sentence.partition("the best is ")[2].split()[0])
    lower, at, higher = (by_hand(0.3 + 1 / 7, 1 / 7, 197, rate + change)[0] for change in (-0.02, 0, 0.02))
    assert at < min(lower, higher)
    assert activity.summary["loss_blunt"] == pytest.approx(at, rel=1e-3)


def test_the_tax_is_the_gap_between_the_social_and_the_private_margin(activity):
    prices, path = (
        activity.to_frame(name).set_index("time").loc[[100, 300, 600]] for name in ("prices", "path_optimum")
    )
    contact = (0.3 + 1 / 7) * path["activity"] * path["S"] * path["I"] / (path["S"] + path["I"])
    wedge = contact * (2 * prices["social_cost"] - prices["private_cost_optimum"])
    assert prices["tax_on_activity"].to_numpy() == pytest.approx(wedge.to_numpy(), rel=0.03)


def test_the_social_cost_is_what_one_more_infection_adds_to_the_least_loss(activity):
    more, fewer = (
        epiplan.solve(
            "activity", method="direct", tolerance=1e-5, parameters={"initial_infected": 5.27e-5 * factor}
        ).loss
        for factor in (1.1, 0.9)
    )
    assert activity.social_cost == pytest.approx((more - fewer) / (0.2 * 5.27e-5), rel=0.03)


def test_sir_macro_has_the_published_epidemic_with_no_tax_and_with_the_best():
    found = epiplan.equilibrium("sir-macro")
    keys = ("peak_infected", "deaths", "peak_output_lost")
    free, taxed = found.scenarios["equilibrium"], found.scenarios["blunt"]
    assert [free.summary[key] for key in keys] == pytest.approx([0.052329, 0.002679, 0.09766], rel=1e-4)
    assert [taxed.summary[key] for key in keys] == pytest.approx([0.0318, 0.00215, 0.282], rel=3e-3)
    weeks = [each.summary[key] / 7 for each in (free, taxed) for key in ("peak_day", "peak_output_lost_day")]
    assert weeks == [33, 33, 34, 36]
    assert (free.summary["welfare"], taxed.summary["welfare"]) == pytest.approx((8282.571, 8284.745), abs=2e-3)
    tax = found.to_frame("path_blunt")["consumption_tax"]
    assert (tax[0], tax.max(), tax.argmax()) == pytest.approx((0.043, 0.719, 37), abs=2e-3)
    assert found.summary["loss_taxed"] == pytest.approx(found.summary["loss_optimum"], rel=1e-4)
    assert not found.warnings


def test_the_command_saves_a_result_that_opens_whole(cli, tmp_path):
    printed = cli("equilibrium", "activity", "--set", "infection_cost=20", "--days", "200", "-o", tmp_path, "--json")
    saved = epiplan.load(tmp_path)
    assert isinstance(saved, epiplan.Equilibrium)
    assert saved.summary == json.loads(printed.stdout)["summary"]
    assert list(saved.scenarios) == ["equilibrium", "unchanged", "optimum", "taxed", "blunt"]
    assert saved.to_frame("prices")["time"].max() == 200
    assert "Cost of one infection" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_sweep_finds_equilibria_unless_it_is_asked_for_a_planner(activity):
    points = epiplan.sweep("activity", {"infection_cost": [0, 197]}, workers=1).to_frame()
    for key in ("loss", "loss_optimum", "loss_taxed", "deaths_unchanged"):
        assert points[key].iloc[1] == pytest.approx(activity.summary[key])
    assert points["loss"].iloc[0] == 0
    assert np.isnan(points["voluntary_share"].iloc[0])
    planned = epiplan.sweep("activity", {"infection_cost": [197]}, method="direct", workers=1).to_frame()
    assert planned["loss"].iloc[0] == pytest.approx(activity.summary["loss_optimum"])
    with pytest.raises(epiplan.InputError, match="people choose nothing"):
        epiplan.sweep("lockdown", {"fatality": [0.01]}, method="equilibrium")
    with pytest.raises(epiplan.InputError, match="guide a planner"):
        epiplan.sweep("activity", {"fatality": [0.01]}, method="equilibrium", limits="I <= 0.1")
