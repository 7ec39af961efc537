"""What a sweep computes, in one process."""

import json
import logging
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import epiplan
from epiplan import Sweep, sweep
from epiplan.errors import ConvergenceError, InputError
from epiplan.solvers.direct.method import METHOD as DIRECT
from epiplan.solvers.hjb.method import METHOD as HJB
from epiplan.studies.sweep.points import runner as point


def test_grid_puts_each_outcome_at_its_parameters(algebra):
    data = sweep(algebra, {"a": "0.1:0.5:5", "b": [1, 0, 0.25]}, parameters={"k": 3}, workers=1).to_xarray()
    assert data["a"].values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert data["b"].values.tolist() == [0, 0.25, 1]
    np.testing.assert_allclose(data["loss"], data["a"] + 2 * data["b"] + 3 * data["a"] * data["b"], rtol=1e-9)
    assert data["a"].attrs["units"] == "metres"
    assert data["loss"].attrs["units"] == algebra.loss_unit


@pytest.mark.parametrize(
    ("text", "values"),
    [("0.001:1:4:log", [0.001, 0.01, 0.1, 1]), ("1/4, 0.5,1/4", [0.25, 0.5]), ("1:0:3", [0, 0.5, 1]), ("0.2", [0.2])],
)
def test_ways_to_list_values(algebra, text, values):
    assert sweep(algebra, {"a": text}, workers=1).to_frame()["a"].tolist() == values


def test_samples_follow_their_distributions_and_seed(algebra):
    def draw(seed):
        vary = {"a": "normal(0.5, 0.1)", "b": None, "k": [1, 2]}
        return sweep(algebra, vary, samples=64, seed=seed, workers=1).to_xarray()

    data = draw(1)
    assert data["loss"].dims == ("point",)
    assert (float(data["a"].mean()), float(data["a"].std())) == pytest.approx((0.5, 0.1), abs=0.005)
    assert np.histogram(data["b"], 4, (0, 1))[0].tolist() == [16] * 4
    assert int((data["k"] == 1).sum()) == int((data["k"] == 2).sum()) == 32
    xr.testing.assert_identical(data, draw(1))
    assert not np.isin(data["a"], draw(2)["a"]).any()


def test_by_default_the_stated_distributions_are_sampled(algebra):
    assert sweep(algebra, samples=4, workers=1).summary["varied"] == ["b"]
    assert sweep(algebra, samples=4, parameters={"a": "0..0.5"}, workers=1).summary["varied"] == ["a", "b"]


def shares(variance, k):
    """The first-order and total indices of a + 2b + kab, for independent a and b with mean 1/2."""
    alone, together = variance * np.array([1 + k / 2, 2 + k / 2]) ** 2, (k * variance) ** 2
    return alone / (alone.sum() + together), (alone + together) / (alone.sum() + together)


def indices(result):
    found = result.summary["sobol"]["loss"]
    return [[found[name][key] for name in "ab"] for key in ("first_order", "total")]


def test_sobol_indices_of_a_grid_are_exact(algebra):
    result = sweep(algebra, {"a": "0:1:3", "b": "0:1:3"}, parameters={"k": -5}, workers=1)
    np.testing.assert_allclose(indices(result), shares(1 / 6, -5), rtol=1e-8)


def test_sampled_sobol_indices_approach_the_closed_form(algebra):
    result = sweep(algebra, {"a": "0..1", "b": None}, sobol=True, parameters={"k": -5}, workers=1)
    assert result.summary["points"] == 256 * 4
    np.testing.assert_allclose(indices(result), shares(1 / 12, -5), atol=0.03)


def test_sobol_margins_repeat_with_seed_zero(algebra):
    first, second = (sweep(algebra, {"a": "0..1", "b": None}, sobol=True, samples=8, workers=1) for _ in range(2))
    assert first.to_json() == second.to_json()


def test_tornado_moves_one_parameter_at_a_time(algebra):
    result = sweep(algebra, {"a": "0.25:1:2", "b": "0..1"}, samples=4, workers=1)
    tornado = result.summary["tornado"]
    assert tornado["centre"] == pytest.approx(1.5)
    assert list(tornado["ends"]) == ["b", "a"]
    np.testing.assert_allclose(list(tornado["ends"].values()), [[0.6, 2.4], [1.25, 2.0]])


def test_heat_map_of_a_larger_grid_is_the_slice_that_its_title_names(algebra):
    result = sweep(algebra, {"k": [0, 0.1], "a": "0:1:3", "b": "0:1:2"}, workers=1)
    chart = result.charts[0]
    assert (chart.field.x, chart.field.y) == ("a", "b")
    assert chart.title.endswith("at k = 0")
    np.testing.assert_allclose(result.plot(0).data[0].z, [[0, 0.5, 1], [2, 2.5, 3]], atol=1e-9)


