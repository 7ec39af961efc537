"""The model file of Haw et al. (2022), against the paper's optima and a simulation that shares no code with it."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from epiplan import load_model, models
from epiplan.compile.system import System
from epiplan.solvers.limits import Gauges, gather_limits
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.simulator import run

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = runpy.run_path(ROOT / "scripts/haw2022.py")
CHECK = runpy.run_path(ROOT / "benchmarks/sectors/haw_check.py")


@pytest.fixture(scope="module")
def folder(shared_data):
    return shared_data / "sectors/haw2022"


@pytest.fixture(scope="module")
def check(folder):
    return CHECK["Daedalus"](folder)


@pytest.fixture(scope="module")
def system(folder, tmp_path_factory):
    file = tmp_path_factory.mktemp("haw") / "haw.toml"
    file.write_text(models(SCRIPT["build"](folder, "B", 18_000)), encoding="utf-8")
    return System(load_model(file))


@pytest.fixture(scope="module")
def simulate(system):
    """Return a function from openness to GDP and the relative excess of each limit."""
    gauges = Gauges(system, gather_limits(system.model, {}))

    def simulated(openness):
        policy = Steps(system.controls, np.array([0.0, 61, 122]), openness)
        path = run(system, policy, step=0.1, totals=gauges.sums)
        return 889_067.0 - path.costs["output"], dict(zip(gauges.names, gauges.along(path), strict=True))

    return simulated


@pytest.mark.parametrize("beds", [12_000, 18_000, 24_000])
@pytest.mark.parametrize("scenario", "AB")
def test_the_separate_simulation_meets_the_published_checks(folder, check, scenario, beds):
    openness, gdp = CHECK["published"](folder, scenario, beds)
    found = check.outcome(openness)
    assert check.beta == pytest.approx(0.0699005, abs=5e-8)
    assert found.gdp == pytest.approx(gdp, abs=1e-5)
    assert found.reproduction == pytest.approx(1, abs=5e-5)
    assert found.beds.max() / beds - 1 == pytest.approx(3e-4, abs=5e-5)
    assert found.supply.max() == pytest.approx(0, abs=1e-7)


def test_the_file_meets_the_published_checks(folder, simulate):
    gdp, excess = simulate(CHECK["published"](folder, "B", 18_000)[0])
    assert gdp == pytest.approx(853_782.1, abs=0.2)
    assert 18_000 * (1 + excess.pop("hospital")) == pytest.approx(18_005, abs=1)
    assert excess.pop("reproduction") == pytest.approx(0, abs=1e-4)
    assert max(excess.values()) == pytest.approx(0, abs=1e-7)


def test_the_file_agrees_with_the_separate_simulation_far_from_an_optimum(system, simulate, check):
    least, most = check.bounds("B")
    assert np.array([system.numbers.lower, system.numbers.upper]) == pytest.approx(np.array([least, most]))
    openness = np.random.default_rng(0).uniform(least, most, (3, 63))
    (gdp, excess), found = simulate(openness), check.outcome(openness)
    assert gdp == pytest.approx(found.gdp, abs=0.2)
    assert 18_000 * (1 + excess.pop("hospital")) == pytest.approx(found.beds.max(), rel=1e-4)
    # The file's number counts whole chains within a group, so it lies beyond R on the same side of 1.
    assert excess.pop("reproduction") / (found.reproduction - 1) > 1
    assert list(np.sign(list(excess.values()))) == list(np.sign(found.supply))
