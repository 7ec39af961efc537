"""An equilibrium in words, tables and charts."""

from collections.abc import Mapping
from typing import Any

from epiplan.model.distributions import unused_ranges
from epiplan.model.files import model_hash
from epiplan.report.content import Section
from epiplan.report.figures import joined
from epiplan.report.text import percent, quantity
from epiplan.solvers.simulation.expectation import random_events
from epiplan.studies.equilibrium import checks_report, taxes_report
from epiplan.studies.equilibrium.result import TITLES, Equilibrium, Findings
from epiplan.studies.paths.report import comparison_table, parameter_table, path_charts, path_table
from epiplan.studies.paths.scenarios import flattened
from epiplan.studies.paths.sentences import basis, path_assumptions

_ASSUMED = (
    "Each person takes everyone's path as given, and expects the same events as the planner. A choice depends on the "
    "date, on those events and on what the person knows now, not on their own past.",
    "The planner's optimum sets every control, people's choices too. Policies are announced at the start and believed.",
)
_AVERAGED = ("The loss is an average over the arrival of a random event; other figures are of the path shown.",)


def write_up(found: Findings, options: Mapping[str, Any]) -> Equilibrium:
    """Make the result."""
    model, figures = found.system.model, joined(flattened(found.scenarios), found.figures)
    paths = {
        "path" if name == "equilibrium" else f"path_{name}": path_table(TITLES[name], path)
        for name, path in found.paths.items()
    }
    comparison = comparison_table("Outcomes", {TITLES[name]: each for name, each in found.scenarios.items()})
    taxes, checks = taxes_report.account(found), checks_report.account(found)
    said = (taxes.sentence, taxes_report.blunt_sentence(found), checks.sentence, basis(model))
    # The path under the corrective tax would hide the optimum's.
    charted = {name: table for name, table in paths.items() if name != "path_taxed"}
    return Equilibrium(
        title=f"Equilibrium: {model.title or model.name}",
        headline=_headline(found),
        summary=figures.summary,
        units=figures.units,
        tables={
            **paths,
            "comparison": comparison,
            **taxes.tables,
            **checks.tables,
            "parameters": parameter_table(model),
        },
        sections=(
            Section("People against a planner", text=tuple(filter(None, said)), tables=("comparison",)),
            Section("Over time", charts=path_charts(model, charted, by_control=True)),
            *taxes.sections,
            *checks.sections,
        ),
        warnings=checks.warnings,
        assumptions=(
            *path_assumptions(found.paths["equilibrium"]),
            *_ASSUMED,
            *unused_ranges(model),
            *(_AVERAGED if random_events(found.system) else ()),
        ),
        model=model,
        options=options,
        input_hash=model_hash(model),
    )


def _headline(found: Findings) -> str:
    own, *others = (found.scenarios[name] for name in ("equilibrium", "unchanged", "optimum"))

    def three(key: str) -> str:
        unit = own.units[key]
        unchanged, best = (quantity(each.summary[key], "share" if unit.startswith("share") else "") for each in others)
        rivals = f"{unchanged} with unchanged behaviour and {best} under a planner"
        return f"{quantity(own.summary[key], unit)}, against {rivals}"

    if (share := found.figures.voluntary_share) is None:
        won = "A planner gains nothing over unchanged behaviour."
    elif share < -0.005:
        won = "Their choices leave them worse off than no change would."
    else:
        won = f"They win {percent(max(share, 0))} of the planner's gain without any policy."
    deaths = f" Deaths are {three('deaths')}." if "deaths" in own.summary else ""
    return f"When people choose for themselves, the loss is {three('loss')}. {won}{deaths}"
