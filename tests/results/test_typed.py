"""The figures of a result as typed attributes."""

import gzip
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import epiplan

PRODUCT = Path(__file__).parents[1] / "product"
SAVED = [path for path in sorted(PRODUCT.glob("format-*/*.json.gz")) if "calculation" not in path.name]


@pytest.fixture(scope="module")
def plan():
    schedule = epiplan.Schedule({0: 0.5, 60: 0})
    return epiplan.plan(epiplan.example(), 5e6, gdp_per_capita=5e4, schedule=schedule, robust=True, draws=40)


def typed(result):
    """Every summary key that can be read as an attribute, of the result or of a scenario, with its value and unit."""
    holders = {"": result} | {f"_{name}": each for name, each in list(getattr(result, "scenarios", {}).items())[1:]}
    measures = result.model.measures if result.model else ()
    return {
        name + suffix: (holder.summary[name] if name in measures else getattr(holder, name), holder.units.get(name))
        for suffix, holder in holders.items()
        for name in holder.summary
        if name in measures or hasattr(holder, name)
    }


def check_every_key(result):
    found = typed(result)
    assert found.keys() == result.summary.keys()
    for key, (value, unit) in found.items():
        assert (value.to_numpy().tolist() if isinstance(value, pd.DataFrame) else value) == result.summary[key]
        assert unit == result.units.get(key)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.name)
def test_every_key_of_a_released_result_is_an_attribute(path, tmp_path):
    (tmp_path / "result.json").write_bytes(gzip.decompress(path.read_bytes()))
    check_every_key(epiplan.load(tmp_path))


def test_a_plan_has_every_key_typed_before_and_after_saving(plan, tmp_path):
    assert list(plan.scenarios) == ["plan", "point", "no_policy", "hold", "window", "schedule"]
    assert plan.scenarios["no_policy"].deaths == plan.summary["deaths_no_policy"] > plan.deaths
    assert plan.scenarios["plan"].deaths_people_high == plan.deaths_people_high
    plan.save(tmp_path)
    for result in (plan, epiplan.load(tmp_path), pickle.loads(pickle.dumps(plan))):
        check_every_key(result)


def test_the_other_ways_to_solve_and_fit_have_every_key_typed():
    shared = epiplan.solve("age-groups-vaccine", frontiers=False, change_every=28)
    assert list(shared.scenarios) == ["best", "no_policy", "uniform", "oldest_first", "pro_rata"]
    varied = {"effectiveness": [0.3, 0.7], "fatality": [0.005, 0.01]}
    regimes = epiplan.fit(epiplan.example(), 5e6, method="three-regime")
    for result in (
        shared,
        epiplan.solve("lockdown"),
        regimes,
        epiplan.sweep("lockdown", varied, policy=0.5, workers=1),
    ):
        check_every_key(result)


def test_a_scenario_shows_its_units(plan):
    assert "deaths_averted=0 people" in repr(plan.scenarios["no_policy"])


def test_a_figure_that_the_model_lacks_says_so_and_none_can_be_changed(plan):
    run = epiplan.simulate("lockdown")
    assert list(run.scenarios) == ["no_policy"]
    assert run.start is None
    with pytest.raises(AttributeError, match="has no icu_peak"):
        _ = run.icu_peak
    with pytest.raises(AttributeError, match="cannot be changed"):
        run.deaths = 0.0
    plan.local_optima.clear()
    assert plan.local_optima


def test_a_type_checker_knows_the_figures_and_the_options(tmp_path):
    (tmp_path / "use.py").write_text(
        """import epiplan
plan = epiplan.plan("deaths.csv", 5e6, change_every=14, as_of="2020-04-20")
reveal_type(plan.scenarios["no_policy"].deaths)
reveal_type(plan.end_date)
reveal_type(epiplan.fit("deaths.csv", 5e6).state)
reveal_type(epiplan.solve("lockdown", max_days=30).local_minima[0]["start"])
plan.scenarios["hold"].daeths
epiplan.solve("lockdown", change_every="7")
"""
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-error-summary", tmp_path / "use.py"]
    lines = subprocess.run(command, capture_output=True, text=True, cwd=PRODUCT.parents[1]).stdout.splitlines()
    said = [line.split(": ", 2)[2].replace("builtins.", "") for line in lines]
    assert said[:4] == [f'Revealed type is "{kind}"' for kind in ("float", "str | None", "dict[str, float]", "int")]
    assert 'has no attribute "daeths"' in said[4]
    assert 'Argument "change_every"' in said[5]
