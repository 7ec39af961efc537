"""Models from files, with the files that those name, and back to text."""

import hashlib
import os
import re
from collections.abc import Collection
from copy import deepcopy
from difflib import get_close_matches
from functools import cache
from pathlib import Path

import tomli_w

from epiplan.arguments import ValuesOrRanges
from epiplan.errors import InputError, blaming, suggest
from epiplan.model.expansion import inherited, overlay
from epiplan.model.groups.grouping import named_files
from epiplan.model.schema import Model
from epiplan.model.sources import MAX_BYTES as MAX_BYTES
from epiplan.model.sources import Content, parse_keys, read_text
from epiplan.model.sources import built_in_names as built_in_names
from epiplan.model.sources import decode as decode

_LONGEST_CHAIN = 32

ModelLike = Model | str | os.PathLike[str]


def load_model(model: ModelLike, parameters: ValuesOrRanges | None = None) -> Model:
    """Return a built-in model, or read and check a model file.

    Parameters
    ----------
    model
        A built-in name, the path of a model file, or a `Model`.
    parameters
        Parameter values to change, as in `Model.with_parameters`.

    Returns
    -------
    Model
        The model, with any file that it extends or names read into it.

    Examples
    --------
    >>> model = epiplan.load_model("lockdown", {"fatality": 0.02})
    >>> list(model.controls), model.parameters["fatality"].value
    (['lockdown'], 0.02)
    """
    if isinstance(model, str) and model in built_in_names():
        model = _built_in(model)
    elif not isinstance(model, Model):
        content = model_content(model)
        with blaming(model):
            model = Model(**content)
    return model.with_parameters(parameters) if parameters else model


@cache
def _built_in(name: str) -> Model:
    return parse_model(read_text(name), name)


def parse_model(text: str, origin: str) -> Model:
    """Build a model from the text of a file; `origin` names the file in errors. The text may name no other file."""
    content = parse_keys(text, origin)
    with blaming(origin):
        return Model(**content)


def model_text(model: ModelLike) -> str:
    """Return a model as the text of a file. It is merged with any file that it extends or names, to stand alone."""
    if isinstance(model, Model):
        return tomli_w.dumps(model.to_dict())
    text = read_text(model)
    keys = parse_keys(text, str(model))
    return tomli_w.dumps(model_content(model)) if _parent_file(keys) or any(named_files(keys)) else text


def model_content(model: ModelLike) -> Content:
    """Return the keys of a model's file, with what any file that it names holds in the place of that name."""
    if isinstance(model, Model):
        return parse_keys(model_text(model), model.name)
    content = _merged(model, ())
    with blaming(model):
        return _with_tables(content, Path(model).parent)


def model_hash(model: Model) -> str:
    """Return the SHA-256 of a model with its parameter values."""
    return hashlib.sha256(model.model_dump_json().encode()).hexdigest()


def _parent_file(content: Content) -> str | None:
    parent = content.get("extends")
    return parent if isinstance(parent, str) and parent not in built_in_names() else None


def _merged(file: str | os.PathLike[str], children: tuple[Path, ...]) -> Content:
    """Return a file's keys laid over those of the files that it extends. All paths in them start from its folder."""
    content = parse_keys(read_text(file), str(file))
    if (name := _parent_file(content)) is None:
        return content
    parent, chain = Path(file).parent / name, (*children, Path(file))
    with blaming(f"{file}: extends"):
        if not os.path.isfile(parent):
            raise InputError(
                f"{name!r} is not a built-in model, and there is no file {parent}. {suggest(name, built_in_names())} "
                "Or give a path from the folder of the file that names it."
            )
        if any(map(parent.samefile, chain)):
            raise InputError(f"{parent} closes a circle of files that extend each other. Remove one `extends`.")
        if len(chain) >= _LONGEST_CHAIN:
            raise InputError(f"more than {_LONGEST_CHAIN} files extend each other in a row. Merge some.")
        base = _merged(parent, chain)
        # The parent is checked alone, so that a fault in it is not put down to its child.
        with blaming(parent):
            Model(**_with_tables(deepcopy(base), parent.parent))
    for _, table, key in list(named_files(base)):
        table[key] = str(Path(name).parent / table[key])
    base = inherited(base)
    with blaming(file):
        _refuse_misspelt(content, base.get("parameters", {}))
    return overlay(base, {key: value for key, value in content.items() if key != "extends"})


def _refuse_misspelt(child: Content, known: Collection[str]) -> None:
    """A new parameter that nothing reads, named nearly like one of the parent's, was meant to change that one."""
    own = child.get("parameters")
    for name in own.keys() - set(known) if isinstance(own, dict) else ():
        if get_close_matches(name, known, cutoff=0.8) and re.findall(r"\w+", str(child)).count(name) == 1:
            raise InputError(f"parameters.{name}: the parent has none, and nothing reads it. {suggest(name, known)}")


def _with_tables(content: Content, folder: Path) -> Content:
    if any(named_files(content)):
        # Imported here because reading tables loads pandas.
        from epiplan.model.attached.attachments import attach

        attach(content, folder)
    return content
