"""The file from which a sweep resumes.

Each line is a CRC-32 in hexadecimal, a space and a JSON value. The first line holds the inputs, and later ones
are only ever appended. A line that is torn or damaged counts as never written.
"""

import json
import os
import sys
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from epiplan.errors import InputError
from epiplan.results.folder import check_writable

NAME = "sweep.journal"
_SYNC_SECONDS = 1.0


class Journal:
    """An open journal, which no other sweep can write to meanwhile."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.path, self._stream, self._synced = path, stream, time.monotonic()

    def begin(self, inputs: Mapping[str, Any]) -> None:
        """Start the journal, or check that it was started with these inputs. Nothing is changed if it was not."""
        self._stream.seek(0)
        first, own = self._stream.readline(), _encode({"inputs": inputs})
        if first == own:
            return
        header = _decode(first)
        known = isinstance(header, dict) and isinstance(header.get("inputs"), dict)
        torn = not first.endswith(b"\n") and b' {"inputs"'.startswith(first[8:18])
        remedy = f"Choose another folder, or delete {self.path} to start again."
        if not known and not torn:
            raise InputError(f"{self.path} is damaged at its start, so its inputs cannot be checked. {remedy}")
        if known and any(isinstance(entry, list) and entry[1] == "ok" for entry in self.entries()):
            changed = "; ".join(list(_differences(header["inputs"], inputs))[:3]) or "their order"
            raise InputError(
                f"Cannot resume: {self.path.parent} holds a sweep with different inputs ({changed}). {remedy}"
            )
        self._stream.truncate(0)
        self.append({"inputs": inputs})

    def entries(self) -> Iterator[Any]:
        """Yield every sound entry after the inputs, and cut off a torn last line."""
        self._stream.seek(0)
        self._stream.readline()
        for line in self._stream:
            if not line.endswith(b"\n"):
                self._stream.truncate(self._stream.tell() - len(line))
            elif (entry := _decode(line)) is not None:
                yield entry

    def append(self, entry: object) -> None:
        """Add an entry. It survives the end of this process at once, and a power cut from the next sync on."""
        try:
            self._stream.write(_encode(entry))
            self._stream.flush()
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}. Mend that, and rerun to resume.") from None


@contextmanager
def opened(folder: Path, inputs: Mapping[str, Any]) -> Iterator[Journal]:
    """Open the journal in a folder for a sweep with these inputs, which are JSON values."""
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stream = (folder / NAME).open("a+b")
    except OSError as error:
        raise InputError(f"Cannot write {folder / NAME}: {error.strerror}. Choose another folder.") from None
    try:
        _lock(stream, folder)
        journal = Journal(folder / NAME, stream)
        journal.begin(inputs)
        yield journal
    finally:
        # A failure to write has been reported already.
        with suppress(OSError), stream:
            os.fsync(stream.fileno())


def _lock(stream: BinaryIO, folder: Path) -> None:
    """Take a lock that ends with the process. Where there are no such locks, repeated entries do no harm."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another sweep is running in {folder}. Wait for it, or choose another folder.") from None
        except OSError:
            return


def _encode(entry: object) -> bytes:
    content = json.dumps(entry, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(content), content)


def _decode(line: bytes) -> Any:
    content = line[9:-1]
    try:
        return json.loads(content) if line[:8] == b"%08x" % zlib.crc32(content) else None
    except ValueError:
        return None


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """Say what changed. A key that ends in "_hash" holds a digest, which would tell a reader nothing."""
    for key in dict.fromkeys([*new, *old]):
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _differences(was, now)
        elif was != now and key.endswith("_hash"):
            yield f"the {key.removesuffix('_hash')} changed"
        elif was != now:
            yield f"{key} was {'not given' if was is None else was} and is now {'not given' if now is None else now}"
