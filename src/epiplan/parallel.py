"""All work on more than one core: threads for compiled code, and processes or a Dask cluster for the rest.

Processes are started by loky, which neither forks nor imports the user's script again. So a script needs no
``if __name__ == "__main__"``, and a notebook works too.
"""

import gc
import logging
import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, TypeVar, cast

import loky  # type: ignore[import-untyped, unused-ignore]

from epiplan.errors import EpiplanError, InputError
from epiplan.progress import LOGGER, announce
from epiplan.version import __version__

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# A function that a worker can import, and then its arguments.
Call = tuple[Any, ...]

# How often a job may take its process with it before it counts as the cause.
ATTEMPTS = 3
# Jobs handed at once to a process, or to a thread of a cluster, so that it never waits for the next.
_DEPTH, _CLUSTER_DEPTH = 3, 4
_STARTING = -1
_MOST_SHARING = 4
_CONNECT_SECONDS, _LOOK_SECONDS = 10, 1.0
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores() -> int:
    """Return the cores that this process may use, within its CPU affinity and its container's quota."""
    return int(loky.cpu_count())


def one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS from spreading small problems over threads, which slows them and varies their rounding."""
    return cast(AbstractContextManager[object], _blas().limit(limits=1, user_api="blas"))


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Map a function that spends its time in compiled code, which releases the GIL."""
    if len(items) == 1:
        return [function(items[0])]
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))


