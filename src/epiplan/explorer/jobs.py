"""Runs work in threads, streams its progress, and drops it once nobody is waiting."""

import asyncio
import json
import logging
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from epiplan.errors import EpiplanError
from epiplan.explorer.uploads import MissingUpload
from epiplan.progress import LOGGER, announce
from epiplan.reader import AmbiguousInput

Json = dict[str, Any]
Work = Callable[[], Iterable[Json]]
MOST_AT_ONCE = 8
_BEAT_SECONDS = 0.5


class _Abandoned(BaseException):
    """Unwinds a solver. It is no `Exception`, so that nothing on the way takes it for a failure to recover from."""


class Jobs(logging.Handler):
    """The running jobs. Each progress record goes to the job whose thread made it, and is its chance to stop."""

    def __init__(self) -> None:
        super().__init__()
        self._own = threading.local()
        self._places = threading.Semaphore(MOST_AT_ONCE)
        self._stopped = False

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Hear the library's progress."""
        level = LOGGER.level
        LOGGER.addHandler(self)
        LOGGER.setLevel(logging.INFO)
        try:
            yield
        finally:
            LOGGER.removeHandler(self)
            LOGGER.setLevel(level)

    def emit(self, record: logging.LogRecord) -> None:
        if tell := getattr(self._own, "tell", None):
            tell({"progress": record.getMessage()})

    def stop(self) -> None:
        """Abandon every job."""
        self._stopped = True

    def in_background(self, work: Work) -> None:
        """Start work whose results nobody needs."""
        self._start(work, lambda _: None, threading.Event())

    async def stream(self, work: Work) -> AsyncIterator[str]:
        """Yield lines of JSON: ``progress``, each ``result``, and last ``done`` or ``error``."""
        loop, lines, unwanted = asyncio.get_running_loop(), asyncio.Queue[str | None](), threading.Event()

        def deliver(message: Json | None) -> None:
            line = None if message is None else json.dumps(message, allow_nan=False, separators=(",", ":")) + "\n"
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(lines.put_nowait, line)

        self._start(work, deliver, unwanted)
        try:
            while not self._stopped:
                try:
                    line = await asyncio.wait_for(lines.get(), _BEAT_SECONDS)
                except TimeoutError:
                    line = "\n"  # only writing shows that the browser has gone
                if line is None:
                    return
                yield line
        finally:
            unwanted.set()

    def _start(self, work: Work, deliver: Callable[[Json | None], None], unwanted: threading.Event) -> None:
        def tell(message: Json) -> None:
            if unwanted.is_set() or self._stopped:
                raise _Abandoned
            deliver(message)

        def run() -> None:
            self._own.tell = tell
            with suppress(_Abandoned):
                tell(self._outcome(work, tell))
            deliver(None)

        threading.Thread(target=run, name="epiplan job", daemon=True).start()

    def _outcome(self, work: Work, tell: Callable[[Json], None]) -> Json:
        while not self._places.acquire(timeout=_BEAT_SECONDS):
            announce("Waiting for other work to finish")
        try:
            for result in work():
                tell({"result": result})
        except Exception as error:
            return {"error": explained(error)}
        finally:
            self._places.release()
        return {"done": True}


def explained(error: Exception) -> Json:
    """Put an error in words for the page, with the menu or the file that would settle it."""
    if isinstance(error, AmbiguousInput):
        cause, _, remedy = str(error).partition(" Give --")
        ways = {way: f"--combine {way}" in remedy for way in ("sum", "count")}
        cause = f"{cause} {error.otherwise}" if error.option == "model" else cause
        return {"text": cause, "option": error.option, "choices": error.candidates, **ways}
    if isinstance(error, MissingUpload):
        return {"text": str(error), "missing": True}
    if isinstance(error, EpiplanError):
        return {"text": str(error)}
    logging.getLogger("epiplan.explorer").error("The explorer met an unexpected error.", exc_info=error)
    return {"text": "epiplan failed on this scenario, through no fault of yours. Its terminal has the details."}
