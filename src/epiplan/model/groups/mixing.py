"""From populations and matrices as they are published to the shares and mixing of a model's groups."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from epiplan.arrays import Floats
from epiplan.errors import InputError
from epiplan.model.groups.grouping import ByAge, ByRegion, Division, Matrix

_OLDEST = 151
# Rows of an unlabelled matrix that stand for five-year bands (to 70+ ... 100+), and the least for single years.
_FIVE_YEAR_ROWS = range(15, 22)
_SINGLE_YEAR_ROWS = range(70, _OLDEST)


@dataclass(frozen=True, eq=False)
class Axis:
    """The groups of one division. Entry (g, h) of a matrix is the part of g's exposure that comes from h."""

    labels: tuple[str, ...] = ("",)
    shares: Floats = field(default_factory=lambda: np.ones(1))
    matrices: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def keys(self) -> list[str]:
        """The labels as they appear in names."""
        return [as_name(label) for label in self.labels]


def as_name(label: str) -> str:
    """Return a label as it appears in names: "65+" gives ``65_plus``."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", label).replace("+", " plus")))


def age_axis(table: ByAge) -> Axis:
    """Rebin the population and the contacts to the groups, make contacts reciprocal and scale them."""
    matrices = {name: _square(f"groups.age.contacts.{name}", rows) for name, rows in table.contacts.items()}
    if len({len(matrix) for matrix in matrices.values()}) > 1:
        raise InputError("groups.age.contacts: the settings differ in size. Give matrices with the same bands.")
    rows = len(next(iter(matrices.values()), ()))
    people, bands, into, ages, notes = _age_bands(table, rows)
    labels = table.names or (_age_labels(ages) if ages else None)
    axis = _axis("groups.age", table, labels, into @ people)
    if not matrices:
        return Axis(axis.labels, axis.shares, notes=(*notes, "Age groups mix at random."))
    totals = {name: people[:, None] * matrix for name, matrix in matrices.items()}
    whole = np.sum(list(totals.values()), axis=0)
    both = (whole > 0) & (whole.T > 0)
    gap = float((whole[both] / whole.T[both]).max(initial=1.0))
    if any(not np.allclose(each, each.T, rtol=1e-3, atol=0) for each in totals.values()):
        cure = "the two were averaged" if table.symmetrise else "they were left so"
        by = f" by up to {gap:.2g} times" if gap > 1.05 else ""
        notes.append(f"Contacts were not reciprocal: totals from one band to another and back differed{by}; {cure}.")
    if table.symmetrise:
        totals = {name: (each + each.T) / 2 for name, each in totals.items()}
    if bands != ages:
        notes.append(f"Contacts were rebinned from {rows} bands to {len(into)} groups, weighted by population.")
    per_head = {name: into @ each @ into.T / (into @ people)[:, None] for name, each in totals.items()}
    radius = float(np.abs(np.linalg.eigvals(np.sum(list(per_head.values()), axis=0))).max())
    if not radius > 0:
        raise InputError("groups.age.contacts: they allow no spread. Give mean contacts per day between bands.")
    notes.append(
        f"Row i, column j of a contact matrix is taken as the contacts of one person in i with people in j. Contacts "
        f"are divided by their leading eigenvalue, {radius:.3g}, so that mixing alone does not change R0."
    )
    return Axis(axis.labels, axis.shares, {name: each / radius for name, each in per_head.items()}, tuple(notes))


def _age_bands(table: ByAge, rows: int) -> tuple[Floats, Sequence[int] | None, Floats, Sequence[int] | None, list[str]]:
    """Return the people in each band of the matrix, the bands, the part of each in each group, and the groups' ages."""
    people, notes = _people("groups.age", table), []
    given, ages, bands = table.population_ages, table.ages, table.contact_ages
    count = len(ages or table.names or ()) or rows or len(people)
    if rows and bands is None and (rows != count or (ages is None and given is not None)):
        bands = given if given and len(given) == rows else _usual_bands(rows)
        if bands is not None and bands is not given:
            notes.append(
                f"The matrix names no ages, so its rows were taken as {', '.join(_age_labels(bands)[:2])}, ..."
            )
    ages = ages or next((each for each in (bands, given) if each and len(each) == count), None)
    bands = bands or (ages if rows in (0, count) else None)
    given = given or next((each for each in (ages, bands) if each and len(each) == len(people)), None)
    if ages is None or bands is None or given is None:
        if len(people) != count or rows not in (0, count):
            matrix = f" and the matrix {rows} rows" if rows else ""
            raise InputError(
                f"groups.age: there are {count} groups, but the population has {len(people)} entries{matrix}. Give "
                "the first age of each group as `ages`, and of the files' bands as `population_ages` and "
                "`contact_ages`."
            )
        return people, None, np.eye(count), None, notes
    for key, edges, size in (("population_ages", given, len(people)), ("contact_ages", bands, rows), ("ages", ages, 0)):
        if size not in (0, len(edges)) or (np.diff(edges) <= 0).any() or edges[0] != given[0]:
            entries = f"{size} " if size else ""
            raise InputError(f"groups.age.{key}: give {entries}rising first ages, from the same age in every list.")
    if max(ages[-1], bands[-1]) > given[-1]:
        raise InputError(
            f"groups.age: the population's last band, {given[-1]}+, cannot be split at {max(ages[-1], bands[-1])}. "
            "Give a finer population, or wider bands."
        )
    spans = _members(given)
    yearly = (people / spans.sum(axis=1)) @ spans
    if given != ages:
        evenly = "" if {*ages, *bands} <= set(given) else ", with people spread evenly within a band"
        notes.append(f"The population was rebinned from {len(given)} bands to {len(ages)} groups{evenly}.")
    in_band = _members(bands) * yearly
    sizes = in_band.sum(axis=1)
    return sizes, bands, _members(ages) @ in_band.T / np.maximum(sizes, 1e-300), ages, notes


