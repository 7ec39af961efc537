import numpy as np
import pytest

from epiplan import load_model
from epiplan.compile.system import System
from epiplan.errors import ConvergenceError
from epiplan.solvers.direct.solver import optimise
from epiplan.solvers.hjb import chain, solver
from epiplan.solvers.hjb.bellman import solve_layer
from epiplan.solvers.hjb.grid import extrapolate
from epiplan.solvers.hjb.rule import Feedback
from epiplan.solvers.hjb.solver import solve_feedback
from epiplan.solvers.simulation.expectation import expected_costs
from epiplan.solvers.simulation.simulator import run

DECAY, REMOVAL = (0.05 + 0.667) / 365, 1 / 18


def simulated(system, rule):
    return sum(expected_costs(system, rule).values())


def test_exact_boundary_values(lockdown):
    rule = solve_feedback(System(lockdown), least_intervals=256).rule
    assert not rule.value(S=np.linspace(0, 1, 11), I=0).any()
    infected = np.array([0.01, 0.1, 0.3, 0.6, 1.0])
    exact = 20 * REMOVAL * infected * (0.01 / (DECAY + REMOVAL) + 0.05 * infected / (DECAY + 2 * REMOVAL))
    assert rule.value(S=0, I=infected) == pytest.approx(exact, rel=3e-3)
    assert not rule(S=0, I=infected)["lockdown"].any()
    assert rule(S=0.9, I=0)["lockdown"] == 0


def test_the_scheme_is_first_order_and_second_after_extrapolation(lockdown):
    system = System(lockdown)
    exact, solved = optimise(system, {"tolerance": 1e-6}).loss, solve_feedback(system)
    problem, layer, plain, better = (solved.reduction, solved.phases), None, [], []
    for intervals in (16, 32, 64, 128, 256):
        coarser, layer = layer, solve_layer(*problem, solved.extent.grid(intervals), layer, 1e-6)
        assert layer.residual < 1e-8
        if coarser is not None:
            plain.append(Feedback(*problem, layer.grid, layer.values).initial_value - exact)
            better.append(
                Feedback(*problem, layer.grid, extrapolate(coarser.values, layer.values)).initial_value - exact
            )
    assert np.log2(np.divide(plain[:-1], plain[1:])) == pytest.approx(1, abs=0.1)
    assert np.log2(better[0] / better[-1]) / 3 > 1.9


def test_dearer_lives_never_lower_a_grid_value(lockdown):
    solved = solve_feedback(System(lockdown))
    dearer = solve_feedback(System(lockdown.with_parameters(value_of_life=22)))
    low, high = (
        solve_layer(s.reduction, s.phases, solved.extent.grid(16), None, 1e-6).values for s in (solved, dearer)
    )
    assert low.min() == 0
    assert (high >= low).all()


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_the_direct_method_on_random_parameters(lockdown, seed):
    draw = np.random.default_rng(seed).uniform
    strong = seed % 2
    parameters = {
        "transmission": draw(0.1, 0.3),
        "effectiveness": draw(0.85, 1) if strong else draw(0.3, 0.8),
        "value_of_life": draw(100, 200) if strong else draw(10, 80),
        "congestion": draw(0, 0.1),
        "vaccine_rate": draw(0.7, 2) if strong else draw(0.3, 1),
        "antibody_test": round(draw()),
        "initial_infected": 10 ** draw(-4, -1.7),
    }
    system = System(lockdown.with_parameters(parameters))
    solved = solve_feedback(system)
    assert simulated(system, solved.rule) == pytest.approx(optimise(system).loss, rel=1e-3)
    if strong:
        # Suppression wins: two years on, most people have still not been infected.
        assert run(system, solved.rule, span=730).values("S")[0, -1] > 0.8


@pytest.mark.parametrize(
    ("name", "states", "tolerance"),
    [
        ("seir", "S I E", 1e-3),
        ("unmarked", "S I E", 1e-3),
        ("sirs", "S I", 1e-3),
        ("sirs, slow discount", "S I", 1e-3),
        ("sirs with deaths", "S I R", 1e-2),
        ("sis", "I", 1e-3),
        ("linear control", "S I", 1e-3),
        ("imports", "S I", 1e-3),
        ("two controls", "S I", 1e-3),
        ("fatigue", "S I F", 2e-3),
    ],
)
def test_agrees_with_the_direct_method_on_users_models(variants, name, states, tolerance):
    system = System(variants[name])
    solved = solve_feedback(system)
    assert solved.rule.states == tuple(states.split())
    loss = simulated(system, solved.rule)
    assert loss == pytest.approx(solved.loss, rel=2e-5)
    assert loss == pytest.approx(optimise(system).loss, rel=tolerance)


