"""Tables, charts and figures for simulated paths, shared by every command that shows one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.model.transforms.distancing import REDUCTION
from epiplan.report.content import Chart, Line, Table
from epiplan.report.text import quantity
from epiplan.solvers.simulation.trajectory import Trajectory, measures
from epiplan.studies.paths.by_group import group_charts, with_group_columns

PEOPLE = "share of the population"
PER_CASE = "infections per case"
OUTPUT = YEARS_OF_OUTPUT
_PATH_UNITS = {
    "susceptible": PEOPLE,
    "infected": PEOPLE,
    "deaths_per_day": f"{PEOPLE} per day",
    "deaths": PEOPLE,
    "output_lost": "share of normal output",
    "icu": PEOPLE,
    "icu_capacity": PEOPLE,
}
# Keys of summaries and of tables of figures that are not read off a path.
_OTHER_KEYS = ("scenario", "unit", "method", "error_estimate", "loss_no_policy")


@dataclass
class Figures:
    """Summary figures, each with its label and unit."""

    values: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def add(self, key: str, label: str, value: Any, unit: str = "") -> None:
        """Record one figure."""
        self.values[key], self.labels[key], self.units[key] = value, label, unit

    def include(self, other: "Figures", suffix: str = "") -> None:
        """Record all the figures of another set, with a suffix on their keys."""
        for key, value in other.values.items():
            self.add(key + suffix, other.labels[key], value, other.units[key])


def path_figures(path: Trajectory, costs: Mapping[str, float] | None = None) -> Figures:
    """Return the key figures of a path. `costs` replaces its own, as when they are expected values."""
    model, usual, figures = path.system.model, _outcome_figures(path), Figures()
    costs = path.costs if costs is None else costs
    if model.costs:
        figures.add("loss", "Total loss, discounted", float(sum(costs.values())), model.loss_unit)
    for name, value in measures(path.system, costs).items():
        key = f"{name}_" if name in usual.values or name in _OTHER_KEYS else name
        figures.add(key, model.measures[name].description or name, value, model.measures[name].unit)
    figures.include(usual)
    return figures


def _role_unit(model: Model, role: str) -> str:
    """Return the unit of the sum of the compartments that have a role."""
    return next((c.unit for c in model.compartments.values() if c.role == role and not c.population), PEOPLE)


def _outcome_figures(path: Trajectory) -> Figures:
    model, found, figures = path.system.model, path.outcomes(), Figures()
    if "deaths" in path.totals:
        figures.add("deaths", "Deaths", float(path.totals["deaths"][-1]), PEOPLE)
    if "output_lost" in path.totals:
        years = float(path.totals["output_lost"][-1]) * model.days_per_unit / 365
        figures.add("output_lost", "Output lost", years, OUTPUT)
    if "infected" in found:
        day, height = path.peak(found["infected"])
        figures.add("peak_infected", "Peak of infections", height, _role_unit(model, "infected"))
        figures.add("peak_day", "Day of that peak", day, "days from the start")
    if "icu" in found and "icu_capacity" in found:
        load = found["icu"] / np.maximum(found["icu_capacity"], 1e-300)
        figures.add("icu_peak", "Peak of intensive care", path.peak(load)[1], "times capacity")
    if model.controls:
        first, last, days = path.restricted()
        figures.add("start", "Restrictions start", first, "days from the start")
        figures.add("end", "Restrictions end", last, "days from the start")
        figures.add("restriction_days", "Time under restrictions", days, "days")
    return figures


def comparison_table(title: str, scenarios: Mapping[str, Figures]) -> Table:
    """Set the figures of several scenarios side by side."""
    first = next(iter(scenarios.values()))
    frame = pd.DataFrame([{"scenario": name, **figures.values} for name, figures in scenarios.items()])
    return Table(title, frame, first.units, first.labels, transposed=True)


def dates(start: date, days: Floats) -> list[str]:
    """Return the ISO date on which each of `days` falls."""
    if days.max(initial=0.0) > (date.max - start).days:
        raise InputError(f"A path that starts on {start} runs past the year 9999. Give an earlier date.")
    return [(start + timedelta(int(day))).isoformat() for day in np.floor(days + 1e-9)]


def column_name(name: str) -> str:
    """Return the column of a path table that holds a compartment or a control."""
    return f"{name}_" if name in _PATH_UNITS else name


def path_table(title: str, path: Trajectory, start: date | None = None, population: float | None = None) -> Table:
    """Tabulate a path: time, controls, outcomes and compartments. With `population`, shares become people."""
    model = path.system.model
    columns: dict[str, Any] = {"time": path.times}
    units, labels = {"time": f"{model.time_unit}s"}, {}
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
    known = _PATH_UNITS | {role: _role_unit(model, role) for role in ("susceptible", "infected")}
    counted = {name: (found[name], unit) for name, unit in known.items() if name in found}
    for (name, compartment), values in zip(model.compartments.items(), path.states.T, strict=False):
        counted[column_name(name)] = (values, compartment.unit)
        labels[column_name(name)] = compartment.description or name
    for name, (values, unit) in counted.items():
        in_people = population is not None and unit.startswith(PEOPLE)
        columns[name] = values * (population or 1.0) if in_people else values
        units[name] = unit.replace(PEOPLE, "people") if in_people else unit
    if REDUCTION in model.definitions:
        columns[REDUCTION], units[REDUCTION] = path.values(REDUCTION)[0], "share of contacts"
    table = Table(title, pd.DataFrame(columns), units, labels)
    return with_group_columns(table, path) if model.strata else table


def path_charts(model: Model, tables: Mapping[str, Table]) -> tuple[Chart, ...]:
    """Chart the controls and outcomes of path tables, one line for each, labelled with the table's title."""
    main, first = next(iter(tables.items()))
    x = "date" if "date" in first.frame else "time"

    def lines(column: str, style: Any = "line") -> tuple[Line, ...]:
        return tuple(Line(name, x, column, table.title, style) for name, table in tables.items())

    charts, by_group = group_charts(model, tables, x) if model.strata else ([], [])
    for unit in dict.fromkeys(control.unit for control in model.controls.values() if not model.strata):
        alike = {name: c.description or name for name, c in model.controls.items() if c.unit == unit}
        if len(alike) == 1:
            ((name, title),) = alike.items()
            charts.append(Chart(title, title, lines(column_name(name), "step")))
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


