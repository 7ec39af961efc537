"""What the server sends for each kind of model and address."""

import shlex
from pathlib import Path

import pytest

import epiplan
from epiplan.explorer.views.forms import slider
from epiplan.model.parts import Parameter

SIR = """
format = 1
parameters = { transmission = 0.3 }
compartments = { S = { initial = 0.99, role = "susceptible" }, I = { initial = 0.01, role = "infected" }, R = 0 }
flows.infection = { from = "S", to = "I", rate = "transmission * S * I" }
flows.recovery = { from = "I", to = "R", rate = "0.1 * I" }
"""


def sections(view):
    return {section["title"]: section for section in view["sections"]}


@pytest.mark.parametrize("name", epiplan.models())
def test_every_built_in_model_has_sliders_a_policy_and_a_map_or_a_reason(server, name):
    model, sliders = epiplan.load_model(name), server.view("model", f"model={name}")["sliders"]
    assert {each["name"] for each in sliders} == set(model.parameters)
    for each in sliders:
        low, high = model.parameters[each["name"]].range or (each["low"], each["high"])
        assert low <= each["low"] < each["high"] <= high
    view = server.view("explore", f"model={name}&pin=")
    charts = {chart["title"]: [line["name"] for line in chart["data"]] for chart in view["sections"][0]["charts"]}
    if any(control.chosen_by for control in model.controls.values()):
        assert {"Equilibrium", "Unchanged behaviour", "Planner's optimum", "Pin A"} < set(charts["Infections"])
        assert view["commands"][0] == f"epiplan equilibrium {name}"
        assert "Corrective tax" in [chart["title"] for chart in sections(view)["The externality and its tax"]["charts"]]
        return
    assert {"No policy", "Pin A"} < set(charts["Infections"])
    drawn = sections(view)["The policy map"]
    assert bool(drawn["charts"]) == ("--method hjb" in view["commands"][0])
    assert drawn["charts"] or "does not apply, because" in drawn["text"][0]


def test_a_model_with_sectors_shows_their_map_and_ranking(server):
    text = epiplan.models(epiplan.stratify("covid", sectors=epiplan.example(sectors=True)))
    view = server.view("explore", f"model={server.upload('sectors.toml', text.encode())}")
    assert sections(view)["Sectors"]["charts"][0]["title"] == "Opening by sector and month"
    assert sections(view)["Which closures pay best"]["tables"]
    assert "Closing all sectors alike" in view["headline"]


def test_a_model_with_nothing_to_optimise_is_simulated(server):
    key = server.upload("sir.toml", SIR.encode())
    view = server.view("explore", f"model={key}&set.transmission=0.5&pin=")
    assert view["commands"][0] == "epiplan simulate sir.toml --set transmission=0.5"
    assert "has no controls" in sections(view)["The policy map"]["text"][0]
    assert "nothing to schedule" in server.error("try", f"model={key}&schedule=0:1")

    controlled = SIR.replace("transmission * S", "transmission * (1 - cut) * S") + "controls.cut = { max = 0.5 }"
    view = server.view("try", f"model={server.upload('sir.toml', controlled.encode())}&schedule=0:0.4")
    assert "no costs" in sections(view)["On the frontier"]["text"][0]


def test_a_point_on_the_map_is_shared_among_several_infected_stages(server):
    staged = epiplan.load_model("lockdown").replace(
        compartments={"E": {"initial": 0, "role": "infected"}},
        flows={
            "infection": {"from": "S", "to": "E", "rate": "transmission * (1 - effectiveness * lockdown)**2 * S * I"},
            "onset": {"from": "E", "to": "I", "rate": "E / 5"},
        },
    )
    view = server.view("explore", f"model={server.upload('seir.toml', epiplan.models(staged).encode())}")
    across, up = sections(view)["The policy map"]["picker"]["axes"]
    assert across["shares"] == {"S": 1}
    assert 0 < up["shares"]["E"] < up["shares"]["I"] == pytest.approx(1 - up["shares"]["E"])


