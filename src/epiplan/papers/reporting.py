"""Writes up what a paper's function found."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from epiplan.model.files import model_hash
from epiplan.model.schema import Model
from epiplan.report import text
from epiplan.report.content import Chart, Section, Table
from epiplan.results.encoding import plain
from epiplan.results.result import Result
from epiplan.studies.paths.report import parameter_table

# A summary figure: its key, label, value and unit.
Figure = tuple[str, str, Any, str]
# What a calculation found, by name.
Numbers = Mapping[str, Any]


def described(found: Mapping[str, Any], *entries: tuple[str, str, str]) -> list[Figure]:
    """Return the figures with these keys, labels and units."""
    return [(key, label, found[key], unit) for key, label, unit in entries]


def write_up(
    title: str,
    headline: str,
    figures: Iterable[Figure],
    options: Mapping[str, Any],
    *,
    model: Model | None = None,
    tables: Mapping[str, Table] | None = None,
    shown: Sequence[str] = (),
    charts: Sequence[Chart] = (),
    assumptions: Sequence[str] = (),
    warnings: Sequence[str] = (),
    input_hash: str | None = None,
) -> Result:
    """Return a result whose first section holds the figures and the `shown` tables.

    Figures with an empty label go in the summary only. Of a model's assumptions only the first is stated: the
    rest concern the costs that `solve` adds to the paper.
    """
    listed = list(figures)
    labelled = [(label, value, unit) for _, label, value, unit in listed if label]
    key = {"figures": text.figures("Key figures", labelled)} if labelled else {}
    return Result(
        title=title,
        headline=headline,
        summary=plain({name: value for name, _, value, _ in listed}),
        units={name: unit for name, _, _, unit in listed},
        tables={**(tables or {}), **key, **({"parameters": parameter_table(model)} if model else {})},
        sections=(
            Section("Results", tables=(*key, *shown)),
            *([Section("Charts", charts=tuple(charts))] if charts else []),
        ),
        warnings=tuple(warnings),
        assumptions=(*(model.assumptions[:1] if model else ()), *assumptions),
        model=model,
        options=plain(options),
        input_hash=input_hash or (model_hash(model) if model else None),
    )
