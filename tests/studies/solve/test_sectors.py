"""A model with sectors: its accounting by hand, and what the commands make of it."""

import re

import numpy as np
import pytest

import epiplan
from epiplan import InputError, Model
from epiplan.compile.system import System
from epiplan.report.static import _figure
from epiplan.solvers.simulation.cuts import effect, restricted
from epiplan.solvers.simulation.policies import Steps
from epiplan.solvers.simulation.reproduction import basic_reproduction
from epiplan.solvers.simulation.simulator import run
from epiplan.studies.paths.sectors_report import closed_in_turn, closures
from epiplan.studies.plan.scenarios import periods
from epiplan.studies.sectors.run import sector_table

# Bars buy 20 from the farms, which sell their other 80 to final users.
SECTORS = {
    "names": ["Farms", "Bars", "Teaching"],
    "output": [100, 60, 20],
    "value_added": [100, 40, 20],
    "flows": [[0, 20, 0], [0, 0, 0], [0, 0, 0]],
    "workers": [5, 3, 2],
    "work_contacts": [2, 1, 0],
    "customer_contacts": [0, 6, 8],
    "visitor_contacts": [0, 10, 0],
    "home_working": [0.5, 0, 0],
    "floor": [0.8, 0.1, 1],
    "schools": ["Teaching"],
}
MODEL = Model(extends="covid", sectors=SECTORS)
CONTACTS = 3.5 + 1.2 + 0.47 * (0.5 * 2 + 0.3 * 23 + 0.2 * 16)


def levels(system, **changed):
    return np.array(
        [[changed.get(name, level) for name, level in zip(system.controls, system.numbers.default, strict=True)]]
    )


@pytest.mark.parametrize(
    ("changed", "contacts", "output"),
    [
        ({"open_bars": 0.5}, 0.47 * (0.3 * 23 * 0.5 + 0.5 * 2 * 0.1), (40 * 0.5 + 100 * 0.1) / 160),
        ({"open_farms": 0.8}, 0.47 * 0.5 * 2 * 0.16, 16 / 160),
        ({"open_schools": 0}, 1.2 + 0.47 * 0.2 * 16, 0.026),
        ({"home_working": 1}, 0.47 * 0.5 * 2 * 0.75, 0.1 * 0.5 * 100 / 160),
        ({"lockdown": 0.5}, 3.5 * (1 - 0.65**2), 0),
    ],
)
def test_each_control_cuts_the_contacts_and_costs_the_output_worked_out_by_hand(changed, contacts, output):
    system = System(MODEL)
    found = effect(system, levels(system, **changed))
    assert (found.cuts[0], found.costs[0]) == pytest.approx((contacts / CONTACTS, output), abs=1e-9)


def test_pupils_earnings_and_private_life_are_in_the_loss_but_not_in_output():
    healthy = MODEL.with_parameters(initial_infected=0, imported_cases=0, lasting_cost=1, interest_rate=0)
    found, years = epiplan.simulate(healthy, {"open_schools": 0, "lockdown": 0.5}), 485 / 365
    assert found.output_lost == pytest.approx(0.026 * years)
    assert found.loss == pytest.approx((0.026 + 0.2 + 3.5 / CONTACTS * 0.2 * 0.5) * years)


@pytest.mark.parametrize("name", ["covid", "lockdown", "vaccine", "ebola"])
def test_with_everything_open_the_plain_model_is_unchanged(name):
    plain, divided = (epiplan.simulate(each) for each in (name, Model(extends=name, sectors=SECTORS)))
    assert (divided.loss, divided.deaths, divided.output_lost) == pytest.approx(
        (plain.loss, plain.deaths, plain.output_lost), rel=1e-6
    )


def test_no_sector_uses_more_than_its_suppliers_make(shared_data):
    keys, _ = sector_table(shared_data / "sectors" / "oecd_JPN2018ttl.csv", None, None)
    system = System(Model(extends="covid", sectors=keys))
    numbers, flows, output = system.numbers, np.array(keys["flows"]), np.array(keys["output"])
    drawn = numbers.lower + (numbers.upper - numbers.lower) * np.random.default_rng(0).random(len(system.controls))
    sectors = system.model.economy
    made = system.kernel([f"production_{key}" for key in sectors])(system.pack(system.initial, drawn))
    sold = [drawn[system.controls.index(each.control)] if each.control else 1 for each in sectors.values()]
    assert made * output == pytest.approx(flows @ made + sold * (output - flows.sum(axis=1)), rel=1e-5)


