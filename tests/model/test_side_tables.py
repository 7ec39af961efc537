"""Schedules, matrices, lists and tabled parameters among titles, units, totals and notes."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiplan import InputError, load_model
from epiplan.model.attached.timetable import read_course
from epiplan.model.groups.tables import read_list, read_matrix
from epiplan.studies.simulate.schedules import read_schedule

LOCKDOWN = load_model("lockdown")
TITLES = ["Table 3", "Draft, not for release", "Estimates by group, 2020", "Lockdown, phase 2", "50% of shops shut"]
NOTES = ["Source: Prem et al., 2021", "* provisional", "Note: rounded, see page 4", "1) Ages 0-4 include infants"]
GROUPS = [
    ["0-19", "20-44", "45-64", "65+"],
    ["0 tot 4", "5 tot 9", "10 tot 14", "15 en ouder"],
    ["National Capital Region", "All Saints", "Thousand Oaks", "Totnes"],
]
UNITS = {"": 1, "share": 1, "(persons)": 1, "%": 0.01, "percent": 0.01, "thousands": 1000, "per 100,000": 1e-5}


def schedule(path):
    return [[time, level["lockdown"]] for time, level in read_schedule(path, LOCKDOWN).changes.items()]


def course(path):
    return read_course(path, "lockdown")["table"]


def listed(path):
    found = read_list(path, people=True)
    return [[label, value] for label, value in zip(found.labels or found.values, found.values.tolist(), strict=True)]


def matrix(path):
    found = read_matrix(path)
    return [[label, *row] for label, row in zip(found.labels or found.values, found.values.tolist(), strict=True)]


READERS = [schedule, course, listed, matrix]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("side") / "table.csv"

    def reading(reader, text):
        path.write_text(text, encoding="utf-8", newline="")
        return reader(path)

    return reading


@st.composite
def layouts(draw, reader):
    """Return a file's text, and the labels and numbers that it stands for."""
    size, timed, yes = draw(st.integers(2, 4)), reader in (schedule, course), lambda: draw(st.booleans())
    labels = ([0, 14, 30, 100] if timed else draw(st.sampled_from(GROUPS)))[:size]
    header = ["day", "lockdown"] if timed else ["group", *(labels if reader is matrix else ["people"])]
    shape = (size, len(header) - 1)
    values = np.reshape([draw(st.integers(1, 6000)) / 4 for _ in range(np.prod(shape))], shape)
    unit, delimiter = draw(st.sampled_from(list(UNITS))), draw(st.sampled_from(",;\t"))
    expected, mark = values * UNITS[unit], "," if delimiter != "," and yes() else "."
    if reader is matrix and yes():
        header, values = [*header, "Total"], np.column_stack([values, values.sum(axis=1)])
    rows = [[label, *(f"{x:.2f}".replace(".", mark) for x in row)] for label, row in zip(labels, values, strict=True)]
    if yes():
        total = [draw(st.sampled_from(["Total", "All", "SUM", "Grand total", "Totaal"]))]
        rows.insert(size * yes(), total + [f"{x:.2f}".replace(".", mark) for x in values.sum(axis=0)])
    head = [header, ["days" * timed, *[unit] * (len(header) - 1)]]
    if unit and reader is not matrix and yes():
        head = [[header[0], f"{header[1]} ({unit.strip('()')})"]]
    if yes():
        head[0], rows = [*head[0], "Notes"], [[*row, draw(st.sampled_from(["", "all", "see 2", "3"]))] for row in rows]
    rows[1:1] = draw(st.sampled_from([[], [[]], head]))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator=draw(st.sampled_from(["\n", "\r\n"])))
    for lines, table in ((TITLES, head + rows), (NOTES, [])):
        for line in draw(st.lists(st.sampled_from([*lines, ""]), max_size=3)):
            padded = [line, *[""] * (len(header) - 1)]
            writer.writerow(padded) if yes() else stream.write(line + "\n")
        writer.writerows(table)
    return stream.getvalue(), labels, expected


@pytest.mark.parametrize("reader", READERS)
@settings(max_examples=30)
@given(data=st.data())
def test_a_table_is_read_back_from_any_layout(read, reader, data):
    text, labels, values = data.draw(layouts(reader))
    found = read(reader, text)
    assert [row[0] for row in found] == labels
    assert np.array([row[1:] for row in found]) == pytest.approx(values)


WORDS = "day date time lockdown age notes Total all % thousands 1000 0 1 2 0.5 1,5 5% 1e999 2020 2020-03-01 0-19 65+ -"
CELLS = st.sampled_from([*WORDS.split(), "", "", "n/a", "#", "Source:", '"', ";"]) | st.text(max_size=3)


