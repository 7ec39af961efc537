"""The disk cache of compiled code.

Entries are named by a hash of what they were built from, carry a checksum and are written atomically.
So processes need no lock, a damaged entry is rebuilt, and a folder that cannot be written costs only time.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from epiplan.files import write_atomically
from epiplan.version import __version__


def folder() -> Path:
    """Return the cache folder: ``EPIPLAN_CACHE``, or else the user's."""
    return Path(os.environ.get("EPIPLAN_CACHE") or user_cache_path("epiplan"))


def key(*ingredients: object) -> str:
    """Return the name of the entry that is built from these ingredients by this version of epiplan."""
    return hashlib.sha256(repr((__version__, ingredients)).encode()).hexdigest()[:40]


@cache
def source_hash(path: str | Path) -> str:
    """Return a hash of one of the package's source files, so that editing it retires what it built."""
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def read(name: str) -> bytes | None:
    """Return an entry, or None if it is absent, unreadable or damaged."""
    try:
        stored = (folder() / name).read_bytes()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    return content if checksum == _checksum(name, content) else None


def write(name: str, content: bytes) -> None:
    """Keep an entry if the folder allows it."""
    with suppress(OSError):
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        write_atomically(folder() / name, _checksum(name, content) + content)
