"""The sections of a sweep's report that say which parameters matter: the tornado chart and Sobol indices."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.text import number, quantity
from epiplan.studies.sweep.findings import Findings
from epiplan.studies.sweep.sensitivity import MOST_DROPPED, Indices, sobol_indices, swings, varies

VARIANCE = "share of the variance"
_INDEX_LABELS = {
    "first_order": "Alone",
    "first_order_margin": "Alone, ±",
    "total": "In total",
    "total_margin": "In total, ±",
}


@dataclass
class Drivers:
    """Parts of the result. `ranked` are the moving axes, the weightiest first; `verdict` names that one."""

    ranked: list[int]
    verdict: str = ""
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def weigh(found: Findings, seed: int) -> Drivers:
    """Work out whatever the design can say about the weight of each parameter."""
    drivers = Drivers(found.design.moving)
    if len(drivers.ranked) > 1:
        _add_tornado(found, drivers)
        _add_indices(found, drivers, seed)
    return drivers


def _add_tornado(found: Findings, drivers: Drivers) -> None:
    design, main, charts = found.design, found.main, []
    failed = [run for run in range(design.size, len(design.runs)) if found.ledger.status[run] != "ok"]
    if failed:
        drivers.warnings.append(
            f"The tornado chart lacks {len(failed)} of its {len(design.runs) - design.size} runs. "
            f"At {design.place(failed[0])}: {found.ledger.notes[failed[0]]}"
        )
    for name in found.charted[:2]:
        swung = swings(design, found.outcomes[name])
        if swung is None or not varies(found.outcomes[name][design.size :]):
            continue
        centre, ends = swung
        reach = np.ptp(np.column_stack([np.nan_to_num(ends - centre), np.zeros(len(ends))]), axis=1)
        order = np.argsort(-reach, kind="stable")
        key = "tornado" if name == main else f"tornado_{name}"
        drivers.tables[key] = _tornado_table(found, name, centre, ends, order[::-1].tolist())
        bars: tuple[Line, ...] = (
            Line(key, "change_at_low", "parameter", "At its low end", "across", 0),
            Line(key, "change_at_high", "parameter", "At its high end", "across", 1),
        )
        # Where both ends move an outcome the same way, the shorter bar must be drawn last to be seen.
        low, high = np.nan_to_num(ends - centre).T
        if (np.abs(high) - np.abs(low))[low * high > 0].sum() > 0:
            bars = bars[::-1]
        charts.append(
            Chart(found.labels[name], "", bars, x_label=f"Change from {quantity(centre, _brief(found, name))}")
        )
        if name == main:
            drivers.ranked = [design.moving[place] for place in order]
            drivers.verdict = f"Taken one at a time, {design.names[drivers.ranked[0]]} moves it most."
            by_name = {design.names[design.moving[place]]: ends[place].tolist() for place in order}
            drivers.summary["tornado"] = {"centre": centre, "ends": by_name}
    if charts:
        tails = "" if design.kind == "grid" else " The ends of a distribution are its 5th and 95th percentiles."
        text = f"Each parameter goes to its two ends while the others stay at {design.place(design.size)}.{tails}"
        drivers.sections.append(Section("Tornado chart: one parameter at a time", (text,), charts=tuple(charts)))


def _brief(found: Findings, name: str) -> str:
    """Return a unit that only scales a number, for an axis title that ends with the whole unit."""
    return "share" if found.units[name].startswith("share") else ""


def _tornado_table(found: Findings, name: str, centre: float, ends: Floats, order: list[int]) -> Table:
    """Tabulate swings in the order in which bars stack, from the bottom up."""
    axes = [found.design.axes[found.design.moving[place]] for place in order]
    outcomes = {
        "at_low": ends[order, 0],
        "at_high": ends[order, 1],
        "change_at_low": ends[order, 0] - centre,
        "change_at_high": ends[order, 1] - centre,
    }
    parameters = {
        "parameter": [axis.name for axis in axes],
        "low": [axis.ends[0] for axis in axes],
        "high": [axis.ends[1] for axis in axes],
        "units": [found.units[axis.name] for axis in axes],
    }
    return Table(
        found.labels[name], pd.DataFrame({**parameters, **outcomes}), dict.fromkeys(outcomes, found.units[name])
    )


def _add_indices(found: Findings, drivers: Drivers, seed: int) -> None:
    design, main = found.design, found.main
    every = {name: sobol_indices(design, found.at_points(name), seed) for name in found.charted}
    known = {name: indices for name, indices in every.items() if indices is not None}
    drivers.warnings += _gaps(found, main in known)
    if main not in known:
        return
    drivers.ranked = sorted(design.moving, key=lambda index: -known[main].total[index])
    share = quantity(
        min(known[main].total[drivers.ranked[0]], 1.0), "share", 2 if known[main].total.max() < 0.995 else 3
    )
    drivers.verdict = f"{design.names[drivers.ranked[0]]} matters most, with a part in {share} of the variance."
    drivers.summary["sobol"], charts = {}, []
    for name, indices in known.items():
        key = "sobol" if name == main else f"sobol_{name}"
        table = drivers.tables[key] = _index_table(found, name, indices, drivers.ranked)
        drivers.summary["sobol"][name] = table.frame.set_index("parameter").to_dict("index")
        bars = tuple(Line(key, "parameter", each, _INDEX_LABELS[each], "bars") for each in ("first_order", "total"))
        charts.append(Chart(found.labels[name], "Sobol index", bars, x_label=""))
    meaning = (
        "Alone (the first-order index) is the share of the variance that would go, on average, if that parameter "
        "were known. In total adds its interactions with the others."
    )
    basis = (
        "The indices are exact for this grid, with each of its values equally likely."
        if design.kind == "grid"
        else "The indices are estimates from Saltelli's design (SALib), and ± is half of a 95% bootstrap interval. "
        "Noise can put one below 0 or above its total."
    )
    drivers.sections.append(
        Section("Sobol indices: shares of the variance", (meaning, basis), ("sobol",), tuple(charts))
    )
    margins = known[main].total_margin
    if margins is not None and margins.max() > 0.2:
        drivers.warnings.append(
            f"The Sobol indices are rough, to ±{number(100 * margins.max(), 2)} percentage points. Raise --samples."
        )


def _gaps(found: Findings, estimated: bool) -> list[str]:
    missing = int(np.isnan(found.at_points(found.main)).sum())
    if not missing or found.design.kind == "sample":
        return []
    if estimated:
        return [f"The Sobol indices leave out each sample in which a point has no {found.main}, which may bias them."]
    need = "every point" if found.design.kind == "grid" else f"{1 - MOST_DROPPED:.0%} of the samples whole"
    return [f"There are no Sobol indices: they need {need}, and {found.main} is missing at {missing:,}."]


def _index_table(found: Findings, name: str, indices: Indices, ranked: list[int]) -> Table:
    given = (indices.first, indices.first_margin, indices.total, indices.total_margin)
    columns = {key: values[ranked] for key, values in zip(_INDEX_LABELS, given, strict=True) if values is not None}
    frame = pd.DataFrame({"parameter": [found.design.names[index] for index in ranked], **columns})
    return Table(found.labels[name], frame, dict.fromkeys(columns, VARIANCE), _INDEX_LABELS)
