"""A simulation in words, tables and charts."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from epiplan.model.distributions import unused_ranges
from epiplan.model.files import model_hash
from epiplan.report.content import Section
from epiplan.report.text import quantity
from epiplan.studies.paths.report import comparison_table, parameter_table, path_charts, path_table
from epiplan.studies.paths.scenarios import Followed, flattened
from epiplan.studies.paths.sentences import path_assumptions
from epiplan.studies.simulate.result import Simulation

_TITLES = {"policy": "This policy", "no_policy": "No policy"}


def write_up(scenarios: Mapping[str, Followed], start: date | None, options: Mapping[str, Any]) -> Simulation:
    """Make the result. The first scenario is the one that was asked for."""
    name, main = next(iter(scenarios.items()))
    model, summary = main.path.system.model, flattened({key: each.figures for key, each in scenarios.items()})
    paths = {
        "path" if key == name else f"path_{key}": path_table(_TITLES[key], each.path, start)
        for key, each in scenarios.items()
    }
    outcomes = comparison_table("Outcomes", {_TITLES[key]: each.figures for key, each in scenarios.items()})
    return Simulation(
        title=f"Simulation: {model.title or model.name}",
        headline=_headline(main, _TITLES[name].lower()),
        summary=summary.summary,
        units=summary.units,
        tables={**paths, "outcomes": outcomes, "parameters": parameter_table(model)},
        sections=(Section("Outcomes", tables=("outcomes",)), Section("Over time", charts=path_charts(model, paths))),
        assumptions=(*path_assumptions(main.path), *unused_ranges(model)),
        model=model,
        options=options,
        input_hash=model_hash(model),
    )


def _headline(main: Followed, policy: str) -> str:
    wording = {"peak_infected": "infections peak at", "deaths": "deaths reach", "loss": "the loss is"}
    values, units = main.figures.summary, main.figures.units
    found = [f"{words} {quantity(values[key], units[key])}" for key, words in wording.items() if key in values]
    return f"Over {main.path.days[-1]:,.0f} days with {policy}, {'; '.join(found) or 'the path is as charted'}."
