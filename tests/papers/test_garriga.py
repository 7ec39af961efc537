import json

import pytest

from epiplan import load_model, simulate
from epiplan.errors import InputError
from epiplan.papers import garriga
from epiplan.papers.garriga.chapter import chapter

# From a separate semi-Lagrangian solution, good to about 3%: the baseline, optimistic and pessimistic scenarios.
FITTED = {
    "first_employment": (0.728, 0.760, 0.713),
    "peak_infected": (0.073, 0.087, 0.065),
    "peak_week": (20, 17.5, 21),
    "end_week": (50, 46, 53),
    "output_loss_1_year": (0.216, 0.172, 0.240),
    "output_loss_3_years": (0.072, 0.057, 0.080),
    "vaccine_week_1": (15.0, 13.4, 15.7),
    "vaccine_week_4": (14.2, 12.9, 14.8),
}


def test_the_two_calibrations_differ_in_one_labelled_number():
    printed, fitted = load_model("vaccine"), load_model("vaccine-fitted")
    assert "fitted" in fitted.title
    assert "fitted" in fitted.assumptions[0]
    assert fitted.parameters["death_weight"].value == 8
    own = {"name": fitted.name, "title": fitted.title, "assumptions": (fitted.assumptions[0], *printed.assumptions[1:])}
    assert printed.replace(**own, parameters={"death_weight": fitted.parameters["death_weight"]}) == fitted


def test_the_printed_calibration_imposes_nothing():
    summary = garriga.time_paths().summary
    assert (summary["first_employment"], summary["end_week"], summary["cost_per_death_averted"]) == (1, 0, None)
    assert [summary["peak_infected"], summary["peak_week"]] == pytest.approx([0.279, 8.6], rel=0.01)
    assert summary["output_loss_1_year"] == pytest.approx(0.008, rel=0.01)
    assert list(garriga.vaccine_value(weeks=[1, 4, 25]).summary.values()) == pytest.approx([1.83, 1.05, 0], abs=0.01)


def test_the_fitted_scenarios():
    summary = garriga.scenarios(calibration="fitted").summary
    for key, expected in FITTED.items():
        assert list(summary[key].values()) == pytest.approx(expected, rel=0.03), key
    assert list(summary["deaths_averted"].values()) == pytest.approx([0.0019, 0.0012, 0.0025], abs=6e-5)
    assert list(summary["vaccine_week_25"].values()) == pytest.approx([4.6, 3.3, 5.3], rel=0.035)


def test_an_early_vaccine_first_tightens_restrictions():
    result = garriga.time_paths(arrival_week=25, calibration="fitted")
    frame = result.to_frame("path")
    assert frame["employment"].min() == pytest.approx(0.686, abs=0.005)
    assert result.summary["end_week"] == pytest.approx(32, abs=0.5)
    assert ((frame["vaccination"] > 0) == (frame["week"] >= 25 - 1e-9)).all()
    assert frame["susceptible"].min() > 0
    dollars = result.summary["output_loss_3_years"] * 156 * 1173
    assert result.summary["cost_per_death_averted"] == pytest.approx(dollars / result.summary["deaths_averted"] / 1e6)


def test_costly_vaccination_slows_down_and_stays_within_capacity():
    frame = garriga.time_paths(arrival_week=10, calibration="fitted", parameters={"vaccination_cost": 40}).to_frame()
    rates = frame["vaccination"][frame["week"] >= 10]
    assert 0.02 < rates.max() <= 0.1
    assert rates.iloc[-1] < 0.01


def test_crowded_hospitals_and_curved_utility_move_the_policy():
    def found(**parameters):
        return garriga.time_paths(calibration="fitted", parameters=parameters).summary

    assert found(overflow_fatality=1, waning=0.005)["peak_infected"] < 0.06 < found()["peak_infected"]
    assert found(risk_aversion=2)["first_employment"] > found()["first_employment"] + 0.05


def test_dearer_lives_avert_more_deaths():
    averted = list(garriga.values_of_life(calibration="fitted").summary["deaths_averted"].values())
    assert averted == sorted(averted, reverse=True)
    found = garriga.sensitivity(calibration="fitted").summary["first_employment"]
    assert found["fatality 0.025"] > found["fatality 0.05"] > found["fatality 0.075"]


def test_a_recurrence_raises_the_value_of_a_vaccine_which_still_falls():
    summary = garriga.recurrence(calibration="fitted").summary
    first, last = (list(summary[f"vaccine_week_{week}"].values()) for week in (1, 50))
    assert first[0] < first[1] < first[2]
    assert last[0] < last[1] < last[2] < first[2] / 2


def test_the_steady_state_is_where_a_simulation_ends():
    steady = garriga.steady_state(parameters={"waning": 0.02}).summary
    end = simulate("vaccine", parameters={"waning": 0.02}, days=7000).to_frame().iloc[-1]
    assert [end["S"], end["I"]] == pytest.approx([steady["susceptible"], steady["infected"]], rel=1e-5)
    assert garriga.steady_state(parameters={"reproduction": 0.9}).summary["infected"] == 0


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (garriga.time_paths, {"arrival_week": -1}),
        (garriga.time_paths, {"calibration": "fited"}),
        (garriga.time_paths, {"parameters": {"vaccine_rate": 0}}),
        (garriga.policy_map, {"susceptible": 0.99}),
        (garriga.vaccine_value, {"weeks": []}),
        (garriga.sensitivity, {"parameter": "colour"}),
        (garriga.recurrence, {"losses": [30]}),
    ],
)
def test_bad_input(function, arguments):
    with pytest.raises(InputError):
        function(**arguments)


def test_from_the_command_line(cli):
    outcome = cli("calc", "garriga", "policy-map", "--set", "calibration=fitted", "--json")
    summary = json.loads(outcome.stdout)["summary"]
    assert 0.6 < summary["employment_with_vaccine"] < summary["employment"] < 1


def test_the_chapter_counts_only_the_printed_calibration():
    made = chapter()
    rows = {row.quantity: row for row in made.rows}
    assert len(rows) == len(made.rows) > 70
    assert rows["No policy: peak of infections"].status == "matches"
    loss = rows["Baseline: output loss over one year"]
    assert (loss.status, loss.computed) == ("differs", pytest.approx(0.8, abs=0.01))
    assert "fitted weight on deaths it is 21.6" in loss.reason
    charts = [chart for section in made.sections for chart in section.charts]
    assert {chart.title.split(":")[0] for chart in charts} >= {f"Figure {number}" for number in range(1, 10)}
    assert all(line.y in made.tables[line.table].frame for chart in charts for line in chart.lines)