@settings(max_examples=80)
@given(rows=st.lists(st.lists(CELLS, max_size=4), max_size=6), head=st.sampled_from(["", "day,lockdown\n0,1\n"]))
def test_any_text_gives_finite_numbers_or_an_input_error(read, rows, head):
    for reader in READERS:
        try:
            found = read(reader, head + "\n".join(map(",".join, rows)))
        except InputError:
            continue
        assert found
        assert np.isfinite([row[1:] for row in found]).all()


@pytest.mark.parametrize(
    ("reader", "text", "expected"),
    [
        (schedule, "time,lockdown [%]\nwk,\n1,60\n", [[7, 0.6]]),
        (schedule, "People,1000\nwho,day,lockdown\nall,10,0.6\nTotal,,0.6\nExported,2024-01-05\n", [[10, 0.6]]),
        (course, "day,value,source\nTage,Wert,\n0,1,survey\n", [[0, 1]]),
        (listed, "age,2020\n0-19,1\n20+,2\nONS, 2020\n", [["0-19", 1], ["20+", 2]]),
        (listed, "Population (thousands)\nA,1\nB,2\n,3\n", [["A", 1000], ["B", 2000]]),
        (listed, "age,people\nyears,'000\n0-19,1\n20+,2\n", [["0-19", 1000], ["20+", 2000]]),
        (listed, "age,deaths\n,per 100,000\n0-19,1\n20+,2\n", [["0-19", 1e-5], ["20+", 2e-5]]),
        (listed, "north,south,Total\n%,%,%\n40,60,100\n", [["north", 0.4], ["south", 0.6]]),
        (listed, "A,1000\nPopulation B,2000\n", [["A", 1000], ["Population B", 2000]]),
        (listed, "age,sex,n\n0-19,Total,1\n20+,Total,2\nAll ages,Total,3\n", [["0-19", 1], ["20+", 2]]),
        (matrix, "age,0,20,Total\n0,1,2,3\n20,3,4,7\nTotal,4,6,10\n", [["0", 1, 2], ["20", 3, 4]]),
        (matrix, "to,from,n\na,a,1\nb,a,2\na,b,3\nb,b,4\n", [["a", 1, 2], ["b", 3, 4]]),
        (listed, "age,n\nchildren,2000\n18-64,1\n", [["children", 2000], ["18-64", 1]]),
        (matrix, "%,from,to\n90,a,a\n10,a,b\n100,a,Total\n20,b,a\n80,b,b\n", [["a", 0.9, 0.1], ["b", 0.2, 0.8]]),
    ],
)
def test_other_forms(read, reader, text, expected):
    assert read(reader, text) == expected


@pytest.mark.parametrize(
    ("reader", "text", "said"),
    [
        (schedule, "day,lockdown\n10,0.6\nPhase two\n20,0\n", "time in row 2"),
        (schedule, "day,lockdown\n10,0.6\n,0\n", "time in row 2"),
        (schedule, "phase,date,lockdown\nshut,2020-03-01,0.6\nopen,2020-05-01,\n", "blank at 2020-05-01"),
        (schedule, "time,lockdown\nhours,share\n24,0.6\n", "Give them in days"),
        (course, "day,lockdown\n0,1\n5,oops\n9,2\nSource: x\n", "value in row 2"),
        (course, "day,lockdown\n0,1\n#REF!,2\n9,2\n", "time in row 2"),
        (listed, "region,people\nNorth,\nSouth,1\nEast,2\n", "row 1, column 1"),
        (listed, "North,1\nSouth,oops\nEast,2\n", "row 2, column 1"),
        (listed, "North,1\nSouth,2\nEast,n/a\n", "row 3, column 1"),
        (listed, "age,people\n,hundreds\n0-19,1\n20+,2\n", "multiple that is not known"),
        (listed, "age,people (%)\n,thousands\n0-19,1\n20+,2\n", "more than one unit"),
        (matrix, ",a,b,c\na,1,2,3\nb,,,\nc,1,2,3\n", "row 2, column 1"),
    ],
)
def test_a_broken_row_or_an_unknown_unit_is_refused(read, reader, text, said):
    with pytest.raises(InputError, match=said):
        read(reader, text)


@pytest.mark.parametrize(
    ("reader", "text", "warned"),
    [
        (listed, "a,100\nb,200\nTotal,301\n", False),
        (listed, "a,100\nb,200\nTotal,350\n", True),
        (matrix, ",a,b\na,1,2\nb,3,4\nAll,2,3\n", False),
        (matrix, ",a,b,Total\na,1,2,3\nb,3,4,70\n", True),
    ],
)
def test_a_total_that_does_not_fit_is_left_out_with_a_warning(read, caplog, reader, text, warned):
    assert [row[0] for row in read(reader, text)] == ["a", "b"]
    assert ("table.csv: its total is not the sum" in caplog.text) == warned
