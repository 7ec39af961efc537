import datetime

import numpy as np
import pandas as pd
import pytest

from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput, read_series, require_fittable


def daily(values, name="deaths", days=None, **options):
    days = np.arange(len(values)) if days is None else days
    dates = [datetime.date(2020, 3, 2) + datetime.timedelta(int(day)) for day in days]
    return read_series(pd.Series(values, dates, name=name), **options)


def noisy(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean).astype(float)


def test_running_totals_are_judged_from_the_values(counts):
    assert daily(np.cumsum(counts)).reported.tolist() == counts
    assert not daily(counts, "total_deaths").cumulative
    assert daily([0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3]).cumulative
    assert not daily([0, 0, 1, 0, 0, 0, 2, 0, 1, 0]).cumulative


def test_a_short_rise_is_asked_about_unless_something_settles_it():
    rise = [1, 2, 4, 7, 12, 20, 33, 50, 81]
    with pytest.raises(AmbiguousInput, match="--no-cumulative"):
        daily(rise)
    assert not daily(rise, "new deaths").cumulative
    assert daily(rise, "kumuliert").cumulative
    frame = pd.DataFrame({"day": range(9), "a": rise, "b": np.cumsum(rise)})
    assert not read_series(frame, column="a").cumulative


def test_smooth_growth_from_a_model_is_not_taken_for_totals():
    with pytest.raises(AmbiguousInput):
        daily(np.round(2 * np.exp(0.15 * np.arange(30))))


def test_as_of_comes_before_the_judgement(counts):
    values = [*np.cumsum(counts), *counts]
    assert daily(values, as_of="2020-04-30").reported.tolist() == counts


def test_since_differences_totals_before_it_cuts(counts):
    series = daily(np.cumsum(counts), since="2020-03-22")
    assert (series.reported.tolist(), series.earlier) == (counts[20:], sum(counts[:20]))
    assert series.usable.all()
    assert not daily(np.cumsum(counts)[20:]).usable[0]


def test_a_blank_is_missing(counts):
    values = np.array(counts, float)
    values[[20, 31, 32]] = np.nan
    series = daily(values)
    assert set(range(60)) - set(series.starts) == {20, 31, 32}
    assert (series.summary()["n_missing"], set(series.ends - series.starts)) == (3, {1})
    assert daily(values, gaps="zero", repair=False).raw[20] == 0
    assert daily(values, gaps="covered").starts[20:22].tolist() == [20, 22]


@pytest.mark.parametrize("cumulative", [True, False])
@pytest.mark.parametrize(
    "days",
    [
        [day for day in range(89) if day % 7 < 5],
        [*range(40), *range(46, 90, 7)],
        [0, 3, 5, 9, 10, 14, 19, 21, 24, 30, 32, 33, 37, 42, 45, 47, 54, 58, 60, 65, 66, 70, 73, 80],
    ],
)
def test_reports_cover_the_days_since_the_last(days, cumulative):
    totals = np.cumsum(noisy(60 + 50 * np.sin(np.arange(90) / 15)))[days]
    series = daily(totals if cumulative else np.diff(totals, prepend=0), days=days)
    assert (series.ends - series.ends[0]).tolist() == days
    assert series.starts[1:].tolist() == series.ends[:-1].tolist()


def test_a_negative_revision_comes_out_of_the_past():
    values = noisy(np.full(60, 30))
    values[40] = -200
    series = daily(values)
    assert (series.counts[40], series.usable[40]) == (0, False)
    assert series.counts.sum() == pytest.approx(values.sum())
    assert series.counts[41:].tolist() == values[41:].tolist()


def test_a_slip_in_a_running_total_stays_local():
    counts = noisy(np.full(60, 30))
    totals = np.cumsum(counts)
    totals[40] = 0
    series = daily(totals)
    assert series.counts[series.usable].tolist() == np.delete(counts, [0, 40, 41]).tolist()


def test_a_backlog_goes_into_the_past():
    values = noisy(np.full(60, 30))
    values[40] += 400
    series = daily(values)
    assert (series.counts.max() < 80, series.usable[40]) == (True, False)
    assert series.counts.sum() == pytest.approx(values.sum())
    assert daily(values, repair=False).counts.tolist() == values.tolist()


def test_silent_weekends_join_the_next_report():
    values = noisy(np.tile([90, 30, 30, 30, 30, 0, 0], 6))[:-2]
    series = daily(values)
    assert (series.ends - series.starts)[5:11].tolist() == [3, 1, 1, 1, 1, 3]
    assert series.counts.tolist() == values[values > 0].tolist()


def test_a_weekday_pattern_is_divided_out():
    values = noisy(np.tile([60, 130, 120, 110, 110, 100, 70], 10))
    series = daily(values)
    assert series.counts.std() < 0.5 * values.std()
    assert series.counts.sum() == pytest.approx(values.sum())


def test_incomplete_last_days_are_left_out():
    values = noisy(np.append(np.full(40, 100), [55, 30, 8]))
    assert np.flatnonzero(~daily(values).usable).tolist() == [40, 41, 42]


@pytest.mark.parametrize("last", range(25, 75, 6))
def test_a_real_steep_wave_is_not_repaired(last):
    values = noisy(2 + 8000 / np.cosh((np.arange(last) - 35) / 7) ** 2, seed=last)
    series = daily(values, cumulative=False)
    assert series.counts.tolist() == values.tolist()
    assert series.usable.all()


@pytest.mark.parametrize(
    ("values", "message"), [([0] * 30, "is zero"), ([1, 2, 3], "too short"), ([0] * 30 + [2, 1], "too short")]
)
def test_series_that_cannot_be_fitted(values, message):
    series = daily(values)
    with pytest.raises(InputError, match=message):
        require_fittable(series)
