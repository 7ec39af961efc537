"""Models from files, with the files that those name, and back to text."""

import hashlib
import os
from functools import cache
from pathlib import Path

import tomli_w

from epiplan.arguments import ValuesOrRanges
from epiplan.errors import InputError
from epiplan.model.schema import Model
from epiplan.model.sources import MAX_BYTES as MAX_BYTES
from epiplan.model.sources import Content, parse_keys, read_text
from epiplan.model.sources import built_in_names as built_in_names
from epiplan.model.sources import decode as decode

ModelLike = Model | str | os.PathLike[str]


def load_model(model: ModelLike, parameters: ValuesOrRanges | None = None) -> Model:
    """Return a model.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    parameters
        Parameter values to change.
    """
    if isinstance(model, str) and model in built_in_names():
        model = _built_in(model)
    elif not isinstance(model, Model):
        model = _built(model_content(model), str(model))
    return model.with_parameters(parameters) if parameters else model


@cache
def _built_in(name: str) -> Model:
    return parse_model(model_text(name), name)


def model_text(model: ModelLike) -> str:
    """Return a model as the text of a file."""
    if isinstance(model, Model):
        return tomli_w.dumps(model.to_dict())
    return read_text(model)


def model_content(model: ModelLike) -> Content:
    """Return the keys of a model's file, with the numbers of any file that it names in the place of that name."""
    content = parse_keys(model_text(model), str(model) if not isinstance(model, Model) else model.name)
    if "groups" in content and not isinstance(model, Model) and model not in built_in_names():
        # Imported here because reading tables loads pandas.
        from epiplan.model.groups.attachments import attach

        try:
            attach(content, Path(model).parent)
        except InputError as error:
            raise InputError(f"{model}: {error}") from None
    return content


def model_hash(model: Model) -> str:
    """Return the SHA-256 of a model with its parameter values."""
    return hashlib.sha256(model.model_dump_json().encode()).hexdigest()


def parse_model(text: str, origin: str) -> Model:
    """Build a model from the text of a file; `origin` names the file in errors. The text may name no other file."""
    return _built(parse_keys(text, origin), origin)


def _built(content: Content, origin: str) -> Model:
    try:
        return Model(**content)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
