"""The sections of a sweep's report that say which parameters matter: the tornado chart and Sobol indices."""

import numpy as np
import pandas as pd

from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.text import number, quantity
from epiplan.studies.sweep.outcomes import Findings
from epiplan.studies.sweep.result import VARIANCE
from epiplan.studies.sweep.sensitivity import MOST_DROPPED, Swings

_INDEX_LABELS = {
    "first_order": "Alone",
    "first_order_margin": "Alone, ±",
    "total": "In total",
    "total_margin": "In total, ±",
}


def tornado(found: Findings) -> Account:
    """Word and chart the swings of one parameter at a time."""
    design, tables, charts = found.design, {}, []
    for name, swung in found.swings.items():
        key = "tornado" if name == found.main else f"tornado_{name}"
        tables[key] = table = _tornado_table(found, name, swung)
        bars: tuple[Line, ...] = (
            Line(key, "change_at_low", "parameter", "At its low end", "across", 0),
            Line(key, "change_at_high", "parameter", "At its high end", "across", 1),
        )
        # Where both ends move an outcome the same way, the shorter bar must be drawn last to be seen.
        low, high = (table.frame[bar.x].fillna(0) for bar in bars)
        bars = bars[::-1] if (high.abs() - low.abs())[low * high > 0].sum() > 0 else bars
        x_label = f"Change from {quantity(swung.centre, _brief(found, name))}"
        charts.append(Chart(found.labels[name], "", bars, x_label=x_label))
    sections, warnings = [], []
    if charts:
        tails = "" if design.kind == "grid" else " The ends of a distribution are its 5th and 95th percentiles."
        text = f"Each parameter goes to its two ends while the others stay at {design.place(design.size)}.{tails}"
        sections.append(Section("Tornado chart: one parameter at a time", (text,), charts=tuple(charts)))
    if failed := [run for run in range(design.size, len(design.runs)) if found.ledger.status[run] != "ok"]:
        warnings.append(
            f"The tornado chart lacks {len(failed)} of its {len(design.runs) - design.size} runs. "
            f"At {design.place(failed[0])}: {found.ledger.notes[failed[0]]}"
        )
    verdict = ""
    if found.main in found.swings and not found.indices:
        verdict = f"Taken one at a time, {design.names[found.ranked[0]]} moves it most."
    return Account(verdict, tables, tuple(sections), tuple(warnings))


def _tornado_table(found: Findings, name: str, swung: Swings) -> Table:
    """Tabulate swings in the order in which bars stack, from the bottom up."""
    axes = [found.design.axes[axis] for axis in reversed(swung.ends)]
    low, high = np.array([*reversed(swung.ends.values())]).T
    outcomes = {"at_low": low, "at_high": high}
    outcomes |= {f"change_{key}": values - swung.centre for key, values in outcomes.items()}
    rows = [(axis.name, *axis.ends, found.units[axis.name]) for axis in axes]
    frame = pd.DataFrame(rows, columns=["parameter", "low", "high", "units"]).assign(**outcomes)
    return Table(found.labels[name], frame, dict.fromkeys(outcomes, found.units[name]))


def sobol(found: Findings) -> Account:
    """Word and chart the shares of the variance."""
    design, warnings = found.design, _gaps(found)
    if not found.indices:
        return Account(warnings=warnings)
    main, tables, charts = found.indices[found.main], {}, []
    for name, indices in found.indices.items():
        key = "sobol" if name == found.main else f"sobol_{name}"
        frame = pd.DataFrame([{"parameter": design.names[axis], **indices.of(axis)} for axis in found.ranked])
        tables[key] = Table(found.labels[name], frame, dict.fromkeys(frame.columns[1:], VARIANCE), _INDEX_LABELS)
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
    if main.total_margin is not None and (widest := main.total_margin.max()) > 0.2:
        warnings += (f"The Sobol indices are rough, to ±{number(100 * widest, 2)} percentage points. Raise --samples.",)
    share = quantity(min(main.total[found.ranked[0]], 1.0), "share", 2 if main.total.max() < 0.995 else 3)
    return Account(
        f"{design.names[found.ranked[0]]} matters most, with a part in {share} of the variance.",
        tables,
        (Section("Sobol indices: shares of the variance", (meaning, basis), ("sobol",), tuple(charts)),),
        warnings,
    )


def _gaps(found: Findings) -> tuple[str, ...]:
    missing = int(np.isnan(found.at_points(found.main)).sum())
    if not missing or found.design.kind == "sample" or len(found.ranked) < 2:
        return ()
    if found.indices:
        return (f"The Sobol indices leave out each sample in which a point has no {found.main}, which may bias them.",)
    need = "every point" if found.design.kind == "grid" else f"{1 - MOST_DROPPED:.0%} of the samples whole"
    return (f"There are no Sobol indices: they need {need}, and {found.main} is missing at {missing:,}.",)


def _brief(found: Findings, name: str) -> str:
    """Return a unit that only scales a number, for an axis title that ends with the whole unit."""
    return "share" if found.units[name].startswith("share") else ""
