"""What the page's sliders and schedule need to know about a model."""

import math
from collections.abc import Iterator

from epiplan.explorer.jobs import Json
from epiplan.explorer.scenario import Scenario
from epiplan.explorer.workspace import Workspace
from epiplan.model.numbers import Numbers
from epiplan.model.parts import Parameter
from epiplan.model.schema import Model
from epiplan.model.structure import formulas, reached
from epiplan.model.transforms.contacts import AGE, OPEN
from epiplan.model.transforms.valuation import VALUE_OF_LIFE
from epiplan.report.text import shown_unit
from epiplan.studies.plan.start import plannable

# A slider reaches this many times a parameter's value, since a model's range says what is valid, not what is likely.
_REACH = 5


def form(workspace: Workspace, scenario: Scenario) -> Iterator[Json]:
    """Describe the scenario's model: its title, sliders, controls and observed flows."""
    model, planning = workspace.model(scenario.model), scenario.view == "plan"
    model = plannable(model) if planning else model
    names = sorted(model.parameters, key=lambda name: name != VALUE_OF_LIFE)
    unused = {AGE, *_only_initial(model)} if planning else set()
    yield {
        "title": model.title or model.name,
        "sliders": [
            slider(name, model.parameters[name]) | {"fitted": planning and name == OPEN}
            for name in names
            if name not in unused
        ],
        "controls": _controls(model),
        "observed": list(model.observed),
    }


def _only_initial(model: Model) -> set[str]:
    """Return the parameters that only seed the epidemic, which a fit does for itself."""
    named = formulas(model)
    seeds = [entry.initial for entry in model.compartments.values() if entry.role == "infected"]
    running = reached(named, [*model.flows, *model.costs])
    return reached(named, [text for text in seeds if text != "rest"]) - running


def slider(name: str, parameter: Parameter) -> Json:
    """Describe a parameter, with round ends and a round step for its slider, inside its range."""
    value = parameter.value
    lowest, highest = parameter.range or (-math.inf, math.inf)
    reach = _REACH * abs(value) or 10.0
    low, high = max(lowest, -reach if value < 0 or -math.inf < lowest < 0 else 0.0), min(highest, reach)
    step = _round_step((high - low) / 100) if high > low else 1.0
    ends = math.ceil(low / step - 1e-9 * abs(low / step)) * step, math.floor(high / step + 1e-9) * step
    return {
        "name": name,
        "meaning": parameter.description or name,
        "unit": parameter.unit,
        "value": value,
        "step": step,
        **{key: float(f"{end:.12g}") for key, end in zip(("low", "high"), ends, strict=True)},
    }


def _round_step(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most) + 1e-9)
    return float(f"{max(size for size in (1, 2, 5) if size * power <= most * (1 + 1e-6)) * power:.1g}")


def _controls(model: Model) -> list[Json]:
    numbers = Numbers(model)
    return [
        {
            "label": control.description or name,
            **dict(zip(("scale", "unit"), shown_unit(control.unit), strict=True)),
            "restriction": control.restriction,
            "default": float(numbers.default[index]),
            "strictest": float(numbers.strictest[index]),
        }
        for index, (name, control) in enumerate(model.controls.items())
    ]
