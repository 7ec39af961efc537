"""Lay out an input-output table that has a row for each seller and buyer, as databases give it."""

from collections.abc import Callable

import pandas as pd

from epiplan.errors import InputError
from epiplan.reader.accounts.cells import meaning
from epiplan.reader.accounts.codes import read_codes
from epiplan.reader.margins import Grid
from epiplan.reader.numerals import is_missing
from epiplan.reader.options import listing, quote

_HEADINGS = {
    "seller": r"^(prdava|indava|prodna|trows2?|row|from|seller|supplier)$",
    "buyer": r"^(prduse|induse|tcols2?|col|column|to|buyer|user)$",
    "amount": r"^(obsvalue|values?|amount)$",
    "country": r"^(geo|cou|country|refarea)$",
    "year": r"^(time|timeperiod|year)$",
    "coverage": r"^(stkflow|var)$",
    "unit": r"^unit$",
}
# The kinds of table that can be used, the best first: those with imports apart need no assumption about them.
_COVERAGES = ("DOM", "DOMESTIC", "DOMIMP", "TOTAL", "TTL")
# In Eurostat's bulk files, letters after a number mark it as provisional, estimated and the like.
_FLAGS = r" [a-z]{1,3}$"


def laid_out(grid: Grid) -> tuple[Grid, list[str]]:
    """Return rows that sell to columns, with notes on what was chosen. Any other table is returned as it is."""
    for top, header in enumerate(grid[:30]):
        if {"seller", "buyer"} <= {_key(part) for cell in header for part in cell.split(",")}:
            frame = pd.DataFrame([row for row in grid[top + 1 :] if row != header], columns=header, dtype=object)
            frame = _unpacked(frame) if "," in header[0] else frame
            if len(frame) and "amount" in map(_key, frame.columns):
                return _pivoted(frame)
    return grid, []


def _key(heading: str) -> str:
    return meaning([heading.partition(":")[0]], _HEADINGS)


def _unpacked(frame: pd.DataFrame) -> pd.DataFrame:
    r"""Undo Eurostat's bulk layout, which has all keys in a column such as ``unit,geo\TIME_PERIOD``, and one a year."""
    headings = str(frame.columns[0]).partition("\\")[0].split(",")
    keys = frame.iloc[:, 0].str.split(",", expand=True).reindex(columns=range(len(headings))).set_axis(headings, axis=1)
    years = (
        keys.fillna("").assign(year=str(year), value=cells.str.replace(_FLAGS, "", regex=True))
        for year, cells in frame.iloc[:, 1:].items()
        if str(year).isdecimal()
    )
    return pd.concat([frame.iloc[:0, :0], *years], ignore_index=True)


def _pivoted(frame: pd.DataFrame) -> tuple[Grid, list[str]]:
    places: dict[str, int] = {}
    for index, heading in enumerate(frame.columns):
        places.setdefault(_key(heading), index)
    table = pd.DataFrame({key: frame.iloc[:, index] for key, index in places.items() if key})
    # A cell may have a code and its label, as CPA_A01:Crops has, or the label may be in the next column.
    beside = frame.iloc[:, min(places["seller"] + 1, frame.shape[1] - 1)]
    labelled = not _key(str(beside.name)) and beside.nunique() > 1
    table["name"] = beside if labelled else table["seller"].str.partition(":")[2].str.strip()
    for key in table.columns.drop(["amount", "name"]):
        table[key] = table[key].str.partition(":")[0].str.strip()
    table, notes = _one_table(table[(table["seller"] != "") & (table["buyer"] != "")])
    for seller, buyer in table.loc[table.duplicated(["seller", "buyer"]), ["seller", "buyer"]].to_numpy():
        raise InputError(
            f"it has more than one row from {quote(seller)} to {quote(buyer)}. Keep the rows of one country, year and "
            "unit, with each pair once."
        )
    sellers, buyers = table.drop_duplicates("seller"), table["buyer"].unique().tolist()
    amounts = table.pivot(index="seller", columns="buyer", values="amount").reindex(sellers["seller"])[buyers]
    rows = zip(sellers["seller"], sellers["name"], read_codes(list(sellers["seller"])), amounts.to_numpy(), strict=True)
    body = [[label, name if code else "", *("" if pd.isna(x) else x for x in row)] for label, name, code, row in rows]
    return [["", "", *buyers], *body], notes


def _one_table(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Keep the latest year, the best coverage and the first unit, among the rows that have an amount."""
    table, chosen = table[~table["amount"].map(is_missing).astype(bool)], []
    if table.empty:
        raise InputError("no pair has an amount. Give a year for which the table is published.")
    if "country" in table and table["country"].nunique() > 1:
        countries = listing(table["country"].unique().tolist())
        raise InputError(f"it holds the tables of several countries: {countries}. Keep the rows of one.")
    if "coverage" in table:
        kinds, table = table["coverage"].unique().tolist(), table[table["coverage"].str.upper().isin(_COVERAGES)]
        if table.empty:
            raise InputError(
                f"it holds only {listing(kinds)}. Give the domestic flows, DOM, or all flows, TOTAL or TTL."
            )
    picks: dict[str, Callable[[list[str]], str]] = {
        "year": max,
        "coverage": lambda kinds: min(kinds, key=lambda kind: _COVERAGES.index(kind.upper())),
        "unit": lambda units: units[0],
    }
    for key, pick in picks.items():
        if key in table and len(offered := table[key].unique().tolist()) > 1:
            table = table[table[key] == (best := pick(offered))]
            chosen.append(f"the {key} {quote(best)}")
    return table, [f"Of the tables in the file, the one used has {' and '.join(chosen)}."] if chosen else []
