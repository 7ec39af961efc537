"""The value of life in money: for each death, or for each QALY."""

from epiplan.errors import InputError
from epiplan.model.expressions import names, substitute
from epiplan.model.numbers import Numbers
from epiplan.model.parts import YEARS_OF_OUTPUT, Equations
from epiplan.model.strata import inside

VALUE_OF_LIFE = "value_of_life"
DEATH_QALYS = "death_qalys"
ILLNESS = "illness_weight"


def priced_life(
    model: Equations, gdp_per_capita: float | None, per_death: float | None, per_qaly: float | None
) -> dict[str, float]:
    """Return the parameter values that give a death, or else a QALY, this worth in money."""
    flag, amount = ("--value-of-life", per_death) if per_qaly is None else ("--value-of-qaly", per_qaly)
    if amount is None:
        return {}
    if per_death is not None and per_qaly is not None:
        raise InputError("--value-of-life and --value-of-qaly both say what a life is worth. Keep one.")
    if gdp_per_capita is None:
        raise InputError(f"{flag} is in money, which needs output per head. Add --gdp-per-capita in the same currency.")
    entry = model.parameters.get(VALUE_OF_LIFE)
    if entry is None or entry.unit not in ("", YEARS_OF_OUTPUT) or model.loss_unit != YEARS_OF_OUTPUT:
        raise InputError(f"{flag}: {model.name} has no {VALUE_OF_LIFE} in {YEARS_OF_OUTPUT}. Use --set for its own.")
    years = amount / gdp_per_capita
    if per_qaly is None:
        values = {VALUE_OF_LIFE: years}
    elif DEATH_QALYS not in model.definitions:
        raise InputError(
            f"{flag}: {model.name} does not say how many QALYs a death takes. Add the definition {DEATH_QALYS}, or "
            "use --value-of-life."
        )
    else:
        values = {name: years * qalys for name, qalys in _by_name(model, VALUE_OF_LIFE, DEATH_QALYS).items()}
    if entry.range and not all(entry.range[0] <= value <= entry.range[1] for value in values.values()):
        raise InputError(
            f"{flag}: that makes a death worth {max(values.values()):,.4g} {YEARS_OF_OUTPUT}, outside "
            f"{entry.range[0]:g} to {entry.range[1]:g}. Check that it is in the currency of --gdp-per-capita."
        )
    if per_qaly is not None and {ILLNESS, "illness_qalys"} <= model.parameters.keys():
        values |= _by_name(model, ILLNESS, f"illness_qalys / {DEATH_QALYS}")
    return values


def qaly_value(model: Equations) -> float | None:
    """Return the years of output per head at which the model values a QALY, if it has one such value."""
    if DEATH_QALYS not in model.definitions or VALUE_OF_LIFE not in model.parameters or _by_group(model):
        return None
    return model.parameters[VALUE_OF_LIFE].value / Numbers(model).value(DEATH_QALYS, DEATH_QALYS)


def _by_group(model: Equations) -> bool:
    return bool(model.strata and {VALUE_OF_LIFE, "life_years"} & set(model.strata.varied))


def _by_name(model: Equations, parameter: str, text: str) -> dict[str, float]:
    """Return an expression's value under a parameter's name or, where lives differ by group, under each group's."""
    numbers, groups = Numbers(model), model.strata.groups if model.strata and _by_group(model) else ()
    texts = {f"{parameter}_{key}": substitute(text, {n: inside(n, key) for n in names(text)}) for key in groups}
    return {name: numbers.value(DEATH_QALYS, own) for name, own in (texts or {parameter: text}).items()}
