"""Read a series of counts from files as agencies publish them and as people save them.

`reading` passes a file through the folders in order: `formats` (bytes to cells), `layout` (the header, long or wide),
`dates` (the day of each row), `select` (the rows and columns asked for) and `repair` (running totals, and the marks of
reporting). The files beside them hold what several stages share. docs/guide/data.md states the rules.
"""

from epiplan.reader.dates.parsing import parse_dates
from epiplan.reader.formats.sources import Opened, Source, read_grid
from epiplan.reader.numerals import parse_numbers
from epiplan.reader.options import AmbiguousInput, ReadOptions
from epiplan.reader.reading import distinct_cells, headed_table, open_data, read_series
from epiplan.reader.select.interpretation import Use
from epiplan.reader.series import Series, require_fittable

__all__ = [
    "AmbiguousInput",
    "Opened",
    "ReadOptions",
    "Series",
    "Source",
    "Use",
    "distinct_cells",
    "headed_table",
    "open_data",
    "parse_dates",
    "parse_numbers",
    "read_grid",
    "read_series",
    "require_fittable",
]
