"""Typed figures. Each is declared once, with its type, label and unit, and a result's summary follows from that."""

from collections.abc import Callable, Container, Iterable, Mapping
from copy import deepcopy
from typing import Any, Self, TypeVar

from epiplan.report.text import MONEY as MONEY
from epiplan.report.text import quantity

PEOPLE = "share of the population"
RUNS = "share of runs"
PER_CASE = "infections per case"
DAY = "days from the start"
# In a declared unit, this stands for the unit of the model's loss.
LOSS = "{loss}"

Kind = TypeVar("Kind", bound="Figures")


class _Figure:
    def __init__(self, label: str, unit: str | None, view: Callable[[Any, Any], Any] | None) -> None:
        self.label, self.unit, self.view = label, unit, view

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, holder: "Figures | None", owner: type) -> Any:
        if holder is None:
            return self
        if self.name not in holder.summary:
            raise AttributeError(
                f"This {owner.__name__} has no {self.name}: its model or its options give none. Its `summary` lists "
                "what it has."
            )
        value = holder.summary[self.name]
        return deepcopy(value) if self.view is None else self.view(holder, value)

    def __set__(self, holder: "Figures", value: object) -> None:
        raise AttributeError(f"{self.name} is a finding, and cannot be changed.")


def figure(label: str = "", unit: str | None = "", view: Callable[[Any, Any], Any] | None = None) -> Any:
    """Declare an attribute of `Figures`. `view` makes it from its holder and its JSON value, if that will not do."""
    return _Figure(label, unit, view)


class Figures:
    """Figures that are read as attributes. One that the model or the options do not give raises `AttributeError`."""

    summary: Mapping[str, Any]
    """Every figure by name, as JSON values."""
    units: Mapping[str, str]
    """The unit of each figure, by the same names. Shares are fractions."""
    _labels: Mapping[str, str]

    def __init__(self, loss_unit: str = "", units: Mapping[str, str] | None = None, /, **values: Any) -> None:
        """Take declared figures in the order in which they are shown, with any `units` that depend on the model."""
        declared: dict[str, _Figure] = {name: getattr(type(self), name) for name in values}
        usual = {name: each.unit.replace(LOSS, loss_unit) for name, each in declared.items() if each.unit is not None}
        self.summary, self.units = values, usual | dict(units or {})
        self._labels = {name: each.label for name, each in declared.items()}

    @classmethod
    def _of(cls, rows: Iterable[tuple[str, str, Any, str | None]]) -> Self:
        found, listed = cls(), list(rows)
        found.summary = {name: value for name, _, value, _ in listed}
        found.units = {name: unit for name, _, _, unit in listed if unit is not None}
        found._labels = {name: label for name, label, _, _ in listed}
        return found

    def __repr__(self) -> str:
        shown = (
            f"{name}={quantity(value, unit or '', 4) if isinstance(value, float) else value}"
            for name, _, value, unit in rows(self)
        )
        return f"<{type(self).__name__}: {', '.join(shown)}>"


def rows(figures: Figures) -> list[tuple[str, str, Any, str | None]]:
    """Return each figure's name, label, value and unit."""
    return [(name, figures._labels[name], value, figures.units.get(name)) for name, value in figures.summary.items()]


def labels(figures: Figures) -> dict[str, str]:
    """Return the name under which each figure is shown."""
    return dict(figures._labels)


def undeclared(listed: Iterable[tuple[str, str, Any, str | None]]) -> Figures:
    """Undo `rows`, for figures whose names come from a model."""
    return Figures._of(listed)


def joined(first: Kind, *others: Figures) -> Kind:
    """Return all the figures as one set, of the first one's type. Where names repeat, the last value counts."""
    return type(first)._of(rows(first) + [row for part in others for row in rows(part)])


def only(figures: Figures, names: Container[str]) -> Figures:
    """Return those of the figures that have these names."""
    return undeclared(row for row in rows(figures) if row[0] in names)


def suffixed(figures: Figures, suffix: str) -> Figures:
    """Return the figures with a suffix on each name, as a summary holds those of a scenario."""
    return undeclared((name + suffix, label, value, unit) for name, label, value, unit in rows(figures))


def unsuffixed(kind: type[Kind], source: Figures, suffix: str, further: Iterable[str] = ()) -> Kind:
    """Undo `suffixed`, for the figures that `kind` declares and for those with `further` names."""
    declared = {name for name in dir(kind) if isinstance(getattr(kind, name), _Figure)} | set(further)
    keys = {key.removesuffix(suffix): key for key in source.summary if key.endswith(suffix)}
    return kind._of((n, n, source.summary[key], source.units.get(key)) for n, key in keys.items() if n in declared)
