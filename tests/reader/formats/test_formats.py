import bz2
import datetime
import decimal
import gzip
import io
import json
import lzma
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata

from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput, read_grid, read_series, table
from epiplan.reader.formats import decoding, r_parsing

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

DAYS = [str(datetime.date(2020, 3, 1) + datetime.timedelta(day)) for day in range(20)]
COUNTS = [0, 2, 1, 7, 11, 13, 15, 18, 24, 24, 33, 29, 25, 19, 16, 14, 10, 7, 5, 3]
PAIRS = list(zip(DAYS, COUNTS, strict=True))
ROWS = [{"date": day, "deaths": count} for day, count in PAIRS]
OTHERS = [{"date": day, "deaths": 2 * count} for day, count in PAIRS]
FRAME = pd.DataFrame({"date": pd.to_datetime(DAYS), "deaths": COUNTS})
CSV = FRAME.to_csv(index=False).encode()
SINCE_1970 = np.arange(20) + 18_322


@pytest.fixture
def like_csv(read):
    def compare(content, **options):
        found = read(content if isinstance(content, bytes) else json.dumps(content).encode(), **options)
        return found.reported.tolist() == COUNTS and found.summary() == read(CSV).summary()

    return compare


def written(write, **how):
    held = io.BytesIO()
    write(held, **how)
    return held.getvalue()


def zipped(content):
    with zipfile.ZipFile(held := io.BytesIO(), "w") as archive:
        archive.writestr("data", content)
    return held.getvalue()


def parquet(columns, **how):
    return written(lambda held: pq.write_table(pa.table(columns), held, **how))


def stata(frame, **how):
    return written(frame.to_stata, write_index=False, **how)


# R's serialisation, written out because rdata writes neither attributes at will nor code.
def integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


NULL, NA = integers(254), -(2**31)


def r_text(text):
    return integers(9, -1) if text is None else integers(9, len(text.encode())) + text.encode()


def r_symbol(name):
    return integers(1) + r_text(name)


def r_pairs(**members):
    return b"".join(integers(0x402) + r_symbol(name.replace("_", ".")) + item for name, item in members.items()) + NULL


def r(*values, kind=None, **attributes):
    kinds = {str: (16, r_text), bytes: (19, bytes), int: (13, integers), float: (14, struct.Struct(">d").pack)}
    usual, write = kinds[type(values[0])]
    attributes = {name.rstrip("_"): item for name, item in attributes.items()}
    head = integers((kind or usual) | 0x200 * bool(attributes), len(values))
    return head + b"".join(map(write, values)) + (r_pairs(**attributes) if attributes else b"")


def r_frame(**columns):
    return r(*columns.values(), names=r(*columns), class_=r("tbl_df", "data.frame"), row_names=r(NA, -20))


def r_range(length):
    return integers(238, 2) + r_symbol("compact_intseq") + NULL + r(float(length), 1.0, 1.0) + NULL


def rds(item):
    return b"X\n" + integers(2, 0x40400, 0x20300) + item


def workspace(**items):
    return b"RDX2\n" + rds(r_pairs(**items))


R_COUNTS = r(*COUNTS)
R_FRAME = r_frame(date=r(*(SINCE_1970 + 0.5).tolist(), class_=r("Date")), deaths=R_COUNTS)
FORMATS = {
    "json": json.dumps(ROWS).encode(),
    "parquet": FRAME.to_parquet(),
    "stata": stata(FRAME),
    "r": rds(R_FRAME),
}


@pytest.mark.parametrize("content", [CSV, *FORMATS.values()], ids=["csv", *FORMATS])
def test_any_format_in_any_packing(like_csv, content):
    packed = [bz2.compress(content, 1), bz2.compress(content, 9), lzma.compress(content, preset=0)]
    for form in (content, *packed, zipped(gzip.compress(content, 1))):
        assert like_csv(form)


@pytest.mark.parametrize("title", ["BZh9 district", "BZh1", "PAR1", "RDX3", "X", "A", "[1] Deaths", "{draft}"])
def test_text_that_starts_like_another_format(like_csv, title):
    assert like_csv(f"{title}\n".encode() + CSV)


@pytest.mark.filterwarnings("ignore:'epoch' date format")
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
def test_json_from_pandas(like_csv, orient, dates):
    how = {"orient": orient, "date_format": "iso" if orient == "table" else dates}
    assert like_csv(FRAME.to_json(**how).encode())
    assert orient in ("records", "values") or like_csv(FRAME.set_index("date").to_json(**how).encode())


