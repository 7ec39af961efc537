"""The groups of a model that is being stratified, and the definitions written for them so far."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from itertools import product

from epiplan.errors import InputError
from epiplan.model.checks import MAX_ENTRIES, known_names
from epiplan.model.expressions import names, substitute
from epiplan.model.groups.grouping import ByAge, ByRegion, Groups
from epiplan.model.groups.mixing import Axis, age_axis, region_axis
from epiplan.model.parts import Equations
from epiplan.model.strata import average, inside
from epiplan.model.structure import formulas, reached


@dataclass(frozen=True)
class Cell:
    """One age group of one region, with its position on each axis."""

    age: int
    region: int
    key: str
    label: str
    share: float

    def local(self, name: str) -> str:
        """Return the definition that holds a name's value per head of this cell."""
        return inside(name, self.key)


class Layout:
    """A plain model with its cells."""

    def __init__(self, model: Equations, groups: Groups) -> None:
        if groups.age is None and groups.region is None:
            raise InputError("groups: there are none. Add [groups.age], [groups.region] or both.")
        self.model, self.groups = model, groups
        self.by_age, self.by_region = groups.age or ByAge(), groups.region or ByRegion()
        self.ages = age_axis(groups.age) if groups.age else Axis()
        self.regions = region_axis(groups.region) if groups.region else Axis()
        count = len(self.ages.labels) * len(self.regions.labels)
        if count * len(model.compartments) > MAX_ENTRIES["compartments"]:
            raise InputError(
                f"groups: {count:,} groups of {len(model.compartments)} compartments are more than the limit of "
                f"{MAX_ENTRIES['compartments']:,} in all. Merge some groups."
            )
        self._keys = self.ages.keys, self.regions.keys
        self.cells = [
            Cell(a, r, self.part(a, r), self.label(a, r), float(self.ages.shares[a] * self.regions.shares[r]))
            for a, r in product(range(len(self.ages.labels)), range(len(self.regions.labels)))
        ]
        self.formulas = formulas(model)
        self.definitions: dict[str, str] = {}
        self._global = {"t", *model.events}
        self._taken = known_names(model)

    def part(self, age: int | None, region: int | None) -> str:
        """Return how an age group, a region or a cell appears in names."""
        return "_".join(
            filter(None, ("" if i is None else keys[i] for keys, i in zip(self._keys, (age, region), strict=True)))
        )

    def label(self, age: int | None, region: int | None) -> str:
        """Return how an age group, a region or a cell is shown."""
        axes = zip((self.ages, self.regions), (age, region), strict=True)
        return ", ".join(filter(None, ("" if index is None else axis.labels[index] for axis, index in axes)))

    def claim(self, name: str) -> str:
        """Return a new name, unless it is in use."""
        if name in self._taken:
            raise InputError(f"groups: the name {name!r} is needed twice. Rename the group, or that part of the model.")
        self._taken.add(name)
        return name

    def define(self, name: str, text: str) -> str:
        """Add a definition to the flat model, and return its name."""
        self.definitions[self.claim(name)] = text
        return name

    def localise(self, text: str, cell: Cell) -> str:
        """Return an expression of the plain model as one cell sees it."""
        return substitute(text, {name: self.seen(name, cell) for name in names(text)})

    def seen(self, name: str, cell: Cell) -> str:
        """Return what a name of the plain model stands for in one cell."""
        return name if name in self._global else cell.local(name)

    def reads(self, text: str, wanted: Iterable[str]) -> set[str]:
        """Return which of the wanted names an expression of the plain model depends on."""
        return reached(self.formulas, [text]) & set(wanted)

    def sets(self, key: Callable[[Cell], Hashable]) -> list[list[Cell]]:
        """Return the cells, gathered by a key."""
        found: dict[Hashable, list[Cell]] = {}
        for cell in self.cells:
            found.setdefault(key(cell), []).append(cell)
        return list(found.values())

    def mean(self, name: str, cells: Iterable[Cell] | None = None) -> str:
        """Return the mean of a name over the people of some cells, by default all."""
        return average((cell.share, cell.local(name)) for cell in cells or self.cells)
