import numpy as np
import pandas as pd
import pytest

from epiplan import InputError
from epiplan.reader import AmbiguousInput, read_series

SHARES = np.array([5, 3, 1, 1])


@pytest.fixture
def long(wave):
    """Each day's count is reported over four days, up to the last day of the wave."""
    rows = [
        (pd.Timestamp(day), pd.Timestamp(day) + pd.Timedelta(days=delay), delay, count * share)
        for day, count in wave
        for delay, share in enumerate(SHARES)
    ]
    table = pd.DataFrame(rows, columns=["date", "report_date", "delay", "deaths"])
    return table[table["report_date"] <= table["date"].max()]


def forms(long):
    totals = long.assign(deaths=long.groupby("date")["deaths"].cumsum()).drop(columns="delay")
    triangle = long.pivot_table(index="date", columns="delay", values="deaths").add_prefix("d").reset_index()
    vintages = totals.pivot_table(index="date", columns="report_date", values="deaths").ffill(axis=1)
    return {
        "additions": long,
        "shuffled": long.sample(frac=1, random_state=0)[["report_date", "deaths", "date"]],
        "totals": totals,
        "vintages": totals.rename(columns={"report_date": "as_of"}),
        "blank rows": long.reset_index(drop=True).reindex([*range(50), -1, -2, *range(50, len(long)), -3]),
        "triangle": triangle,
        "mirrored": triangle[triangle.columns[::-1]],
        "bare delays": long.pivot_table(index="date", columns="delay", values="deaths").reset_index(),
        "a column of delays": long.drop(columns="report_date"),
        "a column for each report": vintages.reset_index(),
        "a row for each report": vintages.T.reset_index(),
        "zeros for the future": vintages.fillna(0).reset_index(),
    }


@pytest.mark.parametrize(
    "form",
    [
        *("additions", "shuffled", "totals", "vintages", "blank rows", "triangle", "mirrored", "bare delays"),
        *("a column of delays", "a column for each report", "a row for each report", "zeros for the future"),
    ],
)
@pytest.mark.parametrize(("as_of", "days"), [(None, 60), ("2020-04-09", 40)])
def test_each_form_gives_the_counts_as_they_were_known(long, counts, form, as_of, days):
    series = read_series(forms(long)[form], as_of=as_of)
    known = np.append(np.full(days - 3, 10), [9, 8, 5])
    assert series.raw.tolist() == (known * counts[:days]).tolist()
    assert series.reports is not None
    assert series.usable[-3:].all()


def test_the_report_date_can_date_the_rows(long):
    series = read_series(long.drop(columns="delay"), date_column="report_date", combine="sum")
    assert series.raw.tolist() == long.groupby("report_date")["deaths"].sum().tolist()
    assert series.reports is None


def weekly(header, first_delay=1):
    rows = [
        (week, week + pd.Timedelta(days=first_delay + delay), (10 + 7 * k % 5) * share)
        for k, week in enumerate(pd.date_range("2021-03-07", periods=10, freq="7D"))
        for delay, share in enumerate([6, 5, 3, 2, 2, 1, 1])
    ]
    return pd.DataFrame(rows, columns=header.split(","))


def test_weeks_that_are_reported_day_by_day():
    table = weekly("reference_date,report_date,count")
    series = read_series(table)
    assert (series.step_days, series.raw.sum(), series.summary()["first_date"]) == (
        7,
        table["count"].sum(),
        "2021-03-07",
    )
    with pytest.raises(AmbiguousInput, match="--date-column"):
        read_series(weekly("dátum,beküldve,count"))
    assert read_series(weekly("dátum,beküldve,count"), date_column="dátum").raw.tolist() == series.raw.tolist()


def test_days_beside_the_start_of_their_week_are_days():
    assert read_series(weekly("week_start,report_date,count", 0)).step_days == 1


def test_a_triangle_by_year_and_week():
    table = pd.DataFrame({"year": 2021, "week": range(1, 11), **{f"value_{k}w": [9, 3, 1][k] for k in range(3)}})
    assert read_series(table, as_of="2021-W04", week_start="monday").raw.tolist() == [13, 13, 12, 9]


def test_a_date_before_every_report_is_refused(long):
    with pytest.raises(InputError, match="--as-of"):
        read_series(long, as_of="2020-01-01")


@pytest.mark.parametrize(
    ("file", "total"), [("germany_covid19_hosp.export.csv", 112_629), ("rki_sari_reporting_triangle.csv", 2_348_065)]
)
def test_real_tables_have_their_published_totals(shared_data, file, total):
    assert read_series(shared_data / "outbreaks" / file, where={"age_group": "00+"}).raw.sum() == total
    assert read_series(shared_data / "outbreaks" / file, combine="sum").raw.sum() == total
