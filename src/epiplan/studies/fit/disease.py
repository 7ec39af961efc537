"""Stops a fit whose data name another disease than its model does."""

from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.model.sources import built_in_names
from epiplan.reader import AmbiguousInput
from epiplan.reader.diseases import Naming, diseases_in

_LIKELIEST = ("covid", "influenza-seasonal", "influenza")


def self_description(model: Model) -> tuple[str, ...]:
    """Return where a model says what it is of, in the order in which they count."""
    return model.name, model.title, *model.assumptions[:1]


def diseases_of(model: Model) -> tuple[str, ...]:
    """Return the diseases that a model says it is of. Its own name outranks a title that it may have inherited."""
    return next(filter(None, map(diseases_in, self_description(model))), ())


def disease_models() -> list[str]:
    """Return the built-in models that each stand for a disease, with the likeliest of a disease before its others."""
    names = [name for name in dict.fromkeys((*_LIKELIEST, *built_in_names("diseases"))) if diseases_in(name)]
    return sorted(names, key=lambda name: name.partition("-")[0])


def require_same(named: Naming, model: Model) -> None:
    """Raise `InputError`, with the models that would fit, unless the model's disease is among those `named`."""
    own = diseases_of(model)
    if not own or not named.diseases or set(own) & set(named.diseases):
        return
    theirs = " or ".join(named.diseases)
    cause = f"The data seem to be of {theirs}, since {named.evidence}, but the model {model.name} is of {own[0]}."
    misleads = f"If that name misleads, rename the {named.place}."
    if fitting := [name for disease in named.diseases for name in disease_models() if disease in diseases_in(name)]:
        raise AmbiguousInput(cause, "model", fitting, misleads)
    raise InputError(
        f"{cause} No built-in model is of {theirs}: write a model file that extends `outbreak`, as "
        f"docs/guide/diseases.md shows, and give it as --model. {misleads}"
    )