@pytest.mark.parametrize(
    ("document", "options"),
    [
        ("\r\n\r\n".join(map(json.dumps, ROWS)).encode(), {}),
        (json.dumps(ROWS).encode("utf-16"), {}),
        (json.dumps(ROWS).encode("utf-8-sig"), {}),
        ({"length": 20, "updated": "2021-01-01", "data": ROWS, "pagination": {"next": None}}, {}),
        ({"result": {"fields": [{"id": "date"}, {"id": "deaths"}], "records": ROWS, "total": 20}}, {}),
        ({"features": [{"attributes": row, "geometry": {"x": 1, "y": 2}} for row in ROWS]}, {"column": "deaths"}),
        ({"features": [{"properties": row, "geometry": {"coordinates": [[1, 2]]}} for row in ROWS]}, {}),
        ([{"page": 1}, ROWS], {}),
        ({"date": DAYS, "deaths": COUNTS, "source": "ministry"}, {}),
        (dict(PAIRS), {}),
        ({"North": OTHERS, "South": ROWS}, {"region": "South"}),
        ({"North": OTHERS, "South": ROWS}, {"sheet": "south"}),
        ({"36061": ROWS, "36047": OTHERS}, {"region": "36061"}),
        ({"ESP": {"name": "Spain", "people": 47, "data": ROWS}, "FRA": {"data": OTHERS}}, {"region": "Spain"}),
        ({"country": "Spain", "timeline": {"cases": {}, "deaths": dict(PAIRS)}}, {"region": "Spain"}),
        ({day: [{"area": "A", "n": n}, {"area": "B", "n": 1}] for day, n in PAIRS}, {"region": "A"}),
        ([["date", "deaths"], *PAIRS], {}),
        ({"values": [["date", "deaths"], *PAIRS]}, {"column": "deaths"}),
        ({"meta": {"columns": [{"name": "date"}, {"name": "deaths"}]}, "data": PAIRS}, {"column": "deaths"}),
        ([{"date": day, "deaths": {"new": n, "total": 1}} for day, n in PAIRS], {"column": "deaths new"}),
        ([row | {"ages": [{"age": "0-59", "n": 1}, {"age": "60+", "n": 1}]} for row in ROWS], {"column": "deaths"}),
        ([row | {"\ud800": "\udc00 \U0001f600", "rate": float("nan")} for row in ROWS], {}),
    ],
    ids=lambda value: str(value)[:25],
)
def test_json_from_agencies(like_csv, document, options):
    assert like_csv(document, **options)


def test_the_row_numbers_of_json_do_not_date_it(like_csv):
    frame = pd.concat([FRAME.assign(area="A"), FRAME.assign(area="B")], ignore_index=True)
    with pytest.raises(AmbiguousInput, match="--region A"):
        like_csv(frame.to_json(date_format="iso").encode())


def test_typed_numbers_are_never_thousands(read):
    texts = [f"{count + 1}.125" for count in COUNTS]
    forms = [json.dumps({"date": DAYS, "deaths": list(map(float, texts))}).encode()]
    for form in [*forms, parquet({"date": DAYS, "deaths": list(map(decimal.Decimal, texts))})]:
        assert read(form).reported.tolist() == list(map(float, texts))


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"deaths": ROWS, "cases": [{"date": day, "cases": 9} for day in DAYS]}).encode(),
        workspace(deaths=R_FRAME, cases=R_FRAME, ages=r(1, 2, 3)),
        rds(r(R_FRAME, R_FRAME, names=r("deaths", "cases"))),
    ],
    ids=["json", "workspace", "list"],
)
def test_several_tables_are_sheets(like_csv, content):
    with pytest.raises(AmbiguousInput, match="--sheet deaths or --sheet cases"):
        like_csv(content)
    assert like_csv(content, sheet="deaths")


@pytest.mark.parametrize("kind", FORMATS)
def test_one_table_has_no_sheets(read, kind):
    with pytest.raises(InputError, match="has no sheets"):
        read(FORMATS[kind], sheet="1")


