"""The points of a sweep: what is said about each parameter, and the grid or sample that follows."""

import itertools
import math
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import SkipValidation

from epiplan.arguments import Give, read_number
from epiplan.arrays import Floats
from epiplan.errors import InputError, suggest
from epiplan.model.distributions import Distribution, is_distribution, stated, uncertain
from epiplan.model.schema import Model
from epiplan.model.strata import own_parameters
from epiplan.report.text import number

Values = str | float | Iterable[float] | None
Vary = Annotated[
    Mapping[str, SkipValidation[Values]] | Sequence[str] | str | None,
    Give("values by parameter, such as {'name': [10, 20]}"),
]

MOST_POINTS = 1_000_000
SOBOL_SAMPLES = 256
_FORMS = "Write LO:HI:COUNT, LO:HI:COUNT:log, a list such as 10,20,40, or a range to sample such as 0.3..0.7."


@dataclass(frozen=True, eq=False)
class Axis:
    """One varied parameter, with listed `values` in rising order or else a `distribution`."""

    name: str
    values: Floats
    distribution: Distribution | None = None
    log: bool = False

    def quantile(self, shares: Floats) -> Floats:
        """Map shares in [0, 1) to values. Listed values are equally likely."""
        if self.distribution is not None:
            return self.distribution.quantile(shares)
        return np.asarray(self.values[(shares * len(self.values)).astype(int)])

    @property
    def ends(self) -> tuple[float, float]:
        """The least and greatest listed value, or the 5th and 95th percentiles."""
        low, high = self.values[[0, -1]] if self.distribution is None else self.quantile(np.array([0.05, 0.95]))
        return float(low), float(high)

    def centre(self, own: float) -> float:
        """Return the model's own value if it lies between the ends, or else the middle one."""
        low, high = self.ends
        return own if low <= own <= high else float(self.quantile(np.array([0.5]))[0])

    @property
    def description(self) -> str:
        """The values in words."""
        if self.distribution is not None:
            return self.distribution.description
        if len(self.values) <= 5:
            return ", ".join(map(number, self.values))
        spacing = ", in equal ratios" if self.log else ""
        return f"{len(self.values):,} values from {number(self.values[0])} to {number(self.values[-1])}{spacing}"


