"""A simulation in words, tables and charts."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from epiplan.model.distributions import unused_ranges
from epiplan.model.files import model_hash
from epiplan.report.content import Account, Section
from epiplan.report.figures import joined
from epiplan.report.text import quantity
from epiplan.studies.paths import sectors_report
from epiplan.studies.paths.report import comparison_table, parameter_table, path_charts, path_table
from epiplan.studies.paths.scenarios import Followed, flattened
from epiplan.studies.paths.sentences import path_assumptions
from epiplan.studies.simulate.chance import Chance
from epiplan.studies.simulate.chance_report import TITLES, account
from epiplan.studies.simulate.result import Simulation


def write_up(
    scenarios: Mapping[str, Followed],
    start: date | None,
    options: Mapping[str, Any],
    chances: Mapping[str, Chance],
    seed: int | None,
) -> Simulation:
    """Make the result. The first scenario is the one that was asked for. `chances` are their random runs, if any."""
    name, main = next(iter(scenarios.items()))
    model, summary = main.path.system.model, flattened({key: each.figures for key, each in scenarios.items()})
    runs = Account()
    if chances:
        runs = account(chances, scenarios, options["population"], start)
        summary = joined(summary, flattened({key: each.figures for key, each in chances.items()}))
    paths = {
        "path" if key == name else f"path_{key}": path_table(TITLES[key], each.path, start)
        for key, each in scenarios.items()
    }
    outcomes = comparison_table("Outcomes", {TITLES[key]: each.figures for key, each in scenarios.items()})
    sectors = sectors_report.account(main.path, start)
    note = ("From here on, the figures are those of the deterministic path.",) if chances else ()
    return Simulation(
        title=f"Simulation: {model.title or model.name}",
        headline=runs.sentence or _headline(main, TITLES[name].lower()),
        summary=summary.summary,
        units=summary.units,
        tables={**paths, "outcomes": outcomes, "parameters": parameter_table(model), **runs.tables, **sectors.tables},
        sections=(
            *runs.sections,
            Section("Outcomes", note, ("outcomes",)),
            Section("Over time", charts=path_charts(model, paths)),
            *sectors.sections,
        ),
        warnings=runs.warnings,
        assumptions=(*path_assumptions(main.path), *runs.assumptions, *unused_ranges(model)),
        model=model,
        options=options,
        input_hash=model_hash(model),
        seed=seed,
    )


def _headline(main: Followed, policy: str) -> str:
    wording = {"peak_infected": "infections peak at", "deaths": "deaths reach", "loss": "the loss is"}
    values, units = main.figures.summary, main.figures.units
    found = [f"{words} {quantity(values[key], units[key])}" for key, words in wording.items() if key in values]
    return f"Over {main.path.days[-1]:,.0f} days with {policy}, {'; '.join(found) or 'the path is as charted'}."
