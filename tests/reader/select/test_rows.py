import itertools
import pickle

import pytest

from epiplan.errors import InputError
from epiplan.reader import AmbiguousInput


def split(n):
    return n // 5, n // 3, n - n // 5 - n // 3


def table(wave, header, parts):
    """Rows for regions A and B, with the labels and values that `parts` gives for each count."""
    rows = [f"{d},{region},{label},{v}" for d, n in wave for region in "AB" for label, v in parts(n)]
    return [f"date,country,{header},deaths", *rows]


def test_sub_rows_are_added_and_said_to_be(read, wave, counts):
    series = read(*table(wave, "age", lambda n: zip(["0-39", "40-69", "70+"], split(n), strict=True)), region="A")
    assert series.reported.tolist() == counts
    assert any("3 parts by 'age'" in note for note in series.notes)


@pytest.mark.parametrize("total", ["All ages", "Insgesamt", "", "A", "0"])
def test_a_total_is_not_added_to_its_parts(read, wave, counts, total):
    lines = table(wave, "age", lambda n: zip([total, "39", "69", "99"], (n, *split(n)), strict=True))
    series = read(*lines, region="A", where={"country": "A"}, column="deaths")
    assert series.reported.tolist() == counts
    assert any("total of the others" in note for note in series.notes)


def test_totals_in_two_columns(read, wave, counts):
    def parts(n):
        return [("all,F", n // 2), ("all,M", n - n // 2), ("young,all", n // 4), ("old,all", n - n // 4)]

    assert read(*table(wave, "age,sex", parts), region="A").reported.tolist() == counts


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("age", lambda n: zip(["svi", "x", "y", "z"], (n + 1, *split(n)), strict=True)),
        ("province", lambda n: [("East", 2 * n), ("West", n), ("North", n)]),
        ("age_sex", lambda n: [("0-49", n // 4), ("50+", n - n // 4), ("Male", n // 2), ("Female", n - n // 2)]),
        ("province", lambda n: [("", n), ("x", n // 3), ("y", n // 4)]),
        ("age", lambda n: [("0-64", n // 5), ("65+", n), ("85+", n // 3)]),
        ("indicator", lambda n: [("cases", 50 * n), ("deaths", n)]),
        ("indicator", lambda n: [("total cases", 50 * n), ("new deaths", n)]),
        ("mutató", lambda n: [("fertőzött", 50 * n), ("elhunyt", n)]),
        ("published", lambda n: [("2020-06-01", n), ("2020-06-08", n + 2)]),
    ],
)
def test_rows_that_may_overlap_are_asked_about(read, wave, header, parts):
    lines = table(wave, header, parts)
    with pytest.raises(AmbiguousInput, match="--where") as asked:
        read(*lines, region="A")
    column, value = asked.value.candidates[0].split("=")
    chosen = read(*lines, region="A", where={column: value})
    assert chosen.reported.tolist() == [dict(parts(n))[value] for _, n in wave]


def test_several_regions_are_added_only_on_request(read, wave, counts):
    lines = table(wave, "sex", lambda n: [("F", n)])
    for options in ({}, {"where": {"sex": "F"}}):
        with pytest.raises(AmbiguousInput, match="--combine sum") as asked:
            read(*lines, **options)
        assert pickle.loads(pickle.dumps(asked.value)).candidates == ["A", "B"]
    assert read(*lines, combine="sum").raw.sum() == 2 * sum(counts)


def test_repeated_dates(read, wave, counts):
    lines = ["date,deaths", *(f"{d},{n}" for d, n in wave)]
    assert read(*lines, lines[5]).reported.tolist() == counts
    with pytest.raises(AmbiguousInput, match="Rows 2 and 62"):
        read(*lines, "2020-03-01,99")
    assert read(*lines, "2020-03-01,99", combine="last").raw[0] == 99


def test_a_name_in_two_columns(read, wave):
    rows = [f"{d},{place},{n}" for d, n in wave for place in ("Georgia,US", ",Georgia")]
    with pytest.raises(AmbiguousInput) as asked:
        read("date,state,country,deaths", *rows, region="Georgia")
    assert asked.value.candidates == ["state=Georgia", "country=Georgia"]


def test_a_total_of_a_part_is_carried_over_a_gap_but_not_past_a_renaming(read, wave, counts):
    rows = []
    for i, ((day, _), total) in enumerate(zip(wave, itertools.accumulate(counts), strict=True)):
        rows += [f"{day},A,{'Old' if i < 30 else 'New'},{total}"] + [f"{day},A,Isle,7"] * (i % 9 == 0)
    series = read("date,country,province,deaths", *rows, region="A", column="deaths")
    assert series.reported.tolist() == [counts[0] + 7, *counts[1:]]


def test_a_blank_part_makes_the_sum_unusable(read, wave):
    rows = [f"{d},{n},{'' if i == 20 else 1}" for i, (d, n) in enumerate(wave)]
    series = read("date,home,hospital", *rows, column=["home", "hospital"], cumulative=False)
    assert (~series.usable).nonzero()[0].tolist() == [20]


def test_spellings_of_one_region_stay_together(read, wave, counts):
    names = itertools.cycle(["São Paulo", "SAO PAULO", "Sa\u0303o\u00a0Paulo", "São Paulo*"])
    rows = [f"{d},{name},{n}" for d, n in wave for name in (next(names), "Bahia")]
    assert read("data,uf,óbitos", *rows, region="São Paulo").reported.tolist() == counts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "Bavaira"}, "Did you mean 'Bavaria'"),
        ({"column": "death"}, "Did you mean 'deaths'"),
        ({"where": {"stat": "Bavaria"}}, "Did you mean 'state'"),
        ({"column": ["deaths", "Deaths"]}, "twice"),
        ({"column": "state"}, "not a usable number"),
        ({"colum": "deaths"}, "Did you mean 'column'"),
        ({"gaps": "none"}, "Choose from"),
        ({"sheet": "1"}, "no sheets"),
        ({"encoding": "utf-9"}, "no encoding"),
    ],
)
def test_wrong_names(read, wave, options, message):
    with pytest.raises(InputError, match=message):
        read("date,state,deaths", *(f"{d},Bavaria,{n}" for d, n in wave), **options)


def test_a_name_written_once_for_its_block(read, wave, counts):
    rows = [f"{name * (d == wave[0][0])},{d},{k * n}" for name, k in (("A", 2), ("B", 1)) for d, n in wave]
    assert read("region,date,deaths", *rows, region="B").reported.tolist() == counts


def test_cases_do_not_stand_in_for_blank_deaths(read, wave):
    with pytest.raises(AmbiguousInput, match="--column deaths"):
        read("date,cases,deaths", *(f"{d},{n}," for d, n in wave))


def test_a_second_table_below_is_not_mistaken_for_the_first(read, wave):
    rows = [f"{d},{n}" for d, n in wave]
    with pytest.raises(InputError, match="second table"):
        read("date,deaths", *rows[:30], "", "date,cases", *rows[30:], column="deaths")
