"""Matches what the names in a file say is counted to what a model observes."""

from collections.abc import Container
from dataclasses import replace

from epiplan.model.observed import is_stock, require_observed
from epiplan.model.schema import Model
from epiplan.model.structure import with_role
from epiplan.reader import AmbiguousInput, Series, words
from epiplan.reader.meaning import FLOWS, STOCKS, kind_of

_DEFAULT = "deaths"
_WORDS = {
    "occupancy": "beds occupied",
    "icu": "patients in intensive care",
    "active": "people who are ill",
    "hospital": "admissions or beds occupied",
    "other": "something else",
}


def observed_in(series: Series, model: Model, others: Container[str]) -> str:
    """Return what a series counts, where the user has not said. `others` are taken by further series."""
    kind, offered = series.meaning.kind, [name for name in model.observed if name not in others]
    if kind == "hospital" and series.cumulative:
        kind = "admissions"
    own = [offered[i] for i in words.matching(series.name.partition(", ")[0], offered)]
    alike = [name for name in model.observed if kind_of(name) == kind and kind in (*FLOWS, *STOCKS)]
    if len(fitting := own or ([kind] if kind in alike else alike)) == 1:
        return str(fitting[0])
    if kind is None or not offered:
        require_observed(model, [_DEFAULT])
        return _DEFAULT
    if series.stock:
        offered = [name for name in offered if is_stock(model, name)] + with_role(model, "infected")[::-1]
    elif kind == "hospital":
        offered = [name for name in offered if kind_of(name) in ("admissions", "occupancy")] or offered
    cause = (
        f"The counts are {_WORDS.get(kind, kind)}, since {series.meaning.evidence}, and that does not say which "
        f"part of {model.name} to fit them to."
    )
    raise AmbiguousInput(cause, "observed", offered)


def explained(series: Series, observed: str, guessed: bool = False) -> Series:
    """Return the series with a word on what it is fitted as, where that was `guessed` or goes against its names."""
    kind, why, fitted = series.meaning.kind, series.meaning.evidence, kind_of(observed)
    how = f"{observed}, a number present and not new events" if series.stock else observed
    if guessed and kind is None:
        note = f"No name says what is counted, so the counts were fitted as {how}; --observed changes that."
        return replace(series, notes=(*series.notes, note))
    if guessed:
        said = f"The counts were fitted as {how}, since {why}; --observed changes that."
        said += " The size of the outbreak then rests on the model's length of stay." * series.stock
        if observed == _DEFAULT:
            return replace(series, notes=(*series.notes, said))
    elif (kind in STOCKS and not series.stock) or (kind in (*FLOWS, *STOCKS) and fitted in FLOWS and kind != fitted):
        said = f"The counts were fitted as {how}, but they seem to be {_WORDS.get(str(kind), kind)}, since {why}."
    else:
        return series
    return replace(series, doubts=(*series.doubts, said))
