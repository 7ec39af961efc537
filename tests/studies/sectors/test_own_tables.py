"""The user's grouping and figures, and the defaults that fill in for them."""

import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.errors import InputError
from epiplan.reader.accounts.codes import read_codes
from epiplan.studies.sectors.run import sector_table

TABLE = epiplan.example(sectors=True)


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "own.csv").write_text(text, encoding="utf-8")
        return tmp_path / "own.csv"

    return file


def column(keys, key):
    return dict(zip(keys["names"], keys[key], strict=True))


def test_groups_sum_amounts_and_weigh_rates():
    (each, _), (usual, _) = sector_table(TABLE, "all"), sector_table(TABLE)
    assert [len(keys["names"]) for keys in (each, sector_table(TABLE, "sections")[0], usual)] == [21, 19, 11]
    assert np.sum(usual["flows"]) == np.sum(each["flows"])
    offices, workers = ["Information", "Professional services", "Support services"], column(each, "workers")
    home = np.average([0.39, 0.34, 0.14], weights=[workers[name] for name in offices])
    assert column(usual, "home_working")["Offices"] == pytest.approx(home, abs=1e-3)
    floor = np.average([0.85, 0.79, 0.65], weights=[4600, 3000, 1500])
    assert column(usual, "floor")["Offices"] == pytest.approx(floor, abs=1e-3)
    assert usual["schools"] == ["Education"]


@pytest.mark.parametrize("header", ["", "code,group\n", "NACE,My sector\n"])
def test_the_narrowest_code_decides_an_industry_s_group(file, header):
    mapping = {"A-F": "Goods", "G-U": "Services", "C10-12": "Food & <drink>", "I": "Food & <drink>"}
    keys, notes = sector_table(TABLE, file(header + "".join(f"{code},{name}\n" for code, name in mapping.items())))
    assert keys == sector_table(TABLE, mapping)[0]
    output = column(sector_table(TABLE, "all")[0], "output")
    assert column(keys, "output")["Food & <drink>"] == output["Food and drink"] + output["Hotels and restaurants"]
    assert keys["schools"] == []
    assert "Education is merged with other industries in 'Services'" in notes[1]


@pytest.mark.parametrize(
    ("grouping", "message"),
    [
        ({"A-R": "Most"}, "leaves out 'S94-96'"),
        ({"A-U": "All", "55": "Hotels", "56": "Bars"}, "splits the industry 'I55-56'"),
        ({"Goods": ["A", "B"]}, "not a name"),
        ({"Educaton": "Schools"}, "Did you mean 'Education'"),
        ("section", "all, sections"),
        (5, "Give a path"),
    ],
)
def test_a_bad_grouping_is_refused(grouping, message):
    with pytest.raises(InputError, match=message):
        sector_table(TABLE, grouping)


def test_coarser_and_finer_rows_and_defaults_for_the_rest(file):
    data = file(
        "Survey of 2020\n"
        "industry,Workers \uff08persons\uff09,home working (%),floor,colour\n"
        "C,900,10,,red\nC10-12,300,40,,red\n55,100,20,1.01,red\n56,300,0,1.01,red\nOffices,500,70,0.5,red\nU,1,1,1,red\n"
    )
    keys, notes = sector_table(TABLE, None, data)
    workers, home, floor = (column(keys, key) for key in ("workers", "home_working", "floor"))
    assert [workers[name] for name in ("Manufacturing", "Hospitality", "Offices")] == [900, 400, 500]
    assert [home[name] for name in ("Manufacturing", "Hospitality", "Offices", "Transport")] == [0.2, 0.05, 0.7, 0.098]
    assert [floor[name] for name in ("Manufacturing", "Hospitality", "Offices")] == [0.72, 1, 0.5]
    usual = column(sector_table(TABLE)[0], "workers")
    scale = 1800 / (usual["Manufacturing"] + usual["Hospitality"] + usual["Offices"])
    assert workers["Transport"] == pytest.approx(usual["Transport"] * scale, rel=1e-3)
    assert "Columns ignored: 'colour'. Rows ignored: 'U'." in notes[2]
    assert "for 'A01-03'" in notes[3]