def test_weeks_and_days_give_the_same_answer(lockdown, benchmark):
    weekly = lockdown.replace(
        time_unit="week",
        discount="7 * interest_rate / 365",
        events={"vaccine": {"rate": "7 * vaccine_rate / 365", "ends": True}},
        costs={"output": "7 * locked_down / 365"},
    ).with_parameters(transmission=1.4, removal=7 / 18)
    assert solve_feedback(System(weekly)).loss == pytest.approx(benchmark.loss, rel=1e-4)


def test_a_jump_that_ends_the_epidemic_is_like_discounting(lockdown, benchmark):
    cure = {"rate": "vaccine_rate / 365", "jump": {"I": 0, "S": 0, "R": "R + S + I"}}
    solved = solve_feedback(System(lockdown.replace(events={"vaccine": cure})), least_intervals=128)
    assert len(solved.phases) == 2
    assert solved.rule.initial_value == pytest.approx(benchmark.loss, rel=1e-3)


def test_repeated_jumps_against_a_closed_form(lockdown):
    # With no susceptibles and no congestion, halving the infected at a rate adds half of it to their decay.
    halving = {"rate": 0.04, "repeats": True, "jump": {"I": "I / 2", "R": "R + I / 2"}}
    model = lockdown.replace(events={"treatment": halving}).with_parameters(congestion=0)
    solved = solve_feedback(System(model), 0.01, least_intervals=128)
    assert len(solved.phases) == 1
    exact = 20 * 0.01 * REMOVAL * 0.2 / (DECAY + REMOVAL + 0.02)
    assert solved.rule.value(S=0, I=0.2) == pytest.approx(exact, rel=3e-3)


def test_phase_two_agrees_with_the_direct_method():
    model = load_model("vaccine-fitted", {"vaccination_cost": 2, "waning": 0}).with_initial({"S": 0.6, "I": 0.06})
    vaccination = model.controls["vaccination"].model_copy(update={"after": None})
    second = model.replace(events={"vaccine": None}, controls={"vaccination": vaccination}, horizon=200)
    least = optimise(System(second), {"change_every": 3.5}).loss
    system = System(model)
    rule = solve_feedback(system, least_intervals=128).rule
    assert run(system, rule, span=0, arrivals={"vaccine": 0}).loss == pytest.approx(least, rel=1e-3)
    assert rule.value(S=0.6, I=0.06, vaccine=1) == pytest.approx(least, rel=3e-3)


@pytest.mark.parametrize(
    "parameters", [{"death_weight": 1}, {}, {"risk_aversion": 2}, {"overflow_fatality": 1, "waning": 0.005}]
)
def test_phase_one_is_the_average_over_arrival_dates(parameters):
    system = System(load_model("vaccine-fitted", parameters))
    rule = solve_feedback(system, least_intervals=128).rule
    assert rule.initial_value == pytest.approx(sum(expected_costs(system, rule, 24).values()), rel=5e-3)


@pytest.mark.parametrize("width", [1, 3])
def test_a_block_is_solved_as_by_dense_algebra(width):
    rng, sizes = np.random.default_rng(1), np.array([1, 6, width])
    rates = rng.normal(size=(3, 6, width))
    rates[0], rates[1, 0], rates[1, -1] = 0, abs(rates[1, 0]), -abs(rates[1, -1])
    rates[2, :, 0], rates[2, :, -1] = abs(rates[2, :, 0]), -abs(rates[2, :, -1]) * (width > 1)
    rates, source = rates.reshape(3, -1), rng.random(6 * width)
    matrix = np.column_stack([chain.outflow(rates, sizes, 0.1, column) for column in np.eye(6 * width)])
    band, values = np.empty((6 * width, 2 * width + 1)), np.empty(6 * width)
    chain.factorise(rates, 0, 0.1, band)
    chain.solve_block(band, rates, source, 0, values)
    assert values == pytest.approx(np.linalg.solve(matrix, source))


def test_a_tighter_tolerance_is_met_on_a_finer_grid(lockdown):
    system = System(lockdown)
    exact = optimise(system, {"tolerance": 1e-7}).loss
    rough, fine = solve_feedback(system, 1e-2), solve_feedback(system, 1e-4)
    assert fine.grid.size > rough.grid.size
    for solved, tolerance in ((rough, 1e-2), (fine, 1e-4)):
        assert abs(solved.loss - exact) <= solved.error <= tolerance * solved.loss


def test_the_limit_on_nodes_is_stated(lockdown, monkeypatch):
    monkeypatch.setattr(solver, "MOST_NODES", 20_000)
    with pytest.raises(ConvergenceError, match=r"limit of 20,000 nodes.*--method direct"):
        solve_feedback(System(lockdown), 1e-7)
