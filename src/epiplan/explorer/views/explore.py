"""The Explore view: the best policy or the equilibrium for the sliders' values, its map, and the pinned scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from epiplan.errors import ConvergenceError, EpiplanError, InputError
from epiplan.explorer.jobs import Json
from epiplan.explorer.scenario import Changes, Scenario
from epiplan.explorer.views import choosing, commands, parts
from epiplan.explorer.workspace import Workspace
from epiplan.model.schema import Model
from epiplan.model.structure import choices
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.text import shown_unit
from epiplan.results.result import Result
from epiplan.solvers.base import NotApplicableError
from epiplan.solvers.simulation.outcomes import column_name
from epiplan.studies.equilibrium.result import Equilibrium
from epiplan.studies.equilibrium.run import equilibrium
from epiplan.studies.paths.groups_report import UNIFORM_PATH
from epiplan.studies.paths.sectors_report import SECTORS
from epiplan.studies.simulate.run import simulate
from epiplan.studies.solve.result import Solution
from epiplan.studies.solve.run import solve

_MAP, _MAP_TITLE = "policy_map", "The policy map"
# Places in the palette whose lines differ from each other, and from the first two, in their dashes too.
_PINS = {"Pin A": 2, "Pin B": 3, "Pin C": 4}


@dataclass(frozen=True)
class Found:
    """The best that can be done for a model, the command that does it, and why there is no map if there is none."""

    result: Result
    command: str
    no_map: str = ""


def can_solve(model: Model) -> bool:
    """Whether there is something to choose and something to minimise."""
    return bool(model.controls and model.costs)


def best(workspace: Workspace, name: str, changes: Changes) -> Found:
    """Solve for a rule where that applies, else for a path; simulate a model that has nothing to solve."""
    model = workspace.model(name)

    def find() -> Found:
        if not can_solve(model):
            why = f"the model has no {'costs' if model.controls else 'controls'}, so it is simulated with no policy"
            return Found(simulate(model, **changes.keywords()), commands.on_model("simulate", name, changes), why)
        try:
            rule = solve(model, method="hjb", **changes.keywords())
            return Found(rule, commands.on_model("solve", name, changes, "--method", "hjb"))
        except NotApplicableError as refusal:
            why = f"the method that draws it does not apply, because {refusal.reason}"
        except ConvergenceError:
            why = "the method that draws it did not converge at these values"
        path = solve(model, method="direct", frontiers=False, **changes.keywords())
        command = commands.on_model(
            "solve", name, changes, "--method", "direct", *(["--no-frontiers"] if model.strata else [])
        )
        return Found(path, command, f"{why}. The policy shown is the best path from the start, by the direct method")

    return workspace.remember(("best", name, changes), find)


def _shown(workspace: Workspace, name: str, changes: Changes) -> Found:
    """Find what people do by themselves or, if they choose nothing, the best policy."""
    model = workspace.model(name)
    if not choices(model):
        return best(workspace, name, changes)

    def find() -> Found:
        return Found(equilibrium(model, **changes.keywords()), commands.on_model("equilibrium", name, changes))

    return workspace.remember(("equilibrium", name, changes), find)


def result(workspace: Workspace, scenario: Scenario) -> Result:
    """Return the result whose report the view offers."""
    return _shown(workspace, scenario.model, scenario.changes).result


def explore(workspace: Workspace, scenario: Scenario) -> Iterator[Json]:
    """Yield the view."""
    found = _shown(workspace, scenario.model, scenario.changes)
    main, pins = found.result, dict(_pinned(workspace, scenario))
    tables = {**main.tables, **{name: replace(pin.result.tables["path"], title=name) for name, pin in pins.items()}}
    tables["outcomes"] = parts.compared(main, {name: pin.result for name, pin in pins.items()})
    colours = {name: _PINS[name] for name in pins}
    lines = [found.command, *(f"{pin.command}  # {name}" for name, pin in pins.items())]
    if isinstance(main, Equilibrium):
        yield choosing.view(main, tables, colours, lines)
        return
    paths = {name: tables[name] for name in ("path", "path_no_policy", *pins, UNIFORM_PATH) if name in tables}
    shown, folded = parts.over_time(workspace.model(scenario.model), paths, colours)
    timeline, tables = parts.timeline(shown, tables)
    # A solution with groups or sectors says who bears the cost, in sections of its own.
    groups = [each for each in main.sections[1:] if each.tables or each.title == SECTORS]
    # The map is drawn for the model's own start, so that it holds still while states are chosen on it.
    mapped = best(workspace, scenario.model, Changes(scenario.changes.parameters)) if not found.no_map else found
    rule = _map(found if mapped.no_map else mapped, tables, colours)
    yield parts.view(
        main,
        [
            timeline,
            *rule[:1],
            parts.section(Section(parts.OUTCOMES, tables=("outcomes",)), tables, half=bool(rule[0]["charts"])),
            *(parts.section(each, tables) for each in groups),
            parts.section(Section("More charts", charts=folded), tables, folded=True),
            *rule[1:],
            parts.section(
                Section("Details and checks", main.sections[0].text, main.sections[0].tables[1:]), tables, folded=True
            ),
        ],
        lines,
        tiles=parts.tiles(main, main, "_no_policy", "with no policy"),
    )


def _pinned(workspace: Workspace, scenario: Scenario) -> Iterator[tuple[str, Found]]:
    for name, changes in zip(_PINS, scenario.pins, strict=False):
        try:
            yield name, _shown(workspace, scenario.model, changes)
        except EpiplanError as error:
            raise InputError(f"{name} cannot be shown, so remove it. {error}") from None


def _map(mapped: Found, paths: Mapping[str, Table], pins: Mapping[str, int]) -> list[Json]:
    """Return the section of the first map, with `paths` drawn on it, and then the section of the other maps."""
    solution = mapped.result
    if not isinstance(solution, Solution) or _MAP not in solution.tables:
        why = mapped.no_map or "the best action does not depend on how many are infected"
        return [parts.section(Section(_MAP_TITLE, (f"There is no policy map here: {why}.",)), {})]
    tables = {**paths, **{name: table for name, table in solution.tables.items() if name.startswith(_MAP)}}
    (drawn,) = (each for each in solution.sections if any(_is_map(chart) for chart in each.charts))
    first, *rest = (_with_pins(chart, pins) for chart in drawn.charts)
    more = parts.section(Section("More maps", drawn.text if rest else (), charts=tuple(rest)), tables, folded=True)
    if first.field is None:
        return [parts.section(Section(_MAP_TITLE, charts=(first,)), tables, half=True), more]
    path = first.lines[0]
    tables["start"] = replace(tables["path"], frame=tables["path"].frame.iloc[:1])
    marked = replace(first, lines=(*first.lines, Line("start", path.x, path.y, "Start", "points", 5)))
    text = "The shade gives the best action in each state. Click a state, or type one, to follow the path from there."
    picker = _picker(solution, first, tables["start"])
    return [parts.section(Section(_MAP_TITLE, (text,), charts=(marked,)), tables, half=True, picker=picker), more]


def _with_pins(chart: Chart, pins: Mapping[str, int]) -> Chart:
    own = [line for line in chart.lines if line.table == "path"]
    added = [replace(line, table=name, label=name, colour=colour) for line in own for name, colour in pins.items()]
    return replace(chart, lines=(*chart.lines, *added))


def _is_map(chart: Chart) -> bool:
    return any(each is not None and each.table == _MAP for each in (chart.field, *chart.lines))


def _picker(solution: Solution, chart: Chart, start: Table) -> Json:
    """Say how a point of the map becomes a state.

    Each axis is shared out among compartments. What the map does not show is as at the peak of the best path,
    where the map itself is cut.
    """
    assert solution.model is not None
    assert chart.field is not None
    compartments, table, path = solution.model.compartments, solution.tables[_MAP], solution.tables["path"].frame
    states = solution.feedback.states
    across = [name for name in states if column_name(name) == chart.field.x]
    infected = [name for name in states if compartments[name].role == "infected" and name not in across]
    peak = path.iloc[int(path[[column_name(name) for name in infected]].sum(axis=1).argmax())]
    levels = {name: float(peak[column_name(name)]) for name in states}

    def axis(column: str, names: list[str]) -> Json:
        scale, unit = shown_unit(table.units[column])
        total = sum(levels[name] for name in names)
        return {
            "label": table.label(column),
            "unit": unit,
            "scale": scale,
            "value": sum(float(start.frame[column_name(name)].iloc[0]) for name in names),
            "shares": {name: levels[name] / total if total else 1 / len(names) for name in names},
        }

    held = {name: level for name, level in levels.items() if name not in (*across, *infected)}
    return {"axes": [axis(chart.field.x, across), axis(chart.field.y, infected)], "held": held}
