"""Model files: the built-in ones and the user's."""

import hashlib
import os
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from epiplan.errors import InputError, suggest
from epiplan.model.schema import FORMAT, Model

MAX_BYTES = 5_000_000
_BUILT_IN = Path(__file__).with_name("builtin")

ModelLike = Model | str | os.PathLike[str]


def built_in_names() -> list[str]:
    """Return the names of the models that come with epiplan."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_model(model: ModelLike, parameters: Mapping[str, float] | None = None) -> Model:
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
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"A {type(model).__name__} is not a model. Give a built-in name, a path or a Model.")
    if not str(model) or "\0" in str(model):
        raise InputError(f"{model!r} names no model. Give a built-in name, such as lockdown, or the path of a file.")
    path = _BUILT_IN / f"{model}.toml" if model in built_in_names() else Path(model)
    try:
        with path.open("rb") as stream:
            return decode(stream.read(MAX_BYTES + 1), str(model))
    except FileNotFoundError:
        raise InputError(
            f"{str(model)!r} is neither a file nor a built-in model. {suggest(str(model), built_in_names())}"
        ) from None
    except OSError as error:
        raise InputError(f"{model}: {error.strerror}. Give a readable model file.") from None


def model_content(model: ModelLike) -> dict[str, Any]:
    """Return the keys of a model's file, with the numbers of any file that it names in the place of that name."""
    content = _content(model_text(model), str(model) if not isinstance(model, Model) else model.name)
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


def decode(content: bytes, origin: str) -> str:
    """Return the text of a model file's bytes: UTF-8, or UTF-16 with a byte-order mark."""
    if len(content) > MAX_BYTES:
        raise InputError(f"{origin}: a model file may hold at most {MAX_BYTES:,} bytes. Is this the right file?")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{origin}: line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_model(text: str, origin: str) -> Model:
    """Build a model from the text of a file; `origin` names the file in errors. The text may name no other file."""
    return _built(_content(text, origin), origin)


def _content(text: str, origin: str) -> dict[str, Any]:
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{origin}: not valid TOML ({error}). Mend that line; `epiplan models lockdown` prints an example."
        ) from None
    if "format" not in content:
        raise InputError(f"{origin}: format: missing. Put the line `format = {FORMAT}` at the top.")
    return {"format": content["format"], "name": Path(origin).stem, **content}


def _built(content: dict[str, Any], origin: str) -> Model:
    try:
        return Model(**content)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
