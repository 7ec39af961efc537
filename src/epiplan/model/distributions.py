"""What is unknown about a parameter: a range or a named distribution, read from text that is never evaluated."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from epiplan.arguments import read_number
from epiplan.arrays import Floats
from epiplan.errors import InputError, blaming, suggest
from epiplan.model.parts import AnyModel, Equations, FrozenDict

# The arguments of each family, and the condition on them.
_FORMS = {
    "uniform": ("low, high", "low < high"),
    "loguniform": ("low, high", "0 < low < high"),
    "normal": ("mean, sd", "sd > 0"),
    "lognormal": ("median, sd of the logarithm", "median > 0 and 0 < sd <= 10"),
    "triangular": ("low, mode, high", "low <= mode <= high and low < high"),
    "beta": ("a, b", "a > 0 and b > 0"),
}
_CALL = re.compile(r"([A-Za-z_-]+)\s*\((.*)\)", re.DOTALL)
_EDGE = 1e-12  # keeps the quantiles of an unbounded family finite


@dataclass(frozen=True)
class Distribution:
    """A distribution of one of the known families, cut off at `lowest` and `highest`."""

    family: str
    arguments: tuple[float, ...]
    lowest: float = -math.inf
    highest: float = math.inf

    def quantile(self, u: ArrayLike) -> Floats:
        """Return the values below which the shares `u` of the distribution lie."""
        first, last = self._kept()
        shares = first + (last - first) * np.asarray(u, dtype=float)
        return np.asarray(np.clip(self._uncut_quantile(shares), self.lowest, self.highest))

    @property
    def median(self) -> float:
        """The point value that stands for the distribution."""
        return float(f"{float(self.quantile(0.5)):.14g}")

    @property
    def description(self) -> str:
        """The distribution in words."""
        words = {
            "uniform": "uniform from {} to {}",
            "loguniform": "log-uniform from {} to {}",
            "normal": "normal with mean {} and standard deviation {}",
            "lognormal": "log-normal with median {} and standard deviation {} in the logarithm",
            "triangular": "triangular from {0} to {2}, most likely {1}",
            "beta": "beta with shapes {} and {}",
        }[self.family].format(*(f"{value:g}" for value in self.arguments))
        first, last = self._kept()
        return words + (f", cut to {self.lowest:g} to {self.highest:g}" if last - first < 0.999 else "")

    def __str__(self) -> str:
        return self.description

    def within(self, bounds: tuple[float, float] | None) -> Self:
        """Return the distribution cut to a parameter's range. Stated ends, and half of the mass, must lie in it."""
        if bounds is None:
            return self
        cut = replace(self, lowest=bounds[0], highest=bounds[1])
        first, last = cut._kept()
        has_ends = self.family in ("uniform", "loguniform", "triangular")
        if last - first < (1.0 if has_ends else 0.5 - 1e-9):
            raise InputError(
                f"{self.description} reaches outside the parameter's range. "
                f"Keep it between {bounds[0]:g} and {bounds[1]:g}."
            )
        return cut

    def scaled(self, factor: float) -> str | None:
        """Return the text of the distribution times a factor above 0, with its ends cut. None if no spread is left."""
        a, b = self.arguments[0], self.arguments[-1]
        if self.family == "beta":
            arguments = [a * factor, a + b - a * factor]
        else:
            arguments = [min(max(float(f"{x * factor:.3g}"), self.lowest), self.highest) for x in self.arguments]
            if self.family in ("normal", "lognormal"):
                arguments[1] = b * factor if self.family == "normal" else b
        text = f"{self.family}({', '.join(f'{x:.12g}' for x in arguments)})"
        try:
            parse_distribution(text).within((self.lowest, self.highest))
        except InputError:
            return None
        return text

    def _kept(self) -> tuple[float, float]:
        return self._uncut_share(self.lowest), self._uncut_share(self.highest)

    def _uncut_share(self, x: float) -> float:
        a, b = self.arguments[0], self.arguments[-1]
        if self.family == "normal":
            return math.erfc((a - x) / b / math.sqrt(2)) / 2
        if self.family == "lognormal":
            return math.erfc((math.log(a) - math.log(x)) / b / math.sqrt(2)) / 2 if x > 0 else 0.0
        if self.family == "beta":
            return float(_special().betainc(a, b, min(max(x, 0.0), 1.0)))
        if not a < x < b:
            return float(x >= b)
        if self.family == "triangular":
            mode = self.arguments[1]
            return (x - a) ** 2 / (b - a) / (mode - a) if x < mode else 1 - (b - x) ** 2 / (b - a) / (b - mode)
        return (x - a) / (b - a) if self.family == "uniform" else math.log(x / a) / math.log(b / a)

    def _uncut_quantile(self, u: Floats) -> Any:
        a, b = self.arguments[0], self.arguments[-1]
        if self.family in ("normal", "lognormal"):
            deviation = b * _special().ndtri(np.clip(u, _EDGE, 1 - _EDGE))
            return a + deviation if self.family == "normal" else a * np.exp(deviation)
        if self.family == "beta":
            return _special().betaincinv(a, b, u)
        if self.family == "triangular":
            rise, fall = (b - a) * (self.arguments[1] - a), (b - a) * (b - self.arguments[1])
            return np.where(u * (b - a) ** 2 < rise, a + np.sqrt(u * rise), b - np.sqrt((1 - u) * fall))
        return a + u * (b - a) if self.family == "uniform" else a * (b / a) ** u


