"""Turns the compact keys of a model file into plain equations: `extends`, groups, vaccination and distancing."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from epiplan.errors import InputError, suggest
from epiplan.model.files import built_in_names, model_text
from epiplan.model.groups.grouping import Additions
from epiplan.model.groups.stratification import stratified
from epiplan.model.messages import explain
from epiplan.model.schema import Model
from epiplan.model.transforms.distancing import distanced
from epiplan.model.transforms.vaccination import DEMAND, with_vaccination

Content = dict[str, Any]


def expand(content: Content) -> Content:
    """Return the content of the flat model. No file is read but the built-in model that `extends` names."""
    content = inherited(content)
    for key, _, _ in named_files(content):
        raise InputError(
            f"{key}: only a model file that is opened from disk may name a file. Write the numbers in its place; "
            "`epiplan stratify` does that."
        )
    try:
        asked = Additions(**{key: content.pop(key, None) for key in Additions.model_fields})
    except ValidationError as error:
        raise InputError(explain(error, Additions)) from None
    model, groups = Model(**content), asked.groups
    if asked.vaccination:
        model = with_vaccination(model, asked.vaccination)
        groups = groups and groups.model_copy(update={"averaged": (*groups.averaged, DEMAND)})
    if groups:
        model = stratified(model, groups)
    if asked.distancing:
        model = distanced(model, asked.distancing)
    return dict(model)


def inherited(content: Content) -> Content:
    """Return the content laid over that of the built-in model that it extends."""
    own = {key: value for key, value in content.items() if key != "extends"}
    if (parent := content.get("extends")) is None:
        return own
    if parent not in built_in_names():
        raise InputError(
            f"extends: {parent!r} is not a built-in model. {suggest(str(parent), built_in_names())} To stratify a "
            "model of your own, add [groups] to its file."
        )
    return overlay(inherited(tomllib.loads(model_text(parent))), own)


def overlay(base: Content, changes: Content) -> Content:
    """Merge tables key by key. A bare number keeps a parameter's unit and range, and false removes an entry."""
    merged = dict(base)
    for section, change in changes.items():
        old = base.get(section)
        if change is False and old is not None:
            del merged[section]
        elif not (isinstance(change, Mapping) and isinstance(old, Mapping)):
            merged[section] = change
        elif section == "groups":
            merged[section] = overlay(dict(old), dict(change))
        else:
            entries = {**old, **{name: _entry(section, old.get(name), new) for name, new in change.items()}}
            merged[section] = {name: new for name, new in entries.items() if new is not False or name == "symmetrise"}
    return merged


def _entry(section: str, old: Any, new: Any) -> Any:
    if section == "parameters" and isinstance(old, Mapping) and type(new) in (int, float):
        return {**old, "value": new, "distribution": None}
    return new


def named_files(content: Content, kinds: tuple[type, ...] = (str,)) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield each place in ``[groups]`` where numbers belong but text stands: its full key, its table and its name."""
    groups = content.get("groups")
    for kind, table in groups.items() if isinstance(groups, dict) else ():
        for key in ("population", "contacts", "mobility", "parameters", "costs") if isinstance(table, dict) else ():
            value = table.get(key)
            if isinstance(value, kinds) and key not in ("parameters", "costs"):
                yield f"groups.{kind}.{key}", table, key
            elif isinstance(value, dict):
                yield from (
                    (f"groups.{kind}.{key}.{n}", value, n) for n, each in value.items() if isinstance(each, kinds)
                )
