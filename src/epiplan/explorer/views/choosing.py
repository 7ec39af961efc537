"""The Explore view of a model in which people choose for themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from epiplan.explorer.jobs import Json
from epiplan.explorer.views import parts
from epiplan.report.content import Chart, Section, Table
from epiplan.studies.equilibrium.result import Equilibrium

# Places in the palette that the pins leave free.
_COLOURS = {"path": 0, "path_unchanged": 1, "path_optimum": 7, "path_blunt": 6}


def view(found: Equilibrium, tables: Mapping[str, Table], pins: Mapping[str, int], commands: Sequence[str]) -> Json:
    """Return the sections of the report, with each pinned equilibrium among the paths."""
    outcomes, paths, prices, checks = found.sections
    compared = tuple(_with_pins(chart, pins) for chart in paths.charts if any(n.table != "path" for n in chart.lines))
    timeline, thinned = parts.timeline(compared, tables)
    return parts.view(
        found,
        [
            timeline,
            parts.section(Section(parts.OUTCOMES, outcomes.text[:-1], ("outcomes",)), thinned),
            parts.section(prices, thinned),
            parts.section(replace(checks, text=(*checks.text, outcomes.text[-1])), thinned, folded=True),
        ],
        commands,
        tiles=parts.tiles(found, found, "_optimum", "under a planner"),
    )


def _with_pins(chart: Chart, pins: Mapping[str, int]) -> Chart:
    lines = [line if line.style == "dashed" else replace(line, colour=_COLOURS[line.table]) for line in chart.lines]
    pinned = (replace(lines[0], table=name, label=name, colour=colour) for name, colour in pins.items())
    return replace(chart, lines=(*lines, *pinned))
