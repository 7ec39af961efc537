"""The accounting of an economy of sectors: what must be produced for what final users still buy."""

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.groups.grouping import Sectors

_LISTS = ("output", "value_added", "workers", "work_contacts", "customer_contacts", "visitor_contacts")


def check_sectors(table: Sectors) -> None:
    """Raise `InputError` unless the lists fit together and describe an economy that can work."""
    count = len(table.names)
    for key in (*_LISTS, "home_working", "floor", "flows"):
        if len(given := getattr(table, key)) != count:
            raise InputError(f"sectors.{key}: it has {len(given)} entries. Give {count}, one for each of the names.")
    if any(len(row) != count for row in table.flows):
        raise InputError(f"sectors.flows: a row does not have {count} entries. Give what it sells to each sector.")
    for name in set(table.schools) - set(table.names):
        raise InputError(f"sectors.schools: {name!r} is not among the names. Give one of them.")
    for key in ("value_added", "workers"):
        if not sum(getattr(table, key)) > 0:
            raise InputError(f"sectors.{key}: they add up to 0. Give more for at least one sector.")
    for name in (name for name, output in zip(table.names, table.output, strict=True) if not output > 0):
        raise InputError(f"sectors.output: {name} has none. Leave that sector out.")
    if np.abs(np.linalg.eigvals(np.divide(table.flows, table.output))).max() >= 1:
        raise InputError(
            "sectors.flows: the sectors use up all that they make. Give flows and output in the same unit, and leave "
            "out totals."
        )


def leontief_inverse(table: Sectors) -> Floats:
    """Return the output of each sector, by row, that one unit of final use of each sector, by column, calls for."""
    return np.asarray(np.linalg.inv(np.eye(len(table.names)) - np.divide(table.flows, table.output)))


def idled(table: Sectors) -> Floats:
    """Return the share of its output that each sector, by row, loses if one, by column, has no final sales."""
    output = np.array(table.output)
    final = (output - np.sum(table.flows, axis=1)).clip(0)
    lost = leontief_inverse(table) * final / output[:, None]
    # Where stocks are run down, a sector's final use is below 0 and the others' would call for more than it makes.
    return np.asarray(lost / np.maximum(lost.sum(axis=1, keepdims=True), 1))
