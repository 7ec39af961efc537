"""From a published table to domestic flows, output and value added that balance."""

from dataclasses import dataclass

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.reader.accounts.codes import Code
from epiplan.reader.accounts.flows import Line, Published
from epiplan.reader.options import listing, quote
from epiplan.studies.sectors.figures import Figures

# The share of its output by which an industry's sums may be off, beyond rounding.
_GAP = 0.02
# The same where a table gives only a part of a sum, since stocks and subsidies may bring the rest below 0.
_EXCESS = 0.25
# A negative entry is small up to this share of all entries of its kind.
_SMALL = 0.005


@dataclass(frozen=True)
class Accounts:
    """Each industry's sales to each at home, its output and its value added."""

    flows: Floats
    output: Floats
    value_added: Floats


def settle(table: Published, figures: Figures, notes: list[str]) -> Accounts:
    """Check that a table balances, and take imports out of its flows. The user's `figures` fill in what it lacks."""
    final = _final_uses(table)
    parts = _value_added_rows(table.rows)
    uses = table.flows.sum(axis=1) + _sum(final)
    inputs = table.flows.sum(axis=0) + _sum(parts + _of(table.rows, "taxes"))
    stated = _stated_output(table, figures, bool(final), notes)
    imports, bought = _imports(table, stated, uses if final else None, inputs)
    output = uses - imports if stated is None else stated
    if not table.flows.sum() > 0.02 * output.sum() > 0:
        raise InputError("its flows are tiny beside output. Give both as sums of money, in the same unit.")
    _check_nesting([code for code, made in zip(table.industries, output, strict=True) if made > 0])
    if stated is not None:
        remedy = "Give flows, all final uses and output in one unit, and imports by product if the flows include them."
        remedy += f" The final uses found are {listing([line.label for line in final], 12)}." if final else ""
        what = "uses" if final else "sales to industries"
        notes.append(_check(table, what, uses - imports, output, bool(final), remedy))
    # Taxes or imports may be left out. The columns are whole if most of them balance.
    whole = bool(np.median(np.abs(inputs + bought - output) - 0.005 * output) <= 0)
    remedy = "Check its column, and that rows sell to columns."
    notes.append(_check(table, "inputs and value added" if parts else "inputs", inputs + bought, output, whole, remedy))

    flows = _without_negatives(table.flows, table.industries, "flows", notes)
    if imports.any():
        supply = output + imports.clip(0)
        flows = flows * np.divide(output, supply, out=np.zeros_like(output), where=supply > 0)[:, None]
        notes.append("The flows include imports. Each row was cut to the share of that product that is made at home.")
    elif "output" not in figures.used:
        notes.append("The flows are taken to be domestic.")
    value_added = _value_added(table, parts, output, output - inputs - bought, figures, notes)
    return Accounts(flows, output, _without_negatives(value_added, table.industries, "value added", notes))


def is_whole(table: Published) -> bool:
    """Whether a table has its own final uses, value added and output."""
    return bool(_final_uses(table) and _value_added_rows(table.rows) and _of(table.rows + table.columns, "output"))


def _of(lines: list[Line], *kinds: str) -> list[Line]:
    return [line for kind in kinds for line in lines if line.kind == kind]


def _largest(lines: list[Line]) -> list[Line]:
    return sorted(lines, key=lambda line: -line.values.sum())[:1]


def _sum(lines: list[Line]) -> Floats:
    return np.asarray(sum(line.values for line in lines), dtype=float)


def _final_uses(table: Published) -> list[Line]:
    """Return the columns of final uses, or else their total."""
    sold = next((line.values for line in _of(table.columns, "intermediate")), table.flows.sum(axis=1))
    rest = [Line(line.label, "final", line.values - sold) for line in _of(table.columns, "use")]
    return _of(table.columns, "") or _of(table.columns, "final")[:1] or rest[:1]


def _value_added_rows(rows: list[Line]) -> list[Line]:
    kinds = ("compensation", "surplus", "mixed income", "production taxes")
    parts = [line for kind in kinds for line in _of(rows, kind)[:1]]
    return _largest(_of(rows, "value added")) or (
        parts if {"compensation", "surplus"} <= {p.kind for p in parts} else []
    )


