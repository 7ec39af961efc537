"""What a series can be counts of: a model's observed flows, and the numbers present in its compartments."""

import ast
from collections.abc import Iterable

from epiplan.errors import InputError, suggest
from epiplan.model.expressions import names, parse
from epiplan.model.schema import Model
from epiplan.reader.meaning import FLOWS, STOCKS, kind_of


def require_observed(model: Model, wanted: Iterable[str]) -> None:
    """Raise `InputError` for a name that is neither under [observed] nor a compartment."""
    for name in wanted:
        if name not in model.observed and name not in model.compartments:
            remedy = suggest(str(name), model.observed) if model.observed else "Add the flow under [observed]."
            raise InputError(f"{model.name} does not observe {name!r}. {remedy}")


def is_stock(model: Model, name: str) -> bool:
    """Whether a name stands for a number present: a sum of compartments, or shares of them under a name for beds."""
    text = model.observed.get(name, name)
    if not names(text) <= model.compartments.keys() or (name in model.observed and kind_of(name) in FLOWS):
        return False
    only_added = all(isinstance(node, ast.Name | ast.Load | ast.BinOp | ast.Add) for node in ast.walk(parse(text)))
    return only_added or kind_of(name) in STOCKS


def observed_rate(model: Model, name: str) -> str:
    """Return what adds up over time to a series' counts. A stock's are person-days."""
    text = model.observed.get(name, name)
    return f"({text}) * {model.days_per_unit!r}" if is_stock(model, name) else text
