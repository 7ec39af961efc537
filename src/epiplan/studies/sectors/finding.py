"""Find the input-output table in a file, which may hold coefficients, inverses and other years beside it."""

from contextlib import suppress
from dataclasses import replace

from epiplan.errors import InputError
from epiplan.reader import Source
from epiplan.reader.accounts.cells import ALONE, open_sheets
from epiplan.reader.accounts.flows import Published, has_flows, read_flows
from epiplan.reader.accounts.pairs import laid_out
from epiplan.reader.options import listing, quote
from epiplan.studies.sectors.accounts import is_whole, settle
from epiplan.studies.sectors.figures import Figures


def find_table(source: Source) -> Published:
    """Read the only sheet with flows between industries or, of several, the only one that is whole and balances."""
    sheets = {name: laid_out(grid) for name, grid in open_sheets(source).items()}

    def read(name: str) -> Published:
        grid, notes = sheets[name]
        table, which = read_flows(grid), [f"The table is the sheet {quote(name)}."] * (len(sheets) > 1)
        return replace(table, notes=[*which, *notes, *table.notes])

    names = [name for name, (grid, _) in sheets.items() if has_flows(grid)] or [*sheets][:1]
    if len(names) == 1:
        return read(names[0])
    whole = {}
    for name in names:
        with suppress(InputError):
            if is_whole(table := read(name)):
                settle(table, Figures(None, table.industries, {}), [])  # raises unless it balances
                whole[name] = table
    if len(whole) == 1:
        return whole.popitem()[1]
    if whole:
        raise InputError(f"the sheets {listing([*whole])} are each an input-output table. {ALONE}")
    raise InputError(f"none of the sheets {listing(names)} has flows, final uses and output that balance. {ALONE}")
