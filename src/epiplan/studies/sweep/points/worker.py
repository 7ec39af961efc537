"""What a worker is asked to do. The solvers are imported only there."""

import gc
import pickle
from collections.abc import Callable, Sequence
from functools import lru_cache

from epiplan.errors import InputError
from epiplan.studies.sweep.points.task import Record
from epiplan.version import __version__


def warm_up(packed: bytes, version: str) -> None:
    """Load the solvers in a process that does nothing else, and spare its garbage collector all that they import."""
    gc.disable()
    try:
        _runner(packed, version)
    finally:
        gc.freeze()
        gc.enable()


def attempt(packed: bytes, version: str, values: Sequence[float]) -> Record:
    """Make one run. Raises `InputError` only for options with which no run could succeed."""
    return _runner(packed, version)(values)


@lru_cache(maxsize=4)
def _runner(packed: bytes, version: str) -> Callable[[Sequence[float]], Record]:
    if version != __version__:
        raise InputError(f"A worker has epiplan {__version__} and this machine has {version}. Install one on both.")
    from epiplan.studies.sweep.points.runner import Runner

    return Runner(pickle.loads(packed))
