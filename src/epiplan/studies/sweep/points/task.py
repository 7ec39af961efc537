"""What travels between a sweep and its workers."""

import gc
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from epiplan.errors import InputError
from epiplan.version import __version__

if TYPE_CHECKING:
    from epiplan.model.schema import Model


@dataclass(frozen=True)
class Task:
    """All that the runs of a sweep share. `names` are the varied parameters; the rest is as in `sweep`."""

    model: "Model"
    names: tuple[str, ...]
    method: str
    policy: Any
    limits: tuple[str, ...]
    icu_limit: bool
    output_budget: float | None
    change_every: float | None
    max_days: float | None
    tolerance: float | None
    arrivals: Mapping[str, float]
    days: float | None

    def pack(self) -> bytes:
        """Serialise the task once for all its runs, with a policy's class if that is in a script or notebook."""
        import cloudpickle  # type: ignore[import-untyped, unused-ignore]

        return bytes(cloudpickle.dumps(self))


class Column(NamedTuple):
    """One outcome that every successful run reports."""

    name: str
    label: str
    unit: str


class Record(NamedTuple):
    """How one run ended.

    `status` is "ok", "invalid" (bad input), "not converged" or "crashed". A crash may be the machine's fault,
    so a resumed sweep tries that run again. `note` is the reason for a failure, or any warning about a success.
    """

    status: str
    note: str = ""
    method: str = ""
    values: tuple[float | None, ...] = ()
    columns: tuple[Column, ...] = ()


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
