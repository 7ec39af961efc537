"""Input-output tables, as they are published and as people save them."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest

import epiplan
from epiplan.errors import InputError
from epiplan.model.groups.economy import leontief_inverse
from epiplan.model.groups.grouping import Sectors
from epiplan.reader.accounts.codes import read_codes
from epiplan.studies.sectors.run import sector_table

FLOWS = [[10, 40, 0], [20, 100, 30], [5, 10, 15]]
PLAIN = """\
,A01,C10-12,P85,Households,Exports
A01,10,40,0,30,20
C10-12,20,100,30,150,100
P85,5,10,15,170,0
Value added,65,250,155,,
Output,100,400,200,,
"""
LAYOUTS = {
    "plain": PLAIN,
    "letters": PLAIN.replace("A01", "A").replace("C10-12", "C").replace("P85", "P"),
    "zeros lost": PLAIN.replace("\nA01", "\n1")
    .replace("A01", "01")
    .replace("C10-12", "10-2-3")
    .replace("P85", "NM_85"),
    "code before name": PLAIN.replace("\nA01", "\nA01 - Crops").replace("\nP85", "\nP85: Schools"),
    "code after name": PLAIN.replace("A01", "Crops (A01)").replace("C10-12", "Food [C10T12]"),
    "no corner": PLAIN[1:],
    "no output": PLAIN.rpartition("Output")[0],
    "no value added": PLAIN.replace("Value added,65,250,155,,\n", ""),
    "decimal commas": "Table 1, 2019\n\n" + PLAIN.replace(",", ";").replace(";40;", ";40,0;") + "a) Provisional\n",
    "columns in another order": """\
,P85,A01,C10-12,Final demand,Output
A01,0,10,40,50,100
C10-12,30,20,100,250,400
P85,15,5,10,170,200
GVA,155,65,250,,
""",
    "names and subtotals": """\
,,Crops,Food,Schools,Total,Households,Government,Consumption,Exports,Total exports,Total use
Code,Name,01,10,85,,,,,,,
01,Crops,10,40,-,50,30,0,30,20,20,100
10,Food,20,100,30,150,140,10,150,100,100,400
85,Schools,5,10,15,30,20,150,170,0,0,200
,Total,35,150,45,230,,,,,,
,Compensation of employees,40,200,150,390,,,,,,
,Gross operating surplus,25,50,5,80,,,,,,
,Total output,100,400,200,700,,,,,,
""",
    "Eurostat, with imports": """\
,CPA_A01,CPA_C10T12,CPA_P85,CPA_U,TOTAL,P3_S14,P3_S13,P3,P6,TFU,TU
CPA_A01,20,80,:,:,100,60,:,60,40,100,200
CPA_C10-12,20,100,30,:,150,140,10,150,100,250,400
CPA_P85,5,10,15,:,30,20,150,170,:,170,200
CPA_U,:,:,:,:,:,:,:,:,:,:,:
TOTAL,45,190,45,:,280,:,:,:,:,:,:
D21X31,-10,-40,0,:,-50,:,:,:,:,:,:
D1,40,200,150,:,390,:,:,:,:,:,:
D11,30,150,100,:,280,:,:,:,:,:,:
B1G,65,250,155,:,470,:,:,:,:,:,:
P1,100,400,200,:,700,:,:,:,:,:,:
P7,100,0,0,:,100,:,:,:,:,:,:
""",
    "OECD, imports apart": """\
,D01T02,D10T12,D85,HFCE,IMPO
DOM_01T02,10,40,0,50,0
DOM_10T12,20,100,30,250,0
DOM_85,5,10,15,170,0
IMP_01T02,10,40,0,5,-55
IMP_10T12,0,0,0,0,0
IMP_85,0,0,0,0,0
TXS_INT_FNL,-10,-40,0,0,0
VALU,65,250,155,0,0
OUTPUT,100,400,200,0,0
""",
    "OECD, with parts of divisions": """\
,D01T02,D302T309,D85A,HFCE
TTL_01T02,10,40,0,50
TTL_302T309,20,100,30,250
TTL_85A,5,10,15,170
VALU,65,250,155,0
OUTPUT,100,400,200,0
""",
    "ONS, with joined codes in two spellings": """\
