"""The reader's entry point."""

from dataclasses import replace
from typing import Unpack

from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.diseases import read_naming
from epiplan.reader.formats.sources import Opened, Source, open_source
from epiplan.reader.layout.detection import find_layout
from epiplan.reader.layout.years import unfolded
from epiplan.reader.options import AmbiguousInput, ReadOptions, answered, check_options, named_columns, quote, texts_of
from epiplan.reader.repair.assembly import assemble
from epiplan.reader.select.extraction import extract
from epiplan.reader.select.interpretation import Use, interpret
from epiplan.reader.select.selection import fill_down, select_rows
from epiplan.reader.series import Series
from epiplan.reader.table import Table


def open_data(source: "Source | Opened", options: ReadOptions) -> Opened:
    """Open a source once, for any number of calls of `read_series`."""
    check_options(options)
    if isinstance(source, Opened):
        return source
    where = options.get("where") or {}
    names = [*named_columns(options), options.get("region"), options.get("date_column"), *where, *_values(options)]
    return open_source(source, options.get("sheet"), options.get("encoding"), [str(n) for n in names if n])


def _values(options: ReadOptions) -> list[str]:
    return [text for given in (options.get("where") or {}).values() for text in texts_of(given) if text]


def read_series(source: "Source | Opened", use: Use | None = None, /, **options: Unpack[ReadOptions]) -> Series:
    """Read one series of counts from a table as its publisher laid it out.

    Returns the counts by reporting interval, with a note on every guess and repair. Raises `AmbiguousInput`, which
    names the option that settles it, if the source can be read in several ways, and `InputError` if in none.
    """
    opened = open_data(source, options)
    try:
        return _read(opened, use or Use(), options)
    except AmbiguousInput as question:
        question.answer = lambda answers: read_series(opened, use, **answered(options, answers))
        raise


def _read(opened: Opened, use: Use, options: ReadOptions) -> Series:
    if len(opened.sheets) == 1:
        return _read_sheet(opened, next(iter(opened.sheets)), use, options)
    sheets = list(opened.sheets)
    if len(named := words.matching(str(options.get("region") or ""), sheets)) == 1:  # one sheet for each region
        sheet = sheets[named[0]]
        opened = replace(opened, sheets={sheet: opened.sheets[sheet]})
        try:
            return _read_sheet(opened, sheet, use, options)
        except InputError as error:
            if not str(error).startswith("There is no region"):
                raise
        return _read_sheet(opened, sheet, use, {**options, "region": None})
    return _read_only_fitting_sheet(opened, use, options)


def headed_table(opened: Opened) -> Table | None:
    """A source's only table under its headers, without any columns of periods. None if it has several."""
    return find_layout(next(iter(opened.sheets.values())), []).labels if len(opened.sheets) == 1 else None


def distinct_cells(opened: Opened, column: str, options: ReadOptions) -> list[str]:
    """The texts that a column has in the rows that `region` and `where` select, in order and without blanks."""
    if (whole := headed_table(opened)) is None:
        raise AmbiguousInput("The file has several sheets.", "sheet", opened.sheets)
    table = fill_down(whole, [])
    selected = select_rows(table, options.get("region"), options.get("where") or {}, named_columns(options))
    spellings: dict[str, str] = {}
    for text in filter(None, table.find(column, "column").take(selected).present()):
        spellings.setdefault(words.tidy(text), text)
    return list(spellings.values())


def _read_sheet(opened: Opened, sheet: str, use: Use, options: ReadOptions) -> Series:
    notes = list(opened.notes)
    if sheet and options.get("sheet") is None:
        only = ", the only one with such a series" if len(opened.sheets) > 1 else ""
        notes.append(f"The sheet {quote(sheet)} was read{only}.")
    layout, options = unfolded(find_layout(opened.sheets[sheet], notes), options, notes)
    found = extract(layout, options, notes)
    wanted = named_columns(options)
    if layout.periods and len(wanted) > 1 and len(found.rows.days) == len(wanted) * len(found.timeline.distinct()):
        options = {**options, "combine": options.get("combine") or "sum"}  # the user named each of the rows
    choices = [" + ".join(found.names)] if wanted or not layout.periods else []
    choices += [str(choice) for choice in (options.get("region"), *_values(options)) if choice]
    series = assemble(interpret(found, f"{opened.name} {sheet}".strip(), use, options, notes), options, notes)
    naming = read_naming(opened.name, sheet, layout.labels, options, found.names, found.rows.table)
    name = ", ".join(dict.fromkeys(choices)) or opened.name or "count"
    return replace(series, name=name, sha256=opened.sha256, naming=naming)


def _read_only_fitting_sheet(opened: Opened, use: Use, options: ReadOptions) -> Series:
    """Pass over cover sheets and notes, but never choose between two sheets of data."""
    fitting: dict[str, Series | InputError] = {}
    failed: dict[str, InputError] = {}
    for sheet in opened.sheets:
        try:
            fitting[sheet] = _read_sheet(opened, sheet, use, options)
        except AmbiguousInput as question:
            fitting[sheet] = question
        except InputError as error:
            failed[sheet] = error
    largest = max(opened.sheets, key=lambda sheet: len(opened.sheets[sheet]) * len(opened.sheets[sheet].columns))
    if not fitting:
        raise InputError(f"No sheet can be read. In the largest, {quote(largest)}: {failed[largest]}")
    # A sheet of data with one bad cell must not lose to a lesser sheet unseen.
    flawed = [sheet for sheet, error in failed.items() if " in row " in str(error)]
    if len(fitting) + len(flawed) > 1:
        raise AmbiguousInput("Several sheets hold such a series.", "sheet", [*fitting, *flawed])
    (outcome,) = fitting.values()
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
