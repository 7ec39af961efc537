"""Find the tables in a JSON document.

An array is a collection of rows, and so is an object whose keys are dates, numbers or the names of like parts. Any
other object is one row, or holds columns. The rows at one path make a table, and take the labels of those around them.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from itertools import chain, islice
from typing import Any

import pandas as pd

from epiplan.errors import InputError
from epiplan.reader import words
from epiplan.reader.formats.decoding import check_values
from epiplan.reader.formats.workbook import named_sheet
from epiplan.reader.numerals import is_number
from epiplan.reader.spellings import is_written_date, spelling
from epiplan.reader.table import as_text, check_size

Row = dict[str, Any]

_TABLE_COST = 5000  # an empty table takes as long to build as this many cells
_NESTED = frozenset((dict, list))
_WRAPPERS = ("attributes", "properties", "fields", "record")
_HEADERS = ("columns", "fields", "headers", "header", "column_names")
_TIME_WORDS = (words.DATE, words.DAY, words.WEEK, words.MONTH, words.YEAR, words.CLOCK)
_SURROGATES = re.compile(rb"\\u(?i:(d[89ab]\w\w\\ud[c-f]\w\w)|d[89a-f]\w\w)")


def frames(data: bytes, sheet: Hashable, notes: list[str]) -> dict[str, pd.DataFrame]:
    """The tables of a document, or of a file with a document in each line."""
    check_values(sum(map(data.count, b",[{")))
    document = _parse(_SURROGATES.sub(lambda found: found[0] if found[1] else rb"\ufffd", data).decode())
    if _is_cube(document):
        raise InputError("The file is a JSON-stat cube, not a table. Download it as CSV.")
    if isinstance(document, list) and _is_grid(document):
        check_values(len(document) * max(map(len, document)))
        return {"" if sheet is None else named_sheet(sheet, [""]): pd.DataFrame(document, dtype=object)}
    return tables_in({"count": document} if _is_column(document) else document, sheet)


def _is_cube(node: Any) -> bool:
    return isinstance(node, dict) and (
        ("value" in node and isinstance(node.get("dimension"), dict)) or _is_cube(node.get("dataset"))
    )


def _parse(text: str) -> Any:
    try:
        try:
            return json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return json.loads("[" + re.sub(r"\n\s*", r",\g<0>", text.strip()) + "]", strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"The JSON is broken or cut short in line {error.lineno}. Download it again.") from None


def tables_in(document: Any, sheet: Hashable) -> dict[str, pd.DataFrame]:
    """The table at the path `sheet`, or else those that run through time, or else the largest."""
    keys = list(document) if isinstance(document, dict) and sheet is not None else []
    part = {keys[i]: document[keys[i]] for i in words.matching(str(sheet), keys)}
    tables = _tables([part] if part else _rows(document, 1) or ([document] if isinstance(document, dict) else []))
    if sheet is not None and tables and (not part or words.matching(str(sheet), list(tables))):
        return {(name := named_sheet(sheet, list(tables))): tables[name]}
    timed = {name: table for name, table in tables.items() if runs_through_time(table)}
    if len(timed) > 1 or not tables:
        return timed
    return {"": max((timed or tables).values(), key=len)}


def _tables(top: list[Row]) -> dict[str, pd.DataFrame]:
    found: dict[str, list[Row]] = defaultdict(list)
    cells = 0
    for path, labels, rows in _walk(top, "", {}, 2):
        check_values(cells := cells + len(labels) * len(rows))
        found[path] += [labels | row for row in rows] if labels else rows
    tables, cells = {}, 0
    for path, rows in found.items():
        names = list(dict.fromkeys(chain.from_iterable(rows)))
        check_size(len(rows), len(names))
        check_values(cells := cells + len(rows) * len(names) + _TABLE_COST)
        tables[path or "top" * (len(found) > 1)] = pd.DataFrame(rows, columns=names, dtype=object)
    return tables


def runs_through_time(table: pd.DataFrame) -> bool:
    """Whether a column holds or is named for dates, and varies. Paging and lists of fields do not."""
    for name, values in table.iloc[:: 1 + len(table) // 500].items():
        texts = set(map(as_text, values)) - {""}
        if len(texts) > 1 and (_names_time(str(name)) or 2 * sum(map(_is_date, texts)) > len(texts)):
            return True
    return False


def _names_time(name: str) -> bool:
    return words.DATE.within(name) or any(kind.covers(name) for kind in _TIME_WORDS)


def _is_date(text: str) -> bool:
    return is_written_date(text) or (len(text) > 5 and spelling(text) is not None)


def _walk(rows: list[Row], path: str, labels: Row, depth: int) -> Iterator[tuple[str, Row, list[Row]]]:
    """Runs of flat rows, with their path and the labels around them."""
    if _NESTED.isdisjoint(map(type, chain.from_iterable(map(dict.values, rows)))):
        yield path, labels, rows
        return
    for nested in rows:
        row: Row = {}
        inner = list(_flatten(nested, "", row, depth))
        own = {name: value for name, value in row.items() if _is_label(name, as_text(value))} if inner else {}
        if len(rows) == 1 and not path:  # a document's own date says when it was published
            own = {name: value for name, value in own.items() if not _is_date(as_text(value))}
        if len(own) < len(row):
            yield path, labels, [row]
        for name, below in inner:
            yield from _walk(below, f"{path}.{name}".strip("."), labels | own, depth + 1)


def _is_label(name: str, text: str) -> bool:
    """A count is no label: it would be added up once for each row under it."""
    return not is_number(text) or _names_time(name) or words.CODE.within(name)


def _flatten(node: Row, prefix: str, row: Row, depth: int) -> Iterator[tuple[str, list[Row]]]:
    """Put the plain values of an object into `row`, and yield the collections in it by name."""
    if _NESTED.isdisjoint(map(type, node.values())):
        row |= {prefix + name: value for name, value in node.items()} if prefix else node
        return
    columns = _columns(node)
    if columns:
        yield prefix or "columns", _side_by_side(columns, depth)
    for name, value in node.items():
        if type(value) not in _NESTED:
            row[prefix + name] = value
        elif name in columns or name == "geometry":
            continue
        elif isinstance(value, list) and _is_grid(value):
            yield prefix + name, _grid_rows(value, node)
        elif rows := _rows(value, depth):
            yield prefix + name, rows
        elif isinstance(value, dict):
            yield from _flatten(value, prefix if name in _WRAPPERS else f"{prefix}{name}.", row, depth)


def _rows(node: Any, depth: int) -> list[Row]:
    """The rows of a collection; none if the node is not one."""
    if isinstance(node, list):
        return [item if isinstance(item, dict) else {"rows": item} for item in node if type(item) in _NESTED]
    if not (_has_ordered_keys(node) or _has_like_parts(node)):
        return []
    name = _key_name(next(iter(node)), depth)
    return [
        {name: key, **(value if _is_row(value) else {"rows" if type(value) in _NESTED else "count": value})}
        for key, value in node.items()
    ]


def _key_name(key: str, depth: int) -> str:
    return "date" if _is_date(key) else f"{'id' if key.isdecimal() else 'key'} {depth}"


def _is_row(node: Any) -> bool:
    return isinstance(node, dict) and not _has_ordered_keys(node) and not _has_like_parts(node)


def _has_ordered_keys(node: Row) -> bool:
    return bool(node) and all(key.isdecimal() or _is_date(key) for key in islice(node, 20))


def _has_like_parts(node: Row) -> bool:
    """Whether the members are collections with the same fields, such as one for each region."""
    if not node or not _NESTED.issuperset(map(type, node.values())) or _columns(node):
        return False
    ((shape, count),) = Counter(map(_shape, node.values())).most_common(1)
    return bool(shape) and 2 * count > len(node)


def _shape(node: Any) -> Hashable:
    """The fields of a collection's first row, or the names of the collections in an object."""
    if isinstance(node, dict) and not _has_ordered_keys(node):
        return frozenset(name for name, value in node.items() if _shape(value) or _is_column(value))
    first = next(iter(node.values() if isinstance(node, dict) else node), None) if type(node) in _NESTED else None
    return frozenset(first) if isinstance(first, dict) else isinstance(first, list)