def test_a_schedule_is_in_days_whatever_the_model_counts_in(server, reproduce):
    own = epiplan.simulate("testing", epiplan.Schedule({2: 0.3, 10: 0}))
    assert own.headline in server.ask("GET", "/report?view=try&model=testing&schedule=14:0.3,70:0").text
    view = server.view("try", "model=testing&schedule=14:0.3,70:0")
    assert reproduce(view["commands"][:2])["summary"]["loss"] == pytest.approx(own.summary["loss"])


def test_the_quick_plan_comes_first_and_the_bands_after_it(server):
    messages = server.run("plan", "view=plan&data=example&population=5000000")
    quick, full = (message["result"] for message in messages if "result" in message)
    assert "progress" in messages[0]
    assert quick["commands"][-1].endswith("--no-bands --no-frontier")
    assert "--no-" not in full["commands"][-1]
    assert set(sections(quick)) < set(sections(full))


def test_cases_come_from_a_column_and_never_from_a_file_that_a_link_names(server, reproduce):
    text = epiplan.example().assign(found=lambda frame: 9 * frame["deaths"]).to_csv(index=False)
    Path("both.csv").write_text(text)
    query = f"view=plan&data={server.upload('both.csv', text.encode())}&column=deaths&population=5000000&quick=true"
    view = server.view("plan", f"{query}&also.cases=found")
    assert reproduce(view["commands"])["headline"] == view["headline"] != server.view("plan", query)["headline"]
    epiplan.example().to_csv("local.csv", index=False)
    assert "--also cases" in server.error("plan", f"{query}&also.cases={Path('local.csv').resolve()}")


@pytest.mark.parametrize("name", ["-o", "a b; $(c) 'd'.csv", "lockdown"])
def test_a_file_name_is_one_harmless_word_of_the_command(server, reproduce, name):
    text = epiplan.example().to_csv(index=False)
    options = "as_of=2020-04-01&cumulative=false&repair=false&column=deaths"
    view = server.view("data", f"data={server.upload(name, text.encode())}&{options}")
    assert Path(shlex.split(view["commands"][0])[2]) == Path(name)
    Path(name).write_text(text)
    assert reproduce(view["commands"])["headline"] == view["headline"]


@pytest.mark.parametrize(
    ("task", "query", "words"),
    [
        ("explore", "model=lockdwn", "Did you mean 'lockdown'?"),
        ("explore", "set.value_of_lif=3", "Did you mean 'value_of_life'?"),
        ("explore", "set.value_of_life=nan", "is not a number"),
        ("explore", "initial.S=0.9&initial.I=0.9", "at most 1"),
        ("explore", "pin=set.effectiveness%3D7", "Pin A cannot be shown"),
        ("explore", "pin=&pin=&pin=&pin=", "At most 3"),
        ("try", "schedule=", "The schedule is empty"),
        ("try", "schedule=5:", "a number is missing"),
        ("try", "schedule=5:0.1:0.2", "a level for lockdown"),
        ("try", "schedule=5:0.1,5:0.2", "twice"),
        ("try", "schedule=-5:0.1", "Give days from 0"),
        ("plan", "view=plan&population=5", "There is no data yet"),
        ("plan", "view=plan&data=example&population=-5", "population"),
        ("data", "data=example&where=region", "COLUMN=VALUE"),
        ("data", "data=example&cumulative=maybe", "true or false"),
    ],
)
def test_a_bad_address_is_explained(server, task, query, words):
    assert words in server.error(task, query)


@pytest.mark.parametrize(
    ("value", "valid", "ends"),
    [
        (20, (0, 10000), (0, 100, 1)),
        (0.5, (0, 1), (0, 1, 0.01)),
        (7, (0.5, 100), (0.6, 35, 0.2)),
        (0, None, (0, 10, 0.1)),
        (-2, None, (-10, 10, 0.2)),
        (3, (3, 3), (3, 3, 1)),
    ],
)
def test_a_slider_covers_likely_values_in_round_steps(value, valid, ends):
    found = slider("x", Parameter(value=value, range=valid))
    assert (found["low"], found["high"], found["step"]) == ends