@dataclass(frozen=True, eq=False)
class Design:
    """Every run of a sweep, with one column for each of `axes`.

    The first `size` rows of `runs` are the points; in a grid the last axis changes fastest. Any others are for
    the tornado chart: the centre, then each of `moving` at its low and its high end.
    """

    kind: Literal["grid", "sample", "sobol"]
    axes: tuple[Axis, ...]
    runs: Floats
    size: int
    centre: Floats

    @property
    def names(self) -> tuple[str, ...]:
        """The varied parameters."""
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape into which the points fold."""
        return tuple(len(axis.values) for axis in self.axes) if self.kind == "grid" else (self.size,)

    @property
    def moving(self) -> list[int]:
        """The positions of the axes that have more than one value."""
        return _moving(self.axes)

    def place(self, run: int) -> str:
        """Name a run in a sentence."""
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.names, self.runs[run], strict=True))


def what_varies(model: Model, vary: Vary) -> tuple[Model, Mapping[str, Values]]:
    """Return the model, with a parameter for any one group that is singled out, and the values by name."""
    names = [vary] if isinstance(vary, str) else vary or uncertain(model)
    given: Mapping[str, Values] = vary if isinstance(vary, Mapping) and vary else dict.fromkeys(names)
    if not given:
        raise InputError(f"Nothing is varied, and {model.name} states no ranges. Add --vary NAME=LO:HI:COUNT.")
    if model.strata and (added := own_parameters(model, given)):
        model = model.replace(**added)
    for name in given:
        if name not in model.parameters:
            raise InputError(f"{model.name} has no parameter {name!r}. {suggest(str(name), model.parameters)}")
    return model, given


def lay_out(model: Model, varied: Mapping[str, Values], samples: int | None, sobol: bool, seed: int) -> Design:
    """Check what is to be varied, and return the runs."""
    axes = tuple(_axis(model, name, values) for name, values in varied.items())
    kind: Literal["grid", "sample", "sobol"] = "sobol" if sobol else "grid" if samples is None else "sample"
    points = (
        _grid(axes) if kind == "grid" else _sample(axes, SOBOL_SAMPLES if samples is None else samples, sobol, seed)
    )
    centre = np.array([axis.centre(model.parameters[axis.name].value) for axis in axes])
    moving, places = _moving(axes), np.arange(len(axes))
    swings = [np.where(places == index, end, centre) for index in moving for end in axes[index].ends]
    return Design(kind, axes, np.vstack([points, centre, *swings]) if len(moving) > 1 else points, len(points), centre)


def unit_cube(axes: tuple[Axis, ...]) -> dict[str, Any]:
    """Describe the shares that `Axis.quantile` reads as a problem for SALib."""
    return {"num_vars": len(axes), "names": [axis.name for axis in axes], "bounds": [[0.0, 1.0]] * len(axes)}


def _moving(axes: tuple[Axis, ...]) -> list[int]:
    return [index for index, axis in enumerate(axes) if len(axis.values) != 1]


def _require_room(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"That makes {count:,} points, and a sweep holds {MOST_POINTS:,}. Use fewer values or samples."
        )


def _grid(axes: tuple[Axis, ...]) -> Floats:
    for axis in axes:
        if axis.distribution is not None:
            raise InputError(
                f"{axis.name} is {axis.description}, which makes no grid. Write {axis.name}=LO:HI:COUNT, "
                "or add --samples N to draw from it."
            )
    _require_room(math.prod(len(axis.values) for axis in axes))
    return np.column_stack([each.ravel() for each in np.meshgrid(*[axis.values for axis in axes], indexing="ij")])


def _sample(axes: tuple[Axis, ...], count: int, sobol: bool, seed: int) -> Floats:
    if sobol and count < 8:
        raise InputError(f"--samples cannot be {count} for Sobol indices. Give a whole number of 8 or more.")
    _require_room(count * (len(axes) + 2 if sobol else 1))
    if sobol and len(_moving(axes)) < 2:
        raise InputError("Sobol indices compare parameters. Vary at least two, or leave out --sobol.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        if sobol:
            from SALib.sample.sobol import sample

            shares = sample(unit_cube(axes), count, calc_second_order=False, seed=seed)
        else:
            from scipy.stats import qmc

            shares = qmc.Sobol(len(axes), rng=seed).random(count)
    return np.column_stack([axis.quantile(column) for axis, column in zip(axes, shares.T, strict=True)])


def _axis(model: Model, name: str, given: Values) -> Axis:
    parameter, key = model.parameters[name], f"--vary {name}"
    given = parameter.distribution if given is None else given
    if given is None:
        raise InputError(f"{key}: the model states no distribution for it. {_FORMS}")
    if not isinstance(given, str):
        listed = list(given) if isinstance(given, Iterable) else [given]
        return Axis(name, _distinct(key, listed))
    if is_distribution(given) or given.count(":") == 1:
        distribution = stated(key, given.replace(":", ".."), parameter.range)
        return Axis(name, np.empty(0), distribution, distribution.family == "loguniform")
    if ":" not in given:
        return Axis(name, _distinct(key, given.split(",")))
    low, high, count, *rest = (part.strip() for part in given.split(":"))
    if rest not in ([], ["log"]):
        raise InputError(f"{key}: {given!r} cannot be read. {_FORMS}")
    return Axis(name, _spaced(key, _number(key, low), _number(key, high), count, bool(rest)), log=bool(rest))


def _spaced(key: str, low: float, high: float, count: str, log: bool) -> Floats:
    if not (count.isdecimal() and len(count) < 20 and int(count) >= 1):
        raise InputError(f"{key}: the count cannot be {count!r}. Give how many values there are, such as 20.")
    _require_room(int(count))
    if (int(count) == 1) != (low == high):
        raise InputError(
            f"{key}: {count} distinct values cannot run from {low:g} to {high:g}. Change the count or ends."
        )
    if log and min(low, high) <= 0:
        raise InputError(f"{key}: equal ratios need both ends above 0. Change them, or leave out ':log'.")
    if not math.isfinite(high - low):
        raise InputError(f"{key}: the ends are too far apart to compute with. Bring them closer.")
    # Rounded so that 0.1:0.5:5 holds the very number that is written 0.3, by which users select it.
    if log:
        inner = [float(f"{value:.14g}") for value in np.geomspace(low, high, int(count))[1:-1]]
    else:
        first, last, steps = Fraction(repr(low)), Fraction(repr(high)), int(count) - 1
        inner = [float(first + (last - first) * step / steps) for step in range(1, steps)]
    return np.unique([low, *inner, high])


def _distinct(key: str, items: Iterable[object]) -> Floats:
    values = np.unique([_number(key, item) for item in items])
    if not len(values):
        raise InputError(f"{key}: the list is empty. Give at least one value.")
    return values


def _number(key: str, item: object) -> float:
    value = read_number(item) if isinstance(item, str) else float(item) if isinstance(item, Real) else math.nan
    if not math.isfinite(value):
        raise InputError(f"{key}: {item!r} is not a finite number. {_FORMS}")
    return value


def free_name(name: str, taken: Collection[str]) -> str:
    """Return a name with as many underscores after it as keep it apart from others."""
    return next(each for count in itertools.count() if (each := name + "_" * count) not in taken)
