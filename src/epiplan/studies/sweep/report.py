"""The summary, tables and sentences of a finished sweep."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from epiplan.model.distributions import uncertain
from epiplan.report.content import Section, Table
from epiplan.report.text import quantity
from epiplan.studies.sweep import charts as maps
from epiplan.studies.sweep.drivers_report import VARIANCE, weigh
from epiplan.studies.sweep.findings import Findings
from epiplan.studies.sweep.points.task import Task

_MOST_FAILURES_SHOWN = 10
_METHODS = {
    "direct": "by the direct method",
    "hjb": "by the feedback method (hjb)",
    "window": "by trying every on/off window",
}


def write_up(found: Findings, task: Task, seed: int) -> dict[str, Any]:
    """Return the fields of a `Sweep` that follow from its runs."""
    design, model = found.design, found.model
    drivers = weigh(found, seed)
    drawn, map_tables = maps.draw(found, drivers.ranked)
    failed = [run for run in range(design.size) if found.ledger.status[run] != "ok"]
    methods = Counter(method for method in found.ledger.methods[: design.size] if method)
    spreads = {name: _spread(found, name) for name in found.outcomes if np.isfinite(found.at_points(name)).any()}
    counts = {"points": design.size, "succeeded": design.size - len(failed), "failed": len(failed)}
    summary: dict[str, Any] = {
        "design": design.kind,
        "varied": list(design.names),
        "shape": list(design.shape),
        **counts,
    }
    summary |= {"methods": dict(methods), "outcome": found.main, "outcomes": spreads, **drivers.summary}
    units = {name: found.units[name] for name in spreads} | dict.fromkeys(counts, "points")
    units |= {key: VARIANCE if key == "sobol" else found.units[found.main] for key in drivers.summary}
    fixed = [(n, p.value, p.unit, p.description) for n, p in model.parameters.items() if n not in design.names]
    tables = {"points": found.points(), "outcomes": _outcome_table(found, spreads), "varied": _varied_table(found)}
    tables |= drivers.tables | map_tables | ({"failures": _failure_table(found, failed)} if failed else {})
    tables["parameters"] = Table("Fixed parameters", pd.DataFrame(fixed, columns=["name", "value", "units", "meaning"]))
    return {
        "title": f"Sweep: {model.title or model.name}",
        "headline": f"{_headline(found, task, counts['succeeded'])} {drivers.verdict}".strip(),
        "summary": summary,
        "units": units,
        "tables": tables,
        "sections": (
            Section("Across the sweep", (_how(found, task, methods),), ("varied", "outcomes")),
            *drawn,
            *drivers.sections,
            *([Section("Failed points", ("points.csv gives every reason.",), ("failures",))] if failed else []),
        ),
        "warnings": (*_warnings(found, failed), *drivers.warnings),
        "assumptions": (*model.assumptions, *_assumptions(found, task)),
    }


def _spread(found: Findings, name: str) -> dict[str, float]:
    values = found.at_points(name)
    low, lower, median, upper, high = np.nanpercentile(values, [0, 5, 50, 95, 100]).tolist()
    return {"min": low, "p05": lower, "median": median, "p95": upper, "max": high, "mean": float(np.nanmean(values))}


def _outcome_table(found: Findings, spreads: dict[str, dict[str, float]]) -> Table:
    labels = {"min": "Least", "p05": "5%", "median": "Median", "p95": "95%", "max": "Most"}
    keys = ["min", "median", "max"] if found.design.kind == "grid" else list(labels)
    compared = ("loss_no_policy", "deaths_no_policy", found.main)
    rows = [
        {"outcome": found.labels[name], **{key: spread[key] for key in keys}, "unit": found.units[name]}
        for name, spread in spreads.items()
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
    policy = "the best policy" if task.method != "simulate" else "no policy" if task.policy is None else "this policy"
    low, high = (quantity(end, "share" * unit.startswith("share")) for end in (np.nanmin(values), np.nanmax(values)))
    span = "is" if low == high else f"runs from {low} to"
    return f"Over {_points(succeeded)} with {policy}, {what} {span} {quantity(np.nanmax(values), unit)}."


def _how(found: Findings, task: Task, methods: Counter[str]) -> str:
    design = found.design
    laid_out = {
        "grid": "The points are every combination of the values above.",
        "sample": "The points are a quasi-random sample (a scrambled Sobol sequence).",
        "sobol": f"The points are Saltelli's design: {design.size // (len(design.axes) + 2):,} samples, each with "
        f"{len(design.axes) + 2} runs.",
    }[design.kind]
    if task.method == "simulate":
        return f"{laid_out} Each was simulated; nothing was optimised."
    solved = " and ".join(f"{count:,} {_METHODS[method]}" for method, count in methods.most_common())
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
    design, solved = found.design, task.method != "simulate"
    held = [name for name in uncertain(found.model) if name not in design.names]
    stated = {
        "At each point the planner knows the parameters and picks the best policy for them. One policy for all "
        "points would lose more.": solved,
        "Parameters are drawn independently of each other, and listed values are equally likely.": design.kind
        != "grid",
        f"The stated ranges of {', '.join(held)} are not used; they stay at their point values.": held,
        f"The policy respects {' and '.join(task.limits)}.": task.limits,
        "The policy keeps intensive care within capacity.": task.icu_limit,
    }
    amounts = {
        "The policy loses at most {:g} years of output per head.": task.output_budget,
        "The policy changes at most every {:g} days.": task.change_every,
        "The lockdown lasts at most {:g} days.": task.max_days,
    }
    span = f"{task.days:g} days" if task.days else "the model's span, or else last until the epidemic is over"
    return [
        *[text for text, holds in stated.items() if holds],
        *[text.format(amount) for text, amount in amounts.items() if amount is not None],
        f"Totals such as deaths are of one path, and cover {span}.",
    ]
