"""Results as the page draws them. Text stays text: the page never reads any of it as markup."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiplan.explorer.jobs import Json
from epiplan.model.schema import Model
from epiplan.report.content import Chart, Section, Table
from epiplan.report.interactive import figure
from epiplan.report.text import grid, number, shown_unit
from epiplan.results.result import Result
from epiplan.studies.paths.groups_report import UNIFORM_PATH
from epiplan.studies.paths.report import path_charts

OUTCOMES = "Costs and outcomes"
# A line has levelled off once it stays this near its last value, as a share of the chart's height.
_LEVEL = 0.02
_TAIL_STRIDE = 10
_TILES = {
    "loss": "Total loss",
    "deaths": "Deaths",
    "output_lost": "Output lost",
    "restriction_days": "Time under restrictions",
}


def view(result: Result, sections: Iterable[Json], commands: Sequence[str], **more: object) -> Json:
    """Return a whole view: the result's words, then `sections`. `more` adds keys or replaces them."""
    return {
        "headline": result.headline,
        "warnings": result.warnings,
        "tiles": [],
        "sections": [each for each in sections if each["text"] or each["tables"] or each["charts"]],
        "assumptions": result.assumptions,
        "commands": commands,
        **more,
    }


def section(content: Section, tables: Mapping[str, Table], **more: object) -> Json:
    """Return a section with its tables as text and its charts as Plotly figures."""
    return {
        "title": content.title,
        "text": content.text,
        "tables": [{"title": tables[name].title, "rows": grid(tables[name])} for name in content.tables],
        "charts": [{"title": chart.title, **figure(_flat(chart), tables)} for chart in content.charts],
        **more,
    }


def timeline(charts: tuple[Chart, ...], tables: Mapping[str, Table]) -> tuple[Json, dict[str, Table]]:
    """Return the section of the charts over time, on one axis that ends soon after every line has levelled off.

    The tables come back too, with fewer rows beyond that end: sending rows takes longer than solving for them.
    """
    end = _levelled_off(charts, tables)
    thinned = dict(tables)
    for name in {line.table for chart in charts for line in chart.lines}:
        frame = tables[name].frame
        kept = (frame["time"].to_numpy() <= end) | (np.arange(len(frame))[::-1] % _TAIL_STRIDE == 0)
        thinned[name] = replace(tables[name], frame=frame[kept])
    drawn = section(Section("Over time", charts=charts), thinned)
    for each in drawn["charts"]:
        each["layout"]["xaxis"]["range"] = [0, end]
    return drawn, thinned


def _levelled_off(charts: tuple[Chart, ...], tables: Mapping[str, Table]) -> float:
    moving, whole = 0.0, 0.0
    for chart in charts:
        series = [[tables[n.table].frame[name].to_numpy(dtype=float) for name in (n.x, n.y)] for n in chart.lines]
        height = max(np.abs(values).max() for _, values in series)
        for times, values in series:
            moving = max(moving, times[np.abs(values - values[-1]) > _LEVEL * height].max(initial=0.0))
            whole = max(whole, times[-1])
    # A round end keeps the axis still during most moves of a slider.
    step = 10.0 ** math.floor(math.log10(moving or 1.0))
    return float(min(math.ceil(1.1 * moving / step) * step or whole, whole))


def _flat(chart: Chart) -> Chart:
    """A surface needs WebGL and a mouse; a map of the same numbers needs neither."""
    return replace(chart, field=replace(chart.field, style="heat")) if chart.field else chart


def tiles(result: Result, other: Result, suffix: str, words: str) -> list[Json]:
    """Return the key figures, each set against the figure of `other` that has the suffix."""
    found = []
    for key, label in _TILES.items():
        if result.summary.get(key) is not None:
            scale, unit = shown_unit(result.units[key])
            sign = "%" if unit.startswith("%") else ""
            own, rival = result.summary[key], other.summary.get(key + suffix)
            found.append(
                {
                    "label": label,
                    "value": number(own * scale, 3) + sign,
                    "unit": unit.removeprefix("%").strip(),
                    "against": "" if rival is None else f"{number(rival * scale, 3)}{sign} {words}",
                }
            )
    return found


def outcomes(result: Result) -> Table:
    """Return the table of a solution's or a simulation's outcomes, whose first row is its own policy's."""
    return result.tables[result.sections[0].tables[0]]


def compared(main: Result, others: Mapping[str, Result], label: str | None = None) -> Table:
    """Add other results' policies to the outcomes, after the main one, which `label` renames."""
    table = outcomes(main)
    own, nothing = table.frame.iloc[:1], table.frame.iloc[1:]
    rows = [outcomes(other).frame.iloc[:1].assign(scenario=name) for name, other in others.items()]
    frames = [own.assign(scenario=label) if label else own, *rows, nothing]
    records = [record for frame in frames for record in frame.to_dict("records")]
    return replace(table, title=OUTCOMES, frame=pd.DataFrame(records, columns=table.frame.columns))


def over_time(
    model: Model, paths: Mapping[str, Table], colours: Mapping[str, int]
) -> tuple[tuple[Chart, ...], tuple[Chart, ...]]:
    """Chart path tables, the main one first. Returns the charts to show, and those to fold away.

    `colours` gives places in the palette to the paths whose controls are of interest.
    """
    shown, folded = list[Chart](), list[Chart]()
    palette = {"path_no_policy": 1, UNIFORM_PATH: 7, **colours}
    rivals = {name: path_charts(model, {name: paths[name]}) for name in list(paths)[1:] if name in colours}
    for index, chart in enumerate(path_charts(model, paths)):
        if len({line.y for line in chart.lines if line.style != "dashed"}) == 1 and not chart.lines[0].low:
            lines = (n if n.style == "dashed" else replace(n, colour=palette.get(n.table)) for n in chart.lines)
            shown.append(replace(chart, lines=tuple(lines)))
        elif chart.lines[0].style == "step":
            # Colour already tells the controls apart, so each path gets a chart of its own.
            subject = chart.title.partition(":")[0] if model.strata else "Controls"
            shown += [chart, *(replace(own[index], title=f"{subject}: {name}") for name, own in rivals.items())]
        else:
            folded.append(chart)
    return tuple(shown), tuple(folded)
