import numpy as np
import pandas as pd
import pytest

from epiplan import InputError, data
from epiplan.reader import AmbiguousInput, Use, read_series


def frame(wave, **columns):
    return pd.DataFrame({"date": [day for day, _ in wave], **columns})


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        *(
            (name, "deaths")
            for name in ("deaths", "confirmed_deaths", "fatal cases", "deaths_in_hospital", "Todesfälle")
        ),
        *((name, "cases") for name in ("new_cases", "onset", "confirm", "nuovi_positivi", "casosNovos")),
        *((name, "admissions") for name in ("newAdmissions", "hospitalizations", "hospitalizedIncrease", "new_hosp")),
        *((name, "occupancy") for name in ("in_bed", "hospitalizedCurrently", "hosp_patients", "hospitalCases")),
        *((name, "icu") for name in ("icu_patients", "terapia_intensiva", "covidOccupiedMVBeds")),
        ("active_cases", "active"),
        ("hospitalised", "hospital"),
        ("icu_admissions", "other"),
        ("recovered", "other"),
        ("value", None),
    ],
)
def test_a_header_says_what_is_counted(wave, counts, header, kind):
    series = read_series(frame(wave, **{header: counts}))
    assert (series.meaning.kind, series.stock) == (kind, kind in ("occupancy", "icu", "active"))


def test_confirmed_counts_by_date_of_death_are_deaths(shared_data):
    series = read_series(shared_data / "nyc_probable-confirmed-dod.csv", column="CONFIRMED_COUNT")
    assert series.meaning.kind == "deaths"


@pytest.mark.parametrize(
    ("header", "base"),
    [
        ("deaths_per_100k", 1e5),
        ("Deaths per 100,000 people", 1e5),
        ("deaths_per_100000", 1e5),
        ("deaths/100k", 1e5),
        ("deathsPer100K", 1e5),
        ("new_deaths_per_million", 1e6),
        ("deaths per 1M", 1e6),
        ("deaths per thousand", 1e3),
        ("Tote pro 100.000 Einwohner", 1e5),
        ("óbitos por 100 mil", 1e5),
    ],
)
def test_a_rate_is_noticed_and_becomes_counts_where_the_population_is_known(wave, counts, header, base):
    table = frame(wave, **{header: np.array(counts) * base / 8e6})
    shown = data(table)
    assert (shown.units["total"], "no counts" in shown.warnings[0]) == (f"people per {base:,.0f}", True)
    assert read_series(table, Use(population=8e6)).reported == pytest.approx(counts)


@pytest.mark.parametrize("header", ["deaths_per_day", "deaths per week", "deaths_per_28_days", "deaths_2020"])
def test_other_headers_with_per_are_counts(wave, counts, header):
    assert not read_series(frame(wave, **{header: counts})).doubts


def test_a_moving_sum_of_rates_is_not_counted_seven_times(wave, counts):
    incidence = pd.Series(counts).rolling(7, min_periods=1).sum() / 10
    series = read_series(frame(wave, **{"7-day incidence per 100k": incidence}), Use(population=1e6))
    assert series.raw.sum() == pytest.approx(sum(counts), rel=0.02)


def test_rates_of_regions_are_not_added(wave, counts):
    table = pd.concat(frame(wave, region=name, cases_per_100k=np.array(counts) / k) for name, k in (("A", 7), ("B", 3)))
    with pytest.raises(InputError, match="cannot be added"):
        read_series(table, combine="sum")


def test_rising_occupancy_is_no_running_total_and_weekly_reports_stand_for_their_weeks(wave):
    beds = np.round(20 * 1.05 ** np.arange(60))
    daily, weekly = (read_series(frame(wave, beds_occupied=beds)[::step]) for step in (1, 7))
    assert (daily.cumulative, daily.counts.tolist()) == (False, beds.tolist())
    assert weekly.counts[1:] == pytest.approx(beds[1:57].reshape(-1, 7).sum(axis=1), rel=0.02)
    shown = data(frame(wave, beds_occupied=beds))
    assert (shown.units["total"], shown.units["peak_value"]) == ("person-days", "people")
    assert "number present" in shown.warnings[0]


