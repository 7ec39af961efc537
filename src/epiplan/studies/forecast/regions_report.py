"""The forecasts of many regions as one result."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from epiplan.report.content import Section, Table
from epiplan.studies.fit.counts_report import INTERVAL_LABELS
from epiplan.studies.forecast.hub import Submission
from epiplan.studies.forecast.report import fan_chart, for_hub
from epiplan.studies.forecast.result import Forecast, ForecastFigures

_MOST_CHARTS, _MOST_NAMED = 60, 8


def write_up(
    outcomes: Mapping[str, Forecast | str], submission: Submission, column: str, one_population: bool
) -> Forecast:
    """Make the result from each region's forecast, or the reason why it has none."""
    made = {name: each for name, each in outcomes.items() if isinstance(each, Forecast)}
    failed = {name: each for name, each in outcomes.items() if isinstance(each, str)}
    doubted = {name: each for name, each in made.items() if each.failed_checks}
    first = next(iter(made.values()))
    observed, fans = (
        first.options["observed"],
        {f"fan_{i}": name for i, name in enumerate(list(made)[:_MOST_CHARTS], 1)},
    )
    said = pd.DataFrame(
        [(n, text) for n, each in made.items() for text in each.warnings], columns=["location", "warning"]
    )
    tables = {
        "quantiles": _stacked(made, "quantiles"),
        "regions": _regions_table(made),
        "weeks": _stacked(made, "weeks"),
        "warnings": Table("Warnings for each region", said),
        **{key: replace(made[name].tables["fan"], title=name) for key, name in fans.items()},
        "parameters": first.tables["parameters"],
    }
    words = [f"There is no forecast for {_named(failed)}."] if failed else []
    words += [f"A check failed for {_named(doubted)}."] if doubted else []
    checks = list(dict.fromkeys(check for each in doubted.values() for check in each.failed_checks))
    summary = ForecastFigures(failed_checks=checks, failed_locations=failed, locations=list(made))
    shown = (f"The first {_MOST_CHARTS} regions are drawn.",) if len(made) > _MOST_CHARTS else ()
    charts = tuple(fan_chart(name, observed, key, tables[key]) for key, name in fans.items())
    result = Forecast(
        title=f"Forecasts by {column}",
        headline=" ".join([*words, f"Weekly {observed} are forecast for {len(made):,} of {len(outcomes):,} regions."]),
        summary=summary.summary,
        units=summary.units,
        tables=tables,
        sections=(
            Section(
                "The first week", (f"The regions have {len(said):,} warnings, listed in the report.",), ("regions",)
            ),
            Section("Each region", shown, charts=charts),
            Section("Warnings", tables=("warnings",)),
        ),
        warnings=tuple(_warnings(made, failed, one_population)),
        assumptions=tuple(
            text for text in first.assumptions if all(text in each.assumptions for each in made.values())
        ),
        model=first.model,
        options={key: value for key, value in first.options.items() if key != "also"}
        | {"also": list(first.options.get("also", ()))},
        input_hash=first.input_hash,
        seed=first.seed,
    )
    return for_hub(result, submission)


def _named(regions: Mapping[str, object]) -> str:
    more = f" and {len(regions) - _MOST_NAMED:,} more" if len(regions) > _MOST_NAMED else ""
    return ", ".join(list(regions)[:_MOST_NAMED]) + more


def _stacked(made: Mapping[str, Forecast], name: str) -> Table:
    frames = {location: each.tables[name].frame for location, each in made.items()}
    frame = pd.concat(frames, names=["location"]).reset_index(level=0).reset_index(drop=True)
    return replace(next(iter(made.values())).tables[name], frame=frame)


def _regions_table(made: Mapping[str, Forecast]) -> Table:
    rows = [
        (name, each.target_end_dates[0], each.median[0], each.low[0], each.high[0], ", ".join(each.failed_checks))
        for name, each in made.items()
    ]
    frame = pd.DataFrame(rows, columns=["location", "week_ending", "median", "low", "high", "failed_checks"])
    units = dict.fromkeys(frame.columns[2:5], next(iter(made.values())).units["median"])
    return Table("The first week in each region", frame, units, INTERVAL_LABELS)


def _warnings(made: Mapping[str, Forecast], failed: Mapping[str, str], one_population: bool) -> Iterator[str]:
    yield from (f"{name} has no forecast. {reason}" for name, reason in failed.items())
    for name, each in made.items():
        yield from (f"{name}: {text}" for text in each.warnings[: len(each.failed_checks)])
    latest = max(each.target_end_dates[0] for each in made.values())
    if stale := {name: each for name, each in made.items() if each.target_end_dates[0] != latest}:
        yield f"The data end earlier for {_named(stale)}. The hub's file leaves out their first weeks."
    if one_population and len(made) > 1:
        yield "Every region was given the same population. If the table has a column of them, give its name instead."
