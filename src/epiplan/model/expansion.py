"""Turns a file's compact keys into plain equations: `extends`, stages, groups, sectors and the like."""

import tomllib
from collections.abc import Mapping
from typing import Any

from epiplan.errors import InputError, suggest
from epiplan.model.distributions import with_point_value
from epiplan.model.groups.grouping import Distancing, Groups, Sectors, Spread, Vaccination
from epiplan.model.groups.sectoring import with_sectors
from epiplan.model.groups.stratification import stratified
from epiplan.model.parts import AnyModel, Named, Part
from epiplan.model.sources import Content, built_in_names, read_text
from epiplan.model.transforms.distancing import distanced, regrouped
from epiplan.model.transforms.stages import in_stages
from epiplan.model.transforms.vaccination import DEMAND, with_vaccination


class Additions(Part):
    """Everything in a model file that is written out as plain equations when the file is read."""

    spread: Named[Spread] | None = None
    groups: Groups | None = None
    sectors: Sectors | None = None
    vaccination: Vaccination | None = None
    distancing: Distancing | None = None

    def applied(self, model: AnyModel) -> AnyModel:
        """Return a model with these written into its equations."""
        model, groups = in_stages(model, self.spread or {}), self.groups
        if self.vaccination:
            model = with_vaccination(model, self.vaccination)
            groups = groups and groups.model_copy(update={"averaged": (*groups.averaged, DEMAND)})
        if self.sectors:
            model = with_sectors(model, self.sectors)
        if groups:
            model = regrouped(stratified(model, groups))
        return distanced(model, self.distancing) if self.distancing else model


def inherited(content: Content) -> Content:
    """Return the content laid over that of the built-in model that it extends. It opens no other file."""
    own = {key: value for key, value in content.items() if key != "extends"}
    if (parent := content.get("extends")) is None:
        return own
    if not isinstance(parent, str):
        raise InputError(f"extends: {parent!r} is not a name. Give one built-in model or one path, in quotes.")
    if parent not in built_in_names():
        raise InputError(
            f"extends: {parent!r} is not a built-in model. {suggest(parent, built_in_names())} Only a model file "
            "that is opened from disk may extend another file; `epiplan models FILE` prints the two as one."
        )
    return overlay(inherited(tomllib.loads(read_text(parent))), own)


def overlay(base: Content, changes: Content) -> Content:
    """Merge tables key by key. False removes an entry, and "..." among the assumptions stands for those of the `base`.

    A parameter that is a bare number, or that names its source, keeps its unit, range and description.
    """
    merged = {**base, **_rescaled_by_age(base, changes)}
    for section, change in changes.items():
        old = merged.get(section)
        if change is False and old is not None:
            del merged[section]
        elif section == "assumptions" and isinstance(change, list | tuple) and isinstance(old, list | tuple):
            merged[section] = [each for own in change for each in (old if own == "..." else [own])]
        elif not (isinstance(change, Mapping) and isinstance(old, Mapping)):
            merged[section] = change
        elif section == "groups":
            merged[section] = overlay(dict(old), dict(change))
        else:
            entries = {**old, **{name: _entry(section, old.get(name), new) for name, new in change.items()}}
            merged[section] = {name: new for name, new in entries.items() if new is not False or name == "symmetrise"}
    return merged


def _rescaled_by_age(base: Content, changes: Content) -> Content:
    """Move a parent's values by age in proportion with a child's value of the parameter, but no share above 1."""
    table, old, new = base.get("by_age"), base.get("parameters"), changes.get("parameters")
    if not (isinstance(table, Mapping) and isinstance(old, Mapping) and isinstance(new, Mapping)):
        return {}
    moved = {}
    for name in table.keys() & old.keys() & new.keys():
        entries = (with_point_value(name, each[name]) for each in (old, new))
        before, after = (entry.get("value") if isinstance(entry, Mapping) else entry for entry in entries)
        if after is not False and isinstance(before, float | int) and isinstance(after, float | int) and before > 0:
            moved[name] = [min(value * after / before, max(after, value, 1)) for value in table[name]]
    return {"by_age": {**table, **moved}}


def _entry(section: str, old: Any, new: Any) -> Any:
    bare = type(new) in (int, float)
    if (
        section == "parameters"
        and isinstance(old, Mapping)
        and (bare or (isinstance(new, Mapping) and "source" in new))
    ):
        kept = {key: entry for key, entry in old.items() if key in ("unit", "range", "description")}
        return kept | ({"value": new} if bare else dict(new))
    return new
