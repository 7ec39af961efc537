import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput, parse_numbers, read_grid, read_series
from epiplan.reader.formats import decoding, delimited, workbook


def saved(book):
    held = io.BytesIO()
    book.save(held)
    return held.getvalue()


def book_of(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (["sep=,", "date,deaths"], []),
        (["Deaths, by day", "Population,5000000", "Updated,2020-06-01", "", "date,deaths"], ["Total,2000"]),
        (["Deaths, by day", "when,deaths"], ["", "Source: the ministry, 1 June 2020, page 4", "Unknown,12"]),
        (["date,deaths", "(ISO),(persons)"], [",2000"]),
        (["date,deaths", "#date,#affected+killed"], ["date,deaths"]),
    ],
)
def test_rows_around_the_table(read, wave, counts, above, below):
    assert read(*above, *(f"{d},{n}" for d, n in wave), *below, column="deaths").reported.tolist() == counts


@pytest.mark.parametrize("gap", [",", "|", "   ", "; "])
def test_a_table_without_a_header(read, wave, counts, gap):
    assert read(*(f"{d}{gap}{n}" for d, n in wave)).reported.tolist() == counts


def test_a_header_of_two_rows(read, wave, counts):
    lines = ["Date,Cases,,Deaths,", ",New,Total,New,Total", *(f"{d},{9 * n},1,{n},1" for d, n in wave)]
    assert read(*lines, column="deaths new").reported.tolist() == counts


def test_columns_with_one_name(read, wave, counts):
    lines = ["date,deaths,deaths", *(f"{d},{2 * n},{n}" for d, n in wave)]
    with pytest.raises(AmbiguousInput) as asked:
        read(*lines, column="deaths")
    assert read(*lines, column=asked.value.candidates[1]).reported.tolist() == counts


def test_a_wide_table_of_measures(read, wave, counts):
    rows = [",".join([name, *(str(k * n) for n in counts), "9"]) for name, k in (("Cases", 9), ("Deaths", 1))]
    lines = [",".join(["", *(str(d) for d, _ in wave), "Total"]), *rows]
    assert read(*lines, column="deaths").reported.tolist() == counts
    with pytest.raises(AmbiguousInput):
        read(*lines)


def test_one_column_for_each_region(read, wave, counts):
    assert read("Date,ZH,BE", *(f"{d},{2 * n},{n}" for d, n in wave), region="BE").reported.tolist() == counts


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["987", "1.034", "1.210"], [987, 1034, 1210]),
        (["2,5", "1,034"], [2.5, 1.034]),
        (["0.125", "1.034"], [0.125, 1.034]),
        (["1,23,456", "1 234", "−5", "１２", "12*", "1e3"], [123456, 1234, -5, 12, 12, 1000]),
        (["", "n/a", "<5", "..", "3"], [np.nan] * 4 + [3]),
    ],
)
def test_numbers(cells, values):
    np.testing.assert_array_equal(parse_numbers(cells), values)


def test_a_separator_that_nothing_explains():
    with pytest.raises(AmbiguousInput, match="--decimal"):
        parse_numbers(["1.034", "2.500"])
    assert parse_numbers(["1.034", "2.500"], decimal=",").tolist() == [1034, 2500]


@pytest.mark.parametrize(
    ("cell", "message"), [("1,204", "more cells"), ("many", "row 12"), ("1e999", "row 12"), ('"5', "row 12 is never")]
)
def test_a_bad_cell_is_named(read, wave, cell, message):
    with pytest.raises(InputError, match=message):
        read("date,deaths", *(f"{d},{cell if i == 10 else n}" for i, (d, n) in enumerate(wave)))


def test_stray_quotes_cannot_swallow_rows(read, wave):
    lines = [f"{d},{n}," + {10: '"late', 20: 'late"'}.get(i, "") for i, (d, n) in enumerate(wave)]
    with pytest.raises(InputError, match="row 12 encloses"):
        read("date,deaths,note", *lines)


def test_sheets(read, wave, counts):
    data = [("date", "deaths"), *wave]
    assert read(saved(book_of(Notes=[["Read me"]], Data=data))).reported.tolist() == counts
    two = saved(book_of(North=data[:30], South=data))
    with pytest.raises(AmbiguousInput, match="--sheet North or --sheet South"):
        read(two)
    assert read(two, sheet="south").reported.tolist() == counts


def test_merged_labels_and_typed_decimals(read, wave):
    book = book_of(Data=[("area", "date", "n"), *((a, d, n + 0.125) for a in "AB" for d, n in wave)])
    book["Data"].merge_cells("A2:A61")
    assert read(saved(book), region="A").reported.tolist() == [n + 0.125 for _, n in wave]


def test_frames(wave, counts):
    frame = pd.DataFrame(wave, columns=["date", "deaths"]).astype({"date": "datetime64[ns]", "deaths": "Int64"})
    series = frame.set_index("date")["deaths"]
    forms = [frame, series, series.tz_localize("Asia/Tokyo"), series.to_period("D"), series.to_frame().T]
    for form in forms:
        assert read_series(form).summary() == read_series(frame).summary()
    assert read_series(frame).reported.tolist() == read_series(pd.Series(counts)).reported.tolist() == counts
    assert read_series(frame).sha256 == read_series(frame.copy()).sha256 != read_series(frame[1:]).sha256


def test_a_large_file_reads_like_a_small_one(read, wave, monkeypatch):
    rows = [f"{d},{code:03},{n * code},{n / 7}" for code in range(1, 40) for d, n in wave]
    lines = ["date,a long name for the code,a long name for the deaths,rate", *rows, ",,Long note at the bottom"]
    small = read(*lines, region="007", column="a long name for the deaths")
    monkeypatch.setattr(delimited, "PACK_FROM_BYTES", 0)
    large = read(*lines, region="007", column="a long name for the deaths")
    assert (large.summary(), large.name) == (small.summary(), small.name)
    assert large.reported.tolist() == [7 * n for _, n in wave]


def test_packed_files_and_the_limit_on_size(read, wave, counts, monkeypatch):
    text = "\n".join(["date,deaths", *(f"{d},{n}" for d, n in wave)]).encode()
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("deaths.csv", text)
    forms = [text, gzip.compress(text), held.getvalue()]
    for form in forms:
        assert read(form).reported.tolist() == counts
    monkeypatch.setattr(decoding, "MAX_BYTES", len(text) - 1)
    for form in forms:
        with pytest.raises(InputError, match="larger than the limit"):
            read(form)


def test_limits_on_workbooks(read, wave, monkeypatch):
    book = book_of(Data=wave)
    book["Data"]["XFD1000000"] = 1
    with pytest.raises(InputError, match="1,000,000 rows and 16,384 columns"):
        read(saved(book))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="Unpacked"):
        read(saved(book_of(Data=wave)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"date,deaths\n", "no rows"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"%PDF-1.7", "neither text"),
        (b"PK\x03\x04cut", "damaged"),
        (gzip.compress(b"date,deaths", mtime=0)[:-6], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be opened"),
    ],
)
def test_files_that_are_no_table(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_missing_file_and_a_plain_grid(tmp_path):
    (tmp_path / "plan.csv").write_bytes("day; level;\n\n0;0,5;\n".encode("utf-16"))
    assert read_grid(tmp_path / "plan.csv") == [["day", "level"], ["0", "0,5"]]
    with pytest.raises(InputError, match=r"Did you mean 'plan\.csv'"):
        read_series(tmp_path / "plna.csv")
