import datetime

import numpy as np
import pandas as pd
import pytest

from epiplan import InputError, data
from epiplan.reader import AmbiguousInput, read_series


@pytest.fixture(scope="module")
def people(wave):
    """A synthetic person for each count of the wave, in no order."""
    random = np.random.default_rng(2)
    onset = random.permutation(pd.to_datetime([day for day, count in wave for _ in range(count)]))
    size, after = len(onset), lambda mean: pd.to_timedelta(random.poisson(mean, len(onset)), "D")
    died = random.random(size) < 0.3
    return pd.DataFrame(
        {
            "case_id": np.arange(1, size + 1),
            "age": random.integers(0, 95, size),
            "sex": random.choice(["F", "M"], size),
            "district": random.choice(["Bo", "Kono", "Morton"], size),
            "status": random.choice(["confirmed", "probable", "discarded"], size, p=[0.7, 0.2, 0.1]),
            "outcome": np.where(died, "Death", "Recover"),
            "date_onset": onset,
            "date_report": onset + after(4),
            "date_of_death": pd.Series(onset + after(9)).where(died),
        }
    )


def by_day(dates):
    return dates.dropna().value_counts().sort_index().asfreq("D", fill_value=0).tolist()


def extras(size):
    random = np.random.default_rng(3)
    return {
        "nothing": {},
        "an id": {"id": np.arange(size) + 5000},
        "a shuffled number": {"Case No": random.permutation(size)},
        "a number with gaps": {"case": random.choice(10 * size, size, replace=False)},
        "a number in another language": {"sorszám": np.arange(size)},
        "a number that never repeats": {"record": random.choice(10 * size, size, replace=False)},
        "a person's code": {"patient": [f"P{n}" for n in range(size)], "household": random.integers(1, 90, size)},
        "a column of ones": {"count": 1},
        "a text id": {"uuid": [f"a{n:x}" for n in range(size)], "sex": random.choice(["F", "M"], size)},
        "an age": {"EDAD_DECLARADA": random.integers(0, 99, size)},
        "years": {"year": 2020, "year_of_birth": random.integers(1930, 2019, size)},
        "a birthday": {"birth_date": pd.Timestamp("1960") + pd.to_timedelta(random.integers(0, 9999, size), "D")},
        "codes": {"postcode": random.integers(1000, 9999, size), "county_fips": random.integers(1, 99, size)},
        "places": {"latitude": random.normal(8, 1, size), "longitude": random.normal(12, 1, size)},
        "the date of the file": {"FECHA_CORTE": 20200601, "age": random.integers(0, 99, size)},
        "flags": {"id": np.arange(size), "died": random.integers(0, 2, size), "icu": random.integers(0, 2, size)},
        "coded answers": {
            "ID_REGISTRO": [f"z{n:x}" for n in range(size)],
            "EDAD": random.integers(0, 99, size),
            "SECTOR": random.integers(1, 13, size),
            "ENTIDAD_RES": random.integers(1, 33, size),
            "UCI": random.choice([1, 2, 97, 99], size),
        },
        "short names": {
            "PN": np.arange(size),
            "AGE": random.integers(0, 15, size),
            "FN": random.integers(1, 69, size),
            "HN": random.integers(1, 80, size),
            "tDEAD": random.uniform(20, 60, size),
        },
        "measurements": {
            "case_id": np.arange(size),
            "infector": random.integers(0, size, size),
            "wt_kg": random.integers(3, 110, size),
            "days_onset_hosp": random.poisson(3, size),
            "n_contacts": random.poisson(6, size),
            "age_years": random.integers(0, 99, size),
        },
    }


@pytest.mark.parametrize("other", extras(1))
def test_rows_are_counted_whatever_numbers_stand_beside_them(people, counts, other):
    series = read_series(pd.DataFrame({**extras(len(people))[other], "date": people["date_onset"]}))
    assert series.reported.tolist() == counts
    assert (series.cumulative, series.meaning.kind) == (False, "cases")


@pytest.mark.parametrize("combine", ["sum", "count", "last"])
def test_an_identifier_is_never_added_up(people, combine):
    assert read_series(people[["case_id", "date_onset"]], combine=combine).raw.sum() == len(people)


@pytest.mark.parametrize("column", ["case_id", "age"])
def test_nor_is_one_that_is_named(people, column):
    with pytest.raises(InputError, match="is no count"):
        read_series(people, column=column, date_column="date_onset")


def test_the_user_picks_the_date(people):
    with pytest.raises(AmbiguousInput) as asked:
        read_series(people)
    assert asked.value.candidates == ["date_onset", "date_report", "date_of_death"]
    for name, kind in zip(asked.value.candidates, ["cases", "cases", "deaths"], strict=True):
        for option in ("date_column", "column"):
            series = read_series(people, **{option: name})
            assert (series.reported.tolist(), series.meaning.kind) == (by_day(people[name]), kind)


