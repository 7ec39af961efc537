import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epiplan import InputError, Model, load_model
from epiplan.compile.system import System
from epiplan.solvers.simulation.batch import run_batch
from epiplan.solvers.simulation.simulator import run

SIRD = System(load_model("sird"))


def tank(rate):
    return System(Model(parameters={"k": 1}, compartments={"X": 1}, flows={"out": {"from": "X", "rate": rate}}))


@pytest.mark.parametrize(
    ("name", "varied"),
    [
        ("sird", {"reproduction": (0.5, 6), "initial_infected": (1e-9, 1e-2), "vaccinated": (0, 0.5)}),
        ("testing", {"transmission": (0.5, 3), "testing_rate": (0, 0.4)}),
        ("two-block", {"vaccine_day": (0, 175), "infectious_days": (5, 18)}),
        ("covid", {"vaccine_rate": (0, 10)}),
        ("lockdown", {"transmission": (0.15, 0.3)}),
    ],
)
def test_agrees_with_single_runs(name, varied):
    model, times = load_model(name), np.array([0.0, 7, 30, 70, 100, 150])
    values = {key: np.linspace(*ends, 36) for key, ends in varied.items()}
    batch = run_batch(System(model), values, times, rtol=1e-9)
    for index in (0, 6, 17, 35):
        own = System(model.with_parameters({key: each[index] for key, each in values.items()}))
        path = run(own, span=150, step=1.0, rtol=1e-11)
        expected = path.states[np.searchsorted(path.times, times + 1e-9) - 1, :-1]
        assert np.column_stack([each[index] for each in batch.values()]) == pytest.approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_error_between_steps_is_like_that_of_scipys_same_method(rtol):
    rates, times = np.linspace(0.1, 2, 40), np.linspace(0, 5, 333)
    found = run_batch(tank("k * X * (1 + cos(t))"), {"k": rates}, times, rtol=rtol)["X"]
    options = {"t_eval": times, "rtol": rtol, "atol": 1e-3 * rtol}
    peer = [solve_ivp(lambda t, x, k=k: -k * x * (1 + np.cos(t)), (0, 5), [1], **options).y[0] for k in rates]
    exact = np.exp(-np.outer(rates, times + np.sin(times)))
    assert np.abs(found - exact).max() < 2 * np.abs(peer - exact).max()


def test_a_run_depends_on_neither_its_neighbours_nor_the_threads():
    values = np.random.default_rng(0).uniform(1, 4, 700)
    one, two = (run_batch(SIRD, {"reproduction": values}, [100, 300], threads=n)["I"] for n in (1, 2))
    assert (one == two).all()
    assert (run_batch(SIRD, {"reproduction": values[45:48]}, [100, 300])["I"] == one[45:48]).all()


def test_a_trial_step_that_is_not_finite_is_retried():
    found = run_batch(tank("k * X**1.5"), {"k": [1, 400]}, [1])["X"][:, 0]
    assert found == pytest.approx([1.5**-2, 201.0**-2], rel=1e-5)


def test_a_model_in_discrete_time_takes_its_own_steps():
    system = System(tank("k * X").model.replace(time_step=1))
    assert run_batch(system, {"k": [0.1]}, [0, 1, 3])["X"][0] == pytest.approx([1, 0.9, 0.729])


@pytest.mark.parametrize(
    ("system", "varied", "times", "message"),
    [
        (SIRD, {}, [2, 1], "ascending"),
        (tank("k"), {"k": [0.1, 2]}, [1], "Run 2.*below zero"),
        (tank("log(k) * X"), {"k": [2, -1]}, [1], "Run 2.*not a finite number"),
    ],
)
def test_bad_input(system, varied, times, message):
    with pytest.raises(InputError, match=message):
        run_batch(system, varied, times)