@pytest.mark.parametrize(
    "content",
    [
        FRAME.set_index("date").tz_localize("Asia/Tokyo").to_parquet(),
        FRAME.set_index("date").to_period("D").to_parquet(),
        FRAME.sort_values("deaths").to_parquet(),
        parquet({"date": FRAME["date"].dt.date, "n": [{"deaths": n} for n in COUNTS], "tags": [["a"]] * 20}),
        parquet({"row": ROWS}, row_group_size=7),
        parquet({"date": pa.array(DAYS).dictionary_encode(), "deaths": COUNTS}, row_group_size=7),
        parquet({"date": [day.encode() for day in DAYS], "deaths": COUNTS, "shape": [b"\xff"] * 20}),
        parquet({"area": ["A"], "data": [ROWS]}),
    ],
    ids=["zone", "periods", "shuffled", "nested", "records", "dictionary", "bytes", "lists"],
)
def test_parquet(like_csv, content):
    assert like_csv(content)


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_labels_and_missing_values(like_csv, read, version):
    frame = pd.concat([FRAME[:9].assign(area=1), FRAME[9:].assign(area=2), FRAME.assign(area=3, deaths=np.nan)])
    labels = {"area": {1: "North", 2: "North", 3: "South"}}
    content = stata(frame, version=version, convert_dates={"date": "td"}, value_labels=labels)
    assert like_csv(content, region="North")