def test_failed_points_keep_their_reasons_and_the_rest_go_on(algebra):
    result = sweep(algebra, {"a": [-1, 0.5], "b": [0, 1]}, workers=1)
    data = result.to_xarray()
    assert data["status"].values.tolist() == [["invalid"] * 2, ["ok"] * 2]
    assert "-1 is out of range" in data["reason"].values[0, 0]
    np.testing.assert_allclose(data["loss"], [[np.nan, np.nan], [0.5, 2.5]])
    assert "2 of 4 points failed" in result.warnings[0]
    assert "sobol" not in result.summary


def test_a_solver_that_fails_at_one_point_is_recorded(monkeypatch):
    real = point.quickest

    def find(system, *rest):
        life = system.model.parameters["value_of_life"].value
        if life > 10:
            raise ConvergenceError("It did not settle.") if life == 20 else ZeroDivisionError("a bug")
        return real(system, *rest)

    monkeypatch.setattr(point, "quickest", find)
    frame = sweep("lockdown", {"value_of_life": [10, 20, 30]}, workers=1).to_frame()
    assert frame["status"].tolist() == ["ok", "not converged", "crashed"]
    assert frame["reason"].tolist() == ["", "It did not settle.", "ZeroDivisionError: a bug"]
    with pytest.raises(ConvergenceError, match=r"Every point failed.*did not settle"):
        sweep("lockdown", {"value_of_life": [20]}, workers=1)


@pytest.mark.parametrize(
    ("method", "options"), [("direct", {"limits": ["I <= 0.12"]}), ("hjb", {}), ("window", {"max_days": 30})]
)
def test_a_point_is_what_solve_gives(method, options):
    row = sweep("lockdown", {"value_of_life": [30]}, method=method, workers=1, **options).to_frame().iloc[0]
    solved = epiplan.solve("lockdown", method=method, parameters={"value_of_life": 30}, **options).summary
    assert row["method"] == method
    for key in ("loss", "welfare_loss", "deaths", "start", "end", "welfare_loss_no_policy"):
        assert row[key] == pytest.approx(solved[key], rel=1e-7)


def test_a_simulated_point_is_what_simulate_gives():
    policy = epiplan.Schedule({20: 0.5, 80: 0})
    row = sweep("lockdown", {"effectiveness": [0.7]}, policy=policy, days=100, workers=1).to_frame().iloc[0]
    simulated = epiplan.simulate("lockdown", policy, parameters={"effectiveness": 0.7}, days=100).summary
    assert [row[key] for key in ("loss", "deaths", "deaths_no_policy")] == pytest.approx(
        [simulated[key] for key in ("loss", "deaths", "deaths_no_policy")]
    )


def test_auto_stays_within_a_thousandth_of_direct():
    vary = {"value_of_life": [10, 40, 150], "effectiveness": [0.3, 0.8]}
    auto, direct = (sweep("lockdown", vary, method=method, workers=1) for method in ("auto", "direct"))
    assert auto.summary["methods"]["hjb"] >= 3
    np.testing.assert_allclose(auto.to_frame()["loss"], direct.to_frame()["loss"], rtol=1e-3)


def test_auto_passes_over_a_rough_rule_unless_nothing_else_converges(monkeypatch):
    real_path, real_rule = DIRECT.solve, HJB.solve

    def path(system, options):
        if system.model.parameters["value_of_life"].value == 30:
            raise ConvergenceError("It did not settle.")
        return real_path(system, options)

    monkeypatch.setattr(DIRECT, "solve", path)
    monkeypatch.setattr(HJB, "solve", lambda *given: replace(real_rule(*given), error=0.01))
    frame = sweep("lockdown", {"value_of_life": [20, 30]}, workers=1).to_frame()
    assert frame["method"].tolist() == ["direct", "hjb"]
    assert ["may exceed 0.05%" in note for note in frame["warning"]] == [False, True]


def test_one_group_of_a_stratified_model_can_be_varied():
    data = sweep("age-groups", {"effectiveness_young": [0.2, 0.9]}, policy=0.5, days=100, workers=1).to_xarray()
    alone = epiplan.simulate("age-groups", 0.5, parameters={"effectiveness_young": 0.9}, days=100)
    assert data["deaths"][0].item() > data["deaths"][1].item() == pytest.approx(alone.summary["deaths"])


def test_auto_keeps_to_limits_by_the_direct_method():
    row = sweep("lockdown", {"value_of_life": [20]}, limits=["I <= 0.1"], workers=1).to_frame().iloc[0]
    assert row["method"] == "direct"
    assert row["peak_infected"] <= 0.1001


def test_totals_that_rest_on_the_far_future_carry_a_warning():
    notes = sweep("lockdown", {"value_of_life": [20, 400]}, workers=1).to_frame()["warning"]
    assert ["poorly determined" in note for note in notes] == [False, True]


