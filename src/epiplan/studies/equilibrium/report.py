"""An equilibrium in words, tables and charts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiplan.model.distributions import unused_ranges
from epiplan.model.files import model_hash
from epiplan.model.schema import Model
from epiplan.model.structure import choices
from epiplan.report.content import Chart, Line, Section, Table
from epiplan.report.figures import joined
from epiplan.report.text import in_sentence, number, percent, quantity
from epiplan.solvers.base import ROUGH
from epiplan.solvers.direct import report as direct
from epiplan.solvers.equilibrium.search import Equilibria, agree
from epiplan.solvers.equilibrium.solver import is_plain
from epiplan.solvers.simulation.expectation import random_events
from epiplan.studies.equilibrium.result import TITLES, Equilibrium, Findings
from epiplan.studies.paths.report import comparison_table, parameter_table, path_charts, path_table
from epiplan.studies.paths.scenarios import flattened
from epiplan.studies.paths.sentences import basis, fade_out, path_assumptions

_COSTS = {
    "private_cost": "Private, in the equilibrium",
    "private_cost_optimum": "Private, at the optimum",
    "social_cost": "Social, at the optimum",
}
_UNDER = {"equilibrium": "With no policy", "taxed": "Under the corrective tax", "blunt": "Under the best blunt policy"}


def write_up(found: Findings, options: Mapping[str, Any]) -> Equilibrium:
    """Make the result."""
    system = found.paths["equilibrium"].system
    model, figures = system.model, joined(flattened(found.scenarios), found.figures)
    paths = {
        "path" if name == "equilibrium" else f"path_{name}": path_table(TITLES[name], path)
        for name, path in found.paths.items()
    }
    comparison = comparison_table("Outcomes", {TITLES[name]: each for name, each in found.scenarios.items()})
    tables = {**paths, "comparison": comparison, "prices": _price_table(found), "checks": _check_table(found)}
    # The path under the corrective tax would hide the optimum's.
    charted = {name: table for name, table in paths.items() if name != "path_taxed"}
    averaged = ("The loss is an average over the arrival of a random event; other figures are of the path shown.",)
    return Equilibrium(
        title=f"Equilibrium: {model.title or model.name}",
        headline=_headline(found),
        summary=figures.summary,
        units=figures.units,
        tables={**tables, "parameters": parameter_table(model)},
        sections=(
            Section(
                "People, a planner and no change",
                text=tuple(
                    filter(None, (_tax_sentence(found), _blunt_sentence(found), _check_sentence(found), basis(model)))
                ),
                tables=("comparison",),
            ),
            Section("Over time", charts=path_charts(model, charted, by_control=True)),
            Section("The externality and its tax", text=_about_prices(found), charts=_price_charts(model, found)),
            Section(
                "Checks",
                text=(_ABOUT_CHECKS, direct.describe(model, {}, found.comparison.optimum).sentence),
                tables=("checks",),
            ),
        ),
        warnings=warnings(found),
        assumptions=(
            *path_assumptions(found.paths["equilibrium"]),
            "Each person takes everyone's path as given, and expects the same events as the planner. A choice depends "
            "on the date, on those events and on what the person knows now, not on their own past.",
            "The planner's optimum sets every control, people's choices too. Policies are announced at the start, and believed.",
            *unused_ranges(model),
            *(averaged if random_events(system) else ()),
        ),
        model=model,
        options=options,
        input_hash=model_hash(model),
    )


def _headline(found: Findings) -> str:
    own, unchanged, best = (found.scenarios[name] for name in ("equilibrium", "unchanged", "optimum"))

    def three(key: str) -> str:
        unit = own.units[key]
        others = [
            quantity(each.summary[key], "share" if unit.startswith("share") else "") for each in (unchanged, best)
        ]
        return f"{quantity(own.summary[key], unit)}, against {others[0]} with unchanged behaviour and {others[1]} under a planner"

    share = found.figures.voluntary_share
    if share is None:
        won = "A planner gains nothing over unchanged behaviour."
    elif share < 0:
        won = "Their choices leave them worse off than no change would."
    else:
        won = f"They win {percent(share)} of the planner's gain without any policy."
    deaths = f" Deaths are {three('deaths')}." if "deaths" in own.summary else ""
    return f"When people choose for themselves, the loss is {three('loss')}. {won}{deaths}"


def _title(model: Model, control: str) -> str:
    return in_sentence(model.controls[control].description) or control


def _tax_unit(model: Model, choice: str) -> str:
    """A share is taxed on the whole of its unit, not on a point of it."""
    unit = model.controls[choice].unit
    per = (
        "unit" if not unit else f"100% {unit.removeprefix('share ')}" if unit.startswith("share ") else f"unit ({unit})"
    )
    return f"{model.loss_unit} a {model.time_unit}, per {per}"


def _tax_sentence(found: Findings) -> str:
    model, figures = found.paths["equilibrium"].system.model, found.figures.summary
    costs = ""
    if "social_cost" in figures:
        costs = (
            f"At the start, an infection costs the person who catches it {quantity(figures['private_cost'], _each(model))}; "
            f"on the planner's path it costs everyone together {number(figures['social_cost'], 3)}. "
        )
    name = max(choices(model), key=lambda choice: np.abs(found.prices[f"tax_on_{choice}"]).mean())
    rates = found.prices[f"tax_on_{name}"]
    largest = "The largest corrective tax, on" if len(choices(model)) > 1 else "The corrective tax on"
    subsidy = "; below 0 it is a subsidy" if rates.min() < -0.01 * np.abs(rates).max() else ""
    sentence = (
        f"{costs}{largest} {_title(model, name)}{',' * (len(choices(model)) > 1)} runs from {number(rates.min(), 3)} to "
        f"{quantity(rates.max(), _tax_unit(model, name))}{subsidy}."
    )
    if "taxed" not in found.scenarios:
        return sentence
    taxed, best = (found.scenarios[each].summary["loss"] for each in ("taxed", "optimum"))
    return f"{sentence} Solved again under the tax, the loss is {number(taxed, 5)}, against the planner's {number(best, 5)}."


def _each(model: Model) -> str:
    """Return the unit of the loss for one person."""
    return model.loss_unit if "output per head" in model.loss_unit else model.loss_unit.removesuffix(" per head")


def _blunt_sentence(found: Findings) -> str:
    if "blunt" not in found.paths:
        return ""
    path = found.paths["blunt"]
    model, numbers = path.system.model, path.system.numbers
    if found.flat_taxes:
        rates = [
            f"{quantity(rate, _tax_unit(model, n))}, on {_title(model, n)}" for n, rate in found.flat_taxes.items()
        ]
        until = ", until the first event" if model.events.keys() - _endings(model) else ""
        policy = f"With only a tax that never changes{until}, the best rate is {'; '.join(rates)}."
    else:
        uses = []
        for column, (name, control) in enumerate(model.controls.items()):
            row = int(np.argmax(np.abs(path.controls[:, column] - numbers.default[column])))
            levels = (quantity(path.controls[each, column], control.unit) for each in (0, row))
            if not control.chosen_by and numbers.upper[column] > numbers.lower[column]:
                course = "starts at {} and goes furthest, to {}, in {} {:.0f}".format(
                    *levels, model.time_unit, path.times[row]
                )
                unused = (
                    abs(path.controls[row, column] - numbers.default[column])
                    < 1e-3 * (numbers.upper - numbers.lower)[column]
                )
                uses.append(f"{_title(model, name)} {'is not used' if unused else course}")
        policy = f"If people choose and the planner sets only the other controls, {'; '.join(uses)}."
    return f"{policy} The loss is then {quantity(found.scenarios['blunt'].summary['loss'], model.loss_unit)}."


def _endings(model: Model) -> set[str]:
    return {name for name, event in model.events.items() if event.ends}


def _check_sentence(found: Findings) -> str:
    own = found.comparison.found["equilibrium"]
    ended = f"{len(own.others) + 1} equilibria" if own.others else "one equilibrium"
    return (
        f"{own.guesses - own.failed} of {own.guesses} guesses converged, to {ended}. Solving one person's own problem "
        f"against it gains them {_gain(own.main.deviation.gain)} of their loss."
    )


def _gain(share: float) -> str:
    return "under 0.001%" if share < 1e-5 else quantity(share, "share", 1)


_ABOUT_CHECKS = (
    "Each loss comes from a separate simulation of everyone's path. For the gain from deviating, one person's own "
    "problem is solved against that path by the direct method, from three starts and on intervals half as long."
)


def _about_prices(found: Findings) -> tuple[str, ...]:
    social = (
        "The private cost is what being infected then takes from a person, less what they expected to lose anyway. The "
        "social cost adds what follows for everyone else, infections and restraint alike. "
    )
    return (
        f"{social * ('social_cost' in found.prices)}The corrective tax is paid on each unit of a choice by those who make "
        "it, and is handed back to them in equal parts. Any other controls are then as the planner sets them.",
    )


def _price_table(found: Findings) -> Table:
    path = found.paths["equilibrium"]
    model = path.system.model
    units = {"time": f"{model.time_unit}s"} | {name: _each(model) for name in _COSTS if name in found.prices}
    units |= {f"tax_on_{name}": _tax_unit(model, name) for name in choices(model)}
    labels = _COSTS | {f"tax_on_{name}": f"Tax on {_title(model, name)}" for name in choices(model)}
    return Table("Costs of one infection, and taxes", pd.DataFrame({"time": path.times, **found.prices}), units, labels)


def _price_charts(model: Model, found: Findings) -> tuple[Chart, ...]:
    costs = tuple(Line("prices", "time", name, label, "step") for name, label in _COSTS.items() if name in found.prices)
    values = np.array([found.prices[line.y] for line in costs])
    charts = (
        [Chart("Cost of one infection", "Cost", costs, log_y=bool(0 < 20 * values.min() < values.max()))]
        if costs
        else []
    )
    for unit in dict.fromkeys(model.controls[name].unit for name in choices(model)):
        alike = [name for name in choices(model) if model.controls[name].unit == unit]
        lines = tuple(Line("prices", "time", f"tax_on_{n}", model.controls[n].description or n, "step") for n in alike)
        title = (
            "Corrective tax" if len(alike) == len(choices(model)) else f"Corrective tax on {_title(model, alike[0])}"
        )
        charts.append(Chart(title, "Tax", lines))
    return tuple(charts)


def _check_table(found: Findings) -> Table:
    unit = found.paths["equilibrium"].system.model.loss_unit
    rows = [
        (_UNDER[name], each is every.main, each.loss, each.error, each.deviation.gain, every.guesses, every.failed)
        for name, every in found.comparison.found.items()
        for each in (every.main, *every.others)
    ]
    columns = ["equilibrium", "reported", "loss", "error", "gain_from_deviating", "guesses", "not_converged"]
    units = {"loss": unit, "error": unit, "gain_from_deviating": "share of own loss"}
    return Table("Every equilibrium found", pd.DataFrame(rows, columns=columns), units)


def warnings(found: Findings) -> tuple[str, ...]:
    """Say what failed, what is rough and where there are several equilibria."""
    comparison, system = found.comparison, found.paths["equilibrium"].system
    unit, best = system.model.loss_unit, comparison.optimum
    said = [each for name, every in comparison.found.items() for each in _doubts(_UNDER[name], every, unit)]
    if "taxed" not in comparison.found:
        said.append("Check failed: no equilibrium converged under the corrective tax, so the tax is not proved.")
    elif not agree(taxed := comparison.found["taxed"].main.loss, best.loss):
        said.append(
            f"Check failed: under the corrective tax the loss is {quantity(taxed, unit)}, not the planner's "
            f"{number(best.loss, 3)}. A tax on each unit cannot hold people there."
        )
    if not is_plain(system):
        said.append(
            "People heed no limit and no cost on a peak, which the optimum and its tax do. With those, the social cost "
            "of an infection and the best blunt policy are not worked out."
        )
    elif comparison.blunt is None:
        said.append("The search for the best blunt policy did not converge, so none is shown.")
    elif not comparison.blunt.converged:
        said.append("The search for the best blunt policy stopped while it still gained. A better one may exist.")
    least = min(every.main.loss for every in comparison.found.values())
    if not system.model.limits and least < best.loss and not agree(least, best.loss):
        said.append(
            "Check failed: an equilibrium has less loss than the planner's path, which is only a local optimum."
        )
    return (*said, *direct.warnings(best), *fade_out(found.paths["optimum"]))


def _doubts(under: str, every: Equilibria, unit: str) -> list[str]:
    main, said = every.main, []
    if main.deviation.pays:
        said.append(
            f"Check failed: {under.lower()}, a person gains {_gain(main.deviation.gain)} of their loss by deviating, so that path is no equilibrium."
        )
    if every.others:
        losses = ", ".join(number(each.loss) for each in every.others)
        said.append(
            f"{under} there are several equilibria, and which comes about depends on what people expect of each other. "
            f"The one shown has a loss of {quantity(main.loss, unit, 4)}; other guesses led to {losses}."
        )
    if main.error > 5 * ROUGH * abs(main.loss) > 0:
        said.append(f"{under} the loss is known only to about {main.error / abs(main.loss):.1%}.")
    return said