def test_the_costs_of_real_tables_are_near_those_that_covid_is_calibrated_to(shared_data):
    covid = System(epiplan.load_model("covid"))
    usual = effect(covid, restricted(covid, np.linspace(0, 1, 101)))
    for file in ("ons_GBR2010_domestic.csv", "oecd_JPN2018ttl.csv"):
        system = System(epiplan.stratify("covid", sectors=shared_data / "sectors" / file))
        own = effect(system, restricted(system, np.linspace(0.3, 0.9, 7)))
        # The data of 2020 fix the level of the cost, and not its shape.
        assert own.costs.mean() == pytest.approx(np.interp(own.cuts, usual.cuts, usual.costs).mean(), rel=0.25)


def test_the_ladder_takes_the_cheapest_cuts_first():
    system = System(MODEL)
    rows = restricted(system, np.linspace(0, 1, 21))
    assert (rows[[0, -1]] == [system.numbers.default, system.numbers.strictest]).all()
    assert np.diff(effect(system, rows).cuts) == pytest.approx(effect(system, rows).cuts[-1] / 20, rel=0.05)
    bars, farms = (np.argmax(rows[:, system.controls.index(name)] < 1) for name in ("open_bars", "open_farms"))
    assert bars < farms


@pytest.fixture(scope="module")
def example():
    return epiplan.stratify("covid", sectors=epiplan.example(sectors=True))


@pytest.fixture(scope="module")
def solved(example):
    return epiplan.solve(example)


def test_targeting_beats_closing_all_alike_and_closes_the_best_ranked(example, solved):
    assert solved.loss < 0.95 * solved.summary["loss_uniform"] < solved.summary["loss_no_policy"]
    closing = [each.control for each in example.economy.values() if each.control]
    uniform, floors = (
        solved.to_frame("path_uniform")[closing],
        [example.parameters[example.controls[n].min].value for n in closing],
    )
    assert uniform.to_numpy() == pytest.approx(np.maximum(uniform.min(axis=1).to_numpy()[:, None], floors))
    ranking, closed = solved.to_frame("sector_ranking"), solved.to_frame("opening").groupby("sector")["closed"].max()
    assert (
        set(closed[closed > 0.01].index)
        == set(ranking["sector"][:2])
        == {"Hospitality", "Leisure and personal services"}
    )
    assert "hospitality 91% closed" in solved.headline


def test_the_map_is_the_monthly_mean_of_the_path_and_can_be_drawn(example):
    found = epiplan.simulate(example, epiplan.Schedule({0: {"open_hospitality": 0.2}, 365 / 8: "none"}))
    row = found.to_frame("opening").query("sector == 'Hospitality'")["open"]
    assert row[:3].tolist() == pytest.approx([0.2, 0.6, 1])
    (chart,) = (each for each in found.charts if each.field)
    assert "Hospitality" in found.plot(chart.title).data[0].y
    assert "Hospitality" in [label.get_text() for label in _figure(chart, found.tables).axes[0].get_yticklabels()]


def test_the_ranking_says_where_it_hangs_on_the_contacts(example, solved):
    ranking = solved.to_frame("sector_ranking").set_index("sector")
    assert ranking["worth"].is_monotonic_decreasing
    assert ((ranking["best_rank"] <= ranking["rank"]) & (ranking["rank"] <= ranking["worst_rank"])).all()
    assert ranking.loc["Hospitality", "worst_rank"] < ranking.loc["Manufacturing", "best_rank"]
    assert "hangs on the assumed contacts" in solved.sections[0].text[0]
    crowded = epiplan.simulate(example, parameters={"contacts_construction": 50}, days=30)
    assert crowded.to_frame("sector_ranking")["sector"][0] == "Construction"


@pytest.fixture(scope="module")
def plan(example):
    return epiplan.plan(epiplan.example(), 5e6, model=example, gdp_per_capita=5e4, frontier=False, draws=40)


def test_the_brief_names_the_closures_and_is_one_page(plan, browser, tmp_path):
    plan.save(tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "brief.html").as_uri())
    assert re.search(r"Tier \d: hospitality \d+% closed", page.inner_text("body"))
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1
    page.close()


def test_each_tier_of_a_plan_says_what_closes(example, plan):
    tiers, levels = plan.to_frame("rule"), plan.rule.levels
    assert tiers["closures"][0] == "nothing closed"
    assert (
        tiers["closures"].str.contains("hospitality").tolist()
        == (levels[:, plan.rule.controls.index("open_hospitality")] < 0.98).tolist()
    )
    system = System(example)
    assert (np.diff([basic_reproduction(system, row) for row in levels]) < 0).all()
    assert "opening" in plan.tables


