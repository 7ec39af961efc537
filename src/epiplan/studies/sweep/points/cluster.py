"""Runs a sweep on a Dask cluster. Workers need no shared disk: results come back to the one journal."""

import itertools
import logging
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from epiplan.errors import EpiplanError, InputError
from epiplan.studies.sweep.points.ledger import Ledger
from epiplan.studies.sweep.points.task import Record, attempt, crashed
from epiplan.version import __version__

_CONNECT_SECONDS = 10
_RUNS_PER_THREAD = 4
_SURVEY_SECONDS = 1.0


def run_on_cluster(packed: bytes, ledger: Ledger, address: str) -> None:
    """Make the pending runs on the workers of a scheduler, however many join or leave meanwhile."""
    with _no_tracebacks(), _connect(address) as client:
        feed = _Feed(client, address, packed, ledger)
        try:
            while ledger.left:
                feed.step()
        except (KeyboardInterrupt, InputError):
            feed.salvage()
            raise


@contextmanager
def _no_tracebacks() -> Iterator[None]:
    """Drop the tracebacks that Dask's client logs on losing its scheduler, which is reported as an error instead."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_plain)
    try:
        yield
    finally:
        logger.removeFilter(is_plain)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with pip install '.[cluster]' in a clone.") from None
    client: Any = distributed.Client
    try:
        return client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="epiplan")
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({str(error).partition(chr(10))[0]}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None


class _Feed:
    """Keeps a few runs for each worker thread with the scheduler, so memory does not grow with the sweep."""

    def __init__(self, client: Any, address: str, packed: bytes, ledger: Ledger) -> None:
        self._client, self._address, self._packed, self._ledger = client, address, packed, ledger
        self._executor = client.get_executor(pure=False)
        self._fresh, self._again = ledger.pending(), deque[int]()
        self._out: dict[Future[Record], int] = {}
        self._losses = Counter[int]()
        self._threads, self._surveyed = 0, -_SURVEY_SECONDS

    def step(self) -> None:
        """Hand out runs, wait a moment, and record those that have ended."""
        try:
            self._survey()
            self._hand_out()
        except Exception as error:
            raise self._lost(error) from None
        for future in wait(self._out, _SURVEY_SECONDS, FIRST_COMPLETED).done:
            self._settle(future, self._out[future])
            del self._out[future]

    def salvage(self) -> None:
        """Record the results that have arrived but have not been looked at."""
        for future, run in self._out.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                with suppress(InputError):
                    self._ledger.record(run, future.result())

    def _survey(self) -> None:
        if time.monotonic() - self._surveyed > _SURVEY_SECONDS:
            if self._client.status != "running":
                raise ConnectionError("the connection closed")
            self._threads, self._surveyed = sum(self._client.nthreads().values()), time.monotonic()
            if not self._threads:
                self._ledger.show(f"waiting for workers to join {self._address}")

    def _hand_out(self) -> None:
        room = max(_RUNS_PER_THREAD * max(self._threads, 1) - len(self._out), 0)
        repeats = [self._again.popleft() for _ in range(min(room, len(self._again)))]
        for run in (*repeats, *itertools.islice(self._fresh, room - len(repeats))):
            self._out[self._executor.submit(attempt, self._packed, __version__, self._ledger.point(run))] = run

    def _settle(self, future: Future[Record], run: int) -> None:
        from distributed import KilledWorker

        error = ConnectionError("it dropped the work") if future.cancelled() else future.exception()
        if error is None:
            self._ledger.record(run, future.result())
        elif isinstance(error, KilledWorker):
            # Dask also gives up on runs that only waited behind the harmful one, so each gets another chance.
            self._losses[run] += 1
            if self._losses[run] < 2:
                self._again.append(run)
            else:
                self._ledger.record(run, crashed("Its Dask workers kept dying, perhaps out of memory."))
        else:
            raise error if isinstance(error, EpiplanError) else self._lost(error)

    def _lost(self, error: BaseException) -> InputError:
        cause = str(error).partition("\n")[0] or type(error).__name__
        return InputError(
            f"The Dask cluster at {self._address} failed ({cause}). Check that its scheduler runs, and that it and "
            f"its workers have epiplan {__version__}. Then rerun with the same -o folder to resume."
        )
