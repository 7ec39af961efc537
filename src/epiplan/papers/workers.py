"""Shares jobs between this process and a few others, for work that holds the GIL.

`multiprocessing` would either fork a process that has threads or run the user's script again in each child.
These children import only this module. Whatever one fails to do is done here, so errors arise as usual.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from threading import Thread
from typing import Any, TypeVar

from epiplan.progress import announce

Outcome = TypeVar("Outcome")
# What to announce, and the arguments.
Job = tuple[str, tuple[Any, ...]]

_MOST_PROCESSES = 4


def share(function: Callable[..., Outcome], jobs: Sequence[Job], least_each: int = 1) -> list[Outcome]:
    """Return the outcome of a module's function for each job, with at least `least_each` jobs for a process."""
    processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    waiting, done = deque(range(len(jobs))), dict[int, Outcome]()

    def taken() -> Iterator[int]:
        with suppress(IndexError):
            while True:
                index = waiting.popleft()
                announce(jobs[index][0])
                yield index

    def feed(child: "subprocess.Popen[bytes]") -> None:
        assert child.stdin
        assert child.stdout
        with suppress(Exception):
            for index in taken():
                pickle.dump((function, jobs[index][1]), child.stdin)
                child.stdin.flush()
                done[index] = pickle.load(child.stdout)

    children = _start(min(processors, _MOST_PROCESSES, len(jobs) // least_each) - 1)
    feeders = [Thread(target=feed, args=(child,), daemon=True) for child in children]
    try:
        for feeder in feeders:
            feeder.start()
        for index in taken():
            done[index] = function(*jobs[index][1])
        for feeder in feeders:
            feeder.join()
    finally:
        waiting.clear()
        for child in children:
            with suppress(OSError), child:
                child.kill()
    return [done[index] if index in done else function(*arguments) for index, (_, arguments) in enumerate(jobs)]


def _start(count: int) -> "list[subprocess.Popen[bytes]]":
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    command, pipe, children = [sys.executable, "-P", "-m", __name__], subprocess.PIPE, []
    with suppress(OSError):
        for _ in range(count if sys.executable else 0):
            children.append(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
            )
    return children


def _serve() -> None:
    # Outcomes get a channel of their own, which nothing that a library prints can enter.
    with os.fdopen(os.dup(1), "wb") as outcomes:
        os.dup2(2, 1)
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), outcomes)
            outcomes.flush()


if __name__ == "__main__":
    _serve()
