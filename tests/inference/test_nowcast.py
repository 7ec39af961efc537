import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.inference.nowcast import completed
from epiplan.reader import read_series

DAYS, LATE = 160, 0.85
OPTIONS = {"population": 5e7, "observed": "admissions", "draws": 60}


def reports(unsteady=0.0):
    """A steady 300 a day. Of what is not yet reported, a share stays so each day; it may vary from week to week."""
    random = np.random.default_rng(0)
    day, delay = (each.ravel() for each in np.mgrid[:DAYS, :40])
    late = (LATE + unsteady * random.uniform(-1, 1, DAYS))[day // 7]
    dates = pd.Timestamp("2021-02-04") + pd.to_timedelta(day, "D")
    table = {"date": dates, "report_date": dates + pd.to_timedelta(delay, "D")}
    return pd.DataFrame(table | {"admissions": random.poisson(300 * (1 - late) * late**delay)})[day + delay < DAYS]


def test_the_delay_is_recovered_and_its_error_grows_with_how_much_it_has_varied():
    (known, steady), (_, unsteady) = (completed(read_series(reports(each))) for each in (0.0, 0.08))
    assert known[::-1][:21] == pytest.approx(1 - LATE ** np.arange(1, 22), rel=0.1)
    assert known[:-60] == pytest.approx(1)
    assert unsteady[-7:].mean() > 2 * steady[-7:].mean() > 0


def test_late_reports_are_not_taken_for_a_decline():
    corrected, plain = (epiplan.forecast(reports(), repair=repair, **OPTIONS) for repair in (True, False))
    assert corrected.median[1] == pytest.approx(2100, rel=0.15)
    assert plain.median[1] < 0.6 * 2100
    assert corrected.failed_checks == []
    last = corrected.to_frame("nowcast").iloc[-1]
    assert last["reported"] < 70 < last["low"] < 300 < last["high"]


def test_an_unsteady_delay_widens_the_forecast():
    steady, unsteady = (epiplan.forecast(reports(each), weeks=1, **OPTIONS) for each in (0.0, 0.12))
    assert unsteady.high[0] / unsteady.low[0] > steady.high[0] / steady.low[0]


@pytest.mark.parametrize(
    ("file", "first", "step"),
    [
        ("germany_covid19_hosp.export.csv", "2021-06-05", "21D"),
        ("rki_sari_reporting_triangle.csv", "2024-01-07", "140D"),
    ],
)
def test_real_last_weeks_are_nearer_the_final_counts_once_corrected(shared_data, file, first, step):
    path, errors = shared_data / "outbreaks" / file, []
    final = read_series(path, where={"age_group": "00+"}).raw
    for day in pd.date_range(first, periods=6, freq=step):
        then = read_series(path, where={"age_group": "00+"}, as_of=day.date())
        last = np.flatnonzero(then.ends > then.ends[-1] - 7)
        errors.append([each[last].sum() / final[last].sum() - 1 for each in (then.raw / completed(then)[0], then.raw)])
    corrected, as_reported = np.abs(errors).mean(axis=0)
    assert corrected < as_reported / 2
