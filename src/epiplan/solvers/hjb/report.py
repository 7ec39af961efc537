"""A feedback rule in words, with maps of it and of its value function."""

import numpy as np
import pandas as pd

from epiplan.arrays import Floats
from epiplan.model.schema import Model
from epiplan.model.structure import counted, with_role
from epiplan.report.content import Account, Chart, Field, Line, Section, Table
from epiplan.report.text import number, quantity
from epiplan.solvers.hjb.phases import Phase
from epiplan.solvers.hjb.solver import Solved
from epiplan.solvers.simulation.outcomes import column_name, role_unit

_POINTS = 61


def describe(solved: Solved, error: float) -> Account:
    """Word a rule whose simulated loss has this numerical `error`."""
    tables, section = _maps(solved)
    states, unit = ", ".join(solved.rule.states), solved.reduction.system.model.loss_unit
    shape = " × ".join(str(count) for count in solved.grid.shape if count > 1)
    phases = f" in each of {len(solved.phases)} phases" if len(solved.phases) > 1 else ""
    return Account(
        f"Feedback rule over {states or 'the phases'} on {shape} nodes{phases}, with a Bellman residual of "
        f"{solved.residual:.0e}. The loss comes from simulating the rule, and its numerical error is about "
        f"{quantity(error, unit, 1)}; the grid itself puts the loss at {number(solved.rule.initial_value)}.",
        tables,
        (section,) if section.charts else (),
        assumptions=(f"A feedback rule needs the current {states} to be known each day.",) if states else (),
    )


def _maps(solved: Solved) -> tuple[dict[str, Table], Section]:
    """Return a table for each phase, and the section that charts them with the tables of both paths."""
    tables, charts = {}, list[Chart]()
    for index, phase in enumerate(solved.phases if solved.reduction.infected else ()):
        name = "policy_map" if index == 0 else f"policy_map_{index}"
        tables[name] = map_table(solved, phase)
        charts += _charts(solved, phase, name, tables[name])
    text = ["Each map gives the best action, or the loss still to come, at every state."]
    model, sliced = solved.reduction.system.model, _slice(solved)
    for axis in (0, 2):
        if solved.grid.shape[axis] > 1 and not (axis == 0 and 0 in solved.reduction.plain):
            stages = solved.reduction.infected
            name = solved.reduction.plain.get(axis) or f"the share of {stages[axis == 0]} among the infected"
            text.append(f"The maps hold {name} at {number(sliced[axis], 2)}, as at the peak of the best path.")
    if len(solved.phases) > 1 and model.events:
        text.append("The paths run through every phase that they meet.")
    return tables, Section("The rule for every state", text=(" ".join(text),), charts=tuple(charts))


def _slice(solved: Solved) -> Floats:
    return np.asarray(solved.path[np.argmax(solved.path[:, 1]), :3])


def _is_suppressed(solved: Solved) -> bool:
    """Whether the best path would be lost at the foot of a linear axis."""
    return bool(0 < _slice(solved)[1] < 0.05 * solved.extent.peak)


def map_table(solved: Solved, phase: Phase, highest: float | None = None) -> Table:
    """Tabulate the controls and the value over the first axis and the infected, up to `highest` of them."""
    reduction, grid = solved.reduction, solved.grid
    model, sliced = reduction.system.model, _slice(solved)
    infected = np.linspace(0, highest or min(1.15 * max(solved.extent.peak, sliced[1]), grid.axes[1][-1]), _POINTS)
    if highest is None and _is_suppressed(solved):
        infected = np.geomspace(max(sliced[1] / 1e4, grid.floor), infected[-1], _POINTS)
    across = np.linspace(0, grid.axes[0][-1], _POINTS) if 0 in reduction.plain else sliced[:1]
    rows = np.tile(reduction.pack(phase.flags, grid.floor), (len(across) * _POINTS, 1))
    rows[:, 0], rows[:, 1], rows[:, 2] = np.repeat(across, _POINTS), np.tile(infected, len(across)), sliced[2]
    rows[:, :3] = np.minimum(rows[:, :3], [axis[-1] for axis in grid.axes])
    levels = dict(zip(reduction.states, reduction.kernel(reduction.states)(rows).T, strict=True))
    state = {**levels, **dict.fromkeys(phase.happened, 1.0)}
    found = {column_name(name): level for name, level in solved.rule(state).items()}
    found["loss"] = solved.rule.value(state)
    shown = (*reduction.infected, reduction.plain.get(0))
    people = sum(level for name, level in levels.items() if name in shown and model.compartments[name].population)
    possible = people <= max(1.0, grid.axes[0][-1]) + 1e-9
    columns, labels = {"infected": rows[:, 1]}, {"loss": "Loss to come"}
    if set(reduction.weights.values()) != {1}:
        own = [name for name in reduction.infected if name in counted(model, "infected")] or reduction.infected
        columns["infected"] = np.sum([levels[name] for name in own], axis=0)
    units = {"infected": role_unit(model, "infected"), "loss": model.loss_unit}
    if name := reduction.plain.get(0):
        columns = {column_name(name): rows[:, 0], **columns}
        entry = model.compartments[name]
        units[column_name(name)], labels[column_name(name)] = entry.unit, entry.description or name
    units |= {column_name(name): control.unit for name, control in model.controls.items()}
    columns |= {name: np.where(possible, values, np.nan) for name, values in found.items()}
    return Table(
        f"The rule and its value{_when(model, phase, len(solved.phases))}", pd.DataFrame(columns), units, labels
    )


def _when(model: Model, phase: Phase, phases: int) -> str:
    if phases == 1:
        return ""
    names = [name for name in model.events if name in phase.happened]
    return f", after {' and '.join(names)}" if names else f", before {' or '.join(phase.exits)}"


def _charts(solved: Solved, phase: Phase, name: str, table: Table) -> list[Chart]:
    reduction, model = solved.reduction, solved.reduction.system.model
    when, log = _when(model, phase, len(solved.phases)), _is_suppressed(solved)
    free = {
        column_name(control): entry.description or control
        for (control, entry), (low, high, _) in zip(model.controls.items(), phase.bounds.T, strict=False)
        if low < high
    }
    if 0 not in reduction.plain:
        return [
            Chart(f"{label} by state{when}", label, (Line(name, "infected", column, label),), log_x=log)
            for column, label in {**free, "loss": "Loss to come"}.items()
        ]
    x = column_name(reduction.plain[0])
    y = (
        "infected"
        if set(with_role(model, "infected")) == set(reduction.infected)
        else column_name(reduction.infected[-1])
    )
    paths = (Line("path", x, y, "Best policy"), Line("path_no_policy", x, y, "No policy"))
    charts = [
        Chart(
            f"{label} by state{when}",
            "Infected",
            paths,
            Field(name, x, "infected", column, label),
            table.label(x),
            log_y=log,
        )
        for column, label in free.items()
    ]
    surface = Field(name, x, "infected", "loss", "Loss to come", "surface")
    return [*charts, Chart(f"Value function{when}", "Infected", field=surface, x_label=table.label(x), log_y=log)]
