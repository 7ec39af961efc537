"""A known series, written in a random layout, reads back. A spoilt table gives a series or an InputError."""

import datetime
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from epiweeks import Week
from hypothesis import given, settings
from hypothesis import strategies as st

from epiplan import InputError, data
from epiplan.reader import parse_dates, parse_numbers, read_series

DAYS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT09:30:00"]
SHAPES = ["long", "wide", "running", "with a total", "people", "additions", "vintages", "triangle", "iso", "epiweek"]
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "titled": lambda table, path: path.write_text(
        f"Outbreak report\n\n{table.to_csv(index=False, sep=';')}\nSource: synthetic\n", encoding="utf-8-sig"
    ),
    "bzip2": lambda table, path: table.to_csv(
        path, index=False, sep="\t", compression={"method": "bz2", "compresslevel": 2}
    ),
    "json": lambda table, path: table.to_json(path, orient="records"),
    "parquet": lambda table, path: table.to_parquet(path),
}


def laid_out(shape, dates, counts, form, random):
    """Return a table of the counts, and the options that a user would have to give."""
    plain = pd.DataFrame({"date": dates.strftime(form), "cases": counts})
    if shape == "wide":
        return pd.DataFrame([["A", *counts], ["B", *counts[::-1]]], columns=["region", *plain["date"]]), {"region": "A"}
    if shape == "running":
        return plain.assign(cases=counts.cumsum()), {}
    if shape == "with a total":
        young = random.binomial(counts, 0.3)
        rows = [
            plain.assign(age=age, cases=n) for age, n in (("00-39", young), ("40+", counts - young), ("00+", counts))
        ]
        return pd.concat(rows), {"combine": "sum"} if random.random() < 0.5 else {}
    if shape == "people":
        rows = plain[["date"]].loc[plain.index.repeat(counts)]
        return rows.assign(id=np.arange(len(rows)), age=random.integers(0, 90, len(rows))), {}
    if shape in ("iso", "epiweek"):
        weeks = [Week.fromdate(day, "iso" if shape == "iso" else "cdc") for day in dates]
        name = "week" if shape == "iso" else "epiweek"
        return pd.DataFrame({"year": [w.year for w in weeks], name: [w.week for w in weeks], "cases": counts}), {}
    if shape == "long":
        return plain, {}
    added = random.multinomial(counts, [0.6, 0.3, 0.1])
    if shape == "triangle":
        return plain[["date"]].assign(d0=added[:, 0], d1=added[:, 1], d2=added[:, 2]), {}
    values = added.cumsum(axis=1) if shape == "vintages" else added
    late = [(dates + pd.Timedelta(days=delay)).strftime(form) for delay in range(3)]
    return pd.concat(plain.assign(report_date=late[k], cases=values[:, k]) for k in range(3)), {}


@st.composite
def tables(draw):
    shape, size = draw(st.sampled_from(SHAPES)), draw(st.integers(30, 60))
    random, first = (
        np.random.default_rng(draw(st.integers(0, 999))),
        draw(st.dates(datetime.date(2003, 1, 1), datetime.date(2030, 1, 1))),
    )
    if shape in ("iso", "epiweek"):
        dates = pd.date_range(first, periods=size, freq="W-MON" if shape == "iso" else "W-SUN")
    else:
        dates = pd.date_range(first, periods=size)
    counts = 1 + random.poisson(4 + 30 * np.exp(-(((np.arange(size) - size / 2) / 7) ** 2)))
    table, options = laid_out(shape, dates, counts, draw(st.sampled_from(DAYS)), random)
    rows = draw(st.sampled_from([np.arange(len(table)), np.arange(len(table))[::-1], random.permutation(len(table))]))
    columns = np.arange(table.shape[1]) if shape == "wide" else random.permutation(table.shape[1])
    return table.iloc[rows, columns].reset_index(drop=True), options, dates, counts


@settings(max_examples=120)
@given(tables(), st.sampled_from(list(WRITERS)))
def test_a_series_reads_back_from_any_layout_and_format(made, writer):
    table, options, dates, counts = made
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[writer](table, path := Path(folder, "table"))
        series = read_series(path, **options)
    assert series.reported.tolist() == counts.tolist()
    assert [series.label(day) for day in series.reported_days] == list(dates.strftime("%Y-%m-%d"))


JUNK = ["", "NA", "0", "-5", "1e14", "0.5", "Total", "00+", "2021-W53", "Jan", "SE7", "9999-99-99", "1600-01-01", "x"]
HEADERS = [
    "id",
    "age",
    "year",
    "week",
    "month",
    "delay",
    "report_date",
    "outcome",
    "in_bed",
    "deaths_per_100k",
    "2020",
    "time",
]
OPTIONS = {
    "excess": st.just(True),
    "combine": st.sampled_from(["sum", "count", "last"]),
    "as_of": st.sampled_from(["2016-06-01", "2040-01-01", "5"]),
    "since": st.sampled_from(["2016-06-01", "2000-W01"]),
    "year": st.just(2020),
    "period": st.sampled_from(["week", "month"]),
    "week_start": st.just("sunday"),
    "gaps": st.just("zero"),
    "date_column": st.sampled_from(["date", "year", "age"]),
}


@settings(max_examples=150)
@given(
    tables(),
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 99), st.sampled_from(JUNK)), max_size=4),
    st.lists(st.tuples(st.integers(0, 99), st.sampled_from(HEADERS)), max_size=2),
    st.sampled_from([1, 2, 5, 9999, 9999, 9999]),
    st.lists(st.sampled_from(list(OPTIONS)), max_size=2).flatmap(
        lambda names: st.fixed_dictionaries({name: OPTIONS[name] for name in names})
    ),
)
def test_a_spoilt_table_gives_a_sound_series_or_an_input_error(made, cells, headers, length, more):
    table, options = made[0].astype(object)[:length], made[1]
    for row, column, text in cells:
        table.iloc[row % len(table), column % table.shape[1]] = text
    table = table.rename(columns={table.columns[column % table.shape[1]]: name for column, name in headers})
    with suppress(InputError):
        counts = data(table, **options | more).to_frame()
        assert (counts["days"] > 0).all()
        assert (counts["repaired"] >= 0).all()
        assert np.isclose(counts["repaired"].sum(), counts["raw"].sum())


@given(st.lists(st.text("0123456789-/., :WwSE年Janmr٣²", max_size=14), min_size=1, max_size=5))
def test_any_cells_are_parsed_or_refused(cells):
    for parse in (parse_dates, parse_numbers):
        with suppress(InputError):
            assert len(parse(cells)) == len(cells)
