"""A sweep in words and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiplan.model.distributions import uncertain
from epiplan.model.files import model_hash
from epiplan.report.content import Section, Table, together
from epiplan.report.text import quantity
from epiplan.solvers.registry import METHODS
from epiplan.studies.paths.report import parameter_table
from epiplan.studies.sweep.charts import draw
from epiplan.studies.sweep.design import free_name
from epiplan.studies.sweep.drivers_report import sobol, tornado
from epiplan.studies.sweep.outcomes import Findings
from epiplan.studies.sweep.points.task import EQUILIBRIUM, SIMULATE, Task
from epiplan.studies.sweep.result import Sweep

_MOST_FAILURES_SHOWN = 10


def write_up(found: Findings, task: Task, options: Mapping[str, Any]) -> Sweep:
    """Make the result."""
    model, figures, failed = found.model, found.figures(), found.failed
    drivers, drawn = together(tornado(found), sobol(found)), draw(found)
    tables = {"points": _point_table(found), "outcomes": _outcome_table(found), "varied": _varied_table(found)}
    tables |= {**drivers.tables, **drawn.tables, **({"failures": _failure_table(found, failed)} if failed else {})}
    return Sweep(
        title=f"Sweep: {model.title or model.name}",
        headline=f"{_headline(found, task, figures.succeeded)} {drivers.sentence}".strip(),
        summary=figures.summary,
        units=figures.units,
        tables=tables | {"parameters": parameter_table(model, "Fixed parameters", figures.varied)},
        sections=(
            Section("Across the sweep", (_how(found, task),), ("varied", "outcomes")),
            *drawn.sections,
            *drivers.sections,
            *([Section("Failed points", ("points.csv gives every reason.",), ("failures",))] if failed else []),
        ),
        warnings=(*_warnings(found, failed), *drivers.warnings),
        assumptions=(*model.assumptions, *_assumptions(found, task)),
        model=model,
        options=options,
        input_hash=model_hash(model),
        seed=found.seed,
    )


def _point_table(found: Findings) -> Table:
    """Tabulate every point: its parameters, its outcomes, and how its run ended."""
    ledger, size = found.ledger, found.design.size
    notes = list(zip(ledger.status[:size], ledger.notes, strict=False))
    texts = {
        "status": ledger.status[:size],
        "reason": ["" if status == "ok" else note for status, note in notes],
        "method": ledger.methods[:size],
        "warning": [note if status == "ok" else "" for status, note in notes],
    }
    numbers = {name: found.at_points(name) for name in found.labels}
    named = {free_name(name, numbers): pd.Series(values, dtype="str") for name, values in texts.items()}
    return found.table("Every point", pd.DataFrame({**numbers, **named}))


def _outcome_table(found: Findings) -> Table:
    labels = {"min": "Least", "p05": "5%", "median": "Median", "p95": "95%", "max": "Most"}
    keys = ["min", "median", "max"] if found.design.kind == "grid" else list(labels)
    compared = ("loss_no_policy", "deaths_no_policy", found.main)
    rows = [
        {
            "outcome": found.labels[name],
            **{key: value for key, value in spread.items() if key in keys},
            "unit": found.units[name],
        }
        for name, spread in found.spreads.items()
        if name in compared or not name.endswith("_no_policy")
    ]
    return Table("Outcomes", pd.DataFrame(rows), labels=labels)


def _varied_table(found: Findings) -> Table:
    rows = [
        (axis.name, axis.description, found.units[axis.name], found.model.parameters[axis.name].description)
        for axis in found.design.axes
    ]
    return Table("Varied parameters", pd.DataFrame(rows, columns=["parameter", "values", "units", "meaning"]))


def _failure_table(found: Findings, failed: list[int]) -> Table:
    shown = failed[:_MOST_FAILURES_SHOWN]
    rows = [(found.design.place(run), found.ledger.status[run], found.ledger.notes[run]) for run in shown]
    title = "Failed points" if shown == failed else f"The first {len(shown)} of {len(failed):,} failed points"
    return Table(title, pd.DataFrame(rows, columns=["point", "status", "reason"]))


def _points(count: int) -> str:
    return f"{count:,} point{'' if count == 1 else 's'}"


def _headline(found: Findings, task: Task, succeeded: int) -> str:
    values, unit, label = found.at_points(found.main), found.units[found.main], found.labels[found.main]
    what = "the loss" if found.main == "loss" else f"the outcome “{label}”"
    simulated = "no policy" if task.policy is None else "this policy"
    policy = {SIMULATE: simulated, EQUILIBRIUM: "people choosing for themselves"}.get(task.method, "the best policy")
    low, high = (quantity(end, "share" * unit.startswith("share")) for end in (np.nanmin(values), np.nanmax(values)))
    span = "is" if low == high else f"runs from {low} to"
    return f"Over {_points(succeeded)} with {policy}, {what} {span} {quantity(np.nanmax(values), unit)}."


def _how(found: Findings, task: Task) -> str:
    design = found.design
    laid_out = {
        "grid": "The points are every combination of the values above.",
        "sample": "The points are a quasi-random sample (a scrambled Sobol sequence).",
        "sobol": f"The points are Saltelli's design: {design.size // (len(design.axes) + 2):,} samples, each with "
        f"{len(design.axes) + 2} runs.",
    }[design.kind]
    if task.method == SIMULATE:
        return f"{laid_out} Each was simulated; nothing was optimised."
    if task.method == EQUILIBRIUM:
        return f"{laid_out} At each, the equilibrium was found beside the planner's optimum, and checked."
    solved = " and ".join(f"{count:,} {METHODS[method].how}" for method, count in found.methods.most_common())
    return f"{laid_out} Each was solved on its own: {solved}."


def _warnings(found: Findings, failed: list[int]) -> list[str]:
    design, ledger, warnings = found.design, found.ledger, []
    if failed:
        warnings.append(
            f"{len(failed):,} of {_points(design.size)} failed, and every figure leaves them out. "
            f"The first, at {design.place(failed[0])}: {ledger.notes[failed[0]]}"
        )
    if cautioned := [run for run in range(design.size) if ledger.status[run] == "ok" and ledger.notes[run]]:
        warnings.append(
            f"The table of points holds a warning for {_points(len(cautioned))}. "
            f"The first, at {design.place(cautioned[0])}: {ledger.notes[cautioned[0]]}"
        )
    return warnings


def _assumptions(found: Findings, task: Task) -> list[str]:
    design, solved = found.design, task.method != SIMULATE
    held = [name for name in uncertain(found.model) if name not in design.names]
    stated = {
        "At each point the planner knows the parameters and picks the best policy for them. One policy for all "
        "points would lose more.": solved,
        "Parameters are drawn independently of each other, and listed values are equally likely.": design.kind
        != "grid",
        f"The stated ranges of {', '.join(held)} are not used; they stay at their point values.": held,
        f"The policy respects {' and '.join(task.options['limits'])}.": task.options["limits"],
        "The policy keeps intensive care within capacity.": task.options["icu_limit"],
    }
    amounts = {
        "The policy loses at most {:g} years of output per head.": task.options["output_budget"],
        "The policy changes at most every {:g} days.": task.options["change_every"],
        "The lockdown lasts at most {:g} days.": task.options["max_days"],
    }
    span = f"{task.days:g} days" if task.days else "the model's span, or else last until the epidemic is over"
    return [
        *[text for text, holds in stated.items() if holds],
        *[text.format(amount) for text, amount in amounts.items() if amount is not None],
        f"Totals such as deaths are of one path, and cover {span}.",
    ]