@pytest.mark.parametrize("blank", ["", "NA", "9999-99-99", "unknown", "1900-01-01", "pending"])
def test_rows_without_the_date_are_reported(people, blank):
    written = people.assign(date_of_death=people["date_of_death"].dt.strftime("%Y-%m-%d").fillna(blank))
    read = data(written, date_column="date_of_death")
    alive = int(people["date_of_death"].isna().sum())
    assert (read.total, read.n_undated) == (len(people) - alive, alive)
    assert any(f"{alive:,} of {len(people):,} rows" in note for note in read.notes)


def test_many_missing_onsets_and_a_mistyped_year_are_warned_of(people):
    onset = people["date_onset"].where(people.index % 5 > 0)
    onset[1] = pd.Timestamp("2002-03-20")
    read = data(people.assign(date_onset=onset)[["case_id", "date_onset"]])
    assert read.first_date.startswith("2020-03")
    assert ["2002-03-20" in read.warnings[0], "(20%)" in read.warnings[1]] == [True, True]


def test_where_picks_outcomes_and_several_statuses(people):
    where = {"status": ["confirmed", "probable"], "outcome": "death"}
    series = read_series(people, date_column="date_onset", where=where, region="Kono")
    kept = people.query("status != 'discarded' and outcome == 'Death' and district == 'Kono'")
    assert series.reported.tolist() == by_day(kept["date_onset"])
    assert (series.meaning.kind, "dated by 'date_onset'" in series.doubts[0]) == ("deaths", True)
    assert read_series(people, date_column="date_onset", where={"district": "Morton"}).meaning.kind == "cases"


def test_discarded_cases_and_repeated_people_are_warned_of(people):
    doubts = " ".join(read_series(pd.concat([people, people[:3]]), date_column="date_onset").doubts)
    assert "'discarded'" in doubts
    assert "3 rows with an earlier row's 'case_id'" in doubts


def test_a_column_of_yes_and_no_picks_rows(people):
    table = people[["case_id", "date_onset"]].assign(died=(people["outcome"] == "Death").astype(int))
    assert read_series(table, column="died").raw.sum() == table["died"].sum()


def test_as_of_gives_the_people_known_then_and_their_delays(people):
    series = read_series(people, date_column="date_onset", as_of="2020-04-10")
    known = people[people["date_report"] <= "2020-04-10"]
    assert np.trim_zeros(series.reported, "b").tolist() == by_day(known["date_onset"])
    assert series.summary()["last_date"] == "2020-04-10"
    assert series.reports.added.sum() == len(known)


def test_a_list_by_week_is_weekly_and_quiet_weeks_are_zero(read):
    weeks = [1, 1, 2, 2, 2, 5, 5, 6]
    for cell in (lambda w: f"2021-W{w:02}", lambda w: datetime.date.fromisocalendar(2021, w, 1)):
        series = read("onset_week,sex", *(f"{cell(w)},F" for w in weeks))
        assert (series.reported.tolist(), series.step_days) == ([2, 3, 0, 0, 2, 1], 7)


def test_a_few_people_on_days_of_their_own(read):
    series = read("id,date", "7,2021-01-01", "12,2021-01-03", "40,2021-01-04")
    assert series.reported.tolist() == [1, 0, 1, 1]
    series = read("case_id,date,kg", "7,2021-01-01,70", "12,2021-01-03,51", "40,2021-01-04,88")
    assert series.reported.tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize("name", ["cases", "AnzahlFall", "n", "pocet"])
def test_counts_beside_an_identifier_and_an_age_are_still_counts(people, name):
    groups = people.assign(age=people["age"] // 30).groupby(["date_onset", "age"]).size().rename(name).reset_index()
    assert read_series(groups.rename_axis("ObjectId"), combine="sum").raw.sum() == len(people)


def test_an_unknown_number_beside_an_identifier_is_asked_about(people):
    table = people[["date_onset"]].assign(id=people.index, eset=people["age"] % 7)
    with pytest.raises(AmbiguousInput, match="--combine count"):
        read_series(table)
    assert read_series(table, combine="count").raw.sum() == len(table)
    assert read_series(table, combine="sum").raw.sum() == table["eset"].sum()


@pytest.mark.parametrize("name", ["case", "case_count", "deaths", "value"])
def test_counts_that_never_repeat_are_no_identifiers(wave, name):
    table = pd.DataFrame([(day, region) for day, _ in wave for region in "AB"], columns=["date", "region"])
    series = read_series(table.assign(**{name: table.index}), region="B", cumulative=False)
    assert series.reported.tolist() == list(range(1, 120, 2))


def test_unreadable_counts_by_region_are_not_taken_for_people(read, wave):
    rows = [f"{d},{region},{n} dead" for d, n in wave for region in "ABC"[: 1 + n % 3]]
    with pytest.raises(InputError):
        read("date,region,deaths", *rows)
