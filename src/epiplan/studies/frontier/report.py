"""A frontier in words, tables and charts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiplan.model.distributions import unused_ranges
from epiplan.model.files import model_hash
from epiplan.model.schema import YEARS_OF_OUTPUT
from epiplan.report.content import Account, Chart, Line, Section, Table
from epiplan.report.figures import MONEY, PEOPLE
from epiplan.report.text import money, number, quantity, roughly
from epiplan.studies.frontier import sectors_report
from epiplan.studies.frontier.result import Frontier
from epiplan.studies.frontier.tracing import MITIGATE, OPEN, SUPPRESS, SUPPRESSED, Curve, Point
from epiplan.studies.paths.report import parameter_table

_ADVICE = {OPEN: "impose no restriction", MITIGATE: "mitigate", SUPPRESS: "suppress"}
_COLOURS = {OPEN: 1, MITIGATE: 4, SUPPRESS: 0}
_PLACED_COLOURS = (1, 2, 5, 7, 6)
_ALL_COSTS = "Output, learning and private life lost"


def write_up(curve: Curve, options: Mapping[str, Any]) -> Frontier:
    """Make the result."""
    model, shown = curve.system.model, describe(curve)
    section, *others = shown.sections
    return Frontier(
        title=f"Deaths against output: {model.title or model.name}",
        headline=shown.sentence,
        summary=curve.figures.summary,
        units=curve.figures.units,
        tables={**shown.tables, "parameters": parameter_table(model)},
        sections=(
            Section("The choices", section.text[1:], section.tables),
            Section("The frontier", tables=("frontier",), charts=section.charts),
            *others,
        ),
        warnings=shown.warnings,
        assumptions=(
            *model.assumptions,
            *shown.assumptions,
            *[f"Policies on the frontier respect {curve.limits.describe(name)}." for name in curve.limits.names],
            *unused_ranges(model),
        ),
        model=model,
        options=options,
        input_hash=model_hash(model),
    )


def describe(
    curve: Curve, population: float | None = None, gdp_per_capita: float | None = None, currency: str | None = None
) -> Account:
    """Write up a frontier. With `population`, deaths are in people; with `gdp_per_capita`, values are in money too."""
    model = curve.system.model
    unit = model.parameters[curve.parameter].unit
    price = gdp_per_capita if unit == YEARS_OF_OUTPUT else None
    tables = _tables(curve, population, price)
    sentence, sectors = _sentence(curve, price, currency), sectors_report.account(curve)
    meaning = (
        f"To suppress is to hold further infections below {SUPPRESSED:.0%} of those that doing nothing brings; to "
        "mitigate is to restrict but let more through. Each point of the frontier is the best policy for one value "
        "of life, with every other parameter at its central value."
    )
    jumps = [
        f"At {quantity(c.value, unit, 2)} the best policy jumps: those between the two sides are never the best."
        for c in curve.changes
        if c.abrupt
    ]
    text = (sentence, meaning, *jumps, *_beaten(curve, population), *filter(None, [sectors.sentence]))
    totals = "discounted, since they have no end" if curve.discounted else "not discounted"
    failed = ", ".join(number(value, 3) for value in curve.failed)
    return Account(
        sentence,
        {**tables, **sectors.tables},
        (
            Section("If a life is valued differently", text, ("kinds", "placed"), _charts(curve, tables)),
            *sectors.sections,
        ),
        (f"The frontier lacks the values of life {failed} {unit}: the solver did not converge.",) if failed else (),
        (
            f"Deaths and output on the frontier are expected totals over the whole horizon, {totals}.",
            *sectors.assumptions,
        ),
    )


def _sentence(curve: Curve, price: float | None, currency: str | None) -> str:
    unit, first = curve.system.model.parameters[curve.parameter].unit, curve.points[0]

    def worth(value: float) -> str:
        return number(value, 3) + (f" ({money(value * price, currency)})" if price else "")

    assumed = f"{worth(curve.value)} is assumed"
    if not curve.changes:
        span = f"{number(first.value, 3)} to {quantity(curve.points[-1].value, unit)}"
        return f"At every value of life from {span}, it is best to {_ADVICE[first.kind]}; {assumed}."
    stages = ", ".join(f"{_ADVICE[change.below.kind]} up to {worth(change.value)}" for change in curve.changes)
    last = _ADVICE[curve.changes[-1].above.kind]
    return f"By the value of a life{f', in {unit}' if unit else ''}: {stages}, and {last} above that; {assumed}."


def _beaten(curve: Curve, population: float | None) -> list[str]:
    """Say which of the placed policies a point of the frontier beats on both counts."""
    sentences = []
    for name, placed in curve.placed.items():
        cheaper = [point for point in curve.points if point.cost <= placed.cost]
        rival = min(cheaper, key=lambda point: point.deaths, default=placed)
        if rival.deaths < 0.99 * placed.deaths and (placed.deaths - rival.deaths) * (population or 1e9) >= 1:
            saved = placed.deaths - rival.deaths
            lives = f"about {roughly(saved * population)} lives" if population else quantity(saved, PEOPLE, 2)
            costs = "costs no more" if curve.system.model.economy else "loses no more output"
            sentences.append(f"Against “{name}”, a policy on the frontier saves {lives} and {costs}.")
    return sentences


def _across(curve: Curve) -> str:
    """Return the column that is set against deaths. Against output alone, a frontier of sectors would bend back."""
    return "cost" if curve.system.model.economy else "output_lost"


def _tables(curve: Curve, population: float | None, price: float | None) -> dict[str, Table]:
    model = curve.system.model
    unit = model.parameters[curve.parameter].unit
    units = dict.fromkeys(("value_of_life", "lowest", "highest"), unit) | {"restriction_days": "days"}
    units |= dict.fromkeys(("value_of_life_money", "lowest_money"), MONEY)
    units |= dict.fromkeys(("output_lost", "cost"), curve.output_unit)
    units |= dict.fromkeys(("deaths", "most_deaths", "fewest_deaths"), "people" if population else PEOPLE)
    units |= dict.fromkeys(("loss", "excess_loss"), model.loss_unit)
    labels = {"lowest": "Value of life from", "highest": "Up to", "lowest_money": "From, in money"}
    labels |= {"kind": "Kind of policy", "excess_loss": "Loss above the best", "restriction_days": "Restrictions"}
    labels |= {"cost": _ALL_COSTS}
    heads, across = population or 1.0, _across(curve)

    def row(point: Point) -> dict[str, object]:
        outcomes = {"deaths": point.deaths * heads, "output_lost": point.output_lost, across: point.cost}
        return {"kind": point.kind, **outcomes, "restriction_days": point.restriction_days, "loss": point.loss}

    points = pd.DataFrame([{"value_of_life": point.value, **row(point)} for point in curve.points])
    named = {"Best at the assumed value": curve.chosen, **curve.placed}
    placed = pd.DataFrame([{"policy": name, **row(point)} for name, point in named.items()])
    placed["excess_loss"] = placed["loss"] - curve.chosen.loss
    runs = points.groupby((points["kind"] != points["kind"].shift()).cumsum())
    lowest = 0.0 if curve.points[0].kind == OPEN else curve.points[0].value
    edges = [lowest, *[change.value for change in curve.changes], curve.points[-1].value]
    kinds = pd.DataFrame({"kind": runs["kind"].first().tolist(), "lowest": edges[:-1], "highest": edges[1:]})
    if price:
        points["value_of_life_money"], kinds["lowest_money"] = points["value_of_life"] * price, kinds["lowest"] * price
    kinds["most_deaths"], kinds["fewest_deaths"] = runs["deaths"].max().tolist(), runs["deaths"].min().tolist()
    # A chart draws a column as one series, so each kind and each placed policy has a column of its own.
    notes = points["value_of_life"].map(lambda value: f"A life at {quantity(value, unit)}")
    by_kind = {f"deaths: {kind}": points["deaths"].where(points["kind"] == kind) for kind in kinds["kind"]}
    by_name = {f"deaths: {name}": placed["deaths"].where(placed["policy"] == name) for name in named}
    units |= dict.fromkeys((*by_kind, *by_name), units["deaths"])
    lines = points[["value_of_life", across]].assign(**by_kind, note=notes)
    return {
        "frontier": Table("The best policy at each value of life", points, units, labels),
        "kinds": Table("What is best, by the value of a life", kinds, units, labels),
        "placed": Table("Policies beside the frontier, at the assumed value of life", placed, units, labels),
        "frontier_chart": Table("The frontier as drawn", lines, units),
        "placed_chart": Table("The policies as drawn", placed[[across]].assign(**by_name), units),
    }


def _charts(curve: Curve, tables: Mapping[str, Table]) -> tuple[Chart, ...]:
    kinds, across = dict.fromkeys(point.kind for point in curve.points), _across(curve)

    def best(x: str) -> list[Line]:
        return [
            Line("frontier_chart", x, f"deaths: {kind}", kind.capitalize(), "line", _COLOURS[kind], text="note")
            for kind in kinds
        ]

    colours = [0, *(_PLACED_COLOURS * len(curve.placed))]
    placed = [
        Line("placed_chart", across, f"deaths: {name}", name, "points", colour)
        for name, colour in zip(tables["placed"].frame["policy"], colours, strict=False)
    ]
    along = [line for line in best(across) if line.y != f"deaths: {OPEN}"]
    output = "Output lost" if curve.output_unit == YEARS_OF_OUTPUT else "Other costs"
    output = _ALL_COSTS if curve.system.model.economy else output
    return (
        Chart("The frontier: deaths against output", "Deaths", (*along, *placed), x_label=output, y_from=0.0),
        Chart("Deaths under the best policy", "Deaths", tuple(best("value_of_life")), log_x=True),
    )
