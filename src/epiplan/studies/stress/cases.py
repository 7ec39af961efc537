"""The models and calibrations of a stress test, and how a plan for one is played on another."""

import itertools
from collections.abc import Mapping, Sequence

from epiplan.compile.system import System
from epiplan.errors import InputError, suggest
from epiplan.model.checks import known_names
from epiplan.model.expressions import total
from epiplan.model.files import ModelLike, load_model
from epiplan.model.schema import Model
from epiplan.model.structure import infection_flows
from epiplan.model.transforms.contacts import CONTACT_SCALE, with_contact_scale

Models = ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike]
Settings = Mapping[str, float]

MOST_CASES = 25
_TRANSMISSION = {"the baseline": 1.0, "transmission 25% lower": 0.75, "transmission 25% higher": 1.25}
_HOW = "Name a second model, or add --vary NAME=VALUE,VALUE or --case NAME=VALUE."


def gather_cases(
    models: Models, vary: Mapping[str, Sequence[float]], cases: Sequence[Settings], parameters: Settings
) -> dict[str, Model]:
    """Return every case by name: each model, as given and with each of `cases`, at every combination of `vary`."""
    loaded = _named(models)
    known = dict.fromkeys(name for model in loaded.values() for name in model.parameters)
    for name in (*parameters, *vary, *itertools.chain(*cases)):
        if name not in known:
            raise InputError(f"{name!r} is no parameter of {' or '.join(loaded)}. {suggest(name, known)}")
    if len(loaded) == 1 and not vary and not cases:
        return _by_transmission(next(iter(loaded.values())).with_parameters(parameters))
    found: dict[str, Model] = {}
    grid = list(itertools.islice(itertools.product(*vary.values()), 10_000))
    calibrations = [{**dict(zip(vary, values, strict=True)), **case} for case in [{}, *cases] for values in grid]
    for (title, model), calibration in itertools.product(loaded.items(), calibrations):
        changes = {name: value for name, value in calibration.items() if name in model.parameters}
        changed = model.with_parameters({k: v for k, v in parameters.items() if k in model.parameters} | changes)
        words = [*([title] if len(loaded) > 1 else []), *[f"{name}={value:.10g}" for name, value in changes.items()]]
        found.setdefault(", ".join(words) or "the baseline", changed)
        if len(found) > MOST_CASES:
            raise InputError(f"That makes more than {MOST_CASES} cases, each to be lived under all. Give fewer.")
    if len(found) < 2:
        raise InputError(f"There is only one case, so nothing to compare. {_HOW}")
    return found


def _named(models: Models) -> dict[str, Model]:
    if isinstance(models, Mapping):
        found = {str(name): load_model(model) for name, model in models.items()}
    else:
        listed = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
        loaded = [load_model(model) for model in listed]
        names = [model.name for model in loaded]
        titles = [name if names.count(name) == 1 else f"{name} ({i + 1})" for i, name in enumerate(names)]
        found = dict(zip(titles, loaded, strict=True))
    if not found:
        raise InputError("There is no model to stress. Name one, such as two-block.")
    return found


def _by_transmission(model: Model) -> dict[str, Model]:
    if not infection_flows(model):
        raise InputError(f"{model.name} has no infection flow, so its transmission cannot be varied for you. {_HOW}")
    scaled = model if CONTACT_SCALE in model.parameters else with_contact_scale(model)
    usual = scaled.parameters[CONTACT_SCALE].value
    return {name: scaled.with_parameters({CONTACT_SCALE: usual * scale}) for name, scale in _TRANSMISSION.items()}


def playable(planned: System, lived: System) -> tuple[System, list[str]]:
    """Return the lived system, made to take the planned one's controls, and a sentence on each mismatch.

    Controls of the same name are the same control. Restrictions that only the lived model has follow those that only
    the planned one has, by their mean share of the strictest level. Any other control of either does nothing.
    """
    ours, theirs, source = planned.model.controls, lived.model.controls, planned.numbers
    notes = [
        f"{name} is in “{ours[name].unit}” in {planned.model.name} but in “{theirs[name].unit}” in "
        f"{lived.model.name}; its level is carried over as a number."
        for name in ours
        if name in theirs and ours[name].unit != theirs[name].unit
    ]
    added: dict[str, object] = {}
    shares = {}
    for index, (name, control) in enumerate(ours.items()):
        if name in theirs:
            continue
        if name in known_names(lived.model):
            raise InputError(f"{name} is a control in {planned.model.name} but not in {lived.model.name}. Rename one.")
        low, high, default, far = (
            float(x[index]) for x in (source.lower, source.upper, source.default, source.strictest)
        )
        added[name] = {"min": low, "max": high, "default": default, "restriction": control.restriction}
        if control.restriction and far != default:
            shares[name] = f"({name} - {default!r}) / {far - default!r}"
    followers = {}
    for index, (name, control) in enumerate(theirs.items()):
        if name not in ours and control.restriction and shares:
            default, far = float(lived.numbers.default[index]), float(lived.numbers.strictest[index])
            share = f"{control.after or 1} * ({total(list(shares.values()))}) / {len(shares)}"
            followers[name] = f"{default!r} + {far - default!r} * {share}"
    where = f"A plan for {planned.model.name} is played on {lived.model.name}"
    if followers:
        notes.append(f"{where} with {', '.join(followers)} as near to the strictest level as {', '.join(shares)}.")
    if idle := [name for name in added if not (followers and name in shares)]:
        notes.append(f"{where} without {', '.join(idle)}, which that model lacks.")
    if unused := [name for name in theirs if name not in ours and name not in followers]:
        notes.append(f"{where} with {', '.join(unused)} left at the default.")
    if not added:
        return lived, notes
    return System(lived.model.replace(controls=added | dict.fromkeys(followers), definitions=followers)), notes
