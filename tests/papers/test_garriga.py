import json
import re
from fractions import Fraction

import pytest

from epiplan import load_model, simulate
from epiplan.compile.system import System
from epiplan.errors import InputError
from epiplan.papers import garriga
from epiplan.papers.garriga.case import Case
from epiplan.papers.garriga.chapter import chapter
from epiplan.papers.garriga.recomputed import CLAIMS, recovered_by_the_peak
from epiplan.solvers.hjb.solver import solve_feedback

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
# From the same solution, with the appendix's loss.
APPENDIX = {
    "output_loss_1_year": 0.227,
    "output_loss_3_years": 0.076,
    "peak_infected": 0.080,
    "peak_week": 30,
    "first_employment": 0.93,
    "end_week": 50,
}


def test_the_appendix_model_changes_one_value_and_the_loss():
    printed, appendix = load_model("vaccine"), load_model("vaccine-appendix")
    changed = {name: p.value for name, p in appendix.parameters.items() if p.value != printed.parameters[name].value}
    assert changed == {"removal": 0.16}
    # At the uncontrolled peak, 27.9% infected, the fatal cases are 0.00209 of the population.
    above, below = (simulate(appendix, parameters={"hospital_capacity": h}).summary["loss"] for h in (0.0021, 0.0020))
    assert above == pytest.approx(simulate(appendix, parameters={"value_of_life": 0}).summary["loss"], rel=1e-5)
    assert below > 1.01 * above


def test_the_appendix_calibration():
    summary = garriga.time_paths(calibration="appendix").summary
    assert {key: summary[key] for key in APPENDIX} == pytest.approx(APPENDIX, rel=0.03)


def test_the_appendix_loss_with_the_recovery_rate_of_the_text():
    # The loss is flat around this path: the default grid leaves the output lost 1% below its limit.
    system = System(load_model("vaccine-appendix", {"removal": 1 / 3}))
    summary = Case(system, solve_feedback(system, least_intervals=512)).course().figures()
    assert [summary["output_loss_1_year"], summary["output_loss_3_years"]] == pytest.approx([0.108, 0.036], rel=0.03)


def test_with_the_appendix_loss_an_early_vaccine_loosens_restrictions_and_speeds_the_spread():
    frame = garriga.time_paths(arrival_week=25, calibration="appendix").to_frame("path")
    before, after = frame[frame["week"] < 24.99], frame[frame["week"] > 24.99]
    assert after["employment"].min() > before["employment"].iloc[-1]
    assert after["reproduction"].iloc[0] > before["reproduction"].iloc[-1] > 1


def test_the_fitted_calibration_differs_in_one_labelled_number():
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


@pytest.fixture(scope="module")
def made():
    return chapter()


def test_the_chapter_compares_the_appendix_calibration(made):
    rows = {row.quantity: row for row in made.rows}
    assert len(rows) == len(made.rows) > 70
    assert rows["No policy: peak of infections"].status == "matches"
    loss = rows["Baseline: output loss over one year"]
    assert loss.computed == pytest.approx(
        100 * garriga.time_paths(calibration="appendix").summary["output_loss_1_year"]
    )
    both = made.tables["both"].frame.set_index("quantity").loc[loss.quantity]
    assert list(both[["appendix", "printed", "fitted"]]) == pytest.approx([loss.computed, 0.8, 21.6], abs=0.05)
    assert rows["Baseline: restrictions end"].computed == pytest.approx(50 / 4, rel=0.03)


def test_each_named_change_gives_the_printed_figure_and_can_be_repeated(made):
    rows = {row.quantity: row for row in made.rows if row.change}
    assert [row.evidence for row in rows.values()] == ["shown"] * 6
    again = garriga.time_paths(calibration="appendix", parameters={"reproduction": 2.64}).summary
    changed = rows["Baseline: output loss over one year"].changed
    assert changed == pytest.approx(100 * again["output_loss_1_year"], rel=1e-3)
    assert rows["No policy: time of that peak"].changed == pytest.approx(8.6, rel=0.01)


def test_the_bound_on_recoveries_holds_on_a_path_and_rules_out_the_printed_peak():
    frame = garriga.time_paths(calibration="appendix").to_frame("path")
    frame = frame[frame["week"] < 50]
    assert (
        1 - frame["susceptible"] - frame["infected"] <= 0.16 * frame["infected"].cummax() * frame["week"] + 1e-9
    ).all()
    assert recovered_by_the_peak() == pytest.approx((0.570, 0.514), abs=5e-4)


def test_the_chapter_leads_with_the_appendix_and_keeps_the_fitted_figures(made):
    figures = {f"Figure {number}" for number in range(1, 10)} | {"Appendix 4"}
    for section, words in ((made.sections[0], "appendix calibration"), (made.sections[-1], "fitted weight")):
        assert {chart.title.split(":")[0] for chart in section.charts} == figures
        assert all(words in chart.title for chart in section.charts)
        for part in (part for chart in section.charts for part in (*chart.lines, chart.field) if part):
            assert part.table.startswith("appendix_") == (section is made.sections[0])
            assert part.y in made.tables[part.table].frame


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_each_cell_is_in_the_row_and_column_that_its_source_names(number, shared_papers):
    text = next(shared_papers.glob("garriga*.txt")).read_text(encoding="utf-8")
    block = text.partition(f"\nTable {number}:")[2].partition("\n\n")[0]
    header, *lines = [line.split("\t") for line in block.splitlines()[1 if number < 3 else 2 :]]
    for claim in CLAIMS[f"table_{number}"].values():
        row, column = re.fullmatch(rf"Table {number}, row (.+), column (.+)", claim.source).groups()
        (cells,) = (line for line in lines if line[0].startswith(row))
        (at,) = (index for index, name in enumerate(header) if name == column or name.startswith(f"{column} ("))
        assert float(Fraction(cells[at].rstrip("%"))) == claim.value, claim.quantity