def _special() -> Any:
    # Imported on use, so that loading a model with plain ranges stays quick.
    import scipy.special

    return scipy.special


def is_distribution(value: object) -> bool:
    """Return whether a value is text that is meant as a range or a distribution, well written or not."""
    return isinstance(value, str) and (".." in value or _CALL.fullmatch(value.strip()) is not None)


@lru_cache(maxsize=256)
def parse_distribution(text: str) -> Distribution:
    """Read ``LO..HI`` or a call such as ``normal(0.7, 0.1)``.

    The calls are ``uniform(low, high)``, ``loguniform(low, high)``, ``normal(mean, sd)``,
    ``lognormal(median, sd of the logarithm)``, ``triangular(low, mode, high)`` and ``beta(a, b)``.

    Raises
    ------
    InputError
        If the text is none of these.
    """
    shown = repr(text if len(text) <= 60 else f"{text[:60]}...")
    if call := _CALL.fullmatch(text.strip()):
        family, parts = re.sub("[_-]", "", call[1]).lower(), call[2].split(",")
    elif ".." in text and "..." not in text:
        family, parts = "uniform", text.split("..")
    else:
        raise InputError(f"{shown} is not a range or a distribution. Write one such as 0.5..0.8 or normal(0.7, 0.1).")
    if family not in _FORMS:
        raise InputError(f"{shown} is not a known distribution. {suggest(family, _FORMS)}")
    names, condition = _FORMS[family]
    values = tuple(map(read_number, parts))
    if len(values) != len(names.split(",")) or not _is_sound(family, values):
        form = f"{family}({names})" if call else "low..high"
        raise InputError(f"{shown} cannot be used. Write {form} in finite numbers, with {condition}.")
    return Distribution(family, values)


def _is_sound(family: str, values: tuple[float, ...]) -> bool:
    a, b = values[0], values[-1]
    sound = {
        "uniform": a < b,
        "loguniform": 1e-100 < a < b,
        "normal": b > 0,
        "lognormal": a > 0 and 0 < b <= 10,
        "triangular": a <= values[1] <= b and a < b,
        "beta": a > 0 and b > 0,
    }
    return sound[family] and all(abs(value) < 1e100 for value in values)


def stated(key: str, text: str, bounds: tuple[float, float] | None) -> Distribution:
    """Return a parameter's distribution, cut to its range; `key` names it in an error."""
    with blaming(key):
        return parse_distribution(text).within(bounds)


def uncertain(model: Equations) -> dict[str, Distribution]:
    """Return the distribution of each parameter that has one, cut to its range."""
    return {
        name: stated(f"parameters.{name}.distribution", entry.distribution, entry.range)
        for name, entry in model.parameters.items()
        if entry.distribution is not None
    }


def at_draw(model: AnyModel, values: Mapping[str, float], state: Sequence[float] = ()) -> AnyModel:
    """Return a model with drawn values, and starting from `state` if that is given. It is quick, and not checked."""
    drawn = {n: model.parameters[n].model_copy(update={"value": x, "distribution": None}) for n, x in values.items()}
    starts = {
        n: c.model_copy(update={"initial": repr(x)})
        for (n, c), x in zip(model.compartments.items(), state, strict=False)
    }
    tables: dict[str, Mapping[str, Any]] = {
        "parameters": model.parameters | drawn,
        "compartments": model.compartments | starts,
    }
    return model.model_copy(update={name: FrozenDict(table) for name, table in tables.items()})


def unused_ranges(model: Equations) -> tuple[str, ...]:
    """Return the sentence with which a result that rests on point values says so, if the model states ranges."""
    points = ", ".join(f"{name} at {model.parameters[name].value:g}" for name in uncertain(model))
    return (f"Stated ranges are not used here: this takes {points}. `plan` and `sweep` use ranges.",) if points else ()


def with_point_value(name: str, entry: object) -> object:
    """Give a parameter that a file states only as a distribution its median as its value."""
    table = {"value": entry} if isinstance(entry, str) else entry
    if not isinstance(table, Mapping):
        return entry
    if is_distribution(table.get("value")) and "distribution" not in table:
        key, text = "value", table["value"]
    elif "value" not in table and isinstance(table.get("distribution"), str):
        key, text = "distribution", table["distribution"]
    else:
        return entry
    given = table.get("range")
    usable = isinstance(given, list | tuple) and len(given) == 2 and all(isinstance(x, int | float) for x in given)
    bounds = (given[0], given[1]) if given and usable else None
    return {**table, "value": stated(f"parameters.{name}.{key}", text, bounds).median, "distribution": text}
