import json

import pandas as pd
import pytest

import epiplan
from epiplan import InputError, load, simulate
from epiplan.compile.system import System
from epiplan.model.transforms.contacts import without_distancing
from epiplan.solvers.simulation.reproduction import basic_reproduction

PEOPLE = 5_000_000
QUICK = {"bands": False, "frontier": False, "draws": 40}
NYC = ["--column", "CONFIRMED_COUNT", "--column", "PROBABLE_COUNT", "--population", "8340000", "--as-of", "2020-04-20"]


def plan(data=None, population=PEOPLE, **options):
    return epiplan.plan(epiplan.example() if data is None else data, population, **QUICK, **options)


@pytest.fixture(scope="module")
def usual():
    return plan(gdp_per_capita=50_000)


def test_the_main_job_writes_a_report_that_works_offline(cli, browser, shared_data, tmp_path):
    outcome = cli("plan", shared_data / "nyc_probable-confirmed-dod.csv", *NYC, "-o", tmp_path)
    assert outcome.exit_code == 0
    result = load(tmp_path)
    summary = result.summary
    assert summary["loss"] < min(summary[f"loss_{other}"] for other in ("no_policy", "hold", "window"))
    assert summary["deaths"] < summary["deaths_no_policy"] < 0.02
    assert pd.read_csv(tmp_path / "plan.csv")["date"][0] == "2020-04-21"

    page, problems = browser.new_page(), []
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace'))")
    assert page.locator(".chart").count() == len(result.charts) > 6
    assert len(page.inner_text("main").split()) < 550  # the brief and the warnings; the rest is folded away
    for fold in page.locator("summary").all():
        fold.click()
    text = page.inner_text("main")
    for words in (
        result.headline,
        "Do nothing",
        "Hold today's contacts",
        "Capacity",
        "COVID-19 of 2020",
        "R is inferred from how it usually changes",
    ):
        assert words in text
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")
    assert not problems
    page.close()


def test_no_row_after_the_date_is_used():
    series = epiplan.example()
    later = series["date"] > "2020-04-10"
    spoilt = series.assign(deaths=series["deaths"].mask(later, 9999))
    assert plan(spoilt, as_of="2020-04-10").summary == plan(series[~later]).summary


def test_people_and_money_follow_from_the_shares(usual):
    summary = usual.summary
    averted = (summary["deaths_no_policy"] - summary["deaths"]) * PEOPLE
    spent = summary["output_lost_money"] - summary["output_lost_money_no_policy"]
    assert summary["deaths_averted"] == pytest.approx(averted)
    assert summary["loss_money"] == pytest.approx(summary["loss"] * PEOPLE * 50_000)
    assert summary["cost_per_death_averted_money"] == pytest.approx(spent / averted)
    assert usual.to_frame("path")["deaths"].iloc[-1] == pytest.approx(summary["deaths_people"])


def test_a_saved_plan_can_be_simulated_again(usual, tmp_path):
    usual.save(tmp_path)
    loaded = load(tmp_path)
    assert simulate(loaded.model, loaded.policy).summary["loss"] == pytest.approx(usual.summary["loss"])
    assert not (loaded.policy.days % 7).any()


def test_holding_keeps_the_fitted_growth(usual):
    held = usual.to_frame("path_hold")
    effective = usual.summary["current_reproduction"] * held["susceptible"][0] / PEOPLE
    assert held["infected"][1] / held["infected"][0] - 1 == pytest.approx((effective - 1) / 7, rel=0.03)


def test_the_plan_answers_to_its_parameters(usual):
    assert usual.model.parameters["open_reproduction"].value == pytest.approx(2.6, rel=0.1)
    assert plan(parameters={"value_of_life": 1}).headline.startswith("Impose no restriction")
    assert plan(parameters={"vaccine_day": 100}).summary["end"] <= 105
    assert plan(parameters={"open_reproduction": 2}).summary["loss"] < usual.summary["loss"]


def test_a_plan_that_leans_on_extinction_says_so_until_cases_are_imported():
    strong = {"effectiveness": 1, "value_of_life": 3000, "imported_cases": 0}
    assert any("below 10 people" in warning for warning in plan(parameters=strong).warnings)
    assert not any("below 10 people" in warning for warning in plan(parameters=strong | {"imported_cases": 1}).warnings)


@pytest.mark.parametrize("model", ["lockdown", "two-block", "influenza"])
def test_other_models_are_planned(model):
    summary = plan(model=model, parameters={"imported_cases": 0.5}).summary
    assert summary["loss"] <= summary["loss_no_policy"]


def test_a_limit_that_is_already_broken_is_named():
    with pytest.raises(InputError, match="'intensive care'"):
        plan(icu_limit=True)


@pytest.mark.parametrize("index", range(15))
def test_every_real_series_gets_a_plan_or_a_reason(shared_data, index):
    entry = json.loads((shared_data / "expected.json").read_text())[index]
    arguments = {"data": shared_data / entry["file"], **{key: entry[key] for key in ("population", "column", "region")}}
    if entry["total"] > 0.02 * entry["population"]:
        with pytest.raises(InputError, match="No built-in model is of plague"):
            plan(**arguments)
        with pytest.raises(InputError, match="even if all"):
            plan(**arguments, model="outbreak")
        return
    result = plan(**arguments)
    assert result.summary["loss"] <= result.summary["loss_no_policy"] * (1 + 1e-6)
    days = entry["n_periods"] * entry["step_days"]
    assert any("Severity and immunity change over years" in warning for warning in result.warnings) == (days > 600)
    assert (1.0 if days > 600 else 1.2) < result.summary["early_reproduction"] < 4.5


def test_voluntary_distancing_softens_doing_nothing_and_is_not_counted_twice(cli, tmp_path):
    epiplan.example().to_csv(tmp_path / "deaths.csv", index=False)
    brief = ("--population", PEOPLE, "--no-bands", "--no-frontier", "--draws", 40, "--model", "covid-papers", "--json")
    summary = json.loads(cli("plan", tmp_path / "deaths.csv", "--distancing", "deaths", *brief).stdout)["summary"]
    usual = plan(model="covid-papers")
    assert summary["deaths_no_policy"] < 0.9 * usual.summary["deaths_no_policy"]
    assert summary["deaths_hold"] == pytest.approx(usual.summary["deaths_hold"], rel=1e-3)


def test_people_immune_before_the_series_stay_in_the_population():
    result = plan(since="2020-04-10")
    assert "mid-epidemic" in " ".join(result.warnings)
    system = System(result.model)
    counted = [entry.population for entry in result.model.compartments.values()]
    assert system.numbers.initial[counted].sum() == pytest.approx(1)
    assert basic_reproduction(System(without_distancing(result.model))) == pytest.approx(
        result.model.parameters["open_reproduction"].value
    )


def test_a_limit_that_the_infected_already_break_is_explained():
    with pytest.raises(InputError, match="already infected break the limit 'intensive care'"):
        plan(icu_limit=True, as_of="2020-04-05")


def test_an_outbreak_that_is_over_says_so():
    deaths = [1, 2, 5, 9, 20, 30, 24, 15, 7, 3, 1, *[0] * 30]
    result = plan(pd.Series(deaths, pd.date_range("2020-03-01", periods=len(deaths), freq="W")), model="covid-papers")
    assert any("outbreak may be over" in warning for warning in result.warnings)