def _usual_bands(rows: int) -> tuple[int, ...] | None:
    width = 5 if rows in _FIVE_YEAR_ROWS else 1 if rows in _SINGLE_YEAR_ROWS else 0
    return tuple(range(0, width * rows, width)) if width else None


def _members(edges: Sequence[int]) -> Floats:
    """Return 1 where a band (row) holds a year of age (column)."""
    band = np.searchsorted(edges, np.arange(_OLDEST), side="right") - 1
    return np.asarray(band == np.arange(len(edges))[:, None], dtype=float)


def _age_labels(ages: Sequence[int]) -> tuple[str, ...]:
    closed = (f"{low}" if high == low + 1 else f"{low}-{high - 1}" for low, high in pairwise(ages))
    return (*closed, f"{ages[-1]}+")


def region_axis(table: ByRegion) -> Axis:
    """Turn mobility into mixing: people meet those who are in the same place, whether they live there or not."""
    people = _people("groups.region", table)
    axis = _axis("groups.region", table, table.names, people)
    if table.mobility is None:
        apart = "Each region has an epidemic of its own"
        note = f"{apart}." if table.travel is None else f"{apart}, but for a share `travel` of contacts made at large."
        return Axis(axis.labels, axis.shares, notes=(note,))
    away = _square("groups.region.mobility", table.mobility)
    if len(away) != len(people):
        raise InputError(
            f"groups.region.mobility: it has {len(away)} rows. Give one for each of {len(people)} regions."
        )
    most = away.sum(axis=1).max()
    whole = np.allclose(away.sum(axis=1), 100, rtol=0.01)
    kind = "shares of their time" if most <= 1.01 else "percent of their time" if whole else "numbers of people"
    np.fill_diagonal(away, 0.0)
    away /= 1.0 if most <= 1.01 else 100.0 if whole else people[:, None]
    if away.sum(axis=1).max() > 1.01:
        raise InputError(
            "groups.region.mobility: more people leave a region than live in it. Give shares of time, or numbers of "
            "people with the population in people too."
        )
    present = away + np.diag((1 - away.sum(axis=1)).clip(0))
    present /= present.sum(axis=1, keepdims=True)
    crowds = np.maximum(axis.shares @ present, 1e-300)
    note = (
        f"Row i, column j of the mobility matrix is taken as residents of i who are in j, in {kind}; the rest stay "
        "at home. People meet whoever is in the same place, and nobody migrates."
    )
    return Axis(axis.labels, axis.shares, {"mobility": (present / crowds) @ present.T * axis.shares}, (note,))


def _people(key: str, table: Division) -> Floats:
    if not table.population:
        raise InputError(f"{key}.population: missing. Give a number or a share for each group, or a file.")
    return np.array(table.population)


def _axis(key: str, table: Division, labels: Sequence[str] | None, people: Floats) -> Axis:
    labels = labels or [f"{key.removeprefix('groups.')} {index + 1}" for index in range(len(people))]
    if len(labels) != len(people):
        raise InputError(f"{key}.names: there are {len(labels)} names for {len(people)} groups. Give one for each.")
    if not (people > 1e-12 * people.sum()).all():
        raise InputError(f"{key}.population: {labels[int(people.argmin())]} has nobody in it. Merge it with another.")
    axis = Axis(tuple(labels), people / people.sum())
    if len(set(axis.keys) - {""}) < len(labels):
        raise InputError(f"{key}.names: each needs letters or digits that set it apart. Rename the groups.")
    for section in ("parameters", "costs"):
        for name, values in getattr(table, section).items():
            if len(values) != len(labels):
                raise InputError(
                    f"{key}.{section}.{name}: it has {len(values)} values. Give {len(labels)}, one a group."
                )
    return axis


def _square(key: str, rows: Matrix) -> Floats:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(f"{key}: it is not square. Give as many numbers in each row as there are rows.")
    return np.array(rows, dtype=float)
