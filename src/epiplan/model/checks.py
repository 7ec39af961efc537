"""Checks that the parts of a model fit together."""

import keyword
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from itertools import pairwise

from epiplan.errors import InputError, blaming, suggest
from epiplan.model.expressions import FUNCTIONS, MARKS, names, on_total, sides
from epiplan.model.parts import Equations
from epiplan.model.strata import inside
from epiplan.model.structure import costs_of_kind, evaluation_order, formulas, reached

REST = "rest"
AGES, EXPOSURE, OLDEST_BAND = "ages", "exposure", 100  # of the [by_age] table
MAX_ENTRIES = {"compartments": 2_000, "controls": 500, "events": 16, "flows": 10_000, "definitions": 20_000}
_RESERVED = {"t", "pi", "loss", "time", "date", REST, *FUNCTIONS} - {*MARKS}
_SECTIONS = ("parameters", "compartments", "controls", "definitions", "flows", "events", "costs")


def check_structure(model: Equations) -> None:
    """Raise `InputError`, naming the key, unless every name and expression of the model is sound."""
    for section, most in MAX_ENTRIES.items():
        if len(getattr(model, section)) > most:
            raise InputError(f"{section}: more than the limit of {most:,} entries. Merge some.")
    if not model.compartments:
        raise InputError("compartments: there are none. Add at least one, such as S = 1.")
    known = _check_names(model)
    for key, text in (*moving_expressions(model), *_fixed_expressions(model)):
        check_expression(key, text, known)
    named = formulas(model)
    evaluation_order(named, named)
    moving = moving_names(model)
    for key, text in _fixed_expressions(model):
        _require_fixed(key, reached(named, [text]) & moving)
    for name, measure in model.measures.items():
        check_expression(f"measures.{name}", measure.value, {*model.parameters, *model.costs, "loss"})
    for name, limit in model.limits.items():
        check_limit(f"limits.{name}", limit, model)
    _check_links(model)
    _check_events(model)
    _check_final_costs(model, named)
    _check_by_age(model)


def moving_names(model: Equations) -> set[str]:
    """Return the inputs that change over time."""
    return {*model.compartments, *model.controls, *model.events, "t"}


def _require_fixed(key: str, moving: Collection[str]) -> None:
    if moving:
        raise InputError(f"{key}: {min(moving)!r} changes over time. Use only constant parameters here.")


def check_limit(key: str, text: str, model: Equations) -> None:
    """Raise `InputError` under `key` unless the text is one inequality over the model, at all times or on a total."""
    with blaming(key):
        summed = on_total(text)
        parts = (summed.rate, summed.bound) if summed else sides(text)
    for part in parts:
        check_expression(key, part, known_names(model))
    if summed:
        _require_fixed(key, reached(formulas(model), [summed.bound]) & moving_names(model))


def _check_final_costs(model: Equations, named: dict[str, str]) -> None:
    for name in costs_of_kind(model, "final"):
        if model.horizon is None and not any(event.ends for event in model.events.values()):
            raise InputError(f"costs.{name}: it is final, but the model never ends. Give a horizon or an ending event.")
        if found := reached(named, [name]) & model.controls.keys():
            raise InputError(
                f"costs.{name}: it is final, but depends on the control {min(found)!r}. Write it in compartments."
            )


def known_names(model: Equations) -> set[str]:
    """Return the names that an expression over the model may read."""
    return {"t"}.union(*(getattr(model, section) for section in _SECTIONS))


def require_unused(key: str, model: Equations, wanted: Iterable[str]) -> None:
    """Raise `InputError` under `key` if the model already has one of the names that a transform would add."""
    if taken := known_names(model) & set(wanted):
        raise InputError(f"{key}: it needs the name {min(taken)!r}, which the model uses. Rename that in the model.")


def check_expression(key: str, text: str, known: Collection[str]) -> None:
    """Raise `InputError` under `key` unless the expression parses and reads only known names."""
    if not isinstance(text, str):
        raise InputError(f"{key}: {text!r} is not an expression. Write one in quotes, such as 'I > 0.01'.")
    with blaming(key):
        unknown = [name for name in names(text) if name not in known]
    if unknown:
        raise InputError(f"{key}: {min(unknown)!r} is not defined. {suggest(min(unknown), sorted(known))}")


def _check_names(model: Equations) -> set[str]:
    seen: dict[str, str] = {}
    for section in (*_SECTIONS, "measures", "observed"):
        for name in getattr(model, section):
            if not name.isidentifier() or name[0] == "_" or unicodedata.normalize("NFKC", name) != name:
                raise InputError(f"{section}.{name}: not a name. Use a letter, then letters, digits and _.")
            if name in _RESERVED or keyword.iskeyword(name):
                raise InputError(f"{section}.{name}: the name is reserved. Choose another.")
            if section in _SECTIONS and seen.setdefault(name, section) != section:
                raise InputError(f"{section}.{name}: the name is also in {seen[name]}. Rename one of them.")
    return known_names(model)


