"""The costs of one infection, the corrective tax and the best blunt policy, in words and charts."""

import numpy as np
import pandas as pd

from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.model.structure import choices
from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.text import in_sentence, number, quantity
from epiplan.solvers.equilibrium.blunt import instruments
from epiplan.solvers.simulation.trajectory import IN_FORCE, Trajectory
from epiplan.studies.equilibrium.result import Findings, tax_column

_COSTS = {
    "private_cost": "Private, in the equilibrium",
    "private_cost_optimum": "Private, at the optimum",
    "social_cost": "Social, at the optimum",
}
_ABOUT_COSTS = (
    "The private cost is what being infected then takes from a person, less what they expected to lose anyway. The "
    "social cost adds what follows for everyone else, in infections and in restraint."
)
_ABOUT_TAX = (
    "The corrective tax is paid on each unit of a choice by those who make it, and is handed back to them in equal "
    "parts. The unit of a share is 100%. Below 0 it is a subsidy. Any other controls are as the planner sets them."
)


def account(found: Findings) -> Account:
    """Describe the externality and the tax that corrects it."""
    model = found.system.model
    taxes = {tax_column(name): _title(model, name) for name in choices(model)}
    costs = {name: label for name, label in _COSTS.items() if name in found.prices}
    units = {"time": f"{model.time_unit}s"} | dict.fromkeys(costs, _each(model)) | dict.fromkeys(taxes, _rate(model))
    frame = pd.DataFrame({"time": found.paths["equilibrium"].times, **found.prices})
    labels = costs | {column: f"Tax on {title}" for column, title in taxes.items()}

    def chart(title: str, y_label: str, columns: list[str], log_y: bool = False) -> Chart:
        return Chart(title, y_label, tuple(Line("prices", "time", n, labels[n], "step") for n in columns), log_y=log_y)

    charts = []
    if costs:
        values = frame[list(costs)].to_numpy()
        wide = bool(0 < 20 * np.nanmin(values) < np.nanmax(values))
        charts.append(chart("Cost of one infection", "Cost", list(costs), wide))
    charts.append(chart("Corrective tax", "Tax", list(taxes)))
    text = (*[_ABOUT_COSTS] * bool(costs), _ABOUT_TAX)
    return Account(
        " ".join(filter(None, (_costs_sentence(found), _tax_sentence(found, taxes), _proof(found)))),
        {"prices": Table("Costs of one infection, and taxes", frame, units, labels)},
        (Section("The externality and its tax", text, charts=tuple(charts)),),
    )


def _title(model: Model, control: str) -> str:
    return in_sentence(model.controls[control].description) or control


def _each(model: Model) -> str:
    """Return the unit of the loss as one person bears it."""
    return model.loss_unit if model.loss_unit == YEARS_OF_OUTPUT else model.loss_unit.removesuffix(" per head")


def _rate(model: Model) -> str:
    return f"{_each(model)} a {model.time_unit} per unit"


def _costs_sentence(found: Findings) -> str:
    private, social = (found.figures.summary.get(name) for name in ("private_cost", "social_cost"))
    if private is None or social is None:
        return ""
    unit = _each(found.system.model)
    return (
        f"At the start, an infection costs the person who catches it {quantity(private, unit)}. On the planner's path, "
        f"it costs everyone together {quantity(social, unit)}."
    )


def _tax_sentence(found: Findings, taxes: dict[str, str]) -> str:
    column = max(taxes, key=lambda each: np.abs(found.prices[each]).mean())
    rates, on = found.prices[column], f"on {taxes[column]}"
    subsidy = rates.mean() < 0
    what, rates = ("subsidy", -rates) if subsidy else ("tax", rates)
    which = f"The largest corrective {what}, {on}," if len(taxes) > 1 else f"The corrective {what} {on}"
    least = number(rates.min() * (abs(rates.min()) > 1e-3 * rates.max()), 3)
    return f"{which} lies between {least} and {quantity(rates.max(), _rate(found.system.model))}."


def _proof(found: Findings) -> str:
    if "taxed" not in found.scenarios:
        return ""
    taxed, best = (number(found.scenarios[each].summary["loss"], 5) for each in ("taxed", "optimum"))
    return f"Solved again under it, the equilibrium has a loss of {taxed}, against the planner's {best}."


def blunt_sentence(found: Findings) -> str:
    """Say what the best blunt policy is, and what it leaves."""
    if "blunt" not in found.paths:
        return ""
    model = found.system.model
    if found.flat_taxes:
        slight = 1e-6 * max(map(abs, found.flat_taxes.values()))
        rates = " and ".join(
            f"{number(x * (abs(x) > slight), 3)} on {_title(model, n)}" for n, x in found.flat_taxes.items()
        )
        until = " until the first event" if any(not event.ends for event in model.events.values()) else ""
        policy = f"With only a tax that stays the same{until}, the best is {rates} ({_rate(model)})."
    else:
        uses = "; ".join(_course(found.paths["blunt"], column) for column in instruments(found.system))
        policy = f"If people choose and the planner sets only the other controls, {uses}."
    return f"{policy} The loss is then {quantity(found.scenarios['blunt'].summary['loss'], model.loss_unit)}."


def _course(path: Trajectory, column: int) -> str:
    model, numbers, levels = path.system.model, path.system.numbers, path.controls[:, column]
    name, moved = path.system.controls[column], np.abs(levels - numbers.default[column])
    if moved.max() < IN_FORCE / 10 * (numbers.upper - numbers.lower)[column]:
        return f"{_title(model, name)} is not used"
    first, most = (quantity(level, model.controls[name].unit) for level in levels[[0, moved.argmax()]])
    if first == most:
        return f"{_title(model, name)} is strongest at the start, at {most}"
    when = f"{model.time_unit} {number(path.times[moved.argmax()], 3)}"
    return f"{_title(model, name)} starts at {first} and is strongest in {when}, at {most}"
