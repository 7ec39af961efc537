"""The Try view: the user's own schedule, against the best policy and on the frontier."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from epiplan.errors import EpiplanError, InputError
from epiplan.explorer.jobs import Json
from epiplan.explorer.scenario import Scenario
from epiplan.explorer.views import commands, explore, parts
from epiplan.explorer.workspace import Workspace
from epiplan.model.numbers import MAX_DAYS, Numbers
from epiplan.model.schema import Model
from epiplan.progress import announce
from epiplan.report.content import Section
from epiplan.report.text import in_sentence, number, quantity, shown_unit
from epiplan.results.result import Result
from epiplan.solvers.simulation.policies import Schedule
from epiplan.studies.frontier.run import frontier
from epiplan.studies.simulate.run import simulate

_YOURS, _BEST, _FRONTIER = "Your schedule", "Best policy", "On the frontier"


def result(workspace: Workspace, scenario: Scenario) -> Result:
    """Return the simulation of the schedule."""
    model = workspace.model(scenario.model)
    return simulate(model, _schedule(model, scenario), **scenario.changes.keywords())


def try_schedule(workspace: Workspace, scenario: Scenario) -> Iterator[Json]:
    """Yield the comparison at once, and again with the frontier, which takes seconds."""
    model, yours = workspace.model(scenario.model), result(workspace, scenario)
    controls = list(model.controls)
    if not explore.can_solve(model):
        why = Section(_FRONTIER, ("The model has no costs, so it has no best policy and no frontier.",))
        sections = [*_comparison(model, yours, {}), parts.section(why, {})]
        yield parts.view(yours, sections, commands.on_schedule(scenario, controls, ["simulate"]))
        return
    found = explore.best(workspace, scenario.model, scenario.changes)
    over_time, outcomes = _comparison(model, yours, {_BEST: found.result})

    def view(placed: Json, run: list[str], extra: Result | None = None) -> Json:
        notes = [yours, found.result, *([extra] if extra else [])]
        return parts.view(
            yours,
            [over_time, placed | {"half": True}, outcomes | {"half": True}],
            [*commands.on_schedule(scenario, controls, run), found.command],
            headline=_verdict(yours, found.result),
            tiles=parts.tiles(yours, found.result, "", "with the best policy"),
            warnings=list(dict.fromkeys(text for each in notes for text in each.warnings)),
            assumptions=list(dict.fromkeys([*yours.assumptions, *(extra.assumptions if extra else ())])),
        )

    yield view(parts.section(Section(_FRONTIER, ("The frontier is being traced.",)), {}), ["simulate"])
    announce("Tracing the frontier")
    try:
        curve = frontier(model, policies={_YOURS: _schedule(model, scenario)}, **scenario.changes.keywords())
    except EpiplanError as error:
        yield view(parts.section(Section(_FRONTIER, (f"There is no frontier here. {error}",)), {}), ["simulate"])
        return
    meaning, *findings = curve.sections[0].text
    beaten = " ".join(["Lower and further left is better.", *(text for text in findings if f"“{_YOURS}”" in text)])
    text = (beaten, f"{meaning} Its totals are averages over any random events, so they can differ from one path's.")
    placed = parts.section(Section(_FRONTIER, text, charts=curve.charts[:1]), curve.tables)
    yield view(placed, ["simulate", "frontier"], curve)


def _comparison(model: Model, yours: Result, others: dict[str, Result]) -> list[Json]:
    paths = {name: replace(each.tables["path"], title=name) for name, each in {_YOURS: yours, **others}.items()}
    paths["path_no_policy"] = yours.tables["path_no_policy"]
    # Each path takes the colour of its point on the frontier.
    charts, _ = parts.over_time(model, paths, {_YOURS: 2, _BEST: 0})
    tables = {**paths, "outcomes": parts.compared(yours, others, _YOURS)}
    timeline, _ = parts.timeline(charts, tables)
    return [timeline, parts.section(Section(parts.OUTCOMES, tables=("outcomes",)), tables)]


def _verdict(yours: Result, best: Result) -> str:
    own, least, nothing = yours.summary["loss"], best.summary["loss"], best.summary["loss_no_policy"]
    losses = (
        f"Your schedule loses {quantity(own, yours.units['loss'])}, against {number(least, 3)} with the best policy "
        f"and {number(nothing, 3)} with no policy."
    )
    doubt = best.summary["error_estimate"] + 1e-4 * abs(least)
    if abs(own - least) <= doubt:
        return f"{losses} It is as good as the best."
    if own < least:
        return f"{losses} It beats the solver's answer, which may be a local optimum or bound by the model's limits."
    if own > nothing + 1e-4 * abs(nothing):
        return f"{losses} It does worse than doing nothing."
    return f"{losses} It achieves {max(nothing - own, 0) / (nothing - least):.0%} of what the best policy gains."


def _schedule(model: Model, scenario: Scenario) -> Schedule:
    """Check the rows in the units that the page shows, and return them as a policy."""
    if not model.controls:
        raise InputError("This model has no controls, so there is nothing to schedule. Choose another model.")
    if not scenario.schedule:
        raise InputError("The schedule is empty. Add a row with a day and a level.")
    numbers = Numbers(model.with_parameters(dict(scenario.changes.parameters)))
    changes: dict[Any, dict[str, float]] = {}
    for day, *levels in scenario.schedule:
        if len(levels) != len(model.controls):
            raise InputError(f"Each row of the schedule needs a day, then a level for {', '.join(model.controls)}.")
        if not 0 <= day <= MAX_DAYS:
            raise InputError(f"The schedule cannot change on day {day:g}. Give days from 0 to {MAX_DAYS:,}.")
        if day / model.days_per_unit in changes:
            raise InputError(f"Day {day:g} is in the schedule twice. Keep one row for it.")
        bounded = zip(model.controls.items(), levels, numbers.lower, numbers.upper, strict=True)
        for (name, control), level, low, high in bounded:
            if not low - 1e-12 <= level <= high + 1e-12:
                raise InputError(
                    f"From day {day:g}, {in_sentence(control.description) or name} cannot be "
                    f"{quantity(level, control.unit, 6)}. Give a level from "
                    f"{number(low * shown_unit(control.unit)[0], 6)} to {quantity(high, control.unit, 6)}."
                )
        changes[day / model.days_per_unit] = dict(zip(model.controls, levels, strict=True))
    return Schedule(changes)
