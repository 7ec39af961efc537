"""Decide what the selected numbers are, from the names around them and from what the caller knows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from epiplan.reader import words
from epiplan.reader.meaning import STOCKS, Meaning, kind_of, read_meaning
from epiplan.reader.options import Doubt, ReadOptions, named_columns, quote, texts_of
from epiplan.reader.select.extraction import Extract


@dataclass(frozen=True)
class Use:
    """What the caller knows: the `population` behind rates, and whether the values are a `stock` of people present."""

    population: float | None = None
    stock: bool | None = None


def interpret(found: Extract, source: str, use: Use, options: ReadOptions, notes: list[str]) -> Extract:
    """Return the rows with their meaning, and as counts if they are rates of a known population."""
    names, time = list(dict.fromkeys([*found.names, *named_columns(options)])), found.timeline.column.name
    meaning = read_meaning(names, list(_marks(found, options)), time, source, found.people is not None)
    stock = meaning.kind in STOCKS and not options.get("cumulative") if use.stock is None else use.stock
    if stock and use.stock is None:
        said = f"The values were read as the number present on each day, not as new events, since {meaning.evidence}."
        notes.append(Doubt(f"{said} A fit takes them as a stock, unless --observed names a flow."))
    if meaning.kind in ("deaths", "admissions") and kind_of(time) == "cases":
        notes.append(Doubt(f"The {meaning.kind} are dated by {quote(time)}, but a fit takes that for their own date."))
    if meaning.base and use.population:
        found, meaning = _as_counts(found, meaning, use.population, notes), replace(meaning, per="")
    return replace(found, meaning=meaning, stock=stock)


def _marks(found: Extract, options: ReadOptions) -> Iterator[str]:
    """What all the rows are marked as. The name of a place, such as Morton, says nothing of deaths."""
    for column, given in (options.get("where") or {}).items():
        name, (value, *more) = str(column), texts_of(given)
        plain = words.DEATHS.covers(value) or words.MEASURES.covers(value)
        if more or words.PARTS.within(name):
            continue
        if words.YES.covers(value):
            yield name
        elif plain or words.OUTCOME.within(name) or words.KINDS.within(name):
            yield value
    for each in found.rows.table.columns:
        if words.KINDS.within(each.name) and len(labels := each.present()) == 1:
            yield from labels


def _as_counts(found: Extract, meaning: Meaning, population: float, notes: list[str]) -> Extract:
    """Turn rates into counts before any repair, since repairs go by the size of a count."""
    days = found.timeline.distinct()
    overlap = max(meaning.window / max(int((days[1:] - days[:-1]).min(initial=99)), 1), 1)
    factor = population / (meaning.base or 1) / overlap
    moving = f", and divided by {overlap:g} since each is a sum over {meaning.window} days" * (overlap > 1)
    notes.append(
        Doubt(
            f"The values are a rate {meaning.per} people. They were turned into counts for a population of "
            f"{population:,.0f}{moving}. Where they are rounded or averaged, the counts themselves are better."
        )
    )
    reports = found.reports and replace(found.reports, added=found.reports.added * factor)
    return replace(found, rows=replace(found.rows, values=found.rows.values * factor), reports=reports)
