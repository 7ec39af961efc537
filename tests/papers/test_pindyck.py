import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiplan
from epiplan import InputError
from epiplan.papers import pindyck
from epiplan.papers.pindyck.wave import Wave

approx = pytest.approx


def simulated(days=3000, initial=None, **parameters):
    return epiplan.simulate("sird", parameters=parameters, initial=initial, days=days)


@pytest.mark.parametrize(
    ("reproduction", "peak", "left", "onset", "end", "marginal", "equation_9", "daily"),
    [
        (3.0, 0.300465, 0.059520, 44.45, 184.81, 0.001363, 0.001190, (0.0552, 48, 185)),
        (2.5, 0.233486, 0.107354, 56.87, 225.56, 0.002620, 0.002147, (0.1029, 61, 226)),
        (2.0, 0.153429, 0.203186, 79.29, 305.12, 0.005455, 0.004064, (0.1992, 83, 305)),
        (1.5, 0.063027, 0.417182, 133.14, 530.63, 0.012994, 0.008344, (0.4150, 136, 531)),
    ],
)
def test_reference_values(reproduction, peak, left, onset, end, marginal, equation_9, daily):
    found = pindyck.epidemic(parameters={"reproduction": reproduction}).summary
    keys = ("peak_infected", "final_susceptible", "marginal_deaths", "marginal_deaths_equation_9")
    assert [found[key] for key in keys] == approx([peak, left, marginal, equation_9], abs=1e-6)
    assert [found["onset"], found["end"]] == approx([onset, end], abs=0.015)
    found = pindyck.epidemic(euler=True, parameters={"reproduction": reproduction}).summary
    assert (found["final_susceptible"], found["onset"], found["end"]) == approx(daily, abs=5e-5)


@pytest.mark.parametrize("reproduction", [0, 0.6, 1, 1.02, 2.2, 12])
@pytest.mark.parametrize("vaccinated", [0, 0.3])
def test_closed_forms_agree_with_simulation(reproduction, vaccinated):
    values = {"reproduction": reproduction, "vaccinated": vaccinated, "initial_infected": 1e-3, "fatality": 0.1}
    found, run = pindyck.epidemic(parameters=values).summary, simulated(12_000, **values)
    path = run.to_frame()
    assert found["final_susceptible"] == approx(path["S"].iloc[-1], rel=1e-6)
    assert found["deaths"] == approx(run.summary["deaths"], rel=1e-6)
    assert found["peak_infected"] == approx(run.summary["peak_infected"], rel=3e-3 if reproduction > 10 else 1e-5)
    visible = path["time"][path["I"] >= 0.01 * found["peak_infected"]]
    assert (math.ceil(found["onset"]), math.floor(found["end"])) == (visible.min(), visible.max())


@pytest.mark.parametrize("reproduction", [0.5, 1, 1.001, 2, 8])
def test_marginal_deaths_are_the_derivative(reproduction):
    wave = Wave(reproduction, 0.1, 0.02, 1e-5, 1e-4)
    slope = (wave.at(reproduction + 1e-6).deaths - wave.at(reproduction - 1e-6).deaths) / 2e-6
    assert wave.marginal_deaths == approx(slope, rel=1e-5)


@pytest.mark.parametrize("excess", [1e-13, 1e-9, 1e-5, 0.011, 0.06])
@pytest.mark.parametrize("seed", [0, 1e-24])
def test_full_precision_near_the_threshold(excess, seed):
    wave = Wave(1 + excess, 0.07, 1.0, seed)
    with localcontext(prec=90):
        r, s = Decimal(wave.reproduction), 1 - Decimal(seed)
        size = Decimal(1)
        for _ in range(100):
            left = s * (-r * size).exp()
            size -= (1 - left - size) / (r * left - 1)
        exact = [size, 1 - (1 + (r * s).ln()) / r, left * size / (1 - r * left)]
    assert [wave.size, wave.peak, wave.marginal_deaths] == approx([float(x) for x in exact], rel=1e-11, abs=0)


def test_second_wave_agrees_with_reference_and_simulation():
    found = pindyck.second_wave().summary
    assert found["final_susceptible"] == approx(0.26155, abs=2e-5)
    assert found["extra_deaths_people"] == approx(1.03e6, rel=5e-3)
    found = pindyck.second_wave(first_reproduction=1.3, vaccinated_between=0.2).summary
    left = simulated(reproduction=1.3).to_frame()["S"].iloc[-1]
    again = simulated(initial={"S": 0.8 * left - 6e-6})
    assert found["extra_deaths"] == approx(again.summary["deaths"], rel=1e-6)
    assert found["peak_infected"] == approx(again.summary["peak_infected"], rel=1e-5)