def test_stata_weeks_and_months(read):
    weeks = [pd.Timestamp(2020 + week // 52, 1, 1) + pd.Timedelta(weeks=week % 52) for week in range(40, 60)]
    months = pd.date_range("2020-03-01", periods=20, freq="MS")
    for unit, dates, span in (
        ("tw", weeks, ["2020-10-07", "2021-02-19"]),
        ("tm", months, ["2020-03-01", "2021-10-01"]),
    ):
        series = read(stata(FRAME.assign(date=dates), convert_dates={"date": unit}))
        assert (series.reported.tolist(), list(series.summary().values())[:2]) == (COUNTS, span)


@pytest.mark.parametrize(
    "item",
    [
        r_frame(date=r(*SINCE_1970.tolist(), class_=r("IDate", "Date")), deaths=R_COUNTS, x=r(*[NULL] * 20)),
        r_frame(date=r(*(SINCE_1970 * 86_400.0 - 32_400).tolist(), tzone=r("Asia/Tokyo")), deaths=R_COUNTS),
        r_frame(date=r(*range(20, 0, -1), levels=r(*DAYS[::-1]), class_=r("factor")), deaths=R_COUNTS),
        r(r(*DAYS), R_COUNTS, names=r("date", "deaths")),
        r(*COUNTS, names=r(*DAYS)),
        r(*COUNTS, dim=r(1, 20), dimnames=r(r("deaths"), r(*DAYS))),
        r(*COUNTS, tsp=r(2020 + 60 / 365, 2020 + 79 / 365, 365.0), class_=r("ts")),
    ],
    ids=["dates", "times", "factor", "list", "named", "matrix", "ts"],
)
def test_r_objects(like_csv, item):
    assert like_csv(rds(item))


@pytest.mark.parametrize("how", ["xdr", "ascii"])
def test_r_files_from_another_writer(like_csv, tmp_path, how):
    frame = pd.DataFrame({"date": np.array(DAYS, object), "deaths": np.array(COUNTS, np.int32)}, dtype=object)
    rdata.write_rda(tmp_path / "file", {"d": frame.astype({"deaths": np.int32})}, file_format=how)
    assert like_csv((tmp_path / "file").read_bytes())


def test_series_without_dates(read):
    indexed = FRAME[["deaths"]].rename_axis("day").to_parquet()
    for content in (rds(R_COUNTS), rds(r_frame(day=r_range(20), deaths=R_COUNTS)), indexed, str(COUNTS).encode()):
        assert read(content, period="day").reported.tolist() == COUNTS


def test_grids_and_missing_values_of_r(tmp_path):
    columns = {"d": r(0.0, np.nan, class_=r("Date")), "n": r(NA, 2), "b": r(1, NA, kind=10), "t": r("é", None)}
    grids = [
        (rds(r_frame(**columns)), [["d", "n", "b", "t"], ["1970-01-01", "", "TRUE", "é"], ["", "2", "", ""]]),
        (rds(r(1, 3, 2, 4, dim=r(2, 2))), [["1", "2"], ["3", "4"]]),
        (b"[[1, 2], [3, 4]]", [["1", "2"], ["3", "4"]]),
    ]
    for content, grid in grids:
        (tmp_path / "file").write_bytes(content)
        assert read_grid(tmp_path / "file") == grid


def test_r_code_is_passed_over_and_not_run(like_csv, tmp_path):
    call = integers(6) + r_symbol("file.create") + integers(2) + r(str(tmp_path / "ran")) + NULL
    promise = integers(0x405, 253, 252) + call
    others = {
        "function": integers(0x403, 250) + NULL + call,
        "promise": promise,
        "environment": integers(4, 0, 253) + r_pairs(x=promise) + NULL + NULL,
        "bytecode": integers(21, 1) + r(12, 1) + integers(1, 16) + r("text"),
        "raw": integers(24, 3) + b"abc",
        "huge": r_range(10**9),
    }
    assert like_csv(workspace(**others, **{f"x{i}": r(i) for i in range(1100)}, deaths=R_FRAME))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rds(r_frame(day=r_range(2 * 10**9))), "limit of 50,000,000 values"),
        (rds(r(*COUNTS, names=r_range(2 * 10**9))), "limit of 50,000,000 values"),
        (rds(integers(14, 2**31 - 1)), "longer than the file"),
        (rds(integers(21, 2**31 - 1)), "longer than the file"),
        (rds(r(1, 2, dim=r(10**6, 10**6))), "the limits are"),
        (FORMATS["stata"][:6] + struct.pack("<I", 2 * 10**9) + FORMATS["stata"][10:], "the limits are"),
        (json.dumps([{f"k{i}": 1} for i in range(10_000)]).encode(), "limit of 50,000,000 values"),
        (zipped(zipped(zipped(zipped(CSV)))), "packed more than 3 times"),
        (b"[" * 100_000, "nested too deeply"),
        (b'[{"a": ' + b"9" * 5000 + b"}]", "cannot be read as JSON"),
        (b'{"a": 1}\n\n{"a": ', "cut short in line 3"),
        (b'{"data": []}', "no table"),
        (b'{"dimension": {}, "value": [1]}', "JSON-stat"),
        (FORMATS["parquet"][:-9], "cannot be read as Parquet"),
        (b"$FL2@(#) SPSS DATA FILE", "JSON, or a Parquet, Stata or R file"),
        (b'<?xml version="1.0"?>', "JSON, or a Parquet, Stata or R file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_small_files_that_expand(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_BYTES", 100_000)
    monkeypatch.setattr(table, "MAX_COLUMNS", 3)
    monkeypatch.setattr(decoding, "MAX_VALUES", 10_000)
    monkeypatch.setattr(r_parsing, "MAX_OBJECTS", 100)
    forms = [
        gzip.compress(gzip.compress(rds(r(*[0] * 30_000)))),
        rds(r(*[NULL] * 101)),
        parquet({"a": ["x" * 200_000]}, compression="zstd"),
        parquet({"a": ["x" * 1000] * 1000}, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"),
        parquet({"a": [[0] * 20_000]}),
        parquet(dict.fromkeys("abcd", COUNTS)),
        str([0] * 20_000).encode(),
    ]
    for form in forms:
        assert len(form) < 100_000
        with pytest.raises(InputError, match="the limit"):
            read(form)


@pytest.mark.parametrize(("kind", "library"), [("parquet", "pyarrow"), ("r", "rdata.parser")])
def test_a_missing_library_names_the_extra(read, monkeypatch, kind, library):
    monkeypatch.delitem(sys.modules, f"epiplan.reader.formats.{kind}_files", raising=False)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"pip install 'epiplan\[formats\]'"):
        read(FORMATS[kind])


def test_other_formats_need_no_extra(tmp_path):
    for kind in ("json", "stata"):
        (tmp_path / kind).write_bytes(FORMATS[kind])
    script = (
        "import sys; sys.modules.update(pyarrow=None, rdata=None); from epiplan.reader import read_series;"
        "print([read_series(path).reported.tolist() for path in sys.argv[1:]])"
    )
    shown = subprocess.check_output([sys.executable, "-c", script, tmp_path / "json", tmp_path / "stata"])
    assert json.loads(shown) == [COUNTS, COUNTS]


def test_columns_of_many_values_are_written_only_if_used(monkeypatch):
    frame = FRAME.assign(id=[f"case {i}" for i in range(20)])
    plain = read_series(frame)
    monkeypatch.setattr(table, "TYPED_FROM_VALUES", 0)
    assert read_series(frame).summary() == plain.summary()
    assert read_series(frame).sha256 == read_series(frame.copy()).sha256
    assert read_series(frame).sha256 != read_series(frame.replace("case 3", "other")).sha256
    asked = []
    monkeypatch.setattr(table, "_as_texts", lambda values: asked.append(len(values)) or list(values))
    assert table.frame_cells(frame).columns[2].take(slice(2)).present() == ["id", "case 0"]
    assert asked == [2]
