"""The four flows, and how the page behaves, in Chromium."""

import threading
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import epiplan
from epiplan.explorer import app
from epiplan.progress import announce

HOSTILE = "<img src=x onerror=alert(1)>"


def solved(**keywords):
    return epiplan.solve("lockdown", method="hjb", **keywords)


def file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def test_a_slider_changes_the_policy_and_a_pin_keeps_the_old_one(open_tab):
    tab, before, after = open_tab().settled(), solved(), solved(parameters={"value_of_life": 60})
    assert tab.text(".headline") == before.headline
    assert "years of output per head" in tab.page.locator(".slider").first.inner_text()
    tab.page.get_by_role("button", name="Pin this scenario").click()
    tab.page.get_by_role("slider", name="Cost of one death").fill("60")
    assert tab.settled().text(".headline") == after.headline

    lines = tab.lines("Infections")
    for name, path in {"Best policy": after.to_frame(), "Pin A": before.to_frame()}.items():
        infected = 100 * path.set_index("time")["infected"]
        assert lines[name]["y"] == pytest.approx(list(infected[lines[name]["x"]]), rel=1e-5)
        assert (max(lines[name]["y"]), lines[name]["x"][-1]) == pytest.approx(
            (infected.max(), infected.index[-1]), 1e-5
        )
    assert len({line["dash"] for line in lines.values()}) == len(lines) == 3, "colour alone must not tell them apart"
    losses = tab.page.get_by_role("row", name="Total loss").locator("td").all_inner_texts()
    assert list(map(float, losses)) == pytest.approx([after.loss, before.loss, after.summary["loss_no_policy"]], 1e-3)
    tab.page.get_by_role("button", name="Remove Pin A").click()
    assert "Pin A" not in tab.settled().lines("Infections")


def test_a_click_on_the_map_starts_the_path_there(open_tab):
    tab = open_tab().settled()
    field = tab.lines("Lockdown by state")["Lockdown"]
    where = "({_fullLayout: {xaxis: x, yaxis: y}}) => ({x: x._offset + x.d2p(60), y: y._offset + y.d2p(20)})"
    tab.chart("Lockdown by state").click(position=tab.chart("Lockdown by state").evaluate(where))
    tab.link("initial.S", "initial.I")
    lines = tab.settled().lines("Lockdown by state")
    start = lines["Best policy"]["x"][0], lines["Best policy"]["y"][0]
    assert start == pytest.approx((60, 20), abs=1)
    assert lines["Lockdown"] == field, "the map holds still"
    assert tab.text(".headline") == solved(initial={"S": start[0] / 100, "I": start[1] / 100}).headline


def test_a_link_restores_the_scenario_and_the_command_reproduces_it(open_tab, reproduce):
    tab = open_tab("pin=set.effectiveness%3D0.8&initial.I=0.05&initial.S=0.9").settled()
    tab.value_of_life(250)
    other = open_tab(tab.settled().link("value_of_life=250")).settled()
    assert other.text(".content").split("Over time")[0] == tab.text(".content").split("Over time")[0]
    expect(other.page.get_by_role("slider", name="Cost of one death")).to_have_value("250")
    expect(other.page.locator("#pins")).to_contain_text("effectiveness 0.8")
    assert reproduce(other.text("pre").split("\n")[:1])["headline"] == tab.text(".headline")

    other.page.get_by_role("link", name="Plan from data").click()
    other.page.go_back()
    assert other.settled().text(".headline") == tab.text(".headline")


def test_an_uploaded_model_gets_sliders_and_its_words_stay_text(open_tab, server):
    text = epiplan.models("lockdown").replace('description = "Lockdown"', f'description = "{HOSTILE}"')
    upload = file(f"{HOSTILE}.toml", text.replace("Fatality when hospitals are empty", HOSTILE))
    tab = open_tab().settled()
    tab.page.locator("#models-upload").set_input_files(file("broken.toml", "format = 1\nname ="))
    expect(tab.page.get_by_role("alert")).to_contain_text("broken.toml: not valid TOML")
    tab.page.locator("#models-upload").set_input_files(upload)
    expect(tab.page.get_by_role("slider", name=HOSTILE)).to_be_visible()
    tab.settled().value_of_life(35)
    headline = tab.settled().text(".headline")
    assert HOSTILE in headline
    assert f"epiplan solve '{HOSTILE}.toml'" in tab.text("pre")
    expect(tab.page.get_by_text("The link holds every setting, but not")).to_be_visible()
    assert tab.chart(HOSTILE).locator("img").count() == tab.page.locator("main img").count() == 0

    # As after a restart: the link names a file that the server lacks.
    query = tab.link("value_of_life=35")
    later = open_tab(query.replace(query.split("model=")[1][:16], "0" * 16))
    expect(later.page.get_by_role("alert")).to_contain_text("Upload it again")
    later.page.locator("#models-upload").set_input_files(upload)
    assert later.settled().text(".headline") == headline