def test_a_point_does_not_depend_on_the_others_or_their_order():
    one = sweep("lockdown", {"value_of_life": [15, 60], "fatality": [0.005, 0.01]}, workers=1).to_xarray()
    other = sweep("lockdown", {"fatality": [0.002, 0.01], "value_of_life": [15, 60]}, workers=1).to_xarray()
    xr.testing.assert_equal(one.sel(fatality=0.01), other.sel(fatality=0.01))


def test_a_parameter_may_share_its_name_with_a_column(algebra):
    model = algebra.replace(parameters={"status": 1, "point": 1}, costs={"price": "status + point"})
    data = sweep(model, {"status": "0..1", "point": "0..1"}, samples=4, workers=1).to_xarray()
    np.testing.assert_allclose(data["loss"], data["status"] + data["point"])
    assert set(data["status_"].values) == {"ok"}


def test_saved_sweep_loads_whole(algebra, tmp_path):
    result = sweep(algebra, {"a": [0, 0.5, 2], "b": "0:1:2"}, workers=1)
    result.save(tmp_path)
    loaded = epiplan.load(tmp_path)
    assert isinstance(loaded, Sweep)
    xr.testing.assert_identical(loaded.to_xarray(), result.to_xarray())
    assert len((tmp_path / "points.csv").read_text().splitlines()) == 7


def test_progress_counts_runs_and_hides_the_solvers(caplog):
    with caplog.at_level(logging.INFO, "epiplan.progress"):
        sweep("lockdown", {"value_of_life": [-1, 20]}, workers=1)
    assert caplog.messages == ["Finished 0 of 2 runs", *[f"Finished {n} of 2 runs, 1 failed" for n in (1, 2)]]


def test_command_line(cli, tmp_path):
    words = ["lockdown", "--vary", "fatality=0.005:0.02:3", "--vary", "effectiveness=0.3,0.6", "--level", "0.4"]
    outcome = cli("sweep", *words, "--set", "value_of_life=30", "--workers", 1, "--json", "-o", tmp_path)
    content = json.loads(outcome.stdout)
    assert (outcome.exit_code, content["kind"], content["summary"]["points"]) == (0, "sweep", 6)
    assert content["model"]["parameters"]["value_of_life"]["value"] == 30
    assert content["options"]["method"] == "simulate"
    assert outcome.stdout == (tmp_path / "result.json").read_text()


def test_report_draws_every_chart(algebra, browser, tmp_path):
    result = sweep(algebra, {"a": "0..1", "b": None}, sobol=True, samples=32, workers=1)
    page = browser.new_page()
    page.goto(result.save(tmp_path).as_uri())
    drawn = page.evaluate("[...document.querySelectorAll('.chart')].map(chart => chart._fullData[0].type)")
    page.close()
    assert drawn == ["scatter", "scatter", "heatmap", "bar", "bar"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Nothing is varied"),
        ("--vary fatalty=0:1:3", "Did you mean 'fatality'"),
        ("--vary fatality", "states no distribution"),
        ("--vary fatality=0:0.1", "add --samples"),
        ("--vary fatality=0:0.1:0", "count cannot be"),
        ("--vary fatality=0:0.1:2.5", "count cannot be"),
        ("--vary fatality=0:0.1:1", "Change the count"),
        ("--vary fatality=0:nan:3", "not a finite number"),
        ("--vary fatality=0:0.1:3:log", "above 0"),
        ("--vary fatality=0:0.1:3:cubic", "cannot be read"),
        ("--vary fatality=0.1,,0.2", "not a finite number"),
        ("--vary fatality=0:0.1:2000 --vary congestion=0:0.1:2000", "4,000,000 points"),
        ("--vary fatality=0.1 --vary fatality=0.2", "two values"),
        ("--vary fatality=0.1 --set fatality=0.2", "both set and varied"),
        ("--vary fatality=0..2 --samples 4", "outside the parameter's range"),
        ("--vary fatality=0..0.1 --samples 0", "--samples cannot be 0"),
        ("--vary fatality=0..0.1 --sobol", "at least two"),
        ("--vary fatality=0.1 --seed -1", "--seed cannot be"),
        ("--vary fatality=0.1 --workers 0", "--workers cannot be"),
        ("--vary fatality=0.1 --level 0.3 --method direct", "--method simulate"),
        ("--vary fatality=0.1 --method simulate --change-every 7", "only simulates"),
        ("--vary fatality=0.1 --icu-limit", "no intensive care"),
        ("--vary fatality=0.1 --method simulate --outcome death", "Did you mean 'deaths'"),
        ("--vary fatality=2,3 --workers 1", "Every point failed"),
    ],
)
def test_bad_input_is_named(cli, words, message):
    outcome = cli("sweep", "lockdown", *words.split())
    assert outcome.exit_code == 2
    assert message in outcome.stderr


@pytest.mark.parametrize("values", [[], [None], [[0.1, 0.2]], [float("inf")]])
def test_bad_lists_are_refused(algebra, values):
    with pytest.raises(InputError, match="--vary a"):
        sweep(algebra, {"a": values})
