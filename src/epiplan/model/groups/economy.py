"""The accounting of an economy: what its output is worth in the loss, and what its sectors must make for each other."""

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.expressions import total
from epiplan.model.groups.grouping import Sectors
from epiplan.model.numbers import Numbers
from epiplan.model.parts import YEARS_OF_OUTPUT, Equations

# A definition of this name, if the model has one, scales what caution and closures cost.
ADAPTED = "adapted_cost"
# The costs that sectors add to the loss, and that are no lost output.
SCHOOLING, PRIVATE = "schooling", "private_life"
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


def beyond_output(model: Equations) -> list[str]:
    """Return the costs of a model with sectors that its lost output leaves out."""
    return [name for name in (SCHOOLING, PRIVATE) if model.economy and name in model.costs]


def output_price(key: str, model: Equations) -> float:
    """Return the loss from a time unit's output: in another unit of loss, what a light restriction's comes to."""
    if model.loss_unit == YEARS_OF_OUTPUT:
        return model.days_per_unit / 365
    numbers = Numbers(model)
    levels = zip(model.controls.items(), numbers.default, numbers.strictest, strict=True)
    light = {name: low + np.array([0, 1e-3]) * (high - low) for (name, c), low, high in levels if c.restriction}
    if light and model.outcomes.output_lost:
        costs = total([name for name in model.costs if name not in beyond_output(model)])
        loss, lost = np.diff(numbers.at_start([costs, model.outcomes.output_lost], light))[:, 0]
        if loss > 0 and lost > 0:
            return float(f"{loss / lost:.6g}")
    raise InputError(
        f"{key}: lost output cannot be priced in {model.loss_unit}. Give outcomes.output_lost, and a restriction "
        "that raises both it and the costs."
    )
