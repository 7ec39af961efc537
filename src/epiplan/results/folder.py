"""Writes a result's files into a folder without losing anything of the user's."""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from epiplan.errors import InputError
from epiplan.files import write_atomically

RESULT = "result.json"
# The checksums of the files that epiplan wrote, which it may therefore replace or remove.
_MANIFEST = ".epiplan-files.json"


def file_name(name: str) -> str:
    """Return a name that is safe as part of a path."""
    return re.sub(r"[^\w-]+", "_", name)[:100]


def as_path(given: object) -> Path:
    """Return the path that a user gave for a result, or raise `InputError`."""
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"{given!r} is not a path. Give that of a folder, such as 'out'.")
    return Path(given)


def check_writable(directory: Path) -> None:
    """Raise `InputError` now, before any long work, if results could not be saved there."""
    existing = next(path for path in (directory, *directory.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        cause = "cannot be written" if existing.is_dir() else "is a file"
        raise InputError(f"Cannot save to {directory}: {existing} {cause}. Choose another folder.")


def write(directory: Path, files: Mapping[str, bytes]) -> None:
    """Write the files in order, and remove those of an earlier result that are untouched and now stale."""
    check_writable(directory)
    try:
        ours = _untouched(directory)
        for name, content in files.items():
            path = directory / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if path not in ours and path.exists() and path.read_bytes() != content:
                spare = (path.with_stem(f"{path.stem}.kept-{count}") for count in itertools.count(1))
                path.rename(next(other for other in spare if not other.exists()))
            write_atomically(path, content)
        for stale in ours - {directory / name for name in files}:
            stale.unlink()
        checksums = {name: _checksum(content) for name, content in files.items()}
        write_atomically(directory / _MANIFEST, json.dumps(checksums).encode())
    except OSError as error:
        raise InputError(f"Cannot save to {directory}: {error.strerror}. Choose another folder.") from None


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _untouched(directory: Path) -> set[Path]:
    try:
        listed = dict(json.loads((directory / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()
    paths = {directory / str(name): checksum for name, checksum in listed.items()}
    inside = (path for path in paths if path.is_file() and path.resolve().is_relative_to(directory.resolve()))
    return {path for path in inside if _checksum(path.read_bytes()) == paths[path]}