@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_thresholds_separate_growth_from_decline(factor):
    def grows(**given):
        return bool(simulated(20, **given).summary["peak_day"] > 0)

    wave = pindyck.second_wave().summary
    left = wave["susceptible_between"]
    assert grows(initial={"S": left}, reproduction=factor * wave["threshold"]) == (factor > 1)
    assert grows(initial={"S": left * (1 - factor * wave["vaccination_needed"])}) == (factor < 1)
    assert grows(vaccinated=factor * pindyck.epidemic().summary["herd_immunity"]) == (factor < 1)
    assert pindyck.second_wave(parameters={"reproduction": factor / left}).summary["second_wave"] == (factor > 1)


def test_the_vaccinated_are_not_counted_as_infected():
    assert pindyck.vaccination(vaccinated=0.5).summary["deaths"] == approx(0.00583, abs=1e-5)


def test_duration_curve_is_a_better_fit_than_the_printed_one():
    result = pindyck.duration_curve()
    found, frame = result.summary, result.to_frame()
    formula = (3.5 / frame.reproduction) ** found["power"] + found["scale"] * frame.reproduction ** -found["steepness"]
    assert np.abs(formula * found["base_days"] / frame.days - 1).max() == approx(found["fitted_error"])
    assert found["fitted_error"] < found["printed_error"] / 2


def test_willingness_to_pay_is_the_area_under_the_demand_curve():
    result = pindyck.willingness_to_pay(target=1.5, dollars_per_life=2e6, population=1e7)
    assert result.summary["willingness_to_pay"] == approx(2e6 * 1e7 * 0.02 * (0.417182 - 0.059520), rel=1e-5)
    curve = result.to_frame().query("reproduction > 1.49")
    assert np.trapezoid(curve.marginal, curve.reproduction) == approx(curve.total.iloc[0], rel=1e-3)


def test_best_constant_beats_a_search_by_simulation_and_meets_equation_14():
    def total(r):
        def rates(_, y):
            return [-0.07 * r * y[0] * y[1], 0.07 * (r * y[0] - 1) * y[1]]

        days = np.linspace(0, 4000, 200_001)
        s, i = solve_ivp(rates, (0, 4000), [1 - 6e-6, 6e-6], "DOP853", days, rtol=1e-10, atol=1e-16).y
        n = days[i >= 0.01 * i.max()][-1]
        return n * 3e9 * (3.5 - r) ** 2 * (1 + n / 2000) + 11e6 * 330e6 * 0.02 * (1 - s[-1])

    found = pindyck.best_constant(cost="3e9 * (3.5 - R0)**2 * (1 + N/2000)", parameters={"reproduction": 3.5}).summary
    best = found["reproduction"]
    assert found["total_cost"] == approx(total(best), rel=1e-4)
    assert found["total_cost"] < min(map(total, [1.15, best - 0.03, best + 0.03, 2, 3, 3.5]))
    assert found["marginal_cost"] == approx(found["marginal_benefit"], rel=1e-4)
    assert found["marginal_cost_wear"] > 0


def test_best_constant_at_the_corners():
    assert pindyck.best_constant(dollars_per_life=0).summary["reproduction"] == 3
    free = pindyck.best_constant(cost="0")
    assert free.summary["reproduction"] == approx(1.05)
    assert any("lowest" in warning for warning in free.warnings)
    assert pindyck.best_constant(count_second_wave=True).summary["reproduction"] > 1.5


def test_dynamic_policy_gains_on_the_accounting_of_equation_13():
    given = {"cost": "2e9 * (3 - R0)**2 * (1 + N/365)", "dollars_per_life": 1e6}
    found, static = pindyck.dynamic_gain(**given).summary, pindyck.best_constant(**given).summary
    assert found["total_cost_static"] == approx(static["total_cost"], rel=1e-3)
    assert found["total_cost_constant"] <= found["total_cost_static"]
    assert found["gain"] > 100 * found["error_estimate"]


def test_values_of_life():
    found = pindyck.values_of_life().summary
    assert found["aggregate"] == approx(3.63e15)
    assert found["values"]["Alvarez et al.: benchmark"] == approx(20)
    assert found["values"]["Bar-On et al."] == approx(85.7, abs=0.05)


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        (pindyck.best_constant, {"cost": "R * 2"}, "not defined"),
        (pindyck.best_constant, {"cost": "R0.real"}, "cannot use"),
        (pindyck.best_constant, {"cost": "log(2 - R0)"}, "finite"),
        (pindyck.best_constant, {"lowest": 4}, "no R0 to choose"),
        (pindyck.dynamic_gain, {"cost": "1e9 * (3.5 - R0)"}, "not 0 at R0 3"),
        (pindyck.epidemic, {"parameters": {"initial_infected": 0}}, "nobody infected"),
        (pindyck.epidemic, {"parameters": {"initial_infected": 1e-320}}, "Raise initial_infected"),
        (pindyck.epidemic, {"euler": True, "parameters": {"removal": 2}}, "Euler"),
        (pindyck.willingness_to_pay, {"dollars_per_life": 1, "parameters": {"value_of_life": 1}}, "twice"),
    ],
)
def test_bad_input(function, given, message):
    with pytest.raises(InputError, match=message):
        function(**given)
