"""Files for a hub, of one region and of many, held to the hubverse's rules for model output and to FluSight's tasks."""

import csv
import datetime
import re

import pandas as pd
import pytest

import epiplan
from epiplan import InputError, example, forecast

TASK = ["reference_date", "target", "horizon", "target_end_date", "location"]
LEVELS = ["0.01", "0.025", *(f"{n / 20:g}" for n in range(1, 20)), "0.975", "0.99"]
PLACES = {"01": 5_000_000, "06": 20_000_000, "72": 300}


def submitted(folder, locations, horizons):
    """Apply the rules to the one file under model-output, and return its rows."""
    (path,) = (folder / "model-output").glob("*/*")
    round_id, model_id = re.fullmatch(r"(\d{4}-\d\d-\d\d)-(\w+-\w+)\.csv", path.name, re.ASCII).groups()
    assert path.parent.name == model_id
    assert path.read_bytes().isascii()
    with path.open(newline="") as stream:
        rows = pd.DataFrame(csv.DictReader(stream))
    assert sorted(rows) == sorted([*TASK, "output_type", "output_type_id", "value"])
    assert (set(rows["reference_date"]), set(rows["output_type"])) == ({round_id}, {"quantile"})
    reference = datetime.date.fromisoformat(round_id)
    assert reference.strftime("%A") == "Saturday"
    tasks = rows.groupby(["location", "horizon"])
    assert sorted(tasks.groups) == sorted((place, str(horizon)) for place in locations for horizon in horizons)
    for (place, horizon), task in tasks:
        assert set(task["target_end_date"]) == {(reference + datetime.timedelta(weeks=int(horizon))).isoformat()}
        assert task["output_type_id"].tolist() == LEVELS
        values = [int(value) for value in task["value"]]
        assert values == sorted(values)
        assert 0 <= values[0] <= values[-1] < PLACES[place]
    return rows


@pytest.fixture(scope="module")
def table():
    """The third place has more deaths than people."""
    return pd.concat(example().assign(location=place, population=people) for place, people in PLACES.items())


@pytest.mark.parametrize(("flags", "horizons"), [((), range(1, 5)), (("--reference-date", "2020-05-02"), range(4))])
def test_one_place_meets_the_rules(cli, tmp_path, flags, horizons):
    example().to_csv(tmp_path / "deaths.csv", index=False)
    hub = ("--location", "01", "--target", "wk inc covid death", "--model-id", "our_team-epiplan", *flags)
    cli("forecast", tmp_path / "deaths.csv", "--population", PLACES["01"], "--draws", 40, *hub, "-o", tmp_path / "out")
    rows = submitted(tmp_path / "out", ["01"], horizons)
    assert set(rows["target"]) == {"wk inc covid death"}
    assert rows["value"].astype(int).tolist() == epiplan.load(tmp_path / "out").to_frame("quantiles")["value"].tolist()


def test_every_region_is_forecast_as_if_alone_and_a_failure_loses_no_other(cli, table, tmp_path):
    table.to_csv(tmp_path / "states.csv", index=False)
    words = ("--each", "location", "--population", "population", "--column", "deaths", "--draws", 40, "--workers", 2)
    outcome = cli("forecast", tmp_path / "states.csv", *words, "-o", tmp_path / "out")
    assert outcome.exit_code == 0
    assert "There is no forecast for 72." in " ".join(outcome.stdout.splitlines()[:3])
    assert "even if all 300 people" in epiplan.load(tmp_path / "out").failed_locations["72"]
    rows = submitted(tmp_path / "out", ["01", "06"], range(1, 5))
    alone = forecast(example(), PLACES["06"], draws=40).to_frame("quantiles")
    assert rows.loc[rows["location"] == "06", "value"].astype(int).tolist() == alone["value"].tolist()


def test_a_fault_in_one_region_loses_no_other(table, monkeypatch):
    sound = epiplan.studies.forecast.run.look_ahead
    monkeypatch.setattr(
        "epiplan.studies.forecast.run.look_ahead",
        lambda setting, *rest: sound(setting, *rest) if setting.population < 1e7 else 1 / 0,
    )
    result = forecast(table, {"01": 5e6, "06": 2e7}, column="deaths", each="location", draws=40, workers=1)
    assert result.locations == ["01"]
    assert "ZeroDivisionError" in result.failed_locations["06"]
    assert "no entry for '72'" in result.failed_locations["72"]


def test_no_region_at_all_is_an_error(table):
    with pytest.raises(InputError, match=r"No region could be forecast.*even if all 100 people"):
        forecast(table, 100, column="deaths", each="location", workers=1)


def test_a_wide_table_a_stale_region_and_names_that_look_like_code(tmp_path):
    names, deaths = (
        ["=1+1", "<b id=x>North</b>"],
        example().set_index("date")["deaths"].rename(lambda day: str(day)[:10]),
    )
    wide = pd.DataFrame([deaths, deaths[:-7]], pd.Index(names, name="place"), deaths.index).reset_index()
    result = forecast(wide, 5e6, each="place", draws=40, workers=1)
    assert sorted(result.locations) == sorted(names)
    assert result.to_frame("hub").groupby("location")["horizon"].max()[names].tolist() == [4, 3]
    assert any("The data end earlier for <b" in warning for warning in result.warnings)
    result.save(tmp_path)
    assert "<b id=x>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    for path in tmp_path.rglob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text(encoding="utf-8").splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith("=")]
