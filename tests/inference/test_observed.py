import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan import AmbiguousInput, fit

PEOPLE = 5_000_000
DAYS = pd.date_range("2020-03-01", periods=85)


@pytest.fixture(scope="module")
def world():
    """A synthetic outbreak whose R falls from 2.4 to 0.8. Its patients pass through hospital one by one."""
    random, susceptible, infected, infections = np.random.default_rng(0), 1.0, 6e-6, np.zeros(len(DAYS))
    for step in range(10 * len(DAYS)):
        new = (2.4 if step < 480 else 0.8) / 70 * susceptible * infected
        susceptible, infected = susceptible - new, infected + new - infected / 70
        infections[step // 10] += new * PEOPLE
    start = np.arange(len(DAYS)).repeat(random.poisson(0.04 * infections))
    wait = lambda mean: random.exponential(mean, len(start))  # noqa: E731
    admitted = start + random.random(len(start)) + wait(5) + wait(7)
    fate = random.random(len(start))
    left = admitted + wait(2) + (fate < 0.4) * wait(5.5)
    noon = np.arange(len(DAYS)) + 0.5
    columns = {
        "beds_occupied": ((admitted[:, None] <= noon) & (noon < left[:, None])).sum(axis=0),
        "new_admissions": np.bincount(admitted.astype(int), minlength=len(DAYS))[: len(DAYS)],
    }
    return pd.DataFrame({"date": DAYS, **columns})[15:], infected


def fitted(table, **options):
    return fit(table, PEOPLE, bands=False, **options)


@pytest.mark.parametrize("step", [1, 7])
def test_occupancy_is_fitted_as_a_stock(world, step):
    table, infected = world
    found = fitted(table[["date", "beds_occupied"]][::-step])
    assert (found.options["observed"], found.units["observed_total"]) == ("occupancy", "person-days")
    assert (found.early_reproduction, found.current_reproduction) == pytest.approx((2.4, 0.8), rel=0.1)
    assert found.infected == pytest.approx(infected, rel=0.15)


def test_the_header_names_the_flow_and_the_fit_says_so(world):
    table = world[0][["date", "new_admissions"]]
    guessed, told = fitted(table), fitted(world[0], observed="admissions")
    assert guessed.summary == told.summary
    assert "fitted as admissions, since the column is called 'new_admissions'" in guessed.warnings[0]
    assert not any("fitted as" in warning for warning in told.warnings)


@pytest.mark.parametrize(("column", "seems"), [("new_admissions", "admissions"), ("beds_occupied", "beds occupied")])
def test_a_flow_that_goes_against_the_header_is_warned_of(world, column, seems):
    assert (
        f"fitted as cases, but they seem to be {seems}" in fitted(world[0], column=column, observed="cases").warnings[0]
    )


def test_what_the_model_has_no_name_for_is_asked(world):
    table = world[0][["date", "beds_occupied"]]
    with pytest.raises(AmbiguousInput) as asked:
        fitted(table, model="influenza")
    assert (asked.value.option, asked.value.candidates) == ("observed", ["I", "E"])
    with pytest.raises(AmbiguousInput, match="--observed admissions or --observed occupancy"):
        fitted(table.rename(columns={"beds_occupied": "hospitalised"}))


def test_a_stock_counts_days_whatever_the_models_unit_of_time(tmp_path, world):
    def model(unit, days):
        path = tmp_path / f"{unit}.toml"
        path.write_text(
            f'format = 1\nname = "sir"\ntime_unit = "{unit}"\nhorizon = 50\n[compartments]\n'
            'S = { initial = 0.999, role = "susceptible" }\nI = { initial = 0.001, role = "infected" }\nR = {}\n'
            f'[flows]\ninfection = {{ from = "S", to = "I", rate = "{0.3 * days} * S * I" }}\n'
            f'removal = {{ from = "I", to = "R", rate = "{0.125 * days} * I" }}\n'
        )
        return path

    table = world[0][["date", "beds_occupied"]].rename(columns={"beds_occupied": "value"})
    daily, weekly = (fitted(table, model=model(*unit), observed="I") for unit in (("day", 1), ("week", 7)))
    assert daily.infected * PEOPLE == pytest.approx(table["value"].iloc[-1], rel=0.15)
    assert weekly.infected == pytest.approx(daily.infected, rel=0.02)


def test_a_rate_gives_the_fit_of_its_counts():
    table = epiplan.example()
    rates = table[["date"]].assign(deaths_per_100k=table["deaths"] / 50)
    by_rate, by_count = fitted(rates), fitted(table)
    assert by_rate.infected == pytest.approx(by_count.infected, rel=0.01)
    assert "turned into counts" in by_rate.warnings[0]


def test_excess_deaths_give_about_the_fit_of_the_deaths_alone():
    deaths = epiplan.example().set_index("date")["deaths"]
    deaths.index = pd.to_datetime(deaths.index)
    days = pd.date_range(end=deaths.index[-1], periods=160)
    total = (deaths.reindex(days, fill_value=0) + np.random.default_rng(1).poisson(130, len(days))).rename("deaths")
    excess, alone = fitted(total, excess=True), fitted(deaths)
    assert excess.observed_total == pytest.approx(alone.observed_total, rel=0.1)
    assert excess.current_reproduction == pytest.approx(alone.current_reproduction, abs=0.2)
    assert "--excess" in " ".join(fitted(total).warnings)