def test_tiers_that_close_the_same_sectors_say_how_they_differ():
    system = System(MODEL)
    changes = [
        {},
        {"open_bars": 0.1, "open_schools": 0.9},
        {"open_bars": 0.1, "open_schools": 0.4},
        {"open_bars": 0.1, "open_schools": 0.4, "home_working": 0.5},
        {"open_bars": 0.1},
    ]
    assert closed_in_turn(system, np.vstack([levels(system, **each) for each in changes])) == [
        "nothing closed",
        "bars 90% closed; schools 10% closed",
        "the same, but schools 60% closed",
        "the same closures",
        "bars 90% closed",
    ]


def test_a_sector_that_is_named_as_the_schools_are_does_not_hide_them():
    system = System(Model(extends="covid", sectors=SECTORS | {"names": ["Farms", "Schools", "Teaching"]}))
    assert closures(system, levels(system, open_schools_2=0.5, open_schools=0)[0]) == (
        "schools 100% closed; schools 50% closed"
    )


def test_an_outline_follows_the_cut_and_not_each_sector_that_shuts():
    system = System(MODEL)
    shut = [{"open_schools": 0, "open_farms": 0.8}, {"open_schools": 0}, {"open_farms": 0.8}, {}]
    path = run(system, Steps(system.controls, np.arange(4.0), np.vstack([levels(system, **x) for x in shut])), span=4)
    assert periods(path, 0.2)[0].tolist() == [0, 2, 4]


def test_a_frontier_of_sectors_counts_every_cost_and_says_what_closes(example):
    found = epiplan.frontier(example, values=[5, 500], change_every=28, parameters={"interest_rate": 0})
    points, measures = found.to_frame("frontier"), found.to_frame("frontier_closures")["measures"]
    assert points["deaths"].is_monotonic_decreasing
    assert points["cost"].is_monotonic_increasing
    assert (points["cost"] + points["value_of_life"] * points["deaths"]).tolist() == pytest.approx(points["loss"], 1e-4)
    assert {line.x for line in found.charts[0].lines} == {"cost"}
    assert measures.iloc[0].startswith("nothing closed")
    assert "hospitality 91% closed" in measures.iloc[-1]
    assert "in years of output per head: hospitality at" in found.sections[0].text[-1]


def test_a_closure_costs_the_same_output_whatever_the_unit_of_the_loss():
    ranked = epiplan.simulate(Model(extends="vaccine", sectors=SECTORS), days=7).to_frame("sector_ranking")
    cost = ranked.set_index("sector")["cost"]
    assert cost["Bars"] == pytest.approx(0.9 * (40 + 100 * 0.2) / 160, rel=0.01)


def test_a_saved_solution_keeps_its_sectors(solved, tmp_path):
    solved.save(tmp_path)
    assert epiplan.load(tmp_path).model == solved.model


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output": [100, 60]}, "sectors.output: it has 2 entries"),
        ({"flows": [[0, 20], [0, 0], [0, 0]]}, "a row does not have 3"),
        ({"flows": [[200, 0, 0], [0, 0, 0], [0, 0, 0]]}, "use up all that they make"),
        ({"output": [100, 0, 20]}, "Bars has none"),
        ({"workers": [0, 0, 0]}, "workers: they add up to 0"),
        ({"floor": [0.8, 1.2, 1]}, "sectors.floor"),
        ({"schools": ["School"]}, "not among the names"),
    ],
)
def test_bad_tables(changes, message):
    with pytest.raises(InputError, match=message):
        Model(extends="covid", sectors=SECTORS | changes)


def test_sectors_and_groups_do_not_combine():
    with pytest.raises(InputError, match="groups or sectors already"):
        epiplan.load_model("age-groups").replace(sectors=SECTORS)
    with pytest.raises(InputError, match="Keep one of them"):
        MODEL.replace(groups={"region": {"population": [1, 1]}})


def test_sectors_are_refused_where_people_choose():
    with pytest.raises(InputError, match="people choose"):
        Model(extends="activity", sectors=SECTORS)


def test_lost_output_may_be_written_in_a_cost():
    named = Model(extends="lockdown", outcomes={"output_lost": "365 * output"}, sectors=SECTORS)
    lost = [epiplan.simulate(m, "strictest").output_lost for m in (named, Model(extends="lockdown", sectors=SECTORS))]
    assert lost[0] == pytest.approx(lost[1])


def test_any_names_will_do_and_stay_text():
    names = ["<b>=1+1</b>", "Schools", "schools!"]
    model = Model(extends="covid", sectors=SECTORS | {"names": names, "schools": []})
    assert [each.label for each in model.economy.values()] == names
    assert "<b>=1+1" not in epiplan.simulate(model, days=60).to_html()
