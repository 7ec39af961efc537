"""The selected rows, as numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiplan.arrays import Floats, Integers, Mask
from epiplan.reader.table import Column, Table


@dataclass(frozen=True)
class Rows:
    """Selected rows: their other columns, their days, and one column of `values` for each count column."""

    table: Table
    days: Integers
    values: Floats

    def take(self, rows: Mask | Integers) -> "Rows":
        """Some of the rows."""
        return Rows(self.table.take(rows), self.days[rows], self.values[rows])


def key_of(days: Integers, columns: list[Column]) -> Integers:
    """Number the distinct combinations of a day and a cell of each column."""
    key = pd.factorize(days)[0].astype(np.int64)
    for column in columns:
        key = pd.factorize(key * len(column.texts) + column.codes)[0].astype(np.int64)
    return key
