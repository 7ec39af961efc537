"""What travels between a sweep and its workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from epiplan.model.schema import Model
    from epiplan.solvers.base import SolveOptions

# In the place of a method: run the task's policy, or find what people do by themselves.
SIMULATE, EQUILIBRIUM = "simulate", "equilibrium"


@dataclass(frozen=True)
class Task:
    """All that the runs of a sweep share. `names` are the varied parameters; the rest is as in `sweep`."""

    model: "Model"
    names: tuple[str, ...]
    method: str
    policy: Any
    options: "SolveOptions"
    arrivals: Mapping[str, float | Sequence[float]]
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
