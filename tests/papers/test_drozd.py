import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from epiplan import InputError
from epiplan.papers import drozd

approx = pytest.approx


def test_reference_values():
    found = drozd.scenarios().summary
    expected = {
        "nothing": (0.2334, 16.34, 16.16, 28.01, 0.8926),
        "mitigation": (0.0282, 1.98, 26.31, 53.84, 0.3941),
        "suppression": (0.01, 0.70, 0, 49.48, 0.1358),
        "strict": (0.01, 0.70, 0, 9.01, 0.0265),
        "testing": (0.0103, 0.72, 0, 37.45, 0.1737),
        "combined": (0.01, 0.70, 0, 6.25, 0.0273),
    }
    for name, (peak, *middle, ever) in expected.items():
        each = found[name]
        assert [each["peak_infected"], each["ever_infected"]] == approx([peak, ever], abs=6e-5)
        assert [each["patients_per_bed"], each["weeks_over_capacity"], each["weeks_until_safe"]] == approx(
            middle, abs=0.01
        )
    assert found["nothing"]["peak_week"] == approx(10.68, abs=0.01)
    assert found["strict"]["start_week"] == approx(4.035, abs=0.001)


def test_own_measures_agree_with_equation_3():
    def rates(_, y, contact, kept, testing):
        new = (y[0] + kept * y[1]) * (1 - sum(y)) * contact
        return [0.4 * new - (0.5 + testing) * y[0], 0.6 * new - (0.5 + testing) * y[1], (0.5 + testing) * (y[0] + y[1])]

    def solved(start, args, levels):
        events = [lambda _, y, *__, level=level: y[0] + y[1] - level for level in levels]
        return solve_ivp(rates, (0, 400), start, "DOP853", events=events, args=args, rtol=1e-11, atol=1e-14)

    full, seed = 5e-4 / 0.035, 0.000498903
    before = solved([0.4 * seed, 0.6 * seed, seed], (1.6, 1, 0), [0.04, full])
    after = solved(before.y_events[0][0], (1.6 * 0.8, 0.7, 0.1), [0.002, full])
    measures = {"contact_scale": 0.8, "symptomatic_contact": 0.7, "testing_rate": 0.1, "trigger": 0.04, "safe": 0.002}
    found = drozd.scenario(**measures, parameters={"transmission": 1.6, "asymptomatic": 0.4}).summary
    assert found["start_week"] == approx(before.t_events[0][0], rel=1e-7)
    assert found["weeks_until_safe"] == approx(after.t_events[0][0], rel=1e-6)
    overflow = before.t_events[0][0] - before.t_events[1][0] + after.t_events[1][0]
    assert found["weeks_over_capacity"] == approx(overflow, rel=1e-6)
    assert found["ever_infected"] == approx(after.y[:, -1].sum(), rel=1e-6)


def test_a_trigger_that_is_never_reached_or_already_passed():
    never = drozd.scenario(trigger=0.5)
    assert never.summary["start_week"] is None
    assert never.summary["peak_infected"] == approx(0.2334, abs=1e-4)
    assert "never reach" in never.warnings[0]
    assert drozd.scenario(trigger=1e-5).summary["start_week"] == 0


def test_required_testing_is_where_infections_stop_growing():
    found = drozd.required_testing(within_weeks=12).summary
    assert found["testing_rate"] == approx(1.25 * 0.625 - 0.5)
    for factor in (0.98, 1.02):
        run = drozd.scenario(name="testing", testing_rate=factor * found["testing_rate_at_trigger"]).summary
        assert (run["peak_week"] > 0) == (factor < 1)
    timely = drozd.scenario(name="testing", testing_rate=found["testing_rate_in_time"]).summary
    assert timely["weeks_until_safe"] == approx(12, abs=1e-3)
    assert drozd.required_testing(contact_scale=0.5).summary["testing_rate"] == 0


def test_infections_from_deaths():
    assert drozd.infections_from_deaths().summary["infections"] == approx(99_780, abs=1)
    frame = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=5), "deaths": [3, 9, 6, 12, 20]})
    found = drozd.infections_from_deaths(frame, doubling_days=5, parameters={"death_days": 10, "fatality": 0.02})
    assert found.summary["infections"] == approx(20 / 0.02 * 4)


def test_check_recovers_the_growth_of_made_up_deaths():
    deaths = 1000 * np.exp(0.75 / 7 * np.arange(12))
    frame = pd.DataFrame({"date": pd.date_range("2022-05-01", periods=12), "deaths": deaths})
    found = drozd.check_against_deaths(frame, start="2022-05-02", cumulative=False).summary
    assert found["growth_data"] == approx(0.75 / 7)
    assert found["growth_model"] == approx(0.75 / 7, rel=0.01)
    with pytest.raises(InputError, match="Set start"):
        drozd.check_against_deaths(frame, cumulative=False)


def test_check_on_italy(shared_data):
    result = drozd.check_against_deaths(
        shared_data / "italy_dpc-covid19-ita-andamento-nazionale.csv", column="deceduti"
    )
    assert list(result.to_frame()["deaths"].iloc[[0, -1]]) == [368, 683]


def test_output_decomposition_is_the_first_order_change():
    small = {"productivity_change": -1e-5, "contact_change": -3e-5, "employment_change": -2e-5}
    found = drozd.output_decomposition(**small, capital_share=0.4, contact_elasticity=0.2).summary
    assert found["output_change"] == approx(found["output_change_exact"], rel=1e-4)
    assert found["measured_productivity"] == approx(-1e-5 - 0.6 * 0.2 * 3e-5)


def test_debt_and_tax():
    found = drozd.debt_and_tax().summary
    assert (found["cost"], found["debt_ratio"], found["tax_revenue"]) == approx((3.5e12, 1.05 + 1 / 6, 0.14))
    tax = drozd.debt_and_tax(discount_over_growth=0.03, absorbed=0.5).summary["tax_needed"]
    years = np.linspace(0, 10, 1001)
    assert np.trapezoid(tax * 0.7 * np.exp(-0.03 * years), years) == approx(1 / 12)