def all_causes(years, step=7, growth=0.0, season=0.0, name="deaths"):
    """Synthetic deaths up to July 2020, with 6,000 from an outbreak in April."""
    days = pd.date_range(end="2020-07-26", periods=round(365 * years) // step * step)
    t = (days - pd.Timestamp("2020-04-15")).days.to_numpy()
    usual = 300 * (1 + growth * t / 365) * (1 + season * np.cos(2 * np.pi * (t + 90) / 365.25))
    daily = np.random.default_rng(4).poisson(usual + 6000 * np.exp(-((t / 14) ** 2) / 2) / 14 / np.sqrt(2 * np.pi))
    return pd.DataFrame({"week_ending": days[step - 1 :: step], name: daily.reshape(-1, step).sum(axis=1)})


def test_a_background_is_noticed_without_a_word_in_the_header(wave, counts):
    assert "about 2,100 a week" in read_series(all_causes(0.8)).doubts[0]
    assert "all causes" in read_series(frame(wave, all_cause_deaths=counts)).doubts[0]
    assert not read_series(frame(wave, deaths=counts)).doubts


@pytest.mark.parametrize("since", [None, "2020-03-01"])
@pytest.mark.parametrize(
    "table", [all_causes(0.6), all_causes(0.6, 1), all_causes(1.6, season=0.15), all_causes(5.6, 7, 0.02, 0.15)]
)
def test_excess_finds_the_outbreak_under_seasons_and_a_trend(table, since):
    series = read_series(table, excess=True, since=since)
    assert series.raw.sum() == pytest.approx(6000, rel=0.12)
    assert series.counts.sum() == pytest.approx(series.raw.sum())
    assert series.counts.min() >= 0
    assert series.summary()["peak_date"][:7] == "2020-04"


def test_the_columns_of_earlier_years_are_a_baseline(read):
    rows = [f"{m},{900 - 9 * m},{910 - 9 * m},{905 - 9 * m + 400 * (m in (4, 5))}" for m in range(1, 13)]
    series = read("month,deaths_2018,deaths_2019,deaths_2020", *rows, column="deaths_2020", excess=True)
    assert series.label(0) == "2020-01-01"
    assert series.raw.sum() == pytest.approx(800 - 30, abs=25)  # 2020 has a day more


def test_excess_needs_a_time_before_and_something_above_it():
    with pytest.raises(InputError, match="before the outbreak"):
        read_series(all_causes(0.6), excess=True, since="2020-01-01")
    with pytest.raises(InputError, match="no excess"):
        read_series(all_causes(0.6), excess=True, since="2020-06-01")


def parts(counts, shares, seed=5):
    return np.random.default_rng(seed).poisson(np.outer(shares, counts))


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize(
    ("header", "labels", "unassigned"),
    [
        ("age_group", ["00+", "00-14", "15-59", "60+"], 0.2),
        ("age_group", ["all", "young", "adult", "old"], 0.2),
        ("state", ["United States", "Ohio", "Iowa", "Utah"], 3),
        ("location", ["DE", "DE-BY", "DE-BE", "DE-HH"], 3),
        ("location", ["US", "01", "02", "04"], 3),
        ("location", ["Ruritania", "North", "East", "South"], 0),
        ("location", ["Ruritania", "North", "East", "South"], 0.03),
    ],
)
def test_a_total_is_not_added_even_on_request(wave, counts, header, labels, unassigned, running):
    *some, rest = parts(counts, [1, 2, 3, 6 * unassigned])
    values = np.array([sum(some) + rest, *some])
    values = values.cumsum(axis=1) if running else values
    table = pd.concat(frame(wave, **{header: label}, deaths=row) for label, row in zip(labels, values, strict=True))
    series = read_series(table, combine="sum")
    assert series.raw.sum() == (sum(some) + rest).sum()
    assert repr(labels[0]) in series.doubts[0]
    assert read_series(table, where={header: labels[1:]}).raw.sum() == np.sum(some)


@pytest.mark.parametrize("share", [0.47, 0.49, 0.5, 0.51, 0.53])
@pytest.mark.parametrize("running", [False, True])
def test_a_county_with_half_of_the_deaths_is_a_part(wave, counts, share, running):
    names = ["Wayne", "Oakland", "Macomb", "Kent", "Unknown"]
    for seed in range(4):
        new = parts(counts[:24], 6 * np.append(share, (1 - share) * np.array([0.45, 0.3, 0.2, 0.05])), seed)
        rows = zip(names, new.cumsum(axis=1) if running else new, strict=True)
        table = pd.concat(frame(wave[:24], state="Michigan", county=name, deaths=row) for name, row in rows)
        for options in ({"region": "Michigan"}, {"combine": "sum"}):
            assert read_series(table, cumulative=running, **options).raw.sum() == new.sum()


def test_overlapping_ages_are_not_offered_for_adding(wave, counts):
    table = pd.concat(frame(wave, age=age, deaths=counts) for age in ("0-64", "65+", "85+"))
    with pytest.raises(AmbiguousInput) as asked:
        read_series(table)
    assert "--combine" not in str(asked.value)
    assert "counts people twice" in read_series(table, combine="sum").doubts[0]


def test_a_column_of_totals_is_read_alone(wave, counts):
    table = frame(wave, male=np.array(counts) // 2, total=counts).assign(female=lambda t: t["total"] - t["male"])
    for column in (None, ["male", "female", "total"], ["male", "female"]):
        assert read_series(table, column=column).reported.tolist() == counts


@pytest.mark.parametrize("name", ["total_cases", "deaths"])
@pytest.mark.parametrize("values", [[183] * 14, [183] * 6 + [None] * 3 + [183] * 5, [40] * 9 + [41] * 5])
def test_a_total_that_stands_still(wave, name, values):
    series = read_series(frame(wave[:14], **{name: values}))
    assert (series.cumulative, series.raw.sum()) == (True, values[-1])


def test_a_total_with_zeros_for_the_days_without_a_report(wave, counts):
    totals = np.where((np.arange(60) % 7 > 4), 0, np.cumsum(counts))
    series = read_series(frame(wave, deaths=totals))
    assert (series.cumulative, series.raw.sum(), series.raw.min() >= 0) == (True, sum(counts), True)


def test_every_place_of_the_sars_reports_has_running_totals(shared_data):
    path = shared_data / "outbreaks" / "sars2003_who.csv"
    last = pd.read_csv(path).groupby("country")["cases"].last().drop("China")  # which has a date twice
    assert {name: read_series(path, column="cases", region=name).raw.sum() for name in last.index} == last.to_dict()


def test_new_counts_beside_their_running_sum_need_no_choice(shared_data):
    assert read_series(shared_data / "outbreaks" / "mpox_timeseries_country.csv", region="Spain").raw.sum() == 7083


def test_zeros_that_were_not_observed_are_left_out(shared_data):
    series = read_series(shared_data / "outbreaks" / "ebola_kikwit_1995.export.csv", column="onset")
    assert (series.raw.sum(), (~series.usable).sum()) == (292, 53)
