"""The numbers that follow from a model's parameter values, computed and checked."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.checks import REST, moving_names
from epiplan.model.distributions import uncertain
from epiplan.model.expressions import evaluate, excerpt, names, times_compared
from epiplan.model.parts import Equations
from epiplan.model.strata import inside
from epiplan.model.structure import evaluation_order, formulas, reached
from epiplan.model.undefined import require_defined

MAX_DAYS = 36_500
_PLAIN = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]*)?(e[-+]?[0-9]+)?")


class Numbers:
    """Initial state, control bounds, event times and rates, discount and horizon, in the model's time unit.

    Arrays follow the order of the model's tables. `horizon`, and `event_times` of an undated event, are
    infinite where the model states none. `strictest` holds the bound of each control that lies farthest
    from its default. In discrete time, every time is moved on to the next whole step.
    """

    def __init__(self, model: Equations) -> None:
        self._model = model
        self._formulas = formulas(model)
        self._values: dict[str, Any] = {name: np.float64(p.value) for name, p in model.parameters.items()}
        self._check_ranges()
        uncertain(model)
        self.parameters = np.array(list(self._values.values()), dtype=float)
        self.initial = self._initial_state()
        bounds = self._control_bounds()
        self.lower: Floats = bounds[0]
        self.upper: Floats = bounds[1]
        self.default: Floats = bounds[2]
        self.strictest = np.where(self.default - self.lower > self.upper - self.default, self.lower, self.upper)
        events = model.events.items()
        self.event_times = self.on_step([self._optional(f"events.{n}.at", e.at, math.inf) for n, e in events])
        self.event_rates = np.array([self._optional(f"events.{n}.rate", e.rate, 0.0) for n, e in events])
        self.discount = self._optional("discount", model.discount, 0.0)
        self.horizon = self._duration("horizon", model.horizon)
        self.span = min(self._duration("span", model.span), self.horizon)
        ending = sum(rate for rate, (_, e) in zip(self.event_rates, events, strict=True) if e.ends)
        if model.costs and math.isinf(self.horizon) and self.discount + ending == 0:
            raise InputError("discount: costs are summed for ever without discounting. Give it, or a horizon.")
        if model.time_step:
            self._check_step(model.time_step, self.discount + ending)

    def on_step(self, times: ArrayLike) -> Floats:
        """Return the first time at which the model can change, from each of these on."""
        step, times = self._model.time_step, np.asarray(times, dtype=float)
        return np.asarray(np.ceil(times / step - 1e-9) * step + 0.0) if step else times

    def _check_step(self, step: float, decay: float) -> None:
        if not 0.01 <= step * self._model.days_per_unit <= MAX_DAYS:
            raise InputError(f"time_step: {step:g} cannot be used. Make it from 0.01 to {MAX_DAYS:,} days long.")
        if decay * step >= 1:
            raise InputError(
                f"discount: with any ending event it takes {decay * step:.0%} off the future in one time_step. Give "
                "1 less the discount factor of a step, over the step's length."
            )

    def value(self, key: str, text: str) -> float:
        """Compute an expression of the parameters; `key` names it in the error if it is not finite."""
        # Most are a bare number or parameter, and every draw of a posterior has numbers of its own.
        if text in self._model.parameters or (_PLAIN.fullmatch(text) and abs(float(text)) <= 1e300):
            return float(self._values.get(text, text))
        missing = reached(self._formulas, [text]) - self._values.keys()
        for name in evaluation_order(self._formulas, missing) if missing else ():
            self._values[name] = evaluate(self._formulas[name], self._values)
        result = float(evaluate(text, self._values))
        if not math.isfinite(result):
            require_defined(self._model, [text], self._values, key)
            raise InputError(f"{key}: {excerpt(text)} gives {result}. Change it or the parameters in it.")
        return result

    @cached_property
    def breaks(self) -> Floats:
        """The times after 0 at which an equation switches by comparing ``t``, as a parameter's table does."""
        named, moving = self._formulas, moving_names(self._model)
        texts = {text for formula in named.values() if "t" in names(formula) for text in times_compared(formula)}
        times = np.unique([self.value("t", text) for text in texts if not reached(named, [text]) & moving])
        return np.asarray(times[times > 0])

    def at_start(self, expressions: Sequence[str], changes: Mapping[str, Floats]) -> Floats:
        """Evaluate expressions at time 0 under no policy. Each change holds a value for each column of the result."""
        model, named = self._model, self._formulas
        values = self._values | dict.fromkeys(("t", *model.events), np.float64(0))
        values |= zip((*model.compartments, *model.controls), (*self.initial, *self.default), strict=True)
        values |= changes
        for name in evaluation_order(named, reached(named, expressions)):
            values[name] = evaluate(named[name], values)
        shape = next(iter(changes.values())).shape
        return np.array([np.broadcast_to(evaluate(text, values), shape) for text in expressions])

    def _optional(self, key: str, text: str | None, absent: float) -> float:
        result = absent if text is None else self.value(key, text)
        if result < 0:
            raise InputError(f"{key}: {result:g} is negative. Make it 0 or more.")
        return result

    def _duration(self, key: str, text: str | None) -> float:
        result = self._optional(key, text, math.inf)
        if text is not None and not 0 < result * self._model.days_per_unit <= MAX_DAYS:
            raise InputError(
                f"{key}: {result:g} {self._model.time_unit}s cannot be used. "
                f"Make it more than 0 and at most {MAX_DAYS:,} days."
            )
        return float(self.on_step(result))

    def _check_ranges(self) -> None:
        for name, parameter in self._model.parameters.items():
            low, high = parameter.range or (-math.inf, math.inf)
            if not low <= high:
                raise InputError(f"parameters.{name}.range: write it as [lowest, highest].")
            if not low <= parameter.value <= high:
                unit = f" ({parameter.unit})" if parameter.unit else ""
                raise InputError(
                    f"parameters.{name}: {parameter.value:g} is out of range. "
                    f"Give a value from {low:g} to {high:g}{unit}."
                )

    def _initial_state(self) -> Floats:
        entries = self._model.compartments
        texts = {name: None if entry.initial == REST else entry.initial for name, entry in entries.items()}
        state = np.array([self._optional(f"compartments.{n}.initial", text, 0.0) for n, text in texts.items()])
        people = float(state[[entry.population for entry in entries.values()]].sum())
        if people > 1 + 1e-9:
            raise InputError(
                f"compartments: the initial state adds up to {people:.10g} times the population. "
                "Give shares that add up to at most 1."
            )
        state[[text is None for text in texts.values()]] = max(1 - people, 0.0)
        return state

    def _control_bounds(self) -> Floats:
        rows = []
        for name, control in self._model.controls.items():
            low = self.value(f"controls.{name}.min", control.min)
            high = self.value(f"controls.{name}.max", control.max)
            default = low if control.default is None else self.value(f"controls.{name}.default", control.default)
            if not low <= default <= high:
                raise InputError(
                    f"controls.{name}: min {low:g}, default {default:g} and max {high:g} are out of order. "
                    "Make min <= default <= max."
                )
            rows.append((low, high, default))
        return np.array(rows, dtype=float).reshape(-1, 3).T.copy()

    def check_groups(self) -> None:
        """Raise `InputError` if a group has more people than its share, or a parameter out of range."""
        model = self._model
        if (strata := model.strata) is None:
            return
        sizes = {
            n: x for (n, entry), x in zip(model.compartments.items(), self.initial, strict=True) if entry.population
        }
        for key, group in strata.groups.items():
            people = sum(sizes.get(f"{name}_{key}", 0.0) for name in strata.compartments)
            if people > group.share + 1e-6:
                raise InputError(
                    f"compartments: the group {group.label} starts with {people:.6g} of the population but is only "
                    f"{group.share:.6g} of it. Lower one of its compartments."
                )
            for name in strata.varied:
                own = inside(f"{name}_own", key)
                entries = (model.parameters.get(f"{name}_{part}") for part in (group.age, group.region))
                limits = next((entry.range for entry in entries if entry), None)
                value = self.value(name, own if own in model.definitions else inside(name, key))
                if limits and not limits[0] <= value <= limits[1]:
                    raise InputError(
                        f"parameters.{name}: the groups' values move with it, which puts {group.label} at {value:g}, "
                        f"outside {limits[0]:g} to {limits[1]:g}. Change it less, or set each group's own value."
                    )