def test_a_file_becomes_a_plan_and_a_report(open_tab, reproduce):
    series = epiplan.example().assign(cases=lambda frame: 90 * frame["deaths"])
    regions = pd.concat([series.assign(region="North"), series.assign(region="South", deaths=series["deaths"] // 2)])
    text = regions.rename(columns={"deaths": "alpha", "cases": "beta"}).to_csv(index=False)
    tab = open_tab("view=plan")
    tab.page.locator("#data-upload").set_input_files(file("two regions.csv", text))
    for _ in range(2):
        menu = tab.page.locator(".question.open select")
        expect(menu).to_be_visible()
        menu.select_option(label="alpha" if "alpha" in menu.inner_text() else "North")
    assert f"{series['deaths'].sum():,} people" in tab.settled("data").text(".headline", "data")

    tab.page.get_by_role("button", name="Fit and plan").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("The population is missing")
    tab.type("Population (people)", "5,000,000")
    expect(tab.page.get_by_text("That is 5 million people.")).to_be_visible()
    tab.page.locator("#plan-limits > summary").click()
    tab.type("Other limits", "lockdown <= 0.5")
    tab.type("Name of the place", "<i>North</i>")
    tab.page.set_viewport_size({"width": 1300, "height": 600})
    tab.page.locator("#plan .side").evaluate("side => side.scrollTo(0, 0)")
    box = tab.page.get_by_label("Quick").bounding_box()
    tab.page.mouse.click(box["x"] + 5, box["y"] + 5)  # where it is, without scrolling to it
    assert tab.page.get_by_label("Quick").is_checked()
    tab.page.locator("#plan-assumptions > summary").click()
    tab.type("Its column of cases", "beta")
    tab.page.get_by_role("button", name="Fit and plan").click()
    headline = tab.settled("plan").text(".headline", "plan")
    assert all(flag in tab.text("pre", "plan") for flag in ("--also cases=beta", "--limit 'lockdown <= 0.5'"))
    expect(tab.page.get_by_role("heading", name="<i>North</i>: plan as of")).to_be_visible()
    expect(tab.page.locator("#plan-result summary", has_text="Fit against data")).to_be_visible()
    assert "(now)" in tab.page.get_by_role("region", name="Thresholds are deaths a week").inner_text()
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="Download the brief").click()
    assert "&lt;i&gt;North" in Path(download.value.path()).read_text(encoding="utf-8")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="Download the report").click()
    assert headline in Path(download.value.path()).read_text(encoding="utf-8")
    Path("two regions.csv").write_text(text)
    assert reproduce(tab.text("pre", "plan").split("\n"))["headline"] == headline
    assert open_tab(tab.link("quick=true")).settled("plan").text(".headline", "plan") == headline

    tab.type("Population (people)", 6_000_000)
    expect(tab.page.locator("#plan-result .headline")).to_be_hidden()


def test_a_list_of_people_is_settled_by_menus(open_tab, reproduce):
    series = epiplan.example()
    onset = pd.to_datetime(series["date"]).repeat(series["deaths"]).reset_index(drop=True)
    people = pd.DataFrame({"date_onset": onset, "date_sample": onset + pd.to_timedelta(onset.index % 4, "D")})
    text = people.assign(status=[HOSTILE if i % 3 else "confirmed" for i in people.index]).to_csv(index_label="case_id")
    tab = open_tab("view=plan")
    tab.page.locator("#data-upload").set_input_files(file("list.csv", text))
    tab.page.get_by_label("Which column holds the dates?").select_option(label="date_onset")
    assert tab.settled("data").text(".headline", "data").startswith(f"{len(people):,} people")
    tab.page.get_by_label("Count those whose “status” is").select_option(label=HOSTILE)
    expect(tab.page.locator("#data-result .headline")).to_contain_text(f"{(people.index % 3 > 0).sum():,} people")
    Path("list.csv").write_text(text)
    assert reproduce(tab.settled("data").text("pre", "data").split("\n"))["headline"] == tab.text(".headline", "data")


def test_what_a_column_counts_is_asked_when_the_plan_needs_it(open_tab):
    text = epiplan.example().rename(columns={"deaths": "hospitalised"}).to_csv(index=False)
    tab = open_tab("view=plan&population=5000000")
    tab.page.locator("#data-upload").set_input_files(file("wards.csv", text))
    tab.settled("data").page.get_by_role("button", name="Fit and plan").click()
    tab.page.get_by_label("What do the numbers count?").select_option(label="occupancy")
    tab.link("observed=occupancy")
    expect(tab.page.locator("#observed")).to_have_value("occupancy")


def test_a_disease_and_a_country_are_chosen_from_menus(open_tab, reproduce):
    text = epiplan.example().rename(columns={"deaths": "flu_deaths"}).to_csv(index=False)
    tab = open_tab("view=plan&quick=true&population=7")
    page, title = tab.page, epiplan.models()["influenza-seasonal"]
    page.locator("#data-upload").set_input_files(file("counts.csv", text))
    tab.settled("data")
    page.get_by_label("Country").select_option(label="Kenya")
    expect(page.get_by_text("The population and ages are those of 2020.")).to_be_visible()
    people = page.get_by_label("Population (people)").input_value()
    page.get_by_role("button", name="Fit and plan").click()
    expect(page.get_by_role("alert")).to_contain_text(f"choose “{title}” under “Disease”")
    assert "lockdown" not in page.locator("#plan-model > option").evaluate_all("all => all.map(each => each.value)")
    page.get_by_label("Disease", exact=True).select_option(label=epiplan.models()["influenza"])
    link = tab.link("country=Kenya", "model=influenza")
    assert "population" not in link

    again = open_tab(link).settled("plan")
    expect(again.page.get_by_label("Country (optional)")).to_have_value("Kenya")
    assert "--country Kenya --model influenza" in again.text("pre", "plan")
    Path("counts.csv").write_text(text)
    result = reproduce(again.text("pre", "plan").split("\n"))
    assert (result["headline"], f"{result['options']['population']:,.0f}") == (again.text(".headline", "plan"), people)
    assert result["title"].startswith("Kenya: plan")
    assert any("money need --gdp-per-capita" in each for each in result["assumptions"])
    fatality = again.page.locator("#plan-set-fatality + input")
    expect(fatality).to_have_value(str(result["options"]["from_country"]["fatality"]))


def test_a_schedule_is_set_against_the_optimum_and_on_the_frontier(open_tab, reproduce):
    tab = open_tab("view=try&schedule=10:0.9")
    expect(tab.page.get_by_role("alert")).to_contain_text("Give a level from 0 to 70% of the population")
    tab.page.get_by_role("button", name="Add a row").click()
    tab.page.get_by_label("From day").last.fill("100")
    tab.page.get_by_label("Lockdown", exact=True).first.fill("60")
    tab.page.keyboard.press("Tab")
    tab.link("schedule=10:0.6,100:0")
    own = epiplan.simulate("lockdown", epiplan.Schedule({10: 0.6, 100: 0})).summary["loss"]
    assert f"loses {own:.3g} years of output per head, against {solved().loss:.3g}" in tab.settled().text(".headline")
    assert max(tab.lines("Lockdown")["Your schedule"]["y"]) == 60
    placed = tab.lines("The frontier: deaths against output")
    assert sum(deaths is not None for deaths in placed["Your schedule"]["y"]) == 1
    assert reproduce(tab.text("pre").split("\n")[:2])["summary"]["loss"] == pytest.approx(own)


def test_the_keyboard_reaches_everything(open_tab):
    tab = open_tab().settled()

    def tab_to(target):
        for _ in range(60):
            tab.page.keyboard.press("Tab")
            if target.evaluate("each => each === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    tab_to(tab.page.get_by_label("Upload a model file").first)
    slider = tab.page.get_by_role("slider", name="Cost of one death")
    tab_to(slider)
    for _ in range(3):
        tab.page.keyboard.press("ArrowRight")
    assert tab.settled().text(".headline") == solved(parameters={"value_of_life": 23}).headline
    expect(slider).to_be_focused()
    expect(slider).to_have_attribute("aria-valuetext", "23 years of output per head")
    tab_to(tab.page.get_by_role("button", name="Pin this scenario"))
    tab.page.keyboard.press("Enter")
    susceptible = tab.settled().page.get_by_label("Susceptible (% of the population)")
    tab_to(susceptible)
    tab.page.keyboard.type("70\n")
    tab.link("pin=", "initial.S=0.7")
    expect(susceptible).to_be_focused()
    unnamed = "all => all.filter(each => !each.labels?.length && !each.ariaLabel).map(each => each.outerHTML)"
    assert tab.settled().page.locator("input, select, textarea").evaluate_all(unnamed) == []


@pytest.mark.parametrize(
    ("query", "panel", "chart"),
    [
        ("pin=set.value_of_life%3D50", "models", "Lockdown by state"),
        ("view=try", "models", "Deaths"),
        ("view=plan&data=example&population=5000000&quick=true", "plan", "Deaths a week"),
    ],
)
def test_nothing_spills_at_phone_width(open_tab, query, panel, chart):
    tab = open_tab(query, width=360)
    expect(tab.page.locator(f"#{panel}-result .headline")).to_be_visible()
    assert 280 < tab.chart(chart).locator(".main-svg").first.bounding_box()["width"] < 360
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.fixture
def held(monkeypatch):
    """Makes a value of life of 77 into long work, which lasts until `release` is set or it is abandoned."""
    release, ended = threading.Event(), threading.Event()

    usual = app.TASKS["explore"]

    def explore(workspace, scenario):
        if ("value_of_life", 77) in scenario.changes.parameters:
            try:
                while not release.wait(0.05):
                    announce("Taking its time")
            finally:
                ended.set()
        yield from usual(workspace, scenario)

    monkeypatch.setitem(app.TASKS, "explore", explore)
    yield release, ended
    release.set()


def test_long_work_shows_progress_and_leaves_another_tab_free(open_tab, held):
    slow = open_tab("set.value_of_life=77")
    expect(slow.page.locator("#models-result .status")).to_contain_text("Taking its time")
    other = open_tab("set.value_of_life=30").settled()
    assert other.text(".headline") == solved(parameters={"value_of_life": 30}).headline
    slow.settled(state="busy")
    held[0].set()
    assert slow.settled().text(".headline") == solved(parameters={"value_of_life": 77}).headline


def test_work_that_is_no_longer_wanted_stops(open_tab, held):
    tab = open_tab("set.value_of_life=77")
    expect(tab.page.locator("#models-result .status")).to_contain_text("Taking its time")
    tab.value_of_life(30)
    tab.settled()
    assert held[1].wait(60)


def test_a_stale_result_never_replaces_a_newer_one(open_tab, held):
    tab = open_tab().settled()
    # Aborting is only a saving. Without it the old answer really arrives, after the new one.
    tab.page.evaluate("""() => {
        AbortController.prototype.abort = () => {};
        const fetched = window.fetch;
        window.fetch = async (address, options) => {
            const response = await fetched(address, options);
            if (!address.includes("=77")) return response;
            const text = await response.text();
            window.late = new Promise(arrived => setTimeout(() => requestAnimationFrame(() => arrived(text))));
            return new Response(text);
        };
    }""")
    tab.value_of_life(77)
    tab.value_of_life(30)
    newer = tab.settled().text(".headline")
    held[0].set()
    late = tab.page.wait_for_function("() => window.late").json_value()
    assert solved(parameters={"value_of_life": 77}).headline in late
    assert tab.settled().text(".headline") == newer == solved(parameters={"value_of_life": 30}).headline


def test_an_error_takes_the_old_result_down_and_can_be_mended(open_tab):
    tab = open_tab().settled()
    tab.value_of_life(-5)
    expect(tab.page.get_by_role("alert")).to_contain_text("Give a value from 0 to 10000")
    expect(tab.page.locator("#models-result .headline")).to_be_hidden()
    tab.page.get_by_role("button", name="Reset all").click()
    assert tab.settled().text(".headline") == solved().headline
