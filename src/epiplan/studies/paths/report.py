"""The tables and charts of simulated paths."""

from collections.abc import Container, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.parts import Control
from epiplan.model.schema import Model
from epiplan.model.structure import sector_controls
from epiplan.model.transforms.distancing import REDUCTION
from epiplan.report.content import Chart, Line, Table
from epiplan.report.figures import PEOPLE, Figures, labels
from epiplan.solvers.simulation.outcomes import PATH_UNITS, column_name, role_unit
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.paths.groups_report import group_charts, with_group_columns


def comparison_table(title: str, scenarios: Mapping[str, Figures]) -> Table:
    """Set the figures of several scenarios side by side."""
    first = next(iter(scenarios.values()))
    frame = pd.DataFrame([{"scenario": name, **figures.summary} for name, figures in scenarios.items()])
    return Table(title, frame, first.units, labels(first), transposed=True)


def dates(start: date, days: Floats) -> list[str]:
    """Return the ISO date on which each of `days` falls."""
    if days.max(initial=0.0) > (date.max - start).days:
        raise InputError(f"A path that starts on {start} runs past the year 9999. Give an earlier date.")
    return [(start + timedelta(int(day))).isoformat() for day in np.floor(days + 1e-9)]


def path_table(title: str, path: Trajectory, start: date | None = None, population: float | None = None) -> Table:
    """Tabulate a path: time, controls, outcomes and compartments. With `population`, shares become people."""
    model = path.system.model
    columns: dict[str, Any] = {"time": path.times}
    units, shown = {"time": f"{model.time_unit}s"}, {}
    if start is not None:
        columns["date"] = dates(start, path.days)
    for (name, control), values in zip(model.controls.items(), path.controls.T, strict=True):
        columns[column_name(name)], units[column_name(name)] = values, control.unit
    found = path.outcomes()
    if "deaths" in found:
        found["deaths_per_day"], found["deaths"] = (
            found["deaths"] / model.days_per_unit,
            path.totals["deaths"],
        )
    known = PATH_UNITS | {role: role_unit(model, role) for role in ("susceptible", "infected")}
    counted = {name: (found[name], unit) for name, unit in known.items() if name in found}
    for (name, compartment), values in zip(model.compartments.items(), path.states.T, strict=False):
        counted[column_name(name)] = (values, compartment.unit)
        shown[column_name(name)] = compartment.description or name
    for name, (values, unit) in counted.items():
        in_people = population is not None and unit.startswith(PEOPLE)
        columns[name] = values * (population or 1.0) if in_people else values
        units[name] = unit.replace(PEOPLE, "people") if in_people else unit
    if REDUCTION in model.definitions:
        columns[REDUCTION], units[REDUCTION] = path.values(REDUCTION)[0], "share of contacts"
    table = Table(title, pd.DataFrame(columns), units, shown)
    return with_group_columns(table, path) if model.strata else table


def charted_controls(model: Model) -> dict[str, Control]:
    """Return the controls that are drawn as lines. The sectors' are on a map."""
    mapped = sector_controls(model)
    return {name: control for name, control in model.controls.items() if name not in mapped}


def path_charts(model: Model, tables: Mapping[str, Table], *, by_control: bool = False) -> tuple[Chart, ...]:
    """Chart the controls and outcomes of path tables, one line for each, labelled with the table's title.

    Controls with one unit share a chart of the first table alone, unless each is to have its own, `by_control`.
    """
    main, first = next(iter(tables.items()))
    x = "date" if "date" in first.frame else "time"

    def lines(column: str, style: Any = "line") -> tuple[Line, ...]:
        return tuple(Line(name, x, column, table.title, style) for name, table in tables.items())

    charts, by_group = group_charts(model, tables, x) if model.strata else ([], [])
    controls = charted_controls(model)
    for unit in dict.fromkeys(control.unit for control in controls.values() if not model.strata):
        alike = {name: c.description or name for name, c in controls.items() if c.unit == unit}
        if len(alike) == 1 or by_control:
            charts += [Chart(title, title, lines(column_name(name), "step")) for name, title in alike.items()]
        else:
            steps = tuple(Line(main, x, column_name(name), title, "step") for name, title in alike.items())
            charts.append(Chart(f"{first.title}: controls", "Level", steps))
    if REDUCTION in first.frame:
        charts.append(Chart("Voluntary distancing", "Given up by choice", lines(REDUCTION)))
    if "infected" in first.frame:
        charts.append(Chart("Infections", "Currently infected", lines("infected")))
    if "icu" in first.frame:
        capacity = (Line(main, x, "icu_capacity", "Capacity", "dashed", 4),) if "icu_capacity" in first.frame else ()
        charts.append(Chart("Intensive care", "Needing a bed", lines("icu") + capacity))
    if "deaths" in first.frame:
        charts.append(Chart("Deaths", "Deaths from the start", lines("deaths")))
    if "output_lost" in first.frame:
        charts.append(Chart("Output lost", "Output lost", lines("output_lost")))
    people = [column_name(name) for name, entry in model.compartments.items() if entry.population]
    if 0 < len(people) <= 8 and not model.strata:
        shares = tuple(Line(main, x, name, first.label(name)) for name in people)
        charts.append(Chart(f"{first.title}: the population", "In each state", shares))
    return (*charts, *by_group)


def parameter_table(model: Model, title: str = "Parameters", without: Container[str] = ()) -> Table:
    """List a model's parameters. Under the name "parameters", a report shows it with the assumptions."""
    shown = {name: entry for name, entry in model.parameters.items() if name not in without}
    rows = [(name, p.value, p.unit, "; ".join(filter(None, (p.description, p.source)))) for name, p in shown.items()]
    return Table(title, pd.DataFrame(rows, columns=["name", "value", "units", "meaning"]))
