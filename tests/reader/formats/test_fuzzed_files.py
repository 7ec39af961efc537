"""Whatever the bytes, the outcome is a series or an InputError."""

import bz2
import gzip
import io
import json
import lzma

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from epiplan.errors import InputError
from epiplan.reader import read_series

COUNTS = [0, 2, 1, 7, 11, 13, 15, 18, 24, 24, 33, 29, 25, 19, 16, 14, 10, 7, 5, 3]
DAYS = pd.date_range("2020-03-01", periods=20).strftime("%Y-%m-%d").tolist()
FRAME = pd.DataFrame({"date": DAYS, "area": "North", "deaths": COUNTS}, dtype=object).astype({"deaths": np.int32})
PACKERS = {"gzip": gzip, "bzip2": bz2, "xz": lzma}
KINDS = ["csv", "xlsx", "json", "parquet", "old stata", "stata", "rds", "text rds", "rda", *PACKERS]

NAMES = st.sampled_from(["date", "deaths", "data", "columns", "index", "dataset", "0", "1", "", "\ud800", *DAYS[:3]])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | NAMES | st.sampled_from([COUNTS, DAYS]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(NAMES, inner, max_size=4),
    max_leaves=12,
)


def samples(path):
    def saved(write, *values, **how):
        write(path, *values, **how)
        return path.read_bytes()

    FRAME.to_excel(book := io.BytesIO(), index=False)
    dated = FRAME.assign(date=pd.to_datetime(DAYS), area=pd.Categorical(FRAME["area"]))
    text = FRAME.to_csv(index=False).encode()
    return {
        "csv": text,
        "xlsx": book.getvalue(),
        "json": FRAME.to_json(orient="table").encode(),
        "parquet": dated.to_parquet(compression=None),
        "old stata": saved(dated.to_stata, write_index=False, convert_dates={"date": "td"}),
        "stata": saved(dated.to_stata, write_index=False, version=118),
        "rds": saved(rdata.write_rds, FRAME, compression=None),
        "text rds": saved(rdata.write_rds, FRAME, compression=None, file_format="ascii"),
        "rda": saved(rdata.write_rda, {"deaths": FRAME}, compression=None),
    } | {name: packer.compress(text) for name, packer in PACKERS.items()}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


@pytest.fixture(scope="module")
def files(path):
    return samples(path)


def outcome(path, content):
    """The counts, or None for a refusal."""
    path.write_bytes(content)
    try:
        return read_series(path, column="deaths").reported.tolist()
    except InputError:
        return None


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_files(path, files, kind):
    whole = files[kind]
    places = st.integers(0, len(whole) - 1)
    assert outcome(path, whole) == COUNTS

    @settings(max_examples=20)
    @given(places, st.binary(max_size=40), st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=4))
    def check(cut, noise, changes):
        assert outcome(path, whole[:cut]) in (None, COUNTS) or kind == "csv"  # only text cannot show that it was cut
        outcome(path, whole[:cut] + noise)
        changed = bytearray(whole)
        for place, byte in changes:
            changed[place] = byte
        assert outcome(path, changed) in (None, COUNTS) or kind not in ("xlsx", *PACKERS)  # these have checksums

    check()


@given(st.binary(max_size=200))
def test_random_bytes_hold_no_deaths(path, content):
    assert outcome(path, content) is None


@given(DOCUMENTS)
def test_any_json_is_understood_or_refused_for_what_it_holds(path, document):
    path.write_text(json.dumps(document))
    try:
        message = " ".join(read_series(path).notes)
    except InputError as error:
        message = str(error)
    assert "cannot be read as JSON" not in message