Input-output table,,,,,,,,,,
,SIC,A01 & A02,C1101T1106 & C12,P85,_T,P3 S1,P3 S13,P3 S14,P61EU,TU
SIC,Product,Crops,Drink,Schools,Total intermediate demand,Consumption,Government,Households,Exports,Total use
"CPA_A01,  A02",Crops,10,40,0,50,30,0,30,20,100
CPA_C11.01-6 & C12,Drink,20,100,30,150,150,10,140,100,400
CPA_P85,Schools,5,10,15,30,170,150,20,0,200
_T,Total intermediate use at basic prices,35,150,45,230,,,,,
,"Use of imported products, cif",10,40,0,50,,,,,
,Taxes less subsidies on products,-10,-40,0,-50,,,,,
GVA,Gross value added,65,250,155,470,,,,,
P1,Total output at basic prices,100,400,200,700,,,,,
""",
}


def frame(layout, **options):
    return pd.read_csv(io.StringIO(LAYOUTS[layout]), index_col=0, **options)


def pairs(layout, factor=1, **keys):
    """Return a table with one row for each pair, in the order of the alphabet, as a database gives it."""
    amounts = frame(layout, na_values=":").stack().dropna().sort_index() * factor
    return amounts.rename_axis(["prd_ava", "prd_use"]).rename("OBS_VALUE").reset_index().assign(**keys)


EUROSTAT = pairs("Eurostat, with imports", geo="SE", unit="MIO_EUR", stk_flow="TOTAL", TIME_PERIOD=2020)
LAYOUTS |= {
    "pairs": EUROSTAT.to_csv(index=False),
    "pairs with labels": EUROSTAT.assign(prd_ava=EUROSTAT["prd_ava"] + ":Some, product").to_csv(index=False),
    "pairs of the OECD": pairs("OECD, imports apart", VAR="DOMIMP")
    .rename(columns={"prd_ava": "ROW", "prd_use": "COL", "OBS_VALUE": "Value"})
    .to_csv(index=False),
    "Eurostat's bulk file": "unit,stk_flow,prd_use,prd_ava,geo\\TIME_PERIOD\t2015 \t2020 \t2021 \n"
    + "".join(f"MIO_EUR,TOTAL,{x.prd_use},{x.prd_ava},SE\t1 \t{x.OBS_VALUE} p\t: \n" for x in EUROSTAT.itertuples()),
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return sector_table(tmp_path / "table.csv", "all")

    return read


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_economy(read, layout):
    keys, _ = read(LAYOUTS[layout])
    assert (keys["flows"], keys["output"], keys["value_added"]) == (FLOWS, [100, 400, 200], [65, 250, 155])
    assert keys["schools"] == keys["names"][2:]


def test_names_are_the_table_s_or_else_the_code_and_its_section(read):
    assert read(LAYOUTS["code before name"])[0]["names"] == ["Crops", "C10-12 Manufacturing", "Schools"]
    twins = LAYOUTS["names and subtotals"].replace("10,Food", "10,Crops")
    assert read(twins)[0]["names"] == ["01 Crops", "10 Crops", "Schools"]


def test_of_several_tables_in_pairs_the_latest_domestic_one_is_used_and_named(read):
    others = [
        pairs("plain", factor, stk_flow=coverage, time=year, unit=unit)
        for factor, coverage, year, unit in [
            (2, "DOM", 2015, "MIO_EUR"),
            (3, "TOTAL", 2020, "MIO_EUR"),
            (1, "DOM", 2020, "MIO_EUR"),
            (4, "DOM", 2020, "MIO_NAC"),
            (5, "IMP", 2021, "MIO_EUR"),
        ]
    ]
    keys, notes = read(pd.concat(others).to_csv(index=False))
    assert keys["flows"] == FLOWS
    assert "the year '2020' and the coverage 'DOM' and the unit 'MIO_EUR'" in notes[0]


def test_pairs_keep_the_names_beside_their_codes():
    table = pairs("plain")
    table.insert(1, "Product", table["prd_ava"].map({"A01": "Crops", "C10-12": "Food", "P85": "Schools"}))
    assert sector_table(table, "all")[0]["names"] == ["Crops", "Food", "Schools"]


@pytest.mark.parametrize("file", ["ons_GBR2010_domestic.csv", "oecd_JPN2018ttl.csv"])
def test_a_real_table_in_shuffled_pairs_is_the_same_economy(shared_data, file):
    path = shared_data / "sectors" / file
    table = pd.read_csv(path, index_col=0).stack().rename_axis(["from", "to"]).rename("value").reset_index()
    wide, long = sector_table(path)[0], sector_table(table.sample(frac=1, random_state=0))[0]
    for key in ("flows", "output", "value_added"):
        np.testing.assert_allclose(long[key], wide[key], rtol=1e-5)


def test_the_one_sheet_that_is_whole_and_balances_is_found(tmp_path):
    def book(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for name, sheet in {"Menu": pd.DataFrame(["Contents"]), **sheets}.items():
                sheet.to_excel(writer, sheet_name=name)
        return sector_table(tmp_path / "book.xlsx")

    table = frame("plain")
    shares = table.iloc[:, :3] / table.loc["Output"][:3]
    others = {"A": shares, "Imports": table[:3] / 10, "Leontief": shares[:3] + np.eye(3)}
    for keys, notes in (book(**others, IOT=table), book(IOT=table.drop("Output"))):
        assert keys["flows"] == FLOWS
        assert "the sheet 'IOT'" in notes[0]
    with pytest.raises(InputError, match=r"'Old', 'New' are each an input-output table\. Save"):
        book(Old=table, New=2 * table, **others)
    with pytest.raises(InputError, match="none of the sheets 'A', 'Imports', 'Leontief', 'IOT'"):
        book(**others, IOT=table.assign(Exports=500))


def test_workbooks_and_frames_that_turned_codes_into_numbers(tmp_path):
    table = pd.DataFrame(FLOWS, index=[1, 10, 85], columns=["01", "10", "85"]).assign(Final=[50, 250, 170])
    table.to_excel(tmp_path / "table.xlsx")
    assert sector_table(table)[0]["flows"] == sector_table(tmp_path / "table.xlsx")[0]["flows"] == FLOWS


@pytest.mark.parametrize(
    ("label", "sections", "divisions"),
    [
        ("TTL_05T06", "B", 2),
        ("D36T39", "E", 4),
        ("CPA_B", "B", 5),
        ("C31_C32", "C", 2),
        ("11-01-6", "C", 1),
        ("33-15", "C", 1),
        ("68-2IMP", "L", 1),
        ("L68A", "L", 1),
        ("NPISH_87-88", "Q", 2),
        ("R_S", "RS", 7),
        ("TTL_301", "C", 1),
        ("CPA_F41, F42  & F43", "F", 3),
        ("j59 & j60", "J", 2),
        ("06&07 Oil, gas & ores", "B", 2),
    ],
)
def test_codes(label, sections, divisions):
    (code,) = read_codes([label])
    assert ("".join(code.sections), len(code.divisions)) == (sections, divisions)


def test_the_codes_of_the_accounts_are_not_industries():
    assert read_codes(["A", "B", "P1", "P51G", "B1G", "D1", "D11", "D21X31", "TU", "2019", "K62"])[2:] == [None] * 9


def test_rounding_and_small_negatives_pass_with_a_note(read):
    keys, notes = read(PLAIN.replace("10,40,0,30", "10,40,-1,30"))
    assert keys["flows"] == FLOWS
    assert "by at most 1, in 'A01'" in notes[1]
    assert "Negative flows became 0" in notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("150,100", "150,160"), "uses of 'C10-12' come to 460 and its output to 400, a gap of 60. Give"),
        (PLAIN.replace("65,250", "65,200"), "inputs and value added of 'C10-12' come to 350"),
        (PLAIN.replace("Output,100", "Output,"), "uses of 'A01' come to 100 and its output to 0"),
        (PLAIN.replace("100,400,200", "100000,400000,200000"), "same unit"),
        (PLAIN.replace("40,0,30", "40,-30,60").replace("155", "185"), "'A01' to 'P85': -30 is far below 0"),
        (PLAIN.replace("20,100,30", "20,many,30"), "'many' in row 'C10-12', column 'C10-12'"),
        (PLAIN.replace("\nP85", "\nQ86"), "'Q86' has a row but no column"),
        (PLAIN.replace("P85", "A01"), "more than one row"),
        (PLAIN.replace("P85", "C"), "'C' includes 'C10-12'"),
        (PLAIN.replace("P85", "Schools"), "'Schools' labels a row and a column, but is no code"),
        (PLAIN.replace("A01", "1").replace("C10-12", "2").replace("P85", "3"), "no codes of industries"),
        (pd.read_csv(io.StringIO(PLAIN), index_col=0).T.to_csv(), "'Value added' is a column"),
        ("date,deaths\n2020-03-01,5\n", "no codes of industries"),
        ("", "empty"),
        (pd.concat([EUROSTAT, EUROSTAT.assign(geo="FI")]).to_csv(), "several countries: 'SE', 'FI'"),
        (pd.concat([EUROSTAT, EUROSTAT[:1]]).to_csv(), "more than one row from 'B1G' to 'CPA_A01'"),
        (EUROSTAT.assign(stk_flow="IMP").to_csv(), "holds only 'IMP'"),
        (EUROSTAT.assign(OBS_VALUE=":").to_csv(), "no pair has an amount"),
    ],
)
def test_a_table_that_is_off_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(text)


def test_the_ons_table_gives_the_published_leontief_inverse(shared_data):
    keys, _ = sector_table(shared_data / "sectors/ons_GBR2010_domestic.csv", "all")
    published = pd.read_csv(shared_data / "sectors/ons_GBR2010_leontief.csv", index_col=0).to_numpy()[:127, :127]
    np.testing.assert_allclose(leontief_inverse(Sectors(**keys)), published, atol=1e-5)
    assert sum(keys["value_added"]) == pytest.approx(21_629 + 801_796 + 504_498, rel=1e-5)
    assert keys["schools"] == ["85 Education", "NM_85 Education", "NPISH_85 Education"]


def test_japan_keeps_its_value_added_and_loses_its_imports(shared_data):
    path = shared_data / "sectors/oecd_JPN2018ttl.csv"
    table, (keys, notes) = pd.read_csv(path, index_col=0), sector_table(path)
    shares = dict(zip(keys["names"], np.divide(keys["value_added"], sum(keys["value_added"])), strict=True))
    added = table.loc["VALU"] / table.loc["VALU"].sum()
    assert len(shares) == 11
    assert shares["Manufacturing"] == pytest.approx(added["D10T12":"D31T33"].sum(), rel=1e-5)
    assert shares["Offices"] == pytest.approx(added[["D58T60", "D61", "D62T63", "D69T75", "D77T82"]].sum(), rel=1e-5)
    assert all(part in notes[1] for part in ("at most 0.4", "include imports", "left out: 'D97T98'"))
    made, imported = table.loc["OUTPUT", "D07T08"], -table.loc["TTL_07T08", "IMPO"]
    ores = sector_table(path, "all")[0]["flows"][3]
    np.testing.assert_allclose(ores, table.iloc[3, :44] * made / (made + imported), rtol=1e-5)


def test_sweden_takes_its_supply_from_the_second_table(shared_data):
    flows, accounts = (shared_data / f"sectors/nace64_SWE2019_{part}.csv" for part in ("flows", "accounts"))
    with pytest.raises(InputError, match=r"no output.*--sector-data"):
        sector_table(flows)
    table, (keys, notes) = pd.read_csv(accounts, index_col=0), sector_table(flows, "all", accounts)
    assert keys["output"] == table["Sectoral output (Mkr/y)"].tolist()
    assert keys["value_added"] == table["Labor compensation (Mkr/y)"].tolist()
    np.testing.assert_allclose(keys["workers"], table["Number of employees (-)"], rtol=1e-3)
    assert all(part in " ".join(notes) for part in ("supply", "share of labour compensation", "ignored: 'Intermediate"))
    assert len(epiplan.stratify("covid", sectors=flows, sector_data=accounts).economy) == 11


def test_the_command_writes_a_file_that_stands_alone(cli, tmp_path):
    table, written = tmp_path / "table.csv", tmp_path / "economy.toml"
    assert cli("example", "--sectors", "-o", table).exit_code == 0
    done = cli("stratify", "covid", "--sectors", table, "-o", written)
    assert "Synthetic example" in done.stderr
    table.unlink()
    content = tomllib.loads(written.read_text(encoding="utf-8"))
    assert (content["extends"], content["assumptions"][0]) == ("covid", "...")
    direct = epiplan.stratify("covid", sectors=epiplan.example(sectors=True))
    assert epiplan.load_model(written).definitions == direct.definitions
    assert "open_hospitality" in direct.controls


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("covid --sectors table.csv --country Japan", "cannot be combined"),
        ("covid --sectors table.csv --regions 1,2", "cannot be combined"),
        ("age-groups --sectors table.csv", "already divided"),
        ("covid --sector-groups all", "Add --sectors"),
        ("covid --sectors nowhere.csv", "nowhere.csv"),
    ],
)
def test_flags_that_do_not_go_together(cli, words, message):
    done = cli("stratify", *words.split())
    assert done.exit_code == 2
    assert message in done.stderr
