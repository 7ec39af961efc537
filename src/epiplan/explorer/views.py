"""Results as the page draws them. Text stays text: the page never reads any of it as markup."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from epiplan.api import Result
from epiplan.explorer.jobs import Json
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.interactive import figure
from epiplan.report.text import grid, number, shown_unit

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
    return replace(table, frame=pd.DataFrame(records, columns=table.frame.columns))


def overlaid(chart: Chart, labels: Mapping[str, tuple[str, int]], rename: str | None = None) -> Chart:
    """Draw on a chart the same columns of other paths, given as {table: (label, colour)}. `rename` labels its own."""
    own = [line for line in chart.lines if line.table == "path" and line.style != "dashed"]
    kept = [replace(line, label=rename) if rename and line in own else line for line in chart.lines]
    added: list[Line] = [
        replace(line, table=table, label=label, colour=colour)
        for line in own
        for table, (label, colour) in labels.items()
    ]
    return replace(chart, lines=(*kept, *added))


def over_time(
    main: Result, labels: Mapping[str, tuple[str, int]], rename: str | None = None
) -> tuple[tuple[Chart, ...], tuple[Chart, ...]]:
    """Return a result's charts over time with other paths on them: those to show, and those to fold away."""
    shown, folded = list[Chart](), list[Chart]()
    for chart in main.sections[1].charts:
        name, _, subject = chart.title.rpartition(": ")
        if subject == "the population" and name:
            folded.append(replace(chart, title=f"{rename or name}: {subject}"))
        elif subject == "controls" and name:
            # Colour already tells the controls apart, so each path gets a chart of its own.
            shown.append(replace(chart, title=f"{rename or name}: {subject}"))
            shown += [
                replace(chart, title=f"{label}: {subject}", lines=tuple(replace(n, table=table) for n in chart.lines))
                for table, (label, _) in labels.items()
            ]
        else:
            shown.append(overlaid(chart, labels, rename))
    return tuple(shown), tuple(folded)
