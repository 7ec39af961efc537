"""The files that browsers have sent. A browser knows a file by a key, which is looked up and never opened."""

import hashlib
import re
import shutil
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from epiplan.errors import InputError

MOST_BYTES = 150_000_000
MOST_KEPT_BYTES, MOST_KEPT_FILES = 600_000_000, 200
_KEY = re.compile(r"[0-9a-f]{16}-(.+)")


class MissingUpload(InputError):
    """An address names a file that this server does not hold."""


@dataclass(frozen=True)
class Upload:
    """A file under its `name` on the user's computer, and the `path` of the server's copy."""

    name: str
    path: Path
    size: int


def uploaded_name(key: str) -> str | None:
    """Return the file name in a key, or None if the text is no key."""
    found = _KEY.fullmatch(key)
    return found[1] if found else None


class Uploads:
    """Copies in a private folder. When it is full, those that were used longest ago make room."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._held: dict[str, Upload] = {}
        self._lock = threading.Lock()

    def add(self, name: str, content: bytes | bytearray) -> str:
        """Keep a file and return its key: the start of its SHA-256, then its name."""
        name = "".join(filter(str.isprintable, name.rpartition("/")[2]))[-200:] or "upload"
        if not content:
            raise InputError(f"{name} is empty. Choose another file.")
        key = f"{hashlib.sha256(content).hexdigest()[:16]}-{name}"
        with self._lock:
            self._held[key] = self._held.pop(key) if key in self._held else self._written(name, content)
            while len(self._held) > MOST_KEPT_FILES or sum(f.size for f in self._held.values()) > MOST_KEPT_BYTES:
                shutil.rmtree(self._held.pop(next(iter(self._held))).path.parent, ignore_errors=True)
        return key

    def _written(self, name: str, content: bytes | bytearray) -> Upload:
        # The reader's messages quote the copy's name, so it keeps the characters that are harmless everywhere.
        harmless = re.sub(r"[^\w .()-]", "_", name)[-60:].strip(" .") or "upload"
        try:
            path = Path(tempfile.mkdtemp(dir=self._folder), harmless)
            path.write_bytes(content)
        except OSError as error:
            raise InputError(f"{name} could not be stored: {error.strerror}. Free some disk space.") from None
        return Upload(name, path, len(content))

    def get(self, key: str) -> Upload:
        """Return the file that has this key."""
        with self._lock:
            if key in self._held:
                self._held[key] = self._held.pop(key)
                return self._held[key]
        if name := uploaded_name(key):
            raise MissingUpload(
                f"This link needs the file {name}, which the explorer does not have. Upload it again, and the rest "
                "of the scenario comes back."
            )
        raise InputError(f"{key!r} is not an uploaded file. The explorer opens no file by its path: upload it.")