def _is_column(node: Any) -> bool:
    if isinstance(node, dict):
        return _has_ordered_keys(node) and _NESTED.isdisjoint(map(type, node.values()))
    return isinstance(node, list) and len(node) > 1 and _NESTED.isdisjoint(map(type, node))


def _columns(node: Row) -> Row:
    """The members that are series by date or row number, or else the longest arrays of plain values."""
    plain = {name: value for name, value in node.items() if type(value) in _NESTED and _is_column(value)}
    if not plain or any(isinstance(value, list) and _is_grid(value) for value in node.values()):
        return {}
    if keyed := {name: value for name, value in plain.items() if isinstance(value, dict)}:
        return keyed
    size = max(map(len, plain.values()))
    longest = {name: value for name, value in plain.items() if len(value) == size}
    return longest if len(longest) > 1 or size > 6 else {}  # a short array alone holds tags or coordinates


def _side_by_side(columns: Row, depth: int) -> list[Row]:
    if isinstance(next(iter(columns.values())), list):
        return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    rows: dict[str, Row] = defaultdict(dict)
    for name, column in columns.items():
        for key, value in column.items():
            rows[key][name] = value
    return _rows(rows, depth)


def _is_grid(node: list[Any]) -> bool:
    return bool(node) and all(isinstance(line, list) and _NESTED.isdisjoint(map(type, line)) for line in node)


def _grid_rows(grid: list[list[Any]], around: Row) -> list[Row]:
    """Name the cells of an array of arrays from a list beside it, or from its first line."""
    names = next(_headers(around, len(grid[0])), None)
    if names is None and all(isinstance(cell, str) and not is_number(cell) for cell in grid[0]):
        names, grid = grid[0], grid[1:]
    names = names or [f"column {position + 1}" for position in range(len(grid[0]) if grid else 0)]
    rows = [dict(zip(names, line, strict=False)) for line in grid]
    if isinstance(index := around.get("index"), list) and len(index) == len(rows) > 0:
        name = _key_name(as_text(index[0]), 1)
        return [{name: key} | row for key, row in zip(index, rows, strict=True)]
    return rows


def _headers(node: Row, width: int) -> Iterator[list[str]]:
    for name, value in node.items():
        if name in _HEADERS and isinstance(value, list) and len(value) == width:
            yield [as_text(item.get("name", item.get("id")) if isinstance(item, dict) else item) for item in value]
        elif isinstance(value, dict):
            yield from _headers(value, width)
