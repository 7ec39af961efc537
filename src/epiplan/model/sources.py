"""The text of a model file, built in or the user's, and the keys that it states."""

import os
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from epiplan.errors import InputError, suggest
from epiplan.model.parts import FORMAT

MAX_BYTES = 5_000_000
_BUILT_IN = Path(__file__).with_name("builtin")

Content = dict[str, Any]


@cache
def _built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in _BUILT_IN.rglob("*.toml")}


def built_in_names(folder: str | None = None) -> list[str]:
    """Return the names of the models that come with epiplan: all of them, or those in one subfolder."""
    return sorted(name for name, path in _built_in_files().items() if folder in (None, path.parent.name))


def read_text(model: str | os.PathLike[str]) -> str:
    """Return the text of a built-in model or of a file."""
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"A {type(model).__name__} is not a model. Give a built-in name, a path or a Model.")
    if not str(model) or "\0" in str(model):
        raise InputError(f"{model!r} names no model. Give a built-in name, such as lockdown, or the path of a file.")
    path = _built_in_files()[str(model)] if model in built_in_names() else Path(model)
    try:
        with path.open("rb") as stream:
            return decode(stream.read(MAX_BYTES + 1), str(model))
    except FileNotFoundError:
        raise InputError(
            f"{str(model)!r} is neither a file nor a built-in model. {suggest(str(model), built_in_names())}"
        ) from None
    except OSError as error:
        raise InputError(f"{model}: {error.strerror}. Give a readable model file.") from None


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


def parse_keys(text: str, origin: str) -> Content:
    """Return the keys that a text states. Its name is by default that of the file, `origin`."""
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        unseen = " The file holds no-break spaces; type plain ones." if "\xa0" in text else ""
        raise InputError(
            f"{origin}: not valid TOML ({error}). Mend that line; `epiplan models lockdown` prints an example.{unseen}"
        ) from None
    if "format" not in content:
        raise InputError(f"{origin}: format: missing. Put the line `format = {FORMAT}` at the top.")
    return {"format": content["format"], "name": Path(origin).stem, **content}
