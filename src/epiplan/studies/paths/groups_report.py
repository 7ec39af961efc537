"""The tables and charts of a stratified model's paths."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.model.groups.uniformity import family_title
from epiplan.model.schema import Model
from epiplan.model.strata import inside
from epiplan.model.transforms.vaccination import PRIORITY
from epiplan.report.content import Chart, Line, Table
from epiplan.solvers.simulation.trajectory import Trajectory
from epiplan.studies.paths.groups import OF_GROUP, group_series

UNIFORM_PATH = "path_uniform"
# With more groups than colours, a chart shows their mean and range.
MOST_LINES = 8
_TITLES = {
    "infected": ("Infections by group", "Currently infected"),
    "deaths": ("Deaths by group", "Deaths from the start"),
    "vaccinated": ("Vaccination by group", "Vaccinated so far"),
}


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
