"""A solution in words, tables and charts."""

from collections.abc import Mapping
from typing import Any

from epiplan.model.distributions import unused_ranges
from epiplan.model.files import model_hash
from epiplan.report.content import Section
from epiplan.report.text import quantity
from epiplan.solvers.base import method_named
from epiplan.solvers.simulation.expectation import random_events
from epiplan.solvers.simulation.outcomes import Scenario
from epiplan.studies.paths import sectors_report
from epiplan.studies.paths.report import comparison_table, parameter_table, path_charts, path_table
from epiplan.studies.paths.sentences import basis, path_assumptions, policy_sentence, policy_warnings
from epiplan.studies.solve.result import Solution, Solved


def write_up(solved: Solved, options: Mapping[str, Any]) -> Solution:
    """Make the result."""
    best, nothing = solved.scenarios["best"], solved.scenarios["no_policy"]
    system, model = best.path.system, best.path.system.model
    how = method_named(solved.method).describe(system, solved.options, solved.answer)
    sectors = sectors_report.account(best.path)
    paths = {"path": path_table("Best policy", best.path), "path_no_policy": path_table("No policy", nothing.path)}
    comparison = comparison_table("Outcomes", {"Best policy": best.figures, "No policy": nothing.figures})
    averaged = ("The loss is an average over the arrival of random events; other figures are of the path shown.",)
    return Solution(
        title=f"Best policy: {model.title or model.name}",
        headline=f"{policy_sentence(best.path)} {_effect(best.figures, nothing.figures)}",
        summary=solved.figures.summary,
        units=solved.figures.units,
        tables={
            **paths,
            "comparison": comparison,
            **how.tables,
            **sectors.tables,
            "parameters": parameter_table(model),
        },
        sections=(
            Section(
                "Against no policy",
                text=tuple(filter(None, (sectors.sentence, basis(model), how.sentence))),
                tables=("comparison",),
            ),
            *sectors.sections,
            Section("Over time", charts=path_charts(model, paths)),
            *how.sections,
        ),
        warnings=(*solved.answer.cautions(solved.options), *how.warnings, *policy_warnings(best.path)),
        assumptions=(
            *path_assumptions(best.path),
            *unused_ranges(model),
            *(averaged if random_events(system) else ()),
            *how.assumptions,
        ),
        model=model,
        options=options,
        arrays=solved.answer.arrays,
        input_hash=model_hash(model),
    )


def _effect(best: Scenario, nothing: Scenario) -> str:
    def versus(key: str) -> str:
        unit = best.units[key]
        brief = "share" if unit.startswith("share") else ""
        return f"{quantity(best.summary[key], unit)}, against {quantity(nothing.summary[key], brief)}"

    deaths = f" Deaths are {versus('deaths')}." if "deaths" in best.summary else ""
    return f"The loss is {versus('loss')} with no policy.{deaths}"
