"""Models in which some controls are no longer chosen freely."""

from collections.abc import Mapping

from epiplan.model.groups.stratification import within
from epiplan.model.numbers import Numbers
from epiplan.model.parts import AnyModel, Equations
from epiplan.model.structure import sector_controls

_ALL_SECTORS = "opening_of_all_sectors"


def families(model: Equations) -> Mapping[str, tuple[str, ...]]:
    """Return the controls that one rule for all groups or all sectors ties together, under the name of the tie."""
    sectors = tuple(sector_controls(model))
    return model.strata.controls if model.strata else {_ALL_SECTORS: sectors} if len(sectors) > 1 else {}


def with_rules(model: AnyModel, rules: Mapping[str, str], added: Mapping[str, object] | None = None) -> AnyModel:
    """Turn controls into definitions of the same name. Each `added` control takes the place of its groups' own."""
    new = dict(added or {})
    left = {
        plain: (plain,) if plain in new else tuple(name for name in names if name not in rules)
        for plain, names in families(model).items()
    }
    return model.replace(
        controls=dict.fromkeys(rules) | new,
        definitions=dict.fromkeys(new) | dict(rules),
        strata=model.strata and {"controls": {plain: names for plain, names in left.items() if names}},
    )


def uniform(model: AnyModel) -> AnyModel:
    """Return the model with one level of each control for all groups or sectors, each within its own bounds."""
    numbers, rules, added = Numbers(model), {}, {}
    for plain, names in families(model).items():
        if names == (plain,):
            continue
        rows = [list(model.controls).index(name) for name in names]
        low, high = float(numbers.lower[rows].min()), float(numbers.upper[rows].max())
        downward = (numbers.strictest[rows] < numbers.default[rows]).any()
        default = float(numbers.default[rows].max() if downward else numbers.default[rows].min())
        first = model.controls[names[0]]
        update = {
            "min": repr(low),
            "max": repr(high),
            "default": repr(default),
            "description": family_title(model, plain) if model.strata else "All sectors",
        }
        added[plain] = first.model_copy(update=update)
        for name, row in zip(names, rows, strict=True):
            own = float(numbers.lower[row]), float(numbers.upper[row])
            rules[name] = plain if own == (low, high) else within(plain, *map(repr, own))
    return with_rules(model, rules, added) if rules else model


def family_title(model: Equations, plain: str) -> str:
    """Return the description of a control of the plain model, without any group's label."""
    assert model.strata is not None
    name, group = model.strata.controls[plain][0], next(iter(model.strata.groups.values()))
    title = model.controls[name].description
    labels = (group.label, *group.label.partition(", ")[::2]) if name != plain else ()
    return next((title.removesuffix(f", {label}") for label in labels if title.endswith(f", {label}")), title) or plain