def moving_expressions(model: Equations) -> Iterator[tuple[str, str]]:
    for section in ("definitions", "costs"):
        yield from ((f"{section}.{name}", entry.value) for name, entry in getattr(model, section).items())
    for name, text in model.limits.items():
        with blaming(f"limits.{name}"):
            summed = on_total(text)
        yield f"limits.{name}", summed.rate if summed else text
    yield from ((f"observed.{name}", text) for name, text in model.observed.items())
    yield from ((f"flows.{name}.rate", flow.rate) for name, flow in model.flows.items())
    yield from ((f"outcomes.{name}", text) for name, text in model.outcomes if text is not None)
    if strata := model.strata:
        for key, group in strata.groups.items():
            yield from ((f"strata.groups.{key}", text) for _, text in group.outcomes if text is not None)
            yield from (("strata", inside(name, key)) for name in strata.varied)
            yield from (("strata", f"{name}_{key}") for name in (*strata.compartments, *strata.costs))
        yield from (("strata.hospitals", text) for text in strata.hospitals.values())
    for name, event in model.events.items():
        yield from ((f"events.{name}.jump.{target}", text) for target, text in event.jump.items())
        if event.when is not None:
            yield f"events.{name}.when", event.when


def _fixed_expressions(model: Equations) -> Iterator[tuple[str, str]]:
    """Yield the expressions that may depend on parameters only."""
    found = {key: getattr(model, key) for key in ("discount", "horizon", "span")}
    for name, compartment in model.compartments.items():
        found[f"compartments.{name}.initial"] = None if compartment.initial == REST else compartment.initial
    for section, keys in (("controls", ("min", "max", "default")), ("events", ("at", "rate"))):
        for name, entry in getattr(model, section).items():
            found |= {f"{section}.{name}.{key}": getattr(entry, key) for key in keys}
    return ((key, text) for key, text in found.items() if text is not None)


def require_continuous(model: Equations, task: str) -> None:
    """Raise `InputError` if a model is in discrete time."""
    if model.time_step:
        raise InputError(
            f"{model.name} moves in steps, and {task} needs continuous time. Remove its time_step, and check that its "
            "rates still mean what they should."
        )


def require_among(key: str, name: str | None, known: Collection[str], what: str) -> None:
    """Raise `InputError` under `key` if a name is given that is not one of the known."""
    if name is not None and name not in known:
        raise InputError(f"{key}: {name!r} is not {what}. {suggest(name, known)}")


def _check_by_age(model: Equations) -> None:
    if not model.by_age:
        return
    ages = model.by_age.get(AGES, ())
    if ages[:1] != (0,) or any(a >= b for a, b in pairwise(ages)) or any(a % 1 or a > OLDEST_BAND for a in ages):
        raise InputError(
            f"by_age.{AGES}: give the first age of each band in whole years, rising from 0 to at most {OLDEST_BAND}, "
            "such as [0, 20, 65]."
        )
    for name, values in model.by_age.items():
        key, inherited = f"by_age.{name}", f"If it is inherited, remove it with `{name} = false` under [by_age]."
        # The entry of a parameter that a child has removed, or made a definition, is left unused.
        usable = (AGES, EXPOSURE, *model.parameters)
        if name not in (*usable, *model.definitions) and get_close_matches(name, usable, cutoff=0.85):
            raise InputError(f"{key}: the model has no such parameter. {suggest(name, usable)} {inherited}")
        if len(values) != len(ages):
            raise InputError(f"{key}: it has {len(values)} values. Give {len(ages)}, one for each band. {inherited}")
        if name == EXPOSURE and not min(values) >= 0 < max(values):
            raise InputError(f"{key}: these are relative chances. Give 0 or more for each band, and more for one.")
        if name in model.parameters and (bounds := model.parameters[name].range):
            low, high = min(bounds[0], 0), max(bounds[1], 1)  # one band's share may lie beyond the range of the mean
            if min(values) < low or max(values) > high:
                raise InputError(f"{key}: a value is out of range. Give each from {low:g} to {high:g}.")


def _check_links(model: Equations) -> None:
    for name, flow in model.flows.items():
        require_among(f"flows.{name}.from", flow.source, model.compartments, "a compartment")
        require_among(f"flows.{name}.to", flow.target, model.compartments, "a compartment")
        if flow.source == flow.target:
            raise InputError(f"flows.{name}: it leads nowhere. Give 'from' and 'to' different compartments.")
    for name, control in model.controls.items():
        require_among(f"controls.{name}.after", control.after, model.events, "an event")
        for chooser in control.chosen_by or ():
            require_among(f"controls.{name}.chosen_by", chooser, model.compartments, "a compartment")
    for family in model.strata.controls.values() if model.strata else ():
        for name in family:
            require_among("strata.controls", name, model.controls, "a control")
    known = known_names(model)
    for key, sector in model.economy.items():
        require_among(f"economy.{key}.control", sector.control, known, "a control")
    rest = [name for name, entry in model.compartments.items() if entry.initial == REST]
    if len(rest) > 1 or (rest and not model.compartments[rest[0]].population):
        raise InputError(
            f'compartments.{rest[-1]}.initial: only one compartment of the population can be "rest". '
            "Give this one a number."
        )


def _check_events(model: Equations) -> None:
    earlier: list[str] = []
    for name, event in model.events.items():
        key = f"events.{name}"
        require_among(f"{key}.after", event.after, earlier, "an event listed before this one")
        for target in event.jump:
            require_among(f"{key}.jump", target, model.compartments, "a compartment")
        timed = event.at is not None or event.when is not None
        if not timed and event.rate is None:
            raise InputError(f"{key}: nothing sets it off. Give it 'at', 'when' or 'rate'.")
        if event.repeats and (timed or event.ends or not event.jump):
            raise InputError(f"{key}.repeats: only a jump at a Poisson rate can repeat. Remove 'repeats'.")
        earlier.append(name)