def _stated_output(table: Published, figures: Figures, has_final: bool, notes: list[str]) -> Floats | None:
    """Return output, or None if only the sum of each row's uses gives it."""
    if lines := _largest(_of(table.rows, "output") or _of(table.columns, "output")):
        return lines[0].values
    if figures.has("output"):
        notes.append(
            f"The flows are set against {figures.heading('output')}, as each product's supply. If both include "
            "imports, as total use does, imports count as made at home, which overstates losses among suppliers."
        )
        return figures.money("output", None, np.abs(table.flows).sum(axis=0) + np.abs(table.flows).sum(axis=1))
    if not has_final:
        raise InputError(
            "it has flows but no output. Add a row labelled Output, or give --sector-data a table with a column of it."
        )
    notes.append(f"It has no output, so that is the flows plus {listing([each.label for each in _final_uses(table)])}.")
    return None


def _imports(table: Published, output: Floats | None, uses: Floats | None, inputs: Floats) -> tuple[Floats, Floats]:
    """Return the imports of each product that the flows include, and those that each industry buys beyond the flows.

    A row of imports may be either, and a column may be only for information, so the reading that balances best counts.
    """
    none, rows = np.zeros(len(inputs)), [line.values for line in _of(table.rows, "imports")]
    column = sum((line.values * np.sign(line.values.sum()) for line in _of(table.columns, "imports")), none)
    readings = [(included, bought) for included in (column, none) for bought in (*rows, none)]
    readings += [(row, none) for row in rows]

    def gap(reading: tuple[Floats, Floats]) -> float:
        included, bought = reading
        made = [each for each in (output, None if uses is None else uses - included) if each is not None]
        return float(np.abs(made[0] - made[-1]).sum() + np.abs(made[0] - inputs - bought).sum())

    return min(readings, key=gap)


def _check(table: Published, what: str, sums: Floats, output: Floats, whole: bool, remedy: str) -> str:
    """Refuse sums that are clearly off, and return a note. Sums that are not `whole` may fall short of output."""
    step = next((10.0**-digits for digits in range(4) if np.allclose(table.flows, table.flows.round(digits), 0)), 0)
    gaps = np.abs(sums - output) if whole else (sums - output).clip(0)
    beyond = gaps - (_GAP if whole else _EXCESS) * output - step * len(output) ** 0.5 - 1e-9 * output.max()
    worst = int(np.argmax(beyond if beyond.max() > 0 else gaps))
    name, gap = (
        quote(table.industries[worst].text),
        f"{gaps[worst]:,.8g}" if gaps[worst] > 1000 else f"{gaps[worst]:.4g}",
    )
    if beyond[worst] > 0:
        raise InputError(
            f"it does not balance. The {what} of {name} come to {sums[worst]:,.8g} and its output to "
            f"{output[worst]:,.8g}, a gap of {gap}. {remedy}"
        )
    what = what.capitalize()
    if gaps[worst] <= 1e-9 * output.max():
        return f"{what} {'equal' if whole else 'are within'} output in every industry."
    verb = "differ from" if whole else "exceed"
    return f"{what} {verb} output by at most {gap}, in {name}, whose output is {output[worst]:,.8g}."


def _check_nesting(industries: list[Code]) -> None:
    for code in industries:
        for part in (part for part in industries if code.holds(part) and part.divisions < code.divisions):
            raise InputError(f"{quote(code.text)} includes {quote(part.text)}. Leave out the whole or its parts.")


def _value_added(
    table: Published, parts: list[Line], output: Floats, left: Floats, figures: Figures, notes: list[str]
) -> Floats:
    if parts:
        notes.append(f"Value added is {' plus '.join(quote(line.label) for line in parts)}.")
        return _sum(parts)
    if figures.has("value_added"):
        return figures.money("value_added", output, output)
    pay = _of(table.rows, "compensation")
    if pay or figures.has("labour_compensation"):
        notes.append("It has no value added, so each sector's share of that is its share of labour compensation.")
        return pay[0].values if pay else figures.money("labour_compensation", output, output)
    notes.append("It has no value added, so that is taken as output less the inputs that it shows.")
    return left


def _without_negatives(values: Floats, industries: list[Code], what: str, notes: list[str]) -> Floats:
    if (least := values.min()) < 0:
        place = " to ".join(quote(industries[i].text) for i in np.unravel_index(values.argmin(), values.shape))
        if -least > _SMALL * np.abs(values).sum():
            raise InputError(f"{what} of {place}: {least:,.6g} is far below 0. Mend it, or merge that industry.")
        notes.append(f"Negative {what} became 0: {(values < 0).sum():,} in all, the lowest {least:,.6g} for {place}.")
    return values.clip(0)
