"""Read a Parquet file, once its metadata shows that it is within the limits."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
import pandas.core.arrays.arrow.extension_types  # type: ignore[import-not-found]  # or periods are bare numbers
import pyarrow as pa
import pyarrow.parquet as pq

from epiplan.reader.formats import json_files
from epiplan.reader.formats.decoding import check_unpacked, check_values
from epiplan.reader.formats.workbook import named_sheet
from epiplan.reader.table import check_size


def frames(data: bytes, sheet: Hashable, notes: list[str]) -> dict[str, pd.DataFrame]:
    """The file's table. Columns of lists are left out, unless the dates are in them."""
    table = _read(pa.py_buffer(data))
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    lists = [field.name for field in table.schema if pa.types.is_nested(field.type)]
    plain = table.drop_columns(lists)
    plain = pa.table([_readable(column) for column in plain.columns], names=plain.column_names)
    frame = plain.to_pandas(date_as_object=False, split_blocks=True)
    if lists and not json_files.runs_through_time(frame):
        rows = table.select(lists).to_pylist()
        for row, labels in zip(rows, frame.to_dict("records"), strict=False):
            row |= labels
        return json_files.tables_in(rows, sheet)
    return {"" if sheet is None else named_sheet(sheet, [""]): _indexed(frame, stored)}


def _read(buffer: Any) -> Any:
    """Repeated texts are read as a dictionary. Those that cannot be are first measured, a few at a time."""
    file = pq.ParquetFile(buffer)
    groups = [file.metadata.row_group(i) for i in range(file.metadata.num_row_groups)]
    check_size(max(file.metadata.num_rows, sum(group.num_rows for group in groups)), file.metadata.num_columns)
    check_unpacked(sum(group.total_byte_size for group in groups))
    file.scan_contents()  # raises on damaged metadata of a column, for which `group.column` would end the process
    size, values, coded, uncoded = 0, 0, list[str](), list[str]()
    for position in range(file.metadata.num_columns):
        column, chunks = file.schema.column(position), [group.column(position) for group in groups]
        size += sum(max(chunk.total_uncompressed_size, chunk.num_values * column.length) for chunk in chunks)
        values += sum(chunk.num_values for chunk in chunks) if column.max_repetition_level else 0
        if column.physical_type == "BYTE_ARRAY":
            deltas = any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings)
            (uncoded if deltas or column.path != column.name else coded).append(column.path)
    check_values(values)
    check_unpacked(size)
    for batch in file.iter_batches(256, columns=uncoded) if uncoded else ():
        check_unpacked(size := size + batch.nbytes)
    table = pq.ParquetFile(buffer, read_dictionary=coded).read()
    table.validate(full=True)
    return table


def _readable(column: Any) -> Any:
    """Decimals as numbers, so that 1.000 is not a thousand, and bytes as the text that old writers meant."""
    if pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    coded = pa.types.is_dictionary(column.type)
    if pa.types.is_binary(column.type.value_type if coded else column.type):
        try:
            return column.cast(pa.dictionary(pa.int32(), pa.string()) if coded else pa.string())
        except pa.ArrowInvalid:  # a shape or a picture
            return pa.nulls(len(column))
    return column


def _indexed(frame: pd.DataFrame, stored: list[Any]) -> pd.DataFrame:
    """Restore the index that pandas stored as columns, or as a range in the metadata."""
    if names := [name for name in stored if isinstance(name, str) and name in frame]:
        return frame.set_index(names).rename_axis([None if name.startswith("__index_") else name for name in names])
    for span in stored:
        if isinstance(span, dict) and len(rows := range(span["start"], span["stop"], span["step"])) == len(frame):
            frame.index = pd.Index(rows, name=span["name"])
    return frame