def parameter_table(model: Model) -> Table:
    """List a model's parameters. Under the name "parameters", a report shows it with the assumptions."""
    rows = [(name, entry.value, entry.unit, entry.description) for name, entry in model.parameters.items()]
    return Table("Parameters", pd.DataFrame(rows, columns=["name", "value", "units", "meaning"]))


def basis(model: Model) -> str:
    """State what matters most beside a recommendation: the model's first parameters and its first assumption."""
    leading = [
        f"{name} {quantity(entry.value, '' if entry.unit == 'fraction' else entry.unit)}"
        for name, entry in list(model.parameters.items())[:6]
    ]
    values = f", with {'; '.join(leading)}" if leading else ""
    return f"Assumed: the {model.name} model{values}. {' '.join(model.assumptions[:1])}".strip()


def path_assumptions(path: Trajectory) -> tuple[str, ...]:
    """State the model's assumptions, the time that totals cover, and when events came on this path."""
    model, unit = path.system.model, path.system.model.time_unit
    horizon = path.system.numbers.horizon
    covered = f"{horizon:g} {unit}s" if np.isfinite(horizon) else "all the future"
    loss = f" The loss is discounted and covers {covered}." if model.costs else ""
    events = [
        f"{model.events[name].description or name}: on this path it comes in {unit} {time:.4g}."
        for name, time in path.event_times.items()
    ]
    return (*model.assumptions, f"Totals such as deaths cover {path.times[-1]:g} {unit}s.{loss}", *events)
