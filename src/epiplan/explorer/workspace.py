"""What all tabs share: the uploaded files, and recent results. No tab's own state is on the server."""

import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

from epiplan.errors import InputError, suggest
from epiplan.explorer.uploads import Upload, Uploads, uploaded_name
from epiplan.model.files import built_in_names, decode, load_model, parse_model
from epiplan.model.schema import Model
from epiplan.studies.data.example import example

EXAMPLE, EXAMPLE_FILE = "example", "outbreak.csv"
_MOST_REMEMBERED = 32
Value = TypeVar("Value")


class Workspace:
    """Turns the names in an address into models and files."""

    def __init__(self, folder: Path) -> None:
        self.uploads = Uploads(folder)
        self._remembered: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def remembers(self, key: Hashable) -> bool:
        """Whether something is kept under this key."""
        return key in self._remembered

    def remember(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return what was last made under this key, or make it. A file's key names its content, so none goes stale."""
        with self._lock:
            if key in self._remembered:
                self._remembered[key] = self._remembered.pop(key)
                return cast(Value, self._remembered[key])
        made = make()
        with self._lock:
            self._remembered[key] = made
            if len(self._remembered) > _MOST_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
        return made

    def model(self, name: str) -> Model:
        """Return a built-in or uploaded model. No other name reaches `load_model`, which would take it for a path."""
        if name in built_in_names():
            return load_model(name)
        if uploaded_name(name) is None:
            raise InputError(
                f"{name!r} is not a built-in model. {suggest(name, built_in_names())} To use a file, upload it."
            )
        file = self.uploads.get(name)
        return self.remember(("model", name), lambda: parse_model(decode(file.path.read_bytes(), file.name), file.name))

    def data(self, name: str) -> Upload:
        """Return an uploaded data file, or the synthetic example."""
        if not name:
            raise InputError("There is no data yet. Upload a file, or use the example.")
        if name == EXAMPLE:
            name = self.uploads.add(EXAMPLE_FILE, example().to_csv(index=False, lineterminator="\n").encode())
        return self.uploads.get(name)
