"""The types that the reading options take, and those that they refuse."""

import datetime

import numpy as np
import pandas as pd
import pytest

from epiplan.errors import InputError
from epiplan.reader import ReadOptions, read_series
from epiplan.reader.options import CHOICES


@pytest.fixture
def frame(wave):
    rows = [(date, code, code > 6, count * code) for date, count in wave for code in (6, 36)]
    return pd.DataFrame(rows, columns=[1, "fips", "large", 7])


@pytest.mark.parametrize("option", ReadOptions.__annotations__)
@pytest.mark.parametrize("value", [object(), [["a"]], {"a": {}}, b"a", 2.5j, np.ones((2, 2))])
def test_a_wrong_type_is_bad_input(frame, option, value, tmp_path):
    frame.rename(columns={1: "date", 7: "deaths"}).to_excel(path := tmp_path / "data.xlsx", index=False)
    assert read_series(path, column="deaths", region=6, sheet=1).reported.any()
    with pytest.raises(InputError):
        read_series(path, **{"column": "deaths", "region": 6} | {option: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repair": "no"}, "repair cannot be 'no'. Give true or false"),
        ({"region": ["a", "b"]}, "Give a name or a number"),
        ({"where": "fips=6"}, "as in where="),
        ({"encoding": 8}, "Give text"),
        ({"as_of": [2020, 3, 1]}, "Give a date"),
        ({"year": 20}, "--year cannot be 20. Give a year from 1500 to 2200"),
        ({"decimal": ";"}, "Give '.' or ','"),
        ({"dates_mark": "ends"}, "--dates-mark cannot be 'ends'. Did you mean 'end'"),
    ],
)
def test_the_error_gives_the_remedy(frame, options, message):
    with pytest.raises(InputError, match=message):
        read_series(frame, **options)


@pytest.mark.parametrize(
    "as_of",
    [
        datetime.date(2020, 3, 31),
        datetime.datetime(2020, 3, 31, 12),
        pd.Timestamp("2020-03-31"),
        pd.Period("2020-03"),
        np.datetime64("2020-03-31"),
        np.datetime64("2020-03-31", "ns"),
        20200331,
    ],
    ids=repr,
)
def test_a_date_in_any_type(frame, counts, as_of):
    assert read_series(frame, column=7, region=6, as_of=as_of).reported.tolist() == [6 * n for n in counts[:31]]


@pytest.mark.parametrize(
    "options",
    [
        {"region": np.int64(6), "column": [7], "date_column": 1, "where": []},
        {"where": {"fips": 6}, "column": (np.int64(7),), "cumulative": 0, "repair": None},
        {"where": {"large": False}, "column": 7, "cumulative": np.False_, "repair": 1, "gaps": None},
    ],
)
def test_numbers_as_names_and_as_truth_values(frame, counts, options):
    assert read_series(frame, **options).reported.tolist() == [6 * n for n in counts]


def test_the_choices_follow_the_annotations():
    assert list(CHOICES) == ["date_order", "period", "week_start", "dates_mark", "decimal", "combine", "gaps"]
    assert CHOICES["decimal"] == (".", ",")
