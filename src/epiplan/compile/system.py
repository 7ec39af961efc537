"""A model ready to run: its numbers, and kernels for any expressions over it."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arrays import Floats, Mask
from epiplan.compile.kernel import Kernel, Recipe, build
from epiplan.model import structure
from epiplan.model.expressions import total
from epiplan.model.numbers import Numbers
from epiplan.model.schema import Model
from epiplan.model.undefined import require_defined

WEIGHT = "_weight"


class System:
    """Gives every solver the same view of a model.

    Every kernel reads one vector, laid out as `inputs`::

        compartments..., _weight, controls..., t, events..., parameters...

    `states` are the compartments and ``_weight``: the discount factor times the chance that no ending event
    has come at its Poisson rate. An event's input is 1 once it has happened.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.numbers = Numbers(model)
        self.states = (*model.compartments, WEIGHT)
        self.controls = tuple(model.controls)
        self.events = tuple(model.events)
        self.inputs = (*self.states, *self.controls, "t", *self.events, *model.parameters)
        self.initial: Floats = np.append(self.numbers.initial, 1.0)
        self._named = tuple(structure.formulas(model).items())

        hazards = [
            f"({event.rate}) * {event.after or 1}" for event in model.events.values() if event.ends and event.rate
        ]
        # The rate at which the future counts for less, and the undiscounted loss per time unit.
        self.decay = total([model.discount, *hazards])
        # A final cost is due whenever the problem ends, so an ending at a Poisson rate makes a flow of it.
        kinds = {"running": "{}", "final": f"({total(hazards)}) * {{}}", "peak": "0"}
        self.cost_rates = tuple(kinds[cost.kind].format(name) for name, cost in model.costs.items())
        self.loss_rate = total(list(self.cost_rates))
        self.finals, self.peaks = (tuple(structure.costs_of_kind(model, kind)) for kind in ("final", "peak"))
        # The events that end the problem on a date or at a threshold.
        self.endings = tuple(name for name, event in model.events.items() if event.ends and (event.at or event.when))
        # The rate of change of each of `states`.
        self.drift = (*structure.drift(model).values(), f"-({self.decay}) * {WEIGHT}")

    def with_inputs(self, values: Mapping[str, float]) -> Self:
        """Return a quick copy whose kernels read other parameter values. Nothing else follows them, nor `model`."""
        other, given = copy.copy(self), zip(self.model.parameters, self.numbers.parameters, strict=True)
        other.numbers = copy.copy(self.numbers)
        other.numbers.parameters = np.array([values.get(name, value) for name, value in given])
        return other

    def kernel(self, outputs: Sequence[str], lanes: int = 1, *, lenient: bool = False) -> Kernel:
        """Compile expressions. With `lanes`, arrays are (inputs, lanes) and (outputs, lanes), for SIMD."""
        return build(Recipe(self.inputs, self._named, tuple(outputs), lanes=lanes, lenient=lenient))

    def pullback(self, outputs: Sequence[str], wrt: Sequence[str]) -> Kernel:
        """Compile the gradient by `wrt` of a weighted sum of the outputs; the weights follow the inputs."""
        return build(Recipe(self.inputs, self._named, tuple(outputs), "pullback", tuple(wrt)))

    def jacobian(self, outputs: Sequence[str], wrt: Sequence[str]) -> Kernel:
        """Compile the derivative of each output by each of `wrt`, row by row."""
        return build(Recipe(self.inputs, self._named, tuple(outputs), "jacobian", tuple(wrt)))

    def until_end(self, text: str, after: str = "-1e30") -> str:
        """Return an expression that gives way to another, by default far below any value, once the problem ends."""
        return f"where({total(list(self.endings))}, {after}, {text})" if self.endings else text

    @property
    def lump_sum(self) -> str | None:
        """The name of a cost that `loss_rate` does not cover, if there is one."""
        due = self.endings or math.isfinite(self.numbers.horizon)
        return next(iter((*self.peaks, *(self.finals if due else ()))), None)

    def jump(self, event: str) -> tuple[str, ...]:
        """Return the expressions of `states` just after an event."""
        entry = self.model.events[event]
        return (
            *[entry.jump.get(name, name) for name in self.model.compartments],
            "0" if entry.ends else WEIGHT,
        )

    def pack(
        self,
        states: ArrayLike,
        controls: ArrayLike | None = None,
        time: ArrayLike = 0.0,
        flags: ArrayLike = 0.0,
    ) -> Floats:
        """Lay out kernel inputs: one vector, or one row for each row of `states`. Controls default to no policy."""
        states = np.asarray(states, dtype=float)
        n, m, e = len(self.states), len(self.controls), len(self.events)
        packed = np.empty((*states.shape[:-1], len(self.inputs)))
        packed[..., :n] = states
        packed[..., n : n + m] = self.numbers.default if controls is None else controls
        packed[..., n + m] = time
        packed[..., n + m + 1 : n + m + 1 + e] = flags
        packed[..., n + m + 1 + e :] = self.numbers.parameters
        return packed

    def require_defined(self, outputs: Sequence[str], inputs: Floats) -> None:
        """Raise `UndefinedError` for the first row of kernel inputs at which one of the expressions is NaN."""
        rows = np.atleast_2d(inputs)
        for row in rows[np.isnan(self.kernel(outputs)(rows)).any(axis=1)][:1]:
            require_defined(self.model, outputs, dict(zip(self.inputs, row, strict=True)))

    def available(self, flags: Floats) -> Mask:
        """Return which controls may leave their default, for one vector of event flags or for rows of them."""
        result = np.ones((*flags.shape[:-1], len(self.controls)), dtype=bool)
        for index, control in enumerate(self.model.controls.values()):
            if control.after is not None:
                result[..., index] = flags[..., self.events.index(control.after)] > 0
        return result