def test_non_market_rows_add_to_the_market_one(file):
    keys, _ = sector_table(TABLE, None, file("code,workers\n85,10\nNM_85,70\nNPISH_85,20\n"))
    assert column(keys, "workers")["Education"] == 100


def test_a_frame_may_have_codes_as_its_index():
    keys, _ = sector_table(TABLE, None, pd.DataFrame({"work contacts": [7.0, 9.0]}, index=[84, 85]))
    assert column(keys, "work_contacts")["Education"] == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("code,floor\nC,60\nI,10\n", "'floor' is 60 for 'C'. Give a share"),
        ("code,workers\nC,-5\nI,10\n", "'workers' is -5 for 'C'"),
        ("code,workers\nC,5\nC,10\n", "same industries"),
        ("code,workers\nC,5\nC10-12,10\n", "less than the rows for its parts"),
        ("code,workers\nI55,5\nP,10\n", "'I55' do not make up the industry 'I55-56'"),
        ("code,workers\n68-1,5\nP,10\n", "'68-1' do not make up"),
        ("code,workers\nC12-13,5\nP,10\n", "do not make up the industry 'C10-12'"),
        ("code,workers\nC,5\nOfices,10\n", "Did you mean 'Offices'"),
        ("code,workers,employees\nC,5,5\n", "give the same thing"),
        ("code,work contacts (per week)\nC,5\n", "not by the day"),
        ("code,height\nC,5\n", "no column of numbers that can be used"),
        ("sector,workers\n1,5\n2,6\n3,7\n4,8\n", "no column says which industry"),
        ("code,workers\nU,5\n", "none of its rows"),
        ("code,workers\nC,0\nI,0\n", "no workers"),
    ],
)
def test_bad_figures_are_refused(file, text, message):
    with pytest.raises(InputError, match=f"own.csv: .*{message}"):
        sector_table(TABLE, None, file(text))


def test_output_is_not_split_among_industries(file):
    with pytest.raises(InputError, match=r"'output' of own.csv has nothing for 'A01-03'"):
        sector_table(TABLE.iloc[:21, :23], None, file("code,output\nA-F,90000\nG-U,150000\n"))


@pytest.mark.parametrize("table", ["oecd_JPN2018ttl.csv", "ons_GBR2010_domestic.csv"])
def test_haw_s_figures_fit_coarser_and_finer_tables(shared_data, table):
    path = shared_data / "sectors/haw2022/sectors.csv"
    haw, (keys, notes) = pd.read_csv(path), sector_table(shared_data / "sectors" / table, "sections", path)
    workers = haw.groupby(haw["nace"].str[0])["workers"].sum()
    np.testing.assert_allclose(keys["workers"], workers[: len(keys["names"])], rtol=1e-3)
    assert (column(keys, "floor")["Government"], column(keys, "customer_contacts")["Education"]) == (1, 30)
    assert "Columns ignored: 'sector', 'travel_contacts'" in notes[2]


def test_the_defaults_are_their_sources_rounded(shared_data):
    folder = shared_data / "sectors"
    keys, _ = sector_table(folder / "ons_GBR2010_domestic.csv", "sections")
    haw = pd.read_csv(folder / "haw2022/sectors.csv")
    haw = haw.groupby(haw["nace"].str[0]).agg({"workers": "sum", "gva_gbp_million_per_month": "sum"})
    relative = (haw / haw.sum()).eval("workers / gva_gbp_million_per_month")
    np.testing.assert_allclose(np.divide(keys["workers"], keys["value_added"]), relative, rtol=0.05)
    uk = pd.read_csv(folder / "sectors.csv").merge(pd.read_csv(folder / "country_sectors.csv").query("iso3 == 'GBR'"))
    sections = [code.sections[0] for code in read_codes(uk["sector"].tolist())]
    means = uk[["work_contacts_per_day", "home_working_high"]].mul(uk["workers"], axis=0).groupby(sections).sum()
    means = means.div(uk["workers"].groupby(sections).sum(), axis=0)
    found = np.transpose([np.add(keys["work_contacts"], keys["customer_contacts"]), keys["home_working"]])
    np.testing.assert_allclose(found, means, rtol=0.05)
