"""Runs a sweep on this machine.

Workers are started by loky, which neither forks nor imports the user's script again. So a script needs no
``if __name__ == "__main__"``, and a notebook works too.
"""

import logging
import os
import threading
from collections import Counter, deque
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

import loky  # type: ignore[import-untyped, unused-ignore]

from epiplan.errors import InputError
from epiplan.progress import LOGGER
from epiplan.studies.sweep.points import lifeline
from epiplan.studies.sweep.points.ledger import Ledger
from epiplan.studies.sweep.points.task import attempt, crashed, warm_up
from epiplan.version import __version__

# How often a run may take its worker with it before it counts as the cause.
ATTEMPTS = 3
# Runs handed to a worker at once, so that it never waits for the next.
_DEPTH = 3
_STARTING = -1
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_locally(packed: bytes, ledger: Ledger, workers: int | None) -> None:
    """Make the pending runs on `workers` processes, by default one for each usable core. One means this process."""
    count = min(workers or loky.cpu_count(), ledger.left)
    if count > 1:
        _Pool(packed, ledger, count).run()
    else:
        _run_here(packed, ledger)


def _run_here(packed: bytes, ledger: Ledger) -> None:
    here = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != here

    for run in ledger.pending():
        # A solver's own progress would hide the sweep's.
        LOGGER.addFilter(from_elsewhere)
        try:
            record = attempt(packed, __version__, ledger.point(run))
        finally:
            LOGGER.removeFilter(from_elsewhere)
        ledger.record(run, record)


class _Worker:
    """One process with an executor of its own, so that its death harms no other and points to one run."""

    def __init__(self, packed: bytes) -> None:
        self.executor = loky.ProcessPoolExecutor(
            1, initializer=lifeline.attach, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self.held: deque[tuple[int, Future[Any]]] = deque()
        self.give(_STARTING, warm_up, packed, __version__)

    def give(self, run: int, *call: Any) -> None:
        try:
            future = self.executor.submit(*call)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self.held.append((run, future))

    def stop(self) -> None:
        self.executor.shutdown(kill_workers=True)


class _Pool:
    def __init__(self, packed: bytes, ledger: Ledger, count: int) -> None:
        self._packed, self._ledger, self._count = packed, ledger, count
        self._workers: list[_Worker] = []
        self._fresh, self._again = ledger.pending(), deque[int]()
        self._deaths = Counter[int]()

    def run(self) -> None:
        try:
            while self._ledger.left:
                while len(self._workers) < self._count:
                    self._workers.append(_Worker(self._packed))
                self._hand_out()
                wait([worker.held[0][1] for worker in self._workers if worker.held], 1.0, FIRST_COMPLETED)
                for worker in list(self._workers):
                    self._collect(worker)
        except KeyboardInterrupt:
            for run, future in [entry for worker in self._workers for entry in worker.held]:
                if run != _STARTING and future.done() and future.exception() is None:
                    self._ledger.record(run, future.result())
            raise
        finally:
            for worker in self._workers:
                worker.stop()

    def _hand_out(self) -> None:
        """Top the workers up in turn. The last few runs go only to idle ones, so that all end together."""
        for depth in range(_DEPTH if self._ledger.left > 2 * _DEPTH * self._count else 1):
            for worker in self._workers:
                if len(worker.held) == depth:
                    run = self._again.popleft() if self._again else next(self._fresh, None)
                    if run is None:
                        return
                    worker.give(run, attempt, self._packed, __version__, self._ledger.point(run))

    def _collect(self, worker: _Worker) -> None:
        while worker.held and worker.held[0][1].done():
            run, future = worker.held[0]
            try:
                record = future.result()
            except BrokenExecutor:
                return self._retire(worker, run)
            if run == _STARTING:
                self._deaths[run] = 0
            else:
                self._ledger.record(run, record)
            worker.held.popleft()

    def _retire(self, worker: _Worker, suspect: int) -> None:
        worker.stop()
        self._workers.remove(worker)
        self._deaths[suspect] += 1
        if suspect == _STARTING and self._deaths[suspect] >= ATTEMPTS * self._count:
            raise InputError("Worker processes keep dying as they start. Free some memory, or use --workers 1.")
        if suspect != _STARTING and self._deaths[suspect] >= ATTEMPTS:
            self._ledger.record(suspect, crashed(f"Its worker process died {ATTEMPTS} times, perhaps out of memory."))
        self._again.extend(run for run, _ in worker.held if run != _STARTING and not self._ledger.status[run])
