"""The paths of a stratified model, group by group."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.model.expressions import total
from epiplan.model.groups.uniformity import family_title
from epiplan.model.schema import Model
from epiplan.model.strata import inside
from epiplan.model.transforms.vaccination import PRIORITY, WAITING
from epiplan.report.content import Chart, Line, Table
from epiplan.solvers.simulation.trajectory import Trajectory

OF_GROUP = "share of the group"
UNIFORM_PATH = "path_uniform"
# With more groups than colours, a chart shows their mean and range.
MOST_LINES = 8
_TITLES = {
    "infected": ("Infections by group", "Currently infected"),
    "deaths": ("Deaths by group", "Deaths from the start"),
    "vaccinated": ("Vaccination by group", "Vaccinated so far"),
}


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity along a path, with a row for each group."""

    values: Floats
    unit: str


def group_series(path: Trajectory) -> dict[str, Series]:
    """Return each plain control, the infected, the vaccinated and cumulative deaths, per head of each group."""
    model = path.system.model
    assert model.strata is not None
    keys, entries = list(model.strata.groups), model.compartments
    infected = [name for name in model.strata.compartments if entries[f"{name}_{keys[0]}"].role == "infected"]
    wanted = {
        plain: ([inside(plain, key) for key in keys], model.controls[names[0]].unit)
        for plain, names in model.strata.controls.items()
        if plain != PRIORITY
    }
    wanted["infected"] = [total([inside(name, key) for name in infected]) for key in keys], OF_GROUP
    if PRIORITY in model.strata.controls and WAITING in model.strata.compartments:
        wanted["vaccinated"] = [f"1 - {inside(WAITING, key)}" for key in keys], OF_GROUP
    blocks = np.split(path.values(*[text for texts, _ in wanted.values() for text in texts]), len(wanted))
    found = {name: Series(block, unit) for (name, (_, unit)), block in zip(wanted.items(), blocks, strict=True)}
    return found | ({"deaths": Series(running_totals(path, "deaths"), OF_GROUP)} if "deaths" in path.totals else {})


def running_totals(path: Trajectory, outcome: str) -> Floats:
    """Integrate an outcome for each group by the trapezoid rule, scaled at each step to the simulator's exact total."""
    system = path.system
    assert system.model.strata is not None
    groups = system.model.strata.groups.values()
    rates = system.kernel([getattr(group.outcomes, outcome) or "0" for group in groups])
    first, last = (
        rates(system.pack(path.states[rows], path.controls[:-1], path.times[rows], path.flags[:-1])).T
        for rows in (slice(None, -1), slice(1, None))
    )
    steps = (first + last) / 2 * np.diff(path.times)
    rough = np.array([group.share for group in groups]) @ steps
    scale = np.divide(np.diff(path.totals[outcome]), rough, out=np.ones_like(rough), where=np.abs(rough) > 1e-15)
    return np.hstack([np.zeros((len(steps), 1)), (steps * scale).cumsum(axis=1)])


def with_group_columns(table: Table, path: Trajectory) -> Table:
    """Add to a path table each of `group_series` by group or, for many groups, as a mean and a range."""
    assert path.system.model.strata is not None
    groups = path.system.model.strata.groups
    columns: dict[str, Floats] = {}
    units = dict(table.units)
    for name, series in group_series(path).items():
        parts = {inside(name, key): values for key, values in zip(groups, series.values, strict=True)}
        parts[f"{name}_mean"] = np.array([group.share for group in groups.values()]) @ series.values
        parts[f"{name}_lowest"], parts[f"{name}_highest"] = series.values.min(axis=0), series.values.max(axis=0)
        kept = list(parts)[-3:] if len(groups) > MOST_LINES else list(parts)[:-2]
        columns |= {each: parts[each] for each in kept if each not in table.frame}
        units |= dict.fromkeys(kept, series.unit.replace("share of the population", OF_GROUP))
    return Table(table.title, table.frame.join(pd.DataFrame(columns)), units, table.labels)


def group_charts(model: Model, tables: Mapping[str, Table], x: str) -> tuple[list[Chart], list[Chart]]:
    """Chart the first path table by group. Returns the charts of the controls, and those of the outcomes."""
    assert model.strata is not None
    groups, (main, first) = model.strata.groups, next(iter(tables.items()))

    def chart(name: str, title: str, y_label: str) -> Chart:
        style: Literal["line", "step"] = "line" if name in _TITLES else "step"
        if len(groups) > MOST_LINES:
            low, high = f"{name}_lowest", f"{name}_highest"
            lines = [Line(main, x, f"{name}_mean", "Mean and range of the groups", style, low=low, high=high)]
        else:
            lines = [Line(main, x, inside(name, key), group.label, style) for key, group in groups.items()]
        if name not in _TITLES and UNIFORM_PATH in tables:
            lines.append(Line(UNIFORM_PATH, x, f"{name}_mean", tables[UNIFORM_PATH].title, "dashed"))
        summed_up = ", mean and range" if len(groups) > MOST_LINES else ""
        return Chart(f"{title}{summed_up}: {first.title.lower()}", y_label, tuple(lines))

    titles = {plain: family_title(model, plain) for plain in model.strata.controls if plain != PRIORITY}
    return (
        [chart(plain, f"{title} by group", title) for plain, title in titles.items()],
        [chart(name, *words) for name, words in _TITLES.items() if f"{name}_mean" in first.frame],
    )