def share(function: Callable[..., Outcome], jobs: Sequence[tuple[str, Call]], least_each: int = 1) -> list[Outcome]:
    """Map a function over a few processes, with at least `least_each` jobs for each.

    A job is what to announce and the arguments. Whatever the processes fail to do is done here, so errors arise
    as usual.
    """
    done: dict[int, Any] = {}

    def call(job: int) -> Call:
        announce(jobs[job][0])
        return function, *jobs[job][1]

    def here(job: int) -> Outcome:
        return function(*call(job)[1:])

    if (workers := min(cores(), _MOST_SHARING, len(jobs) // least_each)) > 1:
        with suppress(Exception):
            run_jobs(range(len(jobs)), call, done.__setitem__, workers=workers)
    return [done[job] if job in done and not isinstance(done[job], Lost) else here(job) for job in range(len(jobs))]


@contextmanager
def aside(module: str | None) -> Iterator[Callable[..., Callable[[], Any]]]:
    """Start a second process that imports `module`, if one is named and there is a core for it.

    Yields a function that takes a `Call`, starts it there, and returns a function that waits for its outcome. Whatever
    the process fails to do is done here instead, so errors arise as usual.
    """
    worker = None
    if module and cores() > 1:
        with suppress(Exception):
            worker = loky.ProcessPoolExecutor(1, initializer=_attach, initargs=(os.getpid(),), env=_ONE_THREAD)
            worker.submit(_load, module)

    def start(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        future = None
        with suppress(Exception):
            future = worker and worker.submit(function, *arguments)
        return lambda: future.result() if future and future.exception() is None else function(*arguments)

    try:
        yield start
    finally:
        if worker:
            worker.shutdown(kill_workers=True)


def _load(module: str) -> None:
    gc.set_threshold(100_000)  # for the same reason as on the command line
    import_module(module)


@dataclass(frozen=True)
class Lost:
    """The outcome of a job that ended every worker that tried it."""

    reason: str


def run_jobs(
    jobs: Sequence[int],
    call: Callable[[int], Call],
    record: Callable[[int, Any], None],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    prepare: Call = (int,),
) -> None:
    """Make each job's `call`, and `record` its outcome or `Lost` here as it ends. A worker's death loses no other job.

    The jobs run on the Dask cluster at `scheduler`, or else on `workers` processes that each `prepare` first. By
    default there is one for each core, and one means this process.
    """
    count = min(workers or cores(), len(jobs))
    if jobs and scheduler is not None:
        # Dask's client logs tracebacks on losing its scheduler, which is reported as an error instead.
        with _muted(logging.getLogger("distributed.client"), lambda entry: entry.exc_info), _connect(scheduler) as link:
            _Cluster(jobs, call, record, link, scheduler).run()
    elif count > 1:
        _Processes(jobs, call, record, count, prepare).run()
    else:
        here = threading.get_ident()
        for job in jobs:
            function, *arguments = call(job)
            # A job's own progress would hide that of the whole.
            with _muted(LOGGER, lambda entry: entry.thread == here):
                outcome = function(*arguments)
            record(job, outcome)


@contextmanager
def _muted(logger: logging.Logger, dropped: Callable[..., object]) -> Iterator[None]:
    def kept(entry: logging.LogRecord) -> bool:
        return not dropped(entry)

    logger.addFilter(kept)
    try:
        yield
    finally:
        logger.removeFilter(kept)


class _Pool(ABC):
    """Keeps only a few jobs with each worker, so that memory does not grow with their number."""

    def __init__(self, jobs: Sequence[int], call: Callable[[int], Call], record: Callable[[int, Any], None]) -> None:
        self.waiting, self.call, self.record = deque(jobs), call, record
        self.out: dict[Future[Any], int] = {}
        self.deaths = Counter[int]()

    def run(self) -> None:
        try:
            while self.waiting or set(self.out.values()) - {_STARTING}:
                self.hand_out()
                wait(self.out, _LOOK_SECONDS, FIRST_COMPLETED)
                self.collect()
                for future in [each for each in self.out if each.done() and not _succeeded(each)]:
                    if future in self.out:
                        self.failed(future)
        except (KeyboardInterrupt, InputError):
            with suppress(InputError):
                self.collect()
            raise
        finally:
            self.stop()

    def collect(self) -> None:
        for future in [each for each in self.out if _succeeded(each)]:
            if self.out[future] == _STARTING:
                self.deaths[_STARTING] = 0
            else:
                self.record(self.out[future], future.result())
            del self.out[future]

    def blame(self, job: int, attempts: int, reason: str) -> None:
        self.deaths[job] += 1
        if self.deaths[job] < attempts:
            self.waiting.appendleft(job)
        else:
            self.record(job, Lost(f"{reason}, perhaps out of memory."))

    @abstractmethod
    def hand_out(self) -> None: ...

    @abstractmethod
    def failed(self, future: Future[Any]) -> None: ...

    def stop(self) -> None:  # noqa: B027
        """End the workers, if they are the pool's own."""


def _succeeded(future: Future[Any]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


class _Processes(_Pool):
    """Each process has an executor of its own, so that its death harms no other and points to one job."""

    def __init__(self, jobs: Any, call: Any, record: Any, count: int, prepare: Call) -> None:
        super().__init__(jobs, call, record)
        self.count, self.prepare = count, prepare
        self.held: dict[Any, list[Future[Any]]] = {}

    def hand_out(self) -> None:
        """Top the processes up in turn. The last few jobs go only to idle ones, so that all end together."""
        self.held = {worker: [each for each in held if each in self.out] for worker, held in self.held.items()}
        while len(self.held) < self.count:
            worker = loky.ProcessPoolExecutor(1, initializer=_attach, initargs=(os.getpid(),), env=_ONE_THREAD)
            self.held[worker] = []
            self.give(worker, _STARTING, self.prepare)
        for depth in range(_DEPTH if len(self.waiting) + len(self.out) > 2 * _DEPTH * self.count else 1):
            for worker, held in self.held.items():
                if len(held) == depth and self.waiting:
                    job = self.waiting.popleft()
                    self.give(worker, job, self.call(job))

    def give(self, worker: Any, job: int, call: Call) -> None:
        try:
            future = worker.submit(*call)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self.out[future] = job
        self.held[worker].append(future)

    def failed(self, future: Future[Any]) -> None:
        with suppress(BrokenExecutor):
            future.result()
        worker = next(worker for worker, held in self.held.items() if future in held)
        worker.shutdown(kill_workers=True)
        self.collect()
        suspect, *behind = (self.out.pop(each) for each in self.held.pop(worker) if each in self.out)
        self.waiting.extendleft(reversed(behind))
        if suspect != _STARTING:
            return self.blame(suspect, ATTEMPTS, f"Its worker process died {ATTEMPTS} times")
        self.deaths[suspect] += 1
        if self.deaths[suspect] >= ATTEMPTS * self.count:
            raise InputError("Worker processes keep dying as they start. Free some memory, or use --workers 1.")

    def stop(self) -> None:
        for worker in self.held:
            worker.shutdown(kill_workers=True)


def _attach(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this process if the parent goes without doing so."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher may stand between the two, and an orphan keeps its parent's number anyway.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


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
            f"Cannot reach a Dask scheduler at {address!r} ({_first_line(error)}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0] or type(error).__name__


class _Cluster(_Pool):
    """Workers may join or leave at any time, and need no shared disk."""

    def __init__(self, jobs: Any, call: Any, record: Any, client: Any, address: str) -> None:
        super().__init__(jobs, call, record)
        self.client, self.address, self.executor = client, address, client.get_executor(pure=False)
        self.threads, self.counted = 0, -_LOOK_SECONDS

    def hand_out(self) -> None:
        try:
            if time.monotonic() - self.counted > _LOOK_SECONDS:
                if self.client.status != "running":
                    raise ConnectionError("the connection closed")
                self.threads, self.counted = sum(self.client.nthreads().values()), time.monotonic()
                if not self.threads:
                    announce(f"Still waiting for workers to join {self.address}")
            while self.waiting and len(self.out) < _CLUSTER_DEPTH * max(self.threads, 1):
                job = self.waiting.popleft()
                self.out[self.executor.submit(*self.call(job))] = job
        except Exception as error:
            raise self.broken(error) from None

    def failed(self, future: Future[Any]) -> None:
        from distributed import KilledWorker

        error = None if future.cancelled() else future.exception()
        if not isinstance(error, KilledWorker):
            raise error if isinstance(error, EpiplanError) else self.broken(error or OSError("it dropped the work"))
        # Dask also gives up on jobs that only waited behind the harmful one, so each gets another chance.
        self.blame(self.out.pop(future), 2, "Its Dask workers kept dying")

    def broken(self, error: BaseException) -> InputError:
        return InputError(
            f"The Dask cluster at {self.address} failed ({_first_line(error)}). Check that its scheduler runs, and "
            f"that it and its workers have epiplan {__version__}. A sweep resumes if rerun with the same -o folder."
        )
